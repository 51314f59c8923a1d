"""The local discontinuous Galerkin method of section 2.1."""

import math

import attrs
import numpy as np

from adaptcut.arrays import Floats, Ints, sum_by
from adaptcut.dense import transpose
from adaptcut.formulations.base import Formulation, LinearSystem
from adaptcut.formulations.hosting import Hosting, choose_hosts
from adaptcut.formulations.sampling import DiscreteProblem
from adaptcut.formulations.scales import deviation_factor, face_scales
from adaptcut.formulations.stencils import Stencil, stencils
from adaptcut.linear_solvers.blocks import Block, BlockMatrix, shared_product
from adaptcut.validation import number


@attrs.frozen
class LDG(Formulation):
    """a_h(u, v) = (a (grad u - L u), grad v - L v) + <alpha [u], [v]>, with one-sided liftings L.

    The penalty is alpha = alpha0 a Theta p^2 / h. Any positive penalty is stable, and Theta reaches 1e12 at high
    degrees, where it only adds rounding; so it is capped at `theta_cap`. Pass `math.inf` for the paper's value.
    """

    alpha0: float = attrs.field(default=1.0, validator=number(0))
    theta_cap: float = attrs.field(default=1e3, validator=number(0, math.inf, closed=True))

    def penalty(self, discrete: DiscreteProblem) -> Floats:
        """alpha on each of the basis's faces."""
        scales = face_scales(discrete)
        theta = np.minimum(deviation_factor(discrete), max(self.theta_cap, 1))[scales.elements].max(axis=0)
        return self.alpha0 * scales.soft * theta * scales.degree**2 / scales.size

    def assemble(self, discrete: DiscreteProblem) -> LinearSystem:
        basis, penalty = discrete.basis, self.penalty(discrete)
        hosting = choose_hosts(discrete, penalty)
        terms = _PointTerms.create(discrete, hosting, penalty)
        forms = [_LocalForm.create(discrete, stencil, terms) for stencil in stencils(basis, hosting)]
        load = discrete.load.copy()
        for form in forms:
            loaded = np.flatnonzero(np.any(form.load, axis=1)[form.stencil.member])
            if len(loaded):
                np.add.at(load, form.stencil.dofs[loaded] % basis.n_dofs, form.load[form.stencil.member[loaded]])
        constant = np.append(basis.constant, 0)

        def flux(u: Floats) -> Floats:
            outward, padded = np.zeros(len(terms.weights)), np.append(u, 0)
            for form in forms:
                outward[form.stencil.points] = form.flux(padded, constant)
            sign = hosting.sign[basis.face_rule.face]
            return _balanced(discrete, sign * (outward + terms.host_flux)[:-1] + discrete.law.flux * (sign < 0))

        matrix = BlockMatrix(basis.n_dofs, tuple(form.block for form in forms), basis.constant)
        return LinearSystem(matrix, load, penalty, flux)


def _balanced(discrete: DiscreteProblem, flux: Floats) -> Floats:
    """Return each piece's imbalance, which is rounding, to its Dirichlet faces.

    There the flux is a difference of nearly equal values times a / thickness, which can be very large.
    """
    basis, law = discrete.basis, discrete.law
    rule, count = basis.face_rule, basis.mesh.n_pieces
    minus, plus = basis.faces.minus[rule.face], basis.faces.plus[rule.face]
    excess = discrete.piece_sources + sum_by(minus, rule.weights * flux, count)
    excess -= sum_by(plus + 1, rule.weights * (flux - law.flux), count + 1)[1:]
    held = np.flatnonzero((plus < 0) & (law.resistance == 0))
    flux[held] -= excess[minus[held]] / sum_by(minus[held], rule.weights[held], count)[minus[held]]
    return flux


