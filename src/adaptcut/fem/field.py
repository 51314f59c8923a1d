"""Functions that have a formula on each piece."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, dot, groups
from adaptcut.common.brief import Brief
from adaptcut.geometry.neighbours import nearest_point

if TYPE_CHECKING:
    from adaptcut.fem.singular_part import SingularPart


@attrs.frozen(eq=False)
class SingularTerms(Table):
    """The terms of a function that are singular at corners, their `size`, and whether their gradient is `unbounded`."""

    piece: Ints
    points: Points
    size: Floats
    unbounded: Bools

    @classmethod
    def none(cls) -> Self:
        """No terms at all."""
        return cls(np.zeros(0, int), np.zeros(0, complex), np.zeros(0), np.zeros(0, bool))


class Field(Brief, ABC):
    """A function with a formula on each piece. It is asked at local points, each with the number of its piece."""

    is_polynomial: ClassVar[bool] = False
    """Whether the formula on each piece is a polynomial of that piece's degree."""

    @abstractmethod
    def with_gradient(self, piece: Ints, points: Points) -> tuple[Floats, Points]:
        """The value of the formula of piece[k] at points[k], and its gradient as ux + i uy."""

    def at(self, piece: Ints, points: Points) -> Floats:
        """The value of the formula of piece[k] at points[k]."""
        return self.with_gradient(piece, points)[0]

    def along(self, direction: Any) -> Any:
        """grad . direction, for one vector or one per piece, as an object with the method `at`."""
        return Derivative(self, np.asarray(direction, complex))

    def singular_terms(self) -> SingularTerms:
        """The terms that are singular at a corner. There may be none."""
        return SingularTerms.none()

    @cached_property
    def corners(self) -> Points:
        """The points where some term is singular."""
        return np.unique(self.singular_terms().points)

    @property
    def parts(self) -> tuple["Field", ...]:
        """The fields of which this one is put together. Without a `kind`, there is only itself."""
        return (self,)

    @property
    def kind(self) -> Ints | None:
        """The index in `parts` of the one that holds on each piece."""
        return None

    @property
    def known(self) -> "SingularPart | None":
        """A singular function that is added to those parts, if there is one."""
        return None

    def plus(self, known: "SingularPart | None", n_pieces: int) -> "Field":
        """The parts of this field, with another known function in the place of its own."""
        if known is self.known:
            return self
        return PiecewiseField(self.parts, np.zeros(n_pieces, int) if self.kind is None else self.kind, known)


@attrs.frozen(eq=False)
class PiecewiseField(Field):
    """The function parts[kind[k]] on piece k, plus a `known` one if there is any."""

    parts: tuple[Field, ...]
    kind: Ints
    known: "SingularPart | None" = None

    def at(self, piece: Ints, points: Points) -> Floats:
        values = np.empty(len(piece))
        for kind, rows in groups(self.kind[piece]):
            values[rows] = self.parts[kind].at(piece[rows], points[rows])
        return values if self.known is None else values + self.known.at(piece, points)

    def with_gradient(self, piece: Ints, points: Points) -> tuple[Floats, Points]:
        values, gradients = np.empty(len(piece)), np.empty(len(piece), complex)
        for kind, rows in groups(self.kind[piece]):
            values[rows], gradients[rows] = self.parts[kind].with_gradient(piece[rows], points[rows])
        if self.known is None:
            return values, gradients
        known_values, known_gradients = self.known.with_gradient(piece, points)
        return values + known_values, gradients + known_gradients

    def singular_terms(self) -> SingularTerms:
        return SingularTerms.join([part.singular_terms() for part in (*self.parts, self.known) if part is not None])


@attrs.frozen(eq=False)
class Derivative:
    """The derivative of a field along a `direction`, which is one vector or one for each piece."""

    field: Field
    direction: Points

    def at(self, piece: Ints, points: Points) -> Floats:
        """The derivative on piece[k] at points[k]."""
        direction = self.direction[piece] if self.direction.ndim else self.direction
        return dot(self.field.with_gradient(piece, points)[1], direction)


def onto_corners(field: Field, points: Points, tolerance: float) -> tuple[Points, Bools]:
    """The points, with those that are a corner of the field up to the tolerance put on it; and which those are.

    Rounding a point by 1e-16 changes r^0.1 by a fortieth.
    """
    nearest = nearest_point(points, field.corners, tolerance)
    return np.where(nearest < 0, points, np.append(field.corners, 0)[nearest]), nearest >= 0
