"""Spaces of the user's own functions."""

import pickle

import attrs
import meshio
import numpy as np
import problems
import pytest
from layouts import check_reproduction, random_layout, refined_mesh
from released.strategies import PolynomialEstimator

import adaptcut as ac
from adaptcut import testing

UNIT = ac.Layout(ac.Rectangle((0, 0), (1, 1)))


@attrs.frozen
class Monomials(ac.CustomSpace):
    degree: int = 3

    def functions(self, piece, offsets):
        i, j = np.array([(i, n - i) for n in range(1, piece.degree + 1) for i in range(n + 1)]).T
        x, y = offsets.real[:, None] / piece.radius, offsets.imag[:, None] / piece.radius
        along_x, along_y = i * x ** np.maximum(i - 1, 0) * y**j, j * x**i * y ** np.maximum(j - 1, 0)
        return x**i * y**j, (along_x + 1j * along_y) / piece.radius


@attrs.frozen
class Changed(Monomials):
    """The monomials, passed through one of `CHANGES`."""

    change: str = ""

    def functions(self, piece, offsets):
        return CHANGES[self.change](*super().functions(piece, offsets), piece.center + offsets)


def beside(values, gradients, value, gradient):
    return np.column_stack([value, values]), np.column_stack([gradient, gradients])


CHANGES = {
    "repeated": lambda v, g, z: beside(np.hstack([v, 2 * v]), np.hstack([g, 2 * g]), np.ones(len(z)), 0 * z),
    "linear": lambda v, g, z: (v[:, :2], g[:, :2]),
    "layer": lambda v, g, z: beside(v, g, np.exp(-5 * z.real), -5 * np.exp(-5 * z.real) + 0j),
    "conjugate": lambda v, g, z: (v, g.conj()),
    "unscaled": lambda v, g, z: (v, 1.01 * g),
    "kink": lambda v, g, z: beside(v, g, np.abs(z.real - 0.437), np.sign(z.real - 0.437) + 0j),
    "transposed": lambda v, g, z: (v.T, g.T),
    "complex": lambda v, g, z: (v + 0j, g),
    "not finite": lambda v, g, z: (v * np.nan, g),
}


def solve(space, problem, **goal):
    return ac.AdaptiveSolver.hp(space=space, initial_cells=4).solve(problem, **goal)


def test_it_conforms():
    testing.check_space(Monomials())


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 46, 65])
def test_polynomials_come_back_on_random_layouts(seed):
    layout = random_layout(seed)
    check_reproduction(refined_mesh(layout, 3, 1, seed), layout, 2, seed, Monomials())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "rtol"),
    [(problems.contact_annulus, 1e-5), (problems.reentrant_corner, 1e-2), (ac.gallery.circle, 1e-4)],
)
def test_it_converges_with_a_sharp_estimate(problem, rtol):
    result = solve(Monomials(), problem(), rtol=rtol)
    assert result.converged and len(result.history) > 1
    assert all(0.9 < step.estimate / step.error.energy < 2 for step in result.history)


def test_a_function_that_is_the_solution_gives_it_at_once():
    exact = ac.ExactSolution(lambda x, y: np.exp(-5 * x), lambda x, y: (-5 * np.exp(-5 * x), 0 * y))
    problem = ac.Problem(UNIT, reaction=25, boundary=ac.Dirichlet(exact.value), exact=exact)
    with_layer, without = (solve(s, problem, max_steps=1).history[0] for s in (Changed(2, "layer"), Monomials(2)))
    assert with_layer.error.energy < 1e-8 and without.error.energy > 1e-2
    assert with_layer.estimate < without.estimate / 100


@pytest.mark.slow
def test_a_poor_space_is_not_called_converged():
    with pytest.warns(ac.AdaptcutWarning, match="max_steps"):
        last = solve(Changed(3, "linear"), problems.contrast_disc(10), max_steps=2).history[-1]
    assert 0.9 < last.estimate / last.error.energy < 2


def test_dependent_functions_are_left_out():
    plain, repeated = (solve(s, ac.gallery.circle(), max_steps=1) for s in (Monomials(), Changed(3, "repeated")))
    assert repeated.dofs == plain.dofs and repeated.estimate == pytest.approx(plain.estimate, rel=1e-8)


def test_a_body_of_revolution_and_a_jump_in_the_data():
    ball = ac.Layout(ac.Circle((0, 0), 1) & ac.Rectangle((0, -2), (2, 2)))
    solution = solve(Monomials(), ac.Problem(ball, source=6, axisymmetric=True), max_steps=1).solution
    assert [solution(0.3, 0.4), solution.integral()] == pytest.approx([0.75, 8 * np.pi / 15], rel=1e-9)
    hot = ac.Problem(UNIT, boundary=[ac.Dirichlet(0), ac.Dirichlet(100, on="top")])
    assert solve(Monomials(), hot, rtol=1e-4).solution(0.5, 0.5) == pytest.approx(25, abs=1e-2)


def test_a_result_pickles_and_is_written(tmp_path):
    result = solve(Monomials(), ac.gallery.circle(), max_steps=1)
    copy = pickle.loads(pickle.dumps(result))
    assert ac.EquilibratedEstimator().estimate(copy.solution).estimate == pytest.approx(result.estimate, rel=1e-6)
    mesh = meshio.read(copy.write_vtk(tmp_path / "u.vtu"))
    assert mesh.point_data["u"] == pytest.approx(result.solution(*mesh.points[:, :2].T), abs=result.estimate)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("conjugate", "does not match its gradient"),
        ("unscaled", "does not match its gradient"),
        ("kink", "Function 0 .* too rough"),
        ("transposed", "each of shape"),
        ("complex", "real values"),
        ("not finite", "finite"),
    ],
)
def test_faulty_functions_are_refused(change, message):
    with pytest.raises(ac.InputError, match=message):
        solve(Changed(2, change), ac.Problem(UNIT, source=1))


def test_a_strategy_for_polynomials_alone_is_refused():
    with pytest.raises(ac.InputError, match="PolynomialEstimator takes polynomials alone"):
        ac.AdaptiveSolver(space=Monomials(), estimator=PolynomialEstimator())
