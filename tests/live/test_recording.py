"""Recordings of real runs: what they keep, and what they survive."""
import contextlib
import json
import os
import shutil
import signal
import sqlite3
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from lab.disks import fio_command, scratch_loop
from lab.intervals import start_of
from lab.opstat import OPSTAT, run, run_json, series, station
from lab.processes import PATIENCE, background, sh, wait_until
from lab.tenants import assert_owners_sum, by_owner, tenant


def intervals(path):
    done = run("report", path, "--format", "json", "--every", "1ms")
    return done.stdout.splitlines()


@contextlib.contextmanager
def recording(path):
    with background(OPSTAT, "record", path, "cpu", 0.02) as process:
        wait_until(lambda: len(intervals(path)) >= 3, "three intervals")
        yield process


@contextlib.contextmanager
def small_file_system(kilobytes):
    with tempfile.TemporaryDirectory(prefix="opstat-") as folder:
        sh("mount", "-t", "tmpfs", "-o", f"size={kilobytes}k", "tmpfs", folder)
        try:
            yield Path(folder)
        finally:
            sh("umount", folder)


def test_a_report_gives_what_a_live_run_of_the_same_work_gave(tmp_path):
    with scratch_loop() as disk:
        load = fio_command(disk, rw="randrw", ioengine="psync", io_size="8m", output="/dev/null")
        (live,) = run_json(disk.label, "--", OPSTAT, "record", tmp_path / "r", disk.label, 0.01,
                           "--", *load)
    (report,) = run_json("report", tmp_path / "r")
    seen, stored = station(live, disk.label), station(report, disk.label)
    assert seen.keys() == stored.keys()
    assert stored["completions"] == pytest.approx(2048, abs=stored["lost_events"])
    assert stored["operations"]["write"]["bytes"] == pytest.approx(
        seen["operations"]["write"]["bytes"],
        abs=4096 * (seen["lost_events"] + stored["lost_events"]))


def test_it_keeps_the_machine_and_its_disks(tmp_path):
    with scratch_loop() as disk:
        disk.setting("scheduler").write_text("mq-deadline")
        sh(OPSTAT, "record", tmp_path / "r", disk.label, "--",
           *fio_command(disk, io_size="40k", output="/dev/null"))
    with contextlib.closing(sqlite3.connect(tmp_path / "r")) as database:
        assert database.execute("SELECT host, kernel FROM runs").fetchall() == [
            (os.uname().nodename, os.uname().release)]
        assert (disk.name, "mq-deadline") in database.execute(
            "SELECT name, json_extract(facts, '$.discipline') FROM stations")
    assert [path.name for path in tmp_path.iterdir()] == ["r"]


@pytest.mark.parametrize("kept", [["r", "r-wal", "r-shm"], ["r", "r-wal"], ["r"]])
def test_after_kill_9_it_opens_from_a_read_only_folder(tmp_path, kept):
    def has_begun():
        """A reader holds intervals back in the log, so the file alone is watched through a copy."""
        if "r-wal" in kept:
            return len(intervals(tmp_path / "r")) >= 3
        with tempfile.TemporaryDirectory(prefix="opstat-") as copies:
            return len(intervals(shutil.copy(tmp_path / "r", copies))) >= 2

    with background(OPSTAT, "record", tmp_path / "r", "cpu",
                    0.02 if "r-wal" in kept else 1) as process:
        wait_until(lambda: (tmp_path / "r").exists() and has_begun(), "some intervals")
        before = intervals(tmp_path / "r")
        process.kill()
        process.wait()
    with small_file_system(8192) as folder:
        for name in kept:
            shutil.copy(tmp_path / name, folder)
        sh("mount", "-o", "remount,ro", folder)
        after = intervals(folder / "r")
    # A reader can hold the latest interval back in the log.
    assert len(after) >= len(before) - ("r-wal" not in kept)
    assert after[:2] == before[:2]


def test_a_full_disk_loses_only_the_last_interval():
    with small_file_system(256) as folder:
        done = run("record", folder / "r", "cpu", 0.01)
        assert done.returncode == 1 and "the disk is full" in done.stderr
        report = run("report", folder / "r")
        assert (report.returncode, report.stderr) == (0, "") and "cpu:" in report.stdout


