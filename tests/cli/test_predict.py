"""opstat predict: what-ifs, model files, models from runs, and their validation."""
import csv
import io
import json

import pytest

from lab.opstat import ROOT, run, run_json

MM1 = {"format": 1, "arrival_rate": 2, "stations": [{"name": "disk:sda", "demand": 0.25}]}
CLOSED = {"format": 1, "users": 2, "think_time": 1, "stations": [{"name": "a", "demand": 1}]}


@pytest.fixture
def saved(tmp_path):
    def save(model, encoding="utf-8"):
        (tmp_path / "model").write_text(model if isinstance(model, str) else json.dumps(model),
                                        encoding)
        return tmp_path / "model"
    return save


@pytest.fixture
def simulated(tmp_path):
    def simulate(name, *options):
        assert run("simulate", "--jobs", 40000, "--output", tmp_path / name,
                   *options).returncode == 0
        return tmp_path / name
    return simulate


def results(*arguments):
    return run_json("predict", *arguments)[0]["results"]


@pytest.mark.parametrize("options, response_time", [
    ([], 0.5), (["--load", 1.5], 1), (["--faster", "sda=2"], 0.125 / 0.75),
    (["--servers", "disk=2"], 0.25 / (1 - 0.25 ** 2)), (["--servers", "*=infinite"], 0.25)])
def test_what_ifs_on_an_open_queue(saved, options, response_time):
    assert results(saved(MM1), *options)[0]["response_time"] == pytest.approx(response_time)


def test_users_and_think_time(saved):
    """With Z = S = 1, the throughput is 1 less Erlang's loss formula at a load of 1."""
    sweep = results(saved(CLOSED), "--users", "1..3")
    assert [(each["users"], each["throughput"]) for each in sweep] == [
        (1, pytest.approx(1 / 2)), (2, pytest.approx(4 / 5)), (3, pytest.approx(15 / 16))]
    assert sweep[0]["bottleneck"] == "a" and sweep[0]["bounds"]["knee_users"] == 2
    assert results(saved(CLOSED), "--think", 0)[0]["response_time"] == pytest.approx(2)
    assert [each["users"] for each in results(saved(CLOSED), "--users", "1,10..30:10")] == [
        1, 10, 20, 30]


def test_the_most_load_that_meets_a_target(saved):
    assert results(saved(MM1), "--max-response", "2s")[0]["throughput"] == pytest.approx(3.5)
    assert results(saved(CLOSED), "--max-response", 2.3)[0]["users"] == 3
    assert "lightest takes 250ms" in run("predict", saved(MM1), "--max-response", "1ms").stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_model_saved_on_windows(saved, encoding):
    text = json.dumps(MM1, indent=1).replace("\n", "\r\n")
    assert results(saved(text, encoding))[0]["response_time"] == pytest.approx(0.5)


@pytest.mark.parametrize("model, options, message", [
    ({**MM1, "stations": [{"name": "a", "demand": -1}]}, [], "stations[0].demand"),
    ({**MM1, "stations": [{"name": "a", "demnd": 1}]}, [], "stations[0].demnd"),
    ({**MM1, "stations": [{"name": "a", "demand": 1, "servers": 1.5}]}, [], "stations[0].servers"),
    ({**MM1, "users": 3}, [], "not both"),
    ({**MM1, "format": 2}, [], "format"),
    ('{"format": 1,\n"users": }', [], "line 2"),
    ("[" * 100000, [], "depth"),
    (MM1, ["--users", 3], "open"),
    (MM1, ["--faster", "sdb=2"], "it has disk:sda"),
    (MM1, ["--faster", "sda"], "STATION=NUMBER"),
    (CLOSED, ["--users", "5..1"], "--users"),
    (CLOSED, ["--users", "1..999999"], "add a step"),
    (CLOSED, ["--users", 3, "--load", 2], "give one"),
    (CLOSED, ["--method", "magic"], "linearizer"),
], ids=lambda value: str(value)[-25:])
def test_a_mistake_is_named(saved, model, options, message):
    done = run("predict", saved(model), *options)
    assert (done.returncode, done.stdout) == (2, "") and message in done.stderr


def test_csv_has_a_row_for_each_answer_and_station(saved):
    rows = list(csv.DictReader(io.StringIO(
        run("predict", saved(CLOSED), "--users", "1..2", "--format", "csv").stdout)))
    assert [(row["users"], float(row["station_utilization"])) for row in rows] == [
        ("1", 0.5), ("2", pytest.approx(0.8))]


@pytest.mark.parametrize("station", [["--service", "exponential:10ms"],
                                     ["--service", "constant:10ms"],
                                     ["--service", "exponential:10ms", "--servers", 4]])
def test_a_light_run_predicts_a_heavy_one(simulated, station):
    light = simulated("light", *station, "--load", "35%")
    heavy = simulated("heavy", *station, "--load", "70%", "--seed", 2)
    against = run_json("predict", light, "--against", heavy)[0]["against"]
    assert against["held"] and abs(against["response_time"]["error"]) < 0.1


def test_a_wrong_prediction_exits_with_1(simulated):
    done = run("predict", simulated("a", "--load", "30%"), "--against",
               simulated("b", "--load", "60%", "--service", "13ms"))
    assert done.returncode == 1 and "missed" in done.stdout


def test_a_doubtful_run_is_warned_of(simulated):
    bursty = simulated("a", "--interarrival", "lognormal:25ms:5")
    assert "bursty" in run("predict", bursty).stderr
    assert run("predict", simulated("b")).stderr == ""
    assert "has not shown its limit" in run(
        "predict", simulated("c", "--servers", "infinite", "--rate", 500)).stderr


def test_the_model_of_a_recording_gives_its_figures_and_can_be_saved(tmp_path):
    recording = ROOT / "tests/data/version1.opstat"
    system = run_json("report", recording)[0]["system"]
    (built,) = results(recording, "--save-model", tmp_path / "model")
    for field in ("throughput", "response_time"):
        assert built[field] == pytest.approx(system[field], rel=0.1)
        assert results(tmp_path / "model")[0][field] == pytest.approx(built[field])
