"""What opstat says of a port whose server is elsewhere, against where a real request ends up."""
import contextlib
import re
import sys

import pytest

from lab.containers import container, fetch, host, listening, named, rare_port, web_server
from lab.opstat import run, total, watch
from lab.processes import sh

HOST, HOST6, FIRST, FIRST6, SECOND = "10.78.1.1", "fd78:1::1", "10.78.1.2", "fd78:1::2", "10.78.2.2"
SERVICE = "10.96.0.5"
DOCKER = f"""
-A PREROUTING -m addrtype --dst-type LOCAL -j DOCKER
-A OUTPUT ! -d 127.0.0.0/8 -m addrtype --dst-type LOCAL -j DOCKER
-A DOCKER -i veth1 -j RETURN
-A DOCKER ! -i veth1 -p udp -m udp --dport 8081 -j DNAT --to-destination {SECOND}:81
-A DOCKER ! -i veth1 -p tcp -m tcp --dport 8079 -j DNAT --to-destination {SECOND}:81
-A DOCKER ! -i veth1 -p tcp -m tcp --dport 8080 -j DNAT --to-destination {FIRST}:80
-A UNUSED -p tcp -m tcp --dport 8081 -j DNAT --to-destination {SECOND}:81"""
# Port 8081 is a service's, at an address that is not the node's.
KUBERNETES = f"""
-A OUTPUT -m comment --comment portals -j SERVICES
-A SERVICES -d {SERVICE}/32 -p tcp -m tcp --dport 8081 -j SVC
-A SERVICES -m addrtype --dst-type LOCAL -j NODEPORTS
-A NODEPORTS -p tcp -m multiport --dports 22,8070:8080 -j SVC
-A SVC -m statistic --mode nth --every 2 --packet 0 -j SEP1
-A SVC -j SEP2
-A SEP1 -p tcp -m tcp -j DNAT --to-destination {FIRST}:80
-A SEP2 -p tcp -m tcp -j DNAT --to-destination {SECOND}:81"""
SHIFTED = f"-A OUTPUT -d {HOST} -p tcp --dport 8070:8080 -j DNAT --to {FIRST}:70-80/8070"
DOCKER6 = f"-A OUTPUT -d {HOST6} -p tcp --dport 8080 -j DNAT --to-destination [{FIRST6}]:80"
HOOK = "chain output { type nat hook output priority -100;"
NFT_PLAIN = f"""{HOOK} tcp sport 8081 dnat ip to {SECOND}:81
    udp dport 8081 dnat ip to {SECOND}:81
    ip daddr {SERVICE} tcp dport 8081 dnat ip to {SECOND}:81
    ip daddr 10.78.0.0/20 tcp dport 8080 counter dnat ip to {FIRST}:80; }}"""
NFT_SIX = f"{HOOK} ip6 daddr {HOST6} tcp dport 8080 dnat ip6 to [{FIRST6}]:80; }}"
NFT_INTERVALS = f"""chain web {{ meta l4proto tcp dnat ip to {FIRST}:80; }}
    {HOOK} fib daddr type local tcp dport {{ 22, 8000-8080, 8082-8090 }} jump web; }}"""
NFT_MAP = f"""{HOOK} dnat ip addr . port to tcp dport map {{
    8079 : {SECOND} . 81, 8080 : {FIRST} . 80 }}; }}"""
NFT_KUBERNETES = f"""chain service {{ meta l4proto tcp dnat ip addr . port to numgen inc mod 2 \
        map {{ 0 : {FIRST} . 80, 1 : {SECOND} . 81 }}; }}
    map ips {{ type ipv4_addr . inet_proto . inet_service : verdict;
        elements = {{ {SERVICE} . tcp . 8081 : goto service }}; }}
    map ports {{ type inet_proto . inet_service : verdict;
        elements = {{ tcp . 8080 : goto service, udp . 8081 : goto service }}; }}
    {HOOK} ip daddr . meta l4proto . th dport vmap @ips
        fib daddr type local meta l4proto . th dport vmap @ports; }}"""
# Stands in for the proxies that come only with a whole container runtime. It takes their name from
# its file, and their arguments. With "child" it starts one in that namespace.
PROXY = f"""#!{sys.executable}
import os, socket, subprocess, sys
if sys.argv[1] == "child":
    subprocess.Popen(["nsenter", "--net=" + sys.argv[2], "sleep", "infinity"])
    while not any(os.path.samefile(f"/proc/{{pid}}/ns/net", sys.argv[2])
                  for pid in open(f"/proc/self/task/{{os.getpid()}}/children").read().split()):
        pass
listener = socket.create_server(("", 8080))
listener.accept()
"""


