"""An estimator whose value is close to the error."""

from functools import cached_property
from weakref import WeakKeyDictionary

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, sum_by
from adaptcut.common.tolerances import EPS
from adaptcut.common.validation import count
from adaptcut.fem.solution import Solution
from adaptcut.strategies.estimators.base import SWEEPS, Estimator, Indicators
from adaptcut.strategies.estimators.local_problems import LocalSolutions, local_solutions

_FINER_ORDER = 8
"""For what a projection misses. The rule that made the projection would see none of it."""

_ALREADY_FOUND: WeakKeyDictionary[Solution, dict[int, Indicators]] = WeakKeyDictionary()
"""By solution and sweeps. The bars of goals need the same bounds, and so the estimator need not repeat their work."""


@attrs.frozen
class EquilibratedEstimator(Estimator):
    """Estimates the a-weighted broken gradient of the error by the Prager-Synge identity, with no fitted constant.

    The squared error is the distance of a grad U from the fluxes that balance the source (term `flux`), plus that of U
    from the continuous functions (term `continuity`). Given a balanced flux and a continuous trace on the faces, a
    Neumann problem on each piece bounds each distance from above. Those problems are solved at least two degrees above
    the solution. The numerical flux and the weighted average trace come first, and `sweeps` conjugate gradient steps
    then lower both bounds. Term `remainder` measures what those degrees miss. Term `data` is what the assembly missed
    of a varying source or coefficient, and rounding.
    """

    takes_any_space = True

    sweeps: int = attrs.field(default=SWEEPS, validator=count(0))

    def estimate(self, solution: Solution) -> Indicators:
        found = _ALREADY_FOUND.get(solution, {}).get(self.sweeps)
        return found or bounds(solution, self.sweeps).indicators

    @property
    def sweeps_for_bars(self) -> int:
        return self.sweeps


@attrs.frozen(eq=False)
class Bounds:
    """The squares on each piece behind that estimate, and the `local` solutions that gave them."""

    solution: Solution
    flux: Floats
    continuity: Floats
    remainder: Floats
    data: Floats
    local: LocalSolutions

    @property
    def estimated(self) -> Floats:
        """Their sum."""
        return self.flux + self.continuity + self.remainder + self.data

    @cached_property
    def squares(self) -> Floats:
        """Their sum with upper bounds for the remainders, as an error bar needs it."""
        return (self.local.lowered.shares + self.local.outside + self.local.remainders.bound).sum(axis=1) + self.data

    @cached_property
    def indicators(self) -> Indicators:
        """The roots of those squares, by element."""
        mesh = self.solution.mesh
        squares = {"flux": self.flux, "continuity": self.continuity, "remainder": self.remainder, "data": self.data}
        return Indicators({k: np.sqrt(sum_by(mesh.piece_to_element, s, mesh.n_elements)) for k, s in squares.items()})


def bounds(solution: Solution, sweeps: int, like: Bounds | None = None) -> Bounds:
    """The bounds of a solution. It saves work to give those of another that has the same matrix."""
    discrete, basis, mesh = solution.discrete, solution.basis, solution.mesh
    local = local_solutions(solution, sweeps, like.local.problems if like else None)
    squares = local.lowered.shares + local.outside + local.layers
    # A broken gradient is blind to the level of u, but its values can be no better than their rounding.
    level = solution.coefficients[basis.first_dof[:-1]]
    data = (EPS * level * basis.degree) ** 2 * discrete.materials.largest * mesh.slenderness
    data += local.residual.lost_squares
    if (lifting := discrete.lifting) is not None and lifting.excess:
        data += lifting.missed_squares(solution.problem, mesh, basis.volume_rule(_FINER_ORDER, lifting.varying))
    # What the assembly's quadrature missed of the source acts as a point source.
    missed = discrete.against_one(local.residual.missed_load) * discrete.source_varies
    reach = 1 + np.log(2 * mesh.cut.arcs.size / mesh.diameter[mesh.piece_to_element])
    data += missed**2 * reach / (2 * np.pi * discrete.materials.smallest)
    found = Bounds(solution, squares[:, 0], squares[:, 1], local.remainders.estimate.sum(axis=1), data, local)
    _ALREADY_FOUND[solution] = {sweeps: found.indicators}
    return found
