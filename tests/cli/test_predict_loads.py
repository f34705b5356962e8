"""Predictions from recordings: their ranges, refusals, and several loads."""
import csv
import io
import json
import random
import shutil

import pytest

from lab.opstat import ROOT, run, run_json


def write_log(path, phases, seed=1):
    """One first come, first served queue. A phase is (seconds, arrivals a second, mean service)."""
    draw, start, free, rows = random.Random(seed), 0, 0, ["arrival,start,completion"]
    for seconds, rate, service in phases:
        now = start
        while rate and (now := now + draw.expovariate(rate)) < start + seconds:
            begun = max(now, free)
            free = begun + draw.expovariate(1 / service)
            rows.append(f"{now:.6f},{begun:.6f},{free:.6f}")
        start += seconds
    path.write_text("\n".join(rows))
    return path


def simulate(path, *options):
    assert run("simulate", "--output", path, *options).returncode == 0
    return path


def predict(*arguments):
    return run_json("predict", *arguments)[0]


def result(*arguments):
    return predict(*arguments)["results"][0]


def rates(prediction):
    return [load["throughput"]["measured"] for load in prediction["reproduced"]]


def holds(answer, figure, value):
    low, high = answer[f"{figure}_range"]
    return low <= value and (high is None or value <= high)


@pytest.fixture
def recorded(tmp_path):
    return lambda name: shutil.copy(ROOT / f"tests/data/{name}.opstat", tmp_path)


def test_a_range_holds_the_truth_and_narrows_with_more_jobs(tmp_path):
    widths = []
    for jobs in (2000, 50000):
        answers = [result(simulate(tmp_path / "log", "--rate", 40, "--jobs", jobs, "--seed", seed),
                          "--load", 1.75) for seed in range(1, 6)]
        assert all(holds(each, "response_time", 1 / (100 - each["throughput"])) for each in answers)
        low, high = answers[0]["response_time_range"]
        widths.append(high / low)
    assert 1 < widths[1] < 1.2 < widths[0] < 2.5


def test_a_worst_case_that_is_overloaded_has_no_end(tmp_path):
    log = simulate(tmp_path / "log", "--rate", 50, "--jobs", 1000)
    factor = 0.98 / result(log)["stations"][0]["utilization"]
    answer = result(log, "--load", factor)
    assert answer["response_time_range"][1] is None
    assert answer["throughput_range"][0] < answer["throughput_range"][1] == answer["throughput"]
    table = run("predict", log, "--load", factor, "--format", "csv").stdout
    (row, *_) = csv.DictReader(io.StringIO(table))
    assert list(row)[-4:] == ["throughput_low", "throughput_high", "response_time_low",
                              "response_time_high"] and row["response_time_high"] == ""
    assert "at worst the system is overloaded" in " ".join(
        run("predict", log, "--load", factor).stdout.split())


def test_a_model_files_range_is_its_point():
    model = {"users": 2, "think_time": 1, "stations": [{"name": "a", "demand": 1}]}
    (prediction,) = run_json("predict", "-", input=json.dumps(model))
    assert prediction["results"][0]["throughput_range"] == pytest.approx([0.8, 0.8])
    assert prediction["reproduced"] == []


def test_a_resource_that_showed_no_limit_may_have_none(tmp_path):
    log = simulate(tmp_path / "log", "--servers", "infinite", "--rate", 500)
    assert holds(result(log, "--users", 200), "throughput", 200 / 0.01)


def test_unexplained_time_names_no_bottleneck_and_may_be_one_thread(recorded):
    """Without its disk, two thirds of this recording's response time are at no resource."""
    path = recorded("version1")
    (report,) = run_json("report", path)
    prediction = predict(path, "cpu", "--jobs", report["system"]["jobs"], "--users", 64)
    (answer,) = prediction["results"]
    assert answer["bottleneck"] is None
    assert holds(answer, "throughput", report["system"]["max_throughput"])
    assert {"unexplained", "whole_machine", "range"} <= {c["topic"] for c in prediction["claims"]}
    assert {claim["text"] for claim in prediction["claims"]} >= set(prediction["warnings"])


def test_overlap_is_fitted_or_refused(recorded):
    """Its resources were busy for far longer, per job, than a job took."""
    path = recorded("version2")
    measured = run_json("report", path)[0]["system"]
    answer = result(path)
    assert answer["throughput"] == pytest.approx(measured["throughput"], rel=0.05)
    assert answer["response_time"] == pytest.approx(measured["response_time"], rel=0.15)
    refused = run("predict", path, "--method", "mva")
    assert (refused.returncode, refused.stdout) == (1, "")
    assert "200 taking 3.48ms were measured" in refused.stderr and "record" in refused.stderr


def test_too_few_jobs_are_refused(tmp_path):
    done = run("predict", simulate(tmp_path / "log", "--jobs", 12))
    assert (done.returncode, done.stdout) == (1, "") and "only 12 jobs" in done.stderr


def test_against_says_whether_the_ranges_held(tmp_path):
    light = simulate(tmp_path / "light", "--rate", 30)
    for service, held in ("10ms", True), ("13ms", False):
        heavy = simulate(tmp_path / "heavy", "--rate", 60, "--service", service, "--jobs", 50000)
        done = run("predict", light, "--against", heavy, "--format", "json")
        assert json.loads(done.stdout)["against"]["ranges_held"] == held


