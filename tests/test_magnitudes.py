"""At any scale, a run gives the scaled answer or a `LimitError`."""

import numpy as np
import pytest

import adaptcut as ac

HP = ac.AdaptiveSolver.hp()


def disc(radius, coefficient=1.0, source=1.0):
    return ac.Problem(ac.Circle((0, 0), radius), coefficient, source)


@pytest.mark.parametrize("radius", [1e-32, 1e32])
def test_the_largest_and_smallest_disc_get_their_integral(radius):
    integral = HP.solve(disc(radius), goals={"u": ac.Integral()}, rtol=1e-6).goals["u"]
    exact = np.pi * radius**4 / 8
    assert abs(integral.value - exact) <= integral.error <= 1e-6 * exact


@pytest.mark.parametrize("radius", [1e-39, 1e39])
def test_goals_have_a_narrower_range_than_the_solution(radius):
    assert HP.solve(disc(radius)).solution(0, 0) / radius**2 == pytest.approx(1 / 4)
    with pytest.raises(ac.LimitError, match=r"with goals\. Choose units"):
        HP.solve(disc(radius), goals={"u": ac.Integral()})


@pytest.mark.parametrize(
    "data",
    [
        {"source": 1e150},
        {"source": {"background": 1e-150}},
        {"source": 1e100, "coefficient": [[1e-100, 0], [0, 2e-100]]},
        {"source": np.hypot, "boundary": ac.Dirichlet(1e150, on="left")},
        {"boundary": ac.Robin(1, -1e150)},
        {"boundary": [ac.Dirichlet(0), ac.Neumann(1e-150, on="top")]},
        {"boundary": [ac.Dirichlet(0, on="bottom"), ac.Floating(1e150, on="top")]},
        {"boundary": ac.Periodic("x", 1e150)},
    ],
)
def test_an_energy_that_no_float_holds_is_refused(data):
    with pytest.raises(ac.LimitError, match="energies near"):
        HP.solve(ac.Problem(ac.Rectangle((0, 0), (1, 1)), **data))


@pytest.mark.parametrize("source", [1, lambda x, y: 1 + 0 * x])
def test_a_tiny_datum_beside_an_ordinary_one_is_no_obstacle(source):
    problem = ac.Problem(ac.Circle((0, 0), 1), source=source, boundary=ac.Dirichlet(1e-200))
    assert HP.solve(problem, goals={"u": ac.Value((0, 0))}).goals["u"].value == pytest.approx(1 / 4, rel=1e-3)
