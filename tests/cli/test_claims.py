"""The rules of docs/claims.md: the checker catches each breach, and opstat commits none.

run() checks all the JSON that it reads, so a test of opstat need only ask for it.
"""
import copy
import heapq
import json
import random
import re
import shutil
import subprocess
import sys
from typing import NamedTuple

import pytest

from lab import claims
from lab.opstat import ROOT, run, run_json

RECORDINGS = sorted((ROOT / "tests/data").rglob("*.opstat"))


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """SQLite may leave files beside a recording that it reads."""
    folder = tmp_path_factory.mktemp("claims")
    return {path.stem: shutil.copy(path, folder) for path in RECORDINGS}


@pytest.fixture(scope="module")
def reports(data):
    """One with room to spare, and one without the CPUs, where most of its time was spent."""
    return {"roomy": run_json("report", data["version1"])[0],
            "unexplained": run_json("report", data["version2"], "tcp", "disk",
                                    "--jobs", "tcp:55401")[0]}


def claim_on(system, topic):
    (found,) = [claim for claim in system["claims"] if claim["topic"] == topic]
    return found


def rules_broken(document):
    return {violation.rule for violation in claims.violations(document)}


def reword(system, topic, old, new):
    claim = claim_on(system, topic)
    assert old in claim["text"]
    place = system["findings"].index(claim["text"])
    claim["text"] = system["findings"][place] = claim["text"].replace(old, new)


def spend(system, **shares):
    system["time_spent"] = {part: shares.get(part, 0) * system["response_time"]
                            for part in claims.TIME_PARTS}


def add_threads(system):
    """As if their demand had been added to the hardware's."""
    system["resources"].append({**system["resources"][1], "name": "threads:worker", "share": None})
    system["total_demand"] += system["resources"][1]["demand"]


DOCTORED = {
    "throughput above its bound": (claims.BOUND, lambda s: s["bounds"].update(throughput=199)),
    "response below its bound": (claims.BOUND, lambda s: s["bounds"].update(response_time=0.007)),
    "timestamps below the bound": (claims.BOUND, lambda s: s.update(measured_response_time=0.006)),
    "a resource's limit passed": (claims.BOUND, lambda s: s["resources"][1].update(
        throughput_range=[150, 900])),
    "more demand than response": (claims.BOUND, lambda s: claim_on(s, "throughput")[
        "evidence"].update(demand=0.01)),
    "at least, unobserved": (claims.OBSERVED, lambda s: reword(s, "room", "up to 4", "at least 4")),
    "at least, above what was": (claims.OBSERVED, lambda s: claim_on(s, "overlap").update(
        type="at_least", evidence={"at_least": 497, "observed": 200})),
    "no range": (claims.OBSERVED, lambda s: reword(s, "room", "up to ", "")),
    "no assumption": (claims.OBSERVED, lambda s: claim_on(s, "room").update(assumption=None)),
    "software limits overlooked": (claims.OBSERVED, lambda s: claim_on(s, "room").update(
        assumption="that a request costs the same")),
    "time at no resource": (claims.EXPLAINED, lambda s: s.update(response_time=0.02)),
    "time in no state": (claims.EXPLAINED, lambda s: spend(s, running=0.4, unexplained=0.6)),
    "named only in words": (claims.EXPLAINED, lambda s: s.update(bottleneck=None)),
    "no size": (claims.CAVEAT, lambda s: claim_on(s, "whole_machine").update(size=None)),
    "the wrong size": (claims.CAVEAT, lambda s: claim_on(s, "whole_machine").update(size=0.5)),
    "threads were followed": (claims.CAVEAT, lambda s: s.update(whole_machine=False)),
    "no end effects": (claims.CAVEAT, lambda s: claim_on(s, "whole_machine").update(
        topic="end_effects")),
    "a bare finding": (claims.EVIDENCE, lambda s: s["findings"].append("All is well.")),
    "other evidence": (claims.EVIDENCE, lambda s: claim_on(s, "bottleneck")["evidence"].update(
        utilization=0.9)),
    "parts that do not sum": (claims.EVIDENCE, lambda s: spend(s, running=0.9)),
    "software added to hardware": (claims.EVIDENCE, add_threads),
}


@pytest.mark.parametrize("name", DOCTORED)
def test_a_doctored_system_is_caught(reports, name):
    rule, doctor = DOCTORED[name]
    report = copy.deepcopy(reports["roomy"])
    doctor(report["system"])
    assert rule in rules_broken(report)


