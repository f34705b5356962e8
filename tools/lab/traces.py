"""Block events written out as each tracer would write them."""
import struct
from typing import NamedTuple


class Event(NamedTuple):
    ns: int
    action: str  # blkparse's letter: Q, G, I, D, R or C.
    flags: str  # The kernel's RWBS.
    sector: int
    sectors: int
    cpu: int = 0


CODES = {"Q": (1, 1 << 4), "G": (4, 1 << 4), "I": (12, 1 << 4), "D": (7, 1 << 6), "R": (6, 1 << 5),
         "C": (8, 1 << 7)}
TRACEPOINTS = {"Q": "bio_queue", "I": "rq_insert", "D": "rq_issue", "R": "rq_requeue",
               "C": "rq_complete"}
CATEGORIES = {"R": 1, "W": 2, "F": 4, "S": 8, "D": 1 << 13}
FILE_SYSTEM = 1 << 8


def blktrace_record(event: Event, sequence: int, order: str = "<") -> bytes:
    code, category = CODES[event.action]
    category |= FILE_SYSTEM | sum({CATEGORIES[flag] for flag in event.flags})
    return struct.pack(f"{order}IIQQIIIIIHH", 0x65617407, sequence, event.ns, event.sector,
                       event.sectors * 512, code | category << 16, 42, 8 << 20, event.cpu, 0, 0)


def seconds(event: Event) -> str:
    return f"{event.ns // 10**9}.{event.ns % 10**9:09}"


def request(event: Event) -> str:
    return f"{event.sector} + {event.sectors} [{'0' if event.action in 'CR' else 'a task: 1'}]"


def blkparse_line(event: Event) -> str:
    return (f"  8,0   {event.cpu:2}        1 {seconds(event):>15}    42  {event.action} "
            f"{event.flags:>3} {request(event)}\n")


def tracepoint(event: Event) -> str:
    size = f"{event.sectors * 512} " if event.action in "ID" else ""
    command = "" if event.action == "Q" else "() "
    return f"block_{TRACEPOINTS[event.action]}: 8,0 {event.flags} {size}{command}{request(event)}\n"


def perf_line(event: Event) -> str:
    return f"  a task: 1    42 [{event.cpu:03}] {seconds(event)}: block:{tracepoint(event)}"


def ftrace_line(event: Event) -> str:
    return f"  a task: 1-42  [{event.cpu:03}] d..1. {seconds(event)[:-3]}: {tracepoint(event)}"
