"""Neumann problems on every piece, in a richer space than the solution's."""

from functools import lru_cache
from typing import Self

import attrs
import numpy as np

from adaptcut.arrays import Floats, Ints, groups, label_rows, max_by
from adaptcut.data import Tensors
from adaptcut.dense import transpose, whitening
from adaptcut.mesh.quadrature import VolumeRule
from adaptcut.solution import Solution
from adaptcut.spaces.basis import Basis
from adaptcut.spaces.calculus import cell_gradient, cut_traces
from adaptcut.spaces.construction import build_basis


@attrs.frozen(eq=False)
class _Batch:
    """Some pieces, with test functions whose gradients are orthonormal: their `values` (n, q, m) at the `ends` (n, q)."""

    pieces: Ints
    ends: Ints
    values: Floats


@attrs.frozen(eq=False)
class LocalProblems:
    """Measures linear functionals on each piece in the dual norm of the gradient.

    A functional is a density at the *ends* of the face rule's points: end k is point k on its minus side, and end
    n + k the same point on its plus side. Several are handled at once, along a last axis. A functional's `response` is
    the gradient of the local solution, in orthonormal coordinates, so its norm is the dual norm. The coefficient is
    scaled to determinant 1, which makes one set of problems serve for both fluxes and potentials.
    """

    batches: tuple[_Batch, ...]
    volume: tuple[Floats, ...]
    n_pieces: int
    n_ends: int

    @classmethod
    def create(cls, solution: Solution, enrichment: int, rule: VolumeRule, density: Floats) -> Self:
        """The problems, and in `volume` the response to a density at the points of `rule`."""
        basis, mesh, faces = solution.basis, solution.mesh, solution.basis.faces
        rich = build_basis(mesh, richer_degrees(basis, enrichment), tensor=False, ghosts=False)
        a = solution.discrete.materials.mean
        scale = np.sqrt(a.smallest * a.largest)
        shape = Tensors(a.mean / scale, a.deviator / scale)
        moments = [
            m[:, *f.modes]
            for f, m in zip(rich.families, rich.grouping.moments(rule.piece, rule.points, density), strict=True)
        ]
        count, batches, volume = len(basis.face_rule.face), [], []

        for traces in cut_traces(rich, faces, basis.face_rule, basis.is_ghost):
            family, pieces = traces.family, traces.family.pieces[traces.rows]
            tests = transpose(whitening(_stiffness(traces.gradient, shape[pieces], mesh.area[pieces])))
            ends = np.where(traces.sign == 0, 2 * count, traces.point + count * (traces.sign < 0))
            batches.append(_Batch(pieces, ends, traces.values[:, :, 1:] @ tests))
            load = moments[rich.grouping.group[pieces[0]]][traces.rows, None] @ family.transform[traces.rows]
            volume.append((load[:, :, 1:] @ tests)[:, 0])

        piece = np.concatenate([faces.minus[basis.face_rule.face], faces.plus[basis.face_rule.face]])
        wanted = np.flatnonzero((piece >= 0) & mesh.whole[piece])
        points = basis.face_rule.points[wanted % count]
        for group, rows, index, valid, first, second in rich.grouping.batches(piece[wanted], points):
            family = rich.families[group]
            products = transpose((first[:, :, None] * second[:, None]).reshape(len(rows), family.size, -1))
            for _, alike in groups(label_rows(shape.deviator[family.pieces[rows]])[1]):
                pieces = family.pieces[rows[alike]]
                tests = _cell_tests(family.degree, mesh.cut.tree.spacing, shape.deviator[pieces[0]])
                batches.append(
                    _Batch(pieces, np.where(valid, wanted[index], 2 * count)[alike], products[alike] @ tests)
                )
                volume.append(moments[group][rows[alike]] @ tests)
        return cls(tuple(batches), tuple(volume), mesh.n_pieces, 2 * count)

    def response(self, density: Floats) -> list[Floats]:
        """Per batch (n, m, k), for densities (ends, k)."""
        density = np.vstack([density, np.zeros(density.shape[1])])
        return [transpose(batch.values) @ density[batch.ends] for batch in self.batches]

    def potential(self, responses: list[Floats]) -> Floats:
        """The local solutions at the ends. This is the transpose of `response`."""
        values = np.zeros((self.n_ends + 1, responses[0].shape[2]))
        for batch, response in zip(self.batches, responses, strict=True):
            values[batch.ends] = batch.values @ response
        return values[:-1]

    def squares(self, responses: list[Floats]) -> Floats:
        """The squared dual norms, (pieces, k)."""
        result = np.empty((self.n_pieces, responses[0].shape[2]))
        for batch, response in zip(self.batches, responses, strict=True):
            result[batch.pieces] = np.einsum("nmk,nmk->nk", response, response)
        return result


def richer_degrees(basis: Basis, enrichment: int) -> Ints:
    """High enough to see the piece's own error, and all that its neighbours put on its faces."""
    faces = basis.faces[basis.faces.plus >= 0]
    around = max_by(
        np.append(faces.minus, faces.plus), basis.degree[np.append(faces.plus, faces.minus)], len(basis.degree), 0
    )
    return np.maximum(basis.degree + enrichment, around + 1)


def _stiffness(gradient: Floats, a: Tensors, area: Floats) -> Floats:
    """On all basis functions but the constant."""
    x, y = gradient[:, 0, :, 1:], gradient[:, 1, :, 1:]
    xx, xy, yy = (a.entries * area)[:, :, None, None]
    matrix = transpose(x) @ (xx * x + xy * y) + transpose(y) @ (xy * x + yy * y)
    # On a sliver the entries span many orders of magnitude, and rounding alone could make the matrix indefinite.
    np.einsum("nii->ni", matrix)[:] *= 1 + 1e-12
    return matrix


@lru_cache(maxsize=256)
def _cell_tests(degree: int, extent: complex, deviator: complex) -> Floats:
    """The Legendre coefficients (m, m - 1) of test functions with orthonormal gradients on a cell of this shape."""
    a = Tensors(np.array([np.hypot(1, abs(deviator))]), np.array([deviator]))
    stiffness = _stiffness(cell_gradient(degree, np.array([extent])), a, np.array([extent.real * extent.imag]))
    return np.pad(whitening(stiffness)[0].T, ((1, 0), (0, 0)))
