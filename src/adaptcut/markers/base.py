"""The `Marker` interface."""

from abc import ABC, abstractmethod

import numpy as np

from adaptcut.arrays import Bools, Floats
from adaptcut.estimators.base import Indicators
from adaptcut.strategy import Strategy


class Marker(Strategy, ABC):
    """Chooses the elements to refine."""

    @abstractmethod
    def mark(self, indicators: Indicators) -> Bools:
        """One boolean per entry of `indicators.values`. An element with the largest indicator must be marked."""


def largest_holding(values: Floats, square_sum: float) -> Bools:
    """The fewest elements whose squared values add up to `square_sum`, and any that tie with the last of them.

    Marking ties keeps a symmetric problem's mesh symmetric, and the marks independent of rounding.
    """
    ordered = np.sort(values)[::-1]
    last = min(int(np.searchsorted(np.cumsum(ordered**2), square_sum)), int(np.count_nonzero(values)) - 1)
    return values >= ordered[max(last, 0)] * (1 - 1e-6)
