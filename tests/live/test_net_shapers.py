"""The limit of a link: its shapers' rates and counts from tc, and the speed that queues share."""
import itertools

import pytest

from lab.intervals import catch_up, during
from lab.networks import card, veth
from lab.opstat import run, run_json, series, station, total, watch
from lab.processes import IN_VM, wait_until
from lab.shapers import (FRAME_BYTES, HTB_AND_TBF, SLOW_CLASS, assert_held_by, await_full, fill,
                         htb_class, htb_root, priority_of, tbf_below)

INTERVAL = 0.2 if IN_VM else 0.1
names = (f"shaped{number}" for number in itertools.count())
SPREAD_OVER_FLOWS = """
import socket
with socket.socket(type=socket.SOCK_DGRAM) as sender:
    for number in range(1000):
        sender.sendto(bytes(958), ("10.77.0.3", 9 + number % 100))
"""


@pytest.fixture(scope="module")
def net(near):
    with near.entered(), watch("net:shaped*", interval=INTERVAL) as running:
        yield running


@pytest.fixture
def link(near, net):
    with veth(near, next(names)) as made:
        yield made


def seconds_in_use(observations, label):
    return sum((figures["link_utilization"] or 0) * each["seconds"]
               for each in observations for figures in series([each], label))


def send_and_drain(link, *batches):
    for minor, count in batches:
        link.send(count, FRAME_BYTES, priority=priority_of(minor))
    wait_until(lambda: not link.qdiscs()[0]["qlen"], "an empty queue")


@pytest.mark.parametrize("name", HTB_AND_TBF)
def test_the_shaper_that_holds_the_packets_is_the_limit(net, link, name):
    fill(link, HTB_AND_TBF[name])
    assert_held_by(await_full(net, link.label), HTB_AND_TBF[name])


@pytest.mark.parametrize("other", [11, 0], ids=["another class", "the direct queue"])
def test_traffic_beside_a_full_class_is_not_charged_to_it(net, link, other):
    link.shape(*SLOW_CLASS.lines, htb_class(1, 11, "rate 90mbit"))
    catch_up(net)
    _, observations = during(net, lambda: send_and_drain(link, (10, 50), (other, 150)))
    # Each interval's split between the two is read a moment before it ends.
    assert seconds_in_use(observations, link.label) == pytest.approx(50 / 100, rel=0.3)
    assert total(series(observations, link.label), "bytes") > 190 * FRAME_BYTES


def test_traffic_that_no_class_takes_has_no_limit(net, link):
    link.shape(*htb_root(default=99))
    _, observations = during(net, lambda: link.send(50))
    assert {(figures["load"], figures["capacity"], figures["limited_by"])
            for figures in series(observations, link.label)} == {(None, None, None)}


def test_a_burst_is_no_capacity(net, link):
    link.shape("qdisc add DEV root tbf rate 800kbit burst 2m limit 2m")
    catch_up(net)
    _, observations = during(net, lambda: link.flood(1500, frame_bytes=FRAME_BYTES))
    busiest = max(series(observations, link.label), key=lambda figures: figures["throughput"])
    assert busiest["throughput"] > 110 and busiest["link_rate"] == 100 * FRAME_BYTES
    assert (busiest["load"], busiest["capacity"], busiest["capacity_at_least"]) == (1, None, None)
    assert all((figures["capacity_at_least"] or 0) <= 105
               for figures in series(observations + net.wait(3), link.label))


def test_a_changed_rate_is_followed(net, link):
    fill(link, SLOW_CLASS)
    await_full(net, link.label)
    link.shape(htb_class(1, 10, "rate 1200kbit"))
    assert_held_by(await_full(net, link.label),
                   SLOW_CLASS._replace(setting="ceil 1200Kbit", packet_rate=150))


def test_a_recording_keeps_the_holder_though_other_traffic_follows(near, link, tmp_path):
    link.shape(*SLOW_CLASS.lines, htb_class(1, 11, "rate 90mbit"))
    script = f"""
import socket, subprocess, time
def send(priority, count):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, priority)
        for _ in range(count):
            sender.sendto(bytes(958), ("10.77.0.3", 9))
    while b"backlog 0b" not in subprocess.check_output("tc -s qdisc show dev {link.name}".split()):
        time.sleep(0.01)
send({priority_of(10)}, 200)
for _ in range(3):
    send({priority_of(11)}, 1)
    time.sleep(0.1)
"""
    with near.entered():
        done = run("record", tmp_path / "run", link.label, 0.1, "--jobs", 200, "--",
                   "/usr/bin/python3", "-c", script)
    assert done.returncode == 0, done.stderr
    (report,) = run_json("report", tmp_path / "run")
    figures = station(report, link.label)
    assert figures["load"] * report["seconds"] == pytest.approx(2, rel=0.05)
    assert figures["link_rate"] == pytest.approx(100 * FRAME_BYTES, rel=0.05)
    assert figures["capacity"] == pytest.approx(100, rel=0.05)
    if figures["utilization"] > 0.5:  # A slow start can leave the queue empty for most of the run.
        assert figures["limit"] == {"holder": SLOW_CLASS.holder, "setting": SLOW_CLASS.setting}
        assert SLOW_CLASS.holder in report["system"]["findings"][-1]


def test_each_queue_of_mq_has_its_own_shaper(net, near):
    with veth(near, next(names), queues=2) as link:
        link.shape("qdisc replace DEV root handle 1: mq", tbf_below("1:1"),
                   tbf_below("1:2", "rate 1200kbit", handle=21))
        link.send(1800, FRAME_BYTES, flows=60)
        assert [await_full(net, f"{link.label}/tx{queue}")["capacity"] for queue in (0, 1)] == \
            pytest.approx([100, 150], rel=0.03)


def test_the_queues_of_a_card_share_its_speed(near):
    """The sender takes 0.4 s of the link, whichever queues are measured."""
    with card(near, "card0", queues=4, megabits=20) as link, near.entered():
        with watch("net:card0/tx1", interval=INTERVAL) as running:
            (report,) = run_json(link.label, "--jobs", 1000, "--", "/usr/bin/python3", "-c",
                                 SPREAD_OVER_FLOWS)
            catch_up(running)
        root, *queues = link.qdiscs()
    on_the_wire = 8 * root["bytes"] / 20e6
    assert root["kind"] == "mq" and all(queue["bytes"] for queue in queues)
    assert [figures["link_utilization"] * report["seconds"] for figures in report["stations"]] == \
        pytest.approx([on_the_wire] * 4, rel=0.02)
    assert seconds_in_use(running.observations, "net:card0/tx1") == \
        pytest.approx(on_the_wire, rel=0.02)
    (resource,) = [each for each in report["system"]["resources"] if "card0" in each["name"]]
    assert (resource["name"], resource["demand"]) == \
        (link.label, pytest.approx(on_the_wire / 1000, rel=0.02))


def test_they_share_a_stated_bandwidth_too(near):
    with veth(near, "stated0", queues=3) as link, near.entered():
        link.shape("qdisc replace DEV root handle 1: mq")
        (report,) = run_json(link.label, "--limit", f"{link.label}=100MB/s", "--jobs", 1000, "--",
                             "/usr/bin/python3", "-c", SPREAD_OVER_FLOWS)
        on_the_wire = link.qdiscs()[0]["bytes"] / 100e6
    assert [figures["load"] for figures in report["stations"]] == \
        pytest.approx([min(on_the_wire / report["seconds"], 1)] * 3, rel=0.02)
    assert [each["name"] for each in report["system"]["resources"] if "net:" in each["name"]] == \
        [link.label]
