"""opstat serve under load, scraped by hand and by Prometheus."""
import contextlib
import json
import re
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from lab.disks import fio, scratch_loop
from lab.exporters import PROMETHEUS_FILES, exporter, prometheus, request
from lab.intervals import catch_up
from lab.networks import namespace
from lab.opstat import OPSTAT, ROOT, total, watch
from lab.processes import background, sh, wait_until
from lab.services import service


def of(disk, name):
    return f'{name}{{kind="disk",name="{disk.name}"}}'


def filled(query):
    return re.sub(r"\$(instance|kind|name)", ".*", query).replace("$__rate_interval", "5m")


def wait_for_intervals(served, disk, seconds=0.5):
    clock = of(disk, "opstat_observed_seconds_total")
    start = served.samples()[clock]
    wait_until(lambda: served.samples()[clock] > start + seconds, "more intervals")


@pytest.fixture(scope="module")
def fleet():
    """Two exporters and opstat itself watched one run of fio, and Prometheus has seen its end.

    The second also watches a service, whose load goes on.
    """
    with scratch_loop() as disk, exporter(disk.label, "cpu", "--by", "program") as first, \
            service(sleep=0.01) as served, \
            background(*served.load_command(users=1, think=0.02, seconds=600)), \
            exporter(disk.label, "--jobs", served.label) as second, \
            prometheus([first, second]) as server:
        with watch(disk.label, interval=0.1) as own:
            load = fio(disk, bs="256k", iodepth=4, io_size="2g", norandommap=1)
            catch_up(own)
        (now,) = server.query("vector(time())")
        wait_until(lambda: server.query(f"count(timestamp(opstat_stations) > {now})") == [2],
                   "a scrape after the load")
        (now,) = server.query("vector(time())")
        wait_until(lambda: server.query(
            f"min(timestamp({of(disk, 'station:opstat_load:rate5m')}) or "
            f"timestamp({of(disk, 'station:opstat_throughput:rate5m')})) > {now}"), "the rules")
        yield disk, load, own.series(disk.label), first, server


def test_promql_matches_opstat_and_fio(fleet):
    disk, load, own, _, server = fleet
    lost = total(own, "lost_events") + sum(server.query(of(disk, "opstat_lost_events_total")))
    completions, busy, jobs = (total(own, name)
                               for name in ("completions", "busy_seconds", "job_seconds"))
    levels = [level for interval in own for level in interval["levels"]]
    found = sum(level["n"] * level["arrivals"] for level in levels) / total(own, "arrivals")
    left = sum(level["n"] * level["completions"] for level in levels) / completions
    assert server.query(of(disk, "opstat_completions_total")) == pytest.approx(
        [load["read"]["total_ios"]] * 2, abs=lost)
    # Until it is healed, each lost job inflates the figures, and each instance heals in its turn.
    slack = 0.03 + 0.2 * lost / busy
    for rule, expected, scale in [("service_time", busy / completions, busy / completions),
                                  ("response_time", jobs / completions, jobs / completions),
                                  ("mean_queue_at_arrival", found, 4),
                                  ("service_error", jobs / busy - left, 4)]:
        assert server.query(of(disk, f"station:opstat_{rule}:rate5m")) == pytest.approx(
            [expected] * 2, abs=slack * scale), rule
    mean_by_timestamps = (f"{of(disk, 'opstat_residence_seconds_sum')} / "
                          f"{of(disk, 'opstat_residence_seconds_count')}")
    assert all(0 < mean <= load["read"]["lat_ns"]["mean"] / 1e9 * (1 + slack)
               for mean in server.query(mean_by_timestamps))


def test_every_dashboard_query_returns_data(fleet):
    server = fleet[-1]
    dashboard = json.loads((PROMETHEUS_FILES / "opstat.dashboard.json").read_text())
    queries = [target["expr"] for panel in dashboard["panels"] if panel["type"] != "row"
               for target in panel["targets"]]
    assert len(queries) > 12
    assert [query for query in queries if not server.query(filled(query))] == []
    for variable in dashboard["templating"]["list"]:
        if variable["type"] == "query":
            series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
            assert server.get(f"label/{label}/values", **{"match[]": filled(series)})
    assert {rule["health"] for group in server.get("rules")["groups"]
            for rule in group["rules"]} == {"ok"}


