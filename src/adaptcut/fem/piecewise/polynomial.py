"""Pieces that carry polynomials: Q_p on an uncut cell, and total degree p on any other."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, chunks, groups, label_rows, padded
from adaptcut.common.dense import transpose
from adaptcut.common.legendre import TOP_DEGREES, modal_energies
from adaptcut.fem.basis import MOST_CANCELLATION
from adaptcut.fem.field import Field
from adaptcut.fem.piecewise.energy_basis import (
    Form,
    count_polynomials,
    energy_basis,
    lifting,
    orthonormal_streams,
    shared_basis,
    shared_lifting,
)
from adaptcut.fem.piecewise.kind import Kind
from adaptcut.fem.piecewise.reuse import Reuse
from adaptcut.fem.polynomial.basis import highest_degree
from adaptcut.fem.polynomial.calculus import cell_gradient, piece_gradient
from adaptcut.fem.polynomial.construction import cell_frames, orthonormalised, usable_degree
from adaptcut.fem.polynomial.field import Frames, Grouping, PolynomialField
from adaptcut.fem.traces import TraceStore
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import VolumeRule, volume_rule
from adaptcut.problems.data import Tensors
from adaptcut.problems.equation import Equation

_BATCH = 1 << 17
"""The numbers in one array of a batch. A dozen such arrays are in use at once."""

_SLENDER = 4
"""On a more slender piece, the functions are made orthonormal in a slower way that is safe from rounding."""

_SMOOTH_DEGREES = 2
"""The smooth part of a source goes this far above the degree. The rules are exact for its products, and for no more."""


@attrs.frozen(eq=False)
class Batch(Table):
    """Pieces of one form.

    Column k of `transform` has the Legendre coefficients of a function, and these functions are orthonormal in the
    mean. Column k of `change` makes enriched function k of them. On uncut cells the transform has no entries. If they
    share their functions, `change` (n, 1, m) only has the factor of each.
    """

    pieces: Ints
    frames: Frames
    transform: Floats
    change: Floats


@attrs.frozen(eq=False)
class PolynomialPieces(Kind):
    """The pieces that are `flagged`, in batches. `area` has a row for every piece of the mesh."""

    flagged: Bools
    area: Floats
    batches: dict[Form, Batch]

    @classmethod
    def build(
        cls,
        equation: Equation,
        mesh: MergedMesh,
        degree: Ints,
        enriched_degree: Ints,
        store: TraceStore,
        reuse: Reuse,
    ) -> Self:
        """Fill in the store for the pieces whose `enriched_degree` is not 0, but for kept ones, which are in it."""
        found: dict[Form, list[Batch]] = defaultdict(list)
        if (old := reuse.earlier(cls)) is not None:
            number = np.full(len(old.flagged), -1)
            number[reuse.originals] = reuse.kept
            for form, batch in old.batches.items():
                if (rows := number[batch.pieces] >= 0).any():
                    found[form].append(attrs.evolve(batch[rows], pieces=number[batch.pieces[rows]]))
        wanted = np.where(store.enriched == 0, enriched_degree, 0)
        for form, pieces, frames, transform in _mean_orthonormal(equation, mesh, degree, wanted):
            change = _fill(form, Batch(pieces, frames, transform, transform), equation, mesh, store)
            found[form].append(Batch(pieces, frames, transform, change))
        return cls(enriched_degree > 0, mesh.area, {form: Batch.join(parts) for form, parts in found.items()})

    def report_degrees(self, degree: Ints, highest: Ints) -> None:
        """Enter the degree that each piece got, and about the highest that rounding allows on it."""
        for form, batch in self.batches.items():
            degree[batch.pieces] = form.degree
            if not form.whole:
                highest[batch.pieces] = highest_degree(batch.transform, form.enriched_degree, MOST_CANCELLATION)

    def _grouping(self, degrees: list[int]) -> Grouping:
        group, row = np.zeros((2, len(self.flagged)), int)
        frames = Frames(*np.ones((3, len(self.flagged)), complex))
        for index, batch in enumerate(self.batches.values()):
            group[batch.pieces] = index
            row[batch.pieces] = np.arange(len(batch))
            frames.put(batch.pieces, batch.frames)
        return Grouping(frames, np.array(degrees), tuple(batch.pieces for batch in self.batches.values()), group, row)

    def _orthonormal(self, coefficients: Floats, first_dof: Ints) -> Iterator[tuple[Form, Batch, Floats]]:
        """Each batch, with the coefficients (n, m) of its functions that are orthonormal in the mean."""
        for form, batch in self.batches.items():
            own = coefficients[first_dof[batch.pieces, None] + np.arange(form.n_dofs)]
            if form.shape is None:
                yield form, batch, (batch.change[:, :, : form.n_dofs] @ own[:, :, None])[:, :, 0]
            else:
                yield (
                    form,
                    batch,
                    (own * batch.change[:, 0, : form.n_dofs]) @ shared_basis(form).change[0, :, : form.n_dofs].T,
                )

    def part(self, coefficients: Floats, first_dof: Ints) -> Field:
        series = [
            np.ascontiguousarray(_series(form, batch, orthonormal)[:, : form.degree + 1, : form.degree + 1])
            for form, batch, orthonormal in self._orthonormal(coefficients, first_dof)
        ]
        return PolynomialField(self._grouping([form.degree for form in self.batches]), tuple(series))

    def top_energies(self, coefficients: Floats, first_dof: Ints, degree: Ints, stiffness: Floats) -> Floats:
        result = np.zeros((TOP_DEGREES, len(degree)))
        for form, batch, orthonormal in self._orthonormal(coefficients, first_dof):
            mode_degree = np.maximum(*form.modes) if form.whole else np.add(*form.modes)
            result[:, batch.pieces] = modal_energies(orthonormal, mode_degree, form.degree)
        return result * stiffness

    def moments(self, rule: VolumeRule, values: Floats, first_enriched: Ints) -> Floats:
        result = np.zeros(first_enriched[-1])
        grouping = self._grouping([form.enriched_degree for form in self.batches])
        batches = list(self.batches.items())
        for group, rows, index, valid, first, second in grouping.batches(rule.piece, rule.points):
            form, batch = batches[group][0], batches[group][1][rows]
            weights = rule.weights[index] * valid
            rest = values[index]
            moments = _moments(form, batch, first, second, weights * rest)
            if not form.whole:
                # High modes are evaluated with cancellation. A second pass keeps that off the smooth part.
                moments[:, count_polynomials(False, form.degree + _SMOOTH_DEGREES) :] = 0
                series = _series(form, batch, moments / self.area[batch.pieces, None])
                moments += _moments(
                    form, batch, first, second, weights * (rest - (first * (series @ second)).sum(axis=1))
                )
            if form.shape is None:
                moments = (moments[:, None] @ batch.change)[:, 0]
            else:
                moments = moments @ shared_basis(form).change[0] * batch.change[:, 0]
            result[first_enriched[batch.pieces, None] + np.arange(form.n_enriched)] = moments
        return result

    def mass(self, piece: int, rule: VolumeRule, values: Floats) -> Floats:
        form, row = self._places[piece]
        batch = self.batches[form][row : row + 1]
        change = batch.change[0] if form.shape is None else shared_basis(form).change[0] * batch.change[0]
        # The mean has an exact matrix. That keeps the rounding in high modes away from it.
        mean = rule.weights @ values / rule.weights.sum()
        mass = mean * self.area[piece] * np.eye(form.n_enriched)
        if np.ptp(values) > 0:
            functions = _values(form, batch, rule.points[None])[0]
            mass += functions.T * (rule.weights * (values - mean)) @ functions
        return change.T @ mass @ change

    @cached_property
    def _places(self) -> dict[int, tuple[Form, int]]:
        return {k: (form, row) for form, batch in self.batches.items() for row, k in enumerate(batch.pieces.tolist())}


def _series(form: Form, batch: Batch, orthonormal: Floats) -> Floats:
    """Legendre series (n, q + 1, q + 1) of the degree q, from coefficients that are orthonormal in the mean."""
    series = np.zeros((len(batch), form.enriched_degree + 1, form.enriched_degree + 1))
    series[:, *form.modes] = orthonormal if form.whole else (batch.transform @ orthonormal[:, :, None])[:, :, 0]
    return series


def _moments(form: Form, batch: Batch, first: Floats, second: Floats, density: Floats) -> Floats:
    """The sums of a density times the functions that are orthonormal in the mean."""
    sums = ((first * density[:, None]) @ transpose(second))[:, *form.modes]
    return sums if form.whole else (sums[:, None] @ batch.transform)[:, 0]


def _values(form: Form, batch: Batch, points: Points) -> Floats:
    """The functions that are orthonormal in the mean, (n, q, m), at points (n, q)."""
    first, second = batch.frames.tables(points, form.enriched_degree)
    products = transpose(first[:, form.modes[0]] * second[:, form.modes[1]])
    return products if form.whole else products @ batch.transform


def _mean_orthonormal(
    equation: Equation, mesh: MergedMesh, degree: Ints, enriched_degree: Ints
) -> Iterator[tuple[Form, Ints, Frames, Floats]]:
    """The form, the pieces, their frames and their transforms. A curved sliver may get lower degrees than asked."""
    frames = cell_frames(mesh)
    cells = np.flatnonzero(mesh.whole & (enriched_degree > 0))
    region = mesh.piece_to_region[cells]
    a, alike = equation.constant_coefficient[region], equation.cells_are_alike[region]
    anisotropy = a.deviator / a.mean
    for _, rows in groups(
        label_rows(degree[cells], enriched_degree[cells], alike, anisotropy.real, anisotropy.imag)[1]
    ):
        first = cells[rows[0]]
        shape = mesh.cut.tree.spacing / mesh.cut.tree.spacing.real
        form = Form(
            True,
            int(degree[first]),
            int(enriched_degree[first]),
            shape if alike[rows[0]] else None,
            complex(anisotropy[rows[0]]),
        )
        for pieces in chunks(
            cells[rows], form.n_enriched * (4 * form.enriched_degree if alike[rows[0]] else form.n_enriched), _BATCH
        ):
            yield form, pieces, frames[pieces], np.zeros((len(pieces), 0, 0))
    cut = np.where(mesh.whole | (enriched_degree == 0), -1, enriched_degree)
    for asked, pieces, transform in orthonormalised(mesh, cut, False, frames) if cut.max() > 0 else ():
        usable = usable_degree(transform, asked)
        lowered = np.minimum(degree[pieces], usable)
        for _, rows in groups(label_rows(lowered, usable, mesh.slenderness[pieces] > _SLENDER)[1]):
            form = Form(False, int(lowered[rows[0]]), int(usable[rows[0]]))
            yield form, pieces[rows], frames[pieces[rows]], transform[rows, : form.n_enriched, : form.n_enriched]


def _fill(form: Form, batch: Batch, equation: Equation, mesh: MergedMesh, store: TraceStore) -> Floats:
    """Make a batch's functions orthonormal in the energy, and store their traces. Returns `Batch.change`."""
    boundaries = store.boundaries
    pieces = batch.pieces
    area = mesh.area[batch.pieces]
    count = np.diff(boundaries.first)[pieces]
    position = np.arange(count.max())
    rows = boundaries.first[pieces, None] + np.minimum(position, count[:, None] - 1)
    outward = boundaries.outward[rows] * (position < count[:, None])
    values = _values(form, batch, boundaries.points[rows])

    if form.shape is not None:
        # The shared functions are for a cell of width 1 and a coefficient of mean 1.
        found, (to_lifting, lifted) = shared_basis(form), shared_lifting(form)
        mean = equation.constant_coefficient.mean[mesh.piece_to_region[pieces]]
        own_change = np.where(np.arange(form.n_enriched) == 0, 1, 1 / np.sqrt(mean)[:, None])[:, None]
        thickness = mesh.cut.tree.extent(mesh.piece_to_cell[pieces]).real
        outward = outward / thickness[:, None]
        scales = own_change, own_change, np.sqrt(mean)[:, None, None]
    else:
        if form.whole:
            gradient = cell_gradient(form.enriched_degree, mesh.cut.tree.extent(mesh.piece_to_cell[pieces]))
        else:
            gradient = piece_gradient(mesh, pieces, batch.frames, form.modes, batch.transform, values, outward)
        a = _coefficient(form, batch, equation, mesh)
        found = energy_basis(form, gradient, a, area, slender=bool(mesh.slenderness[pieces].max() > _SLENDER))
        constant = equation.constant_coefficient[mesh.piece_to_region[pieces]]
        thickness = 4 * area / mesh.perimeter[pieces]
        to_lifting, lifted = lifting(form, gradient, constant, area, thickness)
        own_change = found.change
        one = np.ones((1, 1, 1))
        scales = one, one, one

    # Side by side, the x and the y part of a field meet these in one product.
    normal = np.concatenate([outward.real[:, :, None] * values, outward.imag[:, :, None] * values], axis=2)

    def outflows_of(fields: Floats) -> Floats:
        return normal @ fields.reshape(len(fields), -1, form.n_enriched)

    slopes = outflows_of(np.stack([found.gradient[:, 1], -found.gradient[:, 0]], axis=1)) * scales[1]
    outflows = outflows_of(found.flux_field) * scales[2]
    liftings, top_weights = (values @ to_lifting, outflows_of(lifted)), form.top_weights(thickness)
    values = values @ found.change * scales[0]
    volumes = area[:, None] * found.change[:, 0] * scales[0][:, 0]
    for k, (piece, q) in enumerate(zip(pieces.tolist(), count.tolist(), strict=True)):
        store.put(piece, values[k, :q], slopes[k, :q], outflows[k, :q], outflows[k, :q, : form.n_dofs], volumes[k])
        store.put_liftings(piece, top_weights[k], liftings[0][k, :q], liftings[1][k, :q])
    if equation.axisymmetric:
        assert not isinstance(a, Tensors)
        streams = slopes @ transpose(orthonormal_streams(found.gradient, a, area))
        for piece, q, own in zip(pieces.tolist(), count.tolist(), streams, strict=True):
            store.put_streams(piece, own[:q])
    return own_change


