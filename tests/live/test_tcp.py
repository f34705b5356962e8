"""tcp:PORT against its clients' own counts and clocks."""
import contextlib
import json
import os
import re
import socket
import struct
import subprocess
import sys

import pytest

from lab.intervals import await_interval, catch_up
from lab.opstat import run, run_json, series, station, total, watch
from lab.processes import IN_VM
from lab.servers import nginx, redis
from lab.services import service

INTERVAL = 0.25 if IN_VM else 0.05
also_in_vm = pytest.mark.also_in_vm


def measure(tmp_path, label, *command):
    """The station's figures over a command, and what the command printed."""
    done = run(label, "--format", "json", "--output", tmp_path / "json", "--", *command)
    assert done.returncode == 0, done.stderr
    return station(json.loads((tmp_path / "json").read_text()), label), done.stdout


@pytest.fixture(scope="module")
def server():
    """A listener that the tests answer by hand, and a run that watches it."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        label = f"tcp:{listener.getsockname()[1]}"
        with watch(label, interval=INTERVAL) as running:
            yield listener, label, running


def connect(listener):
    return socket.create_connection(listener.getsockname()), listener.accept()[0]


@pytest.mark.parametrize("ipv6", [False, True])
def test_a_closed_loop_reads_as_its_client_sees_it(tmp_path, ipv6):
    """The client's wait for a CPU is response time to it, and think time to the server."""
    with service(sleep=0.004, ipv6=ipv6) as served:
        figures, output = measure(tmp_path, served.label,
                                  *served.load_command(5, 0.01, requests=60))
    client = json.loads(output)
    seconds = figures["completions"] / figures["throughput"]
    doubt = 0.01 + figures["lost_events"] / 300
    assert figures["completions"] == pytest.approx(300, abs=figures["lost_events"])
    assert 0.004 * (1 - doubt) <= figures["response_time"] <= client["response_time"] * (1 + doubt)
    assert figures["think_time"] >= client["think_time"] * (1 - doubt)
    assert figures["response_time"] + figures["think_time"] == pytest.approx(
        client["response_time"] + client["think_time"], rel=0.04 + doubt)
    assert 0.99 * client["users"] * client["seconds"] / seconds <= figures["users"] <= 5
    assert not [remark for remark in figures["remarks"] if "model" in remark]


def test_nginx_under_wrk():
    with nginx() as (port, log), watch(label := f"tcp:{port}", interval=INTERVAL) as running:
        output = subprocess.check_output(["wrk", "-t1", "-c8", "-d1s", f"http://127.0.0.1:{port}/"],
                                         text=True)
        # wrk stops with a request open on each connection, which nginx has yet to answer.
        await_interval(running, label, lambda figures: figures["users"] == figures["n_end"] == 0)
        logged = len(log.read_text().splitlines())
    readings = running.series(label)
    for count in (logged, int(re.search(r"(\d+) requests in", output)[1])):
        assert total(readings, "completions") == pytest.approx(
            count, abs=8 + total(readings, "lost_events"))
    assert max(figures["n_max"] for figures in readings) <= 8 and logged > 1000


def test_redis_under_its_benchmark(tmp_path):
    with redis() as port:
        figures, _ = measure(tmp_path, f"tcp:{port}", "redis-benchmark", "-p", port, "-t", "set",
                             "-c", 10, "-n", 20000)
    # It asks for the server's settings first.
    assert figures["completions"] == pytest.approx(20001, abs=1 + figures["lost_events"])
    assert figures["response_time"] > 0


def reset(end):
    end.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    end.close()


CLOSINGS = {
    "the server answers and closes": (lambda client, end: (end.send(b"!"), end.close()), 0),
    "the client half-closes": (lambda client, end: (client.shutdown(socket.SHUT_WR),
                                                    end.send(b"!")), 0),
    "the server closes unanswered": (lambda client, end: end.close(), 1),
    "the server resets": (lambda client, end: reset(end), 1),
    "the server resets before its answer goes": (
        lambda client, end: (end.send(b"!", socket.MSG_MORE), reset(end)), 1),
    "the client resets": (lambda client, end: reset(client), 1),
    "the client gives up": (lambda client, end: client.close(), 1),
}


