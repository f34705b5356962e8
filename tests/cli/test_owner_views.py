"""Owners in the table, JSON, CSV and top, from job logs whose waits can be worked out by hand."""
import csv
import io
import re

import pytest

from lab.opstat import OPSTAT, ROOT, run, run_json
from lab.terminal import terminal

# One server for 10 s. db waits 2.5 s for backup; web waits 0.5 s for backup and 1 s for db.
NIGHT = [(0, 0, 3, "backup"), (0.5, 3, 4, "db"), (2.5, 4, 6.5, "web"), (9, 9, 10, "cron")]
DB_SENTENCE = "db waited 2.50s for queue:jobs; backup caused 100% of that (2.50s)."

# What a program calls itself, and the text that stands for it. A job log must be UTF-8, so the live
# tests have a name that is not.
HOSTILE = {
    b"\x1b[2J\x1b]0;title\x07": "?[2J?]0;title?",
    b"c1\xc2\x9b2J": "c1??2J",
    "rtl\u202egpj.\u2066\u200f".encode(): "rtl???gpj.??????",
    b'say "a,b"': 'say "a,b"',
    b"two\nlines\r\tx": "two?lines??x",
    b"=1+1": "=1+1",
    b"+1": "+1",
    b"-1": "-1",
    b"@SUM(A1)": "@SUM(A1)",
    b"%s%n\\": "%s%n\\",
    "日本語".encode(): "日本語",
}


@pytest.fixture
def log(tmp_path):
    def write(jobs, columns="arrival,start,completion,owner"):
        def cell(value):
            text = value if isinstance(value, bytes) else str(value).encode()
            return b'"' + text.replace(b'"', b'""') + b'"'

        path = tmp_path / "jobs.csv"
        path.write_bytes(b"\n".join([columns.encode(), *(b",".join(map(cell, job))
                                                         for job in jobs)]) + b"\n")
        return path
    return write


def chain(names):
    """Each waits 1 s for the one before it. All but the first stay 3 s."""
    return [(max(2 * i - 1, 0), 2 * i, 2 * i + 2, name) for i, name in enumerate(names)]


def report(path, *words):
    done = run("report", path, "--by", "program", *words)
    assert done.returncode == 0, done.stderr
    return done.stdout


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text), strict=True))


def prose(text):
    return " ".join(text.split())


def test_the_table_lists_owners_in_the_station_s_columns(log):
    lines = report(log(NIGHT)).splitlines()
    owners = [line for line in lines if re.match(r"  (web|db|backup|cron) ", line)]
    assert [line.split() for line in owners] == [
        ["web", "0.100", "0.400", "4.00s"], ["db", "0.100", "0.350", "3.50s"],
        ["backup", "0.100", "0.300", "3.00s"], ["cron", "0.100", "0.100", "1.00s"]]
    ends = {found[0]: found.end() for found in re.finditer(r"\S+", lines[1])}
    assert [found.end() for found in re.finditer(r"\S+", owners[0])][1:] == [
        ends["done/s"], ends["queue"], ends["resp"]]


def test_sentences_name_each_victim_and_its_causes(log):
    text = prose(report(log(NIGHT)))
    assert text.endswith(DB_SENTENCE + " web waited 1.50s for queue:jobs; db caused 67% of that "
                                       "(1.00s) and backup 33% (500ms).")


def test_explain_gives_the_causes_under_each_owner(log):
    text = prose(report(log(NIGHT), "--explain"))
    assert "4.00s waited 1.50s, delayed by: 66.7% 1.00s db 33.3% 500ms backup db " in text
    assert DB_SENTENCE in text


def test_waiting_is_a_bound_where_service_is_not_seen(log):
    path = log([(arrival, end, name) for arrival, _, end, name in NIGHT],
               "arrival,completion,owner")
    assert "db waited up to 2.50s for queue:jobs; backup caused 100% of that (up to 2.50s)." in (
        prose(report(path)))
    assert run_json("report", path, "--by", "program")[0]["stations"][0]["waiting_is_at_most"]


def test_more_waiting_than_time_is_explained(log):
    path = log([(0, 0, 4, "backup"), *((0, 4 + i, 5 + i, "db") for i in range(3))])
    assert ("db waited 15.0s for queue:jobs, summed over its jobs; backup caused 80% of that "
            "(12.0s) and its own jobs 20% (3.00s).") in prose(report(path))


def test_small_owners_are_summed(log):
    text = report(log([(10 * i, 10 * i, 11 * i + 1, f"p{i}") for i in range(10)]))
    rows = [line.split() for line in text.splitlines() if re.match(r"  (p\d|\()", line)]
    assert [row[0] for row in rows[:-1]] == ["p9", "p8", "p7", "p6", "p5"]
    assert rows[-1] == ["(5", "more)", "0.050", "0.150", "3.00s"]
    assert "waited" not in text


def test_long_names_that_differ_in_the_middle_stay_apart(log):
    names = [f"/{'a' * 80}/{middle}/{'z' * 80}" for middle in ("red", "green")]
    text = report(log(chain(names)))
    assert re.search(r"\(green\) waited 1.00s .* \(red\) caused 100%", prose(text))
    assert max(map(len, text.splitlines())) <= 100


def test_a_file_without_owners_says_what_would_have_some(log):
    path = log([job[:3] for job in NIGHT], "arrival,start,completion")
    done = run("report", path, "--by", "program")
    assert "owner column" in prose(done.stdout + done.stderr)


