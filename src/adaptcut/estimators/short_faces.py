"""The error along faces that are too short for a piece's polynomials to feel, such as the sides of a fine polygon."""

import numpy as np

from adaptcut.arrays import Floats, sum_by
from adaptcut.solution import Solution
from adaptcut.spaces.polynomials import from_gauss


def short_face_squares(solution: Solution, flux_defect: Floats) -> Floats:
    """Per piece (n, 2), the squared error of the flux and of the trace that varies within such faces.

    At that scale each side is a half-plane, where the energy is the H^(-1/2) norm of a defect in the flux and the
    H^(1/2) seminorm of one in the trace. Both are read off the Legendre coefficients on the face.
    """
    basis, mesh, faces, rule = solution.basis, solution.mesh, solution.mesh.faces, solution.basis.face_rule
    other, length = np.where(faces.plus < 0, faces.minus, faces.plus), np.abs(faces.curves.chord)
    # A piece thinner than the face is long is no half-plane.
    resolved = np.minimum(mesh.diameter[mesh.piece_to_element] / basis.richer_degree, 4 * mesh.area / mesh.perimeter)
    short = np.flatnonzero(length < np.minimum(resolved[faces.minus], resolved[other]))
    a = solution.discrete.materials.mean.geometric_mean
    minus, plus = a[faces.minus], a[other] * (faces.plus >= 0)
    # Dirichlet data take any flux.
    flux_jump = flux_defect.reshape(2, -1).sum(axis=0) / rule.weights
    flux_jump[(basis.faces.plus[rule.face] < 0) & (solution.discrete.law.resistance == 0)] = 0
    squares = np.zeros((2, len(faces)))
    for rows, index in rule.batches(short):
        k = np.arange(1, index.shape[1])
        flux, trace = (np.array([flux_jump[index], solution.mismatch[index]]) @ from_gauss(len(k) + 1)[:, 1:]) ** 2
        squares[0, rows] = flux @ (1 / (np.pi * (k + 1))) * length[rows] ** 2 / (minus + plus)[rows]
        squares[1, rows] = trace @ (2 / np.pi * (2 * k + 1) * np.cumsum(1 / k))
    squares[1] *= np.where(faces.plus < 0, minus, minus * plus / (minus + plus))
    return np.column_stack([sum_by(np.append(faces.minus, other), np.tile(s / 2, 2), mesh.n_pieces) for s in squares])
