"""Whose requests a block trace shows, in each format."""
import json

import pytest

from lab.opstat import run
from lab.traces import Event, blkparse_line, blktrace_file, ftrace_line, perf_line

MS = 1_000_000
PARTITION, MAPPED = (8, 1), (253, 0)
# It issues and completes everything, as a dispatcher and an interrupt do, and owns nothing.
BYSTANDER = "bystander"
FLUSH = ("DC", "FF", 0, 0, ""), ("C", "WS", 0, 0, "")


def text(line):
    return lambda events: "".join(map(line, events)).encode()


FORMATS = {"blktrace": blktrace_file, "big-endian": lambda events: blktrace_file(events, ">"),
           "blkparse": text(blkparse_line), "perf": text(perf_line), "ftrace": text(ftrace_line)}


def story(*steps):
    """Each step is (actions, flags, sector, sectors, task[, more fields]). An event takes 1 ms."""
    events, pids = [], {}
    for actions, flags, sector, sectors, task, *more in steps:
        for action in actions:
            actor = BYSTANDER if action in "IDRCB" else task
            fields = {"pid": pids.setdefault(actor, 100 + len(pids)), **(more[0] if more else {})}
            events.append(Event((1000 + len(events)) * MS, action, flags, sector, sectors,
                                task=actor, **fields))
    return events


def report(folder, content, *options):
    (folder / "trace").write_bytes(content)
    return run("report", folder / "trace", "--format", "json", *options)


def stations(folder, content):
    done = report(folder, content, "--by", "program")
    assert done.returncode == 0, done.stderr
    return {each["name"]: each for each in json.loads(done.stdout)["stations"]}, done.stderr


def sectors_by_owner(station):
    for field in ("completions", "job_seconds"):
        assert sum(owner[field] for owner in station["owners"]) == pytest.approx(station[field])
    return {owner["name"]: (owner["completions"], owner["bytes"] / 512)
            for owner in station["owners"]}


@pytest.fixture(params=FORMATS)
def owners(request, tmp_path):
    """Gives each device's {owner: (completions, sectors)} for a story that needs no remark."""
    def read(*steps):
        found, messages = stations(tmp_path, FORMATS[request.param](story(*steps)))
        assert messages == ""
        return {name: sectors_by_owner(station) for name, station in found.items()}
    return read


def test_a_request_is_its_first_bios_through_merges_splits_and_requeues(owners):
    assert owners(
        ("QGI", "W", 100, 8, "first"), ("QM", "W", 108, 8, "behind"), ("QF", "W", 92, 8, "ahead"),
        ("DC", "W", 92, 24, ""),
        ("Q", "R", 1000, 600, "split"), ("QG", "R", 5000, 8, "between"),
        ("GDC", "R", 1000, 256, "split"), ("GDC", "R", 1256, 344, "split"),
        ("DRDC", "R", 5000, 8, ""),
        ("QG", "W", 208, 8, "plugged"), ("QF", "W", 200, 8, "plugged"), ("IDC", "W", 200, 16, ""),
    ) == {"8:0": {"first": (1, 24), "split": (2, 600), "between": (1, 8), "plugged": (1, 16)}}


def test_the_same_sector_goes_to_whoever_queued_it_each_time(owners):
    assert owners(
        ("QGDC", "R", 64, 8, "a"), ("QGDC", "R", 64, 16, "b"),
        ("QG", "R", 64, 32, "c"), ("QG", "W", 64, 64, "d"), ("DC", "R", 64, 32, ""),
        ("DC", "W", 64, 64, ""),
        ("QG", "R", 0, 8, "e"), ("QG", "R", 0, 8, "f"), ("DC", "R", 0, 8, ""),
        ("DC", "R", 0, 8, ""),
    ) == {"8:0": {"a": (1, 8), "b": (1, 16), "c": (1, 32), "d": (1, 64), "e": (1, 8), "f": (1, 8)}}


def test_allocations_stand_in_where_queuing_was_not_traced(owners):
    assert owners(("GIDC", "R", 0, 8, "a"), ("GDC", "W", 64, 16, "b")) == {
        "8:0": {"a": (1, 8), "b": (1, 16)}}


def test_the_kernels_work_is_called_what_it_is(owners):
    assert owners(
        ("QGDC", "W", 0, 8, "kworker/u8:2"), ("QGDC", "W", 8, 8, "kworker/u16:0"),
        ("QGDC", "R", 16, 8, "kworker/u8:2"), ("QGDC", "WS", 24, 16, "kworker/1:1H"),
        ("QGDC", "WS", 40, 8, "jbd2/sda1-8"), ("QGDC", "W", 48, 8, "xfsaild/sda2"),
        ("QG", "FWS", 0, 0, "kworker/0:1"), *FLUSH,
    ) == {"8:0": {"writeback": (2, 16), "kernel": (2, 24), "journal": (1, 8), "xfsaild": (1, 8),
                  "flush": (1, 0)}}


def test_a_flush_is_the_work_of_the_first_who_asked_for_it(owners):
    assert owners(
        ("QG", "FWS", 0, 0, "first"), ("QG", "FWS", 0, 0, "sharer"), *FLUSH,
        ("QG", "FWS", 64, 8, "with data"), FLUSH[0], ("DC", "WS", 64, 8, ""),
        FLUSH[0],  # As after a write that must reach the medium.
    ) == {"8:0": {"first": (1, 0), "with data": (2, 8), "flush": (1, 0)}}


