"""A close look at the data, on a grid far finer than the mesh, for features that the quadrature points miss."""

from collections.abc import Callable
from functools import cache

import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, chunks, groups_by, sum_by
from adaptcut.common.legendre import from_gauss, gauss, legendre
from adaptcut.errors import InputError
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.geometry.curves import Curves
from adaptcut.mesh.quadrature import FaceRule

SAMPLES = 512
"""Probes along the longer side of the domain."""

_DENSER_ON_FACES, _LEAST_ON_A_FACE = 16, 8
"""Probes along a line are cheap. So conditions get this many times as many, and each face at least so many panels."""

_PANELS_WITH_ENDS, _END_SHARE = 4, 0.2
"""From so many panels on, this share of the first and of the last is made a panel of its own."""

_BALANCED, _NEARLY_BALANCED = 1e-10, 1e-8
"""A total that is this small next to its terms is zero: for the assembly's own rule, and for the probes."""

_SHIFTED_PROBES, _SCATTERS = (0, 1, 2, 3, 5), 3
"""Probes are repeated with these numbers of further panels, and a total within so many times their scatter is zero."""

_PANELS_ON_A_FACE = 128
"""A face is at most a quarter of the domain long, so this is as fine as `SAMPLES`."""


@cache
def _composite(panels: int) -> tuple[Floats, Floats]:
    """Four Gauss points on each of several equal panels of [-1, 1].

    Data are often singular at an end, where a Gauss rule crowds its points. To stay ahead, the end panels are divided.
    """
    edges = np.linspace(-1, 1, panels + 1)
    if panels >= _PANELS_WITH_ENDS:
        edges = np.insert(edges, [1, panels], [-1 + 2 * _END_SHARE / panels, 1 - 2 * _END_SHARE / panels])
    points, weights = gauss(4)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (points + 1)).ravel(), (half * weights).ravel()


def _panels(length: Floats, spacing: float) -> Ints:
    """A power of two, so that few different rules are needed."""
    return 2 ** np.ceil(np.log2(np.maximum(length / (4 * spacing), 1))).astype(int)


