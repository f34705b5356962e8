"""One line of the table of production set-ups in docs/accuracy.md."""
from typing import NamedTuple


class Row(NamedTuple):
    """The figures are text, with their units. `other` names its tool: "iostat: 0.02 ms"."""
    setup: str
    figure: str
    truth: str
    opstat: str
    other: str
    is_right: bool
