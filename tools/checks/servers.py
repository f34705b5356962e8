"""Predicts 2, 4 and 8 times the users of servers with software limits, runs them, and compares."""
import argparse
import fnmatch
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Sequence

from bench import release
from checks.servers_cases import CASES, FURTHER, KNOWN, REAL
from checks.servers_judge import judge
from checks.servers_record import record_run
from checks.servers_report import report
from lab.opstat import BUILD
from lab.shapes import LANGUAGES


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"Cases: {', '.join(KNOWN | REAL)}. Only with --only: {', '.join(FURTHER)}.")
    parser.add_argument("--only", metavar="GLOB", action="append", help="these cases; may repeat")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=12,
                        help="of the light load; the heavier ones together take as long")
    parser.add_argument("--language", choices=LANGUAGES, help="instead of taking turns")
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--keep", metavar="DIR", type=Path, help="store the recordings there")
    place.add_argument("--judge", metavar="DIR", type=Path, help="use those stored there")
    return parser.parse_args()


def chosen_cases(options: argparse.Namespace) -> list[str]:
    if not options.only:
        return list(CASES if options.judge else KNOWN | REAL)
    return [case for case in CASES if any(fnmatch.fnmatch(case, glob) for glob in options.only)]


def language_of(case: str, run: int) -> str:
    """They take turns by run and by server. A server has the same alone and beside a neighbour."""
    servers = [name for name in CASES if "+" not in name]
    return LANGUAGES[(servers.index(case.partition("+")[0]) + run - 1) % len(LANGUAGES)]


def record_all(folder: Path, cases: Sequence[str], options: argparse.Namespace) -> bool:
    """Run by run, so that a drift in the machine's speed touches all cases alike."""
    built = BUILD / f"release-{release.NAME}/build/opstat"
    released, complete = built if built.exists() else release.released_opstat(), True
    for run in range(1, options.runs + 1):
        for case in cases:
            start, result = time.monotonic(), "recorded"
            try:
                record_run(folder, case, run, options.language or language_of(case, run),
                           options.seconds, released)
            except (RuntimeError, OSError, subprocess.TimeoutExpired) as error:
                result, complete = f"FAILED ({error})", False
            print(f"{case}, run {run}: {result} in {time.monotonic() - start:.1f} s",
                  file=sys.stderr)
    return complete


def judge_all(folder: Path, cases: Sequence[str]) -> bool:
    runs = [truth.parent for case in cases for truth in sorted(folder.glob(f"{case}.*/truth.json"))]
    if not runs:
        sys.exit("there is no run to judge")
    return report([judge(run) for run in runs])


def main() -> int:
    # A run that is ended from outside still removes its servers and scratch devices.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    options = parse_arguments()
    cases = chosen_cases(options)
    if options.judge:
        return 0 if judge_all(options.judge, cases) else 1
    with tempfile.TemporaryDirectory(prefix="opstat-") as scratch:
        folder = options.keep or Path(scratch)
        complete = record_all(folder, cases, options)
        return 0 if judge_all(folder, cases) and complete else 1


if __name__ == "__main__":
    sys.exit(main())
