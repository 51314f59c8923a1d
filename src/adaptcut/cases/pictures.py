"""The [[pictures]] of a case file."""

import math
from typing import Any

from adaptcut.cases.entries import CaseEntry
from adaptcut.output.body import drawn_arcs
from adaptcut.output.pictures import KINDS, Picture
from adaptcut.output.view import Frame
from adaptcut.problems.problem import Problem


def pictures_of(entry: CaseEntry, problem: Problem) -> tuple[dict[str, Any], ...]:
    """For each table, its arguments of `Result.plot` and any `title`. They are checked now, and not after the solve."""
    if isinstance(entry.value, dict):
        raise entry.error("There may be several pictures, so each has double brackets. Write [[pictures]].")
    items = [] if entry.value == [] else entry.items("a list of tables, each under [[pictures]]")
    return tuple(_picture(item, problem) for item in items)


def _picture(entry: CaseEntry, problem: Problem) -> dict[str, Any]:
    if "path" in entry.named():
        raise entry.named()["path"].error("A picture goes into the report, and has no file of its own. Remove this.")
    readers = {
        "kind": lambda given: given.choice(KINDS, "kinds", any_case=True),
        "window": lambda given: _window(given, problem),
        "levels": _levels,
        "limits": _limits,
        "lines": _count,
        "title": CaseEntry.text,
    }
    arguments = {key: readers[key](given) for key, given in entry.table(optional=readers).items()}
    with entry.blamed():
        Picture.create(**{key: value for key, value in arguments.items() if key != "title"})
    return arguments


def _window(entry: CaseEntry, problem: Problem) -> Any:
    lower, upper = (corner.point() for corner in entry.items("two corners [[x0, y0], [x1, y1]]", count=2))
    with entry.blamed():
        frame = Frame.create(drawn_arcs(problem), problem.axisymmetric, (lower, upper))
    if not frame.meets(frame.arcs.curves.start[None])[0]:
        raise entry.error("This window lies outside the body. Give its corners in the unit of the case's lengths.")
    return lower, upper


def _count(entry: CaseEntry) -> int:
    if not entry.number().is_integer():
        raise entry.error(f"This is a count, and must be a whole number. To give values, write [{entry.value}].")
    return int(entry.value)


def _levels(entry: CaseEntry) -> int | list[float]:
    return [item.number() for item in entry.items()] if isinstance(entry.value, list) else _count(entry)


def _limits(entry: CaseEntry) -> tuple[float | None, ...]:
    """TOML has no None, so -inf and inf leave an end of the scale to the data."""
    ends = zip(entry.items("two numbers [low, high]", count=2), (-math.inf, math.inf), strict=True)
    return tuple(None if end.value == unlimited else end.number() for end, unlimited in ends)
