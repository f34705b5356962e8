"""The table of all runs, and each target with the figure that was reached."""
import math
import re
import statistics
from typing import Callable, Iterator, NamedTuple, Sequence

from checks.servers_judge import Outcome, Verdict
from checks.servers_record import FACTORS
from lab.opstat import Json

X, R = FIGURES = ("throughput", "response_time")
WORDS = {X: "throughput", R: "response time"}
KNOWN_TARGETS = {X: 0.10, R: 0.20}
MEDIAN_TARGET, HELD_TARGET, WIDTH_TARGET = 0.15, 0.9, 0.25
NEIGHBOUR_TARGET, LIGHT_TARGET, COUNT_TARGET = 0.15, 0.35, 0.01

LEGEND = """Errors of throughput and response time, in percent. * marks a measurement outside the
predicted range, and - a figure that opstat did not give. Light is the light load's share of the
highest throughput. Demand is the change in the bottleneck's demand, and Own the error left once the
change in CPU demand is given to the model."""


class Line(NamedTuple):
    name: str
    reached: str
    target: str = ""
    met: bool = True


def percent(value: float) -> str:
    return f"{round(100 * value):+d}" if math.isfinite(value) else "-"


def errors_and_misses(outcome: Outcome) -> str:
    if not outcome.predicted:
        return "refused"
    return " ".join(percent(outcome.error(figure)) + ("" if outcome.held(figure) else "*")
                    for figure in FIGURES)


def each_load(verdict: Verdict, error: Callable[[Outcome, str], float]) -> str:
    return ", ".join(" ".join(percent(error(outcome, figure)) for figure in FIGURES)
                     for outcome in verdict.outcomes)


def bottleneck_cell(verdict: Verdict) -> str:
    """Scratch cgroups and devices have other names in each run, so those are left out."""
    found = verdict.bottleneck
    name = re.sub(r"^(quota|limit|disk):.*", r"\1", found["name"]) if found else "none"
    size = f" x{found['servers']:.3g}" if found and name.startswith("threads:") else ""
    return name + size + ("" if verdict.is_right else " WRONG")


def row(verdict: Verdict) -> list[str]:
    truth = verdict.truth
    changes = ", ".join(percent(outcome.demand_change) for outcome in verdict.outcomes)
    return [truth["case"], f"{truth['run']} {truth['language'] or ''}".strip(),
            f"{verdict.light_share:.0%}", bottleneck_cell(verdict),
            *map(errors_and_misses, verdict.outcomes), each_load(verdict, Outcome.release_error),
            *([changes, each_load(verdict, Outcome.own_error)] if verdict.is_real else ["", ""])]


def print_markdown(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for cells in (heading, ["---"] * len(heading), *rows):
        print("| " + " | ".join(cells) + " |")
    print()


def at_most(name: str, value: float, target: float) -> Line:
    return Line(name, f"{value:.1%}", f"at most {target:.0%}", value <= target)


def at_least(name: str, passes: Sequence[bool], target: float) -> Line:
    return Line(name, f"{sum(passes)} of {len(passes)}", f"{target:.0%}",
                sum(passes) / len(passes) >= target)


def all_outcomes(verdicts: Sequence[Verdict]) -> list[Outcome]:
    return [outcome for verdict in verdicts for outcome in verdict.outcomes]


def neighbours_effects(verdicts: Sequence[Verdict]) -> Iterator[float]:
    """On the bottleneck's demand, against the same run of the same server alone."""
    found = {(each.truth["case"], each.truth["run"]): each.bottleneck for each in verdicts}
    for (case, run), beside in found.items():
        if "+" in case and (key := (case.partition("+")[0], run)) in found:
            alone = found[key]
            yield abs(beside["demand"] / alone["demand"] - 1) if alone and beside else math.inf


def known_lines(verdicts: Sequence[Verdict]) -> Iterator[Line]:
    outcomes = all_outcomes(verdicts)
    yield at_least("Known cost: right bottleneck", [each.is_right for each in verdicts], 1)
    for figure, target in KNOWN_TARGETS.items():
        errors = [abs(each.error(figure)) for each in outcomes]
        line = at_least(f"Known cost: {WORDS[figure]} within {target:.0%}",
                        [error <= target for error in errors], 1)
        released = sum(abs(each.release_error(figure)) <= target for each in outcomes)
        yield line._replace(reached=f"{line.reached}, worst {max(errors):.1%} (1.0: {released})")
    if effects := list(neighbours_effects(verdicts)):
        yield at_most("Known cost: most that a neighbour changed demand", max(effects),
                      NEIGHBOUR_TARGET)


def real_lines(verdicts: Sequence[Verdict]) -> Iterator[Line]:
    def median(value: Callable[[Outcome, str], float]) -> float:
        return statistics.median(abs(value(each, X)) for each in outcomes)

    outcomes = all_outcomes(verdicts)
    yield at_most("Real: median throughput error", median(Outcome.error), MEDIAN_TARGET)
    yield Line("Real: the model's own", f"{median(Outcome.own_error):.1%}")
    yield Line("Real: release 1.0's", f"{median(Outcome.release_error):.1%}")
    for figure in FIGURES:
        yield at_least(f"Real: range held {WORDS[figure]}",
                       [each.held(figure) for each in outcomes], HELD_TARGET)
    yield at_most("Real: median throughput range, either way", median(Outcome.width), WIDTH_TARGET)


def miscount(load: Json) -> float:
    """A client learns of an answer late, so each user may have one astride the recording's end."""
    excess = abs(load["client_completions"] - load["completions"]) - load["users"]
    return float(max(0, excess) / load["completions"])


def method_lines(verdicts: Sequence[Verdict]) -> Iterator[Line]:
    """Whether the runs were fair ones."""
    loads = [load for each in verdicts for load in each.truth["loads"].values()]
    yield at_most("Heaviest light load", max(each.light_share for each in verdicts), LIGHT_TARGET)
    yield at_most("Most that the port's count and the client's differed",
                  max(map(miscount, loads)), COUNT_TARGET)


def report(verdicts: Sequence[Verdict]) -> bool:
    """False if a target is missed."""
    print(LEGEND, end="\n\n")
    print_markdown(["Server", "Run", "Light", "Bottleneck", *(f"{factor}x" for factor in FACTORS),
                    "Release 1.0", "Demand", "Own"], [row(each) for each in verdicts])
    known = [each for each in verdicts if not each.is_real]
    real = [each for each in verdicts if each.is_real]
    lines = [*(known_lines(known) if known else []), *(real_lines(real) if real else []),
             *method_lines(verdicts)]
    print_markdown(["Figure", "Reached", "Target", ""],
                   [[*line[:3], line.target and ("met" if line.met else "MISSED")]
                    for line in lines])
    return all(line.met for line in lines)
