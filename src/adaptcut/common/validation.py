"""Checks of users' arguments, as attrs validators and converters."""

import math
import numbers
import reprlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from adaptcut.common import limits
from adaptcut.errors import InputError, LimitError

Validator = Callable[[Any, Any, Any], None]


def place(point: complex, tolerance: float = 0.0) -> str:
    """A point as messages print it. Coordinates within `tolerance` of zero are zero."""
    x, y = (c if abs(c) > tolerance else 0.0 for c in (point.real, point.imag))
    return f"({x:.10g}, {y:.10g})"


def abridged(items: Sequence[Any], most: int, show: Callable[[Any], str] = repr) -> str:
    """A list for a message: the first `most` items, and then dots if there are more."""
    shown = [show(item) for item in items[:most]]
    if len(items) > most:
        shown.append("...")
    return ", ".join(shown)


def check_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf, closed: bool = False) -> None:
    """Require low < value < high, or low < value <= high if `closed`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and low < value and (value <= high if closed else value < high)):
        bounds = []
        if low > -math.inf:
            bounds.append(f"above {low:g}")
        if high < math.inf:
            bounds.append(f"{'at most' if closed else 'below'} {high:g}")
        raise InputError(
            f"{name} must be a {' '.join(['finite number', ' and '.join(bounds)]).strip()}, not {value!r}."
        )


def check_count(name: str, value: Any, low: int = 1, limit: float = math.inf) -> None:
    """Require a whole number from `low` up to the library's `limit`."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or value < low:
        raise InputError(f"{name} must be a whole number, at least {low}, not {value!r}.")
    if int(value) > limit:
        raise LimitError(f"{name} is {value}, past the limit of {limit:,}. Ask for less.")


def check_tolerance(value: Any) -> None:
    """Require None, or a length that may be zero."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (value is None or (real and 0 <= value < math.inf)):
        raise InputError(
            f"tolerance must be a finite length, not {value!r}. Give one above 0 to weld edges that are closer than "
            "it, 0 if hairlines are meant, or None to be warned of them."
        )


def number(low: float = -math.inf, high: float = math.inf, closed: bool = False) -> Validator:
    """A validator for `check_number`."""
    return lambda owner, field, value: check_number(f"{type(owner).__name__}: {field.name}", value, low, high, closed)


def count(low: int = 1, limit: float = math.inf) -> Validator:
    """A validator for `check_count`."""
    return lambda owner, field, value: check_count(f"{type(owner).__name__}: {field.name}", value, low, limit)


def pair(value: Any) -> tuple[float, float]:
    """Convert to two finite floats."""
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != (2,) or not np.isfinite(array).all():
        raise InputError(f"Expected two finite numbers (x, y), not {value!r}.")
    return float(array[0]), float(array[1])


def pairs(value: Any) -> tuple[tuple[float, float], ...]:
    """Convert to a tuple of points."""
    try:
        array = np.array(list(value), float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(f"Expected a list of points (x, y), not {reprlib.repr(value)}.")
    check_count("The number of points", len(array), limit=limits.MAX_ARCS)
    if not np.isfinite(array).all():
        pair(array[np.isfinite(array.sum(axis=1)).argmin()].tolist())
    return tuple(zip(*array.T.tolist(), strict=True))


def call_with_arrays(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's function, and explain the failures that come from writing it for scalars."""
    try:
        with np.errstate(all="ignore"):
            return function(*arguments)
    except (TypeError, ValueError) as error:
        try:
            function(*(float(np.ravel(argument)[0]) for argument in arguments))
        except Exception:
            raise InputError(
                f"{name} failed when called with {len(arguments)} array(s): {type(error).__name__}: {error}"
            ) from error
        raise InputError(
            f"{name} handles only scalars, but it is called with NumPy arrays. Use np.sin for math.sin and np.where "
            f"for if/else, or wrap it in np.vectorize. ({error})"
        ) from error
