"""The matrix of `TraceOperator`, as one dense block for each piece."""

from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np
from scipy.sparse import csr_array

from adaptcut.common.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    expand,
    groups,
    label_rows,
    max_by,
    rank_in_run,
    starts,
    sum_by,
)
from adaptcut.common.compiled import in_parallel, inlined_kernel, kernel
from adaptcut.common.ragged import Matrices
from adaptcut.fem.piecewise.basis import PiecewiseBasis
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.strategies.formulations.face_terms import FaceTerms, open_space_blocks
from adaptcut.strategies.linear_solvers.blocks import Block

_WIDTH_STEP = 1.12
"""Blocks whose widths are within this factor are padded to one width."""

_VANISHING = 1e-12
"""A function that is this small on a face, next to the piece's largest there, is zero on it."""


def trace_blocks(
    discrete: DiscreteProblem,
    basis: PiecewiseBasis,
    terms: FaceTerms,
    shares: Floats,
    hosted: Ints,
    softening: Matrices,
) -> tuple[Block, ...]:
    """The blocks. `hosted` is the row of the boundary at which each point's host sees it."""
    traces = basis.traces
    boundaries = basis.traces.boundaries
    size = np.diff(basis.first_dof)
    points = np.argsort(hosted)
    own_row = hosted[points]
    host = boundaries.piece[own_row]
    first_point = starts(np.bincount(host, minlength=len(size)))
    columns = _Columns.of(basis, host, boundaries.opposite[own_row], discrete.levels.values[points])
    store = _Store.of(basis, columns, padding=basis.n_dofs + len(discrete.levels))

    values, fluxes = traces.values, traces.fluxes
    penalty_roots = np.sqrt(boundaries.rule.weights * terms.penalty)[points]
    arguments = (
        (boundaries.first, boundaries.piece, values.first, values.stride, values.data, fluxes.first, size, fluxes.data),
        (first_point, own_row, boundaries.opposite[own_row], columns.of_guest, columns.guest_width),
        (shares.take(points, axis=1), penalty_roots, softening.first, softening.data),
        (columns.levels.indptr.astype(int), columns.of_level, columns.levels.data),
        (columns.width, store.stride, store.first_entry, store.entries),
    )
    cost = 2 * columns.width**2 * (size + np.diff(first_point))
    in_parallel(lambda start, stop: _fill_matrices(start, stop, *arguments), cost)

    floating = np.bincount(host, terms.anchors[points], len(size)) == 0
    if (reaction := discrete.reaction) is not None:
        for piece in np.flatnonzero(reaction.pieces).tolist():
            own = slice(size[piece])
            store.matrix(piece)[own, own] += reaction.masses[piece]
            floating[piece] = False
    return *open_space_blocks(discrete), *store.blocks(floating, basis.frames.center)


@attrs.frozen(eq=False)
class _Columns:
    """The `width` columns of each piece: its own unknowns, its guests' that show on the faces it hosts, and the levels.

    Per hosted point: the first column `of_guest`, and how many that guest has. Per entry of the `levels` at those
    points: the column `of_level`. Every column that is not the piece's own is listed, as its `piece`, its `column`
    there, and its `unknown`.
    """

    width: Ints
    of_guest: Ints
    guest_width: Ints
    levels: csr_array
    of_level: Ints
    piece: Ints
    column: Ints
    unknown: Ints

    @classmethod
    def of(cls, basis: PiecewiseBasis, host: Ints, guest_row: Ints, levels: csr_array) -> Self:
        boundaries = basis.traces.boundaries
        size = np.diff(basis.first_dof)
        count = basis.mesh.n_pieces
        # A link is a pair of a host and one of its guests.
        inner = np.flatnonzero(guest_row >= 0)
        first, link = label_rows(host[inner], boundaries.piece[guest_row[inner]])
        link_host, link_guest = host[inner[first]], boundaries.piece[guest_row[inner[first]]]
        shown = _shown(basis, link_guest, link, guest_row[inner])
        width = size + sum_by(link_host, shown, count).astype(int)
        link_column = size[link_host] + starts(shown)[:-1] - starts(width - size)[link_host]
        of_guest, guest_width = np.zeros((2, len(host)), int)
        of_guest[inner], guest_width[inner] = link_column[link], shown[link]
        each, k = expand(0 * shown, shown)

        level_host = np.repeat(host, np.diff(levels.indptr))
        used, slot = label_rows(level_host, levels.indices)
        level_column = width[level_host[used]] + rank_in_run(level_host[used])
        return cls(
            width=width + np.bincount(level_host[used], minlength=count),
            of_guest=of_guest,
            guest_width=guest_width,
            levels=levels,
            of_level=level_column[slot],
            piece=np.append(link_host[each], level_host[used]),
            column=np.append(link_column[each] + k, level_column),
            unknown=np.append(basis.first_dof[link_guest[each]] + k, basis.n_dofs + levels.indices[used]),
        )


