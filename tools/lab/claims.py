"""Holds the JSON of a report or a prediction to the five rules of docs/claims.md.

It knows only the JSON. Each figure is worked out again from the others, so that a mistake in opstat
is not repeated here.

    opstat report FILE --format json | python3 tools/lab/claims.py
"""
import json
import math
import re
import sys
from typing import Any, Iterator, NamedTuple

Json = dict[str, Any]

BOUND = "no bound is broken by the measurement beside it"
REPRODUCED = "a model reproduces its recording"
OBSERVED = '"at least" was observed, and an extrapolation is a range with its assumption'
EXPLAINED = "no bottleneck is named while most of the response time is unexplained"
CAVEAT = "a caveat applies, and has its size"
EVIDENCE = "each sentence is a claim, and its evidence is the report's own figures"

ROUNDING = 1e-6
MOSTLY_UNEXPLAINED = 0.5
NOTABLE = 0.05
# How far a model may miss a load that was recorded, as a share of the measured figure.
REPRODUCTION = {"throughput": 0.1, "response_time": 0.2}
# A station that is held to a rate may pass it by this factor. Beyond that, it must say so.
RATE_JITTER = 1.1
SAYS_BURST = "above its rate limit"

TYPES = {"finding", "bound", "bottleneck", "at_least", "extrapolation", "caveat"}
TIME_PARTS = {"queued", "running", "cpu_wait", "throttled", "disk", "other_threads", "sleep",
              "network", "unexplained"}
SOFTWARE = re.compile(r"(threads|quota|limit):|lock$")
# Words that make a sentence a claim of some type, whatever type it gives itself.
SAYS_AT_LEAST = re.compile(r"\b(at least|no less than|no fewer than) \d", re.I)
SAYS_EXTRAPOLATION = re.compile(r"\broom for (up to |at least )?\d|\bnext limit\b", re.I)
SAYS_RANGE = re.compile(r"\bup to \d|\d\S* to \d|\bbetween \d", re.I)
SAYS_BOTTLENECK = re.compile(r"\bis the bottleneck\b")


class Violation(NamedTuple):
    rule: str
    problem: str


Violations = Iterator[Violation]


class BrokenClaim(AssertionError):
    pass


def exceeds(value: float | None, limit: float | None) -> bool:
    """By more than rounding. An undefined figure breaks nothing."""
    return value is not None and limit is not None and value > limit and not same(value, limit)


def same(left: float | None, right: float | None) -> bool:
    if left is None or right is None:
        return left is right
    return math.isclose(left, right, rel_tol=ROUNDING, abs_tol=1e-12)


def ordered(rule: str, what: str, *figures: float | None) -> Violations:
    known = [figure for figure in figures if figure is not None]
    if any(exceeds(lower, higher) for lower, higher in zip(known, known[1:])):
        yield Violation(rule, f"{what}: {' <= '.join(map(str, figures))} does not hold")


def equal(rule: str, what: str, given: float | None, true: float | None) -> Violations:
    if not same(given, true):
        yield Violation(rule, f"{what} is {given}, but the figures give {true}")


def check_extrapolation(claim: Json) -> Violations:
    text, evidence = claim["text"], claim["evidence"]
    if not claim["assumption"] or claim["assumption"] not in text:
        yield Violation(OBSERVED, f"it does not say what it assumes: {text}")
    if not SAYS_RANGE.search(text) or not {"low", "high"} <= set(evidence):
        yield Violation(OBSERVED, f"it is no range: {text}")
    yield from ordered(OBSERVED, text, evidence.get("low"), evidence.get("high"))


def check_claim(claim: Json) -> Violations:
    """What holds of a claim wherever it stands."""
    kind, text, evidence = claim["type"], claim["text"], claim["evidence"]
    if kind not in TYPES or not claim["topic"] or not text.endswith("."):
        yield Violation(EVIDENCE, f"it lacks a type, a topic or its end: {text}")
    if kind == "at_least" or SAYS_AT_LEAST.search(text):
        if None in (evidence.get("at_least"), evidence.get("observed")):
            yield Violation(OBSERVED, f"it cites no observation: {text}")
        yield from ordered(OBSERVED, text, evidence.get("at_least"), evidence.get("observed"))
    if kind == "extrapolation" or SAYS_EXTRAPOLATION.search(text):
        yield from check_extrapolation(claim)
    if kind == "caveat" and not (claim["size"] or 0) > 0:
        yield Violation(CAVEAT, f"it has no size: {text}")


