"""Bodies that are their own duals, by the theorems of Keller and Dykhne.

The stream function of a two-terminal body solves the problem with 1 / a for a, and with the electrodes and the
insulated stretches exchanged. The two conductances multiply to 1. If a reflection turns one problem into the other,
then both conductances are 1, whatever the shapes.
"""

import numpy as np
from numpy import pi

import adaptcut as ac
from audit.case import Case, exactly, snap
from audit.families import family
from audit.pose import draw_pose


def _conductance(problem, electrode, conductance=1.0):
    return Case(
        problem, {"flux": exactly(ac.Flux(electrode), conductance), "energy": exactly(ac.Energy(), conductance)}
    )


def _swapped(z):
    """The reflection in the diagonal of the unit square."""
    return complex(z.imag, z.real)


def _across(pose):
    """The left side of the unit square, and the conditions that drive a current from it to the right side."""
    left = pose.line(0, 1j)
    return left, [ac.Dirichlet(1, on=left), ac.Dirichlet(0, on=pose.line(1, 1 + 1j))]


def largest_fillet(vertices):
    """A radius of fillet that fits at every corner of a polygon, using less than half of each side."""
    sides = np.roll(vertices, -1) - np.array(vertices)
    turns = np.abs(np.angle(sides / np.roll(sides, 1)))
    return 0.45 * np.min(np.minimum(abs(sides), abs(np.roll(sides, 1))) / np.maximum(np.tan(turns / 2), 1))


def _mirrored(pose, body):
    """A body that is star-shaped and mirrored about x = 0, with electrodes in the first and third quadrants."""
    electrode = pose.box(0, 3 + 3j)
    boundary = [ac.Dirichlet(1, on=electrode), ac.Dirichlet(0, on=pose.box(-3 - 3j, 0))]
    return _conductance(ac.Problem(body, boundary=boundary), electrode)


def _mirrored_star(draw):
    count = draw.integer(2, 6)
    edges = np.linspace(-pi / 2, pi / 2, count + 1)
    right = [draw.offset(0.4, 1.5, angles=(edges[k] + 0.1, edges[k + 1] - 0.1)) for k in range(count)]
    return [-1j * draw.uniform(0.3, 1.5), *right, 1j * draw.uniform(0.3, 1.5), *(-z.conjugate() for z in right[::-1])]


@family("mirrored polygon")
def mirrored_polygon(draw):
    """A jagged polygon, whose conditions change at two corners and within two sides."""
    pose = draw_pose(draw)
    return _mirrored(pose, pose.polygon(*_mirrored_star(draw)))


@family("mirrored fillets")
def mirrored_fillets(draw):
    """A jagged polygon with fillets as small as 1e-5, whose conditions change within two of the fillets."""
    pose, vertices = draw_pose(draw), _mirrored_star(draw)
    case = _mirrored(pose, pose.polygon(*vertices, fillet=draw.magnitude(1e-5, largest_fillet(vertices))))
    # A fillet's arc is rounded, which moves an electrode's end slightly.
    return Case(case.problem, {name: exactly(answer.goal, 1, size=100) for name, answer in case.answers.items()})


@family("mirrored lobes")
def mirrored_lobes(draw):
    """A smooth outline with up to nine lobes."""
    pose, lobes, depth = draw_pose(draw), draw.integer(2, 9), draw.uniform(0.05, 0.3)

    def outline(t):
        z = 1j * (1 + depth * np.cos(2 * pi * lobes * t)) * np.exp(2j * pi * t) + pose.shift
        return tuple(row[0] * z.real + row[1] * z.imag for row in pose.matrix)

    return _mirrored(pose, ac.ParametricShape(outline))


def _draw_shape_pair(draw, pose):
    """A disc, a filleted block, a triangle or a thin layer near the square's lower half, and its mirror image."""
    centre = complex(draw.uniform(0.5, 0.9), draw.uniform(0.1, 0.5))
    kind = draw.choice(["disc", "block", "triangle", "layer"])
    if kind == "disc":
        radius = draw.length(0.02, 0.3)
        return [pose.circle(z, radius) for z in (centre, _swapped(centre))]
    if kind == "triangle":
        vertices = [centre + draw.offset(0.1, 0.4, angles=(2 * k, 2 * k + 1)) for k in range(3)]
    else:
        along = draw.offset(0.1, 0.4)
        across = snap(1j * along * (draw.magnitude(1e-4, 0.03) if kind == "layer" else draw.uniform(0.3, 1)))
        vertices = [centre, centre + along, centre + along + across, centre + across]
    fillet = largest_fillet(vertices) * draw.magnitude(0.01, 1) if kind == "block" else 0
    return [pose.polygon(*points, fillet=fillet) for points in (vertices, map(_swapped, vertices))]


@family("dual inclusions")
def dual_inclusions(draw):
    """Overlapping shapes below the square's diagonal, and their mirror images with the reciprocal coefficients."""
    pose, regions, a = draw_pose(draw), {}, {"background": 1}
    halves = pose.polygon(0, 1, 1 + 1j), pose.polygon(0, 1 + 1j, 1j)
    for k in range(draw.integer(1, 3)):
        contrast = draw.magnitude(1e-2, 1e2)
        for power, shape, half in zip((1, -1), _draw_shape_pair(draw, pose), halves, strict=True):
            regions[f"{k} to the power {power}"], a[f"{k} to the power {power}"] = shape & half, contrast**power
    left, boundary = _across(pose)
    return _conductance(ac.Problem(ac.Layout(pose.box(0, 1 + 1j), regions), a, boundary=boundary), left)


