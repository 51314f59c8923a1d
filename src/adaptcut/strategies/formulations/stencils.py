"""The indexing behind LDG on polynomials: each host's jump operator and derivative, laid out in padded batches.

A host's jump operator has a row for each point that it hosts. Its columns are the host's own unknowns, and then those
of its guests that show on its faces. `local_forms.py` has what is done with them.
"""

from typing import Self

import attrs
import numpy as np
from scipy.sparse import csr_array

from adaptcut.common.arrays import (
    Floats,
    Ints,
    chunks,
    dot,
    expand,
    groups,
    groups_by,
    label_rows,
    matches,
    rank_in_run,
    starts,
    sum_by,
)
from adaptcut.common.legendre import legendre, lobatto
from adaptcut.fem.polynomial.basis import Basis, Family
from adaptcut.fem.polynomial.calculus import cell_gradient, cut_traces
from adaptcut.strategies.formulations.hosting import Hosting

_WORTH_A_BATCH = 20_000
"""A batch is divided once padding would add this many matrix entries, which is about what one more batch costs."""

_BATCHES_PER_DOUBLING = 3
"""It is then divided into so many for each doubling of the width."""


@attrs.frozen(eq=False)
class Stencil:
    """t template pieces of one family, and the n pieces that share their matrices.

    Row k of `dofs` (n, c) and `points` (n, q) belongs to a piece that shares the matrix of templates[member[k]]. The
    columns are its own m unknowns and then its guests'; the points are those of the faces that it hosts. Both are
    padded with an index one past the last. Per template, `jump` (t, q, c) is host minus guest,
    `own_points` (t, q) its row of `points`, and `gradient` (t, 2, m, m) takes its own unknowns to the
    orthonormal coefficients of their derivatives. The `private` columns appear in no other piece's matrix.
    """

    family: Family
    templates: Ints
    own_points: Ints
    jump: Floats
    gradient: Floats
    pieces: Ints
    member: Ints
    dofs: Ints
    points: Ints
    private: Ints


def stencils(basis: Basis, hosting: Hosting, others: csr_array) -> list[Stencil]:
    """Evaluate every trace once, and put it where its face's host needs it. `others` are the global unknowns'."""
    rows = _Rows.of(basis, hosting)
    columns = _Columns.of(basis, hosting, others)
    jumps = _Jumps(basis, hosting, rows, columns)
    jumps.put_cell_traces()
    jumps.put_global_traces(others)
    gradients = jumps.put_cut_traces()

    result = []
    for templates, jump, (member, pieces) in zip(jumps.batches, jumps.matrices(), jumps.sharers(), strict=True):
        group = basis.grouping.group[templates[0]]
        family = basis.families[group]
        if family.whole:
            extent = basis.mesh.cut.tree.extent(basis.mesh.piece_to_cell[templates])
            gradient = cell_gradient(family.degree, extent, family.transform[0])
        else:
            gradient = gradients[group][basis.grouping.row[templates]]
        _, height, width = jump.shape
        result.append(
            Stencil(
                family=family,
                templates=templates,
                own_points=rows.of_pieces(templates, height),
                jump=jump,
                gradient=gradient,
                pieces=pieces,
                member=member,
                dofs=columns.of_pieces(basis, pieces, family.size, width),
                points=rows.of_pieces(pieces, height),
                private=_private(family, hosting.exposed[templates[0]]),
            )
        )
    return result


def _ragged_rows(values: Ints, first: Ints, length: Ints, columns: int, padding: int) -> Ints:
    """Row k is `length[k]` of the values from first[k] on, and then the padding."""
    position = np.arange(columns)
    return np.where(position < length[:, None], values.take(first[:, None] + position, mode="clip"), padding)


@attrs.frozen(eq=False)
class _Rows:
    """Piece k hosts the `height[k]` `points` from first[k] on. `point_to_row` counts within each host."""

    points: Ints
    first: Ints
    height: Ints
    point_to_row: Ints

    @classmethod
    def of(cls, basis: Basis, hosting: Hosting) -> Self:
        rule = basis.face_rule
        points = expand(rule.first[hosting.order], rule.first[hosting.order + 1])[1]
        height = np.bincount(hosting.host[rule.face], minlength=basis.mesh.n_pieces)
        first = starts(height)[:-1]
        point_to_row = np.empty(len(points), int)
        point_to_row[points] = np.arange(len(points)) - np.repeat(first, height)
        return cls(points, first, height, point_to_row)

    def of_pieces(self, pieces: Ints, height: int) -> Ints:
        return _ragged_rows(self.points, self.first[pieces], self.height[pieces], height, len(self.points))


