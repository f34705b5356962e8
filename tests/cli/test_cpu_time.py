"""CPUs whose time went to interrupts, the hypervisor or work that yields, from made recordings."""
import pytest

from lab.opstat import run, station
from made_recording import SECOND, Recording

TOTALS = {"running_ns": 8, "throttled_ns": 9, "interrupt_ns": 10, "steal_ns": 11,
          "idle_steal_ns": 12, "yielding_ns": 13, "timed_softirq_ns": 14}


def record(path, *cpus):
    """One second of each. A CPU is the shares of that second, by the names of its totals."""
    recording = Recording(path)
    recording.interval(recording.run(TOTALS), [
        (recording.station("cpu", str(number)), 0,
         {at: round(shares.get(name[:-3], 0) * SECOND) for name, at in TOTALS.items()})
        for number, shares in enumerate(cpus)])
    return recording


def test_load_counts_interrupts_and_counts_stolen_time_once(tmp_path):
    recording = record(tmp_path / "r", {"running": 0.4, "interrupt": 0.4, "steal": 0.3,
                                        "idle_steal": 0.1})
    figures = station(recording.report()[0][0], "cpu:0")
    assert figures["load"] == pytest.approx(0.9)
    assert (figures["interrupt_seconds"], figures["stolen_seconds"]) == (0.4, 0.3)
    assert figures["limited_by"] == "servers"
    assert figures["remarks"] == ["interrupts took 40.0% of the time with no task running",
                                  "the hypervisor gave 30.0% of the time to others"]


def test_softirqs_that_the_kernel_took_for_idle_time_are_remarked_on(tmp_path):
    recording = record(tmp_path / "r", {"running": 0.1, "interrupt": 0.05, "timed_softirq": 0.4},
                       {"running": 0.1, "interrupt": 0.05, "timed_softirq": 0.06})
    (hidden,), seen = (figures["remarks"] for figures in recording.report()[0][0]["stations"])
    assert hidden.endswith("the load is 50.0% or more") and not seen


def test_a_cpu_that_hidden_softirqs_fill_has_no_room(tmp_path):
    recording = record(tmp_path / "r", {"running": 0.1},
                       {"running": 0.1, "interrupt": 0.1, "timed_softirq": 0.8})
    ((report,), _) = recording.report("--jobs", 10)
    quiet, full = report["stations"]
    assert (quiet["hidden_softirq_seconds"], quiet["limited_by"]) == (0, None)
    assert (full["load"], full["hidden_softirq_seconds"]) == pytest.approx((0.2, 0.7))
    assert full["limited_by"] == "servers"
    assert report["system"]["findings"][-1].startswith("cpu:1 spends 80.0% of its time in inter")


def test_among_many_cpus_the_one_in_interrupts_is_shown_and_summed(tmp_path):
    recording = record(tmp_path / "r", *[{"running": 0.4}] * 19, {"running": 0.4, "interrupt": 0.6})
    lines = run("report", recording.path).stdout.splitlines()
    assert any(line.startswith("cpu:19: interrupts took 60.0%") for line in lines)
    (together,) = (line for line in lines if line.startswith("all 20 CPUs"))
    assert "43.0%" in together


def test_the_system_view_names_the_cpu_that_interrupts_fill(tmp_path):
    recording = record(tmp_path / "r", {"running": 0.1}, {"running": 0.1, "interrupt": 0.8})
    system = recording.report("--jobs", 10)[0][0]["system"]
    assert system["resources"][0]["utilization"] == pytest.approx(0.5)
    assert system["findings"][-1].startswith("cpu:1 spends 80.0% of its time in interrupts")


def test_work_that_yields_is_left_out_of_the_demand(tmp_path):
    recording = record(tmp_path / "r", {"running": 0.4, "yielding": 0.3})
    system = recording.report("--jobs", 10)[0][0]["system"]
    assert system["resources"][0]["demand"] == pytest.approx(0.01)
    assert system["max_throughput"] == pytest.approx(100)
