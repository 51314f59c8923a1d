"""LDG's weights and data at each point of the faces, as the face's host sees them.

A resistance R acts in series with the lifting and the penalty alpha. Eliminating the part of the jump that falls across
it leaves the share theta = 1 / (1 + alpha R) of the jump to be lifted and penalised, and softens the host by the
compliance R theta. A resistance above 1 / alpha needs no lifting, and is a plain penalty of 1 / R.
"""

from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Table, sum_by
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.strategies.formulations.hosting import Hosts
from adaptcut.strategies.linear_solvers.blocks import Block


@attrs.frozen(eq=False)
class FaceTerms(Table):
    """The operator's part: the `lifted` share of the jump, the `compliance` and the `penalty`.

    `sign` is +1 where the host is the minus side. A point `anchors` u if it lies on the boundary and has a penalty.
    """

    sign: Ints
    lifted: Floats
    compliance: Floats
    penalty: Floats
    anchors: Bools

    @classmethod
    def create(cls, discrete: DiscreteProblem, hosts: Hosts, penalty: Floats) -> Self:
        """From the penalty alpha on each face."""
        face, resistance = discrete.basis.face_rule.face, discrete.law.resistance
        alpha = penalty[face]
        weak = resistance >= 1 / alpha
        alpha[weak] = 1 / resistance[weak]
        small = np.where(weak, 0, resistance)
        theta = 1 / (1 + alpha * small)
        lifted = theta * (~weak & ~discrete.basis.is_ghost[face])
        return cls(hosts.sign[face], lifted, small * lifted, alpha * theta, (hosts.guest[face] < 0) & (alpha > 0))


@attrs.frozen(eq=False)
class FaceData(Table):
    """The load's part: the `jump` of the host less the guest, and the flux that each is given, times the weight."""

    jump: Floats
    host_flux: Floats
    guest_flux: Floats

    @classmethod
    def create(cls, discrete: DiscreteProblem, terms: FaceTerms) -> Self:
        """The data of a problem."""
        rule, law = discrete.basis.face_rule, discrete.law
        boundary = discrete.basis.faces.plus[rule.face] < 0
        given = law.flux * rule.weights
        # The law has the minus side's flux fall across a resistance, and the form has the host's.
        drop = np.where((terms.sign < 0) & (law.flux != 0), law.resistance, 0) * law.flux
        return cls(terms.sign * (law.jump - drop), given * boundary, given * ~boundary)


def numerical_flux(discrete: DiscreteProblem, terms: FaceTerms, u: Floats, from_host: Floats) -> Floats:
    """a grad u . n on the minus side, from what the form lets out of the host, with the prescribed fluxes added.

    Each piece's imbalance, which is rounding, goes back to its Dirichlet faces. There the flux is a difference of
    nearly equal values times a / thickness, which can be very large.
    """
    basis, law = discrete.basis, discrete.law
    rule, count = basis.face_rule, basis.mesh.n_pieces
    minus, plus = basis.faces.minus[rule.face], basis.faces.plus[rule.face]
    flux = terms.sign * from_host + law.flux * ((plus < 0) | (terms.sign < 0))
    excess = discrete.imbalance(u[: basis.n_dofs], flux)
    dirichlet = np.flatnonzero((plus < 0) & (law.resistance == 0))
    flux[dirichlet] -= (
        excess[minus[dirichlet]] / sum_by(minus[dirichlet], rule.weights[dirichlet], count)[minus[dirichlet]]
    )
    return flux


def volume_defect(discrete: DiscreteProblem, u: Floats) -> Floats:
    """For every unknown, the load less the terms that have no derivative: the reaction, and open space's stiffness."""
    coefficients, others = np.split(u, [discrete.basis.n_dofs])
    on_basis = discrete.load if discrete.reaction is None else discrete.load - discrete.reaction.times(coefficients)
    return np.append(on_basis, discrete.levels.load - discrete.levels.stiffness * others)


def open_space_blocks(discrete: DiscreteProblem) -> Iterator[Block]:
    """The global unknowns' own stiffness, as blocks of one unknown. They are placed at a piece that touches them."""
    basis, others = discrete.basis, discrete.levels
    if len(stiff := np.flatnonzero(others.stiffness)):
        piece = basis.faces.minus[basis.face_rule.face[others.values.nonzero()[0]]].max()
        place = np.full(len(stiff), basis.frames.center[piece])
        matrices, dofs = others.stiffness[stiff, None, None], basis.n_dofs + stiff[:, None]
        yield Block(matrices, np.arange(len(stiff)), dofs, stiff[:0], np.zeros(len(stiff), bool), place)
