"""What the reader refuses, and files as people save and damage them."""

import json
import os
import re
import warnings

import pytest
from adaptcut_femm import syntax
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import adaptcut as ac
from adaptcut import cli


def refused(model, pattern, text=None):
    with pytest.raises(ac.InputError, match=pattern):
        model.read(text)


def test_the_command_prints_coulombs(plates, tmp_path, capsys):
    model = plates()
    path = tmp_path / "MODÈLE.FEE"
    path.write_text(model.text())
    assert cli.main(["solve", str(path), "--json", "--out", str(tmp_path)]) == 0
    live = json.loads(capsys.readouterr().out)["goals"]["live"]
    assert (live["value"], live["unit"]) == (pytest.approx(6 * 8.8541878e-12, rel=1e-6, abs=0), "C")


@pytest.mark.parametrize(("suffix", "name"), [(".fem", "magnetics"), (".FEC", "current flow")])
def test_other_physics_is_refused(plates, suffix, name):
    refused(plates(suffix), name)


@pytest.mark.parametrize(
    ("suffix", "kind", "name"), [(".feh", 3, "radiation"), (".feh", 5, "antiperiodic"), (".fee", 4, "antiperiodic")]
)
def test_a_boundary_property_is_refused_only_if_it_is_in_use(plates, suffix, kind, name):
    unused, used = plates(suffix), plates(suffix, left=1, right=1)
    for model in (unused, used):
        model.boundary("side", kind)
    assert list(unused.read().goals) == ["earth", "live"]
    refused(used, f"line 7: .*'side' is {name}")


def test_a_nonlinear_material_is_refused_only_if_it_is_in_use(plates):
    model = plates(".feh")
    gas = model.material("gas", 1, TKPoints="2\n 200 0.02\n 400 0.03")
    model.read()
    model.labels[0][2] = gas
    refused(model, "'gas' is nonlinear")


def test_a_time_step_from_a_previous_solution_is_refused(plates):
    refused(plates(".feh", dT=0.5, PrevSoln='"before.anh"'), r"\[dT\].*time step")


@pytest.mark.parametrize("header", [{}, {"PrevSoln": '""'}, {"prevsoln": ""}])
def test_a_time_step_from_nothing_is_the_steady_state(plates, header):
    case = plates(".feh", dT=0.5, **header).read()
    assert any("steady state" in note for note in case.notes)
    assert case.solve().goals["live"].value == pytest.approx(6)


def test_with_no_depth_a_model_in_any_unit_is_a_metre_deep(plates):
    model = plates(".feh", LengthUnits="inches")
    del model.header["Depth"]
    assert any("no [Depth]" in note for note in model.read().notes)
    assert model.solve().goals["live"].value == pytest.approx(6)


def with_discs(model, count):
    for k in range(count):
        model.circle((k + 0.5) / count, 0.6, 0.4 / count)
    return model


def test_every_face_with_no_label_is_named_by_a_point_within_it(plates):
    model = with_discs(plates(), 9)
    model.circle(0.5, 0.6, 0.043)  # This makes the tenth face, a thin ring.
    with pytest.raises(ac.InputError, match="10 faces have no label") as refusal:
        model.read()
    for x, y in re.findall(r"at \((\S+), (\S+)\)", str(refusal.value)):
        model.label(x, y, 1)
    assert len(model.labels) == 11 and model.read().problem.arcs.regions == ("filling",)


def test_many_faces_with_no_label_are_counted(plates):
    refused(with_discs(plates(), 60), "60 faces have no label.*The largest 50")


def test_all_the_faults_of_labels_are_told_at_once(plates):
    model = with_discs(plates(), 3)
    model.label(1 / 6, 0.6, 0)
    model.label(0.5, 0.6, 0)
    model.label(7, 7, 1)
    refused(model, "(?s)has no material.*has no material.*outside every closed outline.*face of area.*no label")


def test_what_acts_at_a_point_is_refused(plates):
    for point in ((0.5, 0.5), (0, 0), (1, 0.5)):
        model = plates()
        model.node(point, condition=model.add("Point", "speck", Vp=0, qp=1e-9))
        refused(model, "point property 'speck'")
        model = plates()
        model.node(point, conductor=model.fixed("pin", 1))
        refused(model, "conductor 'pin' acts at the single point")
    model = plates()
    model.node((0, 1), condition=model.add("Point", "same as its edge", Vp=2, qp=0))
    model.node((5, 5), conductor=model.fixed("outside", 1))
    model.read()


def test_convection_on_an_inner_edge_is_refused(plates):
    model = plates(".feh")
    model.line((0.25, 0.5), (0.75, 0.5), boundary=model.boundary("fin", 2, h=5, Tinf=300))
    refused(model, r"\(0.5, 0.5\).*'fin' lies on an inner edge")


def test_a_conductor_and_another_value_on_one_edge_are_refused(plates):
    model = plates()
    model.segments[0][3] = model.boundary("one volt", 0, Vs=1)
    refused(model, "both the conductor 'earth' and the boundary property 'one volt'")


