"""`adaptcut solve`, and readers as plugins."""

import json
import re
import sys
from math import log, pi

import meshio
import pytest
from matplotlib.image import imread

import adaptcut as ac
from adaptcut import cli

PIPE = """
domain = { type = "circle", center = [0, 0], radius = 3 }
remove = "bore"
shapes.bore = { type = "circle", center = [0, 0], radius = 1 }
materials.wall.coefficient = 1
boundaries.outside = { type = "dirichlet", value = 0 }
boundaries.bore = { type = "dirichlet", value = 1, on = "bore" }
goals."Wärme" = { type = "flux", boundary = "bore", unit = "W/m" }
"""

CORNER = """
domain = { type = "rectangle", lower = [0, 0], upper = [1, 1] }
materials.plate.coefficient = 1
boundaries.cold = { type = "dirichlet", value = 0 }
boundaries.hot = { type = "dirichlet", value = 1, on = "top" }
goals.flow = { type = "flux", boundary = "hot" }
goals.centre = { type = "value", point = [0.5, 0.5] }
"""


@pytest.fixture
def solve(capsys, tmp_path, monkeypatch):
    """Solve a case in an empty folder. Gives the status, the output, and the lines on stderr."""
    monkeypatch.chdir(tmp_path)

    def run(text, *options):
        (tmp_path / "pipe.v2.toml").write_text(text, encoding="utf-8")
        status = cli.main(["solve", "pipe.v2.toml", *options])
        out, err = capsys.readouterr()
        return status, out, [line for line in err.splitlines() if "compiling" not in line]

    return run


def test_it_prints_the_goals_and_writes_its_files(solve, tmp_path):
    status, out, err = solve(PIPE, "--out", "new folder")
    value, bar = map(float, re.search(r"Wärme +(\S+) ± (\S+) W/m", out).groups())
    assert status == 0 and err[0].startswith("step")
    assert abs(value - 2 * pi / log(3)) <= bar <= 2e-5
    folder = tmp_path / "new folder"
    assert meshio.read(folder / "pipe.v2.vtu").point_data["u"].max() == pytest.approx(1, abs=1e-2)
    assert imread(folder / "pipe.v2.png").std() > 0.1
    assert json.loads((folder / "pipe.v2.json").read_text())["goals"]["Wärme"]["value"] == pytest.approx(value, abs=bar)


def test_json_is_all_that_is_printed_and_rtol_overrules_the_file(solve):
    status, out, err = solve("rtol = 0.1\n" + PIPE, "--json", "--rtol", "1e-9")
    numbers = json.loads(out)
    goal = numbers["goals"]["Wärme"]
    assert (status, err, numbers["converged"]) == (0, [], True)
    assert abs(goal["value"] - 2 * pi / log(3)) <= goal["error"] <= 1e-9 * goal["value"]


def test_a_run_that_falls_short_says_so(solve):
    status, out, err = solve("max_dofs = 1\n" + PIPE, "--rtol", "1e-15")
    assert status == 1 and "Not converged" in out and "warning" in err[-1]


@pytest.mark.slow
def test_an_infinite_goal_is_still_json(solve):
    _, out, err = solve(CORNER, "--json")
    goals = json.loads(out, parse_constant=pytest.fail)["goals"]
    assert goals["flow"]["value"] is None and any("infinite" in line for line in err)
    assert goals["centre"]["value"] == pytest.approx(0.25, rel=1e-5)


def test_a_case_needs_no_goals_and_no_matplotlib(solve, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, out, err = solve(PIPE.rpartition("goals")[0])
    assert status == 0 and "no goals" in out and "No picture" in err[-1]
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".html", ".json", ".toml", ".vtu"]
    assert "No picture is drawn" in (tmp_path / "pipe.v2.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "options", "hint"),
    [
        (PIPE + "rtoll = 1", [], "line 9"),
        (PIPE, ["--rtol", "0"], "--rtol"),
        (PIPE, ["--out", "pipe.v2.toml"], "a file"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(solve, tmp_path, text, options, hint):
    status, out, (message,) = solve(text, *options)
    assert (status, out) == (2, "") and hint in message
    assert len(list(tmp_path.iterdir())) == 1


def test_readers_are_plugins(tmp_path, monkeypatch):
    info = tmp_path / "readers-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: readers\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[adaptcut.readers]\nlens = lenses:read\ngone = nowhere:read\nodd = os:fspath"
    )
    (tmp_path / "lenses.py").write_text("import adaptcut as ac\nread = lambda path: ac.Case(ac.gallery.lens())")
    monkeypatch.syspath_prepend(tmp_path)
    assert isinstance(ac.read_case("a.Lens").problem, ac.Problem)
    for name in ("a.gone", "a.odd"):
        with pytest.raises(ac.InputError, match="is broken"):
            ac.read_case(name)
