import numpy as np
import pytest
from layouts import polynomial_problem, random_layout, refined_mesh

import adaptcut as ac
from adaptcut.linear_solvers.condensation import condense


def system_on(mesh, problem, degrees):
    basis = ac.PieceSpace().build(mesh, np.broadcast_to(degrees, mesh.n_pieces))
    return ac.LDG().assemble(ac.DiscreteProblem(problem, basis))


@pytest.mark.parametrize("solver", [ac.ScipySolver(), ac.FrontalSolver()], ids=repr)
@pytest.mark.parametrize(("seed", "cells"), [(1, 1), (2, 3), (3, 8), (5, 6)])
def test_one_condensed_solve_equals_a_dense_solve(solver, seed, cells):
    layout = random_layout(seed)
    mesh = refined_mesh(layout, cells, seed=seed)
    system = system_on(mesh, polynomial_problem(layout, 1), np.random.default_rng(seed).integers(1, 4, mesh.n_pieces))
    condensed, dense = condense(system.matrix), system.matrix.tocsc().toarray()
    load = np.random.default_rng(0).normal(size=len(dense))
    error = condensed.solve(solver.factorize(condensed.matrix), load) - (exact := np.linalg.solve(dense, load))
    assert error @ dense @ error < 1e-16 * (exact @ load)
    assert system.matrix @ load == pytest.approx(dense @ load, rel=1e-9, abs=1e-12 * np.abs(dense).max())


def test_uncut_cells_share_matrices_and_keep_only_two_sides():
    problem, counts = ac.Problem(ac.Layout(ac.Rectangle((0, 0), (1, 1)))), []
    for cells in (10, 20):
        matrix = system_on(refined_mesh(problem.geometry, cells, rounds=0), problem, 3).matrix
        assert condense(matrix).matrix.size == cells**2 * (2 * 3 + 1)
        counts.append(sum(len(block.matrices) for block in matrix.blocks) - 4 * (cells - 1))
    assert counts == [1, 1]
