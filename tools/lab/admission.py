"""Disks that make work wait before it is a request, and fio's view of them beside opstat's."""
import contextlib
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Iterator, Sequence

from lab.disks import Disk, fio_command, fio_job, scratch_loop, slow_disk
from lab.neighbours import io_limit, placed
from lab.opstat import Json, run_json, station
from lab.processes import IN_VM
from lab.vm_disks import null_disk

# Long beside what emulation or a busy machine adds to each I/O.
SERVICE_SECONDS = 0.04


@dataclass
class Scene:
    disk: Disk
    prefix: Sequence[object] = ()  # What goes before fio's command.
    load: dict[str, object] = field(default_factory=dict)  # Options of fio that it needs.
    cgroup: str = ""


@dataclass
class Outcome:
    figures: Json
    latency: float  # fio's mean, from before its submission until it had collected the result.
    submission: float  # The part of that which fio spent in submitting.
    block_layer: float  # The mean of diskstats, which iostat shows as await.


def measure(scene: Scene, *arguments: object, **load: object) -> Outcome:
    """`arguments` are opstat's, and `load` is fio's."""
    before = scene.disk.diskstats()
    with tempfile.NamedTemporaryFile() as report:
        command = fio_command(scene.disk, output=report.name, **{**scene.load, **load})
        observation = run_json(scene.disk.label, *arguments, "--", *scene.prefix, *command)[-1]
        job = fio_job(Path(report.name).read_text())
    after = scene.disk.diskstats()
    way = "write" if job["write"]["total_ios"] else "read"
    counted = max(1, after[way] - before[way])  # A multipath namespace may count nothing.
    return Outcome(station(observation, scene.disk.label), job[way]["lat_ns"]["mean"] / 1e9,
                   job[way]["slat_ns"]["mean"] / 1e9,
                   (after[f"{way}_ms"] - before[f"{way}_ms"]) / 1e3 / counted)


@contextlib.contextmanager
def limited(**limits: int) -> Iterator[Scene]:
    """A fast disk, and a cgroup with those limits on it."""
    with scratch_loop() as disk, io_limit(disk, **limits) as cgroup:
        yield Scene(disk, placed(cgroup), cgroup=f"/{cgroup.name}")


@contextlib.contextmanager
def four_tags() -> Iterator[Scene]:
    with (null_disk("tags", SERVICE_SECONDS * 1e3, hw_queue_depth=4) if IN_VM
          else slow_disk(4, SERVICE_SECONDS)) as disk:
        disk.setting("scheduler").write_text("none")
        disk.setting("nr_requests").write_text("4")
        yield Scene(disk)


@contextlib.contextmanager
def zoned() -> Iterator[Scene]:
    """For the VM."""
    with null_disk("zones", SERVICE_SECONDS * 500, zoned=1, zone_size=16, size=256) as disk:
        yield Scene(disk, load={"rw": "write", "zonemode": "zbd"})


@contextlib.contextmanager
def throttled_writeback() -> Iterator[Scene]:
    """For the VM. Each writer waits for its own page, so fio sees the throttle."""
    with null_disk("wbt", SERVICE_SECONDS * 1e3, hw_queue_depth=16, size=1024) as disk:
        disk.setting("scheduler").write_text("none")
        disk.setting("wbt_lat_usec").write_text("1000")
        yield Scene(disk, load={"rw": "randwrite", "direct": 0, "sync": 1, "ioengine": "psync",
                                "numjobs": 32, "norandommap": 1})
