"""Who delays whom, on loads whose overlap is known. Other work may take a little of the blame."""
import contextlib
import re
import subprocess
import time
from pathlib import Path

import pytest

from lab.disks import fio_command, slow_disk
from lab.intervals import during
from lab.opstat import run, series, watch
from lab.processes import IN_VM, background, sh, wait_until
from lab.tasks import schedstat, throttled_seconds
from lab.tenants import assert_owners_sum, by_owner, delays, paused, resumed, shares, tenant

INTERVAL = 0.25
CPU = 1
LABEL = f"cpu:{CPU}"
also_in_vm = pytest.mark.also_in_vm


def run_for(seconds, *pids):
    with resumed(*pids):
        time.sleep(seconds)


def readings_of(label, action):
    with watch("--by", "cgroup", label, interval=INTERVAL) as running:
        _, observations = during(running, action)
    readings = series(observations, label)
    assert_owners_sum(readings)
    return readings


def has_read_a_disk(thread):
    try:
        return "\nread_bytes: 0\n" not in Path(f"/proc/{thread}/io").read_text()
    except (FileNotFoundError, ProcessLookupError):  # fio starts some threads that end at once.
        return False


@contextlib.contextmanager
def reading(who, disk, depth):
    """That many requests are in flight throughout the block."""
    with background(*who.command(*fio_command(disk, iodepth=depth, runtime=600)),
                    stdout=subprocess.DEVNULL):
        threads = who.folder / "cgroup.threads"
        wait_until(lambda: any(map(has_read_a_disk, threads.read_text().split())), "the reads")
        yield


def test_a_heavy_tenant_that_never_meets_the_victim_on_a_cpu_is_not_blamed():
    """They take turns within one observation, in which the heavy one has most of the load."""
    with tenant() as victim, tenant() as light, tenant() as heavy, \
            paused(victim, "duty", 4, CPU) as sufferer, paused(light, "spin", 1, CPU) as rival, \
            paused(heavy, "spin", 8, CPU) as hog, \
            watch("--by", "cgroup", LABEL, interval=1) as running:
        _, observations = during(running, lambda: [
            (run_for(0.1, sufferer, rival), run_for(0.2, hog)) for _ in range(5)])
    readings = series(observations, LABEL)
    load, blame = by_owner(readings, "job_seconds"), shares(readings, victim.name)
    assert max(load, key=load.get) == heavy.name
    assert blame[heavy.name] < 0.05
    assert max(blame, key=blame.get) == light.name


@also_in_vm
def test_two_hogs_on_a_cpu_are_blamed_as_they_ran():
    with tenant() as victim, tenant(weight=3) as large, tenant() as small, \
            paused(victim, "spin", 1, CPU) as sufferer, paused(large, "spin", 1, CPU) as first, \
            paused(small, "spin", 1, CPU) as second:
        before = [schedstat(pid)[0] for pid in (first, second)]
        readings = readings_of(LABEL, lambda: run_for(2, sufferer, first, second))
        ran = [schedstat(pid)[0] - start for pid, start in zip((first, second), before)]
    blame = shares(readings, victim.name)
    assert ran[0] > 2 * ran[1]
    assert blame[large.name] / (blame[large.name] + blame[small.name]) == \
        pytest.approx(ran[0] / sum(ran), abs=0.05)
    assert blame[large.name] + blame[small.name] > 0.6
    assert blame[victim.name] < 0.01


@also_in_vm
def test_a_victim_of_its_own_quota_blames_the_quota():
    """Its neighbour runs through all the throttling, and yields at once when that ends."""
    with tenant(weight=5, quota=0.2) as victim, tenant(weight=0.1) as neighbour, \
            paused(victim, "spin", 1, CPU) as sufferer, paused(neighbour, "spin", 1, CPU) as hog:
        before = throttled_seconds(victim.cpu_folder)
        readings = readings_of(LABEL, lambda: run_for(2, sufferer, hog))
        throttled = throttled_seconds(victim.cpu_folder) - before
    assert by_owner(readings, "running_seconds")[neighbour.name] > \
        by_owner(readings, "running_seconds")[victim.name]
    assert shares(readings, victim.name)["quota"] > (0.7 if IN_VM else 0.85)
    assert delays(readings, victim.name)["quota"] == pytest.approx(throttled, rel=0.15, abs=0.1)


def test_threads_of_one_owner_blame_themselves():
    with tenant() as who, paused(who, "spin", 3, CPU) as pid:
        readings = readings_of(LABEL, lambda: run_for(0.5, pid))
    blame = shares(readings, who.name)
    assert max(blame, key=blame.get) == who.name


@pytest.mark.parametrize("servers", [1, 4])
def test_two_hogs_on_a_disk_are_blamed_by_their_depths(servers):
    """Several servers vary their times. In lock step they would look like one: see owners.md."""
    with slow_disk(servers, 0.001 * servers, exponential=servers > 1) as disk, \
            tenant() as victim, tenant() as large, tenant() as small, \
            reading(large, disk, 12), reading(small, disk, 4):
        readings = readings_of(disk.label, lambda: sh(*victim.command(
            *fio_command(disk, runtime="1500ms"))))
    blame = shares(readings, victim.name)
    assert blame[large.name] == pytest.approx(0.75, abs=0.1)
    assert blame[small.name] == pytest.approx(0.25, abs=0.1)


def test_a_heavy_tenant_that_never_meets_the_victim_on_a_disk_is_not_blamed():
    def take_turns():
        for _ in range(2):
            sh(*heavy.command(*fio_command(disk, iodepth=32, runtime="400ms")))
            with reading(light, disk, 2):
                sh(*victim.command(*fio_command(disk, runtime="200ms")))

    with slow_disk(1, 0.001) as disk, tenant() as victim, tenant() as light, tenant() as heavy:
        readings = readings_of(disk.label, take_turns)
    load, blame = by_owner(readings, "job_seconds"), shares(readings, victim.name)
    assert max(load, key=load.get) == heavy.name
    assert blame[heavy.name] < 0.05
    assert blame[light.name] > 0.9


def test_the_table_says_who_delays_whom():
    with slow_disk(1, 0.001) as disk, tenant() as victim, tenant() as hog, reading(hog, disk, 8):
        table = run("--by", "cgroup", disk.label, "--",
                    *victim.command(*fio_command(disk, runtime=1, output="/dev/null"))).stdout
    assert re.search(rf"{victim.name} waited (up to )?[\d.]+m?s for {disk.label}; {hog.name} "
                     r"caused (9\d|100)% of that", " ".join(table.split())), table
