"""Every kind of station under mixed load for SOAK_MINUTES, while all that can change does."""
import collections
import contextlib
import itertools
import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Callable, Iterator

from bench.bpfcost import read_fields
from bench.figures import print_table
from lab.disks import Disk, fio, new_loop_number, scratch_loop
from lab.intervals import lowest_level
from lab.networks import Link, namespace, veth
from lab.opstat import OPSTAT, WORKLOADS, Json
from lab.processes import PATIENCE, background, sh, wait_until
from lab.qdiscs import htb, tbf
from lab.services import Service, service
from lab.tasks import cpu_cgroup, run_tasks

SECONDS = 60 * float(os.environ.get("SOAK_MINUTES", 20))
SUMMED = ("arrivals", "completions", "lost_events", "packets", "drops", "empty_writes")
GROWTH_KIB = 512


class Reader:
    """Sums opstat's output as it comes, and checks each interval by itself."""

    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self.process = process
        self.sums: dict[str,
                        collections.Counter[str]] = collections.defaultdict(collections.Counter)
        self.latest: dict[str, Json] = {}
        self.intervals = self.faults = 0
        self.is_reading = threading.Event()
        self.is_reading.set()
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        for line in self.process.stdout or ():
            observation = json.loads(line)
            self.latest = {f"{each['kind']}:{each['name']}": each
                           for each in observation["stations"]}
            for label, figures in self.latest.items():
                self._add(self.sums[label], figures, observation["seconds"])
            self.intervals += 1
            self.is_reading.wait()

    def _add(self, sums: collections.Counter[str], figures: Json, seconds: float) -> None:
        sums.update({field: figures.get(field) or 0 for field in SUMMED})
        sums["requests"] += sum(each["completions"]
                                for each in figures.get("operations", {}).values())
        covered = sum(level["seconds"] for level in figures["levels"]) or seconds
        self.faults += abs(covered - seconds) > 1e-6 or \
            figures["arrivals"] - figures["completions"] != figures["n_end"] - figures["n_start"]

    def footprint(self) -> tuple[int, int]:
        """Resident KiB, and descriptors."""
        folder = Path(f"/proc/{self.process.pid}")
        return int(read_fields(folder / "status")["VmRSS"].split()[0]), \
            len(list((folder / "fd").iterdir()))


