"""A close look at the data, on a grid far finer than the mesh, for features that the quadrature points miss."""

from collections.abc import Callable
from functools import cache

import numpy as np

from adaptcut.arrays import Bools, Floats, Ints, Points, chunks, groups, sum_by
from adaptcut.formulations.sampling import DiscreteProblem
from adaptcut.mesh.quadrature import FaceRule, gauss
from adaptcut.spaces.polynomials import from_gauss, legendre

SAMPLES = 512
"""Probes along the longer side of the domain. Boundary and interface data get 16 times as many."""


@cache
def _composite(panels: int) -> tuple[Floats, Floats]:
    """Four Gauss points on each of several equal panels of [-1, 1]."""
    points, weights = gauss(4)
    return ((2 * np.arange(panels)[:, None] + 1 + points) / panels - 1).ravel(), np.tile(weights / panels, panels)


def _panels(length: Floats, spacing: float) -> Ints:
    """A power of two, so that few different rules are needed."""
    return 2 ** np.ceil(np.log2(np.maximum(length / (4 * spacing), 1))).astype(int)


def probe_pieces(
    discrete: DiscreteProblem, function: Callable[[Ints, Points], Floats], pieces: Bools, samples: int = SAMPLES
) -> Floats:
    """Per piece (3, n): the integrals of f, of |f|, and of the square of what assembly does not see of f."""
    basis, mesh = discrete.basis, discrete.basis.mesh
    wanted = np.flatnonzero(pieces[mesh.patch_to_piece])
    patches, piece, spacing = mesh.cut.patches[wanted], mesh.patch_to_piece[wanted], mesh.cut.arcs.size / samples
    along, across = (_panels(length, spacing) for length in patches.lengths)
    count = basis.degree[piece] + np.where(mesh.whole[piece], 2, 4)
    sums = np.zeros((3, len(piece)))
    for _, alike in groups((along * 4096 + across) * 64 + count):
        n = count[alike[0]]
        (s, s_weights), (t, t_weights) = (_composite(max(panels[alike[0]], 1 + n // 4)) for panels in (along, across))
        to_s, to_t = (from_gauss(n) @ legendre(x, n - 1) for x in (s, t))
        for rows in chunks(alike, 4 * len(s) * len(t)):
            part = patches[rows]
            coarse, fine = (
                function(np.repeat(piece[rows], points[0].size), points.ravel()).reshape(points.shape)
                for points in (part.at(gauss(n)[0], gauss(n)[0]), part.at(s, t))
            )
            weights = part.jacobian(s) * s_weights
            for k, values in enumerate((fine, np.abs(fine), (fine - to_s.T @ coarse @ to_t) ** 2)):
                sums[k, rows] = ((values @ t_weights) * weights).sum(axis=1)
    return np.array([sum_by(piece, row, mesh.n_pieces) for row in sums])


def probe_faces(discrete: DiscreteProblem, samples: int = 16 * SAMPLES) -> tuple[FaceRule, Floats, Floats]:
    """A fine rule on boundary and interfaces, the jump and flux data there (2, n), and their unseen part."""
    basis, rule, law = discrete.basis, discrete.basis.face_rule, discrete.law
    regions = basis.faces.renumbered(basis.mesh.piece_to_region)
    wanted = np.flatnonzero(regions.minus != regions.plus)
    count = np.diff(rule.first)[wanted]
    panels = np.maximum(_panels(np.abs(regions.curves.chord[wanted]), basis.mesh.cut.arcs.size / samples), 8)
    columns = []
    for key, rows in groups(panels * 256 + count):
        faces, (s, weights), n = wanted[rows], _composite(key // 256), key % 256
        curves, index = regions.curves[faces], rule.first[faces, None] + np.arange(n)
        velocity = curves.velocity(s)
        seen = np.array([law.jump[index], law.flux[index]]) @ from_gauss(n) @ legendre(s, n - 1)
        speed = np.abs(velocity)
        columns.append([np.repeat(faces, len(s)), curves.at(s), speed * weights, -1j * velocity / speed, *seen])
    face, points, weights, normals, *seen = (
        np.concatenate([c.ravel() for c in column]) for column in zip(*columns, strict=True)
    )
    fine = FaceRule(face[:0], face, points, weights, normals)
    found = discrete.law_at(fine)
    values = np.array([found.jump, found.flux])
    return fine, values, values - np.array(seen)


def fine_balance(discrete: DiscreteProblem) -> tuple[float, float, float]:
    """The sum of the source and the prescribed fluxes, that of their magnitudes, and the quadrature's uncertainty."""
    totals, everywhere = [], np.ones(discrete.basis.mesh.n_pieces, bool)
    for samples in (SAMPLES // 4, SAMPLES // 2, SAMPLES):
        source, magnitude, _ = probe_pieces(discrete, discrete.source_at, everywhere, samples).sum(axis=1)
        rule, (_, flux), _ = probe_faces(discrete, 16 * samples)
        totals.append(source + rule.weights @ flux)
    return totals[-1], magnitude + rule.weights @ np.abs(flux), np.ptp(totals)


def unseen_data(discrete: DiscreteProblem, energy_density: Floats) -> Floats:
    """Per piece, about the squared error caused by the data that the assembly's points do not see."""
    basis, materials = discrete.basis, discrete.materials
    mesh, faces = basis.mesh, basis.faces
    step = mesh.diameter[mesh.piece_to_element] / (np.pi * (basis.degree + 2))
    squares = probe_pieces(discrete, discrete.source_at, discrete.source_varies)[2] * step**2 / materials.smallest
    unseen = probe_pieces(discrete, lambda *at: discrete.coefficient_at(*at).mean, materials.variable)[2]
    squares += unseen * energy_density / (materials.mean.mean * materials.smallest)
    rule, _, (jump, flux) = probe_faces(discrete)
    piece = faces.minus[rule.face]
    other = np.where(faces.plus < 0, faces.minus, faces.plus)[rule.face]
    soft, stiff = np.sort([materials.mean.mean[piece], materials.mean.mean[other]], axis=0)
    resistance = np.minimum.reduceat(discrete.law.resistance, basis.face_rule.first[:-1])[rule.face]
    density = jump**2 / (step[piece] / soft + resistance) + flux**2 * step[piece] / stiff
    return squares + sum_by(piece, rule.weights * density, mesh.n_pieces)
