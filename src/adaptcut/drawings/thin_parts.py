"""The thin layers and narrow gaps that a drawing means, as opposed to those that its rounding leaves."""

from collections.abc import Sequence

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, best_by, components, label_rows
from adaptcut.drawings.chains import Chains, Drawn
from adaptcut.drawings.sketch import Figure
from adaptcut.geometry.narrows import THINNEST_LAYER, WIDEST_ROUNDING, clearances
from adaptcut.geometry.search import curves_below, overlapping_boxes
from adaptcut.geometry.strips import Strips, strips_between

_THINNEST_OF_PART = 1e-4
"""In a part that is small beside the drawing, a layer is meant from this fraction of the part's size."""

_WIDEST_CRACK = 2e-6
"""A hole in one layer and its plug on another are one outline if they agree to this fraction of the drawing."""

_EVEN = 0.01
"""The width of an even strip varies by less than this fraction."""

_DIGIT_NOISE = 1e-6
"""A number is a short decimal if it differs from one by no more than this fraction."""

_TYPED_DIGITS = 3
_LAST_DIGIT_ERROR = 2
"""A width looks typed if it has at most `_TYPED_DIGITS` digits, and is more than this many units of its last one."""


@attrs.frozen(eq=False)
class ThinParts(Table):
    """Narrow spaces that are meant: the two `curves` (n, 2) beside each, the `width` there, and a `point`.

    The first curve is of the smaller outline. A space is `plain` if no rounding could explain it, as with a layer that
    goes all the way round. It is not if one outline merely comes close to another.
    """

    curves: Ints
    width: Floats
    point: Points
    plain: Bools