@pytest.fixture
def site():
    """A host, and the pids of servers on port 80 of one container and 81 of another."""
    with host() as outside, container(outside, 1) as first, container(outside, 2) as second, \
            web_server(first.space, 80) as one, web_server(second.space, 81) as two:
        yield outside, {one: 80, two: 81}


def remarks(space, *words):
    with space.entered():
        done = run(*words, 0.01, 1)
    assert done.returncode == 0, done.stderr
    return done.stderr


def advice(text, port):
    """The pid and the port that each remark on that port says to measure."""
    return {(int(pid), int(inner)) for pid, inner in
            re.findall(rf"port {port} .*: use --netns (\d+) tcp:(\d+)$", text, re.M)}


def add_rules(space, tool, rules, tmp_path):
    if tool == "nft":
        (tmp_path / "rules").write_text(f"table inet scratch {{\n{rules}\n}}\n")
        command = ["nft", "-f"]
    else:
        chains = sorted(set(re.findall(r"^-A (\w+)", rules, re.M)) - {"PREROUTING", "OUTPUT"})
        (tmp_path / "rules").write_text("\n".join(
            ["*nat", *(f":{chain} - [0:0]" for chain in chains), rules.strip(), "COMMIT\n"]))
        command = [f"{tool}-restore"]
    with space.entered():
        sh(*command, tmp_path / "rules")


def case(tool, name, in_vm=False):
    return pytest.param(tool, globals()[name], id=f"{tool}-{name.lower()}",
                        marks=[pytest.mark.also_in_vm] * in_vm)


@pytest.mark.parametrize("tool, rules", [
    case("iptables-nft", "DOCKER", True), case("iptables-legacy", "DOCKER"),
    case("iptables-nft", "KUBERNETES"), case("iptables-legacy", "KUBERNETES"),
    case("iptables-legacy", "SHIFTED"), case("ip6tables-nft", "DOCKER6"),
    case("ip6tables-legacy", "DOCKER6"), case("nft", "NFT_PLAIN"), case("nft", "NFT_SIX"),
    case("nft", "NFT_INTERVALS"), case("nft", "NFT_MAP"), case("nft", "NFT_KUBERNETES", True)])
def test_nat_is_followed_to_the_servers_that_answer(site, tmp_path, tool, rules):
    outside, ports = site
    add_rules(outside, tool, rules, tmp_path)
    address = HOST6 if HOST6 in rules else HOST
    answering = {fetch(outside, address, 8080) for _ in range(2)}
    with pytest.raises(ConnectionRefusedError):
        fetch(outside, address, 8081)
    text = remarks(outside, "tcp:8080", "tcp:8081")
    assert advice(text, 8080) == {(pid, ports[pid]) for pid in answering}
    assert text.count("port 8080 is forwarded by a NAT rule to nginx") == len(answering)
    assert "port 8081 is forwarded" not in text and "nothing listens on port 8081" in text


def test_the_advice_measures_the_forwarded_requests(site, tmp_path):
    outside, _ = site
    add_rules(outside, "iptables-nft", DOCKER, tmp_path)
    words = remarks(outside, "tcp:8080").split(": use ")[1].split()
    with watch(*words, interval=0.05) as running:
        fetch(outside, HOST, 8080, 40)
    stations = running.series(words[-1])
    assert total(stations, "completions") == pytest.approx(40, abs=total(stations, "lost_events"))


def test_a_namesake_address_in_an_unrelated_namespace_is_passed_over(tmp_path):
    with host() as other, container(other) as namesake, web_server(namesake.space, 80), \
            named(namesake.space), host() as outside, container(outside) as inside, \
            web_server(inside.space, 80) as pid:
        add_rules(outside, "nft", NFT_PLAIN, tmp_path)
        assert advice(remarks(outside, "tcp:8080"), 8080) == {(pid, 80)}


