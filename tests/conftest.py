"""Rules for all tests: live ones need root, in CI a skip is a failure, and claims must hold.

It also has the fixtures that several modules share.
"""
import hashlib
import json
import os
import signal
import subprocess
from pathlib import Path

import pytest

from lab import claims
from lab.dialogues import certificate
from lab.networks import namespace
from lab.opstat import OPSTAT, run
from lab.processes import PATIENCE

SQLITE_MAGIC = b"SQLite format 3\0"


def pytest_configure():
    # A run that is ended from outside still removes its scratch devices and loads.
    signal.signal(signal.SIGTERM, signal.default_int_handler)


def pytest_runtest_setup(item):
    if item.path.parent.name in ("live", "vm", "quiet") and os.geteuid() != 0:
        pytest.skip("loading BPF programs and making scratch devices needs root")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"


def fingerprint(path):
    """None unless it is a recording that can be read."""
    if path.is_symlink() or not path.is_file() or not os.access(path, os.R_OK):
        return None
    with path.open("rb") as file:
        if file.read(len(SQLITE_MAGIC)) != SQLITE_MAGIC:
            return None
        digest = hashlib.sha256(file.read())
    log = Path(f"{path}-wal")
    return digest.digest(), path if log.exists() and log.stat().st_size else None


def check_recording(path):
    """A test may have damaged it on purpose, and then no claim is expected of it."""
    done = subprocess.run([OPSTAT, "report", path, "--format", "json"], capture_output=True,
                          timeout=PATIENCE)
    if done.returncode or b"damaged" in done.stderr:
        return
    for report in map(json.loads, done.stdout.splitlines()):
        claims.check(report, f"the report of {path}")
        if "system" in report:
            run("predict", path, "--format", "json")


def check_recordings(folder, checked):
    for parent, _, names in os.walk(folder):
        for path in (Path(parent, name) for name in names):
            key = fingerprint(path)
            if key and key not in checked:
                checked.add(key)
                check_recording(path)


@pytest.fixture(scope="session")
def checked_recordings(tmp_path_factory):
    """At the end it checks those that belong to no one test, such as a module's."""
    checked = set()
    yield checked
    check_recordings(tmp_path_factory.getbasetemp(), checked)


@pytest.fixture(autouse=True)
def claims_of_recordings_hold(request, checked_recordings):
    folder = request.getfixturevalue("tmp_path") if "tmp_path" in request.fixturenames else None
    yield
    if folder:
        check_recordings(folder, checked_recordings)


@pytest.fixture(scope="module")
def near():
    with namespace() as scratch:
        yield scratch


@pytest.fixture(scope="module")
def pem():
    with certificate() as path:
        yield path
