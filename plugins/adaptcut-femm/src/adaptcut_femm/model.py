"""What a FEMM file draws: nodes, edges and labels, each with its properties."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import attrs

from adaptcut import InputError, Units, read_case_text
from adaptcut_femm.physics import Physics
from adaptcut_femm.syntax import MAX_BYTES, Record, Sections, Value

NONE = -1
"""The index of no property."""

_METRES = {"inches": 0.0254, "millimeters": 1e-3, "centimeters": 1e-2, "meters": 1.0, "mils": 2.54e-5, "microns": 1e-6}
_METRES["micrometers"] = _METRES["microns"]

_DEFAULT_DEPTH = 1.0
"""In metres, whatever the unit. FEMM gives it to old files, which have none."""

_EXTERNAL, _DEFAULT = 1, 2
"""The flags of a label."""

_FINEST = 1e-9
"""Points that are closer than this share of the model's size are one. FEMM's own editor merges them at 1e-6."""


@attrs.frozen
class Node:
    """A point, with the indices of its point property and of its conductor."""

    place: str
    point: complex
    condition: int
    conductor: int


@attrs.frozen
class Edge:
    """A segment between two nodes, or an arc that turns anticlockwise by `angle` radians."""

    place: str
    start: int
    end: int
    angle: float
    boundary: int
    conductor: int


@attrs.frozen
class Label:
    """A point that gives its face a material. The default label also gives it to the faces that have no label."""

    place: str
    point: complex
    material: int
    is_external: bool
    is_default: bool


@attrs.frozen
class Model:
    """A whole file. Indices count from 0. Properties stay as records, since unused ones may be anything."""

    name: str
    physics: Physics
    units: Units
    header: Record
    point_properties: list[Record]
    boundaries: list[Record]
    materials: list[Record]
    conductors: list[Record]
    nodes: list[Node]
    edges: list[Edge]
    holes: list[complex]
    labels: list[Label]
    size: float
    notes: tuple[str, ...]

    @classmethod
    def read(cls, path: Path, physics: Physics) -> Self:
        """The model in a file."""
        text, notes = read_case_text(path, MAX_BYTES)
        sections = Sections.parse(os.fspath(path), text)
        header, lists, tables = sections.header, sections.lists, sections.tables
        units = _units(header)
        notes += tuple(_header_notes(header, units))
        nodes = [_node(row, sections) for row in tables["numpoints"]]
        edges = [_edge(row, sections, is_arc=False) for row in tables["numsegments"]]
        edges += [_edge(row, sections, is_arc=True) for row in tables["numarcsegments"]]
        if not edges:
            raise InputError(f"{sections.name} has no segments or arcs. Draw the model in FEMM, and save it again.")
        ends = [nodes[end].point for edge in edges for end in (edge.start, edge.end)]
        return cls(
            sections.name,
            physics,
            units,
            header,
            lists["pointprops"],
            lists["bdryprops"],
            lists["blockprops"],
            lists["conductorprops"],
            nodes,
            edges,
            [_point(row) for row in tables["numholes"]],
            [_label(row, sections) for row in tables["numblocklabels"]],
            max(abs(point - ends[0]) for point in ends),
            notes,
        )

    @property
    def tolerance(self) -> float:
        """The distance below which two points are one."""
        return _FINEST * self.size

    def ends(self, edge: Edge) -> tuple[complex, complex]:
        """Where an edge starts and ends."""
        return self.nodes[edge.start].point, self.nodes[edge.end].point

    def boundary_name(self, index: int) -> str:
        """The name of a boundary property."""
        return self.boundaries[index].name("<BdryName>")

    def conductor_name(self, index: int) -> str:
        """The name of a conductor."""
        return self.conductors[index].name("<ConductorName>")


def _units(header: Record) -> Units:
    length = _METRES[_word(header["[LengthUnits]"], list(_METRES))]
    if _word(header["[ProblemType]"], ["planar", "axisymmetric"]) == "axisymmetric":
        return Units(length, axisymmetric=True)
    return Units(length, length * header["[Depth]"].positive() if "[Depth]" in header else _DEFAULT_DEPTH)


def _header_notes(header: Record, units: Units) -> Iterator[str]:
    """How the header's gaps are understood. A time step from a previous solution is refused."""
    if "[Depth]" not in header and not units.axisymmetric:
        yield f"The file has no [Depth], so the depth is {_DEFAULT_DEPTH:g} m, as in FEMM."
    if step := header.number_or_zero("[dT]"):
        if "[PrevSoln]" in header and header.name("[PrevSoln]").strip():
            raise header["[dT]"].error(
                "The model is a time step from a previous solution, which adaptcut cannot solve yet. For the steady "
                "state, make it 0."
            )
        yield f"The time step of {step:g} s has no previous solution to start from, so the steady state is solved."


def _word(value: Value, known: list[str]) -> str:
    word = value.text.strip('"').lower()
    if word not in known:
        raise value.error(f"{value} is unknown. It must be one of {', '.join(known)}.")
    return word


def _line_of(row: list[Value]) -> str:
    return row[0].place.rpartition(", column")[0]


def _point(row: list[Value]) -> complex:
    return complex(row[0].number(), row[1].number())


def _property(row: list[Value], column: int, records: list[Record], what: str) -> int:
    """The file counts properties from 1, and has 0 for none. Older versions leave out the last columns."""
    return row[column].whole(0, len(records), what) - 1 if column < len(row) else NONE


def _node(row: list[Value], sections: Sections) -> Node:
    condition = _property(row, 2, sections.lists["pointprops"], "point properties")
    conductor = _property(row, 4, sections.lists["conductorprops"], "conductors")
    return Node(_line_of(row), _point(row), condition, conductor)


def _edge(row: list[Value], sections: Sections, is_arc: bool) -> Edge:
    start, end = (value.whole(0, len(sections.tables["numpoints"]) - 1, "nodes") for value in row[:2])
    degrees = row[2].number() if is_arc else 0.0
    if is_arc and not 0 < degrees < 360:
        raise row[2].error(f"An arc must turn by more than 0 and less than 360 degrees, not by {degrees:g}.")
    # An arc has one column more than a segment before these.
    boundary = _property(row, 3 + is_arc, sections.lists["bdryprops"], "boundary properties")
    conductor = _property(row, 6 + is_arc, sections.lists["conductorprops"], "conductors")
    return Edge(_line_of(row), start, end, math.radians(degrees), boundary, conductor)


def _label(row: list[Value], sections: Sections) -> Label:
    material = _property(row, 2, sections.lists["blockprops"], "materials")
    flags = row[5].whole(0, _EXTERNAL | _DEFAULT, "flags of a label") if len(row) > 5 else 0
    return Label(_line_of(row), _point(row), material, bool(flags & _EXTERNAL), bool(flags & _DEFAULT))
