"""Which terms each piece carries.

The relative error on a piece of degree p is typically `RATE`^p. The *level* of a singular function is the first degree
at which leaving it out would cause a larger error. So one number, the degree, refines polynomials, corners and poles
together.
"""

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, expand, max_by, rank_in_run, run_starts, starts
from adaptcut.geometry.neighbours import spacing
from adaptcut.mesh.graded_rule import WEAKEST_EXPONENT, Singularities
from adaptcut.singular.corners import Corners
from adaptcut.singular.poles import Circles
from adaptcut.singular.views import Outlines, Views
from adaptcut.strategies.spaces.harmonic import terms as forms
from adaptcut.strategies.spaces.harmonic.terms import Sources, Terms

RATE = 0.35
"""The factor by which one more degree should lower the error."""

_REACH = 4.0
"""No piece carries the functions of a point further away than this many of its radii."""

_ROOM_IN_RADII = 3.0
"""A piece counts as small next to a corner's room if more than this many of its radii fit in."""

_NEGLIGIBLE, _NEGLIGIBLE_IN_A_TEST = 1e-2, 1e-4
"""A term is left out if what it adds to the earlier ones, measured on the piece, is this far below the promise."""

_FOREMOST_DEGREE, _POLYNOMIAL_RANK = 4, 0.75
"""Polynomials up to this degree come before all singular functions, which makes the form exact for them whatever the
rule's error. Each further degree ranks with this much of a level."""

_UNSEEN_LENGTH = 0.2
"""The part of a piece's radius about a corner in which polynomials cannot follow a singular function."""

_RIPPLE_LENGTH = 1 / (2 * np.pi)
"""Corners a distance d apart ripple u with the wave number 2 pi / d, so each is felt within this fraction of d."""

_MULTIPOLE_DECAY = 0.4, 0.7
"""The least and the most that is expected of that ratio. Other neighbours than circles set the first."""

_FIRST_MULTIPOLE = 0.015
"""The multipoles that the neighbours induce are about this much smaller than a corner's terms of their level."""

_TOWARDS_THE_IMAGES = 0.7
"""u is singular at those images and not just at the centre, so a pole counts as this much of the way nearer."""

_CLEAR_OF_A_POLE = 0.9
"""A piece outside a circle comes no nearer to its centre than this many radii, even as chords."""

_HIGHEST_RIPPLE = 1.2
"""The first exponent of a weak corner is near 1."""

_MOST_CORNER_TERMS = 80
"""Per piece. Beyond this, smaller pieces are cheaper."""

_LEAST_MARGIN = 1e-3
"""Where polynomials keep the promise by themselves, this gives a function a level that is never reached."""


@attrs.frozen(eq=False)
class Choice:
    """The sources and terms of the pieces, and where those are singular.

    From its `corner_degree` on, a piece has the first function of each weak corner on its boundary.
    """

    sources: Sources
    terms: Terms
    singularities: Singularities
    corner_degree: Ints


def corner_views(outlines: Outlines, harmonic: Bools, corners: Corners) -> Views:
    """The views of the harmonic pieces from the corners near them."""
    return outlines.views(np.flatnonzero(harmonic), corners.points, _REACH)


def carrying_views(views: Views, corners: Corners, at_corner: Bools) -> tuple[Views, Bools]:
    """The views from the corners whose functions a piece may carry, and which corners are resolved.

    A corner is left to grading if any piece at it cannot take them, which `at_corner` says of the other kinds of piece.
    """
    touching = views.distance == 0
    resolved = corners.exact & (corners.lowest >= WEAKEST_EXPONENT) & ~at_corner
    resolved[views.point[touching & ~views.has_cut]] = False
    return views[views.has_cut & (resolved[views.point] | ~touching)], resolved


def choose(
    outlines: Outlines,
    degree: Ints,
    enriched_degree: Ints,
    singular_degree: Ints,
    corners: Corners,
    views: Views,
    circles: Circles,
) -> Choice:
    """Each piece's polynomials up to `enriched_degree`, and its other terms up to the level `singular_degree`.

    Both are 0 on pieces of other kinds.
    """
    pieces = np.flatnonzero(enriched_degree)
    pole_views = outlines.views(pieces, circles.center, _REACH)
    pole_views = pole_views[
        ~pole_views.encloses & (pole_views.distance > _CLEAR_OF_A_POLE * circles.radius[pole_views.point])
    ]

    # At first the sources are numbered through: the pieces' centres, the views from corners, and those from poles.
    radius = outlines.radius
    sources = Sources(
        np.concatenate([pieces, views.piece, pole_views.piece]),
        np.concatenate([outlines.center[pieces], views.center, pole_views.center]),
        np.concatenate([1 / radius[pieces], views.turn / radius[views.piece], pole_views.turn / pole_views.distance]),
    )
    corner_terms, corner_degree = _corner_terms(views, corners, radius, degree, singular_degree, len(pieces))
    terms = Terms.join(
        [
            _polynomial_terms(pieces, enriched_degree),
            corner_terms,
            _pole_terms(pole_views, circles, radius, degree, singular_degree, len(pieces) + len(views)),
        ]
    )
    # Rounding takes the last of several nearly dependent functions, so the more important ones come first.
    importance = np.where(terms.source < len(pieces), (terms.level - _FOREMOST_DEGREE) * _POLYNOMIAL_RANK, terms.level)
    terms = terms[np.lexsort((importance, terms.level > degree[terms.piece], terms.piece))]

    used = np.flatnonzero(np.bincount(terms.source, minlength=len(sources)))
    used = used[np.argsort(sources.piece[used], kind="stable")]
    number = np.zeros(len(sources), int)
    number[used] = rank_in_run(sources.piece[used])
    lowest = np.concatenate([np.zeros(len(pieces)), corners.lowest[views.point], np.zeros(len(pole_views))])
    order = max_by(terms.source, np.where(terms.form == forms.POLE, -terms.exponent.real, 0), len(sources), 0)
    singular = used[used >= len(pieces)]
    piece = sources.piece[singular]
    singularities = Singularities(
        piece, sources.center[singular], lowest[singular], order[singular].astype(int), outlines.skew[piece]
    )
    return Choice(sources[used], attrs.evolve(terms, source=number[terms.source]), singularities, corner_degree)


