"""Pieces that carry harmonic functions."""

from typing import Any, Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, expand, starts, sum_by
from adaptcut.common.compiled import in_parallel
from adaptcut.common.legendre import TOP_DEGREES
from adaptcut.common.ragged import Matrices
from adaptcut.fem.field import Field, SingularTerms
from adaptcut.fem.piecewise.kind import Kind
from adaptcut.fem.piecewise.reuse import Reuse
from adaptcut.fem.traces import TraceStore
from adaptcut.singular.views import Outlines
from adaptcut.strategies.spaces.harmonic import terms as kernels
from adaptcut.strategies.spaces.harmonic.choice import Choice
from adaptcut.strategies.spaces.harmonic.terms import Sources, Terms

_COST_OF_A_TERM = 300
"""Evaluating a complex power takes as long as this many arithmetic operations in a product of matrices."""

_COST_OF_A_PAIR = 50
"""Making two terms orthogonal at one point takes as long as this many such operations."""


@attrs.frozen(eq=False)
class HarmonicPieces(Kind):
    """The basis's terms on the pieces that are `flagged`. All arrays by piece cover the other pieces too.

    Row j of a piece's `weights` makes its function j from 1 and the real and imaginary parts of its terms. That
    function brings in the term numbered newest[first_row + j] within the piece.
    """

    solves_equation = True

    flagged: Bools
    skew: Points
    sources: Sources
    terms: Terms
    weights: Matrices
    newest: Ints

    @classmethod
    def build(
        cls,
        choice: Choice,
        outlines: Outlines,
        conductance: Floats,
        degree: Ints,
        store: TraceStore,
        reuse: Reuse,
    ) -> Self:
        """Fill in the store for the pieces that have terms, unless they are kept and so in it already."""
        count = len(degree)
        terms = choice.terms
        boundaries = store.boundaries
        first_term = _first(terms.piece, count)
        in_basis = terms.level <= degree[terms.piece]
        basis_terms = np.bincount(terms.piece[in_basis], minlength=count)
        flagged = basis_terms > 0
        width = (1 + 2 * basis_terms) * flagged
        first_weight, first_newest = starts(width**2), starts(width)
        weights, newest = np.zeros(first_weight[-1]), np.zeros(first_newest[-1], int)

        pieces = np.flatnonzero(flagged & (store.enriched == 0))
        arguments = (
            pieces,
            (
                boundaries.first,
                boundaries.placed(boundaries.rule.anchors),
                boundaries.rule.offsets[boundaries.point],
                boundaries.outward,
            ),
            (outlines.skew, conductance),
            (_first(choice.sources.piece, count), choice.sources.center, choice.sources.scale),
            (first_term, basis_terms, terms.source, terms.form, terms.exponent, terms.least),
            (
                store.first_value,
                store.values,
                store.slopes,
                store.outflows,
                store.first_flux,
                store.fluxes,
                store.enriched,
                store.dofs,
            ),
            (first_weight, weights, first_newest, newest),
        )
        size = np.diff(first_term)[pieces]
        cost = np.diff(boundaries.first)[pieces] * size * (_COST_OF_A_TERM + _COST_OF_A_PAIR * size)
        fill, more_arguments, more_fields = cls._filling(outlines, store)
        in_parallel(lambda start, stop: fill(start, stop, *arguments, *more_arguments), cost)

        dofs = store.dofs * flagged
        newest = newest[expand(first_newest[:-1], first_newest[:-1] + dofs)[1]]
        matrices = Matrices(weights, first_weight, width, starts(dofs), starts(width))
        if (old := reuse.earlier(cls)) is not None:
            for piece, k in zip(reuse.kept.tolist(), reuse.originals.tolist(), strict=True):
                matrices[piece][...] = old.weights[k]
                rows = old.weights.first_row
                newest[matrices.first_row[piece] : matrices.first_row[piece + 1]] = old.newest[rows[k] : rows[k + 1]]
        return cls(flagged, outlines.skew, choice.sources, terms[in_basis], matrices, newest, *more_fields)

    @classmethod
    def _filling(cls, outlines: Outlines, store: TraceStore) -> tuple[Any, tuple[Any, ...], tuple[Any, ...]]:
        """The kernel that fills the store, its further arguments, and the further fields of this class."""
        return kernels.fill_traces, (), ()

    def _part(self, *fields: Any) -> "HarmonicPart":
        return HarmonicPart(*fields)

    def _own(self, coefficients: Floats, first_dof: Ints) -> Floats:
        return coefficients[np.repeat(self.flagged, np.diff(first_dof))]

    def part(self, coefficients: Floats, first_dof: Ints) -> "HarmonicPart":
        parts = self.weights.transposed_times(self._own(coefficients, first_dof))
        constants = self.weights.first_column[:-1][self.flagged]
        level = np.zeros(len(self.flagged))
        level[self.flagged] = parts[constants]
        # x Re f + y Im f is the real part of (x - iy) f.
        factors = np.delete(parts, constants).view(complex).conj()
        return self._part(self.skew, self.sources, self.terms, level, factors)

    def top_energies(self, coefficients: Floats, first_dof: Ints, degree: Ints, stiffness: Floats) -> Floats:
        piece = np.repeat(np.arange(len(degree)), np.diff(self.weights.first_row))
        level = self.terms.level[_first(self.terms.piece, len(degree))[piece] + self.newest]
        below_top = (degree[piece] - level).astype(int)
        squares = self._own(coefficients, first_dof) ** 2
        squares[self.weights.first_row[:-1][self.flagged]] = 0
        # Polynomials that come before singular functions take a part of them, so their decay tells nothing.
        squares[np.isin(piece, self.terms.piece[self.terms.source > 0])] = np.nan
        top = below_top < TOP_DEGREES
        return sum_by(below_top[top] * len(degree) + piece[top], squares[top], TOP_DEGREES * len(degree)).reshape(
            TOP_DEGREES, -1
        )


