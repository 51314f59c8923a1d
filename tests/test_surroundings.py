"""Floating conductors, bodies of revolution, open space, periodic cells and reactions, against exact values."""

import math
import pickle

import numpy as np
import pytest
import reference
from scipy.special import i0e, i1e

import adaptcut as ac

HP = ac.AdaptiveSolver.hp()
UNIT, RIGHT = ac.Rectangle((0, 0), (1, 1)), ac.Rectangle((0, -50), (50, 50))
BOTH_WAYS = [ac.Periodic("x", 1), ac.Periodic("y")]


def solved(problem, rtol=1e-5):
    return HP.solve(problem, rtol=rtol, max_dofs=100_000).solution


def exactly(value):
    return pytest.approx(value, rel=1e-8)


def disc(radius, center=(0, 0)):
    return ac.Circle(center, radius)


def check_estimates(problem, rtol):
    for step in HP.solve(problem, rtol=rtol).history:
        assert 0.9 < step.estimate / step.error.energy < 3


def test_torsion_of_a_hollow_section():
    hole = disc(0.6)
    u = solved(ac.Problem(disc(1) - hole, source=2, boundary=[ac.Dirichlet(0), ac.Floating(2 * hole.area, on=hole)]))
    assert 2 * (u.integral() + hole.area * u(0.6, 0)) == exactly(np.pi * (1 - 0.6**4) / 2)
    assert u.boundary_flux(hole) == pytest.approx(2 * hole.area, rel=1e-12)


@pytest.mark.parametrize("radii", [[0.5], np.linspace(0.3, 0.9, 7)])
def test_floating_foils_are_capacitors_in_series(radii):
    foils, domain = [ac.Slit(disc(r)) for r in radii], disc(1) - disc(0.2)
    for foil in foils:
        domain = domain - foil
    boundary = [ac.Dirichlet(0), ac.Dirichlet(1, on=disc(0.2)), *(ac.Floating(on=foil) for foil in foils)]
    u = solved(ac.Problem(domain, boundary=boundary))
    assert u.boundary_flux(disc(0.2)) == exactly(2 * np.pi / np.log(5))
    assert u.levels == exactly(np.log(radii) / np.log(0.2))


def test_concentric_spheres():
    boundary = [ac.Dirichlet(0), ac.Dirichlet(1, on=disc(0.4))]
    u = solved(ac.Problem((disc(1) - disc(0.4)) & RIGHT, boundary=boundary, axisymmetric=True))
    assert u.boundary_flux(disc(0.4)) == exactly(4 * np.pi * 0.4 / 0.6)
    assert u.integral() == exactly(4 * np.pi * (2 / 3) * ((1 - 0.4**2) / 2 - (1 - 0.4**3) / 3))


def test_the_flux_through_part_of_a_face_about_an_axis():
    boundary = [ac.Dirichlet(0), ac.Dirichlet(1, on=disc(0.4))]
    u = solved(ac.Problem((disc(1) - disc(0.4)) & RIGHT, boundary=boundary, axisymmetric=True), 1e-8)
    cap = ac.Rectangle((0, 0.123), (0.5, 0.5))
    assert u.boundary_flux(cap) == pytest.approx(2 * np.pi * (0.4 - 0.123) / 0.6, rel=1e-6)


def test_corners_about_an_axis_need_no_grading():
    plate = ac.Slit([(0, 0), (1, 0)])
    boundary = [ac.Open(), ac.Dirichlet(1, on=plate)]
    result = HP.solve(
        ac.Problem(ac.Rectangle((0, -1), (2, 1)) - plate, [[4, 0], [0, 1]], 0, boundary, axisymmetric=True), rtol=1e-6
    )
    # Halving the radii makes the material isotropic, with a disc of radius 1/2 in a quarter of the volume.
    assert result.solution.boundary_flux(plate) == pytest.approx(16, rel=1e-11)
    assert result.dofs < 3000


def test_a_heated_tube_that_does_not_touch_the_axis():
    boundary = [ac.Robin(3, 1, on="right"), ac.Neumann(2, on="left")]
    u = solved(ac.Problem(ac.Rectangle((1, 0), (2, 1)), 5, 4, boundary, axisymmetric=True))
    heat = 4 * 3 * np.pi + 2 * 2 * np.pi
    assert u.boundary_flux("right") == pytest.approx(-heat, rel=1e-12)
    assert u(2, 0.3) == exactly(1 + heat / (4 * np.pi) / 3)


