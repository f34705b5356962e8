"""A TCP service on loopback whose requests have a known cost, and a closed-loop client."""
import contextlib
import json
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, Optional, Sequence

from lab.disks import Disk
from lab.opstat import WORKLOADS
from lab.processes import PATIENCE, background, sh


def _command(role: str, cpus: Sequence[int], **settings: object) -> list[str]:
    pinning = ["taskset", "-c", ",".join(map(str, cpus))] if cpus else []
    return [*pinning, str(WORKLOADS / "service"), role,
            *(f"{name}={value}" for name, value in settings.items())]


@dataclass
class Service:
    port: int
    pid: int
    ipv6: bool

    @property
    def label(self) -> str:
        return f"tcp:{self.port}"

    def cpu_seconds(self) -> float:
        """What the kernel has charged the server so far, to the clock tick."""
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def load_command(self, users: int, think: float = 0, seconds: float = 0, requests: int = 0,
                     exponential: bool = False, cpus: Sequence[int] = ()) -> list[str]:
        """Each user has a connection, and stops after `requests` of its own, or else `seconds`.

        It prints JSON: requests, seconds, throughput, users (their mean number), response_time
        and think_time, all by the client's own clock.
        """
        return _command("load", cpus, port=self.port, ipv6=int(self.ipv6), users=users,
                        think=think, seconds=seconds, requests=requests,
                        exponential=int(exponential))

    def endless_load_command(self, users: int, think: float, seed: int) -> list[str]:
        """Thinks for random times, and prints the time of day of each answer."""
        return _command("load", (), port=self.port, ipv6=int(self.ipv6), users=users, think=think,
                        seconds=10 * PATIENCE, dealt=1, seed=seed, stamps=1)

    def load(self, users: int, think: float = 0, seconds: float = 0, requests: int = 0,
             exponential: bool = False, cpus: Sequence[int] = ()) -> dict[str, float]:
        """Runs load_command() to its end, and returns its figures."""
        figures: dict[str, float] = json.loads(
            sh(*self.load_command(users, think, seconds, requests, exponential, cpus),
               timeout=seconds + 120))
        return figures


@contextlib.contextmanager
def service(cpu: float = 0, reads: int = 0, disk: Optional[Disk] = None, sleep: float = 0,
            exponential: bool = False, workers: int = 0, ipv6: bool = False,
            cpus: Sequence[int] = ()) -> Iterator[Service]:
    """A request is one byte. It burns `cpu` seconds, reads 4 KiB directly `reads` times, sleeps.

    `exponential` draws the CPU time and the sleep around their means. Each connection has a
    thread, of which `workers` may serve at once (0: all). `cpus` confines them.
    """
    command = _command("serve", cpus, cpu=cpu, reads=reads, disk=disk.path if disk else "",
                       sleep=sleep, exponential=int(exponential), workers=workers, ipv6=int(ipv6))
    with background(*command, stdout=subprocess.PIPE) as process:
        assert process.stdout
        yield Service(int(process.stdout.readline()), process.pid, ipv6)
