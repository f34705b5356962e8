"""Block events written out as each tracer would write them."""
import struct
from typing import NamedTuple, Optional, Sequence


class Event(NamedTuple):
    ns: int
    action: str  # blkparse's letter: Q, A, G, F, M, I, D, R or C. B is the C of a bio.
    flags: str  # The kernel's RWBS.
    sector: int
    sectors: int
    cpu: int = 0
    task: str = "a task: 1"
    pid: int = 42
    device: tuple[int, int] = (8, 0)
    source: Optional[tuple[int, int, int]] = None  # Of a remap: major, minor and sector.


CODES = {"Q": (1, 1 << 4), "G": (4, 1 << 4), "I": (12, 1 << 4), "D": (7, 1 << 6), "R": (6, 1 << 5),
         "C": (8, 1 << 7), "M": (2, 1 << 4), "F": (3, 1 << 4), "A": (15, 1 << 4),
         "B": (8, 1 << 7)}
TRACEPOINTS = {"Q": "bio_queue", "I": "rq_insert", "D": "rq_issue", "R": "rq_requeue",
               "C": "rq_complete", "G": "getrq", "M": "bio_backmerge", "F": "bio_frontmerge",
               "A": "bio_remap", "B": "bio_complete"}
CATEGORIES = {"R": 1, "W": 2, "F": 4, "S": 8, "D": 1 << 13}
FILE_SYSTEM, NOTIFY = 1 << 8, 1 << 10


def packed_device(device: Sequence[int]) -> int:
    return device[0] << 20 | device[1]


def packed_record(event: Event, sequence: int, order: str, action: int, payload: bytes) -> bytes:
    return struct.pack(f"{order}IIQQIIIIIHH", 0x65617407, sequence, event.ns, event.sector,
                       event.sectors * 512, action, event.pid, packed_device(event.device),
                       event.cpu, 0, len(payload)) + payload


def blktrace_record(event: Event, sequence: int, order: str = "<") -> bytes:
    code, category = CODES[event.action]
    category |= FILE_SYSTEM | sum({CATEGORIES[flag] for flag in event.flags})
    payload = b"" if not event.source else struct.pack(
        ">IIQ", packed_device(event.source), packed_device(event.device), event.source[2])
    return packed_record(event, sequence, order, code | category << 16, payload)


def blktrace_file(events: Sequence[Event], order: str = "<") -> bytes:
    """With a note of each task's name before its first event. A task without a name gets none."""
    names: dict[int, str] = {}
    records = []
    for sequence, event in enumerate(events, 1):
        if event.task and names.get(event.pid) != event.task:
            names[event.pid] = event.task
            records.append(packed_record(event._replace(sector=0, sectors=0), 0, order,
                                         NOTIFY << 16, struct.pack("16s", event.task.encode())))
        records.append(blktrace_record(event, sequence, order))
    return b"".join(records)


def seconds(event: Event) -> str:
    return f"{event.ns // 10**9}.{event.ns % 10**9:09}"


def request(event: Event) -> str:
    if event.source:
        major, minor, sector = event.source
        return f"{event.sector} + {event.sectors} <- ({major},{minor}) {sector}"
    return f"{event.sector} + {event.sectors} [{'0' if event.action in 'CRB' else event.task}]"


def blkparse_line(event: Event) -> str:
    return (f"{event.device[0]:3},{event.device[1]:<3} {event.cpu:2}        1 {seconds(event):>15} "
            f"{event.pid:5}  {event.action.replace('B', 'C')} {event.flags:>3} {request(event)}\n")


def tracepoint(event: Event) -> str:
    size = f"{event.sectors * 512} " if event.action in "ID" else ""
    command = "() " if event.action in "IDRC" else ""
    return (f"block_{TRACEPOINTS[event.action]}: {event.device[0]},{event.device[1]} "
            f"{event.flags} {size}{command}{request(event)}\n")


def perf_line(event: Event) -> str:
    return (f"  {event.task} {event.pid:5} [{event.cpu:03}] {seconds(event)}: "
            f"block:{tracepoint(event)}")


def ftrace_line(event: Event) -> str:
    return (f"  {event.task}-{event.pid}  [{event.cpu:03}] d..1. {seconds(event)[:-3]}: "
            f"{tracepoint(event)}")
