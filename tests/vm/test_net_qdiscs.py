"""The qdiscs and drivers that only Debian's kernels have."""
import contextlib
import fcntl
import os
import struct
import termios
import tty

import pytest

from lab.intervals import catch_up
from lab.networks import NEAR, Link, timed_sender, veth
from lab.opstat import station, total, watch
from lab.processes import sh, wait_until
from lab.qdiscs import assert_reconciles, assert_times_agree, tbf
from lab.shapers import OF_MODULES, assert_held_by, await_full, fill

N_SLIP = 1


@pytest.fixture(scope="module")
def net(near):
    with near.entered(), watch("net") as running:
        yield running


def test_fq_codel_drops_at_dequeue(net, near):
    with veth(near, "codel0") as link:
        link.shape(*tbf("2mbit"), "qdisc add DEV parent 1: fq_codel target 1ms interval 10ms")
        link.flood(300, frame_bytes=1000)
        assert total(assert_reconciles(net, link), "left_unserved") > 0


def test_fq_codel_as_the_root(net, near):
    with veth(near, "codel1") as link:
        link.shape("qdisc add DEV root fq_codel")
        link.flood(1000, threads=2)
        link.transfer(1 << 20)
        assert_reconciles(net, link)


def test_netem_delays_and_loses(net, near):
    with veth(near, "netem0") as link, timed_sender(link) as burst:
        link.shape("qdisc add DEV root netem delay 300ms loss 20% rate 80mbit")
        passages = burst(100)
        readings = assert_reconciles(net, link)
    assert 0 < total(readings, "packets") == len(passages) < 100
    assert_times_agree(readings, passages)
    assert 0.3 * 0.96 <= max(figures["percentiles"]["p50"] or 0 for figures in readings) <= \
        1.04 * max(each.received - each.offered for each in passages)
    assert readings[-1]["link_rate"] == 1e7


def test_a_delay_is_not_blamed_on_the_rate(net, near):
    with veth(near, "netem1") as link:
        link.shape("qdisc add DEV root netem delay 100s rate 80mbit")
        link.send(10)
        figures = station(catch_up(net), link.label)
    assert figures["limited_by"] is None and "a delay" in " ".join(figures["remarks"])


@pytest.mark.parametrize("number, name", enumerate(OF_MODULES), ids=OF_MODULES)
def test_the_shaper_that_holds_the_packets_is_the_limit(net, near, number, name):
    with veth(near, f"shaped{number}") as link:
        fill(link, OF_MODULES[name])
        assert_held_by(await_full(net, link.label), OF_MODULES[name])


@contextlib.contextmanager
def serial_line(near, name):
    """A driver that stops its queue, as veth never does, until its terminal is read."""
    sh("modprobe", "slip")
    reader, terminal = os.openpty()
    try:
        tty.setraw(terminal)
        os.set_blocking(reader, False)
        fcntl.ioctl(terminal, termios.TIOCSETD, struct.pack("i", N_SLIP))
        sh("nsenter", "--net=/proc/1/ns/net", "ip", "link", "set", "sl0", "netns", near.path,
           "name", name)
        near.run("ip", f"link set {name} mtu 1500 txqueuelen 50 up",
                 f"address add {NEAR}/24 dev {name}")
        yield Link(name, near, near), reader
    finally:
        os.close(terminal)
        os.close(reader)


@pytest.mark.parametrize("qdisc", ["pfifo_fast", "pfifo"])
def test_a_stalled_driver_holds_a_queue_and_requeues(net, near, qdisc):
    def is_empty():
        with contextlib.suppress(BlockingIOError):
            while os.read(reader, 1 << 16):
                pass
        return not station(net.observations[-1], link.label)["n_end"]

    with serial_line(near, qdisc) as (link, reader):
        link.shape(f"qdisc replace DEV root {qdisc}")
        link.send(250)
        stalled, root = station(catch_up(net), link.label), link.qdiscs()[0]
        # The packet that the driver turned back has left the qdisc, but tc still counts it.
        assert stalled["mean_queue"] == pytest.approx(root["qlen"], abs=1.001)
        assert root["qlen"] >= 50 and root["requeues"] > 0
        wait_until(is_empty, "the line to drain")
        readings = assert_reconciles(net, link)
    assert total(readings, "arrivals") + total(readings, "rejected") == 250
