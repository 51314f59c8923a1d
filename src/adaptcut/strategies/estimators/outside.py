"""The error that lies outside the pieces: in resistances, and in open space beyond the mesh."""

import numpy as np

from adaptcut.common.arrays import Bools, Floats, dot, sum_by
from adaptcut.fem.solution import Solution
from adaptcut.fem.traces import PieceBoundaries
from adaptcut.mesh.tables import Faces
from adaptcut.problems.conditions import Open

_AS_GOOD_AS_NONE = 1e-3
"""A resistance below this over the penalty acts as none but for a layer at each corner, which no mesh would resolve."""


def least_resistance(solution: Solution) -> Floats:
    """At each point of the faces, the least resistance that is counted as such."""
    return _AS_GOOD_AS_NONE / solution.penalty[solution.basis.face_rule.face]


def resistance_squares(solution: Solution, boundaries: PieceBoundaries, moves: Floats) -> Floats:
    """On each piece, the energy in its resistances of what the moved trace misses of their law."""
    resistance = solution.discrete.law.resistance
    points = np.flatnonzero((resistance > 0) & np.isfinite(resistance) & (boundaries.point_to_row[0] >= 0))
    if not len(points):
        return np.zeros(solution.mesh.n_pieces)
    minus, plus = boundaries.point_to_row[:, points]
    missed = solution.mismatch[points] + moves[minus] - moves[plus] * (plus >= 0)
    least = least_resistance(solution)[points]
    counted = np.where(resistance[points] < least, least / _AS_GOOD_AS_NONE, resistance[points])
    return sum_by(boundaries.piece[minus], missed**2 / counted * boundaries.weights[minus], solution.mesh.n_pieces)


def at_open_space(solution: Solution, faces: Faces) -> Bools:
    """Which of these faces have the series of open space beyond them."""
    exterior = solution.problem.exterior
    if exterior is None:
        return np.zeros(len(faces), bool)
    return (faces.plus < 0) & exterior.is_beyond(faces.curves.at(np.zeros(1))[:, 0])


def open_squares(solution: Solution, added_flux: Floats) -> Floats:
    """On each piece at the edge of open space, its share of the energy out there of the flux that the series misses.

    The series takes up the flux's first terms. Each later term costs less than the last of those, for its mean square.
    """
    mesh, rule, exterior = solution.mesh, solution.basis.face_rule, solution.problem.exterior
    if exterior is None:
        return np.zeros(mesh.n_pieces)
    faces = solution.basis.faces
    at_edge = at_open_space(solution, faces)
    points = np.flatnonzero(at_edge[rule.face] & (solution.discrete.law.resistance == 0))
    places, normals, weights = rule.points[points], rule.normals[points], rule.weights[points]
    measure = solution.problem.equation.measure(places)
    gradient = next(complex(*c.gradient) for c in solution.problem.boundary if isinstance(c, Open))
    applied = measure * dot(exterior.coefficient.times(gradient), normals) * solution.discrete.has_own_data
    outflow = (solution.real_flux[points] - applied) * weights + added_flux[points]

    # The terms are orthogonal in the angle of the isotropic plane, with the measure.
    angles = dot(places - exterior.center, normals) * weights * measure
    terms = exterior.terms(places)
    norms = angles @ terms**2
    missed = outflow - angles * (terms @ (outflow @ terms / norms))
    squares = missed**2 / np.maximum(angles, np.finfo(float).tiny) * norms[-1] / exterior.energies[-1]
    return sum_by(faces.minus[rule.face[points]], squares, mesh.n_pieces)
