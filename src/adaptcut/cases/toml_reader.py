"""The reader of .toml cases."""

import os
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path

import attrs
import numpy as np

from adaptcut.cases.body import Material, drawing_of, layout_of
from adaptcut.cases.case import Case
from adaptcut.cases.conditions import boundary_condition, interfaces
from adaptcut.cases.document import TomlDocument
from adaptcut.cases.encoding import read_case_text
from adaptcut.cases.entries import CaseEntry
from adaptcut.cases.goals import Goals
from adaptcut.cases.holding import where_they_hold
from adaptcut.cases.labels import definition_of, labels_of
from adaptcut.cases.pictures import pictures_of
from adaptcut.cases.shapes import Shapes
from adaptcut.common import limits
from adaptcut.common.validation import abridged, check_count, place
from adaptcut.drawings.drawing import Drawing
from adaptcut.drawings.labels import inner_points
from adaptcut.errors import AdaptcutWarning
from adaptcut.geometry.base import OUTSIDE
from adaptcut.geometry.layout import Layout
from adaptcut.problems.problem import Problem
from adaptcut.problems.units import METRES, Units

_SETTINGS = ("drawing", "domain", "remove", "tolerance", "unit", "depth", "axisymmetric", "rtol", "tol", "max_dofs")
_TABLES = ("shapes", "boundaries", "interfaces", "goals")

_FACES_CHECKED, _PLACES_SHOWN = 100, 4
"""So many of a drawing's largest faces are looked for in the body, and so many of the missing ones are listed."""


def read_toml(path: Path) -> Case:
    """The case in a TOML file."""
    text, notes = read_case_text(path, limits.MAX_CASE_BYTES)
    document = TomlDocument(os.fspath(path), text)
    top = CaseEntry(document.values(), (), document)
    given = top.table(["materials"], [*_SETTINGS, *_TABLES, "pictures"])
    tables = {key: given[key].named() if key in given else {} for key in ("materials", *_TABLES)}
    _check_settings_come_first(given, tables)
    options = _options(given)

    tolerance = given["tolerance"].not_negative() if "tolerance" in given else None
    drawing = drawing_of(given["drawing"], path.parent, tolerance) if "drawing" in given else None
    units = _units(given, drawing)
    shapes = Shapes(tables["shapes"], drawing)
    shapes.check_named()
    materials = {name: Material.of(entry, shapes) for name, entry in tables["materials"].items()}
    if not materials:
        raise given["materials"].error("There is no material. Add a table such as [materials.steel].")
    boundary = [boundary_condition(entry, shapes, materials, units) for entry in tables["boundaries"].values()]
    joints = interfaces(tables["interfaces"], materials)
    labels = labels_of(tables, [*boundary, *joints.values()], units)
    layout = layout_of(top, materials, shapes, tolerance)

    with top.blamed(), warnings.catch_warnings():
        # In a case that is an error, which is raised below with its place.
        warnings.filterwarnings("ignore", ".*covers no boundary", AdaptcutWarning)
        problem = Problem(
            layout,
            coefficient={name: np.divide(m.coefficient, units.length) for name, m in materials.items()},
            source={name: material.source * units.length for name, material in materials.items()},
            reaction={name: material.reaction * units.length for name, material in materials.items()},
            boundary=boundary,
            interfaces=joints,
            axisymmetric=units.axisymmetric,
            labels=labels,
        )

    maker = Goals(problem, shapes, list(materials), dict(where_they_hold(problem, tables["boundaries"])), units)
    goals = {name: maker.goal(entry) for name, entry in tables["goals"].items()}
    return Case(
        problem,
        {name: goal for name, (goal, _) in goals.items()},
        units={name: unit for name, (_, unit) in goals.items() if unit},
        notes=(*notes, str(units), *(_drawing_notes(drawing, layout, "unit" in given) if drawing else [])),
        options=options,
        definitions={name: definition_of(entry) for name, entry in tables["goals"].items()},
        pictures=pictures_of(given["pictures"], problem) if "pictures" in given else (),
    )


def _check_settings_come_first(given: dict[str, CaseEntry], tables: dict[str, dict[str, CaseEntry]]) -> None:
    """In TOML a line belongs to the [table] above it, so a setting that is added further down is misplaced."""
    for kind, table in tables.items():
        # Under [shapes], `remove = "bore"` would pass for a named shape, and do nothing.
        suspects = [(name, entry) for name, entry in table.items() if name not in given]
        for entry in table.values():
            suspects += entry.named().items() if isinstance(entry.value, dict) else []
        for key, entry in suspects:
            if key in _SETTINGS and (kind, key) != ("goals", "unit"):
                raise entry.error(
                    f"{key!r} is a setting of the whole case. Move it above the first [table], or choose another name."
                )


def _options(given: dict[str, CaseEntry]) -> dict[str, float]:
    options: dict[str, float] = {key: given[key].positive() for key in ("rtol", "tol") if key in given}
    if "max_dofs" in given:
        count = given["max_dofs"].positive()
        options["max_dofs"] = int(count) if count.is_integer() else count
        with given["max_dofs"].blamed():
            check_count("This", options["max_dofs"], 1, limits.MAX_DOFS)
    return options


def _units(given: dict[str, CaseEntry], drawing: Drawing | None) -> Units:
    if "unit" not in given:
        length = 1.0 if drawing is None or drawing.unit is None else drawing.unit
    elif isinstance(given["unit"].value, str):
        # Keyboards and word processors have several signs for one letter: two for mu, and wide ones in East Asia.
        plain = unicodedata.normalize("NFKC", given["unit"].value).strip()
        length = METRES[attrs.evolve(given["unit"], value=plain).choice(METRES, "units")]
    else:
        length = given["unit"].positive()
    axisymmetric = "axisymmetric" in given and given["axisymmetric"].flag()
    if axisymmetric and "depth" in given:
        raise given["depth"].error("A body of revolution has no depth. Remove this line.")
    return Units(length, length * given["depth"].positive() if "depth" in given else None, axisymmetric)


def _drawing_notes(drawing: Drawing, layout: Layout, has_unit: bool) -> Iterator[str]:
    if not has_unit:
        source = "The drawing states no unit" if drawing.unit is None else "That unit is the drawing's"
        yield f'{source}. To choose another, write for instance unit = "mm".'
    if drawing.skipped:
        yield f"Skipped in the drawing: {', '.join(f'{what} ({count})' for what, count in drawing.skipped.items())}."
    # A cavity that was given no material is an insulated hole, which is easy to overlook.
    arcs = layout.arcs()
    points = inner_points(drawing.faces[:_FACES_CHECKED])
    if len(empty := points[arcs.region_at(points - arcs.origin) == OUTSIDE]):
        places = abridged(list(empty), _PLACES_SHOWN, place)
        yield f"The body leaves out the drawing's faces at {places}."