def check_sentences(sentences: list[str], claims: list[Json]) -> Violations:
    claimed = {claim["text"] for claim in claims}
    for sentence in sentences:
        if sentence not in claimed:
            yield Violation(EVIDENCE, f"no claim stands behind: {sentence}")
    for claim in claims:
        yield from check_claim(claim)


def check_station(station: Json) -> Violations:
    name, throughput = f"{station['kind']}:{station['name']}", station.get("throughput")
    capacity = station.get("capacity")
    # A packet that is dropped leaves its queue without using the link.
    if station["kind"] == "net" and throughput:
        throughput *= 1 - station["left_unserved"] / station["completions"]
    low, high = station.get("capacity_range") or (None, None)
    yield from ordered(BOUND, f"{name}'s capacity and its range", low, capacity, high)
    yield from ordered(BOUND, f"{name}'s capacity_at_least, capacity and range",
                       station.get("capacity_at_least"), capacity, high)
    yield from ordered(BOUND, f"{name}'s load", station.get("load"), 1)
    if not capacity or throughput is None:
        return
    if not any(SAYS_BURST in remark for remark in station.get("remarks", [])):
        jitter = RATE_JITTER if station.get("limited_by") else 1
        yield from ordered(BOUND, f"{name}'s throughput", throughput, jitter * capacity)
    yield from equal(BOUND, f"{name}'s load", station["load"], min(throughput / capacity, 1))


def hardware_sum(system: Json, field: str) -> float | None:
    values = [resource[field] for resource in system["resources"]
              if not SOFTWARE.match(resource["name"])]
    return sum(values) if values and None not in values else None


def response_time(system: Json) -> float | None:
    """A count of jobs has only that of the residence law, and its threads' sleeps."""
    measured: float | None = system["response_time"]
    residence = hardware_sum(system, "residence_time")
    if system["jobs"] or residence is None:
        return measured
    return residence + float(system["blocked_time"] or 0)


def unexplained_share(system: Json) -> float | None:
    spent, whole = system["time_spent"], system["response_time"]
    if spent and sum(spent.values()):
        return float(spent["unexplained"] / sum(spent.values()))
    residence = hardware_sum(system, "residence_time")
    return max(0.0, 1 - residence / whole) if whole and residence is not None else None


def check_sums(system: Json) -> Violations:
    """A job holds a thread or a lock while it uses the hardware, so the two must not be added."""
    spent = system["time_spent"]
    if system["total_demand"]:
        yield from equal(EVIDENCE, "total_demand", system["total_demand"],
                         hardware_sum(system, "demand"))
    yield from equal(EVIDENCE, "the residence law", system["laws"]["residence"]["response_time"],
                     hardware_sum(system, "residence_time"))
    yield from ordered(EVIDENCE, "the resources' shares",
                       sum(resource["share"] or 0 for resource in system["resources"]), 1)
    if spent is None:
        if not any("time_spent" in fields for fields in system["undefined"].values()):
            yield Violation(EVIDENCE, "time_spent is null without a reason")
    elif set(spent) != TIME_PARTS or any(part is None or part < 0 for part in spent.values()):
        yield Violation(EVIDENCE, f"time_spent has parts that are missing or negative: {spent}")
    elif system["response_time"] is not None:
        yield from equal(EVIDENCE, "the sum of time_spent", sum(spent.values()),
                         system["response_time"])


def check_bounds(system: Json) -> Violations:
    throughput, bounds = system["throughput"], system["bounds"]
    yield from ordered(BOUND, "throughput, its bound and max_throughput",
                       throughput, bounds["throughput"], system["max_throughput"])
    for measured in response_time(system), system["measured_response_time"]:
        yield from ordered(BOUND, "the bound on response time", bounds["response_time"], measured)
    for resource in system["resources"]:
        low, high = resource["throughput_range"]
        yield from ordered(BOUND, f"throughput and {resource['name']}'s range",
                           throughput, low, resource["max_throughput"], high)


