"""A basis of polynomials on every piece."""

from collections.abc import Iterator
from functools import cache, cached_property

import attrs
import numpy as np

from adaptcut.common import limits
from adaptcut.common.arrays import Bools, Floats, Ints, Numbers, Points, padded, sum_by
from adaptcut.common.brief import Brief
from adaptcut.common.legendre import TOP_DEGREES, differentiation, lobatto, modal_energies
from adaptcut.common.pickles import fills_in_defaults
from adaptcut.fem.basis import MOST_CANCELLATION, AbstractBasis
from adaptcut.fem.polynomial.field import Frames, PolynomialField, sample
from adaptcut.mesh.quadrature import VolumeRule
from adaptcut.problems.equation import Equation

_MOST_WITH_GHOSTS = 1e6
"""Ghost faces extrapolate the high modes, so with them this takes the place of `MOST_CANCELLATION`."""


def highest_degree(transform: Floats, degree: int, most_cancellation: float) -> Floats:
    """About the highest degree that rounding allows on each piece, from the growth of its transform up to `degree`."""
    growth = np.log(np.abs(transform).max(axis=(1, 2)) + 1) / degree
    return np.minimum(np.log(most_cancellation) / growth - 1, limits.MAX_DEGREE)


@cache
def _to_nodes(degree: int) -> Numbers:
    return np.kron(lobatto(degree)[0], lobatto(degree)[0])


@attrs.frozen(eq=False)
class Family(Brief):
    """Pieces whose bases have one form. Basis function k is the sum over m of transform[m, k] L_i[m] L_j[m].

    `whole` pieces are uncut cells. They share one transform (1, m, m), to the Lagrange basis at the Gauss-Lobatto
    nodes, with node (a, b) at a (p + 1) + b. Each other piece has its own, to a basis of increasing degree that starts
    with 1 and is orthonormal in the mean over the piece.
    """

    degree: int
    whole: bool
    pieces: Ints
    modes: tuple[Ints, Ints]
    transform: Floats

    @property
    def size(self) -> int:
        """Basis functions per piece."""
        return len(self.modes[0])

    @property
    def to_nodes(self) -> Floats:
        """For `whole` pieces, the inverse of the transform."""
        return _to_nodes(self.degree)

    def values(self, rows: Ints, first: Floats, second: Floats) -> Floats:
        """The basis functions of these rows, (n, q, m), from the Legendre tables (n, p + 1, q) at some points."""
        terms = first[:, self.modes[0]]
        terms *= second[:, self.modes[1]]
        return terms.swapaxes(1, 2) @ (self.transform if self.whole else self.transform[rows])

    def apply(self, vectors: Floats, transpose: bool = False) -> Floats:
        """The transform, or its transpose, times a vector (n, m) for each piece."""
        matrix = self.transform if transpose else self.transform.transpose(0, 2, 1)
        return vectors @ matrix[0] if self.whole else (vectors[:, None] @ matrix)[:, 0]


