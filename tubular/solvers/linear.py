"""Chooses the linear solver."""

import math

import numpy as np
from petsc4py import PETSc

from tubular.arrays import Floats
from tubular.solvers.bordered import BlockElimination
from tubular.solvers.options import apply_options
from tubular.solvers.system import System

# By dimension, on one rank and on several: up to here PETSc's own LU is faster than MUMPS.
_LARGEST_NATIVE = ((math.inf, math.inf, 1200, 1200), (math.inf, 20_000, 6000, 1200))
_LARGEST_DIRECT = {2: 500_000, 3: 20_000}

MULTIGRID_OPTIONS = {
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "bjacobi",
    "pc_gamg_coarse_eq_limit": 1000,
    "pc_gamg_reuse_interpolation": True,
}
"""All fields are coarsened together, and smoothed by ILU. A split by field fails where a reaction
couples the fields strongly, and Chebyshev smoothing where convection dominates."""


def is_iterative(dimension: int, size: int) -> bool:
    """Say whether a system is too large to factorise."""
    return size > _LARGEST_DIRECT.get(dimension, size)


def matrix_type(dimension: int, size: int) -> str:
    """Return the faster block format, unless multigrid or a user's preconditioner needs more."""
    plain = is_iterative(dimension, size) or PETSc.Options().hasName("pc_type")
    return "aij" if plain else "baij"


def configure_linear_solver(
    solver: PETSc.KSP, system: System, matrix: PETSc.Mat, accuracy: float
) -> None:
    """Set up a solver that suits the system. An iterative one reduces the error by `accuracy`."""
    size, shared = matrix.getSize()[0], matrix.comm.size > 1
    solver.setType("preonly")
    preconditioner = solver.getPC()
    if matrix.getType() == "python":
        # The user's options are meant for the sparse part.
        solver.setOptionsPrefix("coupled_")
        whole = matrix.getPythonContext()
        preconditioner.setType("python")
        preconditioner.setPythonContext(
            BlockElimination(whole, linear_solver(system, whole.inner, accuracy / 100))
        )
        return
    if is_iterative(system.dimension, size):
        solver.setType("gmres")
        solver.setGMRESRestart(60)
        solver.setTolerances(rtol=accuracy, max_it=300)
        preconditioner.setType("gamg")
    elif size > _LARGEST_NATIVE[shared][system.dimension]:
        preconditioner.setType("lu")
        preconditioner.setFactorSolverType("mumps")
    else:
        # A parallel factorisation of a small matrix costs more than one on every rank.
        preconditioner.setType("redundant" if shared else "lu")


def linear_solver(system: System, matrix: PETSc.Mat, accuracy: float) -> PETSc.KSP:
    """Return a solver of its own for a matrix of the system."""
    solver = PETSc.KSP().create(system.comm)
    solver.setOperators(matrix)
    configure_linear_solver(solver, system, matrix, accuracy)
    apply_options(solver)
    return solver


def solve_symmetric(matrix: PETSc.Mat, right_side: Floats) -> Floats:
    """Return this rank's part of the solution of a positive definite system, to round-off."""
    solver = PETSc.KSP().create(matrix.comm)
    solver.setOperators(matrix)
    solver.setOptionsPrefix("pressure_")
    solver.setType("cg")
    solver.getPC().setType("gamg")
    solver.setTolerances(rtol=1e-14, max_it=2000)
    solution, given = matrix.createVecs()
    given.setArray(right_side)
    solver.solve(given, solution)
    solver.destroy()
    return np.array(solution.array_r)
