"""Every script in examples/, run in quick mode and held to answers that are known independently of it."""

import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.image import imread
from reference import CASES

import adaptcut as ac

EXAMPLES = Path(__file__).parents[1] / "examples"
SCRIPTS = sorted(path.stem for path in EXAMPLES.glob("*.py"))
PAPER_FILES = {"paper.md", *(f"paper_{name}.png" for name in ("circle", "two_discs", "lens", "convergence"))}


def load(name):
    return SimpleNamespace(**runpy.run_path(str(EXAMPLES / f"{name}.py")))


def assert_within(quantity, true, rtol, slack=0.0):
    """The bar meets the tolerance, and holds the true value, which is itself known to the relative `slack`."""
    assert quantity.error <= rtol * abs(quantity.value)
    assert abs(quantity.value - true) <= quantity.error + slack * abs(true)


def check_thermal_bridge(example, result):
    points = np.array(CASES["thermal_bridge"]["points"])
    assert_within(result.goals[example.FLOW], 9.4914478, rtol=2e-4, slack=1e-8)
    for name, temperature in zip("ABCDEFGHI", points[:, 2], strict=True):
        assert_within(result.goals[name], temperature, rtol=1e-3, slack=1e-9)
    assert np.array(list(example.REFERENCE_POINTS.values())) == pytest.approx(points, abs=1e-9)


def check_cable(example, matrices):
    # The first two are closed formulas. The third is from a run at rtol=1e-6, so it only guards against change.
    farads = {"eccentric": 127.208653e-12, "layered": 147.907330e-12, "three-core": 171.135891e-12}
    for name, expected in farads.items():
        assert_within(matrices[name][0, 0], expected, rtol=2e-4, slack=1e-8)
    for name in ("eccentric", "layered"):
        assert example.cables()[name].formula == pytest.approx(farads[name], rel=1e-8, abs=0)
    # A third of a turn takes each core to the next.
    three = matrices["three-core"]
    turned = np.roll(three.value, 1, axis=(0, 1))
    assert (np.abs(three.value - turned) <= 2 * three.error.max()).all()
    assert three.value[0, 1] < 0 < three.value[0].sum()


def check_composite(example, tensors):
    exact = {"squares": example.obnosov(), "cylinders": example.rayleigh(0.5)}
    for name, case in (("squares", "square_array"), ("cylinders", "cylinder_array")):
        assert exact[name] == pytest.approx(CASES[case]["energy"], rel=1e-10)
        assert_within(tensors[name][0, 0], exact[name], rtol=1e-4, slack=1e-13)
    for name, fraction in {"squares": 0.25, "cylinders": 0.5, "random": 0.35}.items():
        (lower, upper), tensor = example.hashin_shtrikman(fraction), tensors[name]
        assert lower < tensor.value[0, 0] < upper
        # Each cell looks the same after a quarter turn, so it is isotropic.
        assert abs(tensor.value[0, 0] - tensor.value[1, 1]) <= tensor.error.trace()
        assert abs(tensor.value[0, 1]) <= tensor.error[0, 1]
    assert example.hashin_shtrikman(0.35) == pytest.approx((283 / 157, 1030 / 337))


def check_microstrip(example, lines):
    assert list(lines) == [1, 3]
    for width, line in lines.items():
        impedance, permittivity = example.hammerstad_jensen(width)
        assert_within(line.impedance, impedance, rtol=1e-3, slack=1e-3)
        assert_within(line.permittivity, permittivity, rtol=2e-3, slack=2e-3)


def check_bushing(example, results):
    # From NGSolve on graded meshes, with a solve for each conductor. Degrees 8 and 10 agree to 5e-10.
    references = {
        "no foils": [58.37846824, 5.084031549],
        "three foils": [63.34802005, 3.722457209, 71.47710212, 48.16901482, 25.93002886],
    }
    for name, values in references.items():
        for quantity, value in zip(results[name].goals.values(), values, strict=True):
            assert_within(quantity, value, rtol=1e-3, slack=1e-9)
    peak = results["three foils"].solution.max_gradient("paper")
    assert peak.value == np.inf
    assert any(peak.point == pytest.approx(edge) for edge in [*example.FOILS, (example.CORE, example.FLANGE)])


def check_dam(example, results):
    for name, pile in example.PILES.items():
        for goal, value in example.exact(pile).items():
            assert_within(results[name].goals[goal], value, rtol=1e-3, slack=1e-10)
    # Each design is the other's mirror image with u turned into HEAD - u, so their pressures add up to the full head.
    heel, toe = (result.goals[example.UPLIFT] for result in results.values())
    assert heel.value + toe.value == pytest.approx(9.81 * 6 * 20, abs=heel.error + toe.error)


def check_compare_mergers(example, runs):
    assert list(runs) == ["RectangleMerger", "FragmentMerger"]
    assert runs["FragmentMerger"].dofs[0] < runs["RectangleMerger"].dofs[0]
    for run in runs.values():
        assert run.errors[-1] < 0.01 < run.errors[0]
        assert run.rate > 1.2


def check_compare_cuts(example, runs):
    assert list(runs) == ["the paper's merging", "FragmentMerger", "no merging", "ghost penalty"]
    for run in runs.values():
        assert run.cuts[-1] == pytest.approx(1e-10, abs=0, rel=1e-9)
        assert run.errors == pytest.approx(runs["FragmentMerger"].errors[0], rel=0.5)
    assert runs.pop("no merging").conditions[-1] > 1e14
    for run in runs.values():
        assert run.conditions.max() < 3 * run.conditions.min()
    assert runs["FragmentMerger"].conditions.max() < runs["ghost penalty"].conditions.min() < 1e6
    assert runs["the paper's merging"].conditions.min() > 1e8


