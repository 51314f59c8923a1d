"""What is kept of a step in order to draw it."""

from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, cross
from adaptcut.common.pickles import fills_in_defaults
from adaptcut.errors import InputError
from adaptcut.fem.field import Field, onto_corners
from adaptcut.fem.solution import Solution
from adaptcut.loop.marking import Marking
from adaptcut.loop.step import Step
from adaptcut.mesh.tables import Patches
from adaptcut.output.element_arrays import ElementArrays, arrays_of
from adaptcut.output.finder import corners_of, points_of
from adaptcut.problems.data import Tensors, evaluate_coefficient, is_function
from adaptcut.problems.problem import Problem
from adaptcut.strategies.estimators.base import Indicators

_INSETS = (0.0, 1e-9, 1e-7, 1e-5, 1e-3, 1e-2, 1e-1)
"""The parts of the way to its patch's middle by which a point may be moved, to get clear of the region's edge."""

_OFF_THE_CORNER = 0.02
"""The gradient at a singular corner is taken this part of the way to the middle of its patch, to keep it finite."""


@fills_in_defaults
@attrs.frozen(eq=False)
class Snapshot:
    """A step's patches and functions, without the far larger arrays that solving needed.

    `piece` and the entries of `cell_data` (region, element, degree, level, indicator) have a row per patch. `whole`
    and `mean_coefficient` have one per piece, and the entries of `element_data` one per element. A parameter s or t is
    (q,) for all the patches given, or (n, q).
    """

    problem: Problem
    patches: Patches
    piece: Ints
    field: Field
    cell_data: dict[str, np.ndarray]
    whole: np.ndarray
    mean_coefficient: Tensors
    element_data: ElementArrays = attrs.field(factory=dict)
    marking: Marking = attrs.field(factory=Marking)

    @classmethod
    def of_step(cls, step: Step) -> Self:
        """The snapshot of a step's solution, with its marks, its true error and the indicators of its goals."""
        snapshot = cls.of(step.solution, step.indicators, step.marking)
        if step.error is not None and step.error.by_element is not None:
            snapshot.element_data["error"] = step.error.by_element
        if step.goals and step.marking.indicators is not None:
            snapshot.element_data["goal_indicator"] = step.marking.indicators.values
        return snapshot

    @classmethod
    def of(cls, solution: Solution, indicators: Indicators, marking: Marking | None = None) -> Self:
        """The snapshot of a solution."""
        mesh, cut = solution.mesh, solution.mesh.cut
        drawn = solution.is_drawn[mesh.patch_to_piece]
        patches = cut.patches if drawn.all() else cut.patches[drawn]
        piece = mesh.patch_to_piece[drawn]
        cell_data = {
            "region": mesh.piece_to_region[piece],
            "element": mesh.piece_to_element[piece],
            "degree": solution.basis.degree[piece],
            "level": cut.tree.level[cut.fragments.cell[patches.fragment]],
            "indicator": indicators.values[mesh.piece_to_element[piece]],
        }
        equation, mean = solution.problem.equation, solution.discrete.materials.mean
        if equation.axisymmetric:
            # The user's coefficient, without the measure.
            measure = equation.measure(solution.basis.frames.center)
            given = equation.constant_coefficient[mesh.piece_to_region]
            varies = equation.coefficient_is_function[mesh.piece_to_region]
            mean = Tensors(
                np.where(varies, mean.mean / measure, given.mean),
                np.where(varies, mean.deviator / measure, given.deviator),
            )
        method = arrays_of(solution, indicators), marking or Marking()
        return cls(solution.problem, patches, piece, solution.field, cell_data, mesh.whole, mean, *method)

    def of_patches(self, patches: Patches, parents: Ints) -> "Snapshot":
        """This snapshot's solution on other patches, each of which lies within one of this snapshot's."""
        cell_data = {name: column[parents] for name, column in self.cell_data.items()}
        return attrs.evolve(self, patches=patches, piece=self.piece[parents], cell_data=cell_data)

    def arrays_by_element(self) -> ElementArrays:
        """The `element_data`, with the array `marked` if the marks are known."""
        marks = self.marking.marks
        return self.element_data | ({} if marks is None else {"marked": marks.astype(int)})

    @property
    def corners(self) -> Points:
        """The corners of every patch, anticlockwise, (n, 4)."""
        return corners_of(self.patches)

    @property
    def varies(self) -> np.ndarray:
        """Whether the coefficient is a function on each patch."""
        return is_function(self.problem.coefficient, self.problem.arcs)[self.cell_data["region"]]

    def points(self, patch: Ints, s: Floats, t: Floats) -> Points:
        """The local points of the patches at the pairs (s, t), as (n, q)."""
        return points_of(self.patches[patch], s, t)

    def values(self, patch: Ints, points: Points) -> Floats:
        """u at local points (n, q), a row of them in each patch."""
        inside = onto_corners(self.field, points.ravel(), self.problem.arcs.tolerance)[0]
        return self.field.at(np.repeat(self.piece[patch], points.shape[1]), inside).reshape(points.shape)

    def sample(self, patch: Ints, s: Floats, t: Floats) -> tuple[Floats, Points, Points]:
        """u, its gradient and the flux -a grad u at the pairs (s, t), patch after patch."""
        points = self.points(patch, s, t).ravel()
        piece = np.repeat(self.piece[patch], s.shape[-1])
        inside, at_corner = onto_corners(self.field, points, self.problem.arcs.tolerance)
        u, gradient = self.field.with_gradient(piece, inside)
        if at_corner.any():
            inset = self.points(patch, s * (1 - _OFF_THE_CORNER), t * (1 - _OFF_THE_CORNER)).ravel()
            gradient[at_corner] = self.field.with_gradient(piece[at_corner], inset[at_corner])[1]
        return u, gradient, -self.coefficient(patch, s, t).times(gradient)

    def coefficient(self, patch: Ints, s: Floats, t: Floats) -> Tensors:
        """The coefficient at the pairs (s, t), patch after patch, as its limit from inside.

        A function is called only at points clear of the patch's edges, and further in if it fails there. Where a patch
        is too thin to hold such a point, its piece's mean stands in.
        """
        owner = np.repeat(patch, s.shape[-1])
        result = self.mean_coefficient[self.piece[owner]]
        s, t = (np.broadcast_to(v, (len(patch), v.shape[-1])).reshape(-1, 1) for v in (s, t))
        rows = np.flatnonzero(self.varies[owner])
        for inset in _INSETS:
            if not len(rows):
                break
            inner_s, inner_t = s[rows] * (1 - inset), t[rows] * (1 - inset)
            clear = self.is_clear(owner[rows], inner_s, inner_t)[:, 0]
            done = rows[clear]
            points = self.points(owner[done], inner_s[clear], inner_t[clear])[:, 0]
            try:
                found = self._coefficient_at(self.cell_data["region"][owner[done]], points)
            except InputError:
                continue
            result.mean[done], result.deviator[done] = found.mean, found.deviator
            rows = rows[~clear]
        return result

    def is_clear(self, patch: Ints, s: Floats, t: Floats) -> Bools:
        """Whether each pair (s, t) lies inside its patch by more than rounding, (n, q)."""
        to_edge = 1 - np.maximum(np.abs(s), np.abs(t))
        return to_edge * self._thickness(patch, s) > 8 * self.problem.arcs.tolerance

    def _coefficient_at(self, region: Ints, points: Points) -> Tensors:
        return evaluate_coefficient(self.problem.coefficient, self.problem.arcs, region, points)

    def _thickness(self, patch: Ints, s: Floats) -> Floats:
        """The least of a patch's width, and its heights at s at right angles to its floor and its roof."""
        lower, upper = self.patches.lower[patch], self.patches.upper[patch]
        height = upper.at(s) - lower.at(s)
        across = [cross(np.exp(1j * np.angle(side.velocity(s))), height) for side in (lower, upper)]
        width = cross(lower.velocity(s), np.exp(1j * np.angle(height)))
        return np.min([*across, 2 * width], axis=0)
