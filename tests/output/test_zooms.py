"""Small features get zooms, and labels keep off each other."""

import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import adaptcut as ac
from adaptcut.output.lettering import write_labels
from adaptcut.output.zooms import Zoom, landmarks, mark_zoom, zooms_into

SOIL = ac.Rectangle((0, 0), (40, 20))


def zooms(domain, regions=None):
    """The zooms of a layout in the user's coordinates, and the number that are left out."""
    arcs = ac.Layout(domain, regions or {}, tolerance=0).arcs()
    marks = landmarks(arcs.curves, np.zeros(0, complex), arcs.tolerance) + arcs.origin
    return zooms_into(Zoom.around(arcs.curves.start + arcs.origin), marks, 4)


def test_a_plain_body_gets_none():
    fine_polygon = ac.Polygon([(np.cos(t), np.sin(t)) for t in np.linspace(0, 2 * np.pi, 1000, endpoint=False)])
    for domain in (SOIL, SOIL - ac.Circle((9, 9), 3), fine_polygon, ac.Polygon([(0, 0), (9, 0), (0, 9)], fillet=0.05)):
        assert zooms(domain) == ([], 0)


@pytest.mark.parametrize("seed", range(8))
def test_every_small_disc_is_large_in_some_zoom(seed):
    random = np.random.default_rng(seed)
    centres = random.uniform(1, 39, 2) + 1j * random.uniform(1, 19, 2)
    radii = 10 ** random.uniform(-4, -1.5, 2)
    found, _ = zooms(SOIL, {str(k): ac.Circle((centres[k].real, centres[k].imag), radii[k]) for k in range(2)})
    for centre, radius in zip(centres, radii, strict=True):
        rim = centre + radius * 1j ** np.arange(4)
        assert any(zoom.holds(rim).all() and zoom.size < 400 * radius for zoom in found)


def test_a_foil_in_a_small_part_gets_a_zoom_within_a_zoom():
    regions = {"foil": ac.Circle((9, 9), 0.02), "core": ac.Circle((9, 9), 0.01999)}
    outer, inner, *_ = zooms(SOIL, regions)[0]
    assert inner.parent is outer and 0.04 < outer.size < 0.1 and 1e-5 < inner.size < 1e-3


def test_of_many_copies_only_some_are_shown_and_the_rest_are_counted():
    holes = {f"hole {k}": ac.Circle((3 + 4 * k, 5), 0.01) for k in range(9)}
    found, left_out = zooms(SOIL, holes | {"odd": ac.Polygon([(20, 15), (20.05, 15), (20, 15.05)])})
    assert (len(found), left_out) == (4, 6) and found[1].holds(np.array([20 + 15j]))


@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize("height", [1, 0.01])
def test_labels_of_crowded_places_cover_no_other(layout, height):
    ax = Figure(layout=layout).add_subplot(xlim=(0, 1), ylim=(0, height), aspect="equal")
    random = np.random.default_rng(3)
    places = np.append(0.5 + 1e-4 * random.random(40), random.random(40)) + 1j * height * random.random(80) ** 9
    write_labels(ax, [f"w{k}" for k in range(80)], places, places[::3], 7)
    FigureCanvasAgg(ax.figure).draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert [complex(*text.xy) for text in ax.texts] == list(places)
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))


def test_the_legend_of_a_zoom_has_only_what_is_in_view():
    discs = {f"disc {k}": ac.Circle((2 + 2 * k, 5), 0.1) for k in range(15)}
    problem = ac.Problem(ac.Layout(SOIL, discs), boundary=ac.Dirichlet(7, on="top"))
    for window, expected in {((29, 4), (31, 6)): ["background", "disc 14"], ((9, 9), (10, 10)): ["background"]}.items():
        legend = problem.plot(ax=Figure().add_subplot(), window=window).get_legend()
        assert [text.get_text().partition(":")[0] for text in legend.get_texts()] == expected


def test_a_zoom_at_the_end_of_a_slender_picture_keeps_its_letter():
    ax = Figure().add_subplot(xlim=(0, 100), ylim=(0, 1), aspect="equal")
    mark_zoom(ax, "A", ((99, 0), (101, 1)))
    FigureCanvasAgg(ax.figure).draw()
    assert ax.texts[0].get_window_extent().width > 5
