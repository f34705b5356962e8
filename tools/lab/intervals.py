"""Picks intervals out of a live run."""
import datetime
import time
from typing import Callable, TypeVar

from lab.opstat import Json, Watch, series
from lab.processes import PATIENCE
from lab.tasks import heavy_cgroup, spinners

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


def start_of(observation: Json) -> float:
    whole, fraction = observation["start"].rstrip("Z").split(".")
    return datetime.datetime.fromisoformat(whole + "+00:00").timestamp() + float(f"0.{fraction}")


def lowest_level(figures: Json) -> int:
    return int(min(level["n"] for level in figures["levels"] if level["seconds"] > 0))


def assert_no_cpu_drift(running: Watch) -> None:
    """A busy machine's CPUs may never idle, but each comes down to a heavy spinner alone."""
    with heavy_cgroup() as cgroup:
        for cpu in (0, 1):
            with spinners(1, cpu, cgroup):
                await_interval(running, f"cpu:{cpu}", lambda figures: lowest_level(figures) == 1
                               and figures["utilization"] == 1)
