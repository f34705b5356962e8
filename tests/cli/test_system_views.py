"""The system view in CSV and `top`, from a recording whose threads were not followed."""
import csv
import shutil

import pytest

from lab.opstat import OPSTAT, ROOT, run, run_json
from lab.terminal import terminal

PARTS = ["queued", "running", "cpu_wait", "throttled", "disk", "other_threads", "sleep", "network",
         "unexplained"]
LAST_COLUMNS = ["background_utilization", *(f"time_spent_{part}" for part in PARTS)]


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """SQLite may leave files beside a recording that it reads."""
    return shutil.copy(ROOT / "tests/data/release-1.0/system.opstat", tmp_path_factory.mktemp("in"))


def csv_rows(*words):
    return list(csv.reader(run("report", *words, "--format", "csv").stdout.splitlines()))


def test_csv_adds_its_columns_after_those_of_owners(tmp_path):
    jobs = tmp_path / "jobs.csv"
    jobs.write_text("arrival,latency,owner\n0,1,a\n2,1,b\n")
    header, *rows = csv_rows(jobs, "--by", "cgroup", "--jobs", 2)
    first = header.index("owner_delayed_by_share") + 1
    assert header[first:first + 10] == LAST_COLUMNS
    assert [row[header.index("owner")] for row in rows] == ["", "a", "b"]
    assert {len(row) for row in rows} == {len(header)}
    assert {cell for row in rows for cell in row[first:first + 10]} == {""}
    later = ["owner_delayed_by_share", *header[first + 10:]]
    assert csv_rows(jobs, "--by", "cgroup")[0][-len(later):] == later


def test_top_shows_each_step_s_jobs_above_the_list(recording):
    steps = [each["system"] for each in run_json("report", recording, "--every", 1)]
    with terminal(OPSTAT, "top", recording, "--interval", 1) as screen:
        for number, system in enumerate(steps, 1):
            lines = screen.wait_for(f" {number}/{len(steps)} ")
            screen.press("Right")
            jobs, throughput, *_ = lines[1].split()
            assert jobs == system["jobs"] and lines[2].startswith("station")
            if not system["completions"]:
                assert "no job ended" in lines[1]
                continue
            assert float(throughput.removesuffix("/s")) == pytest.approx(
                system["throughput"], rel=0.01)
            assert (f"bottleneck {system['bottleneck']}," in lines[1]) == bool(system["bottleneck"])


def test_top_has_no_system_view_of_a_few_stations_unless_asked(recording):
    (whole,) = run_json("report", recording)
    jobs = whole["system"]["jobs"]
    for words, second_line in ([], "station"), (["--jobs", jobs], jobs):
        with terminal(OPSTAT, "top", recording, "cpu", *words) as screen:
            assert screen.wait_for("cpu:0")[1].split()[0] == second_line
