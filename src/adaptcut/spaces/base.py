"""The `Space` interface."""

from abc import ABC, abstractmethod

from adaptcut.arrays import Ints
from adaptcut.mesh.merged import MergedMesh
from adaptcut.spaces.basis import Basis
from adaptcut.strategy import Strategy


class Space(Strategy, ABC):
    """Puts a polynomial basis on every piece. `degree` is the degree that a run starts with."""

    degree: int

    @abstractmethod
    def build(self, mesh: MergedMesh, degrees: Ints) -> Basis:
        """A basis that spans at least the polynomials of total degree degrees[k] on piece k.

        It may settle for less on a piece where rounding forbids more; `Basis.degree` tells.
        """
