"""--jobs charges requests with the server's own work, and calls the rest background."""
import contextlib
import resource
import socket
import sys

import pytest

from lab.disks import slow_disk
from lab.neighbours import disk_neighbour, hogs
from lab.opstat import OPSTAT, run, run_json, station, watch
from lab.processes import PATIENCE, sh
from lab.servers import free_port
from lab.shapes import new_ledger, shaped, true_times
from lab.systems import observe, resources
from lab.tasks import heavy_cgroup

CPU_SECONDS, READ_SECONDS = 0.005, 0.01
USERS, REQUESTS = 2, 20
TOLERANCE = 0.15
CONNECTIONS = 10_000


def measure_beside_a_hog(priority, shape="threads", language="c"):
    """The system, and the CPU time of a request by the server's own clock."""
    with heavy_cgroup() as cgroup, new_ledger() as ledger, \
            shaped(shape, language, cgroup, 0, cpu=CPU_SECONDS, ledger=ledger) as server, \
            hogs(1, priority, cgroup=cgroup, cpu=0):
        system = observe(server, "cpu:0", users=USERS, think=0.025, requests=REQUESTS)["system"]
        seconds = true_times(ledger)
    # What the hypervisor takes is on the server's wall clock, and on opstat's.
    return system, (seconds["running"] + seconds["stalled"]) / (USERS * REQUESTS)


def test_a_hog_is_background_and_not_demand():
    system, truth = measure_beside_a_hog("normal")
    cpu = resources(system)["cpu"]
    assert cpu["demand"] == pytest.approx(truth, rel=TOLERANCE)
    assert cpu["background_utilization"] == pytest.approx(1 - truth * system["throughput"], abs=0.1)


@pytest.mark.parametrize("priority", ["nice", "idle"])
def test_a_hog_that_yields_leaves_the_capacity(priority):
    system, truth = measure_beside_a_hog(priority)
    assert resources(system)["cpu"]["background_utilization"] > 0.4
    assert system["max_throughput"] == pytest.approx(1 / truth, rel=TOLERANCE)


def test_the_whole_machine_can_be_charged_to_the_jobs():
    with heavy_cgroup() as cgroup, shaped("threads", "c", cgroup, 0, cpu=CPU_SECONDS) as server, \
            hogs(1, cgroup=cgroup, cpu=0), \
            watch("cpu:0", "--whole-machine", "--jobs", server.label) as running:
        server.load(USERS, 0.025, requests=REQUESTS)
        running.wait(2)
    for system in busy_systems(running):
        assert resources(system)["cpu"]["demand"] == pytest.approx(1 / system["throughput"],
                                                                   rel=TOLERANCE)


def test_a_neighbour_on_the_disk_is_background_and_not_demand():
    def measure():
        return observe(server, "cpu", disk.label, users=3, think=0.03, requests=15)

    with slow_disk(1, READ_SECONDS) as disk, shaped("threads", reads=1, disk=disk.path) as server:
        alone = resources(measure()["system"])[disk.label]
        with disk_neighbour(disk, 40):
            observation = measure()
    beside = resources(observation["system"])[disk.label]
    others = station(observation, disk.label)["completions"] - observation["system"]["completions"]
    assert beside["demand"] == pytest.approx(alone["demand"], rel=TOLERANCE)
    assert beside["background_utilization"] == pytest.approx(
        others * alone["demand"] / observation["seconds"], rel=0.25)
    assert alone["background_utilization"] < 0.05 < beside["background_utilization"]


@pytest.mark.parametrize("language", ["c", "python"])
def test_a_server_is_followed_as_it_forks(language):
    system, truth = measure_beside_a_hog("normal", shape="forks", language=language)
    assert resources(system)["cpu"]["demand"] == pytest.approx(truth, rel=TOLERANCE)
    assert system["time_spent"]["running"] == pytest.approx(truth, rel=TOLERANCE)


def busy_systems(running):
    systems = [each["system"] for each in running.observations
               if each.get("system") and each["system"]["completions"]]
    assert systems
    return systems


def own_cpu_seconds(running):
    return sum(resources(system)["cpu"]["demand"] * system["completions"]
               for system in busy_systems(running))


def test_a_server_that_starts_later_is_found():
    port = free_port()
    with hogs(1), new_ledger() as ledger, watch("cpu", "--jobs", f"tcp:{port}") as running, \
            shaped("pool", workers=2, cpu=CPU_SECONDS, port=port, ledger=ledger) as server:
        server.load(2, 0.005, requests=40)
        running.wait(2)
        seconds = true_times(ledger)
    assert own_cpu_seconds(running) == pytest.approx(seconds["running"] + seconds["stalled"],
                                                     rel=TOLERANCE)


@pytest.fixture
def many_files():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, CONNECTIONS + 1000), hard))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


def ask_once_on_each(port, stack):
    """The connections stay open, and so their threads stay, until the stack closes."""
    for _ in range(CONNECTIONS // 100):
        batch = [stack.enter_context(socket.create_connection(("127.0.0.1", port), PATIENCE))
                 for _ in range(100)]
        for connection in batch:
            connection.send(b"?")
        for connection in batch:
            assert connection.recv(1)


def test_ten_thousand_threads_are_followed_or_the_limit_is_named(many_files):
    burn = 0.0001
    with shaped("threads", cpu=burn) as server, contextlib.ExitStack() as connections, \
            watch("cpu", "--jobs", server.label) as running:
        ask_once_on_each(server.port, connections)
        running.wait(2)
        charged = server.cpu_seconds()
    if "--max-jobs" not in running.messages:
        jobs = sum(system["completions"] for system in busy_systems(running))
        assert jobs == pytest.approx(CONNECTIONS, rel=0.01)
        assert 0.95 * burn * CONNECTIONS <= own_cpu_seconds(running) <= (1 + TOLERANCE) * charged


def test_a_command_is_charged_its_own_work_and_not_its_onlookers_sleep(tmp_path):
    script = ("import threading, time\n"
              "threading.Thread(target=lambda: [time.sleep(0.05) for _ in range(999)],"
              " daemon=True).start()\n"
              "while time.process_time() < 0.6: sum(range(20000))\n")
    with hogs(1):
        sh(OPSTAT, "record", tmp_path / "r", "cpu", "--jobs", 100, "--", sys.executable, "-c",
           script)
    system = run_json("report", tmp_path / "r")[0]["system"]
    assert resources(system)["cpu"]["demand"] == pytest.approx(0.006, rel=0.25)
    assert system["blocked_time"] < 0.001
    assert run("predict", tmp_path / "r", "--load", 2).returncode == 0
