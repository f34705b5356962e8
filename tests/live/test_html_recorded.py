"""The HTML report of a recording with owners, for a disk and for the CPUs together."""
import contextlib
import os
import shutil
import subprocess

import pytest

from lab.browser import OWNER_LAYERS, browser
from lab.disks import fio_command, scratch_loop
from lab.opstat import WORKLOADS, run
from lab.processes import PATIENCE, background


def test_the_cpus_stack_together_and_the_disk_has_its_reader(tmp_path):
    """A program's threads that never sleep are in the queue throughout, whoever else is."""
    recording, page = tmp_path / "run.opstat", tmp_path / "report.html"
    threads = {"<u>pair": 2, "single": 1}
    (tmp_path / "reader").symlink_to(shutil.which("fio"))
    with scratch_loop() as disk, contextlib.ExitStack() as stack:
        for cpu, (name, count) in enumerate(threads.items()):
            (tmp_path / name).symlink_to(WORKLOADS / "tasks")
            assert stack.enter_context(background(
                "taskset", "-c", cpu, tmp_path / name, "spin", count, PATIENCE,
                stdout=subprocess.PIPE)).stdout.readline()
        done = run("record", recording, "--by", "cgroup", "cpu", disk.label, 0.2, "--",
                   tmp_path / "reader", *fio_command(disk, iodepth=4, runtime=1)[1:])
    assert done.returncode == 0, done.stderr
    done = run("report", recording, "--by", "program", "--format", "html", "--output", page)
    assert done.returncode == 0, done.stderr
    with browser() as chromium:
        chromium.open(page)
        layers = chromium.evaluate(OWNER_LAYERS % 0.51)
        assert {name: layers[name] for name in threads} == pytest.approx(
            threads, abs=0.1 + 0.02 * sum(layers.values()))
        assert chromium.texts(".pool h3") == [f"{os.cpu_count()} CPUs together"]
        assert "<u>pair" in chromium.texts(".pool .matrix tbody th")
        assert any(" for the CPUs" in text for text in chromium.texts("#findings .blame"))
        section = f"details:nth-of-type({chromium.texts('h3').index(disk.label) + 1})"
        assert "reader" in chromium.texts(f"{section} .matrix tbody th")
        assert chromium.texts("u") == chromium.seen("Log.entryAdded") == []
