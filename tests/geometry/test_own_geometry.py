"""A user's own `Geometry` is either put right by `Arcs.create` or refused by `Problem`."""

import pickle
import pydoc
import textwrap

import attrs
import numpy as np
import pytest
from layouts import random_layout
from scipy.special import ellipe

import adaptcut as ac
from adaptcut import testing
from adaptcut.geometry import checking
from adaptcut.geometry.curves import NODES, bend_through

CORNERS = np.array([-2 - 2j, 2 - 2j, 2 + 2j, -2 + 2j])
NAMES = ("plate", "disc", "core")


@attrs.frozen
class Given(ac.Geometry):
    given: object

    def arcs(self):
        return self.given


def polygon(points):
    points = np.asarray(points, complex)
    return ac.Curves.lines(points, np.roll(points, -1))


def circle(count=8, phase=0.0, center=0j, radius=1.0):
    """A circle in equal arcs, from the angle `phase` on."""
    angles = phase + 2 * np.pi * (np.arange(count)[:, None] + (NODES + 1) / 2) / count
    samples = center + radius * np.exp(1j * angles)
    return ac.Curves(samples[:, 0], np.roll(samples[:, 0], -1), bend_through(samples, 1e-16))


def columns(*parts):
    """The first arguments of `Arcs`, from (curves, the region on their left, the one on their right)."""
    left, right = np.repeat([sides for _, *sides in parts], [len(part[0]) for part in parts], axis=0).T
    return ac.Curves.join([part[0] for part in parts]), left, right, NAMES


def area(arcs, region):
    return arcs.outline(region).signed_area()


def along(function):
    return ac.fit_curve(lambda t: (function(t).real, function(t).imag))


SQUARE = polygon(CORNERS), 0, -1
GOOD = ac.Arcs.create(*columns(SQUARE, (circle(), 1, 0)))


@pytest.mark.parametrize(("count", "phase"), [(10, 0.0), (4, 0.0), (5, 0.3), (16, 1e-3), (8, 1e-6)])
def test_a_circle_in_any_arcs_gives_the_known_answer(count, phase):
    geometry = Given(
        ac.Arcs.create(*columns((circle(count, phase, 0.1j, 2), 0, -1), (circle(count, phase, 0.1j), 1, 0)))
    )
    testing.check_geometry(geometry)
    problem = ac.Problem(geometry, {"plate": 1, "disc": 10}, source=1)
    found = ac.AdaptiveSolver.hp().solve(problem, goals={"total": ac.Integral()}, rtol=1e-8).goals["total"]
    # The integral of u is its energy, which is that of the flux r / 2.
    assert found.value == pytest.approx(np.pi / 8 * (1 / 10 + 15), rel=1e-8)


def test_arcs_that_keep_the_promises_are_not_split():
    assert len(GOOD.curves) == 12


@pytest.mark.parametrize("seed", range(20))
def test_wavy_curves_are_split_and_keep_their_area_and_their_flags(seed):
    rng = np.random.default_rng(seed)
    scale, origin = 10 ** rng.uniform(-6, 6), complex(*rng.uniform(-100, 100, 2))
    sides = polygon(scale * CORNERS * np.exp(1j * rng.uniform(0, 7)))
    # Each side is a graph over its chord, and is too low to reach its neighbours.
    waves = rng.uniform(-0.08, 0.08, (4, 15)) / np.arange(2, 17) ** 2
    wavy = ac.Curves(sides.start, sides.end, 1j * sides.chord[:, None] * waves)
    crack = ac.Curves(np.array([-scale / 2]), np.array([scale / 2]), np.array([[0, 0.1j * scale]]))
    curves = ac.Curves.join([wavy, crack])
    arcs = ac.Arcs.create(curves, 0, [-1, -1, -1, -1, 0], ["body"], scale * origin, slit=np.arange(5) == 4)
    testing.check_geometry(Given(arcs))
    assert area(arcs, 0) == pytest.approx(wavy.signed_area(), rel=1e-12)
    assert np.array_equal(arcs.slit, arcs.right == 0)
    assert len(arcs.singular_points) == 6