@family("dual near contacts")
def dual_near_contacts(draw):
    """Two discs with a contrast of up to 1e8 nearly touch each other and a wall. Their images have the reciprocal."""
    pose, radius, contrast = draw_pose(draw), draw.uniform(0.08, 0.13), draw.magnitude(1e-8, 1e8)
    first = complex(1 - radius - draw.length(1e-7, 0.02), radius + draw.length(1e-7, 0.02))
    centres = first, first - 2 * radius - draw.length(1e-7, 0.02)
    regions = {
        "discs": pose.circle(centres[0], radius) | pose.circle(centres[1], radius),
        "images": pose.circle(_swapped(centres[0]), radius) | pose.circle(_swapped(centres[1]), radius),
    }
    a, (left, boundary) = {"discs": contrast, "images": 1 / contrast, "background": 1}, _across(pose)
    return _conductance(ac.Problem(ac.Layout(pose.box(0, 1 + 1j), regions), a, boundary=boundary), left)


@family("dual slits")
def dual_slits(draw):
    """A bent insulating slit, whose mirror image is a floating conductor."""
    pose = draw_pose(draw)
    path = [complex(draw.uniform(x, x + 0.1), draw.uniform(0.02, x - 0.02)) for x in (0.3, 0.55, 0.8)]
    path[-1] = complex(1 - draw.length(1e-6, 0.1), path[-1].imag)
    crack, foil = pose.line(*path), pose.line(*map(_swapped, path))
    left, boundary = _across(pose)
    problem = ac.Problem(pose.box(0, 1 + 1j) - crack - foil, boundary=[*boundary, ac.Floating(on=foil)])
    return _conductance(problem, left)


@family("tilted anisotropy")
def tilted_anisotropy(draw):
    """A square whose principal directions are its diagonals. The conductance is the root of the determinant."""
    pose, strong = draw_pose(draw), round(draw.magnitude(2, 1e4))
    a = pose.matrix @ np.array([[strong + 1, strong - 1], [strong - 1, strong + 1]]) @ pose.matrix.T / 2
    left, boundary = _across(pose)
    case = _conductance(ac.Problem(pose.box(0, 1 + 1j), a, boundary=boundary), left, pose.area * np.sqrt(strong))
    return Case(case.problem, case.answers | {"centre": exactly(pose.value(0.5 + 0.5j), 0.5)})


@family("checkerboard")
def checkerboard(draw):
    """A board of 2 by 2 or 4 by 4 squares, whose conductance is the geometric mean."""
    pose, count, contrast = draw_pose(draw), draw.choice([2, 2, 4]), draw.magnitude(2, 1e4)
    corners = [complex(i, j) / count for i in range(count) for j in range(count) if (i + j) % 2]
    regions = {f"square {k}": pose.box(z, z + (1 + 1j) / count) for k, z in enumerate(corners)}
    a, (left, boundary) = dict.fromkeys(regions, contrast) | {"background": 1}, _across(pose)
    problem = ac.Problem(ac.Layout(pose.box(0, 1 + 1j), regions), a, boundary=boundary)
    return _conductance(problem, left, np.sqrt(contrast))


@family("periodic squares")
def periodic_squares(draw):
    """Obnosov's array of squares that fill a quarter of the plane, in a cell that is cut anywhere."""
    pose, contrast = draw_pose(draw, turned=False), draw.magnitude(1e-8, 1e8)
    corner = complex(draw.uniform(0, 1), draw.uniform(0, 1))
    squares = [pose.box(corner - shift, corner - shift + 0.5 + 0.5j) for shift in (0, 1, 1j, 1 + 1j)]
    layout = ac.Layout(pose.box(0, 1 + 1j), {"squares": squares[0] | squares[1] | squares[2] | squares[3]})
    boundary = [ac.Periodic("x", jump=1), ac.Periodic("y")]
    problem = ac.Problem(layout, {"squares": contrast, "background": 1}, boundary=boundary)
    return _conductance(problem, "right", np.sqrt((1 + 3 * contrast) / (3 + contrast)))


@family("dual graded material", piecewise_constant=False)
def dual_graded_material(draw):
    """A smooth coefficient whose logarithm is odd about the diagonal, with electrodes that end within the sides."""
    pose, strength, wave = draw_pose(draw), draw.uniform(0.2, 2), draw.uniform(1, 6)

    def coefficient(x, y):
        z = pose.local(x, y)
        return np.exp(strength * (np.sin(wave * z.real) - np.sin(wave * z.imag)))

    end = draw.length(0.01, 0.9)
    first, second = pose.line(0, 1j * end), pose.line(end, 1, 1 + 1j)
    boundary = [ac.Dirichlet(1, on=first), ac.Dirichlet(0, on=second)]
    return _conductance(ac.Problem(pose.box(0, 1 + 1j), coefficient, boundary=boundary), first)