def test_the_manuals_queries_return_data(fleet):
    manual = (ROOT / "docs/prometheus.md").read_text().replace("/system.slice/db.service", "fio")
    queries = re.findall(r"^    rate\(.*?\n\n", manual, re.M | re.S)
    assert len(queries) == 3 and all(fleet[-1].query(query) for query in queries)


def test_the_dashboard_blames_only_others(fleet):
    dashboard = json.loads((PROMETHEUS_FILES / "opstat.dashboard.json").read_text())
    (panel,) = (panel for panel in dashboard["panels"] if panel["title"] == "Who delays whom")
    query = filled(panel["targets"][0]["expr"]).replace("topk(10,", "topk(10000,")
    pairs = {(row["metric"]["owner"], row["metric"]["culprit"])
             for row in fleet[-1].get("query", query=query)["result"]}
    assert fleet[-1].query('opstat_owner_delayed_seconds_total{owner="fio",culprit="fio"} > 0')
    assert pairs and not [(owner, culprit) for owner, culprit in pairs
                          if culprit == "idle" or culprit == owner != "other"]


def test_promtool_passes_the_metrics_and_the_manual_lists_them():
    with exporter("disk", "cpu", "net", "--jobs", "tcp:1") as served:
        page = served.page()
    checked = subprocess.run(["promtool", "check", "metrics"], input=page, text=True,
                             capture_output=True)
    assert (checked.returncode, checked.stderr) == (0, "")
    manual = (ROOT / "docs/prometheus.md").read_text()
    fields = (ROOT / "docs/fields.md").read_text().replace(".", "_")
    for name in re.findall(r"# TYPE (\S+)", page):
        field = re.sub(r"read|write|discard|flush|other", "OP", name[7:-6], count=1) \
            if "operations" in name else name[7:-6]
        assert f"`{name}`" in manual or f"`{field}`" in fields, name


def test_stalled_scrapers_disturb_nothing():
    with scratch_loop() as disk, exporter(disk.label) as served, contextlib.ExitStack() as stack:
        before = served.samples()
        for number in range(600):
            client = stack.enter_context(socket.socket())
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            client.connect(("127.0.0.1", served.port))
            # Some never finish their request, and some never read the answer.
            client.sendall(b"GET /metrics HTTP/1.1\r\nHost: a\r\n" + b"\r\n" * (number % 2))
        fio(disk, io_size="4m")
        wait_for_intervals(served, disk)
        after = served.samples()
        assert request(served.port, "/healthz") == (200, "ok\n")
        served.process.send_signal(signal.SIGTERM)
        assert served.process.wait(30) == 0
    assert after[of(disk, "opstat_completions_total")] == pytest.approx(
        1024, abs=after[of(disk, "opstat_lost_events_total")])
    assert all(after[name] >= value for name, value in before.items()
               if re.search("_(total|bucket|sum|count)", name))
    assert after["process_cpu_seconds_total"] > 0 and after["opstat_kernel_memory_bytes"] > 0


def test_a_vanished_station_expires():
    with exporter("disk") as served:
        with scratch_loop() as disk:
            fio(disk, io_size="1m")
            wait_until(lambda: of(disk, "opstat_arrivals_total") in served.samples(), "the disk")
        wait_until(lambda: f'name="{disk.name}"' not in served.page(), "the disk to expire", 15)


def test_only_its_two_pages_are_served_and_by_nobody():
    with exporter("cpu") as served:
        assert request(served.port, "/other")[0] == 404
        assert request(served.port, "/metrics", "POST")[0] == 405
        assert request(served.port, "/metrics", "HEAD") == (200, "")
        for thread in Path(f"/proc/{served.process.pid}/task").iterdir():
            status = (thread / "status").read_text()
            assert "Uid:\t65534\t65534\t65534" in status and "NoNewPrivs:\t1" in status
            assert re.findall(r"Cap(?:Inh|Prm|Eff|Amb):\t(\w+)", status) == ["0" * 16] * 4


def test_it_listens_on_loopback_by_default():
    with namespace() as scratch, scratch.entered():
        sh("ip", "link", "set", "lo", "up")
        with background(OPSTAT, "serve", "cpu", stderr=subprocess.PIPE) as process:
            assert any("serving" in line for line in process.stderr)
            listening = sh("ss", "-Hltn")
    assert re.findall(r"LISTEN +\d+ +\d+ +(\S+)", listening) == ["127.0.0.1:9747"]
