"""The `Estimator` interface."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np

from adaptcut.arrays import Floats
from adaptcut.solution import Solution
from adaptcut.strategy import Strategy


@attrs.frozen(eq=False)
class Indicators:
    """Where the error is: named `terms`, each with one value per element. They add up in squares.

    `target` is the estimate that the run should stop at, if the solver knows one; estimators leave it out.
    """

    terms: Mapping[str, Floats]
    target: float | None = None

    @cached_property
    def values(self) -> Floats:
        """The indicator of each element."""
        return np.sqrt(sum(np.square(term) for term in self.terms.values()))

    @property
    def estimate(self) -> float:
        """The estimate of the whole error."""
        return float(np.linalg.norm(self.values))

    @property
    def aim(self) -> float:
        """An estimate for the next step to aim at: safely under the target, or else a fixed factor down."""
        if not self.target or self.target >= self.estimate:
            return self.estimate / 20
        return max(0.6 * self.target, 1e-5 * self.estimate)


class Estimator(Strategy, ABC):
    """Estimates a solution's error from the solution and the data alone."""

    @abstractmethod
    def estimate(self, solution: Solution) -> Indicators:
        """Finite, non-negative indicators in the units of the energy norm, which vanish for an exact solution."""
