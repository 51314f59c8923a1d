"""The global unknowns, which belong to no piece: the level of each floating conductor, and the series of open space.

Each has a function on the boundary, and u there is the prescribed value plus the sum of these.
"""

from typing import Self

import attrs
import numpy as np
from scipy.sparse import coo_array, csr_array

from adaptcut.common.arrays import Floats, dot
from adaptcut.common.brief import Brief
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import FaceRule
from adaptcut.mesh.tables import Faces
from adaptcut.problems.conditions import Floating, Open
from adaptcut.problems.face_law import conditions_on
from adaptcut.problems.problem import Problem


@attrs.frozen(eq=False)
class GlobalUnknowns(Brief):
    """The functions' `values` (points, unknowns) at a face rule. Unknown k has the equation

        stiffness[k] y[k] + (the flux out of the body, weighted by function k) = load[k].

    `constant` has the unknowns of u = 1, and `at_infinity` the index of its level in an open plane, or -1.
    """

    values: csr_array
    stiffness: Floats
    load: Floats
    constant: Floats
    at_infinity: int = -1

    @classmethod
    def of(cls, problem: Problem, mesh: MergedMesh, rule: FaceRule, faces: Faces | None = None) -> Self:
        """The unknowns of a problem, in the order of its conditions. The rule is on `faces`, by default the mesh's."""
        faces = mesh.faces if faces is None else faces
        wanted = [(k, c) for k, c in enumerate(problem.boundary) if isinstance(c, Floating | Open)]
        empty, nothing = np.zeros(0, int), np.zeros(0)
        rows, columns, entries = [empty], [empty], [nothing]
        stiffness = [nothing]
        load = [nothing]
        constant = [nothing]
        at_infinity = -1
        count = 0
        outer = np.flatnonzero(faces.plus[rule.face] < 0) if wanted else empty
        index = conditions_on(problem, faces.renumbered(mesh.piece_to_region))[0][rule.face[outer]] if wanted else empty
        for k, condition in wanted:
            points = outer[index == k]
            if not len(points):
                continue
            if isinstance(condition, Floating):
                values = np.ones((len(points), 1))
                energies = np.zeros(1)
                loads = np.array([condition.flux])
            else:
                exterior = problem.exterior
                places = rule.points[points]
                assert exterior is not None
                values = exterior.terms(places)
                energies = exterior.energies
                applied = dot(exterior.coefficient.times(complex(*condition.gradient)), rule.normals[points])
                loads = (rule.weights[points] * problem.equation.measure(places) * applied) @ values
                # The applied field has no net flux, whatever the rule makes of it.
                loads[0] = 0
                at_infinity = -1 if problem.axisymmetric else count
            rows.append(np.repeat(points, len(energies)))
            columns.append(np.tile(count + np.arange(len(energies)), len(points)))
            entries.append(values.ravel())
            stiffness.append(energies)
            load.append(loads)
            constant.append(np.eye(1, len(energies))[0])
            count += len(energies)
        matrix = coo_array(
            (np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))), (len(rule.face), count)
        )
        return cls(
            matrix.tocsr(), np.concatenate(stiffness), np.concatenate(load), np.concatenate(constant), at_infinity
        )

    def __len__(self) -> int:
        return len(self.load)
