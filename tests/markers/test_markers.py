import numpy as np
import pytest

import adaptcut as ac


def indicators(values, target=None):
    return ac.Indicators({"all": np.array(values, float)}, target)


@pytest.mark.parametrize(("theta", "marked"), [(0.5, [2]), (0.8, [0, 2]), (0.95, [0, 2, 4]), (1, [0, 1, 2, 4])])
def test_dorfler_marks_the_fewest_whose_root_sum_is_theta_times_the_estimate(theta, marked):
    assert np.flatnonzero(ac.DorflerMarker(theta).mark(indicators([3, 1, 4, 0, 2]))).tolist() == marked


def test_dorfler_marks_ties_together():
    assert ac.DorflerMarker(0.1).mark(indicators([2, 1, 2 - 1e-12])).tolist() == [True, False, True]


def test_target_marker_leaves_alone_what_fits_under_the_aim():
    values = [10, 0.1, 5, 0.3, 0.05]
    assert np.flatnonzero(ac.TargetMarker().mark(indicators(values, 1.0))).tolist() == [0, 2]
    assert np.flatnonzero(ac.TargetMarker().mark(indicators(values, 0.4))).tolist() == [0, 2, 3]
