"""tcp:PORT with Java at one end. Its TLS pads every record, and has tickets of its own sizes."""
import select

import pytest

from lab.dialogues import Stopwatch, Tls, answering, connect, measured, serving
from lab.processes import sh, wait_until
from lab.servers import APPLICATIONS, java_https

DELAY = 0.02
REQUESTS = 12


@pytest.fixture
def port(pem):
    with java_https(pem, DELAY) as number:
        yield number


def assert_as_seen_by(figures, client, extra=0):
    """No request took less than its server slept, or more than its client waited."""
    lost, counted = figures["lost_events"], client.count + extra
    assert figures["completions"] == pytest.approx(counted, abs=lost)
    assert figures["left_unserved"] <= lost
    assert DELAY * (client.count - 2 * lost) / counted <= figures["measured_response_time"] \
        <= client.mean * (1 + 2 * lost / counted)


def show_a_ticket(tls, port):
    """One that comes before any request is certainly a ticket, and gives the port's size."""
    with tls.client.wrap_socket(connect(port), server_hostname="a") as connection:
        wait_until(lambda: select.select([connection], [], [], 0)[0], "a ticket")


def test_padded_goodbyes_are_not_requests(pem, tmp_path):
    """With padding, Finished under one cipher is as long as it is without under the other."""
    sh("openssl", "x509", "-in", pem, "-out", tmp_path / "certificate")
    ciphers = REQUESTS // 2 * ["TLS_AES_128_GCM_SHA256", "TLS_AES_256_GCM_SHA384"]
    with serving(Tls.of(pem).around(answering(DELAY))) as port, measured(port) as figures:
        output = sh("java", "-Djava.net.preferIPv4Stack=true", APPLICATIONS / "Client.java", port,
                    tmp_path / "certificate", *ciphers)
    assert_as_seen_by(figures, Stopwatch([float(line) for line in output.split()]))


@pytest.mark.parametrize("version", ["1.2", "1.3"])
def test_an_interim_response_of_another_size_is_known_from_its_second_time(pem, port, version):
    client = Stopwatch()
    with measured(port) as figures:
        show_a_ticket(Tls.of(pem), port)
        for _ in range(REQUESTS):
            with client.request():
                sh("curl", "-sk", "--tls-max", version, "-H", "Expect: 100-continue",
                   "--expect100-timeout", 60, "-d", "x" * 2000, f"https://127.0.0.1:{port}/")
    assert_as_seen_by(figures, client, extra=1)


def test_tickets_of_nearly_one_size_that_follow_the_request_are_not_its_response(pem, port):
    """A ticket holds the name that its client asked for."""
    tls, client = Tls.of(pem), Stopwatch()
    with measured(port) as figures:
        show_a_ticket(tls, port)
        for length in range(2, REQUESTS + 2):
            with client.request(), connect(port) as plain:
                response = tls.ask_along_with_finished(plain, name="a" * length)
            assert response.startswith(b"HTTP/1.1 200")
    assert_as_seen_by(figures, client)
