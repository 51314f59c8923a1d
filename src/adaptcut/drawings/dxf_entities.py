"""The edges of each kind of DXF entity, from its own parameters. The numbers are group codes of the DXF reference."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
from ezdxf.entities import boundary_paths
from ezdxf.lldxf.const import DXFError
from ezdxf.lldxf.tagger import tag_compiler
from ezdxf.lldxf.tags import Tags
from ezdxf.lldxf.types import DXFTag
from ezdxf.math import OCS

from adaptcut.drawings import splines
from adaptcut.drawings.dxf_records import FLAGS, DxfRecord, as_number
from adaptcut.drawings.edges import Affine, Edge, Line, arc_about, arc_between, polygon
from adaptcut.drawings.hatch_gaps import bridges
from adaptcut.drawings.sketch import Fill, check_items
from adaptcut.errors import InputError

_CLOSED, _PERIODIC, _SPATIAL, _MESH = 1, 2, 8, 16 | 64
_FRAME_VERTEX = 16
_TEXT_BOX = 8
"""The flags of polylines and splines, that of a vertex which only steers a curve, and that of a hatch's path."""

_HATCH_STYLES: dict[int, Fill] = {0: "evenodd", 1: "outermost", 2: "any"}

_WHOLE_TURN = 1e-4
"""A sweep this close to 2 pi is 2 pi, rounded."""

_SAME_DIRECTION = 1e-6
"""Angles that are this close to any other whole number of turns apart make a whole turn too."""

_FLAT = 1e-6
"""A slope out of the plane that changes lengths by 1e-12 at most."""


@attrs.frozen
class Entity:
    """Strands in the coordinates of their block. They are the plan view of a `tilted` one, and the middle if `wide`."""

    strands: Sequence[Sequence[Edge]]
    fill: Fill | None = None
    tilted: bool = False
    wide: bool = False


def plane_of(record: DxfRecord) -> tuple[Affine, bool]:
    """The plan view of an entity's own coordinates, and whether they are tilted. A mirrored entity faces down."""
    normal = record.point(210, 0), record.number(230, 1)
    if abs(normal[0]) <= _FLAT * abs(normal[1]):
        return Affine(-1 + 0j if normal[1] < 0 else 1 + 0j), False
    axes = OCS((normal[0].real, normal[0].imag, normal[1]))
    x_axis, y_axis, z_axis = (complex(axis.x, axis.y) for axis in (axes.ux, axes.uy, axes.uz))
    return Affine(x_axis, y_axis, z_axis * record.number(30, record.number(38, 0))), True


def _in_plane(record: DxfRecord, strands: list[list[Edge]], fill: Fill | None = None, wide: bool = False) -> Entity:
    plane, tilted = plane_of(record)
    if plane != Affine():
        strands = [[edge.mapped(plane) for edge in strand] for strand in strands]
    return Entity(strands, fill, tilted, wide)


def _in_space(edges: list[Edge], heights: list[float]) -> Entity:
    rise = max(heights, default=0) - min(heights, default=0)
    return Entity([edges], tilted=rise > _FLAT * sum(abs(edge.end - edge.start) for edge in edges))


def _sweep(begin: float, finish: float) -> float:
    """The angle anticlockwise from one direction to another."""
    turns = round((finish - begin) / math.tau)
    # From just under 360 degrees to just over 0 is a short arc, so only a turn forwards may be rounded by much.
    if turns and abs(finish - begin - turns * math.tau) < (_WHOLE_TURN if turns == 1 else _SAME_DIRECTION):
        return math.tau
    return (finish - begin) % math.tau


def _circular(center: complex, radius: float, begin: float, finish: float) -> list[Edge]:
    """An arc between two angles in degrees. The sign of the radius means nothing."""
    radius = abs(radius)
    sweep = _sweep(math.radians(begin), math.radians(finish))
    return [arc_about(center, complex(radius), 1j * radius, math.radians(begin), sweep)] if radius and sweep else []


def _bulged(points: list[complex], bulges: list[float], closed: bool) -> list[Edge]:
    """A polyline. The bulge of each vertex is the tangent of a quarter of the turn on the way to the next."""
    check_items(len(points))
    sides = zip(points, points[1:] + points[:1] * closed, bulges, strict=False)
    return [arc_between(start, end, 4 * math.atan(bulge)) for start, end, bulge in sides if start != end]


def _line(record: DxfRecord) -> Entity:
    return _in_space([Line(record.point(10), record.point(11))], [record.number(30, 0), record.number(31, 0)])


def _circle(record: DxfRecord) -> Entity:
    return _in_plane(record, [_circular(record.point(10), record.number(40), 0, 360)])


def _arc(record: DxfRecord) -> Entity:
    return _in_plane(record, [_circular(record.point(10), record.number(40), record.number(50), record.number(51))])


def _ellipse(record: DxfRecord) -> Entity:
    """Unlike a circle's, its centre and axis are in the block's coordinates. The normal gives only the second axis."""
    major = record.point(11)
    lift = record.number(31, 0)
    lean = record.point(210, 0)
    up = record.number(230, 1)
    # This is the plan view of normal x major.
    minor = 1j * (up * major - lift * lean) / (math.hypot(abs(lean), up) or 1) if lean or up else 1j * major
    begin = record.number(41, 0)
    sweep = _sweep(begin, record.number(42, math.tau)) or math.tau
    arc = arc_about(record.point(10), major, record.number(40) * minor, begin, sweep)
    return Entity([[arc]], tilted=plane_of(record)[1])


