"""FEMM's models against closed formulas."""

from math import acosh, log, pi, tanh

import pytest
from scipy.special import ellipk

import adaptcut as ac

EPS0 = 8.8541878e-12
METRES = {"inches": 0.0254, "millimeters": 1e-3, "centimeters": 1e-2, "meters": 1, "mils": 25.4e-6, "microns": 1e-6}


def check(result, **exact):
    """Each goal is right to six digits. The vacuum permittivity above has only eight."""
    for name, value in exact.items():
        assert result.goals[name].value == pytest.approx(value, rel=1e-6, abs=0), name


@pytest.mark.parametrize("unit", METRES)
def test_a_charged_slab_in_each_unit(sketch, unit):
    length, density = METRES[unit], 1e-10 / METRES[unit] ** 2
    model = sketch(LengthUnits=unit, Depth=7)
    model.line((0, 0), (3, 0), conductor=model.fixed("earth", 0))
    model.line((0, 2), (3, 2), boundary=model.boundary("live", 0, Vs=5))
    model.line((0, 0), (0, 2))
    model.line((3, 0), (3, 2))
    model.label(1, 1, model.material("crystal", 9, along_y=4, qv=density))
    area, gap = 3 * 7 * length**2, 2 * length
    charge, space_charge = 4 * EPS0 * area * 5 / gap, density * area * gap
    result = model.solve()
    check(result, live=charge - space_charge / 2, earth=-charge - space_charge / 2)
    assert result.solution(1, 1) == pytest.approx(2.5 + density * gap**2 / (8 * 4 * EPS0))


@pytest.mark.parametrize("core_is_a_hole", [True, False])
def test_a_coax_with_a_floating_screen_on_inner_edges(sketch, core_is_a_hole):
    model = sketch(LengthUnits="millimeters", Depth=500)
    model.circle(0, 0, 1, conductor=model.fixed("core", 10))
    model.circle(0, 0, 2, conductor=model.floating("screen", 3e-10))
    model.circle(0, 0, 5, conductor=model.fixed("sheath", 0))
    model.label(1.5, 0.1, model.material("inner", 2))
    model.label(3, 0.1, model.material("outer", 5), flags=2)
    if core_is_a_hole:  # Otherwise the default label fills it.
        model.hole(0, 0)
    inner, outer = 2 * pi * EPS0 * 0.5 * 2 / log(2), 2 * pi * EPS0 * 0.5 * 5 / log(2.5)
    level = (3e-10 + 10 * inner) / (inner + outer)
    check(model.solve(), core=inner * (10 - level), sheath=-outer * level, screen=3e-10, **{"screen (voltage)": level})


def test_a_neutral_foil_takes_the_voltage_of_its_place(plates):
    model = plates(ProblemType="axisymmetric")
    model.line((0, 0.75), (0.5, 0.75), conductor=model.floating("foil", 0))
    check(model.solve(), live=6 * pi * EPS0, foil=0, **{"foil (voltage)": 1.5})


def test_a_strip_of_no_thickness(sketch):
    model = sketch()
    model.line((-6, -0.5), (6, -0.5), (6, 0.5), (-6, 0.5), (-6, -0.5), conductor=model.fixed("box", 0))
    model.line((-0.5, 0), (0.5, 0), conductor=model.fixed("strip", 1))
    model.label(2, 0.2, model.material("air", 1))
    parameter = tanh(pi / 2) ** 2
    check(model.solve(), strip=4 * EPS0 * ellipk(parameter) / ellipk(1 - parameter))


def half_disc(model, y, radius, **properties):
    model.arc((0, y - radius), (0, y + radius), 180, **properties)


def ball(sketch, suffix=".fee", outer=None, **header):
    """A ball of radius 1 cm, fixed at 4, within one of 3 cm. `outer` gives the outer one's boundary property."""
    model = sketch(suffix, ProblemType="axisymmetric", LengthUnits="centimeters", Depth=123, **header)
    conductor = model.fixed("ball", 4)
    half_disc(model, 0, 1, conductor=conductor)
    model.line((0, -1), (0, 1), conductor=conductor)
    model.node((0, 1), conductor=conductor)
    half_disc(model, 0, 3, boundary=outer(model))
    model.line((0, 1), (0, 3))
    model.line((0, -3), (0, -1))
    model.label(2, 0, model.material("around", 2), flags=2)
    return model


def test_a_ball_with_a_mixed_condition(sketch):
    # V = 3 + 0.01 / r satisfies eps dV/dn + c0 V + c1 = 0 at r = 0.03, for these c0 and c1.
    c0 = 2 * EPS0 / 0.03
    model = ball(sketch, outer=lambda model: model.boundary("far", 1, c0=c0, c1=-3 * c0))
    charge = 4 * pi * 2 * EPS0 * 0.01
    check(model.solve(), ball=charge, far=-charge)


def test_a_ball_that_is_cooled_by_convection(sketch):
    model = ball(sketch, ".feh", lambda model: model.boundary("air", 2, h=50, Tinf=1, qs=0))
    model.hole(0.5, 0)
    resistance = (1 / 0.01 - 1 / 0.03) / (4 * pi * 2) + 1 / (50 * 4 * pi * 0.03**2)
    check(model.solve(), ball=3 / resistance, air=-3 / resistance)


def kelvin_ball(sketch, **changes):
    header = {"extZo": 10, "extRo": 2, "extRi": 3} | changes
    model = ball(sketch, outer=lambda model: model.boundary("join", 3), **header)
    half_disc(model, 10, 2, boundary=1)
    model.line((0, 8), (0, 10), (0, 12))
    model.label(1, 10, 1, flags=1)
    return model


