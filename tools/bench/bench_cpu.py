"""BPF run time per context switch against runqlat, and what each does to a pipe's round trips."""
import re
import sys
from pathlib import Path

from bench.bpfcost import SECONDS, Work, check_ratio, compare, empty_probe, print_results
from lab.opstat import OPSTAT
from lab.processes import sh

TARGET = 0.5
TRACEPOINTS = ("sched_switch", "sched_wakeup")


def context_switches() -> int:
    return int(re.findall(r"^ctxt (\d+)", Path("/proc/stat").read_text(), re.M)[0])


def round_trips(cpus: str) -> Work:
    loops, before = int(SECONDS * 50_000), context_switches()
    output = sh("taskset", "-c", cpus, "perf", "bench", "--format", "simple", "sched", "pipe",
                "-l", loops)
    return Work(context_switches() - before, float(output), loops)


def main() -> int:
    met = True
    for placing, cpus in [("free to use two CPUs", "0,1"), ("on one CPU", "1")]:
        print(f"CPU: perf bench sched pipe, {placing}. The rate is round trips.")
        results = compare({
            "opstat": [OPSTAT, "cpu"],
            "runqlat": ["runqlat"],
            "clock reads": empty_probe(*TRACEPOINTS, clock=True),
            "empty": empty_probe(*TRACEPOINTS),
        }, lambda: round_trips(cpus))
        print_results(results, "context switch")
        check_ratio(results, "clock reads", "runqlat")
        met &= check_ratio(results, "opstat", "runqlat", at_most=TARGET)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
