"""Models with a route, which are simulated, against closed forms."""
import json
import math

import pytest

from lab.opstat import run, run_json

CPU = {"name": "cpu", "type": "cpus", "servers": 2}
SLEEP = {"name": "sleep", "servers": "infinite"}
QUOTA = {"name": "quota:/web", "type": "budget", "budget": 0.5, "period": "100ms"}


def pool(servers, name="threads:web"):
    return {"name": name, "type": "held", "servers": servers}


def step(station, time, *under, **more):
    return {"station": station["name"], "time": time, "under": [s["name"] for s in under], **more}


def model(stations, route, **load):
    return {"format": 1, "stations": stations, "route": route, **load}


def sweep(given, *options):
    (answer,) = run_json("predict", "-", *options, input=json.dumps(given))
    assert answer["method"] == "simulation"
    return answer["results"]


def solve(given, *options):
    return sweep(given, *options)[0]


def at(result, station):
    return next(each for each in result["stations"] if each["name"] == station["name"])


def erlang_response(rate, service, servers):
    offered = rate * service
    queued = offered ** servers / math.factorial(servers) / (1 - offered / servers)
    waits = queued / (queued + sum(offered ** n / math.factorial(n) for n in range(servers)))
    return service + waits * service / (servers - offered)


def repairman(users, think, service, speed):
    """The throughput and response time, from the birth and death chain."""
    weights = [1.0]
    for n in range(1, users + 1):
        weights.append(weights[-1] * (users - n + 1) / think * service / speed(n))
    throughput = sum(w * (users - n) / think for n, w in enumerate(weights)) / sum(weights)
    return throughput, users / throughput - think


def assert_near(result, throughput, response_time):
    assert result["throughput"] == pytest.approx(throughput, rel=0.01)
    assert result["response_time"] == pytest.approx(response_time, rel=0.03)


@pytest.mark.parametrize("servers, load", [(1, 0.3), (1, 0.8), (4, 0.6), (4, 0.85)])
def test_exponential_servers_and_a_pool_around_a_delay(servers, load):
    rate, disk, threads = load * servers / 0.01, {"name": "d", "servers": servers}, pool(servers)
    expected = erlang_response(rate, 0.01, servers)
    assert_near(solve(model([disk], [step(disk, 0.01)], arrival_rate=rate)), rate, expected)
    held = solve(model([threads, SLEEP], [step(SLEEP, 0.01, threads)], arrival_rate=rate))
    assert_near(held, rate, expected)
    assert held["bottleneck"] == "threads:web"
    assert at(held, threads)["utilization"] == pytest.approx(load)
    assert at(held, SLEEP)["residence_time"] == pytest.approx(0.01, rel=0.002)


@pytest.mark.parametrize("variation", [0, 0.5, 2])
def test_the_pollaczek_khinchine_formula(variation):
    disk = {"name": "d"}
    result = solve(model([disk], [step(disk, 1, variation=variation)], arrival_rate=0.6))
    assert_near(result, 0.6, 1 + 0.6 * (1 + variation ** 2) / (2 * 0.4))


@pytest.mark.parametrize("variation", [0, 1, 2])
def test_shared_cpus_are_insensitive_to_the_variation(variation):
    given = model([CPU], [step(CPU, 0.01, variation=variation)], users=1, think_time=0.1)
    for result in sweep(given, "--users", "1,10,22,60"):
        assert_near(result, *repairman(result["users"], 0.1, 0.01, lambda n: min(n, 2)))


def test_a_long_sweep_agrees_with_mean_value_analysis_and_keeps_the_laws():
    demands, queues = [0.02, 0.015, 0.005], [0, 0, 0]
    disks = [{"name": f"d{k}"} for k in range(3)]
    given = model(disks, list(map(step, disks, demands)), users=1, think_time=1)
    for users, result in enumerate(sweep(given, "--users", "1..400"), 1):
        times = [demand * (1 + queue) for demand, queue in zip(demands, queues)]
        queues = [time * users / (1 + sum(times)) for time in times]
        assert_near(result, users / (1 + sum(times)), sum(times))
        limits = result["bounds"]["asymptotic"]
        assert result["throughput"] == pytest.approx(users / (1 + result["response_time"]))
        assert result["throughput"] <= limits["max_throughput"]
        assert result["response_time"] >= limits["min_response_time"]
        assert sum(each["residence_time"] for each in result["stations"]) == pytest.approx(
            result["response_time"])