def probe_pieces(
    discrete: DiscreteProblem,
    function: Callable[[Ints, Points], Floats],
    pieces: Bools,
    more: int = 0,
    relative: bool = False,
) -> Floats:
    """Per piece (3, n): the integrals of f, of |f|, and of the square of what assembly does not see of f.

    If `relative`, that square is divided by f. With `more` panels the probes fall elsewhere.
    """
    basis, mesh = discrete.basis, discrete.basis.mesh
    wanted = np.flatnonzero(pieces[mesh.patch_to_piece])
    patches, piece = mesh.cut.patches[wanted], mesh.patch_to_piece[wanted]
    along, across = (_panels(length, mesh.cut.arcs.size / SAMPLES) for length in patches.lengths)
    count = basis.degree[piece] + np.where(mesh.whole[piece], 2, 4)
    sums = np.zeros((3, len(piece)))
    for (*panels, n), alike in groups_by(along, across, count):
        (s, s_weights), (t, t_weights) = (_composite(max(p, 1 + n // 4) + more) for p in panels)
        to_s, to_t = (from_gauss(n) @ legendre(x, n - 1) for x in (s, t))
        for rows in chunks(alike, 4 * len(s) * len(t)):
            part = patches[rows]
            coarse, fine = (
                function(np.repeat(piece[rows], points[0].size), points.ravel()).reshape(points.shape)
                for points in (part.at(gauss(n)[0], gauss(n)[0]), part.at(s, t))
            )
            weights, oscillation = part.jacobian(s) * s_weights, (fine - to_s.T @ coarse @ to_t) ** 2
            if relative:
                # A coefficient vanishes on an axis, where rounding can put the points of a patch that has no area.
                oscillation = np.divide(oscillation, fine, out=np.zeros(fine.shape), where=fine > 0)
            for k, values in enumerate((fine, np.abs(fine), oscillation)):
                sums[k, rows] = ((values @ t_weights) * weights).sum(axis=1)
    return np.array([sum_by(piece, row, mesh.n_pieces) for row in sums])


def probe_faces(discrete: DiscreteProblem, known: Floats, more: int = 0) -> tuple[FaceRule, Floats]:
    """A fine rule on the boundary and the interfaces, and `known` (k, n) interpolated to it from the basis's
    Gauss rule.
    """
    basis, rule = discrete.basis, discrete.basis.gauss_rule
    regions = basis.faces.renumbered(basis.mesh.piece_to_region)
    wanted = np.flatnonzero(regions.minus != regions.plus if discrete.problem.interfaces else regions.plus < 0)
    count = np.diff(rule.first)[wanted]
    panels = _panels(np.abs(regions.curves.chord[wanted]), basis.mesh.cut.arcs.size / SAMPLES / _DENSER_ON_FACES)
    if not len(wanted):
        return FaceRule(wanted, wanted, rule.points[:0], rule.weights[:0], rule.normals[:0]), known[:, :0]
    columns = []
    for (n_panels, n), rows in groups_by(np.maximum(panels, _LEAST_ON_A_FACE) + more, count):
        faces = wanted[rows]
        s, weights = _composite(n_panels)
        curves = regions.curves[faces]
        index = rule.first[faces, None] + np.arange(n)
        velocity = curves.velocity(s)
        seen = known[:, index] @ from_gauss(n) @ legendre(s, n - 1)
        speed = np.abs(velocity)
        columns.append([np.repeat(faces, len(s)), curves.at(s), speed * weights, -1j * velocity / speed, *seen])
    face, points, weights, normals, *at_probes = (
        np.concatenate([c.ravel() for c in column]) for column in zip(*columns, strict=True)
    )
    return FaceRule(face[:0], face, points, weights, normals), np.array(at_probes)


def net_missed_on_faces(curves: Curves, function: Callable[[Ints, Points], Floats], integrals: Floats) -> Floats:
    """How far these integrals of a function along each curve are from what a fine rule gives."""
    s, weights = _composite(_PANELS_ON_A_FACE)
    values = function(np.repeat(np.arange(len(curves)), len(s)), curves.at(s).ravel()).reshape(len(curves), len(s))
    return np.abs((values * np.abs(curves.velocity(s))) @ weights - integrals)


def check_balance(discrete: DiscreteProblem) -> None:
    """Require that the source and the prescribed fluxes add up to zero, as far as quadrature can tell."""
    sources = discrete.piece_sources
    fluxes = discrete.law.flux * discrete.basis.face_rule.weights
    charges = discrete.levels.load * discrete.levels.constant
    if abs(sources.sum() + fluxes.sum() + charges.sum()) <= _BALANCED * sum(
        np.abs(part).sum() for part in (sources, fluxes, charges)
    ):
        return
    # The mesh may be too coarse for the data. Fine rules have the last word, and their scatter is their uncertainty.
    totals = []
    for more in _SHIFTED_PROBES:
        source, magnitude, _ = probe_pieces(discrete, discrete.source_at, np.ones(len(sources), bool), more).sum(axis=1)
        rule = probe_faces(discrete, np.zeros((0, len(discrete.basis.gauss_rule.face))), more)[0]
        flux = discrete.law_at(rule).flux
        totals.append(source + rule.weights @ flux + charges.sum())
        if abs(np.mean(totals)) <= _NEARLY_BALANCED * (magnitude + rule.weights @ np.abs(flux)) + _SCATTERS * np.ptp(
            totals
        ):
            return
    which = (
        "the source and the fluxes, those of Floating conductors too," if charges.any() else "the source and the fluxes"
    )
    nowhere = " In an Open plane no net flux can leave." if discrete.levels.at_infinity >= 0 else ""
    raise InputError(
        f"No condition fixes the level of u, so {which} must add up to zero, but they add up to "
        f"{np.mean(totals):.6g}.{nowhere} Balance them, or add a Dirichlet or Robin condition."
    )
