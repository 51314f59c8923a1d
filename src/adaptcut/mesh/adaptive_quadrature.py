"""Integration of functions that may be singular at a few points."""

from collections.abc import Callable

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Ints, Points, chunks, groups_by, sum_by
from adaptcut.common.tolerances import EPS
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import patch_points, point_counts
from adaptcut.mesh.tables import Patches

Integrand = Callable[[Ints, Points], Floats]
"""From pieces (n,) and points (n,) to k values at each, (k, n)."""

_RELATIVE_ERROR, _TOGETHER = 1e-4, 10
"""A patch is halved if its quadrature error exceeds this share of the integral, or if the errors of all patches
together are `_TOGETHER` times that."""

_MOST_AT_ONCE, _MOST_HALVINGS, _MOST_PATCHES = 1024, 160, 40_000
"""The work that is spent: patches in one round, rounds, and patches in all."""

_ONE_SIDED = 30
"""If the quadrature errors in a patch's two directions differ by this factor, it is halved in the direction of the
larger error. Otherwise it is halved in its longer direction."""

_SMALLEST, _SMALLEST_IF_CANCELLING = 1e4 * EPS, 1e9 * EPS
"""The least size of a patch, relative to its coordinates. Two singular functions agree only as far as rounding lets
them agree on the distance from their singular point."""


@attrs.frozen(eq=False)
class Integrals:
    """The `totals` (k,) of k integrals over the domain, and the first of them `by_piece`.

    `unsettled` is the part of the first that lies in patches whose quadrature did not converge, and `worst_point` lies
    in the patch that holds most of it.
    """

    totals: Floats
    by_piece: Floats
    unsettled: float = 0.0
    worst_point: complex = 0j


def integrate(
    mesh: MergedMesh, function: Integrand, order: Ints, tensor: bool, cancelling: bool = False, noise: float = 0.0
) -> Integrals:
    """The k integrals over the domain, by `volume_rule`, with patches halved where the first is not yet settled.

    The function is `cancelling` if it is a small difference of two singular ones. A first integral below `noise` is
    only rounding, which no halving settles.
    """

    def sums(patches: Patches, fewer_along: int = 0, fewer_across: int = 0) -> Floats:
        piece = mesh.fragment_to_piece[patches.fragment]
        along, across = point_counts(patches, order[piece], tensor, mesh.whole[piece])
        result = np.zeros((0, len(patches)))
        for (n_along, n_across), alike in groups_by(along - fewer_along, across - fewer_across):
            for rows in chunks(alike, 2 * n_along * n_across):
                points, weights = patch_points(patches[rows], n_along, n_across)
                values = function(np.repeat(piece[rows], points[0].size), points.ravel())
                result = result if len(result) else np.zeros((len(values), len(patches)))
                result[:, rows] = (values.reshape(-1, *points.shape) * weights).sum(axis=(2, 3))
        return result

    def piece_sums(patches: Patches, values: Floats) -> Floats:
        return sum_by(mesh.fragment_to_piece[patches.fragment], values[0], mesh.n_pieces)

    patches = mesh.cut.patches
    least = _SMALLEST_IF_CANCELLING if cancelling else _SMALLEST
    values = sums(patches)
    total = values.sum(axis=1)
    by_piece = piece_sums(patches, values)
    unsettled = 0.0
    worst = (0.0, 0j)
    spent = 0
    if total[0] <= noise:
        return Integrals(total, by_piece)
    rows = np.flatnonzero(values[0] > _RELATIVE_ERROR * total[0] / _TOGETHER)
    patches, values = patches[rows], values[:, rows]
    for attempt in range(_MOST_HALVINGS + 1):
        if not len(patches):
            break
        # A singularity along a line shows in one direction only, and halving the other would gain nothing.
        errors = np.abs(np.array([sums(patches, 1, 0)[0], sums(patches, 0, 1)[0]]) - values[0])
        error = errors.sum(axis=0)
        along, across = patches.lengths
        lengthwise = np.where(
            errors.max(axis=0) > _ONE_SIDED * errors.min(axis=0), errors[0] > errors[1], along > across
        )
        together = error.sum() > _TOGETHER * _RELATIVE_ERROR * total[0]
        inaccurate = error > _RELATIVE_ERROR * total[0]
        inaccurate |= together & (error > _TOGETHER * _RELATIVE_ERROR * values[0])
        # Below some size the points cannot be told from the singular point itself.
        can = np.where(lengthwise, along, across) > least * np.abs(patches.lower.start + mesh.cut.arcs.origin)
        can[np.argsort(-error * can)[_MOST_AT_ONCE if attempt < _MOST_HALVINGS and spent < _MOST_PATCHES else 0 :]] = (
            False
        )
        if len(left := np.flatnonzero(inaccurate & ~can)):
            unsettled += values[0, left].sum()
            k = left[values[0, left].argmax()]
            worst = max(
                worst,
                (values[0, k], complex(patches[k : k + 1].at(np.zeros(1), np.zeros(1)).item())),
                key=lambda w: w[0],
            )
        rows = np.flatnonzero(inaccurate & can)
        if not len(rows):
            break
        total = total - values[:, rows].sum(axis=1)
        parents, coarse = patches[rows], values[:, rows]
        patches = parents.halved(lengthwise[rows])
        spent = spent + len(rows)
        values = sums(patches)
        total = total + values.sum(axis=1)
        # The halves of parent k are rows 2k and 2k + 1, and take its place.
        by_piece += piece_sums(parents, values[:, ::2] + values[:, 1::2] - coarse)
    return Integrals(total, by_piece, unsettled, worst[1])
