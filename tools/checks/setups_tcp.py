"""Servers whose traffic is more than requests and responses: by their clients and by opstat."""
import re
import time
from pathlib import Path
from typing import Iterator

from checks.setups_row import Row
from lab.dialogues import (Stopwatch, Tls, answering, ask, certificate, connect, listen_overflows,
                           measured, sending_body_late, serving, taking_uploads, together, upload)
from lab.networks import namespace
from lab.opstat import Json
from lab.processes import sh
from lab.servers import nginx, redis

DELAY = 0.05
REQUESTS = 30
TOLERANCE = 0.1


def timed_row(setup: str, client: Stopwatch, figures: Json, name: str = "response_time") -> Row:
    return Row(setup, f"requests, `{name}`", f"{client.count}, {client.mean * 1e3:.0f} ms",
               f"{figures['completions']}, {figures[name] * 1e3:.0f} ms", "",
               figures["completions"] == client.count
               and abs(figures[name] / client.mean - 1) <= TOLERANCE)


def full_accept_queue() -> Iterator[Row]:
    client = Stopwatch()

    def use() -> None:
        while time.monotonic() < end:
            with client.request(), connect(port) as connection:
                ask(connection)

    with namespace() as space, space.entered():
        space.run("ip", "link set lo up")
        with serving(answering(0.01), backlog=4, in_turn=True) as port, measured(port) as figures:
            end = time.monotonic() + 3
            together(16, use)
        overflows = listen_overflows()
    setup = "Accept queue of 4, 16 clients"
    yield timed_row(setup, client, figures)
    yield Row(setup, "`rejected`", str(overflows), str(figures["rejected"]),
              "nstat: the truth, for all ports", figures["rejected"] == overflows > 0)


def one_request_in_tls(pem: Path, version: str) -> Row:
    tls, client = Tls.of(pem, Tls.VERSIONS[version]), Stopwatch()
    with serving(tls.around(answering(DELAY))) as port, measured(port) as figures:
        for _ in range(REQUESTS):
            with tls.connect(port) as connection, client.request():
                ask(connection)
    return timed_row(f"TLS {version}, one request a connection", client, figures)


def expect_continue() -> Row:
    client = Stopwatch()
    with serving(taking_uploads(DELAY)) as port, measured(port) as figures, connect(port) as end:
        for _ in range(REQUESTS):
            with client.request():
                upload(end)
    return timed_row("`Expect: 100-continue`", client, figures)


def late_body() -> Row:
    client = Stopwatch()
    with serving(sending_body_late(DELAY)) as port, measured(port) as figures, connect(port) as end:
        for _ in range(REQUESTS):
            with client.request():
                ask(end)
    return timed_row("Headers at once, body later", client, figures, "full_response_time")


def unpaired_row(setup: str, figures: Json) -> Row:
    seconds = figures["response_time"]
    return Row(setup, "`response_time`", "cannot be paired",
               "null" if seconds is None else f"{seconds * 1e3:.2f} ms", "", seconds is None)


def overlapping(pem: Path) -> Iterator[Row]:
    with nginx(pem=pem, http2=True) as (port, _), measured(port) as figures:
        output = sh("curl", "-skZ", "-w", " %{http_version}\n", f"https://127.0.0.1:{port}/[1-50]")
    assert re.search(r" 2$", output), "curl did not use HTTP/2"
    yield unpaired_row("HTTP/2 in TLS: curl, nginx", figures)
    with redis() as port, measured(port) as figures:
        sh("redis-benchmark", "-p", port, "-t", "get", "-n", 20000, "-P", 16)
    yield unpaired_row("`redis-benchmark -P 16`", figures)


def rows() -> Iterator[Row]:
    yield from full_accept_queue()
    with certificate() as pem:
        for version in Tls.VERSIONS:
            yield one_request_in_tls(pem, version)
        yield expect_continue()
        yield late_body()
        yield from overlapping(pem)
