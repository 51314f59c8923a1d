"""VTK's probes find a cell at every point of the body."""

from functools import cache

import numpy as np
import pytest
import pyvista as pv
from output import bodies

import adaptcut as ac

CENTER, RADIUS = 0.1 + 0.05j, 0.55
THICKNESS = 2e-4


def circle(radius):
    return ac.Circle((CENTER.real, CENTER.imag), radius)


def inclusion():
    return ac.Problem(ac.Layout(bodies.BOX, {"disc": circle(RADIUS)}), {"disc": 10, "background": 1}, 1)


def coated():
    layout = ac.Layout(bodies.BOX, {"coat": circle(RADIUS + THICKNESS), "disc": circle(RADIUS)})
    return ac.Problem(layout, {"coat": 100, "disc": 2, "background": 1}, 1)


RUNS = {
    "harmonic": lambda: bodies.solved(inclusion),
    "degree 1": lambda: ac.AdaptiveSolver(space=ac.TensorSpace(1)).solve(inclusion(), max_steps=1),
    "degree 8": lambda: ac.AdaptiveSolver.hp(space=ac.PieceSpace(8), initial_cells=3).solve(inclusion(), max_steps=1),
    "thin layer": lambda: bodies.solved(coated, 1e-3),
    "disc": lambda: bodies.solved(bodies.heated),
    "corner": lambda: bodies.solved(bodies.corner),
    "slit": lambda: bodies.solved(bodies.crack),
}


@cache
def result_of(name):
    return RUNS[name]()


def probed(grid, z, **options):
    return pv.PolyData(np.column_stack([z.real, z.imag, 0 * z.real])).sample(grid, **options)


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("name", RUNS)
def test_a_probe_finds_every_point_and_its_value(name, linear, tmp_path):
    result = result_of(name)
    z = np.random.default_rng(11).uniform(-1, 1, (3000, 2)) @ [1, 1j]
    u = result.solution(z.real, z.imag)
    z, u = z[np.isfinite(u)], u[np.isfinite(u)]
    found = probed(pv.read(result.write_vtk(tmp_path / "u.vtu", linear)), z)
    assert found["vtkValidPointMask"].all()
    # Beside a jump between elements, VTK may take the other side's value.
    assert np.quantile(np.abs(found["u"] - u), 0.98) < (2e-3 if linear else 1e-4) * np.ptp(u)


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("name", ["harmonic", "degree 1", "degree 8", "thin layer"])
def test_no_sliver_is_left_along_an_interface(name, linear):
    random = np.random.default_rng(12)
    offsets = random.choice([-1, 1], 2000) * 10 ** random.uniform(-8, -3, 2000)
    z = CENTER + (RADIUS + offsets) * np.exp(2j * np.pi * random.random(2000))
    assert probed(result_of(name).to_pyvista(linear), z, tolerance=1e-12)["vtkValidPointMask"].all()


def test_a_probe_reaches_almost_to_a_convex_boundary():
    z = (1 - 4e-5) * np.exp(2j * np.pi * np.linspace(0, 1, 2000))
    assert probed(result_of("disc").to_pyvista(), z, tolerance=1e-12)["vtkValidPointMask"].all()


def test_a_line_plot_has_no_gaps():
    line = result_of("harmonic").to_pyvista().sample_over_line((-1, -0.3, 0), (1, 0.45, 0), resolution=2000)
    assert line["vtkValidPointMask"].all()
