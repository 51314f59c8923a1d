"""Strategies by name, through real entry points."""

import inspect
import sys

import attrs
import pytest

import adaptcut as ac
from adaptcut.strategies.registry import INTERFACES, installed, resolve

PLUGIN = """
import attrs
import adaptcut as ac

@attrs.frozen
class Everything(ac.UniformMarker):
    pass

@attrs.frozen
class Needy(ac.UniformMarker):
    theta: float

def gentle():
    return ac.DorflerMarker(theta=0.1)
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """A function that installs a package with this source and these markers, for the length of a test."""
    packages = []

    def install(package, source, **markers):
        info = tmp_path / package / f"{package}-1.0.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        entries = [f"{name} = {package}:{target}" for name, target in markers.items()]
        (info / "entry_points.txt").write_text("\n".join(["[adaptcut.markers]", *entries]))
        (info.parent / f"{package}.py").write_text(source)
        monkeypatch.syspath_prepend(info.parent)
        packages.append(package)

    yield install
    for package in packages:
        sys.modules.pop(package, None)


def test_the_defaults_have_names():
    names = ["quad", "rectangle", "tensor", "ldg", "residual", "dorfler", "scipy"]
    assert ac.AdaptiveSolver(**dict(zip(INTERFACES, names, strict=True))) == ac.AdaptiveSolver()


def test_every_exported_strategy_is_registered():
    for kind, interface in INTERFACES.items():
        exported = {item for item in vars(ac).values() if isinstance(item, type) and issubclass(item, interface)}
        registered = {type(resolve(kind, name)) for name in installed(kind)}
        assert {kind for kind in exported - registered if not inspect.isabstract(kind)} == set()


def test_a_plugin_is_used_by_name(install):
    install("fresh", PLUGIN, everything="Everything", gentle="gentle")
    assert ac.AdaptiveSolver(marker="gentle").marker == ac.DorflerMarker(theta=0.1)
    problem = ac.Problem(ac.Layout(ac.Rectangle((0, 0), (1, 1))), source=1)
    steps = ac.AdaptiveSolver(marker="everything", initial_cells=3).steps(problem)
    assert [next(steps).solution.mesh.n_elements for _ in range(2)] == [9, 36]


def test_a_wrong_name_lists_the_right_ones_and_imports_none(install):
    install("fresh", PLUGIN, everything="Everything")
    with pytest.raises(ac.InputError, match=r"No marker is named 'ldg'.*'dorfler'.*'everything'.*'uniform'"):
        ac.AdaptiveSolver(marker="ldg")
    assert "fresh" not in sys.modules


@pytest.mark.parametrize(
    ("source", "target", "cause"),
    [
        ("import a_missing_dependency", "Everything", "ModuleNotFoundError"),
        ("def (", "Everything", "SyntaxError"),
        (PLUGIN, "Misspelt", "AttributeError"),
        (PLUGIN, "Needy", "TypeError.*theta"),
        (PLUGIN, "ac.LDG", "not a Marker"),
    ],
    ids=["import", "syntax", "name", "arguments", "interface"],
)
def test_a_broken_plugin_does_not_break_the_others(install, source, target, cause):
    install("broken", source, faulty=target)
    install("sound", PLUGIN, everything="Everything")
    with pytest.raises(ac.InputError, match=f"'faulty' .broken:{target}. is broken.*{cause}"):
        ac.AdaptiveSolver(marker="faulty")
    assert type(ac.AdaptiveSolver(marker="everything").marker).__name__ == "Everything"
    assert ac.AdaptiveSolver(marker="dorfler") == ac.AdaptiveSolver()


def test_a_name_that_two_packages_claim_is_refused(install):
    install("usurper", PLUGIN, dorfler="Everything")
    with pytest.raises(ac.InputError, match="claimed by adaptcut:DorflerMarker and usurper:Everything"):
        ac.AdaptiveSolver(marker="dorfler")
    assert ac.AdaptiveSolver().marker == ac.DorflerMarker()


@pytest.mark.parametrize(
    ("marker", "message"), [(ac.LDG(), "must be a Marker"), (ac.DorflerMarker, r"Write DorflerMarker\(\)")]
)
def test_an_object_of_the_wrong_kind_is_refused(marker, message):
    with pytest.raises(ac.InputError, match=message):
        ac.AdaptiveSolver(marker=marker)


def test_a_conflict_is_refused_with_its_reason():
    @attrs.frozen
    class Fussy(ac.UniformMarker):
        def conflict(self, strategies):
            return None if isinstance(strategies["space"], ac.PieceSpace) else "it needs PieceSpace."

    assert ac.AdaptiveSolver(marker=Fussy(), space="piece").marker == Fussy()
    with pytest.raises(ac.InputError, match="Fussy cannot work with the other strategies: it needs PieceSpace"):
        ac.AdaptiveSolver(marker=Fussy())


def test_a_space_above_the_refiners_highest_degree_is_refused():
    with pytest.raises(ac.InputError, match=r"HpRefiner cannot work.*degree 5, above max_degree=4"):
        ac.AdaptiveSolver.hp(refiner=ac.HpRefiner(max_degree=4), space=ac.PieceSpace(5))
