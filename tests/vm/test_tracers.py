"""blktrace, perf, ftrace and opstat watch one workload, and must tell the same story.

This is in the VM because a kernel in lockdown refuses blktrace its buffers.
"""
import signal
import subprocess
from pathlib import Path

import pytest

from lab.disks import fio_command
from lab.opstat import OPSTAT, run_json
from lab.processes import PATIENCE, background, sh, wait_until
from lab.vm_disks import null_disk

EVENTS = ["block_rq_insert", "block_rq_issue", "block_rq_complete", "block_rq_merge",
          "block_bio_queue"]


@pytest.fixture(scope="module")
def traces(tmp_path_factory):
    folder = tmp_path_factory.mktemp("traces")
    ftrace = Path("/sys/kernel/tracing/instances/opstat")
    ftrace.mkdir()
    with null_disk("traced", 20, hw_queue_depth=4, memory_backed=1, cache_size=1) as disk:
        disk.setting("scheduler").write_text("mq-deadline")
        load = fio_command(disk, rw="randrw", iodepth=8, io_size="800k", fsync=16,
                           output="/dev/null")
        for event in EVENTS:
            (ftrace / "events/block" / event / "enable").write_text("1")
        with background("blktrace", "-d", disk.path, "-D", folder,
                        stdout=subprocess.DEVNULL) as blktrace:
            wait_until(lambda: len(list(folder.iterdir())) == 2, "blktrace")
            sh("perf", "record", "-a", "--synth=no", "--no-bpf-event", "--no-buildid", "-o",
               folder / "perf.data", "-e", ",".join(f"block:{event}" for event in EVENTS),
               "--", OPSTAT, "record", folder / "opstat", disk.label, "--", *load)
            blktrace.send_signal(signal.SIGINT)
            blktrace.wait(PATIENCE)
    (folder / "ftrace").write_text((ftrace / "trace").read_text())
    ftrace.rmdir()
    (folder / "perf").write_text(sh("perf", "script", "--ns", "-i", folder / "perf.data"))
    (folder / "blkparse").write_text(sh("blkparse", "-D", folder, "-i", disk.name))
    return folder


@pytest.mark.parametrize("trace", ["traced.blktrace.0", "blkparse", "perf", "ftrace"])
def test_a_trace_gives_the_live_station(traces, trace):
    (live,) = run_json("report", traces / "opstat")[0]["stations"]
    (read,) = run_json("report", traces / trace)[0]["stations"]
    assert live["operations"]["flush"]["completions"] > 0
    assert live["lost_events"] == read["lost_events"] == 0
    for field in ("arrivals", "completions", "empty_writes"):
        assert read[field] == live[field]
    for operation in ("read", "write", "flush"):
        for field in ("completions", "bytes"):
            assert read["operations"][operation][field] == live["operations"][operation][field]
    for field in ("job_seconds", "busy_seconds", "measured_response_time", "wait_time"):
        assert read[field] == pytest.approx(live[field], rel=0.02)


@pytest.mark.parametrize("trace", ["traced.blktrace.0", "blkparse", "perf", "ftrace"])
def test_every_request_is_the_loads_though_workers_issue_them(traces, trace):
    (read,) = run_json("report", traces / trace, "--by", "program")[0]["stations"]
    owners = {owner["name"]: owner for owner in read["owners"]}
    # A flush that is asked for just as another begins can lose its asker.
    assert owners.keys() - {"flush"} == {"fio"}
    assert owners["fio"]["bytes"] == 800 << 10
    assert owners["fio"]["completions"] > read["completions"] - (
        read["operations"]["flush"]["completions"])
