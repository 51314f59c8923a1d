"""The parts from which interior penalty methods are made. The SIPG and CutFEM plugins test them with all physics."""

import numpy as np
import pytest

import adaptcut as ac

SQUARE = ac.Layout(ac.Rectangle((-1, -1), (1, 1)))


def on_squares(degree):
    solver = ac.AdaptiveSolver(space=ac.PieceSpace(degree), initial_cells=4)
    return next(solver.steps(ac.Problem(SQUARE, coefficient=3, source=1, reaction=2))).solution.discrete


@pytest.mark.parametrize("degree", [1, 2, 5])
def test_the_trace_constant_of_a_square_is_the_known_one(degree):
    # Over polynomials w of degree p - 1 on (0, h), w(0)^2 + w(h)^2 is at most p (p + 1) / h times the integral of w^2.
    matrices = on_squares(degree).matrices
    known = 3 * degree * (degree + 1) / 0.5
    assert matrices.trace_constants() == pytest.approx(known)
    assert matrices.trace_constants([2 * each for each in matrices.piece_stiffness]) == pytest.approx(known / 2)


def test_the_system_is_the_documented_form():
    discrete = on_squares(2)
    matrices, faces, rule = discrete.matrices, discrete.basis.faces, discrete.basis.face_rule
    penalties = np.random.default_rng(0).uniform(100, 1000, 16)
    first, second = (np.append(1 / penalties, 0)[side[rule.face], None] for side in (faces.minus, faces.plus))
    sigma, jump = 1 / (first + second), matrices.jump.toarray()
    average = sigma * (first * matrices.fluxes[0].toarray() + second * matrices.fluxes[1].toarray())
    weighted = jump.T * rule.weights
    form = matrices.energy.toarray() - weighted @ average - (weighted @ average).T + weighted @ (sigma * jump)
    assert ac.nitsche_system(discrete, penalties).matrix.tocsc().toarray() == pytest.approx(form, abs=1e-10)


@pytest.mark.parametrize("penalties", [np.ones(15), np.zeros(16), np.full(16, np.inf), 10.0])
def test_bad_penalties_are_refused(penalties):
    with pytest.raises(ac.InputError, match="positive penalty for each of the 16 pieces"):
        ac.nitsche_system(on_squares(1), penalties)


def test_only_the_named_unknowns_are_raised_above_rounding_and_never_a_constant():
    block = ac.Block.of(np.eye(3)[None], np.array([[0, 1, 2]]), np.zeros(1, complex), floating=False)
    matrix = ac.BlockMatrix(3, (block,), np.array([1.0, 0, 0]))
    added = (matrix.above_rounding(np.array([0, 1])).tocsc() - matrix.tocsc()).toarray()
    assert added == pytest.approx(np.diag([0, 1e-13, 0]), abs=1e-15)
