"""Scratch block devices, fio on them, and the kernel's own counts."""
import contextlib
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator

from lab.processes import sh


@dataclass
class Disk:
    name: str

    @property
    def path(self) -> str:
        return f"/dev/{self.name}"

    @property
    def label(self) -> str:
        return f"disk:{self.name}"

    def setting(self, name: str) -> Path:
        return Path("/sys/block", self.name, "queue", name)

    def diskstats(self) -> dict[str, int]:
        fields = [int(field) for field in Path("/sys/block", self.name, "stat").read_text().split()]
        return {"read": fields[0], "read_bytes": fields[2] * 512, "write": fields[4],
                "write_bytes": fields[6] * 512, "in_flight": fields[8], "discard": fields[11],
                "discard_bytes": fields[13] * 512, "flush": fields[15]}


@contextlib.contextmanager
def loop_on(backing: str) -> Iterator[Disk]:
    """A loop device on a file. It outlives its file, so its settings are put back."""
    disk = Disk(Path(sh("losetup", "--find", "--show", backing).strip()).name)
    scheduler = disk.setting("scheduler").read_text().partition("[")[2].partition("]")[0]
    saved = {name: disk.setting(name).read_text() for name in ("nr_requests", "iostats")}
    try:
        yield disk
    finally:
        try:
            disk.setting("scheduler").write_text(scheduler or "none")
            for name, value in saved.items():
                if disk.setting(name).read_text() != value:
                    disk.setting(name).write_text(value)
        finally:
            sh("losetup", "--detach", disk.path)


@contextlib.contextmanager
def scratch_loop(megabytes: int = 64) -> Iterator[Disk]:
    """A loop device in memory."""
    with tempfile.NamedTemporaryFile(dir="/dev/shm", prefix="opstat-") as backing:
        backing.truncate(megabytes << 20)
        with loop_on(backing.name) as disk:
            yield disk


def fio_command(disk: Disk, **options: object) -> list[str]:
    """Direct random 4 KiB reads unless told otherwise. `runtime` makes it time-based."""
    settings: dict[str, object] = {
        "name": "load", "filename": disk.path, "direct": 1, "rw": "randread", "bs": "4k",
        "ioengine": "libaio", "group_reporting": 1, "thread": 1, "output-format": "json",
        "time_based": int("runtime" in options), **options}
    return ["fio", *(f"--{name}={value}" for name, value in settings.items())]


def fio(disk: Disk, **options: object) -> Any:
    """Runs fio to its end, and returns its figures for the job."""
    output = sh(*fio_command(disk, **options))
    return json.loads(output[output.index("{"):])["jobs"][0]
