"""Servers of known cost in the shapes that real ones have, each in C and in Python.

    loop       One event loop does all the work
    pool       A loop reads requests and queues them; `workers` threads work and answer
    executor   The same, but the workers hand back to the loop, which answers
    processes  `workers` processes, forked at the start, read, work and answer
    threads    A thread for each connection, of which `permits` may work at once (0: all)
    forks      A process for each connection

A request takes these steps, in order. Times are seconds, and `exponential` draws them at random.

    cpu        Burns that much CPU time
    locked     Burns that much while it holds the process's one lock
    reads      Reads 4 KiB directly from `disk`, that many times
    backend    Asks the server at that port, and waits
    sleep      Sleeps, and so holds its thread
    timer      In a loop only: waits while the loop serves others
"""
import collections
import contextlib
import subprocess
import tempfile
from pathlib import Path
from typing import Iterator, Optional

from lab.neighbours import alongside, placed
from lab.opstat import ROOT, WORKLOADS
from lab.services import Service

PROGRAMS: dict[str, list[object]] = {
    "c": [WORKLOADS / "shaped"],
    "python": ["/usr/bin/python3", ROOT / "tests/workloads/shaped.py"]}
LANGUAGES = tuple(PROGRAMS)


@contextlib.contextmanager
def shaped(shape: str, language: str = "c", cgroup: Optional[Path] = None,
           on_cpu: Optional[int] = None, **settings: object) -> Iterator[Service]:
    """Besides the steps, `port` chooses its port, and `ledger` names a file for true_times()."""
    with alongside(*placed(cgroup, on_cpu), *PROGRAMS[language], shape,
                   *(f"{name}={value}" for name, value in settings.items()),
                   stdout=subprocess.PIPE) as process:
        assert process.stdout
        yield Service(int(process.stdout.readline()), process.pid, ipv6=False)


@contextlib.contextmanager
def new_ledger() -> Iterator[Path]:
    """In memory, so that keeping it adds no wait for a disk."""
    with tempfile.NamedTemporaryFile(dir="/dev/shm", prefix="opstat-") as file:
        yield Path(file.name)


def true_times(ledger: Path) -> dict[str, float]:
    """The seconds that all requests spent in each state, by the server's own clocks.

    An entry is a state, and a thread's seconds running, waiting for a CPU, and in that state.
    `stalled` is the rest of a burn: what a quota or the hypervisor took. `idle` ends when a thread
    takes a request, so only its waking counts. `outside` follows the answer.
    """
    seconds: dict[str, float] = collections.defaultdict(float)
    for state, running, cpu_wait, rest in map(str.split, ledger.read_text().splitlines()):
        if state != "outside":
            seconds["running"] += float(running)
            seconds["cpu_wait"] += float(cpu_wait)
        if state not in ("outside", "idle"):
            seconds[state] += float(rest)
    return seconds
