"""opstat laws, on the worked answers of Buzen, Denning and Hillston."""
import json

import pytest

from lab.opstat import run, run_json


@pytest.mark.parametrize("given, answers", [
    ("U.paging=0.85 S.paging=10ms V.paging=6000", {"X": 51 / 3600}),
    ("N=25 Z=15s U.disk=35% S.disk=40ms V.disk=7", {"R": 5, "X": 1.25, "D.disk": 0.28}),
    ("X=40 Q=4 S=22.5ms", {"R": 0.1, "U": 0.9, "wait": 0.0775}),
    ("V.lathe=4 X.lathe=8/min V.press=2", {"X": 2 / 60, "X.press": 4 / 60}),
    ("V.cpu=126 R.cpu=30ms V.a=75 X.a=15 Q.a=5 V.b=50 X.b=10 Q.b=4", {"R": 48.78}),
    ("N=64 Z=30 X=2", {"R": 2}),
    ("X=0.5 Q=7.5 Z=5", {"R": 15, "N": 10}),
    ("M=1GiB Y=100MiB*s", {"X": 10.24}),
    ("M=1GiB Y=80MiB*s", {"X": 10.24 * 1.25}),
    ("T=1m A=120 C=120 B=45 W=90", {"lambda": 2, "U": 0.75, "S": 0.375, "Q": 1.5, "R": 0.75}),
])
def test_worked_answers(given, answers):
    (result,) = run_json("laws", *given.split())
    assert {name: result["values"][name] for name in answers} == pytest.approx(answers)
    assert result["conflicts"] == [] and all(step["law"] for step in result["steps"])


@pytest.mark.parametrize("given, named", [
    ("X=40 Q=4 R=1", {"X", "Q", "R"}),
    ("X=100 S=20ms", {"X", "S"}),
    ("U.a=50% D.a=1 U.b=50% D.b=2", {"U.a", "D.a", "U.b", "D.b"})])
def test_a_conflict_names_its_figures(given, named):
    done = run("laws", "--format", "json", *given.split())
    assert done.returncode == 1
    assert set(json.loads(done.stdout)["conflicts"][0]["figures"]) == named


def test_tolerance():
    assert run("laws", "X=40", "Q=4", "R=100.5ms").returncode == 0
    assert run("laws", "X=40", "Q=4", "R=103ms").returncode == 1
    assert run("laws", "X=40", "Q=4", "R=103ms", "--tolerance", "5%").returncode == 0


def test_the_table_shows_each_law_or_what_is_missing():
    assert "Little's law" in run("laws", "X=40", "Q=4").stdout
    assert "Q or R" in run("laws", "X=3").stdout


@pytest.mark.parametrize("word", ["X", "K=3", "X=fast", "X=-1", "S=3GiB", "X=nan", "=1"])
def test_bad_figures_are_refused(word):
    done = run("laws", word)
    assert (done.returncode, done.stdout) == (2, "") and done.stderr
