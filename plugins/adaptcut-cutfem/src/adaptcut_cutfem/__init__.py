"""Cut finite elements for adaptcut: Nitsche's method with a ghost penalty, on the polynomials of whole cells."""

from adaptcut_cutfem.formulation import GhostPenalty
from adaptcut_cutfem.merger import NoMerger
from adaptcut_cutfem.space import BackgroundBasis, BackgroundSpace

__all__ = ["BackgroundBasis", "BackgroundSpace", "GhostPenalty", "NoMerger"]
