"""opstat top on the running kernel, in tmux."""
import re
from pathlib import Path

from lab.disks import fio_command, scratch_loop
from lab.opstat import OPSTAT
from lab.processes import background
from lab.terminal import terminal


def test_it_ranks_a_busy_disk_first_and_pauses():
    with scratch_loop() as idle, scratch_loop() as busy, background(
            *fio_command(busy, runtime=60, rate_iops=500, output="/dev/null")), terminal(
            OPSTAT, "top", idle.label, busy.label, "--interval", 0.3) as screen:
        screen.wait(lambda lines: re.match(rf"{busy.label} .*\d[um]s .*[▁-█]{{3}}$", lines[2]))
        assert "CapPrm:\t" + "0" * 16 in Path(f"/proc/{screen.pid}/status").read_text()
        screen.press("Space")
        paused = screen.wait_for("paused")
        later = screen.wait(lambda lines: lines[0] != paused[0])
        assert later[1:] == paused[1:]
        screen.press("Space", "Enter")
        assert "live" in screen.wait_for("S/(1-U) gives")[0]
        screen.press("q")
        screen.wait_for("exit status 0")
        assert screen.is_restored()
