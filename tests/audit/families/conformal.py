"""Discs, sectors, frames and open space, from conformal maps and images."""

from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
from numpy import pi

import adaptcut as ac
from audit.case import Case, exactly, snap, summed
from audit.families import family
from audit.families.channels import elliptic_ratio
from audit.pose import draw_pose

RAY = 4
"""Rays that cut arcs from the unit circle end this far from its centre."""


def ray(angle):
    """The end of a ray from the origin, on the grid."""
    return snap(complex(RAY * np.exp(1j * angle)))


def angle_between(first, second):
    """The angle from one ray to another, between -pi and pi. Exact products keep the digits of a small angle."""
    (a, b), (c, d) = ((Fraction(z.real), Fraction(z.imag)) for z in (first, second))
    return np.arctan2(float(a * d - b * c), float(a * c + b * d))


def arccosh1p(excess):
    """arccosh(1 + excess), to full precision for a small excess."""
    return 2 * np.arcsinh(np.sqrt(excess / 2))


def eccentric_resistance(outer, inner, gap):
    """The resistance between two circles, one within the other, that come within `gap` of each other."""
    return arccosh1p(gap * (2 * (outer - inner) - gap) / (2 * outer * inner)) / (2 * pi)


def _quadrilateral_conductance(distance, a, b, c, d):
    """The conductance between the arcs ab and cd of a circle or a half-plane, from the cross ratio of their ends."""
    diagonals = distance(a, c) * distance(b, d)
    return elliptic_ratio(distance(a, b) * distance(c, d) / diagonals, distance(b, c) * distance(a, d) / diagonals)


@family("contacts on a disc")
def contacts_on_a_disc(draw):
    """Two arcs of a rim are electrodes. They may be short, and may nearly meet."""
    pose = draw_pose(draw)
    ends = [ray(angle) for angle in np.cumsum([draw.uniform(0, 6), *(draw.magnitude(1e-5, 1.9) for _ in range(3))])]
    first, second = pose.polygon(0, *ends[:2]), pose.polygon(0, *ends[2:])
    problem = ac.Problem(pose.circle(0, 1), boundary=[ac.Dirichlet(1, on=first), ac.Dirichlet(0, on=second)])
    flux = _quadrilateral_conductance(lambda p, q: abs(np.sin(angle_between(p, q) / 2)), *ends)
    return Case(problem, {"flux": exactly(ac.Flux(first), flux), "energy": exactly(ac.Energy(), flux)})


def _strip_ends(draw):
    """The four ends of two strips on the real axis, within (-0.7, 0.9)."""
    return np.cumsum([draw.uniform(-0.7, -0.6), draw.length(1e-3, 0.5), draw.length(1e-8, 0.5), draw.length(1e-3, 0.5)])


@family("coplanar strips")
def coplanar_strips(draw):
    """Two slits on the diameter between two half discs. The map z / (1 + z^2) takes each half to a half-plane."""
    pose, ends, a = draw_pose(draw), _strip_ends(draw), draw.magnitude(1e-3, 1e3)
    first, second = pose.line(*ends[:2]), pose.line(*ends[2:])
    layout = ac.Layout(pose.circle(0, 1) - first - second, {"substrate": pose.box(-2 - 2j, 2)})
    boundary = [ac.Dirichlet(1, on=first), ac.Dirichlet(0, on=second)]
    each_side = _quadrilateral_conductance(lambda p, q: abs(p - q) * (1 - p * q), *ends)
    answers = {
        "charge": exactly(ac.Flux(first), (1 + a) * each_side),
        "energy": exactly(ac.Energy("substrate"), a * each_side),
    }
    return Case(ac.Problem(layout, {"substrate": a, "background": 1}, boundary=boundary), answers)


@family("open strips")
def open_strips(draw):
    """Two slits on one line in open space. One floats, with a unit charge."""
    pose, ends = draw_pose(draw), _strip_ends(draw)
    first, second = pose.line(*ends[:2]), pose.line(*ends[2:])
    space = pose.box(-1 - 1j * draw.length(0.1, 2), draw.uniform(1, 2) + 1j) - first - second
    problem = ac.Problem(space, boundary=[ac.Open(), ac.Floating(1, on=first), ac.Dirichlet(0, on=second)])
    voltage = 1 / (2 * _quadrilateral_conductance(lambda p, q: abs(p - q), *ends))
    answers = {"voltage": exactly(ac.Mean(on=first), voltage), "charge": exactly(ac.Flux(second), -1)}
    return Case(problem, answers)


def _eccentric_potential(z, centre, radius):
    """u(z), for u = 0 on the unit circle and 1 on a circle within it, from the images of a line charge."""
    with localcontext(prec=60):
        x, y, c, r = map(Decimal, (z.real, z.imag, centre, radius))
        middle = (1 + c * c - r * r) / (2 * c)
        image = middle - (middle * middle - 1).sqrt()

        def green(x, y):
            return (((x - image) ** 2 + y * y) / ((1 - image * x) ** 2 + (image * y) ** 2)).ln()

        return float(green(x, y) / green(c + r, 0))


