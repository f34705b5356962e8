"""Packets that filters drop or send elsewhere, against what was sent and what the far end got."""
import itertools
import json

import pytest

from lab.filters import dropping_filter, dropping_on_tcx
from lab.intervals import catch_up, during
from lab.networks import namespace, veth
from lab.opstat import series, total, watch
from lab.processes import IN_VM
from lab.qdiscs import htb

also_in_vm = pytest.mark.also_in_vm
names = (f"filtered{number}" for number in itertools.count())
COUNT = 200
REDIRECT = "u32 match u32 0 0 action mirred egress redirect dev lo"


@pytest.fixture(scope="module")
def near():
    with namespace() as scratch:
        scratch.run("ip", "link set lo up")
        yield scratch


@pytest.fixture(scope="module")
def net(near):
    with near.entered(), watch("net", interval=0.2 if IN_VM else 0.05) as running:
        yield running


@pytest.fixture
def link(near, net):
    with veth(near, next(names)) as made:
        yield made


@pytest.fixture(scope="module")
def drop(tmp_path_factory):
    return dropping_filter(tmp_path_factory.mktemp("filter"))


def send(net, link):
    """The observations, with two more in which a false loss would show."""
    catch_up(net)
    return during(net, lambda: (link.send(COUNT), catch_up(net), net.wait()))[1]


def assert_none_passed(readings, link, rejected):
    (far,) = json.loads(link.far.run("ip -s -j", "link show far0"))
    assert far["stats64"]["rx"]["packets"] == 0
    assert [total(readings, field) for field in
            ("arrivals", "completions", "packets", "lost_events", "n_end")] == [0] * 5
    assert total(readings, "rejected") == pytest.approx(rejected, rel=0 if IN_VM else 0.02)


@also_in_vm
def test_an_egress_filter_refuses_packets(net, link, drop):
    link.shape("qdisc add DEV root pfifo_fast", "qdisc add DEV clsact",
               f"filter add DEV egress {drop}")
    readings = series(send(net, link), link.label)
    assert_none_passed(readings, link, COUNT)
    assert any("an egress filter dropped" in " ".join(figures["remarks"]) for figures in readings)


def test_so_does_a_program_on_tcx(net, link):
    with dropping_on_tcx(link.near, link.name, "egress"):
        assert_none_passed(series(send(net, link), link.label), link, COUNT)


@also_in_vm
def test_so_does_a_filter_inside_the_qdisc(net, link, drop):
    link.shape(*htb("8mbit", 100), f"filter add DEV parent 2: {drop}")
    assert_none_passed(series(send(net, link), link.label), link, COUNT)


@pytest.mark.parametrize("place", ["egress", pytest.param("parent 2:", marks=also_in_vm)])
def test_a_redirected_packet_is_a_job_only_where_it_went(net, link, place):
    link.shape(*htb("8mbit", 100), "qdisc add DEV clsact", f"filter add DEV {place} {REDIRECT}")
    observations = send(net, link)
    assert_none_passed(series(observations, link.label), link, 0)
    assert total(series(observations, "net:lo"), "packets") == pytest.approx(COUNT, rel=0.02)


def assert_backlogs_refused(observations, count):
    """Other namespaces add to the backlogs' completions, so the laws vouch for those."""
    backlogs = [figures for each in observations for figures in each["stations"]
                if figures["name"].startswith("backlog/")]
    assert total(backlogs, "drops") >= 0.98 * count
    assert total(backlogs, "rejected") >= 0.5 * count
    for figures in backlogs:
        assert figures["packets"] + figures["lost_events"] >= \
            figures["completions"] - figures["left_unserved"] >= figures["packets"], figures
    if IN_VM:
        assert total(backlogs, "packets") <= 0.02 * count
        assert total(backlogs, "lost_events") == backlogs[-1]["n_end"] == 0


@also_in_vm
def test_an_ingress_filter_takes_packets_out_of_the_backlogs_completions(net, link, drop):
    link.far.run("tc", "qdisc add dev far0 ingress", f"filter add dev far0 ingress {drop}")
    assert_backlogs_refused(send(net, link), COUNT)


def test_so_does_a_program_on_tcx_and_its_interface_says_so(link):
    with dropping_on_tcx(link.far, "far0", "ingress"), link.far.entered(), \
            watch("net", interval=0.05) as running:
        _, observations = during(running, lambda: link.flood(50_000, threads=2))
    assert_backlogs_refused(observations, 100_000)
    assert any("an ingress filter dropped" in " ".join(figures["remarks"])
               for figures in series(observations, "net:far0"))


@also_in_vm
def test_removing_clsact_makes_no_station(net, link):
    link.shape("qdisc add DEV clsact")
    _, observations = during(net, lambda: link.shape("qdisc delete DEV clsact"))
    assert {figures["name"] for each in observations for figures in each["stations"]
            if figures["name"].startswith(link.name)} == {link.name}
