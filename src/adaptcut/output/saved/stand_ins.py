"""What a loaded result has in place of a problem, a mesh, a basis and a solution. All of it is plain data."""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, cast

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points
from adaptcut.common.pickles import fills_in_defaults
from adaptcut.errors import AdaptcutWarning, InputError
from adaptcut.fem.fluxes import SideFluxes, infinite_flux, jump_trouble
from adaptcut.fem.solution import Solution
from adaptcut.geometry.base import Arcs
from adaptcut.geometry.selection import Selection, Selector, select
from adaptcut.mesh.cut import CutMesh
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadtree import Quadtree
from adaptcut.mesh.tables import Faces, Fragments, Patches
from adaptcut.output.files import PathLike
from adaptcut.output.saved.tabulated import Tabulated
from adaptcut.output.sketch import ProblemSketch
from adaptcut.output.snapshot import Snapshot
from adaptcut.output.view import Window
from adaptcut.problems.data import Tensors, check_region
from adaptcut.problems.labels import Labels
from adaptcut.problems.problem import Problem
from adaptcut.singular.jumps import Jumps

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _refuse(what: str) -> NoReturn:
    raise InputError(
        f"A loaded result lacks {what}. A saved file holds the solution, but no code: neither the problem's shapes and "
        "data nor the basis. For this, state the problem and solve it again."
    )


class _Partial:
    """Has some members of the class that it `stands_for`, and explains the lack of the others."""

    __slots__ = ()
    stands_for = ""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Pickle, NumPy and notebooks probe for such names.
            raise AttributeError(name)
        _refuse(f"{self.stands_for}.{name}")


@attrs.frozen(eq=False)
class OpenSpace:
    """The `region` around the drawn body, whose centre is at the local point `shift`."""

    region: int
    shift: complex


@attrs.frozen(eq=False, repr=False)
class SavedProblem(_Partial):
    """The outlines and a sketch of the conditions. `materials` has, by region, the coefficients that were functions."""

    stands_for = "problem"
    labels = Labels()  # A file keeps only the legend of the sketch.

    arcs: Arcs
    exterior: OpenSpace | None
    axisymmetric: bool
    breaks: Points
    sketch: ProblemSketch
    materials: Tabulated | None

    def __repr__(self) -> str:
        return "<The outlines of a problem, from a saved result>"

    def select(self, on: Any) -> Selection:
        """The part of the drawn body's boundary that a selector names."""
        if self.exterior is None:
            return select(self.arcs, on)
        drawn, shift = self.sketch.arcs, self.exterior.shift
        selection = select(attrs.evolve(drawn, curves=drawn.curves.moved(-shift), origin=drawn.origin + shift), on)
        return attrs.evolve(selection, curves=selection.curves.moved(shift))

    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None, window: Window | None = None) -> "Axes":
        """Draw the regions and the conditions."""
        return self.sketch.plot(path, ax, window)


@attrs.frozen(eq=False)
class SavedCut(_Partial):
    """Enough of a cut mesh to find points in it, and to draw it."""

    stands_for = "mesh.cut"

    arcs: Arcs
    tree: Quadtree
    fragments: Fragments
    patches: Patches
    faces: Faces

    # The very same search, so that a point on an edge goes to the side that it went to before saving.
    fragment_at = CutMesh.fragment_at


@attrs.frozen(eq=False)
class SavedBasis(_Partial):
    """The size of a basis."""

    stands_for = "basis"

    mesh: MergedMesh
    n_dofs: int
    degree: Ints


@fills_in_defaults
@attrs.frozen(eq=False)
class SavedSnapshot(Snapshot):
    """A step whose `problem` is a `SavedProblem`, so that a varying coefficient comes from its table."""

    @property
    def varies(self) -> Bools:
        materials = cast(SavedProblem, self.problem).materials
        return np.isin(self.cell_data["region"], [] if materials is None else materials.label)

    def _coefficient_at(self, region: Ints, points: Points) -> Tensors:
        materials = cast(SavedProblem, self.problem).materials
        assert materials is not None
        mean, *deviator = materials.at(region, points)
        return Tensors(mean, deviator[0] + 1j * deviator[1] if deviator else 0j * mean)


@attrs.frozen(eq=False)
class Answers:
    """What was worked out before saving. `energies` has one for each region, and then the total."""

    piece_integrals: Floats
    piece_energies: Floats
    piece_variations: Floats
    energies: Floats
    norm: float
    rounding: float
    unbounded_places: tuple[Points, Ints]
    boundary: SideFluxes
    jumps: Jumps


def _lacking(name: str) -> Any:
    return property(lambda _: _refuse(f"solution.{name}"))


class SavedSolution(Solution):
    """A solution from a file. It has its values, integrals and fluxes, but no discrete problem."""

    snapshot: SavedSnapshot
    answers: Answers

    def __init__(self, snapshot: SavedSnapshot, basis: SavedBasis, answers: Answers) -> None:
        vars(self).update(snapshot=snapshot, saved_basis=basis, answers=answers)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.snapshot, self.basis, self.answers)

    discrete = _lacking("discrete")
    coefficients = _lacking("coefficients")
    flux = _lacking("flux")
    penalty = _lacking("penalty")
    levels = _lacking("levels")

    @property
    def problem(self) -> Problem:
        return self.snapshot.problem

    @property
    def basis(self) -> Any:
        return vars(self)["saved_basis"]

    @cached_property
    def field(self) -> Any:
        return self.snapshot.field

    @property
    def rounding(self) -> float:
        return self.answers.rounding

    @property
    def norm(self) -> float:
        return self.answers.norm

    @cached_property
    def piece_integrals(self) -> Floats:
        return self.answers.piece_integrals

    @cached_property
    def piece_energies(self) -> Floats:
        return self.answers.piece_energies

    @cached_property
    def piece_variations(self) -> Floats:
        return self.answers.piece_variations

    @cached_property
    def unbounded_places(self) -> tuple[Points, Ints]:
        return self.answers.unbounded_places

    def energy(self, region: str | None = None) -> float:
        arcs = self.problem.arcs
        if region is not None:
            check_region("energy", region, arcs)
        energy = float(self.answers.energies[-1 if region is None else arcs.regions.index(region)])
        if energy == np.inf:
            message = jump_trouble("The energy is infinite", arcs, self.answers.jumps.points)
            warnings.warn(message, AdaptcutWarning, stacklevel=2)
        return energy

    def boundary_flux(self, on: Selector | list[Selector] = None) -> float:

        def coefficient(piece: Ints, points: Points) -> Tensors:
            a = self.snapshot.mean_coefficient[piece]
            radius = np.abs(points.real + self.problem.arcs.origin.real)
            measure = 2 * np.pi * radius if self.problem.axisymmetric else 1
            return Tensors(a.mean * measure, a.deviator * measure)

        selection = self._selected(on)
        if (infinite := infinite_flux(selection, self.answers.jumps, self.problem.arcs)) is not None:
            return infinite
        return float(self.answers.boundary.through(selection, self.field, coefficient).sum())

    def stiffness_matrix(self) -> NoReturn:
        _refuse("its matrix")

    def error(self, exact: Any) -> NoReturn:
        _refuse("what solution.error needs. Its history has the errors, if the problem had an exact solution")
