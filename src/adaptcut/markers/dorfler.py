"""Bulk marking, as in Algorithm 5.1."""

import attrs

from adaptcut.arrays import Bools
from adaptcut.estimators.base import Indicators
from adaptcut.markers.base import Marker, largest_holding
from adaptcut.validation import number


@attrs.frozen
class DorflerMarker(Marker):
    """Marks the fewest elements whose joint estimate is `theta` times the whole, so theta^2 of its square."""

    theta: float = attrs.field(default=0.5, validator=number(0, 1, closed=True))

    def mark(self, indicators: Indicators) -> Bools:
        return largest_holding(indicators.values, (self.theta * indicators.estimate) ** 2)
