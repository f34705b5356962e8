"""A kind added as docs/architecture.md says, by its folders and one line, shows everywhere."""
import csv
import io
import json
import os
import re
import shutil
from pathlib import Path

import pytest

from lab.exporters import exporter
from lab.opstat import ROOT, run, station
from lab.processes import sh, wait_until
from lab.terminal import terminal

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="loading BPF programs needs root")

JOBS, KNOCKS = 7, 3
PASSAGE = ["sh", "-c", "printf %s gate:in >/proc/$$/comm; printf %s gate:out >/proc/$$/comm;" * JOBS
           + "printf %s gate:knock >/proc/$$/comm;" * KNOCKS]


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    tree = tmp_path_factory.mktemp("tree")
    for part in ("bpf", "include", "tools/make", "user", "vmlinux"):
        shutil.copytree(ROOT / part, tree / part)
    shutil.copy(ROOT / "Makefile", tree)
    shutil.copytree(Path(__file__).with_name("gate"), tree, dirs_exist_ok=True)
    # At the head of the list, where it could upset the most.
    listed = tree / "user/kinds/list.h"
    listed.write_text(listed.read_text().replace("KIND(disk)\n", "KIND(gate)\nKIND(disk)\n"))
    sh("env", "-u", "MAKEFLAGS", "-u", "MAKELEVEL", "make", "-C", tree, f"-j{os.cpu_count()}",
       "CFLAGS=-O0 -Werror", "build/opstat", timeout=900)
    return tree


@pytest.fixture
def opstat(tree):
    return tree / "build/opstat"


def test_the_table_help_and_doctor(opstat):
    table = sh(opstat, "gate", "--", *PASSAGE)
    assert re.search(rf"^gate:front .*\n  knocks {KNOCKS}$", table, re.M)
    assert re.search(r"^  gate +threads that name themselves", sh(opstat, "--help"), re.M)
    assert re.search(r"^gate +ok ", sh(opstat, "doctor"), re.M)


def test_json_and_the_system_view(opstat):
    observation = json.loads(sh(opstat, "gate", "--format", "json", "--jobs", 1, "--", *PASSAGE))
    gate = station(observation, "gate:front")
    assert (gate["arrivals"], gate["completions"], gate["knocks"]) == (JOBS, JOBS, KNOCKS)
    assert gate["response_time"] == pytest.approx(gate["measured_response_time"])
    visits = {each["name"]: each["visits"] for each in observation["system"]["resources"]}
    assert visits["gate:front"] == JOBS


@pytest.mark.parametrize("jobs", [[], ["--jobs", 1]])
def test_its_csv_column_comes_after_all_others(opstat, jobs):
    words = ["--format", "csv", *jobs]
    header, row = csv.reader(io.StringIO(sh(opstat, "gate", *words, "--", *PASSAGE)))
    without = run("report", ROOT / "tests/data/release-1.0/jobs.csv", *words).stdout
    assert header == without.splitlines()[0].split(",") + ["knocks"]
    assert (row[2:4], row[header.index("completions")], row[-1]) == (
        ["gate", "front"], str(JOBS), str(KNOCKS))


def test_prometheus(opstat):
    knocks, jobs = (f'opstat_{name}_total{{kind="gate",name="front"}}'
                    for name in ("knocks", "completions"))
    with exporter("gate", program=[opstat]) as served:
        sh(*PASSAGE)
        wait_until(lambda: served.samples()[knocks] == KNOCKS, "the knocks to be exported")
        assert served.samples()[jobs] == JOBS


def test_top(opstat):
    with terminal(opstat, "top", "gate", "--interval", 0.2) as screen:
        screen.wait_for("gate:front")
        sh("sh", "-c", "printf %s gate:in >/proc/$$/comm")
        screen.wait(lambda lines: re.match(r"gate:front .* 100% ", lines[2]))


def test_a_recording_which_an_opstat_without_the_kind_can_read_too(opstat, tmp_path):
    recording = tmp_path / "recording"
    sh(opstat, "record", recording, "gate", "cpu:0", "--", *PASSAGE)
    observation = json.loads(sh(opstat, "report", recording, "--format", "json"))
    gate = station(observation, "gate:front")
    assert (gate["completions"], gate["knocks"]) == (JOBS, KNOCKS)
    done = run("report", recording, "--format", "json")
    assert done.returncode == 0 and "the kind 'gate'" in done.stderr
    (cpu,) = json.loads(done.stdout)["stations"]
    assert cpu["levels"] == station(observation, "cpu:0")["levels"]


def test_release_1_recordings_still_read_the_same(opstat):
    words = ["report", ROOT / "tests/data/release-1.0/plain.opstat"]
    assert sh(opstat, *words) == run(*words).stdout != ""