def test_a_fixed_value_on_the_axis_is_refused(plates):
    model = plates(left=1, ProblemType="axisymmetric")
    model.boundary("wire", 0, Vs=0)
    refused(model, "'wire' fixes the value on the axis")


def test_a_sector_that_repeats_by_rotation_is_refused(sketch):
    model = sketch()
    model.line((1, 0), (0, 0), (0, 1), boundary=model.boundary("sector", 3))
    model.arc((1, 0), (0, 1), 90, conductor=model.fixed("shell", 1))
    model.label(0.3, 0.3, model.material("air", 1))
    refused(model, "'sector' joins edges.*rotation")


def test_a_side_that_is_periodic_in_part_is_refused(plates):
    model = plates()
    del model.segments[2:]
    for x in (0, 1):
        model.line((x, 0), (x, 0.5), boundary=1)
        model.line((x, 0.5), (x, 1))
    model.boundary("sides", 3)
    refused(model, "Only a part of this side is periodic")


def test_each_face_needs_just_one_material(plates):
    model = plates()
    model.line((0, 0), (1, 1))
    refused(model, "face of area 0.5 .* has no label")
    model = plates()
    model.label(0.5, 0.75, model.material("other", 1))
    refused(model, r"\(0.5, 0.25\) and \(0.5, 0.75\) give one face two materials")
    model.labels[1][:2] = 3, 3
    refused(model, r"\(3, 3\) lies outside every closed outline")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<ex> = 3", "<ex> = 1,5", r"line 10, <ex>: '1,5' is not a number.*decimal point"),
        ("<ex> = 3", "<ex> = nan", "'nan' is not a number"),
        ("<ex> = 3", "<ex> = -3", "above 0"),
        ("<ex> = 3", "<Kx> = 3", "<ex> is missing. Check the file's suffix"),
        ("meters", "furlongs", "'furlongs' is unknown"),
        ("[NumPoints] = 4", "[NumPoints] = 5", "announces 5 rows, but 4 follow"),
        ("[NumSegments] = 4", "[NumSegments] = 3", "announces 3 rows, but 4 follow"),
        ("[NumHoles] = 0\n", "", r"no \[NumHoles\]"),
        ("0\t1\t-1", "0\t9\t-1", "column 2: '9' is not one of the nodes"),
        ("0\t1\t-1", "0\t-1\t-1", "'-1' is not one of the nodes"),
        ("  <EndBlock>\n", "", "no <EndBlock>"),
    ],
)
def test_damage_is_told_with_its_place(plates, old, new, message):
    model = plates()
    assert old in model.text()
    refused(model, message, model.text().replace(old, new))


def test_limits(plates):
    model = plates()
    for text in (
        model.text().replace("[NumHoles] = 0", "[NumHoles] = 1e12"),
        "\n" * 10**6,
        " " * (syntax.MAX_BYTES + 1),
    ):
        with pytest.raises(ac.LimitError, match="limit"):
            model.read(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_as_people_save_it(plates, encoding):
    model = plates(Comment='"[NumPoints] = 9"', Unknown=1)
    text = model.text().replace("live", "Électrode = 2").replace("[NumPoints] = 4", "[NUMPOINTS]=4").replace("\t", "  ")
    model.path.write_bytes(text.replace("\n", " \r\n\r\n").encode(encoding))
    case = ac.read_case(model.path)
    assert list(case.goals) == ["earth", "Électrode = 2"]
    assert [condition.value for condition in case.problem.boundary] == [0, 2]


WORDS = [
    "0",
    "1",
    "2",
    "3",
    "4",
    "-1",
    "0.5",
    "1e-30",
    "1e30",
    "1e999",
    "180",
    "359.999999",
    "",
    "\n",
    "x",
    "<",
    "[",
    '"',
]


@pytest.mark.slow
@settings(
    max_examples=int(os.environ.get("EXAMPLES", "60")),
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(st.sampled_from([".fee", ".feh"]), st.sampled_from(["planar", "axisymmetric"]), st.data())
def test_any_damage_gives_a_case_or_an_error(plates, suffix, kind, data):
    model = plates(suffix, left=1, right=1, ProblemType=kind)
    model.boundary("sides", data.draw(st.integers(1, 4)), Vs=1, Tset=1, qs=1, c0=1, h=1, Tinf=1)
    model.circle(0.5, 0.6, 0.2, conductor=model.floating("ring", 1))
    model.line((0.2, 0.1), (0.8, 0.1), boundary=model.boundary("sheet", 2 if suffix == ".fee" else 1, qs=1))
    model.label(0.5, 0.6, 1, flags=2)
    model.node((0, 1), condition=model.add("Point", "corner", Vp=2, Tp=2, qp=0))
    words = re.split(r"(\s+)", model.text())
    numbers = [k for k, word in enumerate(words) if re.fullmatch(r"[-\d.]+", word)]
    for _ in range(data.draw(st.integers(1, 3))):
        index = data.draw(st.sampled_from(numbers) | st.integers(0, len(words) - 1))
        words[index] = data.draw(st.sampled_from(WORDS))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ac.AdaptcutWarning)
        try:
            case = model.read("".join(words))
        except ac.AdaptcutError:
            return
    assert case.goals.keys() == case.units.keys()
