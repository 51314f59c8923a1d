"""Run `HYPOTHESIS_PROFILE=deep EXAMPLES=500 pytest` on this file for 1,000 layouts of each kind."""

import pytest
from hypothesis import given, settings
from layouts import seeds
from slit_layouts import check_closed_slit_is_tight, check_random_slits


@pytest.mark.filterwarnings("ignore:.*leaves the boundary")  # A random slit may only run along the outline.
@pytest.mark.slow
@settings(max_examples=2 * settings().max_examples)
@given(seeds)
def test_areas_lengths_divergence_theorem_and_polynomials_hold(seed):
    check_random_slits(seed)


@pytest.mark.slow
@settings(max_examples=2 * settings().max_examples)
@given(seeds)
def test_nothing_leaks_through_a_closed_slit(seed):
    check_closed_slit_is_tight(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [479, 578, 933, 965, 1050, 1228])
def test_layouts_with_rays_that_rounding_lays_on_each_other(seed):
    check_random_slits(seed)
