"""Whether a problem's numbers, taken together, keep its energies within the range of floating-point numbers."""

import math
import numbers
from collections.abc import Iterator, Mapping

import numpy as np

from adaptcut.common import limits
from adaptcut.errors import LimitError
from adaptcut.problems.conditions import Dirichlet, Floating, Jump, Neumann, Open, Periodic, Robin
from adaptcut.problems.data import Datum
from adaptcut.problems.problem import Problem


def check_magnitudes(problem: Problem, has_goals: bool) -> None:
    """Refuse a problem whose energy, or that of a goal's dual, would overflow or underflow.

    The energies come from dimensional analysis of the constant data. Every quantity here is a decimal logarithm.
    """
    coefficient = _log_size(problem.coefficient)
    if not math.isfinite(coefficient):
        return
    length = math.log10(problem.arcs.size)
    conductance = coefficient + length if problem.axisymmetric else coefficient
    sizes_of_u = list(_sizes_of_u(problem, length, coefficient, conductance))
    # Nothing is known of a function's size, so the constant data can show only that the energy is too large.
    if problem.has_functions:
        sizes_of_u = [size for size in sizes_of_u if conductance + 2 * size > 0]
    energies = [conductance + 2 * max(sizes_of_u, default=-math.inf)]
    if has_goals:
        # The duals of a flux, a value, a gradient and an integral, in that order.
        volume = 3 * length if problem.axisymmetric else 2 * length
        energies += [conductance, -conductance, -2 * length - conductance, 2 * volume - conductance]
    worst = max(filter(math.isfinite, energies), key=abs, default=0.0)
    limit = limits.MAX_ENERGY_DIGITS_WITH_GOALS if has_goals else limits.MAX_ENERGY_DIGITS
    if abs(worst) > limit:
        raise LimitError(
            f"With a size of {problem.arcs.size:.1g}, a coefficient of {10**coefficient:.1g} and these data, the "
            f"solver would meet energies near 1e{worst:.0f}. The limit is 1e-{limit} to 1e{limit}"
            f"{' with goals' if has_goals else ''}. Choose units in which the size and the data are nearer to 1."
        )


def _sizes_of_u(problem: Problem, length: float, coefficient: float, conductance: float) -> Iterator[float]:
    """The size of the solution that each datum alone would cause."""
    per_flux_density = length - coefficient
    yield _log_size(problem.source) + length + per_flux_density
    for condition in (*problem.boundary, *problem.interfaces.values()):
        match condition:
            case Dirichlet():
                yield _log_size(condition.value)
            case Neumann():
                yield _log_size(condition.flux) + per_flux_density
            case Robin():
                yield _log_size(condition.ambient)
            case Floating():
                yield _log_size(condition.flux) - conductance
            case Periodic():
                yield _log_size(condition.jump)
            case Open():
                yield _log_size(condition.gradient) + length
            case Jump():
                yield _log_size(condition.value)
                yield _log_size(condition.flux) + per_flux_density


def _log_size(datum: Datum) -> float:
    """The logarithm of the largest number in a datum, or -inf if it has only zeros and functions."""
    if isinstance(datum, numbers.Real):
        return math.log10(abs(float(datum))) if datum else -math.inf
    if isinstance(datum, Mapping):
        datum = tuple(datum.values())
    return max(map(_log_size, datum), default=-math.inf) if isinstance(datum, tuple | np.ndarray) else -math.inf
