"""The arrays by element that go into a VTK file: those of the method, and the user's own."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from adaptcut.common.arrays import Ints, label_rows
from adaptcut.errors import InputError
from adaptcut.fem.solution import Solution
from adaptcut.mesh.quadtree import Quadtree
from adaptcut.output.cells import POINT_ARRAYS
from adaptcut.output.element_arrays import TERM, ElementArrays, arrays_of, cell_counts
from adaptcut.output.names import for_xml
from adaptcut.output.snapshot import Snapshot
from adaptcut.strategies.estimators.base import Indicators


def of_solution(solution: Solution, indicators: Indicators, step: Snapshot | None) -> ElementArrays:
    """The arrays of a result's solution. The `step` that it came from adds what only the run knew, such as marks."""
    arrays = arrays_of(solution, indicators)
    if step is not None:
        known = step.arrays_by_element().items()
        others = {name: values for name, values in known if len(values) == solution.mesh.n_elements}
        # A run that stops short may estimate its best step again, so the step's own terms can be out of date.
        arrays |= {name: values for name, values in others.items() if not name.startswith(TERM)}
    return arrays


def of_step(step: Snapshot, tree: Quadtree) -> ElementArrays:
    """The arrays of a step. Earlier releases stored none, but the cells can still be counted on the run's grid."""
    return step.arrays_by_element() or {"merged": cell_counts(step.cell_data["element"], _cells(step, tree))}


def _cells(step: Snapshot, tree: Quadtree) -> Ints:
    """A label for the quadtree cell that holds each patch. The grid is centred on the origin."""
    level = step.cell_data["level"]
    middle = step.points(np.arange(len(level)), np.zeros(1), np.zeros(1))[:, 0]
    column = np.floor((middle.real / tree.spacing.real + tree.shape[0] / 2) * 2.0**level)
    row = np.floor((middle.imag / tree.spacing.imag + tree.shape[1] / 2) * 2.0**level)
    return label_rows(level, column, row)[1]


def with_the_same_names(steps: Sequence[ElementArrays]) -> list[ElementArrays]:
    """The arrays of a series, with every name in every step, since ParaView lists only those of the first.

    A term that an estimator left out of a step is 0 there. Anything else that a step lacks is unknown, and so NaN.
    """
    names = sorted({name for arrays in steps for name in arrays})

    def missing(name: str, arrays: ElementArrays) -> np.ndarray:
        was_left_out = name.startswith(TERM) and any(other.startswith(TERM) for other in arrays)
        return np.full(len(arrays["merged"]), 0.0 if was_left_out else np.nan)

    return [{name: arrays[name] if name in arrays else missing(name, arrays) for name in names} for arrays in steps]


def attached(snapshot: Snapshot, arrays: ElementArrays) -> Snapshot:
    """The snapshot with the arrays in its `cell_data`, where each patch has the value of its element."""
    element = snapshot.cell_data["element"]
    columns = {for_xml(name): values[element] for name, values in arrays.items()}
    return attrs.evolve(snapshot, cell_data=snapshot.cell_data | columns)


def with_users_arrays(steps: Sequence[Snapshot], arrays: Sequence[ElementArrays], cell_data: Any) -> list[Snapshot]:
    """The steps of one file or series, each with its arrays and the user's `cell_data` attached."""
    if cell_data is None:
        cell_data = {}
    if not isinstance(cell_data, Mapping):
        raise InputError(
            f"cell_data must be a dict of arrays by name, such as {{'mine': values}}, not a {type(cell_data).__name__}."
        )
    completed = with_the_same_names(arrays)
    for name, given in cell_data.items():
        _check_name(name, [*POINT_ARRAYS, *steps[0].cell_data, *map(for_xml, completed[0])])
        for number, (own, values) in enumerate(zip(completed, _by_step(name, given, len(steps)), strict=True), 1):
            subject = f"cell_data[{name!r}]" + (f" for step {number}" if len(steps) > 1 else "")
            own[name] = _checked(subject, values, len(own["merged"]))
    return [attached(step, own) for step, own in zip(steps, completed, strict=True)]


def _check_name(name: Any, taken: Collection[str]) -> None:
    """Require a name that a VTK file can give to one more array."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"Each name in cell_data must be a string that is not blank, not {name!r}.")
    if for_xml(name) in taken:
        raise InputError(f"The file has an array {name!r} already. Give the one in cell_data another name.")
    if name.startswith("vtk"):
        raise InputError(f"VTK keeps names such as {name!r} for its own use. Give the array in cell_data another name.")


def _by_step(name: str, given: Any, count: int) -> Sequence[Any]:
    """The user's array for each step. With a single step, it need not be put in a list."""
    is_list_of_arrays = isinstance(given, list | tuple) and all(isinstance(item, Collection) for item in given)
    if is_list_of_arrays and len(given) == count:
        return given
    if count == 1:
        return [given]
    raise InputError(
        f"Each step of a .pvd series has its own elements, so cell_data[{name!r}] must be a list of {count} arrays, "
        "one for each step. For an array on the solution's elements, write a .vtu file."
    )


def _checked(subject: str, given: Any, count: int) -> np.ndarray:
    """One real number per element, as 64-bit integers or floats. Masked entries become NaN."""
    try:
        values = np.asanyarray(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{subject} must be a flat array with one number for each of the {count} elements.") from error
    if values.dtype.kind not in "biuf":
        raise InputError(f"{subject} must hold real numbers or booleans, not values of the type {values.dtype}.")
    if values.shape != (count,):
        raise InputError(
            f"{subject} must have one number for each of the {count} elements, in the order of indicators.values, but "
            f"its shape is {values.shape}."
        )
    if np.can_cast(values.dtype, np.int64) and not np.ma.is_masked(values):
        return np.asarray(values, np.int64)
    return np.asarray(np.ma.filled(values.astype(float), np.nan))
