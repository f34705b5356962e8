"""nginx and Redis on loopback, each on a free port and with its files in a scratch folder."""
import contextlib
import socket
import subprocess
import tempfile
from pathlib import Path
from typing import Iterator

from lab.processes import background, wait_until

NGINX = """daemon off; master_process off; pid nginx.pid; error_log error.log; events {{}}
http {{
    access_log access.log; keepalive_requests 100000000;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .;
    scgi_temp_path .;
    server {{ listen 127.0.0.1:{port}; location / {{ return 200 "hello"; }} }}
}}"""


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port: int = listener.getsockname()[1]
        return port


def is_listening(port: int) -> bool:
    return f"0100007F:{port:04X} 00000000:0000 0A" in Path("/proc/net/tcp").read_text()


@contextlib.contextmanager
def nginx() -> Iterator[tuple[int, Path]]:
    """Its port, and its access log."""
    port = free_port()
    with tempfile.TemporaryDirectory(prefix="opstat-") as folder:
        Path(folder, "nginx.conf").write_text(NGINX.format(port=port))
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
