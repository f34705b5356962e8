"""Scratch block devices, fio on them, and the kernel's own counts."""
import contextlib
import fcntl
import itertools
import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator, Sequence

from lab.opstat import WORKLOADS
from lab.processes import IN_VM, PATIENCE, background, sh, wait_until

LOOP_CTL_ADD, LOOP_CTL_REMOVE = 0x4C80, 0x4C81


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
                "discard_bytes": fields[13] * 512, "flush": fields[15],
                "read_ms": fields[3], "write_ms": fields[7]}


@contextlib.contextmanager
def loop_on(backing: str, device: str = "--find") -> Iterator[Disk]:
    """A loop device on a file. It outlives its file, so its settings are put back."""
    disk = Disk(Path(sh("losetup", "--show", device, backing).strip()).name)
    scheduler = disk.setting("scheduler").read_text().partition("[")[2].partition("]")[0]
    saved = {name: disk.setting(name).read_text()
             for name in ("nr_requests", "iostats", "nomerges")}
    try:
        yield disk
    finally:
        try:
            was_resized = disk.setting("nr_requests").read_text() != saved["nr_requests"]
            disk.setting("scheduler").write_text(scheduler or "none")
            if was_resized:  # The scheduler's change resets the number shown, but not the tags.
                disk.setting("nr_requests").write_text(str(int(saved["nr_requests"]) - 1))
            for name, value in saved.items():
                if disk.setting(name).read_text() != value:
                    disk.setting(name).write_text(value)
        finally:
            sh("losetup", "--detach", disk.path)


@contextlib.contextmanager
def scratch_loop(megabytes: int = 64, device: str = "--find") -> Iterator[Disk]:
    """A loop device in memory."""
    with tempfile.NamedTemporaryFile(dir="/dev/shm", prefix="opstat-") as backing:
        backing.truncate(megabytes << 20)
        with loop_on(backing.name, device) as disk:
            yield disk


def fio_command(disk: Disk, **options: object) -> list[str]:
    """Direct random 4 KiB reads unless told otherwise. `runtime` makes it time-based."""
    settings: dict[str, object] = {
        "name": "load", "filename": disk.path, "direct": 1, "rw": "randread", "bs": "4k",
        "ioengine": "libaio", "group_reporting": 1, "thread": 1, "output-format": "json",
        "time_based": int("runtime" in options), **options}
    return ["fio", *(f"--{name}={value}" for name, value in settings.items())]


def poisson(rate: int) -> dict[str, object]:
    """Options for fio. One job waits for each request before it sleeps, so many share the rate."""
    each = max(1, rate // (30 if IN_VM else 100))
    return {"numjobs": rate // each, "rate_iops": each, "rate_process": "poisson",
            "ioengine": "psync"}


def fio_job(output: str) -> Any:
    return json.loads(output[output.index("{"):])["jobs"][0]


def fio(disk: Disk, **options: object) -> Any:
    """Runs fio to its end, and returns its figures for the job."""
    return fio_job(sh(*fio_command(disk, **options)))


@contextlib.contextmanager
def new_loop_number() -> Iterator[Disk]:
    """A loop device that did not exist before the block, and does not after it."""
    number = next(n for n in itertools.count(200) if not Path(f"/sys/block/loop{n}").exists())
    with open("/dev/loop-control") as control:
        fcntl.ioctl(control, LOOP_CTL_ADD, number)

        def remove() -> bool:
            with contextlib.suppress(OSError):  # Busy until the kernel has let go of its file.
                fcntl.ioctl(control, LOOP_CTL_REMOVE, number)
            return not Path(f"/sys/block/loop{number}").exists()

        try:
            yield Disk(f"loop{number}")
        finally:
            wait_until(remove, "the loop device to go")


@contextlib.contextmanager
def mounted(disk: Disk) -> Iterator[Path]:
    """A new file system on a scratch disk."""
    sh("mkfs.ext4", "-q", "-E", "lazy_itable_init=0,lazy_journal_init=0", disk.path)
    with tempfile.TemporaryDirectory(prefix="opstat-") as folder:
        sh("mount", disk.path, folder)
        try:
            yield Path(folder)
        finally:
            sh("umount", "--lazy", folder)


@contextlib.contextmanager
def freezable_loop() -> Iterator[tuple[Disk, Path]]:
    """A loop device, and the file system under it. Its writes hang while that is frozen."""
    with scratch_loop() as lower, mounted(lower) as folder:
        sh("truncate", "--size=16M", folder / "backing")
        with loop_on(str(folder / "backing")) as disk:
            yield disk, folder


@contextlib.contextmanager
def hung_writes(disk: Disk, folder: Path, count: int) -> Iterator[None]:
    """For a freezable_loop(): that many writes are in flight until the block ends."""
    command = fio_command(disk, rw="randwrite", iodepth=count, io_size=4096 * count)
    sh("fsfreeze", "--freeze", folder)
    with background(*command, stdout=subprocess.DEVNULL) as writer:
        try:
            wait_until(lambda: disk.diskstats()["in_flight"] == count, "the writes to hang")
            yield
        finally:
            sh("fsfreeze", "--unfreeze", folder)
        writer.wait(PATIENCE)


@contextlib.contextmanager
def slow_disk(servers: int, seconds: float, exponential: bool = False) -> Iterator[Disk]:
    """A loop device that serves that many requests at once, each for a known time."""
    with tempfile.NamedTemporaryFile(dir="/dev/shm", prefix="opstat-") as file, background(
            WORKLOADS / "slow_file", file.name, servers, seconds, *["exponential"] * exponential,
            stdout=subprocess.PIPE) as server:
        if not server.stdout or not server.stdout.readline():
            raise RuntimeError("slow_file did not start: it needs FUSE")
        try:
            with loop_on(file.name) as disk:
                sh("losetup", "--direct-io=on", disk.path)
                yield disk
        finally:
            sh("umount", "--lazy", file.name)


@contextlib.contextmanager
def busy(disks: Sequence[Disk], **options: object) -> Iterator[None]:
    """One job of fio on each disk, for the length of the block."""
    options.setdefault("runtime", 600)
    command = ["fio"] + [word for disk in disks for word in fio_command(disk, **options)[1:]]
    before = [disk.diskstats() for disk in disks]
    with background(*command, stdout=subprocess.DEVNULL):
        wait_until(lambda: all(disk.diskstats() != counts
                               for disk, counts in zip(disks, before)), "the load")
        yield
