"""Servers and clients that talk over loopback in this process, and opstat's view of their port."""
import contextlib
import json
import socket
import ssl
import statistics
import subprocess
import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Iterator

from lab import claims
from lab.opstat import OPSTAT, Json, station
from lab.processes import PATIENCE, background, sh, wait_until

Handler = Callable[[socket.socket], object]

GET = b"GET / HTTP/1.1\r\nHost: test\r\n\r\n"
OK = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"
CONTINUE = b"HTTP/1.1 100 Continue\r\n\r\n"
BODY = bytes(2000)
UPLOAD = b"PUT / HTTP/1.1\r\nHost: test\r\nExpect: 100-continue\r\nContent-Length: 2000\r\n\r\n"


def is_in_use(port: int) -> bool:
    """Whether the port has a connection that its server has not closed."""
    rows = map(str.split, Path("/proc/thread-self/net/tcp").read_text().splitlines())
    return any(row[1].endswith(f":{port:04X}") and row[3] in ("01", "08") for row in rows)


@contextlib.contextmanager
def measured(port: int, *options: object, until_closed: bool = True) -> Iterator[Json]:
    """The port's figures over the block, filled in when that ends. `system` is among them."""
    figures: Json = {}
    with background(OPSTAT, f"tcp:{port}", *options, "--format", "json", "--", "sh", "-c",
                    "echo; exec cat", stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout and process.stdout.readline() == "\n", "opstat did not start"
        yield figures
        if until_closed:
            wait_until(lambda: not is_in_use(port), "the server to close its connections")
        observation = json.loads(process.communicate(timeout=PATIENCE)[0])
    claims.check(observation, f"opstat tcp:{port}")
    figures.update(station(observation, f"tcp:{port}"), system=observation.get("system"))


@dataclass
class Stopwatch:
    """A client's own count and times."""
    times: list[float] = field(default_factory=list)

    @contextlib.contextmanager
    def request(self) -> Iterator[None]:
        start = time.monotonic()
        yield
        self.times.append(time.monotonic() - start)

    @property
    def count(self) -> int:
        return len(self.times)

    @property
    def mean(self) -> float:
        return statistics.fmean(self.times)


@contextlib.contextmanager
def serving(handle: Handler, backlog: int = 128, in_turn: bool = False,
            defers_accept: bool = False) -> Iterator[int]:
    """Its port. Each connection gets a thread, unless they are served `in_turn`."""
    def serve(connection: socket.socket) -> None:
        with connection, contextlib.suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            handle(connection)

    def accept() -> None:
        with contextlib.suppress(OSError):
            while True:
                connection = listener.accept()[0]
                if in_turn:
                    serve(connection)
                else:
                    threading.Thread(target=serve, args=(connection,), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0), backlog=backlog) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_DEFER_ACCEPT, defers_accept)
        threading.Thread(target=accept, daemon=True).start()
        try:
            yield listener.getsockname()[1]
        finally:
            listener.shutdown(socket.SHUT_RDWR)


def connect(port: int) -> socket.socket:
    """Not by create_connection(), whose first call imports a codec and would skew a time."""
    connection = socket.socket()
    connection.settimeout(PATIENCE)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.connect(("127.0.0.1", port))
    return connection


def receive(connection: socket.socket, size: int) -> bytes:
    """Fewer bytes only at the end of the stream."""
    data = b""
    while len(data) < size and (more := connection.recv(size - len(data))):
        data += more
    return data


def answering(delay: float, request: bytes = GET, response: bytes = OK) -> Handler:
    def handle(connection: socket.socket) -> None:
        while receive(connection, len(request)):
            time.sleep(delay)
            connection.sendall(response)
    return handle


def ask(connection: socket.socket, request: bytes = GET, response: bytes = OK) -> None:
    connection.sendall(request)
    assert receive(connection, len(response)) == response


def taking_uploads(delay: float, interim: bytes = CONTINUE) -> Handler:
    def handle(connection: socket.socket) -> None:
        while receive(connection, len(UPLOAD)):
            connection.sendall(interim)
            receive(connection, len(BODY))
            time.sleep(delay)
            connection.sendall(OK)
    return handle


def upload(connection: socket.socket, interim: bytes = CONTINUE) -> None:
    ask(connection, UPLOAD, interim)
    ask(connection, BODY)


def sending_body_late(delay: float) -> Handler:
    def handle(connection: socket.socket) -> None:
        while receive(connection, len(GET)):
            connection.sendall(OK[:-2])
            time.sleep(delay)
            connection.sendall(OK[-2:])
    return handle


def together(count: int, work: Callable[[], object]) -> None:
    threads = [threading.Thread(target=work) for _ in range(count)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


def listen_overflows() -> int:
    """The kernel's count for the whole of this thread's network namespace."""
    lines = Path("/proc/thread-self/net/netstat").read_text().splitlines()
    names, values = (line.split() for line in lines if line.startswith("TcpExt"))
    return int(values[names.index("ListenOverflows")])


@contextlib.contextmanager
def certificate() -> Iterator[Path]:
    """One file with a key and its own certificate, which anyone may read."""
    with tempfile.NamedTemporaryFile("w", prefix="opstat-", suffix=".pem") as file:
        file.write(sh("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                      "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=test", "-keyout", "-"))
        file.flush()
        yield Path(file.name)


@dataclass
class Tls:
    """Both ends' settings, which a caller may change before using them."""
    VERSIONS = {"1.2": ssl.TLSVersion.TLSv1_2, "1.3": ssl.TLSVersion.TLSv1_3}
    server: ssl.SSLContext
    client: ssl.SSLContext

    @classmethod
    def of(cls, pem: Path, version: ssl.TLSVersion = ssl.TLSVersion.TLSv1_3) -> "Tls":
        ends = cls(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
        ends.client.check_hostname = False
        for context in (ends.server, ends.client):
            context.load_cert_chain(pem)
            context.load_verify_locations(pem)
            context.minimum_version = context.maximum_version = version
        return ends

    def around(self, handle: Handler) -> Handler:
        """The server says goodbye with an alert."""
        def secured(plain: socket.socket) -> None:
            with self.server.wrap_socket(plain, server_side=True) as connection:
                handle(connection)
                connection.unwrap()
        return secured

    def connect(self, port: int, session: ssl.SSLSession | None = None) -> ssl.SSLSocket:
        return self.client.wrap_socket(connect(port), session=session)

    def ask_along_with_finished(self, plain: socket.socket, is_one_segment: bool = True,
                                name: str | None = None) -> bytes:
        """Sends GET without waiting for tickets, and gives the response's first record."""
        incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        session = self.client.wrap_bio(incoming, outgoing, server_hostname=name)

        def complete(step: Callable[[], bytes | None]) -> bytes:
            while True:
                with contextlib.suppress(ssl.SSLWantReadError):
                    return step() or b""
                plain.sendall(outgoing.read())
                incoming.write(plain.recv(65536))

        complete(session.do_handshake)
        finished = b"" if is_one_segment else outgoing.read()
        session.write(GET)
        plain.sendall(finished)
        return complete(session.read)
