"""A solution's own flux, a grad u, as polynomials, whose divergence and traces need no more of the coefficient."""

from functools import cached_property
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, sum_by
from adaptcut.fem.basis import AbstractBasis
from adaptcut.fem.field import Field
from adaptcut.fem.polynomial.construction import build_basis
from adaptcut.fem.polynomial.field import PolynomialField, sample
from adaptcut.problems.equation import Equation


@attrs.frozen(eq=False)
class FluxField:
    """The `x` and the `y` part of a grad u. On the pieces that are `projected` they are only its L2 projection."""

    x: PolynomialField
    y: PolynomialField
    projected: Bools

    @classmethod
    def of(cls, equation: Equation, basis: AbstractBasis, coefficients: Floats) -> Self:
        """Polynomials keep their own space. Any other functions are projected on those of the enriched degree."""
        region, field = basis.mesh.piece_to_region, basis.field(coefficients)
        if (polynomials := basis.polynomials) is not None:
            projected = equation.coefficient_varies[region]
            a = equation.constant_coefficient[region]
            x, y = (field.along(a.times(axis) * ~projected) for axis in (1, 1j))
            if not projected.any():
                return cls(x, y, projected)
        else:
            polynomials = build_basis(basis.mesh, basis.richer_degree, tensor=False, ghosts=False)
            projected = np.ones(len(region), bool)
            x = y = polynomials.field(np.zeros(polynomials.n_dofs))
        rule = polynomials.volume_rule(2, projected)
        gradient = field.with_gradient(rule.piece, rule.points)[1]
        flux = equation.coefficient_at(region[rule.piece], rule.points).times(gradient)
        more_x, more_y = (polynomials.field(polynomials.projected(rule, part)) for part in (flux.real, flux.imag))
        return cls(x + more_x, y + more_y, projected)

    @cached_property
    def divergence(self) -> PolynomialField:
        """The divergence on each piece."""
        return self.x.along(1) + self.y.along(1j)

    def at(self, piece: Ints, points: Points) -> Points:
        """The vector of piece[k] at points[k]."""
        x, y = sample([self.x, self.y], piece, points)
        return x + 1j * y

    def lost_squares(self, equation: Equation, basis: AbstractBasis, field: Field) -> Floats:
        """On each piece, the square of what the projection loses of the field's flux, in the norm that has 1 / a."""
        rule = basis.volume_rule(2 * (basis.richer_degree - basis.degree) + 2, self.projected)
        a = equation.coefficient_at(basis.mesh.piece_to_region[rule.piece], rule.points)
        lost = a.times(field.with_gradient(rule.piece, rule.points)[1]) - self.at(rule.piece, rule.points)
        return sum_by(rule.piece, rule.weights * np.abs(lost) ** 2 / a.smallest, basis.mesh.n_pieces)
