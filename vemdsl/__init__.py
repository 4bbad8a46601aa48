"""FEniCS for polygons and polyhedra: a form language and compiler for the Virtual Element Method."""

from typing import TYPE_CHECKING

from . import cardiac, meshes
from ._core import lacking as _lacking
from ._core.errors import FormError, MeshError, SolverError, VemError, VemWarning
from ._core.threads import set_threads
from .adaptivity.estimator import estimate
from .adaptivity.loop import adapt
from .assembly.assemble import assemble, kernel_source
from .assembly.norms import errornorm, norm
from .compiler.derivatives import action, adjoint, derivative
from .compiler.explain import explain
from .io.reading import read_mesh
from .language.algebra import Identity, as_matrix, as_vector, cross, det, dev, dot, inner, inv, outer, skew, sym, tr
from .language.arguments import TestFunction, TrialFunction
from .language.constants import Constant
from .language.fenics import cofac, diff, nabla_div, nabla_grad, replace, transpose, variable
from .language.form_operators import integral, stab
from .language.functions import Function
from .language.jumps import avg, jump, side
from .language.measures import dP, dS, ds, dx
from .language.operators import Dt, curl, div, grad, hessian, near, normal, where
from .language.projectors import Pi0, PiGrad
from .language.symbols import h, t, x, y, z
from .language.trial_parts import lhs, rhs
from .mesh.mesh import Mesh
from .problems.eigen import eigensolve
from .problems.events import Event
from .problems.problem import Problem
from .problems.projection import project
from .problems.recorders import ActivationTime, Probes
from .problems.solution import Solution, load
from .problems.steady import solve
from .sensitivities.sensitivity import sensitivity
from .spaces.catalogue import PolynomialSpace, RealSpace, VEMSpace
from .spaces.quadrature import QuadratureSpace
from .systems.bounds import Bounds
from .systems.dirichlet import DirichletBC
from .verification.manufacture import manufacture
from .verification.strong import strong_form
from .verification.study import verify
from .viewing.show import plot

__version__ = "0.1.0"

__all__ = [
    "ActivationTime",
    "Bounds",
    "Constant",
    "DirichletBC",
    "Dt",
    "Event",
    "FormError",
    "Function",
    "Identity",
    "Mesh",
    "MeshError",
    "Pi0",
    "PiGrad",
    "PolynomialSpace",
    "Probes",
    "Problem",
    "QuadratureSpace",
    "RealSpace",
    "Solution",
    "SolverError",
    "TestFunction",
    "TrialFunction",
    "VEMSpace",
    "VemError",
    "VemWarning",
    "action",
    "adapt",
    "adjoint",
    "as_matrix",
    "as_vector",
    "assemble",
    "avg",
    "cardiac",
    "cofac",
    "cross",
    "curl",
    "dP",
    "dS",
    "derivative",
    "det",
    "dev",
    "diff",
    "div",
    "dot",
    "ds",
    "dx",
    "eigensolve",
    "errornorm",
    "estimate",
    "explain",
    "grad",
    "h",
    "hessian",
    "inner",
    "integral",
    "inv",
    "jump",
    "kernel_source",
    "lhs",
    "load",
    "manufacture",
    "meshes",
    "nabla_div",
    "nabla_grad",
    "near",
    "norm",
    "normal",
    "outer",
    "plot",
    "project",
    "read_mesh",
    "replace",
    "rhs",
    "sensitivity",
    "set_threads",
    "side",
    "skew",
    "solve",
    "stab",
    "strong_form",
    "sym",
    "t",
    "tr",
    "transpose",
    "variable",
    "verify",
    "where",
    "x",
    "y",
    "z",
]

# A program that says `from vemdsl import *` and uses a name of FEniCS gets advice, and not a NameError.
globals().update({name: _lacking.Lacking(name) for name in _lacking.ADVICE})
__all__ += list(_lacking.ADVICE)

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name):
        raise _lacking.no_attribute("vemdsl", name, _lacking.COMMON_NAMES)
