import numpy as np
import pytest
from layouts import check_mesh, check_reproduction, random_layout, refined_mesh

import adaptcut as ac
from adaptcut.arrays import components

BOX = ac.Rectangle((-2, -2), (2, 2))


def wedge(degrees, turn, tip=0.013 + 0.021j):
    z = tip + 1.5 * np.append(0, np.exp(1j * (turn + np.radians(degrees) * np.array([-0.5, 0.5]))))
    return ac.Polygon(np.column_stack([z.real, z.imag]))


PAPER_SHAPES = {
    "circle": ac.Circle((0, 0), 1.1),
    "tangent": ac.Circle((0, 0), 1),
    "through vertices": ac.Circle((0, 0), 1.25),
    "along grid lines": ac.Rectangle((-1, -1), (1, 1)),
    "half along": ac.Rectangle((-1, -0.83), (0.77, 1)),
    "diamond": ac.Polygon([(1, 0), (0, 1), (-1, 0), (0, -1)]),
    "lens": ac.gallery.lens().geometry.regions["inclusion"],
    "near discs": ac.gallery.two_discs().geometry.regions["inclusion"],
    "tiny": ac.Circle((0.3, 0.2), 1e-4),
    "wedge": wedge(25, 0.4),
    "wedge along an axis": wedge(30, 0),
}


@pytest.mark.parametrize("name", PAPER_SHAPES)
@pytest.mark.parametrize("cells", [7, 8])
def test_rectangle_merger_takes_the_papers_geometries(name, cells):
    layout = ac.Layout(BOX, {"shape": PAPER_SHAPES[name]})
    mesh = refined_mesh(layout, cells, merger=ac.RectangleMerger())
    extent = mesh.bounds[1] - mesh.bounds[0]
    assert np.bincount(mesh.piece_to_element, mesh.area) == pytest.approx(extent.real * extent.imag, rel=1e-10)
    assert mesh.deviation.max() <= 0.6
    check_mesh(mesh)
    check_reproduction(mesh, layout, 2, space=ac.TensorSpace())


@pytest.mark.parametrize(
    ("layout", "place"),
    [
        (ac.Layout(BOX, {"a": ac.Circle((-0.6, 0), 1), "b": ac.Circle((0.6, 0), 1)}), r"\(0, -0.8\)"),
        (ac.Layout(BOX, {"a": ac.Circle((2.6, 0), 1)}), r"\(2, -0.8\)"),
        (ac.Layout(ac.Circle((0, 0), 1)), r"cuts a cell at \("),
        (ac.Layout(BOX, {"a": wedge(0.5, 0.6, 0.25 + 0.1j)}), r"0.5 degrees at \(0.25, 0.1\)"),
        (ac.Layout(BOX, {"a": ac.Polygon([(0, 0.25), (1.346, 0.636), (1.2, 0.971)])}), r"near \(0, 0.25\).*delta0"),
    ],
)
def test_rectangle_merger_refuses_with_the_place_and_the_remedy(layout, place):
    with pytest.raises(ac.GeometryError, match=f"{place}.*FragmentMerger"):
        ac.AdaptiveSolver().solve(ac.Problem(layout, source=1))


@pytest.mark.parametrize("seed", range(12))
def test_fragment_merger_makes_connected_pieces_of_a_few_cells(seed):
    mesh = refined_mesh(random_layout(seed), seed=seed)
    cut, piece = mesh.cut, mesh.fragment_to_piece
    faces = cut.faces[(cut.faces.plus >= 0) & (piece[cut.faces.minus] == piece[cut.faces.plus])]
    assert components(len(piece), faces.minus, faces.plus).max() + 1 == mesh.n_pieces == mesh.n_elements
    largest = np.zeros(mesh.n_pieces)
    np.maximum.at(largest, piece, np.abs(cut.tree.extent(cut.fragments.cell)))
    assert (mesh.diameter <= 3 * largest).all()


def test_small_fragments_are_merged():
    mesh = refined_mesh(ac.Layout(BOX, {"disc": ac.Circle((0, 0), 1.0001)}), 16, rounds=0)
    assert mesh.cut.fragments.area.min() < 1e-5 and mesh.area.min() >= 0.25 * 0.25**2


@pytest.mark.parametrize("shape", ["straight", "ring"])
def test_a_thin_layer_does_not_force_thin_cells(shape):
    thickness, a = 4e-3, 1e-3
    if shape == "straight":
        layer, domain = ac.Rectangle((0.3, -3), (0.3 + thickness, 3)), BOX
        boundary, part = [ac.Dirichlet(0, on="left"), ac.Dirichlet(1, on="right")], "right"
        flow = 4 / (4 - thickness + thickness / a)
    else:
        part, domain = ac.Circle((0, 0), 0.6), ac.Circle((0, 0), 2) - ac.Circle((0, 0), 0.5)
        layer = ac.Circle((0, 0), 1.2 + thickness) - ac.Circle((0, 0), 1.2)
        boundary = [ac.Dirichlet(0), ac.Dirichlet(1, on=part)]
        flow = 2 * np.pi / (np.log(4) + (1 / a - 1) * np.log(1 + thickness / 1.2))
    problem = ac.Problem(ac.Layout(domain, {"layer": layer}), {"layer": a, "background": 1}, boundary=boundary)
    solution = ac.AdaptiveSolver.hp().solve(problem, rtol=1e-5).solution
    assert solution.boundary_flux(part) == pytest.approx(flow, rel=1e-9)
    away_from_the_ends = np.abs(solution.basis.frames.center.imag) < 1.5
    assert solution.mesh.diameter[away_from_the_ends].min() > 20 * thickness
