"""Where a job's time goes, in every view, for a service whose requests burn and sleep.

The views of a recording are held to its JSON, so a busy machine changes nothing that is asserted.
"""
import csv
import re
import subprocess

import pytest

from lab.browser import MISPLACED_LABELS, browser
from lab.exporters import exporter
from lab.opstat import OPSTAT, ROOT, run, run_json
from lab.processes import PATIENCE, background, wait_until
from lab.services import service
from lab.terminal import terminal

SLEEP = 0.02
SHOWN_SHARE_MIN = 0.005
UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1}


@pytest.fixture(scope="module")
def server():
    with service(cpu=0.004, sleep=SLEEP) as running, background(
            *running.load_command(users=2, think=0.01, seconds=10 * PATIENCE)):
        yield running


@pytest.fixture(scope="module")
def recording(server, tmp_path_factory):
    path = tmp_path_factory.mktemp("system") / "run.opstat"
    done = run("record", path, "--jobs", server.label, 1, 3)
    assert done.returncode == 0, done.stderr
    return path


@pytest.fixture(scope="module")
def system(recording):
    (whole,) = run_json("report", recording)
    return whole["system"]


def shown_parts(system):
    """Each part that a view shows, with its share."""
    total = sum(max(part, 0) for part in system["time_spent"].values())
    shares = {name: part / total for name, part in system["time_spent"].items()
              if part / total >= SHOWN_SHARE_MIN}
    assert "sleep" in shares
    return shares


def seconds(text):
    number, unit = re.search(r"([\d.]+)(ns|us|ms|s)\b", text).groups()
    return float(number) * UNITS[unit]


def assert_times(texts, system):
    assert [seconds(text) for text in texts] == pytest.approx(
        [system["time_spent"][name] for name in shown_parts(system)], rel=0.006)


def test_the_table_leads_with_time_spent(recording, system):
    text = run("report", recording).stdout
    rows, resources = re.search(r"^system: .*\ntime spent .*\n((?:.+\n)+)\n((?:.+\n)+)", text,
                                re.M).groups()
    assert_times(rows.splitlines(), system)
    assert [row.count("#") for row in rows.splitlines()] == pytest.approx(
        [40 * share for share in shown_parts(system).values()], abs=1)
    assert resources.splitlines()[0].endswith("max X/s background")
    assert "\nelsewhere" not in text


@pytest.mark.parametrize("words", [["--whole-machine"], ["--whole-machine", "--jobs", "PORT"],
                                   ["--jobs", "PORT", "--whole-machine"]])
def test_the_whole_machine_can_be_asked_of_a_recording(server, recording, system, words):
    words = [server.label if word == "PORT" else word for word in words]
    (whole,) = run_json("report", recording, *words)
    assert whole["system"]["whole_machine"] and not system["whole_machine"]
    assert whole["system"]["completions"] == system["completions"]
    assert "time spent" not in run("report", recording, *words).stdout


def test_csv_has_the_figures_of_json(recording, system):
    rows = csv.DictReader(run("report", recording, "--format", "csv").stdout.splitlines())
    row = next(row for row in rows if row["kind"] == "cpu")
    (cpu,) = (resource for resource in system["resources"] if resource["name"] == "cpu")
    assert float(row["background_utilization"]) == cpu["background_utilization"]
    assert {name: float(row[f"time_spent_{name}"])
            for name in system["time_spent"]} == system["time_spent"]


def test_html_stacks_the_parts_to_scale(recording, system, tmp_path):
    page = tmp_path / "report.html"
    assert run("report", recording, "--format", "html", "--output", page).returncode == 0
    shares = shown_parts(system)
    each = "[...document.querySelectorAll('#time-spent %s span')].map(e => %s)"
    with browser() as chromium:
        chromium.open(page)
        assert chromium.evaluate(
            "document.querySelector('#time-spent').previousElementSibling.textContent"
        ).startswith("The system")
        assert_times(chromium.texts("#time-spent strong"), system)
        assert chromium.texts("#resources th")[-1] == "background utilization"
        for width, scheme in (1280, "light"), (380, "dark"):
            chromium.emulate(width=width, scheme=scheme)
            widths = chromium.evaluate(each % (".stack", "e.getBoundingClientRect().width"))
            assert [part / sum(widths) for part in widths] == pytest.approx(
                list(shares.values()), abs=0.03)
            fills, keys = (chromium.evaluate(each % (place, "getComputedStyle(e).background"))
                           for place in (".stack", "li"))
            assert fills == keys and len(set(fills)) == len(shares)
            assert chromium.evaluate(MISPLACED_LABELS) == []
            assert chromium.evaluate("document.documentElement.scrollWidth") <= width


