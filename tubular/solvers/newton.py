"""Solves f(x) = 0 from a nearby guess with PETSc's SNES."""

from petsc4py import PETSc

from tubular.errors import SolverError
from tubular.interrupts import check_interrupt
from tubular.solvers.linear import configure_linear_solver
from tubular.solvers.options import apply_options, petsc_options, petsc_reason
from tubular.solvers.system import STEADY, System

FULL_STEPS = {"snes_linesearch_type": "none"}
"""The stiffest modes rule the residual's norm, so a line search would reject good steps."""


def solve_steady(system: System, unknowns: PETSc.Vec) -> bool:
    """Turn the guess in `unknowns` into a steady state, and say whether that succeeded."""
    check_interrupt(system.comm)
    solver, matrix = PETSc.SNES().create(system.comm), system.create_matrix()
    solver.setFunction(lambda _, x, result: system.rate(STEADY, x, result), unknowns.duplicate())
    solver.setJacobian(lambda _, x, _operator, result: system.jacobian(STEADY, x, result), matrix)
    # The size of the step decides: unlike the residual's, it means the same on every mesh.
    solver.setTolerances(rtol=0.0, atol=1e-300, stol=1e-10, max_it=30)
    solver.setDivergenceTolerance(1e30)
    configure_linear_solver(solver.getKSP(), system, matrix, 1e-5)
    with petsc_options(FULL_STEPS, weak=True):
        apply_options(solver)
    try:
        solver.solve(None, unknowns)
        return bool(solver.getConvergedReason() > 0)
    except PETSc.Error as error:
        raise SolverError(f"PETSc failed in a steady solve: {petsc_reason(error)}") from None
    finally:
        solver.destroy()
        matrix.destroy()