@attrs.frozen(eq=False)
class _Columns:
    """Piece k has `width[k]` columns. After its own come the `guest_dofs` from first[k] on, which end with
    the global unknowns on its faces. `padding` is one past the last unknown.

    The guest across a face starts at the column `face_to_column`, and each entry of the global unknowns' traces has
    the column `entry_to_column`.
    """

    guest_dofs: Ints
    first: Ints
    width: Ints
    face_to_column: Ints
    entry_to_column: Ints
    padding: int

    @classmethod
    def of(cls, basis: Basis, hosting: Hosting, others: csr_array) -> Self:
        whole = basis.mesh.whole
        size = np.diff(basis.first_dof)
        faces = hosting.order[hosting.guest[hosting.order] >= 0]
        guest_side = (hosting.side[faces] ^ 1) * whole[hosting.guest[faces]]
        # A link is what a host sees of a guest: one side of an uncut cell, or all of any other piece.
        first_face, face_to_link = label_rows(hosting.host[faces], hosting.guest[faces], guest_side)
        # Links go in the order of their faces, which is the same for hosts that share a matrix.
        face_to_link = np.argsort(np.argsort(first_face))[face_to_link]
        first_face = np.sort(first_face)
        host, guest = hosting.host[faces[first_face]], hosting.guest[faces[first_face]]

        shown = np.where(whole[guest], basis.degree[guest] + 1, size[guest])
        total = sum_by(host, shown, basis.mesh.n_pieces).astype(int)
        first = starts(total)[:-1]
        face_to_column = np.zeros(len(hosting.host), int)
        face_to_column[faces] = (size[host] + starts(shown)[:-1] - first[host])[face_to_link]
        node, step = _side_nodes(guest_side[first_face], basis.degree[guest])
        link, k = expand(0 * shown, shown)
        guest_dofs = (basis.first_dof[guest] + node)[link] + step[link] * k

        entry_to_host = np.repeat(hosting.host[basis.face_rule.face], np.diff(others.indptr))
        used, slot = label_rows(entry_to_host, others.indices)
        owner = entry_to_host[used]
        column = (size + total)[owner] + rank_in_run(owner)
        guest_dofs = np.insert(guest_dofs, (first + total)[owner], basis.n_dofs + others.indices[used])
        total += np.bincount(owner, minlength=len(total))
        padding = basis.n_dofs + others.shape[1]
        return cls(guest_dofs, starts(total)[:-1], size + total, face_to_column, column[slot], padding)

    def of_pieces(self, basis: Basis, pieces: Ints, size: int, width: int) -> Ints:
        own = basis.first_dof[pieces, None] + np.arange(size)
        theirs = _ragged_rows(
            self.guest_dofs, self.first[pieces], self.width[pieces] - size, width - size, self.padding
        )
        return np.hstack([own, theirs])


def _side_nodes(side: Ints, degree: Ints) -> tuple[Ints, Ints]:
    """The first node on a side of an uncut cell, and the step to the next. Nodes run up each column in turn."""
    upright = side < 2
    far = side % 2
    return np.where(upright, degree + 1, 1) * degree * far, np.where(upright, 1, degree + 1)


