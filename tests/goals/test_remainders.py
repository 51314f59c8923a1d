"""The bound on an extension against exact energies, and which bars it proves."""

import pickle

import numpy as np
import pytest

import adaptcut as ac
from adaptcut.common.arrays import dot
from adaptcut.problems.data import isotropic
from adaptcut.strategies.estimators import remainders
from adaptcut.strategies.estimators.boundary_functions import BoundaryFunctions
from adaptcut.strategies.estimators.equilibrated import bounds
from adaptcut.strategies.estimators.extension import extension_norms

HP = ac.AdaptiveSolver.hp()
SQUARE = ac.Rectangle((0, 0), (1, 1))
DISC = ac.Circle((0.45, 0.52), 0.2)
ANGLES = np.arange(200) * np.pi / 100

BODIES = {
    "a disc": ac.Problem(ac.Layout(SQUARE, {"disc": DISC}), source=1),
    "a small hole": ac.Problem(SQUARE - ac.Circle((0.37, 0.61), 0.02), source=1),
    "a slit": ac.Problem(SQUARE - ac.Slit([(0.2, 0.3), (0.63, 0.55)]), source=1),
    "sharp corners": ac.Problem(ac.Polygon([(0, 0), (1, 0.1), (0.3, 0.2), (0.9, 1), (0.1, 0.7)]), source=1),
    "a fine polygon": ac.Problem(ac.Polygon(np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])), source=1),
    "anisotropy": ac.Problem(SQUARE - DISC, [[5, 2], [2, 1.5]], source=1),
}


def extensions(problem, function):
    """The exact energies of a function that solves the equation, their bounds, and Douglas's integrals: (n, 2) each."""
    solution = HP.solve(problem, max_steps=1).solution
    problems = bounds(solution, 0).local.problems
    boundaries, extender = problems.traces.boundaries, problems.extender
    values, fluxes = function(solution, boundaries)
    outflow = dot(fluxes, boundaries.outward)
    values -= (np.bincount(boundaries.piece, values) / np.bincount(boundaries.piece))[boundaries.piece]
    functions = BoundaryFunctions.of(extender.collars, outflow, values)
    norms = extension_norms(functions, np.ones(solution.mesh.n_pieces, bool), extender.reach)
    norms[:, 0] += functions.from_holes
    units = np.column_stack([1 / extender.conductance[0], extender.conductance[1]])
    exact = np.bincount(boundaries.piece, values * outflow)[:, None]
    return (norms**2 * units / exact)[solution.basis.solves_equation], functions.douglas_integrals() * units / exact


@pytest.mark.parametrize("degree", [1, 4, 8])
@pytest.mark.parametrize("body", BODIES)
def test_an_extension_never_has_less_energy_than_the_harmonic_one(body, degree):
    def power(solution, boundaries):
        a, piece = solution.discrete.materials.mean[boundaries.piece], boundaries.piece
        centres = (np.add.reduceat(boundaries.points, boundaries.first[:-1]) / np.diff(boundaries.first))[piece]
        w = isotropic(boundaries.points - centres, a.skew)
        derivative = (0.6 + 0.8j) * degree * w ** (degree - 1)
        return ((0.6 + 0.8j) * w**degree).real, a.times(derivative.conj() - a.skew * derivative)

    ratios, douglas = extensions(BODIES[body], power)
    assert ratios.min() >= 1
    if degree == 8:
        assert np.median(ratios) < 25 and 0.7 < np.median(douglas) < 3


def test_that_holds_about_an_axis():
    def zonal(solution, boundaries):
        place = boundaries.points + solution.problem.arcs.origin
        r, z = place.real, place.imag
        return z**3 - 1.5 * z * r**2, 2 * np.pi * r * (-3 * z * r + 1j * (3 * z**2 - 1.5 * r**2))

    ratios, _ = extensions(ac.Problem(SQUARE - ac.Circle((0, 0.5), 0.3), source=1, axisymmetric=True), zonal)
    assert len(ratios) > 8 and ratios.min() >= 1


def test_a_short_contact_is_refined_until_its_bar_holds():
    contact = ac.Dirichlet(1, on=ac.Slit([(0, 0.3), (0, 0.302)]))
    problem = ac.Problem(ac.Rectangle((0, 0), (5, 1)), boundary=[ac.Dirichlet(0, on="right"), contact])
    result = HP.solve(problem, goals={"flux": -ac.Flux("right")}, rtol=1e-2)
    assert result.converged and len(result.history) > 1
    for record in result.history:
        assert abs(record.goals["flux"].value - 0.14490306119674) <= record.goals["flux"].error
    assert result.goals["flux"].guaranteed


LAYOUT = ac.Layout(SQUARE, {"disc": DISC})
MATERIALS = {"disc": 10, "background": 1}
ENDS = [ac.Dirichlet(0, on="bottom"), ac.Dirichlet(1, on="top")]
WHOLE = {"flux": ac.Flux("top"), "integral": ac.Integral(), "mean": ac.Mean("disc"), "energy": ac.Energy("disc")}
POINT = {"value": ac.Value((0.8, 0.3))}