def test_remaps_carry_the_owner_down_to_a_partition(owners):
    above, worker = {"device": MAPPED}, "dmcrypt_write/2"
    assert owners(
        ("Q", "W", 10, 16, "database", above), ("Q", "W", 500, 8, "backup", above),
        ("A", "W", 600, 8, worker, {"source": (*MAPPED, 500)}),
        ("A", "W", 2648, 8, worker, {"source": (*PARTITION, 600)}), ("QGDC", "W", 2648, 8, worker),
        ("A", "W", 110, 8, worker, {"source": (*MAPPED, 10)}), ("QGDC", "W", 110, 8, worker),
        ("A", "W", 900, 8, worker, {"source": (*MAPPED, 18)}), ("QGDC", "W", 900, 8, worker),
        ("B", "W", 10, 16, "", above), ("B", "W", 500, 8, "", above),
        ("QGDC", "W", 110, 32, "direct"),
        ("Q", "FWS", 4, 2, "syncer", above), ("A", "FWS", 104, 0, worker, {"source": (*MAPPED, 4)}),
        ("QG", "FWS", 104, 0, worker), *FLUSH, ("B", "WS", 4, 2, "", above),
    ) == {"253:0": {"database": (1, 16), "backup": (1, 8), "syncer": (1, 2)},
          "8:0": {"database": (2, 16), "backup": (1, 8), "direct": (1, 32), "syncer": (1, 0)}}


def test_overlapping_reads_are_told_apart_by_their_lengths(owners):
    above, worker = {"device": MAPPED}, "kworker/u8:1"
    assert owners(
        ("Q", "R", 18, 8, "small", above), ("Q", "R", 10, 256, "big", above),
        ("A", "R", 118, 8, worker, {"source": (*MAPPED, 18)}), ("QG", "R", 118, 8, worker),
        ("A", "R", 110, 256, worker, {"source": (*MAPPED, 10)}), ("Q", "R", 110, 256, worker),
        ("DC", "R", 118, 8, ""), ("GDC", "R", 110, 128, worker), ("GDC", "R", 238, 128, worker),
        ("B", "R", 18, 8, "", above), ("B", "R", 10, 256, "", above),
    )["8:0"] == {"small": (1, 8), "big": (2, 256)}


def test_a_bio_that_merged_leaves_no_claim_on_later_requests(owners):
    assert owners(
        ("QG", "W", 0, 8, "old"), ("QM", "W", 8, 16, "old"), ("DC", "W", 0, 24, ""),
        ("QG", "W", 8, 8, "new"), ("QM", "W", 16, 8, "new"), ("DC", "W", 8, 16, ""),
    ) == {"8:0": {"old": (1, 24), "new": (1, 16)}}


def test_names_stay_text_and_never_pass_for_a_stand_in(owners):
    names = ["other", "quota", "a] [0", "[x] (y) 1 + 2", "/lead", "\033[2J"]
    found = owners(*(("QGDC", "R", 8 * at, 8, name) for at, name in enumerate(names)))
    assert set(found["8:0"]) == {"other (so named)", "quota (so named)", *names[2:5], "?[2J"}


@pytest.mark.parametrize("write, missing", [
    (blktrace_file, ""), (text(blkparse_line), "(null)"), (text(blkparse_line), "unknown")])
def test_a_pid_may_be_reused_or_have_no_name(tmp_path, write, missing):
    def request(sector, task, pid):
        return ("QG", "R", sector, 8, task, {"pid": pid}), ("DC", "R", sector, 8, "")

    found, _ = stations(tmp_path, write(story(
        *request(0, "old", 7), *request(8, "new", 7), *request(16, missing, 9))))
    assert sectors_by_owner(found["8:0"]) == {"old": (1, 8), "new": (1, 8), "pid 9": (1, 8)}


def test_a_wait_is_blamed_on_the_requests_that_completed_during_it(tmp_path):
    """The victim is inserted at 5 ms. Others complete at 11 and 13 ms, and it does at 14 ms."""
    requests = [("backup", 1, 11), ("scan", 2, 13), ("victim", 5, 14)]
    events = sorted(Event(ms * MS, action, "R", 64 * at, 8, task=task, pid=at + 1)
                    for at, (task, arrival, completion) in enumerate(requests)
                    for ms, action in [(0, "Q"), (arrival, "I"), (completion - 1, "D"),
                                       (completion, "C")])
    found, _ = stations(tmp_path, blktrace_file(events))
    (victim,) = (owner for owner in found["8:0"]["owners"] if owner["name"] == "victim")
    assert {each["name"]: each["share"] for each in victim["delayed_by"]} == pytest.approx(
        {"backup": 6 / 8, "scan": 2 / 8})


def test_what_the_trace_does_not_tell_is_said(tmp_path):
    unqueued = ("IDC", "R", 64, 8, "")
    found, messages = stations(tmp_path, blktrace_file(story(unqueued, ("QGDC", "R", 0, 8, "a"))))
    assert sectors_by_owner(found["8:0"]) == {"other": (1, 8), "a": (1, 8)}
    assert "who queued them: 1" in messages
    found, messages = stations(tmp_path, FORMATS["perf"](story(unqueued)))
    assert found["8:0"]["owners"] is None and "block_bio_queue" in messages


@pytest.mark.parametrize("name", FORMATS)
def test_a_trace_has_no_cgroups_and_its_station_is_the_same_by_program(tmp_path, name):
    content = FORMATS[name](story(("QGI", "W", 0, 8, "a"), ("QM", "W", 8, 8, "b"),
                                  ("DC", "W", 0, 16, ""), ("QGDC", "R", 64, 8, "b")))
    refused = report(tmp_path, content, "--by", "cgroup")
    assert (refused.returncode, refused.stdout) == (2, "") and "--by program" in refused.stderr
    (plain,) = json.loads(report(tmp_path, content).stdout)["stations"]
    owned = stations(tmp_path, content)[0]["8:0"]
    for field in ("arrivals", "completions", "job_seconds", "levels", "operations", "wait_time"):
        assert owned[field] == plain[field]
