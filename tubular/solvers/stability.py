"""The rightmost eigenvalues of a steady state, with SLEPc."""

import math

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from tubular.arrays import Floats
from tubular.errors import SolverError
from tubular.interrupts import check_interrupt
from tubular.solvers.linear import linear_solver
from tubular.solvers.options import apply_options
from tubular.solvers.system import STEADY, System, shifted_jacobian

_LARGEST_DENSE = 120
_RUNG_RATIO = 8.0


def rightmost_eigenvalues(system: System, unknowns: PETSc.Vec, count: int = 6) -> list[complex]:
    """Return about `count` eigenvalues of df/dx, in 1/s, rightmost first. Pairs stay whole.

    Shift and invert finds the slow modes. A fast oscillation can lie right of them, however far
    from the origin. The Cayley transform maps all that does, and nothing else, outside the unit
    circle, but separates it well only at frequencies near its own shift. So it is tried on a
    ladder of shifts, up to the fastest rate of the reactions and the flow.

    Raises:
        SolverError: If no eigenvalue converges.
    """
    jacobian = system.create_matrix()
    system.jacobian(STEADY, unknowns, jacobian)
    if unknowns.getSize() <= _LARGEST_DENSE:
        found = [complex(value) for value in np.linalg.eigvals(reduced(system, dense(jacobian)))]
    else:
        rung = 1 / system.time_scale
        transform = _Transform(system, unknowns, 0.0, rung)
        found = transform.dominant(count + 2, restarts=50)
        transform.close()
        covered = max((abs(value - rung) - rung for value in found), default=0.0)
        fastest = _fastest_local_rate(system, jacobian)
        while rung < fastest * math.sqrt(_RUNG_RATIO):
            line = min(max((value.real for value in found), default=0.0), 0.0)
            transform = _Transform(system, unknowns, line, rung, cayley=True)
            beyond = transform.dominant(count, restarts=4)
            # Arnoldi's method sees a cluster long before it can tell the members apart.
            if any(
                each.real > line and rung / 4 < abs(each) < 4 * rung and abs(each) > covered
                for each in transform.unconverged
            ):
                beyond = transform.dominant(count, restarts=300)
            transform.close()
            found += [
                each for each in beyond if each.real > line and not _is_among(each, found, rung)
            ]
            rung *= _RUNG_RATIO
    jacobian.destroy()
    if not found:
        raise SolverError("no eigenvalue converged")
    found.sort(key=lambda value: (-value.real, -value.imag))
    return found[: count + (len(found) > count and found[count - 1].imag > 0)]


class _Transform:
    """The operator (J - pole)^-1, or with `cayley` (J - pole)^-1 (J - pole + 2 width).

    The pole lies `width` to the right of the line Re = `line`. The product is made here, not by
    SLEPc's ST, so that it uses the system's own linear solver.
    """

    def __init__(
        self, system: System, unknowns: PETSc.Vec, line: float, width: float, cayley: bool = False
    ) -> None:
        check_interrupt(system.comm)
        self._pole, self._width, self._cayley = line + width, width, cayley
        self.unconverged: list[complex] = []
        self._matrix = system.create_matrix()
        self._mass = system.mass
        shifted_jacobian(system, STEADY, unknowns, self._pole, self._matrix)
        self._linear = linear_solver(system, self._matrix, 1e-10)

    def mult(self, _: PETSc.Mat, vector: PETSc.Vec, result: PETSc.Vec) -> None:
        """Apply the operator, for PETSc."""
        self._linear.solve(vector if self._mass is None else vector * self._mass, result)
        result.axpby(float(self._cayley), -2 * self._width, vector)

    def dominant(self, count: int, restarts: int) -> list[complex]:
        """Return the eigenvalues of J whose images are largest, as far as they converge."""
        comm = self._matrix.comm
        operator = PETSc.Mat().createPython(self._matrix.getSizes(), self, comm)
        operator.setUp()
        solver = SLEPc.EPS().create(comm)
        solver.setDimensions(count, max(4 * count, 30))
        solver.setTolerances(1e-11, restarts)
        solver.setOperators(operator)
        solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        solver.setMonitor(self._watch)
        apply_options(solver)
        solver.solve()
        images = [solver.getEigenvalue(index) for index in range(solver.getConverged())]
        solver.destroy()
        operator.destroy()
        return self._originals(images)

    def close(self) -> None:
        """Free the factorisation."""
        self._linear.destroy()
        self._matrix.destroy()

    def _watch(
        self, _: SLEPc.EPS, _restart: int, converged: int, *estimates: list[complex]
    ) -> None:
        self.unconverged = self._originals(estimates[0][converged:])

    def _originals(self, images: list[complex]) -> list[complex]:
        offsets = (complex(image) - self._cayley for image in images)
        return [self._pole + 2 * self._width / offset for offset in offsets if offset]


def dense(matrix: PETSc.Mat) -> Floats:
    """Return the whole of a small matrix, on every rank."""
    column, unit = matrix.createVecLeft(), matrix.createVecRight()
    (first, last), columns = unit.getOwnershipRange(), []
    for index in range(unit.getSize()):
        unit.setArray(np.arange(first, last) == index)
        matrix.mult(unit, column)
        columns.append(column.array_r.copy())
    return np.vstack(matrix.comm.tompi4py().allgather(np.column_stack(columns)))


def gathered(vector: PETSc.Vec) -> Floats:
    """Return the whole of a small vector, on every rank."""
    return np.concatenate(vector.comm.tompi4py().allgather(vector.array_r))


def reduced(system: System, matrix: Floats) -> Floats:
    """Return a dense Jacobian with the constraints eliminated. It may have a further border."""
    if system.mass is None:
        return matrix
    bound = np.flatnonzero(gathered(system.mass) == 0)
    whole = matrix - matrix[:, bound] @ np.linalg.solve(matrix[np.ix_(bound, bound)], matrix[bound])
    return np.delete(np.delete(whole, bound, axis=0), bound, axis=1)


def _fastest_local_rate(system: System, jacobian: PETSc.Mat) -> float:
    """Return the size of J on uniform changes, which dispersion and conduction leave alone."""
    response = system.create_vector()
    total = 0.0
    for uniform in system.uniform_changes():
        jacobian.mult(uniform, response)
        total += float(response.norm(PETSc.NormType.INFINITY))
    return total


def _is_among(value: complex, known: list[complex], scale: float) -> bool:
    return any(abs(value - other) < 1e-6 * (abs(value) + scale) for other in known)
