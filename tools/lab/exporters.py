"""`opstat serve` and a real Prometheus, both on loopback ports that the kernel chooses."""
import contextlib
import http.client
import json
import re
import subprocess
import tempfile
import urllib.parse
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator, Sequence

from lab.opstat import OPSTAT, ROOT
from lab.processes import PATIENCE, background, sh, wait_until

PROMETHEUS_FILES = ROOT / "tools" / "prometheus"


def request(port: int, path: str, method: str = "GET") -> tuple[int, str]:
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, PATIENCE)) as connection:
        connection.request(method, path)
        response = connection.getresponse()
        return response.status, response.read().decode()


@dataclass
class Exporter:
    process: "subprocess.Popen[str]"
    port: int

    def page(self) -> str:
        status, text = request(self.port, "/metrics")
        if status != 200:
            raise RuntimeError(f"/metrics: {status}: {text}")
        return text

    def samples(self) -> dict[str, float]:
        """By the series as it is written, labels included."""
        rows = (line.rpartition(" ") for line in self.page().splitlines() if line[0] != "#")
        return {series: float(value) for series, _, value in rows}


@contextlib.contextmanager
def exporter(*arguments: object, program: Sequence[object] = (OPSTAT,)) -> Iterator[Exporter]:
    with background(*program, "serve", "--listen", "127.0.0.1:0", "--interval", "0.1", *arguments,
                    stderr=subprocess.PIPE) as process:
        assert process.stderr
        messages = ""
        for line in process.stderr:
            messages += line
            if found := re.search(r"serving http://127.0.0.1:(\d+)/", line):
                yield Exporter(process, int(found[1]))
                return
        raise RuntimeError(f"opstat serve: {messages}")


@dataclass
class Prometheus:
    port: int

    def get(self, path: str, **parameters: str) -> Any:
        status, text = request(self.port, f"/api/v1/{path}?{urllib.parse.urlencode(parameters)}")
        if status != 200:
            raise RuntimeError(f"{parameters}: {text}")
        return json.loads(text)["data"]

    def query(self, expression: str) -> list[float]:
        return [float(row["value"][1]) for row in self.get("query", query=expression)["result"]]


def _listening_port(pid: int) -> int:
    found = re.search(rf"127\.0\.0\.1:(\d+) .*pid={pid},", sh("ss", "-Hltnp"))
    return int(found[1]) if found else 0


@contextlib.contextmanager
def prometheus(exporters: Sequence[Exporter]) -> Iterator[Prometheus]:
    """It has the shipped rules, and has scraped every exporter by the time the block starts."""
    configuration = {
        "global": {"scrape_interval": "500ms", "evaluation_interval": "500ms"},
        "rule_files": [str(PROMETHEUS_FILES / f"opstat.{name}.yml")
                       for name in ("rules", "alerts")],
        "scrape_configs": [{"job_name": "opstat", "static_configs": [
            {"targets": [f"127.0.0.1:{target.port}" for target in exporters]}]}]}
    with tempfile.TemporaryDirectory(prefix="opstat-") as folder:
        Path(folder, "prometheus.yml").write_text(json.dumps(configuration))
        with background("prometheus", f"--config.file={folder}/prometheus.yml",
                        f"--storage.tsdb.path={folder}/data", "--web.listen-address=127.0.0.1:0",
                        "--scrape.discovery-reload-interval=100ms", "--log.level=error") as process:
            wait_until(lambda: _listening_port(process.pid), "Prometheus to listen")
            server = Prometheus(_listening_port(process.pid))
            wait_until(lambda: request(server.port, "/-/ready")[0] == 200, "Prometheus to start")
            wait_until(lambda: len(server.query("opstat_stations")) == len(exporters), "a scrape")
            yield server
