"""Transmit queues and backlogs in scratch namespaces, against tc and against what was sent."""
import itertools
import socket

import pytest

from lab.intervals import await_interval, catch_up
from lab.networks import NEAR, bring_up, namespace, timed_sender, veth
from lab.opstat import run, series, station, total, watch
from lab.processes import IN_VM
from lab.qdiscs import PLUGGED, assert_reconciles, assert_times_agree, drained, htb, tbf

INTERVAL = 0.2 if IN_VM else 0.05
also_in_vm = pytest.mark.also_in_vm
names = (f"near{number}" for number in itertools.count())


@pytest.fixture(scope="module")
def net(near):
    """One run for many tests, so each of their interfaces appears and vanishes under it."""
    with near.entered(), watch("net", interval=INTERVAL) as running:
        yield running


@pytest.fixture
def link(near, net):
    with veth(near, next(names)) as made:
        yield made


@also_in_vm
@pytest.mark.parametrize("shaper", [tbf, htb])
def test_packets_and_refusals_reconcile(net, link, shaper):
    link.shape(*shaper("1mbit", packets=20))
    link.send(200)
    readings = assert_reconciles(net, link)
    assert total(readings, "rejected") > 0
    assert total(readings, "arrivals") + total(readings, "rejected") == 200
    assert max(figures["n_max"] for figures in readings) == 20
    assert readings[-1]["link_rate"] == 1e6 / 8


@pytest.mark.parametrize("shaper", [tbf, htb])
def test_a_queue_delays_packets_as_their_receiver_sees(net, link, shaper):
    """1,000 bytes take 8 ms at this rate."""
    link.shape(*shaper("1mbit", packets=60))
    catch_up(net)
    first = len(net.observations)
    with timed_sender(link) as burst:
        passages = burst(80)
    catch_up(net)
    observations = net.observations[first:]
    readings = series(observations, link.label)
    assert_times_agree(readings, passages)
    on_the_wire = sum(figures["link_utilization"] * each["seconds"]
                      for each, figures in zip(observations, readings))
    assert abs(on_the_wire / 0.008 - len(passages)) < total(readings, "lost_events") + 0.1


@also_in_vm
@pytest.mark.parametrize("lines", [tbf("100mbit", burst=10_000), htb("100mbit", 1000)],
                         ids=["tbf cuts segments", "htb passes them whole"])
def test_bulk_tcp_leaves_no_drift(net, link, lines):
    link.shape(*lines)
    catch_up(net)
    link.transfer(1 << 20)
    readings = assert_reconciles(net, link)
    assert total(readings, "bytes") > 1 << 20
    by_timestamps = sum(figures["completions"] * (figures["measured_response_time"] or 0)
                        for figures in readings)
    if not total(readings, "lost_events"):
        assert by_timestamps == pytest.approx(total(readings, "job_seconds"), rel=0.01)


@also_in_vm
def test_chains_from_a_root_that_queues_share(net, near):
    with veth(near, next(names), queues=4) as link:
        link.shape(*tbf("50mbit", burst=20_000))
        link.flood(500, threads=2, frame_bytes=1000)
        assert {figures["name"] for figures in assert_reconciles(net, link)} == {link.name}


@also_in_vm
@pytest.mark.parametrize("qdisc", ["pfifo", "pfifo_fast", "pfifo_head_drop"])
def test_packets_that_bypass_a_qdisc_count(net, link, qdisc):
    """Two senders also make some of them queue, and one dequeue what the other enqueued."""
    link.shape(f"qdisc replace DEV root {qdisc}")
    count = 1000 if IN_VM else 50_000
    link.flood(count, threads=2)
    readings = assert_reconciles(net, link)
    assert total(readings, "arrivals") + total(readings, "rejected") == \
        pytest.approx(2 * count, abs=total(readings, "lost_events"))


@also_in_vm
def test_mq_has_a_station_for_each_queue(net, near):
    with veth(near, next(names), queues=3) as link:
        link.shape("qdisc replace DEV root handle 1: mq")
        link.send(120, flows=60)
        readings = assert_reconciles(net, link)
        for child in link.qdiscs()[1:]:
            name = f"{link.name}/tx{int(child['parent'].partition(':')[2]) - 1}"
            assert total([figures for figures in readings if figures["name"] == name],
                         "packets") == child["packets"] > 0


@also_in_vm
def test_an_interface_without_a_queue_is_counted_exactly(net, link):
    catch_up(net)
    link.send(100, frame_bytes=500)
    with link.far.entered(), socket.socket(type=socket.SOCK_DGRAM) as sender, \
            link.near.entered(), socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind((NEAR, 0))
        for _ in range(7):
            sender.sendto(bytes(58), receiver.getsockname())
        catch_up(net)
    readings = net.series(link.label)
    assert [total(readings, field) for field in (
        "arrivals", "completions", "packets", "bytes", "received_packets", "received_bytes")] == \
        [100, 100, 100, 50_000, 7, 700]
    assert {figures[field] for figures in readings[-2:]
            for field in ("utilization", "response_time", "link_utilization")} == {None}


