"""Bodies of revolution. The axis is x = 0, and fluxes and energies grow in proportion to the pose's scale."""

import numpy as np
from numpy import pi
from scipy.special import j0, j1, jn_zeros

import adaptcut as ac
from audit.case import Case, exactly, summed
from audit.families import family
from audit.families.conformal import arccosh1p
from audit.pose import draw_axial_pose

DECAYS = 42
"""A series whose terms decay exponentially is summed until they have fallen by exp(-DECAYS)."""


def _half_ball(pose, radius):
    return pose.circle(0, radius) & pose.box(-2j * radius, 2 * radius * (1 + 1j))


def _open_conductor(draw, pose, conductor):
    """A conductor within 2 of the origin, at u = 1 in open space."""
    space = pose.box(-1j * draw.uniform(2.1, 4), complex(draw.uniform(2.1, 4), draw.uniform(2.1, 4))) - conductor
    return ac.Problem(space, boundary=[ac.Open(), ac.Dirichlet(1, on=conductor)], axisymmetric=True)


@family("axial disc")
def axial_disc(draw):
    """A charged disc of no thickness in open space, with a point near its edge and one on the axis."""
    pose, radius = draw_axial_pose(draw), draw.length(1e-3, 1.5)
    disc, z = pose.line(0, radius), radius + draw.offset(1e-3 * radius, 0.3 * radius, angles=(-1.5, 1.5))
    height = draw.length(0.1 * radius, 2)
    # The oblate spheroidal coordinate of z is the real part of the root of z^2 - radius^2, for Re z > radius.
    root = np.sqrt((z - radius) * (z + radius))
    spheroid = np.sqrt((abs(root) ** 2 + (z.real - radius) * (z.real + radius) + z.imag**2) / 2)
    answers = {
        "charge": exactly(ac.Flux(disc), 8 * radius * pose.scale),
        "edge": exactly(pose.value(z), 2 / pi * np.arctan2(radius, spheroid)),
        "axis": exactly(pose.value(1j * height), 2 / pi * np.arctan2(radius, height)),
    }
    return Case(_open_conductor(draw, pose, disc), answers)


@family("axial spheroid")
def axial_spheroid(draw):
    """A charged needle or lentil in open space."""
    pose, short = draw_axial_pose(draw), draw.length(1e-3, 0.7)
    focus = np.sqrt(1 - short**2)
    if draw.chance():
        body, charge = pose.ellipse(0, short, 1), 4 * pi * focus / np.arcsinh(focus / short)
    else:
        body, charge = pose.ellipse(0, 1, short), 4 * pi * focus / np.arctan2(focus, short)
    return Case(_open_conductor(draw, pose, body), {"charge": exactly(ac.Flux(body), charge * pose.scale)})


@family("axial merged spheres")
def axial_merged_spheres(draw):
    """Two spheres that cut at right angles, which three images solve. The sizes are a Pythagorean triple."""
    pose, m = draw_axial_pose(draw), draw.integer(2, 10)
    n = draw.integer(1, m - 1)
    first, second, distance = (m * m - n * n) / 256, 2 * m * n / 256, (m * m + n * n) / 256
    body = pose.circle(0, first) | pose.circle(1j * distance, second)
    charge = 4 * pi * (first + second - first * second / distance)
    return Case(_open_conductor(draw, pose, body), {"charge": exactly(ac.Flux(body), charge * pose.scale)})


@family("axial narrow gap")
def axial_narrow_gap(draw):
    """A sphere that comes within as little as 1e-8 of the sphere around it, from Kelvin's images."""
    pose, radius, gap = draw_axial_pose(draw), draw.uniform(0.1, 0.7), draw.length(1e-8, 0.1)
    ball = pose.circle(1j * (1 - radius - gap), radius)
    boundary = [ac.Dirichlet(0), ac.Dirichlet(1, on=ball)]
    rate = arccosh1p(gap * (2 * (1 - radius) - gap) / (2 * radius))
    n = np.arange(1, DECAYS / rate)
    terms = 4 * pi * radius * np.sinh(rate) / (np.sinh(n * rate) - radius * np.sinh((n - 1) * rate))
    answers = {"charge": summed(ac.Flux(ball), terms, pose.scale), "energy": summed(ac.Energy(), terms, pose.scale)}
    return Case(ac.Problem(_half_ball(pose, 1) - ball, boundary=boundary, axisymmetric=True), answers)


