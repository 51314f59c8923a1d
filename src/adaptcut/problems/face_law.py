"""Every boundary and interface condition in one form."""

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Ints, Points, Table, dot, groups
from adaptcut.errors import InputError
from adaptcut.mesh.quadrature import FaceRule
from adaptcut.mesh.tables import Faces
from adaptcut.problems.conditions import (
    BoundaryCondition,
    ContactResistance,
    Dirichlet,
    Floating,
    InterfaceCondition,
    Jump,
    Neumann,
    Open,
    Periodic,
    Robin,
)
from adaptcut.problems.data import evaluate
from adaptcut.problems.problem import Problem


@attrs.frozen(eq=False)
class FaceLaw(Table):
    """Every condition in one form, with a row per point of a face rule.

    With s = a grad u . n, and u and s taken as 0 outside the domain:

        s(minus) - s(plus) = flux                     except on a boundary of finite resistance
        u(minus) - u(plus) = jump - resistance * s    where the resistance is finite

    So the resistance is 0 on plain faces and for Dirichlet and Jump, 1 / transfer for Robin, and inf for Neumann.
    About an axis, s has the measure 2 pi r in it. On a Floating or Open boundary, the `GlobalUnknowns` add to the jump.
    """

    resistance: Floats
    jump: Floats
    flux: Floats


def conditions_on(
    problem: Problem, faces: Faces
) -> tuple[Ints, list[tuple[BoundaryCondition | InterfaceCondition, int]]]:
    """For faces between regions: the number of each one's condition, or -1, and the list of conditions.

    Each comes with +1 if it is stated from the minus side, and else -1.
    """
    index = np.full(len(faces), -1)
    boundary = np.flatnonzero(faces.plus < 0)
    index[boundary] = problem.condition_at(faces.curves[boundary].at(np.zeros(1))[:, 0])
    cases: list[tuple[BoundaryCondition | InterfaceCondition, int]] = [(c, 1) for c in problem.boundary]
    between = np.flatnonzero((faces.plus >= 0) & (faces.minus != faces.plus))
    for names, condition in problem.interfaces.items():
        for sign in (1, -1):
            minus, plus = map(problem.arcs.regions.index, names[::sign])
            index[between[(faces.minus[between] == minus) & (faces.plus[between] == plus)]] = len(cases)
            cases.append((condition, sign))
    return index, cases


def face_law(problem: Problem, faces: Faces, rule: FaceRule) -> FaceLaw:
    """The conditions at the points of a rule on faces between regions."""
    law = plane_law(problem, faces, rule)
    if not problem.axisymmetric:
        return law
    measure = np.maximum(problem.equation.measure(rule.points), np.finfo(float).tiny ** 0.5)
    return FaceLaw(law.resistance / measure, law.jump, law.flux * measure)


def plane_law(problem: Problem, faces: Faces, rule: FaceRule) -> FaceLaw:
    """The conditions on faces as the user gave them, without the measure of a body of revolution."""
    law = FaceLaw(*np.zeros((3, len(rule.face))))
    index, cases = conditions_on(problem, faces)
    law.resistance[((faces.plus < 0) & (index < 0))[rule.face]] = np.inf
    points = np.flatnonzero(index[rule.face] >= 0)
    for case, rows in groups(index[rule.face[points]]):
        rows, (given, sign) = points[rows], cases[case]
        first = (faces.minus if sign > 0 else faces.plus)[rule.face[rows]]
        resistance, jump, flux = _law_of(given, problem, first, rule.points[rows], sign * rule.normals[rows])
        law.resistance[rows] = resistance
        law.jump[rows] = sign * jump
        law.flux[rows] = flux
    for condition in problem.boundary:
        if isinstance(condition, Periodic):
            shift = problem.arcs.seam_shift(faces.curves) * (faces.plus >= 0)
            law.jump[((shift.real if condition.axis == "x" else shift.imag) != 0)[rule.face]] += condition.jump
    return law


def _law_of(
    condition: BoundaryCondition | InterfaceCondition, problem: Problem, region: Ints, points: Points, normals: Points
) -> tuple[Floats | float, Floats | float, Floats | float]:
    """Resistance, jump and flux, seen from the condition's first region."""

    def datum(field: str) -> Floats:
        name = f"{type(condition).__name__} {field}"
        values = evaluate(
            name, getattr(condition, field), problem.arcs, region, points, normals if field == "flux" else None
        )
        if field in ("transfer", "resistance") and values.min() < 0:
            place = problem.arcs.place(points[values.argmin()])
            raise InputError(f"{name} is {values.min():g} at {place}. It must not be negative.")
        return values

    if isinstance(condition, Dirichlet):
        return 0.0, datum("value"), 0.0
    if isinstance(condition, Floating):
        return 0.0, 0.0, 0.0
    if isinstance(condition, Open):
        return 0.0, dot(points + problem.arcs.origin, np.array(complex(*condition.gradient))), 0.0
    if isinstance(condition, Periodic) or (isinstance(condition, ContactResistance) and condition.insulates):
        return np.inf, 0.0, 0.0  # In a mesh these are no such faces: a seam is inside the body, and the other a slit.
    if isinstance(condition, Neumann):
        return np.inf, 0.0, datum("flux")
    if isinstance(condition, Robin):
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / np.abs(datum("transfer")), datum("ambient"), 0.0
    if isinstance(condition, Jump):
        return 0.0, datum("value"), datum("flux")
    return datum("resistance"), 0.0, 0.0
