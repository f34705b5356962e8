"""Recordings of format 2 as other releases might write them, made here from the manual."""
import struct

import pytest

from lab.opstat import station
from made_recording import SECOND, Recording


@pytest.fixture
def recording(tmp_path):
    return Recording(tmp_path / "later")


def section(number, data):
    return struct.pack("<2I", number, len(data)) + data


def test_totals_and_flags_are_found_by_name_in_each_run(recording):
    cpu = recording.station("cpu")
    recording.interval(recording.run({"running_ns": 8, "throttled_ns": 9}),
                       [(cpu, 0, {8: 3 * SECOND // 10, 9: 0})])
    renumbered = recording.run({"running_ns": 200, "throttled_ns": 8}, flags={"approximate": 50})
    recording.interval(renumbered, [(cpu, 1 << 50, {200: 2 * SECOND // 10, 8: SECOND // 100})])
    steps, remarks = recording.report("--every", 1)
    assert [(each["running_seconds"], each["throttled_seconds"], each["approximate"])
            for each in (station(step, "cpu:0") for step in steps)] == [
                (0.3, 0, False), (0.2, 0.01, True)]
    assert remarks == ""


def test_a_total_that_a_run_did_not_count_is_null_with_a_reason(recording):
    cpu = recording.station("cpu")
    recording.interval(recording.run({"running_ns": 8}), [(cpu, 0, {8: 1})])
    recording.interval(recording.run({"running_ns": 8, "throttled_ns": 9}), [(cpu, 0, {9: SECOND})])
    whole = station(recording.report()[0][0], "cpu:0")
    assert whole["throttled_seconds"] is None and whole["running_seconds"] == 1e-9
    assert whole["undefined"]["the opstat that made the recording did not count it"] == [
        "throttled_seconds", "interrupt_seconds", "stolen_seconds", "yielding_seconds",
        "hidden_softirq_seconds"]
    assert station(recording.report("--from", "+1")[0][0], "cpu:0")["throttled_seconds"] == 1


def test_what_is_unknown_is_skipped_and_named_once(recording):
    gpu, cpu = recording.station("gpu"), recording.station("cpu", limit=3000)
    recording.execute("CREATE TABLE racks (id, place)")
    run_id = recording.run({"running_ns": 8, "stolen_ns": 41, "never_ns": 42},
                           flags={"new": 9}, sections={"threads": 1, "cache": 7, "unused": 8})
    for _ in range(2):
        recording.interval(run_id,
                           [(gpu, 1 << 20, {77: 5}), (cpu, 1 << 9, {8: SECOND // 4, 41: 9})],
                           section(7, b"curve") + section(1, b""))
    (whole,), remarks = recording.report()
    (shown,) = whole["stations"]
    assert [shown[name] for name in ("kind", "completions", "utilization", "running_seconds")] == [
        "cpu", 8, 0.4, 0.5]
    for name in ("kind 'gpu'", "fact 'limit'", "table 'racks'", "cpu total 'stolen_ns'",
                 "cpu flag 'new'", "section 'threads'", "section 'cache'"):
        assert remarks.count(name) == 1
    assert "never_ns" not in remarks and "unused" not in remarks and remarks.count("\n") == 1


def test_many_and_hostile_names_make_one_harmless_line(recording):
    stations = [(recording.station(f"\033[2J%s{number}" + "é" * 99), 0, {0: 0})
                for number in range(50)]
    recording.interval(recording.run({}), stations)
    _, remarks = recording.report()
    assert "'?[2J%s0é" in remarks and "and more" in remarks and remarks.count("\n") == 1


@pytest.mark.parametrize("tail, sql", [
    (b"\1", ""), (section(1, b"cut")[:-1], ""), (struct.pack("<2I", 1, 2**32 - 1), ""),
    (b"", "DELETE FROM layouts WHERE id = 2"), (b"", "DELETE FROM runs WHERE id = 2"),
    (b"", "UPDATE layouts SET layout = '[' WHERE id = 2"),
    (b"", "UPDATE layouts SET layout = replace(layout, ': 6', ': 256') WHERE id = 2"),
    (b"", "UPDATE layouts SET layout = replace(layout, ': 6', ': 5') WHERE id = 2")])
def test_an_interval_that_cannot_be_understood_is_left_out(recording, tail, sql):
    cpu = [(recording.station("cpu"), 0, {0: 0})]
    for each in (b"", tail, b""):
        recording.interval(recording.run({}), cpu, each)
    recording.execute(sql)
    (whole,), remarks = recording.report()
    assert (whole["seconds"], whole["gap_seconds"]) == (2, 1) and "1 of its intervals" in remarks
