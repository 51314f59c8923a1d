"""No message advises a tolerance that would remove a layer or join two conductors, and none does so in silence."""

import re
import warnings

import numpy as np
import pytest
from rounded_layouts import areas

import adaptcut as ac

UNIT = ac.Rectangle((0, 0), (1, 1))
SOIL = ac.Rectangle((-20, -40), (20, 0))
BOX = ac.Rectangle((-1e6, -1e6), (1e6, 1e6))
BLOCKS = ac.Rectangle((0, 0), (0.5, 1)) | ac.Rectangle((0.50001, 0), (1, 1))


def disc(radius):
    return ac.Circle((0, -1), radius)


def advised(make):
    """The tolerances other than 0 that the warnings of a call name, and how many warnings there are."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        make()
    text = " ".join(str(warning.message) for warning in caught)
    return [float(number) for number in re.findall(r"tolerance=([1-9]\S*)", text)], len(caught)


@pytest.mark.parametrize("thickness", [8e-4, 5e-5])
def test_a_sheath_in_wide_soil_is_no_hairline(thickness):
    layout = ac.Layout(SOIL, {"sheath": disc(0.03345 + thickness), "core": disc(0.03345)})
    assert areas(layout.arcs())[1] == pytest.approx(np.pi * thickness * (0.0669 + thickness), rel=1e-6)


def test_the_gaps_of_a_coplanar_line_in_a_large_box_are_no_hairlines():
    spans = [(-100, 100), (121, 1e4), (-1e4, -121)]
    thin, thick = BOX, BOX
    for left, right in spans:
        thin -= ac.Slit([(left, 0), (right, 0)])
        thick -= ac.Rectangle((left, 0), (right, 500))
    for domain in (thin, thick):
        assert advised(lambda domain=domain: ac.Layout(domain)) == ([], 0)
        with pytest.warns(ac.AdaptcutWarning, match="tolerance=50 welds away the gap of 21 at"):
            ac.Layout(domain, tolerance=50)


IN_DOUBT = {
    "plates": (UNIT - ac.Rectangle((0.2, 0.2), (0.5, 0.8)) - ac.Rectangle((0.50001, 0.2), (0.8, 0.8)), {}),
    "electrodes": (UNIT - ac.Slit([(0.2, 0.5), (0.5, 0.5)]) - ac.Slit([(0.50001, 0.5), (0.8, 0.5)]), {}),
    "coat of background": (ac.Circle((0, 0), 0.5), {"core": ac.Circle((0, 0), 0.499995)}),
    "film of a region": (UNIT, {"a": ac.Rectangle((0, 0), (1, 0.50001)), "b": ac.Rectangle((0, 0.2), (1, 0.5))}),
    "crack and a thinner layer": (BLOCKS, {"glue": ac.Rectangle((0.1, 0.5), (0.3, 0.500002))}),
    "crack and a small part": (BLOCKS, {"wire": ac.Circle((0.2, 0.2), 1e-5)}),
    "crack and close wires": (BLOCKS - ac.Circle((0.2, 0.2), 0.1) - ac.Circle((0.2, 0.40001), 0.1), {}),
}


@pytest.mark.parametrize("name", IN_DOUBT)
def test_a_hairline_whose_weld_could_do_harm_warns_and_advises_no_tolerance(name):
    assert advised(lambda: ac.Layout(*IN_DOUBT[name])) == ([], 1)


def test_a_selector_advises_no_tolerance_that_would_remove_a_layer():
    hole = ac.Circle((0.5, 0.5), 0.25)
    near = ac.Dirichlet(0, on=ac.Circle((0.5 + 1e-5, 0.5), 0.25))
    assert advised(lambda: ac.Problem(UNIT - hole, boundary=near)) == ([3e-5], 1)
    glued = ac.Layout(UNIT - hole, {"glue": ac.Rectangle((0, 0.1), (1, 0.100002))})
    assert advised(lambda: ac.Problem(glued, boundary=near)) == ([], 1)


def test_a_tolerance_that_removes_a_part_of_a_region_says_so():
    metal = ac.Circle((0.5, 0.5), 0.20001) | ac.Circle((0.1, 0.1), 0.05)
    with pytest.warns(ac.AdaptcutWarning, match="tolerance=0.0001 welds away the layer at"):
        ac.Layout(UNIT, {"metal": metal, "core": ac.Circle((0.5, 0.5), 0.2)}, tolerance=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_nested_shapes_keep_their_areas_if_the_advice_about_a_crack_is_taken(seed):
    random = np.random.default_rng(seed)
    gap, thickness = 10 ** random.uniform(-9, -4.8), 10 ** random.uniform(-6, -4)
    radius = 10 ** random.uniform(-2.5, -0.8)
    domain = ac.Rectangle((0, 0), (0.5, 1)) | ac.Rectangle((0.5 + gap, 0), (1, 1))
    if seed % 2:
        coat, core = (ac.Circle((0.25, 0.5), r) for r in (radius + thickness, radius))
    else:
        coat, core = (ac.Rectangle((0.25 - r, 0.5 - r), (0.25 + r, 0.5 + r)) for r in (radius + thickness, radius))
    regions = {"coat": coat, "core": core}
    tolerances, count = advised(lambda: ac.Layout(domain, regions))
    assert count == 1 and (tolerances or thickness < 5 * gap)
    layout = ac.Layout(domain, regions, tolerance=max(tolerances, default=0))
    assert areas(layout.arcs())[1:] == pytest.approx([coat.area - core.area, core.area], rel=1e-6)
