"""Who delays whom at simulated stations, against a count of every second in exact fractions.

Each second that a job waits is blamed in equal parts on the jobs that are then in service.
"""
import csv
import random
from collections import Counter, defaultdict, deque
from dataclasses import dataclass
from fractions import Fraction

import pytest

from lab.opstat import run, run_json

SEEDS = range(5)


@dataclass
class Job:
    owner: str
    ready: int  # When it last joined the queue.
    left: int
    start: int = 0  # Of its present turn.


@dataclass
class Run:
    rows: list  # (ready, start, end, owner) for each turn.
    seconds: list  # For each, the owners of the jobs that waited and of those that were served.


def draw_jobs(seed, servers, count=150):
    """About 90% load, from owners whose jobs differ in number and in length."""
    draw, now, jobs = random.Random(seed), 0, []
    for _ in range(count):
        owner = draw.choice(["small", "small", "small", "medium", "medium", "large"])
        now += draw.randint(0, 8)
        longest = {"small": 3, "medium": 6, "large": 14}[owner] * servers
        jobs.append(Job(owner, now, draw.randint(1, longest)))
    return jobs


def simulate(jobs, servers, quantum=None):
    """First come, first served, or with a quantum round robin."""
    coming, waiting, served, result = deque(jobs), deque(), [], Run([], [])
    while coming or waiting or served:
        now = len(result.seconds)
        while coming and coming[0].ready == now:
            waiting.append(coming.popleft())
        for job in [job for job in served if not job.left or now - job.start == quantum]:
            result.rows.append((job.ready, job.start, now, job.owner))
            served = [other for other in served if other is not job]
            if job.left:
                waiting.append(Job(job.owner, now, job.left))
        while waiting and len(served) < servers:
            served.append(waiting.popleft())
            served[-1].start = now
        for job in served:
            job.left -= 1
        result.seconds.append(([job.owner for job in waiting], [job.owner for job in served]))
    return result


def exact_shares(seconds):
    blames = defaultdict(Counter)
    for victims, culprits in seconds:
        for victim in victims:
            for culprit in culprits:
                blames[victim][culprit] += Fraction(1, len(culprits))
    return {(victim, culprit): float(blame / sum(row.values()))
            for victim, row in blames.items() for culprit, blame in row.items()}


def report(rows, *options, start="start"):
    """One station for each observation. Renaming `start` hides that column."""
    log = f"arrival,{start},completion,owner\n" + "".join(
        ",".join(map(str, row)) + "\n" for row in rows)
    return [observation["stations"][0]
            for observation in run_json("report", "-", "--by", "program", *options, input=log)]


def shares(station):
    return {(owner["name"], cause["name"]): cause["share"]
            for owner in station["owners"] for cause in owner["delayed_by"]}


def check(station, seconds):
    assert shares(station) == pytest.approx(exact_shares(seconds), rel=1e-9)
    present = Counter(owner for waiting, served in seconds for owner in waiting + served)
    assert {owner["name"]: owner["job_seconds"]
            for owner in station["owners"] if owner["job_seconds"]} == present


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("servers, quantum", [(1, None), (3, None), (1, 2), (4, 3)])
def test_shares_are_exact(seed, servers, quantum):
    """Round robin's log has a row for each turn."""
    result = simulate(draw_jobs(seed, servers), servers, quantum)
    (station,) = report(result.rows)
    assert len(shares(station)) == 9
    check(station, result.seconds)


@pytest.mark.parametrize("servers, quantum", [(1, None), (2, 2)])
def test_each_interval_has_the_shares_of_its_own_seconds(servers, quantum):
    result = simulate(draw_jobs(7, servers), servers, quantum)
    intervals = report(result.rows, "--from", 50, "--to", 450, "--every", 40)
    assert len(intervals) == 10
    for start, station in zip(range(50, 450, 40), intervals):
        check(station, result.seconds[start:start + 40])


@pytest.mark.parametrize("seed", SEEDS)
def test_one_servers_turns_are_inferred_exactly_without_starts(seed):
    result = simulate(draw_jobs(seed, 1), 1)
    check(report(result.rows, start="hidden")[0], result.seconds)
    check(report(result.rows, "--from", 100, "--to", 400, start="hidden")[0],
          result.seconds[100:400])


@pytest.mark.parametrize("servers", [1, 4])
def test_the_simulators_own_log_has_exact_shares(servers):
    listed = ",".join(f"{job.left}@{job.ready}" for job in draw_jobs(11, servers))
    log = csv.DictReader(run("simulate", "--list", listed, "--servers", servers).stdout.split())
    rows = [(*(int(float(row[name])) for name in ("arrival", "start", "completion")), "abc"[at % 3])
            for at, row in enumerate(log)]
    check(report(rows)[0],
          [([owner for arrival, start, _, owner in rows if arrival <= now < start],
            [owner for _, start, end, owner in rows if start <= now < end])
           for now in range(max(row[2] for row in rows))])


@pytest.mark.parametrize("quantum, start", [(None, "start"), (None, "hidden"), (1, "start")])
def test_a_heavy_tenant_that_never_meets_the_victim_gets_no_blame(quantum, start):
    cycle = [*[("heavy", 0, 30)] * 3, ("light", 90, 3), ("victim", 91, 2)]
    jobs = [Job(owner, begin + at, length) for begin in range(0, 1000, 100)
            for owner, at, length in cycle]
    (station,) = report(simulate(jobs, 1, quantum).rows, start=start)
    assert station["owners"][0]["name"] == "heavy"
    assert station["owners"][0]["job_seconds"] > 0.9 * station["job_seconds"]
    assert {culprit: share for (victim, culprit), share in shares(station).items()
            if victim == "victim"} == {"light": 1}


def test_round_robin_blames_hogs_by_their_turns():
    """Three jobs of one hog and one of another stay for longer than the victim does."""
    jobs = [Job(owner, 0, 100) for owner in ("big", "big", "big", "small")] + [Job("victim", 0, 20)]
    found = shares(report(simulate(jobs, 1, 1).rows)[0])
    assert (found["victim", "big"], found["victim", "small"]) == pytest.approx((0.75, 0.25))
