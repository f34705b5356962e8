"""What following a server's threads takes from a saturated Redis, beyond what --jobs takes.

redis-benchmark costs about as much as Redis, and where it is the limit it hides Redis's own cost.
So requests per second of Redis's CPU time are held to the target too.
"""
import csv
import math
import os
import statistics
import sys
import time
from typing import NamedTuple

from bench.bpfcost import tracing
from bench.figures import check
from lab.opstat import OPSTAT
from lab.processes import sh
from lab.servers import redis

LOSS_TARGET = 0.05
BUDGET_SECONDS = float(os.environ.get("BENCH_THREADS_SECONDS", 130))
# The machine's speed drifts by more than the difference sought, so pairs are short and many.
TURN_SECONDS = 0.5
FEWEST_PAIRS = 4


def redis_figure(port: int, name: str) -> str:
    lines = sh("redis-cli", "-h", "127.0.0.1", "-p", port, "INFO").splitlines()
    return next(line.partition(":")[2] for line in lines if line.startswith(f"{name}:"))


class Turn(NamedTuple):
    rate: float
    busy: float  # Redis's share of its CPU.


class Load:
    """Redis and its client each have a CPU, so that neither's cost is taken for the other's."""

    def __init__(self, port: int) -> None:
        self.port, self.requests = port, 20_000
        self.client_cpu, server_cpu = sorted(os.sched_getaffinity(0))[:2]
        os.sched_setaffinity(int(redis_figure(port, "process_id")), {server_cpu})
        self.requests = round(self.run().rate * TURN_SECONDS)

    def _cpu_seconds(self) -> float:
        return sum(float(redis_figure(self.port, f"used_cpu_{mode}")) for mode in ("sys", "user"))

    def run(self) -> Turn:
        before = self._cpu_seconds()
        output = sh("taskset", "-c", self.client_cpu, "redis-benchmark", "-h", "127.0.0.1", "-p",
                    self.port, "-t", "get", "-n", self.requests, "--csv")
        (row,) = csv.DictReader(output.splitlines())
        rate = float(row["rps"])
        return Turn(rate, (self._cpu_seconds() - before) * rate / self.requests)


def measure_pair(load: Load, follows_first: bool) -> tuple[Turn, Turn]:
    """With the threads followed, and without."""
    turns = {}
    for follows in (follows_first, not follows_first):
        with tracing([OPSTAT, "--jobs", f"tcp:{load.port}", *["--whole-machine"] * (not follows)]):
            turns[follows] = load.run()
    return turns[True], turns[False]


def check_loss(name: str, kept: list[float]) -> bool:
    """By the geometric mean of the pairs' ratios, printed with its 95% confidence interval."""
    logs = [math.log(ratio) for ratio in kept]
    student = 1.96 + 2.4 / (len(logs) - 2)  # Within 2% of Student's t, from 4 values up.
    mean, margin = statistics.fmean(logs), student * statistics.stdev(logs) / math.sqrt(len(logs))
    loss, low, high = (-math.expm1(each) for each in (mean, mean + margin, mean - margin))
    print(f"  {name}: {loss:.1%} (95% confidence {low:.1%} to {high:.1%}, {len(logs)} pairs), "
          f"target {LOSS_TARGET:.0%}: {'met' if loss <= LOSS_TARGET else 'MISSED'}")
    return loss <= LOSS_TARGET


def main() -> int:
    print("Threads: Redis GET with --jobs, against --jobs --whole-machine")
    pairs: list[tuple[Turn, Turn]] = []
    with redis() as port:
        load, end = Load(port), time.monotonic() + BUDGET_SECONDS
        while len(pairs) < FEWEST_PAIRS or time.monotonic() < end:
            pairs.append(measure_pair(load, follows_first=len(pairs) % 2 == 0))
    check("requests a second, threads followed", [ours.rate for ours, _ in pairs], form=".0f")
    check("requests a second, whole machine", [plain.rate for _, plain in pairs], form=".0f")
    check("Redis busy", [turn.busy for pair in pairs for turn in pair], form=".0%")
    met = [check_loss("throughput lost", [ours.rate / plain.rate for ours, plain in pairs]),
           check_loss("lost per second of Redis's CPU time",
                      [ours.rate / ours.busy / (plain.rate / plain.busy) for ours, plain in pairs])]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
