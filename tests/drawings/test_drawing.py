"""A soup of edges is mended into solids and holes, which behave like any other shapes."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from drawing_files import lines, new_dxf, rectangle, saved

import adaptcut as ac
from adaptcut.cli import main

SQUARE = [(0, 0), (100, 0), (100, 100), (0, 100), (0, 0)]


@pytest.fixture
def document():
    return new_dxf()[0]


@pytest.fixture
def space(document):
    return document.modelspace()


@pytest.fixture
def read(document, tmp_path):
    return lambda tolerance=None: saved(document, tmp_path, tolerance)


@pytest.mark.parametrize("seed", range(8))
def test_a_rough_soup_is_mended(space, read, seed):
    random = np.random.default_rng(seed)
    turn = np.exp(1j * random.uniform(0, 7))

    def rough(point):
        return round((point * turn).real, 2), round((point * turn).imag, 2)

    for start, end in [(0, 100), (100j, 0), (100 + 100j, 100j), (30, 30 + 100j)]:
        space.add_line(rough(start), rough(end))
    begin = np.angle(turn, deg=True) - 90
    for _ in range(2):
        space.add_arc(rough(100 + 50j), 50, begin, begin + 180)
    drawing = read()
    assert drawing.loose_ends == ()
    assert [face.area for face in drawing.faces] == pytest.approx([7000 + 1250 * np.pi, 3000], rel=1e-3)
    assert drawing.shape().area == pytest.approx(sum(face.area for face in drawing.faces), rel=1e-12)


def test_overlapping_arcs_and_lines(space, read):
    for begin, finish in [(0, 200), (170, 20), (33, 77)]:
        space.add_arc((50, 50), 10, begin, finish)
    lines(space, SQUARE)
    lines(space, [(20, 1e-4), (70, -1e-4)])
    assert [face.area for face in read().faces] == pytest.approx([1e4 - 100 * np.pi, 100 * np.pi], rel=1e-12)


def test_an_open_outline_is_reported_and_its_hole_is_not_taken_for_the_solid(space, read):
    lines(space, [*SQUARE[:4], (0, 1)])
    space.add_circle((50, 50), 10)
    assert sorted(read().loose_ends) == [(0, 0), (0, 1)]
    for ask in (read().shape, lambda: read().face(10, 10)):
        with pytest.raises(ac.GeometryError, match=r"\(0, 1\).*gap is 1 wide.*tolerance=2e\+00"):
            ask()
    assert read(2).shape().area == pytest.approx(1e4 - 100 * np.pi)


def test_an_open_hole_gives_a_warning(space, read):
    lines(space, SQUARE)
    space.add_arc((50, 50), 10, 0, 355)
    for ask in (read().shape, lambda: read().face(10, 10)):
        with pytest.warns(ac.AdaptcutWarning, match=r"\(60, 50\)"):
            assert ask().area == pytest.approx(1e4)


def test_a_foil_is_kept_or_its_loss_is_told(space, read):
    rectangle(space, 0, 0, 100, 100)
    rectangle(space, 0, 100, 100, 100.001, layer="foil")
    assert read().shape("foil").area == pytest.approx(0.1)
    with pytest.warns(ac.AdaptcutWarning, match=r"welds away the closed outline at \(0, 100\)"):
        read(0.01)


def test_a_speck_far_away_does_not_coarsen_the_tolerance(space, read):
    rectangle(space, 0, 0, 10, 10, layer="part")
    rectangle(space, 0.05, 0.05, 9.95, 9.95, layer="part")
    lines(space, [(1e6, 0), (1e6, 1)])
    assert read().shape("part").area == pytest.approx(100 - 9.9**2)


@pytest.mark.parametrize(
    ("boxes", "dividers", "area"),
    [
        ([(0, 0, 9, 9), (1, 1, 8, 8), (2, 2, 7, 7), (3, 3, 4, 4), (20, 0, 21, 1)], [], 81 - 49 + 25 - 1 + 1),
        ([(0, 0, 2, 2), (2, 1, 3, 4), (0, 0, 2, 2)], [], 7),
        ([(0, 0, 2, 2), (1, 1, 3, 3)], [], 7),
        ([(0, 0, 9, 9), (1, 1, 3, 3), (2, 2, 4, 4)], [], 74),
        ([(i, j, i + 1, j + 1) for i in range(3) for j in range(3)], [], 9),
        ([(0, 0, 3, 1), (0, 2, 3, 3), (0, 1, 1, 2), (2, 1, 3, 2)], [], 8),
        ([(0, 0, 3, 3), (1, 1, 2, 2)], [((0, 0), (1, 1)), ((2, 2), (3, 3))], 8),
        ([(0, 0, 3, 3)], [((k, 0), (k, 3)) for k in (1, 2)] + [((0, k), (3, k)) for k in (1, 2)], 9),
    ],
    ids=["nested", "adjacent", "overlapping", "two holes", "tiles", "four bars", "split tube", "ruled"],
)
def test_solids_and_holes(space, read, boxes, dividers, area):
    for box in boxes:
        rectangle(space, *box)
    for ends in dividers:
        lines(space, ends)
    assert read().shape().area == pytest.approx(area)


def test_a_face_that_may_be_either_gives_a_warning(space, read):
    for i in range(3):
        for j in range(4):
            lines(space, [(i, j), (i + 1, j)])
            lines(space, [(j, i), (j, i + 1)])
    with pytest.warns(ac.AdaptcutWarning, match=r"whether the face at \(1.5, 1.5\) is a hole"):
        assert read().shape().area == pytest.approx(9)


@pytest.fixture
def cable(space, read):
    """Two layers, whose common circle is drawn twice and not quite alike, and the lines of two conditions."""
    for layer, radii in {"inner": (1, 2), "outer": (2.00001, 4), "core": (1,), "screen": (4,)}.items():
        for radius in radii:
            space.add_circle((1000, 500), radius, dxfattribs={"layer": layer})
    return read()


def test_layers_fit_together_and_select_the_boundary(cable):
    cable = pickle.loads(pickle.dumps(cable))
    inner, outer, core = pickle.loads(pickle.dumps([cable.shape("inner"), cable.shape("outer"), cable.shape("core")]))
    conditions = [ac.Dirichlet(1, on=core), ac.Dirichlet(0, on=cable.lines("screen"))]
    layout = ac.Layout(inner | outer, {"inner": cable.face(1001.5, 500)})
    problem = ac.Problem(layout, coefficient={"inner": 3, "background": 1}, boundary=conditions)
    solution = ac.AdaptiveSolver.hp().solve(problem, rtol=1e-6).solution
    assert solution.boundary_flux(cable.lines("core")) == pytest.approx(1.5 * np.pi / np.log(2), rel=1e-9)
    assert cable.shape(["core", "screen"]).area == pytest.approx((inner | outer).area)
    assert (inner - ac.Rectangle((0, 0), (1000, 1000))).area == pytest.approx(1.5 * np.pi)


def test_lines_cut_a_body(space, read):
    rectangle(space, 0, 0, 2, 1, layer="body")
    lines(space, [(1, 0), (1, 1)], layer="plate")
    drawing = read()
    conditions = [ac.Dirichlet(1, on=drawing.lines("plate")), ac.Dirichlet(0, on=["left", "right"])]
    problem = ac.Problem(drawing.shape("body") - drawing.lines("plate"), boundary=conditions)
    assert ac.AdaptiveSolver.hp().solve(problem).solution.energy() == pytest.approx(2)


def test_bad_questions(cable, tmp_path):
    for ask, message in [
        (lambda: cable.shape("iner"), "Did you mean 'inner'"),
        (lambda: cable.shape(0), "name of a layer"),
        (lambda: cable.face(0, 0), "spans x from 996 to 1004"),
        (lambda: cable.face(1002, 500), "on an edge"),
        (lambda: cable.face("1", 0), "x must be"),
        (lambda: ac.read_drawing(tmp_path / "part.dxf", -1), "tolerance"),
        (lambda: ac.read_drawing(__file__), ".dxf or .svg"),
    ]:
        with pytest.raises(ac.InputError, match=message):
            ask()


def test_inspect_gives_points_that_pick_the_faces(space, read, tmp_path, capsys):
    space.add_lwpolyline([(0, 0), (9, 0), (9, 9), (8, 9), (8, 1), (0, 1)], close=True, dxfattribs={"layer": "$a_$"})
    space.add_circle((4, 0.5), 0.01, dxfattribs={"layer": "$a_$"})
    lines(space, [(0, 5), (3, 5)])
    space.add_text("note")
    drawing = read()
    assert main(["inspect", str(tmp_path / "part.dxf"), "--out", str(tmp_path / "out")]) == 0
    text = capsys.readouterr().out
    for expected in ["0.001 m (mm)", "'$a_$'", "Faces: 2", "(3, 5)", "TEXT"]:
        assert expected in text
    rows = text.split("Faces: 2\n")[1].splitlines()[1:3]
    for row, face, kind in zip(rows, drawing.faces, ["solid", "hole"], strict=True):
        x, y = map(float, row[row.index("(") + 1 : row.index(")")].split(","))
        assert drawing.face(x, y) is face
        assert kind in row
    assert (tmp_path / "out" / "part.dxf.png").read_bytes().startswith(b"\x89PNG")
    assert main(["inspect", str(tmp_path / "none.dxf")]) == 2


def test_without_the_extra(cable, tmp_path):
    code = "import sys; sys.modules['ezdxf'] = None; from adaptcut.cli import main; sys.exit(main())"
    done = subprocess.run(
        [sys.executable, "-c", code, "inspect", tmp_path / "part.dxf"], capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "pip install 'adaptcut[cad]'" in done.stderr


def test_all_faces_in_doubt_are_named_or_counted(space, read):
    """Eight sectors of a rotor wall in a bore, and a hole between each two."""
    for turn in np.exp(2j * np.pi * np.arange(8) / 8):
        for start, end in ((10, 25), (35, 50)):
            lines(space, [((r * turn).real, (r * turn).imag) for r in (start, end)])
        angle = np.angle(turn, deg=True)
        for begin in (angle, angle + 180):
            space.add_arc(((30 * turn).real, (30 * turn).imag), 5, begin, begin + 180)
        for radius in (10, 50):
            space.add_arc((0, 0), radius, angle, angle + 45)
    with pytest.warns(ac.AdaptcutWarning, match=r"the 9 faces at (\([^)]*\),? ){9}are holes"):
        read().shape()
    for k in range(8):
        for j in range(7):
            lines(space, [(100 + j, k), (101 + j, k)], layer="grid")
            lines(space, [(100 + k, j), (100 + k, j + 1)], layer="grid")
    with pytest.warns(ac.AdaptcutWarning, match="the 25 faces at .* and 13 more are holes"):
        read().shape("grid")


@pytest.mark.parametrize("loose", [True, False])
def test_a_slot_that_a_line_closes_off_gives_a_warning(space, read, loose):
    iron = [(0, 0), (9, 0), (9, 2), (6, 2), (6, 20), (14, 20), (14, 2), (11, 2), (11, 0), (20, 0), (20, 30), (0, 30)]
    if loose:
        lines(space, [*iron, iron[0]])
    else:
        space.add_lwpolyline(iron, close=True)
    lines(space, [(9, 0), (11, 0)])
    with pytest.warns(ac.AdaptcutWarning, match=r"whether the face at \(10, 10\) is a hole. It is taken as solid"):
        read().shape()
