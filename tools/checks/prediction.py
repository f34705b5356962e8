"""Predicts a disk's heavier loads from a light one, runs them, and compares."""
import json
import math
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Iterator, NamedTuple

from bench.figures import print_table
from lab.disks import busy, poisson, slow_disk
from lab.opstat import OPSTAT, run, run_json
from lab.processes import sh

SECONDS = int(os.environ.get("CHECK_SECONDS", 25))
FACTORS = (2, 4)
THROUGHPUT_TARGET, RESPONSE_TARGET, HIGHEST_LOAD = 0.05, 0.15, 0.825


class Series(NamedTuple):
    name: str
    recordings: list[Path]  # The light load, and then each of FACTORS times that.


def record_disk(folder: Path, name: str, servers: int, exponential: bool) -> Series:
    paths = [folder / f"{name} {factor}" for factor in (1, *FACTORS)]
    with slow_disk(servers, 0.001, exponential) as disk:
        for factor, path in zip((1, *FACTORS), paths):
            with busy([disk], **poisson(190 * servers * factor)):
                time.sleep(2)  # All of fio's jobs start with a request.
                sh(OPSTAT, "record", path, disk.label, 1, SECONDS)
    return Series(name, paths)


def textbook_estimate(light: Path, factor: int) -> float:
    """S/(1-U) at each station with its utilization scaled up, summed over a job's visits."""
    (observation,) = run_json("report", light)
    queues = [each for each in observation["stations"] if each["kind"] != "tcp"]
    jobs = observation.get("system", queues[0])["completions"]
    return math.fsum(each["busy_seconds"] / jobs / (1 - factor * each["utilization"])
                     if factor * each["utilization"] < 1 else math.inf for each in queues)


def compare(series: Series) -> Iterator[tuple[list[str], bool]]:
    light, *heavier = series.recordings
    for factor, heavy in zip(FACTORS, heavier):
        done = run("predict", light, "--against", heavy, "--format", "json")
        if not done.stdout:
            yield [series.name, f"{factor}x", *[""] * 6, f"MISSED: {done.stderr.strip()}"], False
            continue
        against = json.loads(done.stdout)["against"]
        throughput, response = against["throughput"], against["response_time"]
        load = max(each["utilization"]["measured"] for each in against["stations"])
        met = abs(throughput["error"]) <= THROUGHPUT_TARGET and \
            abs(response["error"]) <= RESPONSE_TARGET
        textbook = textbook_estimate(light, factor) / response["measured"] - 1
        yield [series.name, f"{factor}x", f"{load:.0%}", f"{throughput['error']:+.1%}",
               f"{1e3 * response['measured']:.2f} ms", f"{response['error']:+.1%}",
               f"{textbook:+.0%}" if textbook < math.inf else "overloaded",
               "held" if against["held"] else "missed",
               "met" if met else "MISSED"], met or load > HIGHEST_LOAD


def main() -> int:
    with tempfile.TemporaryDirectory(prefix="opstat-") as scratch:
        folder = Path(scratch)
        results = [row for series in (
            record_disk(folder, "disk, 1 server, constant", 1, False),
            record_disk(folder, "disk, 4 servers, exponential", 4, True))
                   for row in compare(series)]
    print("Prediction from a light load: errors of throughput X and response time R")
    print_table([["", "load", "busiest", "X", "R measured", "R", "R by S/(1-U)", "per station",
                  "target"], *(row for row, _ in results)])
    return 0 if all(met for _, met in results) else 1


if __name__ == "__main__":
    sys.exit(main())
