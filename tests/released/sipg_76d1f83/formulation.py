"""The form: weighted averages, the penalty, and every condition."""

import math
import numbers
from collections.abc import Iterator
from typing import Any, Self

import attrs
import numpy as np

import adaptcut as ac
from adaptcut_sipg.pieces import PieceTerms, normal_trace, tabulate


def _above_one(_owner: Any, field: Any, value: Any) -> None:
    if not isinstance(value, numbers.Real) or not 1 < float(value) < math.inf:
        raise ac.InputError(f"SIPG: {field.name} must be a finite number above 1 to ensure coercivity, not {value!r}.")


@attrs.frozen
class SIPG(ac.Formulation):
    """a_h(u, v) = (a grad u, grad v) - <q(u), [v]> - <q(v), [u]> + <sigma [u], [v]>.

    With T1 and T2 the trace constants of the pieces at a face, which grow with their coefficients, the average stress
    is q = (T2 s1 + T1 s2) / (T1 + T2) and the penalty is sigma = safety T1 T2 / (T1 + T2). So the softer or stouter
    piece sets both. On the boundary q = s1 and sigma = safety T1. Then <q^2 / sigma> is at most the energy over
    `safety`, and a_h(v, v) >= (1 - safety^(-1/2)) ((a grad v, grad v) + <sigma [v], [v]>) on any mesh.
    """

    safety: float = attrs.field(default=4.0, validator=_above_one)

    def assemble(self, discrete: ac.DiscreteProblem) -> ac.LinearSystem:
        basis = discrete.polynomial_basis
        terms = PieceTerms.create(discrete)
        slack = np.append(1 / terms.trace_constant, 0)
        penalty = self.safety / (slack[basis.faces.minus] + slack[basis.faces.plus])
        forms = [_FaceForm.create(discrete, terms, penalty, faces, points) for faces, points in _like_faces(basis)]
        blocks = [
            _block(stiffness, basis.dofs(family), True, basis.frames.center[family.pieces])
            for family, stiffness in zip(basis.families, terms.stiffness, strict=True)
        ]
        load = discrete.load.copy()
        for form in forms:
            np.add.at(load, form.block.dofs, form.load)

        def flux(u: np.ndarray) -> np.ndarray:
            result = np.empty(len(basis.face_rule.face))
            for form in forms:
                local = form.block.gather(u, basis.constant)
                result[form.points] = np.einsum("nqc,nc->nq", form.to_flux, local) + form.given_flux
            return result

        matrix = ac.BlockMatrix(basis.n_dofs, (*blocks, *(form.block for form in forms)), basis.constant)
        return ac.LinearSystem(matrix, load, penalty, flux)


def _block(matrices: np.ndarray, dofs: np.ndarray, floating: bool, position: np.ndarray) -> ac.Block:
    """Blocks know that they annihilate constants. A sparse matrix would lose a stiff inclusion's level to rounding."""
    return ac.Block(matrices, np.arange(len(dofs)), dofs, np.zeros(0, int), np.full(len(dofs), floating), position)


def _like_faces(basis: ac.Basis) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of faces (n,) with the same families on their sides, and the indices (n, q) of their points."""
    family = np.append(basis.grouping.group + 1, 0)
    kind = family[basis.faces.minus] * (len(basis.families) + 1) + family[basis.faces.plus]
    for each in np.unique(kind):
        yield from basis.face_rule.batches(np.flatnonzero(kind == each))


@attrs.frozen(eq=False)
class _FaceForm:
    """The terms of a batch of faces, on the minus side's unknowns followed by the plus side's."""

    points: np.ndarray
    block: ac.Block
    load: np.ndarray
    to_flux: np.ndarray
    given_flux: np.ndarray

    @classmethod
    def create(
        cls, discrete: ac.DiscreteProblem, terms: PieceTerms, penalty: np.ndarray, faces: np.ndarray, points: np.ndarray
    ) -> Self:
        basis = discrete.polynomial_basis
        rule = discrete.basis.face_rule
        law = discrete.law[points]
        inner = bool(basis.faces.plus[faces[0]] >= 0)
        sides = np.array([basis.faces.minus[faces], basis.faces.plus[faces]][: 1 + inner])
        slack = 1 / terms.trace_constant[sides, None]
        weights = slack / slack.sum(axis=0)
        values = [tabulate(basis, pieces, rule.points[points]) for pieces in sides]
        stresses = [terms.stress[basis.grouping.group[pieces[0]]][basis.grouping.row[pieces]] for pieces in sides]
        jump = np.concatenate([sign * side for sign, side in zip((1, -1), values, strict=False)], axis=2)
        average = np.concatenate(list(map(normal_trace, values, stresses, weights * rule.normals[points])), axis=2)

        # The flux F solves F = q - sigma ([u] - g + R F). That is Nitsche's method in series with the resistance R,
        # and does not lock as R vanishes. A resistance above 1 / sigma needs no help: there F = (g - [u]) / R.
        # Ghost faces lie outside their pieces, so they carry the penalty alone.
        sigma = penalty[faces, None]
        tied = law.resistance < 1 / sigma
        conductance = 1 / (law.resistance + tied / sigma)
        share = conductance / sigma * (tied & ~basis.is_ghost[faces, None])
        to_flux = share[:, :, None] * average - conductance[:, :, None] * jump
        to_mismatch = share[:, :, None] * (jump + np.where(tied, law.resistance, 0)[:, :, None] * average)
        length = rule.weights[points][:, :, None]
        matrix = -jump.mT @ (length * to_flux) - average.mT @ (length * to_mismatch)

        # A prescribed flux is split between the sides, each taking the other's weight.
        split = weights[::-1] * law.flux
        sources = np.concatenate([part[:, :, None] * side for part, side in zip(split, values, strict=True)], axis=2)
        load = (length * (sources - law.jump[:, :, None] * to_flux)).sum(axis=1)
        dofs = [basis.first_dof[p, None] + np.arange(side.shape[2]) for p, side in zip(sides, values, strict=True)]
        block = _block((matrix + matrix.mT) / 2, np.hstack(dofs), inner, rule.points[points].mean(axis=1))
        return cls(points, block, load, to_flux, conductance * law.jump + split[0])
