"""Harmonic pieces in a body of revolution: which pieces can be such, and their kind. `rings.py` has the functions."""

from typing import Any, Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, as_points, expand, max_by, sum_by
from adaptcut.fem.traces import PieceBoundaries, TraceStore
from adaptcut.mesh.merged import MergedMesh
from adaptcut.problems.data import isotropic
from adaptcut.problems.equation import Equation
from adaptcut.problems.surroundings.axis import along_axis
from adaptcut.singular.views import Outlines, Views
from adaptcut.strategies.spaces.harmonic import rings
from adaptcut.strategies.spaces.harmonic.pieces import HarmonicPart, HarmonicPieces

_NEAR_ITS_CENTRE = 0.42
"""The largest root of q about a piece's own centre. The error falls by this factor per degree at best."""

_LEAST_ON_THE_AXIS = 0.2
"""A piece takes zonal harmonics if it lies along the axis for this share of its furthest reach from it."""


@attrs.frozen(eq=False)
class Revolved:
    """The `outlines` as the terms see them, the pieces that are `zonal`, and all that are `harmonic`.

    A zonal piece is seen together with its mirror image, so its centre is on the axis.
    """

    outlines: Outlines
    zonal: Bools
    harmonic: Bools

    @classmethod
    def of(cls, mesh: MergedMesh, outlines: Outlines, candidates: Bools) -> Self:
        """A piece that comes near the axis without lying along it is left to polynomials."""
        axis, faces, count = -mesh.cut.arcs.origin.real, mesh.faces, mesh.n_pieces
        on_axis = sum_by(faces.minus, np.abs(faces.curves.chord) * along_axis(mesh.cut.arcs, faces.curves), count)
        reach = np.maximum.reduceat(outlines.start.real - axis, outlines.first[:-1])
        zonal = candidates & (on_axis > _LEAST_ON_THE_AXIS * reach)
        toroidal = candidates & (_furthest(outlines, np.arange(count), outlines.center) <= _NEAR_ITS_CENTRE)

        center = np.where(zonal, as_points(axis, outlines.center.imag), outlines.center)
        piece = np.repeat(np.arange(count), np.diff(outlines.first))
        radius = max_by(piece, np.abs(isotropic(outlines.start - center[piece], outlines.skew[piece])), count)
        return cls(attrs.evolve(outlines, center=center, radius=radius), zonal, zonal | toroidal)


def within_reach(outlines: Outlines, views: Views) -> Bools:
    """Whether each piece is far enough from the axis for the toroidal harmonics of the point that views it."""
    return _furthest(outlines, views.piece, views.center) <= rings.FURTHEST


def _furthest(outlines: Outlines, piece: Ints, source: Points) -> Floats:
    """The largest root of q on each piece: the distance from the source over that from its mirror image."""
    pair, row = expand(outlines.first[piece], outlines.first[piece + 1])
    image = as_points(-2 * outlines.arcs.origin.real - source.real, source.imag)
    near, far = (np.abs(isotropic(outlines.start[row] - z[pair], outlines.skew[piece[pair]])) for z in (source, image))
    return max_by(pair, np.divide(near, far, out=np.ones(len(near)), where=far > 0), len(piece), 0)


def piece_volumes(equation: Equation, boundaries: PieceBoundaries, outlines: Outlines) -> Floats:
    """By the divergence theorem, for the field (0, y) times the measure."""
    height = boundaries.points.imag - outlines.center.imag[boundaries.piece]
    return sum_by(
        boundaries.piece,
        equation.measure(boundaries.points) * height * boundaries.outward.imag,
        len(boundaries.first) - 1,
    )


@attrs.frozen(eq=False)
class RevolvedPart(HarmonicPart):
    """A harmonic function with the terms of `rings.py`, for an `axis` at this local x."""

    axis: float

    def with_gradient(self, piece: Ints, points: Points) -> tuple[Floats, Points]:
        # Each piece's series are worked out anew when it comes up, so the points are taken piece by piece.
        order = np.argsort(piece, kind="stable")
        values, gradients = np.empty(len(piece)), np.empty(len(piece), complex)
        values[order], gradients[order] = super().with_gradient(piece[order], points[order])
        return values, gradients

    def _sum_terms(self, *arguments: Any) -> None:
        arguments += (self.axis,)
        rings.sum_terms(*arguments)


@attrs.frozen(eq=False)
class RevolvedPieces(HarmonicPieces):
    """Harmonic pieces with the terms of `rings.py`."""

    axis: float

    @classmethod
    def _filling(cls, outlines: Outlines, store: TraceStore) -> tuple[Any, tuple[Any, ...], tuple[Any, ...]]:
        axis = float(-outlines.arcs.origin.real)
        return rings.fill_traces, ((axis, store.streams),), (axis,)

    def _part(self, *fields: Any) -> HarmonicPart:
        return RevolvedPart(*fields, self.axis)  # type: ignore[call-arg]