def _light_polyline(record: DxfRecord) -> Entity:
    bulges: list[float] = []
    for code, value in record.tags:
        if code == 10:
            bulges.append(0.0)
        elif code == 42 and bulges:
            bulges[-1] = as_number(value)
    edges = _bulged(record.points(10), bulges, bool(record.whole(FLAGS) & _CLOSED))
    return _in_plane(record, [edges], wide=any(any(record.numbers(code)) for code in (40, 41, 43)))


def _polyline(record: DxfRecord) -> Entity | None:
    flags = record.whole(FLAGS)
    if flags & _MESH:
        return None
    vertices = [vertex for vertex in record.vertices if not vertex.whole(FLAGS) & _FRAME_VERTEX]
    edges = _bulged([v.point(10) for v in vertices], [v.number(42, 0) for v in vertices], bool(flags & _CLOSED))
    if flags & _SPATIAL:
        return _in_space(edges, [vertex.number(30, 0) for vertex in vertices])
    return _in_plane(record, [edges], wide=any(v.number(40, 0) or v.number(41, 0) for v in [record, *vertices]))


def _spline(record: DxfRecord) -> Entity:
    closed = bool(record.whole(FLAGS) & (_CLOSED | _PERIODIC))
    if points := record.points(10):
        edges = splines.from_control_points(points, record.whole(71, 3), record.numbers(40), record.numbers(41), closed)
        return _in_space(edges, record.numbers(30))
    edges = splines.through_fit_points(record.points(11), (record.point(12, 0), record.point(13, 0)), closed)
    return _in_space(edges, record.numbers(31))


def _solid(record: DxfRecord) -> Entity:
    """A filled quadrilateral, whose corners are listed in a zigzag."""
    last = record.point(13) if record.numbers(13) else record.point(12)
    return _in_plane(record, [polygon([record.point(10), record.point(11), last, record.point(12)])], "evenodd")


def _hatch(record: DxfRecord) -> Entity:
    # The paths lie between their count and the style. A pattern and seed points follow, and use the same codes.
    codes = [code for code, _ in record.tags]
    if 91 not in codes:
        raise InputError("it lacks group code 91")
    first = codes.index(91) + 1
    last = codes.index(75, first) if 75 in codes[first:] else len(codes)
    # The compiler looks one tag beyond each point.
    raw = [DXFTag(*tag) for tag in record.tags[first:last]] + [DXFTag(97, 0)]
    try:
        tags = Tags(list(tag_compiler(iter(raw)))[:-1])
        paths: Any = boundary_paths.BoundaryPaths.load_tags(tags) if tags else []
    except (DXFError, ValueError, LookupError, TypeError, AssertionError, ArithmeticError) as error:
        raise InputError(f"its boundary is damaged ({error})") from error
    if len(paths) != record.whole(91):
        raise InputError(f"it has {len(paths)} boundary paths, but should have {record.whole(91)}")
    # The gap that a hatch leaves around a label is no hole.
    strands = [_hatch_path(path) for path in paths if not path.path_type_flags & _TEXT_BOX]
    return _in_plane(record, strands, _HATCH_STYLES.get(record.whole(75), "evenodd"))


def _hatch_path(path: Any) -> list[Edge]:
    if isinstance(path, boundary_paths.PolylinePath):
        return _bulged([_point(v) for v in path.vertices], [as_number(v[2]) for v in path.vertices], closed=True)
    parts = [(edges, getattr(part, "ccw", True)) for part in path.edges if (edges := _hatch_edge(part))]
    ends = [(edges[0].start, edges[-1].end)[:: 1 if forwards else -1] for edges, forwards in parts]
    return [edge for edges, _ in parts for edge in edges] + bridges(ends)


def _hatch_edge(edge: Any) -> list[Edge]:
    """ezdxf has turned each arc anticlockwise. No style of hatch depends on the way in which an edge runs."""
    if isinstance(edge, boundary_paths.LineEdge):
        return [Line(_point(edge.start), _point(edge.end))]
    if isinstance(edge, boundary_paths.SplineEdge):
        if not edge.control_points:
            tangents = _point(edge.start_tangent or (0, 0)), _point(edge.end_tangent or (0, 0))
            return splines.through_fit_points(list(map(_point, edge.fit_points)), tangents, bool(edge.periodic))
        points = list(map(_point, edge.control_points))
        knots, weights = list(map(as_number, edge.knot_values)), list(map(as_number, edge.weights))
        return splines.from_control_points(points, edge.degree, knots, weights, bool(edge.periodic))
    begin, finish = as_number(edge.start_angle), as_number(edge.end_angle)
    if isinstance(edge, boundary_paths.ArcEdge):
        return _circular(_point(edge.center), as_number(edge.radius), begin, finish)
    # Here an ellipse has true angles, where the entity has parameters.
    major = _point(edge.major_axis)
    ratio = as_number(edge.ratio)
    begin, finish = (math.atan2(math.sin(a), ratio * math.cos(a)) for a in map(math.radians, (begin, finish)))
    whole = _sweep(math.radians(edge.start_angle), math.radians(edge.end_angle)) in (0, math.tau)
    sweep = math.tau if whole else (finish - begin) % math.tau
    return [arc_about(_point(edge.center), major, 1j * ratio * major, begin, sweep)]


def _point(vector: Any) -> complex:
    return complex(as_number(vector[0]), as_number(vector[1]))


READERS: dict[str, Callable[[DxfRecord], Entity | None]] = {
    "LINE": _line,
    "CIRCLE": _circle,
    "ARC": _arc,
    "ELLIPSE": _ellipse,
    "LWPOLYLINE": _light_polyline,
    "POLYLINE": _polyline,
    "SPLINE": _spline,
    "HATCH": _hatch,
    "SOLID": _solid,
    "TRACE": _solid,
}
"""The reader of each kind of entity. It gives None for a form of its entity that it cannot read."""