@family("wire in a tube")
def wire_in_a_tube(draw):
    """A wire that comes within as little as 1e-8 of its tube."""
    pose, radius, gap = draw_pose(draw), draw.length(0.01, 0.8), draw.length(1e-8, 0.1)
    centre = 1 - radius - gap
    wire = pose.circle(centre, radius)
    problem = ac.Problem(pose.circle(0, 1) - wire, boundary=[ac.Dirichlet(0), ac.Dirichlet(1, on=wire)])
    charge, z = 1 / eccentric_resistance(1, radius, gap), 1 - snap(gap * draw.uniform(0.2, 0.8))
    answers = {
        "charge": exactly(ac.Flux(wire), charge),
        "energy": exactly(ac.Energy(), charge),
        "value": exactly(pose.value(z), _eccentric_potential(z, centre, radius)),
    }
    return Case(problem, answers)


@family("floating tube")
def floating_tube(draw):
    """A thin floating tube between a wire and a sheath, near both, makes two capacitors in series."""
    pose, outer, radius = draw_pose(draw), draw.uniform(0.5, 0.8), draw.length(0.01, 0.3)
    inner, outer_gap, inner_gap = outer - draw.length(1e-4, 0.1), draw.length(1e-6, 0.1), draw.length(1e-6, 0.09)
    centre = 1 - outer - outer_gap
    tube = pose.circle(centre, outer) - pose.circle(centre, inner)
    wire = pose.circle(centre + 1j * (inner - radius - inner_gap), radius)
    boundary = [ac.Dirichlet(0), ac.Floating(on=tube), ac.Dirichlet(1, on=wire)]
    outside, inside = eccentric_resistance(1, outer, outer_gap), eccentric_resistance(inner, radius, inner_gap)
    answers = {
        "charge": exactly(ac.Flux(wire), 1 / (outside + inside)),
        "voltage": exactly(pose.value(centre - outer), outside / (outside + inside)),
    }
    return Case(ac.Problem(pose.circle(0, 1) - tube - wire, boundary=boundary), answers)


@family("open wires")
def open_wires(draw):
    """Two unequal wires in open space, as little as 1e-8 apart."""
    pose, radius, gap = draw_pose(draw), draw.length(1e-3, 1), draw.length(1e-8, 0.5)
    first, second = pose.circle(-1, 1), pose.circle(gap + radius, radius)
    space = pose.circle(0, draw.uniform(2.6, 5)) - first - second
    problem = ac.Problem(space, boundary=[ac.Open(), ac.Dirichlet(1, on=first), ac.Dirichlet(0, on=second)])
    charge = 2 * pi / arccosh1p(gap * (2 * (1 + radius) + gap) / (2 * radius))
    return Case(problem, {"charge": exactly(ac.Flux(first), charge), "other": exactly(ac.Flux(second), -charge)})


@family("square frame")
def square_frame(draw):
    """A square within a square, by Bowman's map. The modulus is a ratio of theta functions."""
    pose, half = draw_pose(draw), 1 - draw.length(0.01, 0.8)
    core = pose.box(-half * (1 + 1j), half * (1 + 1j))
    problem = ac.Problem(pose.box(-1 - 1j, 1 + 1j) - core, boundary=[ac.Dirichlet(0), ac.Dirichlet(1, on=core)])
    log_nome, n = -pi * (1 + half) / (1 - half), np.arange(-8, 9)
    k = (np.exp(log_nome * (n + 0.5) ** 2).sum() / np.exp(log_nome * n**2).sum()) ** 2
    co_k = np.sqrt(1 - k**2)
    modulus = ((co_k - k) / (co_k + k)) ** 2
    charge = 8 * elliptic_ratio(modulus**2, 4 * k * co_k / (k + co_k) ** 2 * (1 + modulus))
    answers = {
        "charge": exactly(ac.Flux(core), charge),
        "one side": exactly(ac.Flux(pose.line(-1 - 1j, 1 - 1j)), -charge / 4),
    }
    return Case(problem, answers)


def draw_sector(draw, pose):
    """A sector of the unit disc, from 3 to 359 degrees: the shape, its angle, and selectors of its straight sides."""
    last = ray(draw.uniform(0.05, 2 * pi - 0.02))
    angle = np.angle(last) % (2 * pi)
    wedge = pose.polygon(0, RAY, *(ray(angle * k / 4) for k in (1, 2, 3)), last)
    return pose.circle(0, 1) & wedge, angle, pose.line(0, RAY), pose.line(0, last)


ODD = np.arange(1, 400_000, 2.0)
"""The indices of slowly converging series. A tail that goes like n^-4 is below 1e-17 past them."""


