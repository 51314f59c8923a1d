"""Derivative and mass matrices in each piece's orthonormal basis: the Legendre products on an uncut cell."""

from collections.abc import Iterator
from functools import cache

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points
from adaptcut.common.dense import transpose
from adaptcut.common.legendre import differentiation
from adaptcut.fem.polynomial.basis import Basis, Family
from adaptcut.fem.polynomial.field import Frames
from adaptcut.mesh.merged import MergedMesh

_SLIVER = 100

_SERIES_NOISE = 100
"""About how many times its largest coefficient's rounding a differentiated series is off by."""


@attrs.frozen(eq=False)
class CutTraces:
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


def cut_traces(basis: Basis) -> Iterator[CutTraces]:
    """The traces of all cut pieces."""
    faces, rule, is_ghost = basis.faces, basis.face_rule, basis.is_ghost
    piece = np.concatenate([faces.minus[rule.face], faces.plus[rule.face]])
    wanted = np.flatnonzero((piece >= 0) & ~basis.mesh.whole[piece])
    side, points = np.divmod(wanted, len(rule.face))
    places = rule.points[points] + side * basis.face_shift[rule.face[points]]
    for family, rows, index, valid, values in basis.values(piece[wanted], places):
        point = points[index]
        sign = (1 - 2 * side[index]) * valid
        outward = rule.normals[point] * (rule.weights[point] * sign * ~is_ghost[rule.face[point]])
        pieces = family.pieces[rows]
        frames, transform = basis.frames[pieces], family.transform[rows]
        gradient = piece_gradient(basis.mesh, pieces, frames, family.modes, transform, values, outward)
        yield CutTraces(family, rows, point, sign, values, gradient)


def piece_gradient(
    mesh: MergedMesh,
    pieces: Ints,
    frames: Frames,
    modes: tuple[Ints, Ints],
    transform: Floats,
    values: Floats,
    outward: Points,
) -> Floats:
    """`CutTraces.gradient`, from the values (n, q, m) on the faces and the outward normals (n, q) times the weights.

    A derivative lowers the degree, and basis functions are orthogonal to lower degrees. So by the divergence theorem
    (r, dv/dx) is the boundary integral of r v n_x when r has the lower degree, and else zero. That needs no volume
    integral, and the rounding in high modes cancels against the same rounding in the face terms. But across a
    sliver the integral is a small difference of large terms, so there the series is differentiated instead.
    """
    outward = outward / mesh.area[pieces, None]
    weighted = transpose(values)[:, None] * np.stack([outward.real, outward.imag], axis=1)[:, :, None]
    gradient = weighted @ values[:, None]
    if len(slivers := np.flatnonzero(_is_sliver(mesh, pieces, transform))):
        gradient[slivers] = _series_gradient(frames[slivers], modes, transform[slivers])
    degree = np.add(*modes)
    return gradient * (degree[:, None] < degree)


def _is_sliver(mesh: MergedMesh, pieces: Ints, transform: Floats) -> Bools:
    """Whether the rounding of coordinates, which spoils the boundary integral, outweighs that of the series."""
    slenderness = mesh.slenderness[pieces]
    noise = mesh.cut.arcs.size * mesh.perimeter[pieces] / mesh.area[pieces] * np.sqrt(slenderness)
    return (slenderness > _SLIVER) & (noise > _SERIES_NOISE * np.abs(transform).max(axis=(1, 2)))


def _series_gradient(frames: Frames, modes: tuple[Ints, Ints], transform: Floats) -> Floats:
    """`CutTraces.gradient` by differentiating the Legendre series."""
    degree = int(modes[0].max())
    index = modes[0] * (degree + 1) + modes[1]
    transform = transform[:, None]
    in_frame = np.linalg.solve(transform, _reference_gradient(degree)[:, index[:, None], index] @ transform)
    axes = np.stack([frames.first, frames.second], axis=1)
    return np.einsum("dna,naij->ndij", np.array([axes.real, axes.imag]), in_frame)


@cache
def _reference_gradient(degree: int) -> Floats:
    derive = differentiation(degree)
    identity = np.eye(degree + 1)
    return np.array([np.kron(derive, identity), np.kron(identity, derive)])


def cell_gradient(degree: int, extent: Points, columns: Floats | None = None) -> Floats:
    """`CutTraces.gradient` for the Legendre products on cells of this width + i height, times `columns` if given."""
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
