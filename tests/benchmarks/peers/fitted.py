"""Body-fitted NGSolve on the star, with a mesh graded geometrically toward the ten corners."""

from collections.abc import Iterator
from dataclasses import dataclass

import ngsolve as ng
from common import Solution, solve_system
from netgen.geom2d import SplineGeometry

STAR = (
    (1.374086551194, 0.208270130034),
    (0.471863587903, 0.355237550077),
    (0.248084906491, 1.241538176157),
    (-0.170491644397, 0.42888857818),
    (-1.082565045762, 0.489944360599),
    (-0.439036617813, -0.159268131937),
    (-0.778950298679, -1.007834209272),
    (0.037348693408, -0.596419997605),
    (0.739343886756, -1.181918457517),
    (0.600315980899, -0.278437998715),
)
STAR_COEFFICIENT = 50.0
STAR_INTEGRAL = 8.42575333508457
BOX = ((-2, -2), (2, -2), (2, 2), (-2, 2))


@dataclass(frozen=True, kw_only=True)
class Star:
    """A star-shaped inclusion. The error is relative, in the integral of u.

    The tips get `layers` layers, each `factor` times the size of the one around it. The weaker singularities at the
    notches and at the box's corners get the shares `notch_share` and `box_share` of that number.
    """

    p: int
    layers: int
    factor: float
    maxh: float
    notch_share: float = 0.7
    box_share: float = 0.3
    condense: bool = True
    solver: str = "sparsecholesky"

    def graded_mesh(self) -> ng.Mesh:
        geometry = SplineGeometry()
        box = [geometry.AppendPoint(*xy, hpref=self.box_share) for xy in BOX]
        star = [geometry.AppendPoint(*xy, hpref=self.notch_share if i % 2 else 1) for i, xy in enumerate(STAR)]
        for loop, left, right, name in ((box, 1, 0, "rim"), (star, 2, 1, "interface")):
            for ends in zip(loop, loop[1:] + loop[:1], strict=True):
                geometry.Append(["line", *ends], leftdomain=left, rightdomain=right, bc=name)
        mesh = ng.Mesh(geometry.GenerateMesh(maxh=self.maxh))
        mesh.RefineHP(self.layers, self.factor)
        return mesh

    def solve(self) -> Solution:
        mesh = self.graded_mesh()
        space = ng.H1(mesh, order=self.p, dirichlet="rim")
        trial, test = space.TnT()
        form = ng.BilinearForm(space, symmetric=True, condense=self.condense)
        form += ng.CF([1.0, STAR_COEFFICIENT]) * ng.grad(trial) * ng.grad(test) * ng.dx
        load = ng.LinearForm(space)
        load += test * ng.dx
        u = ng.GridFunction(space)
        solve_system(form, load, u, self.solver)
        return Solution(space.ndof, lambda: abs(ng.Integrate(u, mesh, order=self.p + 2) / STAR_INTEGRAL - 1))


def star() -> Iterator[Star]:
    """Settings along the front from 1e-3 to 1e-10, closest together near 1e-7."""
    for p, layers in ((2, 2), (3, 2), (3, 3), (4, 4), (5, 5), (6, 6), (7, 6), (7, 8), (8, 9), (10, 11)):
        yield Star(p=p, layers=layers, factor=0.25, maxh=4.0)
    for p, layers in ((5, 7), (5, 8), (6, 5), (6, 6), (6, 7)):
        for factor in (0.2, 0.25, 0.3):
            yield Star(p=p, layers=layers, factor=factor, maxh=0.5, notch_share=0.5)
            yield Star(p=p, layers=layers, factor=factor, maxh=0.5)