@family("sector with jumps")
def sector_with_jumps(draw):
    """u is 1 on a sector's arc and 0 on its sides. One point is near the apex, and one near a jump."""
    pose = draw_pose(draw)
    sector, angle, first, second = draw_sector(draw, pose)
    problem = ac.Problem(sector, boundary=[ac.Dirichlet(1), ac.Dirichlet(0, on=[first, second])])
    power = pi / angle

    def value(z):
        log_radius = np.log(abs(z)) if abs(z) < 0.5 else np.log1p((z.real - 1) * (z.real + 1) + z.imag**2) / 2
        u = 2 / pi * np.arctan2(np.sin(power * (np.angle(z) % (2 * pi))), -np.sinh(power * log_radius))
        return exactly(pose.value(z), u, 1)

    near_apex = draw.offset(1e-5 ** min(1, 1 / power), 0.9, angles=(0.1 * angle, 0.9 * angle))
    near_jump = 1 + draw.offset(1e-5, 0.04, angles=(1.8, 3))
    tail = 2 / (pi * power**2 * (ODD[-1] + 1) ** 2)
    terms = np.append(8 / (pi * power * ODD**2 * (power * ODD + 2)), tail)
    answers = {"apex": value(near_apex), "jump": value(near_jump), "integral": summed(ac.Integral(), terms, pose.area)}
    return Case(problem, answers)


@family("sector with a source")
def sector_with_a_source(draw):
    """A sector in torsion. Where one side is insulated, it is half of a sector with twice the angle."""
    pose = draw_pose(draw)
    sector, angle, first, _ = draw_sector(draw, pose)
    copies = draw.integer(1, 2)
    boundary = [ac.Dirichlet(0), ac.Neumann(0, on=first)][:copies]
    powers = ODD * pi / (copies * angle)
    terms = 2 / (copies * pi * ODD * powers * (powers + 2) ** 2)
    answers = {
        "integral": summed(ac.Integral(), terms, pose.area),
        "energy": summed(ac.Energy(), terms),
        "balance": exactly(ac.Flux(), -angle / 2),
    }
    return Case(ac.Problem(sector, source=1 / pose.area, boundary=boundary), answers)


@family("small source")
def small_source(draw):
    """A heated disc as small as 1e-6 in a grounded one. Outside, it acts as a line source with one image."""
    pose, radius = draw_pose(draw), draw.length(1e-6, 0.03)
    centre = draw.offset(0.05, 0.9)
    layout = ac.Layout(pose.circle(0, 1), {"heater": pose.circle(centre, radius)})
    problem = ac.Problem(layout, source={"heater": 1 / (pi * radius**2 * pose.area), "background": 0})
    z, clearance = centre + draw.offset(1.1 * radius, 0.09), 1 - abs(centre) ** 2
    own = np.log(clearance / radius)
    answers = {
        "balance": exactly(ac.Flux(), -1),
        "peak": exactly(pose.value(centre), (own + 1 / 2) / (2 * pi)),
        "value": exactly(pose.value(z), np.log(abs((1 - z * np.conj(centre)) / (z - centre))) / (2 * pi)),
        "mean": exactly(ac.Mean("heater"), (own + 1 / 4) / (2 * pi)),
        "integral": exactly(ac.Integral(), pose.area * (clearance - radius**2 / 2) / 4),
    }
    return Case(problem, answers)


@family("open shield")
def open_shield(draw):
    """A tube as thin as 1e-5, with a contrast of up to 1e8, in an applied field. The field inside is uniform."""
    pose, wall, a = draw_pose(draw), draw.length(1e-5, 0.5), draw.magnitude(1e-8, 1e8)
    regions = {"tube": pose.circle(0, 1), "bore": pose.circle(0, 1 - wall)}
    layout = ac.Layout(pose.box(-2 - 1.5j, draw.uniform(1.1, 4) + 2j), regions)
    problem = ac.Problem(layout, {"tube": a, "bore": 1, "background": 1}, boundary=ac.Open(pose.vector(1)))
    field = 4 * a / (4 * a + (a - 1) ** 2 * wall * (2 - wall))
    answers = {
        "field": exactly(pose.gradient(draw.offset(0.01, 0.45), 1), field),
        "voltage": exactly(pose.value(0.25) - pose.value(-0.25), field * pose.scale / 2),
        "energy": exactly(ac.Energy("bore"), field**2 * pi * (1 - wall) ** 2 * pose.area),
    }
    return Case(problem, answers)


@family("open ellipse")
def open_ellipse(draw):
    """A slender elliptic inclusion in an oblique applied field. The field inside is uniform."""
    pose, across, a = draw_pose(draw), draw.length(1e-3, 0.5), draw.magnitude(1e-6, 1e6)
    applied = np.exp(1j * draw.uniform(0.2, 1.3))
    layout = ac.Layout(pose.circle(0.25j, draw.uniform(1.5, 4)), {"inclusion": pose.ellipse(0, 1, across)})
    problem = ac.Problem(layout, {"inclusion": a, "background": 1}, boundary=ac.Open(pose.vector(applied)))
    field = (1 + across) * complex(applied.real / (1 + a * across), applied.imag / (across + a))
    answers = {
        # The ellipse's angle is rounded, which mixes the two components.
        "field": exactly(pose.gradient(draw.uniform(-0.9, 0.9), 1), field.real, abs(field)),
        "energy": exactly(ac.Energy("inclusion"), a * abs(field) ** 2 * pi * across * pose.area),
    }
    return Case(problem, answers)
