"""A program for 76d1f83, with strategies as someone outside the project would have written them for it.

It must never need a change. The pickles in `stored/76d1f83` refer to its functions and classes by name.
"""

import attrs
import numpy as np
from released.cases import ramp

import adaptcut as ac

RTOL = 1e-6
"""What the goals are asked for."""

X, Y = np.array([[0.13, 0.83, 0.37], [0.07, 0.29, 0.91]])
"""Points inside every domain here."""

SQUARE = ac.Rectangle((0, 0), (1, 1))
HOLE = ac.Circle((0.6, 0.55), 0.15)
LAYOUT = ac.Layout(SQUARE - HOLE, {"block": ac.Polygon([(0.1, 0.3), (0.35, 0.25), (0.3, 0.6)])})
COEFFICIENT = {"block": 8, "background": 1}


def problems():
    """Between them these hold all the physics that this release added."""
    held = ac.Dirichlet(1, on=HOLE)
    slit = ac.Slit([(0.2, 0.75), (0.5, 0.8)])
    return {
        "reaction": ac.Problem(LAYOUT, COEFFICIENT, ramp, reaction={"block": 0, "background": 3}),
        "axis": ac.Problem(LAYOUT, COEFFICIENT, boundary=[held, ac.Robin(2, 0, on="right")], axisymmetric=True),
        "periodic": ac.Problem(LAYOUT, COEFFICIENT, boundary=[ac.Periodic("x", 1), held]),
        "floating": ac.Problem(LAYOUT, COEFFICIENT, boundary=[ac.Dirichlet(0), ac.Floating(2, on=HOLE)]),
        "open": ac.Problem(LAYOUT, COEFFICIENT, boundary=[ac.Open((1, 0)), held]),
        "slit": ac.Problem(SQUARE - slit, boundary=[ac.Dirichlet(0), ac.Dirichlet(1, on=slit)]),
        "jump": ac.Problem(SQUARE, boundary=[ac.Dirichlet(0), ac.Dirichlet(1, on="top")]),
    }


def goals():
    return {"value": ac.Value((0.83, 0.29)), "mean": ac.Mean(), "own": Rise()}


def goal_values(solver, problem, rtol=RTOL):
    return {name: goal.value for name, goal in solver.solve(problem, goals=goals(), rtol=rtol).goals.items()}


def numbers(solution):
    """A solution's answers, with a flux through a part of the boundary that ends within a face."""
    return {
        "u": solution(X, Y).tolist(),
        "integral": solution.integral(),
        "flux": solution.boundary_flux(ac.Circle((1, 0.3), 0.17)),
    }


class Rise(ac.Goal):
    def definition(self, problem):
        return ac.Value((0.37, 0.91)) - ac.Value((0.13, 0.07))


@attrs.frozen
class Trefftz(ac.CustomSpace):
    degree: int = 4

    def functions(self, piece, offsets):
        w = offsets[:, None] / piece.radius
        k = np.arange(1, piece.degree + 1)
        power, slope = w**k, (k * w ** (k - 1)).conj()
        values = np.hstack([power.real, power.imag, abs(w) ** 2])
        return values, np.hstack([slope, 1j * slope, 2 * w]) / piece.radius


@attrs.frozen
class FineStart(ac.MeshRefiner):
    takes_any_space = True

    def start(self, problem, cells, degree):
        return ac.HpRefiner().start(problem, cells, degree)

    def start_for(self, problem, cells, space, rtol):
        return self.start(problem, 2 * cells if rtol and rtol < 1e-2 else cells, space.degree)

    def refine(self, solution, indicators, marks):
        return ac.HpRefiner().refine(solution, indicators, marks)


@attrs.frozen
class RicherHarmonicSpace(ac.Space):
    """It hands the problem on to a built-in space, and gives polynomials to strategies that need them."""

    degree: int = 6

    def build(self, mesh, degrees):
        return ac.PieceSpace().build(mesh, degrees)

    def build_for(self, problem, mesh, degrees, previous=None):
        return ac.HarmonicSpace().build_for(problem, mesh, degrees + 1, previous)


@attrs.frozen
class SofterLDG(ac.LDG):
    takes_any_space = True

    def penalty(self, discrete):
        return super().penalty(discrete) / 2


@attrs.frozen
class CautiousEstimator(ac.Estimator):
    takes_any_space = True

    def estimate(self, solution):
        return ac.Indicators({"twice": 2 * ac.EquilibratedEstimator().estimate(solution).values})


STRATEGIES = {
    "refiner": FineStart(),
    "space": RicherHarmonicSpace(),
    "formulation": SofterLDG(),
    "estimator": CautiousEstimator(),
}


def solvers():
    return {
        "hp": ac.AdaptiveSolver.hp(),
        "extended": ac.AdaptiveSolver.hp(**STRATEGIES),
        "custom": ac.AdaptiveSolver.hp(space=Trefftz()),
    }