@fills_in_defaults
@attrs.frozen(eq=False, slots=False, getstate_setstate=True)
class Basis(AbstractBasis):
    """Polynomials on every piece, in `families`: nodal on uncut cells, and orthonormal in the mean on other pieces.

    Each is a Legendre series in the box that `frames` gives its piece. `tensor` says that cut pieces carry Q_p rather
    than P_p, and `ghosts` that `faces` ends with the mesh's ghost faces. `AbstractBasis` has all that does not depend
    on the functions being polynomials.
    """

    frames: Frames
    families: tuple[Family, ...]
    tensor: bool
    ghosts: bool

    @property
    def polynomials(self) -> "Basis":
        return self

    @cached_property
    def degree(self) -> Ints:  # type: ignore[override]
        """The degree of each piece."""
        return self.grouping.degrees[self.grouping.group]

    @property
    def most_cancellation(self) -> float:
        """The largest harmless entry of a transform. Ghost faces extrapolate high modes, and reach it near p = 7."""
        return _MOST_WITH_GHOSTS if self.is_ghost.any() else MOST_CANCELLATION

    @cached_property
    def highest_degree(self) -> Ints:
        """About the highest degree that rounding allows on each piece."""
        highest = np.full(self.mesh.n_pieces, limits.MAX_DEGREE)
        for family in self.families:
            if not family.whole:
                highest[family.pieces] = highest_degree(family.transform, family.degree, self.most_cancellation)
        return highest

    @cached_property
    def first_dof(self) -> Ints:  # type: ignore[override]
        """Where each piece's unknowns start, (pieces + 1,)."""
        sizes = np.array([family.size for family in self.families])
        return np.concatenate([[0], np.cumsum(sizes[self.grouping.group])])

    @cached_property
    def constant(self) -> Floats:
        """The coefficients of the function 1."""
        ones = np.repeat(self.mesh.whole, np.diff(self.first_dof)).astype(float)
        ones[self.first_dof[:-1]] = 1
        return ones

    def field(self, coefficients: Floats) -> PolynomialField:
        """The function with these coefficients."""
        series = []
        for family in self.families:
            series.append(np.zeros((len(family.pieces), family.degree + 1, family.degree + 1)))
            series[-1][:, *family.modes] = family.apply(coefficients[self.dofs(family)])
        return PolynomialField(self.grouping, tuple(series))

    def moments(self, piece: Ints, points: Points, density: Floats) -> Floats:
        """For each basis function v, the sum of density[k] v(points[k]) over the k with piece[k] its piece."""
        result = np.empty(self.n_dofs)
        for family, sums in zip(self.families, self.grouping.moments(piece, points, density), strict=True):
            result[self.dofs(family)] = family.apply(sums[:, *family.modes], transpose=True)
        return result

    def integrals(self, rule: VolumeRule, values: Floats) -> Floats:
        """The integral of a function, given at the rule's points, times each basis function."""
        result = self.moments(rule.piece, rule.points, rule.weights * values)
        # High modes of cut pieces are evaluated with cancellation. A second pass keeps that off the smooth part.
        cut = np.flatnonzero(~self.mesh.whole[rule.piece])
        rule = rule[cut]
        rest = values[cut] - self.field(self.from_integrals(result)).at(rule.piece, rule.points)
        return result + self.moments(rule.piece, rule.points, rule.weights * rest)

    def from_integrals(self, integrals: Floats) -> Floats:
        """The coefficients of the function that has these integrals against the basis."""
        result = integrals / np.repeat(self.mesh.area, np.diff(self.first_dof))
        for family in self.families:
            if family.whole:
                inverse = family.to_nodes
                dofs = self.dofs(family)
                result[dofs] = result[dofs] @ inverse @ inverse.T
        return result

    @cached_property
    def volumes(self) -> Floats:
        """The integral of each basis function."""
        result = np.zeros(self.n_dofs)
        for family in self.families:
            means = family.transform[0, 0] if family.whole else np.eye(1, family.size)[0]
            result[self.dofs(family)] = self.mesh.area[family.pieces, None] * means
        return result

    def values(self, piece: Ints, points: Points) -> Iterator[tuple[Family, Ints, Ints, Bools, Floats]]:
        """Batches of (family, its rows (n,), point indices (n, q), which are not padding, basis values (n, q, m))."""
        cost = np.array([family.size for family in self.families])
        for group, pieces, index, valid in padded(piece, self.grouping.group, cost):
            family, rows = self.families[group], self.grouping.row[pieces]
            tables = self.frames[pieces].tables(points[index], family.degree)
            yield family, rows, index, valid, family.values(rows, *tables)

    def tabulate(self, pieces: Ints, points: Points) -> tuple[Floats, Points]:
        family, rows, frames = (
            self.families[self.grouping.group[pieces[0]]],
            self.grouping.row[pieces],
            self.frames[pieces],
        )
        x, y = frames.tables(points, family.degree)
        derive = differentiation(family.degree).T
        gradients = family.values(rows, derive @ x, y) * frames.first[:, None, None]
        gradients += family.values(rows, x, derive @ y) * frames.second[:, None, None]
        return family.values(rows, x, y), gradients

    def piece_energies(self, equation: Equation, coefficients: Floats) -> Floats:
        region = self.mesh.piece_to_region
        varies = equation.coefficient_varies[region]
        field = self.field(coefficients)
        x_part, y_part = field.along(1), field.along(1j)
        # On an uncut cell with a constant coefficient, the series gives the energy with no quadrature.
        plain = self.mesh.whole & ~varies
        means = [x_part.cell_products(x_part), 2 * x_part.cell_products(y_part), y_part.cell_products(y_part)]
        on_cells = (equation.constant_coefficient[region].entries * means).sum(axis=0) * self.mesh.area * plain
        rule = self.volume_rule(np.where(varies, 2, -2), ~plain)
        x, y = sample([x_part, y_part], rule.piece, rule.points)
        density = equation.energy_density(region[rule.piece], rule.points, x + 1j * y)
        return sum_by(rule.piece, rule.weights * density, len(plain)) + on_cells

    def top_energies(self, coefficients: Floats, stiffness: Floats) -> Floats:
        top = np.zeros((TOP_DEGREES, self.mesh.n_pieces))
        for family, series in zip(self.families, self.field(coefficients).series, strict=True):
            if family.whole:
                own, degree = series.reshape(len(series), -1), np.maximum(*family.modes)
            else:
                own, degree = coefficients[self.dofs(family)], np.minimum(np.add(*family.modes), family.degree)
            top[:, family.pieces] = modal_energies(own, degree, family.degree)
        return top * stiffness

    def projected(self, rule: VolumeRule, values: Floats) -> Floats:
        """The coefficients of the L2 projection of a function, given at the rule's points. Other pieces get 0."""
        return self.from_integrals(self.integrals(rule, values))
