"""The pieces about a vertex of the mesh, and the singular function that fits the conditions between them.

In each piece that function is G = value + A log |w| + (mu / k) arg w, where w is the offset in the plane in which the
coefficient is isotropic, and k is the root of its determinant. One A and one mu serve all the pieces of a fan. That
makes G and its flux continuous from each to the next.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, dot, label_rows
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.goals.known import KnownPart
from adaptcut.mesh.quadrature import FaceRule
from adaptcut.problems.data import Tensors, isotropic
from adaptcut.singular.jumps import Sectors

_INTO_THE_PIECE = 1e-11
"""A varying coefficient is taken this part of a face's length from the vertex."""

_AMBIGUOUS = 1e-3
"""Two faces that leave within this angle of each other bound either a cusp or all but a slit."""


@attrs.frozen(eq=False)
class Fan:
    """Pieces that follow each other anticlockwise about a vertex, with no boundary or resistance between them.

    Each has the vertex at its own `place`, which differs across a periodic seam. The rays are one more than the
    pieces: ray k comes before piece k, and is the `end` (0 or 1) of a `face`. In a `closed` fan the last is the first.
    A ray is `bonded` if it is a Dirichlet side or lies between pieces.
    """

    piece: Ints
    place: Points
    face: Ints
    end: Ints
    direction: Points
    bonded: Bools
    closed: bool
    coefficient: Tensors
    opening: Floats

    @property
    def has_dirichlet_side(self) -> bool:
        """Whether a Dirichlet side gives the value at the vertex."""
        return not self.closed and bool(self.bonded[0] or self.bonded[-1])

    @property
    def is_tight(self) -> bool:
        """Whether the jumps across all rays are prescribed, so that they may fail to add up."""
        return bool(self.bonded.all())

    def rises(self, jump: Floats) -> Floats:
        """What a function gains across each ray, going anticlockwise, given its jump from the plus to the minus
        side.
        """
        # The minus side is the left one, so it comes later if the face starts here.
        return jump * (1 - 2 * self.end)

    def stretches(self) -> tuple[Floats, Floats]:
        """log |w| - log r on the ray before each piece, and on the ray after it."""
        skew = self.coefficient.skew
        return np.log(np.abs(isotropic(self.direction[:-1], skew))), np.log(np.abs(isotropic(self.direction[1:], skew)))

    def singular_function(self, discrete: DiscreteProblem, jump: Floats, source: float) -> "Singular":
        """The G with these jumps on the held rays, and with this point source."""
        k = self.coefficient.geometric_mean
        before, after = self.stretches()
        rises = np.where(self.bonded, self.rises(jump), 0)
        stretch = after - before
        # Over a piece G gains A stretch + mu opening / k, and the stream function gains A k opening - mu stretch.
        if self.closed:
            matrix = [[stretch.sum(), (self.opening / k).sum()], [k @ self.opening, -stretch.sum()]]
            logarithm, circulation = np.linalg.solve(matrix, [-rises[1:].sum(), -source])
        elif self.is_tight:
            logarithm = 0.0
            circulation = -rises.sum() / (self.opening / k).sum()
        else:
            logarithm = -source / (k @ self.opening)
            circulation = 0.0
        slope = circulation / k
        gains = logarithm * stretch + slope * self.opening
        mesh = discrete.basis.mesh
        scale = mesh.diameter[mesh.piece_to_element[self.piece]].max()
        at_first_ray = np.cumsum(rises[:-1] + np.append(0, gains[:-1])) - logarithm * np.log(scale)
        middle = np.sign(isotropic(self.direction[:-1], self.coefficient.skew)) * np.exp(0.5j * self.opening)
        sectors = Sectors(
            jump=0 * self.piece,
            region=mesh.piece_to_region[self.piece],
            coefficient=self.coefficient,
            middle=middle,
            value=at_first_ray - logarithm * before + slope * self.opening / 2,
            slope=slope,
            gauge=0 * slope,
        )
        strengths = np.full(len(k), logarithm)
        no_dipole = np.zeros(len(k), complex)
        shares = circulation * stretch - logarithm * k * self.opening
        part = KnownPart.create(mesh, self.piece, self.place, sectors, strengths, no_dipole)
        return Singular(part, shares, -circulation * self._missed_logarithms(discrete) * self.bonded)

    def _missed_logarithms(self, discrete: DiscreteProblem) -> Floats:
        """What the rule misses of the integral of d log |w| along each ray, taken from the distance 1 on."""
        rule = discrete.basis.face_rule
        curves = discrete.basis.faces.curves
        missed = np.zeros(len(self.face))
        for ray in np.flatnonzero(self.bonded)[int(self.closed) :].tolist():
            face, end = self.face[ray], self.end[ray]
            # The minus side comes after a ray that starts here, and before one that ends here.
            skew = self.coefficient.skew[(ray - end) % len(self.piece)]
            span = slice(rule.first[face], rule.first[face + 1])
            ends = (curves.start[face], curves.end[face])
            w = isotropic(rule.anchors[span] - ends[end] + rule.offsets[span], skew)
            by_rule = rule.weights[span] @ (isotropic(1j * rule.normals[span], skew) / w).real
            exact = np.log(abs(isotropic(ends[1 - end] - ends[end], skew) / isotropic(self.direction[ray], skew)))
            missed[ray] = (1 - 2 * end) * exact - by_rule
        return missed

    def prescribed_jumps(self, discrete: DiscreteProblem) -> Floats:
        """The problem's own jumps on the held rays, at the vertex itself."""
        face = self.face[self.bonded]
        end = self.end[self.bonded]
        curves = discrete.basis.faces.curves
        points = np.where(end, curves.end[face], curves.start[face])
        normals = -1j * self.direction[self.bonded] * (1 - 2 * end)
        jumps = np.zeros(len(self.face))
        jumps[self.bonded] = discrete.law_at(FaceRule(face[:0], face, points, np.ones(len(face)), normals)).jump
        return jumps

    def offsets(self, jumps: Floats) -> Floats:
        """By how much such jumps raise u in each piece. If the fan is held, that is u itself, less a floating level."""
        rises = self.rises(jumps)
        from_the_end = self.has_dirichlet_side and not self.bonded[0]
        return np.cumsum(rises[:-1]) - from_the_end * rises.sum()

    def levels(self, discrete: DiscreteProblem) -> Floats:
        """The factors of the `GlobalUnknowns` in the value on the Dirichlet side."""
        face = self.face[0 if self.bonded[0] else -1]
        return discrete.levels.values[[discrete.basis.face_rule.first[face]]].toarray()[0]

    def resistances(self, discrete: DiscreteProblem) -> Floats:
        """The largest resistance on each ray's face."""
        return np.maximum.reduceat(discrete.law.resistance, discrete.basis.face_rule.first[:-1])[self.face]

    def leaks(self, discrete: DiscreteProblem) -> bool:
        """Whether it ends at a Robin side or a contact resistance, where a singular function has terms in r log r."""
        return bool(np.isfinite(self.resistances(discrete)[~self.bonded]).any())

    def at_rays(self, rule: FaceRule, values: Floats) -> Floats:
        """Values at the points of the face rule, taken to the vertex along each ray."""
        spans = (slice(rule.first[face], rule.first[face + 1]) for face in self.face.tolist())
        return np.array([rule.to_ends[end, span] @ values[span] for end, span in zip(self.end, spans, strict=True)])


