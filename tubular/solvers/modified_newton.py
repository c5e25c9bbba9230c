"""Tells SNES, within a time step, when to renew its Jacobian and when to stop."""

import math

from petsc4py import PETSc

from tubular.solvers.system import System, shifted_jacobian
from tubular.solvers.tolerances import Tolerances

_Reason = PETSc.SNES.ConvergedReason
_LARGEST_SHIFT_CHANGE = 0.25
_SLOW_CONTRACTION = 0.3
_FIRST_GROWTH = 10.0
_ALLOWED_ERROR = 0.1
_NEGLIGIBLE_UPDATE = 1e-3
_MOST_ITERATIONS = 6
_HUGE_RESIDUAL = 1e80
_CONVERGENCE_OPTIONS = ("snes_rtol", "snes_atol", "snes_stol", "snes_max_it")


class ModifiedNewton:
    """The callbacks of TS for F = M dx/dt - f(t, x).

    A Jacobian, and so its factorisation, is kept for as long as Newton's method converges well
    with it. The iteration stops once its error is a small part of the step's tolerance.

    Attributes:
        latest_time: No later time is passed to the system, so that a step which ends at a
            breakpoint does not see the inputs beyond it.
        origin: The system's time at which that of TS is zero.
    """

    def __init__(self, system: System, tolerances: Tolerances) -> None:
        self.latest_time = math.inf
        self.origin = 0.0
        self._system = system
        self._tolerances = tolerances
        self._most_iterations = _MOST_ITERATIONS
        self._reusing = False
        self._hides_overflow = False
        self._shift: float | None = None
        self._shift_change = 0.0
        self._last_residual = 0.0

    def control(self, solver: PETSc.SNES, *, can_shorten_steps: bool) -> None:
        """Take over the solver's convergence test, unless it has none or the user's own."""
        is_users = any(map(PETSc.Options().hasName, _CONVERGENCE_OPTIONS))
        self._reusing = solver.getType() == "newtonls" and not is_users
        self._hides_overflow = can_shorten_steps and solver.getType() == "ksponly"
        if not can_shorten_steps:
            self._most_iterations = solver.getTolerances()[-1]
        if self._reusing:
            solver.setConvergenceTest(self._converged)

    def forget_jacobian(self) -> None:
        """Have the next iteration use a new Jacobian."""
        self._shift = None

    def residual(
        self, _: PETSc.TS, time: float, unknowns: PETSc.Vec, rate: PETSc.Vec, result: PETSc.Vec
    ) -> None:
        """Write F."""
        self._system.rate(self._input_time(time), unknowns, result)
        mass = self._system.mass
        result.aypx(-1.0, rate if mass is None else rate * mass)
        # PETSc cannot go on after a NaN in its error estimate, but rejects a step that is far off.
        if self._hides_overflow and not result.norm() < _HUGE_RESIDUAL:
            result.set(_HUGE_RESIDUAL)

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
        shifted_jacobian(self._system, self._input_time(time), unknowns, shift, matrix)
        if operator != matrix:
            operator.assemble()
        self._shift = shift
        self._shift_change = 0.0

    def _input_time(self, time: float) -> float:
        return min(self.origin + time, self.latest_time)

    def _converged(self, solver: PETSc.SNES, iteration: int, norms: tuple[float, ...]) -> int:
        _, _, residual = norms
        earlier = self._last_residual
        self._last_residual = residual
        if residual == 0:
            return int(_Reason.CONVERGED_FNORM_ABS)
        if iteration == 0:
            self._tolerances.weigh_by(solver.getSolution())
            return int(_Reason.CONVERGED_ITERATING)
        update = self._tolerances.measure(solver.getSolutionUpdate())
        # The residual shows how the stiff modes contract; an outdated shift slows the others.
        contraction = max(residual / earlier, self._shift_change)
        exact = self._shift_change == 0 and update < _ALLOWED_ERROR
        remaining = update * contraction / (1 - contraction) if contraction < 1 else math.inf
        if remaining < _ALLOWED_ERROR or update < _NEGLIGIBLE_UPDATE or exact:
            return int(_Reason.CONVERGED_SNORM_RELATIVE)
        # What the first iteration leaves in the stiffest modes, the second takes out in any case.
        if not contraction < (_SLOW_CONTRACTION if iteration > 1 else _FIRST_GROWTH):
            self.forget_jacobian()
        if iteration >= self._most_iterations:
            return int(_Reason.DIVERGED_MAX_IT)
        return int(_Reason.CONVERGED_ITERATING)
