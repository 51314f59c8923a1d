"""Bulk marking, as in Algorithm 5.1."""

import attrs
import numpy as np

from adaptcut.arrays import Bools
from adaptcut.estimators.base import Indicators
from adaptcut.markers.base import Marker
from adaptcut.validation import number

_TIE, _MOST_EXTRA_TIES = 1e-6, 7


@attrs.frozen
class DorflerMarker(Marker):
    """Marks the fewest elements whose joint estimate is `theta` times the whole, so theta^2 of its square.

    A few more are marked if they tie with the last of those, which keeps a symmetric problem's mesh symmetric. Among
    many that tie, the first are taken, so that the marks do not depend on rounding.
    """

    theta: float = attrs.field(default=0.5, validator=number(0, 1, closed=True))

    def mark(self, indicators: Indicators) -> Bools:
        values = indicators.values
        ordered = np.sort(values)[::-1]
        needed = 1 + int(np.searchsorted(np.cumsum(ordered**2), (self.theta * indicators.estimate) ** 2))
        needed = max(1, min(needed, int(np.count_nonzero(values))))
        marks = values > ordered[needed - 1] * (1 + _TIE)
        tied, missing = np.flatnonzero(~marks & (values >= ordered[needed - 1] * (1 - _TIE))), needed - marks.sum()
        marks[tied if len(tied) <= missing + _MOST_EXTRA_TIES else tied[:missing]] = True
        return marks
