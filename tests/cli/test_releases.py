"""What each release gave, from tests/data/release-*, against what this build gives.

The fixtures were made by the release's own build, with tools/release/pin.py, and never change.
"""
import fnmatch
import gzip
import json
import shutil

import pytest

from lab.opstat import run
from release import observe
from release.compare import csv_differences, differences, json_differences

# Figures that a release got wrong. Their values may differ, but they must still be there.
# ("release-1.0", "report-*.json", "stations.percentiles.p99"): "why the old value was wrong"
CORRECTED = {
    **{("release-1.0", name, f"system.{field}"):
       "it took all of the demand to lie within the response time, which the measurement refuted"
       for name in ("report-system.json", "report-system-every.json", "client.json")
       for field in ("bounds.throughput", "bounds.response_time", "knee_users")},
    **{("release-1.0", name, "system.findings"):
       "extrapolations were worded as facts, and the caveat on background work had no size"
       for name in ("report-system*.json", "report-*-count.json", "client.json")},
    **{("release-1.0", name, f"{within}capacity_at_least"): "it was extrapolated, and not sustained"
       for name, within in (("*.json", "stations."), ("*.csv", ""))},
    **{("release-1.0", f"{name}.{suffix}", f"stations.{field}" if suffix == "json"
        else field.replace(".", "_")):
       "it took a bend for a knee, though jobs queued while a server was free"
       for name in ("report-system*", "report-plain-every", "client") for suffix in ("json", "csv")
       for field in ("servers", "capacity", "load", "estimates.servers.response_time",
                     "estimates.servers.error")},
}

each_release = pytest.mark.parametrize("release", observe.RELEASES, ids=lambda path: path.name)


def pinned(release, name):
    return json.loads((release / name).read_text())


def each_entry(name):
    return pytest.mark.parametrize("release, key, value", [
        pytest.param(release, key, value, id=f"{release.name} {key}")
        for release in observe.RELEASES for key, value in pinned(release, name).items()])


def unexcused(release_name, name, found, corrected):
    fields = {field for (of_release, pattern, field), reason in corrected.items()
              if reason and of_release == release_name and fnmatch.fnmatch(name, pattern)}
    return [f"{each.place} {each.problem}" for each in found
            if not (each.is_value and each.field in fields)]


def assert_unchanged(release, name, text):
    old = gzip.decompress((release / "outputs" / f"{name}.gz").read_bytes()).decode()
    broken = unexcused(release.name, name, differences(name, old, text), CORRECTED)
    assert not broken, "\n".join([f"{len(broken)} changes to {name}:", *broken[:20]])


@pytest.fixture(scope="module")
def copies(tmp_path_factory):
    """SQLite may leave files beside a recording that it reads."""
    folder = tmp_path_factory.mktemp("releases")
    return {release: shutil.copytree(release, folder / release.name)
            for release in observe.RELEASES}


def test_the_first_release_is_pinned():
    assert "release-1.0" in [release.name for release in observe.RELEASES]


@each_entry("outputs.json")
def test_its_files_give_the_same_figures(copies, release, key, value):
    assert_unchanged(release, key, observe.opstat(value.split(), copies[release]))


@each_entry("tables.json")
def test_the_table_has_the_same_columns(copies, release, key, value):
    assert observe.table_headings(observe.opstat(key.split(), copies[release])) == value != []


@each_entry("commands.json")
def test_its_commands_and_options_are_listed(release, key, value):
    assert key in observe.commands()
    assert observe.opstat([*key.split(), "--help"]).startswith(f"Usage: opstat {key}")
    listed = observe.options(key)
    assert {name: listed.get(name) for name in value} == {
        name: example is not None for name, example in value.items()}


@each_entry("commands.json")
def test_its_options_are_accepted(release, key, value, monkeypatch):
    """The parser stops at the first word that it refuses, so nothing is run."""
    monkeypatch.setenv("SUDO_UID", "65534")
    monkeypatch.setenv("SUDO_GID", "65534")
    for name, example in value.items():
        if name in ("--help", "--version"):
            assert "opstat" in observe.opstat([*key.split(), name])
            continue
        for words in ([name, example], [f"{name}={example}"]) if example else ([name],):
            done = run(*key.split(), *words, "--end-of-test")
            assert "unknown option '--end-of-test'" in done.stderr, words


@each_release
def test_its_symbols_keep_their_versions(release):
    old, new = pinned(release, "library.json"), observe.library()
    assert new["soname"] == old["soname"]
    assert set(old["symbols"]) <= set(new["symbols"])


@each_release
def test_a_client_of_its_header_gets_the_same_answers(copies, release, tmp_path):
    assert_unchanged(release, "client.json",
                     observe.client_output(copies[release], tmp_path / "client"))
    program = (tmp_path / "client").read_bytes()
    for symbol in pinned(release, "library.json")["symbols"]:
        assert symbol.partition("@")[0].encode() + b"\0" in program, "the client must use it"


JSON = '{"a": 1.5, "b": [{"c": 10000000000}], "d": null}'
CSV = "a,b\n1.5,x\n"


@pytest.mark.parametrize("old, new, fields", [
    ('"c"', '"new": 1, "c"', []),
    ("1.5", "1.5000000000001", []),
    ("1.5", "1.50000001", ["a"]),
    ("1.5", '"1.5"', ["a"]),
    ("10000000000", "10000000001", ["b.c"]),
    ('"c"', '"renamed"', ["b.c"]),
    (', "d": null', "", ["d"]),
    ("null", "0", ["d"]),
    ("}]", "}, {}]", ["b"]),
    (JSON, "", [""])])
def test_json_may_only_gain_fields(old, new, fields):
    assert [each.field for each in json_differences(JSON, JSON.replace(old, new))] == fields


def test_an_undefined_figure_must_keep_a_reason():
    old = '{"undefined": {"idle": ["a", "b"]}}'
    assert not json_differences(old, '{"undefined": {"idle": ["new", "a"], "empty": ["b"]}}')
    assert json_differences(old, '{"undefined": {"idle": ["a"]}}')


@pytest.mark.parametrize("new, allowed", [
    ("a,b,c\n1.5000000000001,x,2\n", True), ("b,a\nx,1.5\n", False), ("a,c,b\n1.5,2,x\n", False),
    ("a\n1.5\n", False), ("a,b\n1.6,x\n", False), ("a,b\n,x\n", False), ("a,b\n1.5,y\n", False),
    ("a,b,c\n1.5,x\n", False), ("a,b\n", False), ("", False)])
def test_csv_may_only_gain_columns_at_its_end(new, allowed):
    assert (csv_differences(CSV, new) == []) == allowed


def test_a_correction_excuses_one_value_and_no_removal():
    corrected = {("release-1.0", "*.json", "a"): "a reason"}
    for old, new, count in ("1.5", "2", 0), ("null", "2", 1), ('"a"', '"e"', 1):
        found = json_differences(JSON, JSON.replace(old, new))
        assert len(unexcused("release-1.0", "report.json", found, corrected)) == count
        assert len(unexcused("release-1.1", "report.json", found, corrected)) == 1