def test_curves_whose_steepest_tangents_hide_between_samples_are_split_too():
    rng = np.random.default_rng(0)
    # Wavy slits in a row of a large square, far from each other.
    chords = np.exp(1j * rng.uniform(0, 7, 400))
    starts = 5 * np.arange(400) - 1000
    waves = 1j * chords[:, None] * rng.uniform(-0.15, 0.15, (400, 15)) / np.arange(2, 17) ** 1.5
    curves, left, right, names = columns(
        (polygon(600 * CORNERS), 0, -1), (ac.Curves(starts, starts + chords, waves), 0, 0)
    )
    arcs = ac.Arcs.create(curves, left, right, names, slit=left == right)
    checking.check_arcs(arcs)
    assert len(arcs.singular_points) == 4 + 2 * 400


def test_one_curve_may_be_a_whole_loop():
    drop = ac.Curves([0], [0], [[1, 0.5j]])
    arcs = ac.Arcs.create(drop, 0, -1, ["drop"])
    testing.check_geometry(Given(arcs))
    # x = 2 (s^2 - 1) and y = s x
    assert area(arcs, 0) == pytest.approx(32 / 15)


def test_ends_that_differ_by_rounding_are_joined():
    points = np.exp(2j * np.pi * np.arange(7) / 6)
    assert points[0] != points[-1]
    arcs = ac.Arcs.create(ac.Curves.lines(points[:-1], points[1:]), 0, -1, ("hexagon",))
    testing.check_geometry(Given(arcs))
    assert area(arcs, 0) == pytest.approx(1.5 * np.sqrt(3))


def with_curve(**changes):
    """The columns of good arcs, with entries of the last curve replaced."""
    curves = {name: getattr(GOOD.curves, name).copy() for name in ("start", "end", "bend")}
    for name, value in changes.items():
        curves[name][-1] = value
    return ac.Curves(**curves), GOOD.left, GOOD.right, NAMES


BROKEN = {
    "crossing discs": ("cross", columns(SQUARE, (circle(center=-0.4), 1, 0), (circle(center=0.5 + 0.1j), 2, 0))),
    "a disc across the boundary": (
        "cross",
        columns((polygon(CORNERS * (1 + 1j)), 0, -1), (circle(center=2 + 1.1j), 1, 0)),
    ),
    "a bow tie": ("cross", columns((polygon(CORNERS[[0, 1, 3, 2]]), 0, -1))),
    "a disc that touches a side": ("ends on another", columns(SQUARE, (circle(center=1), 1, 0))),
    "discs that touch": (
        "touch",
        columns(SQUARE, (circle(radius=0.5), 1, 0), (circle(center=np.exp(0.3j), radius=0.5), 2, 0)),
    ),
    "a loop given twice": ("lie on each other", columns(SQUARE, (circle(), 1, 0), (circle(), 2, 1))),
    "a loop there and back": ("lie on each other", columns(SQUARE, (circle(), 1, 0), (circle().reversed(), 1, 0))),
    "a clockwise boundary": ("on its left and on its right", columns((polygon(CORNERS[::-1]), 0, -1))),
    "a clockwise disc": ("on its left and on its right", columns(SQUARE, (circle().reversed(), 1, 0))),
    "a disc in another host": ("on its left and on its right", columns(SQUARE, (circle(), 1, 2))),
    "an island in the body": ("on its left and on its right", columns(SQUARE, (circle(), 1, -1))),
    "a hole outside": ("on its left and on its right", columns((circle(), 0, -1), (circle(radius=2), -1, 0))),
    "a core that skips its disc": (
        "on its left and on its right",
        columns(SQUARE, (circle(), 1, 0), (circle(radius=0.5), 2, 0)),
    ),
    "a gap": ("not closed", columns(SQUARE, (circle()[1:], 1, 0))),
    "a narrow gap": ("not closed", with_curve(end=1 - 1e-9j)),
    "one side mislabelled": ("not closed", columns(SQUARE, (circle()[:1], 2, 0), (circle()[1:], 1, 0))),
    "an index too high": ("index of regions", columns(SQUARE, (circle(), 3, 0))),
    "an index too low": ("index of regions", columns((polygon(CORNERS), 0, -2))),
    "one region on both sides": ("different regions", columns(SQUARE, (circle(), 0, 0))),
    "an end that is NaN": ("finite", with_curve(end=np.nan)),
    "an infinite bend": ("finite", with_curve(bend=np.inf)),
    "a huge square": ("below 1e", columns((polygon(CORNERS * 1e200), 0, -1))),
    "a tiny square": ("larger than", columns((polygon(CORNERS * 1e-200), 0, -1))),
    "a hairline": ("thicker", columns((polygon(CORNERS.real + 1e-12j * CORNERS.imag), 0, -1))),
    "a repeated vertex": ("positive length", columns((polygon(CORNERS[[0, 1, 1, 2, 3]]), 0, -1))),
    "no curve": ("at least one", (GOOD.curves[:0], GOOD.left[:0], GOOD.right[:0], NAMES)),
    "a list of curves": ("one Curves", ([GOOD.curves], GOOD.left, GOOD.right, NAMES)),
    "points as pairs": (
        "x \\+ iy",
        (ac.Curves.lines(np.ones((12, 2)), np.zeros((12, 2))), GOOD.left, GOOD.right, NAMES),
    ),
    "too long a series": ("at most 15", (attrs.evolve(GOOD.curves, bend=np.ones((12, 16), complex)), 0, -1, NAMES)),
    "too few labels": ("on the left", (GOOD.curves, GOOD.left[1:], GOOD.right, NAMES)),
    "labels as floats": ("on the left", (GOOD.curves, GOOD.left * 1.0, GOOD.right, NAMES)),
    "labels as names": ("on the left", (GOOD.curves, ["plate"] * 12, GOOD.right, NAMES)),
    "no labels": ("on the left", (GOOD.curves, None, GOOD.right, NAMES)),
    "one string for the names": ("distinct strings", (GOOD.curves, GOOD.left, GOOD.right, "ab")),
    "a name twice": ("distinct strings", (GOOD.curves, GOOD.left, GOOD.right, ("a", "a"))),
}


