"""The form: Nitsche's terms on every face, with a penalty from each piece's trace constant."""

import math
import numbers
from typing import Any

import attrs
import numpy as np

import adaptcut as ac
from adaptcut_sipg.pieces import ProjectedFluxes


def _above_one(_owner: Any, field: Any, value: Any) -> None:
    if not isinstance(value, numbers.Real) or not 1 < float(value) < math.inf:
        raise ac.InputError(f"SIPG: {field.name} must be a finite number above 1 to ensure coercivity, not {value!r}.")


@attrs.frozen
class SIPG(ac.Formulation):
    """a_h(u, v) = (a grad u, grad v) + (c u, v) - <q(u), [v]> - <q(v), [u]> + <sigma [u], [v]>.

    With T1 and T2 the trace constants of the pieces at a face, which grow with their coefficients, the average flux
    is q = (T2 s1 + T1 s2) / (T1 + T2) and the penalty is sigma = safety T1 T2 / (T1 + T2). So the softer or stouter
    piece sets both. On the boundary q = s1 and sigma = safety T1. Then <q^2 / sigma> is at most the energy over
    `safety`, and a_h(v, v) >= (1 - safety^(-1/2)) ((a grad v, grad v) + <sigma [v], [v]>) on any mesh.
    """

    takes_any_space = True
    needs_smooth_functions = True

    safety: float = attrs.field(default=4.0, validator=_above_one)

    def assemble(self, discrete: ac.DiscreteProblem) -> ac.LinearSystem:
        if discrete.basis.polynomials is not None:
            projected = ProjectedFluxes.create(discrete)
            return ac.nitsche_system(discrete, self.safety * projected.trace_constant, projected.on_sides)
        # Other functions need not span their own gradients, so their fluxes are not projected. Nor need they be
        # orthonormal: on a small cut they may be dependent to rounding.
        system = ac.nitsche_system(discrete, self.safety * discrete.matrices.trace_constants())
        assert isinstance(system.matrix, ac.BlockMatrix)
        is_cut = np.repeat(~discrete.basis.mesh.whole, np.diff(discrete.basis.first_dof))
        return attrs.evolve(system, matrix=system.matrix.above_rounding(np.flatnonzero(is_cut)))
