"""Maximum and fixed-fraction marking for adaptcut."""

import math
import numbers
from typing import Any

import attrs
import numpy as np

import adaptcut as ac

__all__ = ["FixedFractionMarker", "MaximumMarker"]

_TIE = 1 - 1e-6
"""Indicators this close count as equal, so that rounding does not break a mesh's symmetry."""


def _share(marker: Any, field: Any, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) <= 1:
        raise ac.InputError(f"{type(marker).__name__}: {field.name} must be above 0 and at most 1, not {value!r}.")


@attrs.frozen
class MaximumMarker(ac.Marker):
    """Marks every element whose indicator is at least `theta` times the largest."""

    theta: float = attrs.field(default=0.5, validator=_share)

    def mark(self, indicators: ac.Indicators) -> np.ndarray:
        return indicators.values >= self.theta * indicators.values.max() * _TIE


@attrs.frozen
class FixedFractionMarker(ac.Marker):
    """Marks the `fraction` of the elements with the largest indicators, and any that tie with the last of them."""

    fraction: float = attrs.field(default=0.2, validator=_share)

    def mark(self, indicators: ac.Indicators) -> np.ndarray:
        values = indicators.values
        count = min(math.ceil(self.fraction * len(values) - 1e-9), int(np.count_nonzero(values)))
        return values >= np.sort(values)[-max(count, 1)] * _TIE
