"""A live run as a command: its intervals, its signals, its COMMAND and its output."""
import csv
import datetime
import json
import signal
import subprocess

import pytest

from lab.opstat import OPSTAT, run, run_json
from lab.processes import PATIENCE, background


def start_of(observation):
    whole, fraction = observation["start"].rstrip("Z").split(".")
    return datetime.datetime.fromisoformat(whole + "+00:00").timestamp() + float(f"0.{fraction}")


def test_no_station_means_disk_cpu_and_net():
    (observation,) = run_json(0.05, 1)
    assert {figures["kind"] for figures in observation["stations"]} == {"disk", "cpu", "net"}
    assert observation["format"] == 1


@pytest.mark.needs_quiet
def test_intervals_follow_one_another_on_a_grid():
    observations = run_json("cpu", "20ms", 50)
    assert len(observations) == 50
    for earlier, later in zip(observations, observations[1:]):
        assert start_of(later) == pytest.approx(start_of(earlier) + earlier["seconds"], abs=1e-5)
    # Each end is late by its own wake-up alone. Drift would spread them over the whole interval.
    lateness = sorted((start_of(each) - start_of(observations[0])) % 0.02 for each in observations)
    assert lateness[len(lateness) // 2] < 0.002


@pytest.mark.needs_quiet
def test_a_pipe_gets_each_interval_and_ctrl_c_a_summary():
    with background(OPSTAT, "cpu", 0.3, stdout=subprocess.PIPE) as process:
        assert "ms" in process.stdout.readline()
        process.send_signal(signal.SIGINT)
        rest = process.stdout.read()
        assert process.wait(PATIENCE) == 0
    assert rest.count("done/s") == 3
    assert "Whole run: " in rest and "\033" not in rest


def test_a_stopped_run_loses_no_time():
    with background(OPSTAT, "cpu:0", "--format", "json", 0.05, 4,
                    stdout=subprocess.PIPE) as process:
        lines = [process.stdout.readline()]
        process.send_signal(signal.SIGSTOP)
        subprocess.run(["sleep", "0.5"])
        process.send_signal(signal.SIGCONT)
        lines += process.stdout.readlines()
    assert max(json.loads(line)["seconds"] for line in lines) > 0.4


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
    listing = run("cpu", "--output", "/dev/null", "--", "bpftool", "prog", "show").stdout
    assert "on_switch" in listing
    assert "request_issued" not in listing and "on_enqueue" not in listing


def test_a_kind_that_cannot_attach_leaves_the_others_running():
    """Without /proc, the network probe cannot tell its namespace."""
    done = subprocess.run(["unshare", "--mount", "sh", "-c",
                           'mount -t tmpfs none /proc && exec "$0" --format json 0.01 1', OPSTAT],
                          capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0 and "net cannot be measured" in done.stderr
    assert {figures["kind"] for figures in json.loads(done.stdout)["stations"]} == {"disk", "cpu"}
