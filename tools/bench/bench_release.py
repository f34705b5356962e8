"""The probes' cost, and a day's recording, against the last release.

The machine drifts by far more than the differences sought, so both programs trace the very same
events. The one attached first pays for cold cache lines, so each round tries both orders.
"""
import contextlib
import math
import sys
import tempfile
from pathlib import Path

from bench.bench_cpu import round_trips
from bench.bench_disk import random_reads
from bench.bench_files import DAY, record_samples, stretch, timed
from bench.bpfcost import (BPF_STATS_RUN_TIME, SECONDS, Work, Workload, libbpf_descriptor,
                           programs_of, run_totals, tracing)
from bench.figures import ROUNDS, check, ratios
from bench.release import NAME, released_opstat
from lab.disks import scratch_loop
from lab.networks import namespace, veth
from lab.opstat import OPSTAT
from lab.qdiscs import tbf


def first_over_second(programs: tuple[Path, Path], station: str, workload: Workload) -> float:
    with contextlib.ExitStack() as stack:
        probes = [programs_of(stack.enter_context(tracing([each, station]))) for each in programs]
        before = [run_totals(each)[0] for each in probes]
        with libbpf_descriptor("bpf_enable_stats", BPF_STATS_RUN_TIME):
            workload()
        first, second = (run_totals(each)[0] - start for each, start in zip(probes, before))
    return first / second


def check_probe(released: Path, kind: str, station: str, workload: Workload) -> bool:
    rounds = [math.sqrt(first_over_second((OPSTAT, released), station, workload)
                        / first_over_second((released, OPSTAT), station, workload))
              for _ in range(2 * ROUNDS)]
    return check(f"{kind}, BPF time", rounds, 1.1, ".3f")


def check_probes(released: Path) -> bool:
    packets = int(SECONDS * 200_000)
    with scratch_loop() as disk:
        met = check_probe(released, "disk", disk.label, lambda: random_reads(disk))
    met &= check_probe(released, "cpu", "cpu", lambda: round_trips("0,1"))
    with namespace() as near, veth(near) as link, near.entered():
        link.shape(*tbf("100gbit", burst=1 << 20))
        return met & check_probe(released, "net", link.label,
                                 lambda: Work(packets, link.deliver(packets)))


def check_recordings(released: Path, folder: Path) -> bool:
    """Each records the same load in its own format, and reports its own file."""
    ours, theirs = folder / "ours", folder / "theirs"
    record_samples({OPSTAT: ours, released: theirs})
    for path in (ours, theirs):
        stretch(path, path, DAY)
    rounds = [[timed(program, "report", path, folder=folder)[0] for program, path in (
        (OPSTAT, ours), (released, theirs), (OPSTAT, theirs))] for _ in range(3 * ROUNDS)]
    new, old, new_on_old = ([each[index] for each in rounds] for index in range(3))
    return all([
        check("a day's recording, size", [ours.stat().st_size / theirs.stat().st_size], 1.1, ".3f"),
        check("time to report it", ratios(new, old), 1.1),
        check("time to report the release's file", ratios(new_on_old, old), 1.1)])


def main() -> int:
    print(f"This tree over release {NAME}", flush=True)
    released = released_opstat()
    with tempfile.TemporaryDirectory(dir="/dev/shm", prefix="opstat-") as scratch:
        return 0 if check_probes(released) & check_recordings(released, Path(scratch)) else 1


if __name__ == "__main__":
    sys.exit(main())
