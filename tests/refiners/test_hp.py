"""AdaptiveSolver.hp(): exponential convergence, a sharp estimate, and honest stops."""

import numpy as np
import problems
import pytest
import reference

import adaptcut as ac
from adaptcut.strategies.refiners.singularities import singular_exponents

HP = ac.AdaptiveSolver.hp()
POLYNOMIAL = ac.AdaptiveSolver.hp(space=ac.PieceSpace(4))
BOTH = pytest.mark.parametrize("solver", [HP, POLYNOMIAL], ids=["harmonic", "polynomial"])
UNIT = ac.Layout(ac.Rectangle((0, 0), (1, 1)))


def history_until(problem, relative, solver=HP):
    history = []
    for step in solver.steps(problem):
        history.append(step.record)
        if step.estimate < relative * step.solution.energy() ** 0.5:
            return history


def check_exponential(dofs, errors, root):
    """A straight line fits log(error) against the root of N, and does not flatten as an algebraic rate would."""
    x, y = np.array(dofs) ** (1 / root), np.log(errors)
    assert len(x) >= 4 and np.corrcoef(x, y)[0, 1] < -0.98
    early, late = np.polyfit(x[:3], y[:3], 1)[0], np.polyfit(x[-3:], y[-3:], 1)[0]
    assert late < 0.75 * early


def test_exponential_convergence_on_the_circle():
    history = history_until(ac.gallery.circle(), 1e-11, POLYNOMIAL)
    check_exponential([step.dofs for step in history], [step.error.energy for step in history], 2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lens", "star", "l_shape", "triple_junction"])
def test_exponential_convergence_at_corners(name):
    history = history_until(reference.problem(name), 1e-8 if name == "l_shape" else 1e-5, POLYNOMIAL)
    check_exponential([step.dofs for step in history], [step.estimate for step in history], 3)


@pytest.mark.parametrize("name", ["circle", "lens", "star", "l_shape", "triple_junction"])
def test_exponential_convergence_in_the_degree_on_harmonic_pieces(name):
    """A run takes too few steps for a fit, so these are single solves. Corners do not slow them."""
    problem = ac.gallery.circle() if name == "circle" else reference.problem(name)
    solvers = [ac.AdaptiveSolver.hp(space=ac.HarmonicSpace(p), initial_cells=8) for p in (3, 5, 7, 9)]
    steps = [next(solver.steps(problem)) for solver in solvers]
    assert len({step.solution.mesh.n_pieces for step in steps}) == 1
    check_exponential([step.dofs for step in steps], [step.estimate for step in steps], 2)


@pytest.mark.parametrize("name", ["lens", "star", "l_shape", "triple_junction"])
def test_seven_digits_at_corners_in_a_few_steps(name):
    result = HP.solve(reference.problem(name), rtol=1e-7)
    assert len(result.history) <= 3 and result.dofs < 10_000


def test_circle_to_nine_digits_and_the_papers_best_with_a_tenth_of_the_unknowns():
    assert HP.solve(ac.gallery.circle(), tol=1e-9).history[-1].error.energy <= 1e-9
    last = HP.solve(ac.gallery.circle(), tol=4.3e-5).history[-1]
    assert last.error.dg <= 4.3e-5 and last.dofs <= 6000


SHARP = {
    "circle": (ac.gallery.circle, 1e-9),
    "flower": (problems.flower, 1e-8),
    "annulus": (problems.contact_annulus, 1e-8),
    "L": (problems.reentrant_corner, 1e-5),
    "slit off the grid": (lambda: problems.reentrant_corner(6.1, 0.3, 0.11 - 0.07j), 1e-4),
    "Kellogg": (lambda: problems.kellogg(0.25), 1e-2),
    "Kellogg off the grid": (lambda: problems.kellogg(0.25, 0.3, 0.1 + 0.13j), 1e-2),
}


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("name", SHARP)
def test_estimate_is_close_to_the_error(name, solver):
    problem, relative = SHARP[name]
    for step in history_until(problem(), relative, solver):
        assert 0.95 < step.estimate / step.error.energy < 2


@pytest.mark.slow
@pytest.mark.parametrize("rtol", [1e-3, 1e-5, 1e-7])
@pytest.mark.parametrize("name", SHARP)
def test_estimate_is_close_to_the_error_at_any_tolerance(name, rtol):
    for step in HP.solve(SHARP[name][0](), rtol=rtol).history:
        assert 0.9 < step.estimate / step.error.energy < 2


@pytest.mark.slow
@pytest.mark.parametrize("contrast", [1e-6, 1e-3, 1e3, 1e6])
@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize(
    ("space", "problem"),
    [
        (ac.PieceSpace, problems.contrast_disc),
        (ac.HarmonicSpace, problems.contrast_disc),
        (ac.HarmonicSpace, problems.disc_in_a_field),
    ],
)
def test_estimate_is_close_to_the_error_at_any_contrast(contrast, degree, space, problem):
    solver = ac.AdaptiveSolver.hp(space=space(degree), refiner="quad", marker=ac.DorflerMarker(0.8))
    for _, step in zip(range(4), solver.steps(problem(contrast), tol=0), strict=False):
        assert 0.95 < step.estimate / step.error.energy < 1.3


def test_sharp_estimator_works_with_the_papers_elements():
    solver = ac.AdaptiveSolver(estimator="equilibrated", space=ac.TensorSpace(3))
    for _, step in zip(range(6), solver.steps(ac.gallery.circle(), tol=0), strict=False):
        assert 0.95 < step.estimate / step.error.energy < 2


@pytest.mark.slow
@BOTH
def test_kellogg_to_one_per_cent(solver):
    result = solver.solve(problems.kellogg(0.25), rtol=1e-2)
    assert problems.harmonic_energy_error(result.solution) < 1e-2 * problems.KELLOGG_NORMS[0.25]


@pytest.mark.slow
def test_too_strong_a_singularity_stops_at_the_depth_limit():
    with pytest.warns(ac.AdaptcutWarning, match="too small to split"):
        result = POLYNOMIAL.solve(problems.kellogg(0.1), rtol=1e-2)
    assert result.stop_reason == "depth" and len(result.history) < 8
    assert 1 < result.estimate / problems.harmonic_energy_error(result.solution) < 3


@pytest.mark.slow
def test_a_singularity_too_strong_for_its_own_function_stops_at_the_depth_limit():
    with pytest.warns(ac.AdaptcutWarning, match=r"too small to split.*corner \(0, 0\).*lower the contrast"):
        result = HP.solve(problems.kellogg(0.02), rtol=1e-2)
    assert result.stop_reason == "depth" and len(result.history) < 8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "problem"),
    [(HP, ac.gallery.circle()), (ac.AdaptiveSolver(space=ac.TensorSpace(4)), problems.contrast_disc(10))],
    ids=["hp", "paper"],
)
def test_rounding_stops_a_run_soon_with_its_best_step(solver, problem):
    with pytest.warns(ac.AdaptcutWarning, match="rounding"):
        result = solver.solve(problem, tol=1e-15)
    assert result.stop_reason == "rounding" and len(result.history) < 8
    assert result.solution.error(result.solution.problem.exact).energy < 1e-7
    assert result.estimate <= 1.01 * min(step.estimate for step in result.history)


