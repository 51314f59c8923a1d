"""The `Formulation` interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import attrs
from scipy.sparse import sparray

from adaptcut.arrays import Floats
from adaptcut.formulations.sampling import DiscreteProblem
from adaptcut.linear_solvers.blocks import BlockMatrix
from adaptcut.strategy import Strategy


@attrs.frozen(eq=False)
class LinearSystem:
    """matrix @ u = load, for the coefficients u of the basis.

    The matrix is symmetric, and positive definite once a condition fixes the level of u. `penalty` has the weight of
    each of the basis's faces in the DG norm. `flux(u)` gives the numerical flux a grad u . n, on the minus side, at
    each point of the basis's face rule; on every piece it balances the source.
    """

    matrix: BlockMatrix | sparray
    load: Floats
    penalty: Floats
    flux: Callable[[Floats], Floats]


class Formulation(Strategy, ABC):
    """Turns a problem and a basis into a linear system."""

    @abstractmethod
    def assemble(self, discrete: DiscreteProblem) -> LinearSystem:
        """The system. Physics that the formulation lacks must raise an `InputError` that names it."""
