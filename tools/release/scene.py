"""A scratch station of every live kind, and work for all of them at once."""
import contextlib
import ctypes
import os
import shlex
from dataclasses import dataclass
from typing import Iterator

from lab.disks import Disk, fio_command, scratch_loop
from lab.exporters import Exporter, exporter
from lab.networks import NOBODY, Link, namespace, veth
from lab.opstat import WORKLOADS
from lab.processes import sh
from lab.qdiscs import tbf
from lab.services import Service, service
from lab.tasks import cpu_cgroup

BPF_STATS_RUN_TIME = 0


@dataclass
class Scene:
    disk: Disk
    link: Link
    server: Service

    @property
    def stations(self) -> list[str]:
        """All but procs, which is named by who does the work."""
        return [self.disk.label, "cpu", "net", self.server.label]

    def work(self, seconds: float) -> str:
        """A shell script that takes about that long, and fails if a part of it does."""
        parts: list[list[str]] = [
            fio_command(self.disk, rw="randrw", iodepth=4, rate_iops=200, fsync=16,
                        runtime=f"{seconds * 1000:.0f}ms"),
            fio_command(self.disk, rw="randtrim", io_size="64k", ioengine="psync"),
            self.server.load_command(4, think=0.01, seconds=seconds, exponential=True),
            [f"{WORKLOADS}/packets", NOBODY, "1", "300", "1000"],
            [f"{WORKLOADS}/batch", "8", "2", "4", f"{seconds / 5}"]]
        return "".join(f'{shlex.join(part)} >/dev/null & parts="$parts $!"\n' for part in parts) \
            + "for part in $parts; do wait $part || exit; done"


@contextlib.contextmanager
def scene() -> Iterator[Scene]:
    """The block runs in a network namespace of its own, so `net` is none of the machine's links."""
    with scratch_loop() as disk, namespace() as near, veth(near) as link, near.entered():
        disk.setting("scheduler").write_text("mq-deadline")
        near.run("ip", "link set lo up")
        link.shape(*tbf("1mbit", packets=50))
        with service(cpu=0.001, reads=2, disk=disk, exponential=True) as server:
            yield Scene(disk, link, server)


@contextlib.contextmanager
def timed_probes() -> Iterator[None]:
    """As kernel.bpf_stats_enabled, but it cannot outlast this process."""
    descriptor = ctypes.CDLL("libbpf.so.1").bpf_enable_stats(BPF_STATS_RUN_TIME)
    if descriptor < 0:
        raise OSError(-descriptor, "bpf_enable_stats")
    try:
        yield
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def exporter_after_work() -> Iterator[Exporter]:
    """`serve` on every kind of station, each of which has done some work under it."""
    with scene() as made, cpu_cgroup() as cgroup, \
            exporter(*made.stations, f"procs:{cgroup}") as served:
        with timed_probes():
            sh("sh", "-c", f'echo $$ >"$0/cgroup.procs" || exit\n{made.work(1)}', cgroup)
        yield served
