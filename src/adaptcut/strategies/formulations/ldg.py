"""The local discontinuous Galerkin method of section 2.1."""

import math

import attrs
import numpy as np

from adaptcut.common.arrays import Floats
from adaptcut.common.validation import number
from adaptcut.errors import InputError
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.strategies.formulations.base import Formulation, LinearSystem
from adaptcut.strategies.formulations.local_forms import PolynomialOperator
from adaptcut.strategies.formulations.scales import deviation_factor, face_scales
from adaptcut.strategies.formulations.trace_form import TraceOperator


@attrs.frozen
class LDG(Formulation):
    """a_h(u, v) = (a (grad u - L u), grad v - L v) + <alpha [u], [v]>, with one-sided liftings L.

    The penalty is alpha = alpha0 a Theta p^2 / h. Any positive penalty is stable, and Theta reaches 1e12 at high
    degrees, where it only adds rounding; so it is capped at `theta_cap`. Pass `math.inf` for the paper's value.
    """

    takes_any_space = True

    alpha0: float = attrs.field(default=1.0, validator=number(0))
    theta_cap: float = attrs.field(default=1e3, validator=number(0, math.inf, closed=True))

    def penalty(self, discrete: DiscreteProblem) -> Floats:
        """alpha on each of the basis's faces."""
        scales = face_scales(discrete, for_penalty=True)
        theta = np.minimum(deviation_factor(discrete), max(self.theta_cap, 1))[scales.elements].max(axis=0)
        return self.alpha0 * scales.soft * theta * scales.degree**2 / scales.size

    def assemble(self, discrete: DiscreteProblem) -> LinearSystem:
        basis = discrete.basis
        if not basis.is_energy_orthonormal and basis.polynomials is None:
            raise InputError(
                f"LDG cannot take a {type(basis).__name__}: its lifting inverts a matrix on each piece, which on a "
                "small cut is singular to rounding unless the functions are orthonormal there. TensorSpace and "
                "PieceSpace have such polynomials, and a CustomSpace makes any functions orthonormal."
            )
        operator = TraceOperator if basis.is_energy_orthonormal else PolynomialOperator
        return operator.create(discrete, self.penalty(discrete)).system(discrete)