class _Jumps:
    """The jump operators of all templates. They lie in one flat store, so that one assignment can reach any of them."""

    def __init__(self, basis: Basis, hosting: Hosting, rows: _Rows, columns: _Columns) -> None:
        self._basis, self._hosting, self._columns = basis, hosting, columns
        self.batches = _batches(basis, hosting, columns.width, rows.height)
        self._shapes = [(len(b), rows.height[b].max(), columns.width[b].max()) for b in self.batches]
        self._offsets = np.cumsum([0, *map(np.prod, self._shapes)])
        self._store = np.zeros(self._offsets[-1])

        first_entry = np.full(basis.mesh.n_pieces, -1)
        stride = np.zeros(basis.mesh.n_pieces, int)
        for pieces, (count, height, width), offset in zip(self.batches, self._shapes, self._offsets, strict=False):
            first_entry[pieces] = offset + height * width * np.arange(count)
            stride[pieces] = width
        host = hosting.host[basis.face_rule.face]
        self._of_templates = np.flatnonzero(first_entry[host] >= 0)
        self._row_start = first_entry[host] + rows.point_to_row * stride[host]

    def matrices(self) -> list[Floats]:
        """(t, q, c) for each batch."""
        return [
            part.reshape(shape)
            for part, shape in zip(np.split(self._store, self._offsets[1:-1]), self._shapes, strict=True)
        ]

    def sharers(self) -> list[tuple[Ints, Ints]]:
        """For each batch, the pairs (template's row, piece that shares its matrix)."""
        template, piece = matches(np.concatenate(self.batches), self._hosting.template)
        first = starts(np.array([len(batch) for batch in self.batches]))
        spans = map(slice, np.searchsorted(template, first[:-1]), np.searchsorted(template, first[1:]))
        return [(template[span] - start, piece[span]) for span, start in zip(spans, first, strict=False)]

    def _put(self, points: Ints, first_column: Ints | int, step: Ints | int, values: Floats) -> None:
        """Write values (points, k) into each point's row, from a column on."""
        entries = (self._row_start[points] + first_column)[:, None] + np.outer(step, np.arange(values.shape[1]))
        self._store[entries] = values

    def put_cell_traces(self) -> None:
        """On a side of an uncut cell only that side's nodes count, through their Lagrange polynomials."""
        basis, hosting, rule = self._basis, self._hosting, self._basis.face_rule
        for is_guest, face_to_piece in ((False, hosting.host), (True, hosting.guest)):
            piece = face_to_piece[rule.face[self._of_templates]]
            on_cell = np.flatnonzero((piece >= 0) & basis.mesh.whole[piece])
            for degree, rows in groups(basis.degree[piece[on_cell]]):
                points = self._of_templates[on_cell[rows]]
                frames = basis.frames[piece[on_cell[rows]]]
                side = hosting.side[rule.face[points]]
                along = dot(rule.points[points] - frames.center, np.where(side < 2, frames.second, frames.first))
                values = legendre(along, degree).T @ lobatto(degree)[1]
                if is_guest:
                    self._put(points, self._columns.face_to_column[rule.face[points]], 1, -values)
                else:
                    self._put(points, *_side_nodes(side, np.array(degree)), values)

    def put_global_traces(self, others: csr_array) -> None:
        """A global unknown stands for the guest on the boundary. A piece with such a face is its own template."""
        points = np.repeat(np.arange(others.shape[0]), np.diff(others.indptr))
        self._store[self._row_start[points] + self._columns.entry_to_column] = -others.data

    def put_cut_traces(self) -> dict[int, Floats]:
        """Enter the traces of the cut pieces. Their gradients come with those, and are returned by family."""
        basis, rule = self._basis, self._basis.face_rule
        gradients = {
            k: np.empty((len(f.pieces), 2, f.size, f.size)) for k, f in enumerate(basis.families) if not f.whole
        }
        for traces in cut_traces(basis):
            gradients[basis.grouping.group[traces.family.pieces[0]]][traces.rows] = traces.gradient
            face = rule.face[traces.point]
            as_host = traces.sign == self._hosting.sign[face]
            as_guest = traces.sign == -self._hosting.sign[face]
            self._put(traces.point[as_host], 0, 1, traces.values[as_host])
            self._put(traces.point[as_guest], self._columns.face_to_column[face[as_guest]], 1, -traces.values[as_guest])
        return gradients


def _batches(basis: Basis, hosting: Hosting, width: Ints, height: Ints) -> list[Ints]:
    """Templates that are alike enough to pad to one size."""
    templates = np.flatnonzero(hosting.template == np.arange(len(width)))
    batches: list[Ints] = []
    for _, rows in groups_by(basis.grouping.group[templates], hosting.exposed[templates]):
        alike = templates[rows]
        padding = (width[alike].max() ** 2 - width[alike] ** 2).sum()
        width_class = (_BATCHES_PER_DOUBLING * np.log2(width[alike])).astype(int) * (padding > _WORTH_A_BATCH)
        for _, similar in groups(width_class):
            pieces = alike[similar]
            batches += chunks(pieces, width[pieces].max() * (width[pieces].max() + height[pieces].max()))
    return batches


def _private(family: Family, exposed: bool) -> Ints:
    """The constant is never private, so that what is eliminated is always positive definite."""
    if not family.whole:
        return np.arange(1, 1 if exposed else family.size)
    a, b = family.modes
    last = family.degree - int(exposed)
    return np.flatnonzero((a > 0) & (b > 0) & (a <= last) & (b <= last))
