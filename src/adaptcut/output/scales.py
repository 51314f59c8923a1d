"""Which colour and which isolines a value gets."""

import math
import numbers
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

from adaptcut.common.arrays import Floats
from adaptcut.common.validation import check_count, check_number
from adaptcut.errors import InputError
from adaptcut.output.figures import require

Levels = int | Sequence[float] | Floats
"""About how many isolines there are, or their values."""

Limits = tuple[float | None, float | None]
"""The values at the two ends of a scale. None leaves an end to the data."""

MOST_LINES = 500
"""More isolines or flux lines than this would fill a picture with ink."""

_CROWDED = 0.2
"""A scale is stretched if the values on four fifths of the area lie within this share of it."""

_MOST_STRETCH = 300
"""The even part of a stretched scale is at least the whole range over this, lest a flat field show its rounding."""

_ROUNDING = 1e-11
"""Values that differ by less than this share of their size are one value."""

_INVISIBLE = 2e-3
"""Colours that differ by less than this share of the range look alike."""


def checked_levels(levels: Any) -> int | Floats | None:
    """Require None, a count, or finite values."""
    if levels is None:
        return None
    if isinstance(levels, numbers.Integral):
        check_count("levels", levels, low=0, limit=MOST_LINES)
        return int(levels)
    try:
        values = np.array(levels, float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise InputError(f"levels must be a number of isolines, or a list of their finite values, not {levels!r}.")
    check_count("The number of levels", len(values), low=0, limit=MOST_LINES)
    return np.unique(values)


def checked_limits(limits: Any) -> Limits | None:
    """Require None, or a low and a high value of which either may be None."""
    if limits is None:
        return None
    if not (isinstance(limits, tuple | list) or np.ndim(limits) == 1) or len(limits) != 2:
        raise InputError(f"limits must be a pair (low, high), either of which may be None, not {limits!r}.")
    for limit in limits:
        if limit is not None:
            check_number("Each of the limits", limit)
    low, high = (None if limit is None else float(limit) for limit in limits)
    if low is not None and high is not None and low >= high:
        raise InputError(f"limits must be (low, high) with low < high, not {limits!r}.")
    return low, high


def is_one_value(values: Floats) -> bool:
    """Whether the values differ by rounding alone."""
    return bool(np.ptp(values) <= _ROUNDING * np.abs(values).max())


def color_range(values: Floats, limits: Limits | None = None) -> tuple[float, float]:
    """The limits, or else the least and the greatest value, moved apart if they differ by rounding alone."""
    low, high = float(values.min()), float(values.max())
    if not math.isfinite(high - low):
        raise InputError(
            "The values to draw are not finite. If the result came from a file, that is damaged: save it again. "
            "Otherwise scale the problem's data down."
        )
    pad = (0.05 * abs(high) or 1.0) if is_one_value(values) else 0.0
    given_low, given_high = limits or (None, None)
    low = low - pad if given_low is None else given_low
    high = high + pad if given_high is None else given_high
    if low >= high:
        raise InputError(f"limits={limits!r} leave no range: the values run from {values.min():g} to {values.max():g}.")
    return low, high


@attrs.frozen
class Scale:
    """Colours from `low` to `high`. Values may lie `beyond` those: "min", "max", "both" or "neither".

    If it has a `width`, it is stretched: even within about that of its `middle`, and logarithmic further out.
    """

    low: float
    high: float
    beyond: str
    middle: float = 0.0
    width: float = 0.0

    @classmethod
    def fitted(cls, values: Floats, areas: Floats, ends: tuple[float, float], may_stretch: bool) -> Self:
        """The scale between two ends, for values that each stand for an area."""
        low, high = ends
        slack = _INVISIBLE * (high - low)
        beyond = ("neither", "min", "max", "both")[(values.min() < low - slack) + 2 * (values.max() > high + slack)]
        if not may_stretch or np.ptp(values) <= _CROWDED * (high - low):
            return cls(low, high, beyond)
        order = np.argsort(values)
        covered = np.cumsum(areas[order])
        shares = np.array([0.1, 0.25, 0.5, 0.75, 0.9]) * covered[-1]
        tenth, quarter, median, last_quarter, last_tenth = np.interp(shares, covered, values[order])
        if last_tenth - tenth > _CROWDED * (high - low):
            return cls(low, high, beyond)
        return cls(low, high, beyond, median, max((last_quarter - quarter) / 2, (high - low) / _MOST_STRETCH))

    def norm(self) -> Any:
        """The scale as matplotlib takes it."""
        colors = require("matplotlib.colors")
        if not self.width:
            return colors.Normalize(self.low, self.high)
        return colors.FuncNorm((self._stretched, self._unstretched), self.low, self.high)

    def round_values(self, count: int) -> Floats:
        """About `count` round values, evenly spread over the colours."""
        slack = _INVISIBLE * (self.high - self.low)
        if not self.width:
            locator = require("matplotlib.ticker").MaxNLocator(count + 1, steps=[1, 2, 2.5, 5, 10])
            # The locator gives up on very small numbers, so it gets them in a unit of their own size.
            unit = 10.0 ** math.floor(math.log10(self.high - self.low))
            values = unit * locator.tick_values(self.low / unit, self.high / unit)
            return values[(values >= self.low - slack) & (values <= self.high + slack)]
        first, last = self._stretched(np.array([self.low, self.high]))
        places, step = np.linspace(first, last, count + 2, retstep=True)
        # Each value may move by a third of a step to become round. The two ends move less, to tell the true range.
        play = step / np.array([12, *[3] * count, 12])
        lowest = np.maximum(self._unstretched(places - play), self.low - _INVISIBLE * self.width)
        highest = np.minimum(self._unstretched(places + play), self.high + slack)
        return np.unique([_roundest(*ends) for ends in zip(lowest, highest, strict=True)])

    def levels(self, wanted: int | Floats) -> Floats:
        """The `wanted` values, or about that many round ones, less any at the ends, which would trace the boundary."""
        if not isinstance(wanted, int):
            return wanted
        values = self.round_values(wanted) if wanted else np.zeros(0)
        if self.width:
            return values[1:-1]
        slack = _INVISIBLE * (self.high - self.low)
        return values[(values > self.low + slack) & (values < self.high - slack)]

    def _stretched(self, values: Floats) -> Floats:
        return np.arcsinh((values - self.middle) / self.width)

    def _unstretched(self, places: Floats) -> Floats:
        return self.middle + self.width * np.sinh(places)


def _roundest(low: float, high: float) -> float:
    """The number between `low` and `high` with the fewest digits."""
    power = math.ceil(math.log10(max(abs(low), abs(high))))
    while True:
        for unit in (10.0**power, 10.0**power / 2):
            value = unit * round((low + high) / 2 / unit)
            if low <= value <= high:
                return value
        power -= 1


def as_labels(values: Floats) -> list[str]:
    """The values with six digits, or with as many as it takes to tell them apart."""
    for digits in range(6, 17):
        labels = [f"{value + 0.0:.{digits}g}".replace("-", "\N{MINUS SIGN}") for value in values]
        if len(set(labels)) == len(labels):
            break
    return labels
