"""tcp:PORT on traffic that is more than requests and responses, against its clients' figures."""
import asyncio
import contextlib
import re
import socket
import ssl
import threading
import time

import pytest

from lab.dialogues import (BODY, CONTINUE, GET, OK, Stopwatch, Tls, answering, ask, connect,
                           measured, receive, sending_body_late, serving, taking_uploads, upload)
from lab.processes import sh
from lab.servers import nginx, redis

DELAY = 0.01
OLD, NEW = ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3
UNPAIRED = "its requests and responses cannot be paired"
also_in_vm = pytest.mark.also_in_vm


def assert_counted(figures, count):
    lost = figures["lost_events"]
    assert figures["completions"] == pytest.approx(count, abs=lost) and lost < count / 4
    assert figures["left_unserved"] <= lost
    assert figures["response_time"] is not None


def assert_as_seen_by(figures, client, least=DELAY, name="measured_response_time"):
    """No request took less than its server slept, or more than its client waited."""
    assert_counted(figures, client.count)
    slack = 1 + 2 * figures["lost_events"] / client.count
    assert least / slack <= figures[name] <= client.mean * slack


def assert_unpaired(figures):
    withheld = figures["undefined"][UNPAIRED]
    assert {"response_time", "measured_response_time", "full_response_time"} <= set(withheld)
    assert figures["response_time"] is figures["percentiles"]["p99"] is None


def no_tickets(tls):
    tls.server.num_tickets = 0


def many_tickets(tls):
    tls.server.num_tickets = 4


def client_certificate(tls):
    tls.server.verify_mode = ssl.CERT_REQUIRED


def second_hello(tls):
    """The client's first key is for another curve."""
    tls.server.set_ecdh_curve("secp384r1")


def offer_of_http2_declined(tls):
    tls.client.set_alpn_protocols(["h2", "http/1.1"])
    tls.server.set_alpn_protocols(["http/1.1"])


def converse(tls, port, client):
    """Two sessions. The second resumes the first where it can."""
    session = None
    for requests in (1, 2):
        began = time.monotonic()
        with tls.connect(port, session) as connection:
            for _ in range(requests):
                ask(connection)
                client.times.append(time.monotonic() - began)
                began = time.monotonic()
            session = connection.session
            connection.unwrap()


@pytest.mark.parametrize("version", [OLD, pytest.param(NEW, marks=also_in_vm)], ids=["1.2", "1.3"])
def test_handshakes_tickets_and_alerts_are_not_requests(pem, version):
    client, current = Stopwatch(), []
    with serving(lambda plain: current[-1].around(answering(DELAY))(plain)) as port, \
            measured(port) as figures:
        for change in (lambda tls: None, no_tickets, many_tickets, client_certificate,
                       second_hello, offer_of_http2_declined):
            current.append(tls := Tls.of(pem, version))
            change(tls)
            converse(tls, port, client)
    assert_as_seen_by(figures, client)
    assert figures["percentiles"]["p50"] >= 0.96 * DELAY


def test_a_hello_that_ends_the_tcp_handshake_is_read(pem):
    tls, client = Tls.of(pem), Stopwatch()
    with serving(tls.around(answering(DELAY)), defers_accept=True) as port, \
            measured(port) as figures:
        for _ in range(3):
            converse(tls, port, client)
    assert_as_seen_by(figures, client)


@contextlib.contextmanager
def event_loop_server(tls):
    """It reads all that has come, so a request may be read before the tickets are written."""
    async def handle(reader, writer):
        while await reader.read(len(GET)):
            await asyncio.sleep(DELAY)
            writer.write(OK)
        writer.close()

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(asyncio.start_server(handle, "127.0.0.1", 0, ssl=tls.server))
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        server.close()
        loop.close()


def test_tickets_that_follow_the_first_request_are_not_its_response(pem):
    tls, client = Tls.of(pem), Stopwatch()
    with event_loop_server(tls) as port, measured(port) as figures:
        for is_one_segment in 6 * [True, False]:
            with client.request(), connect(port) as plain:
                assert tls.ask_along_with_finished(plain, is_one_segment) == OK
    assert_as_seen_by(figures, client)


