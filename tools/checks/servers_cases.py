"""The servers that predictions are tried on, each with the limit that it is built to have."""
import os
import statistics
import time
from contextlib import ExitStack
from typing import Callable, NamedTuple

from lab import servers
from lab.clients import Client, own_client, pgbench, redis_cli, wrk
from lab.disks import slow_disk
from lab.neighbours import disk_neighbour, hogs, read_limit
from lab.services import Service
from lab.shapes import shaped
from lab.tasks import cpu_cgroup

USERS = 8
# How busy the limit is at the light load. Overheads add to it, and it must stay under 35%.
LIGHT = 0.27
READ_SECONDS = 0.002
NEIGHBOUR_READS = 60
CPUS = len(os.sched_getaffinity(0))

SUM_OF_ACCOUNTS = "SELECT sum(abalance) FROM pgbench_accounts{} WHERE aid BETWEEN :a AND :a + 8000;"
PICK_ACCOUNT = "\\set a random(1, 90000)\n"
READ_ONLY = PICK_ACCOUNT + SUM_OF_ACCOUNTS.format("")
# The sum follows the update, and so runs while the row is locked.
HOT_ROW = PICK_ACCOUNT + """WITH hot AS (
    UPDATE pgbench_branches SET bbalance = bbalance + 1 WHERE bid = 1 RETURNING bid)
""" + SUM_OF_ACCOUNTS.format(" JOIN hot USING (bid)")
REDIS_SCRIPT = "for i = 1, 1500 do redis.call('INCR', 'counter:' .. i % 100) end"


class Scene(NamedTuple):
    """A running server. `limit` is a pattern for its bottleneck's name."""
    port: int
    client: Client
    think: float
    limit: str
    servers: int = 1
    disks: tuple[str, ...] = ()


# Starts a server in a language, and leaves stopping it to the stack.
Setup = Callable[[ExitStack, str], Scene]


def think_time(held: float, count: int = 1, busy: float = LIGHT) -> float:
    """That which keeps `count` servers so busy, if each request holds one for `held`."""
    return USERS * held / (count * busy) - held


def known(server: Service, limit: str, held: float, count: int = 1) -> Scene:
    return Scene(server.port, own_client(server), think_time(held, count), limit, count)


def loop(timer: float = 0) -> Setup:
    return lambda stack, language: known(
        stack.enter_context(shaped("loop", language, cpu=0.002, timer=timer)), "threads:*", 0.002)


def pool(shape: str, cpu: float, sleep: float) -> Setup:
    return lambda stack, language: known(
        stack.enter_context(shaped(shape, language, workers=3, cpu=cpu, sleep=sleep)),
        "threads:*", cpu + sleep, 3)


def lock(stack: ExitStack, language: str) -> Scene:
    server = stack.enter_context(shaped("threads", language, cpu=0.0005, locked=0.002))
    return known(server, "lock", 0.002)


def semaphore(stack: ExitStack, language: str) -> Scene:
    server = stack.enter_context(shaped("threads", language, permits=1, cpu=0.0002, sleep=0.003))
    return known(server, "lock", 0.0032)


def quota(stack: ExitStack, language: str) -> Scene:
    cgroup = stack.enter_context(cpu_cgroup(0.6))
    server = stack.enter_context(shaped("threads", language, cgroup, cpu=0.002))
    return known(server, f"quota:/{cgroup.name}", 0.002 / 0.6)


def disk_bound(neighbour_reads: int = 0) -> Setup:
    def start(stack: ExitStack, language: str) -> Scene:
        disk = stack.enter_context(slow_disk(1, READ_SECONDS))
        server = stack.enter_context(
            shaped("threads", language, cpu=0.0002, reads=1, disk=disk.path))
        if neighbour_reads:
            stack.enter_context(disk_neighbour(disk, neighbour_reads))
        think = think_time(READ_SECONDS, busy=LIGHT - neighbour_reads * READ_SECONDS)
        return Scene(server.port, own_client(server), think, disk.label, disks=(disk.label,))
    return start


