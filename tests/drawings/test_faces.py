"""Loose edges become faces with exact areas, which fit together."""

import importlib
import pickle

import numpy as np
import pytest

import adaptcut as ac
from adaptcut.drawings.edges import Bezier, Line, arc_about, arc_between, polygon
from adaptcut.drawings.planar_graph import PlanarGraph

SQUARE = polygon([0j, 4 + 0j, 4 + 4j, 4j])


def circle(center, radius):
    return arc_about(center, radius, 1j * radius)


@pytest.mark.parametrize("tolerance", [0, 1e-4])
@pytest.mark.parametrize(
    ("edges", "areas"),
    [
        ([], []),
        ([Line(0j, 1j)], []),
        ([*SQUARE, *SQUARE, Line(1 + 0j, 6 + 0j)], [16]),
        ([*SQUARE, Line(1 + 0j, 1 + 4j), Line(2 + 1j, 3 + 1j)], [12, 4]),
        ([*SQUARE, circle(2 + 2j, 1), circle(2 + 2j, 0.5)], [16 - np.pi, 0.75 * np.pi, 0.25 * np.pi]),
        ([*SQUARE, circle(2 + 2j, 2)], [4 * np.pi] + [4 - np.pi] * 4),
        ([circle(0j, 2), circle(np.exp(1j), 1)], [3 * np.pi, np.pi]),
        ([circle(1e6 + 1e6j, 2)], [4 * np.pi]),
        ([arc_about(0j, 50 + 0j, 3 + 0.1j)], [5 * np.pi]),
        ([arc_between(-1 + 0j, 1 + 0j, -np.pi), Line(-1 + 0j, 1 + 0j)], [np.pi / 2]),
        ([Bezier((0j, 1 + 2j, 2 + 0j)), Bezier((0j, 0j, 2 + 0j, 2 + 0j))], [4 / 3]),
        ([Bezier((1 + 0j, 1 + 1j, 1j), (1, 0.5**0.5, 1)), Line(0j, 1j), Line(0j, 1 + 0j)], [np.pi / 4]),
        ([Bezier((0j, 1 + 0j, 1j, 0j))], [0.15]),
    ],
)
def test_areas(edges, areas, tolerance):
    faces = PlanarGraph.of(edges, tolerance)
    assert faces.areas == pytest.approx(areas, rel=1e-12)
    for k, area in enumerate(areas):
        assert (faces.shape([k]) | faces.shape([k])).area == pytest.approx(area, rel=1e-9)


def test_a_corner_just_past_a_turning_point_stays_where_it_was_drawn():
    arc = arc_about(0j, 1 + 0j, 1j, -1e-5, 1.0)
    faces = PlanarGraph.of([arc, Line(arc.end, 0j), Line(0j, arc.start)], 1e-4)
    assert faces.areas == pytest.approx([0.5], rel=1e-13)


def test_points_are_located():
    faces = PlanarGraph.of([*SQUARE, circle(2 + 2j, 1)])
    assert faces.locate([0.5 + 2j, 2 + 2j, 2 + 3.5j, 2 + 5j]).tolist() == [0, 1, 0, -1]


def test_faces_and_lines_make_a_problem():
    faces = pickle.loads(pickle.dumps(PlanarGraph.of([*SQUARE, Line(1 + 1e-5j, 1 + 4.00001j)], 1e-4)))
    layout = ac.Layout(faces.shape([0, 1]), {"thin": faces.shape([1])})
    conditions = [ac.Dirichlet(0, on=faces.slit([3])), ac.Dirichlet(1, on=faces.slit([1]))]
    problem = ac.Problem(layout, coefficient={"background": 3, "thin": 1}, boundary=conditions)
    solution = ac.AdaptiveSolver.hp().solve(problem, tol=1e-8).solution
    assert solution.boundary_flux("right") == pytest.approx(2, rel=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_random_faces_tile_their_union(seed):
    random = np.random.default_rng(seed)
    # Points on a coarse grid make tangents, overlaps and triple points common.
    points = random.integers(0, 5, (6, 4, 2)) @ np.array([1, 1j])
    edges = polygon([-3 - 3j, 7 - 3j, 7 + 7j, -3 + 7j])
    for a, b, c, d in points.tolist():
        edges += [Line(a, b), circle(c, int(random.integers(1, 3))), Bezier((a, c, d, b))][seed % 2 :][:2]
    faces = PlanarGraph.of(edges, 1e-4)
    assert (faces.areas > 0).all()
    assert faces.areas.sum() == pytest.approx(100, rel=1e-12)
    some = np.arange(0, len(faces), 2)
    assert (faces.shape(range(len(faces))) - faces.shape(some)).area == pytest.approx(faces.areas[1::2].sum())


def test_a_tangle_is_refused():
    grid = [Line(complex(k, 0), complex(k, 3000)) for k in range(3000)]
    with pytest.raises(ac.LimitError):
        PlanarGraph.of(grid + [Line(1j * k, 3000 + 1j * k) for k in range(3000)])


@pytest.mark.parametrize("turn", np.linspace(0.1, 6, 12))
def test_curves_that_cross_just_after_a_common_end(turn):
    # These parabolas, y = -x^2 / 4 and y = x^2 / 4 - x / 1000, meet at x = 0 and at x = 0.002.
    def parabola(slope, curving):
        return Bezier(tuple(np.exp(1j * turn) * np.array([0, 0.5 + 0.5j * slope, 1 + 1j * (slope + curving)])))

    areas = PlanarGraph.of([parabola(0, -0.25), parabola(-1e-3, 0.25)]).areas
    assert areas == pytest.approx([0.002**3 / 12], rel=1e-6)


def test_a_reader_gives_edges_by_their_ends_and_their_turn():
    # A unit circle, with a chord that overshoots it and a lens that turns clockwise below the chord.
    edges = [(1, -1, np.pi), [-1, 1, np.pi], (-2, 2 + 0j, 0), (1, -1, -np.pi / 2)]
    graph = ac.PlanarGraph.from_edges(iter(edges))
    lens = np.pi / 2 - 1
    assert graph.areas[graph.locate([0.5j, -0.1j, -0.9j])] == pytest.approx([np.pi / 2, lens, np.pi / 2 - lens])
    assert repr(graph) == f"PlanarGraph(3 faces, {len(graph.arcs)} arcs)"


@pytest.mark.parametrize("edge", [(0, 1), ((0, 0), (1, 0), 0), (0, 1, 90), (0, 1, np.nan), (0, 1, 1j), "abc", None])
def test_a_malformed_edge_is_refused(edge):
    with pytest.raises(ac.InputError, match=r"must be \(start, end, angle\)"):
        ac.PlanarGraph.from_edges([edge])


def test_the_released_femm_plugin_still_finds_what_it_imports():
    assert importlib.import_module("adaptcut.drawings.faces").Faces is ac.PlanarGraph
    assert importlib.import_module("adaptcut.cases.encoding").text_and_notes is ac.read_case_text
    assert importlib.import_module("adaptcut.cases.units").Units is ac.Units
