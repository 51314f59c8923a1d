"""From the many short arcs that adaptive fitting leaves to a few long ones."""

import attrs
import numpy as np

from adaptcut.common.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    as_points,
    best_by,
    cross,
    dot,
    expand,
    max_by,
    min_by,
    sum_by,
)
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.fitted.fitting import FRACTIONS, MAX_TURN, fit, following, monotone, tangent_range
from adaptcut.geometry.fitted.junctions import SPECK, rejoined

_BATCH = 1024
"""Chains are fitted this many at a time, which bounds the memory."""

_LEEWAY = 3
"""A long arc may miss by this many tolerances of the short ones. It is fitted to them, so it inherits their noise."""

_MISFIT_SHARE = 1 / 2
"""The part of that leeway which the misfit at the samples may use. The rest is for what lies between them."""

_STILL_SHARE = 1 / 4
"""A piece that moves by less than this part of the leeway in x or in y has no heading along that axis."""

_EVIDENT_KINK = 1000
"""No fit is tried across a joint whose angle, times the shorter piece, is this many tolerances. Noise gives a few."""

_CLEAR_HEADING = 1e6
"""Only a piece longer than this many tolerances counts towards a chain's turn. Its heading is good to 1e-6 radians."""

_LEFTOVER = 8
"""An arc this many times shorter than its neighbour is a leftover of the splitting, and the two are evened out."""

_STANDS_OUT = 32
"""Where the fit needed arcs this many times shorter than elsewhere in a chain, five bisections, it is not smooth."""

_LEAST_WEIGHT = 1e-9
_LEAST_WIDTH = 1e-30
"""Floors that keep 0 / 0 out: of a piece's weight, in tolerances, and of its span of the parameter."""

_STALLED = 1e-3
_INTERIOR = 0.9
"""An arc whose speed falls below that part of its chord, at |s| below this, hides a cusp. It may stall at an end."""


def coarsened(fine: Curves, loop: Ints, tolerance: float, knots: Floats | None = None) -> Curves:
    """The outline, as `Primitive._outline` promises it, of loops that were fitted to `tolerance`.

    The arcs come in order, loop by loop. `knots` (n + 1,) are the parameters in [0, 1] at the ends of the arcs of a
    single parametric loop. They allow fits in that parameter, which unlike graphs can end in a cusp.
    """
    pieces, parent, begin = monotone(fine, tolerance)
    time = None if knots is None else knots[parent] + begin * np.diff(knots)[parent]
    chains = _ShortArcs(pieces, loop[parent], np.abs(fine.chord)[parent], time, _LEEWAY * tolerance)
    first, arcs = chains.balanced(*chains.merged(*chains.divided()))
    return rejoined(arcs, chains.loop[first], chains.tolerance)


def _disjoint(left: Ints, right: Ints, candidates: Ints) -> Ints:
    """The candidate pairs that share no member with one chosen before them."""
    taken: set[int] = set()
    chosen = []
    for k in candidates.tolist():
        if left[k] not in taken and right[k] not in taken:
            taken |= {left[k], right[k]}
            chosen.append(k)
    return np.array(chosen, int)


