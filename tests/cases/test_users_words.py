"""Pictures and messages keep the user's own names, numbers and units, and the user's text stays text."""

import logging
import pickle
import re
import warnings

import attrs
import pytest
from matplotlib.figure import Figure

import adaptcut as ac
from adaptcut import cli

SLAB = """
unit = "mm"
depth = 500
domain = { type = "rectangle", lower = [0, 0], upper = [100, 40] }
remove = "rod"
shapes.rod = { type = "circle", center = [75, 20], radius = 5 }
materials.foam = { coefficient = 0.029 }
interfaces.glue = { type = "contact_resistance", between = ["foam", "wood"], resistance = 0.002 }

[materials.wood]
shape = { type = "rectangle", lower = [0, 0], upper = [30, 40] }
coefficient = [[0.13, 0], [0, 0.2345678]]
source = 1500
reaction = 7

[boundaries]
room = { type = "robin", on = "top", resistance = 0.13, ambient = 20 }
ground = { type = "dirichlet", on = "bottom", value = 5 }
rod = { type = "floating", on = "rod", flux = 0.3 }

[goals]
loss = { type = "flux", boundary = "room", unit = "W" }
psi = { type = "flux", boundary = "room", factor = 0.1, unit = "W/(m K)" }
middle = { type = "value", point = [50, 20], unit = "°C" }
"""

CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]")
ESCAPES = "\x1b[2J\x9b1m\x07\r\u202e"
IN_TOML = "".join(f"\\u{ord(letter):04x}" for letter in ESCAPES)


def legend(problem):
    return [text.get_text() for text in problem.plot(ax=Figure().add_subplot()).get_legend().get_texts()]


def test_a_case_in_mm_is_drawn_as_it_was_typed(read):
    problem = read(SLAB).problem
    assert legend(problem) == [
        "foam: a = 0.029",
        "wood: a = ((0.13, 0), (0, 0.2345678)), f = 1500, c = 7",
        "room: Robin(resistance=0.13, ambient=20 °C)",
        "ground: Dirichlet(5 °C)",
        "rod: Floating(flux=0.3 W)",
        "insulated",
        "foam | wood: glue: ContactResistance(0.002)",
    ]
    assert problem.plot(ax=Figure().add_subplot()).get_xlabel() == "x (mm)"
    assert legend(pickle.loads(pickle.dumps(problem))) == legend(problem)


def test_the_legend_follows_a_problem_that_was_changed(read):
    changed = attrs.evolve(read(SLAB).problem, coefficient=50, source=0, reaction=0, boundary=ac.Dirichlet(1))
    assert legend(changed)[:3] == ["foam: a = 0.05", "wood: a = 0.05", "Dirichlet(1 °C)"]


def test_the_fields_have_units(read):
    result = read(SLAB).solve(rtol=1e-2)
    for kind, label in (("solution", "u (°C)"), ("gradient", "|grad u| (°C per mm)")):
        ax = result.plot(kind, ax=Figure().add_subplot())
        assert (ax.get_ylabel(), ax.child_axes[0].get_xlabel()) == ("y (mm)", label)


def test_goals_that_disagree_on_a_unit_give_none(read):
    other = 'top = { type = "value", point = [50, 40], unit = "K" }'
    assert "ground: Dirichlet(5)" in legend(read(SLAB + other).problem)


@pytest.mark.parametrize("arguments", [{"units": "mm"}, {"symbols": {"temperature": "K"}}, {"coefficient_scale": 0}])
def test_bad_labels_are_refused(arguments):
    with pytest.raises(ac.InputError, match="Labels"):
        ac.Labels(**arguments)


@pytest.mark.parametrize("unit", ["um", "\u00b5m", "\u03bcm", "\u339b", "\uff55\uff4d", "\u03bcm\u00a0"])
def test_every_way_to_write_a_micrometre_is_read(read, unit):
    assert read(SLAB.replace('"mm"', f'"{unit}"')).problem.labels.units.length == 1e-6


def test_a_megametre_is_no_millimetre(read):
    with pytest.raises(ac.InputError, match="'Mm' is unknown"):
        read(SLAB.replace('"mm"', '"Mm"'))


def test_errors_and_warnings_show_control_characters_as_text():
    for kind in (ac.InputError, ac.OutputError, ac.AdaptcutWarning):
        assert str(kind(f"Wärme{ESCAPES}")) == r"Wärme\x1b[2J\x9b1m\x07\r\u202e"


def test_a_result_and_its_progress_show_them_as_text(read, capsys):
    print(read(SLAB.replace("loss =", f'"loss{IN_TOML}" =')).solve(rtol=1e-2, progress=True))
    for text in capsys.readouterr():
        assert r"loss\x1b[2J" in text and not CONTROLS.search(text)


def test_nothing_that_a_reader_prints_logs_or_warns_of_steers_the_terminal(monkeypatch, capsys):
    def reader(_path):
        print(f"printed{ESCAPES}")
        logging.lastResort.handle(logging.makeLogRecord({"msg": f"logged{ESCAPES}"}))
        warnings.warn(f"warned{ESCAPES}", UserWarning, stacklevel=1)
        raise OSError(f"raised{ESCAPES}")

    monkeypatch.setattr("adaptcut.cases.readers.reader_for", lambda _suffix: reader)
    assert cli.main(["solve", "case.toml"]) == 1
    text = "".join(capsys.readouterr())
    assert re.findall(r"(\w+)\\x1b", text) == ["printed", "logged", "warned", "raised"] and not CONTROLS.search(text)
