"""--limit on the running kernel: shown, recorded and served."""
import pytest

from lab.disks import busy, fio_command, scratch_loop
from lab.exporters import exporter
from lab.opstat import run, run_json, station
from lab.processes import wait_until

READS = 100


def test_a_recording_keeps_a_stated_limit_until_another_is_given(tmp_path):
    path = tmp_path / "run.opstat"
    with scratch_loop() as disk:
        assert run("record", path, disk.label, "--limit", f"{disk.path}=4MiB/s", "--",
                   *fio_command(disk, number_ios=READS, rate_iops=300)).returncode == 0
    for options, limit in ([], 4 << 20), (["--limit", f"{disk.name}=2MiB/s"], 2 << 20):
        (report,) = run_json("report", path, *options)
        figures = station(report, disk.label)
        assert figures["operations"]["read"]["bytes"] >= READS * 4096
        assert figures["load"] * report["seconds"] * limit == pytest.approx(
            figures["operations"]["read"]["bytes"])


def test_serve_says_what_holds_a_disk_back_only_while_it_does():
    with scratch_loop() as disk, exporter(disk.label, "--limit", f"{disk.name}=5/s") as served:
        labels = f'kind="disk",name="{disk.name}"'
        held = f'opstat_limited_by{{{labels},cause="rate"}}'
        with busy([disk], rate_iops=200):
            wait_until(lambda: held in served.samples(), "the limit")
        wait_until(lambda: held not in served.samples(), "the load's end")
        samples = served.samples()
    assert samples[f"opstat_capacity_per_second{{{labels}}}"] == pytest.approx(5)
    assert samples[f'opstat_capacity_range_per_second{{{labels},end="high"}}'] == pytest.approx(5)


@pytest.mark.parametrize("limit, words", [("no-such=5/s", "none of the stations"),
                                          ("cpu=5/s", "has no rate limit")])
def test_a_limit_that_fits_no_station_ends_the_run(limit, words):
    done = run("cpu", "--limit", limit, 0.05, 1)
    assert done.returncode and not done.stdout and words in done.stderr