@attrs.frozen(eq=False)
class Singular:
    """A fan's G, as a `part` with a row for each piece.

    Green's identity is taken outside a vanishing circle about the vertex. Through that circle each piece gets its
    share, in `shares`, of G's source. A flux that circles the vertex goes like 1 / r, and the rule has `missed` some of
    it on each ray.
    """

    part: KnownPart
    shares: Floats
    missed: Floats


def fans_at(discrete: DiscreteProblem, pin: int) -> list[Fan] | None:
    """The fans about a pin.

    There are none if it is inside a piece, and the answer is None if a piece meets it twice.
    """
    mesh, rule = discrete.basis.mesh, discrete.basis.face_rule
    faces, (_, near, places) = mesh.faces, mesh.near_pins
    ends = np.array([faces.curves.start, faces.curves.end])
    end, face = np.nonzero(np.isin(ends, places[near == pin]))
    if not len(face):
        return []
    # A ray has a piece before it and one after it. Each is named by its number and by where it has the vertex.
    pieces = np.array([faces.minus[face], faces.plus[face]])
    at = np.array([ends[end, face], ends[end, face] + mesh.face_shift[face]])
    first, node = label_rows(pieces.ravel(), at.ravel())
    node = np.where(pieces < 0, -1, node.reshape(2, -1))
    after, before = node[end, np.arange(len(face))], node[1 - end, np.arange(len(face))]
    if any(np.bincount(side[side >= 0]).max() > 1 for side in (before, after)):
        return None

    direction = faces.curves[face].end_directions()[np.arange(len(face)), end] * (1 - 2 * end)
    bonded = np.maximum.reduceat(discrete.law.resistance, rule.first[:-1])[face] == 0
    fans = []
    for rays in _walks(before, after, bonded):
        nodes = first[after[rays[:-1]]]
        closed = bool(rays[0] == rays[-1] and bonded[rays[0]])
        piece, place = pieces.ravel()[nodes], at.ravel()[nodes]
        plain = _openings(discrete, piece, place, direction[rays])
        inward = direction[rays[:-1]] * np.exp(0.5j * plain)
        inward *= np.maximum(_INTO_THE_PIECE * np.abs(faces.curves.chord[face[rays[:-1]]]), mesh.cut.arcs.tolerance)
        a = discrete.coefficient_at(piece, place + inward)
        # The map to the isotropic plane changes no angle by as much as a half turn.
        turned = np.angle(isotropic(direction[rays[1:]], a.skew) / isotropic(direction[rays[:-1]], a.skew))
        opening = plain + np.angle(np.exp(1j * (turned - plain)))
        fans.append(Fan(piece, place, face[rays], end[rays], direction[rays], bonded[rays], closed, a, opening))
    return fans


