"""A user's function as polynomials on patches, since its code cannot go into a file."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, chunks, max_by
from adaptcut.common.legendre import from_gauss, gauss, legendre
from adaptcut.errors import AdaptcutWarning
from adaptcut.fem.field import Field, SingularTerms
from adaptcut.mesh.tables import Patches
from adaptcut.output.finder import Finder, corners_of
from adaptcut.output.snapshot import Snapshot

Sampler = Callable[[Snapshot, Ints, Floats, Floats], Floats]
"""Gives a function's components at the pairs (s, t) of some patches, patch after patch: (components, points)."""

_NODES = 12
"""The Gauss points along each side of a patch."""

_PROBES = np.array([-0.9999, -0.37, 0.59, 0.9999])
"""Where the polynomials are checked. A jump could hide between the last Gauss point and the edge."""

_ACCURACY, _NOISE, _WORTH_A_WARNING = 1e-12, 1e-9, 1e-6
"""Errors of a table, relative to the function's size: the aim; the level below which an error that halving does not
cure is taken for the function's rounding; and the level above which the user is warned."""

_NEGLIGIBLE = 1e-15
"""Terms below this share of the function's size are stored as 0, which compresses."""

_SHORTEST = 1e-9
"""No patch is halved below this share of the domain."""

_MOST_ADDED_PATCHES = 1500
"""Halving stops once it has added this many patches, and as many again as there were. The worst go first."""

_MARGIN = 1e-7
"""A point this share of the table's size outside a patch is taken to the patch's edge."""


@attrs.frozen(eq=False)
class Tabulated:
    """series[k, c, i, j] multiplies L_i(s) L_j(t) in component c on patch k, for points that have the `label` of it."""

    patches: Patches
    label: Ints
    series: Floats

    @classmethod
    def of(cls, name: str, snapshot: Snapshot, label: Ints, sampler: Sampler) -> Self:
        """The table on a snapshot's patches, which are halved until it is accurate. Warns if that cannot be had."""
        arcs = snapshot.problem.arcs
        part = snapshot
        parents = np.arange(len(label))
        room = _MOST_ADDED_PATCHES + len(label)
        before = np.full(len(label), np.inf)
        done = []
        scale, worst, where = None, 0.0, 0j
        noise = _NOISE + arcs.tolerance / arcs.size
        while len(parents):
            series, miss = _fitted(part, sampler)
            if scale is None:
                scale = max_by(label, np.abs(series).max(axis=(1, 2, 3)), label.max() + 1, np.finfo(float).tiny)[label]
            miss /= scale[parents]
            series[np.abs(series) < _NEGLIGIBLE * scale[parents, None, None, None]] = 0
            tails = np.abs(series[:, :, -2:]).max(axis=(1, 2, 3)), np.abs(series[..., -2:]).max(axis=(1, 2, 3))
            # Halve the way in which the series has not settled, if it is clear which that is.
            clear = np.maximum(*tails) > 10 * np.minimum(*tails)
            lengthwise = np.where(clear, np.greater(*tails), np.greater(*part.patches.lengths))
            divisible = np.where(lengthwise, *part.patches.lengths) > _SHORTEST * arcs.size + arcs.tolerance
            wanted = (miss > _ACCURACY) & ((miss > noise) | (miss < before / 2)) & divisible
            coarse = wanted.copy()
            coarse[np.argsort(-miss * wanted)[room // 2 :]] = False
            if (given_up := miss * (wanted & ~coarse)).max() > worst:
                worst = given_up.max()
                where = part.corners[given_up.argmax()].mean()
            room -= int(coarse.sum())
            done.append((part.patches[~coarse], label[parents[~coarse]], series[~coarse]))
            parents, before = np.repeat(parents[coarse], 2), np.repeat(miss[coarse], 2)
            part = snapshot.of_patches(part.patches[coarse].halved(lengthwise[coarse]), parents)
        if worst > _WORTH_A_WARNING:
            warnings.warn(
                f"{name} is not smooth near {arcs.place(where)}, so the saved file has it there only to within "
                f"{worst:.0e} of its size. Put jumps and kinks into the layout, as the outlines of regions.",
                AdaptcutWarning,
                stacklevel=2,
            )
        patches, labels, all_series = zip(*done, strict=True)
        return cls(Patches.join(patches), np.concatenate(labels), np.concatenate(all_series))

    @cached_property
    def _finder(self) -> Finder:
        corners = corners_of(self.patches)
        return Finder.create(self.patches, _MARGIN * max(np.ptp(corners.real), np.ptp(corners.imag)))

    def at(self, label: Ints, points: Points) -> Floats:
        """The components (components, points), or NaN where the table does not reach."""
        patch, s, t, _ = self._finder.find(points, (label, self.label))
        values = np.full((self.series.shape[1], len(points)), np.nan)
        for rows in chunks(np.flatnonzero(patch >= 0), self.series[0].size):
            first, second = (legendre(x[rows], self.series.shape[2] - 1).T for x in (s, t))
            values[:, rows] = (first[:, None, None] @ self.series[patch[rows]] @ second[:, None, :, None])[:, :, 0, 0].T
        return values


def _fitted(snapshot: Snapshot, sampler: Sampler) -> tuple[Floats, Floats]:
    """The series on each patch, and by how much it misses the function at the probes."""

    def on_grid(patch: Ints, nodes: Floats) -> tuple[Floats, Bools]:
        s = np.repeat(nodes, len(nodes))
        t = np.tile(nodes, len(nodes))
        shape = (len(patch), -1, len(nodes), len(nodes))
        values = sampler(snapshot, patch, s, t).reshape(-1, len(patch), len(s)).swapaxes(0, 1)
        return values.reshape(shape), snapshot.is_clear(patch, s, t).reshape(shape)

    all_series = []
    misses = []
    at_probes = legendre(_PROBES, _NODES - 1)
    for patch in chunks(np.arange(len(snapshot.piece)), _NODES**2):
        values, clear = on_grid(patch, gauss(_NODES)[0])
        series = from_gauss(_NODES).T @ values @ from_gauss(_NODES)
        probed, probe_is_clear = on_grid(patch, _PROBES)
        # Within rounding of an edge a coefficient is taken from further in. That is no miss, and halving cannot help.
        counts = probe_is_clear & clear.all(axis=(2, 3), keepdims=True)
        all_series.append(series)
        misses.append((np.abs(at_probes.T @ series @ at_probes - probed) * counts).max(axis=(1, 2, 3)))
    return np.concatenate(all_series), np.concatenate(misses)


@attrs.frozen(eq=False)
class TabulatedPart(Field):
    """A part of the solution. The table is labelled by piece, and has u, and ux and uy times a `length`."""

    table: Tabulated
    length: float
    terms: SingularTerms

    @classmethod
    def of(cls, part: Field, snapshot: Snapshot) -> Self:
        """Tabulate a part of the solution on a snapshot's patches."""
        length = snapshot.problem.arcs.size

        def sampler(some: Snapshot, patch: Ints, s: Floats, t: Floats) -> Floats:
            u, gradient = part.with_gradient(np.repeat(some.piece[patch], len(s)), some.points(patch, s, t).ravel())
            return np.array([u, length * gradient.real, length * gradient.imag])

        table = Tabulated.of("A function of the space", snapshot, snapshot.piece, sampler)
        return cls(table, length, part.singular_terms())

    def with_gradient(self, piece: Ints, points: Points) -> tuple[Floats, Points]:
        u, x, y = self.table.at(piece, points)
        return u, (x + 1j * y) / self.length

    def singular_terms(self) -> SingularTerms:
        return self.terms