@pytest.fixture(scope="module")
def prediction(data):
    """At the recorded load, and at a higher one."""
    return run_json("predict", data["version1"], "--users", "3,12")[0]


def leave_out(prediction, kind):
    prediction["claims"] = [claim for claim in prediction["claims"] if claim["type"] != kind]


def lower_bound_to_model(prediction):
    result, load = prediction["results"][0], prediction["reproduced"][0]
    result["bounds"]["asymptotic"]["max_throughput"] = result["throughput"]
    load["throughput"]["measured"] = 1.03 * result["throughput"]


DOCTORED_PREDICTIONS = {
    "a result above its bound": (claims.BOUND, lambda p: p["results"][1]["bounds"][
        "asymptotic"].update(max_throughput=300)),
    "a measurement above its bound": (claims.BOUND, lower_bound_to_model),
    "throughput missed": (claims.REPRODUCED, lambda p: p["reproduced"][0]["throughput"].update(
        modelled=230)),
    "response missed": (claims.REPRODUCED, lambda p: p["reproduced"][0]["response_time"].update(
        modelled=0.005)),
    "never tried": (claims.REPRODUCED, lambda p: p.update(reproduced=[])),
    "no range": (claims.OBSERVED, lambda p: p["results"][1].update(throughput_range=[None, None])),
    "outside its range": (claims.OBSERVED, lambda p: p["results"][1].update(
        response_time_range=[1, 2])),
    "no assumption": (claims.OBSERVED, lambda p: leave_out(p, "extrapolation")),
    "named while unexplained": (claims.EXPLAINED, lambda p: p["claims"][0]["evidence"].update(
        unexplained_share=0.6)),
    "no size": (claims.CAVEAT, lambda p: claim_on(p, "whole_machine").update(size=0)),
    "a bare warning": (claims.EVIDENCE, lambda p: leave_out(p, "caveat")),
}


@pytest.mark.parametrize("name", DOCTORED_PREDICTIONS)
def test_a_doctored_prediction_is_caught(prediction, name):
    rule, doctor = DOCTORED_PREDICTIONS[name]
    doctored = copy.deepcopy(prediction)
    doctor(doctored)
    assert rules_broken(doctored) == {rule}


@pytest.mark.parametrize("change", [{"capacity": 1}, {"capacity_range": [2, 1]}, {"load": 1.2},
                                    {"capacity_at_least": 1e9, "capacity_range": [1, 1e8]}])
def test_a_doctored_station_is_caught(reports, change):
    report = copy.deepcopy(reports["roomy"])
    next(each for each in report["stations"] if each["kind"] == "disk").update(change)
    assert rules_broken(report) == {claims.BOUND}


def test_the_checker_runs_as_a_filter(reports):
    good = reports["roomy"]
    bad = {**good, "system": {**good["system"], "findings": ["All is well."]}}
    for report, status in (good, 0), (bad, 1):
        done = subprocess.run([sys.executable, claims.__file__], input=json.dumps(report),
                              text=True, capture_output=True)
        assert (done.returncode, "All is well." in done.stdout) == (status, bool(status))


def test_nothing_is_the_bottleneck_while_most_time_is_unexplained(reports, data):
    system = reports["unexplained"]["system"]
    assert system["bottleneck"] is system["knee_users"] is None
    assert "85.1% of the response time is unexplained" in system["findings"][-1]
    for medium in "table", "csv", "html":
        done = run("report", data["version2"], "tcp", "disk", "--jobs", "tcp:55401",
                   "--format", medium)
        assert done.returncode == 0 and not re.search(r"\bbottleneck\b(?!\n)", done.stdout)


def test_the_whole_machine_says_why_it_is_charged(data):
    for words, reason in (([], "an older opstat's recording"), (["--jobs", 400], "no COMMAND"),
                          (["--whole-machine"], "as --whole-machine asks")):
        system = run_json("report", data["version1"], *words)[0]["system"]
        assert reason in claim_on(system, "whole_machine")["text"]
        assert system["whole_machine"] and system["time_spent"] is None


def test_background_work_breaks_no_printed_bound(data):
    """Hogs kept the CPUs busy, so the demand is three times the response time."""
    system = run_json("report", data["version2"])[0]["system"]
    assert system["total_demand"] > 2 * system["response_time"]
    assert "X <= 200/s and R >= 3.48ms" in run("report", data["version2"]).stdout


def predict(*arguments):
    """It may decline, but must say why."""
    done = run("predict", *arguments, "--format", "json")
    assert done.returncode == 0 or (done.returncode in (1, 2) and done.stderr)


