"""Shapers for Link.shape(), and the comparison of opstat's counts with tc's."""
from typing import Optional

from lab.intervals import catch_up
from lab.networks import Link, Passage
from lab.opstat import Json, Watch, total
from lab.processes import IN_VM, wait_until


def tbf(rate: str, packets: Optional[int] = None, burst: int = 1600) -> list[str]:
    root = f"qdisc replace DEV root handle 1: tbf rate {rate} burst {burst} limit 300000"
    return [root, f"qdisc add DEV parent 1: pfifo limit {packets}"] if packets else [root]


def htb(rate: str, packets: int) -> list[str]:
    return ["qdisc replace DEV root handle 2: htb default 1",
            f"class add DEV parent 2: classid 2:1 htb rate {rate} quantum 1514",
            f"qdisc add DEV parent 2:1 pfifo limit {packets}"]


# Its burst lets one packet of 1,000 bytes out, and the next is due in 100 s.
PLUGGED = tbf("80bit", burst=1010)


def drained(running: Watch, link: Link) -> tuple[list[Json], Json]:
    """The readings since the link got a qdisc, once that is empty, and tc's counts for it."""
    root: Json = {}

    def is_empty() -> bool:
        root.update(link.qdiscs()[0])
        return not root["qlen"]

    wait_until(is_empty, "an empty queue")
    catch_up(running)
    running.wait()  # A packet that passed unseen is counted as lost one interval late.
    return [figures for each in running.observations for figures in each["stations"]
            if figures["name"].partition("/")[0] == link.name
            and (figures["arrivals"] or figures["job_seconds"] is not None)], root


def assert_reconciles(running: Watch, link: Link) -> list[Json]:
    readings, root = drained(running, link)
    lost = total(readings, "lost_events")
    assert not (IN_VM and lost), f"{lost} lost events"
    # One lost event may stand for a packet of 45 segments.
    for field, for_each_lost in (("packets", 45), ("bytes", 70_000), ("drops", 1)):
        assert abs(total(readings, field) - root[field]) <= for_each_lost * lost, \
            f"{total(readings, field)} {field} with {lost} lost events, but tc has {root}"
    assert total(readings, "arrivals") == total(readings, "completions") > 0, readings[-1]
    return readings


def _covered(spans: list[tuple[float, float]]) -> float:
    """The length of their union."""
    length = reached = 0.0
    for start, end in sorted(spans):
        length += max(0, end - max(start, reached))
        reached = max(reached, end)
    return length


def assert_times_agree(readings: list[Json], passages: list[Passage]) -> None:
    """W, the packets' own stays and B, against the clocks of their sender and receiver."""
    inner = [(each.taken, each.received) for each in passages]
    outer = [(each.offered, each.received) for each in passages]
    least, most = (sum(end - start for start, end in spans) for spans in (inner, outer))
    doubt = total(readings, "lost_events") * max(end - start for start, end in outer)
    by_timestamps = sum(figures["completions"] * (figures["measured_response_time"] or 0)
                        for figures in readings)
    for seconds in (total(readings, "job_seconds"), by_timestamps):
        assert 0.97 * least - doubt <= seconds <= 1.01 * most + doubt, (least, seconds, most)
    least, busy, most = _covered(inner), total(readings, "busy_seconds"), _covered(outer)
    assert 0.9 * least - doubt <= busy <= 1.01 * most + doubt, (least, busy, most)
