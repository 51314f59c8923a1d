"""`read_drawing`: from a file to a `Drawing`."""

import importlib
import os
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

from adaptcut.common import limits
from adaptcut.common.extras import import_advice
from adaptcut.common.threads import one_thread
from adaptcut.common.validation import check_tolerance
from adaptcut.drawings.drawing import Drawing
from adaptcut.drawings.repairing import repaired
from adaptcut.drawings.sketch import Sketch
from adaptcut.drawings.text import read_bytes
from adaptcut.errors import AdaptcutError, AdaptcutWarning, GeometryError, InputError, LimitError
from adaptcut.output.files import PathLike

_FORMATS = {".dxf": ("adaptcut.drawings.dxf", "ezdxf"), ".svg": ("adaptcut.drawings.svg", "svgelements")}
"""For each suffix, our module and the package that it needs."""

_DOUBTS_SHOWN = 5


def read_drawing(path: PathLike, tolerance: float | None = None) -> Drawing:
    """Read a DXF or SVG file. This needs the extra `cad`.

    Edges and ends that are closer than `tolerance`, a length in the file's units, are made to meet. By default each
    edge gets a tolerance of its own, which keeps the thin layers and small parts near it. That is at most 2e-5 of the
    drawing's size, or 3e-4 for a loose end.
    """
    check_tolerance(tolerance)
    data = read_bytes(path, limits.MAX_DRAWING_BYTES)
    # The bytes of a name that is not Unicode must still print.
    name = os.fsencode(Path(path).name).decode(errors="backslashreplace")
    try:
        with one_thread(), np.errstate(all="ignore"):
            sketch = _sketch(data, Path(path).suffix.lower())
            figures = sketch.figures
            painting, notes = repaired(figures, tolerance)
    except InputError as error:
        kind = next(kind for kind in (LimitError, GeometryError, InputError) if isinstance(error, kind))
        raise kind(f"{name}: {error}") from error

    notes += sketch.notes
    notes += [f"The {what} was skipped. {advice}" for what, advice in sketch.warnings.items()]
    if notes:
        more = f" There are {len(notes) - _DOUBTS_SHOWN} more in skipped." if len(notes) > _DOUBTS_SHOWN else ""
        warnings.warn(f"{name}: {' '.join(notes[:_DOUBTS_SHOWN])}{more}", AdaptcutWarning, stacklevel=2)

    members = defaultdict(list)
    for k, figure in enumerate(figures):
        for layer in figure.layers:
            members[layer].append(k)
    layers = {layer: np.array(rows) for layer, rows in members.items()}
    guides, whites = np.array([(figure.guide, figure.white) for figure in figures]).T
    return Drawing(name, sketch.unit, painting.tolerance, dict(sketch.skipped), painting, layers, guides, whites)


def _sketch(data: bytes, suffix: str) -> Sketch:
    if suffix not in _FORMATS:
        raise InputError("Its name must end in .dxf or .svg. Export the drawing in one of those formats.")
    module, package = _FORMATS[suffix]
    try:
        importlib.import_module(package)
    except Exception as error:  # A package that does not fit the versions around it can raise anything.
        raise AdaptcutError(import_advice(f"Reading {suffix[1:].upper()}", package, "cad", error)) from error
    sketch: Sketch = importlib.import_module(module).read(data)
    if not any(figure.layers for figure in sketch.figures):
        skipped = f" Skipped were: {', '.join(list(sketch.skipped)[:_DOUBTS_SHOWN])}." if sketch.skipped else ""
        raise GeometryError(f"It has no lines or curves to read.{skipped} Draw the section in lines, arcs and splines.")
    return sketch
