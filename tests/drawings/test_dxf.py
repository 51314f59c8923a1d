"""Each kind of DXF entity encloses the area that its formula gives, wherever blocks put it."""

import numpy as np
import pytest
from drawing_files import bare_dxf, lines, new_dxf, rectangle, saved, written
from ezdxf.xclip import XClip

import adaptcut as ac

DOWN = {"extrusion": (0, 0, -1)}
CIRCLE = "0 CIRCLE 10 0 20 0 40 1"


def exactly(value):
    return pytest.approx(np.array(value), rel=1e-12, abs=1e-12)


def polygon_area(points):
    x, y = np.array([(point[0], point[1]) for point in points]).T
    return abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


@pytest.mark.parametrize("form", ["asc", "bin"])
@pytest.mark.parametrize("version", ["R12", "R2000", "R2018"])
def test_bulges_have_their_sign_also_on_the_closing_vertex(tmp_path, version, form):
    document, space = new_dxf(version)
    add = space.add_polyline2d if version == "R12" else space.add_lwpolyline
    add([(0, 0, 0), (4, 0, -1), (4, 2, 0), (0, 2, 1)], format="xyb", close=True, dxfattribs={"layer": "Dämmung"})
    space.add_circle((1, 1), 0.5, dxfattribs={"layer": "DÄMMUNG"})
    drawing = saved(document, tmp_path, fmt=form)
    assert drawing.layers == ("Dämmung",)
    assert drawing.unit == (None if version == "R12" else 1e-3)
    assert drawing.shape().area == exactly(8 - np.pi / 4)
    assert drawing.shape().bounds == exactly([(-1, 0), (4, 2)])


def test_mirrored_entities(tmp_path):
    document, space = new_dxf()
    space.add_arc((-3, 0), 1, 270, 90, dxfattribs=DOWN)
    space.add_lwpolyline([(-3, -1), (-5, -1), (-5, 1), (-3, 1)], dxfattribs=DOWN)
    # An ellipse is in world coordinates, and only runs the other way.
    space.add_ellipse((4, 0), (0.5, 0), 0.5, 0, np.pi, dxfattribs=DOWN)
    space.add_line((3.5, 0), (4.5, 0), dxfattribs=DOWN)
    drawing = saved(document, tmp_path)
    assert drawing.shape().bounds == exactly([(2, -1), (5, 1)])
    assert drawing.face(4, -0.1).area == exactly(np.pi / 16)


def test_a_rational_spline_is_a_true_circle(tmp_path):
    document, space = new_dxf()
    points = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0)]
    space.add_rational_spline(points, [1, 0.5**0.5] * 4 + [1], 2, [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4])
    shape = saved(document, tmp_path).shape()
    assert shape.area == exactly(np.pi)
    result = ac.AdaptiveSolver.hp().solve(ac.Problem(shape, source=1), rtol=1e-7)
    assert result.solution.integral() == pytest.approx(np.pi / 8, rel=1e-11)


@pytest.mark.parametrize("kind", ["uneven", "periodic", "fitted", "tangents"])
def test_splines_agree_with_points_on_them(tmp_path, kind):
    document, space = new_dxf()
    points = [(0, 0, 0), (3, -1, 0), (5, 1, 0), (4, 4, 0), (2, 3, 0), (0, 4, 0)]
    spline = space.add_spline(points if kind in ("fitted", "tangents") else None)
    if kind == "uneven":
        spline.set_open_rational(points, [1, 3, 0.2, 1, 2, 1], 4)
        spline.knots = [0] * 5 + [0.3] + [1] * 5
    elif kind == "periodic":
        spline.set_closed(points, 3)
    elif kind == "tangents":
        spline.dxf.start_tangent, spline.dxf.end_tangent = (0, -1, 0), (-1, 0, 0)
    if kind != "periodic":
        space.add_line((0, 0), (0, 4))
    curve = spline.construction_tool()
    knots = curve.knots()
    samples = curve.points(np.linspace(knots[curve.degree], knots[-curve.degree - 1], 5000))
    assert saved(document, tmp_path).shape().area == pytest.approx(polygon_area(samples), rel=1e-5)


