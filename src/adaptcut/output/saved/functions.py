"""The solution's formulas in the file's own terms. Each has a function that packs it, and one that reads it.

Compiled loops evaluate some of them without checking their indices, so the readers check every one.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from adaptcut.common.arrays import Bools
from adaptcut.fem.field import Field, PiecewiseField, SingularTerms
from adaptcut.fem.polynomial.field import Frames, Grouping, PolynomialField
from adaptcut.fem.singular_part import SingularPart
from adaptcut.mesh.graded_rule import Singularities
from adaptcut.output.saved.archive import StoredValue
from adaptcut.output.saved.geometry import Tree, pack_patches, read_patches
from adaptcut.output.saved.tabulated import Tabulated, TabulatedPart
from adaptcut.problems.data import Tensors
from adaptcut.singular.jumps import Sectors
from adaptcut.strategies.spaces.harmonic import terms as kernels
from adaptcut.strategies.spaces.harmonic.pieces import HarmonicPart
from adaptcut.strategies.spaces.harmonic.revolved import RevolvedPart

_TERMS = np.array(
    [kernels.MONOMIAL, kernels.POLE, kernels.POWER, kernels.POWER_LOG, kernels.LOG_MODULUS, kernels.PARABOLOID]
)
"""A term's number in the file is its place here. Add to the end only."""

_MOST_TERMS = 64
"""The most terms in either direction of a Legendre series, far beyond any degree that double precision can use."""


def pack_field(field: Field) -> Tree:
    added = None if field.known is None else _pack_part(field.known)
    return {"parts": list(map(_pack_part, field.parts)), "piece_to_part": field.kind, "added": added}


def read_field(entry: StoredValue, n_pieces: int) -> Field:
    everywhere = np.ones(n_pieces, bool)
    if entry["piece_to_part"].is_null:
        (only,) = entry["parts"].items(1)
        only["form"].text(["polynomial"])
        return _read_part(only, everywhere)
    given = entry["parts"].items()
    kind = entry["piece_to_part"].indices(n_pieces, len(given))
    entry["parts"].require(len(given) <= _MOST_TERMS, "be few")
    parts = tuple(_read_part(item, kind == k) for k, item in enumerate(given))
    if not entry["added"].is_null:
        entry["added"]["form"].text(["angles"])
    return PiecewiseField(parts, kind, None if entry["added"].is_null else _read_part(entry["added"], everywhere))


def _pack_part(part: Any) -> Tree:
    name, pack, _ = FORMS[type(part)]
    return {"form": name} | pack(part)


def _read_part(entry: StoredValue, used: Bools) -> Any:
    """Read a part of the solution, which must have a function on each piece that it is `used` for."""
    readers = {name: read for name, _, read in FORMS.values()}
    return readers[entry["form"].text(readers)](entry, used)


def _pack_polynomial(field: PolynomialField) -> Tree:
    groups = []
    for pieces, series in zip(field.grouping.members, field.series, strict=True):
        frames = field.grouping.frames[pieces]
        axes = np.array([frames.first, frames.second], complex)
        groups.append({"piece": pieces, "center": frames.center, "axes": axes, "series": series})
    return {"groups": groups}


def _read_polynomial(entry: StoredValue, used: Bools) -> PolynomialField:
    frames = Frames(*np.ones((3, len(used)), complex))
    group = np.full(len(used), -1)
    row = np.zeros(len(used), int)
    members, all_series = [], []
    for k, item in enumerate(entry["groups"].items()):
        pieces = item["piece"].indices(None, len(used))
        frames.put(pieces, Frames(item["center"].points(len(pieces)), *item["axes"].points(2, len(pieces))))
        group[pieces] = k
        row[pieces] = np.arange(len(pieces))
        members.append(pieces)
        all_series.append(_read_series(item["series"], len(pieces)))
    entry.require((group[used] >= 0).all(), "have a polynomial for each of its pieces")
    degrees = np.array([series.shape[1] - 1 for series in all_series])
    return PolynomialField(Grouping(frames, degrees, tuple(members), np.maximum(group, 0), row), tuple(all_series))


def _read_series(entry: StoredValue, *rows: int | None) -> np.ndarray:
    series = entry.floats(*rows, None, None)
    entry.require(0 < series.shape[-1] == series.shape[-2] <= _MOST_TERMS, "be square in its last two axes")
    return series


def _pack_analytic(part: HarmonicPart) -> Tree:
    sources, terms = part.sources, part.terms
    return {
        "constant": part.level,
        "skew": part.skew,
        "variables": {"piece": sources.piece, "center": sources.center, "scale": sources.scale},
        "terms": {
            "piece": terms.piece,
            "variable": terms.source,
            "function": np.nonzero(terms.form[:, None] == _TERMS)[1].reshape(len(terms)),
            "exponent": terms.exponent,
            "factor": part.factors,
        },
    }


