"""The outcome of a run."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
from scipy.sparse import csr_array

from adaptcut.common.frozen import FrozenDict, frozen_dict
from adaptcut.common.pickles import fills_in_defaults
from adaptcut.common.sizes import held_bytes
from adaptcut.errors import InputError, printable
from adaptcut.fem.solution import Solution
from adaptcut.goals.quantity import Quantity
from adaptcut.loop.step import Record, Step
from adaptcut.loop.stopping import StopReason
from adaptcut.output import cell_arrays, convergence, profile, scenes, tables, vtk
from adaptcut.output.cells import Cells
from adaptcut.output.element_arrays import ElementArrays
from adaptcut.output.figures import canvas
from adaptcut.output.files import PathLike, checked_path
from adaptcut.output.pictures import Picture
from adaptcut.output.saved import runs
from adaptcut.output.saved.stand_ins import SavedSolution
from adaptcut.output.scales import Levels, Limits, checked_limits
from adaptcut.output.snapshot import Snapshot
from adaptcut.output.view import View, Window
from adaptcut.problems.data import check_region
from adaptcut.strategies.estimators.base import Indicators

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GOALS_IN_A_LINE = 2


def progress_line(number: int, record: Record) -> str:
    """One step of a run, for a terminal."""
    error = f"  error {record.error.energy:.3e}" if record.error else ""
    seconds = sum(record.seconds.values())
    line = f"step {number:3d}  unknowns {record.dofs:9,d}  estimate {record.estimate:.3e}{error}  {seconds:6.2f} s"
    numbers = [f"  {name} = {goal}" for name, goal in record.goals.items() if np.ndim(goal.value) == 0]
    return line + printable("".join(numbers[:_GOALS_IN_A_LINE]))


@fills_in_defaults
@attrs.frozen(eq=False, repr=False)
class Result:
    """The best step of a run, why the run stopped, and a record of every step.

    `stop_reason` is a `StopReason`, which is also a string. `goals` has each goal's value and error bar, by name.
    """

    solution: Solution
    indicators: Indicators
    stop_reason: StopReason
    history: tuple[Record, ...]
    _snapshots: tuple[Snapshot, ...]
    goals: Mapping[str, Quantity] = attrs.field(factory=FrozenDict, converter=frozen_dict, kw_only=True)

    @classmethod
    def of(cls, step: Step) -> Self:
        """One step from `AdaptiveSolver.steps` as a run of its own, in order to write or draw it."""
        snapshot = Snapshot.of_step(step)
        met = step.indicators.target is not None and step.estimate <= step.indicators.target
        met = met if step.standing is None else step.standing.shortfall <= 1
        reason = StopReason.TOLERANCE if met else StopReason.UNFINISHED
        return cls(step.solution, step.indicators, reason, (step.record,), (snapshot,), goals=step.goals)

    @property
    def estimate(self) -> float:
        """The estimate of the solution's error."""
        return self.indicators.estimate

    @property
    def dofs(self) -> int:
        """The solution's number of unknowns, before condensation."""
        return self.solution.basis.n_dofs

    @property
    def converged(self) -> bool:
        """Whether the estimate, or else every goal's bar, met the tolerance."""
        return self.stop_reason == StopReason.TOLERANCE

    def stiffness_matrix(self) -> csr_array:
        """The formulation's matrix in the solution's basis, assembled again, as a SciPy sparse array.

        Its unknowns are `solution.coefficients`, and then any `solution.levels` of floating conductors and open space.
        Nothing is condensed or scaled. If no condition fixes the level of u, the constants are its null space.
        """
        return self.solution.stiffness_matrix()

    def save(self, path: PathLike) -> Path:
        """Keep the whole result in a file that `adaptcut.load` reads, in this release or any later. Returns the path.

        The file holds no code, so the problem's data may be any functions. A write that fails leaves the old file.
        """
        target = checked_path(path, None)
        pairs = zip(self._snapshots, self._arrays_by_step(), strict=True)
        steps = tuple(attrs.evolve(step, element_data=arrays) for step, arrays in pairs)
        runs.write(
            target, runs.SavedRun(self.solution, self.indicators, self.stop_reason, self.history, steps, self.goals)
        )
        return target

    def write_vtk(self, path: PathLike, linear: bool = False, *, cell_data: Mapping[str, Any] | None = None) -> Path:
        """Write the solution to a .vtu file, or every step to a .pvd series. Returns the path.

        The cells are curved Lagrange cells, or with `linear` many small flat ones, for viewers other than ParaView.
        `cell_data` adds arrays by name. Each has one number per element, in the order of `indicators.values`; for a
        series it is a list of such arrays, one for each step. Missing folders are created, and a write that fails
        leaves the files as they were.
        """
        target = checked_path(path, (".vtu", ".pvd"))
        if target.suffix.lower() == ".pvd":
            steps = cell_arrays.with_users_arrays(self._snapshots, self._arrays_by_step(), cell_data)
            vtk.write_series(target, steps, linear)
        else:
            vtk.write_step(target, self._with_arrays(cell_data), linear)
        return target

    def to_pyvista(self, linear: bool = False, *, cell_data: Mapping[str, Any] | None = None) -> Any:
        """What `write_vtk` puts in a .vtu file, as a `pyvista.UnstructuredGrid`."""
        return scenes.to_grid(Cells.for_vtk(self._with_arrays(cell_data), linear), linear)

    def plot(
        self,
        kind: str = "solution",
        path: PathLike | None = None,
        *,
        ax: "Axes | None" = None,
        window: Window | None = None,
        levels: Levels | None = None,
        limits: Limits | None = None,
        lines: int | None = None,
    ) -> "Axes | None":
        """Draw the "solution", its "isolines", its "gradient"'s size, its "flux" lines or its "surface"; or else the
        "geometry", "mesh", "elements" (merged ones shaded), "indicators" or "degrees".

        The picture goes into `ax` and is saved to `path`; with neither it is shown. `window` zooms in on the box
        between two corners. `levels` are the values of isolines, or about how many; `limits` are the values at the ends
        of the colours; and `lines` is about how many flux lines there are. Returns the matplotlib axes, or None for a
        surface that had a window of its own.
        """
        picture = Picture.create(kind, window, levels, limits, lines)
        return picture.plot(self.solution.problem, self._view, path, ax)

    def plot_profile(
        self,
        start: tuple[float, float],
        end: tuple[float, float],
        path: PathLike | None = None,
        *,
        ax: "Axes | None" = None,
        quantity: str = "u",
        region: str | None = None,
        limits: Limits | None = None,
        label: str | None = None,
    ) -> "Axes":
        """Draw "u", or the size of the "gradient" or of the "flux", against the distance along a straight line.

        `region` keeps to one region, which also picks the side of an interface. `limits` are those of the vertical
        axis, and `label` names the graph in the legend.
        """
        _check_choice("quantity", quantity, list(profile.QUANTITIES))
        limits = checked_limits(limits)
        arcs = self.solution.problem.arcs
        if region is not None:
            check_region("region", region, arcs)
        wanted = None if region is None else arcs.regions.index(region)
        graph = profile.Profile.create(self._snapshot(), start, end, quantity, wanted)
        with canvas(ax, path) as ax:
            graph.draw(ax, quantity, limits, label)
        return ax

    def plot_convergence(
        self,
        path: PathLike | None = None,
        *,
        ax: "Axes | None" = None,
        scale: str | None = None,
        label: str | None = None,
    ) -> "Axes":
        """Draw the estimate, and the error if it is known, against the number N of unknowns.

        `scale` is "log", with the slope N^(-p/2) and the default for a run of one degree p; or "cbrt", the default
        otherwise, or "sqrt", for that root of N with a fitted exponential. `label` names the run in the legend.
        """
        degrees = {degree for snapshot in self._snapshots for degree in set(snapshot.cell_data["degree"].tolist())}
        degree = degrees.pop() if len(degrees) == 1 else None
        if scale is None:
            scale = "cbrt" if degree is None else "log"
        _check_choice("scale", scale, list(convergence.ROOTS))
        with canvas(ax, path) as ax:
            convergence.draw_convergence(ax, self.history, scale, degree, label)
        return ax

    def __repr__(self) -> str:
        return tables.as_text(*self._table(), self.goals)

    def __sizeof__(self) -> int:
        return held_bytes(self)

    def _repr_html_(self) -> str:
        return tables.as_html(*self._table(), self.goals)

    def _view(self, window: Window | None) -> View:
        return View.create(self._snapshot(), self.solution.mesh, window)

    def _snapshot(self) -> Snapshot:
        if isinstance(self.solution, SavedSolution):
            return self.solution.snapshot
        return Snapshot.of(self.solution, self.indicators)

    def _with_arrays(self, cell_data: Mapping[str, Any] | None) -> Snapshot:
        """The solution's snapshot, with all the cell arrays of a VTK file."""
        return cell_arrays.with_users_arrays([self._snapshot()], [self._arrays()], cell_data)[0]

    def _arrays(self) -> ElementArrays:
        """The method's arrays on the solution's elements."""
        step = self._snapshots[self._best] if len(self._snapshots) == len(self.history) else None
        arrays = cell_arrays.of_solution(self.solution, self.indicators, step)
        # A result that an earlier release pickled has only the norms of its error, but still has the exact solution.
        if "error" not in arrays and not isinstance(self.solution, SavedSolution) and self.solution.problem.exact:
            arrays["error"] = np.asarray(self.solution.error(self.solution.problem.exact).by_element)
        return arrays

    def _arrays_by_step(self) -> list[ElementArrays]:
        """The method's arrays for each step. Of a run that an earlier release stored, only the best step has all."""
        arrays = [cell_arrays.of_step(step, self.solution.mesh.cut.tree) for step in self._snapshots]
        if len(arrays) == len(self.history) and not self._snapshots[self._best].element_data:
            arrays[self._best] = self._arrays()
        return arrays

    @property
    def _best(self) -> int:
        """The index of the solution's step in the history."""
        history, dofs = self.history, self.dofs
        return min(
            reversed(range(len(history))),
            key=lambda k: (history[k].dofs != dofs, abs(history[k].estimate - self.estimate)),
        )

    def _table(self) -> tuple[str, list[list[str]]]:
        history, dofs, best = self.history, self.dofs, self._best
        outcome = "converged" if self.converged else f"not converged ({self.stop_reason})"
        title = f"Result: {outcome}, estimate {self.estimate:.3e} with {dofs:,} unknowns"
        if best < len(history) - 1:
            title += f", at step {best + 1} (*)"
        return title, tables.history_rows(history, best)


def load(path: PathLike) -> Result:
    """The result that `Result.save` wrote. It evaluates, plots and writes VTK as before. No code in the file is run."""
    run = runs.read(checked_path(path, None))
    return Result(run.solution, run.indicators, run.stop_reason, run.history, run.snapshots, goals=run.goals)


def _check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
