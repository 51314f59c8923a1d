"""Values at the points of a basis's face rule, as a Legendre series on each face."""

from collections.abc import Iterator

import numpy as np

from adaptcut.common.arrays import Floats, Ints, expand, groups, starts
from adaptcut.common.legendre import from_gauss, legendre
from adaptcut.fem.piecewise.basis import PiecewiseBasis, face_counts
from adaptcut.strategies.spaces.base import AnyBasis


def legendre_series(basis: AnyBasis, faces: Ints, values: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Batches of some of the faces (n,), and the coefficients (k, n, terms) in their parameter of k sets of values."""
    if not isinstance(basis, PiecewiseBasis):
        for rows, index in basis.face_rule.batches(faces):
            yield rows, values[:, index] @ from_gauss(index.shape[1])
        return
    rule = basis.face_rule
    for terms, rows in groups(face_counts(basis.mesh, basis.richer_degree)[faces]):
        first, last = rule.first[faces[rows]], rule.first[faces[rows] + 1]
        face, point = expand(first, last)
        bounds = starts(last - first)[:-1]
        # The rule is exact for the mean alone, so that is kept out of the other coefficients.
        mean = np.add.reduceat(values[:, point] * rule.steps[point] / 2, bounds, axis=1)
        rest = (values[:, point] - mean[:, face]) * (rule.steps[point] / 2)
        series = np.add.reduceat(rest[:, None] * legendre(rule.parameter[point], terms - 1), bounds, axis=2)
        series[:, 0] = mean
        yield faces[rows], series.swapaxes(1, 2)
