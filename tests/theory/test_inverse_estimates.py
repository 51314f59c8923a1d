"""Inverse estimates on intervals and triangles, for the worst polynomial."""

import numpy as np
import pytest
from hypothesis import given, target
from scipy.linalg import eigh
from scipy.special import factorial

import adaptcut as ac
from adaptcut import theory
from adaptcut.theory.strategies import degrees, lengths, triangles

RIGHT = (0j, 1 + 0j, 1j)


@given(degrees(8), lengths(1.01, 4))
def test_extension_beyond_an_interval(degree, stretch):
    claim = theory.interval_extension(degree, stretch)
    assert 0.025 < target(claim.ratio) <= 1


@given(degrees(5), triangles(), lengths(0.01, 0.75))
def test_extension_across_a_strip_of_a_triangle(degree, triangle, share):
    claim = theory.triangle_extension(degree, triangle, share)
    # (x y)^p, centred at the apex, grows by this much, so the worst polynomial cannot grow less.
    assert (1 - share) ** -(2 * degree + 1) * (1 - 1e-9) <= claim.measured
    assert target(claim.ratio) <= 1


@given(degrees(5), triangles(), lengths(0.01, 0.49))
def test_extension_across_the_rim_of_a_triangle(degree, triangle, share):
    claim = theory.triangle_rim_extension(degree, triangle, share)
    assert (1 - share) ** -(2 * degree + 1) * (1 - 1e-9) <= claim.measured
    assert target(claim.ratio) <= 1


@given(degrees(6), triangles())
def test_trace_on_a_triangle(degree, triangle):
    assert 0.6 < target(theory.triangle_trace(degree, triangle).ratio) <= 1


def test_constants_give_ratios_of_measures():
    assert theory.interval_extension(0, 3).measured == pytest.approx(2)
    assert theory.triangle_extension(0, RIGHT, 0.2).measured == pytest.approx(1 / 0.8)
    assert theory.triangle_rim_extension(0, RIGHT, 0.2).measured == pytest.approx(1 / 0.8)
    assert theory.triangle_trace(0, RIGHT).ratio == pytest.approx(1)


def test_the_worst_polynomial_is_the_eigenvector_of_the_exact_mass_matrices():
    i, j = (np.add.outer(power, power) for power in np.divmod(np.arange(9), 3))
    mass = factorial(i) * factorial(j) / factorial(i + j + 2)
    largest = eigh(mass, mass * 0.7 ** (i + j + 2), eigvals_only=True)[-1]
    assert theory.triangle_extension(2, RIGHT, 0.3).measured == pytest.approx(np.sqrt(largest), rel=1e-8)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (theory.interval_extension, (2, 1), "stretch"),
        (theory.triangle_extension, (-1, RIGHT, 0.1), "degree"),
        (theory.triangle_rim_extension, (2, RIGHT, 0.5), "share"),
        (theory.triangle_trace, (2, (0, 1, 2)), "not in line"),
    ],
)
def test_arguments_outside_the_hypotheses_are_refused(function, arguments, message):
    with pytest.raises(ac.InputError, match=message):
        function(*arguments)
