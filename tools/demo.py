"""`make run`: a few seconds of opstat, with a small load on a scratch loop device."""
import subprocess
import sys

from lab.disks import busy, scratch_loop
from lab.opstat import OPSTAT

if __name__ == "__main__":
    with scratch_loop() as disk, busy([disk], rw="randrw", bs="64k", iodepth=8, rate_iops=1500,
                                      rate_process="poisson"):
        print(f"$ opstat 1 3    # fio is loading {disk.name}, a scratch device", flush=True)
        sys.exit(subprocess.call([OPSTAT, "1", "3"]))