def _read_analytic(entry: StoredValue, used: Bools) -> HarmonicPart:
    variables, given = entry["variables"], entry["terms"]
    owner = variables["piece"].indices(None, len(used))
    piece = given["piece"].indices(None, len(used))
    entry.require((np.diff(owner) >= 0).all() and (np.diff(piece) >= 0).all(), "be sorted by piece")
    sources = kernels.Sources(owner, variables["center"].points(len(owner)), variables["scale"].points(len(owner)))

    count = len(piece)
    variable = given["variable"].indices(count)
    form = _TERMS[given["function"].indices(count, len(_TERMS))]
    given.require((variable < np.bincount(owner, minlength=len(used))[piece]).all(), "name variables of their pieces")
    regular = (form == kernels.MONOMIAL) | (form == kernels.PARABOLOID)
    given.require((regular | (variable > 0)).all(), "be regular in a piece's first variable")
    # The last two columns serve only to build a basis.
    terms = kernels.Terms(piece, variable, form, given["exponent"].points(count), np.zeros(count), np.zeros(count))
    skew = entry["skew"].points(len(used))
    constant = entry["constant"].floats(len(used))
    return HarmonicPart(skew, sources, terms, constant, given["factor"].points(count))


def _pack_revolved(part: RevolvedPart) -> Tree:
    return _pack_analytic(part) | {"axis": part.axis}


def _read_revolved(entry: StoredValue, used: Bools) -> RevolvedPart:
    part = _read_analytic(entry, used)
    axis = entry["axis"].number()
    entry["axis"].require(bool((part.sources.center.real >= axis).all()), "lie left of all variables")
    entry.require(bool((part.terms.exponent.real >= 0).all()), "have no negative exponents")
    return RevolvedPart(part.skew, part.sources, part.terms, part.level, part.factors, axis)


def _pack_angles(part: SingularPart) -> Tree:
    sectors = part.sectors
    return {
        "piece": part.piece,
        "corner": part.corner,
        "turn": part.turn,
        "value": sectors.value,
        "slope": sectors.slope,
        "gauge": sectors.gauge,
        "coefficient": pack_tensors(sectors.coefficient),
    }


def _read_angles(entry: StoredValue, used: Bools) -> SingularPart:
    piece = entry["piece"].indices(None, len(used))
    count = len(piece)
    unused = np.zeros(len(piece), int)
    value, slope, gauge = (entry[name].floats(count) for name in ("value", "slope", "gauge"))
    sectors = Sectors(unused, unused, read_tensors(entry["coefficient"], count), 1 + 0j * unused, value, slope, gauge)
    corner, turn = entry["corner"].points(count), entry["turn"].points(count)
    return SingularPart(piece, corner, turn, sectors, Singularities.none(), np.zeros(len(used), bool))


def pack_tensors(tensors: Tensors) -> Tree:
    return {"mean": tensors.mean, "deviator": tensors.deviator}


def read_tensors(entry: StoredValue, count: int) -> Tensors:
    tensors = Tensors(entry["mean"].floats(count), entry["deviator"].points(count))
    entry.require((tensors.mean > 0).all(), "be positive")
    return tensors


def pack_table(table: Tabulated) -> Tree:
    return {"patches": pack_patches(table.patches), "label": table.label, "series": table.series}


def read_table(entry: StoredValue, n_labels: int, components: tuple[int, ...]) -> Tabulated:
    patches = read_patches(entry["patches"])
    series = _read_series(entry["series"], len(patches), None)
    entry["series"].require(series.shape[1] in components, f"have {' or '.join(map(str, components))} components")
    return Tabulated(patches, entry["label"].indices(len(patches), n_labels), series)


def _pack_tabulated(part: TabulatedPart) -> Tree:
    terms = part.terms
    corners = {"piece": terms.piece, "point": terms.points, "size": terms.size, "unbounded": terms.unbounded}
    return {"table": pack_table(part.table), "length": part.length, "corners": corners}


def _read_tabulated(entry: StoredValue, used: Bools) -> TabulatedPart:
    corners = entry["corners"]
    length = entry["length"].number()
    entry["length"].require(0 < length < np.inf, "be a length")
    piece = corners["piece"].indices(None, len(used))
    count = len(piece)
    columns = corners["point"].points(count), corners["size"].floats(count), corners["unbounded"].flags(count)
    return TabulatedPart(read_table(entry["table"], len(used), (3,)), length, SingularTerms(piece, *columns))


FORMS: dict[type, tuple[str, Callable[[Any], Tree], Callable[[StoredValue, Bools], Any]]] = {
    PolynomialField: ("polynomial", _pack_polynomial, _read_polynomial),
    HarmonicPart: ("analytic", _pack_analytic, _read_analytic),
    RevolvedPart: ("revolved", _pack_revolved, _read_revolved),
    SingularPart: ("angles", _pack_angles, _read_angles),
    TabulatedPart: ("tabulated", _pack_tabulated, _read_tabulated),
}
"""The classes that the file has a form for: its name there, and how to pack and to read it. Any other is tabulated."""
