"""The `Marker` interface."""

from abc import ABC, abstractmethod

from adaptcut.common.arrays import Bools
from adaptcut.strategies.base import Strategy
from adaptcut.strategies.estimators.base import Indicators

TIE = 1e-6
"""Indicators that differ by less than this share are equal but for rounding, and are marked alike."""


class Marker(Strategy, ABC):
    """Chooses the elements to refine.

    `indicators.values` has one indicator per element, and `indicators.estimate` is their root sum of squares.
    `indicators.target` is the estimate at which the run ends, or None, and `indicators.aim` is one that the next step
    could reach. With goals, these are the indicators of the solution and of the duals, weighted by their effect on the
    bars. `adaptcut.testing.check_marker` checks the promises.
    """

    @abstractmethod
    def mark(self, indicators: Indicators) -> Bools:
        """One boolean per entry of `indicators.values`. An element with the largest indicator must be marked."""
