"""How large a penalty Nitsche's method needs on each piece, given what the ghost penalty adds to its energy.

The energy plus the ghost penalty is split into a form E for each piece, on that piece's unknowns alone. The piece's
trace constant is the largest ratio of its squared flux over its faces to E. A small cut has next to no energy of its
own, so it leans on a neighbour. It gains the least that a part of the neighbour's E and their ghost penalty can sum to.
"""

from collections import Counter
from typing import Self

import attrs
import numpy as np

import adaptcut as ac
from adaptcut_cutfem.patches import Patches
from adaptcut_cutfem.space import BackgroundBasis

_LARGE = 0.5
"""A piece that covers this much of its box leans on no other."""

_LONGEST_CHAIN = 3
"""A clipped corner may lean on a sliver, and that on a cell. Support from much further away is lost in rounding."""

_LENT = 0.5
"""The part of its form that a piece shares out among those that lean on it."""

_ROUNDING_MARGIN = 1e-13
"""The form on a pair of pieces vanishes on constants. With its diagonal raised by this fraction it has a factor."""


@attrs.frozen(eq=False)
class InverseEstimates:
    """Each piece's `trace_constant`, and whether it `is_supported`: large, or leaning on a piece that is supported."""

    trace_constant: np.ndarray
    is_supported: np.ndarray

    @classmethod
    def create(cls, discrete: ac.DiscreteProblem, basis: BackgroundBasis, patches: list[Patches]) -> Self:
        """Let the small pieces lean on their neighbours, and solve an eigenvalue problem on every piece."""
        forms = {
            piece: stiffness.copy()
            for family, matrices in zip(basis.families, discrete.matrices.piece_stiffness, strict=True)
            for piece, stiffness in zip(family.pieces.tolist(), matrices, strict=True)
        }
        is_supported = basis.fill >= _LARGE
        for _ in range(_LONGEST_CHAIN):
            links = _links(basis, patches, is_supported)
            _lend(forms, links)
            is_supported[[link.leaning for link in links]] = True

        energies = [np.array([forms[piece] for piece in family.pieces.tolist()]) for family in basis.families]
        return cls(discrete.matrices.trace_constants(energies), is_supported)


@attrs.frozen(eq=False)
class _Link:
    """A `leaning` piece, its `support`, and their ghost `penalty`, which has the support's unknowns first."""

    leaning: int
    support: int
    penalty: np.ndarray


def _links(basis: BackgroundBasis, patches: list[Patches], is_supported: np.ndarray) -> list[_Link]:
    """A link from each piece without support to a supported neighbour, if it has one.

    It takes a large one across a long face. From the neighbour at its end, a sliver would gain far less.
    """
    links: dict[int, _Link] = {}
    best = np.zeros(basis.mesh.n_pieces)
    length = np.abs(basis.faces.curves.chord)
    for batch in patches:
        first_size = (basis.degree[batch.pieces[0, 0]] + 1) ** 2
        for side, row in zip(*np.nonzero(is_supported[batch.pieces] & ~is_supported[batch.pieces[::-1]]), strict=True):
            support, leaning = int(batch.pieces[side, row]), int(batch.pieces[1 - side, row])
            if (score := length[batch.face[row]] * basis.fill[support]) > best[leaning]:
                best[leaning] = score
                support_first = np.roll(batch.block.matrices[row], -side * first_size, axis=(0, 1))
                links[leaning] = _Link(leaning, support, support_first)
    return list(links.values())


def _lend(forms: dict[int, np.ndarray], links: list[_Link]) -> None:
    """Move a part of each support's form to the pieces that lean on it. The sum gains at most the ghost penalties."""
    dependants = Counter(link.support for link in links)
    for link in links:
        size = len(forms[link.support])
        joint = link.penalty.copy()
        joint[:size, :size] += _LENT / dependants[link.support] * forms[link.support]
        # The minimum over the support's unknowns is a Schur complement. Cholesky's factor gives it as a square, which
        # rounding cannot make indefinite.
        root = np.linalg.cholesky(joint * (1 + _ROUNDING_MARGIN * np.eye(len(joint))))[size:, size:]
        forms[link.leaning] += root @ root.T
    for support in dependants:
        forms[support] *= 1 - _LENT
