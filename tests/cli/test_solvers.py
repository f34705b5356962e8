"""The solvers against worked answers, against every state of small networks, and against Octave."""
import itertools
import json
import math
import random

import pytest

from lab.opstat import run, run_json
from lab.processes import sh


def predict(model, *options):
    return run_json("predict", "-", *options, input=json.dumps({"format": 1, **model}))[0]


def solve(model, *options):
    return predict(model, *options)["results"][0]


def queues(result):
    return [station["mean_queue"] for station in result["stations"]]


def stations(demands, **more):
    return [{"name": f"s{k}", "demand": demand, **{key: values[k] for key, values in more.items()}}
            for k, demand in enumerate(demands)]


@pytest.mark.parametrize("method", ["auto", "mva", "convolution"])
def test_dennings_example(method):
    model = {"users": 20, "think_time": 4, "stations": [
        {"name": f"s{visits}", "service_time": time, "visits": visits}
        for time, visits in [(0.125, 16), (0.3, 10), (0.2, 5)]]}
    assert queues(solve(model, "--method", method)) == pytest.approx([1.991, 16.177, 0.5], abs=6e-4)


def test_schweitzers_example_and_auto_says_what_it_used():
    model = {"users": 3, "think_time": 15, "stations": stations([0.605, 2.1, 1.35])}
    assert predict(model)["method"] == "mva"
    assert solve(model)["throughput"] == pytest.approx(0.15152, abs=6e-6)
    assert solve(model, "--method", "schweitzer")["throughput"] == pytest.approx(0.1510, abs=6e-5)


def random_network(seed):
    draw = random.Random(seed)
    classes = [{"name": name, "users": draw.randint(1, 4), "think_time": draw.choice([0, 1.5])}
               for name in "abc"[:draw.randint(1, 3)]]
    kinds = [{}, {"servers": 2}, {"servers": 3}, {"servers": "infinite"}, {"rates": [1, 1.6, 1.9]}]
    return {"classes": classes, "stations": [
        {"name": f"s{k}", "demand": {each["name"]: draw.uniform(0.1, 1) for each in classes},
         **draw.choice(kinds[:5 if k else 3])} for k in range(draw.randint(1, 3))]}


def weight(station, names, present):
    """Of one station's state in the product form."""
    servers, rates = station.get("servers", 1), station.get("rates")
    result = math.factorial(sum(present))
    for n in range(1, sum(present) + 1):
        result /= rates[min(n, len(rates)) - 1] if rates else \
            n if servers == "infinite" else min(n, servers)
    return result * math.prod(station["demand"][name] ** count / math.factorial(count)
                              for name, count in zip(names, present))


def enumerate_states(model, users):
    """The sum of all states' weights, and the mean queues."""
    names = [each["name"] for each in model["classes"]]
    places = model["stations"] + [{"servers": "infinite", "demand": {
        each["name"]: each["think_time"] for each in model["classes"]}}]
    spreads = [[spread for spread in itertools.product(range(count + 1), repeat=len(places))
                if sum(spread) == count] for count in users]
    total, present = 0, [0] * len(places)
    for state in itertools.product(*spreads):
        at = list(zip(*state))
        share = math.prod(weight(place, names, here) for place, here in zip(places, at))
        total += share
        present = [so_far + share * sum(here) for so_far, here in zip(present, at)]
    return total, [each / total for each in present[:-1]]


@pytest.mark.parametrize("seed", range(20))
def test_every_method_against_all_states(seed):
    model = random_network(seed)
    users = [each["users"] for each in model["classes"]]
    total, truth = enumerate_states(model, users)
    throughputs = [enumerate_states(model,
                                    [n - (c == fewer) for c, n in enumerate(users)])[0] / total
                   for fewer in range(len(users))]
    for method, tolerance in [("mva", 1e-9), ("convolution", 1e-9), ("linearizer", 0.05),
                              ("schweitzer", 0.15)]:
        result = solve(model, "--method", method)
        assert [each["throughput"] for each in result["classes"]] == \
            pytest.approx(throughputs, rel=tolerance)
        assert queues(result) == pytest.approx(truth, abs=tolerance * sum(users))
    for each, throughput in zip(solve(model)["classes"], throughputs):
        for limits in (each["bounds"]["asymptotic"], each["bounds"]["balanced"]):
            assert limits["min_throughput"] - 1e-9 <= throughput <= limits["max_throughput"] + 1e-9


