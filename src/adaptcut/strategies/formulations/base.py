"""The `Formulation` interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Self

import attrs
from scipy.sparse import sparray

from adaptcut.common.arrays import Floats
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.strategies.base import Strategy
from adaptcut.strategies.linear_solvers.blocks import BlockMatrix


@attrs.frozen(eq=False)
class LinearSystem:
    """matrix @ u = load, for the coefficients u of the basis.

    The matrix is symmetric, and positive definite once a condition fixes the level of u. A `BlockMatrix` is condensed,
    and keeps the level of a stiff inclusion that a sparse array loses to rounding at contrasts near 1e8.

    `penalty` has the weight of each of the basis's faces in the DG norm. `flux(u)` gives the numerical flux
    a grad u . n, on the minus side, at each point of the basis's face rule; on every piece it balances the source.
    Across a resistance of 1 / penalty or more, that flux must be the one that the jump of u gives.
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

    def for_data(self, discrete: DiscreteProblem) -> "LinearSystem | None":
        """The same matrix with the load of a problem that differs in its data alone, if no new assembly is needed."""
        origin = self._origin
        if origin is None or origin.operator is None:
            return None
        unchanged = origin.matrix is self.matrix and origin.load is self.load and origin.flux is self.flux
        return origin.operator.system(discrete) if unchanged else None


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

    The methods take those from any problem with the same basis, coefficient and resistances.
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
    """Turns a problem and a basis into a linear system."""

    @abstractmethod
    def assemble(self, discrete: DiscreteProblem) -> LinearSystem:
        """The system. Physics that the formulation lacks must raise an `InputError` that names it."""
