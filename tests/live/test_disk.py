"""Disks under fio on scratch devices, against diskstats and fio's own figures."""
import contextlib

import pytest

from lab.disks import (busy, fio, fio_command, freezable_loop, hung_writes, mounted,
                       new_loop_number, scratch_loop, slow_disk)
from lab.intervals import await_interval, catch_up
from lab.opstat import run, run_json, series, station, total, watch
from lab.processes import IN_VM, sh
from lab.reconcile import account

INTERVAL = 0.25 if IN_VM else 0.05
MANY = "1m" if IN_VM else "32m"
also_in_vm = pytest.mark.also_in_vm


@pytest.fixture(scope="module")
def disks():
    with watch("disk", interval=INTERVAL) as running:
        yield running
    for observation in running.observations:
        for figures in observation["stations"]:
            assert figures["arrivals"] - figures["completions"] == \
                figures["n_end"] - figures["n_start"]
            assert 0 <= figures["utilization"] <= 1
            assert sum(level["seconds"] for level in figures["levels"]) == \
                pytest.approx(observation["seconds"], abs=1e-9)


@pytest.fixture
def loop():
    with scratch_loop() as disk:
        yield disk


@pytest.mark.parametrize("scheduler", ["none", "mq-deadline", "kyber"])
def test_mixed_load_reconciles_under_each_scheduler(disks, loop, scheduler):
    loop.setting("scheduler").write_text(scheduler)
    seen = account(disks, loop, lambda: fio(loop, rw="randrw", numjobs=2, iodepth=16, io_size=MANY))
    seen.assert_reconciles()
    assert max(figures["n_max"] for figures in seen.readings) > 4


def test_littles_law_agrees_with_the_timestamps(loop):
    (observation,) = run_json(loop.label, "--", *fio_command(
        loop, ioengine="io_uring", numjobs=2, iodepth=16, io_size="64m", output="/dev/null"))
    figures = station(observation, loop.label)
    assert figures["completions"] == pytest.approx(32768, abs=figures["lost_events"])
    assert figures["response_time"] == pytest.approx(
        figures["measured_response_time"], rel=0.01 + figures["lost_events"] / 32768)


def test_a_device_of_known_speed_and_parallelism_reads_true(disks):
    """Four servers of 20 ms, never sooner. fio's clock also sees whatever delayed them."""
    with slow_disk(4, 0.02) as disk:
        seen = account(disks, disk, lambda: fio(disk, ioengine="psync", numjobs=4, io_size="160k"))
    seen.assert_reconciles()
    reads, timed = seen.done["read"], 160 - seen["lost_events"]
    in_all = reads["total_ios"] * reads["lat_ns"]["mean"] / 1e9
    assert 0.02 <= seen.mean("measured_response_time") <= in_all / timed
    assert 0.02 * timed <= seen["job_seconds"] <= in_all * 160 / timed
    assert 0.02 * timed / 4 <= seen["busy_seconds"] <= 0.5 * seen["job_seconds"]
    assert max(figures["n_max"] for figures in seen.readings) == \
        pytest.approx(4, abs=seen["lost_events"])


@also_in_vm
def test_merged_requests_are_counted_once(disks, loop):
    loop.setting("scheduler").write_text("mq-deadline")
    seen = account(disks, loop, lambda: fio(loop, rw="write", iodepth=64, iodepth_batch=8,
                                            io_size=MANY))
    seen.assert_reconciles()
    assert seen["operations.write.completions"] < seen.done["write"]["total_ios"]


@also_in_vm
@pytest.mark.parametrize("how", [{"fsync": 1}, {"sync": "dsync"}], ids=["fsync", "fua"])
def test_flushes_take_time_and_count_once(disks, loop, how):
    seen = account(disks, loop, lambda: fio(loop, rw="randwrite", ioengine="psync", numjobs=2,
                                            io_size="400k", **how))
    seen.assert_reconciles()
    assert abs(seen["operations.write.completions"] - 200) <= seen["lost_events"]
    assert any(figures["operations"]["flush"]["response_time"] for figures in seen.readings)


@also_in_vm
def test_discards(disks, loop):
    seen = account(disks, loop, lambda: fio(loop, rw="randtrim", ioengine="psync", bs="64k",
                                            io_size="4m"))
    seen.assert_reconciles()
    assert seen["operations.discard.bytes"] == \
        pytest.approx(4 << 20, abs=seen["lost_events"] << 16)


def test_a_file_system_reconciles(disks, loop):
    def work():
        with mounted(loop) as folder:
            sh("dd", "if=/dev/zero", f"of={folder}/file", "bs=64k", "count=200", "oflag=dsync")

    account(disks, loop, work).assert_reconciles()


def test_a_hung_request_is_busy_time_in_every_interval(disks):
    with freezable_loop() as (disk, folder):
        with hung_writes(disk, folder, 3):
            catch_up(disks)
            readings = series(disks.wait(6), disk.label)
        assert [(each["utilization"], each["mean_queue"], each["completions"], each["lost_events"])
                for each in readings] == [(1, pytest.approx(3), 0, 0)] * 6
        assert "stalled" in " ".join(readings[-1]["remarks"])
        assert readings[-1]["response_time"] is None
        await_interval(disks, disk.label, lambda figures: figures["n_end"] == 0)


