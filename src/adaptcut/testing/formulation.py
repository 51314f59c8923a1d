"""The promises of a `Formulation`."""

import re
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from scipy.sparse import sparray

from adaptcut.api.solver import AdaptiveSolver
from adaptcut.common.arrays import components, dot
from adaptcut.common.threads import one_thread
from adaptcut.errors import InputError
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.fem.solution import Solution
from adaptcut.loop.solving import solve_system
from adaptcut.problems.data import evaluate_vector
from adaptcut.strategies.formulations.base import Formulation, LinearSystem
from adaptcut.strategies.linear_solvers.blocks import BlockMatrix
from adaptcut.strategies.mergers.fragment import FragmentMerger
from adaptcut.testing import samples
from adaptcut.testing.trial import Trial


@one_thread()
def check_formulation(formulation: Formulation | str, **others: Any) -> None:
    """Require symmetric positive definite systems that reproduce polynomials, and a flux that balances the source.

    One that `takes_any_space` is also tried with a reaction, an axis, periodic sides, a floating conductor and open
    space. It may refuse mixed degrees, and any physics beyond Dirichlet conditions and a number per region, with an
    `InputError` that names what it lacks. `others` are strategies that it needs, by the solver's argument names.
    """
    trial = Trial.of("formulation", formulation)
    solvers = trial.solvers("formulation", others, samples.CELLS)
    for solver in solvers:
        for name, discrete, words in _cases(solver, every_physics=solver is solvers[-1]):
            case = trial.on(f"{name}, in {type(solver.space).__name__}")
            try:
                _check_case(case, solver, discrete)
            except InputError as error:
                if words is None:
                    raise case.broken("accept Dirichlet conditions and constant coefficients", str(error)) from error
                if not re.search(words, str(error), re.IGNORECASE):
                    raise case.broken("name the physics that it refuses", f"It says: {error}") from error


def _cases(solver: AdaptiveSolver, every_physics: bool) -> Iterator[tuple[str, DiscreteProblem, str | None]]:
    plain = samples.discretised(solver, samples.disc())
    yield "a Dirichlet condition", plain, None
    mesh = plain.basis.mesh
    yield (
        "mixed degrees",
        DiscreteProblem(plain.problem, samples.basis_of(solver, plain.problem, mesh, samples.mixed_degrees(mesh))),
        "degree",
    )
    if every_physics:
        for name, physics in samples.physics().items():
            yield name, DiscreteProblem(physics.problem, plain.basis), physics.words
    if every_physics and solver.formulation._knows_all_physics():
        yield from samples.with_further_physics(solver)
    if isinstance(solver.merger, FragmentMerger):
        for name, layout in list(samples.layouts().items())[2:]:
            yield name, samples.discretised(solver, samples.paraboloid(layout)), None


def _check_case(trial: Trial, solver: AdaptiveSolver, discrete: DiscreteProblem) -> None:
    _ = discrete.load, discrete.law, discrete.materials  # Once cached, they are watched for changes.
    system = trial.call("assemble", discrete, read=lambda system: _read(trial, discrete, system), allowed=(InputError,))
    with trial.step("give a system that can be solved"):
        solution = solve_system(discrete, system, solver.linear_solver)
    _check_exactness(trial, solution)

    if discrete.problem.exterior is not None:  # Open space takes no source.
        return
    rough = DiscreteProblem(attrs.evolve(discrete.problem, source=_rougher(discrete.problem.source)), discrete.basis)
    with trial.step("take a source that is a function", (InputError,)):
        solution = samples.solved(solver, rough)
        system = solver.formulation.assemble(rough)
    _check_balance(trial, solution, system)


def _rougher(source: Any) -> Any:
    if isinstance(source, dict):
        return {region: _rougher(value) for region, value in source.items()}
    return lambda x, y: (source(x, y) if callable(source) else source) + samples.wave(x, y)


def _read(trial: Trial, discrete: DiscreteProblem, system: Any) -> list[Any]:
    basis, size = discrete.basis, discrete.basis.n_dofs + len(discrete.levels)
    trial.require(isinstance(system, LinearSystem), "return a LinearSystem")
    trial.require(
        isinstance(system.matrix, BlockMatrix | sparray) and system.matrix.shape == (size, size),
        "give a BlockMatrix or a SciPy sparse array, with a row and a column per unknown",
    )
    trial.require_array(system.load, "f", (size,), "give a load per unknown")
    trial.require_array(system.penalty, "f", (len(basis.faces),), "give a penalty per face of the basis")
    trial.require((system.penalty > 0).all(), "give positive penalties")
    some = np.random.default_rng(0).normal(size=size)
    flux = system.flux(some)
    trial.require_array(flux, "f", basis.face_rule.face.shape, "give a flux per point of the basis's face rule")

    sparse = system.matrix.tocsc()
    trial.require((sparse.diagonal() > 0).all(), "give a positive definite matrix")
    scale = sparse.diagonal() ** -0.5
    matrix = sparse.toarray()
    matrix *= scale[:, None] * scale
    trial.require_small(matrix - matrix.T, 1e-9, "give a symmetric matrix")
    trial.require_small(
        scale * (system.matrix @ (scale * some)) - matrix @ some,
        1e-7,
        "flag as floating only blocks that map constants to zero",
    )
    outer = basis.faces.plus[basis.face_rule.face] < 0
    matrix[0, 0] += np.isinf(discrete.law.resistance[outer]).all() or discrete.levels.at_infinity >= 0
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise trial.broken("give a positive definite matrix") from None
    return [matrix @ some, system.load, system.penalty, flux]


def _check_exactness(trial: Trial, solution: Solution) -> None:
    basis, problem, rule = solution.basis, solution.problem, solution.basis.face_rule
    assert problem.exact is not None
    trial.require_small(solution.error(problem.exact).dg, 1e-6, "reproduce a solution that is in the space")
    real = np.flatnonzero(~basis.is_ghost[rule.face])
    piece, points = basis.faces.minus[rule.face[real]], rule.points[real]
    region = basis.mesh.piece_to_region[piece]
    gradient = evaluate_vector("The exact gradient", problem.exact.gradient, problem.arcs, region, points)
    exact = dot(solution.discrete.coefficient_at(piece, points).times(gradient), rule.normals[real])
    miss = (solution.flux[real] - exact) * rule.weights[real]
    trial.require_small(miss, 1e-6, "give the flux a grad u . n on the minus side, for a solution in the space")


def _check_balance(trial: Trial, solution: Solution, system: LinearSystem) -> None:
    """The solver makes the flux balance on each piece, but it can move none from one part of a region to another."""
    mesh = solution.mesh
    region = np.append(mesh.piece_to_region, -1)
    faces = mesh.faces[region[mesh.faces.minus] == region[mesh.faces.plus]]
    part = components(mesh.n_pieces, faces.minus, faces.plus)
    flux = system.flux(np.append(solution.coefficients, solution.levels))  # type: ignore[arg-type]
    imbalance = np.bincount(part, solution.discrete.imbalance(solution.coefficients, flux))
    trial.require_small(imbalance, 1e-7, "give a flux that balances the source of each connected part of a region")
