"""Recognising the pieces that a step did not touch."""

from functools import cached_property
from typing import Any, Self, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from adaptcut.common.arrays import Bools, Ints, matches, rank_in_run
from adaptcut.fem.basis import AbstractBasis
from adaptcut.fem.enriched import EnrichedSpace
from adaptcut.fem.piecewise.kind import Kind
from adaptcut.fem.traces import PieceBoundaries, TraceStore
from adaptcut.mesh.merged import MergedMesh

AnyKind = TypeVar("AnyKind", bound=Kind)

_MIXER = np.uint64(0x9E3779B97F4A7C15)
"""2^64 over the golden ratio. Multiplying by it spreads every bit upwards (Knuth)."""


def fingerprints(piece: Ints, count: int, *columns: NDArray[Any]) -> Ints:
    """A 64-bit hash for each of `count` pieces, of its rows of the columns and of their order. `piece` is sorted."""
    digest = rank_in_run(piece).astype(np.uint64)
    for column in columns:
        for part in (column.real, column.imag) if np.iscomplexobj(column) else (column,):
            digest = (digest ^ (part + 0.0).view(np.uint64)) * _MIXER
            digest ^= digest >> np.uint64(32)
    result = np.zeros(count, np.uint64)
    np.add.at(result, piece, digest)
    return result.view(np.int64)


def mesh_fingerprints(mesh: MergedMesh, boundaries: PieceBoundaries, degree: Ints, enriched_degree: Ints) -> Ints:
    """A hash of each piece's region, degrees and boundary."""
    count, rule = mesh.n_pieces, boundaries.rule
    own = fingerprints(np.arange(count), count, mesh.piece_to_region, mesh.whole, degree, enriched_degree)
    return own + fingerprints(
        boundaries.piece, count, boundaries.placed(rule.anchors + rule.offsets), boundaries.weights
    )


@attrs.frozen(eq=False)
class Reuse:
    """The pieces that are `kept` from the `previous` basis of the same run, and their numbers there."""

    fingerprints: Ints
    previous: AbstractBasis | None
    kept: Ints
    originals: Ints

    @classmethod
    def find(cls, prints: Ints, previous: AbstractBasis | None) -> Self:
        """From a hash of all that each piece's functions and traces depend on."""
        if previous is None:
            return cls(prints, None, prints[:0], prints[:0])
        return cls(prints, previous, *matches(prints, previous.fingerprints))

    def among(self, flagged: Bools) -> "Reuse":
        """Only these pieces."""
        return attrs.evolve(self, kept=self.kept[flagged[self.kept]], originals=self.originals[flagged[self.kept]])

    def earlier(self, kind: type[AnyKind]) -> AnyKind | None:
        """The previous basis's pieces of a kind, if any piece is kept."""
        return next(other for other in self._before.kinds if isinstance(other, kind)) if len(self.kept) else None

    @cached_property
    def _before(self) -> EnrichedSpace:
        """The functions of the previous basis. Only a basis that has its own enriched space has fingerprints."""
        assert self.previous is not None and self.previous.enriched is not None
        return self.previous.enriched

    def copy_traces(self, store: TraceStore) -> None:
        """Put the traces of the kept pieces in a store."""
        for piece, k in zip(self.kept.tolist(), self.originals.tolist(), strict=True):
            old = self._before.traces
            own = slice(old.first_enriched[k], old.first_enriched[k + 1])
            store.put(piece, old.values[k], old.slopes[k], old.outflows[k], old.fluxes[k], old.volumes[own])
            if old.is_lifted[k]:
                store.put_liftings(piece, old.top_weights[own], *(lifting[k] for lifting in old.liftings))
            if old.streams is not None:
                store.put_streams(piece, old.streams[k])
