"""Refinement in both size and degree."""

from collections.abc import Mapping
from typing import Self

import attrs
import numpy as np

from adaptcut.common import limits
from adaptcut.common.arrays import Bools, Floats, Ints, Points, matches, max_by, min_by, sum_by
from adaptcut.common.pickles import fills_in_defaults
from adaptcut.common.validation import count
from adaptcut.fem.solution import Solution
from adaptcut.mesh.quadtree import Quadtree
from adaptcut.problems.problem import Problem
from adaptcut.strategies.base import Strategy
from adaptcut.strategies.estimators.base import Indicators
from adaptcut.strategies.estimators.oscillation import OSCILLATION
from adaptcut.strategies.refiners.base import MeshRefiner, Plan
from adaptcut.strategies.refiners.grading import Foci, pieces_at
from adaptcut.strategies.refiners.harmonic_steps import HarmonicSteps, needing_no_grading
from adaptcut.strategies.refiners.singularities import clear_of_the_axis, resolving, singular_exponents
from adaptcut.strategies.refiners.smoothness import decay_rates, is_echo, rough_spots
from adaptcut.strategies.spaces.base import Space

_SMOOTH, _ROUGH = 0.2, 0.55
"""Decay rates per degree. Below the first even a corner counts as smooth; above the second an element is split."""

_MOST_DEGREES, _MOST_LEVELS, _MOST_BLIND_LEVELS = 5, 14, 3
"""The largest steps: in degree, in levels at a known singular point, and in levels at a spot that looks singular."""

_SLOW, _CAUTIOUS_DEGREES = 0.36, 2
"""A slower decay than this is often a singularity in disguise, and gets only so many degrees at once."""

_MOST_PIECEWISE_DEGREES, _DEARER_PIECEWISE_SPLIT = 7, 1.5
"""Beside harmonic pieces a run starts at a higher degree, where rates hold further. A split there costs this much more
than its own unknowns, since it splits the pieces across the interface too."""

_FAINT = 0.15
"""Below this share of a neighbour's error, a harmonic piece's own is not believed at all."""

_LOWEST_DEGREE, _LOWEST_BLIND_DEGREE = 3, 5
"""The degree of the cells at a singular point. Lower ones need more levels, which cost more than they save. A spot that
only looks singular may prove smooth, so it keeps its degree, up to the second."""

_ROUGH_AT_DEGREE_ZERO, _ROUGH_PER_DEGREE = 0.05, 0.1
"""A smooth function decays fast over its first few degrees, so at a low degree a lower rate already counts as rough."""

_ISOLATED = 0.05
"""A rough piece with this share of the squared error has a spot of its own. Smaller ones lie along a line or a
layer.
"""

_LEAST_GAIN, _MOST_BELOW_THE_REST = 2, 10
"""A marked piece is to halve its error at least. The marked ones need not fall to less than a tenth of the others."""

_CELLS_PER_LEVEL = 3
"""What each level of grading adds about a point."""


