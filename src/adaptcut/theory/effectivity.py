"""The residual estimator beside the true error (sections 3 and 4)."""

import numpy as np

from adaptcut.errors import InputError
from adaptcut.fem.solution import ErrorNorms, Solution
from adaptcut.strategies.estimators.residual import ResidualEstimator, contrast_factor


def reliability_constant(solution: Solution) -> float:
    """The least C with |u - U|_DG <= C (sum of xi_K^2)^(1/2), which Theorem 3.1 bounds whatever the contrast."""
    return _error(solution).dg / ResidualEstimator().estimate(solution).estimate


def efficiency_constant(solution: Solution) -> float:
    """The least C with |a^(-1/2) (h / p) R(U)| + |a^(-1/2) (h / p)^(1/2) J(U)| <= C p |a^(1/2) grad (u - U)|.

    The left side is the estimator's first two terms over Lambda_K. Theorem 4.1 claims less: it divides them by powers
    of Theta, and adds the data's oscillation on the right. So expect a modest C only where the mesh resolves the data.
    """
    terms = ResidualEstimator().estimate(solution).terms
    contrast = contrast_factor(solution)
    residuals = sum(np.linalg.norm(terms[name] / contrast) for name in ("residual", "flux_jump"))
    return float(residuals / (solution.basis.degree.max() * _error(solution).energy))


def _error(solution: Solution) -> ErrorNorms:
    if solution.problem.exact is None:
        raise InputError("The estimator can be measured only on a Problem with an exact solution.")
    return solution.error(solution.problem.exact)