def test_a_spline_with_the_knots_of_one_period(tmp_path):
    knots = " ".join(f"40 {k}" for k in range(5))
    text = bare_dxf(f"0 SPLINE 70 3 71 2 {knots} 10 0 20 0 10 2 20 0 10 2 20 2 10 0 20 2")
    # Four parabolas join the middles of the square's sides, and each takes two thirds of its corner.
    assert written(tmp_path, "a.dxf", text).shape().area == exactly(2 + 4 / 3)


def test_a_closed_spline_through_fit_points_is_smooth(tmp_path):
    points = [(0, 0), (3, -1), (4, 2), (1, 3)]
    text = bare_dxf("0 SPLINE 70 1 " + " ".join(f"11 {x} 21 {y}" for x, y in points))
    assert written(tmp_path, "a.dxf", text).shape().area == exactly(ac.Spline(points).area)


@pytest.mark.parametrize(("style", "area"), [(0, 36 - 16 + 4), (1, 36 - 16), (2, 36)])
def test_styles_of_hatch(tmp_path, style, area):
    document, space = new_dxf()
    hatch = space.add_hatch()
    hatch.set_pattern_fill("ANSI31", style=style)
    for r, flags in [(3, 1), (2, 16), (1, 0), (0.5, 8)]:  # The last is the box around a label.
        hatch.paths.add_polyline_path([(-r, -r), (r, -r), (r, r), (-r, r)], flags=flags)
    rectangle(space, -3, -3, 3, 3)
    assert saved(document, tmp_path).shape().area == exactly(area)


@pytest.mark.parametrize("anticlockwise", [True, False])
def test_edges_of_a_hatch(tmp_path, anticlockwise):
    document, space = new_dxf()
    path = space.add_hatch().paths.add_edge_path()
    path.add_arc((0, 0), 1, 90, 180, anticlockwise)
    path.add_spline(control_points=[(-1, 0), (-0.5, -1), (0, 0)], knot_values=[0, 0, 0, 1, 1, 1], degree=2)
    corner = 2 / 5**0.5
    path.add_line((0, 0), (corner, corner))
    path.add_ellipse((0, 0), (2, 0), 0.5, 45, 90, anticlockwise)
    assert saved(document, tmp_path).shape().area == exactly(np.pi / 4 + 1 / 3 + np.pi / 2 - np.arctan(2))


def test_nested_arrayed_and_stretched_blocks(tmp_path):
    document, space = new_dxf()
    document.blocks.new("hole", base_point=(5, 5)).add_circle((5, 5), 1)
    pair = document.blocks.new("pair")
    pair.add_blockref("hole", (0, 0), {"xscale": -2, "yscale": 0.5})
    pair.add_blockref("hole", (0, 3), {"layer": "pins"})
    space.add_blockref("pair", (10, 0), {"rotation": 90, "layer": "slots", **DOWN}).grid((2, 3), (20, 7))
    drawing = saved(document, tmp_path)
    assert drawing.shape("slots").area == exactly(6 * np.pi)
    assert drawing.shape("pins").area == exactly(6 * np.pi)
    assert drawing.shape("slots").bounds == exactly([(-10.5, -2), (10.5, 16)])
    assert drawing.shape("pins").bounds == exactly([(-8, -1), (14, 15)])


def test_a_block_with_no_height(tmp_path):
    text = bare_dxf("0 INSERT 2 a 10 0 20 0 43 0 70 3 44 5", blocks=f"0 BLOCK 2 A {CIRCLE} 0 ENDBLK")
    assert written(tmp_path, "a.dxf", text).shape().area == exactly(3 * np.pi)


