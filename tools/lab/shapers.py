"""Trees of shapers, each with traffic that fills one of them, and what tc would call that one."""
from typing import NamedTuple

from lab.intervals import await_interval
from lab.networks import Link
from lab.opstat import Json, Watch

# 800 Kbit/s is 100 of these a second.
FRAME_BYTES = 1000
BACKLOG = 900


class Tree(NamedTuple):
    lines: list[str]
    classes: list[int]  # The minor numbers, under 1:, that get more than they can send.
    holder: str
    setting: str
    packet_rate: float  # What the whole queue then passes a second.


def htb_root(default: int = 10, top: str = "100mbit") -> list[str]:
    return [f"qdisc replace DEV root handle 1: htb default {default}",
            htb_class("", 1, f"rate {top}")]


def htb_class(parent: object, minor: int, rates: str) -> str:
    """The bursts let a class make up for a late timer."""
    return (f"class replace DEV parent 1:{parent} classid 1:{minor} htb {rates} "
            "burst 5k cburst 5k quantum 1514")


def tbf_below(parent: str, options: str = "rate 800kbit", handle: int = 20) -> str:
    return f"qdisc replace DEV parent {parent} handle {handle}: tbf {options} burst 5k limit 2m"


SLOW_CLASS = Tree([*htb_root(), htb_class(1, 10, "rate 800kbit")],
                  [10], "htb class 1:10", "ceil 800Kbit", 100)

HTB_AND_TBF = {
    "a slow class under a fast parent": SLOW_CLASS,
    "a class that borrows up to its ceil": Tree(
        [*htb_root(), htb_class(1, 10, "rate 100kbit ceil 800kbit")],
        [10], "htb class 1:10", "ceil 800Kbit", 100),
    "children that fill their parent": Tree(
        [*htb_root(top="800kbit"),
         *(htb_class(1, minor, "rate 100kbit ceil 10mbit") for minor in (10, 11))],
        [10, 11], "htb class 1:1", "rate 800Kbit", 100),
    "children promised more than their parent has": Tree(
        [*htb_root(top="400kbit"), htb_class(1, 10, "rate 800kbit ceil 10mbit")],
        [10], "htb class 1:10", "rate 800Kbit", 100),
    "a class that is not the default": Tree(
        [*htb_root(default=0), htb_class(1, 10, "rate 50mbit"), htb_class(1, 11, "rate 800kbit")],
        [11], "htb class 1:11", "ceil 800Kbit", 100),
    "a tbf under a class": Tree(
        [*htb_root(), htb_class(1, 10, "rate 50mbit"), tbf_below("1:10")],
        [10], "tbf 20:", "rate 800Kbit", 100),
    "a tbf that charges an overhead": Tree(
        [tbf_below("root", "rate 1200kbit overhead 500")], [0], "tbf 20:", "rate 1200Kbit", 100),
}


def _hfsc(top: str, leaf: str) -> list[str]:
    return ["qdisc replace DEV root handle 1: hfsc default 10",
            f"class add DEV parent 1: classid 1:1 hfsc ls rate {top} ul rate {top}",
            f"class add DEV parent 1:1 classid 1:10 hfsc {leaf}"]


OF_MODULES = {
    "a tbf under prio": Tree(["qdisc replace DEV root handle 1: prio", tbf_below("1:3")],
                             [3], "tbf 20:", "rate 800Kbit", 100),
    "an hfsc leaf": Tree(_hfsc("100mbit", "ls rate 100kbit ul rate 800kbit"),
                         [10], "hfsc class 1:10", "ul 800Kbit", 100),
    "an hfsc parent": Tree(_hfsc("800kbit", "sc rate 100kbit"),
                           [10], "hfsc class 1:1", "ul 800Kbit", 100),
    "hfsc in real time": Tree(_hfsc("400kbit", "rt rate 800kbit"),
                              [10], "hfsc class 1:10", "rt 800Kbit", 100),
    "cake": Tree(["qdisc replace DEV root handle 1: cake bandwidth 992kbit overhead 254 "
                  "rtt 100s memlimit 16m"], [0], "cake 1:", "bandwidth 992Kbit", 100),
    "netem under a class": Tree(
        [*htb_root(), htb_class(1, 10, "rate 50mbit"),
         "qdisc add DEV parent 1:10 handle 20: netem delay 20ms rate 800kbit"],
        [10], "netem 20:", "rate 800Kbit", 100),
    "two flows of fq": Tree(
        ["qdisc replace DEV root handle 1: fq maxrate 400kbit flow_limit 1000 quantum 1000"],
        [0, 0], "fq 1:", "maxrate 400Kbit a flow", 100),
}


def priority_of(minor: int) -> int:
    """A socket with this priority needs no filter. tc reads a class's number as hexadecimal."""
    return 1 << 16 | int(str(minor), 16)


def fill(link: Link, tree: Tree) -> None:
    """Leaves a backlog of several seconds."""
    link.shape(*tree.lines)
    for minor in tree.classes:
        link.send(BACKLOG // len(tree.classes), FRAME_BYTES, priority=priority_of(minor))


def await_full(running: Watch, label: str) -> Json:
    """An interval with a backlog throughout, in which about what opstat's limit allows passed."""
    return await_interval(running, label, lambda figures: (figures["utilization"] or 0) > 0.999
                          and 0.9 < (figures["link_utilization"] or 0) < 1.02)


def assert_held_by(figures: Json, tree: Tree) -> None:
    assert (figures["limited_by"], figures["limit"]) == \
        ("shaper", {"holder": tree.holder, "setting": tree.setting}), figures
    # A packet may pass between the kernel's reports on two qdiscs.
    tolerance = 0.03 + 1 / figures["completions"]
    assert abs(figures["capacity"] / tree.packet_rate - 1) < tolerance, figures
    assert figures["load"] > 0.9
    assert (figures["capacity_at_least"] or 0) <= figures["capacity"], figures
