"""A condition on one hole among many costs what it would on that hole alone."""

import pickle
from functools import reduce
from operator import sub

import numpy as np
import pytest

import adaptcut as ac
from adaptcut.geometry import selection
from adaptcut.geometry.curves import Curves


def plate(rows, tolerance=None):
    """A strip with four holes in each row, and those holes."""
    holes = [ac.Circle((i + 0.5, j + 0.5), 0.3) for j in range(rows) for i in range(4)]
    return ac.Layout(reduce(sub, holes, ac.Rectangle((0, 0), (4, rows))), tolerance=tolerance), holes


@pytest.mark.parametrize("tolerance", [None, 1e-4])
@pytest.mark.parametrize(
    "as_selector", [lambda hole: hole, ac.Slit, lambda hole: [hole]], ids=["shape", "slit", "list"]
)
def test_the_work_on_conditions_grows_in_proportion(monkeypatch, as_selector, tolerance):
    projected = []

    def project(curves, points, original=Curves.project):
        projected.append(len(points))
        return original(curves, points)

    def work_and_size(rows):
        layout, holes = plate(rows, tolerance)
        projected.clear()
        problem = ac.Problem(layout, boundary=[ac.Floating(on=as_selector(hole)) for hole in holes])
        return np.array([sum(projected), len(pickle.dumps(problem))])

    monkeypatch.setattr(Curves, "project", project)
    assert (work_and_size(10) < 12 * work_and_size(1)).all()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.filterwarnings("ignore:.* in a list given as on= covers no boundary")  # A random disc may miss.
def test_each_point_gets_the_last_condition_that_covers_it(seed):
    rng = np.random.default_rng(seed)
    layout, _ = plate(3)
    centers, radii = rng.uniform(0, 4, 12) + 1j * rng.uniform(0, 3, 12), rng.uniform(0.1, 1, 12)
    discs = [ac.Circle((z.real, z.imag), r) for z, r in zip(centers, radii, strict=True)]
    # The left side makes sure that each condition covers something.
    conditions = [ac.Dirichlet(0, on=[discs[k], discs[k + 6], "left"]) for k in range(6)]
    problem = ac.Problem(layout, boundary=conditions)

    points = problem.select(None).curves.at(rng.uniform(-1, 1, 9)).ravel()
    places = points + problem.arcs.origin
    in_disc = np.abs(places - centers[:, None]) < radii[:, None]
    covered = in_disc[:6] | in_disc[6:] | (places.real == 0)
    assert (problem.condition_at(points) == np.where(covered, np.arange(6)[:, None], -1).max(axis=0)).all()
    for disc, expected in zip(discs, in_disc, strict=True):
        assert (selection.select(problem.arcs, disc).holds(points) == expected).all()