def test_huge_populations():
    disk = {"name": "d"}
    light, heavy = sweep(model([disk], [step(disk, 0.001)], users=1, think_time=1000),
                         "--users", "500000,1000000000")
    assert_near(light, 500, erlang_response(500, 0.001, 1))
    assert_near(heavy, 1000, 1e6 - 1000)


def test_constant_users_do_not_meet_until_the_knee():
    disk = {"name": "d"}
    given = model([disk], [step(disk, 1, variation=0)], users=1, think_time=9, think_variation=0)
    assert [each["response_time"] for each in sweep(given, "--users", "5,10,15")] == pytest.approx(
        [1, 1, 6])


def test_background_and_rivals_at_a_queue():
    shared = {"name": "d", "background": 0.4, "visit_time": 1}
    for rate in (0.001, 0.3):
        assert_near(solve(model([shared], [step(shared, 1)], arrival_rate=rate)), rate,
                    1 / (0.6 - rate))
    # With no think time, the user and the three rivals take turns.
    contested = {"name": "d", "rivals": 3, "visit_time": 2}
    assert_near(solve(model([contested], [step(contested, 1)], users=1)), 1 / 7, 7)
    # A rare visitor finds the rival there for half of the time.
    halved = {"name": "d", "rivals": 0.5, "visit_time": 2}
    assert_near(solve(model([halved], [step(halved, 1)], arrival_rate=1e-4)), 1e-4, 2)


@pytest.mark.parametrize("others, speed", [
    ({"background": 0.25}, lambda n: min(n, 1.5)),
    ({"rivals": 4}, lambda n: 2 * n / (n + 4)),
    ({"rivals": 4, "weight": 0.06}, lambda n: min(n, 2 * n / (n + 0.06))),
    ({"rivals": 4, "weight": 1, "as_group": True}, lambda n: 1)])
def test_competition_for_cpus(others, speed):
    given = model([{**CPU, **others}], [step(CPU, 0.01)], users=8, think_time=0.05)
    assert_near(solve(given), *repairman(8, 0.05, 0.01, speed))


def throttled(time=0.001):
    return model([CPU, QUOTA], [step(CPU, time, QUOTA, variation=0)], users=1, think_time=0)


@pytest.mark.parametrize("time", [0.00002, 0.001, 0.3])
def test_a_quota_stops_a_busy_thread_for_the_rest_of_each_period(time):
    result = solve(throttled(time))
    assert_near(result, 0.5 / time, 2 * time)
    assert result["bottleneck"] == "quota:/web"
    assert at(result, QUOTA)["residence_time"] == pytest.approx(time, rel=0.02)
    assert at(result, QUOTA)["utilization"] == pytest.approx(1, rel=0.01)


def test_a_quota_delays_nobody_until_it_is_spent_and_saves_nothing_up():
    assert_near(solve(throttled(), "--think", "9ms"), 100, 0.001)
    # 120 ms of work at 50 ms a period, from a random moment: the mean over that moment.
    rare = {**throttled(0.12), "think_time": 100}
    moments = [(i + 0.5) / 10 for i in range(1000)]
    ends = [200 + left - 50 if left <= 100 else 300 + left - 100
            for left in (120 - min(50, 100 - moment) for moment in moments)]
    assert solve(rare)["response_time"] == pytest.approx((sum(ends) - sum(moments)) / 1e6, rel=0.02)


def test_a_budget_that_is_spent_at_once():
    limit = {"name": "limit:/web", "type": "budget", "budget": 1}
    given = model([limit, SLEEP], [step(limit, 0.01), step(SLEEP, 0.001)], users=4)
    assert_near(solve(given), 100, 0.04)
    assert_near(solve(given, "--faster", "limit=2"), 200, 0.02)
    assert solve(given, "--think", "10s")["response_time"] == pytest.approx(0.001, rel=0.03)


def test_work_after_the_response_and_cold_starts():
    loop = pool(1)
    given = model([loop, CPU], [
        step(CPU, 0.001, loop, variation=0, cold_time=0.0005),
        step(CPU, 0.003, loop, variation=0, after_response=True)], users=1, think_time=0.01,
        think_variation=0)
    alone, crowded = sweep(given, "--users", "1,50")
    assert alone["response_time"] == pytest.approx(0.0015)
    assert crowded["throughput"] == pytest.approx(250, rel=0.002)


@pytest.mark.parametrize("threads, cpus, asleep, named", [
    (1, 1, 0, "threads:web"), (1, 2, 0, "threads:web"), (2, 2, 0, "cpu"), (8, 2, 0.0002, "cpu"),
    (2, 4, 0, "threads:web"), (8, 2, 0.02, "threads:web")])
