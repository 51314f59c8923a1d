"""The paper's merging: Algorithm 5.2."""

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Ints, Points, max_by
from adaptcut.common.validation import number
from adaptcut.errors import GeometryError
from adaptcut.mesh.cut import CutMesh
from adaptcut.mesh.large_elements import Rectangles, deviation_bound, deviations
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadtree import Quadtree
from adaptcut.strategies.mergers.base import CellMerger, RefineFirst

_REMEDY = "FragmentMerger with PieceSpace takes any geometry: use those, or AdaptiveSolver.hp()."

_LONGEST = 4
_LONGEST_AT_CORNERS = 8
"""The most cells along a rectangle's side. Refining helps elsewhere, but a corner looks the same at every scale."""

_LENGTHS = range(1, _LONGEST_AT_CORNERS + 1)
_SIZES = [(width, height) for width in _LENGTHS for height in _LENGTHS]
_PAIRS = ((1, 2), (2, 1))
_SMALL = tuple(size for size in _SIZES if size[0] * size[1] in (3, 4))
_LARGE = tuple(size for size in _SIZES if size[0] * size[1] > 4 and max(size) <= _LONGEST)
_HUGE = tuple(size for size in _SIZES if max(size) > _LONGEST)
"""The widths and heights that are tried, round by round. The last round is for corners alone."""

_FINER_LEVELS_AT_CORNERS = 2
"""A corner's rectangle may hold cells this many levels finer than its own. Others hold cells of one size."""

_LONGEST_WEDGE = 12
"""No rectangle holds a wedge this many cells long, so one sharper than delta0 over this never gets its share."""


@attrs.frozen
class RectangleMerger(CellMerger):
    """Merges each small cut cell into a rectangle that is large for both regions and meets the deviation bound.

    A cell gets the smallest rectangle of free cells of its own size, up to 4 x 4, and cells at corners choose first. If
    coarser cells are in the way they are refined, and if nothing fits the cell itself is. A corner looks the same at
    every scale, so it may take up to 8 x 8, and cells up to four times finer.
    """

    delta0: float = attrs.field(default=0.25, validator=number(0, 0.5))

    def merge(self, cut: CutMesh) -> MergedMesh | RefineFirst:
        _check_assumptions(cut, self.delta0)
        tree = cut.tree
        cells = np.unique(cut.fragments.cell[~cut.fragments.whole])
        alone = deviations(cut, _placements(cut, cells, ((1, 1),))[1], np.arange(len(cells)), cells, self.delta0)
        claims = _Claims()
        small = cells[alone > deviation_bound(self.delta0)]
        at_corner = np.isin(small, _cells_around(cut, cut.arcs.singular_points))
        refine = [
            *self._place(cut, small[at_corner], True, claims),
            *self._place(cut, small[~at_corner], False, claims),
        ]
        if refine:
            return RefineFirst(
                np.unique(refine),
                f"Curves are too close there, or a corner is too sharp for delta0={self.delta0}; a lower one may "
                f"help. {_REMEDY}",
                sparingly=True,
            )
        label = np.arange(len(tree.child))
        deviation = np.zeros(len(tree.child))
        deviation[cells] = alone
        for members, eta in claims.rectangles.values():
            label[members] = members[0]
            deviation[members] = eta
        return MergedMesh.from_labels(cut, label[cut.fragments.cell], deviation[cut.fragments.cell])

    def _place(self, cut: CutMesh, cells: Ints, corners: bool, claims: "_Claims") -> list[int]:
        """Find a rectangle for each cell. Returns the cells to refine."""
        tree = cut.tree
        refine: list[int] = []
        for sizes in (_PAIRS, _SMALL, _LARGE, _HUGE) if corners else (_PAIRS, _SMALL, _LARGE):
            cells = cells[claims.free(cells)]
            if sizes is _LARGE and not corners:
                # Where the interface cuts a cell twice, a large rectangle seldom helps, and such cells can be many.
                twice = np.bincount(cut.fragments.cell)[cells] > 2
                refine = refine + cells[twice].tolist()
                cells = cells[~twice]
            if not len(cells):
                break
            seeker, rectangles = _placements(cut, cells, sizes)
            owner, node = rectangles.nodes(cut)
            coarser = (node >= 0) & (tree.level[node] < rectangles.level[owner])
            in_the_way, hindered = node[coarser], cells[seeker[owner[coarser]]]
            unusable = (node < 0) | coarser | ((tree.child[node] >= 0) & (not corners))
            usable = ~np.isin(owner, owner[unusable])
            owner, member = _members(tree, rectangles, owner[usable], node[usable])
            self._claim(cut, cells[seeker], rectangles, owner, member, claims)
            # Before a cell settles for a larger rectangle, the coarser cells that kept it from these are refined.
            if sizes is _SMALL or (corners and sizes is not _PAIRS):
                waiting = claims.free(hindered)
                refine += in_the_way[waiting].tolist()
                cells = np.setdiff1d(cells, hindered[waiting])
        return refine + cells[claims.free(cells)].tolist()

    def _claim(
        self, cut: CutMesh, seeker: Ints, rectangles: Rectangles, owner: Ints, member: Ints, claims: "_Claims"
    ) -> None:
        """Give each cell that seeks one the smallest acceptable rectangle, and of those the one of least deviation."""
        eta = deviations(cut, rectangles, owner, member, self.delta0)
        good = np.flatnonzero(eta <= deviation_bound(self.delta0))
        good = good[np.lexsort((eta[good], (rectangles.width * rectangles.height)[good], seeker[good]))]
        starts = np.searchsorted(owner, good).tolist()
        stops = np.searchsorted(owner, good, "right").tolist()
        for cell, start, stop, value in zip(seeker[good].tolist(), starts, stops, eta[good].tolist(), strict=True):
            if cell not in claims.holder:
                claims.take(member[start:stop].tolist(), value)


