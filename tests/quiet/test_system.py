"""--jobs on a service whose requests have a known cost, with no background work."""
import pytest

from lab.disks import slow_disk
from lab.opstat import OPSTAT, run_json
from lab.processes import sh
from lab.services import service


@pytest.fixture(scope="module")
def disk():
    with slow_disk(1, 0.001) as made:
        yield made


def measure(path, served, disk, users, think):
    sh(OPSTAT, "record", path, "cpu", disk.label, "--jobs", served.label, "--",
       *served.load_command(users, think, seconds=2))
    system = run_json("report", path)[0]["system"]
    return system, {resource["name"]: resource for resource in system["resources"]}


def test_visits_and_demands_read_true(disk, tmp_path):
    with service(cpu=0.008, reads=3, disk=disk) as served:
        system, resources = measure(tmp_path / "r", served, disk, 3, 0.004)
    assert resources[disk.label]["visits"] == pytest.approx(3, rel=0.02)
    assert resources["cpu"]["demand"] == pytest.approx(0.008, rel=0.1)
    assert system["bottleneck"] == "cpu"
    assert system["max_throughput"] == pytest.approx(resources["cpu"]["servers"] / 0.008, rel=0.1)


def test_the_bottleneck_moves_with_the_mix(disk, tmp_path):
    with service(cpu=0.001, reads=6, disk=disk) as served:
        system, resources = measure(tmp_path / "r", served, disk, 3, 0.004)
    assert resources[disk.label]["visits"] == pytest.approx(6, rel=0.02)
    assert resources[disk.label]["demand"] == pytest.approx(0.006, rel=0.1)
    assert system["bottleneck"] == disk.label
