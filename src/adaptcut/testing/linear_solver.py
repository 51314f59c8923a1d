"""The promises of a `LinearSolver`."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array

from adaptcut.api.solver import AdaptiveSolver
from adaptcut.problems.problem import Problem
from adaptcut.strategies.formulations.ldg import LDG
from adaptcut.strategies.linear_solvers.base import LinearSolver, Solve
from adaptcut.strategies.linear_solvers.condensation import condense
from adaptcut.testing import samples
from adaptcut.testing.trial import Trial

_ACCURACY = 1e-6
"""In the energy norm, relative. It leaves room for iterative solvers, since the library refines every answer."""


def check_linear_solver(solver: LinearSolver | str) -> None:
    """Require accurate, reusable solves of SciPy and block matrices, and a `LinAlgError` on a breakdown."""
    trial = Trial.of("linear_solver", solver)
    earlier = None
    for name, matrix in _matrices():
        solve = _factorized(trial.on(name), matrix)
        if earlier:
            _check_solves(trial.on(f"{earlier[0]}, after factorising another matrix"), *earlier[1:])
        earlier = name, matrix, solve

    singular = trial.on("a singular matrix")
    with suppress(np.linalg.LinAlgError), singular.step("raise LinAlgError on a breakdown", (np.linalg.LinAlgError,)):
        trial.subject.factorize(csc_array(np.ones((2, 2))))(np.array([1.0, 0.0]))
        raise singular.broken("raise LinAlgError on a breakdown", "It returned an answer")


def _matrices() -> Iterator[tuple[str, Any]]:
    string = diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(30, 30))
    scale = diags_array(np.logspace(-2, 2, 30))
    yield "a csr_array", string.tocsr()
    yield "a coo_array", (3 * string).tocoo()
    yield "a badly scaled csc_array", (scale @ string @ scale).tocsc()
    yield "one unknown", csr_array([[4.0]])
    blocks: Any = LDG().assemble(samples.discretised(AdaptiveSolver.hp(), samples.disc())).matrix
    yield "a BlockMatrix", blocks
    yield "a condensed BlockMatrix", condense(blocks).matrix
    cell = next(AdaptiveSolver(initial_cells=1).steps(Problem(samples.layouts()["a plain square"], source=1)))
    blocks = LDG().assemble(cell.solution.discrete).matrix
    yield "the condensed BlockMatrix of one cell", condense(blocks).matrix


def _factorized(trial: Trial, matrix: Any) -> Solve:
    def read(solve: Any) -> list[Any]:
        trial.require(callable(solve), "return a function from factorize()")
        _check_solves(trial, matrix, solve)
        return []

    return trial.call("factorize", matrix, read=read)


def _check_solves(trial: Trial, matrix: Any, solve: Solve) -> None:
    sparse = matrix.tocsc()
    size = matrix.shape[0]
    wanted = [*np.random.default_rng(0).normal(size=(2, size)) * [[1], [1e-20]], np.zeros(size)]
    found = []
    for x in wanted:
        load = sparse @ x
        with trial.step("solve for several right-hand sides in turn"):
            answer = solve(load)
        trial.require(np.array_equal(load, sparse @ x), "leave the right-hand side unchanged")
        trial.require_array(answer, "f", (size,), "return x as a flat array of floats")
        miss = np.sqrt(abs((answer - x) @ (sparse @ (answer - x))))
        trial.require_small(miss, _ACCURACY * np.sqrt(x @ load), "solve matrix @ x = b, in any units")
        found.append((answer, answer.copy()))
    trial.require(all(np.array_equal(*pair) for pair in found), "leave its earlier answers unchanged")
