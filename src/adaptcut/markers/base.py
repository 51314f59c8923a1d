"""The `Marker` interface."""

from abc import ABC, abstractmethod

from adaptcut.arrays import Bools
from adaptcut.estimators.base import Indicators
from adaptcut.strategy import Strategy


class Marker(Strategy, ABC):
    """Chooses the elements to refine."""

    @abstractmethod
    def mark(self, indicators: Indicators) -> Bools:
        """One boolean per entry of `indicators.values`. An element with the largest indicator must be marked."""