def test_annotation_is_skipped_and_listed(tmp_path):
    document, space = new_dxf()
    rectangle(space, 0, 0, 4, 2)
    space.add_text("4 x 2")
    space.add_linear_dim((0, 3), (0, 2), (4, 2)).render()
    document.layers.add("old").off()
    space.add_circle((1, 1), 0.5, dxfattribs={"layer": "old"})
    document.layout().add_circle((3, 1), 0.5)
    document.layers.add("axes", linetype="CENTER")
    lines(space, [(2, -1), (2, 3)], layer="axes")
    drawing = saved(document, tmp_path)
    assert [face.area for face in drawing.faces] == [drawing.shape().area] == [pytest.approx(8)]
    assert drawing.lines("axes").bounds == ((2, -1), (2, 3))
    kinds = ["TEXT", "DIMENSION", "CIRCLE on the hidden layer 'old'", "LINE of line type CENTER"]
    assert drawing.skipped == dict.fromkeys([*kinds, "CIRCLE in paper space"], 1)
    with pytest.raises(ac.InputError, match="is hidden"):
        drawing.shape("old")


@pytest.mark.parametrize(
    ("entity", "message"),
    [
        ("0 REGION", "REGION was skipped"),
        ("0 POLYLINE 70 64 0 VERTEX 10 0 20 0 0 SEQEND", "POLYLINE was skipped"),
        ("0 LWPOLYLINE 43 0.1 10 3 20 0 10 4 20 0", "width of LWPOLYLINE"),
        ("0 CIRCLE 10 5 20 5 40 1 210 0 220 1 230 1", "slope of CIRCLE"),
        ("0 LINE 10 5 20 5 11 6 21 6 31 1", "slope of LINE"),
        ("0 INSERT 2 other", "external reference 'other'"),
    ],
)
def test_what_may_change_the_shape_gives_a_warning(tmp_path, entity, message):
    with pytest.warns(ac.AdaptcutWarning, match=message):
        written(tmp_path, "a.dxf", bare_dxf(f"{CIRCLE} {entity}", blocks="0 BLOCK 2 other 70 4 1 other.dwg 0 ENDBLK"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (bare_dxf("0 CIRCLE 5 2F 8 bore 10 0 20 0 40 1,5"), "handle 2F on layer 'bore' .*'1,5'"),
        (bare_dxf("0 CIRCLE 10 nan 20 0 40 1"), "'nan'"),
        (bare_dxf("0 LINE 10 0 20 0 11 1"), "lacks group code 21"),
        (bare_dxf("0 SPLINE 71 1 40 0 10 0 20 0 10 1 20 1"), "has 1 knots"),
        (bare_dxf("0 INSERT 2 gone"), "'gone' is not in the file"),
        (bare_dxf("0 TEXT"), "no lines or curves.*TEXT"),
        (bare_dxf(f"{CIRCLE} {CIRCLE}")[:-20], "cut short"),
        ("AC1032\0\0\0", "DWG"),
        ("Dear Sir,\nhere is the part.\n", "not DXF"),
        ("", "not DXF"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(ac.InputError, match=f"^a.dxf: .*{message}"):
        written(tmp_path, "a.dxf", text)


def test_a_clipped_block_is_refused(tmp_path):
    document, space = new_dxf()
    document.blocks.new("disc").add_circle((0, 0), 1)
    XClip(space.add_blockref("disc", (0, 0))).set_block_clipping_path([(0, 0), (2, 2)])
    with pytest.raises(ac.InputError, match="XCLIP"):
        saved(document, tmp_path)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["cp1251", "utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_however_it_was_saved(tmp_path, encoding, newline):
    text = bare_dxf(f"{CIRCLE} 8 Сталь\\U+03A9", header="9 $DWGCODEPAGE 3 ANSI_1251 9 $INSUNITS 70 1")
    drawing = written(tmp_path, "Pièce.DXF", text.replace("\n", newline).encode(encoding))
    assert (drawing.layers, drawing.unit) == (("СтальΩ",), 0.0254)
    assert drawing.shape().area == exactly(np.pi)


def test_names_that_differ_by_more_than_case_stay_apart(tmp_path):
    document, space = new_dxf()
    for radius, name in enumerate(["Masse", "Maße"], 1):
        document.blocks.new(name).add_circle((0, 0), radius)
        space.add_blockref(name, (10 * radius, 0), {"layer": name})
    drawing = saved(document, tmp_path)
    assert drawing.layers == ("Masse", "Maße")
    assert [drawing.shape(name).area for name in ("MASSE", "maße")] == exactly([np.pi, 4 * np.pi])


@pytest.mark.parametrize(
    "entity",
    [
        "0 ARC 10 0 20 0 40 10 50 0 51 720",
        "0 ARC 10 0 20 0 40 10 50 180 51 -180",
        "0 CIRCLE 10 0 20 0 40 -10",
        "0 ARC 10 0 20 0 40 -10 50 0 51 90 0 ARC 10 0 20 0 40 10 50 90 51 0",
        "0 ELLIPSE 10 0 20 0 11 20 21 0 40 0.25 41 0 42 6.2831",
        "0 ELLIPSE 10 0 20 0 11 20 21 0 40 0.25 41 0 42 12.566370614",
    ],
)
def test_whole_turns_and_negative_radii(tmp_path, entity):
    assert written(tmp_path, "a.dxf", bare_dxf(entity)).shape().area == exactly(100 * np.pi)


@pytest.mark.parametrize("kind", ["arc", "ellipse"])
def test_a_short_arc_across_zero_degrees(tmp_path, kind):
    document, space = new_dxf()
    if kind == "arc":
        space.add_arc((0, 0), 1e5, 359.998, 0.002)
    else:
        space.add_ellipse((0, 0), (1e5, 0), 1, *np.radians([359.998, 0.002]))
    (_, low), (_, high) = saved(document, tmp_path).lines().bounds
    assert (low, high) == pytest.approx(1e5 * np.radians([-0.002, 0.002]))


@pytest.mark.parametrize(
    ("sides", "area"),
    [
        ([(0, 4), (4, 4 + 3j), (4 + 3j, 3j), (3j, 0.5j)], 12),
        ([(0, 1), (1 + 3j, 3j)], 3),
        ([(4, 4 + 3j), (0, 3.9), (0, 3j), (4 + 3j, 3j)], 12),
        ([(0, 4), (4 + 3j, 3j), (4, 4 + 3j), (0, 3j)], 12),
    ],
    ids=["gap", "missing sides", "shuffled with a gap", "shuffled"],
)
def test_the_gaps_of_a_hatch_are_closed_by_lines(tmp_path, sides, area):
    document, space = new_dxf()
    path = space.add_hatch().paths.add_edge_path()
    for start, end in sides:
        path.add_line((start.real, start.imag), (end.real, end.imag))
    assert saved(document, tmp_path).shape().area == exactly(area)


def test_the_gaps_beside_a_clockwise_arc_of_a_hatch(tmp_path):
    document, space = new_dxf()
    path = space.add_hatch().paths.add_edge_path()
    path.add_line((1, -2), (-1, -2))
    path.add_arc((0, 0), 1, 0, 180, ccw=False)
    assert saved(document, tmp_path).shape().area == exactly(4 + np.pi / 2)


@pytest.mark.parametrize("undo", [XClip.disable_clipping, XClip.discard_clipping_path])
def test_a_clip_that_is_switched_off_or_removed_has_no_effect(tmp_path, undo):
    document, space = new_dxf()
    document.blocks.new("disc").add_circle((0, 0), 1)
    clip = XClip(space.add_blockref("disc", (0, 0)))
    clip.set_block_clipping_path([(0, 0), (2, 2)])
    undo(clip)
    assert saved(document, tmp_path).shape().area == exactly(np.pi)