def _coefficient(form: Form, batch: Batch, equation: Equation, mesh: MergedMesh) -> Tensors | Floats:
    """The coefficient as `energy_basis` takes it."""
    region = mesh.piece_to_region[batch.pieces]
    if not equation.coefficient_varies[region].any():
        return equation.constant_coefficient[region]
    order = np.full(mesh.n_pieces, -1)
    row = np.zeros(mesh.n_pieces, int)
    order[batch.pieces] = 2 * form.enriched_degree + 2
    row[batch.pieces] = np.arange(len(batch))
    rule = volume_rule(mesh, order)
    a = equation.coefficient_at(mesh.piece_to_region[rule.piece], rule.points)
    entries = (a.entries if a.deviator.any() else a.mean[None]) * rule.weights / mesh.area[rule.piece]
    masses = np.empty((len(entries), len(batch), form.n_enriched, form.n_enriched))
    for _, rows, index, valid in padded(row[rule.piece], np.zeros(len(batch), int), np.array([4 * form.n_enriched])):
        values = _values(form, batch[rows], rule.points[index])
        masses[:, rows] = transpose(values) * (entries[:, index] * valid)[:, :, None] @ values
    if len(masses) == 1:
        return masses[0]
    xx, xy, yy = masses
    return np.block([[xx, xy], [xy, yy]])
