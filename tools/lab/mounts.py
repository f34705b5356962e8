"""Scratch file systems and mounts, which are gone when their block ends."""
import contextlib
import subprocess
import tempfile
from pathlib import Path
from typing import Iterator, Optional

from lab.disks import Disk, scratch_loop
from lab.processes import PATIENCE, sh

BTRFS_MEGABYTES = 128


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """In memory, so that it adds no disk of the machine's own to a path."""
    with tempfile.TemporaryDirectory(dir="/dev/shm", prefix="opstat-") as folder:
        yield Path(folder)


def made(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@contextlib.contextmanager
def mount(point: Path, *arguments: object, cwd: Optional[Path] = None) -> Iterator[Path]:
    if not point.exists():
        made(point)
    subprocess.run(["mount", *map(str, arguments), point], check=True, cwd=cwd, timeout=PATIENCE)
    try:
        yield point
    finally:
        sh("umount", "--no-canonicalize", point)


@contextlib.contextmanager
def ext4_on(disk: Disk, point: Path) -> Iterator[Path]:
    sh("mkfs.ext4", "-q", "-F", disk.path)
    with mount(point, disk.path):
        yield point


@contextlib.contextmanager
def ext4(point: Path, megabytes: int = 32) -> Iterator[Disk]:
    with scratch_loop(megabytes) as disk, ext4_on(disk, point):
        yield disk


@contextlib.contextmanager
def btrfs_mirror(point: Path) -> Iterator[list[Disk]]:
    """RAID 1 on two disks, with a subvolume "data" that is not mounted by itself."""
    with scratch_loop(BTRFS_MEGABYTES) as one, scratch_loop(BTRFS_MEGABYTES) as other:
        sh("mkfs.btrfs", "-q", "-d", "raid1", "-m", "raid1", one.path, other.path)
        with mount(point, "-o", f"device={one.path},device={other.path}", one.path):
            sh("btrfs", "subvolume", "create", point / "data")
            yield [one, other]


@contextlib.contextmanager
def overlay(point: Path, lower: list[Path], changes: Optional[Path] = None,
            cwd: Optional[Path] = None) -> Iterator[Path]:
    """It is writable if `changes` is given. Relative folders are taken from `cwd`."""
    def escaped(folder: Path) -> str:
        made((cwd or Path()) / folder)
        return str(folder).replace(":", r"\:").replace(",", r"\,")

    options = f"lowerdir={':'.join(map(escaped, lower))}"
    if changes:
        options += f",upperdir={escaped(changes / 'upper')},workdir={escaped(changes / 'work')}"
    with mount(point, "-t", "overlay", "-o", options, "overlay", cwd=cwd):
        yield point
