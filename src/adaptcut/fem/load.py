"""All the data of a problem that its matrix does not depend on."""

from collections.abc import Callable
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points
from adaptcut.common.brief import Brief
from adaptcut.fem.basis import AbstractBasis
from adaptcut.fem.singular_part import SingularPart
from adaptcut.problems.data import is_function
from adaptcut.problems.face_law import FaceLaw, face_law
from adaptcut.problems.problem import Problem


@attrs.frozen(eq=False)
class Load(Brief):
    """The right-hand side on one basis. A problem has one, and so has the dual of each goal.

    | Member | Is |
    | --- | --- |
    | `source_at(piece, points)` | the volume source, times the measure |
    | `is_function`, `constant` | whether it is a function on each piece, and else its value without the measure |
    | `known` | a singular part that is taken off u. Where a varies, it leaves a term div F in the source. |
    | `law` | the data on the faces, for what is left of u |
    | `point_terms` | further terms, as their value on each basis function |
    | `on_global_unknowns` | the loads of those, if they are not the problem's own |
    """

    source_at: Callable[[Ints, Points], Floats]
    is_function: Bools
    constant: Floats
    known: SingularPart | None
    law: FaceLaw
    point_terms: Floats
    on_global_unknowns: Floats | None = None

    @classmethod
    def of(cls, problem: Problem, basis: AbstractBasis) -> Self:
        """The problem's own data."""
        equation, region = problem.equation, basis.mesh.piece_to_region
        law = face_law(problem, basis.faces.renumbered(region), basis.face_rule)
        return cls(
            lambda piece, points: equation.source_at(region[piece], points),
            is_function(equation.source, equation.arcs)[region],
            equation.constant_source[region],
            basis.lifting,
            law if basis.lifting is None else basis.lifting.taken_off(law, basis),
            np.zeros(basis.n_dofs),
        )
