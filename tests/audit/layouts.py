"""Random layouts such as users draw. Their answers are unknown, but cannot depend on the pose or the tolerance."""

import attrs
import numpy as np
from numpy import pi

import adaptcut as ac
from audit.case import Draw
from audit.families.duality import largest_fillet
from audit.pose import Pose

KINDS = ("conduction", "sources", "materials", "holes and slits", "near contacts", "axial", "open")
"""Each kind stresses some features, and has the others now and then. All data are piecewise constant."""

WIDTH = 2.0
"""Before it is posed, the body is the rectangle from 0 to WIDTH + i."""


@attrs.frozen
class Layout:
    """A posed problem and its goals. A goal's value divided by its entry in `units` is the same in every pose."""

    problem: ac.Problem
    goals: dict[str, ac.Goal]
    units: dict[str, float]


def draw(kind, seed, pose=0):
    """One layout of a kind in `KINDS`. Pose 0 is as drawn, and every other number turns, shifts and scales it."""
    return _Builder(kind, Draw(kind, seed), _pose(kind, seed, pose)).build()


def _pose(kind, seed, number):
    if number == 0:
        return Pose.similar(1, exact=False)
    numbers = Draw(f"{kind} in pose {number}", seed)
    scale, shift = numbers.magnitude(1e-3, 1e3), complex(numbers.uniform(-3, 3), numbers.uniform(-3, 3))
    if kind == "axial":
        # A body of revolution cannot be turned, so its runs differ mainly in their tolerances.
        return Pose.similar(scale, 1j * shift.imag, exact=False)
    return Pose.similar(scale * np.exp(1j * numbers.uniform(0, 2 * pi)), shift, exact=False)