@pytest.mark.parametrize("preamble", ["STARTTLS", "PROXY"])
def test_tls_may_begin_after_words_in_the_clear(pem, preamble):
    tls, client = Tls.of(pem), Stopwatch()
    line = {"STARTTLS": b"STARTTLS\r\n", "PROXY": b"PROXY TCP4 192.0.2.1 192.0.2.2 5 443\r\n"}

    def handle(plain):
        receive(plain, len(line[preamble]))
        if preamble == "STARTTLS":
            time.sleep(DELAY)
            plain.sendall(b"220\r\n")
        tls.around(answering(DELAY))(plain)

    with serving(handle) as port, measured(port) as figures:
        for _ in range(5):
            plain = connect(port)
            if preamble == "STARTTLS":
                with client.request():
                    ask(plain, line[preamble], b"220\r\n")
            else:
                plain.sendall(line[preamble])
            with client.request(), tls.client.wrap_socket(plain) as connection:
                ask(connection)
    assert_as_seen_by(figures, client)


def test_requests_as_short_as_alerts_are_counted(pem):
    tls, client = Tls.of(pem), Stopwatch()
    with serving(tls.around(answering(DELAY, b"hi", b"hello"))) as port, measured(port) as figures:
        for requests in (1, 5):
            with client.request(), tls.connect(port) as connection:
                ask(connection, b"hi", b"hello")
                for _ in range(requests - 1):
                    with client.request():
                        ask(connection, b"hi", b"hello")
    assert_as_seen_by(figures, client)


@pytest.mark.parametrize("version, interim", [
    pytest.param(None, CONTINUE, marks=also_in_vm), (OLD, CONTINUE), (NEW, CONTINUE),
    (None, b"HTTP/1.1 103 Early Hints\r\nLink: </style.css>; rel=preload\r\n\r\n")],
    ids=["100", "100 in TLS 1.2", "100 in TLS 1.3", "103"])
def test_an_interim_response_does_not_end_the_request(pem, version, interim):
    tls, client, handle = Tls.of(pem, version or NEW), Stopwatch(), taking_uploads(DELAY, interim)
    with serving(tls.around(handle) if version else handle) as port, measured(port) as figures:
        with client.request(), tls.connect(port) if version else connect(port) as connection:
            upload(connection, interim)
            for _ in range(9):
                with client.request():
                    upload(connection, interim)
    assert_as_seen_by(figures, client)
    assert not [remark for remark in figures["remarks"] if "model" in remark]


@pytest.mark.parametrize("short, order", [
    (b"HTTP/1.1 204 No Content\r\nDate: Thu, 01 Jan 1970 00:00:00 GMT\r\n\r\n", "slslslsl"),
    (OK, "sslslslsl")], ids=["dated", "once seen to be final"])
def test_short_responses_between_long_ones_are_not_interim(pem, short, order):
    tls, client = Tls.of(pem), Stopwatch()
    tls.client.set_alpn_protocols(["http/1.1"])
    responses = [short if letter == "s" else OK + BODY for letter in order]

    def handle(connection):
        for response in responses:
            receive(connection, len(GET))
            time.sleep(DELAY)
            connection.sendall(response)

    with serving(tls.around(handle)) as port, measured(port) as figures:
        with tls.connect(port) as connection:
            for response in responses:
                with client.request():
                    ask(connection, GET, response)
    assert_counted(figures, client.count)


@pytest.mark.parametrize("is_secure", [False, True])
def test_the_full_response_time_runs_to_a_late_body(pem, is_secure):
    tls, client, handle = Tls.of(pem), Stopwatch(), sending_body_late(DELAY)
    with serving(tls.around(handle) if is_secure else handle) as port, measured(port) as figures:
        for _ in range(10):
            with client.request(), tls.connect(port) if is_secure else connect(port) as connection:
                ask(connection)
    assert_as_seen_by(figures, client, name="full_response_time")
    assert figures["sending_seconds"] >= 0.5 * DELAY * client.count
    assert figures["full_response_time"] - figures["measured_response_time"] >= 0.9 * DELAY


@also_in_vm
def test_a_response_that_outlasts_its_close_is_followed_to_its_end():
    closed, response = threading.Semaphore(0), OK + bytes(100_000)

    def handle(connection):
        receive(connection, len(GET))
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)
        connection.sendall(response)
        connection.close()
        closed.release()

    client = Stopwatch()
    with serving(handle) as port, measured(port) as figures:
        for _ in range(5):
            with client.request(), socket.socket() as connection:
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8192)
                connection.connect(("127.0.0.1", port))
                connection.sendall(GET)
                closed.acquire()
                time.sleep(DELAY)
                assert receive(connection, len(response) + 1) == response
    assert_as_seen_by(figures, client, name="full_response_time")


@pytest.mark.parametrize("is_secure, pieces", [
    (False, [GET[:2], GET[2:9], GET[9:]]),
    (False, [b"POST / HTTP/1.1\r\nContent-Length: 60\r\n\r\n", GET, GET]),
    (False, [b"\1\2", BODY, BODY, b"\3"]),
    (True, [GET, BODY, bytes(100_000)])], ids=["headers", "a body of requests", "binary", "TLS"])
