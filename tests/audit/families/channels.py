"""Contacts, slits and corners in long channels, from Schwarz-Christoffel maps.

The formulas are for endless channels. Each is cut where the slowest mode's effect on the answers is below 1e-16.
"""

import numpy as np
from numpy import pi
from scipy.special import ellipkm1

import adaptcut as ac
from audit.case import Case, exactly, snap
from audit.families import family
from audit.pose import Pose, draw_pose


def elliptic_ratio(m, complement):
    """K(m) / K(1 - m). The parameter m and its complement 1 - m are given apart, since either may be tiny."""
    return ellipkm1(complement) / ellipkm1(m)


def constriction(low, high):
    """The resistance that a contact from y = low to high adds at the end of a channel of unit width."""
    return -np.log(np.sin(pi * (low + high) / 2) * np.sin(pi * (high - low) / 2)) / pi


def _contact_field(z, low, high):
    """The fall of u from the contact to z for a unit flux, and its gradient as a complex number.

    The map cosh(pi z) takes the channel to a half-plane, where the potential of a segment is an inverse cosh.
    """
    # These are the square roots of cosh(pi z) - cosh(pi i y) at the contact's ends, as products that do not cancel.
    first, second = (np.sqrt(2 * np.sinh(pi * (z + 1j * y) / 2) * np.sinh(pi * (z - 1j * y) / 2)) for y in (low, high))
    fall = np.log(abs(first + second) ** 2 / 2) / pi + constriction(low, high)
    return fall, np.conj(np.sinh(pi * z) / (first * second))


def _draw_contact(draw, shortest):
    """The ends of a contact within (0, 1). One in five starts at 0, in the corner."""
    low = 0.0 if draw.chance(0.2) else draw.uniform(0.05, 0.7)
    return low, low + draw.length(shortest, 0.2)


def _contact_problem(pose, length, low, high, coefficient):
    contact, end = pose.line(1j * low, 1j * high), pose.line(length, length + 1j)
    boundary = [ac.Dirichlet(1, on=contact), ac.Dirichlet(0, on=end)]
    return ac.Problem(pose.box(0, length + 1j), coefficient, boundary=boundary), contact, end


@family("short contact")
def short_contact(draw):
    """A contact as short as 1e-6 on the end of a bar, with a point near its edge."""
    pose, length, a = draw_pose(draw), draw.uniform(6.5, 8), draw.magnitude(1e-3, 1e3)
    low, high = _draw_contact(draw, 1e-6)
    problem, contact, end = _contact_problem(pose, length, low, high, a)
    flux = 1 / (length + constriction(low, high))
    z = 1j * high + draw.offset(1e-2 * (high - low), 0.09, angles=(-0.3, 1.5))
    z = complex(z.real, abs(z.imag))
    fall, slope = _contact_field(z, low, high)
    answers = {
        "flux": exactly(ac.Flux(contact), a * flux),
        "far flux": exactly(ac.Flux(end), -a * flux),
        "energy": exactly(ac.Energy(), a * flux),
        "value": exactly(pose.value(z), 1 - flux * fall, 1),
        "gradient": exactly(pose.gradient(z, 1), -flux * slope.real / pose.scale, flux * abs(slope) / pose.scale),
        # The mean of u over a cross-section falls linearly to the far end.
        "mean": exactly(ac.Mean(), flux * length / 2),
    }
    return Case(problem, answers)


@family("anisotropic contact")
def anisotropic_contact(draw):
    """The image of a short contact under an integer matrix M, with the coefficient M M^T."""
    first, second = (Pose.similar(complex(draw.integer(1, 3), draw.integer(-3, 3))).matrix for _ in range(2))
    pose = Pose(first @ np.diag([round(draw.magnitude(2, 30)), 1]) @ second * 2.0 ** draw.integer(-10, 0))
    length, (low, high) = draw.uniform(6.5, 8), _draw_contact(draw, 1e-4)
    problem, contact, _ = _contact_problem(pose, length, low, high, pose.matrix @ pose.matrix.T)
    flux = 1 / (length + constriction(low, high))
    z = complex(draw.length(1e-3, 0.5), draw.uniform(0.05, 0.9))
    answers = {
        "flux": exactly(ac.Flux(contact), pose.area * flux),
        "value": exactly(pose.value(z), 1 - flux * _contact_field(z, low, high)[0], 1),
        "integral": exactly(ac.Integral(), pose.area * flux * length**2 / 2),
    }
    return Case(problem, answers)


@family("aperture")
def aperture(draw):
    """Two materials meet through an opening between two insulating slits. By symmetry u is constant on the opening."""
    pose, left, right = draw_pose(draw), draw.uniform(6.5, 8), draw.uniform(6.5, 8)
    (low, high), a = _draw_contact(draw, 1e-6), draw.magnitude(1e-8, 1e8)
    body = pose.box(-left, right + 1j) - pose.line(1j * high, 1j)
    if low > 0:
        body -= pose.line(0, 1j * low)
    inlet, outlet = pose.line(-left, -left + 1j), pose.line(right, right + 1j)
    layout = ac.Layout(body, {"right": pose.box(0, right + 1j)}, background="left")
    problem = ac.Problem(layout, {"left": 1, "right": a}, boundary=[ac.Dirichlet(1, inlet), ac.Dirichlet(0, outlet)])
    downstream = (right + constriction(low, high)) / a
    flux = 1 / (left + constriction(low, high) + downstream)
    answers = {
        "flux": exactly(ac.Flux(inlet), flux),
        "interface flux": exactly(ac.Flux(between=("left", "right")), -flux),
        "tip value": exactly(pose.value(1j * high), flux * downstream),
        "mean": exactly(ac.Mean("right"), flux * right / (2 * a)),
        "energy": exactly(ac.Energy("right"), flux**2 * downstream),
    }
    return Case(problem, answers)