@pytest.mark.parametrize("name", [path.stem for path in RECORDINGS])
def test_every_cut_of_a_recording_keeps_the_rules(data, name):
    chance = random.Random(name)
    (whole,) = run_json("report", data[name])
    labels = [f"{each['kind']}:{each['name']}" for each in whole["stations"]]
    sources = [label for label in labels if label.startswith(("tcp:", "procs:"))]
    for jobs in [*sources, chance.randint(1, 1000)]:
        for every in "100ms", "1s", "3s":
            run_json("report", data[name], "--jobs", jobs, "--every", every)
        for _ in range(6):
            start, end = sorted(chance.uniform(0, whole["seconds"]) for _ in range(2))
            some = {*sources, *chance.sample(labels, chance.randint(1, len(labels)))}
            cut = [data[name], *sorted(some), "--jobs", jobs,
                   "--from", f"+{start:.3f}s", "--to", f"+{end + 1:.3f}s"]
            assert run("report", *cut, "--format", "json").returncode in (0, 2)
            predict(*cut)


class Station(NamedTuple):
    name: str
    servers: int
    service: float
    is_constant: bool


class Simulation:
    """Jobs pass through stages in series, and visit the stations of one stage in parallel."""

    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.stages = [[Station(f"s{stage}{branch}", chance.choice([1, 1, 2, 4]),
                                chance.uniform(0.001, 0.02), chance.random() < 0.3)
                        for branch in "abc"[:chance.choice([1, 1, 2, 3])]]
                       for stage in range(chance.randint(1, 3))]
        self.stations = [station for stage in self.stages for station in stage]
        self.limit = min(station.servers / station.service for station in self.stations)
        self.jobs = chance.choice([1, 3, 20, 300, 1000])
        self.users = chance.choice([0, 0, 1, 3, 16])  # 0 is an open system.
        self.think = chance.choice([0, 0.01, 0.2])
        self.pause = chance.choice([0, 0, 0.05])  # Between stages, at no resource.
        self.background = chance.choice([0, 0, 0.3, 2])  # Visits, for each job.
        self.load = chance.uniform(0.05, 1.2)
        self.free_at = {station.name: [0.0] * station.servers for station in self.stations}
        self.rows = []

    def draw(self, mean):
        return self.chance.expovariate(1) * mean

    def visit(self, station, now):
        free_at = self.free_at[station.name]
        start = max(now, free_at[0])
        end = start + (station.service if station.is_constant else self.draw(station.service))
        heapq.heapreplace(free_at, end)
        self.rows.append((f"{now:.9f}", f"{start:.9f}", f"{end:.9f}", station.name))
        return end

    def first_arrivals(self):
        if self.users:
            return [self.draw(self.think) for _ in range(min(self.users, self.jobs))]
        return [self.chance.uniform(0, self.jobs / (self.load * self.limit))
                for _ in range(self.jobs)]

    def run(self):
        events = sorted((time, 0) for time in self.first_arrivals())
        started = len(events)
        while events:
            now, stage = heapq.heappop(events)
            for _ in range(int(self.background + self.chance.random()) if stage == 0 else 0):
                self.visit(self.chance.choice(self.stations), now)
            end = max(self.visit(station, now) for station in self.stages[stage])
            if stage + 1 < len(self.stages):
                heapq.heappush(events, (end + self.draw(self.pause), stage + 1))
            elif started < self.jobs:
                started += 1
                heapq.heappush(events, (end + self.draw(self.think), 0))

    def write(self, path):
        columns = self.chance.choice([(0, 1, 2, 3), (0, 2, 3)])
        rows = [("arrival", "start", "completion", "station"), *self.rows]
        path.write_text("".join(",".join(row[at] for at in columns) + "\n" for row in rows))


@pytest.mark.parametrize("seed", range(60))
def test_a_simulated_system_keeps_the_rules(tmp_path, seed):
    simulation, log = Simulation(seed), tmp_path / "jobs.csv"
    simulation.run()
    simulation.write(log)
    (report,) = run_json("report", log, "--jobs", simulation.jobs)
    assert len(report["system"]["resources"]) == len(simulation.stations)
    assert {"bound", "bottleneck"} <= {claim["type"] for claim in report["system"]["claims"]}
    run_json("report", log, "--jobs", simulation.jobs, "--every", f"{report['seconds'] / 7:.6f}s")
    for question in [], ["--users", "1,4,32"], ["--load", "0.5"]:
        predict(log, "--jobs", simulation.jobs, *question)
