"""LDG on a basis of polynomials, a batch of pieces at a time, as a weighted sum of squares of small operators."""

from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Ints, Numbers, Points
from adaptcut.common.dense import transpose
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.strategies.formulations.base import Operator
from adaptcut.strategies.formulations.face_terms import (
    FaceData,
    FaceTerms,
    numerical_flux,
    open_space_blocks,
    volume_defect,
)
from adaptcut.strategies.formulations.hosting import choose_hosts
from adaptcut.strategies.formulations.stencils import Stencil, stencils
from adaptcut.strategies.linear_solvers.blocks import Block, BlockMatrix, shared_product


@attrs.frozen(eq=False)
class PolynomialOperator(Operator):
    """The liftings go into all vector fields of the host's polynomials, as in the paper."""

    matrix: BlockMatrix
    penalty: Floats
    terms: FaceTerms
    forms: tuple["LocalForm", ...]

    @classmethod
    def create(cls, discrete: DiscreteProblem, penalty: Floats) -> Self:
        """The operator with this penalty on each face."""
        basis, mesh, reaction = discrete.polynomial_basis, discrete.basis.mesh, discrete.reaction
        hosts = choose_hosts(discrete, penalty)
        terms = FaceTerms.create(discrete, hosts, penalty)
        forms = []
        blocks = []
        for stencil in stencils(basis, hosts, discrete.levels.values):
            forms.append(LocalForm.create(discrete, stencil, terms))
            matrices = forms[-1].matrices()
            floating = np.count_nonzero(_at_points(terms.anchors, stencil.own_points), axis=1) == 0
            if reaction is not None:
                own = slice(stencil.family.size)
                for row in np.flatnonzero(reaction.pieces[stencil.templates]).tolist():
                    matrices[row, own, own] += reaction.masses[stencil.templates[row]]
                    floating[row] = False
            extent = mesh.cut.tree.extent(mesh.piece_to_cell[stencil.pieces]) if stencil.family.whole else None
            position = basis.frames.center[stencil.pieces]
            member = stencil.member
            blocks.append(Block(matrices, member, stencil.dofs, stencil.private, floating[member], position, extent))
        constant = np.append(basis.constant, discrete.levels.constant)
        matrix = BlockMatrix(len(constant), (*blocks, *open_space_blocks(discrete)), constant)
        return cls(matrix, penalty, terms, tuple(forms))

    def _localised(self, u: Floats) -> Iterator[tuple["LocalForm", Floats]]:
        u, constant = np.append(u, 0), np.append(self.matrix.constant, 0)
        for form, block in zip(self.forms, self.matrix.blocks, strict=False):
            yield form, block.gather(u, constant)

    def load(self, discrete: DiscreteProblem) -> Floats:
        data = FaceData.create(discrete, self.terms)
        load = np.concatenate([discrete.load, discrete.levels.load, [0]])
        for form in self.forms:
            if (own := form.data_of(data)) is not None:
                np.add.at(load, form.stencil.dofs, form.defect(np.zeros(form.stencil.dofs.shape), own))
        return load[:-1]

    def defect(self, discrete: DiscreteProblem, u: Floats) -> Floats:
        data = FaceData.create(discrete, self.terms)
        parts = [form.defect(local, form.data_of(data)) for form, local in self._localised(u)]
        return volume_defect(discrete, u) + attrs.evolve(self.matrix, blocks=self.matrix.blocks[: len(parts)]).scatter(
            parts
        )

    def flux(self, discrete: DiscreteProblem, u: Floats) -> Floats:
        data = FaceData.create(discrete, self.terms)
        area = discrete.basis.mesh.area
        from_host = np.zeros(len(self.terms) + 1)
        for form, local in self._localised(u):
            from_host[form.stencil.points] = form.flux(local, form.data_of(data), area[form.stencil.pieces])
        return numerical_flux(discrete, self.terms, u, from_host[:-1])


def _at_points(values: Numbers, points: Ints) -> Numbers:
    """The values at these points, and 0 for the padding, which is one past the last."""
    return values.take(points, mode="clip") * (points < len(values))


def _normal_trace(values: Floats, normals: Points) -> Floats:
    """r . n at the points, (t, q, 2m), for the fields r whose x or y part is one of the functions (t, q, m)."""
    return np.concatenate([normals.real[:, :, None] * values, normals.imag[:, :, None] * values], axis=2)


def _lifted_gradient(gradient: Floats, jump: Floats, normal_trace: Floats, weights: Floats, area: Floats) -> Floats:
    """G u = grad u - L u, where the lifting of section 2.1 is given by (L u, r) = <[u], r . n> for all fields r.

    The fields are orthonormal in the mean, so their mass matrix is the area. Only the host's unknowns have a gradient.
    """
    count, _, size, _ = gradient.shape
    lifted = transpose(normal_trace * (weights / -area[:, None])[:, :, None]) @ jump
    lifted[:, :, :size] += gradient.reshape(count, 2 * size, size)
    return lifted


