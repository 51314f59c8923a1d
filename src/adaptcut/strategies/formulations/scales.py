"""The size, degree and coefficient that stand for a face in penalties and estimators."""

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Ints, dot, max_by, sum_by
from adaptcut.fem.problem import DiscreteProblem

_MOST_CONTRAST = 1e3
"""A penalty from a far stiffer region only locks the soft one, and buries it in rounding."""


@attrs.frozen(eq=False)
class FaceScales:
    """Per face of the basis: the two `elements` (2, n), which may be the same, and h, p and a there.

    On the paper's elements both `stiff` and `soft` are its a-hat, the larger of the elements' a_K, where a_K averages
    the regions in K; but `soft` stays within 1,000 times the softer piece's coefficient.

    Otherwise they are the larger and the smaller of the two pieces' coefficients across the face,
    and for `soft` a slender piece counts as stiffer, since its thickness stands for h.
    """

    elements: Ints
    size: Floats
    degree: Ints
    stiff: Floats
    soft: Floats


def face_scales(discrete: DiscreteProblem, for_penalty: bool = False) -> FaceScales:
    """h_e and a-hat_e of section 2.3, for any mesh."""
    basis, a = discrete.basis, discrete.materials.mean
    mesh, faces = basis.mesh, basis.faces
    pieces = np.array([faces.minus, np.where(faces.plus < 0, faces.minus, faces.plus)])
    elements = mesh.piece_to_element[pieces]
    if not basis.has_the_papers_elements:
        normal = -1j * faces.curves.chord / np.abs(faces.curves.chord)
        across = dot(a[pieces].times(normal), normal)
        if for_penalty:
            # Across its weak direction a piece is, in effect, long and thin, and a face there is short.
            across = np.maximum(across, a[pieces].geometric_mean)
        stiff = across.max(axis=0)
        soft = (across * np.maximum(mesh.slenderness[pieces] / 4, 1)).min(axis=0)
    else:
        average = sum_by(mesh.piece_to_element, a.largest, mesh.n_elements) / np.bincount(mesh.piece_to_element)
        stiff = average[elements].max(axis=0)
        soft = np.minimum(stiff, _MOST_CONTRAST * a.largest[pieces].min(axis=0))
    return FaceScales(elements, mesh.diameter[elements].mean(axis=0), basis.degree[pieces].max(axis=0), stiff, soft)


def deviation_factor(discrete: DiscreteProblem) -> Floats:
    """Theta_K = T((1 + 3 eta) / (1 - eta))^(4p) of section 2.3, with T(t) = t + sqrt(t^2 - 1); or else 1."""
    mesh = discrete.basis.mesh
    if not discrete.basis.has_the_papers_elements:
        return np.ones(mesh.n_elements)
    assert mesh.deviation is not None
    t = (1 + 3 * mesh.deviation) / (1 - mesh.deviation)
    return (t + np.sqrt(t**2 - 1)) ** (4 * max_by(mesh.piece_to_element, discrete.basis.degree, mesh.n_elements, 0))