@fills_in_defaults
@attrs.frozen
class HpRefiner(MeshRefiner):
    """Raises the degree where the solution is smooth, and grades the mesh where it is not, in steps sized to the aim.

    Each marked element gets an equal share of `Indicators.aim`. At corners, junctions and changes of boundary condition
    the known exponent says how many levels that takes. Elsewhere the measured decay of the expansion says how many
    degrees; if it is slow, the element is split, and graded towards its roughest spot. A corner whose singular
    functions the pieces carry counts as smooth.

    With `foresight`, a run starts at the degree that the space thinks likely to meet its `rtol`.
    """

    takes_any_space = True
    sizes_steps = True

    max_degree: int = attrs.field(default=12, validator=count(1, limits.MAX_DEGREE))
    max_hanging: int = attrs.field(default=3, validator=count(1))
    foresight: bool = attrs.field(default=False, kw_only=True)

    def conflict(self, strategies: Mapping[str, Strategy]) -> str | None:
        degree = getattr(strategies["space"], "degree", 1)
        if degree > self.max_degree:
            return f"the space starts at degree {degree}, above max_degree={self.max_degree}. Raise max_degree."
        return None

    def start(self, problem: Problem, cells: int, degree: int) -> Plan:
        return Plan(resolving(Quadtree.covering(problem.arcs.extent, cells, self.max_hanging), problem.arcs), degree)

    def start_for(self, problem: Problem, cells: int, space: Space, rtol: float | None) -> Plan:
        trefftz = space.trefftz_regions(problem)
        tree = Quadtree.covering(problem.arcs.extent, cells, self.max_hanging)
        degree = min(space.first_degree(problem, rtol), self.max_degree) if self.foresight and rtol else space.degree
        if trefftz.any() and problem.axisymmetric:
            tree = clear_of_the_axis(tree, problem)
        return Plan(
            resolving(tree, problem.arcs, trefftz if trefftz.any() and not problem.axisymmetric else None), degree
        )

    def refine(self, solution: Solution, indicators: Indicators, marks: Bools) -> Plan:
        mesh, degree = solution.mesh, solution.basis.degree
        harmonic = HarmonicSteps.of(solution, self.max_degree)
        state = _Diagnosis.of(solution, indicators, marks, harmonic)
        foci, focus, at_focus = self._foci(solution, state)

        # Away from the foci, a smooth piece is taken to its share of the aim, and any other is split once.
        others = state.marked & ~np.isin(np.arange(len(degree)), at_focus)
        share = _share(indicators, marks, foci, int(others.sum()))
        smooth = others & ~state.rough & ~state.oscillation
        gain = np.where(smooth, np.maximum(state.error / share, _LEAST_GAIN), 1)
        splits, planned = np.where(
            harmonic.flagged,
            harmonic.step(gain, state.rate, is_echo(mesh, state.error, _FAINT)),
            self._raise_or_split(degree, gain, state.rate, solution),
        )
        splits[others & ~smooth] = 1

        fragments, owner = mesh.cut.fragments, mesh.fragment_to_piece
        level = mesh.cut.tree.level[fragments.cell]
        tree, new_focus, new_nodes = foci.graded(mesh.cut.tree, foci.levels_for(share))
        tree = _split_down_to(tree, fragments.cell, (min_by(owner, level, len(degree)) + splits)[owner])

        # Cells near a focus fall in degree towards it: the new ones, and those of the pieces that were at it.
        pair, fragment = matches(at_focus, owner)
        focus = np.append(new_focus, focus[pair])
        nodes = np.append(new_nodes, fragments.cell[fragment])
        # Each gets a degree in every region of the old cell that it came from.
        row, fragment = matches(mesh.cut.tree.cell_at(tree.center(nodes)), fragments.cell)
        foci, nodes = foci[focus[row]], nodes[row]
        for_singular_part = np.ceil(foci.degrees_for(tree, nodes, share)).astype(int)
        for_smooth_part = planned[owner[fragment]] - (tree.level[nodes] - level[fragment])
        graded = np.clip(np.maximum(for_singular_part, for_smooth_part), foci.lowest, self.max_degree)
        return Plan(
            tree,
            int(degree.min()),
            nodes=np.append(fragments.cell, nodes),
            regions=np.append(fragments.region, fragments.region[fragment]),
            degrees=np.append(planned[owner], graded),
        )

    def _foci(self, solution: Solution, state: "_Diagnosis") -> tuple[Foci, Ints, Ints]:
        """The points to grade towards, and pairs (focus, piece) for the pieces at them."""
        mesh = solution.mesh
        points, exponent = _singular_corners(solution, state)
        level, point, piece = pieces_at(mesh, points)
        known = len(points)

        # Elsewhere only an isolated rough spot is graded, as if it had the exponent 1.
        spotted = state.rough & ~state.oscillation & (state.error**2 > _ISOLATED * (state.error @ state.error))
        spotted[piece] = False
        if spotted.any():
            points = np.append(points, rough_spots(solution, spotted))
            exponent = np.append(exponent, np.ones(spotted.sum()))
            level = np.append(level, mesh.cut.tree.level[mesh.piece_to_cell[spotted]])
            point = np.append(point, np.arange(known, len(points)))
            piece = np.append(piece, np.flatnonzero(spotted))

        is_known = np.arange(len(points)) < known
        degree = max_by(point, solution.basis.degree[piece], len(points), 1)
        lowest = np.where(is_known, _LOWEST_DEGREE, np.clip(degree, _LOWEST_DEGREE, _LOWEST_BLIND_DEGREE))
        foci = Foci(
            points,
            exponent,
            level,
            degree,
            error=np.sqrt(sum_by(point, state.error[piece] ** 2, len(points))),
            most=np.minimum(np.where(is_known, _MOST_LEVELS, _MOST_BLIND_LEVELS), mesh.cut.tree.max_level - level),
            lowest=np.minimum(lowest, self.max_degree),
        )
        return foci, point, piece

    def _raise_or_split(self, degree: Ints, gain: Floats, rate: Floats, solution: Solution) -> tuple[Bools, Ints]:
        """Whether to split, and the next degree, to lower each piece's error by the factor `gain` at the least cost."""
        raised = degree + np.ceil(np.log(gain) / -np.log(rate)).astype(int)
        # Halving a piece gains 2^p by itself, and halves its rate. Its parts lose one degree at most.
        halved = degree + np.ceil(np.log(gain / 2.0**degree) / -np.log(rate / 2)).astype(int)
        halved = np.maximum(halved, np.maximum(degree - 1, 1))

        piecewise = solution.basis.is_energy_orthonormal
        step = np.where(rate > _SLOW, _CAUTIOUS_DEGREES, _MOST_PIECEWISE_DEGREES if piecewise else _MOST_DEGREES)
        limit = np.minimum(self.max_degree, solution.basis.highest_degree)
        out_of_reach = (raised > limit) & (degree + step > limit)
        cost_of_a_split = 4 * (_DEARER_PIECEWISE_SPLIT if piecewise else 1) * (halved + 1) ** 2
        split = (gain > 1) & (out_of_reach | (cost_of_a_split < (raised + 1) ** 2))
        return split, np.minimum(np.where(split, halved, raised), np.minimum(degree + step, self.max_degree))


