"""Job CSVs as people save them, and the figures and formats that come out."""
import csv
import gzip
import io
import json

import pytest

from lab.opstat import ROOT, run, run_json

CLEAN = "arrival,completion\n0,3.5\n0,4.25\n10,10.5\n"


@pytest.fixture
def report(tmp_path):
    def read(content, *options):
        path = tmp_path / "jobs.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return run("report", path, "--format", "json", *options)
    return read


def queue(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)["stations"][0]


def test_a_small_file_by_hand(report):
    figures = queue(report(CLEAN))
    assert (figures["kind"], figures["arrivals"], figures["n_max"]) == ("queue", 3, 2)
    assert (figures["busy_seconds"], figures["job_seconds"]) == (4.75, 8.25)
    assert [(level["n"], level["seconds"]) for level in figures["levels"]] == [
        (0, 5.75), (1, 1.25), (2, 3.5)]
    assert figures["percentiles"]["p50"] == pytest.approx(3.5, rel=0.05)
    assert figures["wait_time"] is None
    assert any("wait_time" in fields for fields in figures["undefined"].values())


@pytest.mark.parametrize("content", [
    CLEAN.replace(",", ";").replace(".", ","),
    CLEAN.replace(",", "\t"),
    CLEAN.replace(",", " | "),
    CLEAN.replace("\n", "\r\n"),
    CLEAN.replace("\n", "\r"),
    CLEAN.encode("utf-16"),
    CLEAN.encode("utf-16-be"),
    CLEAN.encode("utf-8-sig"),
    gzip.compress(CLEAN.encode()),
    "Requests, exported today\n\n" + CLEAN.replace("\n", "\n,\n"),
    CLEAN.upper().rstrip(),
    'Latency (ms),note,"Arrival"\n500,"two\nlines",10\n4250,,0\n"3500",x,0\n',
    "completion_us,latency_ns\n3500000,3.5e9\n4250000,4250000000\n10500000,500000000\n",
    "arrival,completion\n2026-12-21T09:00:00Z,2026-12-21T10:00:03.5+01:00\n"
    "2026-12-21T09:00:00Z,2026-12-21T09:00:04.25Z\n2026-12-21T09:00:10Z,2026-12-21T09:00:10.5Z\n",
    "arrival,latency\n1800000000.000000001,3.5\n1800000000.000000001,4.25\n"
    "1800000010.000000001,0.5\n",
])
def test_every_way_of_saving_gives_the_same(report, content):
    assert queue(report(content)) == queue(report(CLEAN))


def test_columns_can_be_named_and_stdin_read(report):
    piped = run("report", "-", "--format", "json", "--columns", "completion_ms,-,latency",
                input="3500,x,3.5\n4250,y,4.25\n10500,z,0.5\n")
    assert queue(piped) == queue(report(CLEAN))


@pytest.mark.parametrize("content, message", [
    ("", "is empty"),
    ("arrival,completion\n", "no jobs"),
    ("a,b\n1,2\n", "--columns"),
    ("arrival,completion\n1,2\n5,4\n", "line 3: the completion '4' is before the arrival '5'"),
    ("arrival,completion\n1,soon\n", "line 2: the completion 'soon' is not a time"),
    ("arrival,completion\n1,\n", "line 2: the completion is missing"),
    ("arrival,latency\n1,-1\n", "negative"),
    ("arrival,start,completion\n1,3,2\n", "not between"),
    ("arrival,completion,latency\n1,2,1000\n", "check its unit"),
    ("arrival;latency\n1,234;2\n", "--decimal"),
    ("arrival,latency\n1,5,2,5\n", "4 cells"),
    ("arrival,latency\n1e30,1\n", "146 years"),
    ('arrival,latency\n1,"2\n', "never closes"),
    ("arrival,latency\n1,2" + " " * (2 << 20), "1 MiB"),
    (b"PK\x03\x04", "save the sheet as CSV"),
    (gzip.compress(CLEAN.encode())[:-12], "cut short"),
    ("arrival,latency,station\n" + "".join(f"0,1,s{i}\n" for i in range(10001)), "10000"),
], ids=lambda value: value[:30] if isinstance(value, str) else "bytes")
def test_a_bad_file_gets_its_line_and_cause(report, content, message):
    done = report(content)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_the_exact_vectors(report):
    for vector in json.loads((ROOT / "tests/data/queues.json").read_text()):
        start, end = vector["window"]
        figures = queue(report("arrival,completion\n" + "".join(
            f"{arrival},{completion}\n" for arrival, completion in vector["jobs"]),
            "--from", start, "--to", end))
        for field in ("arrivals", "completions", "n_start", "n_end", "utilization", "errors"):
            assert figures[field] == pytest.approx(vector["expected"][field], abs=1e-9)


def test_every_cuts_and_stations_select(report):
    lines = report("arrival,latency,station\n0,3,a\n1,1,b\n", "a", "--every", 1).stdout.splitlines()
    assert [[(figures["name"], figures["n_end"]) for figures in json.loads(line)["stations"]]
            for line in lines] == [[("a", 1)], [("a", 1)], [("a", 0)]]
    assert "no station 'c'" in report(CLEAN, "c").stderr
    assert "nothing in that range" in report(CLEAN, "--from", 99).stderr


def test_csv_has_the_json_figures_and_keeps_names_as_text(report):
    content = 'arrival,latency,station\n0,1,"=SUM(1,2)"\n2,1,"=SUM(1,2)"\n'
    (row,) = csv.DictReader(io.StringIO(report(content, "--format", "csv").stdout))
    assert row["name"] == "'=SUM(1,2)" and row["start"] == row["wait_time"] == ""
    assert float(row["estimates_ha2_error"]) == queue(report(content))["estimates"]["ha2"]["error"]
    assert "\033" not in report(content.replace("=", "\033[2J"), "--format", "table").stdout


def test_output_never_replaces_the_input_nor_is_spoilt_by_a_bad_one(report, tmp_path):
    assert report(CLEAN, "--output", tmp_path / "jobs.csv").returncode == 2
    assert (tmp_path / "jobs.csv").read_text() == CLEAN
    (tmp_path / "kept").write_text("kept")
    assert report("rubbish", "--output", tmp_path / "kept").returncode == 2
    assert (tmp_path / "kept").read_text() == "kept"


def test_the_system_view_of_a_log(tmp_path):
    """100 jobs in 100 s, each with two visits of 0.1 s to a and one of 0.5 s to b."""
    (tmp_path / "log").write_text("arrival,latency,station\n" + "".join(
        f"{i},0.1,a\n{i}.2,0.1,a\n{i}.5,0.5,b\n" for i in range(100)))
    system = run_json("report", tmp_path / "log", "--jobs", 100)[0]["system"]
    assert (system["throughput"], system["bottleneck"], system["max_throughput"]) == (
        1, "queue:b", pytest.approx(2))
    assert [(each["name"], each["visits"], each["demand"]) for each in system["resources"]] == [
        ("queue:b", 1, pytest.approx(0.5)), ("queue:a", 2, pytest.approx(0.2))]