def test_it_never_overwrites_and_appending_shows_the_gap(tmp_path):
    path = tmp_path / "r"
    sh(OPSTAT, "record", path, "cpu", 0.05, 2)
    before = path.read_bytes()
    done = run("record", path, "cpu", 0.05, 2)
    assert done.returncode == 2 and "--append" in done.stderr and path.read_bytes() == before
    time.sleep(0.3)  # The length of the gap.
    sh(OPSTAT, "record", "--append", path, "cpu", 0.05, 2)
    (whole,) = run_json("report", path)
    assert len(intervals(path)) == 4 and whole["gap_seconds"] > 0.3
    assert "a gap of" in run("report", path).stdout


def test_appending_refuses_what_is_no_recording(tmp_path):
    (tmp_path / "notes").write_text("precious\n" * 100)
    assert run("record", "--append", tmp_path / "notes", "cpu", 0.01, 1).returncode == 2
    assert (tmp_path / "notes").read_text() == "precious\n" * 100


def test_two_recorders_cannot_share_a_file(tmp_path):
    with recording(tmp_path / "r") as process:
        done = run("record", "--append", tmp_path / "r", "cpu", 0.01, 1)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 0
    assert done.returncode == 1 and "another opstat" in done.stderr


def test_keep_bounds_the_size(tmp_path):
    """A second recorder, which keeps everything, shows how large the file would have grown."""
    with background(OPSTAT, "record", tmp_path / "all", "cpu", 0.01, 200) as control:
        for count in (50, 150):
            sh(OPSTAT, "record", "--append", "--keep", "0.1", tmp_path / "r", "cpu", 0.01, count)
        assert control.wait(PATIENCE) == 0
    sh(OPSTAT, "record", tmp_path / "empty", "cpu", 0.01, 1)
    empty, kept, everything = ((tmp_path / name).stat().st_size for name in ("empty", "r", "all"))
    assert kept - empty < 0.5 * (everything - empty)


def test_keep_deletes_just_what_is_older(tmp_path):
    def starts():
        return [start_of(json.loads(line)) for line in intervals(tmp_path / "r")]

    sh(OPSTAT, "record", tmp_path / "r", "cpu", 0.05, 16)
    before = starts()
    sh(OPSTAT, "record", "--append", "--keep", 0.7, tmp_path / "r", "cpu", 0.05, 1)
    *kept, newest = starts()
    assert kept == [start for start in before if start >= newest - 0.7] != before


def test_owners_sum_to_their_stations_after_appending_and_expiry(tmp_path):
    path = tmp_path / "r"
    with scratch_loop() as disk, tenant() as reader:
        load = reader.command(*fio_command(disk, io_size="4m", iodepth=4, output="/dev/null"))
        for by in ("none", "program"):
            sh(OPSTAT, "record", "--append", "--by", by, path, "cpu", disk.label, 0.05, "--", *load)
        mixed = run("report", path, "--by", "cgroup", "--format", "json")
        age = time.time() - start_of(json.loads(intervals(path)[0]))
        sh(OPSTAT, "record", "--append", "--by", "cgroup", "--keep", f"{age:.3f}", path, "cpu",
           disk.label, 0.05, 3)
    whole = station(json.loads(mixed.stdout), disk.label)
    assert "were recorded without --by" in mixed.stderr
    assert [by_owner([whole], "completions")[name] for name in (reader.name, "other")] == [
        pytest.approx(1024, abs=whole["lost_events"])] * 2
    assert run_json("report", path)[0]["start"] > json.loads(mixed.stdout)["start"]
    steps = [json.loads(mixed.stdout), *run_json("report", path), *map(json.loads, intervals(path))]
    for label in (disk.label, "cpu:0"):
        assert_owners_sum(each for each in series(steps, label) if each["owners"] is not None)


def test_a_users_own_folder_is_left_with_one_file(tmp_path):
    """Root drops its capabilities, and the folder is not its own."""
    os.chown(tmp_path, 65534, 65534)
    subprocess.run([OPSTAT, "record", tmp_path / "r", "cpu", "0.01", "2"], check=True)
    assert [path.name for path in tmp_path.iterdir()] == ["r"]