@attrs.frozen(eq=False)
class LocalForm:
    """The form (a G u, G v) + <penalty [u], [v]> on each template of a stencil, with G = grad - L.

    Vector fields are the stacked coefficients of their x and y parts in the orthonormal basis. `gradient` (t, 2m, c) is
    G on the local unknowns, and `normal_trace` (t, q, 2m) gives a field's lifted share along the normal.
    """

    stencil: Stencil
    weights: Floats
    penalty: Floats
    coefficient: "_Coefficient"
    normal_trace: Floats
    gradient: Floats

    @classmethod
    def create(cls, discrete: DiscreteProblem, stencil: Stencil, terms: FaceTerms) -> Self:
        """The operators of a stencil's templates."""
        family, rule, points = stencil.family, discrete.basis.face_rule, stencil.own_points
        weights = _at_points(rule.weights, points)
        outward = _at_points(rule.normals, points) * _at_points(terms.sign, points)
        own_values = stencil.jump[:, :, : family.size]
        normal_trace = _normal_trace(own_values @ family.to_nodes if family.whole else own_values, outward)

        a = _Coefficient.on(discrete, stencil.templates)
        if (compliance := _at_points(terms.compliance, points)).any():
            a = a.in_series(transpose(normal_trace) @ (normal_trace * (weights * compliance)[:, :, None]))
        normal_trace *= _at_points(terms.lifted, points)[:, :, None]
        gradient = _lifted_gradient(stencil.gradient, stencil.jump, normal_trace, weights, a.area)
        return cls(stencil, weights, _at_points(terms.penalty, points), a, normal_trace, gradient)

    def matrices(self) -> Floats:
        """(a G u, G v) + <penalty [u], [v]> on each template, as root^T root, so that rounding keeps it definite."""
        root_of_energy = self.coefficient.root_times(self.gradient)
        root_of_penalty = np.sqrt(self.weights * self.penalty)[:, :, None] * self.stencil.jump
        root = np.concatenate([root_of_energy, root_of_penalty], axis=1)
        return transpose(root) @ root

    def data_of(self, data: FaceData) -> FaceData | None:
        """The data at the points (n, q) that each piece hosts, or None if all of them are zero."""
        own = FaceData(*(_at_points(column, self.stencil.points) for column in attrs.astuple(data, recurse=False)))
        return own if own.jump.any() or own.host_flux.any() or own.guest_flux.any() else None

    def _flux_and_jump(self, local: Floats, data: FaceData | None) -> tuple[Floats, Floats]:
        """a G u and [u] on each piece, where the prescribed jump does not count as one."""
        member = self.stencil.member
        gradient = shared_product(self.gradient, member, local)
        jump = shared_product(self.stencil.jump, member, local)
        if data is not None:
            lifting = shared_product(transpose(self.normal_trace), member, self.weights[member] * data.jump)
            gradient += lifting / self.coefficient.area[member, None]
            jump -= data.jump
        return self.coefficient.times(gradient, member), jump

    def defect(self, local: Floats, data: FaceData | None) -> Floats:
        """The faces' load - matrix @ u for each piece's local unknowns, one operator at a time."""
        member = self.stencil.member
        m = self.stencil.family.size
        on_jump = transpose(self.stencil.jump)
        flux_field, jump = self._flux_and_jump(local, data)
        result = -shared_product(transpose(self.gradient), member, flux_field * self.coefficient.area[member, None])
        result -= shared_product(on_jump, member, (self.weights * self.penalty)[member] * jump)
        if data is not None:
            result[:, :m] += shared_product(on_jump[:, :m], member, data.host_flux)
            result[:, m:] -= shared_product(on_jump[:, m:], member, data.guest_flux)
        return result

    def flux(self, local: Floats, data: FaceData | None, area: Floats) -> Floats:
        """The numerical flux out of each piece, at the points that it hosts. It scales with the piece's size."""
        member = self.stencil.member
        flux_field, jump = self._flux_and_jump(local, data)
        flux = shared_product(self.normal_trace, member, flux_field) - self.penalty[member] * jump
        return flux * np.sqrt(self.coefficient.area[member] / area)[:, None]


@attrs.frozen(eq=False)
class _Coefficient:
    """The projection of a times a vector field, on t pieces: a number each where that will do, and else (t, 2m, 2m)."""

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

    def in_series(self, compliance: Floats) -> "_Coefficient":
        """The coefficient whose inverse is larger by these matrices over the area."""
        identity = np.eye(compliance.shape[1])
        factor = self.factor[:, None, None] * identity if self.factor.ndim == 1 else self.factor
        softer = np.linalg.solve(identity + factor @ compliance / self.area[:, None, None], factor)
        return _Coefficient(self.area, (softer + transpose(softer)) / 2)

    def times(self, fields: Floats, member: Ints) -> Floats:
        """The product with a field (n, 2m) on each piece that shares these matrices."""
        return (
            self.factor[member, None] * fields if self.factor.ndim == 1 else shared_product(self.factor, member, fields)
        )

    def root_times(self, field: Floats) -> Floats:
        """R field, where R^T R is the area times this operator."""
        if self.factor.ndim == 1:
            return field * np.sqrt(self.area * self.factor)[:, None, None]
        return transpose(np.linalg.cholesky(self.factor * self.area[:, None, None])) @ field