def check_compare_markers(example, runs):
    uniform = runs.pop("uniform")
    assert uniform.rate == pytest.approx(1 / 3, abs=0.1)
    assert list(runs) == ["dorfler", "maximum", "fixed-fraction"]
    for run in runs.values():
        assert run.rate > 0.55
        assert run.errors[-1] < uniform.errors[-1]


def check_compare_formulations(example, runs):
    assert set(runs) == {(name, degree) for name in ("ldg", "sipg") for degree in (1, 2)}
    for (_, degree), run in runs.items():
        assert (run.energy_rate, run.l2_rate) == pytest.approx((degree, degree + 1), abs=0.5)
        assert run.energy == pytest.approx(runs["ldg", degree].energy, rel=0.25)


def check_paper(example, results):
    assert set(results.adaptive) == {(name, p) for name in ("circle", "two_discs", "lens") for p in (1, 2, 3)}
    for run in results.adaptive.values():
        assert run.dofs[1] > run.dofs[0]
        assert run.estimate[1] < run.estimate[0]
    for degree in (1, 2, 3):
        for run in (results.uniform[degree], results.adaptive["circle", degree]):
            assert run.error[1] < run.error[0]
            assert (run.error < run.estimate).all()


def check_sweep(example, results):
    assert list(results) == [0.1, 0.5, 0.7]
    for fraction, result in results.items():
        serial = ac.AdaptiveSolver.hp().solve(example.cell(fraction), rtol=example.QUICK_RTOL)
        assert result.converged
        assert [step.dofs for step in result.history] == [step.dofs for step in serial.history]
        assert result.solution.coefficients == pytest.approx(serial.solution.coefficients, abs=1e-10)
        assert result.solution(0.3, 0.4) == pytest.approx(serial.solution(0.3, 0.4), rel=1e-10)
    conductivity = {fraction: result.solution.boundary_flux("right") for fraction, result in results.items()}
    assert conductivity[0.1] == pytest.approx(example.maxwell(0.1), rel=2e-4)
    assert conductivity[0.5] == pytest.approx(CASES["cylinder_array"]["energy"], rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", SCRIPTS)
def test_example(name, tmp_path, monkeypatch, capsys):
    check = globals().get(f"check_{name}")
    assert check, f"examples/{name}.py needs a check_{name}(example, results) in this file."
    monkeypatch.chdir(tmp_path)
    example, out = load(name), tmp_path / "new" / "folder"
    check(example, example.main(out, quick=True))

    assert len(capsys.readouterr().out.splitlines()) > 2
    written = {path for path in tmp_path.rglob("*") if path.is_file()}
    assert written == {out / file for file in (PAPER_FILES if name == "paper" else [f"{name}.png"])}
    for picture in out.glob("*.png"):
        assert np.ptp(imread(picture)[..., :3], axis=2).max() > 0.3, f"{picture.name} has nothing drawn in colour."


def test_every_example_is_checked_and_listed():
    assert sorted(name.removeprefix("check_") for name in globals() if name.startswith("check_")) == SCRIPTS
    page = (EXAMPLES.parent / "docs" / "examples.md").read_text(encoding="utf-8")
    assert [name for name in SCRIPTS if f"(../examples/{name}.py)" not in page] == []


@pytest.mark.parametrize("name", SCRIPTS)
def test_options(name, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, "--help"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert {"--out", "--quick"} <= set(capsys.readouterr().out.split())


@pytest.mark.slow
def test_the_bushings_field_lies_within_a_tight_bar():
    # Its errors sit at the foils' edges, far from the point, and must not be carried there.
    example = load("bushing")
    field = example.solve(example.FOILS, rtol=1e-5).goals["field at the conductor (kV/mm)"]
    assert_within(field, 3.722457209, rtol=1e-5, slack=1e-9)


@pytest.mark.slow
def test_command_line(tmp_path):
    command = [sys.executable, EXAMPLES / "thermal_bridge.py", "--quick", "--out", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
    assert run.stderr == ""
    assert float(run.stdout.splitlines()[1].split()[3]) == pytest.approx(9.4914, abs=2e-3)
    assert (tmp_path / "thermal_bridge.png").is_file()


@pytest.mark.slow
def test_sweep_on_a_given_scheduler(tmp_path):
    example = load("sweep")
    with example.connect(None) as client:
        scheduler = client.cluster.scheduler
        assert all(address.startswith("tcp://127.0.0.1:") for address in [scheduler.address, *scheduler.workers])
        assert {socket.getsockname()[0] for socket in scheduler.http_server._sockets.values()} == {"127.0.0.1"}

        results = example.main(tmp_path, quick=True, scheduler=scheduler.address)
        assert scheduler.n_tasks == len(results)
        assert client.submit(abs, -1).result(timeout=30) == 1, "The cluster must outlive the sweep."
    check_sweep(example, results)


def test_sweep_without_dask(tmp_path, monkeypatch):
    for module in ("dask", "distributed"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(SystemExit, match=r'pip install "\.\[dask\]"'):
        load("sweep").main(tmp_path, quick=True)