def _level(amplitude: Floats, distance: Floats, rate: Floats | float = RATE) -> Floats:
    """The degree at which a function of this size starts to matter, if it is singular so many radii from the piece.

    Polynomials of degree p miss (1 + distance)^-p of it, and that is set against rate^p.
    """
    margin = np.maximum(-np.log(rate * (1 + distance)), _LEAST_MARGIN)
    return np.maximum(-np.log(np.maximum(amplitude, 1e-300)) / margin, 1)


def _polynomial_terms(pieces: Ints, enriched_degree: Ints) -> Terms:
    """The monomials and, in the place of the constant, the paraboloid."""
    source, power = expand(0 * pieces, enriched_degree[pieces] + 1)
    form = np.where(power == 0, forms.PARABOLOID, forms.MONOMIAL)
    return Terms(pieces[source], source, form, power.astype(complex), np.maximum(power, 1.0), np.zeros(len(power)))


def _corner_terms(
    views: Views, corners: Corners, radius: Floats, degree: Ints, enriched_degree: Ints, first_source: int
) -> tuple[Terms, Ints]:
    """The terms, and `Choice.corner_degree`.

    A mode's size is its share, times the power of the length where it is felt.
    """
    first_mode = starts(np.bincount(corners.modes.corner, minlength=len(corners.points)))
    view, mode = expand(first_mode[views.point], first_mode[views.point + 1])
    modes, piece = corners.modes[mode], views.piece[view]
    room = corners.room[modes.corner] / radius[piece]
    power = modes.exponent.real
    felt = np.minimum(_UNSEEN_LENGTH, _RIPPLE_LENGTH * room)
    # On a small piece each order is smaller in proportion, and each degree gains that much more.
    scale = np.minimum(_ROOM_IN_RADII / room, 1)
    # Where a piece has many corners, their errors add up in squares.
    crowd = np.sqrt(np.maximum(1 / room, 1))
    level = _level(modes.share * crowd * (felt * scale) ** power, views.distance[view] / radius[piece], RATE * scale)
    least = _least(level, degree[piece], RATE * scale) / scale**power
    form = np.where(modes.logarithmic, forms.POWER_LOG, forms.POWER)
    terms = Terms(piece, first_source + view, form, modes.exponent, level, least)[level <= enriched_degree[piece]]
    terms = terms[np.lexsort((terms.level, terms.piece))]
    leading = run_starts(view) & (views.distance[view] == 0) & (power < _HIGHEST_RIPPLE)
    corner_degree = max_by(piece[leading], np.ceil(level[leading]).astype(int), len(degree), 0)
    return terms[rank_in_run(terms.piece) < _MOST_CORNER_TERMS], corner_degree


def _least(level: Floats, degree: Ints, rate: Floats | float) -> Floats:
    """`Terms.least` for a function whose coefficient is about 1."""
    return np.where(level <= degree, _NEGLIGIBLE, _NEGLIGIBLE_IN_A_TEST) * rate**degree


def _multipole_decay(circles: Circles) -> Floats:
    """The ratio of each multipole to the last. It is the radius at which the images of the nearest circle gather."""
    half_way = np.clip(spacing(circles.center) / (2 * circles.radius), 1, 1e3)
    return np.clip(half_way - np.sqrt(half_way**2 - 1), *_MULTIPOLE_DECAY)


def _pole_terms(
    views: Views, circles: Circles, radius: Floats, degree: Ints, enriched_degree: Ints, first_source: int
) -> Terms:
    """The inverse powers, with the logarithm in the place of the constant."""
    images = (_multipole_decay(circles) * circles.radius)[views.point]
    ratio = images / np.maximum(views.distance, circles.radius[views.point])
    per_order = _level(ratio, (views.distance - _TOWARDS_THE_IMAGES * images) / radius[views.piece])
    highest = (enriched_degree[views.piece] / per_order).astype(int)
    view, order = expand(0 * highest, highest + (highest > 0))
    piece = views.piece[view]
    level = per_order[view] * np.maximum(order, 1)
    least = _least(level, degree[piece], RATE) / (_FIRST_MULTIPOLE * ratio[view] ** order)
    form = np.where(order == 0, forms.LOG_MODULUS, forms.POLE)
    terms = Terms(piece, first_source + view, form, -order.astype(complex), level, least)
    # u has no term in the angle. But an estimator sees an error in the logarithm's trace only through that.
    angles = terms[(order == 0) & views.has_cut[view]]
    as_tests = attrs.evolve(
        angles, form=0 * angles.form + forms.POWER_LOG, level=enriched_degree[angles.piece].astype(float)
    )
    return Terms.join([terms, as_tests])
