"""The wait before a request exists, against what fio sees in the same run."""
import subprocess

import pytest

from lab.admission import Scene, four_tags, limited, measure
from lab.disks import busy, fio_command, fio_job, scratch_loop, slow_disk
from lab.exporters import exporter
from lab.neighbours import io_limit, placed
from lab.opstat import run, run_json, station, watch
from lab.processes import background, bpf_objects, sh, wait_until

also_in_vm = pytest.mark.also_in_vm


def assert_agrees_with_fio(outcome):
    assert outcome.figures["total_response_time"] == pytest.approx(outcome.latency, rel=0.1)


def test_a_limit_on_reads_is_timed_and_named():
    with limited(riops=100) as scene:
        outcome = measure(scene, iodepth=8, io_size="800k")
    assert_agrees_with_fio(outcome)
    figures = outcome.figures
    assert figures["admission_wait"] > 5 * figures["measured_response_time"]
    assert figures["limited_by"] == "cgroup"
    assert figures["limit"] == {"holder": scene.cgroup, "setting": "100 reads/s"}
    assert any(scene.cgroup in remark for remark in figures["remarks"])


def test_a_limit_on_bytes_holds_one_write_at_a_time():
    """No bio is held at any moment at which a tracepoint fires, and each may be split."""
    with limited(wbps=20 << 20) as scene:
        outcome = measure(scene, rw="randwrite", bs="1m", ioengine="psync", io_size="40m")
    assert_agrees_with_fio(outcome)
    assert outcome.figures["limit"] == {"holder": scene.cgroup, "setting": "20.0MiB/s of writes"}


def test_bios_that_are_released_together_and_merge_count_singly():
    with limited(riops=200) as scene:
        outcome = measure(scene, rw="read", iodepth=16, io_size="1200k")
    assert outcome.figures["completions"] < 200
    assert_agrees_with_fio(outcome)


def test_the_cgroup_that_holds_most_is_named_though_both_were_held_before_the_start(tmp_path):
    recording = tmp_path / "held.opstat"
    with scratch_loop() as disk, io_limit(disk, riops=100) as deep, \
            io_limit(disk, riops=300) as shallow:
        def reader(cgroup, depth):
            return background(*placed(cgroup), *fio_command(disk, iodepth=depth, runtime=600),
                              stdout=subprocess.DEVNULL)

        with reader(shallow, 2), reader(deep, 32):
            wait_until(lambda: disk.diskstats()["read"] > 200, "the load")
            assert run("record", recording, disk.label, 0.5, 2).returncode == 0
    (report,) = run_json("report", recording)
    figures = station(report, disk.label)
    assert figures["limit"] == {"holder": f"/{deep.name}", "setting": "100 reads/s"}
    assert figures["admission_wait"] * figures["throughput"] == pytest.approx(34, rel=0.25)


def test_the_wait_is_a_counter_for_prometheus():
    with limited(riops=100) as scene, exporter(scene.disk.label) as served:
        labels = f'{{kind="disk",name="{scene.disk.name}"}}'
        job = fio_job(sh(*scene.prefix, *fio_command(scene.disk, iodepth=8, io_size="800k")))
        wait_until(lambda: served.samples()[f"opstat_jobs_present{labels}"] == 0 and
                   f'opstat_limited_by{labels[:-1]},cause="cgroup"}}' not in served.samples(),
                   "an interval after the load")
        samples = served.samples()
    seconds = sum(samples[f"opstat_{part}_seconds_total{labels}"] for part in ("admission", "job"))
    assert seconds == pytest.approx(job["read"]["lat_ns"]["mean"] / 1e9 * 200, rel=0.1)


def test_a_limit_that_is_not_reached_limits_nothing():
    with limited(riops=100_000) as scene:
        figures = measure(scene, ioengine="psync", io_size="400k").figures
    assert figures["limited_by"] != "cgroup" and figures["limit"] is None
    assert not any("cgroup" in remark for remark in figures["remarks"])


@pytest.mark.parametrize("load", [
    pytest.param({"iodepth": 16}, marks=also_in_vm, id="libaio"),
    pytest.param({"iodepth": 16, "iodepth_batch_submit": 16, "iodepth_batch_complete_max": 16},
                 id="batches"),
    pytest.param({"iodepth": 24, "ioengine": "io_uring"}, marks=also_in_vm, id="io_uring"),
    pytest.param({"numjobs": 16, "ioengine": "psync", "io_size": "48k"}, id="threads"),
])
def test_the_wait_for_a_tag_is_timed(load):
    with four_tags() as scene:
        outcome = measure(scene, **{"io_size": "800k", **load})
    assert_agrees_with_fio(outcome)
    assert outcome.latency > 3 * outcome.figures["measured_response_time"]
    assert outcome.figures["limited_by"] == "depth"
    assert any("for a tag" in remark for remark in outcome.figures["remarks"])
    if load == {"iodepth": 16}:
        assert outcome.figures["admission_wait"] == pytest.approx(outcome.submission, rel=0.15)


def test_a_queue_with_room_admits_at_once():
    with slow_disk(4, 0.04) as disk:
        outcome = measure(Scene(disk), iodepth=16, io_size="300k")
    figures = outcome.figures
    assert_agrees_with_fio(outcome)
    assert figures["admission_wait"] == figures["collection_wait"] == 0
    assert figures["total_response_time"] == pytest.approx(figures["measured_response_time"])
    assert figures["limited_by"] not in ("depth", "cgroup")


def test_submissions_cost_nothing_until_some_wait():
    def links(running):
        return {number for kind, number in bpf_objects(running.process.pid) if kind == "link"}

    with four_tags() as scene, watch(scene.disk.label) as running:
        at_rest = links(running)
        sh(*fio_command(scene.disk, iodepth=2, io_size="40k"))
        running.wait(2)
        assert links(running) == at_rest
        with busy([scene.disk], iodepth=16):
            wait_until(lambda: links(running) > at_rest, "submissions to be timed")