def peak(width, center=0.4137 + 0.6291j):
    """A smooth solution plus a Gaussian bump, whose source has zero mean."""

    def bump(x, y):
        return np.exp(-(np.abs(x + 1j * y - center) ** 2) / width**2)

    def gradient(x, y):
        return 1 - 2 * (x - center.real) / width**2 * bump(x, y), -2 * (y - center.imag) / width**2 * bump(x, y)

    exact = ac.ExactSolution(lambda x, y: x + bump(x, y), gradient)
    source = lambda x, y: 4 / width**2 * (1 - np.abs(x + 1j * y - center) ** 2 / width**2) * bump(x, y)  # noqa: E731
    return ac.Problem(UNIT, source=source, boundary=ac.Dirichlet(exact.value)), center


@pytest.mark.slow
@pytest.mark.parametrize("width", [3e-3, 5e-4])
@pytest.mark.parametrize("solver", [HP, ac.AdaptiveSolver(space=ac.TensorSpace(4))], ids=["hp", "paper"])
def test_a_peak_that_the_first_mesh_misses_is_found(solver, width):
    problem, center = peak(width)
    result = solver.solve(problem, tol=1e-2)
    assert result.solution.energy() == pytest.approx(1 + np.pi, rel=1e-2)
    assert result.solution(center.real, center.imag) == pytest.approx(center.real + 1, abs=1e-2)


def test_a_peak_in_the_boundary_flux_is_found():
    heater = ac.Neumann(lambda x, y, nx, ny: np.exp(-(((y - 0.3137) / 2e-4) ** 2)) / 2e-4 / np.pi**0.5, on="right")
    solution = HP.solve(ac.Problem(UNIT, source=1, boundary=[ac.Dirichlet(0, on="left"), heater]), rtol=1e-3).solution
    assert solution.boundary_flux("left") == pytest.approx(-2, rel=1e-3)