def _shown(basis: PiecewiseBasis, link_guest: Ints, row_to_link: Ints, rows: Ints) -> Ints:
    """How many of each guest's functions show. Only an uncut cell has some that vanish on whole faces, at the end."""
    boundaries = basis.traces.boundaries
    values = basis.traces.values
    size = np.diff(basis.first_dof)
    shown, is_cell = size[link_guest], basis.mesh.whole[link_guest]
    if is_cell.any():
        on_cell = is_cell[row_to_link]
        rows = rows[on_cell]
        last = _shown_columns(
            values.data, values.first, values.stride, boundaries.first, size, boundaries.piece[rows], rows
        )
        shown[is_cell] = max_by(row_to_link[on_cell], last, len(shown), 1)[is_cell]
    return shown


@attrs.frozen(eq=False)
class _Store:
    """The `entries` and the `dofs` of all blocks, batch after batch. Piece k's block is padded to stride[k] columns."""

    batch: Ints
    stride: Ints
    first_entry: Ints
    first_slot: Ints
    entries: Floats
    dofs: Ints

    @classmethod
    def of(cls, basis: PiecewiseBasis, columns: _Columns, padding: int) -> Self:
        batch = label_rows((np.log(columns.width) / np.log(_WIDTH_STEP)).astype(int))[1]
        stride = max_by(batch, columns.width, batch.max() + 1, 0)[batch]
        order = np.argsort(batch, kind="stable")
        first_entry, first_slot = np.empty((2, len(batch)), int)
        first_entry[order] = starts(stride[order] ** 2)[:-1]
        first_slot[order] = starts(stride[order])[:-1]
        dofs = np.full(stride.sum(), padding)
        piece, unknown = expand(basis.first_dof[:-1], basis.first_dof[1:])
        dofs[(first_slot - basis.first_dof[:-1])[piece] + unknown] = unknown
        dofs[first_slot[columns.piece] + columns.column] = columns.unknown
        return cls(batch, stride, first_entry, first_slot, np.zeros((stride**2).sum()), dofs)

    def matrix(self, piece: int) -> Floats:
        width = self.stride[piece]
        return self.entries[self.first_entry[piece] :][: width**2].reshape(width, width)

    def blocks(self, floating: Bools, centers: Points) -> Iterator[Block]:
        for _, pieces in groups(self.batch):
            count = len(pieces)
            width = self.stride[pieces[0]]
            matrices = self.entries[self.first_entry[pieces[0]] :][: count * width**2].reshape(count, width, width)
            dofs = self.dofs[self.first_slot[pieces[0]] :][: count * width].reshape(count, width)
            yield Block(matrices, np.arange(count), dofs, pieces[:0], floating[pieces], centers[pieces])


