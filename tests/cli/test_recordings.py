"""The fixture of each format version, read by opstat and by a decoder written from the manual."""
import contextlib
import gzip
import json
import shutil
import sqlite3
import struct
import zlib

import pytest

from lab.opstat import ROOT, run, run_json, station
from recording_format import decode_stations

FIXTURES = [ROOT / f"tests/data/version{version}.opstat" for version in (1, 2)]


@pytest.fixture(params=FIXTURES, ids=lambda path: path.stem)
def recording(request):
    """Eight intervals of 0.25 s."""
    return request.param


@pytest.fixture
def copy(recording, tmp_path):
    return shutil.copy(recording, tmp_path / "copy")


def change(path, sql):
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.execute(sql)


def test_each_version_opens_whole(recording, copy):
    with contextlib.closing(sqlite3.connect(copy)) as database:
        labels = dict(database.execute("SELECT id, kind || ':' || name FROM stations"))
        rows = database.execute(
            "SELECT start_ns, duration_ns, lost_events, checksum, counts FROM intervals").fetchall()
    observations = run_json("report", recording, "--every", 0.25)
    assert len(observations) == len(rows) == 8
    for observation, (*head, checksum, blob) in zip(observations, rows):
        assert zlib.crc32(struct.pack("<3q", *head) + blob) == checksum
        assert observation["seconds"] == pytest.approx(head[1] / 1e9, abs=1e-12)
        decoded = list(decode_stations(blob))
        assert len(decoded) == len(observation["stations"])
        for station_id, n_start, n_end, levels, totals in decoded:
            figures = station(observation, labels[station_id])
            assert (figures["n_start"], figures["n_end"], figures["lost_events"]) == (
                n_start, n_end, totals[2])
            assert figures["arrivals"] == sum(level[0] for level in levels)
            for shown in figures["levels"]:
                arrivals, completions, _, time_ns, _ = levels[shown["n"]]
                assert (shown["arrivals"], shown["completions"], round(shown["seconds"] * 1e9)) == (
                    arrivals, completions, time_ns)


def test_each_version_keeps_what_its_load_did(recording):
    """Four users sent 100 requests each, and a request read 4 KiB twice."""
    (observation,) = run_json("report", recording)
    (disk,) = (each for each in observation["stations"] if each["kind"] == "disk")
    assert observation["system"]["completions"] == 400
    assert (disk["completions"], disk["operations"]["read"]["bytes"]) == (800, 800 * 4096)


def test_a_pipe_and_gzip_give_the_same(recording, tmp_path):
    (tmp_path / "packed").write_bytes(gzip.compress(recording.read_bytes()))
    with recording.open() as stream:
        assert run_json("report", "-", stdin=stream) == run_json("report", tmp_path / "packed") == \
            run_json("report", recording)


def test_a_range_by_date_or_by_offset(recording):
    steps = run_json("report", recording, "--every", 0.25)
    by_date = run_json("report", recording, "--from", steps[2]["start"], "--to", steps[4]["start"])
    assert by_date == run_json("report", recording, "--from", "+0.5", "--to", "+1")
    assert station(by_date[0], "cpu:0")["arrivals"] == sum(
        station(step, "cpu:0")["arrivals"] for step in steps[2:4])
    assert "cannot be split" in run("report", recording, "--every", "10ms").stderr


@pytest.mark.parametrize("sql, message", [
    ("PRAGMA user_version = 37", "format version 37, and this opstat knows up to version 2"),
    ("PRAGMA application_id = 7", "not a recording"),
    ("DELETE FROM intervals", "no interval"),
    ("DROP TABLE stations", "damaged"),
    ("UPDATE intervals SET checksum = 0", "no interval in that range is intact")])
def test_what_cannot_be_read_is_said(copy, sql, message):
    change(copy, sql)
    done = run("report", copy)
    assert (done.returncode, done.stdout) == (2, "") and message in done.stderr


def test_a_damaged_interval_is_a_gap(copy):
    change(copy, "UPDATE intervals SET counts = substr(counts, 2) WHERE id = 3")
    done = run("report", copy, "--format", "json")
    assert done.returncode == 0 and "1 of its intervals" in done.stderr
    assert json.loads(done.stdout)["gap_seconds"] == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize("spoil", [lambda data: data[:-4096],
                                   lambda data: data[:-4096] + b"\xff" * 4096],
                         ids=["cut short", "overwritten"])
def test_a_damaged_file_gives_what_is_intact(recording, copy, spoil):
    whole = run("report", recording, "--every", 0.25, "--format", "json").stdout
    copy.write_bytes(spoil(copy.read_bytes()))
    done = run("report", copy, "--every", 0.25, "--format", "json")
    assert done.returncode == 0 and "damaged" in done.stderr
    assert done.stdout and done.stdout != whole and whole.startswith(done.stdout)