def test_top_draws_each_step_s_bar_to_scale_in_letters(recording):
    steps = [each["system"] for each in run_json("report", recording, "--every", 1)]
    with terminal("env", "NO_COLOR=1", OPSTAT, "top", recording, "--interval", 1) as screen:
        screen.wait_for("q quit")
        screen.press("Right")
        lines = screen.wait_for(f" 2/{len(steps)} ")
        letters = {name: letter for letter, name in
                   re.findall(r"(\S) (\w+) [\d.]+\w+ \d+%", " ".join(lines[3:6]))}
        assert len(lines[2]) == 80
        assert {name: lines[2].count(letter) for name, letter in letters.items()} == pytest.approx(
            {name: 80 * share for name, share in shown_parts(steps[1]).items()}, abs=2)


def test_top_gives_way_to_the_list_in_a_small_window(server, recording):
    with terminal(OPSTAT, "top", recording) as screen:
        screen.wait_for("q quit")
        screen.press("Right")
        screen.wait_for("█ sleep")
        assert len(set(re.findall(r"\033\[3[1-6]m", screen.tmux(
            "capture-pane", "-p", "-e", "-S", 2, "-E", 2)))) > 1
        for columns, rows, starts in [(60, 9, ["opstat", server.label, "station"]),
                                      (20, 6, ["opstat", "station"]), (1, 1, ["q"]),
                                      (30, 10, ["opstat", server.label, "█", "", "station"])]:
            screen.resize(columns, rows)
            screen.wait(lambda lines: len(lines) == rows and all(
                line.startswith(start) for line, start in zip(lines, starts)))


def test_top_follows_a_live_server(server):
    with terminal(OPSTAT, "top", "--interval", 0.5, "--jobs", server.label) as screen:
        screen.wait_for("q quit")
        screen.press("Space", "End")
        wait_until(lambda: re.search(rf"^{server.label}  \S+/s  resp .*█ sleep .*^station",
                                     "\n".join(screen.lines()), re.M | re.S), "the system view")


def test_serve_s_states_only_grow_and_stay_within_the_port_s_job_time(server):
    label = f'jobs="{server.label}"'
    port = f'{{kind="tcp",name="{server.port}"}}'
    jobs, states = f"opstat_system_jobs_total{{{label}}}", "opstat_time_spent_seconds_total"
    with exporter("--jobs", server.label) as served:
        scrapes = []

        def is_level_with_the_port():
            """The system's counters may wait some intervals for the port's jobs to end."""
            scrapes.append(served.samples())
            return 100 < scrapes[-1][jobs] == scrapes[-1][f"opstat_completions_total{port}"]

        wait_until(is_level_with_the_port, "jobs")
        page = served.page()
    for before, after in zip(scrapes, scrapes[1:]):
        assert not [name for name in before if label in name and "_total" in name
                    and after[name] < before[name]]
    last = scrapes[-1]
    # Jobs that are present may have time at the port that is not in the states yet.
    uncounted = last[f"opstat_job_seconds_total{port}"] - sum(
        value for name, value in last.items() if name.startswith(states))
    assert -1e-6 < uncounted < last[f"opstat_job_seconds_total{port}"] / 2
    assert last[f'{states}{{{label},state="sleep"}}'] / last[jobs] > SLEEP / 2
    assert f'opstat_resource_background_utilization{{{label},resource="cpu"}}' in last
    checked = subprocess.run(["promtool", "check", "metrics"], input=page, text=True,
                             capture_output=True)
    assert (checked.returncode, checked.stderr) == (0, "")
    manual = (ROOT / "docs/prometheus.md").read_text()
    assert not [name for name in re.findall(r"^(\w+)\{jobs=", page, re.M)
                if f"`{name}`" not in manual]


def test_serve_has_no_states_for_the_whole_machine(server):
    with exporter("--whole-machine", "--jobs", server.label) as served:
        for name in "opstat_resource_demand_seconds_total", "opstat_resource_servers":
            wait_until(lambda: name in served.page(), name)
        page = served.page()
    assert "opstat_system_jobs_total" in page
    assert "opstat_time_spent" not in page and "background_utilization" not in page