@pytest.mark.parametrize("outline", [disc(1.3), ac.Polygon([(0, -1.1), (3, -2), (1.5, 4), (0, 1.5)])])
def test_a_sphere_in_open_space_whatever_the_outline(outline):
    u = solved(ac.Problem((outline & RIGHT) - disc(1), boundary=[ac.Dirichlet(1), ac.Open()], axisymmetric=True))
    assert u.boundary_flux(disc(1)) == exactly(4 * np.pi)
    assert abs(u.boundary_flux()) < 1e-11
    assert np.isnan(u(4, 0))


def test_a_thin_disc_in_open_space():
    plate = ac.Slit([(0, 0), (1, 0)])
    boundary = [ac.Open(), ac.Dirichlet(1, on=plate)]
    u = solved(ac.Problem(ac.Rectangle((0, -1), (2, 1)) - plate, boundary=boundary, axisymmetric=True))
    assert u.boundary_flux(plate) == exactly(8)


@pytest.mark.parametrize(("axisymmetric", "inside"), [(True, 3 / 7), (False, 2 / 6)])
def test_a_ball_or_a_rod_in_a_uniform_field(axisymmetric, inside):
    layout = ac.Layout(ac.Rectangle((0 if axisymmetric else -2, -1.5), (1.2, 2)), {"ball": disc(1)})
    problem = ac.Problem(layout, {"ball": 5, "background": 1}, boundary=ac.Open((0, 1)), axisymmetric=axisymmetric)
    u = solved(problem)
    assert u.integral("ball") == pytest.approx(0, abs=1e-8)
    assert (u(0.3, 0.4) - u(0.3, -0.4)) / 0.8 == pytest.approx(inside, rel=1e-6)


@pytest.mark.parametrize("coefficient", [1, [[3, 1], [1, 2]]])
def test_two_wires_in_open_space(coefficient):
    # The wires are round in the plane where the coefficient is isotropic.
    sizes, axes = np.linalg.eigh(np.eye(2) * coefficient if np.ndim(coefficient) == 0 else np.array(coefficient))
    root, angle = axes * np.sqrt(sizes) @ axes.T, np.arctan2(axes[1, 0], axes[0, 0])
    wires = [ac.Ellipse(root @ [x, 0], 0.3 * np.sqrt(sizes), angle) for x in (-0.5, 0.5)]
    boundary = [ac.Open(), ac.Dirichlet(0, on=wires[0]), ac.Dirichlet(1, on=wires[1])]
    u = solved(ac.Problem(ac.Rectangle((-2, -1), (2, 1.5)) - wires[0] - wires[1], coefficient, boundary=boundary))
    capacitance = np.sqrt(sizes.prod()) * np.pi / np.arccosh(1 / 0.6)
    assert u.boundary_flux(wires[1]) == exactly(capacitance)
    assert u.energy() == pytest.approx(capacitance, rel=1e-5)


@pytest.mark.parametrize("shift", [0.5 + 0.5j, 0, 0.25 + 0.25j, 0.13 + 0.71j])
@pytest.mark.parametrize("name", ["cylinder_array", "square_array"])
def test_a_periodic_cell_may_be_cut_anywhere(name, shift):
    centers = [shift + i + 1j * j for i in (-1, 0, 1) for j in (-1, 0, 1)]
    if name == "cylinder_array":
        shapes = [disc((0.5 / np.pi) ** 0.5, (z.real, z.imag)) for z in centers]
    else:
        shapes = [ac.Rectangle((z.real - 0.25, z.imag - 0.25), (z.real + 0.25, z.imag + 0.25)) for z in centers]
    regions = {f"copy {k}": shape for k, shape in enumerate(shapes)}
    u = solved(ac.Problem(ac.Layout(UNIT, regions), dict.fromkeys(regions, 10) | {"background": 1}, boundary=BOTH_WAYS))
    assert u.boundary_flux("right") == exactly(reference.CASES[name]["energy"])
    assert u.boundary_flux("left") == pytest.approx(-u.boundary_flux("right"), rel=1e-12)
    assert u(1, 0.3) - u(0, 0.3) == pytest.approx(1, abs=1e-5)


def test_a_checkerboard_with_its_corners_on_the_seams():
    layout = ac.Layout(UNIT, {"black": ac.Rectangle((0, 0), (0.5, 0.5)) | ac.Rectangle((0.5, 0.5), (1, 1))})
    result = HP.solve(ac.Problem(layout, {"black": 25, "background": 1}, boundary=BOTH_WAYS), rtol=1e-5)
    assert result.solution.boundary_flux("right") == exactly(5)
    assert result.dofs < 2000


