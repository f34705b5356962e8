"""A load of softirqs, and how much of the time the kernel says that a CPU was not idle."""
import contextlib
import subprocess
import sys
import time
from pathlib import Path
from typing import Iterator, NamedTuple

from lab.opstat import ROOT
from lab.processes import background
from lab.tasks import TICK


@contextlib.contextmanager
def softirqs(cpu: int, share: float) -> Iterator[None]:
    """They take about that share of the CPU for the length of the block."""
    with background("unshare", "--net", "--mount", sys.executable,
                    ROOT / "tests/workloads/interrupts.py", cpu, share,
                    stdout=subprocess.PIPE) as sender:
        if not sender.stdout or not sender.stdout.readline():
            raise RuntimeError("the softirqs did not start")
        yield


class KernelTimes(NamedTuple):
    """Seconds, from /proc/stat."""
    seconds: float
    idle: float
    stolen: float

    def since(self, before: "KernelTimes") -> "KernelTimes":
        return KernelTimes(*(now - then for now, then in zip(self, before)))

    @property
    def load(self) -> float:
        return 1 - self.idle / self.seconds


def kernel_times(cpu: int) -> KernelTimes:
    lines = Path("/proc/stat").read_text().splitlines()
    (ticks,) = (line.split() for line in lines if line.startswith(f"cpu{cpu} "))
    return KernelTimes(time.monotonic(), (int(ticks[4]) + int(ticks[5])) * TICK,
                       int(ticks[8]) * TICK)
