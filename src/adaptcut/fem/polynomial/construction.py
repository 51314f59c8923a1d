"""Build the bases: nodal on uncut cells, orthonormal on cut pieces."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np

from adaptcut.common.arrays import Floats, Ints, Numbers, Points, as_points, groups, padded
from adaptcut.common.dense import triangular_inverse, upper_factor
from adaptcut.common.legendre import lobatto, modes, products
from adaptcut.fem.basis import MOST_CANCELLATION
from adaptcut.fem.polynomial.basis import Basis, Family
from adaptcut.fem.polynomial.field import Frames
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import volume_rule

_FILLED = 1.9
"""The part of the interval (-1, 1) that a piece's Gauss points span. The piece itself reaches a little further."""


def build_basis(mesh: MergedMesh, degree: Ints, tensor: bool, ghosts: bool) -> Basis:
    """Q_p on uncut cells, and on cut pieces Q_p if `tensor` or else P_p."""
    frames = cell_frames(mesh)
    whole = np.flatnonzero(mesh.whole)
    families = [Family(p, True, whole[rows], *_nodal(p)) for p, rows in groups(degree[whole])]

    found = defaultdict(list)
    for p, pieces, transform in orthonormalised(mesh, np.where(mesh.whole, -1, degree), tensor, frames):
        for usable, rows in groups(np.full(len(pieces), p) if tensor else usable_degree(transform, p)):
            size = len(modes(usable, tensor)[0])
            found[usable].append((pieces[rows], transform[rows, :size, :size]))
    for p, parts in sorted(found.items()):
        pieces, transform = (np.concatenate(column) for column in zip(*parts, strict=True))
        families.append(Family(p, False, pieces, modes(p, tensor), transform))
    return Basis(mesh, frames, tuple(families), tensor, ghosts)


def cell_frames(mesh: MergedMesh) -> Frames:
    """The cell of each piece as its frame."""
    tree = mesh.cut.tree
    extent = tree.extent(mesh.piece_to_cell)
    return Frames(tree.center(mesh.piece_to_cell), as_points(2 / extent.real, 0), as_points(0, 2 / extent.imag))


@cache
def _nodal(degree: int) -> tuple[tuple[Ints, Ints], Numbers]:
    to_legendre = lobatto(degree)[1]
    return np.divmod(np.arange((degree + 1) ** 2), degree + 1), np.kron(to_legendre, to_legendre)[None]


def orthonormalised(mesh: MergedMesh, degree: Ints, tensor: bool, frames: Frames) -> Iterator[tuple[int, Ints, Floats]]:
    """Fit a frame to each piece, in place, and orthonormalise its Legendre products by QR of their weighted values.

    The mass matrix is never formed: its condition number is the square of theirs, which already reaches 1e10.
    """
    rule = volume_rule(mesh, 2 * degree, tensor)
    for p, pieces, index, valid in padded(rule.piece, degree, (np.arange(degree.max() + 1) + 1) ** 2):
        points = rule.points[index]
        weights = rule.weights[index] * valid
        weights /= weights.sum(axis=1, keepdims=True)
        fitted = fitted_frames(points, weights, rotate=not tensor)
        frames.put(pieces, fitted)
        first, second = fitted.tables(points, p)
        weighted = products(first * np.sqrt(weights)[:, None], second, len(modes(p, tensor)[0]))
        upper = upper_factor(weighted)
        # On a sliver of dust a function can vanish at every point. It then gets a weight that marks it as lost.
        diagonal = np.einsum("nii->ni", upper)
        diagonal[diagonal == 0] = 1 / MOST_CANCELLATION**2
        transform = triangular_inverse(upper)
        transform[:, 0, 0] = 1
        yield p, pieces, transform


def fitted_frames(points: Points, weights: Floats, rotate: bool) -> Frames:
    """The box about each row of points: along the axes, or along its principal axes if allowed and smaller."""
    mean = (points * weights).sum(axis=1)
    offset = points - mean[:, None]
    turn = np.ones((1 + rotate, len(points)), complex)
    if rotate:
        turn[1] = np.exp(0.5j * np.angle((offset**2 * weights).sum(axis=1)))
    local = offset * turn.conj()[:, :, None]
    low = local.real.min(axis=2) + 1j * local.imag.min(axis=2)
    span = local.real.max(axis=2) + 1j * local.imag.max(axis=2) - low
    best = (span.real * span.imag).argmin(axis=0), np.arange(len(points))
    turn, low, span = turn[best], low[best], span[best]
    return Frames(mean + turn * (low + span / 2), _FILLED * turn / span.real, 1j * _FILLED * turn / span.imag)


def usable_degree(transform: Floats, degree: int) -> Ints:
    """The highest degree whose basis survives rounding. It is lower on a curved sliver, where P_p is near dependent."""
    lost = ~(np.abs(transform).max(axis=1) < MOST_CANCELLATION)
    return np.maximum(np.where(lost, np.add(*modes(degree, False)) - 1, degree).min(axis=1), 1)
