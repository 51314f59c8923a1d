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


SWEEPS = 3
"""The conjugate gradient iterations that usually lower the equilibrated bounds."""


@attrs.frozen(eq=False, slots=False, getstate_setstate=True)
class Indicators:
    """Where the error is: `terms` maps names to arrays with one value per element. They add up in squares.

    `target` is the estimate that the run should stop at, if the solver knows one; estimators leave it out.
    """

    terms: Mapping[str, Floats] = attrs.field(converter=frozen_dict)
    target: float | None = None

    def __repr__(self) -> str:
        return f"<Indicators with the estimate {self.estimate:.3e} and the terms {', '.join(map(str, self.terms))}>"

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
        """These indicators with another aim, which must be safely under the estimate."""
        return attrs.evolve(self, target=aim / _SAFETY)


class Estimator(Strategy, ABC):
    """Estimates a solution's error from the solution and the data alone.

    Its estimate ends a run in the energy norm, and its indicators steer the mesh. With goals it is asked about each
    goal's dual solution too, and the mesh is steered by both. The error bars themselves are always the equilibrated
    ones.

    These have the residuals for every space and all physics, duals included:

    | Of the solution | At | Is |
    | --- | --- | --- |
    | `residual_at(piece, points)` | the points of `basis.volume_rule()` | f + div(a grad u) - c u |
    | `flux_jump` | the points of `basis.face_rule` | by how much a grad u . n misses its condition |
    | `mismatch` | the same | by how much the jump of u misses its condition |

    `solution.discrete.materials` has the coefficient on each piece, `solution.mesh.diameter` the size of each element,
    and `solution.mesh.piece_to_element` the element of each piece. An estimator that keeps to such members says so with
    the class attribute `takes_any_space = True`. If it takes L2 norms of fluxes, it also sets `needs_smooth_functions`,
    and is then given no singular functions. `adaptcut.testing.check_estimator` checks the promises.
    """

    _sees_physics = ("estimate",)

    @abstractmethod
    def estimate(self, solution: Solution) -> Indicators:
        """Finite, non-negative indicators in the units of the energy norm, which vanish for an exact solution."""

    @property
    def sweeps_for_bars(self) -> int:
        """The conjugate gradient iterations with which the error bars of goals are shortened."""
        return SWEEPS
