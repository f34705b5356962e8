"""Scratch network namespaces joined by veth, traffic between them, and tc's own counts."""
import contextlib
import ctypes
import fcntl
import json
import os
import socket
import struct
import subprocess
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Iterator

from lab.opstat import WORKLOADS
from lab.processes import PATIENCE, sh, wait_until

CLONE_NEWNET = 0x40000000
NEAR, FAR, NOBODY = "10.77.0.1", "10.77.0.2", "10.77.0.3"
NEAR_MAC, FAR_MAC, NOBODY_MAC = (f"02:00:00:00:77:0{host}" for host in (1, 2, 3))
SO_SNDBUFFORCE, SO_RCVBUFFORCE, SO_TIMESTAMPNS = 32, 33, 35
HEADERS = 42
TUNSETIFF, IFF_TAP, IFF_MULTI_QUEUE, IFF_NO_PI = 0x400454ca, 0x2, 0x100, 0x1000
SIOCETHTOOL, ETHTOOL_SSET = 0x8946, 2


def _call(function: str, *arguments: int) -> None:
    if getattr(ctypes.CDLL(None, use_errno=True), function)(*arguments):
        raise OSError(ctypes.get_errno(), function)


@contextlib.contextmanager
def _coming_back() -> Iterator[None]:
    with open("/proc/thread-self/ns/net") as home:
        try:
            yield
        finally:
            _call("setns", home.fileno(), CLONE_NEWNET)


@dataclass
class Namespace:
    descriptor: int

    @property
    def path(self) -> str:
        return f"/proc/{os.getpid()}/fd/{self.descriptor}"

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets made and commands started in the block belong to this namespace."""
        with _coming_back():
            _call("setns", self.descriptor, CLONE_NEWNET)
            yield

    def run(self, tool: str, *lines: str) -> str:
        """Gives lines to one run of ip or tc, since starting a program is slow in the VM."""
        with self.entered():
            done = subprocess.run([*tool.split(), "-batch", "-"], input="\n".join(lines) + "\n",
                                  capture_output=True, text=True, timeout=PATIENCE)
        if done.returncode:
            raise RuntimeError(f"{tool} {lines}: {done.stderr}")
        return done.stdout


@contextlib.contextmanager
def namespace() -> Iterator[Namespace]:
    """It has no name and ends with this process. IPv6 is off, so nothing sends of itself."""
    with _coming_back():
        _call("unshare", CLONE_NEWNET)
        descriptor = os.open("/proc/thread-self/ns/net", os.O_RDONLY)
        with contextlib.suppress(FileNotFoundError):
            Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
    try:
        yield Namespace(descriptor)
    finally:
        os.close(descriptor)


@dataclass
class Link:
    """The near end of a veth pair."""
    name: str
    near: Namespace
    far: Namespace

    @property
    def label(self) -> str:
        return f"net:{self.name}"

    def shape(self, *lines: str) -> None:
        """Lines for tc, in which DEV stands for this interface."""
        self.near.run("tc", *(line.replace("DEV", f"dev {self.name}") for line in lines))

    def qdiscs(self) -> list[dict[str, Any]]:
        """From `tc -s`, with the root first."""
        found: list[dict[str, Any]] = json.loads(
            self.near.run("tc -s -j", f"qdisc show dev {self.name}"))
        return found

    def send(self, count: int, frame_bytes: int = 1000, flows: int = 1, priority: int = 0) -> None:
        """UDP that the far end discards without a reply. A full queue does not block it."""
        with self.near.entered(), socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 1 << 28)
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, priority)
            for number in range(count):
                sender.sendto(bytes(frame_bytes - HEADERS), (NOBODY, 9 + number % flows))

    def flood(self, count: int, threads: int = 1, frame_bytes: int = 64, to: str = NOBODY) -> float:
        """The same at full speed, `count` from each thread. Returns the seconds taken."""
        with self.near.entered():
            return float(sh(WORKLOADS / "packets", to, threads, count, frame_bytes))

    def deliver(self, count: int) -> float:
        """The same to a socket at the far end that reads them all."""
        with self.far.entered(), socket.socket(type=socket.SOCK_DGRAM) as receiver:
            receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 29)
            receiver.bind((FAR, 9))
            seconds = self.flood(count, to=FAR)
            for _ in range(count):
                receiver.recv(1, socket.MSG_DONTWAIT)
        return seconds

    def transfer(self, size: int) -> None:
        """Bulk TCP to the far end. The connection is gone when this returns."""
        with self.far.entered():
            listener = socket.create_server((FAR, 0))
        with self.near.entered():
            sender = socket.create_connection(listener.getsockname(), PATIENCE)
        with listener, sender, listener.accept()[0] as receiver:
            receiver.settimeout(PATIENCE)
            writer = threading.Thread(target=sender.sendall, args=(bytes(size),))
            writer.start()
            left = size
            while left:
                left -= len(receiver.recv(1 << 20))
            writer.join()
            # A reset leaves nothing to be sent later.
            receiver.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, b"\1\0\0\0\0\0\0\0")
            receiver.close()
            with contextlib.suppress(ConnectionResetError):
                sender.recv(1)


@dataclass
class Passage:
    """A packet joined the queue between `offered` and `taken`, and had left it at `received`."""
    offered: float
    taken: float
    received: float


def _stamped(receiver: socket.socket) -> tuple[int, float]:
    """A packet's number, and the time when the kernel received it."""
    payload, ((_, _, stamp),), _, _ = receiver.recvmsg(4, 64)
    seconds, nanoseconds = struct.unpack("ll", stamp)
    return int.from_bytes(payload, "big"), seconds + nanoseconds / 1e9


