"""Owners through stacked disks, writeback and flushes, under pure cgroup v2."""
import contextlib
import os
import shutil
from pathlib import Path

import pytest

from lab.disks import fio_command, loop_on, mounted
from lab.intervals import during
from lab.opstat import run_json, station, watch
from lab.processes import sh, together
from lab.tenants import IS_PURE_V2, Tenant, assert_owners_sum, by_owner, scratch_cgroup, tenant
from lab.vm_disks import mapped_disk, mirrored, null_disk, scsi_disk, striped

MIB = 1 << 20
SECTORS = 65536
CRYPT = f"crypt aes-xts-plain64 {bytes(range(32)).hex()} 0 {{}} 0"


def dd(*options):
    return ["dd", "status=none", *options]


def fio(disk, **options):
    return fio_command(disk, output="/dev/null", **options)


def observe(by, disks, *command):
    (observation,) = run_json("--by", by, *(disk.label for disk in disks), "--", *command)
    assert_owners_sum(observation["stations"])
    return [station(observation, disk.label) for disk in disks]


@pytest.fixture
def disk():
    assert IS_PURE_V2
    with null_disk("owned", memory_backed=1, cache_size=4) as scratch:
        yield scratch


@pytest.mark.parametrize("target", ["linear {} 0", "delay {} 0 2", CRYPT],
                         ids=lambda target: target.split()[0])
@pytest.mark.parametrize("rw", ["randread", "randwrite"])
def test_device_mapper_hands_the_owner_down(disk, target, rw):
    """dm-delay and dm-crypt submit from threads of their own."""
    sh("modprobe", "dm-crypt")
    with mapped_disk("upper", f"0 {SECTORS} {target.format(disk.path)}") as upper:
        for figures in observe("program", [upper, disk],
                               *fio(upper, rw=rw, iodepth=4, number_ios=100)):
            assert by_owner([figures], "bytes") == {"fio": 100 * 4096}


@pytest.mark.parametrize("array, copies", [(striped, 1), (mirrored, 2)])
def test_md_hands_the_owner_down(disk, array, copies):
    with null_disk("second", memory_backed=1) as second, array(disk, second) as upper, \
            tenant() as who:
        above, *below = observe("cgroup", [upper, disk, second], *who.command(*dd(
            "if=/dev/zero", f"of={upper.path}", "bs=256k", "count=8", "oflag=direct")))
    assert by_owner([above], "bytes")[who.name] == 2 * MIB
    assert by_owner(below, "bytes")[who.name] == copies * 2 * MIB


def test_a_loop_device_through_the_page_cache_keeps_the_cgroup(disk):
    with loop_on(disk.path) as upper, tenant() as who:
        for figures in observe("cgroup", [upper, disk], *who.command(*dd(
                f"if={upper.path}", "of=/dev/null", "bs=64k", "count=16", "iflag=direct"))):
            assert by_owner([figures], "bytes")[who.name] >= MIB


def write_file(who, path, mebibytes):
    sh(*who.command(*dd("if=/dev/zero", f"of={path}", "bs=1M", f"count={mebibytes}")))


def bytes_during(by, disk, *actions):
    with watch("--by", by, disk.label) as running:
        during(running, lambda: [action() for action in actions])
    assert_owners_sum(running.series(disk.label))
    return by_owner(running.series(disk.label), "bytes")


@pytest.mark.parametrize("how", [["--file-system"], []], ids=["flusher", "another's fsync"])
def test_writeback_is_charged_to_the_cgroup_that_dirtied(disk, how):
    with mounted(disk) as folder, tenant() as first, tenant() as second:
        owned = bytes_during("cgroup", disk, lambda: write_file(first, folder / "a", 3),
                             lambda: write_file(second, folder / "b", 1),
                             lambda: sh("sync", *how, folder / "a", folder / "b"))
    assert 3 * MIB <= owned[first.name] < 3.2 * MIB
    assert MIB <= owned[second.name] < 1.2 * MIB


def test_writeback_finds_a_unit_that_has_no_io_controller(disk):
    """As systemd sets them up. The bio names only the slice above."""
    with mounted(disk) as folder, tenant() as above, scratch_cgroup(above.folder) as unit:
        (above.folder / "cgroup.subtree_control").write_text("+memory")
        owned = bytes_during("cgroup", disk,
                             lambda: write_file(Tenant(unit, unit), folder / "a", 2),
                             lambda: sh("sync", "--file-system", folder))
    assert owned[f"{above.name}/{unit.name}"] >= 2 * MIB


def test_the_kernels_own_work_is_called_what_it_is(disk):
    with mounted(disk) as folder, tenant() as who:
        owned = bytes_during("program", disk, lambda: write_file(who, folder / "a", 2),
                             lambda: sh("sync", "--file-system", folder))
    assert owned["writeback"] >= 2 * MIB
    assert owned["journal"] > 0
    # ext4's own thread reads the bitmaps at a random time after the mount.
    assert set(owned) <= {"writeback", "journal", "flush", "kernel", "ext4lazyinit", "dd", "sync"}


@pytest.mark.parametrize("scheduler", ["none", "mq-deadline"])
@pytest.mark.parametrize("how", [{"fsync": 1}, {"sync": 1}], ids=["fsync", "O_SYNC"])
def test_a_flush_is_the_work_of_who_asked(disk, scheduler, how):
    """The program is known for sure only on a disk that has had flushes before."""
    disk.setting("scheduler").write_text(scheduler)
    command = fio(disk, rw="randwrite", ioengine="psync", number_ios=20, end_fsync=1, **how)
    with tenant() as who:
        for by, name in [("cgroup", who.name), ("program", "fio")]:
            (figures,) = observe(by, [disk], *who.command(*command))
            assert figures["operations"]["flush"]["completions"] > 0
            assert by_owner([figures], "completions") == {name: figures["completions"]}


@contextlib.contextmanager
def shallow_scsi_disk():
    with scsi_disk() as disk:
        Path("/sys/block", disk.name, "device/queue_depth").write_text("2")
        yield disk


@pytest.mark.parametrize("make", [shallow_scsi_disk, lambda: null_disk("limited", mbps=1)],
                         ids=["past its depth", "past its rate"])
def test_requests_that_a_disk_refuses_keep_their_program(make, tmp_path):
    """A worker or another program issues them later."""
    shutil.copy(shutil.which("fio"), tmp_path / "second")
    with make() as disk:
        disk.setting("scheduler").write_text("none")
        disk.setting("nomerges").write_text("2")
        with watch("--by", "program", disk.label) as running:
            during(running, lambda: together(
                fio(disk, iodepth=8, number_ios=300),
                [tmp_path / "second", *fio(disk, iodepth=8, number_ios=200)[1:]]))
    assert by_owner(running.series(disk.label), "bytes") == \
        {"fio": 300 * 4096, "second": 200 * 4096}


def test_a_request_that_its_cgroup_throttled_keeps_that_cgroup(disk):
    """A worker submits it once the limit allows."""
    number = os.stat(disk.path).st_rdev
    with tenant() as who:
        (who.folder / "io.max").write_text(f"{os.major(number)}:{os.minor(number)} riops=100")
        (figures,) = observe("cgroup", [disk], *who.command(*fio(disk, iodepth=8, number_ios=80)))
    assert by_owner([figures], "bytes") == {who.name: 80 * 4096}
