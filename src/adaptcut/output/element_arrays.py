"""The arrays with one number per element that show how the method worked on a step."""

import numpy as np

from adaptcut.common.arrays import Floats, Ints
from adaptcut.fem.solution import Solution
from adaptcut.strategies.estimators.base import Indicators

ElementArrays = dict[str, np.ndarray]
"""Arrays by their names in a VTK file. Each has one number per element."""

TERM = "indicator: "
"""The prefix of the array for each term of an estimator."""


def arrays_of(solution: Solution, indicators: Indicators) -> ElementArrays:
    """The number of cells in each element, the estimator's terms, and the interface deviation if the mesh has one."""
    mesh = solution.mesh
    arrays: ElementArrays = {"merged": cell_counts(mesh.fragment_to_element, mesh.cut.fragments.cell)}
    if mesh.deviation is not None:
        arrays["deviation"] = mesh.deviation
    return arrays | {f"{TERM}{name}": _filled(term, mesh.n_elements) for name, term in indicators.terms.items()}


def cell_counts(element: Ints, cell: Ints) -> Ints:
    """How many different cells each element has, from the element and the cell of each of its parts."""
    stride = cell.max() + 1
    return np.bincount(np.unique(element * stride + cell) // stride)


def _filled(term: Floats, count: int) -> Floats:
    """A copy of the term, since an estimator may use its array again. A single number stands for every element."""
    values = np.empty(count)
    values[:] = term
    return values
