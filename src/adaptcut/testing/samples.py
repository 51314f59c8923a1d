"""Small geometries, and problems on them whose solutions are quadratic in each region."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from adaptcut.api.solver import AdaptiveSolver
from adaptcut.common.arrays import Floats, Ints
from adaptcut.errors import GeometryError
from adaptcut.fem.basis import AbstractBasis
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.fem.solution import Solution
from adaptcut.geometry.layout import Layout
from adaptcut.geometry.shapes import Circle, Polygon, Rectangle
from adaptcut.loop.solving import solve_system
from adaptcut.mesh.cut import CutMesh
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadtree import Quadtree
from adaptcut.problems.conditions import ContactResistance, Dirichlet, Floating, Jump, Neumann, Open, Periodic, Robin
from adaptcut.problems.problem import ExactSolution, Problem
from adaptcut.strategies.mergers.base import induced_mesh

CELLS = 4
"""Cells along the side of every sample."""

_SQUARE, _RADIUS, _CONTRAST = Rectangle((-1, -1), (1, 1)), 0.7, 10.0
_DISC = Layout(_SQUARE, {"disc": Circle((0, 0), _RADIUS)})


def layouts() -> dict[str, Layout]:
    """Geometries by description, from the plainest on."""
    layer = Polygon([(-2, -0.2), (2, 0.5), (2, 0.501), (-2, -0.199)])
    return {
        "a plain square": Layout(_SQUARE),
        "a disc in a square": _DISC,
        "an interface along a grid line": Layout(_SQUARE, {"half": Rectangle((0, -1), (1, 1))}),
        "a sliver beside a grid line": Layout(_SQUARE, {"half": Rectangle((1e-7, -1), (1, 1))}),
        "a ring as the domain": Layout(Circle((0, 0), 1) - Circle((0.1, 0), 0.4)),
        "three regions that meet": Layout(_SQUARE, {"a": Circle((-0.2, 0), 0.5), "b": Circle((0.3, 0.1), 0.45)}),
        "a thin layer": Layout(_SQUARE, {"layer": layer}),
    }


def cut_mesh(problem: Problem) -> CutMesh:
    """A coarse mesh with hanging nodes."""
    tree = Quadtree.covering(problem.arcs.extent, CELLS)
    return CutMesh.create(problem.arcs, tree.refined(tree.cells[:1]), problem.breaks)


def merged_mesh(solver: AdaptiveSolver, problem: Problem) -> MergedMesh:
    """The elements that the solver's merger makes of `cut_mesh`."""
    return induced_mesh(solver.merger, cut_mesh(problem))


def mixed_degrees(mesh: MergedMesh) -> Ints:
    """Degrees 2 and 3 in turn."""
    return 2 + np.arange(mesh.n_pieces) % 2


def discretised(solver: AdaptiveSolver, problem: Problem) -> DiscreteProblem:
    """The problem with the solver's basis of degree 2."""
    mesh = merged_mesh(solver, problem)
    return DiscreteProblem(problem, basis_of(solver, problem, mesh, np.full(mesh.n_pieces, 2)))


def basis_of(solver: AdaptiveSolver, problem: Problem, mesh: MergedMesh, degrees: Ints) -> AbstractBasis:
    """The basis that a run of the solver would have."""
    return solver._method(has_goals=False).basis(problem, mesh, degrees, None)


def solved(solver: AdaptiveSolver, discrete: DiscreteProblem) -> Solution:
    """The solution by the solver's formulation."""
    return solve_system(discrete, solver.formulation.assemble(discrete), solver.linear_solver)


def wave(x: Floats, y: Floats) -> Floats:
    """A source that no polynomial solves. It is odd, so it leaves a pure Neumann problem balanced."""
    return np.sin(3 * x + y) + np.sin(2 * y)


def disc(shift: float = 0.0, **changes: Any) -> Problem:
    """u = r^2 / a plus a constant in each region, rising by `shift` on the way out of the disc."""
    level = _RADIUS**2 * (1 / _CONTRAST - 1) + shift
    exact = ExactSolution(
        {"disc": lambda x, y: (x**2 + y**2) / _CONTRAST, "background": lambda x, y: x**2 + y**2 + level},
        {"disc": lambda x, y: (2 * x / _CONTRAST, 2 * y / _CONTRAST), "background": lambda x, y: (2 * x, 2 * y)},
    )
    data: dict[str, Any] = {"coefficient": {"disc": _CONTRAST, "background": 1}, "source": -4}
    data["boundary"] = Dirichlet(exact.value)
    return Problem(_DISC, **data | changes, exact=exact)


