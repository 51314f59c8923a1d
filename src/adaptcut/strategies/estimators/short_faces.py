"""The error along faces that are too short for a piece's polynomials to feel, such as the sides of a fine polygon."""

import numpy as np

from adaptcut.common.arrays import Floats, Ints, sum_by
from adaptcut.fem.solution import Solution


def short_faces(solution: Solution) -> Ints:
    """The faces that are too short for the enriched functions of both their pieces."""
    basis, mesh, faces = solution.basis, solution.mesh, solution.mesh.faces
    other = np.where(faces.plus < 0, faces.minus, faces.plus)
    # A piece thinner than the face is long is no half-plane.
    resolved = np.minimum(mesh.diameter[mesh.piece_to_element] / basis.richer_degree, 4 * mesh.area / mesh.perimeter)
    return np.flatnonzero(np.abs(faces.curves.chord) < np.minimum(resolved[faces.minus], resolved[other]))


def short_face_squares(solution: Solution, short: Ints, flux_jump: Floats) -> Floats:
    """Per piece (n, 2), the squared error of the flux and of the trace that varies within the `short` faces.

    At that scale each side is a half-plane, where the energy is the H^(-1/2) norm of a defect in the flux and the
    H^(1/2) seminorm of one in the trace. Both are read off the Legendre coefficients on the face.
    """
    basis = solution.basis
    mesh = solution.mesh
    faces = solution.mesh.faces
    rule = solution.basis.face_rule
    other = np.where(faces.plus < 0, faces.minus, faces.plus)
    length = np.abs(faces.curves.chord)
    a = solution.discrete.materials.mean.geometric_mean
    minus = a[faces.minus]
    plus = a[other] * (faces.plus >= 0)
    # Dirichlet data take any flux.
    dirichlet = (basis.faces.plus[rule.face] < 0) & (solution.discrete.law.resistance == 0)
    defects = np.array([np.where(dirichlet, 0, flux_jump), solution.mismatch])
    squares = np.zeros((2, len(faces)))
    for rows, series in rule.series(short, defects):
        k = np.arange(1, series.shape[2])
        flux, trace = series[:, :, 1:] ** 2
        squares[0, rows] = flux @ (1 / (np.pi * (k + 1))) * length[rows] ** 2 / (minus + plus)[rows]
        squares[1, rows] = trace @ (2 / np.pi * (2 * k + 1) * np.cumsum(1 / k))
    squares[1] *= np.where(faces.plus < 0, minus, minus * plus / (minus + plus))
    return np.column_stack([sum_by(np.append(faces.minus, other), np.tile(s / 2, 2), mesh.n_pieces) for s in squares])
