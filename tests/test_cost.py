"""The sizes that set the cost of a run grow in proportion to the job."""

from functools import reduce
from operator import or_

import numpy as np
import pytest

import adaptcut as ac
from adaptcut.strategies.linear_solvers import dissection

ACROSS = [ac.Dirichlet(0, on="left"), ac.Dirichlet(1, on="right")]


def rings(count, alternating):
    """Rings of equal thickness in the unit disc with f = 1, and u at its centre. Every other one conducts better."""
    radii = 1 - np.arange(count + 1) / count
    conductivity = 1 + 9 * (np.arange(count) % 2)
    circles = [ac.Circle((0, 0), radius) for radius in radii[:-1]]
    if alternating:
        odd = [circles[k] - circles[k + 1] for k in range(1, count - 1, 2)]
        regions, coefficient = {"odd": reduce(or_, odd, circles[-1])}, {"odd": 10}
    else:
        regions = {f"ring {k}": circles[k] for k in range(1, count)}
        coefficient = dict(zip(regions, conductivity[1:].tolist(), strict=True))
    problem = ac.Problem(ac.Layout(circles[0], regions), coefficient | {"background": 1}, source=1)
    return problem, -np.diff(radii**2) @ (1 / conductivity) / 4


def front_sizes(tree):
    return np.concatenate([np.diff(bounds) for bounds in tree.bounds])


@pytest.mark.slow
@pytest.mark.parametrize("alternating", [False, True], ids=["a region each", "two regions"])
def test_ten_times_the_rings_take_about_ten_times_the_unknowns_and_faces(alternating):
    sizes = []
    for count in (10, 100):
        problem, at_center = rings(count, alternating)
        solution = ac.AdaptiveSolver.hp().solve(problem).solution
        assert solution(0, 0) == pytest.approx(at_center, rel=1e-10)
        fronts = front_sizes(ac.LDG().assemble(solution.discrete).matrix.dissection())
        sizes.append(np.array([solution.basis.n_dofs, len(solution.mesh.faces), fronts.max()]))
    assert (sizes[1] / sizes[0] < [15, 15, 3]).all()


def test_faces_that_were_joined_still_bound_their_pieces():
    ellipses = {f"{k}": ac.Ellipse((0.5, 0.47), (0.45 - 0.01 * k, 0.35 - 0.01 * k), 0.4) for k in range(30)}
    problem = ac.Problem(ac.Layout(ac.Rectangle((0, 0), (1, 1)), ellipses))
    cut = ac.CutMesh.create(problem.arcs, ac.Quadtree.covering(problem.arcs.extent, 2))
    faces, swept = cut.faces, cut.faces.curves.swept_areas(0j)
    count = len(cut.fragments) + 1
    enclosed = np.bincount(faces.minus + 1, swept, count) - np.bincount(faces.plus + 1, swept, count)
    assert enclosed[1:] == pytest.approx(cut.fragments.area, abs=1e-14)
    assert len(faces) < len(cut.patches) / 3


def dissection_of_plates(plates):
    """Separate square grids (corner, cells per side). Each block has its own 20 unknowns, and two neighbours'."""
    own, position, total = [], [], 0
    for corner, side in plates:
        row, column = np.divmod(np.arange(side**2), side)
        neighbours = [
            row * side + column,
            np.maximum(row - 1, 0) * side + column,
            row * side + np.maximum(column - 1, 0),
        ]
        own.append(total + np.transpose(neighbours))
        position.append(corner + column + 1j * row)
        total += side**2
    dofs = (20 * np.concatenate(own)[:, :, None] + np.arange(20)).reshape(total, -1)
    return dissection.Dissection.create(20 * total, [dofs], np.concatenate(position))


SMALL_PLATES = {
    "left": [(-20, 13)],
    "below": [(-20j, 13)],
    "right": [(70, 13)],
    "above": [(70j, 13)],
    "all round": [(25 + 25j + 80 * 1.3**k * 1j**k, 15) for k in range(8)],
}


@pytest.mark.parametrize("where", SMALL_PLATES)
def test_small_plates_beside_a_large_one_leave_no_huge_front(where):
    large = (0, 50)
    alone = front_sizes(dissection_of_plates([large])).max()
    assert front_sizes(dissection_of_plates([large, *SMALL_PLATES[where]])).max() < 1.3 * alone


def test_no_leaf_is_huge_where_small_plates_could_be_cut_off_one_by_one():
    corners = [0, -82 - 38j, 27 + 98j, 101 + 53j, -80 - 90j, -35 + 19j, -75 + 101j, 24 + 47j]
    tree = dissection_of_plates(zip(corners, [40, 13, 12, 13, 15, 16, 11, 15], strict=True))
    blocks_in_leaves = np.bincount(tree.leaves[0], minlength=len(tree.bounds[0]) - 1)
    assert blocks_in_leaves.max() < 5 * blocks_in_leaves.mean()
