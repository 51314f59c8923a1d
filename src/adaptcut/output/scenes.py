"""What needs pyvista: its grids, and the solution as a surface in space."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from adaptcut.errors import AdaptcutError
from adaptcut.output.cells import Cells, in_space
from adaptcut.output.figures import canvas, in_notebook, require
from adaptcut.output.files import PathLike
from adaptcut.output.scales import Limits, color_range
from adaptcut.output.view import View
from adaptcut.output.vtk import region_arrays

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVED, _LINEAR = {3: 69, 4: 70}, {3: 5, 4: 9}
"""VTK's cell types, by the number of corners."""

_PROBE = """
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(1)
window.AddRenderer(vtkRenderer())
window.Render()
assert window.SupportsOpenGL()
print(window.GetClassName())
"""

_RELIEF = 0.5
"""The height of the surface, over its longer side."""


def to_grid(cells: Cells, linear: bool) -> Any:
    """A pyvista UnstructuredGrid of the cells, with their data."""
    types = _LINEAR if linear else _CURVED
    blocks = cells.blocks
    grid = require("pyvista").UnstructuredGrid(
        np.concatenate([np.insert(block.nodes, 0, block.nodes.shape[1], axis=1).ravel() for block in blocks]),
        np.concatenate([np.full(len(block.patch), types[block.corners], np.uint8) for block in blocks]),
        in_space(cells.points),
    )
    grid.point_data.update(cells.point_data)
    grid.cell_data.update({name: np.concatenate(parts) for name, parts in cells.cell_data.items()})
    grid.field_data.update({name: np.array([index]) for name, index in region_arrays(cells.snapshot).items()})
    grid.set_active_scalars("u")
    return grid


@cache
def opengl_window() -> str:
    """The class of window that VTK renders in. A child process finds out, since VTK crashes where there is none."""
    try:
        probe = subprocess.run([sys.executable, "-P", "-c", _PROBE], capture_output=True, text=True, timeout=120)
        if probe.returncode == 0 and probe.stdout.strip():
            return probe.stdout.split()[-1]
    except (OSError, subprocess.TimeoutExpired):
        pass
    raise AdaptcutError(
        "The surface needs OpenGL, which VTK could not start here. Install OSMesa (on Debian and Ubuntu: apt install "
        "libosmesa6), or use plot('solution') or write_vtk, which need no OpenGL."
    )


def plot_surface(view: View, ax: "Axes | None", path: PathLike | None, limits: Limits | None) -> "Axes | None":
    """Draw u as a height. It opens in a window where one is wanted and possible, and is otherwise a still picture."""
    require("pyvista")
    has_screen = not any(name in opengl_window() for name in ("vtkOS", "EGL"))
    if ax is None and path is None and has_screen and not in_notebook():
        _scene(view, limits, off_screen=None).show()
        return None
    with canvas(ax, path) as ax:
        with _without_warnings(), closing(_scene(view, limits, off_screen=True)) as plotter:
            ax.imshow(plotter.screenshot(return_img=True))
        ax.set_axis_off()
    return ax


@contextmanager
def _without_warnings() -> Iterator[None]:
    """VTK warns of every kind of window that it tries in vain, although the next one works."""
    settings = require("vtkmodules.vtkCommonCore").vtkObject
    before = settings.GetGlobalWarningDisplay()
    settings.GlobalWarningDisplayOff()
    try:
        yield
    finally:
        settings.SetGlobalWarningDisplay(before)


def _scene(view: View, limits: Limits | None, off_screen: bool | None) -> Any:
    cells, span = view.triangles.cells, view.frame.span
    grid = to_grid(cells, linear=True)
    # Graphics cards work in single precision, so the scene has unit size whatever the user's units.
    middle = view.snapshot.problem.arcs.origin + view.frame.lower + span / 2
    size = view.frame.size
    grid.points = in_space((cells.points - middle) / size)
    for normal, reach in ((1, span.real), (-1, span.real), (1j, span.imag), (-1j, span.imag)):
        direction = in_space(np.array([normal], complex))[0]
        if np.max(grid.points @ direction) > reach / size / 2 > np.min(grid.points @ direction):
            grid = grid.clip(normal=direction, origin=direction * reach / size / 2)
    low, high = color_range(grid["u"])
    slope = _RELIEF / (high - low)
    grid.points[:, 2] = slope * (grid["u"] - low)
    normals = np.array([0, 0, 1]) - slope * size * grid["gradient"]
    grid.point_data.active_normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)

    plotter = require("pyvista").Plotter(off_screen=off_screen, notebook=False, window_size=(960, 720))
    bar = {"title": "u", "vertical": True, "position_x": 0.88, "position_y": 0.25, "height": 0.5, "color": "black"}
    colors = color_range(grid["u"], limits)
    actor = plotter.add_mesh(grid, scalars="u", cmap="viridis", clim=colors, ambient=0.1, scalar_bar_args=bar)
    actor.prop.interpolation = "Phong"
    plotter.set_background("white")
    plotter.add_axes(zlabel="u", xlabel="x", ylabel="y", color="black")
    plotter.view_vector((0.7, -1.3, 0.9), viewup=(0, 0, 1))
    plotter.camera.zoom(1.1)
    return plotter
