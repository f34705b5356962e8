"""The routes and series that each release served, from tests/data/release-*, are still served."""
import contextlib
import json

import pytest

from lab.exporters import request
from lab.processes import wait_until
from release.observe import RELEASES, series
from release.scene import exporter_after_work


@pytest.mark.also_in_vm
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_its_series_keep_their_names_types_and_labels(release):
    pinned = json.loads((release / "prometheus.json").read_text())
    missing = set(pinned["series"])

    def has_served_all():
        missing.difference_update(series(served.page()))
        return not missing

    with exporter_after_work() as served:
        with contextlib.suppress(TimeoutError):
            wait_until(has_served_all, "every series")
        routes = {route: request(served.port, route)[0] for route in pinned["routes"]}
    assert sorted(missing) == []
    assert routes == pinned["routes"]
