"""opstat top on a file, in tmux."""
import os
import signal

import pytest

from lab.opstat import OPSTAT, run
from lab.processes import wait_until
from lab.terminal import terminal


@pytest.fixture(scope="module")
def jobs(tmp_path_factory):
    """Ten seconds. `busy` is 90% busy, `ramp` 10% more each second, and 30 others 0.1%."""
    rows = [(second + i / 10, 0.09, "busy") for second in range(10) for i in range(10)]
    rows += [(second, (second + 1) / 10, "ramp") for second in range(10)]
    rows += [(second + i / 100, 0.0001, "many") for second in range(10) for i in range(50)]
    rows += [(0.5, 0.002, "küche日本")] + [(0.5, 0.001, f"other{i}") for i in range(30)]
    path = tmp_path_factory.mktemp("top") / "jobs.csv"
    path.write_text("arrival,latency,station\n" + "".join(
        f"{arrival:.3f},{latency},{name}\n" for arrival, latency, name in rows), encoding="utf-8")
    return path


def top(jobs, **options):
    return terminal(OPSTAT, "top", jobs, "--interval", 1, **options)


def names(lines):
    return [line.split()[0].removeprefix("queue:") for line in lines if line.startswith("queue:")]


def test_ranks_sorts_filters_and_scrolls(jobs):
    with top(jobs) as screen:
        lines = screen.wait_for("1/10")
        assert names(lines)[:4] == ["busy", "ramp", "many", "küche日本"]
        assert lines[2].split()[2:7] == ["90.0%", "10.0", "0.900", "1", "90.0ms"]
        screen.press("s", "s")
        assert names(screen.wait_for("*done/s"))[:2] == ["many", "busy"]
        screen.press("S", "S", "S", "NPage", "NPage", "NPage")
        assert names(screen.wait_for("queue:ramp"))[-2:] == ["other29", "ramp"]
        screen.press("/", "other2x", "BSpace", "?", "Enter")
        assert names(screen.wait_for("/ filter: other2?")) == [f"other{i}" for i in range(20, 30)]
        screen.press("/", "zzz", "Enter", "Enter", "Down")
        screen.wait_for("No station matches")
        screen.press("?")
        screen.wait_for("Any key returns")


def test_steps_through_time_and_explains_a_station(jobs):
    with top(jobs) as screen:
        screen.wait_for("1/10")
        screen.press("Down", "Enter", "Right", "Right", "Right", "Left")
        lines = screen.wait(lambda lines: "3/10" in lines[0] and lines[1] == "queue:ramp")
        assert "S/(1-U) gives 429ms, measured 300ms" in " ".join(lines)
        levels = {line.split()[0]: line.split()[3] for line in lines if "█" * 9 in line}
        assert levels == {"0": "70.0%", "1": "30.0%"}
        screen.press("End", "Enter")
        lines = screen.wait(lambda lines: "10/10" in lines[0] and "station" in lines[1])
        assert names(lines)[0] == "ramp"
        assert lines[2].endswith(" ▂▂▃▄▅▅▆▇▇█")


def test_follows_the_size_of_the_window(jobs):
    with top(jobs) as screen:
        assert len(names(screen.wait_for("1/10"))) == 20
        screen.resize(7, 2)
        screen.wait(lambda lines: lines == ["opstat", "q quit"])
        screen.resize(140, 50)
        lines = screen.wait(lambda lines: len(names(lines)) == 34)
        assert lines[49].startswith("q quit")


def test_keeps_to_ascii_without_utf8(jobs):
    with top(jobs, locale="C", term="vt100") as screen:
        lines = screen.wait_for("1/10")
        assert "k?che??" in names(lines)
        screen.press("Enter")
        lines += screen.wait_for("####")
        assert "".join(lines).isascii()


@pytest.mark.parametrize("ending", ["q", "C-c", signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT])
def test_restores_the_terminal(jobs, ending):
    with top(jobs) as screen:
        screen.wait_for("1/10")
        if isinstance(ending, str):
            screen.press(ending)
        else:
            os.kill(screen.pid, ending)
        assert screen.wait_for("exit status 0")[0] == "the shell was here"
        assert screen.is_restored()


def test_restores_the_terminal_when_it_crashes(jobs):
    with terminal("prlimit", "--core=0", OPSTAT, "top", jobs) as screen:
        screen.wait_for("q quit")
        os.kill(screen.pid, signal.SIGABRT)
        screen.wait_for("exit status 134")
        assert screen.is_restored()


@pytest.mark.parametrize("hangup", ["--default-signal=HUP", "--ignore-signal=HUP"])
def test_ends_when_its_terminal_closes(jobs, hangup):
    # The leak check cannot outlive a hangup: see Terminal.stop.
    with terminal("env", hangup, "ASAN_OPTIONS=detect_leaks=0", OPSTAT, "top", jobs) as screen:
        screen.wait_for("q quit")
        assert screen.send(0)
        screen.tmux("respawn-pane", "-k", "sleep 600")
        wait_until(lambda: not screen.send(0), "top to end")


def test_refuses_what_is_no_screen(jobs):
    done = run("top", jobs)
    assert (done.returncode, done.stdout) == (2, "") and "needs a terminal" in done.stderr
    with top(jobs, term="dumb") as screen:
        assert "cannot draw on the terminal 'dumb'" in "".join(screen.wait_for("exit status 2"))