def repairmen_queue(users, think, service, servers):
    """The mean number at k servers, from the chain of births and deaths, in logarithms."""
    logs = [0.0]
    for n in range(1, users + 1):
        logs.append(logs[-1] + math.log((users - n + 1) / think * service / min(n, servers)))
    peak = max(logs)
    shares = [math.exp(each - peak) for each in logs]
    return math.fsum(n * share for n, share in enumerate(shares)) / math.fsum(shares)


@pytest.mark.parametrize("method", ["mva", "convolution"])
@pytest.mark.parametrize("users, think",
                         [(100_000, 1000), (100_000, 1562), (100_000, 3000), (300, 2)])
def test_64_servers_stay_right_at_any_size(method, users, think):
    model = {"users": users, "think_time": think, "stations": stations([1], servers=[64])}
    assert queues(solve(model, "--method", method)) == pytest.approx(
        [repairmen_queue(users, think, 1, 64)], rel=1e-7)


def test_against_octave():
    demands, servers = [0.3, 0.5, 0.2, 0.9], [1, 2, 1, 4]
    by_class = [{"a": 0.2, "b": 0.1}, {"a": 0.1, "b": 0.4}, {"a": 0.3, "b": 0.3}]
    two = {"classes": [{"name": "a", "users": 6, "think_time": 1},
                       {"name": "b", "users": 9, "think_time": 2}], "stations": stations(by_class)}
    mixed = {"classes": [{"name": "a", "arrival_rate": 1.5}, {"name": "b", "users": 7}],
             "stations": stations(by_class)}
    cases = [
        ({"users": 25, "think_time": 3, "stations": stations(demands, servers=servers)},
         f"qncsmva(25, {demands}, ones(1, 4), {servers}, 3)"),
        ({"arrival_rate": 3, "stations": stations(demands, servers=servers)},
         f"qnos(3, {demands}, ones(1, 4), {servers})"),
        (two, "qncmmva([6 9], S, ones(2, 3), ones(1, 3), [1 2])"),
        (mixed, "qnmix([1.5 0], [0 7], S, ones(2, 3))")]
    script = "pkg load queueing; S = [.2 .1 .3; .1 .4 .3];" + "".join(
        f"[U, R, Q] = {call}; printf('%.15g ', sum(Q, 1)); disp('');" for _, call in cases)
    lines = sh("octave", "--no-gui", "--norc", "--eval", script).splitlines()
    assert len(lines) == len(cases)
    for (model, _), line in zip(cases, lines):
        assert queues(solve(model)) == pytest.approx(list(map(float, line.split())), rel=1e-8)


def refusal(model, *options):
    done = run("predict", "-", *options, input=json.dumps({"format": 1, **model}))
    assert done.returncode and not done.stdout
    return done.stderr


def test_what_cannot_be_solved_is_said():
    assert "s1" in refusal({"arrival_rate": 3, "stations": stations([0.1, 0.5])})
    crowd = {"classes": [{"name": name, "users": 500} for name in "abcdef"],
             "stations": stations([0.1, 0.2])}
    assert "too large for the method mva" in refusal(crowd, "--method", "mva")
    assert predict(crowd)["method"] == "linearizer"
    almost_even = {"classes": [{"name": name, "users": 400_000_000} for name in "ab"],
                   "stations": stations([{"a": 1, "b": 1.0000001}, {"a": 1.0000001, "b": 1},
                                         {"a": 1, "b": 0.9999999}])}
    assert "did not converge" in refusal(almost_even)
