"""The `Estimator` interface."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np

from adaptcut.common.arrays import Floats
from adaptcut.common.frozen import frozen_dict
from adaptcut.fem.solution import Solution
from adaptcut.strategies.base import Strategy

_SAFETY = 0.6
"""A step aims at this share of the target, since falling just short costs another solve."""

_USUAL_GAIN, _MOST_GAIN = 20, 1e5
"""What a step aims to gain with no target in sight, and the most that can be foretold."""


@attrs.frozen(eq=False)
class Indicators:
    """Where the error is: named `terms`, each with one value per element. They add up in squares.

    `target` is the estimate that the run should stop at, if the solver knows one; estimators leave it out.
    """

    terms: Mapping[str, Floats] = attrs.field(converter=frozen_dict)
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
            return self.estimate / _USUAL_GAIN
        return max(_SAFETY * self.target, self.estimate / _MOST_GAIN)

    def aiming_at(self, aim: float) -> "Indicators":
        """The same indicators with another aim, which must be safely under the estimate."""
        return attrs.evolve(self, target=aim / _SAFETY)


class Estimator(Strategy, ABC):
    """Estimates a solution's error from the solution and the data alone."""

    @abstractmethod
    def estimate(self, solution: Solution) -> Indicators:
        """Finite, non-negative indicators in the units of the energy norm, which vanish for an exact solution."""
