import attrs
import numpy as np
import pytest
from adaptcut_cholmod import CholmodSolver
from cvxopt import cholmod
from scipy.sparse import csr_array, diags_array

import adaptcut as ac


def second_difference(n):
    return diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))


def test_it_finds_the_parabola_of_a_loaded_string():
    k = np.arange(1, 200)
    solve = CholmodSolver().factorize(second_difference(199))
    assert solve(np.ones(199)) == pytest.approx(k * (200 - k) / 2, rel=1e-11)


def test_blocks_may_be_padded_and_name_an_unknown_twice():
    step = next(ac.AdaptiveSolver(initial_cells=1).steps(ac.Problem(ac.Layout(ac.Rectangle((0, 0), (1, 1))), source=1)))
    matrix = ac.LDG().assemble(step.solution.discrete).matrix
    root = np.random.default_rng(0).normal(size=(1, 4, 4))
    extra = attrs.evolve(matrix.blocks[0], matrices=root @ root.mT, dofs=np.array([[3, matrix.size, 1, 3]]))
    matrix = attrs.evolve(matrix, blocks=(*matrix.blocks, extra))
    x = np.arange(1.0, matrix.size + 1)
    assert CholmodSolver().factorize(matrix)(matrix.tocsc() @ x) == pytest.approx(x, rel=1e-11)


@pytest.mark.parametrize("entries", [[[1, 2], [2, 1]], [[1, 1], [1, 1]], [[1, 0], [0, np.nan]]])
def test_a_matrix_that_is_not_positive_definite_is_refused(entries):
    with pytest.raises(np.linalg.LinAlgError):
        CholmodSolver().factorize(csr_array(np.array(entries, float)))


def test_the_users_options_are_ignored_and_kept(monkeypatch):
    # The simplicial L D L^T that these options ask for would accept the indefinite matrix.
    monkeypatch.setitem(cholmod.options, "supernodal", 0)
    monkeypatch.setitem(cholmod.options, "dbound", 100.0)
    assert CholmodSolver().factorize(second_difference(2))(np.ones(2)) == pytest.approx([1, 1])
    with pytest.raises(np.linalg.LinAlgError):
        CholmodSolver().factorize(-second_difference(2))
    assert cholmod.options == {"supernodal": 0, "dbound": 100.0}


def test_a_run_gives_the_same_solution_as_with_scipy():
    ours, theirs = (
        ac.AdaptiveSolver(linear_solver=name).solve(ac.gallery.circle(), max_steps=1).solution.coefficients
        for name in ("cholmod", "scipy")
    )
    assert ours == pytest.approx(theirs, abs=1e-8)
