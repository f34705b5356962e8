"""Job logs of devices whose capacity is known, simulated without any of opstat's code."""
import heapq
import math
import random
from typing import Callable, Iterator, NamedTuple

Job = tuple[float, float, float]  # Arrival, start and completion.

# Each has a mean of 1.
SERVICES: dict[str, Callable[[random.Random], float]] = {
    "constant": lambda draw: 1.0,
    "uniform": lambda draw: draw.uniform(0.5, 1.5),
    "exponential": lambda draw: draw.expovariate(1),
    "lognormal": lambda draw: draw.lognormvariate(-0.5, 1),
    "mixed": lambda draw: draw.uniform(0.9, 1.1) * (5.5 if draw.random() < 0.1 else 0.5),
}


class Device(NamedTuple):
    """Jobs pass a token bucket that starts full, then queue for one of `groups`, at random."""
    groups: int = 1
    servers: int = 1  # In each group.
    service: str = "exponential"
    seconds: float = 0.001
    rate: float = math.inf
    burst: float = 1  # In jobs.
    stall: float = 0  # The share of each period in which nothing is served.
    period: float = 0.5
    pause_chance: float = 0  # That a job's server alone first stops for `pause` service times.
    pause: float = 50

    @property
    def capacity(self) -> float:
        seconds = self.seconds * (1 + self.pause_chance * self.pause)
        return min(self.rate, self.groups * self.servers / seconds * (1 - self.stall))


class Run:
    """Serves in order of arrival, so that a job's times are known as soon as it comes."""

    def __init__(self, device: Device, seed: int) -> None:
        self.device, self.draw = device, random.Random(seed)
        self.free = [[0.0] * device.servers for _ in range(device.groups)]
        self.tokens, self.counted = float(device.burst), 0.0

    def admit(self, now: float) -> float:
        rate = self.device.rate
        if math.isinf(rate):
            return now
        self.tokens = min(self.device.burst, self.tokens + (now - self.counted) * rate) - 1
        self.counted = now
        return now + max(0.0, -self.tokens) / rate

    def finish(self, start: float, work: float) -> float:
        period = self.device.period
        working = period * (1 - self.device.stall)
        periods, rest = divmod(start // period * working + min(start % period, working) + work,
                               working)
        return periods * period + rest

    def draw_work(self) -> float:
        device = self.device
        pauses = device.pause_chance and self.draw.random() < device.pause_chance
        return device.seconds * (SERVICES[device.service](self.draw) + pauses * device.pause)

    def serve(self, now: float) -> Job:
        free = self.draw.choice(self.free)
        start = max(self.admit(now), free[0])
        end = self.finish(start, self.draw_work())
        heapq.heapreplace(free, end)
        return now, start, end

    def open(self, jobs: int, load: float, duty: float = 1, cycles: int = 1) -> Iterator[Job]:
        """Random arrivals, which come only in the share `duty` of each cycle."""
        rate, now = load * self.device.capacity / duty, 0.0
        on = jobs / rate / cycles
        for _ in range(jobs):
            now += self.draw.expovariate(rate)
            yield self.serve(now + now // on * on * (1 / duty - 1))

    def closed(self, jobs: int, *steps: int, think: float = 0) -> Iterator[Job]:
        """Each step is a number of users, no lower than the last, and has as many of the jobs."""
        due: list[float] = []
        now = 0.0
        for users in steps:
            for _ in range(users - len(due)):
                heapq.heappush(due, now)
            for _ in range(jobs // len(steps)):
                now = due[0]
                job = self.serve(now)
                heapq.heapreplace(due, job[2] + think * self.draw.expovariate(1))
                yield job


def job_log(jobs: Iterator[Job], with_starts: bool = False) -> str:
    if with_starts:
        return "arrival,start,completion\n" + "".join("%.9f,%.9f,%.9f\n" % job for job in jobs)
    return "arrival,completion\n" + "".join(f"{job[0]:.9f},{job[2]:.9f}\n" for job in jobs)
