"""The solvers against Octave's queueing package, each timed inside its own process."""
import ctypes
import json
import math
import sys
import time
from typing import Any, NamedTuple

from bench.figures import ROUNDS, check
from lab.opstat import BUILD
from lab.processes import sh

SPEED_UP = 20
DEMANDS = [round(0.01 + 0.003 * k, 3) for k in range(10)]
SERVERS = [1, 2, 1, 4, 1, 2, 1, 1, 2, 4]
BY_CLASS = [[0.02, 0.01, 0.03, 0.01], [0.01, 0.04, 0.03, 0.02], [0.03, 0.02, 0.01, 0.02]]


class Case(NamedTuple):
    name: str
    method: str
    model: dict[str, Any]
    octave: str


def one_class(users: int, servers: list[int]) -> dict[str, Any]:
    return {"users": users, "think_time": 10, "stations": [
        {"name": str(k), "demand": demand, "servers": servers[k]}
        for k, demand in enumerate(DEMANDS)]}


THREE_CLASSES = {
    "classes": [{"name": name, "users": 12, "think_time": 1} for name in "abc"],
    "stations": [{"name": str(k), "demand": dict(zip("abc", demands))}
                 for k, demands in enumerate(zip(*BY_CLASS))]}
CASES = [
    Case("MVA, 2,000 users at 10 stations", "mva", one_class(2000, [1] * 10),
         f"qncsmva(2000, {DEMANDS}, ones(1, 10), ones(1, 10), 10)"),
    Case("200 users, up to 4 servers", "auto", one_class(200, SERVERS),
         f"qncsmva(200, {DEMANDS}, ones(1, 10), {SERVERS}, 10)"),
    Case("MVA, 3 classes of 12 users", "mva", THREE_CLASSES,
         f"qncmmva([12 12 12], [{';'.join(map(str, BY_CLASS))}], ones(3, 4), ones(1, 4), [1 1 1])"),
    Case("Bard-Schweitzer, 300 users", "schweitzer", one_class(300, [1] * 10),
         f"qncsmvaap(300, {DEMANDS}, ones(1, 10), ones(1, 10), 10, 1e-10, 100000)"),
]


def time_octave(case: Case) -> tuple[float, float]:
    """Seconds, and the jobs at all stations. The first call loads the function."""
    call = f"[U, R, Q] = {case.octave};"
    seconds, present = sh("octave", "--no-gui", "--norc", "--eval", f"pkg load queueing; {call}"
                          f"tic; {call} printf('%g %.12g', toc, sum(Q(:)));", timeout=600).split()
    return float(seconds), float(present)


def time_opstat(case: Case) -> tuple[float, float]:
    """The same, with the parsing of the model and the building of the result."""
    library = ctypes.CDLL(str(BUILD / "libopstat.so.1"))
    library.opstat_new.restype = ctypes.c_void_p
    handle, result = ctypes.c_void_p(library.opstat_new()), ctypes.c_char_p()
    arguments = handle, json.dumps({"format": 1, **case.model}).encode(), case.method.encode()
    library.opstat_solve(*arguments)
    started = time.perf_counter()
    failed = library.opstat_solve(*arguments)
    seconds = time.perf_counter() - started
    if failed or library.opstat_json(handle, ctypes.byref(result)) or not result.value:
        raise RuntimeError(f"opstat did not solve {case.name}")
    stations = json.loads(result.value)["results"][0]["stations"]
    library.opstat_free(handle)
    return seconds, sum(station["mean_queue"] for station in stations)


def main() -> int:
    print(f"Solvers: opstat's time over Octave's; the target is {SPEED_UP} times faster")
    met = True
    for case in CASES:
        rounds = [(time_opstat(case), time_octave(case)) for _ in range(ROUNDS)]
        if not math.isclose(rounds[0][0][1], rounds[0][1][1], rel_tol=1e-4):
            raise RuntimeError(f"{case.name}: the answers differ: {rounds[0]}")
        met &= check(case.name, [ours[0] / theirs[0] for ours, theirs in rounds], 1 / SPEED_UP,
                     ".4f")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
