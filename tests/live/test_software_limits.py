"""The bottleneck of servers that are built to have one, and kept close to it."""
import pytest

from lab.disks import slow_disk
from lab.neighbours import read_limit
from lab.shapes import shaped
from lab.systems import observe, resources
from lab.tasks import heavy_cgroup

STEP = 0.003


@pytest.fixture
def cgroup():
    """In here other work cannot make the CPUs the true limit."""
    with heavy_cgroup() as made:
        yield made


def measure(server, *stations, requests=25):
    return observe(server, "cpu", *stations, users=8, think=3 * STEP, requests=requests)["system"]


def bottleneck(system):
    assert system["bottleneck"], system
    found = resources(system)[system["bottleneck"]]
    return found["name"], round(found["servers"])


@pytest.mark.parametrize("language, name", [("c", "shaped"), ("python", "python3")])
def test_an_event_loop_is_one_server(language, name, cgroup):
    with shaped("loop", language, cgroup, cpu=STEP) as server:
        assert bottleneck(measure(server)) == (f"threads:{name}", 1)


@pytest.mark.parametrize("shape, language, name", [
    ("pool", "c", "worker"), ("pool", "python", "python3"), ("executor", "c", "worker"),
    ("processes", "python", "python3")])
def test_a_pool_has_as_many_servers_as_workers(shape, language, name, cgroup):
    """Only the C pool of threads names its workers apart from the loop that feeds them."""
    with shaped(shape, language, cgroup, workers=3, sleep=3 * STEP) as server:
        assert bottleneck(measure(server)) == (f"threads:{name}", 3)


def test_a_local_backends_pool_is_the_limit(cgroup):
    with shaped("pool", "c", cgroup, workers=3, sleep=3 * STEP) as backend, \
            shaped("threads", "python", cgroup, backend=backend.port) as server:
        assert bottleneck(measure(server)) == ("threads:worker", 3)


@pytest.mark.parametrize("language", ["c", "python"])
def test_a_lock_is_one_server(language, cgroup):
    with shaped("threads", language, cgroup, cpu=STEP / 10, locked=STEP) as server:
        assert bottleneck(measure(server)) == ("lock", 1)


def test_a_thread_for_each_connection_is_no_limit(cgroup):
    """Each is busy most of the time, as in a pool that is too small."""
    with shaped("threads", "c", cgroup, cpu=STEP / 10, sleep=10 * STEP) as server:
        system = measure(server, requests=12)
    assert not (system["bottleneck"] or "").startswith(("threads:", "lock"))
    assert system["max_throughput"] > 2 * system["throughput"]


def test_a_quota_is_named_with_its_cgroup():
    with heavy_cgroup(quota=0.4) as limited, shaped("threads", "c", limited, cpu=STEP) as server:
        system = measure(server, requests=12)
    assert system["bottleneck"] == f"quota:/{limited.name}"
    assert system["max_throughput"] == pytest.approx(0.4 / resources(system)["cpu"]["demand"],
                                                     rel=0.15)


def test_an_io_limit_is_named_with_its_cgroup():
    with slow_disk(4, STEP / 3) as disk, read_limit(disk, 100) as limited, \
            shaped("threads", "c", limited, reads=1, disk=disk.path) as server:
        system = measure(server, disk.label, requests=10)
    assert system["bottleneck"] == f"limit:/{limited.name}"
    assert system["max_throughput"] == pytest.approx(100, rel=0.25)


def test_a_slow_disk_is_the_limit_and_not_the_threads_that_wait_for_it(cgroup):
    with slow_disk(1, STEP) as disk, \
            shaped("threads", "python", cgroup, reads=1, disk=disk.path) as server:
        assert bottleneck(measure(server, disk.label)) == (disk.label, 1)
