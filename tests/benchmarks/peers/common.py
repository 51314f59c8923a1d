"""What the peers share: the result of a solve, and the linear algebra."""

from collections.abc import Callable
from typing import NamedTuple

import ngsolve as ng


class Solution(NamedTuple):
    """The number of unknowns before condensation, and the error, deferred to keep it out of the timing."""

    dofs: int
    error: Callable[[], float]


def solve_system(form: ng.BilinearForm, load: ng.LinearForm, u: ng.GridFunction, solver: str) -> None:
    """Assemble and solve in place. On entry `u` holds the Dirichlet values, and zero elsewhere."""
    form.Assemble()
    load.Assemble()
    inverse = form.mat.Inverse(u.space.FreeDofs(coupling=form.condense), inverse=solver)
    if form.condense:
        load.vec.data += form.harmonic_extension_trans * load.vec
    u.vec.data += inverse * (load.vec - form.mat * u.vec).Evaluate()
    if form.condense:
        u.vec.data += form.harmonic_extension * u.vec
        u.vec.data += form.inner_solve * load.vec
