"""Loads for the scheduler, scratch cgroups, and the kernel's own CPU times."""
import contextlib
import json
import os
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, NamedTuple, Optional

from lab.opstat import WORKLOADS
from lab.processes import PATIENCE, background, sh, wait_until

QUOTA_PERIOD_US = 50_000
HEAVY = 20
TICK = 1 / os.sysconf("SC_CLK_TCK")
TASK_TIMES = Path("/sys/fs/cgroup/cpuacct/cpuacct.usage_percpu")


def tasks_command(mode: str, count: int, seconds: float, cpu: Optional[int] = None,
                  cgroup: Optional[Path] = None, nice: int = 0) -> list[object]:
    """See tests/workloads/tasks.c."""
    joining = ["sh", "-c", 'echo $$ >"$0/cgroup.procs" && exec "$@"', cgroup] if cgroup else []
    # Pinned first, so that the cgroup has never run, or been throttled, on another CPU.
    return [*(["taskset", "-c", cpu] if cpu is not None else []), *joining,
            *(["nice", "-n", nice] if nice else []), WORKLOADS / "tasks", mode, count, seconds]


def run_tasks(mode: str, count: int, seconds: float, cpu: Optional[int] = None,
              cgroup: Optional[Path] = None, nice: int = 0) -> dict[str, float]:
    """Runs them to their end, and returns the figures that they print."""
    output = sh(*tasks_command(mode, count, seconds, cpu, cgroup, nice))
    figures: dict[str, float] = json.loads(output.splitlines()[-1])
    return figures


@contextlib.contextmanager
def spinners(count: int, cpu: Optional[int], cgroup: Optional[Path] = None) -> Iterator[None]:
    """They are runnable from the start of the block to its end."""
    with background(*tasks_command("spin", count, PATIENCE, cpu, cgroup),
                    stdout=subprocess.PIPE) as process:
        assert process.stdout
        if not process.stdout.readline():
            raise RuntimeError("the spinners did not start")
        yield


def remove_cgroup(cgroup: Path) -> None:
    wait_until(lambda: not (cgroup / "cgroup.procs").read_text(), "the cgroup to empty")
    cgroup.rmdir()


@contextlib.contextmanager
def cpu_cgroup(quota: Optional[float] = None) -> Iterator[Path]:
    """A cgroup of version 1 or 2 that may use `quota` of a CPU."""
    root = Path("/sys/fs/cgroup")
    unified = root / "cgroup.subtree_control"
    if unified.exists() and "cpu" not in unified.read_text().split():
        unified.write_text("+cpu")
    cgroup = Path(tempfile.mkdtemp(prefix="opstat-", dir=root if unified.exists()
                                   else root / "cpu"))
    try:
        if quota and unified.exists():
            (cgroup / "cpu.max").write_text(f"{quota * QUOTA_PERIOD_US:.0f} {QUOTA_PERIOD_US}")
        elif quota:
            (cgroup / "cpu.cfs_period_us").write_text(str(QUOTA_PERIOD_US))
            (cgroup / "cpu.cfs_quota_us").write_text(f"{quota * QUOTA_PERIOD_US:.0f}")
        yield cgroup
    finally:
        remove_cgroup(cgroup)


@contextlib.contextmanager
def heavy_cgroup(quota: Optional[float] = None) -> Iterator[Path]:
    """It so outweighs other work that the scheduler moves that off a CPU where the cgroup spins."""
    with cpu_cgroup(quota) as cgroup:
        if (cgroup / "cpu.weight").exists():
            (cgroup / "cpu.weight").write_text(str(100 * HEAVY))
        else:
            (cgroup / "cpu.shares").write_text(str(1024 * HEAVY))
        yield cgroup


@contextlib.contextmanager
def child_cgroup(parent: Path) -> Iterator[Path]:
    if (parent / "cgroup.subtree_control").exists():
        (parent / "cgroup.subtree_control").write_text("+cpu")
    cgroup = parent / "child"
    cgroup.mkdir()
    try:
        yield cgroup
    finally:
        remove_cgroup(cgroup)


def throttled_seconds(cgroup: Path) -> float:
    counts = dict(line.split() for line in (cgroup / "cpu.stat").read_text().splitlines())
    return int(counts.get("throttled_time", 0)) / 1e9 + int(counts.get("throttled_usec", 0)) / 1e6


def schedstat(pid: int) -> tuple[float, float]:
    """The seconds that a process's threads have run and waited."""
    rows = [path.read_text().split() for path in Path(f"/proc/{pid}/task").glob("*/schedstat")]
    return sum(int(row[0]) for row in rows) / 1e9, sum(int(row[1]) for row in rows) / 1e9


def interrupted_seconds(cpu: int) -> float:
    """What interrupts and the hypervisor have taken from the tasks that held the CPU."""
    lines = Path("/proc/stat").read_text().splitlines()
    (ticks,) = (line.split() for line in lines if line.startswith(f"cpu{cpu} "))
    return sum(int(ticks[column]) for column in (6, 7, 8)) * TICK


class Reading(NamedTuple):
    """Seconds since boot, for one CPU."""
    uptime: float
    idle: float


@dataclass
class CpuTimes:
    """The kernel's own count of the CPUs' work around a command, whoever else uses them.

    The idle time in /proc/stat is exact only while idle CPUs stop their tick. Otherwise it is a
    sample, which a periodic load can fool by a factor of three. So the scheduler's own count is
    taken where cgroup v1 shows it.
    """
    folder: Path

    def around(self, *command: object) -> list[object]:
        files = " ".join(["/proc/uptime", "/proc/stat", *[str(TASK_TIMES)] * TASK_TIMES.exists()])
        script = f'cat {files} >"$0/before" && "$@" >"$0/output" && cat {files} >"$0/after"'
        return ["sh", "-c", script, self.folder, *command]

    def output(self) -> dict[str, float]:
        """The command's last line, which is JSON."""
        figures: dict[str, float] = json.loads(self._lines("output")[-1])
        return figures

    def idle(self, cpu: int) -> float:
        """To within two ticks."""
        return self._reading("after", cpu).idle - self._reading("before", cpu).idle

    def worked(self, cpu: int, seconds: float) -> tuple[float, float]:
        """The least and the most that the CPU worked, in that many seconds around the command."""
        between = self._reading("after", cpu).uptime - self._reading("before", cpu).uptime
        return between - self.idle(cpu) - 3 * TICK, seconds - self.idle(cpu) + 2 * TICK

    def _reading(self, name: str, cpu: int) -> Reading:
        lines = self._lines(name)
        uptime = float(lines[0].split()[0])
        (ticks,) = (line.split() for line in lines if line.startswith(f"cpu{cpu} "))
        idle, waiting, stolen = (int(ticks[column]) * TICK for column in (4, 5, 8))
        if not TASK_TIMES.exists():
            return Reading(uptime, idle + waiting)
        # The scheduler does not charge a task for what the hypervisor took, but it held its CPU.
        return Reading(uptime, uptime - int(lines[-1].split()[cpu]) / 1e9 - stolen)

    def _lines(self, name: str) -> list[str]:
        return (self.folder / name).read_text().splitlines()