def thin_parts(figures: Sequence[Figure], drawn: Drawn, chains: Chains, reach: float) -> tuple[ThinParts, Strips]:
    """The spaces up to `reach` wide that are meant, and the strips that may be either meant or rounding."""
    a, b = overlapping_boxes(drawn.curves, reach)
    size = chains.boxes.size[chains.chain]
    a, b = np.where((size[a] < size[b]) | ((size[a] == size[b]) & (chains.chain[a] < chains.chain[b])), (a, b), (b, a))
    thinnest = np.minimum(THINNEST_LAYER * drawn.size, _THINNEST_OF_PART * size)
    strips = strips_between(drawn.curves, a, b, reach)
    strips = strips[strips.parallel & (strips.width >= thinnest[strips.sides[:, 0] // 2])]
    sides = strips.sides // 2
    inner, outer = chains.chain[sides].T
    even = strips.least >= (1 - _EVEN) * strips.width
    typed = even & _looks_typed(strips.width)

    # Two edges of one outline are as its author wanted them.
    own = (inner == outer) & chains.loop[inner] & (strips.least >= thinnest[sides[:, 0]])
    wide = even & (strips.width > WIDEST_ROUNDING * size[sides[:, 0]])
    # A foil need not go all the way round. Its outlines then touch, and only its width tells it from rounding.
    lining = typed & (inner != outer) & chains.encloses[inner] & chains.encloses[outer]
    lining[lining] = _holds(drawn, chains, outer[lining], strips.middle[lining])
    crack = _is_crack(figures, drawn, chains, sides, strips.width)
    meant = own | wide | (lining & ~crack)
    along = ThinParts(sides, strips.least, strips.middle, np.ones(len(strips), bool))[meant]

    skew = strips[~even & (drawn.curves.terms[sides] == 0).all(axis=1)]
    apart = (chains.chain[a] != chains.chain[b]) & chains.encloses[chains.chain[a]] & chains.encloses[chains.chain[b]]
    between = _between_outlines(figures, drawn, chains, a[apart], b[apart], skew, thinnest, reach)
    found = ThinParts.join([along, between])
    doubtful = typed & ~meant & ~crack & drawn.visible[sides].all(axis=1)
    return found, strips[doubtful & ~np.isin(sides[:, 0], found.curves[:, 0])]


def _between_outlines(
    figures: Sequence[Figure],
    drawn: Drawn,
    chains: Chains,
    a: Ints,
    b: Ints,
    skew: Strips,
    thinnest: Floats,
    reach: float,
) -> ThinParts:
    """The spaces between outlines that nowhere touch, from pairs of their curves a and b, where a is of the smaller.

    `skew` are the strips between lines that are nearly parallel but not quite, as rounding leaves them.
    """
    width, point = clearances(drawn.curves, a, b, thinnest.min(), reach)
    near = width <= reach
    a, b, width, point = a[near], b[near], width[near], point[near]
    pair = label_rows(chains.chain[a], chains.chain[b])[1]
    # From here on there is a row for each pair of outlines, at the place where they are closest.
    closest = best_by(pair, -width)
    curves, least = np.column_stack([a, b])[closest], width[closest]
    inner, outer = chains.chain[curves].T
    clear = (least >= thinnest[curves[:, 0]]) & ~_is_crack(figures, drawn, chains, curves, least)

    margins = chains.boxes.margins(inner, outer)
    nested = clear & (margins.min(axis=0) > 0)
    nested[nested] = _holds(drawn, chains, outer[nested], drawn.curves.start[curves[nested, 0]])
    all_round = nested & (margins.max(axis=0) <= np.maximum(reach, WIDEST_ROUNDING * chains.boxes.size[inner]))
    # A skew strip is put down to rounding unless the outline is nested, stands alone, and has digits to spare.
    skew_pair = chains.chain[skew.sides // 2] @ np.array([1, 1j])
    alone = nested & ~np.isin(inner, [inner[~clear], outer[~clear]])
    rounded = np.isin(inner + 1j * outer, skew_pair) & ~alone
    rounded |= np.isin(inner + 1j * outer, skew_pair[_within_last_digit(drawn, skew)])
    wide = clear & ~rounded & (least > WIDEST_ROUNDING * chains.boxes.size[inner])
    # Curves that come close at a point have no strip to weld, unless they are side by side as copies are.
    curved = (drawn.curves.terms[curves] > 0).all(axis=1)
    copies = np.isin(np.arange(len(least)), pair[_side_by_side(drawn, a, b, reach)])
    near_miss = clear & ~rounded & (nested | (curved & ~copies))

    # A tile that only just misses its frame is meant to meet it, if it is welded to tiles that do.
    welded = ~(all_round | wide | near_miss)
    cluster = components(len(chains.loop), inner[welded], outer[welded])
    plain = all_round | wide
    meant = plain | (near_miss & (cluster[inner] != cluster[outer]))
    return ThinParts(np.column_stack([a, b]), width, point, plain[pair])[meant[pair]]


def _side_by_side(drawn: Drawn, a: Ints, b: Ints, reach: float) -> Bools:
    """Whether each pair of curves has a parallel strip between it."""
    strips = strips_between(drawn.curves, a, b, reach)
    first, second = (strips.sides[strips.parallel] // 2).T
    return np.isin(a + 1j * b, first + 1j * second)


def _within_last_digit(drawn: Drawn, strips: Strips) -> Bools:
    """Whether the ends of the lines beside each strip have so few decimals that rounding them can make it that wide."""
    lines = strips.sides // 2
    ends = np.hstack([drawn.curves.start[lines], drawn.curves.end[lines]]) + drawn.anchor
    # Each of the two lines can be off by half the diagonal of a step.
    step = 10.0 ** np.ceil(np.log10(strips.width / np.sqrt(2)))
    steps = np.hstack([ends.real, ends.imag]) / step[:, None]
    return np.isclose(steps, np.round(steps), rtol=0, atol=_DIGIT_NOISE).all(axis=1)


def _looks_typed(width: Floats) -> Bools:
    """Whether each width is a short decimal, such as 0.012, and more than rounding to its last digit would leave."""
    typed, short = np.zeros((2, len(width)), bool)
    for digits in range(_TYPED_DIGITS):
        units = width / 10.0 ** (np.floor(np.log10(width * (1 + _DIGIT_NOISE))) - digits)
        whole = ~short & np.isclose(units, np.round(units), rtol=_DIGIT_NOISE)
        typed |= whole & (np.round(units) > _LAST_DIGIT_ERROR)
        short |= whole
    return typed


def _around(drawn: Drawn, chains: Chains, points: Points) -> tuple[Ints, Ints]:
    """Pairs of a point and a loop that goes around it."""
    rows = np.flatnonzero(chains.loop[chains.chain] & drawn.original)
    chain, count = chains.chain[rows], len(chains.loop)
    below = curves_below(drawn.curves[rows], points, chains.boxes.upper.imag[chain])
    key, crossed = np.unique(np.concatenate([k * count + chain[curve] for curve, k, _ in below]), return_counts=True)
    return np.divmod(key[crossed % 2 == 1], count)


def _holds(drawn: Drawn, chains: Chains, chain: Ints, points: Points) -> Bools:
    """Whether each chain goes around its point. One with branches is taken to hold all that is in its box."""
    if not len(points):
        return np.zeros(0, bool)
    point, loop = _around(drawn, chains, points)
    corners = np.array([points - chains.boxes.lower[chain], chains.boxes.upper[chain] - points])
    in_box = (np.minimum(corners.real, corners.imag) > 0).all(axis=0)
    return np.where(chains.loop[chain], np.isin(np.arange(len(points)), point[loop == chain[point]]), in_box)


def _is_crack(figures: Sequence[Figure], drawn: Drawn, chains: Chains, curves: Ints, width: Floats) -> Bools:
    """Whether each space is a very fine one between a hole in one layer and an outline on another."""
    crack = (width > 0) & (width <= _WIDEST_CRACK * drawn.size)
    if not crack.any():
        return crack
    numbers: dict[tuple[str, ...], int] = {}
    layer = np.array([numbers.setdefault(each.layers, len(numbers)) for each in figures])[drawn.figure[drawn.strand]]
    chain_to_layer = np.zeros(len(chains.loop), int)
    chain_to_layer[chains.chain] = layer
    inner, outer = curves[crack].T
    point, loop = _around(drawn, chains, drawn.curves.start[outer])
    encloser = (loop != chains.chain[outer[point]]) & (chain_to_layer[loop] == layer[outer[point]])
    is_hole = np.bincount(point[encloser], minlength=len(outer)) % 2 == 1
    crack[crack] = is_hole & (layer[inner] != layer[outer])
    return crack
