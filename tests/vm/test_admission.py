"""Waits before a request exists that need the VM's drivers, or cgroup v2."""
import pytest

from lab.admission import Scene, measure, throttled_writeback, zoned
from lab.disks import scratch_loop
from lab.neighbours import io_limit, placed, set_io_limit
from lab.vm_disks import mapped_disk, nvme_disk


def test_zoned_writes():
    """Before 6.10 they wait in the scheduler, and from then on in a plug."""
    with zoned() as scene:
        is_plugged = "[none]" in scene.disk.setting("scheduler").read_text()
        scene.disk.setting("nomerges").write_text("0" if is_plugged else "2")
        outcome = measure(scene, iodepth=8, io_size="1m" if is_plugged else "300k")
    figures = outcome.figures
    assert figures["total_response_time"] == pytest.approx(outcome.latency, rel=0.1)
    assert any("zone write plugs" in remark for remark in figures["remarks"]) == is_plugged
    assert figures["limited_by"] == "depth" or not is_plugged


def test_writeback_throttling():
    with throttled_writeback() as scene:
        outcome = measure(scene, io_size="64k")
    figures = outcome.figures
    assert figures["total_response_time"] == pytest.approx(outcome.latency, rel=0.1)
    assert outcome.latency > 1.5 * figures["measured_response_time"]
    assert figures["limited_by"] == "depth"
    assert any("writeback throttling" in remark for remark in figures["remarks"])


def test_the_parent_whose_limit_binds_on_a_mapped_disk_is_named():
    with scratch_loop() as lower, mapped_disk("held", f"0 131072 linear {lower.path} 0") as disk, \
            io_limit(disk, riops=50) as parent:
        (parent / "cgroup.subtree_control").write_text("+io")
        (parent / "child").mkdir()
        set_io_limit(parent / "child", disk, riops=10_000)
        outcome = measure(Scene(disk, placed(parent / "child")), iodepth=8, io_size="400k")
    assert outcome.figures["total_response_time"] == pytest.approx(outcome.latency, rel=0.1)
    assert outcome.figures["limit"] == {"holder": f"/{parent.name}", "setting": "50 reads/s"}


def test_a_limit_on_a_multipath_namespace_though_only_its_paths_have_requests():
    disk = nvme_disk("shared")
    with io_limit(disk, riops=50) as cgroup:
        outcome = measure(Scene(disk, placed(cgroup)), iodepth=8, io_size="400k")
    assert outcome.figures["total_response_time"] == pytest.approx(outcome.latency, rel=0.1)
    assert outcome.figures["limit"]["holder"] == f"/{cgroup.name}"
