"""The promises that the columns of `Arcs` make, one by one: their types, their labels and their closed outlines."""

import cmath
import numbers
from typing import Any

import numpy as np

from adaptcut.common.arrays import Bools, Ints, label_rows, sum_by
from adaptcut.common.limits import MAX_ARCS
from adaptcut.common.validation import place
from adaptcut.errors import GeometryError, LimitError
from adaptcut.geometry.curves import DEGREE, Curves

OUTSIDE = -1
"""The region, piece or fragment on the far side of the domain's boundary."""

_LARGEST = 1e60
"""Coordinates stay below this, and the size above its inverse, so that products of several of them are floats."""


class BrokenPromiseError(GeometryError):
    """A geometry's arcs are not as `Arcs` describes them. The one argument reads on from "must"."""

    def __str__(self) -> str:
        return f"A geometry must {self.args[0]}."


def require(kept: Any, promise: str) -> None:
    """Raise unless the promise, which reads on from "must", is kept."""
    if not kept:
        raise BrokenPromiseError(promise)


def check_curves(curves: Any, origin: Any) -> None:
    """Require finite `Curves` of some length, relative to a finite `origin`."""
    require(isinstance(curves, Curves), f"give its curves as one Curves, as Curves.join does, not {_kind(curves)}")
    count = np.size(curves.start)
    require(count, "have at least one arc")
    if count > MAX_ARCS:
        raise LimitError(f"The geometry has {count:,} arcs, and the limit is {MAX_ARCS:,}. Simplify it.")
    for ends in (curves.start, curves.end):
        _require_array(ends, complex, (count,), "give each curve a start and an end, as complex numbers x + iy")
    terms = np.shape(curves.bend)[-1] if np.ndim(curves.bend) else 0
    # Straight curves have no terms, so their type does not matter.
    _require_array(curves.bend, complex if terms else np.generic, (count, terms), "give each curve a row of `bend`")
    require(terms < DEGREE, f"give each curve at most {DEGREE - 1} terms of `bend`, not {terms}. Use fit_curve")
    is_point = isinstance(origin, numbers.Complex) and cmath.isfinite(origin)
    require(is_point, f"give its origin as a finite complex number x + iy, not {origin!r}")

    usable = (np.abs(np.column_stack([curves.start, curves.end, curves.bend])) < _LARGEST).all(axis=1)
    require(usable.all(), f"give finite arcs, with coordinates below {_LARGEST:g}. Correct curve {usable.argmin()}")
    length = np.abs(curves.chord) + np.abs(curves.bend).sum(axis=1)
    require(length.all(), f"give arcs of positive length. Leave out curve {length.argmin()}")
    require(length.max() > 1 / _LARGEST, f"be larger than {1 / _LARGEST:g}. Give it in a smaller unit")


def check_labels(count: int, left: Any, right: Any, regions: Any, slit: Any, collapsed: Any) -> None:
    """Require that each of `count` arcs has two possible regions beside it."""
    are_names = isinstance(regions, tuple) and all(isinstance(name, str) for name in regions)
    require(
        are_names and len(set(regions)) == len(regions),
        f"name its regions with a tuple of distinct strings, such as ('body',), not {regions!r}",
    )
    for side in (left, right):
        _require_array(side, np.signedinteger, (count,), "give each arc a region on the left and on the right")
        known = (side >= OUTSIDE) & (side < len(regions))
        _require_each(known, f"label each side with an index of regions, which has {len(regions)} names, or -1")
    for flag in (slit, collapsed):
        _require_array(flag, np.bool_, (count,), "say with one boolean per arc which arcs are slits")
    _require_each((left != right) | slit, "have different regions on the two sides of each arc but a slit")
    _require_each((np.minimum(left, right) != OUTSIDE) | ~slit, "have the body on both sides of each slit")
    _require_each(slit | ~collapsed, "call only slits collapsed")


def open_end(curves: Curves, left: Ints, right: Ints) -> complex | None:
    """A point at which the outline of some region does not go on, if there is any."""
    # Going around a closed region with it on the left, each vertex is left as often as it is reached.
    ends = np.concatenate([curves.start, curves.start, curves.end, curves.end])
    first, label = label_rows(ends, np.concatenate([left, right, left, right]))
    is_open = sum_by(label, np.repeat([1.0, -1.0, -1.0, 1.0], len(curves)), len(first)) != 0
    return complex(ends[first[is_open][0]]) if is_open.any() else None


def check_closed(curves: Curves, left: Ints, right: Ints, origin: complex) -> None:
    """Require that the arcs close around each region."""
    if (point := open_end(curves, left, right)) is not None:
        raise BrokenPromiseError(
            f"close the outline of each region, with exactly equal ends. One is not closed at {place(point + origin)}. "
            "Check that the curves meet there, that each ends there, and that their left and right agree"
        )


def _require_each(kept: Bools, promise: str) -> None:
    require(kept.all(), f"{promise}. Correct curve {kept.argmin()}")


def _require_array(array: Any, dtype: type, shape: tuple[int, ...], promise: str) -> None:
    fits = isinstance(array, np.ndarray) and np.issubdtype(array.dtype, dtype) and array.shape == shape
    require(fits, f"{promise}. That takes an array of {dtype.__name__} of shape {shape}, not {_kind(array)}")


def _kind(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"an array of {value.dtype} of shape {value.shape}"
    return f"a value of type {type(value).__name__}"
