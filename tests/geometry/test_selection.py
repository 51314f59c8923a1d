"""Which boundary an `on=` argument covers."""

import numpy as np
import pytest

import adaptcut as ac
from adaptcut.geometry.selection import select

UNIT = ac.Rectangle((0, 0), (1, 1))
HOLE = ac.Circle((0.5, 0.5), 0.25)


def covered(layout, on):
    """The length of the selected boundary."""
    selection = select(layout.arcs(), on)
    s, weights = np.polynomial.legendre.leggauss(20)
    return (np.abs(selection.curves.velocity(s)) @ weights)[selection.chosen].sum()


def stepped(step, quarter_turns=0):
    """The unit square, with the upper half of its left side further in."""
    z = np.array([0, 1, 1 + 1j, step + 1j, step + 0.5j, 0.5j]) * 1j**quarter_turns
    return ac.Polygon(np.column_stack([z.real, z.imag]))


def test_flux_across_a_square_with_a_rounded_side():
    problem = ac.Problem(ac.Layout(stepped(1e-9)), boundary=[ac.Dirichlet(0, on="left"), ac.Dirichlet(1, on="right")])
    solution = ac.AdaptiveSolver.hp().solve(problem).solution
    assert solution.boundary_flux("left") == pytest.approx(-1, abs=1e-7)


@pytest.mark.parametrize("step", [1e-12, 1e-9, 1e-5])
@pytest.mark.parametrize(("quarter_turns", "side"), list(enumerate(["left", "bottom", "right", "top"])))
def test_sides_forgive_rounding_but_take_no_edge_across(step, quarter_turns, side):
    assert covered(ac.Layout(stepped(step, quarter_turns)), side) == pytest.approx(1, abs=1e-14)


def test_sides_forgive_more_only_with_a_wider_tolerance():
    assert covered(ac.Layout(stepped(1e-3)), "left") == pytest.approx(0.5)
    skewed = ac.Polygon([(0, 0), (1, 0), (1, 1), (1e-3, 1)])
    assert covered(ac.Layout(skewed), "left") == 0
    assert covered(ac.Layout(skewed, tolerance=2e-3), "left") == pytest.approx(1)


def test_a_side_is_not_the_far_face_of_a_foil_nor_a_bit_of_a_round_boundary():
    foil_on_a_post = ac.Layout(ac.Rectangle((0, 0), (1, 1e-6)) | ac.Rectangle((0, 0), (0.1, 1)))
    assert covered(foil_on_a_post, "bottom") == pytest.approx(1)
    disc = ac.Layout(ac.Circle((0, 0), 1), {"upper": ac.Rectangle((-2, 1e-3), (2, 2))})
    assert covered(disc, "left") == 0


@pytest.mark.parametrize("selector", [ac.Circle((0.5, 0.5), 0.25 - 1e-9), ac.Circle((0.5 + 1e-7, 0.5), 0.25)])
def test_a_shape_that_just_misses_the_boundary_follows_the_tolerance(selector):
    assert covered(ac.Layout(UNIT - HOLE, tolerance=1e-6), selector) == pytest.approx(np.pi / 2, abs=1e-12)
    assert covered(ac.Layout(UNIT - HOLE, tolerance=0), selector) < 0.8
    with pytest.warns(ac.AdaptcutWarning, match="misses the boundary.*hairline.*tolerance="):
        covered(ac.Layout(UNIT - HOLE), selector)


def test_a_shape_still_selects_the_edge_that_welding_moved():
    bore = ac.Circle((0.5, 0.5), 0.25 - 1e-7)
    domain = (UNIT - HOLE - bore) | (ac.Rectangle((0, 0), (0.5, 0.5)) - bore)
    assert covered(ac.Layout(domain, tolerance=1e-6), bore) == pytest.approx(np.pi / 2, abs=1e-12)


@pytest.mark.parametrize("half_width", [1e-9, 0.1])
def test_a_band_about_the_boundary_selects_it_after_welding(half_width):
    band = ac.Rectangle((-half_width, 0.25), (half_width, 0.75))
    assert covered(ac.Layout(UNIT, tolerance=1e-6), band) == pytest.approx(0.5, abs=1e-12)


