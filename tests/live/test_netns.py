"""--netns in every front end, against the counts of clients in scratch namespaces."""
import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from lab.containers import ask, connect, container, fetch, host, listening, named, web_server
from lab.exporters import exporter
from lab.intervals import catch_up
from lab.networks import namespace, veth
from lab.opstat import BUILD, OPSTAT, run, run_json, station, total, watch
from lab.processes import IN_VM, PATIENCE, background, sh, wait_until
from lab.terminal import terminal

INTERVAL = 0.25 if IN_VM else 0.05
CLIENT = """
import ctypes, os, sys
library = ctypes.CDLL(sys.argv[1])
library.opstat_new.restype = ctypes.c_void_p
home = os.readlink("/proc/thread-self/ns/net")
def attempt(station):
    opstat = ctypes.c_void_p(library.opstat_new())
    assert library.opstat_set(opstat, b"station", station) == 0
    assert library.opstat_set(opstat, b"netns", sys.argv[2].encode()) == 0
    result = library.opstat_open_live(opstat)
    assert os.readlink("/proc/thread-self/ns/net") == home
    return opstat, result
def held():
    paths = (f"/proc/self/fd/{name}" for name in os.listdir("/proc/self/fd"))
    return [path for path in paths if os.path.exists(path) and "net:[" in os.readlink(path)]
assert attempt(b"net:absent0")[1] < 0 and not held()
opstat, result = attempt(b"tcp:80")
assert result == 0
print("open", flush=True)
sys.stdin.readline()
text = ctypes.c_char_p()
assert library.opstat_next(opstat) == 1 and library.opstat_json(opstat, ctypes.byref(text)) == 0
print(text.value.decode(), flush=True)
library.opstat_free(opstat)
assert not held()
"""


@pytest.fixture(scope="module")
def site():
    """A host and its container, each with a server on port 80."""
    with host() as outside, container(outside) as inside, web_server(outside, 80), \
            web_server(inside.space, 80) as pid, named(inside.space) as name:
        yield outside, inside, {"pid": pid, "name": name, "path": f"/proc/{pid}/ns/net"}


def load(site, requests):
    """The host's own server gets some too, which must not count."""
    outside, inside, _ = site
    fetch(outside, inside.address, 80, requests)
    fetch(outside, "127.0.0.1", 80, 7)


def assert_completions(stations, expected):
    assert total(stations, "completions") == pytest.approx(
        expected, abs=total(stations, "lost_events"))


@pytest.mark.parametrize("form", [pytest.param("pid", marks=pytest.mark.also_in_vm), "name",
                                  "path"])
def test_a_containers_server_is_counted_with_its_open_connections(site, form):
    outside, inside, names = site
    with connect(outside, inside.address, 80) as early:
        ask(early)
        with watch("--netns", names[form], "tcp:80", interval=INTERVAL) as running:
            ask(early, 20)
            load(site, 30)
    stations = running.series("tcp:80")
    assert_completions(stations, 50)
    assert stations[0]["users"] == pytest.approx(1)
    assert f"network namespace of {'pid ' * (form == 'pid')}{names[form]}" in stations[0][
        "remarks"][0]
    assert os.readlink(names["path"]) in running.messages and "listens" not in running.messages


@pytest.mark.also_in_vm
def test_its_interfaces_are_followed_after_privileges_are_dropped():
    with namespace() as outside, namespace() as inside, veth(outside) as decoy, \
            contextlib.ExitStack() as stack:
        with outside.entered():
            running = stack.enter_context(watch("--netns", inside.path, "net:near*",
                                                interval=INTERVAL))
        assert "CapPrm:\t" + "0" * 16 in Path(f"/proc/{running.process.pid}/status").read_text()
        with veth(inside) as link:
            link.shape("qdisc add DEV root tbf rate 80mbit burst 20k limit 1m")
            catch_up(running)
            link.send(40)
            decoy.send(11)
            wait_until(lambda: not link.qdiscs()[0]["qlen"], "an empty queue")
            catch_up(running)
            stations, truth = running.series(link.label), link.qdiscs()[0]
        wait_until(lambda: not running.wait()[0]["stations"], "the interface to go")
    assert truth["packets"] == 40 and stations[-1]["link_rate"] == 10e6
    assert total(stations, "packets") == pytest.approx(40, abs=total(stations, "lost_events"))


def test_a_command_stays_outside_and_a_recording_remembers_the_namespace(site, tmp_path):
    outside, inside, names = site
    script = f"readlink /proc/self/ns/net; curl -s --noproxy '*' 'http://{inside.address}/[1-25]'"
    with outside.entered():
        home = os.readlink("/proc/thread-self/ns/net")
        done = run("record", tmp_path / "run", "--netns", names["name"], "--jobs", "tcp:80",
                   "eth0", "--", "sh", "-c", script)
    assert done.returncode == 0 and done.stdout.splitlines()[0] == home, done.stderr
    (report,) = run_json("report", tmp_path / "run")
    assert_completions([station(report, "tcp:80")], done.stdout.count(f"pid {names['pid']}"))
    assert done.stdout.count("pid") == 25 and report["system"]["throughput"] > 0
    assert station(report, "net:eth0")["packets"] >= 25
    assert f"in the network namespace of {names['name']}" in station(report, "net:eth0")["remarks"]


def test_serve_listens_outside(site):
    with exporter("--netns", site[2]["pid"], "tcp:80") as served:
        load(site, 30)

        def seen():
            return sum(served.samples().get(f'opstat_{name}_total{{kind="tcp",name="80"}}', 0)
                       for name in ("completions", "lost_events"))

        wait_until(lambda: seen() >= 30, "the requests to be counted")
        assert {os.readlink(task / "ns/net") for task in Path(
            f"/proc/{served.process.pid}/task").iterdir()} == {os.readlink("/proc/self/ns/net")}


