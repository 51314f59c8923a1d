"""The `adaptcut inspect` command: what a drawing holds, in the terms that a case file uses."""

import argparse
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from string import ascii_uppercase

import numpy as np

from adaptcut.common import tolerances
from adaptcut.common.validation import place
from adaptcut.drawings.drawing import Drawing
from adaptcut.drawings.labels import inner_points
from adaptcut.drawings.loose_ends import LooseEnds
from adaptcut.drawings.picture import MOST_LABELS
from adaptcut.drawings.reading import read_drawing
from adaptcut.drawings.solids import solid_faces
from adaptcut.errors import AdaptcutError, OutputError
from adaptcut.output.figures import canvas, require
from adaptcut.output.zooms import Zoom, landmarks, mark_zoom, zooms_into

_UNITS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "micron": 1e-6, "inch": 0.0254, "foot": 0.3048, "mil": 2.54e-5}

_MOST_ROWS = 50
"""Layers and loose ends that are listed."""

_MOST_ZOOMS = 4

_INCHES = 9, 7
"""The room for the whole drawing. It holds the numbers of all `MOST_LABELS` faces."""

_PANEL_WIDTH, _PANEL_HEIGHT, _PANEL_GAP = 0.45, 0.55, 0.13
"""The size of a zoom, and the gap above it, as shares of that room."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("drawing", type=Path, metavar="DRAWING", help="a .dxf or .svg file")
    parser.add_argument("--tolerance", type=float, metavar="T", help="widest gap to mend, in the drawing's units")
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="folder for the picture (default: this one)"
    )


def report(path: Path, tolerance: float | None, folder: Path) -> Iterator[str]:
    """The lines to print. The picture is written before the last of them."""
    drawing = read_drawing(path, tolerance)
    yield from _summary(drawing)
    yield from _layers_and_faces(drawing)
    loose = drawing._loose
    rows = [
        (place(point), f"{gap:.2g}" if gap < math.inf else "")
        for point, gap in zip(loose.point, loose.gap, strict=True)
    ]
    yield from _table("Loose ends", ("at", "gap"), rows[:_MOST_ROWS], len(rows))
    skipped = [(what, str(count)) for what, count in drawing.skipped.items()]
    yield from _table("Skipped", ("what", "count"), skipped, len(skipped))

    # The suffix is kept, since part.png may well be the user's own picture of part.dxf.
    target = folder / f"{path.name}.png"
    yield ""
    try:
        _draw(drawing, target)
    except OutputError:
        raise
    except AdaptcutError as error:
        yield f"No picture was drawn. {error}"
    else:
        yield f"Wrote {target}."


def _draw(drawing: Drawing, target: Path) -> None:
    """Save a picture of the whole drawing, and below it zooms on the places where features crowd together."""
    faces = drawing._painting.faces
    edges = faces.arcs[drawing._shown]
    whole = Zoom.around(np.append(edges.start, edges.end))
    marks = landmarks(edges, np.zeros(0, complex), tolerances.coincidence(whole.size, faces.anchor))
    zooms = zooms_into(whole, marks, _MOST_ZOOMS)[0]

    figure = require("matplotlib.figure").Figure(figsize=_INCHES, layout="none")
    panels = {whole: figure.add_axes((0, 0, 1, 1))}
    drawing.plot(ax=panels[whole])
    # The panels hang below the figure, which grows to take them in when it is saved.
    top = panels[whole].get_position().y0
    for k, (letter, zoom) in enumerate(zip(ascii_uppercase, zooms, strict=False)):
        row, column = divmod(k, 2)
        box = (column * (1 - _PANEL_WIDTH), top - (row + 1) * (_PANEL_HEIGHT + _PANEL_GAP), _PANEL_WIDTH, _PANEL_HEIGHT)
        panel = drawing.plot(ax=figure.add_axes(box, anchor="N"), window=zoom.window(faces.anchor))
        panel.set_title(letter)
        panel.legend(handles=[], frameon=False)  # That of the whole picture serves.
        panels[zoom] = panel
        mark_zoom(panels[zoom.parent or whole], letter, zoom.window(faces.anchor))
    with canvas(panels[whole], target):
        pass  # All is drawn, and leaving the block saves it.


def _summary(drawing: Drawing) -> Iterator[str]:
    (x0, y0), (x1, y1) = drawing.lines().bounds or ()
    unit = "not stated"
    if drawing.unit is not None:
        names = [f" ({name})" for name, metres in _UNITS.items() if math.isclose(metres, drawing.unit)]
        unit = f"{drawing.unit:.6g} m{''.join(names)}"
    yield f"Drawing: {drawing.name}"
    yield f"Unit: {unit}"
    yield f"Extent: x from {x0 + 0:.6g} to {x1 + 0:.6g}, y from {y0 + 0:.6g} to {y1 + 0:.6g}"
    yield f"Tolerance: {drawing.tolerance:.2g}"


def _layers_and_faces(drawing: Drawing) -> Iterator[str]:
    painting = drawing._painting
    faces = drawing.faces[:MOST_LABELS]
    points = inner_points(faces)
    located = painting.faces.locate(points)
    layer_rows = []
    holders: list[list[str]] = [[] for _ in faces]
    for name in drawing.layers[:_MOST_ROWS]:
        figures = drawing._figures(name)
        solid = solid_faces(painting, figures)[0]
        loose = LooseEnds.among(painting, figures)
        layer_rows.append((repr(name), f"{painting.faces.areas[solid].sum():.9g}", str(len(loose))))
        for k in np.flatnonzero(np.append(solid, False)[located]):
            holders[k].append(repr(name))
    yield from _table("Layers", ("name", "solid area", "loose ends"), layer_rows, len(drawing.layers))

    solid = np.append(solid_faces(painting, drawing._figures(None))[0], False)[located]
    face_rows = [
        (str(k), place(points[k]), f"{face.area:.9g}", "solid" if solid[k] else "hole", ", ".join(holders[k]))
        for k, face in enumerate(faces)
    ]
    heads = ("number", "point inside", "area", "whole drawing", "solid in layers")
    yield from _table("Faces", heads, face_rows, len(drawing.faces))


def _table(title: str, heads: Sequence[str], rows: Sequence[Sequence[str]], count: int) -> Iterator[str]:
    yield ""
    yield f"{title}: {count or 'none'}"
    widths = [max(map(len, column)) for column in zip(heads, *rows, strict=True)]
    for row in [heads, *rows] if rows else []:
        yield "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
    if count > len(rows):
        yield f"  and {count - len(rows)} more"
