"""Refinement in both size and degree."""

from collections.abc import Mapping

import attrs
import numpy as np

from adaptcut import limits
from adaptcut.arrays import Bools, Floats, Ints, matches, min_by
from adaptcut.estimators.base import Indicators
from adaptcut.mesh.quadtree import Quadtree
from adaptcut.problem import Problem
from adaptcut.refiners.base import MeshRefiner, Plan
from adaptcut.refiners.grading import LOWEST_DEGREE, Foci, pieces_at
from adaptcut.refiners.singularities import resolving, singular_exponents
from adaptcut.refiners.smoothness import decay_rates, rough_spots
from adaptcut.solution import Solution
from adaptcut.step import UNSEEN
from adaptcut.strategy import Strategy
from adaptcut.validation import count

_SMOOTH, _ROUGH = 0.2, 0.55
"""Decay rates per degree. Below the first even a corner counts as smooth; above the second an element is split."""

_MOST_DEGREES, _MOST_LEVELS, _MOST_BLIND_LEVELS = 5, 14, 3
"""The largest steps: in degree, in levels at a known singular point, and in levels at a spot that looks singular."""


@attrs.frozen
class HpRefiner(MeshRefiner):
    """Raises the degree where the solution is smooth, and grades the mesh where it is not, in steps sized to the aim.

    Each marked element gets an equal share of `Indicators.aim`. At corners, junctions and changes of boundary condition
    the known exponent says how many levels that takes. Elsewhere the measured decay of the expansion says how many
    degrees; if it is slow, the element is split, and graded towards its roughest spot.
    """

    max_degree: int = attrs.field(default=12, validator=count(1, limits.MAX_DEGREE))
    max_hanging: int = attrs.field(default=3, validator=count(1))

    def conflict(self, strategies: Mapping[str, Strategy]) -> str | None:
        degree = getattr(strategies["space"], "degree", 1)
        if degree > self.max_degree:
            return f"the space starts at degree {degree}, above max_degree={self.max_degree}. Raise max_degree."
        return None

    def start(self, problem: Problem, cells: int, degree: int, rtol: float | None) -> Plan:
        return Plan(resolving(Quadtree.covering(problem.arcs.extent, cells, self.max_hanging), problem.arcs), degree)

    def refine(self, solution: Solution, indicators: Indicators, marks: Bools) -> Plan:
        mesh, degree = solution.mesh, solution.basis.degree
        tree, fragments, element = mesh.cut.tree, mesh.cut.fragments, mesh.piece_to_element
        marked, error = marks[element], (indicators.values / np.sqrt(np.bincount(element)))[element]
        rate = decay_rates(solution, error)
        blind = (indicators.terms.get(UNSEEN, 0.0) > indicators.values / 2)[element]

        points, exponent = singular_exponents(solution)
        level, point, piece = pieces_at(mesh, points)
        smooth = _SMOOTH * np.maximum(exponent, 1)
        singular = np.isin(np.arange(len(points)), point[(marked & ~blind)[piece] & (rate[piece] > smooth[point])])
        corners = Foci.gather(points, exponent, level, point, degree[piece], error[piece])[singular]
        at_corner = np.isin(np.arange(len(degree)), piece[singular[point]])
        most = np.minimum(_MOST_LEVELS, tree.max_level - corners.level)
        share = _share(indicators, marks, corners, most, int(np.count_nonzero(marked & ~at_corner)))

        wanted = marked & ~at_corner
        rough = wanted & ((rate > _ROUGH) | blind)
        split, planned = self._raise_or_split(degree, np.where(wanted, np.maximum(error / share, 2), 1), rate, solution)
        split, planned = split | rough, np.where(rough, degree, planned)

        # Of an element's cells, the coarsest are split first.
        cell_level, owner = tree.level[fragments.cell], mesh.fragment_to_piece
        coarsest = min_by(owner, cell_level, len(degree), tree.max_level)
        tree = tree.split(fragments.cell[split[owner] & (cell_level == coarsest[owner])])
        spotted = rough & ~blind & (error > 8 * share)
        if spotted.any():
            spots = Foci(
                rough_spots(solution, spotted),
                rate[spotted] * 0 + 1,
                coarsest[spotted],
                degree[spotted],
                error[spotted],
            )
            tree = spots.graded(
                tree, spots.levels_for(share, np.minimum(_MOST_BLIND_LEVELS, tree.max_level - spots.level))
            )[0]
        tree, focus, nodes = corners.graded(tree, corners.levels_for(share, most))
        pair, fragment = matches(piece[singular[point]], owner)
        focus = np.append(focus, (np.cumsum(singular) - 1)[point[singular[point]]][pair])
        nodes = np.append(nodes, fragments.cell[fragment])

        # New cells at a corner fall in degree towards it, in every region of the old cell that they came from.
        node, fragment = matches(mesh.cut.tree.cell_at(tree.center(nodes)), fragments.cell)
        foci, nodes = corners[focus[node]], nodes[node]
        needed = np.ceil(foci.degrees_for(tree, nodes, share)).astype(int)
        smooth_part = planned[owner[fragment]] - (tree.level[nodes] - cell_level[fragment])
        graded = np.clip(np.maximum(needed, smooth_part), min(LOWEST_DEGREE, self.max_degree), self.max_degree)
        return Plan(
            tree.refined(nodes[:0]),
            int(degree.min()),
            np.append(fragments.cell, nodes),
            np.append(fragments.region, fragments.region[fragment]),
            np.append(planned[owner], graded),
        )

    def _raise_or_split(self, degree: Ints, gain: Floats, rate: Floats, solution: Solution) -> tuple[Bools, Ints]:
        """Whether to split, and the next degree, to lower each piece's error by the factor `gain` at the least cost."""
        raised = degree + np.ceil(np.log(gain) / -np.log(rate)).astype(int)
        halved = degree + np.ceil(np.log(gain / 2.0**degree) / -np.log(rate / 2)).astype(int)
        halved = np.maximum(halved, np.maximum(degree - 1, 1))
        limit = np.minimum(self.max_degree, solution.basis.highest_degree)
        out_of_reach = (raised > limit) & (degree + _MOST_DEGREES > limit)
        split = (gain > 1) & (out_of_reach | (4 * (halved + 1) ** 2 < (raised + 1) ** 2))
        return split, np.minimum(np.where(split, halved, raised), np.minimum(degree + _MOST_DEGREES, self.max_degree))


def _share(indicators: Indicators, marks: Bools, corners: Foci, most: Ints, others: int) -> float:
    """The error that each marked element, and each new cell at a corner, should come down to."""
    kept, marked = (float(np.linalg.norm(indicators.values[rows])) for rows in (~marks, marks))
    # There is no use in aiming below what the unmarked elements, or the steps' limits, leave.
    budget = max(np.sqrt(max(indicators.aim**2 - kept**2, 0)), min(kept, marked) / 10)
    budget = max(budget, float(np.linalg.norm(corners.error_after(most))), np.finfo(float).tiny)
    share = budget / np.sqrt(max(others + len(corners), 1))
    return float(budget / np.sqrt(max(others + 3 * corners.levels_for(share, most).sum(), 1)))
