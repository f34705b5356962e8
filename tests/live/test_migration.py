"""`record --append` to a recording of format 1. tests/unit/test_migration.c interrupts it."""
import contextlib
import shutil
import sqlite3
import subprocess

import pytest

from lab.disks import fio_command, scratch_loop
from lab.opstat import OPSTAT, ROOT, run_json, series, total
from lab.processes import PATIENCE, sh

OLD = ROOT / "tests/data/release-1.0/plain.opstat"


def append(path, *words, host="fixture"):
    return subprocess.run(
        ["unshare", "--uts", "sh", "-c", 'hostname "$0" && exec "$@"', host, OPSTAT, "record",
         "--append", path, *map(str, words)], capture_output=True, text=True, timeout=PATIENCE)


def version_of(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


def intervals(path):
    return run_json("report", path, "--every", "1ns")


@pytest.fixture
def small_disk(tmp_path):
    sh("mount", "-t", "tmpfs", "-o", "size=1m", "none", tmp_path)
    try:
        yield tmp_path
    finally:
        sh("umount", "--lazy", tmp_path)


def test_the_old_intervals_stay_and_the_new_follow(tmp_path):
    path, before = shutil.copy(OLD, tmp_path), intervals(OLD)
    with scratch_loop() as disk:
        done = append(path, disk.label, "--", *fio_command(disk, io_size=4096 * 50))
    assert done.returncode == 0 and "format version 2" in done.stderr and version_of(path) == 2
    after = intervals(path)
    assert after[:len(before)] == before
    assert total(series(after[len(before):], disk.label), "operations.read.completions") == 50
    assert append(path, "cpu", 0.01, 1).stderr == ""


def test_a_file_that_is_refused_is_not_migrated(tmp_path):
    path = shutil.copy(OLD, tmp_path / "old")
    done = append(path, "cpu", 0.01, 1, host="elsewhere")
    assert done.returncode == 2 and "was recorded on fixture" in done.stderr
    assert path.read_bytes() == OLD.read_bytes()


@pytest.mark.parametrize("free_pages", [0, 2, 9, 12])
def test_a_full_disk_leaves_the_old_file(small_disk, free_pages):
    path, filler = shutil.copy(OLD, small_disk), small_disk / "filler"
    filler.write_bytes(bytes(shutil.disk_usage(small_disk).free - 4096 * free_pages))
    done = append(path, "cpu", 0.01, 1)
    assert done.returncode == 1 and "the disk is full" in done.stderr
    assert intervals(path) == intervals(OLD)
    filler.unlink()
    assert version_of(path) == 1
    assert append(path, "cpu", 0.01, 1).returncode == 0 and version_of(path) == 2
