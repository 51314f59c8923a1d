"""The estimate and the error against the number of unknowns."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from adaptcut.common.arrays import Floats
from adaptcut.loop.step import Record
from adaptcut.output.names import for_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ROOTS = {"log": 0, "sqrt": 2, "cbrt": 3}
"""The scales for N. On a root's scale, exponential convergence is a straight line."""


def draw_convergence(ax: "Axes", history: Sequence[Record], scale: str, degree: int | None, label: str | None) -> None:
    """Draw the history. A log scale gets the slope N^(-p/2) if there is one `degree`, and a root a fitted line."""
    root = ROOTS[scale]
    prefix = "" if label in (None, "") else for_legend(f"{label}: ")
    x = np.array([record.dofs for record in history]) ** (1 / (root or 1))
    estimate = _positive([record.estimate for record in history])
    (line,) = ax.plot(x, estimate, "o-", markersize=3, label=f"{prefix}estimate")
    if errors := [record.error.energy for record in history if record.error]:
        ax.plot(x, _positive(errors), "s--", markersize=3, color=line.get_color(), label=f"{prefix}energy error")

    known = np.isfinite(estimate)
    x, estimate = x[known], estimate[known]
    if len(np.unique(x)) > 1:
        ends = np.array([x.min(), x.max()])
        if root:
            slope, level = np.polyfit(x, np.log(estimate), 1)
            _reference(ax, ends, 2 * np.exp(level + slope * ends), rf"$\exp({slope:.2f}\,N^{{1/{root}}})$")
        elif degree is not None:
            power = f"{degree}/2" if degree % 2 else degree // 2
            _reference(ax, ends, 2 * estimate[-1] * (ends / x[-1]) ** (-degree / 2), f"$N^{{-{power}}}$")
    if not any(np.isfinite(np.asarray(line.get_ydata(), float)).any() for line in ax.lines):
        ax.set(xlim=(1, 2 * history[-1].dofs), ylim=(1e-16, 1), title="The estimate is zero")
    name = f"$N^{{1/{root}}}$, for $N$ unknowns" if root else "unknowns $N$"
    ax.set(xscale="linear" if root else "log", yscale="log", xlabel=name)
    if not root:
        ax.tick_params(axis="x", which="minor", labelsize="x-small", labelrotation=45)
    ax.grid(True, alpha=0.3)
    ax.legend(fontsize="small")


def _positive(values: list[float]) -> Floats:
    return np.where(np.array(values) > 0, values, np.nan)


def _reference(ax: "Axes", x: Floats, y: Floats, label: str) -> None:
    """Draw a reference line with its name beside it, unless the axes have it already."""
    if all(line.get_gid() != label for line in ax.lines):
        ax.plot(x, y, ":", color="0.3", gid=label)
        middle = (x.mean() if "exp" in label else np.sqrt(x.prod()), np.sqrt(y[0]) * np.sqrt(y[1]))
        ax.annotate(label, middle, xytext=(4, 4), textcoords="offset points", color="0.3")