def test_json_has_the_shares_and_the_manual_has_its_fields(log):
    (observation,) = run_json("report", log(NIGHT), "--by", "program")
    owners = observation["stations"][0]["owners"]
    assert {owner["name"]: {cause["name"]: cause["seconds"] for cause in owner["delayed_by"]}
            for owner in owners} == {"web": pytest.approx({"db": 1, "backup": 0.5}),
                                     "db": pytest.approx({"backup": 2.5}), "backup": {}, "cron": {}}
    manual = (ROOT / "docs/fields.md").read_text()
    assert [name for name in (*observation, *owners[0], *owners[0]["delayed_by"][0])
            if f"`{name}`" not in manual] == []


def test_csv_adds_rows_and_last_columns_and_changes_no_others(log):
    plain = rows_of(run("report", log([job[:3] for job in NIGHT], "arrival,start,completion"),
                        "--format", "csv").stdout)
    assert rows_of(run("report", log(NIGHT), "--format", "csv").stdout) == plain
    assert not [name for name in plain[0] if "owner" in name]
    station, *owners = rows_of(report(log(NIGHT), "--format", "csv"))
    assert [item for item in station.items() if item[0] in plain[0]] == list(plain[0].items())
    assert list(station).index("owner_station") == list(plain[0]).index("lifetime") + 1
    assert {station[name] for name in station if name not in plain[0]} == {""}
    assert {row[name] for row in owners for name in plain[0]} == {""}
    assert [(row["owner_station"], row["owner"], float(row["owner_job_seconds"]),
             float(row["owner_waiting_seconds"]), row["owner_delayed_by"]) for row in owners] == [
        ("queue:jobs", "web", 4, 1.5, "db"), ("queue:jobs", "db", 3.5, 2.5, "backup"),
        ("queue:jobs", "backup", 3, 0, ""), ("queue:jobs", "cron", 1, 0, "")]
    assert float(owners[0]["owner_delayed_by_share"]) == pytest.approx(2 / 3)


def test_hostile_names_stay_text_in_the_table(log):
    text = report(log(chain(HOSTILE)), "--explain")
    assert text.replace("\n", "").isprintable()
    for name in HOSTILE.values():
        assert f"\n  {name} " in text
    assert len(re.findall(r"^ +100% +1.00s  \S", text, re.M)) == len(HOSTILE) - 1
    # Three wide characters take the room of six.
    assert f"\n  日本語{' ' * 15}0." in text and f"\n  =1+1{' ' * 17}0." in text


def test_hostile_names_stay_text_in_json(log):
    (observation,) = run_json("report", log(chain(HOSTILE)), "--by", "program")
    names = list(HOSTILE.values())
    assert {owner["name"]: [cause["label"] for cause in owner["delayed_by"]]
            for owner in observation["stations"][0]["owners"]} == {
        name: names[:i][-1:] for i, name in enumerate(names)}


def test_hostile_names_are_no_formulas_in_csv(log):
    text = report(log(chain(HOSTILE)), "--format", "csv")
    _, *owners = rows_of(text)
    names = ["'" + name if name[0] in "=+-@" else name for name in HOSTILE.values()]
    assert len(text.splitlines()) == 2 + len(names)
    assert {(row["owner"], row["owner_label"], row["owner_delayed_by"]) for row in owners} == set(
        zip(names, names, ["", *names]))


def top(path, *words, **options):
    return terminal(OPSTAT, "top", path, "--interval", 100, *words, **options)


def test_top_opens_a_station_into_its_owners(log):
    with top(log(NIGHT), "--by", "program") as screen:
        screen.wait_for("o owners")
        screen.press("o")
        lines = screen.wait_for("queue:jobs by program")
        assert [line.split() for line in lines[2:4]] == [
            ["web", "0.400", "1.50s", "0.100", "4.00s"], ["db", "0.350", "2.50s", "0.100", "3.50s"]]
        assert re.search(r"waited 1.50s, delayed by: 66.7% 1.00s db \S+ 33.3% 500ms backup",
                         prose(" ".join(lines)))
        assert DB_SENTENCE in lines
        screen.press("Down", "b")
        assert "waited 2.50s, delayed by:" in screen.wait_for("queue:jobs by cgroup")
        screen.press("o")
        screen.wait_for("Enter details")


def test_top_keeps_the_selected_owner_in_sight_in_any_window(log):
    with top(log(chain([f"p{i:02}" for i in range(30)])), "--by", "program") as screen:
        screen.wait_for("o owners")
        screen.press("o", "NPage", "NPage", "NPage", "NPage", "NPage")
        screen.wait_for("by program, 30/30")
        for columns, rows in (40, 10), (25, 4):
            screen.resize(columns, rows)
            screen.wait(lambda lines: len(lines) == rows and "by program" in lines[1]
                        and any(line.startswith("p00") for line in lines[2:5]))
        screen.resize(7, 2)
        screen.press("Up")
        screen.wait(lambda lines: lines == ["opstat", "q quit"])
        screen.resize(120, 50)
        screen.wait(lambda lines: sum(bool(re.match(r"p\d\d +0\.", line)) for line in lines) == 30)


def test_top_without_owners_says_how_to_get_them(log):
    with top(log(NIGHT), "--by", "none") as screen:
        screen.wait_for("o owners")
        screen.press("o", "b", "a", "Down")
        screen.wait_for("start top with --by")


def test_hostile_names_stay_text_in_top(log):
    with top(log(chain(HOSTILE)), "--by", "program") as screen:
        screen.wait_for("o owners")
        screen.resize(80, 30)
        screen.press("o")
        lines = screen.wait(lambda lines: "by program" in lines[1] and lines[29:] > ["q"])
        assert {re.split("  +", line)[0] for line in lines[2:2 + len(HOSTILE)]} == set(
            HOSTILE.values())
        assert screen.tmux("display", "-p", "#{pane_title}").strip() != "title"
