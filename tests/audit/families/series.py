"""Rectangles and discs whose solutions are Fourier series, and walls and rings that have exact balances."""

import numpy as np
from numpy import pi
from scipy.special import zeta

import adaptcut as ac
from audit.case import Case, exactly, snap, summed
from audit.families import family
from audit.families.conformal import ODD, angle_between, ray
from audit.pose import draw_pose

NEWTON_STEPS = 40
"""Far more steps than the roots of a fin need to reach rounding."""


def hot_stretch(z, low, high, height):
    """u(z) and its complex gradient in [0, 1] x [0, height], with u = 1 below from low to high, and 0 elsewhere.

    The solution for an endless strip has a closed form. A series that converges fast corrects it for the top.
    """
    angle = slope = 0
    for end, sign in ((high, 1), (low, -1)):
        for shifted in (pi * (z - end) / 2, pi * (z + end) / 2):
            angle += sign * np.angle(np.sin(shifted))
            slope += sign / (2 * np.tan(shifted))
    k = pi * np.arange(1, 200)
    amplitudes = 2 * (np.cos(k * low) - np.cos(k * high)) / k * 2 * np.exp(-2 * k * height) / -np.expm1(-2 * k * height)
    k, amplitudes = k[k * height < 100], amplitudes[k * height < 100]
    value = angle / pi + amplitudes @ np.cos(k * z).imag
    return value, 1j * np.conj(slope - amplitudes @ (k * np.sin(k * z)))


@family("jump in the data")
def jump_in_the_data(draw):
    """A rectangle with u = 1 on a stretch of one side, and a point as near as 1e-6 to a jump."""
    pose, height = draw_pose(draw), draw.uniform(0.4, 2)
    low = 0.0 if draw.chance(0.4) else draw.uniform(0.15, 0.5)
    high = low + draw.length(1e-3, 0.4)
    boundary = [ac.Dirichlet(0), ac.Dirichlet(1, on=pose.line(low, high))]
    near = low + draw.offset(1e-6, 0.1, angles=(0.1, 3 if low else 1.4))
    far = complex(draw.uniform(0.1, 0.9), snap(height * draw.uniform(0.1, 0.7)))
    value, slope = hot_stretch(near, low, high, height)
    k = pi * ODD[:50]
    top = -16 * np.sin(k * (low + high) / 2) * np.sin(k * (high - low) / 2) * np.exp(-k * height)
    answers = {
        "near": exactly(pose.value(near), value, 1),
        "far": exactly(pose.value(far), hot_stretch(far, low, high, height)[0], 1),
        "gradient": exactly(pose.gradient(near, 1j), slope.imag / pose.scale, 1 / abs(near - low) / pose.scale),
        "flux": summed(ac.Flux(pose.line(1j * height, 1 + 1j * height)), top / (k * -np.expm1(-2 * k * height))),
    }
    return Case(ac.Problem(pose.box(0, 1 + 1j * height), boundary=boundary), answers)


def hot_side_terms(z, height, reaction):
    """The terms of u(z) in [0, 1] x [0, height] with a reaction, for u = 1 below and 0 elsewhere."""
    k = pi * ODD[:2000]
    decay = np.sqrt(k**2 + reaction)
    profile = np.exp(-decay * z.imag) * np.expm1(-2 * decay * (height - z.imag)) / np.expm1(-2 * decay * height)
    return 4 / k * np.sin(k * z.real) * profile


@family("reaction with jumps")
def reaction_with_jumps(draw):
    """A rectangle with a mild reaction, and u = 1 on one side only."""
    pose, height, reaction = draw_pose(draw), draw.uniform(0.4, 1.5), draw.magnitude(1e-4, 100)
    boundary = [ac.Dirichlet(0), ac.Dirichlet(1, on=pose.line(0, 1))]
    problem = ac.Problem(pose.box(0, 1 + 1j * height), reaction=reaction / pose.area, boundary=boundary)
    z, k = complex(draw.length(0.005, 0.5), draw.length(0.005, 0.3)), pi * ODD[:50]
    decay = np.sqrt(k**2 + reaction)
    answers = {
        "value": summed(pose.value(z), hot_side_terms(z, height, reaction)),
        "flux": summed(ac.Flux(pose.line(1j * height, 1 + 1j * height)), -8 * decay / (k**2 * np.sinh(decay * height))),
    }
    return Case(problem, answers)


@family("strong reaction")
def strong_reaction(draw):
    """A rectangle with u = 1 all round, and a boundary layer as thin as 1e-3."""
    pose, height, rate = draw_pose(draw), draw.uniform(0.2, 1.5), draw.magnitude(3, 1e3)
    problem = ac.Problem(pose.box(0, 1 + 1j * height), reaction=rate**2 / pose.area, boundary=ac.Dirichlet(1))
    decay = np.hypot(pi * ODD, rate)
    ends = 16 * rate**2 * np.tanh(decay * height / 2) / ((pi * ODD) ** 2 * decay**3)
    terms = np.append(ends, 2 * height * np.tanh(rate / 2) / rate)
    answers = {
        "flux": summed(ac.Flux(), terms, rate**2),
        "energy": summed(ac.Energy(), terms, rate**2),
        "mean": summed(ac.Mean(), terms, 1 / height),
    }
    return Case(problem, answers)


