"""--limit, and what holds a station back in each view."""
import csv
import io
import json

import pytest

from lab.devices import Device, Run, job_log
from lab.opstat import OPSTAT, run, run_json
from lab.terminal import terminal
from lab.traces import Event, blktrace_file

VOLUME = Device(servers=64, rate=3000, burst=3000)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The trace has 1000 reads of 64 KiB in a second, one at a time, and a large discard."""
    folder = tmp_path_factory.mktemp("limits")
    (folder / "light").write_text(job_log(Run(VOLUME, 1).open(15000, 0.5)))
    (folder / "dry").write_text(job_log(Run(VOLUME, 1).closed(20000, 64)))
    (folder / "servers").write_text(job_log(Run(Device(servers=2), 1).open(10000, 0.5), True))
    (folder / "trace").write_bytes(blktrace_file([
        Event(i * 10**6 + ns, action, *(("R", i * 128, 128) if i else ("D", 10**6, 10**6)))
        for i in range(1001) for ns, action in ((0, "Q"), (0, "D"), (1000, "C"))]))
    return folder


def station(path, *limits):
    (report,) = run_json("report", path, *(f"--limit={limit}" for limit in limits))
    return report["stations"][0]


@pytest.mark.parametrize("limit", ["jobs=3000/s", "queue:j*=3k/s", "queue=3000/s"])
def test_load_follows_a_stated_limit(files, limit):
    assert station(files / "light")["load"] is None
    figures = station(files / "light", limit)
    assert (figures["capacity"], figures["limited_by"]) == (3000, None)
    assert figures["load"] == pytest.approx(0.5, rel=0.03)
    assert figures["capacity_range"] == [pytest.approx(1500, rel=0.1), 3000]


@pytest.mark.parametrize("limit, capacity", [("1500/s", 1500), ("5000/s", 2000)])
def test_the_tighter_of_limit_and_servers_counts(files, limit, capacity):
    figures = station(files / "servers", f"jobs={limit}")
    assert figures["load"] == pytest.approx(1000 / capacity, rel=0.05)


@pytest.mark.parametrize("limits, load", [
    (["disk=125MiB/s"], 0.5), (["disk=1048.576Mbit/s"], 0.5), (["disk=125MiB/s", "disk=4k/s"], 0.5),
    (["disk=125MiB/s", "disk=1250/s"], 0.8), (["disk=1250/s", "disk=4000/s"], 0.25)])
def test_the_tighter_of_bytes_and_requests_counts(files, limits, load):
    assert station(files / "trace", *limits)["load"] == pytest.approx(load, rel=0.005)


def test_a_station_at_its_limit_is_held_back(files):
    figures = station(files / "trace", "disk=1000/s")
    assert (figures["limited_by"], figures["remarks"]) == ("rate", [])
    assert "above its rate limit" in station(files / "trace", "disk=500/s")["remarks"][0]


def test_headroom_follows_the_limit(files):
    (report,) = run_json("report", files / "light", "--limit", "jobs=3000/s", "--jobs", 1500)
    assert report["system"]["max_throughput"] == pytest.approx(300)
    assert "raise its rate limit" in report["system"]["findings"][-1]


def test_predictions_follow_the_limit_and_so_does_the_saved_model(files):
    (truth,) = run_json("report", "-", input=job_log(Run(VOLUME, 2).open(15000, 0.8)))
    stated = [files / "light", "--limit", "jobs=3000/s", "--save-model", files / "model.json"]
    for source in stated, [files / "model.json"]:
        (result,) = run_json("predict", *source, "--load", 1.6)[0]["results"]
        assert result["response_time"] == pytest.approx(truth["stations"][0]["response_time"],
                                                        rel=0.1)
        assert "saturates at 3.00k" in run("predict", *source, "--load", 2.2).stderr
    assert run("predict", files / "model.json", "--load", 2.2, "--faster", "jobs=2").returncode == 0


def test_a_prediction_leaves_out_the_burst(files):
    (result,) = run_json("predict", files / "dry", "--users", 128)[0]["results"]
    assert (result["throughput"], result["response_time"]) == pytest.approx(
        (3000, 128 / 3000), rel=0.02)


def test_a_rate_limit_delays_users_only_past_it():
    model = {"users": 1, "think_time": 0.9, "stations": [
        {"name": "volume", "demand": 0.1, "visits": 2, "servers": "infinite", "rate_limit": 20}]}
    (prediction,) = run_json("predict", "-", "--users", "5,40", input=json.dumps(model))
    assert [(each["throughput"], each["response_time"], each["bottleneck"])
            for each in prediction["results"]] == [
                (pytest.approx(5), pytest.approx(0.1), "volume"),
                (pytest.approx(10), pytest.approx(3.1), "volume")]


@pytest.mark.parametrize("command", ["report", "predict"])
@pytest.mark.parametrize("limit, words", [
    ("jobs", "STATION=RATE"), ("=5/s", "STATION=RATE"), ("jobs=3000", "not a rate"),
    ("jobs=-1/s", "not a rate"), ("jobs=0/s", "from 1"), ("jobs=2.5/s", "whole number"),
    ("jobs=5Mb/s", "not a rate"), ("sda=5/s", "none of the stations"), ("jobs=5MB/s", "no bytes")])
def test_a_limit_that_cannot_apply_is_refused(files, command, limit, words):
    done = run(command, files / "servers", "--limit", limit)
    assert done.returncode and not done.stdout and words in done.stderr


@pytest.mark.parametrize("options", [[], ["--explain"], ["--format", "html"]])
def test_each_view_says_what_holds_it_back(files, options):
    text = " ".join(run("report", files / "dry", *options).stdout.split())
    assert "3.00k/s (a rate limit)" in text and "limited by its rate" in text


def test_csv_has_the_range_and_the_limiter(files):
    (row,) = csv.DictReader(io.StringIO(run("report", files / "dry", "--format", "csv").stdout))
    assert row["limited_by"] == "rate"
    assert float(row["capacity_range_low"]) < 3000 < float(row["capacity_range_high"])


def test_top_takes_a_limit(files):
    with terminal(OPSTAT, "top", files / "trace", "--interval", 2, "--limit=disk=1k/s") as screen:
        screen.wait_for("100%")
        screen.press("Enter")
        screen.wait_for("limited by its rate")
