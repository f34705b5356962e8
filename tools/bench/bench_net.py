"""BPF run time per packet against a bpftrace script that times the same queue with a hash."""
import sys
from typing import Callable

from bench.bpfcost import SECONDS, Work, check_ratio, compare, empty_probe, print_results
from lab.networks import Link, namespace, veth
from lab.opstat import OPSTAT
from lab.qdiscs import tbf

SCRIPT = """
tracepoint:qdisc:qdisc_enqueue { @since[args->skbaddr] = nsecs; }
tracepoint:qdisc:qdisc_dequeue /@since[args->skbaddr]/ {
    @waited[args->ifindex] = hist(nsecs - @since[args->skbaddr]);
    delete(@since[args->skbaddr]);
}"""
# bpftrace needs tracefs, which a mount namespace of its own provides.
BPFTRACE = ["unshare", "--mount", "sh", "-c",
            'mount -t tracefs none /sys/kernel/tracing; exec bpftrace -e "$0"', SCRIPT]


def measure(link: Link, fate: str, send: Callable[[int], float]) -> bool:
    packets = int(SECONDS * 200_000)
    print(f"Network: UDP through tbf on a veth, below the shaper's rate, {fate} at the far end")
    results = compare({
        "opstat": [OPSTAT, link.label],
        "bpftrace": BPFTRACE,
        "opstat, with backlogs": [OPSTAT, "net"],
        "opstat, another link": [OPSTAT, "net:lo"],
        "empty": empty_probe("qdisc_enqueue", "qdisc_dequeue"),
    }, lambda: Work(packets, send(packets)))
    print_results(results, "packet")
    check_ratio(results, "opstat", "empty")
    return check_ratio(results, "opstat", "bpftrace", at_most=1)


def main() -> int:
    with namespace() as near, veth(near) as link, near.entered():
        link.shape(*tbf("100gbit", burst=1 << 20))
        met = measure(link, "delivered", link.deliver) & measure(link, "dropped", link.flood)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
