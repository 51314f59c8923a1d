"""The `Formulation` interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Self

import attrs
from scipy.sparse import sparray

from adaptcut.common.arrays import Floats
from adaptcut.common.brief import Brief
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.strategies.base import Strategy
from adaptcut.strategies.linear_solvers.blocks import BlockMatrix


@attrs.frozen(eq=False)
class LinearSystem(Brief):
    """matrix @ u = load, where u has the coefficients of the basis and then the global unknowns, `discrete.levels`.

    The matrix is symmetric, and positive definite once a condition fixes the level of u. It is a SciPy sparse array or
    a `BlockMatrix`. The latter is condensed, factorised several times faster, and keeps the level of a stiff inclusion
    that a sparse array loses to rounding at contrasts near 1e8.

    `penalty` has the weight of each of the basis's faces in the DG norm. `flux(u)` gives the numerical flux
    a grad u . n, on the minus side, at each point of the basis's face rule. Across a resistance of 1 / penalty or more,
    it must be the flux that the jump of u gives. It must balance the source of each connected part of a region. If it
    does not balance on each piece, as with a ghost penalty, the solver corrects it by a constant on each face.
    """

    matrix: BlockMatrix | sparray
    load: Floats
    penalty: Floats
    flux: Callable[[Floats], Floats]
    _origin: "_Origin | None" = attrs.field(default=None, kw_only=True, repr=False)

    def defect(self, u: Floats) -> Floats:
        """load - matrix @ u."""
        origin = self._origin
        if origin is None or origin.matrix is not self.matrix:
            return self.load - self.matrix @ u
        return origin.defect(u) if origin.load is self.load else origin.defect(u) + (self.load - origin.load)

    def with_defect(self, defect: Callable[[Floats], Floats]) -> Self:
        """The system with a way to compute `defect` that has less rounding than the matrix.

        It holds for any copy that `attrs.evolve` makes with the same matrix.
        """
        return attrs.evolve(self, origin=_Origin(self.matrix, self.load, self.flux, defect))

    @property
    def is_conservative(self) -> bool:
        """Whether the flux is known to balance the source on each piece, so that the solver need not look."""
        # That is so if an operator made the system, and nothing has been replaced since.
        origin = self._origin
        if origin is None or origin.operator is None:
            return False
        return origin.matrix is self.matrix and origin.load is self.load and origin.flux is self.flux

    def for_data(self, discrete: DiscreteProblem) -> "LinearSystem | None":
        """The system of a problem that differs in its data alone, or None if that needs a new assembly."""
        return self._origin.operator.system(discrete) if self.is_conservative else None  # type: ignore[union-attr]


@attrs.frozen(eq=False)
class _Origin:
    """What a system had when it was given its `defect`, and the `operator` that made it, if one did."""

    matrix: BlockMatrix | sparray
    load: Floats
    flux: Callable[[Floats], Floats]
    defect: Callable[[Floats], Floats]
    operator: "Operator | None" = None


class Operator(ABC):
    """All of a linear system that does not depend on the source, the prescribed values or the prescribed fluxes.

    The methods take those from the `Load` of any problem with the same basis, coefficient and resistances.
    """

    __slots__ = ()

    matrix: BlockMatrix
    penalty: Floats

    @abstractmethod
    def load(self, discrete: DiscreteProblem) -> Floats:
        """`LinearSystem.load`."""

    @abstractmethod
    def defect(self, discrete: DiscreteProblem, u: Floats) -> Floats:
        """load - matrix @ u, with far less rounding than the matrix has."""

    @abstractmethod
    def flux(self, discrete: DiscreteProblem, u: Floats) -> Floats:
        """`LinearSystem.flux`."""

    def system(self, discrete: DiscreteProblem) -> LinearSystem:
        """The system for a problem's data."""
        load = self.load(discrete)
        flux = partial(self.flux, discrete)
        origin = _Origin(self.matrix, load, flux, partial(self.defect, discrete), self)
        return LinearSystem(self.matrix, load, self.penalty, flux, origin=origin)


class Formulation(Strategy, ABC):
    """Turns a problem on a basis into a linear system.

    The short way is to combine the sparse `discrete.matrices` under the conditions in `discrete.law`. They hold the
    reaction, the measure about an axis, periodic seams, floating conductors and open space. Such a formulation takes
    every space, and says so with the class attribute `takes_any_space = True`. If its stability needs the L2 norms of
    fluxes on faces, it also sets `needs_smooth_functions`, and is then given no singular functions.

    | Of the `DiscreteProblem` | Is |
    | --- | --- |
    | `matrices.energy`, `matrices.load` | (a grad u, grad v) + (c u, v), and (f, v) |
    | `matrices.jump`, `.values`, `.fluxes` | [u], and u and a grad u . n on each side, at the points of the face rule |
    | `law.resistance`, `.jump`, `.flux` | every condition, at those points |
    | `basis.face_rule` | the `weights` and the `face` of those points |
    | `basis.faces` | the pieces `minus` and `plus` of each face. The normal n points to plus, which is -1 outside. |
    | `materials`, `basis.degree`, `basis.mesh` | each piece's coefficient, degree, `area` and `perimeter` |

    For terms of your own, `basis.volume_rule()` and `basis.matrix(piece, points, direction)` give a quadrature rule,
    and the values or derivatives of the basis at any points. `assemble` is called again for the dual of each goal,
    which has other data and must get the same matrix. `adaptcut.testing.check_formulation` checks the promises.
    """

    _sees_physics = ("assemble",)

    @abstractmethod
    def assemble(self, discrete: DiscreteProblem) -> LinearSystem:
        """The system. Physics that the formulation lacks must raise an `InputError` that names it."""