@pytest.mark.parametrize("make", [ac.Arcs.create, ac.Arcs], ids=["create", "constructor"])
@pytest.mark.parametrize("name", BROKEN)
def test_broken_promises_are_refused(name, make):
    words, arguments = BROKEN[name]
    with pytest.raises(ac.GeometryError, match=words) as caught:
        ac.Problem(Given(make(*arguments, 0j)))
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


TWO_TIPS = (polygon([0, 1 - 1j, 1 + 1j]), 1, 0), (polygon([-1e-15, -1 + 1j, -1 - 1j]), 2, 0)


@pytest.mark.parametrize(
    ("words", "arcs"),
    [
        ("return Arcs", GOOD.curves),
        ("monotone", ac.Arcs(*columns(SQUARE, (circle(10), 1, 0)), 0j)),
        ("monotone", ac.Arcs(*columns(SQUARE, (circle(16, 1e-3), 1, 0)), 0j)),
        ("45 degrees", ac.Arcs(*columns(SQUARE, (circle(4), 1, 0)), 0j)),
        ("centre", attrs.evolve(GOOD, curves=GOOD.curves.moved(1e-9))),
        ("clearly apart", ac.Arcs(*columns(SQUARE, *TWO_TIPS), 0j)),
        ("origin", attrs.evolve(GOOD, origin=(0, 0))),
        ("origin", attrs.evolve(GOOD, origin=np.nan)),
        ("on the left", attrs.evolve(GOOD, left=GOOD.left.tolist())),
        ("boolean", attrs.evolve(GOOD, slit=GOOD.left)),
        ("both sides of each slit", attrs.evolve(GOOD, slit=GOOD.left == 0)),
        ("only slits collapsed", attrs.evolve(GOOD, collapsed=GOOD.left == 1)),
        ("weld", attrs.evolve(GOOD, weld=-1.0)),
        ("Periodic", attrs.evolve(GOOD, periodic=(True, False))),
    ],
)
def test_arcs_that_were_not_made_by_create_are_checked(words, arcs):
    with pytest.raises(ac.GeometryError, match=words):
        ac.Problem(Given(arcs))


