"""LDG's bilinear form on one batch of pieces, as a weighted sum of squares of small operators."""

from typing import Self

import attrs
import numpy as np

from adaptcut.arrays import Bools, Floats, Ints, Points, Table
from adaptcut.dense import transpose
from adaptcut.formulations.hosting import Hosting
from adaptcut.formulations.sampling import DiscreteProblem
from adaptcut.formulations.stencils import Stencil
from adaptcut.linear_solvers.blocks import Block, shared_product


@attrs.frozen(eq=False)
class PointTerms(Table):
    """The face terms at each point, seen from the host, with a last row of zeros for padding.

    A resistance above 1 / alpha is a plain penalty of 1 / resistance, with no lifting. A smaller one would lock as a
    penalty, so it stays in `resistance`, in series with the usual lifting and penalty.
    """

    weights: Floats
    lifted_normal: Points
    penalty: Floats
    resistance: Floats
    jump: Floats
    host_flux: Floats
    guest_flux: Floats
    anchors: Bools

    @classmethod
    def create(cls, discrete: DiscreteProblem, hosting: Hosting, penalty: Floats) -> Self:
        """From the penalty on each face."""
        rule, law = discrete.basis.face_rule, discrete.law
        alpha, sign, boundary = penalty[rule.face], hosting.sign[rule.face], hosting.guest[rule.face] < 0
        weak = law.resistance >= 1 / alpha
        alpha[weak] = 1 / law.resistance[weak]
        columns = (
            rule.weights,
            rule.normals * (sign * (~weak & ~discrete.basis.is_ghost[rule.face])),
            alpha,
            np.where(weak, 0, law.resistance),
            sign * law.jump,
            law.flux * boundary,
            law.flux * ~boundary,
            boundary & (alpha > 0),
        )
        return cls(*(np.append(column, np.zeros(1, column.dtype)) for column in columns))


