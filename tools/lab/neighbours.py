"""Work that competes with a server, and the cgroups that hold one back."""
import contextlib
import os
import signal
import subprocess
from pathlib import Path
from typing import Any, ContextManager, Iterator, Optional

from lab.disks import Disk, busy
from lab.processes import PATIENCE, background
from lab.tasks import tasks_command
from lab.tenants import CGROUPS, IS_PURE_V2, JOIN, scratch_cgroup

PRIORITIES: dict[str, list[str]] = {
    "normal": [], "nice": ["nice", "-n", "19"], "idle": ["chrt", "--idle", "0"]}
READERS = 5


@contextlib.contextmanager
def alongside(*command: object, **options: Any) -> Iterator["subprocess.Popen[str]"]:
    """Like background(), but in the caller's session.

    With autogroup the scheduler shares the CPUs among sessions first, so a priority counts only
    against tasks of the same session.
    """
    with subprocess.Popen([str(word) for word in command], text=True, process_group=0,
                          stdin=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def placed(cgroup: Optional[Path] = None, cpu: Optional[int] = None) -> list[object]:
    """What to put before a command. Pinned first, so that the cgroup never runs elsewhere."""
    return [*(["taskset", "-c", cpu] if cpu is not None else []),
            *(["sh", "-c", JOIN, "sh", cgroup, "--"] if cgroup else [])]


@contextlib.contextmanager
def hogs(count: int, priority: str = "normal", own_session: bool = False,
         cgroup: Optional[Path] = None, cpu: Optional[int] = None) -> Iterator[int]:
    """The id of a process whose threads spin for the length of the block."""
    start = background if own_session else alongside
    with start(*placed(cgroup, cpu), *PRIORITIES[priority],
               *tasks_command("spin", count, 10 * PATIENCE), stdout=subprocess.PIPE) as process:
        if not process.stdout or not process.stdout.readline():
            raise RuntimeError("the hogs did not start")
        yield process.pid


def disk_neighbour(disk: Disk, rate: int) -> ContextManager[None]:
    """That many reads a second, at random times."""
    return busy([disk], numjobs=READERS, rate_iops=rate // READERS, rate_process="poisson",
                ioengine="psync")


def set_io_limit(cgroup: Path, disk: Disk, **limits: int) -> None:
    """By the names of io.max, such as riops, under either version."""
    device = Path("/sys/block", disk.name, "dev").read_text().strip()
    for name, rate in limits.items():
        if IS_PURE_V2:
            (cgroup / "io.max").write_text(f"{device} {name}={rate}")
        else:
            direction = "read" if name.startswith("r") else "write"
            (cgroup / f"blkio.throttle.{direction}_{name[1:]}_device").write_text(
                f"{device} {rate}")


@contextlib.contextmanager
def io_limit(disk: Disk, **limits: int) -> Iterator[Path]:
    if IS_PURE_V2:
        (CGROUPS / "cgroup.subtree_control").write_text("+io")
    with scratch_cgroup(CGROUPS if IS_PURE_V2 else CGROUPS / "blkio") as cgroup:
        set_io_limit(cgroup, disk, **limits)
        yield cgroup


def read_limit(disk: Disk, rate: int) -> ContextManager[Path]:
    """A cgroup that may read the disk that many times a second."""
    return io_limit(disk, riops=rate)
