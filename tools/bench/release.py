"""The last release, built from this repository's history, as a peer."""
import os
import re
from pathlib import Path

from lab.opstat import BUILD, ROOT
from lab.processes import sh

NAME, COMMIT = "1.0", "40afc29"


def declare_task_flags_as_the_kernel_does(header: Path) -> None:
    """Two fields are one byte each from Linux 7.2. Declared wider, the CPU probe does not load."""
    types = sh("bpftool", "btf", "dump", "file", "/sys/kernel/btf/vmlinux", "format", "c")
    task = re.findall(r"^struct task_struct \{.*?^\};", types, re.M | re.S)[0]
    if "\tu8 on_rq;" in task:
        header.write_text(re.sub(r"^    int (on_cpu|on_rq);", r"    unsigned char \1;",
                                 header.read_text(), flags=re.M))


def released_opstat() -> Path:
    tree = BUILD / f"release-{NAME}"
    tree.mkdir(exist_ok=True)
    sh("git", "-C", ROOT, "archive", "--output", tree / "tree.tar", COMMIT)
    sh("tar", "-C", tree, "-xf", tree / "tree.tar")
    declare_task_flags_as_the_kernel_does(tree / "vmlinux/sched.h")
    sh("env", "-u", "MAKEFLAGS", "-u", "MAKELEVEL", "-u", "BUILD", "make", "-C", tree,
       f"-j{os.cpu_count()}", "build/opstat", timeout=900)
    return tree / "build/opstat"