@pytest.mark.parametrize(
    ("problem", "goals"),
    [
        (ac.Problem(LAYOUT, MATERIALS, 1, ENDS), WHOLE | POINT),
        (ac.Problem(LAYOUT, MATERIALS, 1, ac.Robin(5, 1)), WHOLE | POINT),
        (ac.Problem(LAYOUT, MATERIALS, 1, ENDS, reaction=3), WHOLE),
        (ac.Problem(LAYOUT, MATERIALS, 1, ENDS, axisymmetric=True), WHOLE),
        (ac.Problem(LAYOUT, MATERIALS, boundary=ac.Open((1, 0))), {"mean": WHOLE["mean"]} | POINT),
    ],
    ids=["plane", "Robin", "reaction", "axis", "Open"],
)
def test_bars_with_constant_data_are_guaranteed(problem, goals):
    found = HP.solve(problem, goals=goals, rtol=1e-4).goals
    assert {name: goal.guaranteed for name, goal in found.items()} == dict.fromkeys(goals, True)
    assert "estimate" not in str(found)


@pytest.mark.parametrize(
    ("problem", "goal"),
    [
        (ac.Problem(SQUARE, source=lambda x, y: np.exp(x)), ac.Integral()),
        (ac.Problem(SQUARE, source=1), ac.Integral(weight=lambda x, y: np.exp(x))),
        (ac.Problem(ac.Layout(SQUARE, {"foil": ac.Rectangle((0, 0.4), (1, 0.401))}), source=1), ac.Integral()),
        (ac.Problem(SQUARE, source=1), ac.Gradient((0, 0.4), (1, 0))),
    ],
    ids=["a source that varies", "a weight that varies", "slender pieces", "an unbounded dual"],
)
def test_any_other_bar_says_that_it_is_an_estimate(problem, goal):
    found = HP.solve(problem, goals={"goal": goal}, rtol=1e-2).goals["goal"]
    assert found.guaranteed is False and str(found).endswith("(estimate)") and str(-2 * found).endswith("(estimate)")


def test_the_guarantee_survives_scaling_saving_and_pickling(tmp_path):
    goals = {"proved": ac.Integral(), "observed": ac.Integral(weight=lambda x, y: np.exp(x))}
    result = HP.solve(ac.Problem(SQUARE, source=1), goals=goals, rtol=1e-2)
    result.save(tmp_path / "run.adaptcut")
    for found in (ac.load(tmp_path / "run.adaptcut").goals, pickle.loads(pickle.dumps(dict(result.goals)))):
        assert [(goal / 3).guaranteed for goal in found.values()] == [True, False]
    assert ac.effective_coefficient(LAYOUT, MATERIALS, rtol=1e-4)[0, 0].guaranteed


def test_a_field_in_a_small_void_is_not_taken_for_zero():
    layout = ac.Layout(ac.Rectangle((0, -1), (1, 1)), {"void": ac.Circle((0, 0), 1e-5)})
    problem = ac.Problem(layout, {"void": 1, "background": 4}, boundary=ac.Open((0, 1e6)), axisymmetric=True)
    field = HP.solve(problem, goals={"field": ac.Gradient((0, 0), (0, 1))}, rtol=5e-2).goals["field"]
    assert abs(field.value - 4e6 / 3) <= field.error <= 5e-2 * field.value


def test_a_true_zero_does_not_warn():
    problem = ac.Problem(ac.Rectangle((-1, 0), (1, 1)), boundary=ac.Dirichlet(1))
    result = HP.solve(problem, goals={"moment": ac.Integral(weight=lambda x, y: x)}, rtol=1e-6)
    assert result.converged and abs(result.goals["moment"].value) <= result.goals["moment"].error < 1e-10


@pytest.mark.parametrize("goal", [ac.Flux("top"), ac.Energy("disc")], ids=repr)
def test_a_remainder_without_a_bound_gives_an_infinite_bar_and_the_run_goes_on(monkeypatch, goal):
    problem, meshes = ac.Problem(LAYOUT, MATERIALS, 1, ENDS), []
    expected = HP.solve(problem, goals={"goal": goal}, rtol=1e-8).goals["goal"]

    def unbounded_on_the_first_mesh(functions, wanted, reach):
        meshes.append(functions.collars)
        norms = extension_norms(functions, wanted, reach)
        norms[3] += np.inf if functions.collars is meshes[0] else 0
        return norms

    monkeypatch.setattr(remainders, "extension_norms", unbounded_on_the_first_mesh)
    result = HP.solve(problem, goals={"goal": goal}, rtol=1e-3)
    assert result.history[0].goals["goal"].error == np.inf and result.converged
    assert abs(result.goals["goal"].value - expected.value) <= result.goals["goal"].error + expected.error
