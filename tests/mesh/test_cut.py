import numpy as np
import pytest
from layouts import areas_and_lengths, check_mesh, random_layout, refined_mesh

import adaptcut as ac
from adaptcut.mesh.quadrature import volume_rule

DISC = ac.Layout(ac.Rectangle((-2, -2), (2, 2)), {"disc": ac.Circle((0, 0), 1.1)})


def graded(tree, point, levels):
    for _ in range(levels):
        tree = tree.refined(tree.cell_at(np.array([point])))
    return tree


@pytest.mark.parametrize("limit", [1, 2, 3])
def test_no_side_has_more_hanging_nodes_than_allowed(limit):
    tree = graded(ac.Quadtree.covering(1 + 1j, 2, limit), -1e-9 + 0.2j, 9)
    lower, upper = tree.bounds(tree.cells)
    nodes = np.unique([lower, upper, lower.real + 1j * upper.imag, upper.real + 1j * lower.imag])[:, None]
    within_y, within_x = (
        (lower.imag < nodes.imag) & (nodes.imag < upper.imag),
        (lower.real < nodes.real) & (nodes.real < upper.real),
    )
    on_sides = [(nodes.real == z.real) & within_y for z in (lower, upper)] + [
        (nodes.imag == z.imag) & within_x for z in (lower, upper)
    ]
    assert np.sum(on_sides, axis=1).max() == limit


def test_forty_levels_on_an_interface():
    point = 1.1 * np.exp(0.3j)
    tree = graded(ac.Quadtree.covering(4 + 4j, 8), point, 45)
    assert tree.level.max() == 40
    mesh = ac.FragmentMerger().merge(ac.CutMesh.create(DISC.arcs(), tree))
    check_mesh(mesh)
    assert areas_and_lengths(mesh)[1] == pytest.approx(2.2 * np.pi, abs=1e-12)


@pytest.mark.parametrize(
    ("extent", "shape"), [(1 + 1j, (8, 8)), (2 + 1j, (8, 4)), (1 + 100j, (1, 100)), (1e6 + 1j, (4096, 1))]
)
def test_first_cells_are_nearly_square(extent, shape):
    tree = ac.Quadtree.covering(extent, 8)
    assert tree.shape == shape
    assert tree.spacing.real == pytest.approx(tree.spacing.imag)


def test_refining_a_cut_mesh_cuts_only_the_new_cells_and_changes_nothing(monkeypatch):
    from adaptcut.mesh import cut

    coarse = ac.CutMesh.create(DISC.arcs(), ac.Quadtree.covering(4 + 4j, 8))
    tree = graded(coarse.tree, 1.05 + 0.3j, 2)
    fresh, cells, original = ac.CutMesh.create(DISC.arcs(), tree), [], cut.cut_cells
    monkeypatch.setattr(
        cut, "cut_cells", lambda segments, *rest: cells.extend(segments.cell) or original(segments, *rest)
    )
    kept = coarse.refined(tree)
    assert min(cells) >= 64
    assert np.sort(kept.fragments.area) == pytest.approx(np.sort(fresh.fragments.area), abs=1e-15)


@pytest.mark.parametrize("seed", range(6))
def test_quadrature_points_lie_in_their_own_region_and_piece(seed):
    mesh = refined_mesh(random_layout(seed), seed=seed)
    rule = volume_rule(mesh, 4)
    rule = rule[rule.weights > 1e-9]
    assert (mesh.cut.arcs.region_at(rule.points) == mesh.piece_to_region[rule.piece]).all()
    assert (mesh.fragment_to_piece[mesh.cut.fragment_at(rule.points)] == rule.piece).all()


@pytest.mark.parametrize("cells", [1, 3, 8])
def test_high_moments_of_a_disc(cells):
    mesh = refined_mesh(DISC, cells, rounds=0)
    rule = volume_rule(mesh, 20)
    inside = mesh.piece_to_region[rule.piece] == 1
    assert rule.weights[inside] @ np.abs(rule.points[inside]) ** 20 == pytest.approx(np.pi * 1.1**22 / 11, rel=1e-13)
