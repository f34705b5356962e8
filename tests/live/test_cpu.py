"""CPU stations against loads whose truth is known. Other work on the machine may add to a queue."""
import os
from subprocess import PIPE

import pytest

from lab.intervals import assert_no_cpu_drift, await_interval, catch_up, during, lowest_level
from lab.opstat import run, run_json, series, station, total, watch
from lab.processes import IN_VM, PATIENCE, background
from lab.tasks import (TICK, CpuTimes, cpu_cgroup, heavy_cgroup, run_tasks, spinners,
                       tasks_command, throttled_seconds)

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


@also_in_vm
def test_spinners_older_than_opstat_and_in_different_cgroups():
    with heavy_cgroup() as one, heavy_cgroup() as other, spinners(2, CPU, one), \
            spinners(1, CPU, other), watch(LABEL, interval=INTERVAL) as running:
        running.wait(3)
        await_interval(running, LABEL, lambda figures: lowest_level(figures) == 3)
    for observation in running.observations:
        (figures,) = observation["stations"]
        if not figures["lost_events"]:
            assert lowest_level(figures) >= 3
            assert figures["utilization"] == 1
            assert figures["running_seconds"] == pytest.approx(observation["seconds"], rel=0.01)
        assert figures["n_end"] >= 3
        assert figures["throttled_seconds"] == 0


def test_a_lone_spinner_shows_in_every_interval(cpus):
    with heavy_cgroup() as cgroup, spinners(1, CPU, cgroup):
        catch_up(cpus)
        readings = series(cpus.wait(4), LABEL)
        await_interval(cpus, LABEL, lambda figures: lowest_level(figures) == 1
                       and figures["load"] > 0.99)
    for figures in readings:
        assert figures["n_end"] >= 1
        assert figures["lost_events"] or figures["utilization"] == 1


@also_in_vm
def test_the_idle_task_is_no_job(tmp_path):
    kernel = CpuTimes(tmp_path)
    (observation,) = run_json("cpu:0", "cpu:1", "--", *kernel.around("sleep", 0.5))
    for cpu in (0, 1):
        figures = station(observation, f"cpu:{cpu}")
        empty = observation["seconds"] - figures["busy_seconds"]
        # A CPU also idles while all its tasks are throttled.
        assert empty + figures["throttled_seconds"] >= 0.5 * kernel.idle(cpu) - 2 * TICK


def test_running_time_agrees_with_the_kernels(tmp_path):
    kernel = CpuTimes(tmp_path)
    (observation,) = run_json(LABEL, "--", *kernel.around(*tasks_command("duty", 12, 1.5, CPU)))
    figures = station(observation, LABEL)
    least, most = kernel.worked(CPU, observation["seconds"])
    # A missed switch can misplace the rest of one turn.
    doubt = 0.012 * figures["lost_events"]
    # The hypervisor's delay in waking a CPU is in B, and is no longer idle time to the kernel.
    assert 0.95 * kernel.output()["ran"] - doubt <= figures["running_seconds"] <= \
        1.05 * most + doubt
    assert figures["busy_seconds"] >= 0.95 * least - doubt


@also_in_vm
def test_a_duty_cycle_reads_true(cpus):
    """Each turn is a job, which delayed dequeue must not keep in the queue while it sleeps."""
    with heavy_cgroup() as cgroup:
        done, observations = during(cpus, lambda: run_tasks("duty", 5, 1, CPU, cgroup))
    readings = series(observations, LABEL)
    lost = total(readings, "lost_events")
    assert total(readings, "running_seconds") >= 0.95 * done["ran"] - 0.005 * lost
    assert total(readings, "completions") - total(readings, "left_unserved") + lost >= \
        done["sleeps"] > 0


@also_in_vm
def test_sleepers_whose_dequeue_is_delayed_are_no_jobs(cpus):
    """Beside a spinner, a task that overran its share stays on the run queue while it sleeps."""
    with heavy_cgroup() as cgroup, spinners(1, CPU, cgroup), background(
            *tasks_command("duty", 2, PATIENCE, CPU, cgroup), stdout=PIPE) as sleeper:
        assert sleeper.stdout.readline()
        await_interval(cpus, LABEL, lambda figures: figures["completions"] >= 3
                       and figures["mean_queue"] < 1.6)


