"""The capacity inferred from a moderate load, beside the peak that fio or iperf3 then reaches."""
import json
import os
import subprocess
import sys
import time
from typing import Iterator

from bench.figures import print_table
from lab.disks import Disk, busy, fio, poisson, scratch_loop, slow_disk
from lab.networks import FAR, namespace, veth
from lab.opstat import Json, run_json, station
from lab.processes import IN_VM, background, sh
from lab.qdiscs import tbf
from lab.vm_disks import null_disk

SECONDS = int(os.environ.get("CHECK_SECONDS", 20)) // 2
TOLERANCE = 0.15
Row = tuple[list[str], bool]


def judge(name: str, figures: Json, peak: float) -> Row:
    capacity, floor = figures["capacity"], figures["capacity_at_least"]
    error = (capacity or floor) / peak - 1
    met = abs(error) <= TOLERANCE if capacity else error <= 0.02
    return [name, f"{figures['throughput'] / peak:.0%}", f"{figures['utilization']:.0%}",
            str(figures["servers"] or "-"), f"{capacity:.0f}" if capacity else f">= {floor:.0f}",
            f"{peak:.0f}", f"{error:+.0%}", "met" if met else "MISSED"], met


def of_disk(name: str, disk: Disk, rate: int) -> Row:
    with busy([disk], **poisson(rate)):
        time.sleep(2)  # All of fio's jobs start with a request.
        figures = station(run_json(disk.label, SECONDS, 1)[0], disk.label)
    return judge(name, figures, fio(disk, iodepth=120, runtime=3)["read"]["iops"])


def of_link() -> Row:
    with namespace() as near, veth(near) as link:
        link.shape(*tbf("50mbit", packets=100, burst=5000))
        with link.far.entered(), background("iperf3", "--server", "--forceflush", "--bind", FAR,
                                            stdout=subprocess.PIPE) as server, near.entered():
            assert server.stdout and server.stdout.readline()
            client = ["iperf3", "--client", FAR, "--udp", "--length", 1000, "--bitrate"]
            figures = station(run_json(link.label, "--", *client, "34M", "--time", SECONDS,
                                       "--logfile", os.devnull)[0], link.label)
            received = json.loads(sh(*client, "80M", "--time", 3, "--json"))["end"]["sum_received"]
    return judge("veth under tbf, 50 Mbit/s", figures, received["bits_per_second"] / 8000)


def on_this_kernel() -> Iterator[Row]:
    for servers, exponential in [(1, False), (4, False), (4, True), (16, True)]:
        with slow_disk(servers, 0.004, exponential) as disk:
            yield of_disk(f"loop, {servers} x 4 ms {'exponential' if exponential else 'constant'}",
                          disk, 175 * servers)
    with scratch_loop() as disk:
        yield of_disk("loop in memory", disk, 20_000)
    yield of_link()


def in_the_vm() -> Iterator[Row]:
    for depth in (1, 4, 16):
        with null_disk(f"depth{depth}", 20, hw_queue_depth=depth) as disk:
            disk.setting("scheduler").write_text("mq-deadline")
            disk.setting("nr_requests").write_text("128")
            yield of_disk(f"null_blk, {depth} x 20 ms", disk, 35 * depth)


def main() -> int:
    results = list(in_the_vm() if IN_VM else on_this_kernel())
    print(f"Capacity on Linux {os.uname().release}, in jobs a second")
    print_table([["", "true load", "util", "servers", "capacity", "peak", "error", "target"],
                 *(row for row, _ in results)])
    return 0 if all(met for _, met in results) else 1


if __name__ == "__main__":
    sys.exit(main())
