"""A real recording of one disk with owners, in two runs.

With --by program, for four intervals: in db.service fio read 4 KiB 300 times and dd 100 times, and
in backup.service dd read 16 KiB 200 times. Then with --by cgroup, for three intervals: in each
tenantN.service, for N below 30, dd read 4 KiB 20 + N times.
"""
import contextlib
import json
import random
import shutil
import sqlite3
import struct
import zlib

import pytest

from lab.opstat import OPSTAT, ROOT, run, run_json
from lab.terminal import terminal
from recording_format import decode_stations, last_section
from recording_owners import Section

FIXTURE = ROOT / "tests/data/owners.opstat"
BY_LABEL = {"db.service": (400, 400 * 4096), "backup.service": (200, 200 * 16384),
            **{f"tenant{n}.service": (20 + n, (20 + n) * 4096) for n in range(30)}}
COMPLETIONS = sum(completions for completions, _ in BY_LABEL.values())
FIRST_RUN, EACH_INTERVAL = ("--to", "+1"), ("--every", "0.1")


@pytest.fixture
def copy(tmp_path):
    return shutil.copy(FIXTURE, tmp_path / "copy")


def query(path, sql, *values):
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        return database.execute(sql, values).fetchall()


def report(path, *words):
    """The disk in each step, and the remarks."""
    done = run("report", path, "--format", "json", *words)
    assert done.returncode == 0, done.stderr
    return [json.loads(line)["stations"][0] for line in done.stdout.splitlines()], done.stderr


def counts(disk):
    return {owner["label"]: (owner["completions"], owner["bytes"]) for owner in disk["owners"]}


def assert_owners_sum(disk):
    assert [sum(owner[field] for owner in disk["owners"])
            for field in ("completions", "bytes", "job_seconds")] == [
                disk["completions"], disk["operations"]["read"]["bytes"],
                pytest.approx(disk["job_seconds"], abs=1e-8)]


def test_either_grouping_gives_what_the_load_did():
    assert counts(report(FIXTURE, "--by", "cgroup")[0][0]) == BY_LABEL
    assert counts(report(FIXTURE, "--by", "program")[0][0]) == {
        "fio": (300, 300 * 4096), "dd": (COMPLETIONS - 300, (COMPLETIONS + 300) * 4096)}


def test_the_latest_run_sets_the_default_and_none_hides_owners(copy):
    assert run_json("report", copy) == run_json("report", copy, "--by", "cgroup")
    (hidden,), remarks = report(copy, "--by", "none")
    assert "owners" not in hidden and hidden["completions"] == COMPLETIONS and not remarks
    query(copy, "DELETE FROM intervals WHERE run = 2")
    query(copy, "DELETE FROM runs WHERE id = 2")
    assert counts(report(copy)[0][0]).keys() == {"fio", "dd"}


@pytest.mark.parametrize("by", ["cgroup", "program"])
@pytest.mark.parametrize("words", [(), EACH_INTERVAL, ("--every", "0.6"), ("--from", "+0.3")])
def test_owners_sum_to_their_station_in_any_range(by, words):
    disks, _ = report(FIXTURE, "--by", by, *words)
    assert disks
    for disk in disks:
        assert_owners_sum(disk)


def test_a_reader_written_from_the_manual_agrees(copy):
    names = dict(query(copy, "SELECT id, cgroup FROM owners"))
    rows = query(copy, "SELECT counts FROM intervals WHERE run = 2")
    disks, _ = report(copy, *EACH_INTERVAL)
    assert len(rows) == 3
    for (blob,), disk in zip(rows, disks[4:], strict=True):
        ((_, _, _, levels, _),) = decode_stations(blob)
        sheet = Section(last_section(blob)).sheet(sum(n * at[3] for n, at in enumerate(levels)))
        shown = {owner["name"]: owner for owner in disk["owners"]}
        assert any(owner["delayed_by"] for owner in shown.values())
        for number, stored in sheet.items():
            owner = shown.pop(names[number], None) or dict.fromkeys(
                ("completions", "bytes", "job_seconds", "delayed_by"), 0)
            assert (owner["completions"], owner["bytes"], owner["job_seconds"] * 1e9) == (
                stored["completions"], stored["bytes"], pytest.approx(stored["job_ns"], abs=30))
            if owner["delayed_by"]:
                assert {each["name"]: each["share"] for each in owner["delayed_by"]} == \
                    pytest.approx({names[by]: share for by, share in stored["shares"].items()},
                                  abs=1e-6)
        assert not shown


