"""Predictions from recordings of a real server."""
import json
import shlex

import pytest

from lab.opstat import OPSTAT, run, run_json
from lab.processes import sh
from lab.shapes import shaped

SLEEP, THINK, WORKERS = 0.005, 0.02, 2


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A light load and then a heavy one in one file, and a medium load in another."""
    folder = tmp_path_factory.mktemp("loads")
    with shaped("pool", "c", workers=WORKERS, sleep=SLEEP) as server:
        for name, loads in ("varied", (3, 16)), ("medium", (7,)):
            script = "; ".join(shlex.join(server.load_command(users, THINK, 3, exponential=True))
                               for users in loads)
            sh(OPSTAT, "record", folder / name, "cpu", "250ms", "--jobs",
               server.label, "--", "sh", "-c", script)
    return folder


def test_each_number_of_users_in_a_recording_is_a_load(recorded):
    (prediction,) = run_json("predict", recorded / "varied", recorded / "medium", "--users", 16)
    assert [load["users"] for load in prediction["reproduced"]] == pytest.approx([3, 7, 16], abs=1)
    assert prediction["results"][0]["throughput"] == pytest.approx(WORKERS / SLEEP, rel=0.25)


def test_software_is_compared_by_its_utilization(recorded):
    model = {"users": 1,
             "stations": [{"name": "threads:worker", "type": "held", "servers": WORKERS},
                          {"name": "sleep", "servers": "infinite"}],
             "route": [{"station": "sleep", "time": SLEEP, "variation": 0,
                        "under": ["threads:worker"]}]}
    done = run("predict", "-", "--against", recorded / "medium", "--format", "json",
               input=json.dumps(model))
    (station,) = json.loads(done.stdout)["against"]["stations"]
    assert abs(station["utilization"]["error"]) < 0.25 and station["verdict"] != "idle"


@pytest.mark.parametrize("options, topic", [(["--whole-machine"], "whole_machine"),
                                            (["--method", "mva"], "software_left_out")])
def test_leaving_out_the_threads_is_warned_of(recorded, options, topic):
    done = run("predict", recorded / "medium", *options, "--format", "json")
    assert done.returncode == 0 or "does not reproduce" in done.stderr
    if done.returncode == 0:
        assert topic in {claim["topic"] for claim in json.loads(done.stdout)["claims"]}
