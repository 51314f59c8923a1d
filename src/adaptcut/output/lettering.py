"""Labels of places in a picture, moved aside where they would cover each other."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Points, Table
from adaptcut.output.figures import require
from adaptcut.output.finder import distance_to_nearest
from adaptcut.output.names import for_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LETTER_WIDTH, _LINE_HEIGHT, _PADDING = 0.68, 1.5, 0.7
"""A generous width of a letter, the height of a line, and the room beside a label, as multiples of the font's size."""

_INK = 0.7
"""The letters themselves fill about this share of a label's width and of its height."""

_SHRINKAGE = 0.75
"""A layout engine may later shrink the axes to about this share of their size, to make room for a legend."""

_ASIDE, _DETOUR, _FURTHEST = 0.8, 6, 40
"""In lines: the gap between a moved label and its place, how far it goes to keep off outlines, and how far at all."""

_BATCH = 200
"""So many places are tried at once. One of the first few is usually free."""

_ALONG_A_LINE = np.linspace(0.1, 0.9, 5)

_BACKING = {"boxstyle": "round,pad=0.12", "facecolor": "white", "linewidth": 0, "alpha": 0.9}


@attrs.frozen(eq=False)
class _Boxes(Table):
    """Rectangles by their centres and their half diagonals, in printer's points."""

    centre: Points
    half: Points

    def spare(self, centres: Points, half: complex) -> Bools:
        """Whether a box at each of the centres is clear of all these."""
        return np.logical_not(_within(centres[:, None] - self.centre, half + self.half).any(axis=1))


def write_labels(ax: "Axes", texts: Sequence[str], places: Points, outlines: Points, size: float, **style: Any) -> None:
    """Write each text at its place, if it fits there. Any other stands aside, with a line to its place.

    No label covers another, or the place of one that was moved. Earlier ones have the first choice, and all keep off
    the points of the `outlines` if they can. `size` is that of the font. The axes must have their limits already.
    """
    scale = _points_per_unit(ax)
    texts = list(map(for_legend, texts))
    halves = np.array([_half_diagonal(text, size) for text in texts], complex)
    anchors = places * scale
    outlines = outlines * scale
    corners = scale * (np.array(ax.get_xlim()) + 1j * np.array(ax.get_ylim()))
    fits = _within(anchors - corners.mean(), (corners[1] - corners[0]) / 2 - _INK * halves)
    for k in np.flatnonzero(fits):
        fits[k] = not _within(outlines - anchors[k], _INK * halves[k]).any()
    earlier = _Boxes(
        scale * np.array([complex(*text.get_position()) for text in ax.texts], complex),
        np.array([_half_diagonal(text.get_text(), float(text.get_fontsize())) for text in ax.texts], complex),
    )
    taken = _Boxes.join([earlier, _Boxes(anchors[~fits], 0 * anchors[~fits])])
    centres = anchors.copy()
    for k in np.argsort(~fits, kind="stable"):
        if not (fits[k] and taken.spare(anchors[[k]], halves[k])[0]):
            centres[k] = _first_free(anchors[k], _beside(anchors[k], halves[k], corners, outlines), halves[k], taken)
        taken = _Boxes.join([taken, _Boxes(centres[[k]], halves[[k]])])

    moved = centres != anchors
    ends = np.column_stack([places, np.where(moved, centres / scale, places)])
    pairs = np.stack([ends.real, ends.imag], axis=-1)
    if moved.any():
        collection = require("matplotlib.collections").LineCollection
        ax.add_collection(
            collection(pairs[moved], colors="0.2", linewidths=0.5, clip_on=False, zorder=4), autolim=False
        )
    style |= {"ha": "center", "va": "center", "fontsize": size, "zorder": 5, "annotation_clip": False}
    for text, (place, where), is_moved in zip(texts, pairs, moved, strict=True):
        ax.annotate(text, tuple(place), tuple(where), bbox=_BACKING if is_moved else None, **style)


def _half_diagonal(text: str, size: float) -> complex:
    return size * complex(_LETTER_WIDTH * len(text) + _PADDING, _LINE_HEIGHT) / 2


def _points_per_unit(ax: "Axes") -> float:
    """The printer's points in one unit of the coordinates, for axes whose two scales are equal."""
    figure: Any = ax.figure
    sides = ax.get_position(original=True).size * figure.bbox.size * 72 / figure.dpi
    spans = np.abs([np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())])
    return float((sides / spans).min()) * (1 if figure.figure.get_layout_engine() is None else _SHRINKAGE)


def _within(vectors: Points, half: Any) -> Bools:
    """Whether each vector ends within a box about 0."""
    return (np.abs(vectors.real) < np.real(half)) & (np.abs(vectors.imag) < np.imag(half))


def _beside(anchor: complex, half: complex, corners: Points, outlines: Points) -> Points:
    """Places for a label, from the best: within the `corners` of the axes, clear of the outlines, and near."""
    line = 2 * half.imag
    steps = line * np.arange(-_FURTHEST, _FURTHEST + 1)
    offsets = (steps[:, None] + 1j * steps).ravel()
    offsets = offsets[~_within(offsets, half + (1 + 1j) * _ASIDE * line)]
    is_inside = _within(anchor + offsets - corners.mean(), (corners[1] - corners[0]) / 2 - half)

    reach = half + (1 + 1j) * _DETOUR * line
    is_clear = _within(offsets, reach)
    nearby = outlines[_within(outlines - anchor, reach + half)] - anchor
    # Scaled so that the label is a square with sides of 2, it is nearly the disc of radius 1.2.
    squared = [points.real / half.real + 1j * points.imag / half.imag for points in (offsets[is_clear], nearby)]
    is_clear[is_clear] = distance_to_nearest(*squared) > 1.2
    return anchor + offsets[np.lexsort((np.abs(offsets), ~is_clear, ~is_inside))]


def _first_free(anchor: complex, centres: Points, half: complex, taken: _Boxes) -> complex:
    """The first of the centres at which a box covers none that is taken, or else the last.

    Among the first that are tried, one is preferred whose line to the `anchor` passes under no other label.
    """
    for start in range(0, len(centres), _BATCH):
        batch = centres[start : start + _BATCH]
        if len(free := batch[taken.spare(batch, half)]):
            in_sight = np.all([taken.spare(anchor + share * (free - anchor), 0) for share in _ALONG_A_LINE], axis=0)
            return complex(free[in_sight.argmax()])
    return complex(centres[-1])