def test_rounding_is_told_only_where_there_was_some():
    assert report(FIXTURE, *FIRST_RUN)[1] == ""
    assert "off by 0.8%, and a share of its delay by 2.4 points" in report(FIXTURE)[1]


def test_the_page_and_top_take_either_grouping():
    assert "tenant29.service" in run("report", FIXTURE, "--format", "html").stdout
    page = run("report", FIXTURE, "--format", "html", "--by", "program").stdout
    assert ">fio<" in page and "tenant29.service" not in page
    with terminal(OPSTAT, "top", FIXTURE) as screen:
        screen.wait_for("o owners")
        screen.press("o")
        assert "backup.service" in "".join(screen.wait_for("by cgroup"))
        screen.press("b")
        assert "backup.service" not in "".join(screen.wait_for("by program"))


@pytest.mark.parametrize("version", [1, 2])
def test_a_recording_without_owners_says_so_when_asked(version):
    path = FIXTURE.with_name(f"version{version}.opstat")
    assert report(path)[1] == ""
    done = run("report", path, "disk", "--by", "cgroup", "--format", "json")
    assert done.returncode == 0 and "recorded without --by, so it has no owners" in done.stderr
    (disk,) = json.loads(done.stdout)["stations"]
    assert disk["owners"] is None and disk["completions"] == 800


def test_a_lost_name_costs_only_the_owners_of_its_intervals(copy):
    query(copy, "DELETE FROM owners WHERE label = 'tenant29.service'")
    (disk,), remarks = report(copy)
    assert "damaged: in 3 of its intervals the owners are lost" in remarks
    assert counts(disk).keys() == {"db.service", "backup.service", "other"}
    assert disk["completions"] == COMPLETIONS
    assert_owners_sum(disk)


def test_without_its_table_of_owners_it_keeps_its_stations(copy):
    query(copy, "DROP TABLE owners")
    (disk,), remarks = report(copy)
    assert "in 7 of its intervals" in remarks
    assert (disk["owners"], disk["completions"]) == (None, COMPLETIONS)


def test_stored_names_cannot_reach_the_terminal_as_commands(copy):
    query(copy, "UPDATE owners SET label = ? || id", "\033[2J\n")
    text = run("report", copy).stdout
    assert "?[2J?" in text and "\033" not in text


def test_spoilt_sections_with_good_checksums_never_cost_a_station(copy):
    """Each interval is stored many times over, with its section cut short or with a bit flipped."""
    draw, rows = random.Random(1), query(copy, "SELECT counts FROM intervals")
    with contextlib.closing(sqlite3.connect(copy)) as database, database:
        database.execute("DELETE FROM intervals")
        for index, (blob,) in enumerate(rows * 300):
            section = bytearray(last_section(blob))
            stream, at = blob[:-len(section) - 8], draw.randrange(len(section))
            section[at] ^= 1 << draw.randrange(8)
            section = section[:at if index % 5 == 0 else None]
            blob = stream + struct.pack("<2I", 1, len(section)) + section
            head = index * 10**9, 10**9, 0
            database.execute("INSERT INTO intervals VALUES (NULL, 2, ?, ?, ?, ?, ?)",
                             (*head, zlib.crc32(struct.pack("<3q", *head) + blob), blob))
    (disk,), remarks = report(copy)
    assert disk["completions"] == 300 * COMPLETIONS and "the owners are lost" in remarks
