"""Picks intervals out of a live run."""
import time
from typing import Callable, TypeVar

from lab.opstat import Json, Watch, series
from lab.processes import PATIENCE

T = TypeVar("T")


def during(running: Watch, action: Callable[[], T]) -> tuple[T, list[Json]]:
    """What the action returned, and the observations that cover it."""
    first = len(running.observations)
    result = action()
    catch_up(running)
    return result, running.observations[first:]


def catch_up(running: Watch) -> Json:
    """Waits for an interval that began after this call, however late its reader is."""
    now = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime((ns := time.time_ns()) // 10**9))
    while (latest := running.wait()[0])["start"] < f"{now}.{ns % 10**9:09}Z":
        pass
    return latest


def await_interval(running: Watch, label: str, condition: Callable[[Json], object]) -> Json:
    """The next reading of a station that meets a condition: noise passes, but drift would stay."""
    deadline = time.monotonic() + PATIENCE
    readings = series([catch_up(running)], label)
    while not (readings and condition(readings[0])):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{label} never met the condition, and last read {readings}")
        readings = series(running.wait(), label)
    return readings[0]


def lowest_level(figures: Json) -> int:
    return int(min(level["n"] for level in figures["levels"] if level["seconds"] > 0))
