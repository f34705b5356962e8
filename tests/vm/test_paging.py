"""A job whose memory is squeezed until it pages."""
import json
from pathlib import Path

import pytest

from lab.opstat import OPSTAT, WORKLOADS, station
from lab.processes import sh
from lab.vm_disks import null_disk


@pytest.mark.needs_quiet
def test_lifetime_falls_and_the_swap_device_becomes_the_bottleneck():
    Path("/sys/fs/cgroup/cgroup.subtree_control").write_text("+memory")
    cgroup = Path("/sys/fs/cgroup/squeezed")
    cgroup.mkdir()

    def measure(limit):
        (cgroup / "memory.max").write_text(limit)
        observation = json.loads(sh(
            OPSTAT, "--format", "json", "cpu", swap.label, "--jobs", "procs", "--", "sh", "-c",
            'echo $$ >"$0/cgroup.procs" && exec "$@"', cgroup, WORKLOADS / "batch", 1, 1, 12, 2,
            "busy"))
        return station(observation, "procs:command"), observation["system"]["bottleneck"]

    with null_disk("swap", 4, memory_backed=1, blocking=0) as swap:
        sh("mkswap", swap.path)
        sh("swapon", swap.path)
        try:
            roomy, roomy_limit = measure("max")
            squeezed, squeezed_limit = measure("9M")
        finally:
            sh("swapoff", swap.path)
            cgroup.rmdir()
    assert squeezed["major_faults"] > 10 * roomy["major_faults"] + 50
    assert squeezed["lifetime"] < 0.1 * (roomy["lifetime"] or roomy["cpu_seconds"])
    assert (roomy_limit, squeezed_limit) == ("cpu", swap.label)
