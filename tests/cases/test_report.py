"""The page that `adaptcut solve` writes."""

import base64
import json
import warnings
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import attrs
import pytest

import adaptcut as ac
from adaptcut import cli
from adaptcut.cases.report import findings
from adaptcut.cases.report.illustrations import Illustrations, Illustrator
from adaptcut.cases.report.page import page

SLAB = """
unit = "mm"
domain = { type = "rectangle", lower = [0, 0], upper = [100, 40] }
materials.foam.coefficient = 0.029
boundaries.warm = { type = "dirichlet", on = "top", value = 20 }
boundaries.cold = { type = "dirichlet", on = "bottom", value = 0 }
goals.loss = { type = "flux", boundary = "warm", unit = "W/m" }
goals.middle = { type = "value", point = [50, 20], unit = "°C" }
"""

CABLE = """
unit = "mm"
rtol = 1e-2
domain = { type = "rectangle", lower = [-20000, -20000], upper = [20000, 0] }
materials.soil.coefficient = 1
materials.sheath = { shape = { type = "circle", center = [0, -1000], radius = 22 }, coefficient = 0.29 }
materials.copper = { shape = { type = "circle", center = [0, -1000], radius = 9 }, coefficient = 400, source = 1e5 }
boundaries.surface = { type = "dirichlet", value = 15, on = "top" }
"""


class Page(HTMLParser):
    """The tags and attributes of a page, its text, the cells of its rows, and the texts in each picture by caption."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text, self.rows, self.pictures = set(), [], "", [], {}
        self.in_cell = False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes
        self.in_cell = tag in ("td", "th")
        if tag == "tr":
            self.rows.append([])
        if self.in_cell:
            self.rows[-1].append("")
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(dict(attributes)["src"].partition(",")[2]))
            links = [value for node in svg.iter() for key, value in node.items() if key.endswith("href")]
            assert all(link.startswith(("#", "data:")) for link in links)
            self.pictures[dict(attributes)["alt"]] = [node.text for node in svg.findall(".//{*}text")]

    def handle_endtag(self, tag):
        self.in_cell = False

    def handle_data(self, data):
        self.text += data
        if self.in_cell:
            self.rows[-1][-1] += data

    def row(self, first):
        return next(row[1:] for row in self.rows if row[0] == first)


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Solve a case in an empty folder, and give its page."""
    monkeypatch.chdir(tmp_path)

    def run(text, status=0):
        Path("case.toml").write_text(text, encoding="utf-8")
        assert cli.main(["solve", "case.toml"]) == status
        return Page(Path("case.html").read_text(encoding="utf-8"))

    return run


@pytest.fixture
def no_pictures(monkeypatch):
    """Leave out the pictures, which take most of the time."""
    monkeypatch.setattr(Illustrator, "illustrations", lambda *_: Illustrations())
    monkeypatch.setattr(Illustrator, "write_solution", lambda *_: None)


def test_the_page_has_the_users_numbers_and_fetches_nothing(report):
    found = report(SLAB)
    assert float(found.row("loss")[0].split(" ± ")[0]) == pytest.approx(1.45) and found.row("loss")[1] == "W/m"
    assert found.row("middle")[-1] == "value, point = [50, 20]"
    assert found.row("Material") == ["Coefficient a", "Source f", "Area (mm²)", "Total source (W/m)"]
    assert found.row("foam") == ["0.029", "0", "4000", "0"]
    assert found.row("warm") == ["Dirichlet(20 °C)", "100", "1.45"]
    assert found.row("insulated")[1:] == ["80", "0"]
    assert found.row("Boundaries that take") == ["-1.45"]
    assert found.row("Step")[-2:] == ["loss", "middle"]
    model, isolines, flux = list(found.pictures.values())[:3]
    assert "foam: a = 0.029" in model and {"x (mm)", "u (°C)"} <= set(isolines) & set(flux)
    assert not found.tags & {"script", "link", "a", "iframe", "object"} and "url(" not in found.text
    assert all(value.startswith("data:") for key, value in found.attributes if key in ("src", "href"))


@pytest.mark.slow
def test_a_cable_in_soil_gets_a_zoom_and_the_users_pictures(report):
    mine = '[[pictures]]\ntitle = "Hot"\nkind = "isolines"\nwindow = [[-90, -1090], [90, -910]]\nlevels = [30]\n'
    pictures = report(CABLE + mine + '[[pictures]]\nkind = "mesh"').pictures
    assert "A" in next(iter(pictures.values()))
    assert {"sheath", "copper", "\N{MINUS SIGN}1000"} <= set(pictures["Detail A: the model."])
    assert "\N{MINUS SIGN}1000" in pictures["Hot"] and "Picture 2: mesh." in pictures