class _Builder:
    """Draws a layout's parts in turn. The numbers that it draws do not depend on the pose."""

    def __init__(self, kind, numbers, pose):
        self.kind, self.draw, self.pose = kind, numbers, pose
        self.body = pose.box(0, WIDTH + 1j)
        self.regions, self.boundary, self.electrodes = {}, [], []
        self.keep_out = []  # The centres and radii of discs that hold the holes and slits.

    def build(self):
        draw, pose = self.draw, self.pose
        self._add_sides()
        for _ in range(draw.integer(1, 2)):
            self.regions[f"region {len(self.regions)}"] = self._shape()
        if self._has("near contacts", 0.05):
            self._add_near_contact()
        if self.kind == "open" or self._has("holes and slits", 0.2):
            self._add_hole(0.55, ac.Dirichlet(draw.uniform(1, 2)))
            conditions = [
                ac.Neumann(0),
                ac.Floating(),
                ac.Dirichlet(0),
                ac.Robin(draw.magnitude(0.1, 30) / pose.scale, 0),
            ]
            self._add_hole(1.45, draw.choice(conditions[2:] if self.kind == "open" else conditions))
        problem = self._problem()
        goals = self._goals()
        chosen = sorted(draw.rng.choice(list(goals), size=draw.integer(1, 2), replace=False).tolist())
        # About an axis, every total has one more factor of length than in the plane.
        revolved = pose.scale if self.kind == "axial" else 1
        units = {"flux": revolved, "energy": revolved, "integral": revolved * pose.area, "gradient": 1 / pose.scale}
        return Layout(problem, {name: goals[name] for name in chosen}, {name: units.get(name, 1) for name in chosen})

    def _has(self, kind, otherwise):
        """Whether to add a feature that `kind` always has, and the other kinds have with the given probability."""
        return self.draw.chance(otherwise) or self.kind == kind

    def _point(self):
        return complex(self.draw.uniform(0.1, WIDTH - 0.1), self.draw.uniform(0.1, 0.9))

    def _add_sides(self):
        draw, pose = self.draw, self.pose
        if self.kind == "open":
            self.body = pose.box(-1 - 1j, WIDTH + 1 + 2j)
            self.boundary.append(ac.Open(pose.vector(draw.choice([0, draw.offset(0.3, 3)]) / pose.scale)))
            return
        for side, level in ((0, 1), (1j, draw.uniform(-1, 0.5))):
            start = draw.choice([0, draw.uniform(0.1, 1.2)])
            end = draw.choice([WIDTH, start + draw.length(1e-3, 0.7)])
            contact = pose.line(side + start, side + end)
            robin = ac.Robin(draw.magnitude(0.1, 1e3) / pose.scale, level, on=contact)
            self.boundary.append(robin if draw.chance(0.35) else ac.Dirichlet(level, on=contact))
            self.electrodes.append(contact)
        right = pose.line(WIDTH + 1j * draw.uniform(0.05, 0.4), WIDTH + 1j * draw.uniform(0.45, 0.95))
        heated, cooled = ac.Neumann(1 / pose.scale, on=right), ac.Robin(draw.magnitude(0.1, 30) / pose.scale, 0, right)
        self.boundary += draw.choice([[], [], [heated], [cooled]])

    def _shape(self):
        """A shape that reaches no further than 0.8 from the unposed rectangle."""
        draw, pose, centre = self.draw, self.pose, self._point()
        kind = draw.choice(["disc", "ellipse", "polygon", "block", "block", "layer"])
        if kind == "disc":
            return pose.circle(centre, draw.length(0.02, 0.6))
        if kind == "ellipse":
            return pose.ellipse(centre, draw.uniform(0.2, 0.7), draw.length(0.03, 0.4), draw.uniform(0, pi))
        if kind == "polygon":
            edges = np.linspace(0, 2 * pi, draw.integer(4, 6) + 1)
            corners = [draw.offset(0.15, 0.7, angles=(edge, edge + 0.7 * edges[1])) for edge in edges[:-1]]
        else:
            along = draw.offset(0.2, 0.6, angles=draw.choice([(0, 0), (0, pi)]))
            across = 1j * along * (draw.magnitude(1e-4, 0.03) if kind == "layer" else draw.uniform(0.2, 0.9))
            corners = [-along - across, along - across, along + across, across - along]
        rounded = kind != "layer" and draw.chance(0.4)
        fillet = largest_fillet(corners) * draw.magnitude(0.02, 1) if rounded else 0
        return pose.polygon(*(centre + corner for corner in corners), fillet=fillet)

    def _add_near_contact(self):
        """A disc that nearly touches the bottom, another disc, or the corner of a triangle."""
        draw, pose = self.draw, self.pose
        radius, gap, centre = draw.uniform(0.08, 0.25), draw.length(1e-6, 1e-2), self._point()
        partner, direction = draw.choice(["bottom", "disc", "corner"]), np.exp(1j * draw.uniform(0, 2 * pi))
        near = centre + (radius + gap) * direction
        if partner == "bottom":
            centre = complex(centre.real, radius + gap)
        elif partner == "disc":
            self.regions["partner"] = pose.circle(near + 0.15 * direction, 0.15)
        else:
            self.regions["partner"] = pose.polygon(
                near, near + (0.3 - 0.2j) * direction, near + (0.3 + 0.1j) * direction
            )
        self.regions["near"] = pose.circle(centre, radius)

    def _add_hole(self, x, condition):
        """A round hole, a square hole or a slit near the given x, clear of the sides and of the other hole."""
        draw, pose = self.draw, self.pose
        centre, reach = complex(x + draw.uniform(-0.1, 0.1), draw.uniform(0.35, 0.65)), draw.offset(0.01, 0.3)
        holes = [
            pose.circle(centre, abs(reach)),
            pose.polygon(*(centre + reach * 1j**k for k in range(4)), fillet=draw.choice([0, 0.1 * abs(reach)])),
            pose.line(centre - reach, centre + reach),
        ]
        hole = draw.choice(holes)
        self.body -= hole
        self.boundary.append(attrs.evolve(condition, on=hole))
        self.keep_out.append((centre, abs(reach)))
        if isinstance(condition, ac.Dirichlet):
            self.electrodes.append(hole)

    def _coefficient(self):
        draw, turn = self.draw, self.pose.matrix / self.pose.scale
        a = draw.magnitude(1e-6, 1e6) if draw.chance(0.15) else draw.magnitude(1e-2, 300)
        if not draw.chance(0.5 if self.kind == "materials" else 0.03):
            return a
        turn = turn @ Pose.similar(np.exp(1j * draw.uniform(0, pi))).matrix
        tensor = turn @ np.diag([a, a * draw.magnitude(1.5, 30)]) @ turn.T
        return (tensor + tensor.T) / 2

    def _problem(self):
        draw, pose = self.draw, self.pose
        a = {name: self._coefficient() for name in self.regions} | {"background": 1}
        source, reaction, interfaces = dict.fromkeys(a, 0), dict.fromkeys(a, 0), {}
        last = list(self.regions)[-1]
        if self._has("sources", 0.1):
            source[last if self.kind == "open" else draw.choice([last, "background"])] = (
                draw.magnitude(1, 100) / pose.area
            )
        if draw.chance(0.5 if self.kind == "materials" else 0.05):
            reaction[last] = draw.magnitude(0.1, 300) / pose.area
        if draw.chance(0.3 if self.kind == "materials" else 0.05):
            interfaces[last, "background"] = ac.ContactResistance(draw.magnitude(1e-4, 1) * pose.scale)
        layout = ac.Layout(self.body, self.regions)
        return ac.Problem(
            layout, a, source, self.boundary, interfaces, reaction=reaction, axisymmetric=self.kind == "axial"
        )

    def _goals(self):
        draw, pose = self.draw, self.pose
        point = self._point()
        while any(abs(point - centre) < 1.05 * radius for centre, radius in self.keep_out):
            point = self._point()
        goals = {
            "flux": ac.Flux(draw.choice(self.electrodes)),
            "value": pose.value(point),
            "integral": ac.Integral(),
            "energy": ac.Energy("background"),
        }
        if draw.chance(0.4):
            goals["gradient"] = pose.gradient(point, np.exp(1j * draw.uniform(0, 2 * pi)))
        if not self.keep_out:  # A hole may swallow a whole region, and then it has no mean.
            goals["mean"] = ac.Mean(list(self.regions)[-1])
        return goals
