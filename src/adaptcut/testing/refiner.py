"""The promises of a `MeshRefiner`."""

from typing import Any

import attrs
import numpy as np

from adaptcut.api.solver import AdaptiveSolver
from adaptcut.common import limits
from adaptcut.common.arrays import Bools, sum_by
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.fem.solution import Solution
from adaptcut.geometry.layout import Layout
from adaptcut.geometry.shapes import Rectangle
from adaptcut.mesh.cut import CutMesh
from adaptcut.mesh.quadtree import Quadtree
from adaptcut.problems.problem import Problem
from adaptcut.strategies.estimators.base import Indicators
from adaptcut.strategies.mergers.base import induced_mesh
from adaptcut.strategies.refiners.base import MeshRefiner, Plan
from adaptcut.testing import samples
from adaptcut.testing.trial import Trial


def check_refiner(refiner: MeshRefiner | str, **others: Any) -> None:
    """Require plans that grow from the covering grid, and that split or enrich every marked element, for three steps.

    `others` are strategies that it needs, by the solver's argument names.
    """
    trial = Trial.of("refiner", refiner)
    solvers = trial.solvers("refiner", others, samples.CELLS)
    corner = Problem(Layout(Rectangle((-1, -1), (1, 0.5)) - Rectangle((0, 0), (1, 1))), source=1)
    _check_run(trial.on("an L-shaped domain"), solvers[0], corner, None)
    _check_run(trial.on("a disc in a square"), solvers[-1], samples.disc(source=samples.wave), 1e-2)


def _check_run(trial: Trial, solver: AdaptiveSolver, problem: Problem, rtol: float | None) -> None:
    roots = Quadtree.covering(problem.arcs.extent, samples.CELLS)
    plan = trial.call(
        "start",
        problem,
        samples.CELLS,
        solver.space.degree,
        read=lambda plan: _read(trial, plan, roots, "start from Quadtree.covering(problem.arcs.extent, cells)"),
    )
    cut = CutMesh.create(problem.arcs, plan.tree, problem.breaks)
    for _ in range(3):
        mesh = induced_mesh(solver.merger, cut)
        solution = samples.solved(
            solver, DiscreteProblem(problem, samples.basis_of(solver, problem, mesh, plan.degrees_on(mesh)))
        )
        target = None if rtol is None else rtol * solution.energy() ** 0.5
        indicators = attrs.evolve(solver.estimator.estimate(solution), target=target)
        largest = indicators.values == indicators.values.max()
        for marks in (np.ones_like(largest), largest | (np.arange(len(largest)) % 3 == 0), largest):
            plan = _refined(trial, solution, indicators, marks)
        cut = mesh.cut.refined(plan.tree)


def _refined(trial: Trial, solution: Solution, indicators: Indicators, marks: Bools) -> Plan:
    mesh, promise = solution.mesh, "give a tree that descends from the solution's"
    plan = trial.call(
        "refine", solution, indicators, marks, read=lambda plan: _read(trial, plan, mesh.cut.tree, promise)
    )
    split = sum_by(mesh.fragment_to_element, plan.tree.child[mesh.cut.fragments.cell] >= 0, mesh.n_elements)
    raised = sum_by(mesh.piece_to_element, plan.degrees_on(mesh) > solution.basis.degree, mesh.n_elements)
    if missed := np.count_nonzero(marks & (split + raised == 0)):
        raise trial.broken(
            "split, or raise the degree of, every marked element", f"It leaves {missed} of {marks.sum()} as they are"
        )
    return plan


def _read(trial: Trial, plan: Any, ancestor: Quadtree, descent: str) -> list[Any]:
    trial.require(isinstance(plan, Plan) and isinstance(plan.tree, Quadtree), "return a Plan with a Quadtree")
    tree = plan.tree
    known = len(ancestor.child)
    was_split = np.flatnonzero(ancestor.child >= 0)
    trial.require(
        (tree.shape, tree.spacing) == (ancestor.shape, ancestor.spacing)
        and np.array_equal(tree.parent[:known], ancestor.parent)
        and np.array_equal(tree.child[was_split], ancestor.child[was_split]),
        descent,
    )
    trial.require(
        tree.max_hanging is None or tree.hanging_nodes().max() <= tree.max_hanging,
        "keep to the tree's max_hanging, as Quadtree.refined does",
    )
    for column in (plan.nodes, plan.regions, plan.degrees):
        trial.require_array(column, "i", (len(plan.nodes),), "list a region and a degree for each of the plan's nodes")
    trial.require(((plan.nodes >= 0) & (plan.nodes < len(tree.child))).all(), "list only nodes of the plan's tree")
    degrees = np.append(plan.degrees, plan.degree)
    trial.require(
        degrees.dtype.kind == "i" and degrees.min() >= 1 and degrees.max() <= limits.MAX_DEGREE,
        f"plan whole degrees from 1 to {limits.MAX_DEGREE}",
    )
    return [tree.child, plan.nodes, plan.regions, degrees]
