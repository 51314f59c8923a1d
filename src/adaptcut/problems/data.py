"""Users' data: numbers, functions of arrays, or dicts of those by region. Here they are checked and evaluated."""

import difflib
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Index, Ints, Points, Table, groups
from adaptcut.common.frozen import FrozenDict
from adaptcut.common.validation import abridged, call_with_arrays, check_number
from adaptcut.errors import InputError
from adaptcut.geometry.base import Arcs

Datum = Any
"""A number, a function of arrays, or a dict of those by region name."""

_HUGE = np.finfo(float).max

_MOST_NAMES = 12
"""The most names of regions that a message lists."""

_ASYMMETRY = 1e-12
"""The relative asymmetry that rounding may leave in a rotated tensor."""


def frozen_datum(datum: Datum) -> Datum:
    """A copy that cannot be changed, and that later changes to the user's dict, list or array do not reach."""
    if isinstance(datum, Mapping):
        return FrozenDict({name: frozen_datum(value) for name, value in datum.items()})
    if isinstance(datum, list):
        return tuple(map(frozen_datum, datum))
    if not isinstance(datum, np.ndarray):
        return datum
    copy = datum.copy()
    copy.setflags(write=False)
    return copy.item() if copy.ndim == 0 else copy


def check_region(name: str, region: Any, arcs: Arcs) -> None:
    """Require the name of a region."""
    if region not in arcs.regions:
        close = difflib.get_close_matches(str(region), arcs.regions, 1)
        known = abridged(arcs.regions, _MOST_NAMES)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"{name} names the unknown region {region!r}. The regions are {known}.{hint}")


def _check_scalar(name: str, value: Any) -> None:
    if not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, a function of arrays, or a dict of those by region, not {value!r}.")
    check_number(name, value)


def check_datum(
    name: str, datum: Datum, arcs: Arcs, needed: Iterable[int] = (), check: Callable[[str, Any], Any] = _check_scalar
) -> None:
    """Require known regions, a value for each `needed` one, and constants that pass `check`."""
    if not isinstance(datum, Mapping):
        if not callable(datum):
            check(name, datum)
        return
    known = set(arcs.regions)
    for region, value in datum.items():
        if region not in known:
            check_region(name, region, arcs)
        if not callable(value):
            check(f"{name} of region {region!r}", value)
    for index in needed:
        _in_region(name, datum, arcs.regions[index])


def _in_region(name: str, datum: Datum, region: str) -> Any:
    if not isinstance(datum, Mapping):
        return datum
    if region not in datum:
        raise InputError(f"{name} has no value for region {region!r}. Add one to the dict.")
    return datum[region]


def is_function(datum: Datum, arcs: Arcs) -> Bools:
    """Whether the datum is a function in each region."""
    if not isinstance(datum, Mapping):
        return np.full(len(arcs.regions), callable(datum))
    return np.array([callable(datum.get(name)) for name in arcs.regions])


def _by_region(name: str, datum: Datum, arcs: Arcs, region: Ints) -> Iterator[tuple[str, Any, Index]]:
    if not isinstance(datum, Mapping):
        if len(region):
            yield name, datum, slice(None)
        return
    for index, rows in groups(region):
        yield f"{name} of region {arcs.regions[index]!r}", _in_region(name, datum, arcs.regions[index]), rows


def _called(name: str, value: Any, arcs: Arcs, points: Points, normals: Points | None = None) -> Any:
    if not callable(value):
        return value
    arguments = [points.real + arcs.origin.real, points.imag + arcs.origin.imag]
    if normals is not None:
        arguments += [normals.real.copy(), normals.imag.copy()]
        name += ", a function of (x, y, nx, ny),"
    return call_with_arrays(name, value, *arguments)


