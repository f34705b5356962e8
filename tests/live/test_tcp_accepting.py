"""A port's accept queue, against its clients' clocks and the kernel's count of overflows."""
import concurrent.futures
import contextlib
import socket
import statistics
import subprocess
import time

import pytest

from lab.dialogues import (GET, OK, Stopwatch, Tls, answering, ask, certificate, connect,
                           listen_overflows, measured, receive, serving, together)
from lab.intervals import await_interval, catch_up
from lab.networks import namespace
from lab.opstat import watch
from lab.processes import PATIENCE, background, bpf_objects, sh, wait_until
from lab.servers import redis

DELAY = 0.02
also_in_vm = pytest.mark.also_in_vm


@pytest.fixture
def alone():
    """The kernel counts overflows for a whole namespace."""
    with namespace() as space, space.entered():
        space.run("ip", "link set lo up")
        yield


def assert_near(figure, truth, figures):
    """A client's wait for a CPU is response time only to it."""
    assert figure == pytest.approx(truth, rel=0.1 + figures["lost_events"] / 5)


@also_in_vm
def test_refused_connections_are_counted_and_their_retries_timed(alone):
    """Two clients fill the queue, and two more are refused. One thread plays every part."""
    client, calls = Stopwatch(), []
    with socket.create_server(("127.0.0.1", 80), backlog=1) as listener, \
            measured(80) as figures, contextlib.ExitStack() as stack:
        for place in range(4):
            near = stack.enter_context(socket.socket())
            near.setblocking(place < 2)
            calls.append((near, time.monotonic()))
            near.connect_ex(("127.0.0.1", 80))
            if place < 2:
                near.sendall(GET)
        wait_until(lambda: listen_overflows() >= 2, "two refusals")
        for place in range(4):
            with listener.accept()[0] as far:
                near, began = next(call for call in calls
                                   if call[0].getsockname() == far.getpeername())
                if place >= 2:
                    near.sendall(GET)
                receive(far, len(GET))
                client.times.append(time.monotonic() - began)
                far.sendall(OK)
    assert figures["rejected"] == listen_overflows()
    assert figures["limited_by"] == "depth"
    assert figures["completions"] == client.count == 4
    for name in ("response_time", "measured_response_time", "accept_wait"):
        assert_near(figures[name], client.mean, figures)
    assert_near(figures["percentiles"]["p99"], max(client.times), figures)


def test_clients_that_are_not_seen_sending_are_timed_once_there_are_refusals(alone):
    """A redirect hides their SYNs' port, as if they came from another machine."""
    sh("nft", "add table ip t; add chain ip t c { type nat hook output priority -100; }; "
       "add rule ip t c tcp dport 81 redirect to 80")
    with socket.create_server(("127.0.0.1", 80), backlog=0) as listener, \
            watch("tcp:80", interval=0.05) as running:
        with connect(81), socket.socket() as refused:
            refused.setblocking(False)
            refused.connect_ex(("127.0.0.1", 81))
            await_interval(running, "tcp:80", lambda figures: figures["rejected"])
        client, overflows = Stopwatch(), listen_overflows()

        def use():
            with client.request(), connect(81) as connection:
                ask(connection)

        with concurrent.futures.ThreadPoolExecutor(1) as pool:
            pool.submit(use)
            wait_until(lambda: listen_overflows() > overflows, "a refusal")
            listener.accept()[0].close()
            with listener.accept()[0] as connection:
                answering(0)(connection)
        catch_up(running)
    readings = running.series("tcp:80")
    (answered,) = [figures for figures in readings if figures["measured_response_time"]]
    assert_near(answered["measured_response_time"], client.mean, answered)
    assert sum("before retries" in " ".join(figures["remarks"]) for figures in readings) == 1


def test_a_refused_last_ack_is_timed_though_its_syn_came_before_the_queue_filled(alone):
    """A rule holds one client's handshake back until another has filled the queue."""
    sh("nft", "add table ip t; add chain ip t c { type filter hook input priority 0; }; "
       "add rule ip t c tcp sport 1234 tcp flags & syn == 0 drop")
    client = Stopwatch()
    with socket.create_server(("127.0.0.1", 80), backlog=1) as listener, measured(80) as figures:
        with client.request(), socket.create_connection(("127.0.0.1", 80), PATIENCE,
                                                        ("127.0.0.1", 1234)) as late:
            late.sendall(GET)
            with connect(80), connect(80):
                sh("nft", "delete table ip t")
                wait_until(listen_overflows, "a refusal")
                for _ in range(2):
                    listener.accept()[0].close()
            with listener.accept()[0] as connection:
                receive(connection, len(GET))
                connection.sendall(OK)
    assert figures["rejected"] == listen_overflows()
    # Once the server has repeated its answer, only that is known: it was a second or more.
    assert 0.2 <= figures["measured_response_time"] <= client.mean


