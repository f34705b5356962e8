"""Where a request's time goes, against the ledger that the server keeps by its own clocks."""
import pytest

from lab.disks import slow_disk
from lab.neighbours import hogs
from lab.shapes import LANGUAGES, new_ledger, shaped, true_times
from lab.systems import observe
from lab.tasks import heavy_cgroup, throttled_seconds

PARTS = ("queued", "running", "cpu_wait", "throttled", "disk", "other_threads", "sleep", "network",
         "unexplained")
TOLERANCE = 0.1
STEP = 0.006

in_each_language = pytest.mark.parametrize("language", LANGUAGES)


@pytest.fixture
def cgroup():
    """A waking thread's wait for a CPU may count as queued or not. In here that wait is short."""
    with heavy_cgroup() as made:
        yield made


def true_parts(seconds, throttled, jobs, response_time):
    """The server cannot see a request before it takes it, so `queued` is what remains."""
    if throttled:
        # Kernels differ in whether a throttled thread counts as waiting for a CPU. The cgroup's
        # count includes any throttling between requests.
        off_cpu = seconds["cpu_wait"] + seconds["stalled"]
        seconds["throttled"] = min(throttled, off_cpu)
        seconds["cpu_wait"] = off_cpu - seconds["throttled"]
    else:
        seconds["running"] += seconds["stalled"]
    parts = {part: seconds[part] / jobs for part in PARTS}
    return parts | {"queued": response_time - sum(parts.values())}


def check(shape, language, cgroup, shows, users, requests, stations=(), **settings):
    """`shows` names the parts that must be large enough for their absence to fail the test."""
    with new_ledger() as ledger, \
            shaped(shape, language, cgroup, ledger=ledger, **settings) as server:
        before = throttled_seconds(cgroup)
        system = observe(server, "cpu", *stations, users=users, think=0.002,
                         requests=requests)["system"]
        response_time = system["response_time"]
        truth = true_parts(true_times(ledger), throttled_seconds(cgroup) - before,
                           users * requests, response_time)
    assert min(truth[part] for part in shows) > TOLERANCE * response_time, truth
    assert system["time_spent"] == pytest.approx(truth, abs=TOLERANCE * response_time)
    assert sum(system["time_spent"].values()) == pytest.approx(response_time)


@in_each_language
def test_running_a_disk_a_backend_and_a_sleep_are_told_apart(language, cgroup):
    with slow_disk(2, STEP) as disk, shaped("pool", workers=2, sleep=STEP) as backend:
        check("threads", language, cgroup, ["running", "disk", "network", "sleep"], users=2,
              requests=20, stations=[disk.label], cpu=STEP, reads=1, disk=disk.path,
              backend=backend.port, sleep=STEP)


@in_each_language
def test_a_wait_for_a_lock_is_for_other_threads(language, cgroup):
    check("threads", language, cgroup, ["other_threads"], users=4, requests=20, locked=STEP)


@in_each_language
def test_a_wait_for_a_semaphore_is_for_other_threads(language, cgroup):
    check("threads", language, cgroup, ["other_threads"], users=6, requests=20, permits=2,
          sleep=STEP)


@pytest.mark.parametrize("shape, language", [("pool", "c"), ("executor", "python"),
                                             ("processes", "c")])
def test_a_wait_for_a_worker_is_queued(shape, language, cgroup):
    check(shape, language, cgroup, ["queued", "sleep"], users=6, requests=20, workers=2, sleep=STEP)


def test_a_wait_for_a_busy_loop_is_queued(cgroup):
    check("loop", "python", cgroup, ["queued", "running"], users=3, requests=25, cpu=STEP)


@in_each_language
def test_a_loops_timer_is_sleep(language, cgroup):
    check("loop", language, cgroup, ["sleep"], users=3, requests=20, cpu=0.0005, timer=3 * STEP)


@in_each_language
def test_a_hog_on_the_same_cpu_makes_cpu_wait(language, cgroup):
    with hogs(1, cgroup=cgroup, cpu=0):
        check("loop", language, cgroup, ["running", "cpu_wait"], users=1, requests=12, on_cpu=0,
              cpu=0.02)


@in_each_language
def test_a_quota_makes_throttled(language):
    with heavy_cgroup(quota=0.4) as limited:
        check("loop", language, limited, ["running", "throttled"], users=1, requests=25, on_cpu=0,
              cpu=0.015)
