"""The command, serve, top and the library share one loop, and so measure alike."""
import contextlib
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from lab.disks import fio, scratch_loop, slow_disk
from lab.exporters import exporter
from lab.opstat import BUILD, OPSTAT, station
from lab.processes import PATIENCE, background, wait_until
from lab.terminal import terminal

DROPPING = ["env", "OPSTAT_DROP_ONE_IN=10"]
CLIENT = """
import ctypes, signal, sys
signal.signal(signal.SIGUSR1, lambda *_: None)
library = ctypes.CDLL(sys.argv[1])
library.opstat_new.restype = ctypes.c_void_p
opstat, text = ctypes.c_void_p(library.opstat_new()), ctypes.c_char_p()
assert library.opstat_set(opstat, b"station", sys.argv[2].encode()) == 0
assert library.opstat_set(opstat, b"interval", sys.argv[3].encode()) == 0
assert library.opstat_open_live(opstat) == 0
while print("waiting", flush=True) or library.opstat_next(opstat) == 1:
    assert library.opstat_json(opstat, ctypes.byref(text)) == 0
    print(text.value.decode(), flush=True)
"""


class Figures(NamedTuple):
    seconds: float
    completions: float
    busy_seconds: float
    job_seconds: float
    n_max: float


@contextlib.contextmanager
def library(label, interval, prefix=()):
    with background(*prefix, sys.executable, "-c", CLIENT, BUILD / "libopstat.so.1", label,
                    interval, stdout=subprocess.PIPE) as client:
        assert client.stdout.readline() == "waiting\n"
        yield client


@contextlib.contextmanager
def command(label, interval, prefix=()):
    """COMMAND starts once the probes are attached."""
    with background(*prefix, OPSTAT, "--format", "json", label, interval, 1, "--", "sh", "-c",
                    "echo attached; exec cat", stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE) as run:
        assert run.stdout.readline() == "attached\n"
        yield run


def from_json(process, label):
    observation = json.loads(process.stdout.readline())
    found = station(observation, label)
    return Figures(observation["seconds"], *(found[name] for name in Figures._fields[1:]))


def from_prometheus(served, disk):
    def value(name, more=""):
        return samples[f'opstat_{name}{{kind="disk",name="{disk.name}"{more}}}']

    wait_until(lambda: "opstat_completions_total" in (page := served.page())
               and not re.search(r"^opstat_completions_total.* 0$", page, re.M), "the interval")
    samples = served.samples()
    seconds = value("observed_seconds_total")
    # The lowest bound of the histogram that no queue passed.
    n_max = min(bound for bound in (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256)
                if value("queue_length_bucket", f',le="{bound}"') == seconds)
    return Figures(seconds, value("completions_total"), value("busy_seconds_total"),
                   value("job_seconds_total"), n_max)


def from_screen(screen, label):
    title, headings, row, *_ = screen.wait_for(label)
    cells = dict(zip(re.findall(r"[\w/]+", headings), row.split()))
    seconds = float(re.search(r", ([\d.]+)s ", title)[1])
    return Figures(seconds, float(cells["done/s"]) * seconds,
                   float(cells["util"].rstrip("%")) / 100 * seconds,
                   float(cells["queue"]) * seconds, float(cells["max"]))


def test_a_long_interval_with_dropped_events_reads_alike_from_each_front_end():
    """
    One request at a time, ten a second, and each probe drops its own random tenth of the events.
    A missed completion is in the queue until it is healed: about one a second. Healed each second,
    nine at once have a chance below 1 in 100,000. Healed at the end, they pile up.
    """
    requests = 200
    with slow_disk(4, 0.02) as disk, contextlib.ExitStack() as stack:
        disk.setting("scheduler").write_text("mq-deadline")
        label = disk.label
        client = stack.enter_context(library(label, "30s", DROPPING))
        whole = stack.enter_context(command(label, 30))
        live = stack.enter_context(command(label, 30, DROPPING))
        served = stack.enter_context(exporter(label, "--interval", 30, program=[*DROPPING, OPSTAT]))
        screen = stack.enter_context(terminal(*DROPPING, OPSTAT, "top", label, "--interval", 30))
        screen.wait_for("measuring the first interval")
        assert fio(disk, io_size=4096 * requests, rate_iops=10)["read"]["total_ios"] == requests
        truth = from_json(whole, label)
        seen = {"command": from_json(live, label), "library": from_json(client, label),
                "serve": from_prometheus(served, disk), "top": from_screen(screen, label)}
    assert truth.completions == pytest.approx(requests, abs=5)
    for figures in seen.values():
        assert figures.seconds == pytest.approx(30, abs=1), seen
        assert figures.n_max <= 8, seen
        # A request is missed if both its insert and its issue are: one in a hundred.
        assert figures.completions == pytest.approx(0.99 * requests, abs=10), seen
        assert figures.job_seconds == pytest.approx(truth.job_seconds, rel=0.15), seen
        assert figures.busy_seconds == pytest.approx(truth.busy_seconds, rel=0.25), seen


def test_a_signal_ends_the_librarys_interval_and_not_its_run():
    with scratch_loop() as disk, library(disk.label, "1h") as client:
        for _ in range(2):
            wait_until(lambda: "poll" in Path(f"/proc/{client.pid}/wchan").read_text(),
                       "the library to wait")
            client.send_signal(signal.SIGUSR1)
            assert from_json(client, disk.label).seconds < PATIENCE
            assert client.stdout.readline() == "waiting\n"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_the_same_signals_stop_each_command_cleanly(stop):
    heeding = ["env", "--default-signal", OPSTAT]
    with scratch_loop() as disk, exporter(disk.label, program=heeding) as served, background(
            *heeding, disk.label, 0.1, stdout=subprocess.PIPE) as live, terminal(
            *heeding, "top", disk.label, "--interval", 0.1) as screen:
        assert live.stdout.readline()
        screen.wait_for(disk.label)
        for pid in (served.process.pid, live.pid, screen.pid):
            os.kill(pid, stop)
        assert (served.process.wait(PATIENCE), live.wait(PATIENCE)) == (0, 0)
        screen.wait_for("exit status 0")
