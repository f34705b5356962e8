"""The rule: later output may add JSON fields anywhere and CSV columns at the end, and no more."""
import csv
import io
import json
import math
from typing import Any, Iterator, NamedTuple

TOLERANCE = 1e-9


class Difference(NamedTuple):
    """`field` is a column, or JSON's names joined by dots; `place` adds the line and indices."""
    field: str
    place: str
    problem: str
    is_value: bool = False


def _same(old: Any, new: Any) -> bool:
    numbers = {type(old), type(new)}
    if numbers <= {int, float} and float in numbers:
        return math.isclose(old, new, rel_tol=TOLERANCE)
    return type(old) is type(new) and bool(old == new)


def _explained(undefined: dict[str, list[str]]) -> set[str]:
    """New fields join these lists, and which of two true reasons is given is up to the compiler."""
    return {name for names in undefined.values() for name in names}


def _within(old: Any, new: Any, field: str, place: str) -> Iterator[Difference]:
    if field.rpartition(".")[2] == "undefined" and isinstance(new, dict):
        for name in sorted(_explained(old) - _explained(new)):
            yield Difference(field, place, f"no longer explains {name}", True)
    elif isinstance(old, dict) and isinstance(new, dict):
        for name, value in old.items():
            inner = f"{field}.{name}".lstrip("."), f"{place}.{name}"
            if name in new:
                yield from _within(value, new[name], *inner)
            else:
                yield Difference(*inner, "is gone")
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield Difference(field, place, f"had {len(old)} items, has {len(new)}", True)
            return
        for index, (was, now) in enumerate(zip(old, new)):
            yield from _within(was, now, field, f"{place}[{index}]")
    elif not _same(old, new):
        yield Difference(field, place, f"was {old!r}, is {new!r}", True)


def json_differences(old: str, new: str) -> list[Difference]:
    """Each text has a value on each line."""
    was, now = ([json.loads(line) for line in text.splitlines()] for text in (old, new))
    return list(_within(was, now, "", "line"))


def _cell(text: str) -> object:
    for kind in (int, float):
        try:
            return kind(text) if math.isfinite(float(text)) else text
        except ValueError:
            continue
    return text


def csv_differences(old: str, new: str) -> list[Difference]:
    was, now = (list(csv.reader(io.StringIO(text))) or [[]] for text in (old, new))
    if now[0][:len(was[0])] != was[0]:
        return [Difference("", "header", f"was {was[0]}, is {now[0]}")]
    if any(len(row) != len(now[0]) for row in now):
        return [Difference("", "row", "is not as wide as the header")]
    before, after = ([dict(zip(was[0], map(_cell, row))) for row in rows[1:]]
                     for rows in (was, now))
    return list(_within(before, after, "", "row"))


def differences(name: str, old: str, new: str) -> list[Difference]:
    """The name's ending tells the format."""
    return csv_differences(old, new) if name.endswith(".csv") else json_differences(old, new)
