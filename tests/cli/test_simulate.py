"""opstat simulate, and what the analysis makes of queues whose truth is known."""
import itertools
import statistics
from fractions import Fraction

import pytest

from lab.opstat import run, run_json


def simulate(*options):
    done = run("simulate", *options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def analyse(*options, starts=True):
    columns = [] if starts else ["--columns", "arrival,-,completion"]
    return run_json("report", "-", *columns, input=simulate(*options))[0]["stations"][0]


@pytest.mark.parametrize("order, in_turn, round_robin", [
    ("7,1,3", "26/3", "22/3"), ("3,1,7", "6", "20/3"), ("1,7,3", "20/3", "20/3")])
def test_dennings_three_jobs(order, in_turn, round_robin):
    assert analyse("--list", order)["response_time"] == pytest.approx(float(Fraction(in_turn)))
    assert analyse("--list", order, "--quantum", 2)["response_time"] == \
        pytest.approx(float(Fraction(round_robin)))


def test_a_seed_fixes_the_file():
    assert simulate("--seed", 5) == simulate("--seed", 5) != simulate("--seed", 6)


@pytest.mark.parametrize("service, variation", [("constant:10ms", 0), ("exponential:10ms", 1),
                                                ("lognormal:10ms:0.5", 0.25)])
def test_waiting_follows_pollaczek_and_khinchine(service, variation):
    figures = analyse("--service", service, "--load", "50%", "--jobs", 40000)
    assert figures["wait_time"] == pytest.approx(0.01 * (1 + variation) / 2, rel=0.08)


def test_closed_users_follow_the_response_time_law():
    figures = analyse("--users", 10, "--think", "100ms", "--jobs", 20000)
    assert figures["n_max"] <= 10
    assert 10 / figures["throughput"] - 0.1 == pytest.approx(figures["response_time"], rel=0.06)


def test_brumfield_and_dennings_study():
    """Five times over, since one run at each load is mostly chance."""
    loads = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95]
    runs = [analyse("--load", load, "--jobs", 2000, "--seed", seed)["estimates"]["ha2"]
            for seed, load in enumerate(sorted(loads * 5), 1)]
    errors = [abs(estimate["error"]) for estimate in runs]
    assert statistics.mean(errors[-15:]) > 3 * statistics.mean(errors[:15])
    bounded = [each["bound"] / abs(each["error"]) for each in runs if each["bound"] is not None]
    assert len(bounded) >= 5 and min(bounded) >= 1 and statistics.median(bounded) > 10


@pytest.mark.parametrize("servers, load, service", itertools.product(
    [1, 4, 16], ["50%", "65%", "80%"], ["constant", "exponential", "lognormal"]))
def test_capacity_within_10_percent_from_arrivals_and_completions_alone(servers, load, service):
    figures = analyse("--servers", servers, "--load", load, "--service", f"{service}:10ms",
                      "--jobs", 60000, starts=False)
    assert figures["capacity"] == pytest.approx(servers * 100, rel=0.1)
    assert figures["capacity_at_least"] <= servers * 100 * 1.01


@pytest.mark.parametrize("seed", range(1, 13))
def test_a_load_that_barely_queues_gives_the_right_capacity_or_none(seed):
    figures = analyse("--servers", 4, "--load", "20%", "--jobs", 8000, "--seed", seed, starts=False)
    assert figures["capacity"] in (None, pytest.approx(400, rel=0.1))


def test_the_estimate_from_servers_beats_the_textbook_one():
    estimates = analyse("--servers", 4, "--load", "75%", "--jobs", 60000)["estimates"]
    assert abs(estimates["servers"]["error"]) < 0.1 and estimates["ha2"]["error"] < -0.7


@pytest.mark.parametrize("service", ["constant", "exponential", "lognormal"])
@pytest.mark.parametrize("station", [["--servers", "infinite", "--rate", 800],
                                     ["--servers", 16, "--load", "10%"]])
def test_no_capacity_is_claimed_without_a_knee(station, service):
    figures = analyse(*station, "--service", f"{service}:10ms", "--jobs", 30000, starts=False)
    assert figures["capacity"] is None and figures["load"] is None
    assert figures["capacity_at_least"] >= figures["throughput"]
    assert "infinite" in station or figures["capacity_at_least"] <= 1600


@pytest.mark.parametrize("options", [["--users", 2, "--rate", 5], ["--service", "uniform:1"],
                                     ["--servers", 0], ["--list", "1,x"], ["stray"]])
def test_bad_options_are_refused(options):
    done = run("simulate", *options)
    assert (done.returncode, done.stdout) == (2, "") and done.stderr
