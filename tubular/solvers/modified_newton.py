"""Tells SNES, within a time step, when to renew its Jacobian and when to stop."""

import math

from petsc4py import PETSc

from tubular.solvers.system import System, shifted_jacobian

_Reason = PETSc.SNES.ConvergedReason
_LARGEST_SHIFT_CHANGE = 0.25
_SLOW_CONTRACTION = 0.3
_ALLOWED_ERROR, _NEGLIGIBLE_UPDATE = 0.1, 1e-3
_MOST_ITERATIONS = 6


class ModifiedNewton:
    """The callbacks of TS for F = M dx/dt - f(t, x).

    A Jacobian, and so its factorisation, is kept for as long as Newton's method converges well
    with it. The iteration stops once its error is a small part of the step's tolerance.

    Attributes:
        latest_time: No later time is passed to the system, so that a step which ends at a
            breakpoint does not see the inputs beyond it.
    """

    def __init__(self, system: System, relative: float, absolute: PETSc.Vec) -> None:
        self.latest_time = math.inf
        self._system, self._relative, self._absolute = system, relative, absolute
        self._allowed, self._work = absolute.duplicate(), absolute.duplicate()
        self._root_size = math.sqrt(absolute.getSize())
        self._reusing = False
        self._shift: float | None = None
        self._shift_change = self._last_residual = 0.0

    def control(self, solver: PETSc.SNES) -> None:
        """Take over the solver's convergence test, if it iterates at all."""
        self._reusing = solver.getType() == "newtonls"
        if self._reusing:
            solver.setConvergenceTest(self._converged)

    def forget_jacobian(self) -> None:
        """Have the next iteration use a new Jacobian."""
        self._shift = None

    def speed(self, time: float, unknowns: PETSc.Vec) -> float:
        """Return how fast the unknowns change, in tolerances per second."""
        self._system.rate(time, unknowns, self._work)
        if self._system.mass is not None:
            self._work *= self._system.mass
        self._allow_errors_of(unknowns)
        return self._in_tolerances(self._work)

    def residual(
        self, _: PETSc.TS, time: float, unknowns: PETSc.Vec, rate: PETSc.Vec, result: PETSc.Vec
    ) -> None:
        """Write F."""
        self._system.rate(min(time, self.latest_time), unknowns, result)
        mass = self._system.mass
        result.aypx(-1.0, rate if mass is None else rate * mass)

    def jacobian(
        self,
        _: PETSc.TS,
        time: float,
        unknowns: PETSc.Vec,
        _rate: PETSc.Vec,
        shift: float,
        operator: PETSc.Mat,
        matrix: PETSc.Mat,
    ) -> None:
        """Write shift M - df/dx, unless the matrix is still close enough to it."""
        if self._reusing and self._shift is not None:
            self._shift_change = abs(shift / self._shift - 1)
            if self._shift_change <= _LARGEST_SHIFT_CHANGE:
                return
        shifted_jacobian(self._system, min(time, self.latest_time), unknowns, shift, matrix)
        if operator != matrix:
            operator.assemble()
        self._shift, self._shift_change = shift, 0.0

    def _converged(self, solver: PETSc.SNES, iteration: int, norms: tuple[float, ...]) -> int:
        residual, earlier = norms[2], self._last_residual
        self._last_residual = residual
        if residual == 0:
            return int(_Reason.CONVERGED_FNORM_ABS)
        if iteration == 0:
            self._allow_errors_of(solver.getSolution())
            return int(_Reason.CONVERGED_ITERATING)
        update = self._in_tolerances(solver.getSolutionUpdate())
        # The residual shows how the stiff modes contract; an outdated shift slows the others.
        contraction = max(residual / earlier, self._shift_change)
        exact = self._shift_change == 0 and update < _ALLOWED_ERROR
        remaining = update * contraction / (1 - contraction) if contraction < 1 else math.inf
        if remaining < _ALLOWED_ERROR or update < _NEGLIGIBLE_UPDATE or exact:
            return int(_Reason.CONVERGED_SNORM_RELATIVE)
        if not contraction < _SLOW_CONTRACTION:
            self.forget_jacobian()
        if iteration >= _MOST_ITERATIONS:
            return int(_Reason.DIVERGED_MAX_IT)
        return int(_Reason.CONVERGED_ITERATING)

    def _allow_errors_of(self, unknowns: PETSc.Vec) -> None:
        unknowns.copy(self._allowed)
        self._allowed.abs()
        self._allowed.aypx(self._relative, self._absolute)

    def _in_tolerances(self, change: PETSc.Vec) -> float:
        self._work.pointwiseDivide(change, self._allowed)
        return float(self._work.norm()) / self._root_size
