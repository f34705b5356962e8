"""A stored recording of followed threads: nginx before 3 workers that sleep 3 to 7 ms, 8 users."""
import shutil

import pytest

from lab.opstat import ROOT, run_json
from lab.systems import resources

# What the same servers then did with 64 users.
THROUGHPUT, RESPONSE_TIME = 512.3, 0.0739


@pytest.fixture
def recording(tmp_path):
    return shutil.copy(ROOT / "tests/data/server.opstat", tmp_path)


def test_it_shows_the_pool_behind_the_port(recording):
    system = run_json("report", recording)[0]["system"]
    pool = resources(system)[system["bottleneck"]]
    assert (pool["name"], pool["servers"]) == ("threads:gunicorn", 3)
    assert 0.005 < pool["demand"] < system["response_time"]
    assert system["time_spent"]["network"] > 0.005


def test_it_predicts_eight_times_the_users(recording):
    (result,) = run_json("predict", recording, "--users", 64)[0]["results"]
    assert result["throughput"] == pytest.approx(THROUGHPUT, rel=0.1)
    assert result["response_time"] == pytest.approx(RESPONSE_TIME, rel=0.2)
    assert result["throughput_range"][0] < THROUGHPUT < result["throughput_range"][1]
    assert result["response_time_range"][0] < RESPONSE_TIME < result["response_time_range"][1]
    assert result["stations"][1]["mean_queue"] < 64


def test_more_workers_help_and_more_cpus_do_not(recording):
    def throughput(change):
        return run_json("predict", recording, "--users", 128, "--servers",
                        change)[0]["results"][0]["throughput"]

    assert throughput("threads:gunicorn=6") == pytest.approx(2 * THROUGHPUT, rel=0.15)
    assert throughput("cpu=8") == pytest.approx(THROUGHPUT, rel=0.1)


def test_the_whole_machine_knows_only_hardware(recording):
    system = run_json("report", recording, "--whole-machine")[0]["system"]
    assert list(resources(system)) == ["cpu"] and system["time_spent"] is None
