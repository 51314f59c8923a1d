"""The true value lies within the bar. `tests/benchmarks/bars.py` runs the random layouts by the thousand."""

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from layouts import seeds
from manufactured import bars_over_errors, keeps_its_tips
from scipy.special import ellipk, i0, i1, j0, j1, jn_zeros

import adaptcut as ac

HP = ac.AdaptiveSolver.hp()
SQUARE, UNIT = ac.Rectangle((-1, -1), (1, 1)), ac.Rectangle((0, 0), (1, 1))
ODD = np.arange(1, 200, 2.0)


def check(problem, goals, rtols=(1e-2, 1e-5, 1e-9), solver=HP, uncertainty=1e-15):
    """`goals` maps each goal to its true value."""
    named = {str(k): goal for k, goal in enumerate(goals)}
    for rtol in rtols:
        result = solver.solve(problem, goals=named, rtol=rtol, max_dofs=60_000)
        for name, truth in zip(named, goals.values(), strict=True):
            assert result.goals[name].error <= rtol * abs(result.goals[name].value)
            for step in result.history:
                assert abs(step.goals[name].value - truth) <= step.goals[name].error + uncertainty * abs(truth), name
    return result


def torsion(x, y):
    """u and du/dx on the square (-1, 1)^2 with f = 1."""
    k = ODD * np.pi / 2
    terms = 2 * np.sin(k) / k**3 * (np.exp(k * (y - 1)) + np.exp(-k * (y + 1))) / (1 + np.exp(-2 * k))
    return (1 - x**2) / 2 - terms @ np.cos(k * x), -x + terms @ (k * np.sin(k * x))


def test_each_kind_of_goal_on_a_square():
    n = np.arange(1, 4001, 2.0)
    integral = 4 / 3 - 256 / np.pi**5 * (np.tanh(n * np.pi / 2) / n**5).sum()
    goals = {
        ac.Integral(): integral,
        ac.Mean(): integral / 4,
        ac.Energy(): integral,
        ac.Flux("left"): -1,
        ac.Flux(["left", "top"]): -2,
        ac.Value((0, 0)): torsion(0, 0)[0],
        ac.Value((0.3, 0.21)): torsion(0.3, 0.21)[0],
        ac.Gradient((0.3, 0.2), (5, 0)): torsion(0.3, 0.2)[1],
        2 * ac.Value((0.5, 0)) - ac.Integral() / 3: 2 * torsion(0.5, 0)[0] - integral / 3,
    }
    check(ac.Problem(SQUARE, source=1), goals, uncertainty=1e-14)


def test_points_on_and_beside_the_boundary():
    goals = {ac.Gradient((1, 0.2), (1, 0)): torsion(1, 0.2)[1], ac.Value((1 - 1e-4, 0.1)): torsion(1 - 1e-4, 0.1)[0]}
    check(ac.Problem(SQUARE, source=1), goals, (1e-2, 1e-6), uncertainty=1e-11)


def test_the_bar_of_an_energy_counts_the_rounding_of_the_outlines_and_corners():
    case = reference.CASES["tangent_disc"]
    check(reference.problem("tangent_disc"), {ac.Energy(): case["energy"]}, [1e-10], uncertainty=case["uncertainty"])


@pytest.mark.slow
@pytest.mark.parametrize("name", reference.CASES)
def test_reference_cases(name):
    case = reference.CASES[name]
    goals = {ac.Integral(): case["integral"], ac.Energy(): case["energy"]}
    check(reference.problem(name), goals, (1e-2, 1e-7), uncertainty=case["uncertainty"])
    points = {ac.Value((x, y)): u for x, y, u in case["points"]}
    check(reference.problem(name), points, (1e-3, 1e-7), uncertainty=case["point_uncertainty"] / min(points.values()))


def elliptic_ratio(k):
    return ellipk(k**2) / ellipk(1 - k**2)


def conductances():
    hole, strip = ac.Circle((0.3, 0), 0.3), ac.Slit([(-0.5, 0), (0.5, 0)])
    across = [ac.Dirichlet(0, on="left"), ac.Dirichlet(1, on="right")]
    board = ac.Layout(UNIT, {"black": ac.Rectangle((0, 0), (0.5, 0.5)) | ac.Rectangle((0.5, 0.5), (1, 1))})
    yield ac.Problem(board, {"black": 25, "background": 1}, boundary=across), "right", 5
    yield reference.problem("square_array"), "right", np.sqrt(31 / 13)
    yield reference.problem("cylinder_array"), "right", reference.CASES["cylinder_array"]["energy"]
    for outline, inner, value in [
        (ac.Circle((0, 0), 1), hole, 2 * np.pi / np.arccosh(1 / 0.6)),
        (ac.Rectangle((-6, -0.5), (6, 0.5)), strip, 4 * elliptic_ratio(np.tanh(np.pi / 2))),
    ]:
        yield ac.Problem(outline - inner, boundary=[ac.Dirichlet(0), ac.Dirichlet(1, on=inner)]), inner, value


