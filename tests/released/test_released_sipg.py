"""The SIPG plugin as it was at 76d1f83, whose verbatim copy in `sipg_76d1f83` stands for an outside formulation."""

import importlib.util
import sys
from pathlib import Path

import adaptcut_sipg
import pytest

import adaptcut as ac
from adaptcut import testing

SQUARE = ac.Rectangle((-1, -1), (1, 1))
LAYOUT = ac.Layout(SQUARE, {"disc": ac.Circle((0.1, 0), 0.6)})
PROBLEM = ac.Problem(
    LAYOUT,
    {"disc": [[10, 3], [3, 5]], "background": lambda x, y: 2 + x * y},
    source=1,
    boundary=[ac.Dirichlet(0, on="left"), ac.Robin(3, 1, on="right"), ac.Neumann(0.5, on="top")],
    interfaces={("disc", "background"): ac.ContactResistance(1e-3)},
)
SETTINGS = {"paper": {}, "pieces": {"merger": "fragment", "space": ac.PieceSpace(3)}}
NUMBERS = {
    "paper": (558, 3.7784665734691103, 0.8240649937648793),
    "pieces": (984, 3.777689819917755, 0.8241278099480692),
}
"""The unknowns, the energy and u(0.3, 0.2) of the first step, as the code of 76d1f83 computed them."""


@pytest.fixture
def released(monkeypatch):
    """The copy's formulation. For the test, the copy takes the place of the installed plugin, whose name it uses."""
    for name in [name for name in sys.modules if name.startswith("adaptcut_sipg")]:
        monkeypatch.delitem(sys.modules, name)
    spec = importlib.util.spec_from_file_location("adaptcut_sipg", Path(__file__).parent / "sipg_76d1f83/__init__.py")
    package = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, "adaptcut_sipg", package)
    spec.loader.exec_module(package)
    assert not package.SIPG.takes_any_space
    return package.SIPG()


@pytest.mark.parametrize("setting", SETTINGS)
def test_it_and_todays_plugin_give_the_released_numbers(released, setting):
    for formulation in (released, adaptcut_sipg.SIPG()):
        step = next(ac.AdaptiveSolver(formulation=formulation, **SETTINGS[setting]).steps(PROBLEM))
        found = step.dofs, step.solution.energy(), step.solution(0.3, 0.2)
        assert found == pytest.approx(NUMBERS[setting], rel=1e-10)


@pytest.mark.slow
def test_it_conforms(released):
    testing.check_formulation(released)


def test_it_takes_a_value_goal(released):
    # The true value is the Fourier series of the torsion problem on a square, at its centre.
    problem = ac.Problem(ac.Layout(SQUARE), source=1)
    value = (
        ac.AdaptiveSolver.hp(formulation=released).solve(problem, goals={"u": ac.Value((0, 0))}, rtol=1e-4).goals["u"]
    )
    assert abs(value.value - 0.294685413126) <= value.error <= 1e-4 * value.value


@pytest.mark.parametrize(
    ("data", "word"),
    [
        ({"reaction": 1}, "reaction"),
        ({"axisymmetric": True, "boundary": ac.Dirichlet(0, on="right")}, "axi"),
        ({"boundary": [ac.Dirichlet(0), ac.Periodic("x")]}, "Periodic"),
        ({"boundary": [ac.Dirichlet(0, on="left"), ac.Floating(on="right")]}, "Floating"),
        ({"boundary": ac.Open((1, 0))}, "Open"),
    ],
)
def test_it_is_refused_by_name_for_physics_that_it_never_knew(released, data, word):
    problem = ac.Problem(ac.Layout(ac.Rectangle((0, 0), (1, 1))), **data)
    with pytest.raises(ac.InputError, match=f"SIPG cannot take .*{word}"):
        ac.AdaptiveSolver.hp(formulation=released).solve(problem)
