"""Rules for all tests: live ones need root, and in CI a skip is a failure."""
import os
import signal

import pytest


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