SLOWING = [(400, 20, 0.008), (200, 60, 0.010)]


@pytest.fixture
def two_loads(tmp_path):
    return [write_log(tmp_path / f"log{i}", [phase]) for i, phase in enumerate(SLOWING)]


def test_each_recorded_load_is_reproduced_and_others_are_blended(two_loads):
    light, heavy = (run_json("report", log)[0]["stations"][0] for log in two_loads)
    assert rates(predict(*reversed(two_loads))) == pytest.approx([20, 60], rel=0.03)
    for station in light, heavy:
        answer = result(*two_loads, "--load", station["throughput"] / heavy["throughput"])
        assert answer["response_time"] == pytest.approx(station["response_time"], rel=0.03)
    between = result(*two_loads, "--load", 35 / 60)
    assert between["response_time"] == pytest.approx(1 / (1 / 0.009 - 35), rel=0.05)
    assert holds(between, "response_time", 1 / (1 / 0.0085 - 35))
    assert "Measured with" in run("predict", *two_loads, "--format", "html").stdout


def test_beyond_the_loads_the_range_follows_the_trend(two_loads):
    alone, both = result(two_loads[1], "--load", 1.2), result(*two_loads, "--load", 1.2)
    assert both["response_time"] == pytest.approx(alone["response_time"])
    assert both["response_time_range"][0] == pytest.approx(alone["response_time_range"][0])
    assert holds(both, "response_time", 1 / (1 / (0.01 * 1.2 ** 0.2) - both["throughput"]))
    assert both["response_time_range"][1] > 1.05 * alone["response_time_range"][1]


def test_what_ifs_and_targets_apply_to_every_load(two_loads):
    found = result(*two_loads, "--max-response", "13ms")
    assert 20 < found["throughput"] < 60
    assert found["response_time"] == pytest.approx(0.013, rel=0.005)
    faster = result(*two_loads, "--load", 35 / 60, "--faster", "*=2")
    assert faster["response_time"] == pytest.approx(1 / (2 / 0.009 - 35), rel=0.05)


def test_closed_loads_keep_the_response_time_law(tmp_path):
    logs = [simulate(tmp_path / f"log{users}", "--users", users, "--service", service)
            for users, service in [(2, "10ms"), (8, "20ms")]]
    answers = predict(*logs, "--users", "1..16")["results"]
    assert [answers[n - 1]["throughput"] for n in (2, 4, 8, 16)] == pytest.approx(
        [100, 1 / 0.015, 50, 50], rel=0.03)
    for each in answers:
        assert each["throughput"] * each["response_time"] == pytest.approx(each["users"], rel=0.01)
        assert holds(each, "throughput", each["throughput"])


RAMP = [(10, rate, 0.009) for rate in range(25, 60, 5)]


@pytest.mark.parametrize("phases, loads", [
    (SLOWING, [20, 60]),
    ([SLOWING[0], *RAMP, SLOWING[1], (100, 0, 0), SLOWING[0]], [20, 60]),
    ([(100, rate, 0.002) for rate in (200, 50, 100)], [50, 100, 200]),
    ([(1, 5, 0.01), (200, 0, 0), (300, 50, 0.01)], [50]),
    ([(200, 50, 0.01), (200, 62, 0.01)], [56]),
    ([(3, rate, 0.005) for rate in [10, 90] * 50], [50]),
    ([(5, rate, 0.002) for rate in range(100, 140)], [120])],
    ids=["step", "ramp and pause", "three", "idle start", "drift", "bursts", "slow ramp"])
def test_a_recording_is_split_where_its_load_clearly_changed(tmp_path, phases, loads):
    assert rates(predict(write_log(tmp_path / "log", phases))) == pytest.approx(loads, rel=0.06)


@pytest.mark.parametrize("options", [
    ["--load", "90%"], ["--interarrival", "lognormal:25ms:5"], ["--jobs", 300],
    ["--interarrival", "lognormal:25ms:20", "--service", "1ms"],
    ["--service", "lognormal:10ms:4"], ["--users", 5, "--think", "50ms"]])
def test_a_steady_or_bursty_run_stays_whole(tmp_path, options):
    for seed in range(1, 5):
        log = simulate(tmp_path / "log", *options, "--seed", seed)
        done = run("predict", log, "--format", "json")
        assert done.returncode == 0 or "does not reproduce" in done.stderr
        if done.returncode == 0:
            (load,) = json.loads(done.stdout)["reproduced"]
            assert load["jobs"] == run_json("report", log)[0]["stations"][0]["completions"]


def test_mistakes_with_several_files(two_loads, tmp_path):
    (tmp_path / "model").write_text('{"users": 1, "stations": [{"name": "a", "demand": 1}]}')
    for words, message in [([tmp_path / "model"], "one model"), (["--jobs", 100], "one file"),
                           (["--output", two_loads[1]], str(two_loads[1]))]:
        done = run("predict", *two_loads, *words)
        assert (done.returncode, done.stdout) == (2, "") and message in done.stderr
    assert "same load" in run("predict", two_loads[0], two_loads[0]).stderr
