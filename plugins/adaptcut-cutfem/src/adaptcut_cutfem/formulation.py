"""Nitsche's method with a ghost penalty."""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

import adaptcut as ac
from adaptcut_cutfem.inverse_estimates import InverseEstimates
from adaptcut_cutfem.patches import ghost_patches
from adaptcut_cutfem.space import BackgroundBasis, BackgroundSpace

_OTHER_SPACES = (
    "The ghost penalty continues each piece's functions over its whole cell and the next. Functions that are scaled "
    "to a small cut are huge there, and singular ones are not defined. Use space='background'."
)


def _above(least: float, purpose: str) -> Callable[[Any, Any, Any], None]:
    def check(_owner: Any, field: Any, value: Any) -> None:
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not least < float(value) < math.inf:
            raise ac.InputError(
                f"GhostPenalty: {field.name} must be finite and above {least} {purpose}, not {value!r}."
            )

    return check


@attrs.frozen
class GhostPenalty(ac.Formulation):
    """a_h(u, v) = (a grad u, grad v) + (c u, v) - <q(u), [v]> - <q(v), [u]> + <sigma [u], [v]> + g(u, v).

    The face terms are those of `adaptcut.nitsche_system`. For each two neighbours in one region of which one is cut,
    the ghost penalty g has `strength` (a / h^2 + c) times the integral of (u1 - u2) (v1 - v2) over both their cells.

    A piece's penalty is `safety` times its trace constant, which a local eigenvalue problem gives and g keeps bounded
    as the cut shrinks. So the form is coercive for any positive `strength`, and any `safety` above 1.
    """

    takes_any_space = True
    needs_smooth_functions = True

    strength: float = attrs.field(default=0.1, validator=_above(0, "to stabilise small cuts"))
    safety: float = attrs.field(default=2.0, validator=_above(1, "to ensure coercivity"))

    def conflict(self, strategies: Mapping[str, Any]) -> str | None:
        return None if isinstance(strategies["space"], BackgroundSpace) else _OTHER_SPACES

    def assemble(self, discrete: ac.DiscreteProblem) -> ac.LinearSystem:
        basis = discrete.basis
        if not isinstance(basis, BackgroundBasis):
            raise ac.InputError(f"GhostPenalty cannot take a {type(basis).__name__}. {_OTHER_SPACES}")
        patches = ghost_patches(discrete, basis, self.strength)
        estimates = InverseEstimates.create(discrete, basis, patches)
        nitsche = ac.nitsche_system(discrete, self.safety * estimates.trace_constant)

        load = nitsche.load.copy()
        for batch in patches:
            np.add.at(load, batch.block.dofs, batch.load(discrete, basis))
        assert isinstance(nitsche.matrix, ac.BlockMatrix)
        matrix = attrs.evolve(nitsche.matrix, blocks=(*nitsche.matrix.blocks, *(batch.block for batch in patches)))
        # A polynomial that nearly vanishes all along a thin layer has no ghost penalty, and an energy that is lost in
        # rounding. Its size does not matter to the solution, but it would leave the matrix indefinite.
        is_thin = np.repeat(~estimates.is_supported, np.diff(basis.first_dof))
        return ac.LinearSystem(matrix.above_rounding(np.flatnonzero(is_thin)), load, nitsche.penalty, nitsche.flux)
