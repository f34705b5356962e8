"""Closed-loop clients with a connection for each user, which note when each request completes."""
import contextlib
import random
import signal
import subprocess
import tempfile
from pathlib import Path
from typing import Callable, ContextManager, Iterator, Sequence

from lab.neighbours import alongside
from lab.processes import PATIENCE
from lab.servers import postgresql_address, postgresql_program
from lab.services import Service

# Given users and their mean think time, it runs for the length of a block. Once that has ended,
# the list holds the time of day of each completion.
Client = Callable[[int, float], ContextManager[list[float]]]

LONGEST = 10 * PATIENCE

WRK_SCRIPT = """
local ffi = require("ffi")
ffi.cdef("int gettimeofday(long *time, void *zone);")
local now = ffi.new("long[2]")
io.stdout:setvbuf("line")
math.randomseed({seed})
function delay() return math.floor(0.5 - {think} * 1000 * math.log(1 - math.random())) end
function response(status)
    ffi.C.gettimeofday(now, nil)
    if status == 200 then print(tonumber(now[0]) .. string.format(".%06d", tonumber(now[1]))) end
end
"""
PGBENCH_THINKING = """\\set think int(-{think} * ln(random(1, 1000000) / 1000000.0))
\\sleep :think us
"""
REDIS_USERS = 'for _ in $(seq "$0"); do redis-cli "$@" & done; wait'
REDIS_STAMP = "local now = redis.call('TIME') return string.format('%d.%06d', now[1], now[2])"


def new_seed() -> int:
    return random.randrange(30000)


@contextlib.contextmanager
def printing_stamps(command: Sequence[object]) -> Iterator[list[float]]:
    """For a command that prints the time of each completion on a line of its own."""
    stamps: list[float] = []
    with tempfile.TemporaryFile("a+", dir="/dev/shm") as output:
        with alongside(*command, stdout=output) as client:
            yield stamps
            if client.poll() is not None:
                raise RuntimeError(f"{client.args!r} ended early")
        output.seek(0)
        stamps += [float(line) for line in output if line[0].isdigit()]


def own_client(service: Service) -> Client:
    return lambda users, think: printing_stamps(
        service.endless_load_command(users, think, new_seed()))


def wrk(port: int) -> Client:
    @contextlib.contextmanager
    def run(users: int, think: float) -> Iterator[list[float]]:
        with tempfile.NamedTemporaryFile("w", prefix="opstat-") as script:
            print(WRK_SCRIPT.format(think=think, seed=new_seed()), file=script, flush=True)
            with printing_stamps(["wrk", "--threads", 1, "--connections", users, "--duration",
                                  LONGEST, "--script", script.name,
                                  f"http://127.0.0.1:{port}/"]) as stamps:
                yield stamps
    return run


def redis_cli(port: int, script: str) -> Client:
    """Its think time is constant. redis-benchmark has none, and so cannot make a light load."""
    return lambda users, think: printing_stamps(
        ["sh", "-c", REDIS_USERS, users, "-h", "127.0.0.1", "-p", port, "-r", -1, "-i",
         f"{think:.6f}", "EVAL", f"{script} {REDIS_STAMP}", 0])


def pgbench(port: int, script: str) -> Client:
    """The script must have one statement, so that a transaction is one request."""
    @contextlib.contextmanager
    def run(users: int, think: float) -> Iterator[list[float]]:
        stamps: list[float] = []
        with tempfile.TemporaryDirectory(prefix="opstat-", dir="/dev/shm") as folder:
            Path(folder, "script").write_text(PGBENCH_THINKING.format(think=1e6 * think) + script)
            with alongside(postgresql_program("pgbench"), "--no-vacuum", "--protocol=prepared",
                           "--client", users, "--time", LONGEST, "--file=script", "--log",
                           postgresql_address(port), cwd=folder,
                           stdout=subprocess.DEVNULL) as client:
                yield stamps
                client.send_signal(signal.SIGALRM)  # As when its time is up: it writes its log.
                if client.wait(PATIENCE):
                    raise RuntimeError("pgbench failed")
            (log,) = Path(folder).glob("pgbench_log.*")
            rows = map(str.split, log.read_text().splitlines())
            stamps += [int(row[4]) + int(row[5]) / 1e6 for row in rows]
    return run
