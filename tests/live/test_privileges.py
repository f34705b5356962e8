"""What opstat needs, what it keeps, what it leaves behind, and how it fares in a container."""
import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from lab.disks import fio, scratch_loop
from lab.exporters import exporter
from lab.opstat import OPSTAT, run, series, total, watch
from lab.processes import PATIENCE, bpf_objects, sh, wait_until

NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
GRANTED = [*NOBODY, "--inh-caps=+bpf,+perfmon", "--ambient-caps=+bpf,+perfmon",
           "--bounding-set=-all,+bpf,+perfmon"]
CONTAINER = ["unshare", "--mount", "--pid", "--net", "--ipc", "--uts", "--fork", "--mount-proc"]
STATUS = ["cat", "/proc/self/status"]


@pytest.fixture
def program():
    """A copy that any user can reach, wherever the checkout is."""
    with tempfile.TemporaryDirectory(prefix="opstat-") as folder:
        os.chmod(folder, 0o755)
        yield shutil.copy(OPSTAT, folder)


def attempt(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)


def capabilities(status):
    """The union of the inheritable, permitted, effective and ambient sets."""
    sets = re.findall(r"Cap(?:Inh|Prm|Eff|Amb):\t(\w+)", status)
    assert len(sets) == 4
    return {bit for mask in sets for bit in range(64) if int(mask, 16) >> bit & 1}


@pytest.mark.also_in_vm
def test_two_capabilities_measure_every_kind(program):
    assert "Everything can be measured" in sh(*GRANTED, program, "doctor")
    with scratch_loop() as disk, exporter(disk.label, "cpu", "net",
                                          program=[*GRANTED, program]) as served:
        assert capabilities(Path(f"/proc/{served.process.pid}/status").read_text()) == set()
        sh("dd", f"if={disk.path}", "of=/dev/null", "bs=4k", "count=50", "iflag=direct")

        def seen():
            samples = served.samples()
            return sum(samples.get(f'opstat_{name}_total{{kind="disk",name="{disk.name}"}}', 0)
                       for name in ("completions", "lost_events"))

        wait_until(lambda: seen() >= 50, "the reads to be counted")


@pytest.mark.parametrize("granted", ["-all", "+bpf", "+perfmon"])
def test_less_gets_one_clear_message(program, granted):
    done = attempt(*NOBODY, f"--inh-caps={granted}", f"--ambient-caps={granted}", program, "disk")
    assert done.returncode == 1 and done.stdout == ""
    assert done.stderr.count("\n") == 1 and "CAP_BPF and CAP_PERFMON" in done.stderr


def test_a_command_gets_no_capability(program):
    assert capabilities(sh(*GRANTED, *STATUS)) == {38, 39}
    assert capabilities(sh(*GRANTED, program, "disk", "--", *STATUS)) == set()
    sh("setcap", "cap_bpf,cap_perfmon=ep", program)
    assert capabilities(sh(*NOBODY, program, "disk", "--", *STATUS)) == set()


def test_root_keeps_only_what_signals_its_command():
    with watch("disk") as running:
        assert capabilities(Path(f"/proc/{running.process.pid}/status").read_text()) == set()
    parent = run("disk", "--", "sh", "-c", "cat /proc/$PPID/status").stdout
    assert capabilities(parent) <= {5}


def test_under_sudo_a_command_can_run_as_the_user():
    sudo = dict(os.environ, SUDO_UID="65534", SUDO_GID="65534")
    status = run("disk", "--as-user", "--", *STATUS, env=sudo).stdout
    assert "Uid:" + "\t65534" * 4 in status and "Gid:" + "\t65534" * 4 in status
    assert re.search(r"Groups:\s+65534 $", status, re.M) and capabilities(status) == set()
    assert "Uid:\t0\t" in run("disk", "--", *STATUS, env=sudo).stdout
    del sudo["SUDO_UID"]
    done = run("disk", "--as-user", "--", *STATUS, env=sudo)
    assert (done.returncode, done.stdout) == (2, "") and "SUDO_UID" in done.stderr


def in_kernel():
    return {(kind, found["id"]) for kind in ("prog", "map", "link")
            for found in json.loads(sh("bpftool", "--json", kind, "show"))}


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_nothing_stays_in_the_kernel(ending):
    with exporter() as served:
        held = bpf_objects(served.process.pid)
        assert {kind for kind, _ in held} == {"prog", "map", "link"} and held <= in_kernel()
        getattr(served.process, ending)()
        wait_until(lambda: not held & in_kernel(), "the kernel to free them")


def test_two_instances_do_not_disturb_each_other():
    with scratch_loop() as disk, watch(disk.label, interval=0.05) as lasting:
        with watch(disk.label, interval=0.13) as brief:
            fio(disk, io_size="8m", iodepth=4)
        fio(disk, io_size="8m", iodepth=4)
    for running, reads in [(brief, 2048), (lasting, 4096)]:
        stations = running.series(disk.label)
        assert total(stations, "completions") == pytest.approx(
            reads, abs=total(stations, "lost_events"))


def test_it_works_in_a_container(program):
    assert "--pid=host" in sh(*CONTAINER, *GRANTED, program, "doctor")
    output = sh(*CONTAINER, *GRANTED, program, "cpu", "--format", "json", "--", "sleep", "0.1")
    cpus = json.loads(output)["stations"]
    assert total(cpus, "completions") > 0 and all(0 <= cpu["utilization"] <= 1 for cpu in cpus)


def test_a_container_with_its_own_clock_reads_true():
    with scratch_loop() as disk:
        output = sh("unshare", "--time", "--monotonic", "100000", "--fork", OPSTAT, disk.label,
                    "--format", "json", "--", "dd", f"if={disk.path}", "of=/dev/null", "bs=4k",
                    "count=100", "iflag=direct")
    (seen,) = series([json.loads(output)], disk.label)
    assert seen["lost_events"] or seen["response_time"] == pytest.approx(
        seen["measured_response_time"], rel=0.05)
    assert seen["completions"] == pytest.approx(100, abs=seen["lost_events"])


@pytest.mark.parametrize("container, remedy", [
    ([*CONTAINER, *NOBODY], "--cap-add BPF --cap-add PERFMON"),
    (["unshare", "--user", "--map-root-user"], "--userns=host"),
    ([*CONTAINER, "sh", "-c", 'mount -t tmpfs none /sys && exec "$@"', "sh"], "mount -t sysfs"),
    ([*CONTAINER, "sh", "-c", 'mount -t tmpfs none /sys/kernel/btf && exec "$@"', "sh"],
     "mount the host's /sys/kernel/btf")])
def test_doctor_says_what_a_container_lacks(program, container, remedy):
    done = attempt(*container, program, "doctor")
    assert done.returncode == 1 and remedy in " ".join(done.stdout.split())
