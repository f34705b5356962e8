"""Paths on mounts that were built from known disks."""
import json
import os
import subprocess
from pathlib import Path

import pytest

from lab.disks import loop_on, scratch_loop
from lab.mounts import btrfs_mirror, ext4, ext4_on, made, mount, overlay, scratch_folder
from lab.opstat import OPSTAT, WORKLOADS, run
from lab.processes import PATIENCE, background, sh

BRIEFLY = ("--format", "json", "0.01", "1")


def names(*disks):
    return sorted(disk.name for disk in disks)


def measured(done):
    assert done.returncode == 0, done.stderr
    return sorted(figures["name"] for figures in json.loads(done.stdout)["stations"])


def disks_of(path, **options):
    return measured(run(path, *BRIEFLY, **options))


def refusal(path):
    done = run(path, *BRIEFLY)
    assert done.returncode == 2
    return done.stderr


def run_after(script, path, *arguments):
    """Runs opstat in a mount namespace of its own, once the script has changed that."""
    command = ["unshare", "--mount", "sh", "-ec", f'{script}; exec "$0" "$1" {" ".join(BRIEFLY)}',
               OPSTAT, path, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)


@pytest.fixture
def folder():
    with scratch_folder() as scratch:
        yield scratch


@pytest.fixture(scope="module")
def pool():
    with scratch_folder() as scratch, btrfs_mirror(scratch / "pool") as disks:
        yield scratch / "pool", disks


@pytest.fixture(scope="module")
def plain():
    with scratch_folder() as scratch, ext4(scratch / "a b,c:[d]") as disk:
        yield scratch / "a b,c:[d]", disk


def test_btrfs_gives_all_its_devices_from_a_subvolume(pool):
    point, disks = pool
    done = run(made(point / "data/deep"), *BRIEFLY)
    assert measured(done) == names(*disks)
    assert all(disk.label in done.stderr for disk in disks)


def test_btrfs_gives_a_device_added_later_even_for_a_file_that_is_not_opened(folder):
    with scratch_loop(128) as added, btrfs_mirror(folder / "pool") as disks:
        sh("btrfs", "device", "add", added.path, folder / "pool")
        os.mkfifo(folder / "pool/data/fifo")
        assert disks_of(folder / "pool/data/fifo") == names(*disks, added)


def test_a_bind_mount_outlives_its_source_and_the_device_nodes(pool, folder):
    point, disks = pool
    done = run_after('mount --bind "$2/data" "$1"; umount "$2"; mount --rbind "$1" /mnt;'
                     'mount -t tmpfs none /dev; set -- /mnt', made(folder / "bound"), point)
    assert measured(done) == names(*disks)


def test_odd_names_links_and_relative_paths(plain, folder):
    point, disk = plain
    (folder / "link").symlink_to(point)
    assert disks_of(point) == disks_of("./link", cwd=folder) == disks_of(".", cwd=point) == \
        names(disk)


def test_a_swap_file(plain):
    point, disk = plain
    sh("dd", "if=/dev/zero", f"of={point}/swap", "bs=1M", "count=1")
    sh("mkswap", point / "swap")
    assert disks_of(f"disk:{point}/swap") == names(disk)


def test_an_overlay_gives_the_disks_of_all_layers(pool, plain, folder):
    with overlay(folder / "inner", [plain[0] / "one", plain[0] / "two"]) as inner, \
            overlay(folder / "outer", [inner], pool[0] / "data/nested") as outer:
        (outer / "file").touch()
        assert disks_of(outer / "file") == names(*pool[1], plain[1])


def test_many_layers_with_relative_names_as_docker_mounts_them(pool, plain):
    home = made(pool[0] / "data/overlay2")
    (home / "base").symlink_to(made(plain[0] / "base"))
    layers = [*(Path(f"l/{number}") for number in range(400)), Path("base")]
    with overlay(home / "id/merged", layers, Path("id"), cwd=home) as merged:
        done = run(merged, *BRIEFLY)
    assert measured(done) == names(*pool[1], plain[1])
    assert "out of reach" not in done.stderr


def test_an_overlay_over_its_own_layer_with_changes_in_memory(plain, folder):
    point, disk = plain
    with overlay(point / "etc", [point / "etc"], folder):
        done = run(point / "etc", *BRIEFLY)
    assert measured(done) == names(disk)
    assert "is on tmpfs" in done.stderr


def test_an_overlay_from_inside_a_container(folder):
    """The layers are hidden. As with /etc/hosts, one file of their file system is mounted."""
    host, hosts = folder / "host", folder / "hosts"
    with ext4(host, 48) as disk, overlay(folder / "root", [host / "image"], host) as root:
        (host / "hosts").touch()
        hosts.touch()
        alone = 'mount --bind "$1" /mnt; mount --rbind /sys /srv; umount "$2"; set -- /mnt'
        hidden = f'mount --bind "$2/hosts" "$3"; {alone}'
        script = 'mount -t tmpfs none /proc/1; {}'
        found = run_after(script.format(hidden), root, host, hosts)
        lost = run_after(script.format(alone), root, host)
    assert measured(found) == names(disk)
    assert "told by its size" in found.stderr and "1 layer out of reach" in found.stderr
    assert lost.returncode == 2 and "layers are out of reach" in lost.stderr


