"""What every basis has, whatever its functions are."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self, TypeVar

import attrs
import numpy as np
from scipy.sparse import csr_array

from adaptcut.common import limits
from adaptcut.common.arrays import Bools, Floats, Ints, Points, dot, groups_by, padded, starts, sum_by
from adaptcut.common.brief import Brief
from adaptcut.common.dense import transpose
from adaptcut.common.ragged import Matrices
from adaptcut.errors import InputError
from adaptcut.fem.basis_faces import FacesOfBasis
from adaptcut.fem.field import Field
from adaptcut.fem.polynomial.field import Frames, Grouping
from adaptcut.fem.reaction import Reaction
from adaptcut.mesh.quadrature import VolumeRule, volume_rule
from adaptcut.problems.equation import Equation

if TYPE_CHECKING:
    from adaptcut.fem.enriched import EnrichedSpace
    from adaptcut.fem.polynomial.basis import Basis

Kept = TypeVar("Kept")

MOST_CANCELLATION = 1e13
"""The largest Legendre coefficient of a usable basis function. Past it a piece's total degree is lowered."""


@attrs.frozen(eq=False)
class PieceFamily(Brief):
    """The `pieces` that have one `degree` and `size` functions each, and that all are `whole` cells or all are not."""

    degree: int
    whole: bool
    pieces: Ints
    size: int

    def _lacking(self) -> NoReturn:
        raise InputError(
            "Only a family of polynomials has Legendre modes. Solve with space=PieceSpace(4) to get those."
        )

    modes = transform = to_nodes = property(_lacking, doc="Only a family of a `Basis` of polynomials has this.")