def test_the_bar_of_a_conductance_is_close_to_its_error():
    ratios = []
    for problem, side, truth in conductances():
        for rtol in (1e-2, 1e-4, 1e-6, 1e-8):
            result = HP.solve(problem, goals={"G": ac.Flux(side)}, rtol=rtol)
            assert result.goals["G"].value == pytest.approx(result.solution.boundary_flux(side), rel=1e-12)
            ratios.append(result.goals["G"].error / abs(result.goals["G"].value - truth))
    assert min(ratios) > 1 and np.median(ratios) < 3


@pytest.mark.slow
def test_about_an_axis():
    zeros = jn_zeros(0, 40)

    def u(r, z):
        return (1 - r**2) / 4 - (2 / (zeros**3 * j1(zeros)) * j0(zeros * r) * np.cosh(zeros * z) / np.cosh(zeros)).sum()

    many = jn_zeros(0, 20_000)
    through_top = -4 * np.pi * ((np.tanh(many) / many**3).sum() + 1 / (2 * np.pi * (many[-1] + np.pi / 2) ** 2))
    problem = ac.Problem(ac.Rectangle((0, -1), (1, 1)), source=1, axisymmetric=True)
    goals = {ac.Value((0.4, 0.3)): u(0.4, 0.3), ac.Value((0, 0.2)): u(0, 0.2), ac.Flux("top"): through_top}
    check(problem, goals, (1e-3, 1e-6), uncertainty=1e-12)


@pytest.mark.slow
def test_with_a_reaction():
    goals = {ac.Value((0.3, 0.4)): 1 - i0(2) / i0(4), ac.Flux(): -8 * np.pi * i1(4) / i0(4)}
    goals[ac.Gradient((0.5, 0), (1, 0))] = -4 * i1(2) / i0(4)
    check(ac.Problem(ac.Circle((0, 0), 1), source=16, reaction=16), goals, (1e-3, 1e-7))


@pytest.mark.slow
def test_a_floating_foil_in_open_space():
    core, foil = ac.Circle((0, 0), 0.5), ac.Slit(ac.Circle((0, 0), 1))
    boundary = [ac.Open(), ac.Dirichlet(1, on=core), ac.Floating(on=foil)]
    problem = ac.Problem(ac.Rectangle((0, -2), (2, 2)) - core - foil, boundary=boundary, axisymmetric=True)
    goals = {ac.Value((0.6, 0.8)): 0.5, ac.Flux(core): 2 * np.pi, ac.Energy(): 2 * np.pi, ac.Value((2, 0)): 0.25}
    check(problem, goals, (1e-3, 1e-7))


def test_two_wires_in_the_open_plane():
    wires = [ac.Circle((x, 0), 0.3) for x in (-0.5, 0.5)]
    boundary = [ac.Open(), ac.Dirichlet(0, on=wires[0]), ac.Dirichlet(1, on=wires[1])]
    problem = ac.Problem(ac.Rectangle((-2, -1), (2, 1.5)) - wires[0] - wires[1], boundary=boundary)
    z, span = 1 + 0.7j, np.arccosh(1 / 0.6)
    check(
        problem,
        {ac.Flux(wires[1]): np.pi / span, ac.Value((1, 0.7)): 0.5 + np.log(abs((z + 0.4) / (z - 0.4))) / 2 / span},
    )


def test_a_body_whose_level_is_free():
    flux = ac.Neumann(lambda x, y, nx, ny: np.exp(x) * (np.cos(y) * nx - np.sin(y) * ny))
    mean = (np.e - 1) * np.sin(1)
    goals = {ac.Value((1, 0.3)): np.e * np.cos(0.3) - mean, ac.Mean(on="left"): np.sin(1) - mean}
    check(ac.Problem(UNIT, boundary=flux), goals)


def test_points_on_the_seam_of_a_periodic_cell():
    layout = ac.Layout(UNIT, {"band": ac.Rectangle((0, 0), (0.25, 1))})
    boundary = [ac.Periodic("x", 1), ac.Periodic("y")]
    # The slopes are 0.4 and 1.2, and the mean of what rises from 0 is 0.425.
    goals = {ac.Value((0, 0)): -0.425, ac.Value((1, 0.3)): 0.575, ac.Value((0.99, 1)): 0.563, ac.Flux("right"): 1.2}
    check(ac.Problem(layout, {"band": 3, "background": 1}, boundary=boundary), goals)


