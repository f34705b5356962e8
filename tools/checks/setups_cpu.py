"""The accuracy table's rows for CPUs and paths."""
import json
import subprocess
from pathlib import Path
from typing import Iterator

from checks.setups_row import Row
from lab.disks import Disk
from lab.interrupts import kernel_times, softirqs
from lab.mounts import btrfs_mirror, ext4, overlay, scratch_folder
from lab.opstat import OPSTAT, Json, run_json, station
from lab.processes import IN_VM, PATIENCE, background, sh
from lab.tasks import schedstat, tasks_command

CPU = 1
SECONDS = 4
POINTS = 0.05
SOFTIRQ_SHARE = 0.5


def measure_cpu() -> tuple[Json, float, Json]:
    """opstat's figures, the seconds that they span, and mpstat's percentages."""
    output = sh("taskset", "-c", 0, OPSTAT, f"cpu:{CPU}", "--format", "json", "--",
                "mpstat", "-o", "JSON", "-P", CPU, SECONDS, 1)
    mpstat, end = json.JSONDecoder().raw_decode(output)
    observation = json.loads(output[end:])
    (percentages,) = mpstat["sysstat"]["hosts"][0]["statistics"][0]["cpu-load"]
    return station(observation, f"cpu:{CPU}"), observation["seconds"], percentages


def softirq_rows() -> Iterator[Row]:
    """The sender timed a packet to set its share, and the machine's speed may halve or double."""
    with softirqs(CPU, SOFTIRQ_SHARE):
        before = kernel_times(CPU)
        figures, seconds, mpstat = measure_cpu()
        truth = kernel_times(CPU).since(before).load
    load, other = figures["load"], f"mpstat: {100 - mpstat['idle']:.0f}%"
    yield Row("Softirqs on a CPU with no task", "load", f"{truth:.0%} not idle", f"{load:.0%}",
              other, abs(load - truth) <= POINTS)
    load += figures["hidden_softirq_seconds"] / seconds
    yield Row("The same", "with hidden softirqs", f"about {SOFTIRQ_SHARE:.0%}", f"{load:.0%}",
              other, load >= SOFTIRQ_SHARE / 2)


def yielding_row() -> Row:
    with background(*tasks_command("spin", 1, PATIENCE, CPU, nice=19),
                    stdout=subprocess.PIPE) as spinner:
        assert spinner.stdout and spinner.stdout.readline()
        before, ran = kernel_times(CPU), schedstat(spinner.pid)[0]
        figures, seconds, mpstat = measure_cpu()
        truth = (schedstat(spinner.pid)[0] - ran) / kernel_times(CPU).since(before).seconds
    share = figures["yielding_seconds"] / seconds
    return Row("A spinner at nice 19", "share that yields", f"{truth:.0%}", f"{share:.0%}",
               f"mpstat: {mpstat['nice']:.0f}% nice", abs(share - truth) <= POINTS)


def path_row(setup: str, path: Path, disks: list[Disk]) -> Row:
    (observation,) = run_json(path, 0.01, 1)
    found = {figures["name"] for figures in observation["stations"]}
    sources = sh("df", "--output=source", path).split()
    by_df = sum(disk.path in sources for disk in disks)
    return Row(setup, "disks found", str(len(disks)), str(len(found)), f"df: {by_df}",
               found == {disk.name for disk in disks})


def rows() -> Iterator[Row]:
    yield from softirq_rows()
    if IN_VM:
        return
    yield yielding_row()
    with scratch_folder() as folder, btrfs_mirror(folder / "pool") as pool, \
            ext4(folder / "image") as image:
        yield path_row("A subvolume of Btrfs RAID 1", folder / "pool/data", pool)
        with overlay(folder / "root", [folder / "image"], folder / "pool/data") as root:
            yield path_row("An overlay of ext4 and that Btrfs", root, [*pool, image])