@attrs.frozen(eq=False)
class HarmonicPart(Field):
    """On each piece, its `level` plus the real part of the sum of its terms times their `factors`."""

    skew: Points
    sources: Sources
    terms: Terms
    level: Floats
    factors: Points

    def with_gradient(self, piece: Ints, points: Points) -> tuple[Floats, Points]:
        values, gradients = np.empty(len(piece)), np.empty(len(piece), complex)
        sources = self.sources
        terms = self.terms
        first_term = _first(self.terms.piece, len(self.level))
        arguments = (
            np.ascontiguousarray(piece, int),
            np.ascontiguousarray(points, complex),
            self.skew,
            *(_first(sources.piece, len(self.level)), sources.center, sources.scale),
            *(first_term, terms.source, terms.form, terms.exponent),
            *(self.factors, values, gradients),
        )
        cost = np.diff(first_term)[piece] * _COST_OF_A_TERM
        in_parallel(lambda start, stop: self._sum_terms(start, stop, *arguments), cost)
        return values + self.level[piece], gradients

    def _sum_terms(self, *arguments: Any) -> None:
        kernels.sum_terms(*arguments)

    def singular_terms(self) -> SingularTerms:
        rows = np.flatnonzero((self.terms.form == kernels.POWER) | (self.terms.form == kernels.POWER_LOG))
        terms = self.terms[rows]
        source = _first(self.sources.piece, len(self.level))[terms.piece] + terms.source
        unbounded = np.where(terms.form == kernels.POWER, terms.exponent.real < 1, terms.exponent.real <= 1)
        return SingularTerms(terms.piece, self.sources.center[source], np.abs(self.factors[rows]), unbounded)


def _first(piece: Ints, count: int) -> Ints:
    return starts(np.bincount(piece, minlength=count))
