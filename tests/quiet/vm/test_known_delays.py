"""Drivers of the VM's kernels against their nominal delays, which a busy host would lengthen."""
import time

import pytest

from lab.disks import fio, scratch_loop
from lab.networks import namespace, veth
from lab.opstat import OPSTAT, run_json, total, watch
from lab.processes import PATIENCE, background, wait_until
from lab.qdiscs import assert_reconciles
from lab.reconcile import account
from lab.vm_disks import mapped_disk, null_disk


def test_known_service_time_and_parallelism_read_true():
    """Four servers of 20 ms behind a scheduler, with 12 requests present."""
    with null_disk("known", 20, hw_queue_depth=4) as disk:
        disk.setting("scheduler").write_text("mq-deadline")
        disk.setting("nr_requests").write_text("64")
        with watch(disk.label, interval=0.25) as running:
            seen = account(running, disk, lambda: fio(disk, iodepth=12, io_size="1600k"))
    residence, wait = seen.mean("measured_response_time"), seen.mean("wait_time")
    assert residence - wait == pytest.approx(0.020, rel=0.15)
    assert wait == pytest.approx(0.040, rel=0.2)
    last = seen.readings[-2]
    assert (last["servers"], last["capacity"]) == (4, pytest.approx(200, rel=0.15))


def test_a_known_delay_reads_true():
    with scratch_loop() as lower, \
            mapped_disk("vg-slow", f"0 65536 delay {lower.path} 0 50") as disk, \
            watch(disk.label, interval=0.25) as running:
        seen = account(running, disk, lambda: fio(disk, iodepth=4, io_size="200k"))
    assert seen.mean("measured_response_time") == pytest.approx(0.053, rel=0.12)


def test_netem_delays_by_what_it_was_told():
    with namespace() as near, near.entered(), watch("net") as net, veth(near, "netem0") as link:
        link.shape("qdisc add DEV root netem delay 300ms loss 20% rate 80mbit")
        link.send(100)
        readings = assert_reconciles(net, link)
    assert total(readings, "job_seconds") / total(readings, "packets") == \
        pytest.approx(0.315, rel=0.1)
    assert max(figures["percentiles"]["p50"] or 0 for figures in readings) == \
        pytest.approx(0.315, rel=0.15)


def test_steps_of_the_clock_leave_each_interval_its_length(tmp_path):
    with background(OPSTAT, "record", tmp_path / "r", "cpu:0", 0.5, 8) as recorder:
        wait_until((tmp_path / "r").exists, "the recording")
        for step in (-3600, 3600):
            time.sleep(1.2)  # The length of each stretch.
            time.clock_settime(time.CLOCK_REALTIME, time.time() + step)
        assert recorder.wait(PATIENCE) == 0
    steps = run_json("report", tmp_path / "r", "--every", 0.5)
    assert len(steps) == 8 and total(steps, "seconds") == pytest.approx(4, abs=0.3)
