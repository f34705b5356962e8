"""--whole-machine on a service whose requests have a known cost, and a count of jobs."""
import json

import pytest

from lab.disks import slow_disk
from lab.opstat import OPSTAT, WORKLOADS, run, run_json, total
from lab.processes import sh
from lab.services import service
from lab.tasks import CpuTimes

CPUS = (0, 1)
STATIONS = [f"cpu:{cpu}" for cpu in CPUS]
READ_SECONDS = 0.001
USERS = 4


@pytest.fixture(scope="module")
def disk():
    with slow_disk(1, READ_SECONDS) as made:
        yield made


def check_mix(folder, disk, cpu, reads, requests):
    """Returns the system, and the most that the CPUs can have been busy by the kernel's count."""
    kernel, jobs = CpuTimes(folder), USERS * requests
    with service(cpu=cpu, reads=reads, disk=disk, cpus=CPUS) as served:
        sh(OPSTAT, "record", folder / "r", *STATIONS, disk.label, "--jobs", served.label,
           "--whole-machine", "--",
           *kernel.around(*served.load_command(USERS, 0.004, requests=requests)))
    (observation,) = run_json("report", folder / "r")
    system, seconds = observation["system"], observation["seconds"]
    resources = {resource["name"]: resource for resource in system["resources"]}
    lost = total([each for each in observation["stations"] if each["kind"] != "cpu"], "lost_events")
    doubt = 0.02 + lost / jobs
    assert resources[disk.label]["visits"] == pytest.approx(reads, rel=doubt)
    assert reads * READ_SECONDS * (1 - doubt) <= resources[disk.label]["demand"] <= \
        kernel.output()["response_time"] * (1 + doubt)
    most = sum(kernel.worked(each, seconds)[1] for each in CPUS)
    assert cpu * (0.95 - doubt) <= resources["cpu"]["demand"] <= most / jobs * (1.05 + doubt)
    limits = {name: each["servers"] / each["demand"] for name, each in resources.items()}
    assert resources["cpu"]["servers"] == len(CPUS)
    assert system["bottleneck"] == min(limits, key=limits.get)
    assert system["max_throughput"] == pytest.approx(min(limits.values()))
    return system, most / (len(CPUS) * seconds)


def test_visits_and_demands_read_true(disk, tmp_path):
    system, _ = check_mix(tmp_path, disk, cpu=0.02, reads=2, requests=25)
    assert system["bottleneck"] == "cpu"
    text = " ".join(run("report", tmp_path / "r").stdout.split())
    assert "include background work" in text and "requests a second" in text[-300:]


def test_the_bottleneck_moves_with_the_mix(disk, tmp_path):
    system, cpus_busy = check_mix(tmp_path, disk, cpu=0.001, reads=6, requests=40)
    # Other work can make the CPUs the busier, and then they are the right answer.
    if 1.1 * cpus_busy < system["throughput"] * 6 * READ_SECONDS:
        assert system["bottleneck"] == disk.label


def test_a_count_of_jobs_ends_in_advice(disk):
    command = [*STATIONS, disk.label, "--jobs", 10, "--", "taskset", "-c", "0,1",
               WORKLOADS / "batch", 10, 2, 1, 0.05, "busy"]
    system = json.loads(run("--format", "json", *command).stdout)["system"]
    assert (system["completions"], system["bottleneck"]) == (10, "cpu")
    assert "jobs a second" in " ".join(run(*command).stdout.split()[-45:])