def test_kellers_identity():
    layout = ac.Layout(UNIT, {"wedge": ac.Polygon([(0.1, 0.2), (1.2, 0.5), (0.3, 0.9)]), "rod": disc(0.2, (0.75, 0.1))})

    def tensor(power):
        a = {"wedge": 7.0**power, "rod": 0.3**power, "background": 1}
        runs = [solved(ac.Problem(layout, a, boundary=[ac.Periodic("x", x), ac.Periodic("y", 1 - x)])) for x in (1, 0)]
        return np.array([[u.boundary_flux(side) for side in ("right", "top")] for u in runs])

    assert tensor(-1) == pytest.approx(tensor(1) / np.linalg.det(tensor(1)), abs=1e-8)


def reacting_disc(k):
    def radius(x, y):
        return np.maximum(np.hypot(x, y), 1e-300)

    def gradient(x, y):
        rate = -k * i1e(k * radius(x, y)) / i0e(k) * np.exp(k * (radius(x, y) - 1)) / radius(x, y)
        return rate * x, rate * y

    exact = ac.ExactSolution(lambda x, y: 1 - i0e(k * radius(x, y)) / i0e(k) * np.exp(k * (radius(x, y) - 1)), gradient)
    return ac.Problem(disc(1), source=k**2, reaction=k**2, exact=exact)


@pytest.mark.slow
@pytest.mark.parametrize("k", [0.01, 3, 60])
def test_reaction_in_a_disc(k):
    result = HP.solve(reacting_disc(k), rtol=1e-5)
    assert result.solution.boundary_flux() == exactly(-2 * np.pi * k * i1e(k) / i0e(k))
    assert result.solution.boundary_flux() == pytest.approx(k**2 * (result.solution.integral() - np.pi), rel=1e-10)
    for step in result.history:
        # For a small k the first step is exact to rounding.
        assert 0.9 < step.estimate / step.error.energy < 3 or step.error.energy < 1e-12 * result.solution.norm


def test_a_layer_at_a_heated_side_is_seen_before_it_is_resolved():
    k = 300
    exact = ac.ExactSolution(lambda x, y: np.exp(-k * x) / k, lambda x, y: (-np.exp(-k * x), 0 * y))
    strip = ac.Rectangle((0, 0), (1, 0.25))
    check_estimates(ac.Problem(strip, boundary=ac.Neumann(1, on="left"), reaction=k**2, exact=exact), 1e-3)


def test_estimates_about_an_axis_in_open_space():
    exact = ac.ExactSolution(
        lambda x, y: y / np.hypot(x, y) ** 3,
        lambda x, y: (-3 * x * y / np.hypot(x, y) ** 5, (x**2 - 2 * y**2) / np.hypot(x, y) ** 5),
    )
    domain = ac.Rectangle((0, -2), (2, 2)) - ac.Rectangle((0, -0.7), (0.6, 0.9))
    check_estimates(
        ac.Problem(domain, boundary=[ac.Open(), ac.Dirichlet(exact.value)], axisymmetric=True, exact=exact), 1e-6
    )


def test_estimates_with_a_seam_a_reaction_and_an_axis_together():
    def value(x, y):
        return np.cos(2 * np.pi * y) * np.cos(x) + y

    def gradient(x, y):
        return -np.cos(2 * np.pi * y) * np.sin(x), 1 - 2 * np.pi * np.sin(2 * np.pi * y) * np.cos(x)

    def source(x, y):
        return np.cos(2 * np.pi * y) * ((1 + 4 * np.pi**2) * np.cos(x) + np.sinc(x / np.pi)) + 2 * value(x, y)

    exact, layout = ac.ExactSolution(value, gradient), ac.Layout(UNIT, {"ring": disc(0.3, (0.5, 0.9))})
    boundary = [ac.Periodic("y", 1), ac.Dirichlet(value)]
    check_estimates(ac.Problem(layout, 1, source, boundary, exact=exact, reaction=2, axisymmetric=True), 1e-7)