@pytest.mark.slow
@BOTH
def test_a_singularity_in_the_data_is_found(solver):
    result = solver.solve(problems.singular_source(), tol=1e-6)
    assert result.history[-1].error.energy < 2e-6 and result.history[-1].dofs < 30_000 and len(result.history) <= 20


@BOTH
def test_a_change_of_boundary_condition_is_resolved(solver):
    def root(x, y):
        return np.sqrt(x - 0.437 + 1j * np.abs(y))

    exact = ac.ExactSolution(
        lambda x, y: root(x, y).real, lambda x, y: ((0.5 / root(x, y)).real, -(0.5 / root(x, y)).imag)
    )
    boundary = [
        ac.Dirichlet(exact.value),
        ac.Neumann(0, on="bottom"),
        ac.Dirichlet(0, on=ac.Rectangle((0, -1), (0.437, 0))),
    ]
    result = solver.solve(ac.Problem(UNIT, boundary=boundary, exact=exact), tol=1e-5)
    assert result.history[-1].error.energy < 1e-5 and len(result.history) <= 6


def test_an_inclusion_far_smaller_than_a_cell_is_felt():
    radius = 1e-3
    layout = ac.Layout(UNIT.domain, {"grain": ac.Circle((0.47, 0.55), radius)})
    problem = ac.Problem(
        layout, {"grain": 9, "background": 1}, boundary=[ac.Dirichlet(0, on="left"), ac.Dirichlet(1, on="right")]
    )
    assert HP.solve(problem, rtol=1e-5).solution.boundary_flux("right") - 1 == pytest.approx(
        1.6 * np.pi * radius**2, rel=1e-3
    )


@pytest.mark.parametrize(
    ("problem", "exponent"),
    [
        (problems.reentrant_corner(), 2 / 3),
        (problems.kellogg(0.25), 0.25),
        (problems.reentrant_corner(6.1, 0.3), np.pi / 6.1),
    ],
)
def test_singular_exponents(problem, exponent):
    points, exponents = singular_exponents(POLYNOMIAL.solve(problem, max_steps=1).solution)
    assert exponents[np.abs(points).argmin()] == pytest.approx(exponent, rel=0.15)


def test_a_missed_peak_is_not_taken_for_rounding():
    with pytest.warns(ac.AdaptcutWarning, match="max_steps"):
        result = HP.solve(peak(1e-3)[0], tol=1e-20, max_steps=2)
    assert result.estimate > 1


@pytest.mark.parametrize(
    ("source", "condition", "factor"), [(1, ac.Dirichlet(0), 1), (0, ac.Neumann(lambda x, y, nx, ny: x), 2)]
)
def test_ripples_along_a_fine_polygon_are_counted(source, condition, factor):
    """The sides leave the circle by a parabola, and their normals by a sawtooth. The solution ripples with them."""
    count = 500
    z = np.exp(2j * np.pi * np.arange(count) / count)
    problem = ac.Problem(ac.Layout(ac.Polygon(np.column_stack([z.real, z.imag]))), source=source, boundary=condition)
    # Harmonic m of the parabola is 2 / (m count)^2, times du/dr = -1/2; of the sawtooth 2 / (m count), times sin t.
    ripples = np.sqrt(factor * np.pi * 1.2020569 / count**3)
    assert POLYNOMIAL.solve(problem, max_steps=1).estimate == pytest.approx(ripples, rel=0.25)
    assert 0.9 < HP.solve(problem, max_steps=1).estimate / ripples < 2


def test_variation_drowned_by_its_level_is_not_called_converged():
    with pytest.warns(ac.AdaptcutWarning, match="rounding"):
        assert not HP.solve(ac.Problem(UNIT, source=1, boundary=ac.Robin(1e-11, 0)), rtol=1e-4).converged


@pytest.mark.parametrize("rtol", [1e-2, pytest.param(1e-4, marks=pytest.mark.slow)])
def test_nists_battery_within_the_default_budget(rtol):
    result = HP.solve(problems.battery(), rtol=rtol)
    # From NGSolve, at degree 8 on a graded tensor mesh. The integral is a load, so its error goes with the square.
    assert result.converged
    assert result.solution.integral() == pytest.approx(21718.270, rel=10 * rtol**2, abs=1e-3)