def test_both_sides_of_a_contact_resistance():
    inner, rim = ac.Circle((0, 0), 0.5), ac.Circle((0, 0), 1)
    layout = ac.Layout(rim - inner, {"core": ac.Circle((0, 0), 0.7)})
    boundary, interfaces = (
        [ac.Dirichlet(1), ac.Dirichlet(0, on=inner)],
        {("core", "background"): ac.ContactResistance(0.2)},
    )
    q = 1 / (np.log(1.4) / 3 - np.log(0.7) + 0.2 / 0.7)
    goals = {
        ac.Value((0, 0.7), region="core"): q * np.log(1.4) / 3,
        ac.Value((0.7 * np.cos(1), 0.7 * np.sin(1)), region="background"): 1 + q * np.log(0.7),
        ac.Flux(between=("core", "background")): 2 * np.pi * q,
        ac.Energy("core"): 2 * np.pi * q**2 * np.log(1.4) / 3,
    }
    problem = ac.Problem(layout, {"core": 3, "background": 1}, boundary=boundary, interfaces=interfaces)
    check(problem, goals, (1e-3, 1e-8))
    with pytest.raises(ac.InputError, match="region='background' or region='core'"):
        HP.solve(problem, goals={"u": ac.Value((0, 0.7))})


def test_beside_a_jump_in_the_prescribed_values():
    problem = ac.Problem(UNIT, boundary=[ac.Dirichlet(0), ac.Dirichlet(100, on="top")])
    bottom = -(800 / (np.pi * ODD[:20] * np.sinh(np.pi * ODD[:20]))).sum()
    goals = {
        ac.Value((0.5, 0.5)): 25,
        ac.Flux("bottom"): bottom,
        ac.Mean(): 25,
        ac.Flux(["left", "top", "right"]): -bottom,
    }
    check(problem, goals, (1e-3, 1e-8))
    with pytest.warns(ac.AdaptcutWarning, match=r"'hot': The flux is infinite.*\(0, 1\)"):
        found = HP.solve(problem, goals={"hot": ac.Flux("top"), "centre": ac.Value((0.5, 0.5))}).goals
    assert found["hot"].value == np.inf and found["centre"].value == pytest.approx(25, rel=1e-3)


def test_a_narrow_source_is_not_missed():
    def peak(x, y):
        return np.exp(-((x - 0.31) ** 2 + (y - 0.17) ** 2) / 0.004**2) / (np.pi * 0.004**2)

    check(ac.Problem(ac.Circle((0, 0), 1), source=lambda x, y: 1 + peak(x, y)), {ac.Flux(): -np.pi - 1}, (1e-2,))


def test_kelvins_cost_no_digits_that_the_bar_does_not_show():
    problem = ac.Problem(SQUARE, source=1, boundary=ac.Dirichlet(293.15))
    check(problem, {ac.Value((0.3, 0.21)): 293.15 + torsion(0.3, 0.21)[0], ac.Flux("left"): -1}, (1e-4, 1e-9))


@pytest.mark.slow
@pytest.mark.parametrize(
    "solver",
    [ac.AdaptiveSolver(), ac.AdaptiveSolver.hp(space=ac.PieceSpace(3)), ac.AdaptiveSolver.hp(formulation="sipg")],
    ids=["paper", "piece", "sipg"],
)
def test_solvers_of_polynomials(solver):
    case = reference.CASES["tangent_disc"]
    goals = {ac.Integral(): case["integral"], ac.Energy(): case["energy"], ac.Flux("left"): -4}
    goals[ac.Flux(between=("region 0", "background"))] = -np.pi
    check(reference.problem("tangent_disc"), goals, (1e-3,), solver)
    point = {"u": ac.Value((0, 0))}
    accurate = ac.AdaptiveSolver.hp().solve(reference.problem("tangent_disc"), goals=point, rtol=1e-8).goals["u"]
    check(reference.problem("tangent_disc"), {point["u"]: accurate.value}, (1e-3,), solver)


@pytest.mark.filterwarnings("ignore:.*leaves the boundary")  # A random slit may only run along the outline.
@pytest.mark.slow
@settings(max_examples=max(settings().max_examples // 2, 1))
@given(seeds.filter(keeps_its_tips))
def test_random_layouts(seed):
    assert min(map(min, bars_over_errors(seed, max_dofs=3000)[2].values())) >= 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(103, id="a patch of no area on the axis", marks=pytest.mark.slow),
        pytest.param(806, id="a cut piece of low degree beside one of high degree"),
        pytest.param(952, id="a sliver along a held side, near a point"),
    ],
)
def test_hard_layouts(seed):
    assert all(ratio >= 1 for ratios in bars_over_errors(seed, max_dofs=6000)[2].values() for ratio in ratios)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [9, 10, 20, 24])
def test_layouts_with_two_jumps_on_a_face_or_flux_that_circles_a_junction(seed):
    assert min(map(min, bars_over_errors(seed, max_dofs=3000)[2].values())) >= 1
