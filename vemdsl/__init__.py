"""FEniCS for polygons: a form language and compiler for the Virtual Element Method."""

from . import meshes
from .assembly.assemble import assemble, kernel_source
from .assembly.norms import errornorm
from .compiler.differentiate import action, derivative
from .errors import FormError, MeshError, SolverError, VemError, VemWarning
from .language.constants import Constant
from .language.fields import Function, TestFunction, TrialFunction
from .language.forms import integral, stab
from .language.measures import dx
from .language.operators import Dt, dot, grad, where
from .language.projectors import Pi0, PiGrad
from .language.symbols import h, t, x, y, z
from .mesh.mesh import Mesh
from .solvers.events import Event
from .solvers.problem import Problem
from .solvers.solution import Solution
from .spaces.space import VEMSpace

__version__ = "0.1.0"

__all__ = [
    "Constant",
    "Dt",
    "Event",
    "FormError",
    "Function",
    "Mesh",
    "MeshError",
    "Pi0",
    "PiGrad",
    "Problem",
    "Solution",
    "SolverError",
    "TestFunction",
    "TrialFunction",
    "VEMSpace",
    "VemError",
    "VemWarning",
    "action",
    "assemble",
    "derivative",
    "dot",
    "dx",
    "errornorm",
    "grad",
    "h",
    "integral",
    "kernel_source",
    "meshes",
    "stab",
    "t",
    "where",
    "x",
    "y",
    "z",
]
