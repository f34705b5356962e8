"""A scratch host with containers joined to it by veth, and web servers and clients in them."""
import contextlib
import os
import secrets
import socket
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator

from lab.networks import Namespace, namespace
from lab.processes import PATIENCE, background, sh, wait_until

NGINX = """daemon off; master_process off; pid nginx.pid; error_log error.log; events {{}}
http {{
    access_log off;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .;
    scgi_temp_path .;
    server {{ listen [::]:{port} ipv6only=off; location / {{ return 200 "pid $pid"; }} }}
}}"""


@dataclass
class Container:
    """Its end of the veth is eth0."""
    space: Namespace
    address: str
    address6: str
    host_address: str
    host_address6: str


@contextlib.contextmanager
def host() -> Iterator[Namespace]:
    with namespace() as space:
        with space.entered():
            Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("0")
        space.run("ip", "link set lo up")
        yield space


@contextlib.contextmanager
def container(outside: Namespace, number: int = 1) -> Iterator[Container]:
    """Each in one host needs a number of its own."""
    with host() as space:
        made = Container(space, f"10.78.{number}.2", f"fd78:{number}::2",
                         f"10.78.{number}.1", f"fd78:{number}::1")
        outside.run("ip", f"link add veth{number} type veth peer name eth0 netns {space.path}",
                    f"address add {made.host_address}/24 dev veth{number}",
                    f"address add {made.host_address6}/64 dev veth{number} nodad",
                    f"link set veth{number} up")
        space.run("ip", f"address add {made.address}/24 dev eth0",
                  f"address add {made.address6}/64 dev eth0 nodad", "link set eth0 up",
                  f"route add default via {made.host_address}",
                  f"route add default via {made.host_address6}")
        yield made


@contextlib.contextmanager
def named(space: Namespace, name: str = "") -> Iterator[str]:
    """Gives it a name in `ip netns`, which the block may delete sooner."""
    name = name or f"opstat-{secrets.token_hex(4)}"
    with listening(space, 0, "sleep", "infinity") as pid:
        sh("ip", "netns", "attach", name, pid)
    try:
        yield name
    finally:
        if os.path.exists(f"/run/netns/{name}"):
            sh("ip", "netns", "delete", name)


def rare_port() -> int:
    """For a search of the whole machine: below the ephemeral ports, and unlikely to be in use."""
    return 20000 + secrets.randbelow(10000)


def _listens(pid: int, port: int) -> bool:
    rows = (line.split() for table in ("tcp", "tcp6")
            for line in Path(f"/proc/{pid}/net/{table}").read_text().splitlines())
    return any(row[1].endswith(f":{port:04X}") and row[3] == "0A" for row in rows)


@contextlib.contextmanager
def listening(space: Namespace, port: int, *command: object) -> Iterator[int]:
    """Runs a command there, and yields its pid once the port, unless 0, has a listener."""
    with contextlib.ExitStack() as stack:
        with space.entered():
            process = stack.enter_context(background(*command, stdout=subprocess.DEVNULL))
        wait_until(lambda: not port or _listens(process.pid, port), f"{command[0]} to listen")
        yield process.pid


@contextlib.contextmanager
def web_server(space: Namespace, port: int) -> Iterator[int]:
    """nginx on every address. Yields its pid, which is also its answer to any request."""
    with tempfile.TemporaryDirectory(prefix="opstat-") as folder:
        Path(folder, "nginx.conf").write_text(NGINX.format(port=port))
        with listening(space, port, "nginx", "-p", folder, "-e", "error.log",
                       "-c", "nginx.conf") as pid:
            yield pid


def connect(space: Namespace, address: str, port: int) -> socket.socket:
    with space.entered():
        return socket.create_connection((address, port), PATIENCE)


def ask(connection: socket.socket, requests: int = 1) -> int:
    """Makes that many requests of a web_server(), one at a time. Returns the pid that answered."""
    answer = b""
    for _ in range(requests):
        connection.sendall(b"GET / HTTP/1.1\r\nHost: scratch\r\n\r\n")
        answer = connection.recv(4096)
        if not answer.startswith(b"HTTP/1.1 200"):
            raise RuntimeError(f"the server answered {answer!r}")
    return int(answer.split()[-1])


def fetch(space: Namespace, address: str, port: int, requests: int = 1) -> int:
    """The same on a connection of its own."""
    with connect(space, address, port) as connection:
        return ask(connection, requests)
