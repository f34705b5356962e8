"""Stations against the nominal figures of their loads, which other work would spoil."""
import json
import statistics
import time

import pytest

from lab.disks import busy, poisson, slow_disk
from lab.intervals import await_interval, start_of
from lab.networks import namespace, veth
from lab.opstat import OPSTAT, WORKLOADS, run_json, series, station, total, watch
from lab.processes import sh, wait_until
from lab.qdiscs import htb, tbf
from lab.services import service
from lab.tasks import cpu_cgroup, spinners, tasks_command

CPU = 1
LABEL = f"cpu:{CPU}"
MIB = 1 << 20


def test_an_idle_cpu_has_no_queue():
    with watch(LABEL, interval=0.1) as running:
        await_interval(running, LABEL, lambda figures: figures["mean_queue"] < 0.05)


@pytest.mark.parametrize("count", [1, 3])
def test_spinners_are_the_whole_queue(count):
    with spinners(count, CPU), watch(LABEL, interval=0.1) as running:
        await_interval(running, LABEL, lambda figures: figures["mean_queue"] < 1.05 * count
                       and figures["load"] > 0.99)


def test_a_cpu_runs_for_as_long_as_it_is_busy(tmp_path):
    sh(OPSTAT, LABEL, "--format", "json", "--output", tmp_path / "json", "--",
       *tasks_command("duty", 12, 2, CPU))
    figures = station(json.loads((tmp_path / "json").read_text()), LABEL)
    assert figures["running_seconds"] >= 0.95 * figures["busy_seconds"]


def test_a_quota_leaves_a_busy_cpu_lightly_loaded():
    with cpu_cgroup(quota=0.2) as cgroup, spinners(1, CPU, cgroup), \
            watch(LABEL, interval=0.1) as running:
        await_interval(running, LABEL, lambda figures: figures["utilization"] == 1
                       and figures["load"] < 0.4 and figures["throttled_seconds"] > 0)


def test_a_device_of_known_speed_and_parallelism_reads_true():
    """Four servers of 4 ms, at 70% of their capacity."""
    with slow_disk(4, 0.004) as disk, busy([disk], **poisson(700)):
        time.sleep(1)  # All of fio's jobs start with a request.
        (observation,) = run_json(disk.label, 4, 1)
    figures = station(observation, disk.label)
    assert figures["levels"][0]["response_time"] == pytest.approx(0.004, rel=0.1)
    assert figures["load"] < 0.8 * figures["utilization"]
    assert (figures["servers"], figures["capacity"]) == (4, pytest.approx(1000, rel=0.15))


@pytest.mark.parametrize("shaper", [tbf, htb])
def test_a_standing_queue_delays_by_length_over_rate(shaper):
    """1,000 bytes take 8 ms at this rate, and each packet waits for 25 of them."""
    with namespace() as near, veth(near) as link, near.entered(), \
            watch(link.label, interval=0.05) as net:
        link.shape(*shaper("1mbit", packets=25))
        first = len(net.observations)
        wait_until(lambda: link.send(30) or len(net.observations) > first + 30, "30 intervals")
    readings = series(net.observations[first + 10:first + 30], link.label)

    def typical(field):
        return statistics.median(figures[field] for figures in readings if figures[field])

    assert 22.5 <= typical("mean_queue") <= 25
    assert typical("utilization") == 1
    assert typical("measured_response_time") == pytest.approx(0.2, rel=0.1)
    assert total(readings, "job_seconds") / total(readings, "completions") == \
        pytest.approx(0.2, rel=0.1)
    assert total(readings, "link_utilization") / len(readings) == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("ipv6", [False, True])
def test_a_closed_loop_reads_as_its_client_sees_it(tmp_path, ipv6):
    with service(sleep=0.004, ipv6=ipv6) as served:
        client = json.loads(sh(OPSTAT, served.label, "--format", "json", "--output",
                               tmp_path / "json", "--", *served.load_command(5, 0.01, seconds=1.5)))
    figures = station(json.loads((tmp_path / "json").read_text()), served.label)
    assert figures["response_time"] == pytest.approx(client["response_time"], rel=0.05)
    assert figures["think_time"] == pytest.approx(client["think_time"], rel=0.05)
    assert figures["users"] == pytest.approx(5, rel=0.05)


def test_memory_and_space_time_read_true():
    """Six processes of 16 MiB for a second, three at a time, and their small parent."""
    (observation,) = run_json("procs", "--", WORKLOADS / "batch", 6, 3, 16, 1)
    figures = station(observation, "procs:command")
    assert figures["space_time"] * 7 == pytest.approx(6 * 17 * MIB + 2 * MIB, rel=0.1)
    assert figures["mean_memory_bytes"] == pytest.approx(3 * 17 * MIB, rel=0.1)
    assert figures["measured_response_time"] == pytest.approx(8 / 7, rel=0.1)


def test_most_intervals_end_on_the_grid():
    observations = run_json("cpu", "20ms", 50)
    # Each end is late by its own wake-up alone. Drift would spread them over the whole interval.
    lateness = sorted((start_of(each) - start_of(observations[0])) % 0.02 for each in observations)
    assert lateness[len(lateness) // 2] < 0.002


def test_keep_stops_the_growth(tmp_path):
    sizes = []
    for count in (100, 200):
        sh(OPSTAT, "record", "--append", "--keep", "0.3", tmp_path / "r", "cpu", 0.01, count)
        sizes.append((tmp_path / "r").stat().st_size)
    assert sizes[1] <= sizes[0] + 8192
    assert 0.2 < run_json("report", tmp_path / "r")[0]["seconds"] < 0.5
