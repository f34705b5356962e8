"""Scratch cgroups that own work, and what opstat says of each."""
import collections
import contextlib
import os
import signal
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Iterable, Iterator, Optional

from lab.opstat import Json
from lab.processes import PATIENCE, background, wait_until
from lab.tasks import HEAVY, cpu_cgroup, tasks_command

CGROUPS = Path("/sys/fs/cgroup")
IS_PURE_V2 = (CGROUPS / "cgroup.subtree_control").exists()
V2_ROOT = CGROUPS if IS_PURE_V2 else CGROUPS / "unified"
JOIN = 'while [ "$1" != -- ]; do echo $$ >"$1/cgroup.procs" || exit; shift; done; shift; exec "$@"'


@dataclass
class Tenant:
    """One cgroup under v2. Otherwise two: one names its tasks, and one schedules them."""
    folder: Path
    cpu_folder: Path

    @property
    def name(self) -> str:
        return f"/{self.folder.name}"

    def command(self, *command: object, cpu: Optional[int] = None) -> list[object]:
        """Pinned first, so that the cgroup has never run on another CPU."""
        pinning = [] if cpu is None else ["taskset", "-c", cpu]
        return [*pinning, "sh", "-c", JOIN, "sh", *{self.cpu_folder, self.folder}, "--", *command]

    def used_seconds(self) -> float:
        lines = (self.folder / "cpu.stat").read_text().splitlines()
        return int(dict(line.split() for line in lines)["usage_usec"]) / 1e6


@contextlib.contextmanager
def scratch_cgroup(root: Path = V2_ROOT) -> Iterator[Path]:
    """It is removed with all that were made inside it."""
    folder = Path(tempfile.mkdtemp(prefix="opstat-", dir=root))
    try:
        yield folder
    finally:
        for procs in sorted(folder.rglob("cgroup.procs"), key=lambda path: -len(path.parts)):
            wait_until(lambda: not procs.read_text(), "the cgroup to empty")
            procs.parent.rmdir()


@contextlib.contextmanager
def tenant(weight: float = 1, quota: Optional[float] = None) -> Iterator[Tenant]:
    """Weight 1 already far outweighs the machine's other work. The most is 5."""
    with contextlib.ExitStack() as stack:
        cpu_folder = stack.enter_context(cpu_cgroup(quota))
        if IS_PURE_V2:
            (cpu_folder / "cpu.weight").write_text(f"{100 * HEAVY * weight:.0f}")
            (CGROUPS / "cgroup.subtree_control").write_text("+io +memory")
            yield Tenant(cpu_folder, cpu_folder)
        else:
            (cpu_folder / "cpu.shares").write_text(f"{1024 * HEAVY * weight:.0f}")
            yield Tenant(stack.enter_context(scratch_cgroup()), cpu_folder)


def stop(pid: int) -> None:
    os.kill(pid, signal.SIGSTOP)
    wait_until(lambda: all(path.read_text().rpartition(")")[2].split()[0] == "T"
                           for path in Path(f"/proc/{pid}/task").glob("*/stat")), "a load to stop")


@contextlib.contextmanager
def paused(who: Tenant, mode: str, count: int, cpu: int) -> Iterator[int]:
    """The id of a process of tests/workloads/tasks.c, which runs only while resumed()."""
    with background(*who.command(*tasks_command(mode, count, 10 * PATIENCE), cpu=cpu),
                    stdout=subprocess.PIPE) as process:
        if not process.stdout or not process.stdout.readline():
            raise RuntimeError("the load did not start")
        stop(process.pid)
        yield process.pid


@contextlib.contextmanager
def resumed(*pids: int) -> Iterator[None]:
    for pid in pids:
        os.kill(pid, signal.SIGCONT)
    try:
        yield
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGSTOP)
        for pid in pids:
            stop(pid)


def by_owner(stations: Iterable[Json], field: str) -> dict[str, float]:
    """Each owner's sum over a series. An owner that is absent reads 0."""
    sums: dict[str, float] = collections.defaultdict(int)
    for figures in stations:
        for owner in figures["owners"]:
            sums[owner["name"]] += owner[field]
    return sums


def delays(stations: Iterable[Json], victim: str) -> dict[str, float]:
    """The seconds that the victim waited for each culprit, over a series."""
    seconds: dict[str, float] = collections.defaultdict(float)
    for figures in stations:
        for owner in figures["owners"]:
            for delay in (owner["name"] == victim and owner["delayed_by"]) or []:
                seconds[delay["name"]] += delay["seconds"]
    return seconds


def shares(stations: Iterable[Json], victim: str) -> dict[str, float]:
    seconds = delays(stations, victim)
    whole = sum(seconds.values())
    return collections.defaultdict(float, {name: part / whole for name, part in seconds.items()})


def assert_owners_sum(stations: Iterable[Json]) -> None:
    """Exactly in counts, and to rounding in time."""
    for figures in stations:
        def owned(field: str) -> float:
            return sum(by_owner([figures], field).values())

        assert owned("completions") == figures["completions"], figures
        if figures["kind"] == "disk":
            assert owned("bytes") == sum(each["bytes"] for each in figures["operations"].values())
        for field in ["job_seconds", *["running_seconds", "waiting_seconds"] * (
                figures["kind"] == "cpu")]:
            assert abs(owned(field) - figures[field]) <= 1e-6, (field, owned(field), figures)
        for owner in figures["owners"]:
            if owner["delayed_by"]:
                assert abs(sum(each["share"] for each in owner["delayed_by"]) - 1) < 1e-6, owner
