"""Writes recordings of format 2 from the manual, with whatever totals a test needs."""
import contextlib
import json
import sqlite3
import struct
import zlib

from lab.opstat import run
from recording_format import encode_stations

SECOND = 10**9
# Four jobs, one at a time, of a tenth of a second each: arrivals, completions, timed, time, stays.
LEVELS = [[4, 0, 0, 6 * SECOND // 10, 0], [0, 4, 0, 4 * SECOND // 10, 0]]
COMMON = {"left_unserved": 0, "rejected": 1, "lost_events": 2, "wait_ns": 3, "repaired": 4,
          "phantom_ns": 5, "bridged": 6}


class Recording:
    def __init__(self, path):
        self.path, self.intervals = path, 0
        self.execute("""
            PRAGMA application_id = 0x6f707374; PRAGMA user_version = 2;
            CREATE TABLE layouts (id INTEGER PRIMARY KEY, layout);
            CREATE TABLE runs (id INTEGER PRIMARY KEY, opstat, host, kernel, cpus, jobs, measured,
                               layout);
            CREATE TABLE stations (id INTEGER PRIMARY KEY, kind, name, facts, seen_ns);
            CREATE TABLE intervals (id INTEGER PRIMARY KEY, run, start_ns, duration_ns, lost_events,
                                    checksum, counts)""")

    def execute(self, sql, *values):
        with contextlib.closing(sqlite3.connect(self.path)) as database, database:
            cursor = database.execute(sql, values) if values else database.executescript(sql)
            return cursor.lastrowid

    def run(self, cpu_totals, **more):
        layout = {"totals": COMMON, "flags": {}, "kinds": {"cpu": {"totals": cpu_totals}}, **more}
        row = self.execute("INSERT INTO layouts VALUES (NULL, ?)", json.dumps(layout))
        return self.execute("INSERT INTO runs VALUES (NULL, '9.0', 'h', 'k', 1, '', '', ?)", row)

    def station(self, kind, name="0", **facts):
        return self.execute("INSERT INTO stations VALUES (NULL, ?, ?, ?, 0)", kind, name,
                            json.dumps(facts))

    def interval(self, run_id, stations, tail=b""):
        """A station is (id, flags, {number: total})."""
        counts = encode_stations([
            (station_id, flags, LEVELS, [totals.get(at, 0) for at in range(max(totals) + 1)])
            for station_id, flags, totals in stations]) + tail
        head = (1_800_000_000 + self.intervals) * SECOND, SECOND, 0
        self.intervals += 1
        self.execute("INSERT INTO intervals VALUES (NULL, ?, ?, ?, ?, ?, ?)", run_id, *head,
                     zlib.crc32(struct.pack("<3q", *head) + counts), counts)

    def report(self, *words):
        done = run("report", self.path, "--format", "json", *words)
        assert done.returncode == 0, done.stderr
        return [json.loads(line) for line in done.stdout.splitlines()], done.stderr
