"""A job log's owner column: its accounts, its names and its limits."""
import json

import pytest

from lab.opstat import run

LOG = "arrival,start,completion,owner\n0,0,4,backup\n1,4,5,shop\n2,5,7,shop\n9,10,11,mail\n"


def report(content, *options, by="program"):
    return run("report", "-", "--format", "json", "--by", by, *options, input=content,
               errors="surrogateescape")


def station(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)["stations"][0]


def owners(done):
    found = station(done)
    assert sum(owner["completions"] for owner in found["owners"]) == found["completions"]
    assert sum(owner["job_seconds"] for owner in found["owners"]) == pytest.approx(
        found["job_seconds"])
    return {owner["name"]: owner for owner in found["owners"]}


def causes(owner):
    return {cause["name"]: cause["share"] for cause in owner["delayed_by"]}


@pytest.mark.parametrize("by", ["program", "cgroup"])
def test_a_small_log_by_hand(by):
    found = owners(report(LOG, by=by))
    assert [(name, each["completions"], each["job_seconds"], each["response_time"])
            for name, each in found.items()] == [
        ("shop", 2, 9, 4.5), ("backup", 1, 4, 4), ("mail", 1, 2, 2)]
    assert causes(found["shop"]) == pytest.approx({"backup": 5 / 6, "shop": 1 / 6})
    assert (causes(found["backup"]), causes(found["mail"])) == ({}, {"idle": 1})


@pytest.mark.parametrize("content, options", [
    (LOG.replace("owner", " Owner "), []),
    (LOG.replace(",", " ; ").replace("\n", "\r\n"), []),
    (LOG.replace("shop", '"shop"', 1), []),
    (LOG + LOG.splitlines()[0], []),
    (LOG.replace("owner", "tenant"), ["--columns", "arrival,start,completion,owner"]),
])
def test_every_way_of_saving_gives_the_same(content, options):
    assert owners(report(content, *options)) == owners(report(LOG))


def test_stations_keep_their_owners_apart():
    done = report("arrival,latency,station,owner\n0,5,a,x\n1,5,a,y\n1,2,b,y\n")
    assert [{owner["name"]: (owner["job_seconds"], causes(owner)) for owner in each["owners"]}
            for each in json.loads(done.stdout)["stations"]] == [
        {"x": (5, {}), "y": (5, {"x": 1})}, {"y": (2, {})}]


def test_the_column_is_ignored_without_by_and_asked_for_with_it():
    unasked = report("arrival,latency,owner,owner\n0,1,\udcff,x\n", by="none")
    assert station(unasked).get("owners") is None
    missing = report("arrival,latency\n0,1\n")
    assert "owners" not in station(missing) and "name a column 'owner'" in missing.stderr


def test_no_name_passes_for_a_stand_in():
    names = ["other", "quota", "idle", "", "other (so named)"]
    found = owners(report("arrival,latency,owner\n" + "".join(
        f"{at},2,{name}\n" for at, name in enumerate(names))))
    assert {name: each["completions"] for name, each in found.items()} == {
        "other (so named)": 2, "quota (so named)": 1, "idle (so named)": 1, "other": 1}
    assert causes(found["idle (so named)"]) == {"quota (so named)": 1}


def test_hostile_names_stay_text():
    shown = {'"a,""b"""': 'a,"b"', '"two\nlines"': "two?lines", "\033[2J": "?[2J", "%s%n": "%s%n",
             "<script>": "<script>", "=1+1": "=1+1", "数据库": "数据库", "x" * 511: "x" * 511}
    log = "arrival,latency,owner\n" + "".join(f"{at},3,{name}\n" for at, name in enumerate(shown))
    assert set(owners(report(log))) == set(shown.values())
    table = report(log, "--format", "table")
    assert table.returncode == 0 and "\033" not in table.stdout


@pytest.mark.parametrize("content, message", [
    ("arrival,latency,owner\n0,1,a\n0,1," + "x" * 512, "line 3: the owner's name is longer"),
    ("arrival,latency,owner\n0,1,caf\udce9\n", "line 2: the owner 'caf?' is not UTF-8"),
    ("arrival,latency,owner,Owner\n0,1,a,b\n", "two columns are named owner"),
], ids=["long", "latin-1", "twice"])
def test_a_bad_owner_gets_its_line_and_cause(content, message):
    done = report(content)
    assert (done.returncode, done.stdout) == (2, "") and message in done.stderr


def test_owners_past_the_limit_count_as_other():
    done = report("arrival,latency,owner\n" + "".join(f"{at},1,u{at}\n" for at in range(8100)))
    found = owners(done)
    assert (len(found), found["other"]["completions"]) == (8001, 100)
    assert "over 8000 owners" in done.stderr


@pytest.mark.parametrize("start", ["start", "hidden"])
def test_a_crowd_keeps_exact_accounts_and_the_rest_of_its_blame_goes_to_other(start):
    """300 owners arrive at once, and are served for a second each. 256 are followed."""
    found = owners(report(f"arrival,{start},completion,owner\n" + "".join(
        f"0,{at},{at + 1},u{at}\n" for at in range(300))))
    for at in range(1, 300):
        owner = found[f"u{at}"]
        named = {name: share for name, share in causes(owner).items() if name != "other"}
        assert owner["job_seconds"] == at + 1
        assert sum(causes(owner).values()) == pytest.approx(1)
        assert all(int(name[1:]) < at for name in named)
        assert list(named.values()) == pytest.approx([1 / at] * len(named))
        assert len(named) == at or at >= 256
    assert "other" in causes(found["u299"])
