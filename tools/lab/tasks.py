"""Loads for the scheduler, scratch cgroups, and the kernel's own CPU times."""
import contextlib
import json
import os
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, Optional

from lab.opstat import WORKLOADS
from lab.processes import PATIENCE, background, sh, wait_until

QUOTA_PERIOD_US = 50_000
HEAVY = 20
TICK = 1 / os.sysconf("SC_CLK_TCK")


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
        wait_until(lambda: not (cgroup / "cgroup.procs").read_text(), "the cgroup to empty")
        cgroup.rmdir()


@contextlib.contextmanager
def heavy_cgroup(quota: Optional[float] = None) -> Iterator[Path]:
    """It so outweighs other work that the scheduler moves that off a CPU where the cgroup spins."""
    with cpu_cgroup(quota) as cgroup:
        if (cgroup / "cpu.weight").exists():
            (cgroup / "cpu.weight").write_text(str(100 * HEAVY))
        else:
            (cgroup / "cpu.shares").write_text(str(1024 * HEAVY))
        yield cgroup


def throttled_seconds(cgroup: Path) -> float:
    counts = dict(line.split() for line in (cgroup / "cpu.stat").read_text().splitlines())
    return int(counts.get("throttled_time", 0)) / 1e9 + int(counts.get("throttled_usec", 0)) / 1e6


def idle_seconds(proc_stat: str, cpu: int) -> float:
    """Idle and waiting for I/O: the two columns that a tickless kernel does not sample."""
    (fields,) = (line.split() for line in proc_stat.splitlines() if line.startswith(f"cpu{cpu} "))
    return (int(fields[4]) + int(fields[5])) / os.sysconf("SC_CLK_TCK")


@dataclass
class ProcStat:
    """The kernel's idle times around a command, whoever else uses the CPUs."""
    folder: Path

    def around(self, *command: object) -> list[object]:
        script = ('cat /proc/stat /proc/uptime >"$0/before" && "$@" >"$0/output" && '
                  'cat /proc/uptime /proc/stat >"$0/after"')
        return ["sh", "-c", script, self.folder, *command]

    def output(self) -> dict[str, float]:
        """The command's last line, which is JSON."""
        figures: dict[str, float] = json.loads(self._read("output").splitlines()[-1])
        return figures

    def idle(self, cpu: int) -> float:
        """To within two ticks."""
        return idle_seconds(self._read("after"), cpu) - idle_seconds(self._read("before"), cpu)

    def worked(self, cpu: int, seconds: float) -> tuple[float, float]:
        """The least and the most that the CPU worked, in that many seconds around the command."""
        start = float(self._read("before").splitlines()[-1].split()[0])
        end = float(self._read("after").split()[0])
        return end - start - self.idle(cpu) - 3 * TICK, seconds - self.idle(cpu) + 2 * TICK

    def _read(self, name: str) -> str:
        return (self.folder / name).read_text()
