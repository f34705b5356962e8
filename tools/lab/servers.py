"""Real servers on loopback, each on a free port and with its files in a scratch folder."""
import contextlib
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path
from typing import Iterator

from lab.opstat import ROOT
from lab.processes import PATIENCE, background, sh, wait_until

APPLICATIONS = ROOT / "tests/workloads"
AS_NOBODY = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups", "env", "--chdir=/"]
NGINX = """daemon off; master_process off; pid nginx.pid; error_log error.log; events {{}}
http {{
    access_log access.log; keepalive_requests 100000000;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .;
    scgi_temp_path .;
    server {{ listen 127.0.0.1:{port}{manner}; location / {{ {action}; }} }}
}}"""


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port: int = listener.getsockname()[1]
        return port


def is_listening(port: int) -> bool:
    return f"0100007F:{port:04X} 00000000:0000 0A" in Path("/proc/net/tcp").read_text()


def connections_to(port: int) -> int:
    """Those that are established, counted at the server's end."""
    rows = map(str.split, Path("/proc/net/tcp").read_text().splitlines())
    return sum(row[1] == f"0100007F:{port:04X}" and row[3] == "01" for row in rows)


@contextlib.contextmanager
def nginx(action: str = 'return 200 "hello"', pem: Path | None = None,
          http2: bool = False) -> Iterator[tuple[int, Path]]:
    """Its port, and its access log. With a key and certificate in `pem`, it speaks TLS."""
    port = free_port()
    manner = " http2" * http2 + (f" ssl; ssl_certificate {pem}; ssl_certificate_key {pem}; "
                                 "ssl_protocols TLSv1.2 TLSv1.3" if pem else "")
    with tempfile.TemporaryDirectory(prefix="opstat-") as folder:
        Path(folder, "nginx.conf").write_text(NGINX.format(port=port, manner=manner, action=action))
        with background("nginx", "-p", folder, "-e", "error.log", "-c", "nginx.conf"):
            wait_until(lambda: is_listening(port), "nginx")
            yield port, Path(folder, "access.log")


@contextlib.contextmanager
def redis() -> Iterator[int]:
    port = free_port()
    with tempfile.TemporaryDirectory(prefix="opstat-") as folder, background(
            "redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", folder,
            stdout=subprocess.DEVNULL):
        wait_until(lambda: is_listening(port), "Redis")
        yield port


@contextlib.contextmanager
def nginx_before_gunicorn(workers: int) -> Iterator[int]:
    """nginx's port. Each of gunicorn's workers is a process that serves one request at a time."""
    backend = free_port()
    with background("gunicorn", "--bind", f"127.0.0.1:{backend}", "--workers", workers, "--chdir",
                    APPLICATIONS, "--log-level", "error", "--preload", "web_app"):
        wait_until(lambda: is_listening(backend), "gunicorn")
        with nginx(f"proxy_pass http://127.0.0.1:{backend}") as (port, _):
            yield port


@contextlib.contextmanager
def node() -> Iterator[int]:
    port = free_port()
    with background("node", APPLICATIONS / "web_app.js", port):
        wait_until(lambda: is_listening(port), "Node")
        yield port


@contextlib.contextmanager
def java_https(pem: Path, delay: float) -> Iterator[int]:
    """The JDK's own server, which answers each request after `delay`."""
    port = free_port()
    with tempfile.NamedTemporaryFile(prefix="opstat-") as keys:
        sh("openssl", "pkcs12", "-export", "-in", pem, "-out", keys.name, "-passout", "pass:test")
        with background("java", "-Djava.net.preferIPv4Stack=true", APPLICATIONS / "Server.java",
                        port, keys.name, round(delay * 1e3)):
            wait_until(lambda: is_listening(port), "Java")
            yield port


def postgresql_program(name: str) -> Path:
    """Debian keeps the server's programs off the path, in a folder for each version."""
    return max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))


def postgresql_address(port: int) -> str:
    return f"host=127.0.0.1 port={port} user=nobody dbname=postgres sslmode=disable"


@contextlib.contextmanager
def postgresql() -> Iterator[int]:
    """With pgbench's tables, all in memory."""
    port = free_port()
    with tempfile.TemporaryDirectory(prefix="opstat-", dir="/dev/shm") as folder:
        shutil.chown(folder, "nobody")
        sh(*AS_NOBODY, postgresql_program("initdb"), "--no-sync", "--no-locale", "--auth=trust",
           folder)
        with background(*AS_NOBODY, postgresql_program("postgres"), "-D", folder, "-h", "127.0.0.1",
                        "-p", port, "-k", "", stderr=subprocess.DEVNULL) as server:
            try:
                wait_until(lambda: "ready" in Path(folder, "postmaster.pid").read_text()
                           if is_listening(port) else False, "PostgreSQL")
                sh(postgresql_program("pgbench"), "--initialize", postgresql_address(port))
                yield port
            finally:
                # Its children leave its process group, and a kill would leak its shared memory.
                server.send_signal(signal.SIGQUIT)
                server.wait(PATIENCE)
