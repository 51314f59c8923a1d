"""A basis of polynomials on every piece."""

from collections.abc import Iterator
from functools import cache, cached_property

import attrs
import numpy as np
from scipy.sparse import csr_array

from adaptcut.common import limits
from adaptcut.common.arrays import Bools, Floats, Ints, Numbers, Points, dot, padded
from adaptcut.common.legendre import differentiation, lobatto
from adaptcut.fem.polynomial.field import Frames, Grouping, PolynomialField
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import FaceRule, VolumeRule, face_rule, volume_rule
from adaptcut.mesh.tables import Faces

MOST_CANCELLATION = 1e13
"""The largest Legendre coefficient of a usable basis function. Past it a piece's total degree is lowered."""

_MOST_WITH_GHOSTS = 1e6
"""In the place of `MOST_CANCELLATION`."""


def highest_degree(transform: Floats, degree: int, most_cancellation: float) -> Floats:
    """About the highest degree that rounding allows on each piece, from the growth of its transform up to `degree`."""
    growth = np.log(np.abs(transform).max(axis=(1, 2)) + 1) / degree
    return np.minimum(np.log(most_cancellation) / growth - 1, limits.MAX_DEGREE)


@cache
def _to_nodes(degree: int) -> Numbers:
    return np.kron(lobatto(degree)[0], lobatto(degree)[0])


@attrs.frozen(eq=False)
class Family:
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


@attrs.frozen(eq=False)
class Basis:
    """The basis functions of all pieces. Those of piece k are the unknowns first_dof[k] to first_dof[k + 1].

    With `ghosts`, `faces` ends with the mesh's ghost faces. `tensor` says that cut pieces carry Q_p rather than P_p.
    """

    mesh: MergedMesh
    frames: Frames
    families: tuple[Family, ...]
    tensor: bool
    ghosts: bool

    @cached_property
    def grouping(self) -> Grouping:
        """Which family, and which row of it, each piece is."""
        group, row = np.empty((2, self.mesh.n_pieces), int)
        for index, family in enumerate(self.families):
            group[family.pieces] = index
            row[family.pieces] = np.arange(len(family.pieces))
        degrees = np.array([family.degree for family in self.families])
        return Grouping(self.frames, degrees, tuple(family.pieces for family in self.families), group, row)

    @cached_property
    def degree(self) -> Ints:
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
    def first_dof(self) -> Ints:
        """Where each piece's unknowns start, (pieces + 1,)."""
        sizes = np.array([family.size for family in self.families])
        return np.concatenate([[0], np.cumsum(sizes[self.grouping.group])])

    @property
    def n_dofs(self) -> int:
        """The number of unknowns."""
        return int(self.first_dof[-1])

    def dofs(self, family: Family) -> Ints:
        """The unknowns of each piece of a family, (n, m)."""
        return self.first_dof[family.pieces, None] + np.arange(family.size)

    @cached_property
    def constant(self) -> Floats:
        """The coefficients of the function 1."""
        ones = np.repeat(self.mesh.whole, np.diff(self.first_dof)).astype(float)
        ones[self.first_dof[:-1]] = 1
        return ones

    @cached_property
    def faces(self) -> Faces:
        """The faces that a formulation integrates over."""
        return Faces.join([self.mesh.faces, self.mesh.ghost_faces]) if self.ghosts else self.mesh.faces

    @cached_property
    def is_ghost(self) -> Bools:
        """Whether each of `faces` is a ghost face."""
        return np.arange(len(self.faces)) >= len(self.mesh.faces)

    @cached_property
    def richer_degree(self) -> Ints:
        """Per piece, a degree high enough to see its error, and all that its neighbours put on its faces.

        At a corner the error is itself singular, and takes more. Polynomials see least in the middle of a side.
        """
        faces, corners = self.mesh.faces, self.mesh.cut.arcs.singular_points
        touching = np.isin(faces.curves.start, corners) | np.isin(faces.curves.end, corners)
        at_corner = np.isin(np.arange(len(self.degree)), [faces.minus[touching], faces.plus[touching]])
        extra = 2 + 2 * (at_corner & ~self.mesh.whole) + 4 * self.mesh.beside_tip
        return np.maximum(self.degree + extra, self.mesh.around(self.degree) + 1)

    @cached_property
    def face_rule(self) -> FaceRule:
        """A rule on `faces` that is exact for products of basis functions, and serves `richer_degree` and data too."""
        faces, region = self.faces, self.mesh.piece_to_region
        other = np.where(faces.plus < 0, faces.minus, faces.plus)
        degree = np.maximum(self.degree[faces.minus], self.degree[other])
        slanted = (faces.curves.chord.real != 0) & (faces.curves.chord.imag != 0)
        has_data = (faces.plus < 0) | (region[faces.minus] != region[other])
        count = np.maximum(self.richer_degree[faces.minus], self.richer_degree[other])
        return face_rule(faces.curves, np.maximum(count, (2 * degree + 1) * (slanted & self.tensor)) + has_data)

    @property
    def gauss_rule(self) -> FaceRule:
        """Gauss points on the faces, which see no more of the data than `face_rule` does."""
        return self.face_rule

    def dof_stiffness(self, coefficient: Floats) -> Floats:
        """For a coefficient on each piece, about the energy per unit square of each unknown."""
        return np.repeat(coefficient, np.diff(self.first_dof))

    def volume_rule(self, extra: Ints | int = 0, pieces: Bools | bool = True) -> VolumeRule:
        """A rule on the flagged pieces that is exact for products of basis functions and `extra` more degrees."""
        return volume_rule(self.mesh, np.where(pieces, 2 * self.degree + extra, -1), self.tensor)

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

    def matrix(self, piece: Ints, points: Points, direction: Points | complex | None = None) -> csr_array:
        """The sparse matrix from coefficients to the value at each point, or to grad . direction if one is given.

        Row k uses the polynomial of piece[k], and is empty where that is -1.
        """
        width = np.where(piece >= 0, np.diff(self.first_dof)[piece], 0)
        first = np.concatenate([[0], np.cumsum(width)])
        entries = np.empty(first[-1])
        columns = np.empty(first[-1], int)
        inside = np.flatnonzero(piece >= 0)
        for group, rows, index, _, x, y in self.grouping.batches(piece[inside], points[inside]):
            family, index = self.families[group], inside[index]
            if direction is None:
                values = family.values(rows, x, y)
            else:
                frames = self.frames[family.pieces[rows]]
                derive = differentiation(family.degree).T
                vector = np.broadcast_to(np.asarray(direction, complex), piece.shape)[index]
                values = family.values(rows, derive @ x * dot(vector, frames.first[:, None])[:, None], y)
                values += family.values(rows, x, derive @ y * dot(vector, frames.second[:, None])[:, None])
            slots = first[index][:, :, None] + np.arange(family.size)
            entries[slots] = values
            columns[slots] = self.first_dof[piece[index]][:, :, None] + np.arange(family.size)
        return csr_array((entries, columns, first), shape=(len(piece), self.n_dofs))
