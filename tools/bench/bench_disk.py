"""BPF run time per I/O against biolatency, and what each tracer does to fio's IOPS."""
import sys

from bench.bpfcost import SECONDS, Work, check_ratio, compare, empty_probe, print_results
from lab.disks import Disk, fio, scratch_loop
from lab.opstat import OPSTAT

TARGET = 0.5
TRACEPOINTS = ("block_rq_issue", "block_rq_complete")


def random_reads(disk: Disk) -> Work:
    reads = fio(disk, ioengine="io_uring", numjobs=2, iodepth=16,
                runtime=f"{SECONDS * 1000:.0f}ms")["read"]
    return Work(reads["total_ios"], reads["runtime"] / 1000)


def main() -> int:
    print("Disk: fio, io_uring, 2 jobs at depth 16, 4 KiB reads of a loop device in memory")
    with scratch_loop() as disk, scratch_loop() as other:
        results = compare({
            "opstat": [OPSTAT, "disk"],
            "biolatency -D": ["biolatency", "-D"],
            "opstat --per-cpu": [OPSTAT, "disk", "--per-cpu"],
            "opstat, another disk": [OPSTAT, other.label],
            "two clock reads": empty_probe(*TRACEPOINTS, clock=True),
            "empty": empty_probe(*TRACEPOINTS),
        }, lambda: random_reads(disk))
    print_results(results, "I/O")
    check_ratio(results, "two clock reads", "biolatency -D")
    return 0 if check_ratio(results, "opstat", "biolatency -D", at_most=TARGET) else 1


if __name__ == "__main__":
    sys.exit(main())
