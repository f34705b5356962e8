"""A day's recording, with and without owners, and a blktrace file against blkparse and btt."""
import contextlib
import os
import random
import signal
import sqlite3
import struct
import subprocess
import sys
import tempfile
import time
import zlib
from pathlib import Path
from typing import Mapping, Sequence

from bench.bpfcost import wait_until_attached
from bench.figures import ROUNDS, check, ratios
from lab.disks import Disk, busy, fio_command, scratch_loop
from lab.opstat import OPSTAT, run_json
from lab.processes import PATIENCE, background, wait_until
from lab.tasks import tasks_command
from lab.tenants import Tenant, scratch_cgroup
from lab.traces import Event, blktrace_record

DAY = 86_400
OWNERS = 50
# The first seconds are left out: the loads are starting, and no rounding error is yet being repaid.
OWNED_SECONDS, SETTLING_SECONDS = 15, 10


def timed(*command: object, folder: Path) -> tuple[float, float]:
    """Its seconds, and its peak memory in MiB."""
    started = time.monotonic()
    done = subprocess.run(["time", "-f", "%M", *map(str, command)], cwd=folder, check=True,
                          stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    return time.monotonic() - started, int(done.stderr.split()[-1]) / 1024


def record_samples(paths: Mapping[Path, Path]) -> None:
    """By the program that is to record each, all at once."""
    with contextlib.ExitStack() as stack:
        disks = [stack.enter_context(scratch_loop(16)) for _ in range(16)]
        stack.enter_context(busy(disks, rw="randrw", iodepth=16))
        labels = [disk.label for disk in disks]
        recorders = [stack.enter_context(background(program, "record", path, *labels, 1, 10))
                     for program, path in paths.items()]
        if any(recorder.wait(PATIENCE) for recorder in recorders):
            raise RuntimeError("opstat record failed")


def stretch(sample: Path, path: Path, intervals: int) -> None:
    """Repeats the sample's intervals. The format shares nothing between them, so sizes are true."""
    path.write_bytes(sample.read_bytes())
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        rows = database.execute("SELECT start_ns, duration_ns, counts FROM intervals").fetchall()
        database.execute("DELETE FROM intervals")
        start = rows[0][0]
        for index in range(intervals):
            _, duration, counts = rows[index % len(rows)]
            checksum = zlib.crc32(struct.pack("<3q", start, duration, 0) + counts)
            database.execute("INSERT INTO intervals VALUES (NULL, 1, ?, ?, 0, ?, ?)",
                             (start, duration, checksum, counts))
            start += duration


def measure_recordings(folder: Path) -> bool:
    print("Recordings: 16 disks under fio at depth 16, at 1 s, repeated to fill a day")
    record_samples({OPSTAT: folder / "sample"})
    stretch(folder / "sample", folder / "day", DAY)
    stretch(folder / "sample", folder / "tenth", DAY // 10)
    rounds = [[timed(OPSTAT, "report", *words, folder=folder) for words in (
        ["day"], ["tenth"], ["day", "--from", "+12h", "--to", "+730m"])] for _ in range(ROUNDS)]
    day, tenth, part = ([each[index][0] for each in rounds] for index in range(3))
    return all([
        check("MB for the day", [os.path.getsize(folder / "day") / 1e6], 500, ".0f"),
        check("s to report it", day, at_most=10),
        check("10 minutes of it over the day", ratios(part, day), 0.05, ".3f"),
        check("the day over a tenth, time", ratios(day, tenth), at_most=12),
        check("the day over a tenth, memory", [each[0][1] / each[1][1] for each in rounds], 1.2),
    ])


def record_tenants(commands: Sequence[Sequence[object]], stations: Sequence[str],
                   folder: Path) -> None:
    """Runs each command in a cgroup of its own, and records with and without owners at once."""
    with contextlib.ExitStack() as stack:
        # They start first, since loading a probe among the loads would take many seconds.
        recorders = [stack.enter_context(background(OPSTAT, "record", folder / by, "--by", by,
                                                    *stations)) for by in ("none", "cgroup")]
        for recorder in recorders:
            wait_until_attached(recorder)
        cgroups = [stack.enter_context(scratch_cgroup()) for _ in commands]
        for cgroup, command in zip(cgroups, commands):
            stack.enter_context(background(*Tenant(cgroup, cgroup).command("nice", *command),
                                           stdout=subprocess.DEVNULL))
        wait_until(lambda: all(len((cgroup / "cgroup.threads").read_text().split()) > 1
                               for cgroup in cgroups), "the loads")
        time.sleep(SETTLING_SECONDS + OWNED_SECONDS)
        for recorder in recorders:
            recorder.send_signal(signal.SIGINT)
        if any(recorder.wait(PATIENCE) for recorder in recorders):
            raise RuntimeError("opstat record failed")


def trim_to_same_time(paths: Sequence[Path]) -> None:
    with contextlib.ExitStack() as stack:
        databases = [stack.enter_context(contextlib.closing(sqlite3.connect(path)))
                     for path in paths]
        # The last interval of each is a short one.
        end = min(database.execute("SELECT max(start_ns) FROM intervals").fetchone()[0]
                  for database in databases) - 10**9
        for database in databases:
            with database:
                database.execute("DELETE FROM intervals WHERE start_ns NOT BETWEEN ? AND ?",
                                 (end - OWNED_SECONDS * 10**9, end))


def compare_owned(title: str, commands: Sequence[Sequence[object]],
                  stations: Sequence[str]) -> bool:
    """A tenth of a day has the ratios of a whole one, and takes far less memory."""
    print(f"{OWNERS} owners: {title}")
    with tempfile.TemporaryDirectory(dir="/dev/shm", prefix="opstat-") as scratch:
        folder = Path(scratch)
        record_tenants(commands, stations, folder)
        trim_to_same_time([folder / "none", folder / "cgroup"])
        active = [len(each["owners"])
                  for step in run_json("report", folder / "cgroup", "--every", 1)
                  for each in step["stations"] if each.get("owners")]
        for by in ("none", "cgroup"):
            stretch(folder / by, folder / f"{by}.tenth", DAY // 10)
        plain, owned = (os.path.getsize(folder / f"{by}.tenth") for by in ("none", "cgroup"))
        hidden, shown = (timed(OPSTAT, "report", "cgroup.tenth", "--by", by, folder=folder)[0]
                         for by in ("none", "cgroup"))
    return all([check("owners at a station in an interval", active, form=".0f"),
                check("MB a day", [10 * owned / 1e6], form=".0f"),
                check("size over that without owners", [owned / plain], at_most=2),
                check("s to report a tenth of it", [shown]),
                check("s with --by none", [hidden])])


def measure_owners() -> bool:
    def load(disks: Sequence[Disk], **options: object) -> list[str]:
        return fio_command(disks[0], filename=":".join(disk.path for disk in disks), rw="randrw",
                           file_service_type="random", runtime=2 * PATIENCE, **options)

    with contextlib.ExitStack() as stack:
        disks = [stack.enter_context(scratch_loop(16)) for _ in range(16)]
        labels = [disk.label for disk in disks]
        # At depth 5 each, they keep as many requests in flight as the load without owners does.
        apart = [load([disks[index % len(disks)]], iodepth=5) for index in range(OWNERS)]
        met = [
            compare_owned("each on one of 16 disks", apart, labels),
            compare_owned("the same, recording every station of the machine", apart, []),
            compare_owned("each on all 16 disks", [load(disks, iodepth=5)] * OWNERS, labels),
            compare_owned("each on all 16 disks, which are mostly idle",
                          [load(disks, rate_iops=100, rate_process="poisson")] * OWNERS, labels),
            compare_owned("each spinning, recording only the CPUs",
                          [tasks_command("spin", 1, 2 * PATIENCE)] * OWNERS, ["cpu"]),
        ]
    return all(met)


def write_trace(path: Path, requests: int) -> None:
    draw, events = random.Random(1), []
    for index in range(requests):
        now, sector = index * 10_000, draw.randrange(1 << 24) * 8
        events += [Event(now + delay, action, "R", sector, 8) for action, delay in
                   [("Q", 0), ("G", 100), ("I", 200), ("D", 900),
                    ("C", draw.randint(1000, 300_000))]]
    path.write_bytes(b"".join(blktrace_record(event, sequence)
                              for sequence, event in enumerate(sorted(events), 1)))


def measure_traces(folder: Path) -> bool:
    print("Traces: a blktrace file of 500,000 requests, five events each")
    write_trace(folder / "large.blktrace.0", 500_000)
    write_trace(folder / "small.blktrace.0", 50_000)
    commands = [(str(OPSTAT), "report", "large"), (str(OPSTAT), "report", "small"),
                ("sh", "-c", "blkparse -i large -O -d merged && btt -i merged")]
    rounds = [[timed(*command, folder=folder)[0] for command in commands] for _ in range(ROUNDS)]
    large, small, peer = ([each[index] for each in rounds] for index in range(3))
    return all([check("s, opstat", large), check("s, blkparse and btt", peer),
                check("opstat over those", ratios(large, peer), at_most=1),
                check("over a tenth of the input", ratios(large, small), at_most=12)])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir="/dev/shm", prefix="opstat-") as scratch:
        met = [measure_recordings(Path(scratch)), measure_owners(), measure_traces(Path(scratch))]
    sys.exit(0 if all(met) else 1)