def _walks(before: Ints, after: Ints, bonded: Bools) -> Iterator[Ints]:
    """The rays of each fan, in order."""
    closing = {node: ray for ray, node in enumerate(before.tolist()) if node >= 0}
    passable = bonded & (before >= 0) & (after >= 0)
    seen: set[int] = set()
    # Open fans come first, so that what is left over is closed.
    for start in np.argsort(passable, kind="stable").tolist():
        if after[start] < 0 or start in seen:
            continue
        rays = [start, closing[after[start]]]
        while passable[rays[-1]] and rays[-1] != start:
            rays.append(closing[after[rays[-1]]])
        seen.update(rays[:-1])
        yield np.array(rays)


def _openings(discrete: DiscreteProblem, piece: Ints, place: Points, direction: Points) -> Floats:
    """The angle of each piece at the vertex."""
    opening = np.angle(direction[1:] / direction[:-1]) % (2 * np.pi)
    basis = discrete.basis
    rule, faces = basis.face_rule, basis.faces
    for k in np.flatnonzero(np.abs(opening - np.pi) > np.pi - _AMBIGUOUS).tolist():
        # The angle under which the vertex sees the rest of the piece's outline decides.
        sign = ((faces.minus == piece[k]).astype(int) - (faces.plus == piece[k])) * ~basis.is_ghost
        rows = np.flatnonzero(sign[rule.face])
        offset = rule.points[rows] + basis.face_shift[rule.face[rows]] * (sign[rule.face[rows]] < 0) - place[k]
        seen = (sign[rule.face] * rule.weights)[rows] @ (dot(offset, rule.normals[rows]) / np.abs(offset) ** 2)
        opening[k] = abs(opening[k] + 2 * np.pi * np.round((seen - opening[k]) / (2 * np.pi)))
    return opening
