"""One story of requests, told in each trace format."""
import json

import pytest

from lab.opstat import run
from lab.traces import Event, blkparse_line, blktrace_record, ftrace_line, perf_line

MS = 1_000_000
STORY = [Event(1000 * MS + ms * MS, *rest) for ms, *rest in [
    (0, "I", "R", 100, 8), (1, "D", "R", 100, 8),
    (2, "D", "W", 200, 16, 1),                          # Issued directly, on another CPU.
    (3, "R", "R", 100, 8), (4, "D", "R", 100, 8),       # Handed back, and issued again.
    (5, "C", "W", 200, 8), (6, "C", "W", 208, 8, 1),    # Completed in two pieces.
    (7, "C", "R", 100, 8, 1),
    (8, "D", "FF", 0, 0), (10, "C", "FF", 0, 0),        # A flush, and the fsync that asked for it.
    (10, "C", "WS", 0, 0)]]


def write_binary(folder, order, per_cpu=False):
    for sequence, event in enumerate(STORY):
        with open(folder / f"sda.blktrace.{event.cpu * per_cpu}", "ab") as file:
            file.write(blktrace_record(event, sequence, order))
    return folder / "sda.blktrace.0"


def write_text(folder, line, events=STORY, encoding="utf-8"):
    (folder / "trace").write_text("".join(map(line, events)), encoding)
    return folder / "trace"


def report(path):
    done = run("report", path, "--format", "json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


@pytest.mark.parametrize("write", [
    lambda folder: write_binary(folder, "<"),
    lambda folder: write_binary(folder, ">"),
    lambda folder: write_binary(folder, "<", per_cpu=True),
    lambda folder: write_binary(folder, "<", per_cpu=True).with_name("sda"),
    lambda folder: write_text(folder, blkparse_line),
    lambda folder: write_text(folder, lambda event: blkparse_line(event)[:-1] + "\r\n",
                              encoding="utf-16"),
    lambda folder: write_text(folder, perf_line),
    lambda folder: write_text(folder, ftrace_line),
])
def test_each_format_gives_the_station(tmp_path, write):
    observation, messages = report(write(tmp_path))
    (disk,) = observation["stations"]
    assert (observation["start"], observation["seconds"], messages) == (None, 0.01, "")
    assert (disk["kind"], disk["arrivals"], disk["completions"]) == ("disk", 3, 3)
    assert (disk["job_seconds"], disk["busy_seconds"]) == pytest.approx((0.013, 0.009))
    assert disk["wait_time"] == pytest.approx(0.004 / 3)
    assert (disk["requeues"], disk["empty_writes"], disk["lost_events"]) == (1, 1, 0)
    assert {name: (each["completions"], each["bytes"])
            for name, each in disk["operations"].items() if each["completions"]} == {
        "read": (1, 4096), "write": (1, 8192), "flush": (1, 0)}


def test_unmatched_records_are_counted_and_not_guessed(tmp_path):
    strays = [Event(1004 * MS, "C", "R", 900, 8), Event(1005 * MS, "D", "R", 800, 8)]
    observation, messages = report(write_text(tmp_path, blkparse_line, STORY + strays))
    (disk,) = observation["stations"]
    assert (disk["completions"], disk["lost_events"]) == (3, 2)
    assert "without a completion: 1" in messages and "without an arrival: 1" in messages


def test_a_cut_binary_gives_what_is_whole(tmp_path):
    path = write_binary(tmp_path, "<")
    path.write_bytes(path.read_bytes()[:-60])
    observation, messages = report(path)
    assert observation["stations"][0]["completions"] == 2 and "cut short" in messages


def test_a_trace_without_completions_says_what_to_trace(tmp_path):
    done = run("report", write_text(tmp_path, perf_line, STORY[:3]))
    assert done.returncode == 2 and "block_rq_complete" in done.stderr
