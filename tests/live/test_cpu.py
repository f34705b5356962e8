"""CPU stations against loads whose truth is known. Other work on the machine may add to a queue."""
import os
from subprocess import DEVNULL

import pytest

from lab.intervals import await_interval, during, lowest_level
from lab.opstat import run, run_json, series, station, total, watch
from lab.processes import IN_VM, PATIENCE, background
from lab.tasks import (cpu_cgroup, idle_seconds, run_tasks, spinners, tasks_command,
                       throttled_seconds)

INTERVAL = 0.25 if IN_VM else 0.1
CPU = 1
LABEL = f"cpu:{CPU}"
also_in_vm = pytest.mark.also_in_vm


@pytest.fixture(scope="module")
def cpus():
    """One run for many tests, kept off the CPU that they load."""
    with watch("cpu", interval=INTERVAL) as running:
        os.sched_setaffinity(running.process.pid, {0})
        yield running
    if IN_VM:
        assert sum(total(each["stations"], "lost_events") for each in running.observations) == 0


def assert_no_drift(running):
    for label in ("cpu:0", "cpu:1"):
        await_interval(running, label, lambda figures: lowest_level(figures) == 0)


@also_in_vm
@pytest.mark.needs_quiet
def test_spinners_older_than_opstat_and_in_different_cgroups():
    with cpu_cgroup() as one, cpu_cgroup() as other, spinners(2, CPU, one), \
            spinners(1, CPU, other), watch(LABEL, interval=INTERVAL) as running:
        running.wait(3)
        await_interval(running, LABEL, lambda figures: figures["mean_queue"] < 3.15)
    for observation in running.observations:
        (figures,) = observation["stations"]
        if not figures["lost_events"]:
            assert lowest_level(figures) >= 3
            assert figures["utilization"] == 1
            assert figures["running_seconds"] == pytest.approx(observation["seconds"], rel=0.01)
        assert figures["n_end"] >= 3
        assert figures["throttled_seconds"] == 0


@pytest.mark.needs_quiet
def test_a_lone_spinner_shows_in_every_interval(cpus):
    with spinners(1, CPU):
        readings = series(cpus.wait(6)[2:], LABEL)
        await_interval(cpus, LABEL, lambda figures: figures["mean_queue"] < 1.05
                       and figures["load"] > 0.99)
    for figures in readings:
        assert figures["n_end"] >= 1
        assert figures["lost_events"] or figures["utilization"] == 1


@also_in_vm
def test_the_idle_task_is_no_job(cpus):
    await_interval(cpus, LABEL, lambda figures: figures["mean_queue"] < 0.05)


@pytest.mark.needs_quiet
def test_running_time_agrees_with_proc_stat(tmp_path):
    script = 'cat /proc/stat >"$0/before"; "$@" >"$0/tasks"; cat /proc/stat >"$0/after"'
    (observation,) = run_json(LABEL, "--", "sh", "-c", script, tmp_path,
                              *tasks_command("duty", 12, 2, CPU))
    before, after = (idle_seconds((tmp_path / name).read_text(), CPU)
                     for name in ("before", "after"))
    figures = station(observation, LABEL)
    # The hypervisor's delay in waking a CPU is in B, and is no longer idle time to the kernel.
    assert figures["running_seconds"] <= 1.05 * (observation["seconds"] - (after - before))
    assert figures["busy_seconds"] >= 0.95 * (observation["seconds"] - (after - before))
    assert figures["running_seconds"] >= 0.95 * figures["busy_seconds"]


@also_in_vm
@pytest.mark.needs_quiet
def test_a_duty_cycle_reads_true(cpus):
    """Each turn is a job, which delayed dequeue must not keep in the queue while it sleeps."""
    done, observations = during(cpus, lambda: run_tasks("duty", 5, 1, CPU, nice=-20))
    readings = series(observations, LABEL)
    assert total(readings, "running_seconds") >= 0.95 * done["ran"]
    assert total(readings, "completions") >= 0.5 * done["operations"]


