"""Continuous functions on the faces: the single-valued trace of u, and corrections to it and to the flux."""

from functools import cached_property

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, components, expand, label_rows, starts, sum_by
from adaptcut.fem.solution import Solution
from adaptcut.strategies.estimators.outside import at_open_space
from adaptcut.strategies.estimators.regularisation import SLIVER

_MOST_DEPTHS = 3
"""Along a face of this many times the depth of a reaction's layer, c w^2 outweighs a correction's gradient."""


@attrs.frozen(eq=False)
class Skeleton:
    """The real faces of a solution's mesh, as a graph."""

    solution: Solution

    @cached_property
    def stiffness(self) -> Floats:
        """What it costs to move each piece's trace: its coefficient, and more if it is slender."""
        return self.solution.discrete.materials.mean.geometric_mean * self.solution.discrete.slenderness

    @cached_property
    def vertices(self) -> Ints:
        """The vertex at the start and at the end of each face, (2, n)."""
        mesh = self.solution.mesh
        ends = mesh.cut.arcs.wrapped(np.array([mesh.faces.curves.start, mesh.faces.curves.end]))
        return np.unique(ends, return_inverse=True)[1].reshape(2, -1)

    def _corners_of_pieces(self) -> Ints:
        """The vertices as (minus or plus side, start or end, face). A piece can meet one on both sides of a seam."""
        mesh = self.solution.mesh
        if not mesh.face_shift.any():
            return self.vertices
        ends = np.array([mesh.faces.curves.start, mesh.faces.curves.end])
        return np.unique(np.array([ends, ends + mesh.face_shift]), return_inverse=True)[1].reshape(2, 2, -1)

    @cached_property
    def resistance(self) -> Floats:
        """The largest on each face."""
        first = self.solution.basis.face_rule.first
        return np.maximum.reduceat(self.solution.discrete.law.resistance, first[:-1])[: self.vertices.shape[1]]

    @cached_property
    def _has_fixed_flux(self) -> Bools:
        """The faces whose flux follows from a resistance, or from the series of open space."""
        return (self.resistance > 0) | at_open_space(self.solution, self.solution.mesh.faces)

    @property
    def flux_shares(self) -> Floats:
        """The part (2, n) of each side's defect in the flux that is best passed through a face."""
        faces, a = self.solution.mesh.faces, self.solution.discrete.materials.mean.geometric_mean
        share = np.where(faces.plus < 0, 1, a[faces.plus] / (a[faces.minus] + a[faces.plus]))
        slenderness = self.solution.discrete.slenderness
        at_sliver = np.maximum(slenderness[faces.minus], slenderness[faces.plus] * (faces.plus >= 0)) > SLIVER
        return np.array([share, 1 - share]) * ~(self._has_fixed_flux | at_sliver)

    def trace_moves(self) -> Floats:
        """trace - u at the points of the real faces, on the minus and on the plus side.

        The trace meets the Dirichlet and jump data, and is continuous at vertices. It is the average of the two sides
        weighted by their stiffness, so the softer side does the moving.
        """
        rule, count = self.solution.basis.face_rule, self.vertices.shape[1]
        real = slice(rule.first[count])
        s, mismatch, face = rule.parameter[real], self.solution.mismatch[real], rule.face[real]
        parts, rest = self._moves(np.add.reduceat(rule.to_ends[:, real] * mismatch, rule.first[:count], axis=1))
        start, end = rest.take(face, axis=2).swapaxes(0, 1)
        return parts.take(face, axis=1) * mismatch + start * ((1 - s) / 2) + end * ((1 + s) / 2)

    def _moves(self, at_ends: Floats) -> tuple[Floats, Floats]:
        """On each side of each face, trace - u is a part (2, n) of the mismatch plus a linear function.

        That function's values at the ends, (minus or plus side, start or end, face), make the trace continuous.
        """
        faces = self.solution.mesh.faces
        minus, plus = self.stiffness[faces.minus], self.stiffness[faces.plus]
        share = np.where(faces.plus < 0, 1, plus / (minus + plus))
        parts = np.array([-share, 1 - share])
        return parts, self._vertex_moves(at_ends) - parts[:, None] * at_ends

    def _vertex_moves(self, mismatch: Floats) -> Floats:
        """trace - u at the vertices, as (minus or plus side, start or end, face)."""
        faces = self.solution.mesh.faces
        piece = np.broadcast_to(np.array([faces.minus, faces.plus])[:, None], (2, *self.vertices.shape))
        # One node for each piece at each vertex. Node 0 is the outside, if there is any, which does not move.
        corners = self._corners_of_pieces()
        first, node = label_rows(np.where(piece < 0, -1, piece * (corners.max() + 1) + corners).ravel())
        node = node.reshape(piece.shape)
        tied = self.resistance < 1 / self.solution.penalty[: len(faces)]
        a, b, gap = node[0][:, tied].ravel(), node[1][:, tied].ravel(), mismatch[:, tied].ravel()
        a, b, gap = np.append(a, b), np.append(b, a), np.append(gap, -gap)
        cluster = components(len(first), a, b)
        move = np.full(len(first), np.nan)
        move[np.unique(cluster, return_index=True)[1]] = 0
        while len(front := np.flatnonzero(np.isnan(move[a]) & ~np.isnan(move[b]))):
            move[a[front]] = move[b[front]] - gap[front]
        weight = self.stiffness[piece.ravel()[first]]
        count = int(cluster.max()) + 1
        mean = sum_by(cluster, weight * move, count) / sum_by(cluster, weight, count)
        return (move - np.where((cluster > 0) | (faces.plus >= 0).all(), mean[cluster], 0))[node]

    def corrections(self) -> tuple[Ints, Ints, Floats]:
        """The continuous functions of one degree more than u, made of a hat at each vertex and bubbles on each face.

        Returns the unknowns of face after face, hats first; how many each face has; and a diagonal preconditioner
        (unknowns, 2). Its column 0 is for stream functions, which must leave prescribed fluxes alone, and column 1 for
        traces, which must leave Dirichlet data alone.
        """
        basis, faces = self.solution.basis, self.solution.mesh.faces
        n_vertices = int(self.vertices.max()) + 1
        outer = faces.plus < 0
        bubbles = np.maximum(basis.degree[faces.minus], basis.degree[faces.plus] * ~outer)
        face, k = expand(0 * bubbles, bubbles + 2)
        unknown = np.where(k < 2, self.vertices[k % 2, face], n_vertices + starts(bubbles)[face] + k - 2)

        minus, plus = self.stiffness[faces.minus], self.stiffness[faces.plus]
        # About the energy that a hat, and each bubble, takes to extend into a piece. It only preconditions.
        energy = np.where(k < 2, 0.25, 1.5 / np.maximum(k - 1, 1))
        a = self.solution.discrete.materials.mean.geometric_mean
        # Against a resistance below that of the face's length of material, moving the trace costs more than it gains.
        stiff = self.resistance * a[faces.minus] < np.abs(faces.curves.chord)
        # The sweeps do not see the term c w^2, so they leave the trace alone where that term leads.
        reaction = self.solution.discrete.reaction
        decay = np.zeros(len(a)) if reaction is None else np.sqrt(reaction.mean / a)
        reacts = np.maximum(decay[faces.minus], decay[faces.plus] * ~outer) * np.abs(faces.curves.chord) > _MOST_DEPTHS
        fixed = (self._has_fixed_flux, (outer & stiff) | reacts)
        weights = (1 / a[faces.minus] + ~outer / a[faces.plus], minus + ~outer * plus)
        diagonals = [
            sum_by(unknown, energy * np.where(h, np.inf, w)[face], unknown.max() + 1)
            for h, w in zip(fixed, weights, strict=True)
        ]
        return unknown, bubbles + 2, 1 / np.column_stack(diagonals)
