"""What tracers cost: BPF run time per operation of a workload, and the workload's own rate.

    results = compare({"opstat": [OPSTAT, "cpu"], "empty": empty_probe("sched_switch")}, workload)
    print_results(results, "context switch")
    met = check_ratio(results, "opstat", "empty", at_most=5)

Tracers take turns within each round, so that a change in the machine's speed touches all alike.
BENCH_ROUNDS sets the number of rounds, and BENCH_SECONDS the length of a workload.
"""
import contextlib
import ctypes
import os
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Iterator, Mapping, NamedTuple, Sequence

from bench.figures import ROUNDS, check, print_table, ratios, with_spread
from lab.opstat import BUILD
from lab.processes import background, wait_until

NO_TRACER = "no tracer"
SECONDS = float(os.environ.get("BENCH_SECONDS", 1.5))
BPF_STATS_RUN_TIME = 0
QUIET_SECONDS = 0.3


class Work(NamedTuple):
    """A workload times itself, to leave its start-up out of its rate."""
    operations: float
    seconds: float
    units: float = 0  # What the rate counts, if not the operations.


Command = Sequence[object]
Workload = Callable[[], Work]


@dataclass
class Result:
    """One value a round in each list."""
    ns_per_operation: list[float] = field(default_factory=list)
    runs_per_operation: list[float] = field(default_factory=list)
    rates: list[float] = field(default_factory=list)


def empty_probe(*tracepoints: str, clock: bool = False) -> list[object]:
    """Programs that do nothing, or only read the clock."""
    return [BUILD / "tools/bench/empty_probe", *(["--clock"] if clock else []), *tracepoints]


@contextlib.contextmanager
def libbpf_descriptor(function: str, argument: int) -> Iterator[int]:
    descriptor: int = getattr(ctypes.CDLL("libbpf.so.1"), function)(argument)
    if descriptor < 0:
        raise OSError(-descriptor, f"{function}: {os.strerror(-descriptor)} (this needs root)")
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def read_fields(path: Path) -> dict[str, str]:
    lines = (line.partition(":") for line in path.read_text().splitlines())
    return {name: value.strip() for name, _, value in lines}


def programs_of(pid: int) -> set[int]:
    """The ids of the BPF programs that a process holds, itself or through links."""
    ids = set()
    for path in Path(f"/proc/{pid}/fdinfo").iterdir():
        with contextlib.suppress(FileNotFoundError):
            ids.add(int(read_fields(path).get("prog_id", 0)))
    return ids - {0}


def run_totals(programs: set[int]) -> tuple[int, int]:
    """Nanoseconds and runs, counted while statistics were on."""
    ns = runs = 0
    for program in programs:
        with libbpf_descriptor("bpf_prog_get_fd_by_id", program) as descriptor:
            fields = read_fields(Path(f"/proc/self/fdinfo/{descriptor}"))
        ns += int(fields["run_time_ns"])
        runs += int(fields["run_cnt"])
    return ns, runs


def wait_until_attached(process: "subprocess.Popen[str]") -> None:
    """Tracers announce this in different ways, but all then sleep, holding their programs."""
    held: set[int] = set()
    changed = time.monotonic()

    def settled() -> bool:
        nonlocal held, changed
        if process.poll() is not None:
            return True
        now_held = programs_of(process.pid)
        if not now_held or now_held != held:
            held, changed = now_held, time.monotonic()
        asleep = read_fields(Path(f"/proc/{process.pid}/status"))["State"].startswith("S")
        return asleep and time.monotonic() - changed > QUIET_SECONDS

    wait_until(settled, f"{process.args!r} to attach")


@contextlib.contextmanager
def tracing(command: Command) -> Iterator[int]:
    """Runs a tracer for the length of the block, and yields its pid once it has attached."""
    with tempfile.TemporaryFile("w+") as messages, background(
            *command, stdout=subprocess.DEVNULL, stderr=messages) as process:
        wait_until_attached(process)
        if process.poll() is None:
            yield process.pid
        if process.poll() is not None:
            messages.seek(0)
            raise RuntimeError(f"{command[0]} ended early: {messages.read()}")


def measure_rate(workload: Workload, result: Result) -> None:
    work = workload()
    result.rates.append((work.units or work.operations) / work.seconds)


def measure_run_time(pid: int, workload: Workload, result: Result) -> None:
    """Apart from the rate, since keeping the statistics slows every program down."""
    programs = programs_of(pid)
    ns_before, runs_before = run_totals(programs)
    with libbpf_descriptor("bpf_enable_stats", BPF_STATS_RUN_TIME):
        operations = workload().operations
    ns, runs = run_totals(programs)
    if programs_of(pid) != programs or runs == runs_before:
        raise RuntimeError("the tracer was not attached throughout the workload")
    result.ns_per_operation.append((ns - ns_before) / operations)
    result.runs_per_operation.append((runs - runs_before) / operations)


def compare(tracers: Mapping[str, Command], workload: Workload,
            rounds: int = ROUNDS) -> dict[str, Result]:
    """Runs the workload once a round with no tracer, and twice under each tracer."""
    results = {name: Result() for name in (NO_TRACER, *tracers)}
    workload()  # The first run pays for cold caches.
    for _ in range(rounds):
        measure_rate(workload, results[NO_TRACER])
        for name, command in tracers.items():
            with tracing(command) as pid:
                measure_run_time(pid, workload, results[name])
                measure_rate(workload, results[name])
    return results


def rate_change(rates: Sequence[float], untraced: Sequence[float]) -> str:
    """A change exceeds the noise when the two sets of rounds do not overlap."""
    change = statistics.median(rates) / statistics.median(untraced) - 1
    apart = max(rates) < min(untraced) or min(rates) > max(untraced)
    return f"{change:+.1%}, {'exceeds' if apart else 'within'} noise"


def print_results(results: Mapping[str, Result], operation: str) -> None:
    untraced = results[NO_TRACER].rates
    rows = [("", "BPF ns", "runs", "thousands a second", "change"),
            (NO_TRACER, "", "", with_spread([rate / 1000 for rate in untraced], ".0f"), "")]
    rows += [(name, with_spread(result.ns_per_operation, ".0f"),
              f"{statistics.median(result.runs_per_operation):.2f}",
              with_spread([rate / 1000 for rate in result.rates], ".0f"),
              rate_change(result.rates, untraced))
             for name, result in results.items() if name != NO_TRACER]
    print(f"Per {operation}: median of {len(untraced)} rounds (least to most)")
    print_table(rows)


def check_ratio(results: Mapping[str, Result], name: str, peer: str,
                at_most: "float | None" = None) -> bool:
    """Of the BPF run times."""
    return check(f"{name} / {peer}",
                 ratios(results[name].ns_per_operation, results[peer].ns_per_operation), at_most)
