"""ngsxfem on the circle and on the rotated square: two H1 spaces glued by Nitsche's method."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import netgen.meshing
import ngsolve as ng
import numpy as np
import xfem
from common import Solution, solve_system
from xfem.lsetcurv import LevelSetMeshAdaptation

SIDES = (xfem.NEG, xfem.POS)
COEFFICIENTS = (10.0, 1.0)
RADIUS = 1.1
SQUARE = np.array(
    [
        [1.063870138038, 0.346072227327],
        [-0.312072227327, 1.071870138038],
        [-1.037870138038, -0.304072227327],
        [0.338072227327, -1.029870138038],
    ]
)
SQUARE_INTEGRAL = 8.721874135964487


def grid(n: int, quads: bool) -> ng.Mesh:
    """Mesh (-2, 2)^2 with n by n squares from arrays, which is much faster than `MakeStructured2DMesh`."""
    ticks = np.linspace(-2, 2, n + 1)
    x, y = np.meshgrid(ticks, ticks)
    index = np.arange(x.size, dtype=np.int32).reshape(x.shape)
    cells = np.stack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]], axis=-1).reshape(-1, 4)
    if not quads:
        cells = cells[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    rim = np.concatenate([index[0, :-1], index[:-1, -1], index[-1, :0:-1], index[:0:-1, 0]])
    mesh = netgen.meshing.Mesh(dim=2)
    mesh.AddPoints(np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)]))
    mesh.AddElements(dim=2, index=mesh.AddRegion("box", dim=2), data=np.ascontiguousarray(cells))
    mesh.AddElements(dim=1, index=mesh.AddRegion("rim", dim=1), data=np.column_stack([rim, np.roll(rim, -1)]))
    return ng.Mesh(mesh)


def keep_uncondensed(space: ng.FESpace, cells: ng.BitArray) -> None:
    """Leave the interior unknowns of `cells` in the global system."""
    interior = xfem.GetDofsOfElements(space, cells) & space.FreeDofs() & ~space.FreeDofs(coupling=True)
    for dof in np.flatnonzero(np.array(interior)).tolist():
        space.SetCouplingType(dof, ng.COUPLING_TYPE.INTERFACE_DOF)
    space.FinalizeUpdate()


@dataclass(frozen=True, kw_only=True)
class Method:
    """The discretisation. Small cuts need one of the two stabilisations.

    `fictitious` adds that multiple of each side's stiffness over the whole of a cut cell. It keeps the sparsity of a
    continuous method, but stalls near an energy error of 1e-7. `ghost` scales the patch ghost penalty, which goes
    further at about three times the cost.
    """

    p: int
    n: int
    quads: bool = False
    nitsche: float = 3.0
    fictitious: float = 0.0
    ghost: float = 0.0
    condense: bool = True
    solver: str = "sparsecholesky"

    def solve_interface(
        self,
        level_set: ng.GridFunction,
        sources: tuple[ng.CF, ng.CF],
        boundary_value: ng.CF | None = None,
        deformation: ng.GridFunction | None = None,
    ) -> ng.GridFunction:
        """Solve -div(a grad u) = f, with one component of the result for each side of the P1 `level_set`."""
        mesh = level_set.space.mesh
        info = xfem.CutInfo(mesh, level_set)
        cut = info.GetElementsOfType(xfem.IF)
        active = [info.GetElementsOfType(kind) for kind in (xfem.HASNEG, xfem.HASPOS)]
        background = ng.H1(mesh, order=self.p, dirichlet="rim")
        space = ng.FESpace([xfem.Restrict(background, cells) for cells in active], dgjumps=self.ghost > 0)

        # Condensation inverts each interior block, which is nearly singular on a cut cell and not local in a patch.
        if self.ghost:
            facets = [xfem.GetFacetsWithNeighborTypes(mesh, a=cells, b=cut) for cells in active]
            patches = facets[0] | facets[1]
            if self.condense:
                keep_uncondensed(space, xfem.GetElementsWithNeighborFacets(mesh, patches))
            form = xfem.RestrictedBilinearForm(
                space, facet_restriction=patches, check_unused=False, symmetric=True, condense=self.condense
            )
        else:
            if self.condense:
                keep_uncondensed(space, cut)
            form = ng.BilinearForm(space, symmetric=True, condense=self.condense)
        load = ng.LinearForm(space)

        u, v = space.TnT()
        h = ng.specialcf.mesh_size
        extra = 6 if self.quads else 0  # A bilinear level set curves the cut, so its rule needs more points.
        on_cut = {"definedonelements": cut, "deformation": deformation}
        for i, (side, a) in enumerate(zip(SIDES, COEFFICIENTS, strict=True)):
            stiffness = a * ng.grad(u[i]) * ng.grad(v[i])
            # Whole cells take NGSolve's own vectorised integrator.
            whole = ng.dx(definedonelements=info.GetElementsOfType(side), deformation=deformation)
            part = xfem.dCut(level_set, side, order=2 * self.p - 2 + extra, **on_cut)
            for dx in (whole, part):
                form += stiffness * dx
                load += sources[i] * v[i] * dx
            if self.fictitious:
                form += self.fictitious * stiffness * ng.dx(definedonelements=cut)
            if self.ghost:
                patch = xfem.dFacetPatch(definedonelements=facets[i], deformation=deformation)
                form += self.ghost * a / h**2 * (u[i] - u[i].Other()) * (v[i] - v[i].Other()) * patch

        # The average flux is weighted by both the cut fractions and the coefficients.
        inside = xfem.CutRatioGF(info)
        mean = 1 / (inside / COEFFICIENTS[0] + (1 - inside) / COEFFICIENTS[1])
        normal = ng.Normalize(ng.grad(level_set))
        flux_u, flux_v = (mean * (inside * ng.grad(w[0]) + (1 - inside) * ng.grad(w[1])) * normal for w in (u, v))
        jump_u, jump_v = u[0] - u[1], v[0] - v[1]
        glue = self.nitsche * self.p**2 * mean / h * jump_u * jump_v - flux_u * jump_v - flux_v * jump_u
        form += glue.Compile() * xfem.dCut(level_set, xfem.IF, order=2 * self.p + extra, **on_cut)

        result = ng.GridFunction(space)
        if boundary_value is not None:
            result.components[1].Set(boundary_value, ng.BND)
        solve_system(form, load, result, self.solver)
        return result


@dataclass(frozen=True, kw_only=True)
class Circle(Method):
    """A disc with a known solution, on an isoparametric mesh. The error is in the a-weighted broken H1 seminorm."""

    geometry_order: int

    def solve(self) -> Solution:
        mesh = grid(self.n, self.quads)
        r2 = ng.x * ng.x + ng.y * ng.y
        bump = ng.exp(r2 - RADIUS**2)
        geometry = LevelSetMeshAdaptation(mesh, order=self.geometry_order, heapsize=10**7)
        deformation = geometry.CalcDeformation(ng.sqrt(r2) - RADIUS)
        u = self.solve_interface(geometry.lset_p1, (-40 * (1 + r2) * bump, ng.CF(-40)), 10 * r2, deformation)

        def error() -> float:
            square = 0.0
            for side, a, part, slope in zip(SIDES, COEFFICIENTS, u.components, (2 * bump, 20), strict=True):
                miss = ng.grad(part) - slope * ng.CF((ng.x, ng.y))
                dx = xfem.dCut(geometry.lset_p1, side, deformation=deformation, order=2 * self.p + 8)
                square += ng.Integrate(a * miss * miss * dx, mesh)
            return square**0.5

        return Solution(u.space.ndof, error)


@dataclass(frozen=True, kw_only=True)
class RotatedSquare(Method):
    """A square inclusion on triangles refined toward its corners. The error is relative, in the integral of u.

    The level set is the largest of the four sides' signed distances. Its P1 interpolant is exact along the sides and
    clips only the corner cells, which the singularities need to be small anyway. Each of the `levels` halves the
    cells whose centres lie within `reach` cell widths of a corner.
    """

    levels: int
    reach: float

    def graded_mesh(self) -> ng.Mesh:
        mesh = grid(self.n, self.quads)
        for level in range(self.levels):
            cells = mesh.ngmesh.Elements2D().NumPy()
            centres = mesh.ngmesh.Coordinates()[cells["nodes"][:, :3] - 1].mean(axis=1)
            distance = np.linalg.norm(centres[:, None] - SQUARE, axis=2).min(axis=1)
            cells["refine"] = distance < self.reach * 4 / self.n / 2**level
            mesh.ngmesh.Refine(adaptive=True)
        return ng.Mesh(mesh.ngmesh)

    def solve(self) -> Solution:
        mesh = self.graded_mesh()
        sides = np.roll(SQUARE, -1, axis=0) - SQUARE
        tangents = sides / np.linalg.norm(sides, axis=1, keepdims=True)
        level_set = ng.GridFunction(ng.H1(mesh, order=1))
        offsets = mesh.ngmesh.Coordinates()[:, None] - SQUARE
        level_set.vec.FV().NumPy()[:] = (offsets[..., 0] * tangents[:, 1] - offsets[..., 1] * tangents[:, 0]).max(
            axis=1
        )
        u = self.solve_interface(level_set, (ng.CF(1), ng.CF(1)))

        def error() -> float:
            integral = sum(
                ng.Integrate(part * xfem.dCut(level_set, side, order=self.p), mesh)
                for side, part in zip(SIDES, u.components, strict=True)
            )
            return abs(integral / SQUARE_INTEGRAL - 1)

        return Solution(u.space.ndof, error)


def circle() -> Iterator[Circle]:
    """Settings along the front from 1e-3 to 1e-8. Near 1e-6 rounding matters, so several stabilisations are tried."""
    for p, n in ((4, 11), (4, 14), (5, 11), (6, 11), (7, 11), (6, 20), (6, 22)):
        yield Circle(p=p, n=n, geometry_order=p, fictitious=1e-13)
    for p, n in ((7, 13), (7, 14), (8, 11)):
        for order, nitsche, fictitious in product((p, p + 1), (1.0, 3.0), (3e-14, 1e-14, 3e-15)):
            yield Circle(p=p, n=n, geometry_order=order, nitsche=nitsche, fictitious=fictitious)
    yield Circle(p=7, n=19, geometry_order=8, nitsche=1.0, fictitious=1e-14)
    for n in (16, 19):
        yield Circle(p=6, n=n, quads=True, geometry_order=6, fictitious=1e-13)
    for p, n, ghost in ((7, 16, 1e-7), (7, 19, 1e-7), (7, 24, 1e-6), (7, 32, 1e-4), (6, 56, 1e-4)):
        yield Circle(p=p, n=n, geometry_order=p, ghost=ghost)


def million(n: int = 330) -> Circle:
    """Degree 3, with 989,509 unknowns by default."""
    return Circle(p=3, n=n, geometry_order=3, nitsche=10.0, fictitious=1e-12, condense=False)


def rotated_square() -> Iterator[RotatedSquare]:
    """Settings along the front from 1e-3 to below 1e-6.

    The clipped corners raise the integral and the approximation lowers it, so the error is not monotone in `levels`.
    """
    for p, n, reach, deepest in ((3, 8, 0.9, 8), (3, 12, 0.9, 9), (3, 14, 0.75, 9), (4, 5, 0.6, 10), (4, 8, 0.75, 10)):
        for levels in (2, 4, *range(6, deepest + 1)):
            yield RotatedSquare(p=p, n=n, levels=levels, reach=reach, fictitious=1e-12)
