"""Printing measurements and holding them to their targets."""
import os
import statistics
from typing import Sequence

ROUNDS = int(os.environ.get("BENCH_ROUNDS", 5))


def with_spread(values: Sequence[float], form: str) -> str:
    return f"{statistics.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def check(name: str, values: Sequence[float], at_most: "float | None" = None,
          form: str = ".2f") -> bool:
    """Prints the median of the rounds, with their range. False if it misses `at_most`."""
    met = at_most is None or statistics.median(values) <= at_most
    verdict = "" if at_most is None else f", target {at_most:g}: {'met' if met else 'MISSED'}"
    print(f"  {name}: {with_spread(values, form)}{verdict}", flush=True)
    return met


def ratios(ours: Sequence[float], theirs: Sequence[float]) -> list[float]:
    """Round by round, so that a change in the machine's speed cancels."""
    return [our / their for our, their in zip(ours, theirs)]


def print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows)]
    for row in rows:
        print("  " + "  ".join(map(str.ljust, row, widths)).rstrip(), flush=True)
