"""A result as text, as a pickle, and when its best step is not its last."""

import itertools
import pickle
import subprocess
import sys
from xml.etree import ElementTree

import attrs
import meshio
import numpy as np
import pytest

import adaptcut as ac


@pytest.fixture(scope="module")
def steps():
    return list(itertools.islice(ac.AdaptiveSolver().steps(ac.gallery.circle()), 2))


@pytest.fixture(scope="module")
def past_its_best(steps):
    """A run of 30 steps, of which the twelfth is the best."""
    best, other = (ac.Result.of(step) for step in steps)
    history = tuple(steps[k != 11].record for k in range(30))
    return attrs.evolve(best, stop_reason="rounding", history=history, snapshots=best._snapshots + other._snapshots)


def test_a_short_run_prints_every_step():
    result = ac.AdaptiveSolver().solve(ac.gallery.circle(), tol=6)
    title, heading, *rows = repr(result).splitlines()
    assert "not converged" not in title and "*" not in title and f"{result.estimate:.3e}" in title
    assert heading.split() == ["step", "unknowns", "estimate", "energy", "error"]
    printed = np.array([row.replace(",", "").split() for row in rows], float)
    expected = [(k, r.dofs, r.estimate, r.error.energy) for k, r in enumerate(result.history, 1)]
    assert printed == pytest.approx(np.array(expected), rel=1e-3)


def test_a_long_run_is_elided_but_shows_its_best_step(past_its_best):
    title, _, *rows = repr(past_its_best).splitlines()
    assert "not converged (rounding)" in title and "step 12" in title
    numbers = ["1", "2", "...", "* 12", "...", "26", "27", "28", "29", "30"]
    assert [row.rsplit(maxsplit=3)[0].strip() for row in rows] == numbers
    table = ElementTree.fromstring(f"<div>{past_its_best._repr_html_()}</div>")
    assert [row[0].text for row in table.iter("tr")] == ["step", *numbers]


def test_the_best_step_is_the_one_written(past_its_best, steps, tmp_path):
    elements = np.concatenate(meshio.read(past_its_best.write_vtk(tmp_path / "u.vtu")).cell_data["element"])
    assert elements.max() + 1 == steps[0].solution.mesh.n_elements != steps[1].solution.mesh.n_elements


def test_a_pickled_result_writes_the_same_files(past_its_best, tmp_path):
    copy = pickle.loads(pickle.dumps(past_its_best))
    assert repr(copy) == repr(past_its_best)
    assert copy.solution(0.3, 0.2) == past_its_best.solution(0.3, 0.2)
    copy.write_vtk(tmp_path / "copy.pvd")
    past_its_best.write_vtk(tmp_path / "original.pvd")
    first, second = ((tmp_path / f"{name}_steps" / "step_002.vtu").read_bytes() for name in ("copy", "original"))
    assert first == second


def test_importing_loads_no_output_library():
    script = "import sys, adaptcut.cli; print({'meshio', 'pyvista', 'matplotlib', 'vtkmodules'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