def test_other_targets_are_called_what_they_are(site, tmp_path):
    outside, ports = site
    add_rules(outside, "nft", f"""{HOOK} tcp dport 8080 redirect to 90
        tcp dport 8081 dnat ip to 10.78.1.99:80
        tcp dport 8082 dnat ip to {FIRST}; }}""", tmp_path)
    with web_server(outside, 90) as pid:
        assert fetch(outside, HOST, 8080) == pid
        redirected, remote, unserved = remarks(outside, "tcp:8080", "tcp:8081",
                                               "tcp:8082").splitlines()
    assert redirected.endswith(f"nginx (pid {pid}) in this network namespace: use tcp:90")
    assert "to 10.78.1.99, which is in no network namespace" in remote and "--netns" not in remote
    assert "no server" in unserved and advice(unserved, 8082) == {(next(iter(ports)), 8082)}


@pytest.mark.parametrize("target", [f"TCP:{FIRST}:80,nodelay", f"tcp6:[{FIRST6}]:80"])
def test_a_proxy_is_followed(site, target):
    outside, _ = site
    with listening(outside, 8080, "socat", "TCP-LISTEN:8080,fork", target), \
            web_server(outside, 8081):
        pid = fetch(outside, HOST, 8080)
        (text,) = remarks(outside, "tcp:8080", "tcp:8081").splitlines()
    assert "forwarded by socat to nginx" in text and advice(text, 8080) == {(pid, 80)}


@pytest.mark.parametrize("name, arguments, is_guess", [
    ("docker-proxy", f"-proto tcp -host-port 8080 -container-ip {FIRST} -container-port 80", False),
    ("pasta", "-t 22 -t 127.0.0.1/21,8079-8080:79-80 --netns /proc/PID/ns/net", False),
    ("slirp4netns", "--configure --mtu 1500 PID tap0", True),
    ("rootlessport", "child /proc/PID/ns/net", True)], ids=lambda value: str(value)[:12])
def test_the_runtimes_proxies_are_known(site, tmp_path, name, arguments, is_guess):
    outside, (pid, _) = site
    (tmp_path / name).write_text(PROXY)
    (tmp_path / name).chmod(0o755)
    with listening(outside, 8080, tmp_path / name, *arguments.replace("PID", str(pid)).split()):
        (text,) = remarks(outside, "tcp:8080").splitlines()
    assert f"forwarded by {name}" in text and ("perhaps" in text) == is_guess
    assert advice(text, 8080) == {(pid, 80)}


def test_a_rule_and_a_proxy_for_one_server_make_one_remark(site, tmp_path):
    outside, _ = site
    add_rules(outside, "iptables-nft", DOCKER, tmp_path)
    with listening(outside, 8080, "socat", "TCP-LISTEN:8080,fork", f"TCP:{FIRST}:80"):
        assert len(remarks(outside, "tcp:8080").splitlines()) == 1


def test_a_proxy_that_forwards_to_itself_or_in_a_circle_ends_the_search():
    with host() as outside, container(outside) as inside, \
            listening(outside, 8081, "socat", "TCP-LISTEN:8081", "TCP:127.0.0.1:8081"), \
            listening(outside, 8080, "socat", "TCP-LISTEN:8080", f"TCP:{FIRST}:8080"), \
            listening(inside.space, 8080, "socat", "TCP-LISTEN:8080", f"TCP:{HOST}:8080"):
        assert "8081" not in remarks(outside, "tcp:8080", "tcp:8081").split()


@pytest.mark.also_in_vm
def test_a_listener_in_another_namespace_is_named():
    port = rare_port()
    with host() as outside, host() as inside:
        assert remarks(outside, f"tcp:{port}") == f"opstat: nothing listens on port {port} yet\n"
        with web_server(inside, port) as pid:
            said = f"nothing listens on port {port} here, but nginx (pid {pid}) does"
            text = remarks(outside, f"tcp:{port}")
            assert said in text and advice(text, port) == {(pid, port)}
            with named(inside) as name:
                assert f"use --netns {name} tcp:{port}\n" in remarks(outside, f"tcp:{port}")
            with web_server(outside, port):
                assert remarks(outside, f"tcp:{port}") == ""


def test_a_name_that_a_shell_would_misread_is_not_offered():
    port = rare_port()
    with host() as outside, host() as inside, web_server(inside, port) as pid, \
            named(inside, f"opstat {pid};"):
        assert advice(remarks(outside, f"tcp:{port}"), port) == {(pid, port)}


def test_many_listeners_are_counted_and_not_all_listed():
    port = rare_port()
    with host() as outside, contextlib.ExitStack() as stack:
        pids = {stack.enter_context(web_server(stack.enter_context(host()), port))
                for _ in range(5)}
        text = remarks(outside, f"tcp:{port}")
    assert len(advice(text, port) & {(pid, port) for pid in pids}) == 3 and "2 more" in text
