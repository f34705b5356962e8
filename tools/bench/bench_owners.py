"""What --by adds: BPF time for each I/O and each switch, and the kernel's memory."""
import contextlib
import sys
import tempfile
from typing import Sequence

from bench.bench_cpu import round_trips
from bench.bench_disk import random_reads
from bench.bench_footprint import kernel_mebibytes
from bench.bpfcost import SECONDS, side_by_side, tracing
from bench.figures import check
from lab.disks import Disk, fio_command, scratch_loop
from lab.opstat import OPSTAT
from lab.processes import together
from lab.tenants import Tenant, tenant

COST_TARGET, MEMORY_TARGET = 1.25, 16
OWNERS = 16


def readers(disk: Disk, tenants: Sequence[Tenant]) -> None:
    command = fio_command(disk, ioengine="io_uring", iodepth=32 // len(tenants),
                          runtime=f"{SECONDS * 1000:.0f}ms")
    together(*(who.command(*command) for who in tenants))


def pipes(tenants: Sequence[Tenant]) -> None:
    loops = int(SECONDS * 100_000 / len(tenants))
    together(*(who.command("perf", "bench", "sched", "pipe", "-l", loops) for who in tenants))


def check_cost() -> bool:
    print("BPF time with --by cgroup over that without")
    with contextlib.ExitStack() as stack:
        disk = stack.enter_context(scratch_loop())
        tenants = [stack.enter_context(tenant(weight=0.05)) for _ in range(OWNERS)]
        cases = [("disk, 1 owner", disk.label, lambda: random_reads(disk)),
                 ("disk, 2 owners", disk.label, lambda: readers(disk, tenants[:2])),
                 (f"disk, {OWNERS} owners", disk.label, lambda: readers(disk, tenants)),
                 ("cpu, 1 owner on two CPUs", "cpu", lambda: round_trips("0,1")),
                 ("cpu, 1 owner on one CPU", "cpu", lambda: round_trips("1")),
                 (f"cpu, {OWNERS} owners", "cpu", lambda: pipes(tenants))]
        return all([check(name, side_by_side([OPSTAT, "--by", "cgroup", station],
                                             [OPSTAT, station], workload), COST_TARGET, ".3f")
                    for name, station, workload in cases
                    if all(word in name for word in sys.argv[1:])])


def check_memory() -> bool:
    """The tables' sizes follow from the number of possible CPUs, which a mount can change."""
    def mebibytes(*options: object) -> float:
        pretend = 'mount --bind "$0" /sys/devices/system/cpu/possible && exec "$@"'
        with tracing(["unshare", "--mount", "sh", "-c", pretend, possible.name, OPSTAT, *options,
                      "cpu", *(disk.label for disk in disks)]) as pid:
            return kernel_mebibytes(pid)

    print("Kernel memory with 64 disks and 128 CPUs, in MiB")
    with contextlib.ExitStack() as stack, tempfile.NamedTemporaryFile("w") as possible:
        print("0-127", file=possible, flush=True)
        disks = [stack.enter_context(scratch_loop(1)) for _ in range(64)]
        plain, owned = mebibytes(), mebibytes("--by", "cgroup")
    check("without --by", [plain])
    return check("more for 512 owners", [owned - plain], MEMORY_TARGET)


if __name__ == "__main__":
    sys.exit(0 if check_cost() & check_memory() else 1)
