"""Mending closes gaps and welds rounded copies. It removes no layer, and tells of what is in doubt."""

import re

import numpy as np
import pytest
from drawing_files import lines, new_dxf, rectangle, saved
from scipy.spatial import Voronoi

import adaptcut as ac
from adaptcut.drawings.labels import inner_points

SIZE = 1000


@pytest.fixture
def document():
    return new_dxf()[0]


@pytest.fixture
def space(document):
    return document.modelspace()


@pytest.fixture
def read(document, tmp_path):
    return lambda tolerance=None: saved(document, tmp_path, tolerance)


def pairs(points):
    return [(z.real, z.imag) for z in np.atleast_1d(points).tolist()]


def areas(drawing):
    return [face.area for face in drawing.faces]


def open_square(space, x, y, side, gap, **attributes):
    lines(space, [(x, y), (x + side, y), (x + side, y + side), (x, y + side), (x, y + gap)], **attributes)


def add_outline(space, kind, centre, turn, radius, grown, attributes):
    """Draw an outline of some radius, `grown` outwards all round, and give its area."""
    r = radius + grown
    if kind == "circle":
        space.add_circle(*pairs(centre), r, dxfattribs=attributes)
        return np.pi * r**2
    if kind == "ellipse":
        space.add_ellipse(*pairs(centre), *pairs(r * turn), (radius / 2 + grown) / r, dxfattribs=attributes)
        return np.pi * r * (radius / 2 + grown)
    if kind == "many sides":
        ring = centre + turn * r / np.cos(np.pi / 40) * np.exp(2j * np.pi * np.arange(40) / 40)
        space.add_lwpolyline(pairs(ring), close=True, dxfattribs=attributes)
        return 40 * r**2 * np.tan(np.pi / 40)
    h = radius / 3 + grown
    box = centre + turn * np.array([-r - 1j * h, r - 1j * h, r + 1j * h, -r + 1j * h])
    if kind == "box":
        space.add_lwpolyline(pairs(box), close=True, dxfattribs=attributes)
        return 4 * r * h
    if kind == "loose box":
        lines(space, pairs(np.append(box, box[0])), **attributes)
        return 4 * r * h
    # A slot of loose lines and arcs.
    for side in (turn, -turn):
        lines(space, pairs(centre + side * (np.array([-radius, radius]) / 2 + 1j * h)), **attributes)
        angle = np.angle(side, deg=True)
        space.add_arc(*pairs(centre + side * radius / 2), h, angle - 90, angle + 90, dxfattribs=attributes)
    return 2 * radius * h + np.pi * h**2


def check_nested_outlines(seed, folder):
    """Outlines within each other, from 1e-6 of the drawing apart, keep their areas whatever gaps lie elsewhere."""
    random = np.random.default_rng(seed)
    document, space = new_dxf()
    rectangle(space, 0, 0, SIZE, SIZE, layer="frame")
    kind = random.choice(["circle", "ellipse", "many sides", "box", "loose box", "slot"])
    radius = 10 ** random.uniform(0.5, 2.4)
    centre = complex(*random.uniform(400, 600, 2))
    turn = np.exp(1j * random.choice([0, random.uniform(0, 7)]))
    steps = SIZE * 10 ** np.maximum(random.uniform(-6.5, -3.5, random.integers(1, 4)), -6)
    own_layers = random.random() < 0.5
    expected = []
    for k, grown in enumerate(np.append(0, np.cumsum(steps))):
        layer = {"layer": f"coat {k}" if own_layers else "coats"}
        shift = random.choice([0, 0.2]) * (steps.min() - 1e-6 * SIZE)
        expected.append(add_outline(space, kind, centre + shift, turn, radius, grown, layer))
    others = random.integers(0, 4)
    for k in range(others):
        open_square(space, 20 + 100 * k, 20, 50, SIZE * 10 ** random.uniform(-8, -3.72), layer="other")

    drawing = saved(document, folder)
    assert drawing.loose_ends == ()
    layers = np.diff(expected, prepend=0)
    found = np.array(areas(drawing))
    assert len(found) == len(layers) + 1 + others
    assert np.abs(found[:, None] / layers - 1).min(axis=0) == pytest.approx(0, abs=1e-7)

    points = inner_points(drawing.faces)
    assert [drawing.face(*point) for point in pairs(points)] == list(drawing.faces)


@pytest.mark.parametrize("seed", range(30))
def test_nested_outlines_keep_their_areas_among_unrelated_gaps(seed, tmp_path):
    check_nested_outlines(seed, tmp_path)


