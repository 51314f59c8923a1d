"""A number with its error bar, and how it is printed."""

import math
import numbers
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any

import attrs
import numpy as np

from adaptcut.common.pickles import fills_in_defaults

_PLAIN_EXPONENTS = range(-3, 7)
"""Numbers from 0.001 to ten million are printed without a power of ten."""

_EXACT = Context(prec=800)
"""Enough digits to round any float at any place."""


@fills_in_defaults
@attrs.frozen(eq=False, repr=False)
class Quantity:
    """A `value` and its `error` bar. Both are numbers, or arrays of one shape.

    A solver also says whether the bar is `guaranteed`. If it says no, the quantity is printed with the word "estimate".
    """

    value: Any
    error: Any
    _guaranteed: bool | None = attrs.field(default=None, kw_only=True)

    __array_ufunc__ = None  # So that a NumPy number leaves its product with a quantity to the quantity.

    @property
    def guaranteed(self) -> bool:
        """Whether the bar follows from inequalities, with rounding counted in it. For an array, whether all do."""
        return bool(self._guaranteed)

    def __float__(self) -> float:
        return float(self.value)

    def __getitem__(self, index: Any) -> "Quantity":
        return attrs.evolve(self, value=self.value[index], error=self.error[index])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Quantity):
            return NotImplemented
        return np.array_equal([self.value, self.error], [other.value, other.error], equal_nan=True)

    def __mul__(self, factor: Any) -> "Quantity":
        """Times an exact number, as for a change of unit."""
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        return attrs.evolve(self, value=self.value * factor, error=self.error * abs(factor))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Quantity":
        return self * (1 / divisor) if isinstance(divisor, numbers.Real) else NotImplemented

    def __neg__(self) -> "Quantity":
        return self * -1

    def __repr__(self) -> str:
        return self._numbers + " (estimate)" * (self._guaranteed is False)

    @property
    def _numbers(self) -> str:
        if np.ndim(self.value) == 0:
            return with_bar(float(self.value), float(self.error))
        texts = np.vectorize(with_bar, otypes=[object])(self.value, self.error)
        width = max(map(len, texts.ravel()), default=0)
        return np.array2string(texts, max_line_width=10**6, separator=",  ", formatter={"all": f"{{:>{width}}}".format})

    def __format__(self, spec: str) -> str:
        """A string format, such as `>30`, lays out the printed form. A number format gives the value alone."""
        if spec.endswith(tuple("eEfFgG%")) and np.ndim(self.value) == 0:
            return format(self.value, spec)
        return format(repr(self), spec)


def with_bar(value: float, error: float) -> str:
    """As in `9.491448 ± 0.000002`: the bar has one digit, and the value ends at the same place.

    The bar takes in the rounding of the printed value, and is itself rounded up, so what is printed still holds.
    """
    if not math.isfinite(value):
        return str(value)
    if error == 0 or not math.isfinite(error):
        return f"{value:.15g} ± {error:g}"
    place = Decimal(error).adjusted()
    while True:
        unit = Decimal(1).scaleb(place)
        shown = Decimal(value).quantize(unit, context=_EXACT)
        bar = (Decimal(error) + abs(shown - Decimal(value))).quantize(unit, ROUND_CEILING, _EXACT)
        if bar < 10 * unit:
            break
        place += 1
    shown = shown or abs(shown)  # No "-0.00".
    exponent = max(abs(shown), bar).adjusted()
    if exponent in _PLAIN_EXPONENTS and place <= 0:
        return f"{shown:f} ± {bar:f}"
    return f"({shown.scaleb(-exponent, _EXACT):f} ± {bar.scaleb(-exponent):f})e{exponent:+03d}"
