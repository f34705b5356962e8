"""Shaped links under iperf3, a card with several queues, and a filter that drops."""
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Iterator

from checks.setups_row import Row
from lab.filters import dropping_filter
from lab.intervals import during
from lab.networks import FAR, Link, card, namespace, veth
from lab.opstat import Json, run_json, total, watch
from lab.processes import background, sh, wait_until
from lab.shapers import htb_class, htb_root

SECONDS = 4
PORTS = (5201, 5202)
SECOND_PORT_TO_CLASS_11 = (f"filter add DEV parent 1: protocol ip u32 match ip dport {PORTS[1]} "
                           "0xffff flowid 1:11")
SHAPED = {
    "A full 5 Mbit/s HTB class under 100 Mbit/s":
        ([*htb_root(), htb_class(1, 10, "rate 5mbit")], 1),
    "Two HTB classes that fill their 20 Mbit/s parent":
        ([*htb_root(top="20mbit"), SECOND_PORT_TO_CLASS_11,
          *(htb_class(1, minor, "rate 2mbit ceil 100mbit") for minor in (10, 11))], 2),
}


def measure(link: Link, jobs: int, script: str) -> Json:
    with link.near.entered():
        (report,) = run_json(link.label, "--jobs", jobs, "--", "sh", "-c", script)
    return report


def received(link: Link) -> int:
    (far,) = json.loads(link.far.run("ip -s -j", "link show far0"))
    return int(far["stats64"]["rx"]["bytes"])


def shaped(setup: str, lines: list[str], senders: int) -> Row:
    """The senders take all that they can get, so the receiver's rate is the limit."""
    with namespace() as near, veth(near) as link, link.far.entered(), \
            background("iperf3", "-s", "-p", PORTS[0], stdout=subprocess.DEVNULL), \
            background("iperf3", "-s", "-p", PORTS[1], stdout=subprocess.DEVNULL):
        wait_until(lambda: len(sh("ss", "-Hlt").splitlines()) == len(PORTS), "iperf3 to listen")
        # The receiver would count a large packet's headers only once.
        near.run("ip", f"link set {link.name} gso_max_segs 1")
        link.shape(*lines)
        report = measure(link, 1, "".join(
            f"iperf3 -c {FAR} -p {port} -t {SECONDS} -C cubic -w 64k >/dev/null & "
            for port in PORTS[:senders]) + "wait")
        truth = 8 * received(link) / report["seconds"] / 1e6
        overlimits = link.qdiscs()[0]["overlimits"]
    (figures,) = report["stations"]
    limit = 8 * figures["byte_rate"] / figures["load"] / 1e6
    return Row(setup, "limit", f"{truth:.1f} Mbit/s", f"{limit:.1f} Mbit/s, {figures['load']:.0%}",
               f"tc: {overlimits} overlimits",
               abs(limit / truth - 1) < 0.1 and figures["limited_by"] == "shaper")


def shared_card() -> Row:
    with namespace() as near, card(near, "card0", queues=4, megabits=100) as link, near.entered(), \
            watch(link.label, interval=1) as running:
        _, observations = during(running, lambda: link.send(6000, flows=100))
        root, *queues = link.qdiscs()
    truth, busiest = 8 * root["bytes"] / 100e6, 8 * max(each["bytes"] for each in queues) / 100e6
    found = sum(each["stations"][0]["link_utilization"] * each["seconds"] for each in observations)
    return Row("A card whose 4 queues share 100 Mbit/s", "link's busy time", f"{truth:.2f} s",
               f"{found:.2f} s", f"tc, busiest queue: {busiest:.2f} s",
               abs(found / truth - 1) < 0.05)


def filtered() -> Row:
    count = 5000
    with namespace() as near, veth(near) as link, tempfile.TemporaryDirectory() as folder:
        link.far.run("tc", "qdisc add dev far0 clsact",
                     f"filter add dev far0 ingress {dropping_filter(Path(folder))}")
        with watch("net:backlog/*") as running:
            _, observations = during(running, lambda: link.send(count))
        (far,) = json.loads(link.far.run("ip -s -j", "link show far0"))
    drops = sum(total(each["stations"], "drops") for each in observations)
    return Row("An ingress filter that drops", "drops", str(count), str(drops),
               f"ip -s: {far['stats64']['rx']['dropped']}", abs(drops / count - 1) < 0.01)


def rows() -> Iterator[Row]:
    for setup, (lines, senders) in SHAPED.items():
        yield shaped(setup, lines, senders)
    yield shared_card()
    yield filtered()
