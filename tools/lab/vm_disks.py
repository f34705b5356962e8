"""Scratch disks from drivers that the VM's kernels have as modules."""
import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import ContextManager, Iterator, Sequence

from lab.disks import Disk
from lab.processes import sh, wait_until


@contextlib.contextmanager
def null_disk(name: str, milliseconds: float = 0, **settings: object) -> Iterator[Disk]:
    """With `milliseconds` and hw_queue_depth=K it is K servers of a known service time."""
    root = Path("/sys/kernel/config/nullb")
    if not root.exists():
        sh("modprobe", "null_blk", "nr_devices=0")
    if milliseconds:
        settings.update(irqmode=2, completion_nsec=int(milliseconds * 1e6))
    settings.setdefault("size", 64)
    folder = root / name
    folder.mkdir()
    try:
        for setting, value in [*settings.items(), ("power", 1)]:
            (folder / setting).write_text(str(value))
        yield Disk(name)
    finally:
        folder.rmdir()


@contextlib.contextmanager
def scsi_disk() -> Iterator[Disk]:
    """It has a write cache and can discard. scsi_option() makes it misbehave."""
    sh("modprobe", "sd_mod")
    sh("modprobe", "scsi_debug", "dev_size_mb=32", "lbpu=1", "delay=1")
    driver = Path("/sys/bus/pseudo/drivers/scsi_debug")
    try:
        wait_until(lambda: list(driver.glob("adapter*/host*/target*/*/block/*/stat")), "the disk")
        (folder,) = driver.glob("adapter*/host*/target*/*/block/*")
        wait_until(Path("/dev", folder.name).exists, "the disk's node")
        yield Disk(folder.name)
    finally:
        sh("modprobe", "--remove", "--wait", 10000, "scsi_debug")


@contextlib.contextmanager
def scsi_option(**options: object) -> Iterator[None]:
    driver = Path("/sys/bus/pseudo/drivers/scsi_debug")
    try:
        for name, value in options.items():
            (driver / name).write_text(str(value))
        yield
    finally:
        for name in options:
            (driver / name).write_text("0")


@contextlib.contextmanager
def scratch_zram(megabytes: int = 64) -> Iterator[Disk]:
    """A disk without requests."""
    control = Path("/sys/class/zram-control")
    if not control.exists():
        sh("modprobe", "zram", "num_devices=0")
    number = (control / "hot_add").read_text().strip()
    try:
        Path(f"/sys/block/zram{number}/disksize").write_text(f"{megabytes}M")
        yield Disk(f"zram{number}")
    finally:
        (control / "hot_remove").write_text(number)


def nvme_disk(serial: str) -> Disk:
    """One of the namespaces that tools/vm/run emulates."""
    def found() -> list[str]:
        return [path.parts[3] for path in Path("/sys/block").glob("nvme*/device/serial")
                if path.read_text().strip() == serial and "c" not in path.parts[3]]

    wait_until(found, "the NVMe disk")
    return Disk(found()[0])


@dataclass
class MappedDisk(Disk):
    mapped_name: str

    @property
    def label(self) -> str:
        return f"disk:{self.mapped_name}"


@contextlib.contextmanager
def mapped_disk(name: str, table: str) -> Iterator[MappedDisk]:
    sh("modprobe", "--all", "dm-mod", "dm-delay", "dm-multipath", "dm-round-robin")
    sh("dmsetup", "create", name, "--table", table)
    try:
        (found,) = (path.parts[3] for path in Path("/sys/block").glob("dm-*/dm/name")
                    if path.read_text().strip() == name)
        yield MappedDisk(found, name)
    finally:
        sh("dmsetup", "remove", "--retry", name)


def striped(*members: Disk) -> ContextManager[Disk]:
    """RAID 0 with chunks of 64 KiB."""
    return md_array(0, members, "--chunk=64")


def mirrored(*members: Disk) -> ContextManager[Disk]:
    return md_array(1, members, "--assume-clean", "--bitmap=none")


@contextlib.contextmanager
def md_array(level: int, members: Sequence[Disk], *options: str) -> Iterator[Disk]:
    sh("modprobe", f"raid{level}")
    sh("mdadm", "--create", "/dev/md0", "--run", f"--level={level}", *options,
       f"--raid-devices={len(members)}", *(member.path for member in members))
    try:
        open("/dev/md0").close()  # The first to open it makes the kernel look for partitions.
        yield Disk("md0")
    finally:
        sh("mdadm", "--stop", "/dev/md0")
