"""Solves f(x) = 0 from a nearby guess with PETSc's SNES."""

from collections.abc import Callable

from petsc4py import PETSc

from tubular.errors import SolverError
from tubular.interrupts import check_interrupt
from tubular.solvers.linear import configure_linear_solver
from tubular.solvers.options import apply_options, petsc_options, petsc_reason
from tubular.solvers.system import STEADY, System, shifted_jacobian

FULL_STEPS = {"snes_linesearch_type": "none"}
"""The stiffest modes rule the residual's norm, so a line search would reject good steps."""

_INSTANT = 1e-13


def solve_steady(system: System, unknowns: PETSc.Vec) -> bool:
    """Turn the guess in `unknowns` into a steady state, and say whether that succeeded."""
    return _solve(
        system,
        unknowns,
        lambda point, result: system.rate(STEADY, point, result),
        lambda point, result: system.jacobian(STEADY, point, result),
    )


def meet_constraints(system: System, time: float, unknowns: PETSc.Vec) -> bool:
    """Move the constrained unknowns until their constraints hold, by a very short step."""
    if (mass := system.mass) is None:
        return True
    start = unknowns.copy()
    shift = 1 / (_INSTANT * system.time_scale)

    def residual(point: PETSc.Vec, result: PETSc.Vec) -> None:
        system.rate(time, point, result)
        result.axpby(shift, -1.0, (point - start) * mass)

    return _solve(
        system,
        unknowns,
        residual,
        lambda point, result: shifted_jacobian(system, time, point, shift, result),
    )


def _solve(
    system: System,
    unknowns: PETSc.Vec,
    residual: Callable[[PETSc.Vec, PETSc.Vec], None],
    jacobian: Callable[[PETSc.Vec, PETSc.Mat], None],
) -> bool:
    check_interrupt(system.comm)
    solver = PETSc.SNES().create(system.comm)
    matrix = system.create_matrix()
    solver.setFunction(lambda _, point, result: residual(point, result), unknowns.duplicate())
    solver.setJacobian(lambda _, point, _operator, result: jacobian(point, result), matrix)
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
