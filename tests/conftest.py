"""Rules for all tests: live ones need root, and in CI a skip is a failure."""
import os

import pytest


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("needs_quiet"):
            item.add_marker(pytest.mark.flaky(reruns=2))


def pytest_runtest_setup(item):
    if item.path.parent.name in ("live", "vm") and os.geteuid() != 0:
        pytest.skip("loading BPF programs and making scratch devices needs root")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
