"""Neumann problems on every piece, in a richer space than the solution's."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, groups, label_rows
from adaptcut.common.dense import inverse_cholesky, stiffened, transpose
from adaptcut.fem.polynomial.basis import Basis
from adaptcut.fem.polynomial.calculus import cell_gradient, cut_traces
from adaptcut.fem.polynomial.construction import build_basis
from adaptcut.fem.polynomial.field import PolynomialField
from adaptcut.fem.solution import Solution
from adaptcut.mesh.quadrature import VolumeRule
from adaptcut.problems.data import Tensors
from adaptcut.strategies.estimators.regularisation import SLENDER, spring_stiffness, springs

_FLUX, _TRACE, _BOTH = slice(0, 1), slice(1, 2), slice(0, 2)


@attrs.frozen(eq=False)
class _Batch:
    """Some pieces, and the `values` (n, q, m) at their `ends` (n, q) of test functions with orthonormal gradients.

    They serve the `problems` given. `volume` (n, m) is the volume residual applied to them.
    """

    pieces: Ints
    ends: Ints
    values: Floats
    volume: Floats
    problems: slice


@attrs.frozen(eq=False)
class DualNorms:
    """Measures two linear functionals on each piece, the flux's defect and the trace's, in the gradient's dual norm.

    A functional is a density at the *ends* of the face rule's points: end k is point k on its minus side, and end
    n + k the same point on its plus side. Its `response` is the gradient of the local solution, in orthonormal
    coordinates, so its norm is the dual norm. The coefficient is scaled to determinant 1, which makes one set of test
    functions serve both.
    """

    batches: tuple[_Batch, ...]
    n_pieces: int
    n_ends: int

    @classmethod
    def create(
        cls, solution: Solution, rule: VolumeRule, density: Floats, series: PolynomialField, cells: Bools
    ) -> Self:
        """The problems in the basis's `richer_degree`.

        The flux's defect includes a density at the points of `rule`, and on the flagged uncut `cells` a `series`, whose
        constant term is immaterial.
        """
        rich = build_basis(solution.mesh, solution.basis.richer_degree, tensor=False, ghosts=False)
        sums = rich.grouping.moments(rule.piece, rule.points, density)
        for pieces, terms in zip(series.grouping.members, series.series, strict=True):
            rows = np.flatnonzero(cells[pieces])
            size = terms.shape[1]
            for group, alike in groups(rich.grouping.group[pieces[rows]]):
                piece = pieces[rows[alike]]
                sums[group][rich.grouping.row[piece], :size, :size] = (
                    terms[rows[alike]] * solution.mesh.area[piece, None, None]
                )
        moments = [terms[:, *family.modes] for family, terms in zip(rich.families, sums, strict=True)]
        batches = (*_on_cut_pieces(solution, rich, moments), *_on_cells(solution, rich, moments))
        return cls(batches, solution.mesh.n_pieces, 2 * len(solution.flux))

    def response(self, density: Floats, with_volume: bool = False) -> list[Floats]:
        """Per batch (n, m, problems), for densities (ends, 2)."""
        density = np.vstack([density, np.zeros(2)])
        responses = [transpose(b.values) @ density.take(b.ends, axis=0)[:, :, b.problems] for b in self.batches]
        for batch, response in zip(self.batches, responses, strict=True):
            if with_volume and batch.problems != _TRACE:
                response[:, :, 0] += batch.volume
        return responses

    def potential(self, responses: list[Floats], weights: Floats) -> Floats:
        """The local solutions at the ends, times weights (pieces, 2). This is the transpose of `response`."""
        values = np.zeros((2, self.n_ends + 1))
        for batch, response in zip(self.batches, responses, strict=True):
            local = batch.values @ (response * weights[batch.pieces, None, batch.problems])
            for k, row in enumerate(values[batch.problems]):
                row[batch.ends] = local[:, :, k]
        return values[:, :-1].T

    def squares(self, responses: list[Floats]) -> Floats:
        """The squared dual norms, (pieces, 2)."""
        result = np.empty((self.n_pieces, 2))
        for batch, response in zip(self.batches, responses, strict=True):
            result[batch.pieces, batch.problems] = np.einsum("nmk,nmk->nk", response, response)
        return result


def _on_cut_pieces(solution: Solution, rich: Basis, moments: list[Floats]) -> Iterator[_Batch]:
    basis = solution.basis
    mesh = solution.mesh
    a = solution.discrete.materials.mean
    count = len(solution.flux)
    for traces in cut_traces(rich, basis.faces, basis.face_rule, basis.is_ghost):
        family = traces.family
        pieces = traces.family.pieces[traces.rows]
        stiffness = _stiffness(traces.gradient, a[pieces], mesh.area[pieces])
        ends = np.where(traces.sign == 0, 2 * count, traces.point + count * (traces.sign < 0))
        values = traces.values[:, :, 1:]
        load = (moments[rich.grouping.group[pieces[0]]][traces.rows, None] @ family.transform[traces.rows])[:, :, 1:]
        tests = _tests(stiffness)
        slender = solution.discrete.slenderness[pieces].max() > SLENDER
        yield _Batch(pieces, ends, values @ tests, (load @ tests)[:, 0], _TRACE if slender else _BOTH)
        if slender:
            support = springs(solution, pieces[:, None], traces.point, traces.sign) / a.geometric_mean[pieces, None]
            tests = _tests(stiffness + spring_stiffness(values, support))
            yield _Batch(pieces, ends, values @ tests, (load @ tests)[:, 0], _FLUX)


def _on_cells(solution: Solution, rich: Basis, moments: list[Floats]) -> Iterator[_Batch]:
    faces = solution.basis.faces
    rule = solution.basis.face_rule
    mesh = solution.mesh
    count = len(solution.flux)
    a = solution.discrete.materials.mean
    anisotropy = a.deviator / a.mean
    piece = np.concatenate([faces.minus[rule.face], faces.plus[rule.face]])
    wanted = np.flatnonzero((piece >= 0) & mesh.whole[piece])
    for group, rows, index, valid, first, second in rich.grouping.batches(piece[wanted], rule.points[wanted % count]):
        family = rich.families[group]
        ends = np.where(valid, wanted[index], 2 * count)
        products = transpose((first[:, :, None] * second[:, None]).reshape(len(rows), family.size, -1))
        for _, alike in groups(label_rows(anisotropy[family.pieces[rows]])[1]):
            pieces = family.pieces[rows[alike]]
            tests = _cell_tests(family.degree, mesh.cut.tree.spacing, anisotropy[pieces[0]])
            yield _Batch(pieces, ends[alike], products[alike] @ tests, moments[group][rows[alike]] @ tests, _BOTH)


def _stiffness(gradient: Floats, a: Tensors, area: Floats) -> Floats:
    """On all basis functions but the constant."""
    x, y = gradient[:, 0, :, 1:], gradient[:, 1, :, 1:]
    if not a.deviator.any():
        return (transpose(x) @ x + transpose(y) @ y) * area[:, None, None]
    xx, xy, yy = (a.entries * area / a.geometric_mean)[:, :, None, None]
    return transpose(x) @ (xx * x + xy * y) + transpose(y) @ (xy * x + yy * y)


def _tests(stiffness: Floats) -> Floats:
    """Combinations (n, m, m) of the basis functions that are orthonormal for this stiffness."""
    return transpose(inverse_cholesky(stiffened(stiffness)))


@lru_cache(maxsize=256)
def _cell_tests(degree: int, extent: complex, anisotropy: complex) -> Floats:
    """The Legendre coefficients (m, m - 1) of test functions with orthonormal gradients on a cell of this shape."""
    a = Tensors(np.ones(1), np.array([anisotropy]))
    stiffness = _stiffness(cell_gradient(degree, np.array([extent])), a, np.array([extent.real * extent.imag]))
    return np.pad(_tests(stiffness)[0], ((1, 0), (0, 0)))