@family("periodic contact")
def periodic_contact(draw):
    """A row of contacts on a layer. In some cells the seam cuts the contact in two."""
    pose, depth, width = draw_pose(draw, turned=False), draw.uniform(3.5, 5), draw.length(1e-5, 0.8)
    start = 1 - snap(width * draw.uniform(0.1, 0.9)) if draw.chance(0.3) else draw.uniform(0, 1 - width)
    contact = [pose.line(start, min(start + width, 1))]
    if start + width > 1:
        contact.append(pose.line(0, start + width - 1))
    boundary = [ac.Periodic("x"), ac.Dirichlet(1, on=contact), ac.Dirichlet(0, on="top")]
    flux = 1 / (depth - np.log(np.sin(pi * width / 2)) / pi)
    answers = {"flux": exactly(ac.Flux(contact), flux), "mean": exactly(ac.Mean(on="bottom"), flux * depth)}
    return Case(ac.Problem(pose.box(0, 1 + 1j * depth), boundary=boundary), answers)


@family("stripline")
def stripline(draw):
    """A strip of no thickness midway between grounded planes, on the interface of two dielectrics."""
    pose, half, a = draw_pose(draw), draw.length(1e-5, 2), draw.magnitude(1e-4, 1e4)
    left, right = -half - draw.uniform(6.5, 7), half + draw.uniform(6.5, 7)
    strip = pose.line(-half, half)
    layout = ac.Layout(pose.box(left - 0.5j, right + 0.5j) - strip, {"board": pose.box(left - 0.5j, right)})
    problem = ac.Problem(layout, {"board": a, "background": 1}, boundary=[ac.Dirichlet(0), ac.Dirichlet(1, on=strip)])
    each_side = 2 * elliptic_ratio(np.tanh(pi * half) ** 2, np.cosh(pi * half) ** -2)
    answers = {
        "charge": exactly(ac.Flux(strip), (1 + a) * each_side),
        "energy": exactly(ac.Energy("board"), a * each_side),
    }
    return Case(problem, answers)


@family("sheet pile")
def sheet_pile(draw):
    """Seepage under an insulating slit that is very short, or that nearly reaches the bottom of the layer."""
    pose, reach = draw_pose(draw), draw.uniform(12.5, 14)
    depth = draw.length(1e-4, 0.5) if draw.chance() else 1 - draw.length(1e-7, 0.5)
    upstream, downstream = pose.line(-reach, 0), pose.line(0, reach)
    body = pose.box(-reach - 1j, reach) - pose.line(0, -1j * depth)
    problem = ac.Problem(body, boundary=[ac.Dirichlet(1, on=upstream), ac.Dirichlet(0, on=downstream)])
    m, complement = np.sin(pi * depth / 2) ** 2, np.sin(pi * (1 - depth) / 2) ** 2
    x = draw.length(1e-4, 0.5)
    exit_gradient = pi / (4 * ellipkm1(complement) * np.sqrt(m + np.sinh(pi * x / 2) ** 2))
    answers = {
        "flux": exactly(ac.Flux(upstream), elliptic_ratio(complement, m) / 2),
        "tip value": exactly(pose.value(-1j * depth), 0.5),
        "exit gradient": exactly(pose.gradient(x, -1j), exit_gradient / pose.scale),
    }
    return Case(problem, answers)


def _two_terminal(pose, body, inlet, outlet, resistance):
    inlet, outlet = pose.line(*inlet), pose.line(*outlet)
    problem = ac.Problem(body, boundary=[ac.Dirichlet(1, on=inlet), ac.Dirichlet(0, on=outlet)])
    answers = {"flux": exactly(ac.Flux(inlet), 1 / resistance), "energy": exactly(ac.Energy(), 1 / resistance)}
    return Case(problem, answers)


@family("step")
def step(draw):
    """A channel of unit width that narrows abruptly to as little as 1e-5."""
    pose, width, wide = draw_pose(draw), draw.length(1e-5, 0.9), draw.uniform(6.5, 8)
    narrow = snap(width * draw.magnitude(6.5, min(1e4, 8 / width)))
    body = pose.polygon(-wide, narrow, narrow + 1j * width, 1j * width, 1j, -wide + 1j)
    excess = 2 * ((width + 1 / width) * np.arctanh(width) + np.log((1 - width**2) / (4 * width))) / pi
    return _two_terminal(pose, body, (-wide, -wide + 1j), (narrow, narrow + 1j * width), wide + narrow / width + excess)


@family("bend")
def bend(draw):
    """A right-angled bend between a channel of unit width and a narrower one."""
    pose, width, wide = draw_pose(draw), draw.length(1e-4, 1), draw.uniform(6.5, 8)
    narrow = snap(width * draw.magnitude(6.5, min(1e3, 8 / width)))
    top = 1j * (1 + narrow)
    body = pose.polygon(0, width + wide, width + wide + 1j, width + 1j, width + top, top)
    corner = width + 2 * ((1 / width - width) * np.arctan(width) - np.log(4 * width / (1 + width**2))) / pi
    resistance = wide + narrow / width + corner
    return _two_terminal(pose, body, (width + wide, width + wide + 1j), (top, width + top), resistance)
