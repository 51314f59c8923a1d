"""The interfaces, the rates, and the condition number."""

import pickle

import meshio
import numpy as np
import pytest
from adaptcut_cutfem import BackgroundSpace, GhostPenalty
from scipy.linalg import eigvalsh
from threadpoolctl import threadpool_limits

import adaptcut as ac
from adaptcut import testing

CUTFEM = {"formulation": "ghost-penalty", "merger": "none", "space": "background"}
SQUARE = ac.Rectangle((-1, -1), (1, 1))
WAVE = ac.ExactSolution(lambda x, y: np.sin(2 * x + y), lambda x, y: np.array([2, 1])[:, None] * np.cos(2 * x + y))


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    with threadpool_limits(1):
        yield


def first_step(problem, degree, cells, **changes):
    solver = ac.AdaptiveSolver(**CUTFEM | {"space": BackgroundSpace(degree)} | changes, initial_cells=cells)
    return next(solver.steps(problem))


def wave(layout):
    return ac.Problem(layout, source=lambda x, y: 5 * np.sin(2 * x + y), boundary=ac.Dirichlet(WAVE.value), exact=WAVE)


def disc(contrast, power=4, level=0.0):
    """u = r^power / a plus a constant in each region, which is `level` in the disc."""

    def value(a, shift):
        return lambda x, y: np.hypot(x, y) ** power / a + shift

    def gradient(a):
        return lambda x, y: np.array([x, y]) * power * np.hypot(x, y) ** (power - 2) / a

    exact = ac.ExactSolution(
        {"disc": value(contrast, level), "background": value(1, level + 0.6**power * (1 / contrast - 1))},
        {"disc": gradient(contrast), "background": gradient(1)},
    )
    return ac.Problem(
        ac.Layout(SQUARE, {"disc": ac.Circle((0, 0), 0.6)}),
        {"disc": contrast, "background": 1},
        lambda x, y: -(power**2) * np.hypot(x, y) ** (power - 2),
        ac.Dirichlet(exact.value),
        exact=exact,
    )


def scaled_eigenvalues(step):
    matrix = step.solution.stiffness_matrix().toarray()
    scale = np.diag(matrix) ** -0.5
    return eigvalsh(matrix * scale * scale[:, None])


def test_the_merger_conforms():
    testing.check_merger("none")


@pytest.mark.parametrize("formulation", ["ghost-penalty", "sipg"])
def test_the_space_conforms(formulation):
    testing.check_space("background", formulation=formulation, merger="none")


@pytest.mark.slow
@pytest.mark.parametrize("merger", ["none", "fragment", "rectangle"])
@pytest.mark.parametrize("formulation", ["ghost-penalty", "sipg"])
def test_the_formulations_conform_on_the_background_space(formulation, merger):
    testing.check_formulation(formulation, space="background", merger=merger)


def test_every_fragment_has_the_polynomials_of_its_whole_cell():
    basis = first_step(disc(10), 2, 4).solution.basis
    cut = basis.mesh.cut
    assert basis.mesh.n_elements == len(cut.fragments) == 28
    assert basis.n_dofs == 9 * 28
    # At the upper right corner of its cell, the Legendre polynomial of degree i and mean square 1 is sqrt(2 i + 1).
    corner = cut.tree.bounds(basis.mesh.piece_to_cell)[1]
    values = basis.matrix(np.arange(28), corner).data.reshape(28, 9)
    assert values == pytest.approx(np.tile(np.sqrt(np.outer([1, 3, 5], [1, 3, 5])).ravel(), (28, 1)))


RATE_PROBLEMS = {
    "a stiff disc": lambda: disc(1000),
    "a soft disc": lambda: disc(0.01),
    "a curved boundary": lambda: wave(ac.Layout(ac.Circle((0, 0), 1) - ac.Circle((0.1, 0.05), 0.37))),
}


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("name", RATE_PROBLEMS)
def test_it_converges_at_the_optimal_rates(name, degree):
    coarse, fine = (first_step(RATE_PROBLEMS[name](), degree, cells).error for cells in (16, 32))
    # The ghost penalty's share of the error lies on a strip, and so falls half an order faster.
    assert degree - 0.15 < np.log2(coarse.energy / fine.energy) < degree + 0.7
    assert degree + 0.75 < np.log2(coarse.l2 / fine.l2) < degree + 1.8


CUTS = {
    "sliver": lambda size: ac.Rectangle((-0.5 - size, -0.5), (0.5, 0.5)),
    "slivers that meet": lambda size: ac.Rectangle((-0.5 - size, -0.5 - size), (0.5, 0.5)),
    "clipped corners": lambda size: ac.Polygon([(-0.5 - size, 0), (0, -0.5 - size), (0.5 + size, 0), (0, 0.5 + size)]),
    "a grazing circle": lambda size: ac.Circle((0.1, 0), 0.5 + size),
}


