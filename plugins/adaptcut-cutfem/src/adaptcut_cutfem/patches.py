"""The ghost penalty: the squared difference of two neighbours' polynomials, over the cells on both sides of a face."""

from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np
from numpy.polynomial.legendre import leggauss

import adaptcut as ac
from adaptcut_cutfem.space import BackgroundBasis

_TOUCHING = 1e-3
"""Two boxes that overlap by less than this part of the smaller one only touch, and the rest is rounding."""


@attrs.frozen(eq=False)
class Patches:
    """n pairs of neighbours in one region, of which at least one is cut. All pairs have the same two degrees.

    `pieces` (2, n) has the minus and the plus piece, and `shift` takes a point of the first to where the second has
    it, which differs only across a periodic seam. `block` has the penalty on the first's unknowns and then the
    second's. `face` is the longest face between the two.
    """

    pieces: np.ndarray
    shift: np.ndarray
    face: np.ndarray
    block: ac.Block

    @classmethod
    def create(cls, discrete: ac.DiscreteProblem, basis: BackgroundBasis, face: np.ndarray, strength: float) -> Self:
        """The term strength (a / h^2 + c) times the integral of (u1 - u2) (v1 - v2) over each face's patch."""
        pieces = np.array([basis.faces.minus[face], basis.faces.plus[face]])
        shift = basis.face_shift[face]
        lower, upper = (corner[pieces] - np.array([0 * shift, shift]) for corner in (basis.lower, basis.upper))
        (left, right), (bottom, top) = _interval(lower.real, upper.real), _interval(lower.imag, upper.imag)
        points, weights = _gauss_rule(left + 1j * bottom, right + 1j * top, basis.degree[pieces].max())
        first, second = basis.tabulate(pieces[0], points)[0], basis.tabulate(pieces[1], points + shift[:, None])[0]
        difference = np.concatenate([first, -second], axis=2)

        # The patch has an area of about h^2, which cancels against a / h^2 and leaves a mean over the patch.
        area = basis.mesh.area[pieces]
        scale = np.average(discrete.materials.mean.geometric_mean[pieces], axis=0, weights=area)
        if discrete.reaction is not None:
            scale += np.average(discrete.reaction.mean[pieces], axis=0, weights=area) * (right - left) * (top - bottom)
        matrices = difference.mT @ (weights[:, None] * difference) * (strength * scale)[:, None, None]
        dofs = np.hstack([basis.unknowns(side) for side in pieces])
        return cls(pieces, shift, face, ac.Block.of(matrices, dofs, points.mean(axis=1), floating=True))

    def load(self, discrete: ac.DiscreteProblem, basis: BackgroundBasis) -> np.ndarray:
        """The load (n, m1 + m2) that makes the penalty vanish on the true solution.

        That solution differs between the two pieces by a constant at a periodic seam, and by a singular part that is
        taken off one of them alone. The load is the penalty's matrix times a pair of polynomials that differ so.
        """
        pair = np.zeros(self.block.dofs.shape)
        size = (basis.degree[self.pieces[0, 0]] + 1) ** 2
        if discrete.lifting is not None:
            pair[:, :size] = self._singular_difference(discrete, basis, 0)
            pair[:, size:] = self._singular_difference(discrete, basis, 1)

        # The constant is that which gives the pair the prescribed jump, in the mean over the face.
        rule = basis.face_rule
        for rows, index in _face_points(rule.first, self.face):
            (minus, plus), points = self.pieces[:, rows], rule.points[index]
            values = basis.tabulate(minus, points)[0], -basis.tabulate(plus, points + self.shift[rows, None])[0]
            jump = np.einsum("nqm,nm->nq", np.concatenate(values, axis=2), pair[rows])
            pair[rows, 0] += np.average(discrete.law.jump[index] - jump, axis=1, weights=rule.weights[index])
        return np.einsum("nij,nj->ni", self.block.matrices, pair)

    def _singular_difference(self, discrete: ac.DiscreteProblem, basis: BackgroundBasis, side: int) -> np.ndarray:
        """The singular terms that a side's piece keeps and its neighbour has taken off, projected on the piece's box.

        The piece keeps them because it is far from their singular points, so its polynomials can follow them. Terms
        that both have taken off are left alone: the patch may hold their singular points and their branch cuts.
        """
        lifting, own, other = discrete.lifting, self.pieces[side], self.pieces[1 - side]
        assert lifting is not None
        degree = basis.degree[own[0]]
        coefficients = np.zeros((len(own), (degree + 1) ** 2))
        n_terms = np.bincount(lifting.piece, minlength=basis.mesh.n_pieces)
        if len(rows := np.flatnonzero(n_terms[own] < n_terms[other])):
            own, other = own[rows], other[rows]
            points, weights = _gauss_rule(basis.lower[own], basis.upper[own], degree + 1)
            there = points + (-1 if side else 1) * self.shift[rows, None]
            kept = lifting.at(np.repeat(other, len(weights)), there.ravel())
            kept -= lifting.at(np.repeat(own, len(weights)), points.ravel())
            values = basis.tabulate(own, points)[0]
            coefficients[rows] = np.einsum("q,nq,nqm->nm", weights, kept.reshape(points.shape), values)
        return coefficients


def ghost_patches(discrete: ac.DiscreteProblem, basis: BackgroundBasis, strength: float) -> list[Patches]:
    """A patch for each pair of neighbours in one region of which one is cut, in batches."""
    mesh, minus, plus = basis.mesh, basis.faces.minus, basis.faces.plus
    in_one_region = (plus >= 0) & (mesh.piece_to_region[minus] == mesh.piece_to_region[plus])
    faces = np.flatnonzero(in_one_region & ~(mesh.whole[minus] & mesh.whole[plus]))
    # Two pieces may share several faces, and the longest stands for them all.
    faces = faces[np.argsort(-np.abs(basis.faces.curves.chord[faces]), kind="stable")]
    shift = basis.face_shift[faces]
    pair = np.array([minus[faces], plus[faces], np.sign(shift.real), np.sign(shift.imag)])
    faces = faces[np.unique(pair, axis=1, return_index=True)[1]]
    degrees = basis.degree[minus[faces]] * (basis.degree.max() + 1) + basis.degree[plus[faces]]
    return [Patches.create(discrete, basis, faces[degrees == each], strength) for each in np.unique(degrees)]


def _interval(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A patch's ends along one axis, from those (2, n) of two boxes.

    Where the boxes touch, the patch reaches as far as the smaller one to both sides, and otherwise it is their overlap.
    So it is two cells, but at a hanging node no polynomial is continued by more than its own box's length.
    """
    start, stop, shorter = lower.max(axis=0), upper.min(axis=0), (upper - lower).min(axis=0)
    reach = shorter * (stop - start < _TOUCHING * shorter)
    return start - reach, stop + reach


def _gauss_rule(lower: np.ndarray, upper: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Points (n, q) in boxes, and weights (q,) that give the exact mean of a product of two functions of Q_degree."""
    nodes, weights = leggauss(degree + 1)
    x, y = (grid.ravel() for grid in np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2))
    extent = (upper - lower)[:, None]
    return lower[:, None] + extent.real * x + 1j * extent.imag * y, np.outer(weights, weights).ravel() / 4


def _face_points(first: np.ndarray, faces: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of positions (n,) in `faces` that have equally many points, and the indices (n, q) of those points."""
    counts = np.diff(first)[faces]
    for count in np.unique(counts):
        rows = np.flatnonzero(counts == count)
        yield rows, first[faces[rows], None] + np.arange(count)
