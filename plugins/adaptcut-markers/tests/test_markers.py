import numpy as np
import pytest
from adaptcut_markers import FixedFractionMarker, MaximumMarker

import adaptcut as ac


def marked(marker, values):
    return np.flatnonzero(marker.mark(ac.Indicators({"error": np.array(values, float)}))).tolist()


def test_maximum_marks_down_to_a_share_of_the_largest():
    assert marked(MaximumMarker(0.5), [1, 8, 4, 3.9, 0]) == [1, 2]
    assert marked(MaximumMarker(1), [1, 8, 4]) == [1]


@pytest.mark.parametrize(("fraction", "count"), [(1e-12, 1), (0.07, 7), (0.255, 26), (1, 100)])
def test_fixed_fraction_marks_the_largest(fraction, count):
    values = np.random.default_rng(0).permutation(100) + 1
    assert marked(FixedFractionMarker(fraction), values) == np.flatnonzero(values > 100 - count).tolist()


def test_fixed_fraction_leaves_exact_elements_alone():
    assert marked(FixedFractionMarker(0.8), [0, 0, 1, 0, 0]) == [2]


@pytest.mark.parametrize("marker", [MaximumMarker(1), FixedFractionMarker(0.25)])
def test_rounding_does_not_break_a_tie(marker):
    assert marked(marker, [1, 2, 2 + 1e-12, 1]) == [1, 2]


@pytest.mark.parametrize("marker", [MaximumMarker, FixedFractionMarker])
@pytest.mark.parametrize("value", [0, 1.01, float("nan"), "half", True])
def test_a_bad_share_is_refused(marker, value):
    with pytest.raises(ac.InputError, match=f"{marker.__name__}: .* must be above 0"):
        marker(value)