def test_the_table_says_that_there_is_no_queue(near, link):
    with near.entered():
        assert f"{link.label}: no queue" in run(link.name, 0.01, 1).stdout


@also_in_vm
def test_the_backlog_counts_what_veth_delivers(net, link):
    """Every namespace shares the backlogs, so there may be more."""
    first = len(net.observations)
    link.send(300)
    catch_up(net)
    backlogs = [figures for each in net.observations[first:] for figures in each["stations"]
                if figures["name"].startswith("backlog/")]
    assert total(backlogs, "packets") + total(backlogs, "lost_events") >= 300
    assert 0 < total(backlogs, "job_seconds")
    for label in ("net:backlog/0", "net:backlog/1"):
        await_interval(net, label, lambda figures: figures["n_end"] == 0)


def test_the_same_ifindex_in_another_namespace_stays_apart(net, near):
    with namespace() as other, veth(near, next(names), index=900) as ours, \
            veth(other, ours.name, index=900) as theirs, \
            other.entered(), watch(theirs.label, interval=INTERVAL) as elsewhere:
        for link, count in ((ours, 11), (theirs, 31)):
            link.shape(*PLUGGED)
            link.send(count)
        assert station(catch_up(net), ours.label)["n_end"] == 10
        assert station(catch_up(elsewhere), theirs.label)["n_end"] == 30


def test_packets_older_than_opstat_are_adopted(near, link):
    link.shape(*PLUGGED)
    link.send(501)
    with near.entered(), watch(link.label, interval=INTERVAL) as running:
        running.wait(2)
    for figures in running.series(link.label):
        assert (figures["mean_queue"], figures["arrivals"], figures["drops"]) == \
            (pytest.approx(link.qdiscs()[0]["qlen"]), 0, 0)


@also_in_vm
def test_a_replaced_qdisc_is_followed(net, link):
    link.shape(*PLUGGED)
    link.send(41)
    assert station(catch_up(net), link.label)["mean_queue"] == pytest.approx(40)
    link.shape(*htb("8mbit", 100))
    link.send(10)
    readings, _ = drained(net, link)
    assert [total(readings, field) for field in ("left_unserved", "arrivals")] == \
        pytest.approx([40, 51], abs=total(readings, "lost_events"))
    assert (readings[-1]["n_end"], readings[-1]["link_rate"]) == (0, 1e6)


def test_a_deleted_interface_ends_with_its_packets_dropped(net, near, link):
    link.shape(*PLUGGED)
    link.send(6)
    catch_up(net)
    near.run("ip", f"link delete {link.name}")
    catch_up(net)
    assert not series([catch_up(net)], link.label)
    assert total(net.series(link.label), "completions") == 6


def test_renaming_moves_an_interface_into_and_out_of_a_glob(near, link):
    original = link.name
    with near.entered(), watch("net:wanted*", interval=INTERVAL) as running:
        for name, count in ((original, 3), ("wanted0", 5), (original, 7), ("wanted1", 11)):
            renaming = f"link set {link.name} down", f"link set {link.name} name {name}"
            link.name = name
            bring_up(link, *renaming)
            catch_up(running)
            link.send(count)
            catch_up(running)
    assert {figures["name"] for each in running.observations for figures in each["stations"]} == \
        {"wanted0", "wanted1"}
    assert [total(running.series(f"net:wanted{n}"), "packets") for n in (0, 1)] == [5, 11]


@pytest.mark.parametrize("lines", [htb("20mbit", 500), ["qdisc replace DEV root pfifo_fast"]],
                         ids=["locked", "lockless"])
def test_lost_events_are_counted_and_heal(near, link, lines):
    link.shape(*lines)
    with near.entered(), watch("net", interval=INTERVAL, drop_one_in=10) as running:
        link.flood(20_000, threads=2)
        for label in (link.label, "net:backlog/0", "net:backlog/1"):
            await_interval(running, label, lambda figures: figures["n_end"] == 0)
    assert sum(total(each["stations"], "lost_events") for each in running.observations) > 0


@also_in_vm
@pytest.mark.parametrize("qdisc", ["pfifo", "pfifo_fast"])
def test_packets_that_pass_wholly_unseen_are_lost_events(near, link, qdisc):
    """Each packet bypasses the qdisc, so its length tells nothing."""
    link.shape(f"qdisc replace DEV root {qdisc}")
    with near.entered(), watch(link.label, interval=INTERVAL, drop_one_in=5) as running:
        catch_up(running)
        link.send(300)
        readings, root = drained(running, link)
    assert 0 < root["packets"] - total(readings, "packets") <= total(readings, "lost_events")


def test_an_unknown_interface_is_refused():
    done = run("net:absent0")
    assert done.returncode == 2
    assert "no interface 'absent0'" in done.stderr
