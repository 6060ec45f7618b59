"""Diffusion and reaction, ordinary or time-fractional, on any shape, with no mesh."""

from .effective import effective_diffusivity
from .errors import AccuracyWarning, BlowUpError, ConvergenceError
from .fractional.special import mittag_leffler
from .geometry import Disk, Domain, LevelSet, ParametricShape, Polygon, Rectangle, SplineShape
from .io.images import read_image
from .io.outlines import read_outline
from .io.results import load
from .method import Method
from .model.composite import Composite, Interface, System
from .model.conditions import Dirichlet, Flux, Neumann, Periodic, Robin
from .model.problem import Problem
from .results.run import Run
from .results.solution import Solution
from .steady import assemble, solve
from .sweeps.sweep import Failure, sweep
from .transient import evolve

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "BlowUpError",
    "Composite",
    "ConvergenceError",
    "Dirichlet",
    "Disk",
    "Domain",
    "Failure",
    "Flux",
    "Interface",
    "LevelSet",
    "Method",
    "Neumann",
    "ParametricShape",
    "Periodic",
    "Polygon",
    "Problem",
    "Rectangle",
    "Robin",
    "Run",
    "Solution",
    "SplineShape",
    "System",
    "assemble",
    "effective_diffusivity",
    "evolve",
    "load",
    "mittag_leffler",
    "read_image",
    "read_outline",
    "solve",
    "sweep",
]
