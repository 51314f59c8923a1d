"""What a kind of piece provides besides its traces, and the functions that kinds make together."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, dot, groups
from adaptcut.errors import InputError
from adaptcut.fem.polynomial.field import PolynomialField, SingularTerms
from adaptcut.geometry.neighbours import nearest_point
from adaptcut.mesh.quadrature import VolumeRule

TOP_DEGREES = 4
"""The highest degrees of a solution, from whose energies a refiner reads its rate of decay."""


class Part(ABC):
    """A function on the pieces of one kind."""

    __slots__ = ()

    @abstractmethod
    def with_gradient(self, piece: Ints, points: Points) -> tuple[Floats, Points]:
        """The function of piece[k] at points[k], and its gradient."""

    def at(self, piece: Ints, points: Points) -> Floats:
        """The function alone."""
        return self.with_gradient(piece, points)[0]

    def singular_terms(self) -> SingularTerms:
        """The terms that are singular at a corner."""
        return SingularTerms.none()


class Kind(ABC):
    """Functions of one kind on the pieces that are `flagged`. Coefficients are those of the whole basis."""

    __slots__ = ()

    flagged: Bools

    solves_equation: ClassVar[bool] = False
    """Whether div(a grad v) is constant for every function, and all tests but the first have mean zero."""

    @abstractmethod
    def part(self, coefficients: Floats, first_dof: Ints) -> Part:
        """The function with these coefficients."""

    @abstractmethod
    def shells(self, coefficients: Floats, first_dof: Ints, degree: Ints, stiffness: Floats) -> Floats:
        """About the energy that the degrees p, p - 1, ... add, as (TOP_DEGREES, pieces). Other kinds' pieces get 0."""

    def moments(self, rule: VolumeRule, values: Floats, first_enriched: Ints) -> Floats:
        """The integral of a function, given at the points of a rule on this kind's pieces, times each test."""
        raise InputError(
            "This basis was made for a constant source, and cannot take one that varies. Make a basis for this "
            "problem, with the space's build_for."
        )

    def mass(self, piece: int, rule: VolumeRule, values: Floats) -> Floats:
        """The integrals of such a function times the product of two tests, on one piece."""
        raise InputError("This basis was made for a problem with no reaction. Make one with the space's build_for.")


@attrs.frozen(eq=False)
class PiecewiseField:
    """A function on every piece: that of parts[kind[k]] on piece k, plus a `known` one if there is any."""

    parts: tuple[Part, ...]
    kind: Ints
    known: Part | None = None

    def at(self, piece: Ints, points: Points) -> Floats:
        """The function of piece[k] at points[k]."""
        values = np.empty(len(piece))
        for kind, rows in groups(self.kind[piece]):
            values[rows] = self.parts[kind].at(piece[rows], points[rows])
        return values if self.known is None else values + self.known.at(piece, points)

    def with_gradient(self, piece: Ints, points: Points) -> tuple[Floats, Points]:
        """The same, with the gradient."""
        values, gradients = np.empty(len(piece)), np.empty(len(piece), complex)
        for kind, rows in groups(self.kind[piece]):
            values[rows], gradients[rows] = self.parts[kind].with_gradient(piece[rows], points[rows])
        if self.known is None:
            return values, gradients
        known_values, known_gradients = self.known.with_gradient(piece, points)
        return values + known_values, gradients + known_gradients

    def along(self, direction: Any) -> "Derivative":
        """grad . direction, for one vector or one per piece."""
        return Derivative(self, np.broadcast_to(np.asarray(direction, complex), self.kind.shape))

    def singular_terms(self) -> SingularTerms:
        """The terms that are singular at a corner."""
        return SingularTerms.join([part.singular_terms() for part in (*self.parts, self.known) if part is not None])

    @cached_property
    def corners(self) -> Points:
        """The points where those are singular."""
        return np.unique(self.singular_terms().points)


def onto_corners(field: PolynomialField | PiecewiseField, points: Points, tolerance: float) -> tuple[Points, Bools]:
    """The points, with those that are a corner of the field up to the tolerance put on it; and which those are.

    Rounding a point by 1e-16 changes r^0.1 by a fortieth.
    """
    corners = field.corners if isinstance(field, PiecewiseField) else points[:0]
    nearest = nearest_point(points, corners, tolerance)
    return np.where(nearest < 0, points, np.append(corners, 0)[nearest]), nearest >= 0


@attrs.frozen(eq=False)
class Derivative:
    """The derivative of a field along a `direction` on each piece."""

    field: PiecewiseField
    direction: Points

    def at(self, piece: Ints, points: Points) -> Floats:
        """The derivative on piece[k] at points[k]."""
        return dot(self.field.with_gradient(piece, points)[1], self.direction[piece])