def io_limit(stack: ExitStack, language: str) -> Scene:
    disk = stack.enter_context(slow_disk(4, READ_SECONDS))
    cgroup = stack.enter_context(read_limit(disk, 300))
    server = stack.enter_context(shaped("threads", language, cgroup, reads=1, disk=disk.path))
    return known(server, f"limit:/{cgroup.name}", 1 / 300)._replace(disks=(disk.label,))


def backend(stack: ExitStack, language: str) -> Scene:
    behind = stack.enter_context(shaped("pool", language, workers=3, sleep=0.005))
    server = stack.enter_context(shaped("threads", language, cpu=0.0002, backend=behind.port))
    return known(server, "threads:*", 0.005, 3)


def forks(stack: ExitStack, language: str) -> Scene:
    return known(stack.enter_context(shaped("forks", language, cpu=0.003)), "cpu", 0.003, CPUS)


def beside_hogs(setup: Setup, count: int, priority: str) -> Setup:
    def start(stack: ExitStack, language: str) -> Scene:
        scene = setup(stack, language)
        stack.enter_context(hogs(count, priority))
        return scene
    return start


def real(port: int, client: Client, limit: str, count: int = 1) -> Scene:
    """Its cost depends on the machine, so one user who never thinks measures it, and warms it."""
    with client(1, 0) as stamps:
        time.sleep(0.6)
    warm = stamps[len(stamps) // 2:]
    held = statistics.fmean(later - earlier for earlier, later in zip(warm, warm[1:]))
    return Scene(port, client, think_time(held, count), limit, count)


def postgresql(script: str, limit: str, count: int) -> Setup:
    def start(stack: ExitStack, _: str) -> Scene:
        port = stack.enter_context(servers.postgresql())
        return real(port, pgbench(port, script), limit, count)
    return start


def redis(stack: ExitStack, _: str) -> Scene:
    port = stack.enter_context(servers.redis())
    return real(port, redis_cli(port, REDIS_SCRIPT), "threads:*")


def gunicorn(stack: ExitStack, _: str) -> Scene:
    port = stack.enter_context(servers.nginx_before_gunicorn(3))
    return real(port, wrk(port), "threads:*", 3)


def node(stack: ExitStack, _: str) -> Scene:
    port = stack.enter_context(servers.node())
    return real(port, wrk(port), "threads:*")


THREADS, PROCESSES = pool("pool", 0.0002, 0.0048), pool("processes", 0.001, 0.004)
# After a + comes the neighbour. Normal hogs leave one CPU free, so that the limit stays the same.
KNOWN: dict[str, Setup] = {
    "loop": loop(), "loop+hog": beside_hogs(loop(), max(1, CPUS - 1), "normal"),
    "pool": THREADS, "pool+hog": beside_hogs(THREADS, max(1, CPUS - 1), "normal"),
    "processes": PROCESSES, "processes+idle": beside_hogs(PROCESSES, CPUS, "idle"),
    "lock": lock, "lock+nice": beside_hogs(lock, CPUS, "nice"),
    "quota": quota, "quota+hog": beside_hogs(quota, max(1, CPUS - 1), "normal"),
    "disk": disk_bound(), "disk+fio": disk_bound(NEIGHBOUR_READS)}
REAL: dict[str, Setup] = {
    "pg-read": postgresql(READ_ONLY, "cpu", CPUS), "pg-hot-row": postgresql(HOT_ROW, "lock", 1),
    "redis": redis, "gunicorn": gunicorn, "node": node}
# Run only when asked for by name.
FURTHER: dict[str, Setup] = {
    "timer": loop(timer=0.01), "executor": pool("executor", 0.0002, 0.0048),
    "semaphore": semaphore, "io-limit": io_limit, "backend": backend, "forks": forks,
    # With a hog for each CPU the limit itself moves, and which is to blame is a matter of view.
    **{f"{name}+hogs": beside_hogs(KNOWN[name], CPUS, "normal")
       for name in ("loop", "pool", "lock", "quota")}}
CASES = KNOWN | REAL | FURTHER