@kernel
def _shown_columns(
    values: Floats, first: Ints, stride: Ints, first_row: Ints, size: Ints, piece: Ints, rows: Ints
) -> Ints:
    """For each row of the boundary, one more than the last function of the basis that does not vanish there."""
    shown = np.ones(len(rows), np.int64)
    for i in range(len(rows)):
        k = piece[i]
        row = values[first[k] + (rows[i] - first_row[k]) * stride[k] :]
        largest = 0.0
        for j in range(1, size[k]):
            largest = max(largest, abs(row[j]))
            if abs(row[j]) > _VANISHING * largest:
                shown[i] = j + 1
    return shown


@inlined_kernel
def _local_matrix(jump: Floats, flux: Floats, shares: Floats, penalty_root: Floats, softening: Floats) -> Floats:
    """|S G u|^2 + |c L u|^2 + <penalty [u], [u]> on one piece, as root^T root.

    `jump` (q, columns) is [u] at the points, and `flux` (q, m) is a grad v . n of the piece's own functions times the
    weights. `shares` (2, q) are the parts of the jump that G and the stabilising square lift. The `softening` S may be
    empty.
    """
    count, m = flux.shape
    root = np.zeros((2 * m + count, jump.shape[1]))
    lifting = np.empty((count, 2 * m))
    # Rows 0 to m are G u = grad u - L u, and the next m are c L u.
    for i in range(count):
        for j in range(m):
            lifting[i, j], lifting[i, m + j] = -shares[0, i] * flux[i, j], shares[1, i] * flux[i, j]
    if count:
        np.dot(lifting.T, jump, root[: 2 * m])
    for j in range(1, m):
        root[j, j] += 1
    if len(softening):
        np.dot(softening.reshape(m, m), root[:m].copy(), root[:m])
    for i in range(count):
        for j in range(jump.shape[1]):
            root[2 * m + i, j] = jump[i, j] * penalty_root[i]
    return np.dot(root.T, root, np.empty((root.shape[1], root.shape[1])))


@kernel
def _fill_matrices(
    start: int,
    stop: int,
    traces: tuple[Ints, Ints, Ints, Ints, Floats, Ints, Ints, Floats],
    hosted: tuple[Ints, Ints, Ints, Ints, Ints],
    weights: tuple[Floats, Floats, Ints, Floats],
    levels: tuple[Ints, Ints, Floats],
    blocks: tuple[Ints, Ints, Ints, Floats],
) -> None:
    """Gather each piece's jumps and fluxes, and store its `_local_matrix`."""
    first_row, row_to_piece, first_value, enriched, values, first_flux, size, fluxes = traces
    first_point, own_row, guest_row, guest_column, guest_width = hosted
    shares, penalty_root, first_softening, softenings = weights
    first_level, level_column, level_value = levels
    width, stride, first_entry, entries = blocks
    for k in range(start, stop):
        m, first, last = size[k], first_point[k], first_point[k + 1]
        jump = np.zeros((last - first, width[k]))
        flux = np.empty((last - first, m))
        for point in range(first, last):
            i, row = point - first, own_row[point] - first_row[k]
            for j in range(m):
                jump[i, j] = values[first_value[k] + row * enriched[k] + j]
                flux[i, j] = fluxes[first_flux[k] + row * m + j]
            guest = row_to_piece[guest_row[point]]
            theirs = first_value[guest] + (guest_row[point] - first_row[guest]) * enriched[guest]
            for j in range(guest_width[point]):
                jump[i, guest_column[point] + j] = -values[theirs + j]
            for j in range(first_level[point], first_level[point + 1]):
                jump[i, level_column[j]] = -level_value[j]
        softening = softenings[first_softening[k] : first_softening[k + 1]]
        matrix = _local_matrix(jump, flux, shares[:, first:last], penalty_root[first:last], softening)
        for i in range(width[k]):
            for j in range(width[k]):
                entries[first_entry[k] + i * stride[k] + j] = matrix[i, j]
