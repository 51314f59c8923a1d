"""The drawing, the materials and the domain of a case file."""

import re
from pathlib import Path
from typing import Self

import attrs
import numpy as np

from adaptcut.cases.entries import CaseEntry
from adaptcut.cases.shapes import DRAWN_KEYS, Shapes, joined
from adaptcut.drawings.drawing import Drawing
from adaptcut.drawings.reading import read_drawing
from adaptcut.geometry.layout import Layout
from adaptcut.geometry.shapes import Shape

Matrix = list[list[float]]

_ELSEWHERE = re.compile(r"//|[a-z][a-z0-9+.-]+://", re.IGNORECASE)
"""The start of an address, or of the name of a Windows share. Opening that would contact its host."""


def drawing_of(entry: CaseEntry, folder: Path, tolerance: float | None) -> Drawing:
    """The drawing that an entry names, relative to the folder of the case."""
    entry.text()
    name = entry.value.replace("\\", "/")  # As it was typed: a file system may tell two forms of an accent apart.
    if _ELSEWHERE.match(name):
        raise entry.error("A case never fetches anything. Copy the drawing beside the case, and give its file name.")
    with entry.blamed():
        return read_drawing(folder / name, tolerance)


@attrs.frozen(eq=False)
class Material:
    """One table of [materials], in SI units. With no `shape` it fills what the others leave."""

    entry: CaseEntry
    shape: Shape | None
    coefficient: float | Matrix
    source: float
    reaction: float

    @classmethod
    def of(cls, entry: CaseEntry, shapes: Shapes) -> Self:
        """The material in an entry."""
        given = entry.table(["coefficient"], [*DRAWN_KEYS, "shape", "source", "reaction"])
        parts = shapes.drawn(given) + ([shapes.shape(given["shape"])] if "shape" in given else [])
        with entry.blamed():
            shape = joined("|", parts) if parts else None
        source = given["source"].number() if "source" in given else 0.0
        reaction = given["reaction"].not_negative() if "reaction" in given else 0.0
        return cls(entry, shape, _coefficient(given["coefficient"]), source, reaction)


def _coefficient(entry: CaseEntry) -> float | Matrix:
    if not isinstance(entry.value, list):
        return entry.positive()
    wanted = "a number, or a matrix [[axx, axy], [axy, ayy]]"
    (xx, xy), (yx, yy) = ([item.number() for item in row.items(wanted, 2)] for row in entry.items(wanted, 2))
    if xy != yx or xx <= 0 or xx * yy <= xy**2:
        raise entry.error("This matrix must be symmetric and positive definite: axx > 0, and axx ayy > axy^2.")
    return [[xx, xy], [yx, yy]]


def layout_of(top: CaseEntry, materials: dict[str, Material], shapes: Shapes, tolerance: float | None) -> Layout:
    """The materials, painted in the file's order on its domain."""
    given = top.named()
    regions = {name: material.shape for name, material in materials.items() if material.shape is not None}
    fillers = [name for name in materials if name not in regions]
    if len(fillers) > 1:
        raise materials[fillers[1]].entry.error(
            f"Only one material can fill what the others leave, and {fillers[0]!r} does. Say where this one is, with "
            "'layer', 'at' or 'shape'."
        )
    with given.get("domain", given["materials"]).blamed():
        domain = _domain(given, list(regions.values()), bool(fillers), shapes)
    if "remove" in given:
        with given["remove"].blamed():
            domain = joined("-", [domain, *map(shapes.shape, given["remove"].one_or_more())])
    # With no filler, the background has a name that is no material's, and must come out empty.
    background = fillers[0] if fillers else "(no material)"
    with top.blamed():
        layout = Layout(domain, regions, background, tolerance)

    arcs = layout.arcs()
    present = {arcs.regions[k] for k in np.setdiff1d([arcs.left, arcs.right], [-1])}
    if background in present and background not in materials:
        beside = arcs.outline(0).at(np.zeros(1))[0, 0]
        raise given["materials"].error(
            f"No material covers the domain beside {arcs.place(beside)}. Add one with only a coefficient, which fills "
            "what the others leave."
        )
    for name, material in materials.items():
        if name not in present:
            raise material.entry.error(
                "Nothing of this material is in the body: it is outside the domain, or others cover it. Later "
                "materials are painted over earlier ones."
            )
    return layout


def _domain(given: dict[str, CaseEntry], regions: list[Shape], has_filler: bool, shapes: Shapes) -> Shape:
    if "domain" in given:
        return shapes.shape(given["domain"])
    if not has_filler:
        return joined("|", regions)
    if shapes.drawing is None:
        raise given["materials"].error(
            "A material with no place fills the domain, but there is none. Give the file a 'domain' or a 'drawing' "
            "above its first [table], or give each material a 'shape'."
        )
    return joined("|", [shapes.drawing.shape(), *regions])
