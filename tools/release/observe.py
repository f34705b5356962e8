"""Reads what the build promises. The same code makes the fixtures and later checks them."""
import os
import re
import subprocess
from pathlib import Path
from typing import Optional, Sequence

from lab.opstat import BUILD, OPSTAT, ROOT, Json
from lab.processes import PATIENCE, sh

RELEASES = sorted((ROOT / "tests" / "data").glob("release-*/"))
LIBRARY = BUILD.resolve() / "libopstat.so.1"


def output(command: Sequence[object], folder: Optional[Path] = None) -> str:
    """Of a command that must succeed."""
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=PATIENCE,
                          env=dict(os.environ, TZ="UTC", LD_LIBRARY_PATH=str(LIBRARY.parent)))
    if done.returncode:
        raise RuntimeError(f"{' '.join(words)}: exit {done.returncode}: {done.stderr}")
    return done.stdout


def opstat(arguments: Sequence[str], folder: Optional[Path] = None) -> str:
    return output([OPSTAT.resolve(), *arguments], folder)


def commands() -> list[str]:
    """The one without a name is first."""
    listing = opstat(["--help"]).partition("\nCommands")[2]
    return ["", *re.findall(r"^  ([a-z-]+)  ", listing, re.MULTILINE)]


def options(command: str) -> dict[str, bool]:
    """Those in its help, and whether each takes a value."""
    found = re.findall(r"^  (--[a-z0-9-]+)( \S)?", opstat([*command.split(), "--help"]),
                       re.MULTILINE)
    return {name: bool(value) for name, value in found}


def table_headings(table: str) -> list[list[str]]:
    """The columns of the stations' table and of the resources'."""
    return [line.split() for line in table.splitlines()
            if re.match(r"(station|resource)  ", line)]


def series(page: str) -> set[str]:
    """Each as its type, name and label names, and the kind of station that has it, if any."""
    found, kind_of_metric = set(), ""
    for line in page.splitlines():
        if line.startswith("# TYPE "):
            kind_of_metric = line.split()[3]
        elif line and not line.startswith("#"):
            labels = dict(re.findall(r'(\w+)="((?:[^"\\]|\\.)*)"', line))
            name = re.split(r"[{ ]", line)[0]
            found.add(f"{kind_of_metric} {name}{{{','.join(sorted(labels))}}} "
                      f"{labels.get('kind', '')}".strip())
    return found


def library() -> Json:
    """Its SONAME, and each function that it defines as NAME@VERSION."""
    (soname,) = re.findall(r"SONAME +(\S+)", sh("objdump", "--private-headers", LIBRARY))
    symbols = re.findall(r" T (\S+)", sh("nm", "--dynamic", "--defined-only", LIBRARY))
    return {"soname": soname, "symbols": sorted(name.replace("@@", "@") for name in symbols)}


def client_output(folder: Path, program: Path) -> str:
    """Builds the folder's client.c against its opstat.h, with any sanitizers of the library's."""
    compiler, *flags = (BUILD / "flags").read_text().split()
    sh(compiler, "-std=c11", *(flag for flag in flags if re.match("-f(no-)?sanitize", flag)),
       "-I", folder, "-o", program, folder / "client.c", LIBRARY)
    return output([program], folder)
