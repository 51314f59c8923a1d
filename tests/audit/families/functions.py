"""Problems whose data are functions with kinks, jumps or narrow peaks."""

import numpy as np
from numpy import pi
from scipy.special import exp1

import adaptcut as ac
from audit.case import Case, exactly
from audit.families import family
from audit.pose import draw_pose


@family("narrow peak", piecewise_constant=False)
def narrow_peak(draw):
    """A Gaussian source of unit strength in a grounded disc. The part that lies outside the disc is below 1e-40."""
    pose, width, centre = draw_pose(draw), draw.length(3e-3, 0.04), draw.offset(0.05, 0.6)

    def source(x, y):
        return np.exp(-(abs(pose.local(x, y) - centre) ** 2) / width**2) / (pi * width**2 * pose.area)

    z = centre + draw.offset(0.5 * width, 0.3)
    value = np.log(abs((1 - z * np.conj(centre)) / (z - centre))) - exp1(abs(z - centre) ** 2 / width**2) / 2
    # The source's argument is rounded, by about 1e-16 of the shift. That is large beside a narrow width.
    size = 0.1 / width
    answers = {
        "balance": exactly(ac.Flux(), -1, size),
        "value": exactly(pose.value(z), value / (2 * pi), size),
        "integral": exactly(ac.Integral(), pose.area * (1 - abs(centre) ** 2 - width**2) / 4, pose.area * size),
    }
    return Case(ac.Problem(pose.circle(0, 1), source=source), answers)


@family("rough boundary data", piecewise_constant=False)
def rough_boundary_data(draw):
    """u is the real part of a fractional power, whose branch point lies on a side or just outside it."""
    pose, power = draw_pose(draw), draw.uniform(0.55, 1.9)
    branch = complex(-draw.choice([0, draw.length(1e-6, 0.1)]), draw.uniform(0.2, 0.8))

    def potential(x, y):
        return ((pose.local(x, y) - branch) ** power).real

    z = complex(draw.length(1e-3, 0.5), branch.imag + draw.uniform(-0.1, 0.1))
    corners, signs = np.array([0, 1, 1 + 1j, 1j]) - branch, np.array([1, -1, 1, -1])
    primitives = corners ** (power + 2) / ((power + 1) * (power + 2))
    slope = power * (z - branch) ** (power - 1)
    answers = {
        "value": exactly(pose.value(z), ((z - branch) ** power).real, 1),
        "gradient": exactly(pose.gradient(z, 1), slope.real / pose.scale, 1 / abs(z - branch) / pose.scale),
        "mean": exactly(ac.Mean(), signs @ primitives.imag, 1),
        "flux": exactly(ac.Flux(pose.line(1, 1 + 1j)), (corners[2] ** power - corners[1] ** power).imag, 1),
    }
    return Case(ac.Problem(pose.box(0, 1 + 1j), boundary=ac.Dirichlet(potential)), answers)


@family("tabulated coefficient", piecewise_constant=False)
def tabulated_coefficient(draw):
    """A coefficient that is interpolated from a table in x, so that it has kinks. The layers are in series."""
    pose, knots = draw_pose(draw), np.array([0, draw.uniform(0.1, 0.45), draw.uniform(0.55, 0.9), 1])
    table = np.array([draw.magnitude(0.2, 5) for _ in knots])
    left = pose.line(0, 1j)
    problem = ac.Problem(
        pose.box(0, 1 + 1j),
        lambda x, y: np.interp(pose.local(x, y).real, knots, table),
        boundary=[ac.Dirichlet(1, on=left), ac.Dirichlet(0, on=pose.line(1, 1 + 1j))],
    )
    layers = np.diff(knots) * np.log1p(np.diff(table) / table[:-1]) / np.diff(table)
    answers = {
        "flux": exactly(ac.Flux(left), 1 / layers.sum()),
        "value": exactly(pose.value(knots[1] + 0.5j), layers[1:].sum() / layers.sum()),
    }
    return Case(problem, answers)
