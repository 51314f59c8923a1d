"""Solve -div(a grad u) = f on 2D bodies of several materials, to a requested accuracy, without making a mesh."""

from adaptcut.common import startup as _startup  # noqa: F401  It must come before every slow import.

# isort: split
from adaptcut import gallery
from adaptcut.api.conductance import conductance_matrix, effective_coefficient
from adaptcut.api.result import Result, load
from adaptcut.api.solver import AdaptiveSolver
from adaptcut.cases.case import Case
from adaptcut.cases.encoding import read_case_text
from adaptcut.cases.readers import read_case
from adaptcut.compatibility.modules import keep_old_names
from adaptcut.drawings.drawing import Drawing
from adaptcut.drawings.planar_graph import PlanarGraph
from adaptcut.drawings.reading import read_drawing
from adaptcut.errors import (
    AdaptcutError,
    AdaptcutWarning,
    GeometryError,
    InputError,
    LimitError,
    OutputError,
    SolverError,
)
from adaptcut.fem.basis import AbstractBasis
from adaptcut.fem.polynomial.basis import Basis
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.fem.solution import Solution
from adaptcut.geometry.base import Arcs, Geometry
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.fitted.level_set import LevelSet
from adaptcut.geometry.fitted.parametric import ParametricShape, Spline
from adaptcut.geometry.fitted.paths import fit_curve
from adaptcut.geometry.layout import Layout
from adaptcut.geometry.shapes import Circle, Ellipse, Polygon, Rectangle, Shape
from adaptcut.geometry.slit import Slit
from adaptcut.goals.base import Goal
from adaptcut.goals.integrals import Energy, Flux, Integral, Mean
from adaptcut.goals.points import Gradient, Value
from adaptcut.goals.quantity import Quantity
from adaptcut.loop.step import Step
from adaptcut.loop.stopping import StopReason
from adaptcut.mesh.cut import CutMesh
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadtree import Quadtree
from adaptcut.problems.conditions import ContactResistance, Dirichlet, Floating, Jump, Neumann, Open, Periodic, Robin
from adaptcut.problems.labels import Labels
from adaptcut.problems.problem import ExactSolution, Problem
from adaptcut.problems.units import Units
from adaptcut.strategies.estimators.base import Estimator, Indicators
from adaptcut.strategies.estimators.equilibrated import EquilibratedEstimator
from adaptcut.strategies.estimators.residual import ResidualEstimator
from adaptcut.strategies.formulations.base import Formulation, LinearSystem
from adaptcut.strategies.formulations.ldg import LDG
from adaptcut.strategies.formulations.nitsche import nitsche_system
from adaptcut.strategies.linear_solvers.base import LinearSolver
from adaptcut.strategies.linear_solvers.blocks import Block, BlockMatrix
from adaptcut.strategies.linear_solvers.direct import DirectSolver, ScipySolver
from adaptcut.strategies.markers.base import Marker
from adaptcut.strategies.markers.dorfler import DorflerMarker
from adaptcut.strategies.markers.target import TargetMarker
from adaptcut.strategies.markers.uniform import UniformMarker
from adaptcut.strategies.mergers.base import CellMerger, RefineFirst
from adaptcut.strategies.mergers.fragment import FragmentMerger
from adaptcut.strategies.mergers.rectangle import RectangleMerger
from adaptcut.strategies.refiners.base import MeshRefiner, Plan
from adaptcut.strategies.refiners.hp import HpRefiner
from adaptcut.strategies.refiners.quad import QuadRefiner
from adaptcut.strategies.spaces.base import Space
from adaptcut.strategies.spaces.custom import CustomSpace
from adaptcut.strategies.spaces.harmonic.space import HarmonicSpace
from adaptcut.strategies.spaces.piece import PieceSpace
from adaptcut.strategies.spaces.tensor import TensorSpace

keep_old_names()

__all__ = [
    "LDG",
    "AbstractBasis",
    "AdaptcutError",
    "AdaptcutWarning",
    "AdaptiveSolver",
    "Arcs",
    "Basis",
    "Block",
    "BlockMatrix",
    "Case",
    "CellMerger",
    "Circle",
    "ContactResistance",
    "Curves",
    "CustomSpace",
    "CutMesh",
    "DirectSolver",
    "Dirichlet",
    "DiscreteProblem",
    "DorflerMarker",
    "Drawing",
    "Ellipse",
    "Energy",
    "EquilibratedEstimator",
    "Estimator",
    "ExactSolution",
    "Floating",
    "Flux",
    "Formulation",
    "FragmentMerger",
    "Geometry",
    "GeometryError",
    "Goal",
    "Gradient",
    "HarmonicSpace",
    "HpRefiner",
    "Indicators",
    "InputError",
    "Integral",
    "Jump",
    "Labels",
    "Layout",
    "LevelSet",
    "LimitError",
    "LinearSolver",
    "LinearSystem",
    "Marker",
    "Mean",
    "MergedMesh",
    "MeshRefiner",
    "Neumann",
    "Open",
    "OutputError",
    "ParametricShape",
    "Periodic",
    "PieceSpace",
    "Plan",
    "PlanarGraph",
    "Polygon",
    "Problem",
    "QuadRefiner",
    "Quadtree",
    "Quantity",
    "Rectangle",
    "RectangleMerger",
    "RefineFirst",
    "ResidualEstimator",
    "Result",
    "Robin",
    "ScipySolver",
    "Shape",
    "Slit",
    "Solution",
    "SolverError",
    "Space",
    "Spline",
    "Step",
    "StopReason",
    "TargetMarker",
    "TensorSpace",
    "UniformMarker",
    "Units",
    "Value",
    "conductance_matrix",
    "effective_coefficient",
    "fit_curve",
    "gallery",
    "load",
    "nitsche_system",
    "read_case",
    "read_case_text",
    "read_drawing",
]
