"""Curves, outlines and meshes in the file's own terms. Each has a function that packs it, and one that reads it."""

from typing import Any, cast

import numpy as np

from adaptcut.common import limits
from adaptcut.common.arrays import Ints
from adaptcut.geometry.base import OUTSIDE, Arcs
from adaptcut.geometry.curves import DEGREE, Curves
from adaptcut.mesh.cut import CutMesh
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadtree import Quadtree
from adaptcut.mesh.tables import Faces, Fragments, Patches
from adaptcut.output.saved.archive import StoredValue
from adaptcut.output.saved.stand_ins import SavedCut

Tree = dict[str, Any]

_FURTHEST = 10
"""The bound on a patch's ends and on the terms of its bend, in sizes of the domain. No real patch comes near it."""


def pack_curves(curves: Curves) -> Tree:
    """The curves in the file's terms. Most curves of a mesh are straight, and store no bend."""
    bent = np.flatnonzero(curves.bend.any(axis=1))
    return {"start": curves.start + 0j, "end": curves.end + 0j, "bent": bent, "bend": curves.bend[bent] + 0j}


def read_curves(entry: StoredValue, count: int | None = None) -> Curves:
    start = entry["start"].points(count)
    bent = entry["bent"].indices(None, len(start))
    given = entry["bend"].points(len(bent), None)
    entry["bend"].require(given.shape[1] < DEGREE, f"have fewer than {DEGREE} columns")
    bend = np.zeros((len(start), given.shape[1]), complex)
    bend[bent] = given
    return Curves(start, entry["end"].points(len(start)), bend)


def pack_patches(patches: Patches) -> Tree:
    return {"floor": pack_curves(patches.lower), "roof": pack_curves(patches.upper)}


def read_patches(entry: StoredValue, fragment: Ints | None = None) -> Patches:
    lower = read_curves(entry["floor"], None if fragment is None else len(fragment))
    entry.require(len(lower), "have a patch")
    upper = read_curves(entry["roof"], len(lower))
    return Patches(lower, upper, np.zeros(len(lower), int) if fragment is None else fragment)


def require_near(entry: StoredValue, patches: Patches, arcs: Arcs) -> None:
    """Refuse patches far outside the domain. A picture halves each until it is small, which would fill the memory."""
    parts = [part for side in (patches.lower, patches.upper) for part in (side.start, side.end, side.bend)]
    reach = max(np.abs(part).max(initial=0) for part in parts)
    entry.require(reach <= _FURTHEST * arcs.size, "lie within the outlines")


def pack_outlines(arcs: Arcs) -> Tree:
    return {
        "origin": complex(arcs.origin),
        "regions": [str(name) for name in arcs.regions],
        "curves": pack_curves(arcs.curves),
        "left": arcs.left,
        "right": arcs.right,
        "slit": arcs.slit,
        "collapsed": arcs.collapsed,
        "weld": None if arcs.weld is None else float(arcs.weld),
        "periodic": [bool(flag) for flag in arcs.periodic],
    }


def read_outlines(entry: StoredValue) -> Arcs:
    regions = tuple(item.text() for item in entry["regions"].items())
    curves = read_curves(entry["curves"])
    count = len(curves)
    left, right = (entry[side].indices(count, len(regions), OUTSIDE) for side in ("left", "right"))
    entry.require(count and (np.maximum(left, right) != OUTSIDE).all(), "have curves, each beside a region")
    weld = None if entry["weld"].is_null else entry["weld"].number()
    entry["weld"].require(weld is None or 0 <= weld < np.inf, "be a length")
    along_x, along_y = (item.flag() for item in entry["periodic"].items(2))
    slit, collapsed = entry["slit"].flags(count), entry["collapsed"].flags(count)
    origin = entry["origin"].point()
    return Arcs(curves, left, right, regions, origin, slit, collapsed, weld=weld, periodic=(along_x, along_y))


def pack_mesh(mesh: MergedMesh) -> Tree:
    tree = mesh.cut.tree
    fragments = mesh.cut.fragments
    patches = mesh.cut.patches
    faces = mesh.cut.faces
    return {
        "grid": {"shape": tree.shape, "spacing": complex(tree.spacing)},
        "pieces": {"element": mesh.piece_to_element, "region": mesh.piece_to_region},
        "fragments": {
            "piece": mesh.fragment_to_piece,
            "level": tree.level[fragments.cell],
            "column": tree.column[fragments.cell],
            "row": tree.row[fragments.cell],
            "area": fragments.area,
            "lower_left": fragments.lower,
            "upper_right": fragments.upper,
            "whole": fragments.whole,
        },
        "patches": pack_patches(patches) | {"fragment": patches.fragment},
        "faces": {"curves": pack_curves(faces.curves), "left": faces.minus, "right": faces.plus},
    }


def read_mesh(entry: StoredValue, arcs: Arcs) -> MergedMesh:
    region = entry["pieces"]["region"].indices(None, len(arcs.regions))
    element = entry["pieces"]["element"].indices(len(region), len(region))
    entry["pieces"].require(len(region) and (np.diff(element) >= 0).all(), "be sorted by element")

    given = entry["fragments"]
    piece = given["piece"].indices(None, len(region))
    count = len(piece)
    tree, cell = _read_cells(entry["grid"], given, count)
    box = given["lower_left"].points(count), given["upper_right"].points(count)
    fragments = Fragments(cell, region[piece], given["area"].floats(count), *box, given["whole"].flags(count))

    patches = read_patches(entry["patches"], entry["patches"]["fragment"].indices(None, count))
    require_near(entry["patches"], patches, arcs)
    curves = read_curves(entry["faces"]["curves"])
    faces = Faces(curves, *(entry["faces"][side].indices(len(curves), count, OUTSIDE) for side in ("left", "right")))
    return MergedMesh(cast(CutMesh, SavedCut(arcs, tree, fragments, patches, faces)), piece, element, region)


def _read_cells(grid: StoredValue, fragments: StoredValue, count: int) -> tuple[Quadtree, Ints]:
    """The least quadtree that has the fragments' cells, and the cell of each."""
    columns, rows = (item.integer(1, limits.MAX_CELLS) for item in grid["shape"].items(2))
    spacing = grid["spacing"].point()
    grid.require(columns * rows <= limits.MAX_CELLS and min(spacing.real, spacing.imag) > 0, "be a possible grid")
    root_row, root_column = np.divmod(np.arange(columns * rows), columns)
    none = np.full(columns * rows, -1)
    tree = Quadtree((columns, rows), spacing, None, 0 * none, root_column, root_row, none, none)

    level = fragments["level"].indices(count, tree.max_level + 1)
    column, row = fragments["column"].indices(count), fragments["row"].indices(count)
    fragments.require(((column >> level < columns) & (row >> level < rows)).all(), "lie on the grid")
    node = (row >> level) * columns + (column >> level)
    for depth in range(1, level.max(initial=0) + 1):
        deeper = np.flatnonzero(level >= depth)
        tree = tree.split(node[deeper])
        shift = level[deeper] - depth
        node[deeper] = tree.child[node[deeper]] + (column[deeper] >> shift & 1) + 2 * (row[deeper] >> shift & 1)
    return tree, node
