"""The promises of an `Estimator`."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from adaptcut.api.solver import AdaptiveSolver
from adaptcut.common.arrays import Floats
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.fem.solution import Solution
from adaptcut.geometry.layout import Layout
from adaptcut.geometry.shapes import Circle, Rectangle
from adaptcut.problems.conditions import Dirichlet
from adaptcut.problems.problem import ExactSolution, Problem
from adaptcut.strategies.estimators.base import Estimator, Indicators
from adaptcut.testing import samples
from adaptcut.testing.trial import Trial


def check_estimator(estimator: Estimator | str, **others: Any) -> None:
    """Require indicators that vanish for exact solutions, notice an error, and have the units of the energy norm.

    `others` are strategies that it needs, by the solver's argument names.
    """
    trial = Trial.of("estimator", estimator)
    solvers = trial.solvers("estimator", others, samples.CELLS)
    for solver in solvers:
        space = type(solver.space).__name__
        plain = samples.discretised(solver, samples.disc())
        problems = {name: case.problem for name, case in samples.physics().items()} if solver is solvers[-1] else {}
        for name, problem in ({"a Dirichlet condition": plain.problem} | problems).items():
            case = trial.on(f"{name}, in {space}")
            solution = samples.solved(solver, DiscreteProblem(attrs.evolve(problem, exact=None), plain.basis))
            case.require_small(_indicators(case, solution).estimate, 1e-6, "vanish for an exact solution")
        if solver is solvers[-1] and all(each._knows_all_physics() for each in (solver.estimator, solver.formulation)):
            for name, discrete, _ in samples.with_further_physics(solver):
                case = trial.on(f"{name}, in {space}")
                case.require_small(
                    _indicators(case, samples.solved(solver, discrete)).estimate, 1e-6, "vanish for an exact solution"
                )
        _check_scaling(trial.on(f"a smooth wave, in {space}"), solver)


def _indicators(trial: Trial, solution: Solution) -> Indicators:
    def read(indicators: Any) -> list[Any]:
        trial.require(isinstance(indicators, Indicators), "return Indicators")
        terms = indicators.terms
        trial.require(
            isinstance(terms, Mapping) and terms and all(isinstance(name, str) for name in terms), "name its terms"
        )
        for term in terms.values():
            trial.require_array(term, "f", (solution.mesh.n_elements,), "give one finite value per element")
            trial.require((term >= 0).all(), "give terms that are not negative")
        trial.require(indicators.target is None, "leave the target to the solver")
        return [1 + indicators.values]

    return trial.call("estimate", solution, read=read)


def _check_scaling(trial: Trial, solver: AdaptiveSolver) -> None:
    def measured(problem: Problem) -> tuple[Floats, Solution]:
        solution = samples.solved(solver, samples.discretised(solver, problem))
        return _indicators(trial, solution).values, solution

    known = _wave()
    assert known.exact is not None
    values, solution = measured(attrs.evolve(known, exact=None))
    estimate = float(np.linalg.norm(values))
    error = solution.error(known.exact).energy
    if not error / 10 < estimate < 1000 * error:
        raise trial.broken(
            "be between a tenth of the error and 1000 times it", f"The estimate is {estimate:.3g} for {error:.3g}"
        )
    trial.require_small(measured(known)[0] - values, 1e-6 * estimate, "work from the solution and the data alone")
    for change, problem, factor in (
        ("grow in proportion to u", _wave(height=16), 16),
        ("grow with the root of the coefficient", _wave(coefficient=16), 4),
        ("not depend on the unit of length", _wave(length=16), 1),
    ):
        miss = measured(problem)[0] / factor - values
        trial.require_small(miss, 1e-3 * estimate, f"have the units of the energy norm, and so {change}")


def _wave(height: float = 1.0, coefficient: float = 1.0, length: float = 1.0) -> Problem:
    """u = height sin((3 x + y) / length), across a circle with the same material on both sides."""

    def value(x: Floats, y: Floats) -> Floats:
        return height * np.sin((3 * x + y) / length)

    def gradient(x: Floats, y: Floats) -> tuple[Floats, Floats]:
        slope = height / length * np.cos((3 * x + y) / length)
        return 3 * slope, slope

    return Problem(
        Layout(Rectangle((-length, -length), (length, length)), {"disc": Circle((0, 0), 0.7 * length)}),
        coefficient,
        lambda x, y: 10 * coefficient / length**2 * value(x, y),
        Dirichlet(value),
        exact=ExactSolution(value, gradient),
    )