def cut_layout(name, size, on_boundary):
    shape = CUTS[name](size)
    if not on_boundary:
        return ac.Layout(SQUARE, {"part": shape})
    # Two squares in opposite corners keep the grid in place.
    return ac.Layout(shape | ac.Rectangle((-1, -1), (-0.75, -0.75)) | ac.Rectangle((0.75, 0.75), (1, 1)))


@pytest.mark.parametrize("degree", [1, 2, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("on_boundary", [False, True])
@pytest.mark.parametrize("name", CUTS)
def test_the_condition_number_and_the_error_do_not_depend_on_the_cut(name, on_boundary, degree):
    steps = [first_step(wave(cut_layout(name, size, on_boundary)), degree, 8) for size in (1e-3, 1e-6, 1e-10)]
    assert steps[-1].solution.basis.fill.min() < 1e-9
    spectra = [eigvalsh(step.solution.stiffness_matrix().toarray()) for step in steps]
    conditions = np.array([spectrum[-1] / spectrum[0] for spectrum in spectra])
    assert conditions.max() < 2 * conditions.min()
    assert 0 < conditions[-1] < 1e3 * 50**degree
    assert [step.error.energy for step in steps] == pytest.approx([steps[0].error.energy] * 3, rel=0.2)


def test_without_the_ghost_penalty_the_same_cut_is_singular_to_rounding():
    problem = wave(cut_layout("sliver", 1e-10, on_boundary=False))
    assert scaled_eigenvalues(first_step(problem, 2, 4, formulation="sipg"))[0] < 1e-12
    assert scaled_eigenvalues(first_step(problem, 2, 4))[0] > 1e-5


@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize("thickness", [1e-2, 1e-5, 1e-10])
def test_a_thin_layer_leaves_the_matrix_positive_definite(thickness, degree):
    ring = ac.Circle((0, 0), 0.6 + thickness) - ac.Circle((0, 0), 0.6)
    step = first_step(wave(ac.Layout(SQUARE, {"layer": ring})), degree, 4)
    assert scaled_eigenvalues(step)[0] > 0
    assert step.error.energy < 4 * first_step(wave(ac.Layout(SQUARE)), degree, 4).error.energy


@pytest.mark.parametrize("strength", [1e-6, 1e3])
def test_any_strength_is_coercive_with_the_least_safety(strength):
    problem = wave(cut_layout("slivers that meet", 1e-8, on_boundary=True))
    assert scaled_eigenvalues(first_step(problem, 2, 8, formulation=GhostPenalty(strength, safety=1.01)))[0] > 0


@pytest.mark.parametrize("contrast", [1e-8, 1e8])
def test_it_reproduces_a_polynomial_at_extreme_contrasts(contrast):
    step = first_step(disc(contrast, power=2, level=300), 2, 8)
    assert step.error.dg < 1e-7 * step.solution.energy() ** 0.5


@pytest.mark.slow
def test_a_result_is_saved_pickled_and_written(tmp_path):
    problem = ac.Problem(disc(10).geometry, {"disc": 10, "background": 1}, -1, ac.Dirichlet(2))
    result = ac.AdaptiveSolver.hp(**CUTFEM).solve(problem, rtol=1e-2)
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 50))
    result.save(tmp_path / "disc.adaptcut")
    pickled = pickle.loads(pickle.dumps(result))
    for again in (ac.load(tmp_path / "disc.adaptcut"), pickled):
        assert again.solution(x, y) == pytest.approx(result.solution(x, y), abs=1e-10)
    assert abs(pickled.stiffness_matrix() - result.stiffness_matrix()).max() < 1e-9
    result.write_vtk(tmp_path / "disc.vtu", linear=True)
    written = meshio.read(tmp_path / "disc.vtu")
    assert written.point_data["u"].min() == pytest.approx(result.solution(0, 0), rel=1e-6)


@pytest.mark.parametrize("space", ["tensor", "piece", "harmonic"])
def test_the_ghost_penalty_refuses_other_spaces(space):
    with pytest.raises(ac.InputError, match=r"scaled to a small cut.*space='background'"):
        ac.AdaptiveSolver.hp(formulation="ghost-penalty", space=space)


def test_the_ghost_penalty_refuses_another_basis_outside_a_solver():
    with pytest.raises(ac.InputError, match="GhostPenalty cannot take a Basis"):
        GhostPenalty().assemble(next(ac.AdaptiveSolver().steps(disc(10))).solution.discrete)


def test_ldg_is_refused_on_the_background_space():
    with pytest.raises(ac.InputError, match="inverts the mass matrix of each piece"):
        ac.AdaptiveSolver(space="background")


@pytest.mark.parametrize(
    ("make", "name", "value"),
    [
        *((GhostPenalty, "strength", value) for value in (0, np.inf, np.nan, "strong")),
        (GhostPenalty, "safety", 1),
        *((BackgroundSpace, "degree", value) for value in (0, 7, 2.5, True)),
    ],
)
def test_a_bad_argument_is_named(make, name, value):
    with pytest.raises(ac.InputError, match=f"{name} must be"):
        make(**{name: value})