@attrs.frozen(eq=False)
class LocalForm:
    """The form gradient^T stress + jump^T (weights penalty) jump + drop^T (weights / resistance) drop, per template.

    Each operator acts on the local unknowns followed by a 1, which carries the data. `gradient` is grad - L, in the
    orthonormal basis. `drop` is the part of the jump that falls across a small resistance, or None.
    """

    stencil: Stencil
    terms: PointTerms
    coefficient: "_Coefficient"
    normal_trace: Floats
    gradient: Floats
    jump: Floats
    drop: Floats | None
    flux_load: Floats

    @classmethod
    def create(cls, discrete: DiscreteProblem, stencil: Stencil, all_terms: PointTerms) -> Self:
        """The operators of a stencil's templates."""
        family, jump, terms = stencil.family, stencil.jump, all_terms[stencil.own_points]
        (t, q, c), m, a = jump.shape, family.size, _Coefficient.on(discrete, stencil.templates)
        jump[:, :, -1] = -terms.jump
        flux_load = np.zeros((t, c))
        if terms.host_flux.any() or terms.guest_flux.any():
            flux_load[:, :m] = ((terms.weights * terms.host_flux)[:, None] @ jump[:, :, :m])[:, 0]
            flux_load[:, m:] = -((terms.weights * terms.guest_flux)[:, None] @ jump[:, :, m:])[:, 0]

        trace = jump[:, :, :m] @ family.to_nodes if family.whole else jump[:, :, :m]
        normal = np.stack([terms.lifted_normal.real, terms.lifted_normal.imag], axis=2)
        normal_trace = (normal[:, :, :, None] * trace[:, :, None]).reshape(t, q, 2 * m)
        lifting = transpose(normal_trace * (terms.weights / -a.area[:, None])[:, :, None])
        gradient, drop = lifting @ jump, None
        gradient[:, :, :m] += stencil.gradient.reshape(t, 2 * m, m)
        if terms.resistance.any():
            # The drop is the resistance times the flux, which in turn depends on the drop: a small system per piece.
            def flux_of(gradient: Floats, jump: Floats) -> Floats:
                return normal_trace @ a.times(gradient) - terms.penalty[:, :, None] * jump

            feedback = flux_of(lifting, np.eye(q)) * terms.resistance[:, None]
            drop = terms.resistance[:, :, None] * np.linalg.solve(np.eye(q) - feedback, flux_of(gradient, jump))
            gradient, jump = gradient + lifting @ drop, jump + drop
        return cls(stencil, terms, a, normal_trace, gradient, jump, drop, flux_load)

    def _face_squares(self) -> list[tuple[Floats, Floats]]:
        weights, resistance = self.terms.weights, self.terms.resistance
        squares = [(self.jump, weights * self.terms.penalty)]
        if self.drop is not None:
            squares.append((self.drop, weights / np.where(resistance > 0, resistance, np.inf)))
        return squares

    def block(self, position: Points, extent: Points | None) -> tuple[Block, Floats]:
        """The local matrices, and each template's load."""
        stencil, (t, rows, c) = self.stencil, self.gradient.shape
        squares = self._face_squares()
        root = np.empty((t, rows + len(squares) * self.jump.shape[1], c))
        self.coefficient.root_times(self.gradient, root[:, :rows])
        for (operator, weights), out in zip(squares, np.split(root[:, rows:], len(squares), axis=1), strict=True):
            np.multiply(operator, np.sqrt(weights)[:, :, None], out=out)
        matrix = transpose(root) @ root
        floating = ~np.any(self.terms.anchors, axis=1)[stencil.member]
        block = Block(matrix[:, :-1, :-1], stencil.member, stencil.dofs, stencil.private, floating, position, extent)
        return block, (self.flux_load - matrix[:, -1])[:, :-1]

    def _stress(self, local: Floats) -> Floats:
        gradient = shared_product(self.gradient, self.stencil.member, local)
        return self.coefficient.times(gradient[:, :, None], self.stencil.member)[:, :, 0]

    def defect(self, local: Floats) -> Floats:
        """load - matrix @ u for each piece's local unknowns, one operator at a time."""
        member = self.stencil.member
        stress = self._stress(local) * self.coefficient.area[member, None]
        result = self.flux_load[member] - shared_product(transpose(self.gradient), member, stress)
        for operator, weights in self._face_squares():
            result -= shared_product(
                transpose(operator), member, weights[member] * shared_product(operator, member, local)
            )
        return result[:, :-1]

    def flux(self, local: Floats, area: Floats) -> Floats:
        """The numerical flux out of each piece, at the points that it hosts. It scales with the piece's size."""
        member = self.stencil.member
        flux = shared_product(self.normal_trace, member, self._stress(local))
        flux -= self.terms.penalty[member] * shared_product(self.jump, member, local)
        return flux * np.sqrt(self.coefficient.area[member] / area)[:, None]


@attrs.frozen(eq=False)
class _Coefficient:
    """The projection of a times a vector field whose x and y coefficients are stacked, (t, 2m, c), on t pieces.

    It is a number per piece where that will do, and else a matrix (t, 2m, 2m).
    """

    area: Floats
    factor: Floats

    @classmethod
    def on(cls, discrete: DiscreteProblem, pieces: Ints) -> Self:
        materials, area = discrete.materials[pieces], discrete.basis.mesh.area[pieces]
        if not materials.variable.any() and not materials.mean.deviator.any():
            return cls(area, materials.mean.mean)
        size = np.diff(discrete.basis.first_dof[pieces[0] : pieces[0] + 2])[0]
        entries = materials.mean.entries[:, :, None, None] * np.eye(size)
        for row in np.flatnonzero(materials.variable):
            entries[:, row] = discrete.masses[pieces[row]] / area[row]
        xx, xy, yy = entries
        return cls(area, np.block([[xx, xy], [xy, yy]]))

    def times(self, field: Floats, member: Ints | None = None) -> Floats:
        if self.factor.ndim == 1:
            return (self.factor if member is None else self.factor[member])[:, None, None] * field
        return (
            self.factor @ field if member is None else shared_product(self.factor, member, field[:, :, 0])[:, :, None]
        )

    def root_times(self, field: Floats, out: Floats) -> None:
        """R field, where R^T R is the area times this operator."""
        if self.factor.ndim == 1:
            np.multiply(field, np.sqrt(self.area * self.factor)[:, None, None], out=out)
        else:
            out[:] = transpose(np.linalg.cholesky(self.factor * self.area[:, None, None])) @ field
