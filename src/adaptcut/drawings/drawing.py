"""`Drawing`: the shapes in a DXF or SVG file."""

import difflib
import unicodedata
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, groups, min_by, sum_by
from adaptcut.common.validation import abridged, check_number, place
from adaptcut.drawings import picture
from adaptcut.drawings.labels import inner_points
from adaptcut.drawings.loose_ends import LooseEnds
from adaptcut.drawings.painting import Painting
from adaptcut.drawings.solids import solid_faces
from adaptcut.errors import AdaptcutWarning, GeometryError, InputError
from adaptcut.geometry.base import OUTSIDE
from adaptcut.geometry.shapes import Shape
from adaptcut.geometry.slit import Slit
from adaptcut.output.figures import canvas
from adaptcut.output.files import PathLike
from adaptcut.output.names import for_legend
from adaptcut.output.view import Window

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Layers = str | Sequence[str] | None

_LAYERS_SHOWN = 20
_FACES_SHOWN = 12

_OF_THICKNESS = 0.02
"""A point that is further than this fraction of a face's thickness from its edges is well inside it."""


@attrs.frozen(eq=False, repr=False, slots=False, getstate_setstate=True)
class Drawing:
    """The content of a DXF or SVG file, as `read_drawing` gives it. Coordinates are in the file's units, with y up.

    `name` is the file's name. `unit` is the length of its unit in metres, or None if the file does not say.
    `tolerance` is the greatest length within which any edge was mended. `skipped` counts what was left out, by kind.
    All the shapes of one drawing fit together.
    """

    name: str
    unit: float | None
    tolerance: float
    skipped: dict[str, int]
    _painting: Painting
    _layer_to_figures: dict[str, Ints]
    _guides: Bools
    _whites: Bools

    def __repr__(self) -> str:
        return f"Drawing({self.name!r}, layers={self.layers})"

    @property
    def layers(self) -> tuple[str, ...]:
        """The names of the layers that have edges, in the order in which they are first drawn on."""
        return tuple(self._layer_to_figures)

    @cached_property
    def faces(self) -> tuple[Shape, ...]:
        """Every area that the edges of all layers enclose, holes included, the largest first."""
        members = groups(self._numbers[:-1])
        return tuple(self._painting.faces.shape(rows, f"face {k} of {self.name}") for k, rows in members if k >= 0)

    @property
    def loose_ends(self) -> tuple[tuple[float, float], ...]:
        """The points (x, y) at which an edge ends without meeting another, the narrowest gap first."""
        return tuple((point.real, point.imag) for point in self._loose.point.tolist())

    def shape(self, layer: Layers = None) -> Shape:
        """The solid with its holes: of the whole drawing, of a layer, or of a list of layers taken together.

        What is filled or hatched is solid. Among bare outlines, one within a solid is a hole, and one within a hole is
        solid again. Loose ends give a warning, or an error if the solid's own outline seems to be open.
        """
        figures = self._figures(layer)
        name = self._called(layer)
        faces = self._painting.faces
        solid, doubtful = solid_faces(self._painting, figures)
        loose = LooseEnds.among(self._painting, figures)
        if not solid.any():
            advice = loose.described(faces) if len(loose) else "Check that it is thicker than the tolerance."
            raise GeometryError(f"There is no closed outline in {name}. {advice}")
        if len(loose):
            if (fatal := self._leaks(loose, solid, figures)).any():
                raise GeometryError(f"The solid of {name} is not closed. {loose[fatal].described(faces)}")
            _warn(f"Some edges of {name} bound nothing, and are left out. {loose.described(faces)}")
        for taken, kind in ((solid, "solid"), (~solid, "empty")):
            if (doubtful & taken).any():
                count, listed = self._listed(np.flatnonzero(doubtful & taken), figures)
                verb = "is a hole. It is" if count == 1 else "are holes. They are"
                _warn(
                    f"The outlines of {name} do not tell whether {listed} {verb} taken as {kind}. Hatch the solid, or "
                    "pick its parts with face(x, y)."
                )
        if len(covered := self._whited_out(figures)):
            _warn(
                f"A white fill of {name} covers another in {self._listed(covered, figures)[1]}, and is taken as solid. "
                "If it is a hole, subtract face(x, y), or cut it out of the path below."
            )
        return faces.shape(np.flatnonzero(solid), name)

    def face(self, x: float, y: float) -> Shape:
        """The one of `faces` that holds a point."""
        check_number("x", x)
        check_number("y", y)
        faces = self._painting.faces
        point = complex(x, y)
        # Rounding would decide the side of a point on an edge, so its surroundings must agree.
        margin = max(self._margins[faces.locate(point)[0]], faces.rounding)
        number, *near = self._numbers[faces.locate(point + margin * np.array([0, 1, 1j, -1, -1j]))]
        if any(other != number for other in near):
            raise GeometryError(f"{place(point)} is on an edge of {self.name}. Give a point well inside the face.")
        loose = self._loose[self._numbers[self._loose.face] == number]
        if number == OUTSIDE:
            (x0, y0), (x1, y1) = faces.slit_along(self._shown, self.name).bounds or ()
            extent = f"The drawing spans x from {x0:.6g} to {x1:.6g}, and y from {y0:.6g} to {y1:.6g}."
            raise GeometryError(
                f"No face of {self.name} holds {place(point)}. {loose.described(faces) if len(loose) else extent}"
            )
        if loose.breaks.any():
            _warn(f"The face at {place(point)} may have run into its neighbour. {loose[loose.breaks].described(faces)}")
        return self.faces[number]

    def lines(self, layer: Layers = None) -> Slit:
        """The edges of a layer, or of a list of layers, whether they close or not.

        With `on=` they select the boundary that they lie along, and `domain - lines` cuts the body there.
        """
        shown = self._painting.arcs_of(self._figures(layer))
        return self._painting.faces.slit_along(shown, f"lines of {self._called(layer)}")

    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None, window: Window | None = None) -> "Axes":
        """Draw the layers in colours, the solid in grey, the numbers of the faces, and the loose ends.

        `window` zooms in on the box between a lower left and an upper right corner.
        """
        painting = self._painting
        solid = solid_faces(painting, self._figures(None))[0]
        layers = {name: painting.arcs_of(self._figures(name)) for name in self.layers[: picture.MOST_LAYERS]}
        labels = inner_points(self.faces[: picture.MOST_LABELS])
        with canvas(ax, path) as axes:
            picture.draw(axes, painting.faces, solid, self._shown, layers, labels, self._loose.point, window)
            axes.set_title(for_legend(self.name))
        return axes

    @cached_property
    def _shown(self) -> Bools:
        return self._painting.arcs_of(self._figures(None))

    @cached_property
    def _margins(self) -> Floats:
        """How far a point must be from the edges of each face of the painting, and then of the outside."""
        faces = self._painting.faces
        lengths = np.tile(np.abs(faces.arcs.chord), 2)
        perimeter = sum_by(np.append(faces.left, faces.right) + 1, lengths, len(faces) + 1)[1:]
        thickness = np.append(2 * faces.areas / perimeter, np.inf)
        return np.minimum(self.tolerance, _OF_THICKNESS * thickness)

    @cached_property
    def _loose(self) -> LooseEnds:
        return LooseEnds.among(self._painting, self._figures(None))

    @cached_property
    def _numbers(self) -> Ints:
        """The place in `faces` of each face of the painting, which guides and clips also divide, and then -1."""
        region = self._painting.faces.merged(self._shown)
        areas = sum_by(region[:-1], self._painting.faces.areas, region.max() + 1)
        areas[0] = np.inf
        return np.argsort(np.argsort(-areas, kind="stable"))[region] - 1

    def _figures(self, layer: Layers) -> Bools:
        """Which figures are on some layers. Guides count only where there is nothing else."""
        members = list(self._layer_to_figures.values())
        choices = [np.concatenate(members)] if layer is None else [self._on(name) for name in _names(layer)]
        chosen = np.zeros(len(self._guides), bool)
        for figures in choices:
            guide = self._guides[figures]
            chosen[figures if guide.all() else figures[~guide]] = True
        return chosen

    def _on(self, layer: str) -> Ints:
        alike = [layer] if layer in self._layer_to_figures else [n for n in self.layers if _plain(n) == _plain(layer)]
        if len(alike) == 1:
            return self._layer_to_figures[alike[0]]
        if any(f"hidden layer {_plain(layer)!r}" in _plain(what) for what in self.skipped):
            raise InputError(f"Layer {layer!r} of {self.name} is hidden, so it was skipped. Show it, and save again.")
        guess = "".join(f" Did you mean {name!r}?" for name in difflib.get_close_matches(layer, self.layers, 1))
        listed = abridged(self.layers, _LAYERS_SHOWN)
        raise InputError(f"{self.name} has no edges on a layer {layer!r}.{guess} Its layers are {listed}.")

    def _called(self, layer: Layers) -> str:
        return self.name if layer is None else f"layer {' + '.join(map(repr, _names(layer)))} of {self.name}"

    def _listed(self, rows: Ints, figures: Bools) -> tuple[int, str]:
        """How many faces of some figures hold these faces of the painting, and words that give a point in each."""
        faces = self._painting.faces
        rows = np.unique(rows)
        # Other layers may divide a face. Its first part is its largest.
        rows = np.sort(rows[np.unique(faces.merged(self._painting.arcs_of(figures))[rows], return_index=True)[1]])
        places = ", ".join(map(place, inner_points([faces.shape([row]) for row in rows[:_FACES_SHOWN]])))
        more = f" and {len(rows) - _FACES_SHOWN} more" if len(rows) > _FACES_SHOWN else ""
        return len(rows), f"the face at {places}" if len(rows) == 1 else f"the {len(rows)} faces at {places}{more}"

    def _leaks(self, loose: LooseEnds, solid: Bools, figures: Bools) -> Bools:
        """The ends outside the solid whose edges nearly close, or go around a part of it that may then be a hole."""
        faces = self._painting.faces
        in_solid = np.append(solid, False)
        outside = ~in_solid[loose.face]
        if self._painting.filled[figures].any():
            return np.zeros(len(loose), bool)  # The fills say what is solid.
        largest = faces.shape([solid.argmax()]).bounds or ()
        lower, upper = (complex(*corner) for corner in largest)
        margins = np.array([lower - loose.lower, loose.upper - upper])
        return outside & (loose.breaks | ((margins.real > 0) & (margins.imag > 0)).all(axis=0))

    def _whited_out(self, figures: Bools) -> Ints:
        """The faces in which a white fill lies on an earlier one."""
        figure, face = (column[figures[self._painting.fills[0]]] for column in self._painting.fills)
        first = min_by(face, figure, len(self._painting.faces), len(figures))
        return face[self._whites[figure] & (figure > first[face])]


def _names(layer: Layers) -> list[str]:
    names = [layer] if isinstance(layer, str) else layer
    if not isinstance(names, list | tuple) or not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"layer must be the name of a layer, such as '0', or a list of names, not {layer!r}.")
    return list(names)


def _plain(name: str) -> str:
    """A layer's name as it is compared. DXF ignores case, and macOS may write an accent apart from its letter."""
    return unicodedata.normalize("NFC", name).lower()


def _warn(message: str) -> None:
    warnings.warn(message, AdaptcutWarning, stacklevel=3)
