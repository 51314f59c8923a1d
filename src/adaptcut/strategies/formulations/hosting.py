"""Which side of each face carries its lifting, and which pieces therefore have equal local matrices.

The piece that carries a face's lifting is its host, and the other is its guest. A host's local matrix couples its own
unknowns and its guests' traces. Of two uncut cells the left or lower one is the host, so a cell is seen from outside
only through the nodes on its left and bottom sides.
"""

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, best_by, groups, label_rows, rank_in_run
from adaptcut.fem.problem import DiscreteProblem

_CUT_FAVOUR = 30
"""A cut piece hosts an uncut neighbour unless that costs this many times more. The cell shows it one side alone."""

_TIE_BREAK = 0.99
"""Between two pieces of nearly equal cost the minus side hosts, so that rounding does not decide."""


@attrs.frozen(eq=False)
class Hosts:
    """Per face: `host`, `guest` (-1 outside), and `sign`, which is +1 if the host is the minus side."""

    host: Ints
    guest: Ints
    sign: Ints


@attrs.frozen(eq=False)
class Hosting(Hosts):
    """The hosts, with the host's `side` for each face, and the pieces that share a matrix.

    Sides 0 to 3 are left, right, bottom and top, and matter on uncut cells only; the guest's is `side ^ 1`. `order`
    lists the faces by host, in the same sequence for hosts with equal matrices. Per piece: the `template` piece whose
    matrix it shares, and whether it is `exposed`, as a guest, beyond an uncut cell's left and bottom sides.
    """

    side: Ints
    order: Ints
    template: Ints
    exposed: Bools


def cheaper_sides(discrete: DiscreteProblem, favour: Floats) -> Hosts:
    """Lift on the side where it costs least, which keeps high contrasts and thin layers well conditioned.

    Within a region, the plus side hosts a face only if its cost is below `favour` times the minus side's.
    """
    mesh, faces = discrete.basis.mesh, discrete.basis.faces
    minus, plus, whole = faces.minus, faces.plus, mesh.whole
    cost = discrete.materials.largest * mesh.perimeter / mesh.area
    same = mesh.piece_to_region[minus] == mesh.piece_to_region[plus]
    favour = np.where(same & (favour != 1), favour, _TIE_BREAK)
    fixed = same & whole[minus] & whole[plus]
    flip = (plus >= 0) & ~fixed & (cost[plus] < favour * cost[minus])
    return Hosts(np.where(flip, plus, minus), np.where(flip, minus, plus), 1 - 2 * flip)


def hosts_for_traces(discrete: DiscreteProblem) -> Hosts:
    """The hosts for a `PiecewiseBasis`. Its cells of polynomials hide unknowns only at the left and the bottom."""
    faces = discrete.basis.faces
    cells = discrete.basis.mesh.whole & ~discrete.basis.solves_equation
    return cheaper_sides(discrete, np.where(cells[faces.minus] | cells[faces.plus], 1 / _CUT_FAVOUR, 1))


def choose_hosts(discrete: DiscreteProblem, penalty: Floats) -> Hosting:
    """The hosts for a basis of polynomials, and the uncut cells whose neighbourhoods are alike."""
    mesh, faces, whole = discrete.basis.mesh, discrete.basis.faces, discrete.basis.mesh.whole
    hosts = cheaper_sides(discrete, float(_CUT_FAVOUR) ** (1 * whole[faces.minus] - whole[faces.plus]))
    host, guest, sign = hosts.host, hosts.guest, hosts.sign
    outward = -1j * sign * faces.curves.chord
    side = np.where(np.abs(outward.real) > np.abs(outward.imag), outward.real > 0, 2 + (outward.imag > 0))
    middle = faces.curves.start + faces.curves.end
    order = np.lexsort((np.where(side < 2, middle.imag, middle.real), side, host))
    exposed = np.zeros(mesh.n_pieces, bool)
    exposed[guest[(guest >= 0) & (~whole[guest] | (side % 2 == 0))]] = True
    template = _templates(discrete, penalty, host[order], guest[order], side[order], order, exposed)
    return Hosting(host, guest, sign, side, order, template, exposed)


def _templates(
    discrete: DiscreteProblem, penalty: Floats, host: Ints, guest: Ints, side: Ints, order: Ints, exposed: Bools
) -> Ints:
    """Where the equation makes cells alike, only the shape of the neighbourhood counts."""
    basis, law = discrete.basis, discrete.law
    mesh, tree, rule = basis.mesh, basis.mesh.cut.tree, basis.face_rule
    resistive = np.logical_or.reduceat(law.resistance != 0, rule.first[:-1])
    equation = discrete.problem.equation
    regular = mesh.whole & (equation.cells_are_alike & ~equation.reacts)[mesh.piece_to_region]
    regular[host[(guest < 0) | ~mesh.whole[guest] | resistive[order] | basis.is_ghost[order]]] = False

    keep = regular[host]
    host = host[keep]
    guest = guest[keep]
    side = side[keep]
    face = order[keep]
    mine, other = mesh.piece_to_cell[host], mesh.piece_to_cell[guest]
    finer = tree.level[other] - tree.level[mine]
    # Where the guest starts along the shared side, counted in the smaller of the two cells.
    my_place, their_place = (np.where(side < 2, tree.row[cell], tree.column[cell]) for cell in (mine, other))
    shift = (their_place << np.maximum(-finer, 0)) - (my_place << np.maximum(finer, 0))
    scaled_penalty = np.ldexp(penalty[face], -tree.level[mine])
    code = label_rows(np.diff(rule.first)[face], basis.degree[guest], finer, side, shift, scaled_penalty)[1]

    # Each host's label takes in the code of its first face, then of its second, and so on.
    label = label_rows(mesh.piece_to_region, basis.degree, exposed)[1]
    for _, rows in groups(rank_in_run(host)):
        label[host[rows]] = label.max() + 1 + label_rows(label[host[rows]], code[rows])[1]
    template = np.arange(mesh.n_pieces)
    pieces = np.flatnonzero(regular)
    label = label_rows(label[pieces])[1]
    # The coarsest member stands for the rest, since its coordinates carry the least rounding.
    template[pieces] = pieces[best_by(label, -tree.level[mesh.piece_to_cell[pieces]])][label]
    return template
