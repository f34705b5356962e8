"""Paths on devices that only the VM's kernels can stack."""
import subprocess

from lab.disks import scratch_loop
from lab.mounts import ext4_on, scratch_folder
from lab.opstat import run, run_json
from lab.vm_disks import mapped_disk, mirrored


def test_a_path_gives_each_disk_from_its_volume_down_to_the_partitions():
    with scratch_loop(16) as one, scratch_loop(16) as other, scratch_folder() as folder, \
            mirrored(one, other) as array:
        subprocess.run(["sfdisk", "--quiet", array.path], input=b",\n", check=True)
        with mapped_disk("vg-data", f"0 8192 linear {array.path}p1 0") as volume, \
                ext4_on(volume, folder / "data") as point:
            (observation,) = run_json(point, 0.01, 1)
    assert sorted(f"disk:{figures['name']}" for figures in observation["stations"]) == \
        sorted(disk.label for disk in (volume, array, one, other))


def test_the_guests_root_is_an_overlay_out_of_reach():
    done = run("/usr", 0.01, 1)
    assert done.returncode == 2 and "overlay whose layers are out of reach" in done.stderr