def test_one_face_of_a_thin_ring_can_be_selected():
    assert covered(ac.Layout(ac.Circle((0.5, 0.5), 0.25 + 1e-7) - HOLE), HOLE) == pytest.approx(np.pi / 2)


@pytest.mark.parametrize(
    ("on", "length"),
    [
        (["left", "top"], 2),
        (("left", "left"), 1),
        (["left", HOLE], 1 + np.pi / 2),
        ([ac.Circle((0, 0), 0.2), ac.Circle((0.2, 0), 0.1), ["bottom"]], 1.2),
        ([ac.Rectangle((0.1, -1), (0.3, 0.1)), ac.Rectangle((0.3, -1), (0.4, 0.1))], 0.3),
        (["left", None], 4 + np.pi / 2),
    ],
)
@pytest.mark.parametrize("tolerance", [None, 1e-6])
def test_a_list_covers_what_any_member_does_once(on, length, tolerance):
    layout = ac.Layout(UNIT - HOLE, tolerance=tolerance)
    problem = ac.Problem(layout, boundary=[ac.Robin(1, 0), ac.Neumann(1, on=on), ac.Dirichlet(0, on="right")])
    assert covered(layout, problem.boundary[1].on) == pytest.approx(length, abs=1e-12)
    if None not in on:
        solution = ac.AdaptiveSolver.hp().solve(problem, max_steps=1).solution
        assert solution.boundary_flux(on) == pytest.approx(length, abs=1e-9)


@pytest.mark.parametrize("on", [[], ["left", "north"], (0, 1)])
def test_a_list_with_no_or_bad_members_is_refused(on):
    with pytest.raises(ac.InputError, match="not a part of the boundary"):
        ac.Dirichlet(0, on=on)


WALL = ac.Polygon([(-302.5, 0), (0, 0), (0, 1000), (-302.5, 1000)])
ASTRAY = ac.Slit([(0, 0), (-302, 0), (-302, 1000)])
STRETCH = r"leaves the boundary from \(-302, 0\) through \(-302, 500\) to \(-302, 1000\)\. That is 1000 of .* 1302"


@pytest.mark.parametrize("tolerance", [None, 0, 1e-3])
def test_a_condition_on_a_line_that_leaves_the_boundary_warns(tolerance):
    with pytest.warns(ac.AdaptcutWarning, match=STRETCH):
        ac.Problem(ac.Layout(WALL, tolerance=tolerance), boundary=ac.Dirichlet(0, on=ASTRAY))


def test_a_goal_and_a_flux_on_a_line_that_leaves_the_boundary_warn():
    problem = ac.Problem(WALL, boundary=[ac.Dirichlet(0, on="bottom"), ac.Dirichlet(1, on="top")])
    with pytest.warns(ac.AdaptcutWarning, match=STRETCH):
        result = ac.AdaptiveSolver.hp().solve(problem, goals={"flow": ac.Flux(on=ASTRAY)}, rtol=1e-3)
    with pytest.warns(ac.AdaptcutWarning, match=STRETCH):
        assert result.solution.boundary_flux(ASTRAY) == pytest.approx(-0.302)


def test_a_line_that_is_off_by_rounding_or_cuts_from_outside_does_not_warn():
    assert covered(ac.Layout(WALL, tolerance=0.6), ASTRAY) == pytest.approx(1302.5)
    assert covered(ac.Layout(UNIT), ac.Slit([(0, 0), (1 + 1e-9, 0)])) == pytest.approx(1)
    pile = ac.Slit([(0.5, 2), (0.5, 0.5)])
    assert covered(ac.Layout(UNIT - pile), pile) == pytest.approx(0.5)


def test_a_member_of_a_list_that_covers_nothing_warns():
    with pytest.warns(ac.AdaptcutWarning, match=r"Slit\(\[\(0.001, 0.0\).* in a list given as on= covers no boundary"):
        assert covered(ac.Layout(UNIT), ["top", ac.Slit([(0.001, 0), (0.001, 1)])]) == pytest.approx(1)