class Soak:
    def __init__(self, reader: Reader, disk: Disk, link: Link, served: Service,
                 cgroup: Path) -> None:
        self.reader, self.disk, self.link = reader, disk, link
        self.served, self.cgroup = served, cgroup
        self.requests = self.processes = 0
        self.disk_before = self.disk_requests()
        self.footprints: list[tuple[int, int]] = []

    def disk_requests(self) -> int:
        counts = self.disk.diskstats()
        return counts["read"] + counts["write"] + counts["flush"]

    def load_disks(self, turn: int) -> None:
        self.disk.setting("scheduler").write_text(["none", "mq-deadline", "kyber"][turn % 3])
        fio(self.disk, rw="randrw", iodepth=1 + turn % 32, runtime=1, fsync=64)
        with new_loop_number() as new, scratch_loop(4, new.path) as passing:
            fio(passing, iodepth=4, io_size="2m")

    def load_network(self, turn: int) -> None:
        self.link.send(500)
        self.link.transfer(1 << 20)
        name = f"passing{turn % 8}"
        self.link.near.run("ip", f"link add {name} up type veth peer name {name}b",
                           f"link set {name}b up")
        passing = Link(name, self.link.near, self.link.near)
        passing.shape(*htb("1mbit", 50))
        time.sleep(0.7)
        self.link.near.run("ip", f"link delete {name}")

    def load_server(self, turn: int) -> None:
        self.requests += int(self.served.load(1 + turn % 50, 0.005, requests=40)["requests"])

    def load_scheduler(self, turn: int) -> None:
        run_tasks(*[("fork", 2, 0.3), ("herd", 2000, 0), ("flip", 2, 0.3),
                    ("signal", 4, 0.3)][turn % 4])
        sh("sh", "-c", 'echo $$ >"$0/cgroup.procs" && exec "$@"', self.cgroup, WORKLOADS / "batch",
           30, 5, 2, 0.05)
        self.processes += 31

    def disturb(self, turn: int) -> None:
        time.sleep(5)
        self.footprints.append(self.reader.footprint())
        if turn % 2:
            self.reader.process.send_signal(signal.SIGSTOP)
        else:
            self.reader.is_reading.clear()
        time.sleep(8)
        self.reader.process.send_signal(signal.SIGCONT)
        self.reader.is_reading.set()

    def run(self) -> None:
        end = time.monotonic() + SECONDS

        def repeat(step: Callable[[int], None]) -> None:
            for turn in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count()):
                step(turn)

        steps = [self.load_disks, self.load_network, self.load_server, self.load_scheduler,
                 self.disturb]
        with ThreadPoolExecutor(len(steps)) as pool:
            list(pool.map(repeat, steps))
        settled = self.reader.intervals + 6
        wait_until(lambda: self.reader.intervals > settled, "the last intervals")

    def findings(self) -> Iterator[tuple[str, int, int, int]]:
        """What was counted, the truth, and by how much the two may differ."""
        sums, latest = self.reader.sums, self.reader.latest
        disk, net = sums[self.disk.label], sums[self.link.label]
        tcp, procs = sums[self.served.label], sums[f"procs:{self.cgroup}"]
        root = self.link.qdiscs()[0]
        yield "packets, against tc", net["packets"], root["packets"], 45 * net["lost_events"]
        yield "drops, against tc", net["drops"], root["drops"], net["lost_events"]
        yield "requests, against the client", tcp["completions"], self.requests, tcp["lost_events"]
        yield "processes", procs["completions"], self.processes, procs["lost_events"]
        yield "disk requests, against diskstats", disk["requests"] + disk["empty_writes"], \
            self.disk_requests() - self.disk_before, disk["lost_events"]
        yield "jobs left at any station", sum(
            lowest_level(each) if each["kind"] == "cpu" else each["n_end"] or 0
            for each in latest.values()), 0, 0
        yield "connections left", round(latest[self.served.label]["users"]), 0, 0
        yield "intervals that break an identity", self.reader.faults, 0, 0
        early, late = self.footprints[len(self.footprints) // 4], self.reader.footprint()
        yield "resident KiB, against a quarter in", late[0], early[0], GROWTH_KIB
        yield "descriptors, against a quarter in", late[1], early[1], 1


def main() -> int:
    with contextlib.ExitStack() as stack:
        near = stack.enter_context(namespace())
        near.run("ip", "link set lo up")
        link, disk = stack.enter_context(veth(near)), stack.enter_context(scratch_loop())
        link.shape(*tbf("100mbit", packets=200, burst=10000))
        stack.enter_context(near.entered())
        served, cgroup = stack.enter_context(service(cpu=0.0001)), stack.enter_context(cpu_cgroup())
        process = stack.enter_context(background(
            OPSTAT, "--format", "json", "disk", "cpu", "net", served.label, f"procs:{cgroup}", 0.25,
            stdout=subprocess.PIPE))
        soak = Soak(Reader(process), disk, link, served, cgroup)
        wait_until(lambda: soak.reader.intervals, "opstat")
        soak.run()
        findings = list(soak.findings())
        process.send_signal(signal.SIGINT)
        findings.append(("exit status", process.wait(PATIENCE), 0, 0))
    print(f"After {SECONDS / 60:g} minutes and {soak.reader.intervals} intervals")
    print_table([["", "opstat", "truth", "allowed", ""], *(
        [name, str(seen), str(truth), str(slack), "ok" if abs(seen - truth) <= slack else "WRONG"]
        for name, seen, truth, slack in findings)])
    return 0 if all(abs(seen - truth) <= slack for _, seen, truth, slack in findings) else 1


if __name__ == "__main__":
    sys.exit(main())
