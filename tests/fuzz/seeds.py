"""Writes one small valid input of each format into the folder that is named."""
import contextlib
import gzip
import json
import sqlite3
import sys
from pathlib import Path

from lab.traces import Event, blkparse_line, blktrace_file, ftrace_line, perf_line
from recording_format import last_section

RECORDING = Path(__file__).parents[1] / "data/version1.opstat"
OWNERS = RECORDING.with_name("owners.opstat")
EVENTS = [Event(1000 * step, action, flags, 8 * (step % 2), 8) for step, (action, flags) in
          enumerate(zip("QQIIDDRCDCCC", ["R", "FWS"] * 6))]
# From a stacked device to a disk, where it merges and is flushed.
EVENTS += [Event(20000, "Q", "FWS", 8, 8, task="jbd2/dm-0-8", pid=7, device=(253, 0)),
           Event(20001, "A", "WS", 108, 8, source=(253, 0, 8)),
           *(Event(20002 + step, action, "WS", 108, 8, task="kworker/u4:1", pid=8)
             for step, action in enumerate("QGIMFDC")),
           *(Event(20010 + step, action, "FF", 0, 0) for step, action in enumerate("DC"))]
CSV = "Title\narrival;start;Latency (ms);station\n1,5;1,6;1.200,5;a\n2;2;7;\"b\"\n"
OWNED_CSV = "arrival,start,completion,owner\n0,0,4,a\n1,4,5,other\n2,4,4,\n2,6,7,\"b,c\"\n"
MODEL = {"format": 1, "classes": [{"name": "a", "users": 3, "think_time": "1s"},
                                  {"name": "b", "arrival_rate": 0.5}],
         "stations": [{"name": "x", "demand": {"a": 0.1, "b": 0.2}, "servers": 2, "variability": 2},
                      {"name": "y", "service_time": 0.1, "visits": 2, "rates": [1, 1.5]}]}


def counts_in(path):
    with contextlib.closing(sqlite3.connect(f"file:{path}?immutable=1", uri=True)) as database:
        return [counts for (counts,) in database.execute("SELECT counts FROM intervals")]


if __name__ == "__main__":
    seeds = [RECORDING.read_bytes(), RECORDING.with_name("version2.opstat").read_bytes(),
             RECORDING.with_name("server.opstat").read_bytes(),
             OWNERS.read_bytes(), *map(last_section, counts_in(OWNERS)),
             counts_in(RECORDING)[0], CSV.encode(), CSV.encode("utf-16"),
             gzip.compress(CSV.encode()), json.dumps(MODEL).encode(),
             b"arrival,completion\n2026-12-21T09:00:00Z,2026-12-21 10:00:01.5+01:00\n",
             b"N=25 Z=15s U.a=35% S.a=40ms V.a=7 M=2GiB",
             OWNED_CSV.encode(), OWNED_CSV.replace("start", "note").encode(),
             *(blktrace_file(EVENTS, order) for order in "<>"),
             *("".join(map(line, EVENTS)).encode()
               for line in (blkparse_line, perf_line, ftrace_line))]
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        Path(sys.argv[1], f"seed{number}").write_bytes(seed)
