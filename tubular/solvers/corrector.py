"""The corrector of pseudo-arclength continuation: SNES on the unknowns and a parameter."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from petsc4py import PETSc

from tubular.interrupts import check_interrupt
from tubular.solvers.linear import linear_solver
from tubular.solvers.newton import FULL_STEPS
from tubular.solvers.options import apply_options, petsc_options
from tubular.solvers.system import STEADY, System

Family: TypeAlias = Callable[[float], System]
"""Gives the system at a value of a parameter, which is scaled so that 1 is a large change."""

_PARAMETER_STEP = 1e-6


@dataclass(frozen=True)
class Position:
    """Unknowns with a parameter: a point, or a direction. Lengths count the unknowns' mean."""

    unknowns: PETSc.Vec
    parameter: float

    def dot(self, other: "Position") -> float:
        """Return the inner product."""
        mean = float(self.unknowns.dot(other.unknowns) / self.unknowns.getSize())
        return mean + self.parameter * other.parameter

    def moved(self, distance: float, direction: "Position") -> "Position":
        """Return self + distance * direction."""
        unknowns = self.unknowns.duplicate()
        unknowns.waxpy(distance, direction.unknowns, self.unknowns)
        return Position(unknowns, self.parameter + distance * direction.parameter)

    def distance(self, other: "Position") -> float:
        """Return the length of the difference."""
        difference = self.moved(-1.0, other)
        return math.sqrt(difference.dot(difference))


class Corrector:
    """Finds the steady state on the plane through a guess that is normal to a direction.

    The last rank holds the parameter as one more unknown. The bordered Jacobian is solved by
    block elimination, for which this object serves PETSc as a preconditioner.
    """

    def __init__(self, family: Family, parameter: float) -> None:
        self._family = family
        system = family(parameter)
        self._comm = comm = system.comm
        self._matrix = system.create_matrix()
        self._linear = linear_solver(system, self._matrix, 1e-6)
        self._point, self._rate, self._response = (system.create_vector() for _ in range(3))
        self._count = self._point.getLocalSize()
        self._guess = self._normal = Position(self._point, 0.0)

        size = (self._count + (comm.rank == comm.size - 1), None)
        self._joined = PETSc.Vec().createMPI(size, comm=comm)
        self._solver = solver = PETSc.SNES().create(comm)
        solver.setOptionsPrefix("arclength_")
        solver.setFunction(self._residual, self._joined.duplicate())
        solver.setJacobian(
            self._jacobian, PETSc.Mat().createConstantDiagonal((size, size), 1, comm)
        )
        solver.setTolerances(rtol=0.0, atol=1e-300, stol=1e-5, max_it=8)
        solver.setDivergenceTolerance(1e30)
        solver.getKSP().setType("preonly")
        solver.getKSP().getPC().setType("python")
        solver.getKSP().getPC().setPythonContext(self)
        with petsc_options({f"arclength_{name}": value for name, value in FULL_STEPS.items()}):
            apply_options(solver)

    def close(self) -> None:
        """Free the solvers, which refer back to this object."""
        for solver in (self._solver, self._linear, self._matrix):
            solver.destroy()

    def correct(self, guess: Position, normal: Position) -> tuple[Position, Position] | None:
        """Return the state and the branch's unit tangent along `normal`, or None on failure."""
        check_interrupt(self._comm)
        self._guess, self._normal = guess, normal
        self._join(guess, self._joined)
        self._solver.solve(None, self._joined)
        if self._solver.getConvergedReason() <= 0:
            return None
        found = self._split(self._joined)
        found = Position(found.unknowns.copy(), found.parameter)
        if self._solver.getIterationNumber() == 0:
            self._linearise(found)
        tangent = Position(-self._response, 1.0)
        factor = math.copysign(1 / math.sqrt(tangent.dot(tangent)), tangent.dot(normal))
        tangent.unknowns.scale(factor)
        return (found, Position(tangent.unknowns, factor)) if math.isfinite(factor) else None

    def apply(self, _: PETSc.PC, right_side: PETSc.Vec, result: PETSc.Vec) -> None:
        """Solve with the bordered Jacobian."""
        given = self._split(right_side)
        self._linear.solve(given.unknowns, self._rate)
        particular = self._normal.dot(Position(self._rate, 0.0))
        pivot = -self._normal.dot(Position(self._response, -1.0))
        change = (given.parameter - particular) / pivot if pivot else math.nan
        self._rate.axpy(-change, self._response)
        self._join(Position(self._rate, change), result)

    def _residual(self, _: PETSc.SNES, joined: PETSc.Vec, result: PETSc.Vec) -> None:
        point = self._split(joined)
        offset = self._normal.dot(point.moved(-1.0, self._guess))
        if math.isfinite(offset):
            self._family(point.parameter).rate(STEADY, point.unknowns, self._rate)
        self._join(Position(self._rate, offset), result)

    def _jacobian(self, _: PETSc.SNES, joined: PETSc.Vec, *_matrices: PETSc.Mat) -> None:
        self._linearise(self._split(joined))

    def _linearise(self, point: Position) -> None:
        """Factorise df/dx, and solve it for df/dp."""
        # Towards the middle of a sweep, since the parameter may be impossible beyond its ends.
        step = math.copysign(_PARAMETER_STEP, 0.5 - point.parameter)
        self._family(point.parameter + step).rate(STEADY, point.unknowns, self._rate)
        system = self._family(point.parameter)
        system.rate(STEADY, point.unknowns, self._response)
        self._rate.axpby(-1 / step, 1 / step, self._response)
        system.jacobian(STEADY, point.unknowns, self._matrix)
        self._linear.solve(self._rate, self._response)

    def _split(self, joined: PETSc.Vec) -> Position:
        values = joined.array_r
        self._point.setArray(values[: self._count])
        parameter = float(values[self._count :].sum())
        if self._comm.size > 1:
            parameter = self._comm.bcast(parameter, self._comm.size - 1)
        return Position(self._point, parameter)

    def _join(self, position: Position, joined: PETSc.Vec) -> None:
        values: np.ndarray = joined.array_w
        values[: self._count], values[self._count :] = position.unknowns.array_r, position.parameter
