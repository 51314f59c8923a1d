"""From the many short arcs that adaptive fitting leaves to a few long ones."""

import attrs
import numpy as np

from adaptcut.arrays import Bools, Floats, Ints, as_points, best_by, cross, dot, expand, max_by, min_by, sum_by
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.fitting import FRACTIONS, MAX_TURN, fit, following, monotone, tangent_range
from adaptcut.geometry.junctions import SPECK, rejoined

_BATCH = 1024


def coarsened(fine: Curves, loop: Ints, tolerance: float, knots: Floats | None = None) -> Curves:
    """The outline, as `Primitive._outline` promises it, of loops that were fitted to `tolerance`.

    The arcs come in order, loop by loop. `knots` (n + 1,) are the parameters in [0, 1] at the ends of the arcs of a
    single parametric loop. They allow fits in that parameter, which unlike graphs can end in a cusp.
    """
    pieces, parent, begin = monotone(fine, tolerance)
    time = None if knots is None else knots[parent] + begin * np.diff(knots)[parent]
    chains = _Chains(pieces, loop[parent], np.abs(fine.chord)[parent], time, 3 * tolerance)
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
class _Chains:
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
        """The same, after joining neighbours for as long as they fit one arc."""
        untried = np.ones(len(first), bool)
        while True:
            after, count = following(self.loop[first]), self._counts(first)
            # A speck at a kink would pull a long arc off its course. `rejoined` removes it without harm.
            speck = np.abs(arcs.chord) < SPECK * self.tolerance
            rows = np.flatnonzero(untried & (speck == speck[after]) & (after[after] != np.arange(len(first))))
            joined, good = self._refit(first[rows], count[rows] + count[after[rows]])
            if not good.any():
                return first, arcs
            untried[:] = False
            untried[rows[good]] = True
            chosen = _disjoint(rows, after[rows], np.flatnonzero(good)[np.argsort(np.abs(joined.chord[good]))])
            source = np.arange(len(first))
            source[rows[chosen]] = len(first) + chosen
            untried[rows[chosen]] = untried[after[rows[chosen]]]
            keep = np.delete(np.arange(len(first)), after[rows[chosen]])
            first, arcs, untried = first[keep], Curves.join([arcs, joined])[source[keep]], untried[keep]

    def balanced(self, first: Ints, arcs: Curves) -> tuple[Ints, Curves]:
        """The same, with a long curved arc and a short leftover split anew in their middle, if both halves fit."""
        after, count, length = following(self.loop[first]), self._counts(first), np.abs(arcs.chord)
        shorter, longer = np.minimum(length, length[after]), np.maximum(length, length[after])
        free = ~self._evident_breaks()[first[after]] & (count + count[after] > 2)
        free &= np.where(length == longer, arcs.terms, arcs.terms[after]) > 0
        rows = np.flatnonzero(free & (shorter < longer / 8) & (shorter >= SPECK * self.tolerance))
        if not len(rows):
            return first, arcs
        n, total = len(rows), count[rows] + count[after[rows]]
        half = self._half(first[rows], total)
        middle = self._ahead(first[rows], half)
        halves, good = self._refit(np.append(first[rows], middle), np.append(half, total - half))
        chosen = _disjoint(rows, after[rows], np.flatnonzero(good[:n] & good[n:]))
        first, source = first.copy(), np.arange(len(first))
        first[after[rows[chosen]]] = middle[chosen]
        source[rows[chosen]], source[after[rows[chosen]]] = len(first) + chosen, len(first) + n + chosen
        return np.sort(first), Curves.join([arcs, halves])[source[np.argsort(first)]]

    def _evident_breaks(self) -> Bools:
        """The pieces that start at a kink, beside a speck or where x or y turns back, and at least one in each loop."""
        after, chord = following(self.loop), self.pieces.chord
        steps = np.array([chord.real, chord.imag])
        heading = np.sign(steps) * (np.abs(steps) > self.tolerance / 4)
        tangents = self.pieces.end_directions()
        jump = np.abs(tangents[after, 0] - tangents[:, 1])
        shorter = np.minimum(np.abs(chord), np.abs(chord[after]))
        breaks = np.zeros(len(after), bool)
        breaks[after] = (heading != heading[:, after]).any(axis=0) | (jump * shorter > 1000 * self.tolerance)
        speck = self.grain < SPECK * self.tolerance
        breaks[after] |= speck != speck[after]
        breaks[best_by(self.loop, breaks.astype(float))] = True
        return breaks

    def _counts(self, first: Ints) -> Ints:
        """The lengths of the chains that run from each of the sorted pieces `first` to the next."""
        return (first[following(self.loop[first])] - first - 1) % np.bincount(self.loop)[self.loop[first]] + 1

    def _ahead(self, piece: Ints, steps: Ints) -> Ints:
        size = np.bincount(self.loop)
        base = (np.cumsum(size) - size)[self.loop[piece]]
        return base + (piece - base + steps) % size[self.loop[piece]]

    def _split(self, first: Ints, count: Ints) -> tuple[Ints, Ints]:
        """Cut each chain on both sides of its finest pieces if they stand out, and otherwise in the middle."""
        n = len(first)
        chain, rank = expand(np.zeros(n, int), count)
        piece = self._ahead(first[chain], rank)
        grain = self.grain[piece]
        finest = min_by(chain, grain, n)
        singular = (finest < max_by(chain, grain, n) / 32)[chain]
        suspect = singular & (grain <= 2 * finest[chain])
        cut = (rank == 0) | suspect | np.roll(suspect, 1) | (~singular & (rank == self._half(first, count)[chain]))
        return piece[cut], np.diff(np.flatnonzero(cut), append=len(cut))

    def _half(self, first: Ints, count: Ints) -> Ints:
        """How many pieces make up half of each chain: of its turning if that is too much for one arc, or its length."""
        n = len(first)
        chain, rank = expand(np.zeros(n, int), count)
        members = self.pieces[self._ahead(first[chain], rank)]
        low, high = tangent_range(members)
        weight = np.where((sum_by(chain, high - low, n) > MAX_TURN)[chain], high - low, np.abs(members.chord))
        weight += 1e-9 * self.tolerance
        share = weight / sum_by(chain, weight, n)[chain]
        before = np.cumsum(share) - share - chain
        return rank[best_by(chain, np.where(rank > 0, -np.abs(before - 0.5), -np.inf))]

    def _refit(self, first: Ints, count: Ints) -> tuple[Curves, Bools]:
        """An arc for each chain, and whether it is acceptable. A single piece always is."""
        n = len(first)
        if n > _BATCH:
            results = [self._refit(first[k : k + _BATCH], count[k : k + _BATCH]) for k in range(0, n, _BATCH)]
            return Curves.join([arcs for arcs, _ in results]), np.concatenate([good for _, good in results])
        chain, rank = expand(np.zeros(n, int), count)
        steps = self.pieces.chord[self._ahead(first[chain], rank)]
        chord = self.pieces.end[self._ahead(first, count - 1)] - self.pieces.start[first]
        travel = sum_by(chain, np.abs(steps.real) + np.abs(steps.imag), n)
        onward = (travel - np.abs(chord.real) - np.abs(chord.imag) <= self.tolerance) & (chord != 0)
        heading = np.angle(steps * chord[chain].conj()) * (np.abs(steps) > 1e6 * self.tolerance)
        turn = max_by(chain, heading, n) - min_by(chain, heading, n)
        rows = np.flatnonzero(onward & (turn <= MAX_TURN))

        options, choice, fitted = [self.pieces[first]], np.arange(n), count == 1
        for by_time in (False,) if self.time is None else (True, False):
            if not len(rows):
                break
            arcs, good = self._attempt(first[rows], count[rows], by_time)
            choice[rows[good]], fitted[rows[good]] = sum(map(len, options)) + np.flatnonzero(good), True
            options.append(arcs)
            # Only a graph shows that a stretch run at varying speed is straight.
            height = np.abs(cross(np.sign(arcs.chord)[:, None], arcs.bend)).max(axis=1, initial=0)
            rows = rows[~good | ((arcs.terms > 0) & (height <= self.tolerance))]
        return Curves.join(options)[choice], fitted

    def _attempt(self, first: Ints, count: Ints, by_time: bool) -> tuple[Curves, Bools]:
        """Fit each chain in the curve's own parameter, or else as a graph over its chord."""
        n, q = len(first), len(FRACTIONS)
        chain, rank = expand(np.zeros(n, int), count)
        piece = self._ahead(first[chain], rank)
        members = self.pieces[piece]
        start, end = self.pieces.start[first], members.end[np.cumsum(count) - 1]
        direction = (end - start) / np.abs(end - start)
        if by_time and self.time is not None:
            width = np.maximum(np.diff(self.time, append=1.0), 1e-30)[piece]
            position = (self.time[piece] - self.time[first][chain]) % 1
            total = (position + width)[np.cumsum(count) - 1]
        else:
            position, total = dot(members.start - start[chain], direction[chain]), np.abs(end - start)

        owner, wanted = np.repeat(np.arange(n), q), (total[:, None] * FRACTIONS).ravel()
        holder = np.searchsorted(as_points(chain, position), as_points(owner, wanted), "right") - 1
        holder = np.clip(holder, (np.cumsum(count) - count)[owner], (np.cumsum(count) - 1)[owner])
        held, remainder = members[holder], wanted - position[holder]
        s = np.clip(2 * remainder / width[holder] - 1, -1, 1) if by_time else held.solve(direction[owner], remainder)
        samples = (attrs.evolve(held, start=held.start - start[owner], end=held.end - start[owner])).at(s[:, None])
        samples = samples.reshape(n, q)
        samples[:, 0], samples[:, -1] = 0, end - start
        if not by_time:
            height = cross(direction[:, None], samples)
            samples = 1j * direction[:, None] * height * (np.abs(height).max(axis=1) > self.tolerance)[:, None]
        bend, misfit = fit(samples, self.tolerance / 3)
        arcs = Curves(start, end, bend)

        # The joints are checked too, since a small feature can hide between the samples.
        joint = (2 * position / total[chain] - 1)[:, None]
        astray = np.abs(arcs[chain].at(joint)[:, 0] - members.start) > self.tolerance
        if by_time:
            stalled = np.abs(arcs[chain].velocity(joint)[:, 0]) < 1e-3 * np.abs(arcs.chord)[chain]
            astray |= stalled & (np.abs(joint[:, 0]) < 0.9)
        low, high = tangent_range(arcs)
        close = (np.abs(misfit).max(axis=1) <= self.tolerance / 2) & (sum_by(chain, astray, n) == 0)
        return arcs, close & (high - low <= MAX_TURN)
