"""Keeps a CPU in softirqs: interrupts.py CPU SHARE, in new network and mount namespaces.

Broadcasts on loopback are steered to that CPU, where many sockets' filters read each one and refuse
it, so that no task wakes. The sender prints a line once it has timed a packet and set its rate.
"""
import ctypes
import os
import random
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

SO_ATTACH_FILTER = 26
LOAD_WORD, RETURN = 0x20, 0x06
FILTER = [LOAD_WORD] * 100 + [RETURN]  # Linux 6.1 allows a socket little more.
ADDRESS = ("127.255.255.255", 9)
PACKET_SECONDS = 0.0003
LONGEST_SECONDS = 120


def refusing_socket() -> socket.socket:
    code = ctypes.create_string_buffer(b"".join(struct.pack("H6x", step) for step in FILTER))
    receiver = socket.socket(type=socket.SOCK_DGRAM)
    receiver.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    receiver.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER,
                        struct.pack("HP", len(FILTER), ctypes.addressof(code)))
    receiver.bind(("", ADDRESS[1]))
    return receiver


def packet_seconds(sender: socket.socket) -> float:
    """Until packets are steered, the sender's own call receives them."""
    def once() -> float:
        start = time.monotonic()
        sender.sendto(bytes(8), ADDRESS)
        return time.monotonic() - start

    return min(once() for _ in range(10))


def main(cpu: int, share: float) -> None:
    os.sched_setaffinity(0, {1 if cpu == 0 else 0})
    subprocess.run("mount -t sysfs sysfs /sys && ip link set lo up", shell=True, check=True)
    sender = socket.socket(type=socket.SOCK_DGRAM)
    sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    receivers = []
    while (cost := packet_seconds(sender)) < PACKET_SECONDS and len(receivers) < 900:
        receivers += [refusing_socket() for _ in range(10)]
    Path("/sys/class/net/lo/queues/rx-0/rps_cpus").write_text(f"{1 << cpu:x}")
    print(flush=True)
    due = time.monotonic()
    end = due + LONGEST_SECONDS
    while due < end:
        sender.sendto(bytes(8), ADDRESS)
        # Even gaps would fall into step with the tick, at which the kernel samples its times.
        due = max(due, time.monotonic() - 0.01) + cost / share * random.uniform(0.5, 1.5)
        time.sleep(max(due - time.monotonic(), 0))


if __name__ == "__main__":
    main(int(sys.argv[1]), float(sys.argv[2]))
