"""procs against processes of a known size and duration."""
import contextlib
import json

import pytest

from lab.intervals import await_interval, during
from lab.opstat import WORKLOADS, run, run_json, series, station, total, watch
from lab.processes import IN_VM, sh
from lab.tasks import cpu_cgroup, heavy_cgroup, spinners, tasks_command

INTERVAL = 0.25 if IN_VM else 0.05
BATCH = WORKLOADS / "batch"
MIB = 1 << 20


def in_cgroup(cgroup, *command):
    return sh("sh", "-c", 'echo $$ >"$0/cgroup.procs" && exec "$@"', cgroup, *command)


def measure(tmp_path, *arguments):
    """The observation of a command, and the lines of JSON that the command printed."""
    done = run("procs", "--format", "json", "--output", tmp_path / "json", *arguments)
    assert done.returncode == 0, done.stderr
    return (json.loads((tmp_path / "json").read_text()),
            [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")])


@pytest.mark.also_in_vm
def test_memory_and_space_time_read_true(tmp_path):
    """Six processes of 16 MiB, three at a time, and their small parent, by their own clocks."""
    observation, (*children, parent) = measure(tmp_path, "--jobs", "procs", "--",
                                               BATCH, 6, 3, 16, 1 if IN_VM else 0.5, "timed")
    figures, seconds = station(observation, "procs:command"), observation["seconds"]
    assert (figures["arrivals"], figures["completions"], figures["n_max"]) == (7, 7, 4)
    assert observation["system"]["completions"] == 7
    assert total([*children, parent], "lived") <= figures["measured_response_time"] * 7 <= \
        parent["awaited"] + seconds
    least = sum(each["bytes"] * each["held"] for each in children)
    most = max(each["bytes"] for each in children) * parent["awaited"] + parent["bytes"] * seconds
    assert least > 6 * 16 * MIB * 0.5
    for space_time in (figures["space_time"] * 7, figures["mean_memory_bytes"] * seconds):
        assert 0.95 * least <= space_time <= 1.05 * most


def test_cpu_time_is_that_of_all_threads_and_threads_are_no_jobs(tmp_path):
    with heavy_cgroup() as cgroup:
        observation, (done,) = measure(tmp_path, "--", *tasks_command("spin", 4, 0.3, None, cgroup))
    figures = station(observation, "procs:command")
    assert figures["completions"] == 1
    assert figures["cpu_seconds"] == pytest.approx(done["process_ran"], rel=0.05)


def test_other_processes_are_left_out():
    with spinners(1, None):
        (observation,) = run_json("procs", "--", "sleep", 0.2)
    figures = station(observation, "procs:command")
    assert figures["completions"] == 1 and figures["cpu_seconds"] < 0.05


@pytest.mark.also_in_vm
def test_a_cgroups_members_old_and_new():
    with cpu_cgroup() as cgroup, contextlib.ExitStack() as older:
        label = f"procs:{cgroup}"
        older.enter_context(spinners(1, None, cgroup))
        with watch(label, interval=INTERVAL) as running:
            assert running.series(label)[0]["n_start"] == 1
            older.close()
            await_interval(running, label, lambda figures: figures["n_end"] == 0)
            _, observations = during(running, lambda: in_cgroup(cgroup, BATCH, 20, 4, 0, 0))
            assert total(series(observations, label), "completions") == 21
            during(running, lambda: in_cgroup(cgroup, *tasks_command("fork", 2, 0.3)))
            await_interval(running, label, lambda figures: figures["n_end"] == 0)


@pytest.mark.parametrize("options", [{"drop_one_in": 5}, {}], ids=["dropped", "table full"])
def test_lost_events_are_counted_and_heal(options):
    with cpu_cgroup() as cgroup:
        label = f"procs:{cgroup}"
        with watch(label, "--max-jobs", 1000 if options else 4, interval=INTERVAL,
                   **options) as running:
            in_cgroup(cgroup, BATCH, 200, 50, 0, 0.05)
            await_interval(running, label, lambda figures: figures["n_end"] == 0)
    assert total(running.series(label), "lost_events") > 20


def test_it_needs_something_to_follow():
    assert "-- COMMAND" in run("procs").stderr
    assert "is no cgroup" in run("procs:/no/such").stderr
