"""Workloads whose truth is known, as opstat and the usual tools read them in the same seconds."""
import contextlib
import json
import re
import subprocess
import time
from typing import Iterator, NamedTuple, Sequence

from bench.figures import print_table
from lab.disks import Disk, busy, freezable_loop, hung_writes, poisson, slow_disk
from lab.networks import namespace, veth
from lab.opstat import OPSTAT, Json, station
from lab.processes import background
from lab.qdiscs import tbf
from lab.tasks import cpu_cgroup, spinners, throttled_seconds

SECONDS = 5
Row = list[str]


def together(*commands: Sequence[object]) -> list[str]:
    with contextlib.ExitStack() as stack:
        running = [stack.enter_context(background(*command, stdout=subprocess.PIPE))
                   for command in commands]
        outputs = [process.communicate()[0] for process in running]
    return outputs


def opstat(label: str) -> list[object]:
    return [OPSTAT, "--format", "json", label, SECONDS, 1]


def commonest(histogram: str) -> str:
    """The fullest bucket of biolatency or runqlat."""
    buckets = [(int(count), low, high) for low, high, count in
               re.findall(r"(\d+) -> (\d+) +: (\d+)", histogram)]
    return "{1} to {2} us".format(*max(buckets)) if buckets else "nothing"


class Readings(NamedTuple):
    opstat: Json
    iostat: Json
    biolatency: str


def read_disk(disk: Disk) -> Readings:
    ours, iostat, biolatency = together(
        opstat(disk.label), ["iostat", "-dxy", "-o", "JSON", disk.name, SECONDS, 1],
        ["biolatency", "-d", disk.name, SECONDS, 1])
    return Readings(station(json.loads(ours), disk.label),
                    json.loads(iostat)["sysstat"]["hosts"][0]["statistics"][0]["disk"][0],
                    commonest(biolatency))


def ms(seconds: float) -> str:
    return f"{1e3 * seconds:.3g} ms"


def short_sparse_reads() -> Iterator[Row]:
    with slow_disk(1, 0.0003) as disk, busy([disk], rate_iops=100, rate_process="poisson"):
        ours, iostat, biolatency = read_disk(disk)
    yield ["Sparse reads of 0.3 ms: busy", f"{ours['throughput'] * 0.0003:.1%} and the loop's part",
           f"{ours['utilization']:.1%}", f"iostat {iostat['util']:.1f}%"]
    yield ["  time a read", "0.3 ms and the loop's part", ms(ours["response_time"]),
           f"iostat {iostat['r_await']} ms; biolatency {biolatency}"]


def parallel_device() -> Iterator[Row]:
    with slow_disk(16, 0.008) as disk, busy([disk], **poisson(500)):
        ours, iostat, _ = read_disk(disk)
    load = f"{ours['load']:.0%}" if ours["load"] else "unknown"
    yield ["16 servers at a quarter: load", "25%", load, f"iostat {iostat['util']:.0f}% util"]
    yield ["  mean queue", "4", f"{ours['mean_queue']:.2f}", f"iostat {iostat['aqu-sz']}"]


def fsync_heavy() -> Iterator[Row]:
    with slow_disk(1, 0.002) as disk, busy([disk], rw="randwrite", ioengine="psync", fsync=1):
        ours, iostat, _ = read_disk(disk)
    writes = ours["operations"]["write"]["completions"] / SECONDS
    yield ["Write and fsync, 2 ms each: writes a second", "at most 250", f"{writes:.0f}",
           f"iostat {iostat['w/s']:.0f}"]
    yield ["  time a flush", "2 ms and the loop's part",
           ms(ours["operations"]["flush"]["response_time"]), f"iostat {iostat['f_await']} ms"]
    yield ["  mean queue", "just under 1", f"{ours['mean_queue']:.2f}",
           f"iostat {iostat['aqu-sz']}"]


def hung_requests() -> Iterator[Row]:
    with freezable_loop() as (disk, folder), hung_writes(disk, folder, 3):
        ours, iostat, biolatency = read_disk(disk)
    yield ["Three hung writes: mean queue", "3", f"{ours['mean_queue']:.2f}",
           f"iostat {iostat['aqu-sz']}; biolatency {biolatency}"]
    yield ["  busy", "100%", f"{ours['utilization']:.0%}", f"iostat {iostat['util']:.0f}%"]


def read_cpu() -> tuple[Json, str]:
    """With the seconds a second that runqlat's buckets allow for all waiting."""
    ours, histogram = together(opstat("cpu:1"), ["runqlat", SECONDS, 1])
    buckets = re.findall(r"(\d+) -> (\d+) +: (\d+)", histogram)
    low, high = (sum(int(bucket[end]) * int(bucket[2]) for bucket in buckets) / 1e6 / SECONDS
                 for end in (0, 1))
    return station(json.loads(ours), "cpu:1"), f"runqlat {low:.2f} to {high:.2f}"


def pinned_spinners() -> Iterator[Row]:
    with spinners(1, 1):
        ours, _ = read_cpu()
    yield ["A pinned spinner: mean queue", "1", f"{ours['mean_queue']:.2f}", "runqlat has no queue"]
    with spinners(3, 1):
        ours, runqlat = read_cpu()
    yield ["Three: seconds waited a second", "2", f"{ours['waiting_seconds'] / SECONDS:.2f}",
           runqlat]


def throttled_cgroup() -> Iterator[Row]:
    with cpu_cgroup(quota=0.2) as cgroup, spinners(1, 1, cgroup):
        started = time.monotonic()
        ours, runqlat = read_cpu()
        truth = throttled_seconds(cgroup) / (time.monotonic() - started)
    yield ["A quota of 20%: seconds throttled a second", f"{truth:.2f}",
           f"{ours['throttled_seconds'] / SECONDS:.2f}", f"{runqlat}, as waiting for a CPU"]


def standing_queue() -> Iterator[Row]:
    with namespace() as near, veth(near) as link, near.entered():
        link.shape(*tbf("8mbit", packets=100))
        with background(*opstat(link.label), stdout=subprocess.PIPE) as process:
            while process.poll() is None:
                link.send(20)
                time.sleep(0.002)
            root = link.qdiscs()[0]
            ours = station(json.loads(process.communicate()[0]), link.label)
    yield ["100 packets at 8 Mbit/s: queue", "just under 100", f"{ours['mean_queue']:.1f}",
           f"tc {root['qlen']}, at one instant"]
    yield ["  delay", "just under 100 ms", ms(ours["response_time"]), "tc has none"]


if __name__ == "__main__":
    print_table([["", "truth", "opstat", "others"], *(row for case in (
        short_sparse_reads, parallel_device, fsync_heavy, hung_requests, pinned_spinners,
        throttled_cgroup, standing_queue) for row in case())])