@also_in_vm
def test_requests_older_than_opstat_are_adopted_but_not_timed():
    with freezable_loop() as (disk, folder), contextlib.ExitStack() as hang:
        hang.enter_context(hung_writes(disk, folder, 5))
        with watch(disk.label, interval=INTERVAL) as running:
            assert running.series(disk.label)[0]["n_start"] == 5
            hang.close()
            await_interval(running, disk.label, lambda figures: figures["n_end"] == 0)
    readings = running.series(disk.label)
    assert total(readings, "completions") == 5
    assert all(figures["measured_response_time"] is None for figures in readings)


def test_queues_deeper_than_the_level_table_keep_their_means(disks):
    with freezable_loop() as (disk, folder):
        disk.setting("scheduler").write_text("mq-deadline")
        disk.setting("nr_requests").write_text("1024")
        disk.setting("nomerges").write_text("2")
        catch_up(disks)
        first = len(disks.observations)
        with hung_writes(disk, folder, 400):
            figures = station(catch_up(disks), disk.label)
        assert (figures["n_max"], figures["mean_queue"]) == (400, pytest.approx(400))
        await_interval(disks, disk.label, lambda figures: figures["n_end"] == 0)
    readings = series(disks.observations[first:], disk.label)
    assert any(each["levels"][-1].get("or_more") for each in readings)
    assert sum(each["arrivals"] * (each["mean_queue_at_arrival"] or 0) for each in readings) == \
        pytest.approx(sum(range(400)))


@also_in_vm
def test_a_disk_that_is_added_removed_and_made_again(disks):
    for reads in (30, 70):
        with new_loop_number() as new, scratch_loop(device=new.path) as disk:
            first = len(disks.observations)
            sh("dd", f"if={disk.path}", "of=/dev/null", "bs=4k", f"count={reads}", "iflag=direct")
            await_interval(disks, disk.label, lambda figures: figures["n_end"] == 0)
            readings = series(disks.observations[first:], disk.label)
            assert abs(total(readings, "operations.read.completions") - reads) <= \
                total(readings, "lost_events")
        catch_up(disks)
        assert not series(disks.wait(), disk.label)


def test_a_disk_that_diskstats_ignores_is_counted(disks, loop):
    loop.setting("iostats").write_text("0")
    seen = account(disks, loop, lambda: fio(loop, iodepth=8, io_size="4m"))
    assert seen.kernel["read"] == 0
    assert abs(seen["operations.read.completions"] - 1024) <= seen["lost_events"]


@pytest.mark.parametrize("scheduler", ["none", "mq-deadline"])
def test_lost_events_are_counted_and_heal_within_two_intervals(loop, scheduler):
    loop.setting("scheduler").write_text(scheduler)
    with watch(loop.label, interval=0.2, drop_one_in=20) as running:
        ios = fio(loop, iodepth=16, io_size=MANY)["read"]["total_ios"]
        assert station(catch_up(running), loop.label)["n_end"] == 0
    readings = running.series(loop.label)
    assert total(readings, "lost_events") > 0.05 * ios
    # Only a request that loses all its events leaves no trace: one in 400.
    assert total(readings, "operations.read.completions") == pytest.approx(ios, rel=0.01)
    assert all(figures["approximate"] for figures in readings if figures["lost_events"])


def test_a_full_table_of_jobs_is_reported_and_recovers():
    with freezable_loop() as (disk, folder), \
            watch(disk.label, "--max-jobs", 4, interval=INTERVAL) as running:
        with hung_writes(disk, folder, 40):
            catch_up(running)
            assert total(running.series(disk.label), "lost_events") >= 40 - 8
        await_interval(running, disk.label, lambda figures: figures["n_end"] == 0)
        with hung_writes(disk, folder, 2):
            assert station(catch_up(running), disk.label)["mean_queue"] == pytest.approx(2)


def test_a_full_table_of_stations_is_reported(loop):
    with scratch_loop() as other, \
            watch(loop.label, other.label, "--max-stations", 1, interval=INTERVAL) as running:
        for disk in (loop, other):
            fio(disk, io_size="400k")
        catch_up(running)
    assert total(running.observations, "lost_events") >= 100
    assert all(len(observation["stations"]) == 1 for observation in running.observations)


def test_per_cpu_mode_keeps_all_that_needs_no_queue_length(loop):
    with watch(loop.label, "--per-cpu", interval=0.2) as running:
        seen = account(running, loop, lambda: fio(loop, numjobs=2, iodepth=8, io_size="64m"))
    seen.assert_reconciles()
    assert seen["job_seconds"] / seen["completions"] == \
        pytest.approx(seen.mean("measured_response_time"), rel=0.05)
    busiest = max(seen.readings, key=lambda figures: figures["completions"])
    assert busiest["percentiles"]["p99"] > 0
    assert busiest["utilization"] is None and busiest["n_max"] is None


def test_names_resolve_to_the_disk(loop, tmp_path):
    (tmp_path / "by-id").symlink_to(loop.path)
    with mounted(loop) as folder:
        for name in (loop.name, loop.path, tmp_path / "by-id", folder, f"disk:{loop.name}"):
            (observation,) = run_json(name, 0.01, 1)
            assert [figures["name"] for figures in observation["stations"]] == [loop.name]
        assert loop.name in run(folder, 0.01, 1).stderr


def test_the_table_fits_100_columns_and_explains(loop):
    with busy([loop], iodepth=4):
        lines = run(loop.name, "--explain", 0.3, 1).stdout.splitlines()
    assert max(map(len, lines)) <= 100
    assert lines[2].startswith(loop.label)
    for part in ("S/(1-U) gives", "lambda(n)", "homogeneous service", "device alone"):
        assert any(part in line for line in lines)
