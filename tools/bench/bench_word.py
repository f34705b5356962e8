"""The rate at which one disk's shared word becomes the limit."""
from bench.figures import ROUNDS, check
from lab.opstat import BUILD
from lab.processes import sh

EVENTS_PER_IO = 2


def main() -> None:
    print("One station's word, handed between two CPUs")
    handovers = [float(sh(BUILD / "tools/bench/shared_word")) for _ in range(ROUNDS)]
    check("ns a handover", handovers, form=".0f")
    # With k CPUs at work, the last event was another's k - 1 times in k, and handovers queue.
    for cpus in (2, 64):
        check(f"million IOPS at most, from {cpus} CPUs",
              [1e3 / (EVENTS_PER_IO * ns * (cpus - 1) / cpus) for ns in handovers], form=".1f")


if __name__ == "__main__":
    main()
