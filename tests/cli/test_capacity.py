"""Capacity on devices that are not k equal servers, against the truth of lab.devices."""
import collections
import csv
import io
import statistics

import pytest

from checks.capacity_shapes import SHAPES, try_shape
from lab.devices import Device, Run, job_log
from lab.opstat import run, run_json

VOLUME = Device(servers=32, rate=3000, burst=6000)


def report(jobs, *options, starts=False):
    return [each["stations"][0]
            for each in run_json("report", "-", *options, input=job_log(jobs, starts))]


def simulated(options):
    done = run("simulate", *options.split())
    assert done.returncode == 0, done.stderr
    return [{name: float(cell) for name, cell in row.items()}
            for row in csv.DictReader(io.StringIO(done.stdout))]


def test_what_is_said_of_random_devices_is_right_19_times_in_20():
    outcomes = [try_shape(shape, seed) for shape in SHAPES for seed in range(5000, 5005)]
    wrong = [each.case for each in outcomes
             if not (each.floor_holds and (each.single_is_right or each.range_holds))]
    assert len(wrong) <= len(outcomes) // 20, wrong


@pytest.mark.parametrize("starts", [False, True])
@pytest.mark.parametrize("dies, service, load", [
    (2, "exponential", 0.5), (8, "constant", 0.8), (8, "mixed", 0.6), (16, "exponential", 0.7)])
def test_dies_get_a_range_and_no_number_of_servers(dies, service, load, starts):
    device = Device(groups=dies, service=service)
    (figures,) = report(Run(device, 1).open(20000, load), starts=starts)
    low, high = figures["capacity_range"]
    assert (figures["capacity"], figures["servers"], figures["limited_by"]) == (None, None, None)
    assert 0.9 * figures["throughput"] <= low <= device.capacity <= (high or device.capacity)


def test_a_range_has_a_top_once_the_dies_have_slowed():
    (figures,) = report(Run(Device(groups=4), 1).open(40000, 0.7))
    assert 4000 <= figures["capacity_range"][1] <= 3 * 4000


def test_dies_that_average_a_whole_number_at_work_are_not_that_many_servers():
    """21 users keep 8 x 21 / 28 = 6 of 8 dies at work."""
    (figures,) = report(Run(Device(groups=8), 1).closed(20000, 21), starts=True)
    assert figures["throughput"] == pytest.approx(6000, rel=0.03)
    assert figures["capacity"] is None


@pytest.mark.parametrize("seed", [3, 4, 6])
def test_the_queue_at_one_stalled_die_is_not_the_whole_devices(seed):
    device = Device(groups=16, service="uniform", pause_chance=0.002, pause=100)
    (figures,) = report(Run(device, seed).open(30000, 0.7))
    assert (figures["capacity"], figures["limited_by"]) == (None, None)
    assert device.capacity <= (figures["capacity_range"][1] or device.capacity)


def test_a_few_slow_jobs_at_the_longest_queues_seldom_pass_for_a_knee():
    """Pools of servers under a light load of mixed sizes are the hardest to tell from one pool."""
    device = Device(groups=4, servers=4, service="mixed")
    runs = [report(Run(device, seed).open(30000, 0.3))[0] for seed in range(1, 9)]
    assert sum(figures["capacity"] is not None for figures in runs) <= 2


def test_two_saturated_dies_show_their_capacity_though_their_stays_vary():
    (figures,) = report(Run(Device(groups=2, service="mixed"), 1).closed(30000, 64, 128, 256, 512))
    assert figures["capacity"] == pytest.approx(2000, rel=0.1)


def test_overloaded_dies_show_their_capacity():
    (figures,) = report(Run(Device(groups=8), 1).open(30000, 1.5))
    assert figures["capacity"] == pytest.approx(8000, rel=0.1)
    assert figures["limited_by"] == "servers"


@pytest.mark.parametrize("service", ["constant", "exponential", "mixed"])
@pytest.mark.parametrize("load", [
    lambda run: run.open(30000, 2), lambda run: run.closed(20000, 64),
    lambda run: run.closed(30000, 16, 32, 64)], ids=["open", "closed", "steps"])
def test_a_bucket_that_ran_dry_is_a_rate_limit(load, service):
    (figures,) = report(load(Run(VOLUME._replace(service=service), 1)))
    assert figures["throughput"] > 1.15 * 3000, "the burst must matter"
    assert (figures["limited_by"], figures["load"], figures["servers"]) == ("rate", 1, None)
    assert figures["capacity"] == pytest.approx(3000, rel=0.02)
    assert figures["capacity_at_least"] == pytest.approx(3000, rel=0.02)
    assert "above its rate limit" in figures["remarks"][0]