@pytest.mark.parametrize("more", [{"axisymmetric": True}, {"reaction": 30}])
def test_a_jump_in_the_values_combines_with_the_new_terms(more):
    problem = ac.Problem(UNIT, boundary=[ac.Dirichlet(0), ac.Dirichlet(1, on="top")], **more)
    u = solved(problem, 1e-4)
    if "reaction" in more:
        n = np.pi * np.arange(1, 60, 2)
        expected = (4 / n * np.sin(n / 2) / (2 * np.cosh(np.sqrt(n**2 + 30) / 2))).sum()
        assert u.boundary_flux() == pytest.approx(30 * u.integral(), rel=1e-5)
    else:
        from scipy.special import j0, j1, jn_zeros

        n = jn_zeros(0, 30)
        expected = (2 / (n * j1(n)) * j0(n / 2) / (2 * np.cosh(n / 2))).sum()
        assert abs(u.boundary_flux()) < 1e-10
    assert u(0.5, 0.5) == pytest.approx(expected, rel=1e-4)


def test_an_infinite_contact_resistance_insulates():
    layout = ac.Layout(UNIT, {"low": ac.Rectangle((0, 0), (1, 0.3))})
    boundary = [ac.Dirichlet(0, on="left"), ac.Dirichlet({"low": 1, "background": 3}, on="right")]
    u = solved(
        ac.Problem(layout, boundary=boundary, interfaces={("low", "background"): ac.ContactResistance(math.inf)})
    )
    assert u.boundary_flux("right") == exactly(0.3 + 3 * 0.7)
    assert [u(0.5, 0.3, region=name) for name in ("low", "background")] == pytest.approx([0.5, 1.5])


def test_output_shows_the_drawn_body_with_its_own_flux():
    problem = ac.Problem(
        ac.Rectangle((0, -2), (2, 2)) - disc(1), 3, boundary=[ac.Dirichlet(1), ac.Open()], axisymmetric=True
    )
    grid = pickle.loads(pickle.dumps(HP.solve(problem, rtol=1e-5))).to_pyvista()
    radius = np.linalg.norm(grid.points, axis=1)
    assert np.abs(grid.points).max() == pytest.approx(2)
    assert grid["u"] == pytest.approx(1 / radius, abs=1e-4)
    assert grid["flux"] == pytest.approx(-3 * grid["gradient"])


HOLED, HALVES = UNIT - disc(0.2, (0.5, 0.5)), ac.Layout(UNIT, {"low": ac.Rectangle((0, 0), (1, 0.5))})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"geometry": disc(1), "axisymmetric": True}, r"across the axis to \(-1, 0\)"),
        (
            {"geometry": UNIT, "boundary": ac.Dirichlet(0, on="left"), "axisymmetric": True},
            "the axis, which needs none",
        ),
        ({"geometry": UNIT, "boundary": ac.Periodic("x"), "axisymmetric": True}, "cannot be Periodic"),
        ({"geometry": UNIT - disc(0.2, (0, 0.5)), "boundary": ac.Periodic("x")}, r"\(1, 0.5\) has nothing opposite"),
        ({"geometry": disc(1), "boundary": ac.Periodic("y")}, "no side of the body"),
        ({"geometry": UNIT, "boundary": [ac.Periodic("x"), ac.Dirichlet(0, on="left")]}, "side that is Periodic"),
        ({"geometry": UNIT, "boundary": [ac.Periodic("x"), ac.Open()]}, "Open cannot be combined"),
        ({"geometry": HALVES, "boundary": ac.Open()}, "one material"),
        ({"geometry": UNIT, "boundary": ac.Open(), "source": 1}, "no source"),
        ({"geometry": UNIT | disc(1, (5, 5)), "boundary": ac.Open()}, "one piece"),
        ({"geometry": UNIT, "boundary": [ac.Open(), ac.Dirichlet(0, on="top")]}, "which is Open"),
        ({"geometry": UNIT, "boundary": [ac.Dirichlet(0), ac.Floating(on="top")]}, "touches another conductor"),
        ({"geometry": HOLED, "boundary": ac.Floating(1, on=disc(0.2, (0.5, 0.5)))}, "Floating conductors too"),
        ({"geometry": HOLED, "boundary": [ac.Floating(1), ac.Open()]}, "no net flux can leave"),
        ({"geometry": UNIT, "reaction": -1}, "not negative"),
        ({"geometry": UNIT, "reaction": lambda x, y: x - 0.5}, "must not be negative"),
    ],
)
def test_contradictions_are_named(arguments, words):
    with pytest.raises(ac.InputError, match=words):
        HP.solve(ac.Problem(**arguments))
