"""Production set-ups whose truth is known, as the table in docs/accuracy.md.

    python3 -m checks.setups [PART...]

It fails if opstat reads one wrongly. In the VM only disks and CPUs have rows of their own.
"""
import importlib
import sys

PARTS = ("disk", "cpu", "links", "tcp", "capacity")


def main() -> int:
    wrong = 0
    print("| Set-up | Figure | Truth | opstat | Others |\n|---|---|---|---|---|")
    for part in sys.argv[1:] or PARTS:
        for row in importlib.import_module(f"checks.setups_{part}").rows():
            mark = "" if row.is_right else " **wrong**"
            wrong += not row.is_right
            cells = (row.setup, row.figure, row.truth, row.opstat + mark, row.other)
            print(f"| {' | '.join(cells)} |", flush=True)
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
