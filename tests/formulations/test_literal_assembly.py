"""The fast assembly against the paper's formulas, taken literally."""

import math

import numpy as np
import pytest
from literal.assembly import assemble
from literal.cases import CASES, f, g, prepared

import adaptcut as ac
from adaptcut import theory


@pytest.mark.parametrize("name", CASES)
def test_the_cases_have_hanging_nodes_merged_elements_and_ghost_faces(name):
    mesh = prepared(name, 1)[0].basis.mesh
    assert mesh.cut.tree.hanging_nodes().max() >= 2
    assert theory.macro_element_ratio(mesh) > 1.5
    assert len(mesh.ghost_faces)


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(("alpha0", "theta_cap"), [(1.0, math.inf), (0.3, 20.0)])
def test_matrix_and_load_equal_the_literal_ones(name, degree, alpha0, theta_cap):
    discrete, setting = prepared(name, degree)
    theta = max(map(setting.theta, setting.element))
    assert theta > 20
    system = ac.LDG(alpha0, theta_cap).assemble(discrete)
    matrix, load = assemble(setting, f, g, alpha0, theta_cap)
    # Entries span many orders of magnitude, so each is compared at the scale of its own row and column.
    # Where a function vanishes on a face, the root of the penalty still magnifies the rounding of its values.
    scale, tolerance = np.sqrt(matrix.diagonal()), 1e-12 + 1e-14 * math.sqrt(min(theta, theta_cap))
    assert np.abs((system.matrix.tocsc().toarray() - matrix) / np.outer(scale, scale)).max() < tolerance
    assert np.abs((system.load - load) / scale).max() < 1e-12 * np.abs(load / scale).max()


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("alpha0", [0.01, 1.0, 100.0])
def test_the_matrix_is_symmetric_positive_definite(name, degree, alpha0):
    matrix = ac.LDG(alpha0).assemble(prepared(name, degree)[0]).matrix.tocsc().toarray()
    matrix /= np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    assert np.abs(matrix - matrix.T).max() < 1e-13
    np.linalg.cholesky(matrix - 1e-12 * np.eye(len(matrix)))
