"""What serve refuses before it needs privileges, and the files that ship for Prometheus."""
import socket

import pytest

from lab.exporters import PROMETHEUS_FILES
from lab.opstat import run
from lab.processes import sh


@pytest.mark.parametrize("words, cause", [
    (["--listen", "127.0.0.1:70000"], "a port up to 65535"), (["--listen", "::1:80"], "[::1]:9747"),
    (["--listen", "127.0.0.1"], "ADDRESS:PORT"), (["--interval", "2h"], "from 10ms to 1m"),
    (["9747"], "--listen"), (["--max-named-owners", "5"], "needs --by"),
    (["--by", "cgroup", "--max-named-owners", "10001"], "at most 10000"),
    (["--by", "cgroup", "--max-named-owners", "0"], "--max-named-owners")])
def test_bad_usage_names_the_remedy(words, cause):
    done = run("serve", *words)
    assert done.returncode == 2 and cause in done.stderr


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = run("serve", "--listen", port)
    assert done.returncode == 1 and f"{port}: Address already in use" in done.stderr


def test_promtool_passes_the_rules():
    assert "SUCCESS" in sh("promtool", "test", "rules", PROMETHEUS_FILES / "rules.test.yml")
