"""What a kind of piece provides besides its traces."""

from abc import ABC, abstractmethod
from typing import ClassVar

from adaptcut.common.arrays import Bools, Floats, Ints
from adaptcut.errors import InputError
from adaptcut.fem.field import Field
from adaptcut.mesh.quadrature import VolumeRule


class Kind(ABC):
    """Functions of one kind on the pieces that are `flagged`. Coefficients are those of the whole basis."""

    __slots__ = ()

    flagged: Bools

    solves_equation: ClassVar[bool] = False
    """Whether div(a grad v) is constant for every function, and all enriched ones but the first have mean zero."""

    @abstractmethod
    def part(self, coefficients: Floats, first_dof: Ints) -> Field:
        """The function with these coefficients."""

    @abstractmethod
    def top_energies(self, coefficients: Floats, first_dof: Ints, degree: Ints, stiffness: Floats) -> Floats:
        """About the energy that the degrees p, p - 1, ... add, as (TOP_DEGREES, pieces). Other kinds' pieces get 0."""

    def moments(self, rule: VolumeRule, values: Floats, first_enriched: Ints) -> Floats:
        """The integral of a function, given at the points of a rule on these pieces, times each enriched function."""
        raise InputError(
            "This basis was made for a constant source, and cannot take one that varies. Make a basis for this "
            "problem, with the space's build_for."
        )

    def mass(self, piece: int, rule: VolumeRule, values: Floats) -> Floats:
        """The integrals of a function, given in the same way, times the products of one piece's enriched functions."""
        raise InputError("This basis was made for a problem with no reaction. Make one with the space's build_for.")