def test_a_container_that_shares_the_hosts_processes_reaches_the_layers(folder):
    """The outer shell is the first process of a pid namespace, and stands for the host."""
    host = folder / "host"
    with ext4(host) as disk, overlay(folder / "root", [host / "image"], host) as root:
        done = subprocess.run(
            ["unshare", "--pid", "--fork", "--mount-proc", "sh", "-ec", '"$@"; exit', "host",
             "unshare", "--mount", "sh", "-ec", 'umount "$0"; exec "$@"', host,
             OPSTAT, root, *BRIEFLY], capture_output=True, text=True, timeout=PATIENCE)
    assert measured(done) == names(disk)
    assert "out of reach" not in done.stderr


def test_a_folder_that_took_a_layers_place_is_not_taken_for_it(plain, folder):
    top = plain[0] / "top"
    with ext4(top, 40), overlay(folder / "root", [top, made(folder / "empty")]) as root:
        done = run_after('umount "$2"', root, top)
    assert done.returncode == 2 and "out of reach" in done.stderr


def test_a_mount_of_another_namespace(pool, plain, folder):
    lower, point = made(pool[0] / "data/image"), made(folder / "root")
    script = 'mount -t overlay -o "lowerdir=$1:$2" none "$0"; echo; exec sleep "$3"'
    with background("unshare", "--mount", "sh", "-ec", script, point, lower, made(folder / "empty"),
                    PATIENCE, stdout=subprocess.PIPE) as container:
        assert container.stdout.readline()
        assert disks_of(f"/proc/{container.pid}/root{point}") == names(*pool[1])


def test_a_loop_device_leads_on_to_the_disk_of_its_file(plain, folder):
    point, disk = plain
    sh("truncate", "--size=8M", point / "image")
    with loop_on(str(point / "image")) as loop, ext4_on(loop, folder / "inner") as inner:
        assert disks_of(inner) == names(loop, disk)
        assert disks_of(loop.path) == names(loop)


@pytest.mark.parametrize("path, words", [
    ("/dev/shm", "tmpfs, which keeps its files in memory"),
    ("/proc/uptime", "proc, whose files the kernel makes up"),
    ("/dev/null", "a character device"),
    ("/dev/shm/no/such/file", "No such file")])
def test_a_path_without_a_disk_says_why(path, words):
    assert words in refusal(path)


def run_as_if_on(kind, source, folder, script=":"):
    """For file systems that need a server or a module: mountinfo gives a tmpfs their type."""
    point = made(folder / "point")
    return run_after(
        f'mount -t tmpfs stand-in "$1"; {script};'
        f'sed "s|- tmpfs stand-in|- {kind} {source}|" /proc/$$/mountinfo >"$1/mounts";'
        'mount --bind "$1/mounts" /proc/$$/mountinfo', point)


def test_nfs_names_its_server(folder):
    done = run_as_if_on("nfs4", "files:/export", folder)
    assert done.returncode == 2
    assert "nfs4 from files:/export, a network file system" in done.stderr


def test_zfs_gives_the_disks_with_its_pools_label(pool, plain, folder):
    script = "mount -t tmpfs none /run; mkdir -p /run/udev/data"
    for disk, label in [*((disk, "tank") for disk in pool[1]), (plain[1], "tank2")]:
        script += (f"; printf 'E:ID_FS_LABEL={label}\\nE:ID_FS_TYPE=zfs_member\\n'"
                   f" >/run/udev/data/b$(cat /sys/block/{disk.name}/dev)")
    assert measured(run_as_if_on("zfs", "tank/docker", folder, script)) == names(*pool[1])


def test_bcachefs_gives_each_device_of_its_source(pool, folder):
    source = ":".join(disk.path for disk in pool[1])
    assert measured(run_as_if_on("bcachefs", source, folder)) == names(*pool[1])


def test_fuse_on_a_block_device_has_that_disk(folder):
    with scratch_loop(8) as disk:
        sh("mkntfs", "--quick", "--force", disk.path)
        with mount(folder / "windows", "-t", "ntfs-3g", disk.path) as point:
            assert disks_of(point) == names(disk)


def test_other_fuse_says_what_it_is_even_once_its_program_is_gone(folder):
    file = folder / "file"
    file.touch()
    with background(WORKLOADS / "slow_file", file, 1, 0.001, stdout=subprocess.PIPE) as server:
        assert server.stdout.readline()
        try:
            alive = refusal(file)
            server.kill()
            server.wait()
            assert "a FUSE file system" in alive and refusal(file) == alive
        finally:
            sh("umount", "--lazy", file)
