"""opstat serve --by under load, scraped by hand and by Prometheus."""
import contextlib
import re
import shutil
import subprocess

import pytest

from lab.disks import fio_command, scratch_loop
from lab.exporters import exporter, prometheus
from lab.opstat import ROOT
from lab.processes import sh, wait_until
from lab.tenants import Tenant, scratch_cgroup

# A program is called what its file is. This one would end a label and start another.
ODD = 'a",b="\\} 1'
READS = {"large": 3000, ODD: 2000, "small": 1000}


def samples(page, metric, **wanted):
    """Each series of the metric that has these labels: all its labels, and its value."""
    for labels, value in re.findall(rf"^opstat_{metric}{{(.*)}} (\S+)$", page, re.M):
        found = {name: re.sub(r"\\(.)", r"\1", text)
                 for name, text in re.findall(r'(\w+)="((?:[^"\\]|\\.)*)"', labels)}
        if wanted.items() <= found.items():
            yield found, float(value)


def total(page, metric, **wanted):
    return sum(value for _, value in samples(page, metric, **wanted))


def by_owner(page, metric, **wanted):
    return {labels["owner"]: value for labels, value in samples(page, f"owner_{metric}", **wanted)}


def wait_for_reads(served, disk, reads):
    wait_until(lambda: sum(total(served.page(), f"{count}_total", name=disk.name)
                           for count in ("completions", "lost_events")) >= reads, "the last read")


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """Three programs read a disk in turn. One exporter may name them all, and one only two."""
    folder = tmp_path_factory.mktemp("programs")
    with contextlib.ExitStack() as stack:
        disk = stack.enter_context(scratch_loop())
        roomy, tight = exporters = [
            stack.enter_context(exporter("--by", "program", disk.label, *more))
            for more in (["cpu"], ["--max-named-owners", 2])]
        server = stack.enter_context(prometheus([roomy]))
        history, reads = [tight.page()], 0
        for name, count in READS.items():
            (folder / name).symlink_to(shutil.which("fio"))
            sh(folder / name, *fio_command(disk, iodepth=4, io_size=4096 * count)[1:])
            reads += count
            for served in exporters:
                wait_for_reads(served, disk, reads)
            history.append(tight.page())
        yield disk, roomy.page(), history, server


def test_each_program_has_the_reads_that_it_made(scene):
    disk, page, _, _ = scene
    lost = total(page, "lost_events_total", name=disk.name)
    for metric, each in [("completions_total", 1), ("bytes_total", 4096)]:
        counts = by_owner(page, metric, name=disk.name)
        assert {name: counts[name] / each for name in READS} == pytest.approx(READS, abs=lost)


def test_owners_sum_to_their_disk_and_to_the_cpus_together(scene):
    _, roomy, history, _ = scene
    for page, kind in [(roomy, "cpu"), (roomy, "disk"), (history[-1], "disk")]:
        assert total(page, "owner_completions_total", kind=kind) == total(
            page, "completions_total", kind=kind) > 0
        assert total(page, "owner_job_seconds_total", kind=kind) == pytest.approx(
            total(page, "job_seconds_total", kind=kind), rel=1e-6)
        assert 0 < total(page, "owner_delayed_seconds_total", kind=kind) <= total(
            page, "owner_waiting_seconds_total", kind=kind) * (1 + 1e-6)
    assert {labels["name"] for labels, _ in samples(roomy, "owner_info", kind="cpu")} == {"all"}


def test_past_the_cap_owners_count_as_other_and_no_counter_falls(scene):
    history = scene[2]
    counts = by_owner(history[-1], "completions_total")
    assert len(counts) == 3 and "small" not in counts
    assert counts["other"] >= READS["small"] - total(history[-1], "lost_events_total")
    assert "\nopstat_named_owners_max 2\n" in history[-1]
    counters = [dict(re.findall(r"^(opstat_owner_\w+_total{.*}) (\S+)$", page, re.M))
                for page in history]
    for before, after in zip(counters, counters[1:]):
        assert before and all(float(after[name]) >= float(before[name]) for name in before)


def test_a_name_reaches_prometheus_as_it_is(scene):
    disk, _, _, server = scene

    def stored():
        return server.get("series", **{"match[]": f'opstat_owner_info{{name="{disk.name}"}}'})

    wait_until(lambda: any(series["owner"] == "small" for series in stored()), "a scrape")
    assert ODD in [series["owner"] for series in stored()]
    assert {label for series in stored() for label in series} == {
        "__name__", "instance", "job", "kind", "name", "owner", "label"}


def test_promtool_passes_the_series_and_the_manual_lists_them(scene):
    page = scene[1]
    checked = subprocess.run(["promtool", "check", "metrics"], input=page, text=True,
                             capture_output=True)
    assert (checked.returncode, checked.stderr) == (0, "")
    manual = (ROOT / "docs/prometheus.md").read_text()
    pattern = r"opstat_(?:owner|named|folded)_\w+"
    assert set(re.findall(rf"# TYPE ({pattern})", page)) == set(re.findall(pattern, manual))


def test_a_cgroup_made_after_the_privileges_were_dropped_is_named():
    with scratch_loop() as disk, exporter("--by", "cgroup", disk.label) as served, \
            scratch_cgroup() as parent:
        (cgroup := parent / "late.service").mkdir()
        sh(*Tenant(cgroup, cgroup).command(*fio_command(disk, io_size=4096 * 100)))
        wait_for_reads(served, disk, 100)
        page = served.page()
    ((labels, _),) = samples(page, "owner_info", label=cgroup.name)
    assert labels["owner"].endswith(f"/{cgroup.name}")
    assert by_owner(page, "completions_total")[labels["owner"]] == pytest.approx(
        100, abs=total(page, "lost_events_total"))


def test_without_by_there_are_no_owners():
    with exporter("disk", "cpu") as served:
        assert not re.search("owner|pairs", served.page())