@also_in_vm
def test_sleepers_whose_dequeue_is_delayed_are_no_jobs(cpus):
    """Beside a spinner, a task that overran its share stays on the run queue while it sleeps."""
    with spinners(1, CPU), background(*tasks_command("duty", 2, PATIENCE, CPU), stdout=DEVNULL):
        await_interval(cpus, LABEL, lambda figures: figures["completions"] >= 3
                       and figures["mean_queue"] < 1.6)


@also_in_vm
@pytest.mark.needs_quiet
def test_waiting_agrees_with_schedstat(cpus):
    """So many wait that the rest of the machine adds little."""
    done, observations = during(cpus, lambda: run_tasks("spin", 200, 1, CPU, nice=19))
    readings = series(observations, LABEL)
    by_jobs = sum(figures["wait_time"] * figures["completions"] for figures in readings
                  if figures["wait_time"])
    assert total(readings, "waiting_seconds") == pytest.approx(done["waited"], rel=0.05)
    assert by_jobs == pytest.approx(done["waited"], rel=0.05 + total(readings, "lost_events") / 200)


@also_in_vm
@pytest.mark.needs_quiet
def test_a_throttled_cgroup_shows_as_throttling(cpus):
    with cpu_cgroup(quota=0.2) as cgroup:
        _, observations = during(cpus, lambda: run_tasks("spin", 1, 1.5, CPU, cgroup))
        truth = throttled_seconds(cgroup)
        assert total(series(observations, LABEL), "throttled_seconds") == \
            pytest.approx(truth, rel=0.15, abs=0.1)
        with spinners(1, CPU, cgroup):
            await_interval(cpus, LABEL, lambda figures: figures["utilization"] == 1
                           and figures["load"] < 0.4 and figures["throttled_seconds"] > 0)


@pytest.mark.needs_quiet
def test_the_table_names_throttling():
    with cpu_cgroup(quota=0.02) as cgroup, spinners(2, CPU, cgroup):
        assert f"{LABEL}: " in (table := run(LABEL, 0.5, 1).stdout)
    assert "throttled" in table


@also_in_vm
def test_migrations_leave_unserved(cpus):
    done, observations = during(cpus, lambda: run_tasks("flip", 2, 0.5))
    stations = [figures for each in observations for figures in each["stations"]]
    # A thread's first move may be to where it is already.
    assert total(stations, "left_unserved") + total(stations, "lost_events") >= \
        done["operations"] - 2 > 0
    assert_no_drift(cpus)


@also_in_vm
@pytest.mark.parametrize("mode", ["fork", "signal"])
def test_storms_leave_no_drift(cpus, mode):
    done, _ = during(cpus, lambda: run_tasks(mode, 4, 0.5))
    assert done["operations"] > 0
    assert_no_drift(cpus)


@also_in_vm
def test_thousands_of_threads_leave_no_drift(cpus):
    threads = 600 if IN_VM else 20_000
    _, observations = during(cpus, lambda: run_tasks("herd", threads, 0, CPU, nice=19))
    readings = series(observations, LABEL)
    assert total(readings, "completions") >= 2 * threads - total(readings, "lost_events") - 1
    assert_no_drift(cpus)


def test_lost_events_are_counted_and_heal():
    with watch("cpu", interval=INTERVAL, drop_one_in=50) as running:
        for mode in ("signal", "fork", "flip"):
            run_tasks(mode, 4, 0.3)
        assert_no_drift(running)
    readings = running.series("cpu:0") + running.series("cpu:1")
    assert total(readings, "lost_events") > 0.005 * total(readings, "arrivals")
    for figures in readings:
        assert 0 <= figures["running_seconds"] <= figures["busy_seconds"]


def test_a_full_table_is_reported_and_recovers():
    with watch("cpu", "--max-jobs", 16, interval=INTERVAL) as running:
        _, observations = during(running, lambda: run_tasks("spin", 100, 0.3, CPU, nice=19))
        assert total(series(observations, LABEL), "lost_events") >= 100 - 32
        assert_no_drift(running)
        with spinners(2, CPU):
            await_interval(running, LABEL, lambda figures: lowest_level(figures) == 2)


def test_a_cpu_that_does_not_exist_is_refused():
    done = run("cpu:99999")
    assert done.returncode == 2
    assert "no CPU '99999'" in done.stderr