def test_a_slit_must_name_the_region_that_it_lies_in():
    def cracked(region):
        curves, left, right, names = columns(SQUARE, (circle(), 1, 0), (polygon([0, 0.5j])[:1], region, region))
        return Given(ac.Arcs.create(curves, left, right, names, slit=left == right))

    assert ac.Problem(cracked(1)).arcs.slit.sum() == 1
    with pytest.raises(ac.GeometryError, match=r"on its right, and does not near \(0, 0.25\)"):
        ac.Problem(cracked(0))


@pytest.mark.filterwarnings("ignore::adaptcut.AdaptcutWarning")
@pytest.mark.parametrize("seed", range(25))
def test_the_arcs_of_any_layout_pass_and_fail_once_their_sides_are_swapped(seed):
    arcs = random_layout(seed).arcs()
    checking.check_arcs(arcs)
    with pytest.raises(ac.GeometryError, match="on its left and on its right"):
        checking.check_arcs(attrs.evolve(arcs, left=arcs.right, right=arcs.left))


def test_a_layout_is_not_checked_unless_a_subclass_changes_its_arcs(monkeypatch):
    class Moved(ac.Layout):
        def arcs(self):
            return attrs.evolve(super().arcs(), curves=super().arcs().curves.moved(1))

    with pytest.raises(ac.GeometryError, match="centre"):
        ac.Problem(Moved(ac.Circle((0, 0), 1)))
    checked = []
    monkeypatch.setattr(checking, "check_arcs", checked.append)
    ac.Problem(pickle.loads(pickle.dumps(ac.Layout(ac.Circle((0, 0), 1)))), boundary=ac.Open())
    assert checked == []


@pytest.mark.parametrize(
    ("function", "length"),
    [
        (lambda t: 3 * np.cos(2 * np.pi * t + 1) - 1j * np.sin(2 * np.pi * t + 1), 12 * ellipe(8 / 9)),
        (lambda t: np.exp((1 + 20j) * t), np.hypot(1, 20) * (np.e - 1)),
        (lambda t: 5 + t + 1j * np.abs(t - 0.3), np.sqrt(2)),
        (lambda t: t + 1j * np.sqrt(t), np.sqrt(5) / 2 + np.arcsinh(2) / 4),
        (lambda t: 1e-7 * (2j - t), 1e-7),
    ],
    ids=["clockwise ellipse", "spiral", "kink", "root", "short line"],
)
def test_a_fitted_curve_has_the_length_the_direction_and_the_ends_of_its_function(function, length):
    curves = along(function)
    s, weights = np.polynomial.legendre.leggauss(40)
    assert (np.abs(curves.velocity(s)) @ weights).sum() == pytest.approx(length, rel=1e-11)
    assert np.array_equal(curves.end[:-1], curves.start[1:])
    first, last = function(np.array([0.0, 1.0]))
    if abs(last - first) < 1e-14 * length:
        assert curves.end[-1] == curves.start[0]
        assert curves.signed_area() == pytest.approx(-3 * np.pi, rel=1e-13)
    else:
        assert (curves.start[0], curves.end[-1]) == (first, last)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        ([(0, 0), (1, 1)], "needs a function"),
        (lambda t: np.exp(1j * t), r"pair \(x, y\)"),
        (lambda t: (0 * t, 0 * t), "no length"),
        (lambda t: (t, 1.0 * (t > 0.4)), "jumps"),
        (lambda t: (t, 1.0 * (t > 0)), "jumps"),
        (lambda t: (t, np.where(t > 0.5, np.nan, t)), "not finite"),
    ],
)
def test_a_function_that_is_no_curve_is_refused(function, words):
    with pytest.raises(ac.InputError, match=words):
        ac.fit_curve(function)


def test_the_example_in_the_docstring_of_geometry_works():
    code = ac.Geometry.__doc__.split("square:\n")[1].split("`Problem` refuses")[0]
    names = {"np": np} | vars(ac)
    exec(textwrap.dedent(code), names)
    geometry = names["DiscInSquare"]()
    testing.check_geometry(geometry)
    assert area(geometry.arcs(), 1) == pytest.approx(np.pi, rel=1e-13)


@pytest.mark.parametrize(
    ("cls", "words"), [(ac.Arcs, "where more than two arcs meet"), (ac.Drawing, "Every area that the edges")]
)
def test_help_shows_cached_properties(cls, words):
    assert words in pydoc.render_doc(cls)
