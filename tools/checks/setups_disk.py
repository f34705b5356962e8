"""Disks that hold work back before it is a request, against fio. Some need the VM's drivers."""
from typing import ContextManager, Iterator

from checks.setups_row import Row
from lab.admission import Scene, four_tags, limited, measure, throttled_writeback, zoned
from lab.processes import IN_VM

SECONDS = 5


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms"


def row(setup: str, making: ContextManager[Scene], limiter: str, **load: object) -> Row:
    with making as scene:
        outcome = measure(scene, runtime=SECONDS, **load)
    total, found = outcome.figures["total_response_time"], outcome.figures["limited_by"]
    return Row(setup, "Time an I/O", milliseconds(outcome.latency),
               f"{milliseconds(total)}, limited by {found}",
               f"iostat: {milliseconds(outcome.block_layer)}",
               abs(total / outcome.latency - 1) <= 0.1 and found == limiter)


def rows() -> Iterator[Row]:
    if IN_VM:
        yield row("io.max of 200 reads a second, depth 8", limited(riops=200), "cgroup", iodepth=8)
        yield row("Writeback throttling, 32 writers", throttled_writeback(), "depth")
        yield row("A zoned disk, depth 8", zoned(), "depth", iodepth=8)
        return
    yield row("blkio.throttle of 200 reads a second, depth 8", limited(riops=200), "cgroup",
              iodepth=8)
    yield row("4 tags, libaio at depth 16", four_tags(), "depth", iodepth=16)
    yield row("4 tags, io_uring at depth 16", four_tags(), "depth", iodepth=16, ioengine="io_uring")
    yield row("4 tags, 16 threads", four_tags(), "depth", numjobs=16, ioengine="psync")
