"""A CPU that goes offline with tasks on it, and comes back."""
from pathlib import Path

from lab.intervals import await_interval, catch_up, lowest_level
from lab.opstat import station, total, watch
from lab.tasks import spinners


def test_hotplug_leaves_no_drift():
    online = Path("/sys/devices/system/cpu/cpu1/online")
    with watch("cpu") as running:
        with spinners(2, 1):
            try:
                online.write_text("0")
                offline = catch_up(running)
            finally:
                online.write_text("1")
        for label in ("cpu:0", "cpu:1"):
            await_interval(running, label, lambda figures: lowest_level(figures) == 0)
    assert [figures["name"] for figures in offline["stations"]] == ["0"]
    assert lowest_level(station(offline, "cpu:0")) >= 2
    # Tracepoints are silent on a CPU that is not marked online, so its last switch and its first
    # are lost on every kernel.
    assert total(running.series("cpu:0") + running.series("cpu:1"), "lost_events") <= 8