def test_steps_forget_the_burst_once_the_limit_shows():
    first, *_, last, _ = report(Run(VOLUME, 1).closed(20000, 64), "--every", "100ms")
    assert (first["limited_by"], last["limited_by"]) == (None, "rate")
    assert first["throughput"] > 5 * 3000
    assert last["capacity_at_least"] == pytest.approx(3000, rel=0.02)


@pytest.mark.parametrize("options", [[], ["--every", "200ms"]])
def test_bursts_that_a_bucket_absorbs_are_not_sustained(options):
    last = report(Run(VOLUME, 1).open(20000, 0.6, duty=0.2, cycles=10), *options)[-1]
    assert last["capacity_at_least"] <= 3000 and last["capacity_range"][0] <= 3000
    assert last["limited_by"] is None


def test_a_steady_load_counts_as_sustained_after_a_lull():
    jobs = [(0, 0, 0.001), *((start + 10, 0, end + 10) for start, _, end in
                             Run(Device(servers=64), 1).open(20000, 1000 / 64000))]
    (figures,) = report(jobs)
    assert figures["capacity_at_least"] == pytest.approx(1000, rel=0.05)
    assert figures["throughput"] < 700


@pytest.mark.parametrize("starts", [False, True])
@pytest.mark.parametrize("service", ["constant", "exponential"])
def test_overloaded_servers_are_no_rate_limit(service, starts):
    (figures,) = report(Run(Device(servers=4, service=service), 1).open(20000, 1.5), starts=starts)
    assert figures["limited_by"] == "servers"
    assert figures["capacity"] == pytest.approx(4000, rel=0.1)


@pytest.mark.parametrize("service, load", [
    ("constant", lambda run: run.open(10000, 0.02)),
    ("exponential", lambda run: run.open(10000, 0.02)),
    ("exponential", lambda run: run.closed(10000, 20))])
def test_a_device_with_room_is_not_limited_though_its_latency_triples(load, service):
    fast = Device(servers=1000, service=service)
    before = list(load(Run(fast, 1)))
    after = load(Run(fast._replace(servers=3000, seconds=0.003), 2))
    end = before[-1][0]
    (figures,) = report([*before, *((start + end, 0, stop + end) for start, _, stop in after)])
    assert (figures["capacity"], figures["limited_by"]) == (None, None)


def test_simulated_dies_follow_the_closed_form():
    jobs = simulated("--dies 8 --service 1ms --users 16 --jobs 30000")
    assert len(jobs) / jobs[-1]["completion"] == pytest.approx(8000 * 16 / (16 + 7), rel=0.03)


@pytest.mark.parametrize("bucket, cost", [("1000/s", lambda job: 1 / 1000),
                                          ("10MB/s", lambda job: job["size"] / 10e6)])
def test_a_simulated_bucket_gives_its_burst_and_then_its_rate(bucket, cost):
    jobs = simulated(f"--servers infinite --service 1ms --sizes 4k:9,64k --bucket {bucket} "
                     "--burst 2s --users 50")
    assert max(job["start"] for job in jobs) == pytest.approx(sum(map(cost, jobs)) - 2, abs=0.01)


def test_simulated_sizes_keep_their_weights_and_the_mean_service():
    jobs = simulated("--service constant:10ms --sizes 1k:3,5k:1")
    assert collections.Counter(job["size"] for job in jobs)[5000] == pytest.approx(2500, rel=0.06)
    assert {(job["size"], round(job["completion"] - job["start"], 6)) for job in jobs} == {
        (1000, 0.005), (5000, 0.025)}


def test_nothing_completes_in_a_simulated_stall():
    jobs = simulated("--servers 4 --service 1ms --stall 20ms --stall-every 100ms --users 8")
    assert max(round(job["completion"] * 1e9) % 10**8 for job in jobs) <= 8 * 10**7
    assert len(jobs) / jobs[-1]["completion"] == pytest.approx(4000 * 0.8, rel=0.04)


def test_a_simulated_load_is_a_share_of_the_true_capacity():
    arrivals = sorted(job["arrival"] for job in simulated("--servers 8 --bucket 100/s --load 50%"))
    assert statistics.mean(b - a for a, b in zip(arrivals, arrivals[1:])) == pytest.approx(
        1 / 50, rel=0.04)


@pytest.mark.parametrize("options", [
    "--dies 2 --servers 2", "--dies 5000", "--burst 1s", "--bucket 100", "--bucket 1MB/s",
    "--stall 1s", "--stall-every 1s", "--sizes 4k:0", "--sizes 4k,", "--sizes 4k --list 1"])
def test_bad_devices_are_refused(options):
    done = run("simulate", *options.split())
    assert (done.returncode, done.stdout) == (2, "") and done.stderr