def check_bound_claim(claim: Json, system: Json) -> Violations:
    """The demand and the limit must allow the measurement, since they give the knee as well."""
    topic, evidence = claim["topic"], claim["evidence"]
    measured = response_time(system) if topic == "response_time" else system["throughput"]
    yield from equal(EVIDENCE, f"the bound on {topic}", evidence["bound"], system["bounds"][topic])
    yield from equal(EVIDENCE, f"the measured {topic}", evidence["measured"], measured)
    yield from ordered(BOUND, "the demand in the response", evidence["demand"],
                       response_time(system))
    if system["knee_users"] is not None:
        yield from equal(EVIDENCE, "knee_users", system["knee_users"],
                         (evidence["demand"] + evidence["think_time"]) * system["max_throughput"])


def names_bottleneck(claim: Json) -> bool:
    return claim["type"] == "bottleneck" or bool(SAYS_BOTTLENECK.search(claim["text"]))


def check_bottleneck(system: Json) -> Violations:
    named, share = system["bottleneck"], unexplained_share(system)
    limits = {resource["name"]: resource["max_throughput"] for resource in system["resources"]}
    if named and exceeds(share, MOSTLY_UNEXPLAINED):
        yield Violation(EXPLAINED, f"{named} is named while {share} is unexplained")
    if named:
        yield from equal(EVIDENCE, f"the limit of {named}", limits.get(named),
                         system["max_throughput"])
    for name, limit in limits.items():
        yield from ordered(EVIDENCE, f"the limit of {name}", system["max_throughput"], limit)
    for claim in system["claims"]:
        if names_bottleneck(claim) and (not named or claim["subject"] != named):
            yield Violation(EXPLAINED, f"the bottleneck is {named}, yet: {claim['text']}")


def subject_of(claim: Json, system: Json) -> Json:
    named: dict[str, Json] = {resource["name"]: resource for resource in system["resources"]}
    return named.get(claim["subject"], {})


def share_off(figure: float | None, system: Json) -> float | None:
    whole = system["response_time"]
    return abs(figure - whole) / whole if whole and figure is not None else None


def caveat_sizes(claim: Json, system: Json) -> dict[str, float | None]:
    """The true size of each caveat that follows from the figures. None where it cannot apply."""
    residence = hardware_sum(system, "residence_time")
    sizes = {
        "background": subject_of(claim, system).get("background_utilization"),
        "end_effects": share_off(system["measured_response_time"], system),
        "users": share_off(system["laws"]["asymptotic_response"]["response_time"], system)}
    sizes = {topic: None if exceeds(NOTABLE, size) else size for topic, size in sizes.items()}
    sizes["whole_machine"] = (residence / max(residence, system["response_time"] or 0)
                              if system["whole_machine"] and residence else None)
    return sizes


def check_caveat(claim: Json, system: Json) -> Violations:
    topic, sizes = claim["topic"], caveat_sizes(claim, system)
    if topic in sizes and sizes[topic] is None:
        yield Violation(CAVEAT, f"it does not apply: {claim['text']}")
    elif topic in sizes:
        yield from equal(CAVEAT, f"the size of the caveat on {topic}", claim["size"], sizes[topic])


def check_evidence(claim: Json, system: Json) -> Violations:
    """Evidence that has the name of a figure must have its value."""
    subject = subject_of(claim, system)
    figures = {
        **{name: system[name] for name in ("throughput", "response_time", "measured_response_time",
                                           "knee_users", "outside_time", "overlap_time")},
        **{name: subject[name] for name in ("utilization", "background_utilization",
                                            "max_throughput") if subject},
        **(system["time_spent"] or {})}
    if unexplained_share(system) is not None:
        figures["unexplained_share"] = unexplained_share(system)
    for name in figures.keys() & claim["evidence"].keys():
        yield from equal(EVIDENCE, f"{name} in the claim on {claim['topic']}",
                         claim["evidence"][name], figures[name])


def check_reach(claim: Json, system: Json) -> Violations:
    evidence = claim["evidence"]
    yield from ordered(BOUND, claim["text"], system["throughput"], evidence.get("low"),
                       evidence.get("max_throughput"), evidence.get("high"))
    if system["whole_machine"] and "no thread, pool or lock" not in (claim["assumption"] or ""):
        yield Violation(OBSERVED, f"it overlooks the limits that were not seen: {claim['text']}")


