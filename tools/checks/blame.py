"""Blame against an experiment: removes the chief culprit, and sees how far the victim's wait falls.

The fall is measured without opstat: by fio's latency on a disk, and by schedstat on a CPU.
"""
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, ContextManager, Iterator, NamedTuple, Optional, Sequence

from bench.figures import print_table
from lab.disks import Disk, fio_command, fio_job, poisson, scratch_loop, slow_disk
from lab.opstat import Json, run_json
from lab.processes import IN_VM, background
from lab.tasks import schedstat, tasks_command
from lab.tenants import Tenant, by_owner, delays, tenant
from lab.vm_disks import null_disk

SECONDS = int(os.environ.get("CHECK_SECONDS", 20)) // 4
SETTLING = 10 if IN_VM else 1.5
TOLERANCE = 0.15  # Between the claim and the fall, as a share of the victim's wait.
SPINNER = tasks_command("spin", 1, 600)

Command = Sequence[object]


class Outcome(NamedTuple):
    """Seconds for each unit of the victim's work: a request, or a second of running."""
    case: str
    blames_the_removed: bool
    waited: float
    claimed: float
    fell: float
    is_at_most: bool


def running(who: Tenant, command: Command, cpu: Optional[int] = None) -> ContextManager[Any]:
    return background(*who.command(*command, cpu=cpu), stdout=subprocess.DEVNULL)


def judge(case: str, stations: list[Json], victim: Tenant, removed: str, work: str,
          fell: float) -> Outcome:
    blame, done = delays(stations, victim.name), by_owner(stations, work)[victim.name]
    return Outcome(case, blame[removed] == max(blame.values()), sum(blame.values()) / done,
                   blame[removed] / done, fell, stations[0]["waiting_is_at_most"])


def on_disk(case: str, disk: Disk, large: dict[str, object], small: dict[str, object]) -> Outcome:
    """The victim reads one block at a time."""
    def read() -> tuple[list[Json], float]:
        time.sleep(SETTLING)
        with tempfile.NamedTemporaryFile("r") as output:
            (observation,) = run_json("--by", "cgroup", disk.label, "--", *victim.command(
                *fio_command(disk, runtime=SECONDS, output=output.name)))
            return observation["stations"], fio_job(output.read())["read"]["lat_ns"]["mean"] / 1e9

    with tenant() as victim, tenant() as culprit, tenant() as bystander, \
            running(bystander, fio_command(disk, runtime=600, **small)):
        with running(culprit, fio_command(disk, runtime=600, **large)):
            stations, before = read()
        _, after = read()
    return judge(case, stations, victim, culprit.name, "completions", before - after)


def watch_waits(pid: int) -> tuple[list[Json], float]:
    """The CPUs' figures, and the process's wait for each second that it ran."""
    time.sleep(SETTLING)
    before = schedstat(pid)
    (observation,) = run_json("--by", "cgroup", "cpu", SECONDS, 1)
    ran, waited = (end - start for start, end in zip(before, schedstat(pid)))
    return observation["stations"], waited / ran


def on_cpu(case: str, command: Command, large: Command, weight: float,
           cpu: Optional[int] = 1) -> Outcome:
    with tenant() as victim, tenant(weight) as culprit, tenant() as bystander, \
            running(bystander, SPINNER, cpu), running(victim, command, cpu) as process:
        with running(culprit, large, cpu):
            stations, before = watch_waits(process.pid)
        _, after = watch_waits(process.pid)
    return judge(case, stations, victim, culprit.name, "running_seconds", before - after)


def under_quota() -> Outcome:
    with tenant(weight=4, quota=0.2) as victim, tenant() as bystander, \
            running(bystander, SPINNER, 1), running(victim, SPINNER, 1) as process:
        stations, before = watch_waits(process.pid)
        if (limit := Path(victim.cpu_folder, "cpu.max")).exists():
            limit.write_text("max")
        else:
            Path(victim.cpu_folder, "cpu.cfs_quota_us").write_text("-1")
        _, after = watch_waits(process.pid)
    return judge("CPU, a spinner with a quota of 20%", stations, victim, "quota",
                 "running_seconds", before - after)


def on_this_kernel() -> Iterator[Outcome]:
    for servers, large, small in [(1, 12, 4), (4, 12, 4), (16, 36, 12), (16, 6, 2)]:
        with slow_disk(servers, 0.002, exponential=servers > 1) as disk:
            yield on_disk(f"loop, {servers} x 2 ms, depths {large} and {small}", disk,
                          {"iodepth": large}, {"iodepth": small})
    with slow_disk(1, 0.001) as disk:
        yield on_disk("loop, 1 x 1 ms, Poisson at 50% and 20%", disk, poisson(500), poisson(200))
    with scratch_loop() as disk:
        yield on_disk("loop in memory, depths 24 and 8", disk, {"iodepth": 24, "bs": "64k"},
                      {"iodepth": 8, "bs": "64k"})
    yield on_cpu("CPU, a spinner, weights 3 and 1", SPINNER, SPINNER, 3)
    yield on_cpu("CPU, 2 ms in 20, weights 3 and 1", tasks_command("duty", 2, 600), SPINNER, 3)
    yield on_cpu("two CPUs, gzip beside xz -T4", ["gzip", "-cf", "/dev/urandom"],
                 ["sh", "-c", "exec xz -1 -T4 </dev/urandom"], 5, cpu=None)
    yield under_quota()


def in_the_vm() -> Iterator[Outcome]:
    for depth in (1, 4):
        with null_disk(f"depth{depth}", 20, hw_queue_depth=depth) as disk:
            disk.setting("scheduler").write_text("mq-deadline")
            disk.setting("nr_requests").write_text("128")
            yield on_disk(f"null_blk, {depth} x 20 ms, depths 12 and 4", disk, {"iodepth": 12},
                          {"iodepth": 4})


def is_met(outcome: Outcome) -> bool:
    excess = outcome.claimed - outcome.fell
    return outcome.blames_the_removed and abs(excess) <= TOLERANCE * outcome.waited


def main() -> int:
    outcomes = list(in_the_vm() if IN_VM else on_this_kernel())
    print(f"Blame on Linux {os.uname().release}, in ms for a request or for a second of running")
    print_table([["", "waited", "claimed", "fell", "claim over fall", "target"], *(
        [each.case, f"{1e3 * each.waited:.4g}",
         f"{'up to ' * each.is_at_most}{1e3 * each.claimed:.4g}", f"{1e3 * each.fell:.4g}",
         f"{each.claimed / each.fell:.2f}", "met" if is_met(each) else "MISSED"]
        for each in outcomes)])
    return 0 if all(map(is_met, outcomes)) else 1


if __name__ == "__main__":
    sys.exit(main())