def test_a_ball_in_a_kelvin_exterior(sketch):
    model = kelvin_ball(sketch)
    model.node((0, 10), conductor=model.fixed("infinity", 0))
    charge = 4 * pi * 2 * EPS0 * 0.01 * 4
    check(model.solve(), ball=charge, infinity=-charge, join=-charge)


def test_a_kelvin_exterior_that_is_not_open_space_is_refused(sketch):
    with pytest.raises(ValueError, match=r"Kelvin.*centre \(0, 10\).*fixed at 0"):
        kelvin_ball(sketch).read()
    model = kelvin_ball(sketch, extRi=4)
    model.node((0, 10), condition=model.add("Point", "zero", Vp=0, qp=0))
    with pytest.raises(ValueError, match=r"Kelvin.*extRi = 3"):
        model.read()
    model.header["extRi"] = 3
    assert "The Kelvin exterior is solved as open space." in model.read().notes
    model.labels[-1][2] = model.material("other", 1)
    with pytest.raises(ValueError, match=r"Kelvin.*one isotropic material"):
        model.read()


def test_two_wires_in_a_planar_kelvin_exterior(sketch):
    model = sketch()
    for x, name, value in ((-1, "go", 3), (1, "return", 0)):
        model.circle(x, 0.5, 0.5, conductor=model.fixed(name, value))
        model.hole(x, 0.5)
    upper, lower, air = model.boundary("upper", 3), model.boundary("lower", 3), model.material("air", 1)
    for x, radius in ((0, 3), (10, 1)):
        model.arc((x + radius, 0), (x - radius, 0), 180, boundary=upper)
        model.arc((x - radius, 0), (x + radius, 0), 180, boundary=lower)
        model.label(x, -0.1, air)
    check(model.solve(), go=3 * pi * EPS0 / acosh(2))


def test_heat_flux_convection_and_a_source_in_two_layers(sketch):
    model = sketch(".feh", LengthUnits="millimeters", Depth=200)
    model.line((0, 0), (0, 50), boundary=model.boundary("sun", 1, qs=-300))
    model.line((30, 0), (30, 50), boundary=model.boundary("wind", 2, h=20, Tinf=280, qs=40))
    model.line((0, 0), (10, 0), (30, 0), boundary=model.boundary("lagged", 1, qs=0))
    model.line((0, 50), (10, 50), (30, 50))
    model.line((10, 0), (10, 50), boundary=3)
    model.label(5, 5, model.material("skin", 0.5, qv=1e4))
    model.label(20, 5, model.material("core", 99, TKPoints="2\n 200 2\n 400 2"))
    result = model.solve()
    check(result, sun=3, wind=-4, lagged=0)
    surface = 280 + (400 - 40) / 20
    assert result.solution(0, 25) == pytest.approx(surface + 400 * 0.02 / 2 + 350 * 0.01 / 0.5)


def cut_plates(sketch, suffix, *sheets):
    """Earthed plates at y = 0 and 1 with a line at y = 1/4, whose equal parts have the given properties."""
    model = sketch(suffix)
    model.line((0, 0), (1, 0), conductor=model.fixed("lower", 0))
    model.line((0, 1), (1, 1), conductor=model.fixed("upper", 0))
    for x in (0, 1):
        model.line((x, 0), (x, 0.25), (x, 1))
    for k, sheet in enumerate(sheets):
        if sheet is not None:
            model.line((k / len(sheets), 0.25), ((k + 1) / len(sheets), 0.25), boundary=sheet)
    model.label(0.5, 0.9, model.material("air", 1), flags=2)
    return model


@pytest.mark.parametrize("parts", [[1], [1, 0], [None, 1, None]], ids=["whole", "half", "loose"])
def test_a_surface_charge_on_an_inner_edge(sketch, parts):
    # By reciprocity, each plate takes a share of the charge that is linear in the charge's height.
    model = cut_plates(sketch, ".fee", *parts)
    model.boundary("sheet", 2, qs=1e-9)
    charge = 1e-9 / len(parts)
    check(model.solve(), sheet=charge, lower=-0.75 * charge, upper=-0.25 * charge)


def test_a_heat_flux_on_an_inner_edge_acts_on_both_sides(sketch):
    model = cut_plates(sketch, ".feh", 1)
    model.boundary("foil", 1, qs=-10)
    check(model.solve(), foil=20, lower=-15, upper=-5)
    assert any("each of the two sides" in note for note in model.read().notes)


def test_periodic_sides(sketch):
    # A heated strip lies off the middle of a period. Shifted to the middle, the sides are lines of symmetry.
    def hottest(start, kind):
        model = sketch(".feh")
        model.line((0, 0), (4, 0), conductor=model.fixed("sink", 0))
        model.line((0, 1), (start, 1))
        model.line((start, 1), (start + 1, 1), boundary=model.boundary("heater", 1, qs=-1))
        model.line((start + 1, 1), (4, 1))
        sides = model.boundary("sides", kind, qs=0)
        model.line((0, 0), (0, 1), boundary=sides)
        model.line((4, 1), (4, 0), boundary=sides)
        model.label(1, 0.5, model.material("slab", 1))
        case = model.read()
        return ac.AdaptiveSolver.hp().solve(case.problem, rtol=1e-5).solution(start + 0.5, 0.5)

    assert hottest(0.25, kind=4) == pytest.approx(hottest(1.5, kind=1), rel=1e-4)
    assert hottest(0.25, kind=1) != pytest.approx(hottest(1.5, kind=1), rel=1e-2)


def test_a_name_that_is_used_twice_gives_two_goals(plates):
    model = plates(left=1)
    model.boundary("live", 2, qs=1e-11)
    assert list(model.read().goals) == ["earth", "live", "live (2)"]
    check(model.solve(), live=6 * EPS0 - 0.5e-11, **{"live (2)": 1e-11})
