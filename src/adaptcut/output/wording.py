"""A problem's data in the user's own names, numbers and units."""

import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any

import attrs
import numpy as np

from adaptcut.problems.conditions import Floating, Open, Periodic
from adaptcut.problems.labels import Condition, Labels
from adaptcut.problems.problem import Problem
from adaptcut.problems.units import Units

Stated = float | str | list[Any] | dict[str, Any]
"""A datum as JSON can hold it: a number, a word, a vector or a matrix, or a table of those by region."""

_KEPT_DIGITS = 14
"""Scaling a datum to the file's coordinates and back changes its last two digits. Rounding to this many undoes that."""

_TYPED_DIGITS, _SHOWN_DIGITS = 10, 6
"""A number of up to ten digits was probably typed, and is shown in full. Any other is shown to six."""

_LIKE_U = ("value", "ambient", "jump")
"""The data of conditions that have the unit of u."""


def material_data(problem: Problem, region: str) -> dict[str, Stated]:
    """The coefficient, the source and the reaction of a region, as they were before a reader scaled them."""
    labels = problem.labels
    length = (labels.units or Units()).length
    factors = {"coefficient": length / labels.coefficient_scale, "source": 1 / length, "reaction": 1 / length}
    data = {}
    for key, factor in factors.items():
        datum = getattr(problem, key)
        data[key] = _stated(datum.get(region, 0) if isinstance(datum, Mapping) else datum, factor)
    return data


def condition_data(condition: Condition, labels: Labels) -> dict[str, Stated]:
    """The data of a condition, as they were before a reader scaled them."""
    if condition in labels.stated:
        return {key: _stated(datum) for key, datum in labels.stated[condition].items()}
    units = labels.units or Units()
    factor = {Floating: units.area, Open: 1 / units.length}.get(type(condition), 1.0)
    keys = [key for key in attrs.fields_dict(type(condition)) if key != "on"]
    return {key: _stated(getattr(condition, key), factor) for key in keys}


def _stated(datum: Any, factor: float = 1.0) -> Stated:
    if callable(datum):
        return "function"
    if isinstance(datum, str):
        return datum
    if isinstance(datum, Mapping):
        return {region: _stated(value, factor) for region, value in datum.items()}
    if np.ndim(datum):
        return [_stated(entry, factor) for entry in datum]
    return float(f"{float(datum) * factor:.{_KEPT_DIGITS}g}") if math.isfinite(datum) else str(float(datum))


def material_as_text(problem: Problem, region: str) -> str:
    """The coefficient, and the source and the reaction unless they are 0."""
    labels = problem.labels
    words = {"coefficient": labels.coefficient, "source": "f", "reaction": "c"}
    return ", ".join(
        f"{words[key]} = {datum_as_text(datum, labels.symbols.get(key, ''))}"
        for key, datum in material_data(problem, region).items()
        if datum != 0
    )


def condition_as_text(condition: Condition, labels: Labels, in_full: bool = False) -> str:
    """A condition much as it is written in a program, without its selector. A table by region is listed `in_full`."""
    data = condition_data(condition, labels)
    texts = []
    for key, datum in data.items():
        measured = "u" if key in _LIKE_U else "total flux" if isinstance(condition, Floating) else key
        is_abridged = isinstance(datum, dict) and not in_full
        text = "by region" if is_abridged else datum_as_text(datum, labels.symbols.get(measured, ""))
        is_obvious = key == "axis" if isinstance(condition, Periodic) else list(data) in (["value"], ["resistance"])
        texts.append(text if is_obvious else f"{key}={text}")
    return f"{type(condition).__name__}({', '.join(texts)})"


def datum_as_text(datum: Stated, symbol: str = "") -> str:
    """A datum, with the symbol of its unit after it."""
    if isinstance(datum, str):
        return datum
    if isinstance(datum, numbers.Real):
        typed = f"{datum:.{_TYPED_DIGITS}g}"
        if float(typed) != datum or float(f"{datum:.{_SHOWN_DIGITS}g}") == datum:
            typed = f"{datum:.{_SHOWN_DIGITS}g}"
        return f"{typed} {symbol}".rstrip()
    if isinstance(datum, dict):
        return "{" + ", ".join(f"{region}: {datum_as_text(value, symbol)}" for region, value in datum.items()) + "}"
    assert isinstance(datum, list)
    return f"({', '.join(map(datum_as_text, datum))}) {symbol}".rstrip()


def with_unit(heading: str, symbol: str) -> str:
    """The heading of an axis or a column, as in `x (mm)`."""
    return f"{heading} ({symbol})" if symbol else heading


def unique_name(name: str, taken: Collection[str]) -> str:
    """The name, or if that is taken the first of `name (2)`, `name (3)` and so on that is not."""
    numbered = (f"{name} ({count})" for count in range(2, len(taken) + 2))
    return next(free for free in numbered if free not in taken) if name in taken else name