def _members(tree: Quadtree, rectangles: Rectangles, owner: Ints, node: Ints) -> tuple[Ints, Ints]:
    """Sorted pairs (rectangle, cell) for the cells below the nodes, less the rectangles that hold too fine a cell."""
    row, member = tree.cells_below(node)
    owner = owner[row]
    finest = max_by(owner, tree.level[member], len(rectangles), 0)
    keep = (finest <= rectangles.level + _FINER_LEVELS_AT_CORNERS)[owner]
    order = np.argsort(owner[keep], kind="stable")
    return owner[keep][order], member[keep][order]


class _Claims:
    """The rectangles chosen so far: the cells and deviation of each, and the rectangle that holds each cell."""

    def __init__(self) -> None:
        self.rectangles: dict[int, tuple[list[int], float]] = {}
        self.holder: dict[int, int] = {}

    def free(self, cells: Ints) -> Bools:
        return ~np.isin(cells, list(self.holder))

    def take(self, cells: list[int], deviation: float) -> None:
        """Make a rectangle, unless it would cut through another. One that lies wholly inside it is absorbed."""
        held = [self.holder[cell] for cell in cells if cell in self.holder]
        if sum(len(self.rectangles[key][0]) for key in set(held)) == len(held):
            for key in set(held):
                del self.rectangles[key]
            self.rectangles[cells[0]] = (cells, deviation)
            self.holder.update(dict.fromkeys(cells, cells[0]))


def _placements(cut: CutMesh, cells: Ints, sizes: tuple[tuple[int, int], ...]) -> tuple[Ints, Rectangles]:
    """The rectangles that hold each cell, and for each the position of its cell."""
    offsets = np.array([(i, j, w, h) for w, h in sizes for i in range(w) for j in range(h)])
    tree = cut.tree
    seeker = np.repeat(np.arange(len(cells)), len(offsets))
    left, down, width, height = np.tile(offsets.T, len(cells))
    cell = cells[seeker]
    return seeker, Rectangles(tree.level[cell], tree.column[cell] - left, tree.row[cell] - down, width, height)


def _cells_around(cut: CutMesh, points: Points) -> Ints:
    """The cells that touch the points. One on a grid line has two, or four."""
    return cut.tree.cell_at(
        (points[:, None] + cut.arcs.tolerance * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])).ravel()
    )


def _check_assumptions(cut: CutMesh, delta0: float) -> None:
    arcs = cut.arcs
    through = cut.inner_faces[cut.inner_faces.plus < 0]
    if arcs.slit.any():
        raise GeometryError(
            f"RectangleMerger takes no Slit, nor an outline that runs back along itself, but the body is cut at "
            f"{arcs.place(arcs.curves.start[arcs.slit][0])}. {_REMEDY}"
        )
    if len(arcs.junctions):
        raise GeometryError(
            f"RectangleMerger needs interfaces that meet neither each other nor the boundary, but curves meet at "
            f"{arcs.place(arcs.junctions[0])}. {_REMEDY}"
        )
    point, opening, _ = arcs.sectors
    if opening.min(initial=np.pi) < delta0 / _LONGEST_WEDGE:
        tip = arcs.singular_points[point[opening.argmin()]]
        raise GeometryError(
            f"The corner of {np.degrees(opening.min()):.2g} degrees at {arcs.place(tip)} "
            f"is too sharp for RectangleMerger. {_REMEDY}"
        )
    if len(through):
        raise GeometryError(
            f"RectangleMerger needs a domain whose boundary runs along grid lines, but it cuts a cell at "
            f"{arcs.place(through.curves.start[0])}. {_REMEDY}"
        )