def check_rounded_tiles(seed, folder):
    """Tiles whose corners are each off by up to 2e-6 of the drawing give one face each."""
    random = np.random.default_rng(seed)
    while True:
        seeds = random.uniform(0.05, 0.95, (random.integers(2, 12), 2))
        mirrored = [seeds * [-1, 1], seeds * [1, -1], seeds * [-1, 1] + [2, 0], seeds * [1, -1] + [0, 2]]
        diagram = Voronoi(np.vstack([seeds, *mirrored]))
        cells = [diagram.vertices[diagram.regions[k]] @ [1, 1j] for k in diagram.point_region[: len(seeds)]]
        if min(np.abs(cell - np.roll(cell, 1)).min() for cell in cells) > 0.01:
            break
    turn, error, loose = np.exp(1j * random.uniform(0, 7)), 10 ** random.uniform(-9, -5.7), random.random() < 0.5
    document, space = new_dxf()
    for k, cell in enumerate([*cells, np.array([0, 1, 1 + 1j, 1j])]):
        points = pairs(SIZE * (turn * cell + error * random.uniform(-1, 1, (len(cell), 2)) @ [1, 1j]))
        if loose:
            lines(space, [*points, points[0]])
        else:
            space.add_lwpolyline(points, close=True, dxfattribs={"layer": str(k)})
    exact = sorted((SIZE**2 * ac.Polygon(pairs(cell)).area for cell in cells), reverse=True)
    assert areas(saved(document, folder)) == pytest.approx(exact, abs=10 * error * SIZE**2)


@pytest.mark.parametrize("seed", range(15))
def test_rounded_copies_of_shared_edges_weld(seed, tmp_path):
    check_rounded_tiles(seed, tmp_path)


@pytest.mark.parametrize("seed", range(10))
def test_a_plate_with_small_fillets_and_dividers_at_two_decimals(seed, space, read):
    random = np.random.default_rng(seed)
    turn, fillet = np.exp(1j * random.uniform(0, 7)), round(10 ** random.uniform(-0.3, 1), 2)

    def rough(*points):
        return np.round(pairs(turn * np.array(points)), 2).tolist()

    for side in (1, 1j, -1, -1j):
        lines(space, rough(side * (50 + (fillet - 50) * 1j), side * (50 + (50 - fillet) * 1j)))
        angle = round(np.angle(side * turn, deg=True), 2)
        space.add_arc(*rough(side * (50 - fillet) * (1 + 1j)), fillet, angle, angle + 90)
    lines(space, rough(10 - 50j, 10 + 50j))
    lines(space, rough(10 + 5j, 50 + 5j))
    drawing = read()
    corner = (1 - np.pi / 4) * fillet**2
    assert drawing.loose_ends == ()
    assert areas(drawing) == pytest.approx([6000 - 2 * corner, 2200 - corner, 1800 - corner], rel=1e-3)


@pytest.fixture
def panel(space):
    """A vacuum panel in foam, whose foil is drawn as two outlines."""
    rectangle(space, 0, 0, 1000, 60, layer="foam")
    rectangle(space, 100, 20, 900, 40, layer="foil")
    rectangle(space, 100.012, 20.012, 899.988, 39.988, layer="foil")


FOIL = 800 * 20 - 799.976 * 19.976


def test_a_foil_does_not_become_a_block_of_metal(panel, read):
    drawing = read()
    assert drawing.shape("foil").area == drawing.face(500, 20.006).area == pytest.approx(FOIL, rel=1e-9)
    layout = ac.Layout(drawing.shape("foam"), {"foil": drawing.shape("foil")})
    ends = [ac.Dirichlet(0, on="bottom"), ac.Dirichlet(20, on="top")]
    problem = ac.Problem(layout, coefficient={"foil": 200, "background": 0.02}, boundary=ends)
    flux = ac.AdaptiveSolver.hp().solve(problem, rtol=1e-3).solution.boundary_flux("top")
    assert flux == pytest.approx(6.832275, rel=1e-5)


def test_a_foil_stays_beside_a_rounded_copy_of_its_outline_and_a_line_across_it(panel, space, read):
    space.add_lwpolyline([(100, 20.001), (900.001, 19.999), (900, 40), (99.999, 40)], close=True)
    lines(space, [(500, 0), (500, 60)])
    drawing = read()
    assert drawing.shape("foil").area == pytest.approx(FOIL, rel=1e-9)
    assert len(drawing.faces) == 6


