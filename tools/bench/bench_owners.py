"""What --by adds: BPF time for each I/O and each switch, and the kernel's memory."""
import contextlib
import sys
import tempfile
from typing import Sequence

from bench.bench_cpu import context_switches, round_trips
from bench.bench_disk import random_reads
from bench.bench_footprint import kernel_mebibytes
from bench.bpfcost import SECONDS, Result, Work, Workload, measure_run_time, tracing
from bench.figures import ROUNDS, check, ratios
from lab.disks import Disk, fio_command, fio_job, loop_on, scratch_loop
from lab.opstat import OPSTAT
from lab.processes import sh, together
from lab.tenants import Tenant, tenant

COST_TARGET, MEMORY_TARGET = 1.25, 16
OWNERS = 16


def readers(disk: Disk, tenants: Sequence[Tenant]) -> Work:
    command = fio_command(disk, ioengine="io_uring", iodepth=32 // len(tenants),
                          runtime=f"{SECONDS * 1000:.0f}ms")
    outputs = together(*(who.command(*command) for who in tenants))
    return Work(sum(fio_job(output)["read"]["total_ios"] for output in outputs), SECONDS)


def pipes(tenants: Sequence[Tenant]) -> Work:
    loops, before = int(SECONDS * 100_000 / len(tenants)), context_switches()
    together(*(who.command("perf", "bench", "sched", "pipe", "-l", loops) for who in tenants))
    return Work(context_switches() - before, SECONDS)


def check_case(name: str, stations: Sequence[str], workload: Workload) -> bool:
    """The difference sought is smaller than the machine's drift, so there are many rounds."""
    results = {"cgroup": Result(), "none": Result()}
    for _ in range(2 * ROUNDS + 1):
        for by, result in results.items():
            with tracing([OPSTAT, "--by", by, *stations]) as pid:
                measure_run_time(pid, workload, result)
    return check(name, ratios(*(each.ns_per_operation for each in results.values())), COST_TARGET)


def check_cost() -> bool:
    print("BPF time with --by cgroup over that without")
    with contextlib.ExitStack() as stack:
        disk = stack.enter_context(scratch_loop())
        tenants = [stack.enter_context(tenant(weight=0.05)) for _ in range(OWNERS)]
        met = [check_case("disk, 1 owner", [disk.label], lambda: random_reads(disk)),
               check_case(f"disk, {OWNERS} owners", [disk.label], lambda: readers(disk, tenants)),
               check_case("cpu, 1 owner", ["cpu"], lambda: round_trips("0,1")),
               check_case(f"cpu, {OWNERS} owners", ["cpu"], lambda: pipes(tenants))]
        # A measured disk that may lie below another makes the probe note every submission.
        upper = stack.enter_context(loop_on(disk.path))
        sh("losetup", "--direct-io=on", upper.path)
        met.append(check_case("disk, 1 owner, beside a stack", [disk.label],
                              lambda: random_reads(disk)))
    return all(met)


def check_memory() -> bool:
    """The tables' sizes follow from the number of possible CPUs, which a mount can change."""
    def mebibytes(*options: object) -> float:
        pretend = 'mount --bind "$0" /sys/devices/system/cpu/possible && exec "$@"'
        with tracing(["unshare", "--mount", "sh", "-c", pretend, possible.name, OPSTAT, *options,
                      "cpu", "disk"]) as pid:
            return kernel_mebibytes(pid)

    print("Kernel memory with 64 disks and 128 CPUs, in MiB")
    with contextlib.ExitStack() as stack, tempfile.NamedTemporaryFile("w") as possible:
        print("0-127", file=possible, flush=True)
        for _ in range(64):
            stack.enter_context(scratch_loop(1))
        plain, owned = mebibytes(), mebibytes("--by", "cgroup")
    check("without --by", [plain])
    return check("more for 512 owners", [owned - plain], MEMORY_TARGET)


if __name__ == "__main__":
    sys.exit(0 if check_cost() & check_memory() else 1)
