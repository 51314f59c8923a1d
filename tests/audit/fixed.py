"""Named problems on which bars once missed, and problems whose answers come from fitted meshes."""

from functools import partial

import numpy as np
import reference
from numpy import pi

import adaptcut as ac
from audit import fitted
from audit.case import Answer, Case, exactly, summed
from audit.families.channels import constriction
from audit.families.conformal import eccentric_resistance
from audit.families.revolution import shell_field
from audit.families.series import hot_side_terms, hot_stretch, strip_integral
from audit.pose import Pose

SQUARE = ac.Rectangle((0, 0), (1, 1))

ANGLES = [k / 10 for k in range(16)]
"""The angles by which the block and the gap are turned, since their misses depend on the angle."""


def _turned(angle):
    return Pose.similar(np.exp(1j * angle), exact=False)


def _contact(low, high, tolerance):
    contact = ac.Slit([(0, low), (0, high)])
    problem = ac.Problem(ac.Rectangle((0, 0), (5, 1)), boundary=[ac.Dirichlet(0, "right"), ac.Dirichlet(1, contact)])
    # The formula is for an endless bar. The end at x = 5 changes the resistance by less than exp(-10 pi).
    return Case(problem, {"flux": exactly(ac.Flux(contact), 1 / (5 + constriction(low, high)), 0.3)}, (tolerance,))


def _seven_lobes():
    def outline(t):
        radius = 1 + 0.2 * np.cos(14 * pi * t)
        return radius * np.sin(2 * pi * t), radius * np.cos(2 * pi * t)

    hot, cold = ac.Rectangle((0, 0.1), (2, 2)), ac.Rectangle((-2, -2), (0, 0.1))
    problem = ac.Problem(ac.ParametricShape(outline), boundary=[ac.Dirichlet(1, on=hot), ac.Dirichlet(0, on=cold)])
    return Case(problem, {"flux": exactly(ac.Flux(hot), 1)}, (1e-4,))


def _square_with_a_reaction():
    problem = ac.Problem(SQUARE, reaction=1, boundary=[ac.Dirichlet(0), ac.Dirichlet(1, on="top")])
    return Case(problem, {"centre": summed(ac.Value((0.5, 0.5)), hot_side_terms(0.5 + 0.5j, 1, 1))}, (1e-6,))


def _point_near_a_jump():
    problem = ac.Problem(SQUARE, boundary=[ac.Dirichlet(0), ac.Dirichlet(1, on="bottom")])
    value = hot_stretch(0.002 + 0.001j, 0, 1, 1)[0]
    return Case(problem, {"value": exactly(ac.Value((0.002, 0.001)), value)}, (1e-10,))


def _iso_10211():
    boundary = [ac.Dirichlet(0, on=["left", "bottom"]), ac.Dirichlet(20, on="top")]
    value = 20 * hot_stretch((1 + 2j) / 8, 0, 1, 1)[0]  # The body is half of a square of side 8, upside down.
    problem = ac.Problem(ac.Rectangle((0, 0), (4, 8)), boundary=boundary)
    return Case(problem, {"value": exactly(ac.Value((1, 6)), value)}, (1e-8, 1e-9))


def _block(angle):
    """The mean in a filleted block with a reaction, which lies partly over an anisotropic ellipse."""
    case = fitted.draw("block", angle)
    return Case(case.problem, {"mean": case.answers["mean"]}, (1e-3,))


def _gap(angle):
    """A floating disc about 1e-3 from the fillet of a stiff region. The answer is from tight runs of adaptcut."""
    pose = _turned(angle)
    hot = pose.polygon(0.8 + 0.8j, 1.2 + 0.8j, 1.2 + 1j, 1 + 1j, 1 + 1.2j, 0.8 + 1.2j)
    floating = pose.circle(2 + 0.7j, 0.2)
    regions = {
        "angle": pose.polygon(2 + 0.9j, 3 + 0.9j, 3 + 1.4j, 2.5 + 1.4j, 2.5 + 1.9j, 2 + 1.9j, fillet=0.02),
        "disc": pose.circle(3.1 + 1.1j, 0.9),
    }
    problem = ac.Problem(
        ac.Layout(pose.box(0, 4 + 2j) - hot - floating, regions),
        {"angle": 135, "disc": 197, "background": 1},
        boundary=[
            ac.Robin(30, -1, on=pose.line(2j, 4 + 2j)),
            ac.Robin(7, 0.3, on=pose.line(0, 4)),
            ac.Dirichlet(1, on=hot),
            ac.Floating(on=floating),
        ],
    )
    return Case(problem, {"flux": Answer(ac.Flux(between=("disc", "background")), -0.86713792, 1e-8)}, (1e-2,))


