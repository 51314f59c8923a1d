"""The local discontinuous Galerkin method of section 2.1."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from adaptcut.arrays import Floats, sum_by
from adaptcut.formulations.base import Formulation, LinearSystem
from adaptcut.formulations.hosting import choose_hosts
from adaptcut.formulations.local_forms import LocalForm, PointTerms
from adaptcut.formulations.sampling import DiscreteProblem
from adaptcut.formulations.scales import deviation_factor, face_scales
from adaptcut.formulations.stencils import stencils
from adaptcut.linear_solvers.blocks import BlockMatrix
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
        basis, mesh, penalty = discrete.basis, discrete.basis.mesh, self.penalty(discrete)
        hosting = choose_hosts(discrete, penalty)
        terms, forms, blocks = PointTerms.create(discrete, hosting, penalty), [], []
        load, constant = np.append(discrete.load, 0), np.append(basis.constant, 0)
        for stencil in stencils(basis, hosting):
            forms.append(LocalForm.create(discrete, stencil, terms))
            extent = mesh.cut.tree.extent(mesh.piece_to_cell[stencil.pieces]) if stencil.family.whole else None
            block, local_load = forms[-1].block(basis.frames.center[stencil.pieces], extent)
            blocks.append(block)
            loaded = np.flatnonzero(np.any(local_load, axis=1)[stencil.member])
            np.add.at(load, stencil.dofs[loaded], local_load[stencil.member[loaded]])
        matrix = BlockMatrix(basis.n_dofs, tuple(blocks), basis.constant)

        def localised(u: Floats) -> Iterator[tuple[LocalForm, Floats]]:
            u = np.append(u, 0)
            for form, block in zip(forms, blocks, strict=True):
                yield form, np.column_stack([block.gather(u, constant), np.ones(len(block.dofs))])

        def defect(u: Floats) -> Floats:
            return discrete.load + matrix.scatter([form.defect(local) for form, local in localised(u)])

        def flux(u: Floats) -> Floats:
            outward, sign = terms.host_flux.copy(), hosting.sign[basis.face_rule.face]
            for form, local in localised(u):
                outward[form.stencil.points] += form.flux(local, basis.mesh.area[form.stencil.pieces])
            return _balanced(discrete, sign * outward[:-1] + discrete.law.flux * (sign < 0))

        return LinearSystem(matrix, load[:-1], penalty, flux).with_defect(defect)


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
