"""Predicts from a stored run's light load with this build, and compares with the heavier ones."""
import fnmatch
import json
import math
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

from checks.servers_record import FACTORS, recording
from lab.opstat import Json, run, run_json


@dataclass
class Outcome:
    """One heavier load. Without a prediction, errors and widths are infinite and no range holds."""
    measured: Json
    predicted: Optional[Json]
    # For real servers only: the prediction had the CPU demand been known, and the change of the
    # bottleneck's demand.
    corrected: Optional[Json] = None
    demand_change: float = math.inf

    def error_of(self, prediction: Optional[Json], figure: str) -> float:
        return float(prediction[figure] / self.measured[figure] - 1) if prediction else math.inf

    def error(self, figure: str) -> float:
        return self.error_of(self.predicted, figure)

    def own_error(self, figure: str) -> float:
        return self.error_of(self.corrected, figure)

    def release_error(self, figure: str) -> float:
        return self.error_of(self.measured["release"], figure)

    def _range(self, figure: str) -> tuple[float, float]:
        low, high = (self.predicted or {}).get(f"{figure}_range") or (math.inf, math.inf)
        return low, math.inf if high is None else high

    def held(self, figure: str) -> bool:
        low, high = self._range(figure)
        return bool(low <= self.measured[figure] <= high)

    def width(self, figure: str) -> float:
        """The range's longer side, as a share of the prediction."""
        if not self.predicted:
            return math.inf
        return float(max(abs(end / self.predicted[figure] - 1) for end in self._range(figure)))


@dataclass
class Verdict:
    truth: Json
    bottleneck: Optional[Json]  # The resource named at the light load.
    outcomes: list[Outcome]

    @property
    def is_real(self) -> bool:
        return self.truth["language"] is None

    @property
    def is_right(self) -> bool:
        """Only a pool has a size to get right."""
        if not self.bottleneck:
            return False
        name = self.bottleneck["name"]
        return fnmatch.fnmatchcase(name, self.truth["limit"]) and (
            not name.startswith("threads:")
            or round(self.bottleneck["servers"]) == self.truth["servers"])

    @property
    def light_share(self) -> float:
        """The light load's throughput over the highest seen, which owes nothing to the model."""
        loads = self.truth["loads"]
        return float(loads["1"]["throughput"] / max(each["throughput"] for each in loads.values()))


def read_system(path: Path) -> Json:
    (observation,) = run_json("report", path)
    system: Json = observation["system"]
    return system


def resource(system: Json, name: Optional[str]) -> Optional[Json]:
    return next((each for each in system["resources"] if each["name"] == name), None)


def demand_ratio(light: Json, heavy: Json, name: Optional[str]) -> float:
    before, after = resource(light, name), resource(heavy, name)
    return float(after["demand"] / before["demand"]) if before and after else math.inf


def predict(path: Path, users: int, *what_if: str) -> Optional[Json]:
    done = run("predict", path, "--users", users, *what_if, "--format", "json")
    if done.returncode:
        print(f"{path.parent.name}, {users} users: {done.stderr.strip()}", file=sys.stderr)
        return None
    result: Json = json.loads(done.stdout)["results"][0]
    return result


def separate_changed_demand(outcome: Outcome, folder: Path, factor: int, light: Json) -> None:
    heavy = read_system(recording(folder, factor))
    outcome.demand_change = demand_ratio(light, heavy, light["bottleneck"]) - 1
    outcome.corrected = predict(recording(folder, 1), outcome.measured["users"], "--faster",
                                f"cpu={1 / demand_ratio(light, heavy, 'cpu'):.4f}")


def judge(folder: Path) -> Verdict:
    truth = json.loads((folder / "truth.json").read_text())
    light = read_system(recording(folder, 1))
    verdict = Verdict(truth, resource(light, light["bottleneck"]), [])
    for factor in FACTORS:
        measured = truth["loads"][str(factor)]
        outcome = Outcome(measured, predict(recording(folder, 1), measured["users"]))
        if verdict.is_real and outcome.predicted:
            separate_changed_demand(outcome, folder, factor, light)
        verdict.outcomes.append(outcome)
    return verdict