def test_the_bottleneck(threads, cpus, asleep, named):
    held = pool(threads)
    given = model([{**CPU, "servers": cpus}, held, SLEEP],
                  [step(CPU, 0.001, held), step(SLEEP, asleep, held)], users=2)
    assert solve(given)["bottleneck"] == named


WORKERS, LOCK = pool(2), pool(1, "lock")
SERVER = model([WORKERS, LOCK, {**CPU, "rivals": 0.5, "weight": 0.1}, SLEEP, QUOTA], [
    step(CPU, 0.001, WORKERS, QUOTA, cold_time=0.0001), step(SLEEP, 0.018, WORKERS, variation=0),
    step(CPU, 0.001, WORKERS, LOCK, QUOTA, after_response=True)], users=200, think_time=0.1)


@pytest.mark.parametrize("options, throughput", [
    ([], 100), (["--servers", "threads:web=4"], 200), (["--faster", "web=2"], 200),
    (["--faster", "[tcs]*=2"], 200), (["--servers", "threads=64"], 250),
    (["--servers", "threads=64", "--faster", "cpu=2"], 500),
    (["--quota", "/web=0.1"], 50), (["--servers", "threads=64", "--quota", "/web=75%"], 375),
    (["--servers", "threads=infinite", "--servers", "cpu=512", "--quota", "*=none"], 1000)])
def test_what_ifs(options, throughput):
    assert solve(SERVER, *options)["throughput"] == pytest.approx(throughput, rel=0.02)


def test_the_most_load_that_meets_a_target():
    disk = {"name": "d"}
    result = solve(model([disk], [step(disk, 0.25)], arrival_rate=1), "--max-response", "500ms")
    assert result["throughput"] == pytest.approx(2, rel=0.02) and result["response_time"] <= 0.5
    most = max(n for n in range(1, 40) if repairman(n, 1, 0.1, lambda _: 1)[1] <= 0.65)
    closed = model([disk], [step(disk, 0.1)], users=1, think_time=1)
    assert solve(closed, "--max-response", "650ms")["users"] == most


def test_a_saved_route_gives_the_same_answer(tmp_path):
    first = solve(SERVER, "--save-model", tmp_path / "model")
    assert solve(json.loads((tmp_path / "model").read_text())) == first
    page = run("predict", tmp_path / "model", "--format", "html")
    assert page.returncode == 0 and "solved by simulation" in page.stdout


@pytest.mark.parametrize("given, options, message", [
    (model([WORKERS, SLEEP], [step(SLEEP, 1, WORKERS)], arrival_rate=2), [], "web is overloaded"),
    (model([WORKERS], [step(WORKERS, 1)], users=1), [], "list it in under"),
    (model([CPU, SLEEP], [step(CPU, 1, SLEEP)], users=1), [], "neither held nor a budget"),
    (model([CPU], [step(SLEEP, 1)], users=1), [], "route[0].station"),
    (model([CPU], [step(CPU, 1, variation=11)], users=1), [], "route[0].variation"),
    (model([CPU], [step(CPU, 0)], users=1), [], "no think_time"),
    (model([CPU], [], users=1), [], "1 to 64 steps"),
    (model([CPU], [step(CPU, 1, after_response=True), step(CPU, 1)], users=1), [], "route[1]"),
    (model([{**CPU, "demand": 1}], [step(CPU, 1)], users=1), [], "from the route"),
    (model([{**CPU, "background": 1}], [step(CPU, 1)], users=1), [], "stations[0].background"),
    (model([{**QUOTA, "servers": 1}], [step(QUOTA, 1)], users=1), [], "stations[0].servers"),
    (model([CPU, LOCK, WORKERS], [step(CPU, 1, WORKERS), step(CPU, 1, WORKERS, LOCK),
                                  step(CPU, 1, LOCK), step(CPU, 1, WORKERS, LOCK)], users=9), [],
     "deadlock"),
    ({"users": 1, "stations": [{**CPU, "demand": 1}]}, [], "needs a route"),
    (SERVER, ["--method", "mva"], "use auto"),
    (SERVER, ["--quota", "cpu=2"], "not a CPU quota"),
    (SERVER, ["--quota", "/web=lots"], "150%"),
    (SERVER, ["--quota", "/web=0"], "above 0"),
    (SERVER, ["--servers", "quota=2"], "--quota"),
], ids=lambda value: str(value)[-25:])
def test_a_mistake_is_named(given, options, message):
    done = run("predict", "-", *options, input=json.dumps(given))
    assert (done.returncode, done.stdout) == (2, "") and message in done.stderr
