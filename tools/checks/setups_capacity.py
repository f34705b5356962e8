"""Simulated dies and cloud volumes, nginx's rate limit, and a disk with a stated limit."""
import contextlib
import json
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Iterator

from checks.setups_row import Row
from lab.devices import Device, Job, Run, job_log
from lab.disks import busy, scratch_loop
from lab.opstat import Json, run_json, station, watch
from lab.processes import background, sh, wait_until
from lab.servers import free_port, is_listening

TOLERANCE = 0.1
NGINX_RATE = 200
NGINX = """daemon off; master_process off; pid nginx.pid; events {}
http {
    access_log off; limit_req_zone $server_port zone=all:1m rate=%dr/s;
    server { listen 127.0.0.1:%d; location / { limit_req zone=all burst=1000; empty_gif; } }
}"""


def by_utilization(figures: Json) -> str:
    return f"throughput over %util: {figures['throughput'] / figures['utilization']:,.0f}/s"


def simulated(jobs: Iterator[Job]) -> Json:
    return station(run_json("report", "-", input=job_log(jobs))[0], "queue:jobs")


def dies() -> Row:
    device = Device(groups=8, seconds=0.0001)
    figures = simulated(Run(device, 1).open(100_000, 0.7))
    low, high = figures["capacity_range"]
    return Row("A simulated SSD of 8 dies, 70% loaded", "capacity", f"{device.capacity:,.0f}/s",
               f"{low:,.0f} to {high:,.0f}/s" if high else f"over {low:,.0f}/s",
               by_utilization(figures),
               figures["capacity"] is None and low <= device.capacity <= (high or device.capacity))


def rate_limit(setup: str, truth: float, figures: Json, other: str) -> Row:
    capacity = figures["capacity"] or 0
    return Row(setup, "capacity", f"{truth:,.0f}/s",
               f"{capacity:,.0f}/s, limited by {figures['limited_by']}", other,
               abs(capacity / truth - 1) <= TOLERANCE and figures["limited_by"] == "rate")


def volume() -> Row:
    device = Device(servers=16, rate=3000, burst=30_000)
    figures = simulated(Run(device, 1).closed(60_000, 64))
    return rate_limit("A simulated cloud volume that spends its burst", device.capacity, figures,
                      by_utilization(figures))


@contextlib.contextmanager
def limited_nginx() -> Iterator[int]:
    """Its port. Requests over the rate wait their turn."""
    port = free_port()
    with tempfile.TemporaryDirectory(prefix="opstat-") as folder:
        Path(folder, "nginx.conf").write_text(NGINX % (NGINX_RATE, port))
        with background("nginx", "-p", folder, "-e", "error.log", "-c", "nginx.conf"):
            wait_until(lambda: is_listening(port), "nginx")
            yield port


def limited_server() -> Row:
    with limited_nginx() as port, watch(f"tcp:{port}", interval=0.5) as running:
        client = ["wrk", "--threads", 1, "--duration", 4, f"http://127.0.0.1:{port}/"]
        sh(*client, "--connections", 4)
        with background(*client, "--connections", 32, stdout=subprocess.PIPE) as second:
            last = running.wait(7)[-1]
            words = second.communicate()[0].split()
    return rate_limit("nginx's limit_req, with 4 and then 32 users", NGINX_RATE,
                      station(last, f"tcp:{port}"),
                      f"wrk: {float(words[words.index('Requests/sec:') + 1]):.0f}/s")


def stated() -> Row:
    with scratch_loop() as disk, busy([disk], rate_iops=1500):
        time.sleep(1)
        with background("iostat", "-dxy", "-o", "JSON", disk.name, 3, 1,
                        stdout=subprocess.PIPE) as iostat:
            (report,) = run_json(disk.label, "--limit", f"{disk.name}=3000/s", 3, 1)
            host = json.loads(iostat.communicate()[0])["sysstat"]["hosts"][0]
    load = station(report, disk.label)["load"]
    return Row("1,500 reads a second, with --limit 3000/s", "load", "50%", f"{load:.0%}",
               f"iostat: {host['statistics'][0]['disk'][0]['util']:.0f}%",
               abs(load / 0.5 - 1) <= TOLERANCE)


def rows() -> Iterator[Row]:
    for setup in dies, volume, limited_server, stated:
        yield setup()
