"""null_blk, SCSI, NVMe and stacked disks, whose counts must reconcile exactly."""
import ctypes
import fcntl
import os
import struct
import subprocess

import pytest

from lab.disks import fio, scratch_loop
from lab.intervals import await_interval
from lab.opstat import series, total, watch
from lab.processes import sh
from lab.reconcile import account
from lab.vm_disks import (mapped_disk, null_disk, nvme_disk, scratch_zram, scsi_disk, scsi_option,
                          striped)

SG_IO, NVME_IOCTL_ADMIN_CMD = 0x2285, 0xC0484E41


@pytest.fixture(scope="module")
def disks():
    with watch("disk", interval=0.25) as running:
        yield running
    for observation in running.observations:
        assert observation["lost_events"] == 0
        for figures in observation["stations"]:
            assert figures["utilization"] <= 1
            assert (figures["percentiles"]["p999"] or 0) < 60


@pytest.fixture(scope="module")
def scsi():
    with scsi_disk() as disk:
        yield disk


def test_known_service_time_and_parallelism_read_true(disks):
    """Four servers of at least 20 ms behind a scheduler, with 12 requests present."""
    with null_disk("known", 20, hw_queue_depth=4) as disk:
        disk.setting("scheduler").write_text("mq-deadline")
        disk.setting("nr_requests").write_text("64")
        seen = account(disks, disk, lambda: fio(disk, iodepth=12, io_size="1600k"))
    seen.assert_reconciles()
    residence, wait = seen.mean("measured_response_time"), seen.mean("wait_time")
    throughput = seen.done["read"]["iops"]
    assert residence == pytest.approx(seen.kernel["read_ms"] / 1000 / 400, rel=0.05)
    assert 0.99 * 0.020 <= residence - wait <= 1.02 * 4 / throughput
    assert seen["job_seconds"] / seen["completions"] == pytest.approx(residence, rel=0.01)
    # The evidence builds up, so the last readings count.
    last = [figures for figures in seen.readings if figures["completions"]][-3:]
    assert last[-1]["servers"] == 4
    assert 0.85 * throughput <= max(figures["capacity"] or 0 for figures in last) <= 1.15 * 200


def test_running_out_of_tags_is_said(disks):
    """Requests are slow beside any delay in sending the next, so the queue stays at its depth."""
    with null_disk("shallow", 50, hw_queue_depth=4) as disk:
        disk.setting("scheduler").write_text("none")
        seen = account(disks, disk, lambda: fio(disk, iodepth=16, io_size="400k"))
    seen.assert_reconciles()
    assert max(figures["n_max"] for figures in seen.readings) == 4
    assert any("queue depth 4 exhausted" in " ".join(each["remarks"]) for each in seen.readings)


@pytest.mark.parametrize("scheduler", ["none", "bfq", "kyber"])
def test_several_hardware_queues_and_one_sector(disks, scheduler):
    """Tags repeat across queues, and here sectors do too."""
    sh("modprobe", "--all", "bfq", "kyber-iosched")
    with null_disk(f"q{scheduler}", 5, submit_queues=2) as disk:
        disk.setting("scheduler").write_text(scheduler)
        seen = account(disks, disk, lambda: fio(
            disk, numjobs=2, cpus_allowed="0-1", cpus_allowed_policy="split", iodepth=8,
            size="32k", io_size="600k", norandommap=1))
    seen.assert_reconciles()
    assert max(figures["n_max"] for figures in seen.readings) > 4


def test_errors_complete_their_requests(disks):
    with null_disk("faulty", memory_backed=1, badblocks="+0-63") as disk:
        seen = account(disks, disk, lambda: fio(disk, rw="read", io_size="64k",
                                                continue_on_error="all", size="64k"))
    seen.assert_reconciles()
    assert seen["failed"] == 8


def test_scsi_with_flushes_and_fua(disks, scsi):
    def work():
        fio(scsi, rw="randwrite", ioengine="psync", numjobs=2, io_size="200k", fsync=2)
        fio(scsi, rw="randwrite", ioengine="psync", io_size="200k", sync="dsync")
        sh("blkdiscard", "--force", "--length", "1M", scsi.path)

    seen = account(disks, scsi, work)
    seen.assert_reconciles()
    assert seen["operations.flush.completions"] > 0 and seen["operations.discard.bytes"] == 1 << 20


def test_requeues_are_no_new_jobs(disks, scsi):
    with scsi_option(opts=0x8000, every_nth=5):  # The host is busy.
        seen = account(disks, scsi, lambda: fio(scsi, iodepth=4, io_size="400k"))
    seen.assert_reconciles()
    assert seen["requeues"] > 0
    assert seen["completions"] - seen["left_unserved"] == seen.kernel["read"]


