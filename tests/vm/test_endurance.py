"""What a long run meets only on some machines: very many disks, and a clock that is set."""
import contextlib
import os
import time

import pytest

from lab.intervals import catch_up
from lab.opstat import OPSTAT, run_json, series, total, watch
from lab.processes import background, wait_until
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


@pytest.mark.needs_quiet
def test_steps_of_the_clock_move_the_dates_and_nothing_else(tmp_path):
    with background(OPSTAT, "record", tmp_path / "r", "cpu:0", 0.5, 8) as recorder:
        wait_until((tmp_path / "r").exists, "the recording")
        for step in (-3600, 3600):
            time.sleep(1.2)
            time.clock_settime(time.CLOCK_REALTIME, time.time() + step)
        assert recorder.wait(60) == 0
    steps = run_json("report", tmp_path / "r", "--every", 0.5)
    assert len(steps) == 8 and len({each["start"][:13] for each in steps}) >= 2
    assert total(steps, "seconds") == pytest.approx(4, abs=0.3)
    assert run_json("report",
                    tmp_path / "r")[0]["seconds"] == pytest.approx(total(steps, "seconds"))