@attrs.frozen(eq=False)
class _ShortArcs:
    """Loops of monotone pieces. A chain is `count` pieces from `first` on, and is to be replaced by one arc.

    `grain` is the length of the fitted arc that each piece is part of, which is least where the curve is not smooth.
    """

    pieces: Curves
    loop: Ints
    grain: Floats
    time: Floats | None
    tolerance: float

    def divided(self) -> tuple[Ints, Curves]:
        """The first pieces and the arcs of chains that cover the loops, found by splitting those that do not fit."""
        first = np.flatnonzero(self._evident_breaks())
        count = self._counts(first)
        firsts, fits = [], []
        while len(first):
            arcs, good = self._refit(first, count)
            firsts.append(first[good])
            fits.append(arcs[good])
            first, count = self._split(first[~good], count[~good])
        first = np.concatenate(firsts)
        return np.sort(first), Curves.join(fits)[np.argsort(first)]

    def merged(self, first: Ints, arcs: Curves) -> tuple[Ints, Curves]:
        """The first pieces and the arcs of the chains, after joining neighbours for as long as they fit one arc."""
        untried = np.ones(len(first), bool)
        while True:
            after = following(self.loop[first])
            count = self._counts(first)
            # A speck at a kink would pull a long arc off its course. `rejoined` removes it without harm.
            speck = np.abs(arcs.chord) < SPECK * self.tolerance
            more_than_two = after[after] != np.arange(len(first))
            rows = np.flatnonzero(untried & (speck == speck[after]) & more_than_two)
            joined, good = self._refit(first[rows], count[rows] + count[after[rows]])
            if not good.any():
                return first, arcs
            # A pair that failed is tried again only once one of its chains has grown. The shortest pairs go first.
            untried[:] = False
            untried[rows[good]] = True
            chosen = _disjoint(rows, after[rows], np.flatnonzero(good)[np.argsort(np.abs(joined.chord[good]))])
            # `source` picks the arc of each chain from the old arcs followed by the joined ones.
            source = np.arange(len(first))
            source[rows[chosen]] = len(first) + chosen
            untried[rows[chosen]] = untried[after[rows[chosen]]]
            keep = np.delete(np.arange(len(first)), after[rows[chosen]])
            first = first[keep]
            arcs = Curves.join([arcs, joined])[source[keep]]
            untried = untried[keep]

    def balanced(self, first: Ints, arcs: Curves) -> tuple[Ints, Curves]:
        """The chains, with a long curved arc and a short leftover split anew in their middle if both halves fit."""
        after = following(self.loop[first])
        count = self._counts(first)
        length = np.abs(arcs.chord)
        shorter = np.minimum(length, length[after])
        longer = np.maximum(length, length[after])
        free = ~self._evident_breaks()[first[after]] & (count + count[after] > 2)
        free &= np.where(length == longer, arcs.terms, arcs.terms[after]) > 0
        rows = np.flatnonzero(free & (shorter < longer / _LEFTOVER) & (shorter >= SPECK * self.tolerance))
        if not len(rows):
            return first, arcs
        n = len(rows)
        total = count[rows] + count[after[rows]]
        half = self._half(first[rows], total)
        middle = self._ahead(first[rows], half)
        halves, good = self._refit(np.append(first[rows], middle), np.append(half, total - half))
        chosen = _disjoint(rows, after[rows], np.flatnonzero(good[:n] & good[n:]))
        first, source = first.copy(), np.arange(len(first))
        first[after[rows[chosen]]] = middle[chosen]
        source[rows[chosen]] = len(first) + chosen
        source[after[rows[chosen]]] = len(first) + n + chosen
        return np.sort(first), Curves.join([arcs, halves])[source[np.argsort(first)]]

    def _evident_breaks(self) -> Bools:
        """The pieces that start at a kink, beside a speck or where x or y turns back, and at least one in each loop."""
        after = following(self.loop)
        chord = self.pieces.chord
        steps = np.array([chord.real, chord.imag])
        heading = np.sign(steps) * (np.abs(steps) > _STILL_SHARE * self.tolerance)
        tangents = self.pieces.end_directions()
        jump = np.abs(tangents[after, 0] - tangents[:, 1])
        shorter = np.minimum(np.abs(chord), np.abs(chord[after]))
        breaks = np.zeros(len(after), bool)
        breaks[after] = (heading != heading[:, after]).any(axis=0) | (jump * shorter > _EVIDENT_KINK * self.tolerance)
        speck = self.grain < SPECK * self.tolerance
        breaks[after] |= speck != speck[after]
        breaks[best_by(self.loop, breaks.astype(float))] = True
        return breaks

    def _counts(self, first: Ints) -> Ints:
        """The lengths of the chains that run from each of the sorted pieces `first` to the next."""
        return (first[following(self.loop[first])] - first - 1) % np.bincount(self.loop)[self.loop[first]] + 1

    def _ahead(self, piece: Ints, steps: Ints) -> Ints:
        """The piece that is so many steps further around its loop."""
        size = np.bincount(self.loop)
        base = (np.cumsum(size) - size)[self.loop[piece]]
        return base + (piece - base + steps) % size[self.loop[piece]]

    def _members(self, first: Ints, count: Ints) -> tuple[Ints, Ints, Ints]:
        """For all the pieces of the chains, in order: the chain, the rank in it, and the piece."""
        chain, rank = expand(np.zeros(len(first), int), count)
        return chain, rank, self._ahead(first[chain], rank)

    def _split(self, first: Ints, count: Ints) -> tuple[Ints, Ints]:
        """Cut each chain on both sides of its finest pieces if they stand out, and otherwise in the middle."""
        n = len(first)
        chain, rank, piece = self._members(first, count)
        grain = self.grain[piece]
        finest = min_by(chain, grain, n)
        singular = (finest < max_by(chain, grain, n) / _STANDS_OUT)[chain]
        # Bisection leaves lengths that differ by factors of 2, so this takes the finest pieces and the next finest.
        suspect = singular & (grain <= 2 * finest[chain])
        cut = (rank == 0) | suspect | np.roll(suspect, 1) | (~singular & (rank == self._half(first, count)[chain]))
        return piece[cut], np.diff(np.flatnonzero(cut), append=len(cut))

    def _half(self, first: Ints, count: Ints) -> Ints:
        """How many pieces make up half of each chain: of its turning if that is too much for one arc, or its length."""
        n = len(first)
        chain, rank, piece = self._members(first, count)
        members = self.pieces[piece]
        low, high = tangent_range(members)
        weight = np.where((sum_by(chain, high - low, n) > MAX_TURN)[chain], high - low, np.abs(members.chord))
        weight += _LEAST_WEIGHT * self.tolerance
        share = weight / sum_by(chain, weight, n)[chain]
        # The shares of each chain add up to 1, so taking off its number restarts the running sum.
        before = np.cumsum(share) - share - chain
        return rank[best_by(chain, np.where(rank > 0, -np.abs(before - 0.5), -np.inf))]

    def _refit(self, first: Ints, count: Ints) -> tuple[Curves, Bools]:
        """An arc for each chain, and whether it is acceptable. A single piece always is."""
        n = len(first)
        if n > _BATCH:
            results = [self._refit(first[k : k + _BATCH], count[k : k + _BATCH]) for k in range(0, n, _BATCH)]
            return Curves.join([arcs for arcs, _ in results]), np.concatenate([good for _, good in results])
        rows = np.flatnonzero(self._may_fit(first, count))
        # `choice` picks the arc of each chain from all the options laid end to end. A later fit overrules an earlier.
        options = [self.pieces[first]]
        choice = np.arange(n)
        fitted = count == 1
        for by_time in (False,) if self.time is None else (True, False):
            if not len(rows):
                break
            arcs, good = self._attempt(first[rows], count[rows], by_time)
            choice[rows[good]] = sum(map(len, options)) + np.flatnonzero(good)
            fitted[rows[good]] = True
            options.append(arcs)
            # Only a graph shows that a stretch run at varying speed is straight.
            height = np.abs(cross(np.sign(arcs.chord)[:, None], arcs.bend)).max(axis=1, initial=0)
            rows = rows[~good | ((arcs.terms > 0) & (height <= self.tolerance))]
        return Curves.join(options)[choice], fitted

    def _may_fit(self, first: Ints, count: Ints) -> Bools:
        """Whether the chords of each chain are monotone together and turn little. That is cheaper to see than a fit."""
        n = len(first)
        chain, _, piece = self._members(first, count)
        steps = self.pieces.chord[piece]
        chord = self.pieces.end[self._ahead(first, count - 1)] - self.pieces.start[first]
        # A monotone path travels no further in x and in y than its chord does.
        travel = sum_by(chain, np.abs(steps.real) + np.abs(steps.imag), n)
        onward = (travel - np.abs(chord.real) - np.abs(chord.imag) <= self.tolerance) & (chord != 0)
        heading = np.angle(steps * chord[chain].conj()) * (np.abs(steps) > _CLEAR_HEADING * self.tolerance)
        return onward & (max_by(chain, heading, n) - min_by(chain, heading, n) <= MAX_TURN)

    def _attempt(self, first: Ints, count: Ints, by_time: bool) -> tuple[Curves, Bools]:
        """Fit each chain in the curve's own parameter, or else as a graph over its chord."""
        chain, _, piece = self._members(first, count)
        members = self.pieces[piece]
        last = np.cumsum(count) - 1
        start = self.pieces.start[first]
        end = members.end[last]
        direction = (end - start) / np.abs(end - start)

        # Each piece starts at a `position` between 0 and its chain's `total`, in time or along the chord.
        if by_time and self.time is not None:
            width = np.maximum(np.diff(self.time, append=1.0), _LEAST_WIDTH)[piece]
            position = (self.time[piece] - self.time[first][chain]) % 1
            total = (position + width)[last]
            holder, remainder = _sample_places(chain, position, total, count)
            s = np.clip(2 * remainder / width[holder] - 1, -1, 1)
            samples = _samples(members[holder], s, start, end)
        else:
            position = dot(members.start - start[chain], direction[chain])
            total = np.abs(end - start)
            holder, remainder = _sample_places(chain, position, total, count)
            sampled = members[holder]
            s = sampled.solve(direction[chain[holder]], remainder)
            height = cross(direction[:, None], _samples(sampled, s, start, end))
            curved = np.abs(height).max(axis=1) > self.tolerance
            samples = 1j * direction[:, None] * height * curved[:, None]
        bend, misfit = fit(samples, self.tolerance / _LEEWAY)
        arcs = Curves(start, end, bend)

        # The joints are checked too, since a small feature can hide between the samples.
        joint = (2 * position / total[chain] - 1)[:, None]
        astray = np.abs(arcs[chain].at(joint)[:, 0] - members.start) > self.tolerance
        if by_time:
            stalled = np.abs(arcs[chain].velocity(joint)[:, 0]) < _STALLED * np.abs(arcs.chord)[chain]
            astray |= stalled & (np.abs(joint[:, 0]) < _INTERIOR)
        close = np.abs(misfit).max(axis=1) <= _MISFIT_SHARE * self.tolerance
        low, high = tangent_range(arcs)
        return arcs, close & (sum_by(chain, astray, len(first)) == 0) & (high - low <= MAX_TURN)


def _sample_places(chain: Ints, position: Floats, total: Floats, count: Ints) -> tuple[Ints, Floats]:
    """For the `FRACTIONS` of each chain in turn: the member that holds the sample, and how far into it that is."""
    owner = np.repeat(np.arange(len(total)), len(FRACTIONS))
    wanted = (total[:, None] * FRACTIONS).ravel()
    # NumPy orders complex numbers lexically, so this searches by chain and then by position.
    holder = np.searchsorted(as_points(chain, position), as_points(owner, wanted), "right") - 1
    stop = np.cumsum(count)
    holder = np.clip(holder, (stop - count)[owner], (stop - 1)[owner])
    return holder, wanted - position[holder]


def _samples(sampled: Curves, s: Floats, start: Points, end: Points) -> Points:
    """The samples (n, 33) relative to each chain's start. The pieces are moved first, which keeps the digits."""
    origin = start.repeat(len(FRACTIONS))
    samples = Curves(sampled.start - origin, sampled.end - origin, sampled.bend).at(s[:, None]).reshape(len(start), -1)
    samples[:, 0] = 0
    samples[:, -1] = end - start
    return samples