@attrs.frozen(eq=False)
class _PointTerms:
    """The face terms at each point, seen from the host, with a last row of zeros for padding.

    A resistance above 1 / alpha is a plain penalty of 1 / resistance, with no lifting. A smaller one would lock as a
    penalty, so it stays in `resistance`, in series with the usual lifting and penalty.
    """

    weights: Floats
    lifted_normal: Floats
    penalty: Floats
    resistance: Floats
    jump: Floats
    host_flux: Floats
    guest_flux: Floats
    anchors: Floats

    @classmethod
    def create(cls, discrete: DiscreteProblem, hosting: Hosting, penalty: Floats) -> "_PointTerms":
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
class _LocalForm:
    """The local matrices of a stencil. Operators act on the local unknowns followed by a 1, which carries the data."""

    stencil: Stencil
    block: Block
    load: Floats
    normal_trace: Floats
    stress: Floats
    penalised: Floats
    scale: Floats

    @classmethod
    def create(cls, discrete: DiscreteProblem, stencil: Stencil, terms: _PointTerms) -> "_LocalForm":
        family, points, jump = stencil.family, stencil.own_points, stencil.jump
        mesh, (t, _, c), m = discrete.basis.mesh, jump.shape, family.size
        weights, normal, area = terms.weights[points], terms.lifted_normal[points], mesh.area[stencil.templates]
        jump[:, :, -1] = -terms.jump[points]
        load = np.zeros((t, c - 1))
        if terms.host_flux[points].any() or terms.guest_flux[points].any():
            load[:, :m] = ((weights * terms.host_flux[points])[:, None] @ jump[:, :, :m])[:, 0]
            load[:, m:] = -((weights * terms.guest_flux[points])[:, None] @ jump[:, :, m:-1])[:, 0]

        trace = jump[:, :, :m] @ family.to_nodes if family.whole else jump[:, :, :m]
        normal_trace = np.concatenate([trace * normal.real[:, :, None], trace * normal.imag[:, :, None]], axis=2)
        lifting = transpose(normal_trace) * (weights / -area[:, None])[:, None]
        gradient = lifting @ jump
        gradient[:, :, :m] += stencil.gradient.reshape(t, 2 * m, m)
        alpha, resistance, series = terms.penalty[points], terms.resistance[points], 0.0
        if resistance.any():
            # The part of the jump that falls across the resistance is a local unknown, eliminated here.
            def flux_of(gradient: Floats, jump: Floats) -> Floats:
                return normal_trace @ _stress(discrete, stencil.templates, gradient) - alpha[:, :, None] * jump

            identity = np.eye(points.shape[1])
            flux = np.linalg.solve(identity - flux_of(lifting, identity) * resistance[:, None], flux_of(gradient, jump))
            drop = resistance[:, :, None] * flux
            gradient, jump, series = (
                gradient + lifting @ drop,
                jump + drop,
                transpose(drop) @ (weights[:, :, None] * flux),
            )
        stress, penalised = _stress(discrete, stencil.templates, gradient), alpha[:, :, None] * jump
        matrix = transpose(gradient) @ stress
        matrix *= area[:, None, None]
        matrix += transpose(jump) @ (weights[:, :, None] * penalised) + series

        block = Block(
            matrix[:, :-1, :-1],
            stencil.member,
            stencil.dofs,
            stencil.private,
            ~np.any(terms.anchors[points], axis=1)[stencil.member],
            discrete.basis.frames.center[stencil.pieces],
        )
        scale = np.sqrt(area[stencil.member] / mesh.area[stencil.pieces])
        return cls(stencil, block, load - matrix[:, :-1, -1], normal_trace, stress, penalised, scale)

    def flux(self, u: Floats, constant: Floats) -> Floats:
        """The numerical flux out of each host, at its points."""
        local = np.column_stack([self.block.gather(u, constant), np.ones(len(self.scale))])
        member = self.stencil.member
        lifted = shared_product(self.normal_trace, member, shared_product(self.stress, member, local))
        return (lifted - shared_product(self.penalised, member, local)) * self.scale[:, None]


def _stress(discrete: DiscreteProblem, pieces: Ints, gradient: Floats) -> Floats:
    """The projection of a times a vector field, whose x and y coefficients are stacked in (t, 2m, c)."""
    materials = discrete.materials[pieces]
    if not materials.variable.any() and not materials.mean.deviator.any():
        return materials.mean.mean[:, None, None] * gradient
    x, y = np.split(gradient, 2, axis=1)
    xx, xy, yy = materials.mean.entries[:, :, None, None]
    stress = np.concatenate([xx * x + xy * y, xy * x + yy * y], axis=1)
    if len(rows := np.flatnonzero(materials.variable)):
        masses = np.array([discrete.masses[piece] for piece in pieces[rows].tolist()])
        xx, xy, yy = masses.swapaxes(0, 1) / discrete.basis.mesh.area[pieces[rows], None, None]
        stress[rows] = np.concatenate([xx @ x[rows] + xy @ y[rows], xy @ x[rows] + yy @ y[rows]], axis=1)
    return stress
