"""Derivative and mass matrices in each piece's orthonormal basis: the Legendre products on an uncut cell."""

from collections.abc import Iterator
from functools import cache

import attrs
import numpy as np

from adaptcut.arrays import Bools, Floats, Ints, Points
from adaptcut.dense import transpose
from adaptcut.mesh.quadrature import FaceRule
from adaptcut.mesh.tables import Faces
from adaptcut.spaces.basis import Basis, Family
from adaptcut.spaces.polynomials import differentiation

_SLIVER = 100


@attrs.frozen(eq=False)
class Traces:
    """Some cut pieces of one family, seen from their faces.

    `point` (n, q) indexes the face rule. `sign` is +1 where the piece is the face's minus side, -1 where it is the plus
    side and 0 for padding. `values` (n, q, m) are the basis functions there, and `gradient` (n, 2, m, m) takes
    coefficients to those of the x and y derivatives.
    """

    family: Family
    rows: Ints
    point: Ints
    sign: Ints
    values: Floats
    gradient: Floats


def cut_traces(basis: Basis, faces: Faces, rule: FaceRule, is_ghost: Bools) -> Iterator[Traces]:
    """The traces of all cut pieces.

    A derivative lowers the degree, and basis functions are orthogonal to lower degrees. So by the divergence theorem
    (r, dv/dx) is the boundary integral of r v n_x when r has the lower degree, and else zero. That needs no volume
    integral, and the rounding in high modes cancels against the same rounding in the face terms. But across a
    sliver the integral is a small difference of large terms, so there the series is differentiated instead.
    """
    piece = np.concatenate([faces.minus[rule.face], faces.plus[rule.face]])
    wanted = np.flatnonzero((piece >= 0) & ~basis.mesh.whole[piece])
    side, points = np.divmod(wanted, len(rule.face))
    for family, rows, index, valid, values in basis.values(piece[wanted], rule.points[points]):
        point, sign = points[index], (1 - 2 * side[index]) * valid
        outward = rule.normals[point] * (rule.weights[point] * sign * ~is_ghost[rule.face[point]])
        outward /= basis.mesh.area[family.pieces[rows], None]
        weighted = transpose(values)[:, None] * np.stack([outward.real, outward.imag], axis=1)[:, :, None]
        degree = np.add(*family.modes)
        gradient = weighted @ values[:, None]
        if len(slivers := np.flatnonzero(_is_sliver(basis, family, rows))):
            gradient[slivers] = _series_gradient(basis, family, rows[slivers])
        yield Traces(family, rows, point, sign, values, gradient * (degree[:, None] < degree))


def _is_sliver(basis: Basis, family: Family, rows: Ints) -> Bools:
    """Whether the rounding of coordinates, which spoils the boundary integral, outweighs that of the series."""
    mesh, pieces = basis.mesh, family.pieces[rows]
    slenderness = mesh.slenderness[pieces]
    noise = mesh.cut.arcs.size * mesh.perimeter[pieces] / mesh.area[pieces] * np.sqrt(slenderness)
    return (slenderness > _SLIVER) & (noise > 100 * np.abs(family.transform[rows]).max(axis=(1, 2)))


def _series_gradient(basis: Basis, family: Family, rows: Ints) -> Floats:
    """`Traces.gradient` by differentiating the Legendre series."""
    index = family.modes[0] * (family.degree + 1) + family.modes[1]
    transform, frames = family.transform[rows, None], basis.frames[family.pieces[rows]]
    in_frame = np.linalg.solve(transform, _reference_gradient(family.degree)[:, index[:, None], index] @ transform)
    axes = np.stack([frames.first, frames.second], axis=1)
    return np.einsum("dna,naij->ndij", np.array([axes.real, axes.imag]), in_frame)


@cache
def _reference_gradient(degree: int) -> Floats:
    derive, identity = differentiation(degree), np.eye(degree + 1)
    return np.array([np.kron(derive, identity), np.kron(identity, derive)])


def cell_gradient(degree: int, extent: Points, columns: Floats | None = None) -> Floats:
    """`Traces.gradient` for the Legendre products on cells of this width + i height, times `columns` if given."""
    reference = _reference_gradient(degree) if columns is None else _reference_gradient(degree) @ columns
    return reference * (2 / np.stack([extent.real, extent.imag], axis=1))[:, :, None, None]


def weighted_masses(basis: Basis, piece: Ints, points: Points, weights: Floats) -> dict[int, Floats]:
    """For each piece that has points, the Gram matrices (k, m, m) of its orthonormal basis under k sets of weights."""
    masses: dict[int, Floats] = {}
    for family, rows, index, valid, values in basis.values(piece, points):
        if family.whole:
            values = values @ family.to_nodes
        weighted = transpose(values)[:, None] * (weights[:, index] * valid).swapaxes(0, 1)[:, :, None]
        masses.update(zip(family.pieces[rows].tolist(), weighted @ values[:, None], strict=True))
    return masses