def strip_integral(thickness):
    """The integral of u over a thin strip of unit length, with f = 1 and u = 0 all round."""
    return thickness**3 * (1 - 186 * zeta(5) * thickness / pi**5) / 12


@family("thin strip")
def thin_strip(draw):
    """A strip as thin as 1e-5 in torsion. Its two ends do not feel each other."""
    pose, thickness = draw_pose(draw), 2 * draw.length(5e-6, 0.02)
    answers = {
        "integral": exactly(ac.Integral(), pose.area * strip_integral(thickness)),
        "energy": exactly(ac.Energy(), strip_integral(thickness)),
        "value": exactly(pose.value(0.5 + 0.5j * thickness), thickness**2 / 8),
        "end flux": exactly(ac.Flux(pose.line(0, 1j * thickness)), -7 * zeta(3) * thickness**2 / pi**3),
    }
    return Case(ac.Problem(pose.box(0, 1 + 1j * thickness), source=1 / pose.area), answers)


@family("cooled block")
def cooled_block(draw):
    """A heated block with u = 0 below, an insulated top, and Robin sides."""
    pose, height, transfer = draw_pose(draw), draw.uniform(0.3, 1.5), draw.magnitude(1e-3, 300)
    sides = [pose.line(x, x + 1j * height) for x in (-1, 1)]
    boundary = [ac.Dirichlet(0, on=pose.line(-1, 1)), ac.Robin(transfer / pose.scale, 0, on=sides)]
    problem = ac.Problem(pose.box(-1, 1 + 1j * height), source=1 / pose.area, boundary=boundary)
    k = pi * np.arange(0.5, 600_000) / height
    along_side = 2 * np.tanh(k) / (height * k**3 * (k * np.tanh(k) + transfer))
    terms = np.append(-2 * transfer * along_side / k**2, 2 * height**3 / 3)
    answers = {
        "flux": summed(ac.Flux(sides[0]), along_side, -transfer),
        "side mean": summed(ac.Mean(on=sides[1]), along_side, 1 / height),
        "integral": summed(ac.Integral(), terms, pose.area),
    }
    return Case(problem, answers)


@family("fin")
def fin(draw):
    """A thin fin with u = 1 at its root, Robin faces and an insulated tip."""
    pose, half = draw_pose(draw), draw.length(1e-4, 0.3)
    biot = draw.magnitude(0.1 * half**2, min(10, 1e3 * half**2))
    root, faces = pose.line(-1j * half, 1j * half), [pose.line(1j * y, 1 + 1j * y) for y in (-half, half)]
    boundary = [ac.Dirichlet(1, on=root), ac.Robin(biot / half / pose.scale, 0, on=faces)]
    # The modes are cos(t y / half), where t tan t is the Biot number.
    base = pi * np.arange(50_000)
    t = base + np.arctan(biot / (base + np.sqrt(biot)))
    for _ in range(NEWTON_STEPS):
        t -= (t - base - np.arctan(biot / t)) / (1 + biot / (t**2 + biot**2))
    terms = 4 * biot**2 * np.tanh(t / half) / (t * (t**2 + biot**2 + biot))
    terms = np.append(terms, 2 * biot**2 / (pi * (base[-1] + pi / 2) ** 2))
    answers = {
        "root flux": summed(ac.Flux(root), terms),
        "face flux": summed(ac.Flux(faces[0]), terms, -0.5),
        "face mean": summed(ac.Mean(on=faces), terms, half / (2 * biot)),
    }
    return Case(ac.Problem(pose.box(-1j * half, 1 + 1j * half), boundary=boundary), answers)


@family("heated patch")
def heated_patch(draw):
    """A unit flux enters a rectangle through a patch as short as 1e-5, and leaves by the opposite side."""
    pose, length, low, width = draw_pose(draw), draw.uniform(0.3, 3), draw.uniform(0.1, 0.6), draw.length(1e-5, 0.3)
    end, patch = pose.line(length, length + 1j), pose.line(1j * low, 1j * (low + width))
    boundary = [ac.Neumann(1 / (width * pose.scale), on=patch), ac.Dirichlet(0, on=end)]
    z, n = complex(draw.length(3e-3, 0.2), low), np.arange(1, 5000)
    k = pi * n
    profile = -np.exp(-k * z.real) * np.expm1(-2 * k * (length - z.real)) / (1 + np.exp(-2 * k * length))
    terms = 2 * np.cos(k * (low + width / 2)) * np.sinc(n * width / 2) * np.cos(k * z.imag) * profile / k
    answers = {
        "value": summed(pose.value(z), np.append(terms, length - z.real)),
        "side mean": exactly(ac.Mean(on=pose.line(0, 1j)), length),
        "integral": exactly(ac.Integral(), pose.area * length**2 / 2),
        "balance": exactly(ac.Flux(end), -1),
    }
    return Case(ac.Problem(pose.box(0, length + 1j), boundary=boundary), answers)