CHECKS_BY_TYPE = {"bound": check_bound_claim, "caveat": check_caveat, "extrapolation": check_reach}


def check_system(system: Json) -> Violations:
    yield from check_sentences(system["findings"], system["claims"])
    yield from check_sums(system)
    yield from check_bounds(system)
    yield from check_bottleneck(system)
    for claim in system["claims"]:
        yield from check_evidence(claim, system)
        if claim["type"] in CHECKS_BY_TYPE:
            yield from CHECKS_BY_TYPE[claim["type"]](claim, system)


def check_report(report: Json) -> Violations:
    for station in report["stations"]:
        yield from check_station(station)
    if report.get("system"):
        yield from check_system(report["system"])


def check_within_bounds(figure: str, value: float | None, result: Json) -> Violations:
    limits = (result["bounds"] or {}).get("asymptotic", {})
    yield from ordered(BOUND, f"{figure} and its bounds",
                       limits.get(f"min_{figure}"), value, limits.get(f"max_{figure}"))


def is_as_recorded(result: Json, load: Json) -> bool:
    """With no what-if, the model gives at a recorded load what it gave in reproducing it."""
    return result["users"] == load["users"] and all(
        same(result[figure], load[figure]["modelled"]) for figure in REPRODUCTION)


def check_result(result: Json, loads: list[Json]) -> Violations:
    for figure in REPRODUCTION:
        low, high = result[f"{figure}_range"]
        yield from check_within_bounds(figure, result[figure], result)
        yield from ordered(OBSERVED, f"the predicted {figure} and its range",
                           low, result[figure], high)
        if loads and low is None:
            yield Violation(OBSERVED, f"the predicted {figure} has no range")
        for load in loads:
            if is_as_recorded(result, load):
                measured = load[figure]["measured"]
                yield from check_within_bounds(figure, measured, result)


def check_reproduction(prediction: Json) -> Violations:
    if prediction["measured"] and not prediction["reproduced"]:
        yield Violation(REPRODUCED, "the model was not held to its recording")
    for load in prediction["reproduced"]:
        for figure, tolerance in REPRODUCTION.items():
            measured, modelled = load[figure]["measured"], load[figure]["modelled"]
            if modelled is None or exceeds(abs(modelled - measured), tolerance * measured):
                yield Violation(REPRODUCED, f"its {figure} is {modelled}, and not {measured}")


def check_predicted_bottleneck(prediction: Json) -> Violations:
    """A prediction does not repeat its recording's figures, so its claims must give the share."""
    named = {result["bottleneck"] for result in prediction["results"]} - {None}
    for claim in prediction["claims"]:
        if named and exceeds(claim["evidence"].get("unexplained_share"), MOSTLY_UNEXPLAINED):
            yield Violation(EXPLAINED, f"{min(named)} is named, yet: {claim['text']}")
        if names_bottleneck(claim) and claim["subject"] not in named:
            yield Violation(EXPLAINED, f"no result has this bottleneck: {claim['text']}")


def check_prediction(prediction: Json) -> Violations:
    yield from check_sentences(prediction["warnings"], prediction["claims"])
    yield from check_reproduction(prediction)
    yield from check_predicted_bottleneck(prediction)
    for result in prediction["results"]:
        yield from check_result(result, prediction["reproduced"])
    if prediction["measured"] and all(claim["type"] != "extrapolation"
                                      for claim in prediction["claims"]):
        yield Violation(OBSERVED, "the prediction does not say what it assumes")


def violations(document: Json) -> list[Violation]:
    """Any other JSON, such as that of `opstat laws`, has none."""
    if "results" in document:
        return list(check_prediction(document))
    if "stations" in document and "seconds" in document:
        return list(check_report(document))
    return []


def check(document: Json, source: object = "the report") -> None:
    found = violations(document)
    if found:
        raise BrokenClaim("\n".join([f"{source} breaks the rules of docs/claims.md:",
                                     *(f"  {rule}: {problem}" for rule, problem in found[:10])]))


def main() -> int:
    found = [violation for line in sys.stdin for violation in violations(json.loads(line))]
    for rule, problem in found:
        print(f"{rule}: {problem}")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
