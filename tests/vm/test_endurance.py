"""What a long run meets only on some machines: very many disks, and a clock that is set."""
import contextlib
import json
import os
import signal
import time

import pytest

from lab.intervals import catch_up
from lab.opstat import OPSTAT, run, series, total, watch
from lab.processes import PATIENCE, background, wait_until
from lab.vm_disks import null_disk


def read_once(disk):
    with open(disk.path, "rb", buffering=0) as device:
        os.posix_fadvise(device.fileno(), 0, 0, os.POSIX_FADV_RANDOM)
        device.read(4096)


def test_256_disks_outgrow_the_table_and_fit_one_made_for_them():
    with watch("disk", interval=0.5) as early, contextlib.ExitStack() as stack:
        disks = [stack.enter_context(null_disk(f"many{n}", size=1, hw_queue_depth=2))
                 for n in range(256)]
        with watch("disk", interval=0.5) as late:
            for disk in disks:
                read_once(disk)
            catch_up(late)
        assert [total(late.series(disk.label), "completions") for disk in disks] == [1] * 256
        assert total(late.observations, "lost_events") == 0
        catch_up(early)
        assert total(early.observations, "lost_events") >= 100
        stack.close()
        early.wait(3)
        with null_disk("after") as disk:
            first = catch_up(early) and len(early.observations)
            read_once(disk)
            catch_up(early)
            assert total(series(early.observations[first:], disk.label), "completions") == 1


def test_steps_of_the_clock_move_the_dates_and_nothing_else(tmp_path):
    def report(*options):
        done = run("report", tmp_path / "r", "--format", "json", *options)
        return [json.loads(line) for line in done.stdout.splitlines()]

    def await_intervals(count):
        count += len(report("--every", "1ms"))
        wait_until(lambda: len(report("--every", "1ms")) >= count, "more intervals")

    launched = time.monotonic()
    with background(OPSTAT, "record", tmp_path / "r", "cpu:0", 0.5) as recorder:
        await_intervals(1)
        began = time.monotonic()
        for step in (-3600, 3600):
            time.clock_settime(time.CLOCK_REALTIME, time.time() + step)
            await_intervals(3)
        stopped = time.monotonic()
        recorder.send_signal(signal.SIGINT)
        assert recorder.wait(PATIENCE) == 0
    ended = time.monotonic()
    intervals, steps = report("--every", "1ms"), report("--every", 0.5)
    assert len({each["start"][:13] for each in steps}) >= 2
    assert max(each["seconds"] for each in steps) < 0.5 + max(each["seconds"] for each in intervals)
    assert stopped - began + intervals[0]["seconds"] <= total(steps, "seconds") <= ended - launched
    assert report()[0]["seconds"] == pytest.approx(total(steps, "seconds"))
