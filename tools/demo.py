"""`make run`: a few seconds of opstat, with a small load on a scratch disk and on loopback."""
import socket
import subprocess
import sys
from pathlib import Path

from lab.disks import busy, scratch_loop
from lab.opstat import OPSTAT


def hardware(kind: str, folder: str) -> list[str]:
    """A few of the machine's own. The table hides an idle station unless it is named."""
    return [f"{kind}:{path.parent.name}" for path in sorted(Path(folder).glob("*/device"))][:2]


def main() -> int:
    words = ["disk", "cpu", "net", *hardware("disk", "/sys/block"),
             *hardware("net", "/sys/class/net"), "1", "3"]
    with scratch_loop() as disk, socket.socket(type=socket.SOCK_DGRAM) as echo, busy(
            [disk], rw="randrw", bs="64k", iodepth=8, rate_iops=1500, rate_process="poisson"):
        echo.bind(("127.0.0.1", 0))
        print(f"$ opstat {' '.join(words)}    # fio loads {disk.name}, a scratch disk", flush=True)
        with subprocess.Popen([OPSTAT, *words]) as opstat:
            while True:
                echo.sendto(bytes(1000), echo.getsockname())
                echo.recv(1000)
                try:
                    return opstat.wait(0.01)
                except subprocess.TimeoutExpired:
                    continue


if __name__ == "__main__":
    sys.exit(main())