def _ring_in_a_box():
    inner, outer = 0.03345, 0.03425
    layout = ac.Layout(
        ac.Rectangle((-50, -50), (50, 50)), {"ring": ac.Circle((0, 0), outer) - ac.Circle((0, 0), inner)}
    )
    problem = ac.Problem(layout, source={"ring": 1e5, "background": 0})
    return Case(problem, {"flux": exactly(ac.Flux(), -1e5 * pi * (outer - inner) * (outer + inner))})


def _turned_strip(thickness):
    problem = ac.Problem(_turned(0.5).box(0, 1 + 1j * thickness), source=1)
    integral = strip_integral(thickness)
    # The turned corners are rounded by 1e-16, and the integral goes like the cube of the thickness.
    return Case(problem, {"integral": Answer(ac.Integral(), integral, 3e-16 * integral / thickness)}, (1e-2,))


def _wire_near_a_tube():
    centre = 0.5 - 1e-8
    wire = ac.Circle((centre, 0), 0.5)
    problem = ac.Problem(ac.Circle((0, 0), 1) - wire, boundary=[ac.Dirichlet(0), ac.Dirichlet(1, on=wire)])
    return Case(problem, {"charge": exactly(ac.Flux(wire), 1 / eccentric_resistance(1, 0.5, 0.5 - centre))})


def _small_void():
    layout = ac.Layout(ac.Rectangle((0, -1), (1, 1)), {"void": ac.Circle((0, 0), 1e-5)})
    problem = ac.Problem(layout, {"void": 1, "background": 4}, boundary=ac.Open((0, 1e6)), axisymmetric=True)
    return Case(problem, {"field": exactly(ac.Gradient((0, 0), (0, 1)), 4e6 / 3)})


def _true_zero():
    problem = ac.Problem(ac.Rectangle((-1, 0), (1, 1)), boundary=ac.Dirichlet(1))
    return Case(problem, {"moment": Answer(ac.Integral(weight=lambda x, y: x), 0, 0)})


def _thin_shell():
    inner = 1 - 1e-5
    layout = ac.Layout(ac.Rectangle((0, -2), (2, 2)), {"shell": ac.Circle((0, 0), 1), "bore": ac.Circle((0, 0), inner)})
    a = {"shell": 1e6, "bore": 1, "background": 1}
    problem = ac.Problem(layout, a, boundary=ac.Open((0, 1)), axisymmetric=True)
    return Case(problem, {"field": exactly(ac.Gradient((0, 0), (0, 1)), shell_field(1 - inner, 1e6))}, (1e-6, 1e-10))


def _reference_case(name):
    stored = reference.CASES[name]
    answers = {
        key: Answer(goal, stored[key], max(stored["uncertainty"], 1e-12) * abs(stored[key]))
        for key, goal in (("integral", ac.Integral()), ("energy", ac.Energy()))
    }
    x, y, value = stored["points"][0]
    answers["value"] = Answer(ac.Value((x, y)), value, max(stored["point_uncertainty"], 1e-12))
    return Case(reference.problem(name), answers)


CASES = {
    "contact of 0.002": partial(_contact, 0.3, 0.302, 1e-2),
    "contact of 0.03": partial(_contact, 0.33, 0.36, 1e-6),
    "seven lobes": _seven_lobes,
    "square with a reaction": _square_with_a_reaction,
    "point near a jump": _point_near_a_jump,
    "ISO 10211 case 1": _iso_10211,
    **{f"block at {angle}": partial(_block, angle) for angle in ANGLES},
    **{f"gap at {angle}": partial(_gap, angle) for angle in ANGLES},
    "ring in a box": _ring_in_a_box,
    "turned strip of 1e-3": partial(_turned_strip, 1e-3),
    "turned strip of 1e-4": partial(_turned_strip, 1e-4),
    "wire near a tube": _wire_near_a_tube,
    "small void": _small_void,
    "true zero": _true_zero,
    "thin shell": _thin_shell,
    **{f"fitted {name} at {a}": partial(fitted.draw, name, a) for name in fitted.STORED for a in ANGLES[::7]},
    **{f"reference {name}": partial(_reference_case, name) for name in reference.CASES},
}
"""The maker of each case, by name."""


def draw(name):
    """The `Case` of that name in `CASES`."""
    return CASES[name]()