def test_a_request_in_several_segments_is_one_request(pem, is_secure, pieces):
    tls, client, handle = Tls.of(pem), Stopwatch(), answering(DELAY, b"".join(pieces))
    with serving(tls.around(handle) if is_secure else handle) as port, measured(port) as figures:
        with client.request(), tls.connect(port) if is_secure else connect(port) as connection:
            for turn in range(8):
                with client.request() if turn else contextlib.nullcontext():
                    for piece in pieces[:-1]:
                        connection.sendall(piece)
                        time.sleep(0.001)
                    ask(connection, pieces[-1])
    assert_as_seen_by(figures, client)


@pytest.mark.parametrize("is_secure, request_", [
    pytest.param(False, GET, marks=also_in_vm), (False, b"a question"), (True, GET),
    (False, b"POST / HTTP/1.1\r\nContent-Length: 2\r\n\r\nhi")],
    ids=["HTTP", "unknown", "TLS", "POST"])
def test_a_window_of_requests_gives_no_response_time(pem, is_secure, request_):
    """After its start it looks like taking turns: a request follows each response."""
    tls, handle = Tls.of(pem), answering(0.002, request_)
    with serving(tls.around(handle) if is_secure else handle) as port, measured(port) as figures:
        with tls.connect(port) if is_secure else connect(port) as connection:
            for _ in range(3):
                connection.sendall(request_)
            for _ in range(40):
                ask(connection, request_)
            receive(connection, 3 * len(OK))
    assert_unpaired(figures)


@pytest.mark.parametrize("is_secure, request_", [(False, GET), (False, b"ask\n"), (True, GET)],
                         ids=["HTTP", "unknown", "TLS"])
def test_requests_in_one_write_give_no_response_time(pem, is_secure, request_):
    def handle(connection):
        while receive(connection, 4 * len(request_)):
            for _ in range(4):
                time.sleep(0.001)
                connection.sendall(OK)

    tls = Tls.of(pem)
    with serving(tls.around(handle) if is_secure else handle) as port, measured(port) as figures:
        with tls.connect(port) if is_secure else connect(port) as connection:
            for _ in range(10):
                ask(connection, 4 * request_, 4 * OK)
    assert_unpaired(figures)


def test_redis_pipelines_give_no_response_time():
    with redis() as port, measured(port, "--jobs", f"tcp:{port}") as figures:
        sh("redis-benchmark", "-p", port, "-t", "set", "-c", 10, "-n", 20000, "-P", 10)
    assert_unpaired(figures)
    system = figures["system"]
    assert system["response_time"] is system["knee_users"] is None
    assert {law["response_time"] for name, law in system["laws"].items()
            if name != "residence"} == {None}


def postgres_query(text):
    return b"Q" + (len(text) + 5).to_bytes(4, "big") + text + b"\0"


@pytest.mark.parametrize("request_", [
    postgres_query(b"select 1") + postgres_query(b"select 2"),
    b"\0\0\3\1\5\0\0\0\7\x82\x84\x86"], ids=["two queries", "an HTTP/2 frame"])
def test_overlap_is_found_on_a_connection_older_than_opstat(request_):
    with serving(answering(0, request_)) as port, connect(port) as connection:
        ask(connection, request_)
        with measured(port, until_closed=False) as figures:
            for _ in range(5):
                ask(connection, request_)
    assert_unpaired(figures)


@pytest.mark.parametrize("version", ["1.2", "1.3"])
def test_nginx_under_curl_in_tls(pem, version):
    """curl offers HTTP/2. It opens a connection for each request, and then keeps one."""
    with nginx(pem=pem) as (port, log), measured(port) as figures:
        for header in ("Connection: close", "Connection: keep-alive"):
            sh("curl", "-sk", "--tls-max", version, "-H", header,
               f"https://127.0.0.1:{port}/[1-20]")
        logged = len(log.read_text().splitlines())
    assert logged >= 39
    assert_counted(figures, 40)


@pytest.mark.parametrize("version", [None, "1.2", "1.3"])
def test_http2_gives_no_response_time(pem, version):
    with nginx(pem=version and pem, http2=True) as (port, _), measured(port) as figures:
        output = sh("curl", "-sk", "-w", " over %{http_version}\n",
                    *(["--tls-max", version] if version else ["--http2-prior-knowledge"]),
                    f"{'https' if version else 'http'}://127.0.0.1:{port}/")
    assert re.search(r"over 2$", output)
    assert_unpaired(figures)
