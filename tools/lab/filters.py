"""Filters that drop every packet: for tc, and on tcx."""
import contextlib
import ctypes
import os
import socket
import struct
import subprocess
from pathlib import Path
from typing import Iterator

from lab.networks import Namespace
from lab.processes import IN_VM, PATIENCE

SHOT = 2
SCHED_CLS = 3
TCX_HOOKS = {"ingress": 46, "egress": 47}


def dropping_filter(folder: Path) -> str:
    """The end of a line for tc. Some kernels lack the drop action, and the VM compiles slowly."""
    if IN_VM:
        return "u32 match u32 0 0 action drop"
    source = f'__attribute__((section("classifier"))) int drop(void *skb) {{ return {SHOT}; }}'
    subprocess.run(["clang", "-O2", "-target", "bpf", "-xc", "-c", "-", "-o", folder / "drop.o"],
                   input=source, text=True, check=True, timeout=PATIENCE)
    return f"bpf direct-action object-file {folder / 'drop.o'}"


def _keep(stack: contextlib.ExitStack, descriptor: int) -> int:
    if descriptor < 0:
        raise OSError(-descriptor, "libbpf")
    stack.callback(os.close, descriptor)
    return descriptor


@contextlib.contextmanager
def dropping_on_tcx(space: Namespace, interface: str, side: str) -> Iterator[None]:
    libbpf = ctypes.CDLL("libbpf.so.1")
    set_result, leave = struct.pack("BBhi", 0xb7, 0, 0, SHOT), struct.pack("BBhi", 0x95, 0, 0, 0)
    with contextlib.ExitStack() as stack:
        program = _keep(stack, libbpf.bpf_prog_load(SCHED_CLS, None, b"BSD", set_result + leave,
                                                    ctypes.c_size_t(2), None))
        with space.entered():
            _keep(stack, libbpf.bpf_link_create(program, socket.if_nametoindex(interface),
                                                TCX_HOOKS[side], None))
        yield
