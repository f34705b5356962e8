"""Makes a release's fixtures with that release's own build. It needs root, and runs once.

    make all workloads
    sudo python3 tools/release/pin.py build tests/data/release-1.1

Every kind of station must attach. Where one does not, run it under tools/vm/run, and bring the
folder out through standard output with tar.
"""
import argparse
import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def main() -> None:
    parser = argparse.ArgumentParser(description="Make the fixtures that pin a release.")
    parser.add_argument("build", type=Path, help="the release's build folder, with the workloads")
    parser.add_argument("destination", type=Path, help="such as tests/data/release-1.1")
    parser.add_argument("--header", type=Path, help="its opstat.h (BUILD/../include/opstat.h)")
    arguments = parser.parse_args()
    build = arguments.build.resolve()
    header = arguments.header or build.parent / "include" / "opstat.h"
    if arguments.destination.exists():
        parser.error(f"{arguments.destination} exists, and a release is never pinned again")
    if not header.is_file():
        parser.error(f"there is no {header}: give --header")
    # The lab reads OPSTAT_BUILD as it is imported, and a recording holds the name of its host.
    os.execvpe("unshare", ["unshare", "--uts", "sh", "-c", 'hostname fixture && exec "$@"', "sh",
                           sys.executable, "-m", "release.fixtures", str(header),
                           str(arguments.destination)],
               dict(os.environ, OPSTAT_BUILD=str(build), PYTHONPATH=str(ROOT / "tools")))


if __name__ == "__main__":
    main()