@pytest.mark.slow
def test_names_stay_text_in_the_page_and_its_pictures(report, capsys):
    name = "<script>x('</td>')</script> &amp; $a^$ 铜"
    text = SLAB.replace("foam", f'"{name}\\u001b"').replace("goals.loss", f'goals."{name}"').replace("W/m", "<i>")
    found = report(text + '[[pictures]]\ntitle = "\\" onerror=\\"x()"')
    assert not found.tags & {"script", "i"} and "onerror" not in dict(found.attributes)
    assert found.row(name)[1] == "<i>" and found.row(name + r"\x1b")[0] == "0.029"
    assert f"{name}%1B" in next(iter(found.pictures.values())) and '" onerror="x()' in found.pictures
    assert "\x1b" not in "".join(capsys.readouterr()) + found.text


@pytest.mark.usefixtures("no_pictures")
def test_every_warning_is_in_the_page_the_json_and_the_terminal(report, monkeypatch, capsys):
    def read_with_doubts(path):
        for number in range(30):
            warnings.warn(f"Doubt <{number}>.", ac.AdaptcutWarning, stacklevel=1)
        return ac.read_case(path)

    monkeypatch.setattr("adaptcut.cases.command.read_case", read_with_doubts)
    found = report(CABLE.replace("1e-2", "1e-12\nmax_dofs = 1"), status=1)
    warned, printed = json.loads(Path("case.json").read_text())["warnings"], capsys.readouterr().err
    assert len(warned) == 31 and "max_dofs" in warned[-1] and "Not converged" in found.text
    assert all(text in found.text and text in printed for text in warned)


@pytest.mark.slow
def test_a_picture_that_cannot_be_drawn_costs_nothing_else(report):
    found = report(SLAB + "[[pictures]]\nlimits = [50, inf]")
    assert found.text.count("leave no range") == 2 and len(found.pictures) >= 3


def test_ctrl_c_while_drawing_says_what_was_written(report, monkeypatch, capsys):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Illustrator, "write_solution", interrupt)
    with pytest.raises(FileNotFoundError, match=r"case\.html"):
        report(SLAB, status=130)
    assert capsys.readouterr().err.endswith("Interrupted, with only case.json, case.vtu written.\n")


def test_each_bar_is_called_guaranteed_or_an_estimate(read):
    @attrs.frozen
    class Bar:
        value: float
        error: float
        guaranteed: bool

    case = read(SLAB)
    result = attrs.evolve(case.solve(), goals={"loss": Bar(1.45, 0.01, True), "middle": Bar(10, 0.1, False)})
    found = findings.Findings.of(case, result, [])
    assert [goal["guaranteed"] for goal in found.as_json()["goals"].values()] == [True, False]
    shown = Page(page("case.toml", found, Illustrations()))
    assert [shown.row(name)[2] for name in ("loss", "middle")] == ["guaranteed", "estimate"]


@pytest.mark.slow
def test_a_plain_case_is_reported_in_its_own_units(report, monkeypatch):
    problem = ac.Problem(ac.Rectangle((0, 0), (2, 1)), source=3, boundary=ac.Dirichlet(lambda x, y: y, on="left"))
    monkeypatch.setattr("adaptcut.cases.command.read_case", lambda _path: ac.Case(problem))
    found = report("")
    assert found.row("background") == ["1", "3", "2", "6"] and "no units" in found.text
    assert found.row("dirichlet") == ["Dirichlet(function)", "1", "-6"]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('[[pictures]]\nkind = "isoline"', r"line 10, pictures\[1\].kind: .*Did you mean 'isolines'"),
        ("[[pictures]]\n[[pictures]]\nwindow = [[200, 0], [300, 9]]", r"pictures\[2\].window: .* outside the body"),
        ("[[pictures]]\nwindow = [[9, 9], [0, 0]]", "lower left and an upper right"),
        ("[[pictures]]\nwindow = [0, 0, 9, 9]", "two corners"),
        ("[[pictures]]\nlevels = 12.6", r"write \[12.6\]"),
        ("[[pictures]]\nlevels = 501", "limit"),
        ("[[pictures]]\nlines = 5", "no meaning for 'solution'"),
        ("[[pictures]]\nlimits = [3, 1]", "low < high"),
        ('[[pictures]]\npath = "mine.png"', "no file of its own"),
        ("[[pictures]]\nzoom = 3", "'zoom' is unknown"),
        ('[pictures]\nkind = "flux"', "double brackets"),
        ('pictures = ["flux"]', "must be a table"),
    ],
)
def test_a_bad_picture_is_refused_before_the_solve(read, lines, words):
    with pytest.raises(ac.InputError, match=words):
        read(SLAB + lines)