@also_in_vm
def test_waiting_agrees_with_schedstat():
    """So many wait that the rest of the machine adds little."""
    # In a run of its own, no job that ends was timed from long before the load.
    with heavy_cgroup() as cgroup, watch(LABEL, interval=INTERVAL) as running:
        done, observations = during(running, lambda: run_tasks("spin", 200, 1, CPU, cgroup))
    readings = series(observations, LABEL)
    by_jobs = sum(figures["wait_time"] * figures["completions"] for figures in readings
                  if figures["wait_time"])
    lost = total(readings, "lost_events")
    assert total(readings, "waiting_seconds") == pytest.approx(done["waited"], rel=0.05)
    assert by_jobs == pytest.approx(done["waited"], rel=0.05 + lost / 200)


@also_in_vm
def test_a_throttled_cgroup_shows_as_throttling(cpus):
    with heavy_cgroup(quota=0.2) as cgroup:
        _, observations = during(cpus, lambda: run_tasks("spin", 1, 1.5, CPU, cgroup))
        truth = throttled_seconds(cgroup)
        assert truth > 0.5
        assert total(series(observations, LABEL), "throttled_seconds") == \
            pytest.approx(truth, rel=0.15, abs=0.1)


@also_in_vm
def test_a_throttled_task_is_present_while_its_cpu_idles(tmp_path):
    kernel = CpuTimes(tmp_path)
    with heavy_cgroup(quota=0.2) as cgroup, spinners(1, CPU, cgroup):
        (observation,) = run_json(LABEL, "--", *kernel.around("sleep", 0.5))
    figures = station(observation, LABEL)
    _, most = kernel.worked(CPU, observation["seconds"])
    assert figures["lost_events"] or figures["utilization"] == 1
    assert figures["throttled_seconds"] > 0
    # A missed switch can misplace the rest of one period.
    assert figures["load"] * observation["seconds"] <= 1.05 * most + 0.04 * figures["lost_events"]


def test_the_table_names_throttling():
    with heavy_cgroup(quota=0.2) as cgroup:
        table = run(LABEL, "--", *tasks_command("spin", 8, 0.3, CPU, cgroup)).stdout
    assert "throttled: " in table.partition(f"\n{LABEL}: ")[2]


@also_in_vm
def test_migrations_leave_unserved(cpus):
    done, observations = during(cpus, lambda: run_tasks("flip", 2, 0.5))
    stations = [figures for each in observations for figures in each["stations"]]
    # A thread's first move may be to where it is already.
    assert total(stations, "left_unserved") + total(stations, "lost_events") >= \
        done["operations"] - 2 > 0
    assert_no_cpu_drift(cpus)


@also_in_vm
@pytest.mark.parametrize("mode", ["fork", "signal"])
def test_storms_leave_no_drift(cpus, mode):
    done, _ = during(cpus, lambda: run_tasks(mode, 4, 0.5))
    assert done["operations"] > 0
    assert_no_cpu_drift(cpus)


@also_in_vm
def test_thousands_of_threads_leave_no_drift(cpus):
    threads = 600 if IN_VM else 20_000
    with cpu_cgroup() as cgroup:
        _, observations = during(cpus, lambda: run_tasks("herd", threads, 0, CPU, cgroup))
    readings = series(observations, LABEL)
    assert total(readings, "completions") >= 2 * threads - total(readings, "lost_events") - 1
    assert_no_cpu_drift(cpus)


def test_lost_events_are_counted_and_heal():
    with watch("cpu", interval=INTERVAL, drop_one_in=50) as running:
        for mode in ("signal", "fork", "flip"):
            run_tasks(mode, 4, 0.3)
        assert_no_cpu_drift(running)
    readings = running.series("cpu:0") + running.series("cpu:1")
    assert total(readings, "lost_events") > 0.005 * total(readings, "arrivals")
    for figures in readings:
        assert 0 <= figures["running_seconds"] <= figures["busy_seconds"]


def test_a_full_table_is_reported_and_recovers():
    with heavy_cgroup() as cgroup, watch("cpu", "--max-jobs", 16, interval=INTERVAL) as running:
        _, observations = during(running, lambda: run_tasks("spin", 100, 0.3, CPU, cgroup))
        assert total(series(observations, LABEL), "lost_events") >= 100 - 32
        assert_no_cpu_drift(running)
        with spinners(2, CPU, cgroup):
            await_interval(running, LABEL, lambda figures: lowest_level(figures) == 2)


def test_a_cpu_that_does_not_exist_is_refused():
    done = run("cpu:99999")
    assert done.returncode == 2
    assert "no CPU '99999'" in done.stderr
