"""A live run as a command: its intervals, its signals, its COMMAND and its output."""
import csv
import json
import os
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest

from lab.intervals import catch_up, start_of
from lab.opstat import OPSTAT, run, run_json, watch
from lab.processes import PATIENCE, background, bpf_objects, sh, wait_until


def test_no_station_means_disk_cpu_and_net():
    (observation,) = run_json(0.05, 1)
    assert {figures["kind"] for figures in observation["stations"]} == {"disk", "cpu", "net"}
    assert observation["format"] == 1


def test_intervals_follow_one_another_on_a_grid():
    observations = run_json("cpu", "20ms", 50)
    assert len(observations) == 50
    for earlier, later in zip(observations, observations[1:]):
        assert start_of(later) == pytest.approx(start_of(earlier) + earlier["seconds"], abs=1e-5)
    # A wake-up is only ever late. On a grid the next interval makes up for it, and with drift none.
    assert sum(each["seconds"] < 0.02 for each in observations) >= 5
    assert min((start_of(each) - start_of(observations[0])) % 0.02
               for each in observations[25:]) < 0.002


def test_a_pipe_gets_each_interval_and_ctrl_c_a_summary():
    with background(OPSTAT, "cpu:0", 0.3, stdout=subprocess.PIPE) as process:
        first = os.read(process.stdout.fileno(), 1 << 16).decode()
        process.send_signal(signal.SIGINT)
        rest = process.stdout.read()
        assert process.wait(PATIENCE) == 0
    # Output that is not flushed comes a full buffer at a time.
    assert "done/s" in first and len(first) < 4096
    assert re.search(r"\dm?s\b", first.splitlines()[0])
    cut_short, summary = rest.split("Whole run: ")
    assert cut_short.count("done/s") >= 1 and summary.count("done/s") == 1
    assert "\033" not in first + rest


def test_a_stopped_run_loses_no_time():
    with watch("cpu:0", interval=0.05) as running:
        status = Path(f"/proc/{running.process.pid}/status")
        running.process.send_signal(signal.SIGSTOP)
        wait_until(lambda: "T (stopped)" in status.read_text(), "opstat to stop")
        time.sleep(0.5)  # The length of the stop.
        running.process.send_signal(signal.SIGCONT)
        catch_up(running)
    assert max(each["seconds"] for each in running.observations) >= 0.5


def test_a_command_is_one_observation_and_gives_the_exit_status():
    done = run("cpu", "--format", "json", "--", "sh", "-c", "sleep 1.7; exit 7")
    assert done.returncode == 7
    assert json.loads(done.stdout)["seconds"] > 1.7
    assert run("cpu", "--", "sh", "-c", "kill -TERM $$").returncode == 128 + signal.SIGTERM


def test_a_command_that_cannot_start_is_named():
    done = run("cpu", "--", "/no/such/program")
    assert (done.returncode, done.stdout) == (127, "")
    assert "/no/such/program" in done.stderr


def test_csv_goes_to_the_output_file(tmp_path):
    done = run("cpu:0", 0.02, 3, "--format", "csv", "--output", tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").open()))
    assert (done.returncode, done.stdout) == (0, "")
    assert [(row["kind"], row["name"]) for row in rows] == [("cpu", "0")] * 3
    assert all(0 <= float(row["utilization"]) <= 1 for row in rows)


def test_output_that_cannot_be_written_is_a_failure():
    done = run("cpu", 0.01, 1, "--output", "/dev/full")
    assert done.returncode == 1 and "No space left" in done.stderr


@pytest.mark.also_in_vm
def test_only_the_probes_asked_for_are_loaded():
    with watch("cpu") as running:
        held = {number for kind, number in bpf_objects(running.process.pid) if kind == "prog"}
        names = {program.get("name") for program in json.loads(sh("bpftool", "-j", "prog", "show"))
                 if program["id"] in held}
    assert "on_switch" in names and not names & {"request_issued", "on_enqueue"}


def test_a_kind_that_cannot_attach_leaves_the_others_running():
    """Without /proc, the network probe cannot tell its namespace."""
    done = subprocess.run(["unshare", "--mount", "sh", "-c",
                           'mount -t tmpfs none /proc && exec "$0" --format json 0.01 1', OPSTAT],
                          capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0 and "net cannot be measured" in done.stderr
    assert {figures["kind"] for figures in json.loads(done.stdout)["stations"]} == {"disk", "cpu"}
