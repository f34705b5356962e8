"""A job whose memory is squeezed until it pages."""
import json
from pathlib import Path

import pytest

from lab.opstat import OPSTAT, WORKLOADS, station
from lab.processes import sh
from lab.vm_disks import null_disk


def test_lifetime_falls_and_the_swap_device_becomes_the_bottleneck():
    Path("/sys/fs/cgroup/cgroup.subtree_control").write_text("+memory")
    cgroup = Path("/sys/fs/cgroup/squeezed")
    cgroup.mkdir()

    def faults():
        counts = dict(line.split() for line in (cgroup / "memory.stat").read_text().splitlines())
        return int(counts["pgmajfault"])

    def measure(limit):
        (cgroup / "memory.max").write_text(limit)
        observation = json.loads(sh(
            OPSTAT, "--format", "json", "cpu", swap.label, "--jobs", "procs", "--", "sh", "-c",
            'echo $$ >"$0/cgroup.procs" && exec "$@"', cgroup, WORKLOADS / "batch", 1, 1, 12, 3,
            "busy"))
        return station(observation, "procs:command"), observation["system"]["bottleneck"]

    # Reading a program for the first time makes major faults too.
    sh("sh", "-c", '"$0" 1 1 1 0.01 busy', WORKLOADS / "batch")
    # One server, and one page for each fault: the job then spends most of its time waiting for it.
    Path("/proc/sys/vm/page-cluster").write_text("0")
    with null_disk("swap", 8, memory_backed=1, blocking=0, hw_queue_depth=1) as swap:
        sh("mkswap", swap.path)
        sh("swapon", swap.path)
        try:
            roomy, roomy_limit = measure("max")
            before = faults()
            squeezed, squeezed_limit = measure("9M")
            truth = faults() - before
        finally:
            sh("swapoff", swap.path)
            cgroup.rmdir()
    assert squeezed["major_faults"] == pytest.approx(truth, rel=0.1, abs=10)
    assert squeezed["major_faults"] > 10 * roomy["major_faults"] + 50
    assert squeezed["lifetime"] < 0.1 * (roomy["lifetime"] or roomy["cpu_seconds"])
    # With room, the job's one thread is the limit: it cannot use the second CPU.
    assert (roomy_limit, squeezed_limit) == ("threads:batch", swap.label)
