"""What opstat says of the capacity of simulated devices, each drawn at random from a seed.

    python3 -m checks.capacity_shapes [FIRST_SEED [RUNS]]
"""
import random
import sys
from typing import Callable, Iterator, NamedTuple

from bench.figures import print_table
from lab.devices import SERVICES, Device, Job, Run, job_log
from lab.opstat import Json, run_json

PRECISION = 0.1
# A rate that was really sustained passes the capacity by chance, and by a bucket's first fill.
SUSTAINED_SLACK = 0.05
RIGHT_SHARE = 0.95
# Shown but not judged: docs/capacity.md says that these can pass for one pool.
HARD_TO_TELL = "groups of servers"


def volume(draw: random.Random) -> Device:
    """Its servers could do 3 to 60 times what the bucket allows."""
    return Device(servers=draw.choice([16, 64]), rate=draw.choice([1000, 3000, 5000]),
                  burst=draw.choice([10, 100, 1000, 3000]))


SHAPES: dict[str, Callable[[random.Random], Device]] = {
    "equal servers": lambda draw: Device(servers=draw.choice([1, 2, 4, 8, 16, 32])),
    "dies": lambda draw: Device(groups=draw.choice([2, 4, 8, 16, 32])),
    "groups of servers": lambda draw: Device(draw.choice([2, 4]), draw.choice([2, 4])),
    "servers that stall": lambda draw: Device(servers=draw.choice([1, 4, 16]),
                                              stall=draw.choice([0.02, 0.05, 0.1])),
    "dies that stall": lambda draw: Device(groups=draw.choice([4, 8, 16]),
                                           stall=draw.choice([0.02, 0.05, 0.1])),
    "dies that stall singly": lambda draw: Device(groups=draw.choice([4, 8, 16, 32]),
                                                  pause_chance=draw.choice([0.001, 0.002, 0.005]),
                                                  pause=draw.choice([20, 50, 100])),
    "token bucket": volume,
}


def draw_load(run: Run, draw: random.Random) -> tuple[str, Iterator[Job]]:
    jobs, users = draw.choice([10_000, 30_000, 60_000]), draw.choice([2, 4, 8, 16, 32, 64, 128])
    load = draw.choice([0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.2, 2])
    cycles = draw.choice([3, 10, 30])
    return draw.choice([
        *[(f"open {load}", run.open(jobs, load))] * 3,
        (f"open {load} in {cycles} bursts", run.open(jobs, load, 0.3, cycles)),
        (f"closed {users}", run.closed(jobs, users)),
        (f"closed {users} thinking for {load}",
         run.closed(jobs, users, think=users / load / run.device.capacity)),
        (f"closed up to {4 * users}", run.closed(jobs, users // 2, users, 2 * users, 4 * users))])


class Outcome(NamedTuple):
    case: str
    truth: float
    figures: Json

    @property
    def is_single(self) -> bool:
        return self.figures["capacity"] is not None

    @property
    def single_is_right(self) -> bool:
        return self.is_single and bool(abs(self.figures["capacity"] / self.truth - 1) <= PRECISION)

    @property
    def range_holds(self) -> bool:
        low, high = self.figures["capacity_range"]
        return bool(low <= self.truth <= (high or self.truth))

    @property
    def floor_holds(self) -> bool:
        return bool(self.figures["capacity_at_least"] <= (1 + SUSTAINED_SLACK) * self.truth)


def try_shape(shape: str, seed: int) -> Outcome:
    draw = random.Random(f"{shape} {seed}")
    device = SHAPES[shape](draw)._replace(service=draw.choice(sorted(SERVICES)))
    load, jobs = draw_load(Run(device, seed), draw)
    with_starts = draw.random() < 0.3
    (report,) = run_json("report", "-", input=job_log(jobs, with_starts))
    return Outcome(f"{device}, {load}, {with_starts=}", device.capacity, report["stations"][0])


def summarise(shape: str, outcomes: list[Outcome]) -> tuple[list[str], bool]:
    singles = [each for each in outcomes if each.is_single]
    ranges = [each for each in outcomes if not each.is_single]
    scores = [(sum(each.single_is_right for each in singles), len(singles)),
              (sum(each.range_holds for each in ranges), len(ranges)),
              (sum(each.floor_holds for each in outcomes), len(outcomes))]
    bounded = sum(each.figures["capacity_range"][1] is not None for each in ranges)
    return ([shape, *(f"{right} of {runs}" for right, runs in scores), str(bounded)],
            shape == HARD_TO_TELL or all(right >= RIGHT_SHARE * runs for right, runs in scores))


def main(first_seed: int = 12000, runs: int = 100) -> int:
    results = [summarise(shape, [try_shape(shape, first_seed + run) for run in range(runs)])
               for shape in SHAPES]
    print_table([["", "capacity within 10%", "range holds", "at least holds", "ranges with a top"],
                 *(row for row, _ in results)])
    return 0 if all(met for _, met in results) else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
