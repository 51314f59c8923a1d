"""Nitsche's method for every kind of condition, from which interior penalty and cut finite element methods are made."""

from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np
from scipy.sparse import csr_array

from adaptcut.common.arrays import Floats, Ints, Points, groups_by
from adaptcut.errors import InputError
from adaptcut.fem.matrices import dense_blocks
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.strategies.formulations.base import LinearSystem
from adaptcut.strategies.linear_solvers.blocks import Block, BlockMatrix


def nitsche_system(
    discrete: DiscreteProblem, penalties: Floats, fluxes: tuple[csr_array, csr_array] | None = None
) -> LinearSystem:
    """The system of (a grad u, grad v) + (c u, v) - <q(u), [v]> - <q(v), [u]> + <sigma [u], [v]>, with all physics.

    Each piece has a positive number P in `penalties`. With s1 and s2 the `fluxes` on the two sides of a face, which by
    default are `discrete.matrices.fluxes`, the average flux and the penalty there are

        q = (P2 s1 + P1 s2) / (P1 + P2)        sigma = P1 P2 / (P1 + P2)

    and on the boundary q = s1 and sigma = P1. The form is coercive if, for all v, the integrals of s(v)^2 / P round the
    pieces sum to less than the energy of v. A resistance R below 1 / sigma acts in series with the penalty, and a
    larger one enters as <[u], [v]> / R.

    The matrix is a `BlockMatrix`, to whose `blocks` a formulation may add a stabilisation.
    """
    basis = discrete.basis
    if np.shape(penalties) != (basis.mesh.n_pieces,) or not (np.isfinite(penalties) & (penalties > 0)).all():
        raise InputError(f"nitsche_system needs a finite, positive penalty for each of the {len(basis.degree)} pieces.")
    fluxes = discrete.matrices.fluxes if fluxes is None else fluxes
    slack = np.append(1 / penalties, 0)[np.array([basis.faces.minus, basis.faces.plus])]
    forms = [_FaceForm.create(discrete, fluxes, slack, *batch) for batch in _like_faces(discrete)]
    load = discrete.matrices.load.copy()
    for form in forms:
        np.add.at(load, form.block.dofs, form.load)
    constant = np.append(basis.constant, discrete.levels.constant)

    def flux(u: Floats) -> Floats:
        result = np.empty(len(basis.face_rule.face))
        for form in forms:
            local = form.block.gather(u, constant)
            result[form.points] = np.einsum("nqc,nc->nq", form.to_flux, local) + form.given_flux
        return result

    matrix = BlockMatrix(len(load), (*_energy_blocks(discrete), *(form.block for form in forms)), constant)
    return LinearSystem(matrix, load, 1 / slack.sum(axis=0), flux)


def _energy_blocks(discrete: DiscreteProblem) -> Iterator[Block]:
    """The stiffness, the reaction and the energy of open space. Only the first maps constants to zero."""
    basis, levels, reaction = discrete.basis, discrete.levels, discrete.reaction
    center = basis.frames.center
    masses = None if reaction is None else reaction.tocsr()
    for family, stiffness in zip(basis.families, discrete.matrices.piece_stiffness, strict=True):
        dofs = basis.dofs(family)
        yield Block.of(stiffness, dofs, center[family.pieces], floating=True)
        if masses is not None:
            yield Block.of(dense_blocks(masses, dofs, dofs), dofs, center[family.pieces], floating=False)
    if len(levels):
        dofs = basis.n_dofs + np.arange(len(levels))
        somewhere: Points = np.full(len(levels), center[0])
        yield Block.of(levels.stiffness[:, None, None], dofs[:, None], somewhere, floating=False)


def _like_faces(discrete: DiscreteProblem) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Batches of faces (n,) with equally many unknowns: the indices (n, q) of their points, and their global unknowns.

    The global unknowns (k,) are those of one condition, and the faces of a batch share them.
    """
    basis, on_boundary = discrete.basis, discrete.levels.values
    size = np.append(np.diff(basis.first_dof), 0)
    first_point = basis.face_rule.first[:-1]
    count = np.diff(on_boundary.indptr)[first_point]
    first_level = np.where(count > 0, np.append(on_boundary.indices, 0)[on_boundary.indptr[first_point]], 0)
    for (*_, first, levels), alike in groups_by(size[basis.faces.minus], size[basis.faces.plus], first_level, count):
        for faces, points in basis.face_rule.batches(alike):
            yield faces, points, first + np.arange(levels)


@attrs.frozen(eq=False)
class _FaceForm:
    """The terms of a batch of faces, on the unknowns of the minus side and then on the plus side's or global ones."""

    points: Ints
    block: Block
    load: Floats
    to_flux: Floats
    given_flux: Floats

    @classmethod
    def create(
        cls,
        discrete: DiscreteProblem,
        fluxes: tuple[csr_array, csr_array],
        slack: Floats,
        faces: Ints,
        points: Ints,
        levels: Ints,
    ) -> Self:
        """`slack` (2, all faces) is 1 / P on the minus and the plus side, and 0 outside."""
        basis, law = discrete.basis, discrete.law[points]
        sigma = 1 / slack[:, faces, None].sum(axis=0)
        weights = sigma * slack[:, faces, None]
        # A prescribed flux is split between the sides, each taking the other's weight. The boundary takes all of it.
        is_inner = bool(basis.faces.plus[faces[0]] >= 0)
        split = (weights[::-1] if is_inner else weights) * law.flux

        columns = []
        for side, pieces in enumerate([basis.faces.minus[faces], basis.faces.plus[faces]][: 1 + is_inner]):
            own = basis.first_dof[pieces, None] + np.arange(basis.first_dof[pieces[0] + 1] - basis.first_dof[pieces[0]])
            values = dense_blocks(discrete.matrices.values[side], points, own)
            weighted_flux = weights[side, :, :, None] * dense_blocks(fluxes[side], points, own)
            columns.append((own, -values if side else values, weighted_flux, split[side, :, :, None] * values))
        if len(levels):
            own = np.tile(levels, (len(faces), 1))
            values = dense_blocks(discrete.levels.values, points, own)
            columns.append((basis.n_dofs + own, -values, np.zeros(values.shape), np.zeros(values.shape)))
        dofs, jump, average, sources = (np.concatenate(parts, axis=-1) for parts in zip(*columns, strict=True))

        # The flux F solves F = q - sigma ([u] - g + R F). That is Nitsche's method in series with the resistance R,
        # and does not lock as R vanishes. A resistance above 1 / sigma needs no help: there F = (g - [u]) / R.
        # Ghost faces lie outside their pieces, so they carry the penalty alone.
        tied = law.resistance < 1 / sigma
        conductance = 1 / (law.resistance + tied / sigma)
        share = (conductance / sigma * (tied & ~basis.is_ghost[faces, None]))[:, :, None]
        to_flux = share * average - conductance[:, :, None] * jump
        to_mismatch = share * (jump + np.where(tied, law.resistance, 0)[:, :, None] * average)
        length = basis.face_rule.weights[points][:, :, None]
        matrix = -jump.mT @ (length * to_flux) - average.mT @ (length * to_mismatch)
        load = (length * (sources - law.jump[:, :, None] * to_flux)).sum(axis=1)

        position = basis.face_rule.points[points].mean(axis=1)
        block = Block.of((matrix + matrix.mT) / 2, dofs, position, floating=is_inner or len(levels) > 0)
        return cls(points, block, load, to_flux, conductance * law.jump + split[0])
