"""A pytest plugin for the VM: of the live tests, it keeps those marked also_in_vm."""
from typing import Any


def pytest_collection_modifyitems(items: list[Any]) -> None:
    items[:] = [item for item in items
                if item.path.parent.name != "live" or item.get_closest_marker("also_in_vm")]