def test_a_listener_that_comes_and_goes_within_a_run_is_counted(alone):
    with measured(80) as figures, contextlib.ExitStack() as stack:
        with socket.create_server(("127.0.0.1", 80), backlog=1):
            for _ in range(7):
                connection = stack.enter_context(socket.socket())
                connection.setblocking(False)
                connection.connect_ex(("127.0.0.1", 80))
            wait_until(lambda: listen_overflows() >= 5, "five refusals")
    assert figures["rejected"] == listen_overflows()


def test_another_ports_overflow_is_not_this_ones(alone):
    """A listener that defers accepting drops each bare ACK, and its handshakes can be long."""
    with serving(answering(0), defers_accept=True) as port, measured(port) as figures, \
            socket.create_server(("127.0.0.1", 0), backlog=0) as other:
        with connect(port) as connection, socket.socket() as first, socket.socket() as second:
            for each in (first, second):
                each.setblocking(False)
                each.connect_ex(other.getsockname())
            wait_until(listen_overflows, "a refusal")
            time.sleep(0.3)
            began = time.monotonic()
            ask(connection)
            took = time.monotonic() - began
    assert figures["rejected"] == 0 and figures["response_time"] <= took


@pytest.mark.parametrize("is_secure", [False, True])
def test_the_wait_to_be_accepted_is_response_time(is_secure):
    """In TLS it passes before there is a request. `time_spent` must hold it too."""
    client, accepted, opened = Stopwatch(), [], []

    def handle(connection):
        accepted.append(time.monotonic())
        (tls.around(answering(DELAY)) if is_secure else answering(DELAY))(connection)

    def use():
        for _ in range(2):
            with client.request(), connect(port) as plain:
                opened.append(time.monotonic())
                with tls.client.wrap_socket(plain) if is_secure else plain as connection:
                    ask(connection)

    with certificate() as pem:
        tls = Tls.of(pem)
    with serving(handle, in_turn=True) as port, measured(port, "--jobs", f"tcp:{port}") as figures:
        together(12, use)
    waited = statistics.fmean(accepted) - statistics.fmean(opened)
    assert figures["completions"] == pytest.approx(24, abs=figures["lost_events"])
    assert_near(figures["accept_wait"], waited, figures)
    assert 0.9 * (waited + DELAY) <= figures["response_time"] <= client.mean
    assert (figures["rejected"], figures["limited_by"] == "depth") == (0, False)
    spent = figures["system"]["time_spent"]
    assert sum(spent.values()) == pytest.approx(figures["response_time"])
    assert spent["queued"] + spent["cpu_wait"] >= 0.8 * waited


def test_reads_are_not_watched_while_connections_are_busy_and_old():
    def links():
        return sum(kind == "link" for kind, _ in bpf_objects(running.process.pid))

    with redis() as port, watch(f"tcp:{port}") as running:
        at_first = links()
        with background("redis-benchmark", "-p", port, "-t", "get", "-n", 10 ** 8,
                        stdout=subprocess.DEVNULL):
            wait_until(lambda: links() == at_first - 1, "the program to be detached")
        wait_until(lambda: links() == at_first, "the program to be attached again")


def test_a_queue_behind_accept_is_not_the_accept_queue():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        with measured(port) as figures, contextlib.ExitStack() as stack:
            pairs, client = [], Stopwatch()
            for _ in range(10):
                with client.request():
                    near = stack.enter_context(connect(port))
                    near.sendall(GET)
                    pairs.append((near, stack.enter_context(listener.accept()[0])))
                time.sleep(0.005)
            time.sleep(0.2 + 10 * max(client.times))
            for near, far in pairs:
                receive(far, len(GET))
                far.sendall(OK)
    assert figures["response_time"] >= 0.2 and figures["accept_wait"] is None