@contextlib.contextmanager
def timed_sender(link: Link) -> Iterator[Callable[[int], list[Passage]]]:
    """A function that sends a burst of 1,000-byte frames, and times those that the qdisc passes."""
    link.far.run("ip", "link set lo up")
    with link.far.entered():
        receiver = socket.socket(type=socket.SOCK_DGRAM)
    with link.near.entered():
        sender = socket.socket(type=socket.SOCK_DGRAM)

    def send(number: int) -> tuple[float, float]:
        offered = time.time()
        sender.sendto(number.to_bytes(4, "big").ljust(1000 - HEADERS), (FAR, 9))
        return offered, time.time()

    def is_stamping() -> bool:
        """The kernel starts a little after it is asked, and until then stamps at the read."""
        receiver.sendto(b"", (FAR, 9))
        sent = time.time()
        return _stamped(receiver)[1] <= sent

    def burst(count: int) -> list[Passage]:
        sent = [send(number) for number in range(count)]
        wait_until(lambda: not link.qdiscs()[0]["qlen"], "an empty queue")
        received = [_stamped(receiver) for _ in range(link.qdiscs()[0]["packets"])]
        return [Passage(*sent[number], stamp) for number, stamp in received]

    with sender, receiver:
        sender.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 1 << 28)
        receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 28)
        receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        receiver.settimeout(PATIENCE)
        receiver.bind((FAR, 9))
        wait_until(is_stamping, "timestamps")
        yield burst


@contextlib.contextmanager
def veth(near: Namespace, name: str = "near0", queues: int = 1, index: int = 0) -> Iterator[Link]:
    """One at a time in `near`, since all have the same addresses."""
    with namespace() as far:
        near.run("ip", f"link add {name} {f'index {index}' if index else ''} address {NEAR_MAC} "
                 f"numtxqueues {queues} type veth peer name far0 address {FAR_MAC} "
                 f"netns {far.path}")
        try:
            far.run("ip", f"address add {FAR}/24 dev far0", "link set far0 up",
                    f"neighbour add {NEAR} lladdr {NEAR_MAC} dev far0")
            link = Link(name, near, far)
            bring_up(link, f"address add {NEAR}/24 dev {name}")
            yield link
        finally:
            with contextlib.suppress(RuntimeError):  # A test may have deleted it.
                far.run("ip", "link delete far0")


def _state_speed(name: str, megabits: int) -> None:
    settings = ctypes.create_string_buffer(
        struct.pack("IIIHB", ETHTOOL_SSET, 0, 0, megabits, 1), 44)
    with socket.socket(type=socket.SOCK_DGRAM) as any_socket:
        fcntl.ioctl(any_socket, SIOCETHTOOL,
                    struct.pack("16sP16x", name.encode(), ctypes.addressof(settings)))


@contextlib.contextmanager
def card(near: Namespace, name: str, queues: int, megabits: int) -> Iterator[Link]:
    """A tap with a qdisc for each queue and a stated speed, which nothing holds it to."""
    request = struct.pack("16sH22x", name.encode(), IFF_TAP | IFF_MULTI_QUEUE | IFF_NO_PI)
    with contextlib.ExitStack() as stack:
        with near.entered():
            for _ in range(queues):
                fcntl.ioctl(stack.enter_context(open("/dev/net/tun", "rb")), TUNSETIFF, request)
            _state_speed(name, megabits)
        link = Link(name, near, near)
        bring_up(link, f"address add {NEAR}/24 dev {name}")
        yield link


def bring_up(link: Link, *first: str) -> None:
    """Showing a link makes the kernel act on its carrier now, and start its qdisc."""
    link.near.run("ip", *first, f"link set {link.name} up",
                  f"neighbour replace {FAR} lladdr {FAR_MAC} dev {link.name}",
                  f"neighbour replace {NOBODY} lladdr {NOBODY_MAC} dev {link.name}",
                  f"link show {link.name}")
