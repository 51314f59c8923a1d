"""The discrete solution's own flux, a grad u."""

import numpy as np

from adaptcut.fem.polynomial.field import PolynomialField, sample
from adaptcut.fem.solution import Solution


def stress_fields(solution: Solution) -> tuple[PolynomialField, PolynomialField]:
    """The x and y parts of a grad u. Where a varies, they are its projection on the piece's polynomials."""
    basis, materials = solution.discrete.polynomial_basis, solution.discrete.materials
    field = basis.field(solution.coefficients)
    x, y = (field.along(materials.mean.times(axis) * ~materials.variable) for axis in (1, 1j))
    if materials.variable.any():
        rule = basis.volume_rule(2, materials.variable)
        ux, uy = sample([field.along(1), field.along(1j)], rule.piece, rule.points)
        stress = solution.discrete.coefficient_at(rule.piece, rule.points).times(ux + 1j * uy)
        dx, dy = (basis.field(basis.from_integrals(basis.integrals(rule, part(stress)))) for part in (np.real, np.imag))
        x, y = x + dx, y + dy
    return x, y