@family("axial jump")
def axial_jump(draw):
    """A cylinder with u = 1 on a spot of its base and 0 elsewhere. Half of them have a reaction."""
    pose, height = draw_axial_pose(draw), draw.uniform(0.5, 2)
    spot, reaction = draw.choice([1, draw.length(0.01, 0.9)]), draw.choice([0, draw.magnitude(0.01, 30)])
    boundary = [ac.Dirichlet(0), ac.Dirichlet(1, on=pose.line(0, spot))]
    problem = ac.Problem(
        pose.box(0, 1 + 1j * height), reaction=reaction / pose.area, boundary=boundary, axisymmetric=True
    )
    z, k = complex(draw.uniform(0.01, 0.95), draw.length(0.03, 0.3)), jn_zeros(0, 500)
    decay, amplitudes = np.sqrt(k**2 + reaction), 2 * spot * j1(k * spot) / (k * j1(k) ** 2)
    amplitudes /= -np.expm1(-2 * decay * height)
    on_axis = -amplitudes * np.exp(-decay * z.imag) * np.expm1(-2 * decay * (height - z.imag))
    through_top = -4 * pi * amplitudes * decay * np.exp(-decay * height) * j1(k) / k
    answers = {
        "value": summed(pose.value(z), on_axis * j0(k * z.real)),
        "axis": summed(pose.value(1j * z.imag), on_axis),
        "flux": summed(ac.Flux(pose.line(1j * height, 1 + 1j * height)), through_top, pose.scale),
    }
    return Case(problem, answers)


@family("axial small source")
def axial_small_source(draw):
    """A heated sphere as small as 1e-5 in a grounded one. Outside, it acts as a point source with one image."""
    pose, radius, centre = draw_axial_pose(draw), draw.length(1e-5, 0.05), draw.uniform(0.05, 0.8)
    layout = ac.Layout(_half_ball(pose, 1), {"heater": pose.circle(1j * centre, radius)})
    source = {"heater": 3 / (radius**3 * pose.area), "background": 0}
    z, clearance = 1j * centre + draw.offset(1.1 * radius, 0.1, angles=(-1.5, 1.5)), 1 - centre**2
    answers = {
        "balance": exactly(ac.Flux(), -4 * pi * pose.scale),
        "value": exactly(pose.value(z), 1 / abs(z - 1j * centre) - 1 / abs(centre * z - 1j)),
        "mean": exactly(ac.Mean("heater"), 6 / (5 * radius) - 1 / clearance),
        "integral": exactly(ac.Integral(), 2 * pi / 3 * (clearance - 3 * radius**2 / 5) * pose.scale**3),
    }
    return Case(ac.Problem(layout, source=source, axisymmetric=True), answers)


@family("axial shield")
def axial_shield(draw):
    """A spherical shell as thin as 1e-5, with a contrast of up to 1e6, in an applied field."""
    pose, wall, a = draw_axial_pose(draw), draw.length(1e-5, 0.5), draw.magnitude(1e-6, 1e6)
    layout = ac.Layout(pose.box(-2j, 2 + 3j), {"shell": pose.circle(0, 1), "bore": pose.circle(0, 1 - wall)})
    coefficient = {"shell": a, "bore": 1, "background": 1}
    problem = ac.Problem(layout, coefficient, boundary=ac.Open((0, 1)), axisymmetric=True)
    field, z = shell_field(wall, a), draw.offset(0.1, 0.45, angles=(0.2, 1.4))
    answers = {
        "field": exactly(pose.gradient(z, 1j), field),
        "voltage": exactly(pose.value(z) - pose.value(z.conjugate()), 2 * field * z.imag * pose.scale),
        "energy": exactly(ac.Energy("bore"), field**2 * 4 * pi / 3 * ((1 - wall) * pose.scale) ** 3),
    }
    return Case(problem, answers)


def shell_field(wall, a):
    """The share of an applied field that is left within a spherical shell of unit outer radius."""
    return 9 * a / (9 * a + 2 * (a - 1) ** 2 * wall * (3 - 3 * wall + wall**2))


@family("axial thin wire")
def axial_thin_wire(draw):
    """A wire as thin as 1e-4 along the axis, in a sleeve with a contact resistance and a Robin face."""
    pose, radius, height = draw_axial_pose(draw), draw.length(1e-4, 0.1), draw.uniform(0.2, 1)
    sleeve, a = radius + draw.length(1e-3, 0.5), draw.magnitude(1e-3, 1e3)
    transfer, resistance = draw.magnitude(0.1, 1e3), draw.magnitude(1e-5, 1)
    wire, face = pose.line(radius, radius + 1j * height), pose.line(1, 1 + 1j * height)
    problem = ac.Problem(
        ac.Layout(pose.box(radius, 1 + 1j * height), {"sleeve": pose.box(radius, sleeve + 1j * height)}),
        {"sleeve": a, "background": 1},
        boundary=[ac.Dirichlet(1, on=wire), ac.Robin(transfer / pose.scale, 0, on=face)],
        interfaces={("sleeve", "background"): ac.ContactResistance(resistance * pose.scale)},
        axisymmetric=True,
    )
    total = np.log1p((sleeve - radius) / radius) / a + resistance / sleeve - np.log(sleeve) + 1 / transfer
    answers = {
        "flux": exactly(ac.Flux(wire), 2 * pi * height * pose.scale / total),
        "face mean": exactly(ac.Mean(on=face), 1 / (transfer * total)),
    }
    return Case(problem, answers)