@attrs.frozen(eq=False)
class _Diagnosis:
    """Per piece: its `error`, the `rate` at which a degree would lower that, and whether it is `marked`.

    A marked piece is `rough` if degrees will not help, and `oscillation` if its error is mostly that of data which its
    quadrature misses. The rate then says nothing.
    """

    error: Floats
    rate: Floats
    marked: Bools
    rough: Bools
    oscillation: Bools

    @classmethod
    def of(cls, solution: Solution, indicators: Indicators, marks: Bools, harmonic: HarmonicSteps) -> Self:
        element = solution.mesh.piece_to_element
        error = (indicators.values / np.sqrt(np.bincount(element)))[element]
        rate = decay_rates(solution, error)
        too_slow = np.minimum(_ROUGH, _ROUGH_PER_DEGREE * solution.basis.degree + _ROUGH_AT_DEGREE_ZERO)
        rough = np.where(harmonic.flagged, harmonic.is_rough(rate), rate > too_slow)
        oscillation = indicators.terms.get(OSCILLATION, 0.0) > indicators.values / 2
        return cls(error, rate, marks[element], marks[element] & rough, (marks & oscillation)[element])


def _singular_corners(solution: Solution, state: _Diagnosis) -> tuple[Points, Floats]:
    """The corners at which a marked piece decays slowly enough to show the singularity, and their exponents."""
    points, exponent = singular_exponents(solution, needing_no_grading(solution))
    _, point, piece = pieces_at(solution.mesh, points)
    shows = (state.marked & ~state.oscillation)[piece] & (state.rate[piece] > _SMOOTH * np.maximum(exponent, 1)[point])
    singular = np.isin(np.arange(len(points)), point[shows])
    # Roughness that is stronger than the corner's comes from the data.
    rough = np.isin(np.arange(len(points)), point[state.rate[piece] > _ROUGH])
    return points[singular], np.where(rough, np.minimum(exponent, 1), exponent)[singular]


def _split_down_to(tree: Quadtree, nodes: Ints, level: Ints) -> Quadtree:
    """The tree in which all that lies in each node has at least this level."""
    level = np.minimum(level, tree.max_level)
    while (coarse := tree.level[nodes] < level).any():
        tree = tree.split(nodes[coarse])
        nodes = (tree.child[nodes[coarse], None] + np.arange(4)).ravel()
        level = np.repeat(level[coarse], 4)
    return tree.refined(nodes[:0])


def _share(indicators: Indicators, marks: Bools, foci: Foci, others: int) -> float:
    """The error that each marked element, and each new cell at a focus, should come down to."""
    kept, marked = (float(np.linalg.norm(indicators.values[rows])) for rows in (~marks, marks))
    # There is no use in aiming below what the unmarked elements, or the steps' limits, leave.
    budget = max(np.sqrt(max(indicators.aim**2 - kept**2, 0)), min(kept, marked) / _MOST_BELOW_THE_REST)
    budget = max(budget, float(np.linalg.norm(foci.error_after(foci.most))), np.finfo(float).tiny)
    share = budget / np.sqrt(max(others + len(foci), 1))
    return float(budget / np.sqrt(max(others + _CELLS_PER_LEVEL * foci.levels_for(share).sum(), 1)))