def test_a_foil_whose_own_outline_has_a_wider_gap(space, read):
    lines(space, [(500.1, 0), (800, 0), (800, 20), (0, 20), (0, 0), (500, 0)])
    rectangle(space, 0.012, 0.012, 799.988, 19.988)
    assert read().shape().area == pytest.approx(FOIL, rel=1e-9)


def test_a_lining_on_three_sides_and_a_fin(space, read):
    rectangle(space, 0, 0, 800, 20)
    rectangle(space, 0.012, 0, 799.988, 19.988)
    fin = [(0, 30), (50, 30), (50, 40), (900, 40), (900, 40.01), (50, 40.01), (50, 50), (0, 50)]
    space.add_lwpolyline(fin, close=True)
    assert areas(read()) == pytest.approx([799.976 * 19.988, 1008.5, 16000 - 799.976 * 19.988], rel=1e-9)


@pytest.mark.parametrize("gaps", [(0.005, 0.013), (0.001, 0.001)])
def test_a_hole_close_to_the_side_of_its_plate_stays_a_hole(space, read, gaps):
    rectangle(space, 0, 0, 1000, 1000)
    space.add_lwpolyline([(100, gaps[0]), (500, gaps[1]), (500, 400), (100, 400)], close=True)
    assert read().shape().area == pytest.approx(1e6 - 400 * (400 - np.mean(gaps)), rel=1e-12)


@pytest.mark.parametrize("angle", np.linspace(0.1, 1.5, 12))
def test_an_inlay_that_misses_the_side_by_its_last_digit_is_welded_to_it(space, read, angle):
    for corners in ([0, 100, 100 + 100j, 100j], [10, 50, 50 + 40j, 10 + 40j]):
        space.add_lwpolyline(np.round(pairs(np.exp(1j * angle) * np.array(corners)), 3), close=True)
    assert len(read().faces) == 2
    assert read().shape().area == pytest.approx(1e4, rel=1e-4)


def test_a_tolerance_that_removes_the_foil_says_so(panel, read):
    with pytest.warns(ac.AdaptcutWarning, match="tolerance=0.02 welds away the layer or gap, 0.012 wide"):
        read(0.02)


def test_no_tolerance_is_advised_that_would_remove_the_foil(panel, space, read):
    open_square(space, 10, 10, 30, 1, layer="bracket")
    with pytest.raises(ac.GeometryError, match=r"gap is 1 wide\. Close it") as caught:
        read().shape("bracket")
    assert not re.search("tolerance=", str(caught.value))


@pytest.mark.parametrize("gap", [0, 0.1, 1.5])
def test_a_sheath_in_wide_soil(space, read, gap):
    rectangle(space, -5000, -5000, 5000, 5000, layer="soil")
    for radius in (20, 20.15):
        space.add_circle((0, 0), radius, dxfattribs={"layer": "sheath"})
    open_square(space, 1000, 1000, 500, gap, layer="duct")
    drawing = read()
    assert drawing.shape("sheath").area == pytest.approx(np.pi * (20.15**2 - 400), rel=1e-9)
    assert drawing.shape("duct").area == pytest.approx(500**2)


def test_small_conductors_in_a_large_box_stay_apart(space, read):
    rectangle(space, -1e6, -1e6, 1e6, 1e6, layer="box")
    for k in range(3):
        rectangle(space, 221 * k, 0, 221 * k + 200, 5, layer="strips")
        lines(space, [(215 * k, 1000), (215 * k + 200, 1000)], layer="lines")
        space.add_circle((40.15 * k, 2000), 20, dxfattribs={"layer": "wires"})
    drawing = read()
    assert areas(drawing)[1:] == pytest.approx([400 * np.pi] * 3 + [1000] * 3, rel=1e-9)
    assert len(drawing.loose_ends) == 6
    assert len(ac.Layout(drawing.shape("wires")).arcs().junctions) == 0


def test_a_line_that_falls_short_or_overshoots_is_fitted_and_nothing_else_moves(space, read):
    rectangle(space, 0, 0, 100, 100)
    lines(space, [(30, 0.015), (30, 100.015)])
    lines(space, [(30.01, 50), (100, 50)])
    assert areas(read()) == pytest.approx([3500, 3500, 3000], rel=1e-12)


def test_two_lines_that_may_be_a_membrane_give_a_warning(space, read):
    rectangle(space, 0, 0, 1000, 1000)
    for y in (300, 300.012):
        lines(space, [(0, y), (1000, y)])
    with pytest.warns(ac.AdaptcutWarning, match=r"0.012 apart at \(500, 300(.012)?\) are welded"):
        read()
    assert areas(read(1e-3))[2] == pytest.approx(12)
