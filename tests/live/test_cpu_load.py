"""A CPU's load against the kernel's idle time, and work that is known to yield."""
import json
import os
import subprocess

import pytest

from lab.interrupts import kernel_times, softirqs
from lab.intervals import await_interval, catch_up
from lab.opstat import OPSTAT, run_json, series, station, total, watch
from lab.processes import IN_VM, PATIENCE, background, sh, wait_until
from lab.tasks import TICK, child_cgroup, heavy_cgroup, spinners, tasks_command

INTERVAL = 0.25 if IN_VM else 0.1
CPU = 1
LABEL = f"cpu:{CPU}"
also_in_vm = pytest.mark.also_in_vm


@pytest.fixture(scope="module")
def cpus():
    with watch(LABEL, interval=INTERVAL) as running:
        os.sched_setaffinity(running.process.pid, {0})
        yield running


def beside_the_kernel(running, seconds):
    """The readings, their load, the kernel's times, and how far the two spans differ."""
    catch_up(running)
    first, before = len(running.observations), kernel_times(CPU)
    running.wait(round(seconds / INTERVAL))
    observations, kernel = running.observations[first:], kernel_times(CPU).since(before)
    observed = total(observations, "seconds")
    readings = series(observations, LABEL)
    load = sum(figures["load"] * each["seconds"] for figures, each in zip(readings, observations))
    return readings, load / observed, kernel, abs(kernel.seconds - observed) / observed


@also_in_vm
def test_softirqs_on_a_cpu_with_no_task_count_in_its_load(cpus):
    with softirqs(CPU, 0.4):
        readings, load, kernel, slack = beside_the_kernel(cpus, 2)
    assert load == pytest.approx(kernel.load, abs=0.05 + slack)
    assert total(readings, "stolen_seconds") == pytest.approx(
        kernel.stolen, abs=(0.05 + slack) * kernel.seconds)
    # On the host, other work may leave the CPU no moment without a task.
    if IN_VM:
        assert total(readings, "interrupt_seconds") > 0.1 * kernel.seconds
        assert any("interrupts took" in remark for each in readings for remark in each["remarks"])


def test_softirqs_that_the_kernel_takes_for_idle_time_are_not_passed_over():
    """The sender set its rate by timing a packet, and the machine's speed may drift since."""
    with softirqs(CPU, 0.4):
        (observation,) = run_json(LABEL, 1, 1)
    figures = station(observation, LABEL)
    assert figures["load"] + figures["hidden_softirq_seconds"] / observation["seconds"] > 0.15


def test_softirqs_that_land_on_a_task_count_once(cpus):
    with softirqs(CPU, 0.4), heavy_cgroup() as cgroup, spinners(1, CPU, cgroup):
        readings, load, _, _ = beside_the_kernel(cpus, 0.5)
    assert load > 0.95
    assert total(readings, "interrupt_seconds") <= 4 * TICK
    assert readings[-1]["limited_by"] == "servers"


def is_as_good_as_free(figures):
    return figures["load"] > 0.95 and figures["limited_by"] is None and \
        figures["yielding_seconds"] > 0.5 * figures["running_seconds"] and \
        any("as good as free" in remark for remark in figures["remarks"])


def lowered(cgroup, *how):
    command = tasks_command("spin", 1, PATIENCE, CPU, cgroup)
    return background(*command[:-4], *how, *command[-4:], stdout=subprocess.DEVNULL)


@also_in_vm
@pytest.mark.parametrize("how", ["nice -n 19", "chrt --idle 0"])
def test_work_that_yields_leaves_its_cpu_as_good_as_free(cpus, how):
    with heavy_cgroup() as cgroup, lowered(cgroup, *how.split()):
        catch_up(cpus)
        await_interval(cpus, LABEL, is_as_good_as_free)


@also_in_vm
def test_work_below_an_idle_cgroup_yields(cpus):
    """The cgroup above outweighs other work, which would otherwise leave it nothing."""
    with heavy_cgroup() as heavy, child_cgroup(heavy) as idle, child_cgroup(idle) as pod:
        (idle / "cpu.idle").write_text("1")
        with spinners(1, CPU, pod):
            catch_up(cpus)
            await_interval(cpus, LABEL, is_as_good_as_free)


def test_ordinary_work_displaces_it_and_does_not_yield(cpus):
    with heavy_cgroup() as cgroup, lowered(cgroup, "nice", "-n", 19), spinners(1, CPU, cgroup):
        catch_up(cpus)
        await_interval(cpus, LABEL, lambda figures: figures["limited_by"] == "servers"
                       and figures["yielding_seconds"] < 0.1 * figures["running_seconds"])


def test_a_quota_is_named_as_the_limit(cpus):
    with heavy_cgroup(quota=0.2) as cgroup, spinners(1, CPU, cgroup):
        catch_up(cpus)
        await_interval(cpus, LABEL, lambda figures: figures["limited_by"] == "cgroup")


def test_a_recording_keeps_what_yields_out_of_the_demand(tmp_path):
    """It ran from before opstat started."""
    path = tmp_path / "idle.opstat"
    with heavy_cgroup() as cgroup, lowered(cgroup, "chrt", "--idle", 0) as spinner:
        wait_until(lambda: os.sched_getscheduler(spinner.pid) == os.SCHED_IDLE, "the spinner")
        sh(OPSTAT, "record", path, LABEL, 0.1, 5)
    (report,) = run_json("report", path, "--jobs", 10)
    figures, (pool,) = station(report, LABEL), report["system"]["resources"]
    yielding = figures["yielding_seconds"] / report["seconds"]
    assert figures["load"] > 0.9 and yielding > 0.3
    assert pool["utilization"] == pytest.approx(figures["load"] - yielding, abs=0.05)
    assert any("as good as free" in finding for finding in report["system"]["findings"])


def test_a_stand_in_for_the_kernels_times_is_not_believed(tmp_path):
    """LXCFS mounts its own /proc/stat, which numbers a container's CPUs from 0."""
    script = 'cat /proc/stat >"$1"; mount --bind "$1" /proc/stat; shift; exec "$0" "$@"'
    (figures,) = json.loads(sh("unshare", "--mount", "sh", "-ec", script, OPSTAT,
                               tmp_path / "stat", LABEL, "--format", "json", 0.1, 1))["stations"]
    assert figures["interrupt_seconds"] is None and figures["stolen_seconds"] is None
    assert any("leaves out interrupts" in remark for remark in figures["remarks"])