def paraboloid(layout: Layout, **changes: Any) -> Problem:
    """u = r^2 in every region."""
    exact = ExactSolution(lambda x, y: x**2 + y**2, lambda x, y: (2 * x, 2 * y))
    data: dict[str, Any] = {"source": -4, "boundary": Dirichlet(exact.value)}
    return Problem(layout, **data | changes, exact=exact)


def slope(layout: Layout) -> Problem:
    """u = 2 x - y in every region."""
    exact = ExactSolution(lambda x, y: 2 * x - y, (2, -1))
    return Problem(layout, boundary=Dirichlet(exact.value), exact=exact)


@attrs.frozen
class Physics:
    """A problem with one feature, and a pattern for the words that a refusal of it may use."""

    problem: Problem
    words: str


def physics() -> dict[str, Physics]:
    """Every other kind of condition and coefficient, on the disc in a square."""
    plain = disc()
    pair = ("disc", "background")
    held, outer = plain.boundary[0], plain.boundary[0].value["background"]  # type: ignore[union-attr]

    def flux(x: Floats, y: Floats, nx: Floats, ny: Floats) -> Floats:
        return 2 * (x * nx + y * ny)

    def robin(transfer: float) -> Physics:
        return Physics(disc(boundary=Robin(transfer, lambda x, y: outer(x, y) + 2 / transfer)), "robin")

    def contact(resistance: float) -> Physics:
        return Physics(disc(2 * _RADIUS * resistance, interfaces={pair: ContactResistance(resistance)}), "resistance")

    jumps = {"coefficient": {"disc": 2 * _CONTRAST, "background": 1}, "source": {"disc": -8, "background": -4}}
    variable = {
        "disc": lambda x, y: np.where(np.hypot(x, y) <= _RADIUS + 1e-12, _CONTRAST * (2 + x), np.nan),
        "background": lambda x, y: np.where(np.hypot(x, y) >= _RADIUS - 1e-12, 2 + x, np.nan),
    }
    return {
        "a Neumann condition": Physics(disc(boundary=[held, Neumann(flux, "top")]), "neumann"),
        "Neumann conditions alone": Physics(disc(boundary=Neumann(flux)), "neumann"),
        "a Robin condition": robin(2.0),
        "a Robin condition with a huge transfer": robin(1e12),
        "a Jump": Physics(disc(0.5, interfaces={pair: Jump(-0.5, flux)}, **jumps), "jump"),
        "a ContactResistance": contact(0.5),
        "a small ContactResistance": contact(1e-4),
        "a tiny ContactResistance": contact(1e-14),
        "an anisotropic coefficient": Physics(
            paraboloid(_DISC, coefficient=[[3, 1], [1, 2]], source=-10), "anisotrop|matrix|tensor|scalar"
        ),
        "a variable coefficient, undefined outside its region": Physics(
            disc(coefficient=variable, source=lambda x, y: -8 - 6 * x), "var[iy]|function|constant"
        ),
    }


def further_physics() -> dict[str, Physics]:
    """The physics that only a strategy which `takes_any_space` is given."""

    def known(layout: Layout, value: Any, gradient: Any, **data: Any) -> Problem:
        data.setdefault("boundary", Dirichlet(value))
        return Problem(layout, **data, exact=ExactSolution(value, gradient))

    def square(x: Floats, y: Floats) -> Floats:
        return x**2 + y**2

    def layered(x: Floats, y: Floats) -> Floats:
        return x + y**2

    beside_axis = Layout(Rectangle((0, -1), (2, 1)), {"disc": Circle((1, 0), _RADIUS)})
    periodic = [Dirichlet(layered), Periodic("x", 2)]
    floating = [Dirichlet(1, on="bottom"), Floating(4, on="top")]
    return {
        "a reaction": Physics(paraboloid(_DISC, reaction=3, source=lambda x, y: 3 * square(x, y) - 4), "reaction"),
        "an axis": Physics(paraboloid(beside_axis, source=-6, axisymmetric=True), "axi"),
        "periodic sides": Physics(
            known(_DISC, layered, lambda x, y: (1 + 0 * x, 2 * y), source=-2, boundary=periodic), "periodic"
        ),
        "a floating conductor": Physics(known(_DISC, lambda x, y: 3 + 2 * y, (0, 2), boundary=floating), "floating"),
        "open space": Physics(known(_DISC, lambda x, y: x - 2 * y, (1, -2), boundary=Open((1, -2))), "open"),
    }


def with_further_physics(solver: AdaptiveSolver) -> Iterator[tuple[str, DiscreteProblem, str]]:
    """The name, the discrete problem and the `Physics.words` of each of those that the solver's merger takes."""
    for name, physics in further_physics().items():
        with suppress(GeometryError):  # Open space ends in an ellipse, which not every merger takes.
            yield name, discretised(solver, physics.problem), physics.words
