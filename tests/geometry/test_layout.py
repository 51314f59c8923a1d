import numpy as np
import pytest
from layouts import areas_and_lengths, refined_mesh

import adaptcut as ac

BOX = ac.Rectangle((-2, -2), (2, 2))
LENS_AREA = 2 * np.pi / 3 - np.sqrt(3) / 2


def measure(shape, domain=BOX):
    areas, length, _ = areas_and_lengths(refined_mesh(ac.Layout(domain, {"shape": shape})))
    return areas[1], length


def corners(layout):
    arcs = layout.arcs()
    return set(np.round(arcs.singular_points + arcs.origin, 11)) - {2 + 2j, 2 - 2j, -2 + 2j, -2 - 2j}


@pytest.mark.parametrize(
    ("shape", "area", "length"),
    [
        (ac.Circle((0.1, -0.2), 1.1), np.pi * 1.21, 2.2 * np.pi),
        (ac.Ellipse((0.1, 0), (1.5, 0.75), 0.4), np.pi * 1.125, 0.75 * 9.688448220547675),
        (ac.Polygon([(0, 0), (0, 1.2), (0.9, 0)]), 0.54, 3.6),
        (ac.Circle((0, 0), 1) & ac.Circle((0.6, 0.8), 1), LENS_AREA, 4 * np.pi / 3),
        (ac.Circle((0, 0), 1) | ac.Circle((0.6, 0.8), 1), 2 * np.pi - LENS_AREA, 8 * np.pi / 3),
        (ac.Circle((0, 0), 1) - ac.Circle((0.6, 0.8), 1), np.pi - LENS_AREA, 2 * np.pi),
        (ac.Circle((0, 0), 1) | ac.Ellipse((0, 0), (1, 1), 0.3), np.pi, 2 * np.pi),
        (ac.ParametricShape(lambda t: (np.cos(2 * np.pi * t), -np.sin(2 * np.pi * t))), np.pi, 2 * np.pi),
        (ac.LevelSet(lambda x, y: y - 0.3 * x - 0.1), 8.4, 4 * np.hypot(1, 0.3)),
        (ac.LevelSet(lambda x, y: x * y), 8, 8),
        (ac.LevelSet(lambda x, y: x**2 + y**2 - 1) & ac.Circle((0, 0), 1), np.pi, 2 * np.pi),
        (ac.gallery.lens().geometry.regions["inclusion"], 16 / 9 + 8 / (np.sqrt(3) * np.pi), None),
        (ac.Circle((0.3, 0.3), 1e-7), np.pi * 1e-14, 2e-7 * np.pi),
    ],
)
def test_areas_and_lengths_are_exact(shape, area, length):
    measured = measure(shape)
    assert measured[0] == pytest.approx(area, abs=1e-12)
    assert length is None or measured[1] == pytest.approx(length, abs=1e-12)


def test_a_huge_circle_is_clipped_to_the_domain():
    radius = 1e4
    segment = radius**2 * np.arcsin(2 / radius) + 2 * np.sqrt(radius**2 - 4) - 4 * radius
    assert measure(ac.Circle((0, -radius), radius))[0] == pytest.approx(8 + segment, abs=1e-10)


def test_later_regions_are_painted_on_top():
    layout = ac.Layout(BOX, {"under": ac.Circle((0, 0), 1), "over": ac.Circle((0.6, 0.8), 1)}, background="rest")
    assert layout.arcs().regions == ("rest", "under", "over")
    areas = areas_and_lengths(refined_mesh(layout))[0]
    assert areas == pytest.approx([16 - 2 * np.pi + LENS_AREA, np.pi - LENS_AREA, np.pi], abs=1e-12)
    assert layout.arcs().region_at(np.array([1.9, -0.5, 0.3 + 0.4j, 2.1])).tolist() == [0, 1, 2, -1]


def test_intersections_and_corners_become_singular_points():
    assert corners(ac.Layout(BOX, {"a": ac.Circle((0, 0), 1)})) == set()
    assert corners(ac.Layout(BOX, {"a": ac.Circle((-0.6, 0), 1), "b": ac.Circle((0.6, 0), 1)})) == {0.8j, -0.8j}
    assert corners(ac.Layout(BOX, {"a": ac.Circle((2.6, 0), 1)})) == {2 + 0.8j, 2 - 0.8j}
    assert corners(ac.Layout(BOX, {"a": ac.Circle((0, 0), 0.5), "b": ac.Circle((0.6, 0.8), 0.5)})) == {0.3 + 0.4j}
    assert corners(ac.Layout(BOX, {"a": ac.Rectangle((0, 0), (1, 1)) | ac.Rectangle((1, 0), (1.5, 1))})) == {
        0,
        1j,
        1.5,
        1.5 + 1j,
    }


def test_a_level_set_can_be_the_domain():
    mesh = refined_mesh(ac.Layout(ac.LevelSet(lambda x, y: (x - 1) ** 2 + 4 * y**2 - 9) - ac.Circle((1, 0), 0.5)))
    assert mesh.area.sum() == pytest.approx(4.25 * np.pi, abs=1e-11)


def test_a_union_of_many_shapes_needs_no_deep_recursion():
    shape = ac.Circle((-1.9, -1.9), 0.01)
    for k in range(1, 1200):
        shape |= ac.Circle((k % 39 / 10 - 1.9, k // 39 / 10 - 1.9), 0.01)
    arcs = ac.Layout(BOX, {"dots": shape}).arcs()
    assert arcs.curves.reversed(arcs.right == 1)[arcs.left + arcs.right == 1].signed_area() == pytest.approx(
        0.12 * np.pi
    )
