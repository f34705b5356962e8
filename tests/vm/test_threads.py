"""Following threads on other kernels, and under cgroup v2. Steps are long, as emulation is slow."""
import pytest

from lab.disks import scratch_loop
from lab.neighbours import hogs, read_limit
from lab.shapes import shaped
from lab.systems import observe, resources
from lab.tasks import cpu_cgroup

STEP = 0.1


def measure(server, *stations, users=6, requests=5):
    return observe(server, "cpu", *stations, users=users, think=0.01, requests=requests)["system"]


def test_a_pool_that_sleeps_is_the_limit():
    with shaped("pool", workers=2, sleep=STEP) as server:
        system = measure(server)
    assert (system["bottleneck"], resources(system)["threads:worker"]["servers"]) == (
        "threads:worker", 2)
    assert system["time_spent"]["sleep"] == pytest.approx(STEP, rel=0.3)
    assert system["time_spent"]["queued"] > STEP


def test_a_wait_for_a_backend_is_on_the_network_and_its_pool_is_found():
    with shaped("pool", workers=2, sleep=STEP) as backend, \
            shaped("threads", backend=backend.port) as server:
        system = measure(server)
    assert system["bottleneck"] == "threads:worker"
    assert system["time_spent"]["network"] > 0.8 * system["response_time"]


def test_a_wait_for_a_semaphore_is_for_other_threads():
    with shaped("threads", permits=1, sleep=STEP) as server:
        system = measure(server, users=4)
    assert system["bottleneck"] == "lock"
    assert system["time_spent"]["other_threads"] > 0.5 * system["response_time"]


def test_a_quota_is_named_and_throttles():
    with cpu_cgroup(0.1) as cgroup, shaped("loop", "c", cgroup, 0, cpu=STEP / 5) as server:
        system = measure(server, users=1, requests=8)
    assert system["bottleneck"] == f"quota:/{cgroup.name}"
    assert system["time_spent"]["throttled"] > 0.5 * system["response_time"]


def test_an_io_limit_is_named_and_its_wait_is_on_disk():
    with scratch_loop() as disk, read_limit(disk, 10) as cgroup, \
            shaped("threads", "c", cgroup, reads=1, disk=disk.path) as server:
        system = measure(server, disk.label, users=3, requests=8)
    assert system["bottleneck"] == f"limit:/{cgroup.name}"
    assert system["max_throughput"] == pytest.approx(10, rel=0.3)
    assert system["time_spent"]["disk"] > 0.5 * system["response_time"]


@pytest.mark.parametrize("priority, yields", [("idle", True), ("normal", False)])
def test_a_hog_is_weighed_against_the_server(priority, yields):
    with cpu_cgroup() as cgroup, shaped("threads", "c", cgroup, 0, cpu=STEP / 2) as server, \
            hogs(1, priority, cgroup=cgroup, cpu=0):
        system = observe(server, "cpu", users=1, think=STEP, requests=8)["system"]
    assert ("yielding" in [claim["topic"] for claim in system["claims"]]) == yields
    assert resources(system)["cpu"]["demand"] == pytest.approx(STEP / 2, rel=0.5)