@attrs.frozen(eq=False, slots=False, getstate_setstate=True)
class AbstractBasis(FacesOfBasis, ABC):
    """The functions on all pieces of a `mesh`. Those of piece k are the unknowns first_dof[k] to first_dof[k + 1].

    Each function lives on one piece, and the functions of a piece span the constants. Points are complex, and relative
    to `mesh.cut.arcs.origin`. A strategy that uses only the members of this class works with every space.

    For a basis of your own, subclass this as a frozen attrs class, and give it

    - `degree` (pieces,): the polynomial degree to which each piece approximates,
    - `first_dof` (pieces + 1,), and
    - `tabulate`, whose first function on each piece is 1.

    Set `tensor` if cut pieces have that degree in each variable. All else is derived, by the quadrature of such
    polynomials, so the functions must be smooth.
    """

    is_energy_orthonormal: ClassVar[bool] = False
    """Whether all but a piece's first function are orthonormal in the energy, and lead its `enriched` ones."""

    @abstractmethod
    def tabulate(self, pieces: Ints, points: Points) -> tuple[Floats, Points]:
        """The values and the gradients ux + i uy, each (n, q, m), of the m functions of n pieces at points (n, q).

        The pieces are of one family: they have one degree and one size, and all or none of them are uncut cells.
        """

    def __repr__(self) -> str:
        degrees = " to ".join(map(str, np.unique([self.degree.min(), self.degree.max()])))
        return (
            f"<{type(self).__name__} of {self.n_dofs:,} functions on {self.mesh.n_pieces:,} pieces, degree {degrees}>"
        )

    @property
    def n_dofs(self) -> int:
        """The number of basis functions."""
        return int(self.first_dof[-1])

    @cached_property
    def constant(self) -> Floats:
        """The coefficients of the function 1."""
        ones = np.zeros(self.n_dofs)
        ones[self.first_dof[:-1]] = 1
        return ones

    @cached_property
    def frames(self) -> Frames:
        """A box about each piece."""
        lower, upper = (corner[self.mesh.piece_to_element] for corner in self.mesh.bounds)
        span = np.maximum(np.array([(upper - lower).real, (upper - lower).imag]), np.finfo(float).tiny ** 0.5)
        return Frames((lower + upper) / 2, 2 / span[0] + 0j, 2j / span[1])

    @cached_property
    def families(self) -> tuple[Any, ...]:
        """The pieces in groups that can be worked on together. Each has `degree`, `whole`, `pieces` and `size`."""
        alike = groups_by(self.degree, self.mesh.whole, np.diff(self.first_dof))
        return tuple(PieceFamily(degree, whole, pieces, size) for (degree, whole, size), pieces in alike)

    @cached_property
    def grouping(self) -> Grouping:
        """Which family, and which row of it, each piece is."""
        group, row = np.empty((2, self.mesh.n_pieces), int)
        for index, family in enumerate(self.families):
            group[family.pieces] = index
            row[family.pieces] = np.arange(len(family.pieces))
        degrees = np.array([family.degree for family in self.families])
        return Grouping(self.frames, degrees, tuple(family.pieces for family in self.families), group, row)

    def dofs(self, family: Any) -> Ints:
        """The unknowns of each piece of a family, (n, m)."""
        return self.first_dof[family.pieces, None] + np.arange(family.size)

    @property
    def polynomials(self) -> "Basis | None":
        """The basis itself if it is a `Basis` of polynomials, and else None."""
        return None

    @property
    def enriched(self) -> "EnrichedSpace | None":
        """The larger space in which the error is sought, if the basis brings its own. Otherwise polynomials serve."""
        return None

    @property
    def most_cancellation(self) -> float:
        """The largest harmless Legendre coefficient of a polynomial whose mean square is 1."""
        return MOST_CANCELLATION

    @cached_property
    def highest_degree(self) -> Ints:
        """About the highest degree that rounding allows on each piece."""
        return np.full(self.mesh.n_pieces, limits.MAX_DEGREE)

    @cached_property
    def rule_degree(self) -> Ints:
        """The functions of each piece are integrated like polynomials of this degree."""
        return self.degree

    @cached_property
    def solves_equation(self) -> Bools:
        """The Trefftz pieces: those on which div(a grad v) is constant for every function v."""
        return np.zeros(self.mesh.n_pieces, bool)

    @cached_property
    def resolved_corners(self) -> Points:
        """The corners whose singular functions the pieces there carry."""
        return np.zeros(0, complex)

    @cached_property
    def corner_degree(self) -> Ints:
        """The degree from which each piece carries the functions of all its resolved corners."""
        return np.zeros(self.mesh.n_pieces, int)

    @cached_property
    def fingerprints(self) -> Ints:
        """A hash for each piece that the basis of the next step could take over. Most bases have none."""
        return np.zeros(0, int)

    def volume_rule(self, extra: Ints | int = 0, pieces: Bools | bool = True) -> VolumeRule:
        """A rule on the flagged pieces that is exact for products of basis functions and `extra` more degrees."""
        return volume_rule(self.mesh, np.where(pieces, 2 * self.rule_degree + extra, -1), self.tensor)

    def _tables(self, piece: Ints, points: Points) -> Iterator[tuple[int, Ints, Ints, Bools, Floats, Points]]:
        """Batches of (family's index, pieces, point indices (n, q), which are not padding, values, gradients)."""
        cost = np.array([3 * family.size for family in self.families])
        for group, pieces, index, valid in padded(piece, self.grouping.group, cost):
            yield group, pieces, index, valid, *self.tabulate(pieces, points[index])

    def values(self, piece: Ints, points: Points) -> Iterator[tuple[Any, Ints, Ints, Bools, Floats]]:
        """Batches of (family, its rows (n,), point indices (n, q), which are not padding, basis values (n, q, m))."""
        for group, pieces, index, valid, values, _ in self._tables(piece, points):
            yield self.families[group], self.grouping.row[pieces], index, valid, values

    def matrix(self, piece: Ints, points: Points, direction: Points | complex | None = None) -> csr_array:
        """The sparse matrix from coefficients to the value at each point, or to grad . direction if one is given.

        Row k uses the functions of piece[k], and is empty where that is -1.
        """
        first = starts(np.where(piece >= 0, np.diff(self.first_dof)[piece], 0))
        entries, columns = np.empty(first[-1]), np.empty(first[-1], int)
        inside = np.flatnonzero(piece >= 0)
        for _, pieces, index, _, values, gradients in self._tables(piece[inside], points[inside]):
            index, own = inside[index], np.arange(values.shape[2])
            if direction is not None:
                values = dot(gradients, np.broadcast_to(np.asarray(direction, complex), piece.shape)[index, None])
            entries[first[index, None] + own] = values
            columns[first[index, None] + own] = self.first_dof[pieces, None, None] + own
        return csr_array((entries, columns, first), shape=(len(piece), self.n_dofs))

    def field(self, coefficients: Floats) -> Field:
        """The function with these coefficients."""
        return _Combination(self, coefficients)

    def moments(self, piece: Ints, points: Points, density: Floats) -> Floats:
        """For each basis function v, the sum of density[k] v(points[k]) over the k with piece[k] its piece."""
        result = np.zeros(self.n_dofs)
        for family, rows, index, valid, values in self.values(piece, points):
            result[self.dofs(family)[rows]] = ((density[index] * valid)[:, None] @ values)[:, 0]
        return result

    def integrals(self, rule: VolumeRule, values: Floats) -> Floats:
        """The integral of a function, given at the rule's points, times each basis function."""
        return self.moments(rule.piece, rule.points, rule.weights * values)

    @cached_property
    def volumes(self) -> Floats:
        """The integral of each basis function."""
        rule = self.volume_rule()
        return self.moments(rule.piece, rule.points, rule.weights)

    def from_integrals(self, integrals: Floats) -> Floats:
        """The coefficients of the function that has these integrals against the basis."""
        rule = self.volume_rule(2)
        result = np.empty(self.n_dofs)
        for family, rows, index, valid, values in self.values(rule.piece, rule.points):
            # The mass matrix is not formed, since its condition number is the square of its root's.
            inverse_root = np.linalg.pinv(values * np.sqrt(rule.weights[index] * valid)[:, :, None])
            dofs = self.dofs(family)[rows]
            result[dofs] = (inverse_root @ (transpose(inverse_root) @ integrals[dofs, None]))[:, :, 0]
        return result

    def _local_matrices(
        self, rule: VolumeRule, integrate: Callable[[Ints, Floats, Floats, Points], Floats]
    ) -> Matrices:
        """A matrix for each piece of a rule, from integrate(point indices, weights, values, gradients) of a batch."""
        sizes = np.diff(self.first_dof) * (np.bincount(rule.piece, minlength=self.mesh.n_pieces) > 0)
        first = starts(sizes**2)
        data = np.empty(first[-1])
        for _, pieces, index, valid, values, gradients in self._tables(rule.piece, rule.points):
            matrices = integrate(index, (rule.weights[index] * valid)[:, :, None], values, gradients)
            data[first[pieces, None] + np.arange(matrices[0].size)] = matrices.reshape(len(pieces), -1)
        return Matrices(data, first, sizes, starts(sizes), starts(sizes))

    def stiffness(self, equation: Equation) -> csr_array:
        """The block diagonal matrix of (a grad u, grad v)."""
        region = self.mesh.piece_to_region
        rule = self.volume_rule(2 * equation.coefficient_varies[region])
        a = equation.coefficient_at(region[rule.piece], rule.points)

        def integrate(index: Ints, weights: Floats, _: Floats, gradients: Points) -> Floats:
            return (transpose(gradients.conj()) @ (weights * a[index[:, :, None]].times(gradients))).real

        return self._local_matrices(rule, integrate).tocsr()

    def reaction(self, equation: Equation) -> Reaction:
        """The term (c u, v), on the pieces where c is not zero."""

        def masses(rule: VolumeRule, c: Floats) -> Matrices:
            return self._local_matrices(rule, lambda index, w, v, _: transpose(v) @ (w * c[index, None] * v))

        return Reaction.of(equation, self.mesh, self.first_dof, lambda pieces: self.volume_rule(4, pieces), masses)

    def piece_energies(self, equation: Equation, coefficients: Floats) -> Floats:
        """The integral of a grad u . grad u over each piece, for the function with these coefficients."""
        region = self.mesh.piece_to_region
        rule = self.volume_rule(2 * equation.coefficient_varies[region])
        gradient = self.field(coefficients).with_gradient(rule.piece, rule.points)[1]
        density = equation.energy_density(region[rule.piece], rule.points, gradient)
        return sum_by(rule.piece, rule.weights * density, self.mesh.n_pieces)

    def top_energies(self, coefficients: Floats, stiffness: Floats) -> Floats | None:
        """About the energy that the degrees p, p - 1, p - 2 and p - 3 add, (4, pieces), where a is the `stiffness`.

        It is NaN on a piece whose functions have no such order. With None, a refiner projects on polynomials instead.
        """
        return None

    def dof_stiffness(self, coefficient: Floats) -> Floats:
        """For a coefficient on each piece, about the energy per unit square of each unknown."""
        return np.repeat(coefficient, np.diff(self.first_dof))

    def side_values(self, coefficients: Floats) -> Floats:
        """A function at the points of the face rule, as (minus or plus side, point). Outside it is 0."""
        return self.on_both_sides(self.field(coefficients).at(*self.face_sides[1:]))

    def jumps(self, coefficients: Floats) -> Floats:
        """u(minus) - u(plus) at each point of the face rule, for the function with these coefficients."""
        return np.subtract(*self.side_values(coefficients))

    def side_matrices(self, equation: Equation) -> tuple[list[csr_array], list[csr_array]]:
        """The matrices from coefficients to u, and to a grad u . n, at the points of the face rule.

        Each comes for the minus and for the plus side. The flux is 0 on ghost faces.
        """
        rule, values, fluxes = self.face_rule, [], []
        for sign, piece, points in self.each_side():
            real = np.flatnonzero((piece >= 0) & ~self.is_ghost[rule.face])
            # The user's coefficient may jump on a face, or be undefined beyond it, so it is taken just inside.
            inside = points[real] - sign * self.mesh.cut.arcs.tolerance * rule.normals[real]
            a = equation.coefficient_at(self.mesh.piece_to_region[piece[real]], inside)
            conormal = np.zeros(len(piece), complex)
            conormal[real] = a.times(rule.normals[real])
            values.append(self.matrix(piece, points))
            fluxes.append(self.matrix(piece, points, conormal))
        return values, fluxes

    def trefftz_fluxes(self, coefficients: Floats) -> Floats:
        """a grad u . n times the weight, at each point of the face rule whose minus side `solves_equation`, else 0."""
        return np.zeros(len(self.face_rule.face))

    @cached_property
    def _kept(self) -> dict[Any, tuple[Any, Any]]:
        return {}

    def kept_with_traces(self, make: Callable[[Any, Self], Kept], argument: Any) -> Kept:
        """make(argument, self), computed once until the next `release_traces`."""
        if make not in self._kept or self._kept[make][0] is not argument:
            self._kept[make] = argument, make(argument, self)
        return self._kept[make][1]

    @property
    def has_traces(self) -> bool:
        """Whether the basis holds large arrays that only solving and estimating need."""
        return bool(self._kept)

    def release_traces(self) -> None:
        """Free those arrays. They are made again when they are next asked for."""
        self._kept.clear()


@attrs.frozen(eq=False)
class _Combination(Field):
    """The sum of a basis's functions times `coefficients`."""

    basis: AbstractBasis
    coefficients: Floats

    def with_gradient(self, piece: Ints, points: Points) -> tuple[Floats, Points]:
        value, gradient = np.empty(len(piece)), np.empty(len(piece), complex)
        for _, pieces, index, _, values, gradients in self.basis._tables(piece, points):
            own = self.coefficients[self.basis.first_dof[pieces, None] + np.arange(values.shape[2]), None]
            value[index], gradient[index] = (values @ own)[:, :, 0], (gradients @ own)[:, :, 0]
        return value, gradient
