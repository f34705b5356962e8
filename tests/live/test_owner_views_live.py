"""Owners of the running kernel in the table, top and the library."""
import contextlib
import csv
import ctypes
import os
import re
import signal
import subprocess

import pytest

from lab.disks import busy, scratch_loop
from lab.opstat import BUILD, OPSTAT, WORKLOADS, run, run_json, station
from lab.processes import PATIENCE, background
from lab.terminal import terminal

# Not UTF-8, and with an escape sequence, a comma and a line break. The kernel keeps 15 bytes.
PROGRAM = b"=\xff\xc0\xaf\x1b[2J,\n\xe6\x97"
SHOWN = "=????[2J,???"


@pytest.fixture
def spinning(tmp_path):
    """Two threads of PROGRAM on each of the first two CPUs."""
    link = tmp_path / os.fsdecode(PROGRAM)
    link.symlink_to(WORKLOADS / "tasks")
    with contextlib.ExitStack() as stack:
        for cpu in 0, 1:
            process = stack.enter_context(background(
                "taskset", "-c", cpu, link, "spin", 2, PATIENCE, stdout=subprocess.PIPE))
            assert process.stdout.readline()
        yield


class Part(ctypes.Structure):
    _fields_ = [("name", ctypes.c_char_p), ("label", ctypes.c_char_p), ("seconds", ctypes.c_double),
                ("share", ctypes.c_double), ("is_at_most", ctypes.c_int)]


def parts(function, *arguments):
    """The seconds of each, by its name."""
    found, part = {}, Part()
    while (result := function(*arguments, ctypes.c_size_t(len(found)), ctypes.byref(part))) > 0:
        found[part.name] = part.seconds
    assert result == 0
    return found


def test_the_library_sums_an_owner_over_the_cpus(spinning):
    library = ctypes.CDLL(BUILD / "libopstat.so.1")
    library.opstat_new.restype = ctypes.c_void_p
    handle, number = ctypes.c_void_p(library.opstat_new()), ctypes.c_double()
    try:
        for option in b"by=program", b"max-owners=1000", b"station=cpu", b"interval=500ms":
            assert library.opstat_set(handle, *option.split(b"=")) == 0
        assert library.opstat_open_live(handle) == 0
        assert [library.opstat_next(handle) for _ in range(2)] == [1, 1]
        assert library.opstat_number(handle, b"seconds", ctypes.byref(number)) == 0
        together, *alone = (parts(library.opstat_owner, handle, label)[SHOWN.encode()]
                            for label in (b"cpu", b"cpu:0", b"cpu:1"))
        assert together == pytest.approx(4 * number.value, rel=0.1)
        assert alone == pytest.approx([2 * number.value] * 2, rel=0.1)
        assert library.opstat_owner_number(handle, b"cpu", SHOWN.encode(), b"waiting_seconds",
                                           ctypes.byref(number)) == 0
        delays = parts(library.opstat_delay, handle, b"cpu", SHOWN.encode())
        assert delays[SHOWN.encode()] > 0 and sum(delays.values()) == pytest.approx(number.value)
    finally:
        library.opstat_free(handle)


def is_listed(lines):
    return any(line.startswith(SHOWN + " ") for line in lines[2:12])


def test_top_regroups_the_owners_of_one_cpu_and_of_all(spinning):
    with terminal(OPSTAT, "top", "cpu", "--by", "cgroup", "--interval", 0.3) as screen:
        screen.wait_for("cpu:0")
        screen.press("/", "cpu:0", "Enter", "o", "Space")
        assert not is_listed(screen.wait_for("cpu:0 by cgroup"))
        screen.press("b")
        assert is_listed(screen.wait_for("cpu:0 by program"))
        screen.press("a")
        assert is_listed(screen.wait_for("the CPUs by program"))


def test_the_summary_of_a_run_says_who_waited(spinning):
    with background(OPSTAT, "--by", "program", "cpu:0", 0.3, stdout=subprocess.PIPE) as process:
        headings = (line for line in process.stdout if line.startswith("station "))
        assert next(headings) and next(headings)
        process.send_signal(signal.SIGINT)
        _, summary = process.stdout.read().split("Whole run: ")
        assert process.wait(PATIENCE) == 0
    assert re.search(rf"^  {re.escape(SHOWN)} .* ran \d", summary, re.M)
    # Whether it gets one of the few sentences depends on what else is running.
    assert re.search(r"^\S.* waited \S+s for cpu:0", summary, re.M)


def test_a_name_that_is_not_utf8_stays_text_in_json_and_csv(spinning):
    words = ["--by", "program", "cpu:0", 0.3, 1]
    assert SHOWN in [owner["name"] for owner in station(run_json(*words)[0], "cpu:0")["owners"]]
    rows = csv.DictReader(run("--format", "csv", *words).stdout.splitlines(), strict=True)
    assert "'" + SHOWN in [row["owner"] for row in rows]


def test_a_disk_counted_per_cpu_has_its_owners():
    with scratch_loop() as disk, busy([disk], rate_iops=500):
        done = run("--by", "program", "--per-cpu", disk.label, 0.3, 1)
    assert re.search(rf"^{disk.label} .*\n(  .*\n)*  fio .*iB/s$", done.stdout, re.M), done