def test_top_says_where_it_measures(site):
    with terminal(OPSTAT, "top", "--netns", site[2]["name"], "tcp:80", "--interval", 0.1) as screen:
        screen.wait(lambda lines: any(line.startswith("tcp:80") for line in lines))
        screen.wait_for(f"measuring in the network namespace of {site[2]['name']}")


def test_the_library_leaves_its_caller_at_home(site):
    with background(sys.executable, "-c", CLIENT, BUILD / "libopstat.so.1", site[2]["name"],
                    stdin=subprocess.PIPE, stdout=subprocess.PIPE) as client:
        assert client.stdout.readline() == "open\n"
        load(site, 30)
        output, _ = client.communicate("\n", PATIENCE)
    assert client.returncode == 0
    assert_completions([station(json.loads(output), "tcp:80")], 30)


def test_a_deleted_namespace_is_remarked_on_and_no_successor_is_taken_for_it():
    with contextlib.ExitStack() as stack:
        with host() as first:
            name = stack.enter_context(named(first))
        running = stack.enter_context(watch("--netns", name, "tcp:80", "net:lo", interval=INTERVAL))
        sh("umount", f"/run/netns/{name}")  # Fails if opstat keeps the mount busy.
        sh("ip", "netns", "delete", name)
        with host() as second, named(second, name), web_server(second, 80):
            fetch(second, "127.0.0.1", 80, 5)
            catch_up(running)
    stations = running.series("tcp:80")
    assert total(stations, "arrivals") == total(running.series("net:lo"), "packets") == 0
    assert "gone" not in stations[0]["remarks"][0] and "gone" in stations[-1]["remarks"][0]


def test_the_end_of_the_process_is_remarked_on():
    with host() as space, contextlib.ExitStack() as stack:
        with listening(space, 0, "sleep", "infinity") as pid:
            running = stack.enter_context(watch("--netns", pid, "net:lo", interval=INTERVAL))
        catch_up(running)
    remarks = [" ".join(found["remarks"]) for found in running.series("net:lo")]
    assert "gone" not in remarks[0] and f"pid {pid}, which is gone" in remarks[-1]


@pytest.mark.parametrize("form", ["{}", "/proc/{}/ns/net"], ids=["pid", "path"])
def test_serve_logs_the_end_of_a_process_that_proc_hides_from_it_once_and_no_sooner(form):
    hiding = ["unshare", "--mount", "sh", "-c",
              'mount -t proc -o hidepid=invisible proc /proc && exec "$@"', "sh", OPSTAT]

    def log_after_three_intervals(served):
        for _ in range(3):
            wait_until(lambda before=served.page(): served.page() != before, "an interval")
        os.set_blocking(served.process.stderr.fileno(), False)
        return (served.process.stderr.buffer.read() or b"").decode()

    with host() as space, contextlib.ExitStack() as stack:
        with listening(space, 0, "sleep", "infinity") as pid:
            served = stack.enter_context(exporter("--netns", form.format(pid), "net:lo",
                                                  program=hiding))
            assert log_after_three_intervals(served) == ""
        assert log_after_three_intervals(served).count(f"{form.format(pid)} is gone") == 1


@pytest.mark.parametrize("value, cause", [
    ("4194305", "no running process has pid 4194305"), ("0", "no running process"),
    ("opstat-absent", "no network namespace is named 'opstat-absent'"),
    ("..", "is no network namespace"), ("./fifo", "is no network namespace"),
    ("/proc/self/ns/uts", "is no network namespace"), ("./absent", "No such file"),
    ("x" * 5000, "too long"), ("a\x1b[2J", "'a?[2J'")], ids=lambda text: text[:20])
def test_bad_values_are_refused(site, tmp_path, value, cause):
    os.mkfifo(tmp_path / "fifo")
    done = run("--netns", value, "net", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "") and cause in done.stderr


def test_a_name_with_nothing_mounted_on_it_is_refused():
    with host() as space, named(space) as name:
        sh("umount", f"/run/netns/{name}")
        done = run("--netns", name, "net")
    assert done.returncode == 2 and "none is mounted on that name" in done.stderr


def test_missing_privileges_are_named(site):
    with tempfile.TemporaryDirectory(prefix="opstat-") as folder, host() as space:
        os.chmod(folder, 0o755)
        granted = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups",
                   "--inh-caps=+bpf,+perfmon", "--ambient-caps=+bpf,+perfmon",
                   shutil.copy(OPSTAT, folder)]

        def attempt(*words):
            with space.entered():
                return subprocess.run([*granted, *map(str, words), "0.01", "1"],
                                      capture_output=True, text=True, timeout=PATIENCE)

        for form in ("name", "pid"):
            done = attempt("--netns", site[2][form], "net")
            assert done.returncode == 1 and "CAP_SYS_ADMIN" in done.stderr
        assert attempt("--netns", "/proc/self/ns/net", "net").returncode == 0
        assert "run opstat with sudo and it says" in attempt("tcp:80").stderr


def test_it_says_when_the_option_changes_nothing(site):
    assert "changes nothing" in run("--netns", site[2]["pid"], "cpu", 0.01, 1).stderr


def test_an_interface_of_another_namespace_is_pointed_to():
    interface = f"far{os.getpid()}"
    with namespace() as space, veth(space, interface), named(space) as name:
        done = run(f"net:{interface}")
    assert done.returncode == 2 and done.stderr.endswith(f"another has: use --netns {name}\n")
    assert "--netns" not in run("net:absent0").stderr