@also_in_vm
@pytest.mark.parametrize("closing", CLOSINGS)
def test_every_way_of_closing_ends_the_request_and_the_user(server, closing):
    listener, label, running = server
    close, unserved = CLOSINGS[closing]
    first = len(running.observations)
    with contextlib.ExitStack() as stack:
        pairs = [[stack.enter_context(each) for each in connect(listener)] for _ in range(10)]
        for client, end in pairs:
            client.send(b"?")
            assert end.recv(1) == b"?"
        assert station(catch_up(running), label)["users"] == pytest.approx(10)
        for client, end in pairs:
            close(client, end)
    await_interval(running, label, lambda figures: figures["users"] == 0)
    readings = series(running.observations[first:], label)
    lost = total(readings, "lost_events")
    assert (total(readings, "arrivals"), total(readings, "completions")) == (10, 10)
    assert total(readings, "left_unserved") == pytest.approx(10 * unserved, abs=lost)
    # The kernel may skip a probe now and then. A way of closing that is never seen loses 10 or 20.
    assert lost <= (0 if IN_VM else 4)


@also_in_vm
def test_the_last_interval_counts_the_events_lost_in_it():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        label = f"tcp:{listener.getsockname()[1]}"
        client, end = connect(listener)
        with client, end:
            client.send(b"?")
            close = f"import socket; socket.socket(fileno={end.fileno()}).shutdown(socket.SHUT_WR)"
            (observation,) = run_json(label, "--", sys.executable, "-Sc", close,
                                      pass_fds=[end.fileno()],
                                      env=dict(os.environ, OPSTAT_DROP_ONE_IN="1"))
    figures = station(observation, label)
    # The end of the request, and that of the connection.
    assert (figures["n_start"], figures["n_end"], figures["lost_events"]) == (1, 0, 2)


@also_in_vm
def test_connections_older_than_opstat_are_adopted():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        label = f"tcp:{listener.getsockname()[1]}"
        pairs = [connect(listener) for _ in range(3)]
        pairs[0][0].send(b"?")
        with watch(label, interval=INTERVAL) as running:
            figures = running.series(label)[0]
            assert (figures["users"], figures["n_start"]) == (pytest.approx(3), 1)
            for client, end in pairs:
                end.close()
                client.close()
            await_interval(running, label,
                           lambda figures: figures["users"] == figures["n_end"] == 0)


@pytest.mark.parametrize("talk, remark", [
    (lambda client, end: end.send(b"hello"), "server speaking"),
    (lambda client, end: (client.send(b"1"), end.recv(1), client.send(b"2"), end.recv(1),
                          end.send(b"12")), "pipelined"),
    (lambda client, end: (client.send(b"1"), end.recv(1), end.send(b"1")), "single request")])
def test_traffic_that_does_not_fit_is_said(server, talk, remark):
    listener, label, running = server
    first = len(running.observations)
    for _ in range(10):
        client, end = connect(listener)
        with client, end:
            talk(client, end)
    await_interval(running, label, lambda figures: figures["users"] == 0)
    assert any(remark in " ".join(figures["remarks"])
               for figures in series(running.observations[first:], label))


def test_lost_events_are_counted_and_heal():
    with service() as served, watch(served.label, interval=INTERVAL, drop_one_in=10) as running:
        for _ in range(5):
            served.load(20, requests=20)
        await_interval(running, served.label,
                       lambda figures: figures["users"] == figures["n_end"] == 0)
    readings = running.series(served.label)
    assert total(readings, "lost_events") > 100
    assert total(readings, "completions") == pytest.approx(2000, rel=0.05)


def test_a_full_table_is_reported_and_recovers():
    with service() as served, watch(served.label, "--max-jobs", 4, interval=INTERVAL) as running:
        served.load(40, think=0.01, requests=10)
        catch_up(running)
        assert total(running.series(served.label), "lost_events") >= 40 - 8
        await_interval(running, served.label, lambda figures: figures["users"] == 0)
        first = len(running.observations)
        served.load(2, requests=50)
        catch_up(running)
        readings = series(running.observations[first:], served.label)
        lost = total(readings, "lost_events")
        # The kernel may skip a probe now and then. A table that stayed full would lose them all.
        assert total(readings, "completions") == pytest.approx(100, abs=lost) and lost < 50


def test_a_port_is_needed():
    assert "tcp:5432" in run("tcp").stderr and run("tcp:70000").returncode == 2
    assert "nothing listens" in run("tcp:1", 0.01, 1).stderr