@family("core with a resistance")
def core_with_a_resistance(draw):
    """A disc with u = 1 on one arc of its rim, and a concentric core behind a contact resistance."""
    pose, radius = draw_pose(draw), 1 - draw.length(0.01, 0.7)
    a, resistance = draw.magnitude(1e-6, 1e6), draw.magnitude(1e-6, 100)
    last = ray(draw.magnitude(0.01, 2))
    problem = ac.Problem(
        ac.Layout(pose.circle(0, 1), {"core": pose.circle(0, radius)}),
        {"core": a, "background": 1},
        boundary=[ac.Dirichlet(0), ac.Dirichlet(1, on=pose.polygon(0, ray(0), last))],
        interfaces={("core", "background"): ac.ContactResistance(resistance * pose.scale)},
    )
    arc, n = angle_between(ray(0), last), np.arange(1, 5000)
    drop, log_power = 1 + resistance * a * n / radius, n * np.log(radius)
    # Inside the core, u is its mean plus the sum of these amplitudes times r^n cos n(angle - arc / 2).
    transmitted = 2 / (drop * (1 + np.exp(2 * log_power)) - a * np.expm1(2 * log_power))
    amplitudes = 2 * np.sin(n * arc / 2) / (pi * n) * transmitted
    z = draw.offset(0.3 * radius, 0.95 * radius)
    modes = amplitudes * abs(z) ** n * np.cos(n * (np.angle(z) - arc / 2))
    answers = {
        "value": summed(pose.value(z), np.append(modes, arc / (2 * pi))),
        "gradient": exactly(pose.gradient(0, 1), amplitudes[0] * np.cos(arc / 2) / pose.scale),
        "energy": summed(ac.Energy("core"), n * amplitudes**2 * np.exp(2 * log_power), pi * a),
        "mean": exactly(ac.Mean("core"), arc / (2 * pi)),
    }
    return Case(problem, answers)


@family("layered wall")
def layered_wall(draw):
    """Layers as thin as 1e-5 with contrasts up to 1e8, a contact resistance and a Robin face, all in series."""
    pose, count = draw_pose(draw), draw.integer(3, 5)
    widths = np.array([draw.uniform(0.1, 0.5), *(draw.length(1e-5, 0.3) for _ in range(count - 1))])
    a = np.array([draw.magnitude(1e-4, 1e4) for _ in widths])
    edges, names = np.append(0, np.cumsum(widths)), [f"layer {k}" for k in range(count)]
    transfer, resistance = draw.magnitude(1e-2, 1e4), draw.magnitude(1e-6, 1)
    inside, outside = pose.line(0, 1j), pose.line(edges[-1], edges[-1] + 1j)
    regions = {names[k]: pose.box(edges[k], edges[k + 1] + 1j) for k in range(1, count)}
    problem = ac.Problem(
        ac.Layout(pose.box(0, edges[-1] + 1j), regions, background=names[0]),
        dict(zip(names, a, strict=True)),
        boundary=[ac.Dirichlet(1, on=inside), ac.Robin(transfer / pose.scale, 0, on=outside)],
        interfaces={(names[0], names[1]): ac.ContactResistance(resistance * pose.scale)},
    )
    layers = widths / a
    flux = 1 / (layers.sum() + resistance + 1 / transfer)
    answers = {
        "flux": exactly(ac.Flux(inside), flux),
        "interface flux": exactly(ac.Flux(between=(names[1], names[2])), -flux),
        "mean": exactly(ac.Mean(names[1]), flux * (layers[1] / 2 + layers[2:].sum() + 1 / transfer)),
        "energy": exactly(ac.Energy(names[1]), flux**2 * layers[1]),
    }
    return Case(problem, answers)


@family("heated ring")
def heated_ring(draw):
    """A small thin ring with a source, in a large box. A quarter of the heat leaves by each side."""
    pose, radius, a = draw_pose(draw), draw.length(1e-4, 0.1), draw.magnitude(1e-3, 1e3)
    inner = radius - snap(radius * draw.magnitude(1e-3, 0.5))
    layout = ac.Layout(pose.box(-1 - 1j, 1 + 1j), {"ring": pose.circle(0, radius) - pose.circle(0, inner)})
    boundary = ac.Robin(draw.magnitude(0.1, 100) / pose.scale, 0) if draw.chance() else ac.Dirichlet(0)
    problem = ac.Problem(layout, {"ring": a, "background": 1}, {"ring": 1e5 / pose.area, "background": 0}, boundary)
    heat = 1e5 * pi * (radius - inner) * (radius + inner)
    answers = {
        "balance": exactly(ac.Flux(), -heat),
        "one side": exactly(ac.Flux(pose.line(-1 - 1j, 1 - 1j)), -heat / 4),
        "interface flux": exactly(ac.Flux(between=("ring", "background")), -heat),
    }
    return Case(problem, answers)