def _per_point(name: str, value: Any, arcs: Arcs, points: Points) -> Floats:
    try:
        array = np.where(value.mask, np.nan, value) if np.ma.is_masked(value) else np.asarray(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf" or array.shape not in ((), points.shape):
        found = f"an array of shape {array.shape} and type {array.dtype}" if array.shape else repr(value)
        raise InputError(f"{name} must give one real number per point, shape {points.shape}, but gave {found}.")
    array = np.broadcast_to(array.astype(float, copy=False), points.shape)
    if not np.isfinite(array).all():
        bad = np.isfinite(array).argmin()
        raise InputError(f"{name} is {array[bad]} at {arcs.place(points[bad])}. It must be finite wherever it applies.")
    return array


def evaluate(
    name: str, datum: Datum, arcs: Arcs, region: Ints, points: Points, normals: Points | None = None
) -> Floats:
    """A scalar datum at local points. With `normals`, a function gets them too."""
    result = np.empty(len(points))
    for label, value, rows in _by_region(name, datum, arcs, region):
        given = _called(label, value, arcs, points[rows], None if normals is None else normals[rows])
        result[rows] = _per_point(label, given, arcs, points[rows])
    return result


def evaluate_vector(name: str, datum: Datum, arcs: Arcs, region: Ints, points: Points) -> Points:
    """A datum that is a pair, at local points."""
    result = np.empty(len(points), complex)
    for label, value, rows in _by_region(name, datum, arcs, region):
        given = _called(label, value, arcs, points[rows])
        if not _has_length(given, 2):
            raise InputError(f"{label} must give a pair (ux, uy).")
        result[rows] = _per_point(label, given[0], arcs, points[rows]) + 1j * _per_point(
            label, given[1], arcs, points[rows]
        )
    return result


def _has_length(value: Any, length: int) -> bool:
    return (isinstance(value, tuple | list) or np.ndim(value) > 0) and len(value) == length


@attrs.frozen(eq=False)
class Tensors(Table):
    """Symmetric 2x2 matrices: `mean` = (xx + yy) / 2 and `deviator` = (xx - yy) / 2 + i xy."""

    mean: Floats
    deviator: Points

    def times(self, vectors: Any) -> Points:
        """Each matrix times its vector."""
        return self.mean * vectors + self.deviator * np.conj(vectors)

    @property
    def entries(self) -> Floats:
        """xx, xy and yy, as (3, n)."""
        return np.array([self.mean + self.deviator.real, self.deviator.imag, self.mean - self.deviator.real])

    @property
    def smallest(self) -> Floats:
        """The smaller eigenvalue."""
        return self.mean - np.abs(self.deviator)

    @property
    def geometric_mean(self) -> Floats:
        """The root of the determinant."""
        return np.sqrt(self.smallest * self.largest)

    @property
    def root(self) -> Floats:
        """The upper triangular R with R^T R = a, as (n, 2, 2)."""
        xx, xy, _ = self.entries
        first = np.sqrt(xx)
        return np.array([[first, xy / first], [0 * first, self.geometric_mean / first]]).transpose(2, 0, 1)

    @property
    def skew(self) -> Points:
        """The m for which the matrix is isotropic in the plane w = z - m conj(z)."""
        return self.deviator / (self.mean + self.geometric_mean)

    @property
    def largest(self) -> Floats:
        """The larger eigenvalue."""
        return self.mean + np.abs(self.deviator)


def isotropic(vectors: Points, skew: Points) -> Points:
    """Vectors in the plane where a coefficient of this `Tensors.skew` is isotropic."""
    return vectors - skew * vectors.conj()


def as_tensors(name: str, value: Any, arcs: Arcs, points: Points | None = None) -> Tensors:
    """Check a scalar or 2x2 coefficient: a constant, or what a function gave at the points."""
    if points is None and isinstance(value, int | float) and 0 < value < _HUGE:
        return Tensors(np.array([float(value)]), np.zeros(1, complex))
    where = np.zeros(1, complex) if points is None else points
    if isinstance(value, np.ndarray) and value.shape == (len(where), 2, 2):
        value = value.transpose(1, 2, 0)

    def refuse(bad: Bools, fault: str) -> None:
        if bad.any():
            raise InputError(f"{name} {fault}{'' if points is None else ' at ' + arcs.place(points[bad.argmax()])}.")

    if _has_length(value, 2) and _has_length(value[0], 2) and _has_length(value[1], 2):
        xx, xy, yx, yy = (_per_point(name, entry, arcs, where) for row in value for entry in row)
        refuse(np.abs(xy - yx) > _ASYMMETRY * (np.abs(xx) + np.abs(yy)), "must be a symmetric matrix, but is not")
        tensors = Tensors((xx + yy) / 2, (xx - yy) / 2 + 1j * xy)
    elif points is None and not (isinstance(value, numbers.Real) and np.isfinite(float(value))):
        raise InputError(f"{name} must be a finite number, a 2x2 matrix or a function of (x, y), not {value!r}.")
    else:
        tensors = Tensors(_per_point(name, value, arcs, where), np.zeros(len(where), complex))
    refuse(tensors.smallest <= 0, "must be positive definite (for a number, above 0), but is not")
    return tensors


def evaluate_coefficient(datum: Datum, arcs: Arcs, region: Ints, points: Points) -> Tensors:
    """The coefficient at local points."""
    result = Tensors(np.empty(len(points)), np.empty(len(points), complex))
    for label, value, rows in _by_region("The coefficient", datum, arcs, region):
        given = _called(label, value, arcs, points[rows])
        tensors = as_tensors(label, given, arcs, points[rows] if callable(value) else None)
        result.mean[rows], result.deviator[rows] = tensors.mean, tensors.deviator
    return result
