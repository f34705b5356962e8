"""What opstat takes in user space and of the kernel's memory, and how soon it answers."""
import contextlib
import os
import pty
import sys
import time
from pathlib import Path
from typing import Iterator, NamedTuple, Sequence

from bench.bpfcost import Command, read_fields, tracing
from bench.figures import ROUNDS, check, ratios
from lab.disks import Disk, busy, scratch_loop
from lab.opstat import OPSTAT
from lab.processes import background

SECONDS = 5


class Start(NamedTuple):
    first_output: float
    first_figures: float
    resident: float
    peak: float
    private: float


def start_up(command: Command, figures_mark: bytes) -> Start:
    """On a terminal, where neither tool holds its output back."""
    reader, terminal = pty.openpty()
    started = time.monotonic()
    try:
        with background(*command, stdout=terminal, stderr=terminal) as process:
            output = os.read(reader, 4096)
            first_output = time.monotonic() - started
            while figures_mark not in output:
                output += os.read(reader, 4096)
            first_figures = time.monotonic() - started
            status = read_fields(Path(f"/proc/{process.pid}/status"))
    finally:
        os.close(reader)
        os.close(terminal)
    return Start(first_output, first_figures, *(int(status[name].split()[0]) / 1024
                                                for name in ("VmRSS", "VmHWM", "RssAnon")))


def compare_start_up() -> bool:
    print("Start-up: opstat disk 1 against biolatency -D 1, with one busy disk")
    with scratch_loop() as disk, busy([disk], rate_iops=200):
        rounds = [(start_up([OPSTAT, "disk", 1], b"done/s"),
                   start_up(["biolatency", "-D", 1], b"distribution")) for _ in range(ROUNDS)]
    met = True
    for index, name in enumerate(["first output, s", "first figures, s", "resident MiB",
                                  "peak MiB", "private MiB"]):
        ours, theirs = ([each[tool][index] for each in rounds] for tool in (0, 1))
        check(f"{name}, opstat", ours, form=".3f")
        check(f"{name}, biolatency", theirs, form=".3f")
        met &= check("  ratio", ratios(ours, theirs), at_most=1)
    return met


def kernel_mebibytes(pid: int) -> float:
    return sum(int(read_fields(path).get("memlock", 0))
               for path in Path(f"/proc/{pid}/fdinfo").iterdir()) / (1 << 20)


def cpu_seconds(pid: int) -> float:
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9


def steady_cost(*stations: object) -> tuple[list[float], float]:
    """The percentage of a core in each round, with the sweeps, and the kernel's memory."""
    with tracing([OPSTAT, *stations, 1]) as pid:
        time.sleep(1)
        shares = []
        for _ in range(ROUNDS):
            before = cpu_seconds(pid)
            time.sleep(SECONDS)
            shares.append(100 * (cpu_seconds(pid) - before) / SECONDS)
        return shares, kernel_mebibytes(pid)


@contextlib.contextmanager
def busy_loops(count: int) -> Iterator[Sequence[Disk]]:
    with contextlib.ExitStack() as stack:
        disks = [stack.enter_context(scratch_loop(4)) for _ in range(count)]
        stack.enter_context(busy(disks, rate_iops=200, iodepth=4))
        yield disks


def measure_steady_state() -> bool:
    print("Steady state at 1 s, each disk doing 200 reads a second")
    with tracing([OPSTAT]) as pid:
        met = check("kernel MiB of a bare opstat", [kernel_mebibytes(pid)], at_most=16)
    with busy_loops(60) as disks:
        met &= check("% of a core, 60 disks with cpu and net", steady_cost()[0], 0.2, ".3f")
        many, many_memory = steady_cost(*(disk.label for disk in disks))
        few, few_memory = steady_cost(*(disk.label for disk in disks[:6]))
    check("% of a core, 60 disks", many, form=".3f")
    check("% of a core, 6 disks", few, form=".3f")
    met &= check("60 disks over 6, time", ratios(many, few), at_most=10)
    return met & check("60 disks over 6, kernel memory", [many_memory / few_memory], at_most=10)


if __name__ == "__main__":
    sys.exit(0 if compare_start_up() & measure_steady_state() else 1)