def test_partial_completions_are_one_job(disks, scsi):
    with scsi_option(opts=0x100, every_nth=2):  # Half of the data is transferred.
        seen = account(disks, scsi, lambda: fio(scsi, bs="64k", io_size="1280k"))
    seen.assert_reconciles()
    assert seen["requeues"] > 0 and seen["completions"] == 20


def test_passthrough_is_kept_apart(disks, scsi):
    def test_unit_ready():
        command = ctypes.create_string_buffer(6)
        header = struct.pack("iiBBHIPPPI", ord("S"), -1, 6, 0, 0, 0, 0,
                             ctypes.addressof(command), 0, 5000).ljust(88, b"\0")
        with open(scsi.path) as device:
            for _ in range(10):
                fcntl.ioctl(device, SG_IO, header)

    seen = account(disks, scsi, test_unit_ready)
    seen.assert_reconciles()
    assert seen["operations.other.completions"] >= 10 and seen["operations.read.bytes"] == 0


def test_admin_commands_make_no_phantom_disk(disks):
    """They have a queue but no disk."""
    first = len(disks.observations)
    page = ctypes.create_string_buffer(4096)
    identify = bytearray(struct.pack("<BBHIIIQQIII", 6, 0, 0, 0, 0, 0, 0, ctypes.addressof(page),
                                     0, 4096, 1).ljust(72, b"\0"))
    with open("/dev/nvme0") as controller:
        assert fcntl.ioctl(controller, NVME_IOCTL_ADMIN_CMD, identify) == 0
    assert any(page.raw)
    for observation in disks.observations[first:] + disks.wait(2):
        for figures in observation["stations"]:
            assert os.path.exists(f"/sys/block/{figures['name']}") and not figures["arrivals"]


@pytest.mark.parametrize("serial", ["single", "shared"])
def test_nvme_under_its_usual_name(disks, serial):
    disk = nvme_disk(serial)
    seen = account(disks, disk, lambda: fio(disk, rw="randrw", numjobs=2, iodepth=8,
                                            iodepth_batch=1, io_size="1m"))
    assert seen["lost_events"] == 0 and seen["arrivals"] == seen["completions"] > 0
    for operation in ("read", "write"):
        assert seen[f"operations.{operation}.bytes"] == seen.done[operation]["io_bytes"]
    if serial == "single":
        seen.assert_reconciles()
    assert not any("c" in each["name"] for each in disks.observations[-1]["stations"]
                   if each["name"].startswith("nvme"))


def stacked_account(disks, disk, **load):
    await_interval(disks, disk.label, lambda figures: True)
    return account(disks, disk, lambda: fio(disk, **load))


def test_zram_is_followed_by_its_bios(disks):
    with scratch_zram() as disk:
        seen = stacked_account(disks, disk, rw="randrw", io_size="1m")
    seen.assert_reconciles()
    assert all(figures["wait_time"] is None for figures in seen.readings)


def test_a_known_delay_reads_true(disks):
    with scratch_loop() as lower, mapped_disk("vg-slow",
                                              f"0 65536 delay {lower.path} 0 50") as disk:
        seen = stacked_account(disks, disk, iodepth=4, io_size="200k")
    seen.assert_reconciles()
    # dm-delay counts in clock ticks, so it can be one early.
    assert 0.046 <= seen.mean("measured_response_time") <= seen.done["read"]["lat_ns"]["mean"] / 1e9
    assert seen["job_seconds"] / seen["completions"] == \
        pytest.approx(seen.mean("measured_response_time"), rel=0.01)


def test_a_linear_volume_and_its_member_both_count(disks):
    with scratch_loop() as lower, mapped_disk("vg-data", f"0 65536 linear {lower.path} 0") as disk:
        first = len(disks.observations)
        seen = stacked_account(disks, disk, rw="randrw", iodepth=4, io_size="800k")
        assert total(series(disks.observations[first:], lower.label), "operations.write.bytes") == \
            seen.done["write"]["io_bytes"]
    seen.assert_reconciles()


def test_a_bio_that_raid_splits_is_one_job(disks):
    with scratch_loop() as one, scratch_loop() as other, striped(one, other) as disk:
        seen = stacked_account(disks, disk, rw="read", bs="256k", io_size="5m")
    assert (seen["arrivals"], seen["completions"], seen["lost_events"]) == (20, 20, 0)
    assert seen["operations.read.bytes"] == 5 << 20


def test_dm_multipath_ends_each_request_once(disks, scsi):
    table = f"0 32768 multipath 0 0 1 1 round-robin 0 1 1 {scsi.path} 1"
    with mapped_disk("mpatha", table) as disk:
        stacked_account(disks, disk, rw="randrw", iodepth=4, io_size="400k").assert_reconciles()


def test_a_partition_resolves_to_its_disk(scsi):
    subprocess.run(["sfdisk", "--quiet", scsi.path], input=b",\n", check=True)
    with watch(f"{scsi.path}1") as running:
        assert running.series(scsi.label)
    assert f"{scsi.name}1" in running.messages
