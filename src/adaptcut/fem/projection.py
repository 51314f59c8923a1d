"""Any solution as polynomials, for a method that takes nothing else."""

import numpy as np

from adaptcut.common.arrays import expand, groups
from adaptcut.common.legendre import gauss, legendre
from adaptcut.fem.face_series import legendre_series
from adaptcut.fem.polynomial.basis import Basis
from adaptcut.fem.polynomial.construction import build_basis
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.fem.solution import Solution


def in_polynomials(solution: Solution) -> Solution:
    """The projection on the polynomials of each piece's degree. What that loses of a singular part counts as error."""
    if isinstance(solution.basis, Basis):
        return solution
    mesh = solution.mesh
    basis = build_basis(mesh, np.maximum(solution.basis.degree, 2), tensor=False, ghosts=False)
    inside = basis.volume_rule(2)
    coefficients = basis.from_integrals(basis.integrals(inside, solution.field.at(inside.piece, inside.points)))

    old, rule = solution.basis.face_rule, basis.face_rule
    flux = np.empty(len(rule.face))
    density = solution.flux * old.weights / old.steps
    for faces, series in legendre_series(solution.basis, np.arange(len(mesh.faces)), density[None]):
        for count, rows in groups(np.diff(rule.first)[faces]):
            nodes, steps = gauss(count)
            points = expand(rule.first[faces[rows]], rule.first[faces[rows] + 1])[1]
            flux[points] = (series[0, rows] @ legendre(nodes, series.shape[2] - 1) * steps).ravel() / rule.weights[
                points
            ]
    return Solution(DiscreteProblem(solution.problem, basis), coefficients, flux, solution.penalty, solution.rounding)
