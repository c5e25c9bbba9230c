"""Integrates a system in time with PETSc's TS."""

import bisect
import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from tubular.arrays import Floats
from tubular.errors import SolverError
from tubular.solvers.linear import configure_linear_solver
from tubular.solvers.modified_newton import ModifiedNewton
from tubular.solvers.newton import meet_constraints
from tubular.solvers.options import apply_options, petsc_options, petsc_reason
from tubular.solvers.polynomials import lagrange_weights
from tubular.solvers.system import System

_KEPT_STATES = 5
_FINEST_TOLERANCE = 5e-14
_LONGEST_FIRST_STEP, _FIRST_CHANGE = 1e-2, 100.0
_NOT_FINITE = 72
_LARGEST_FOR_ROSENBROCK = 5000


class _Method(NamedTuple):
    """PETSc's options, and the share of a whole run's tolerance that one step may use."""

    options: dict[str, object]
    share: float


# Steps that grow faster than this make the fourth order unstable.
_BDF = _Method({"ts_type": "bdf", "ts_bdf_order": 4, "ts_adapt_clip": "0.1,1.5"}, 0.05)
_ROSENBROCK = _Method(
    {
        "ts_type": "rosw",
        "ts_rosw_type": "rodaspr2",
        "ts_adapt_clip": "0.1,3",
        "ts_adapt_safety": 0.9,
    },
    0.5,
)
_COMMON_OPTIONS = {"ts_adapt_safety": 0.8, "snes_linesearch_type": "none"}


class StallTest(NamedTuple):
    """A run has stalled when so many `steps` add less than this `share` to the time gone by."""

    steps: int = 20_000
    share: float = 1e-3


class IntegrationError(SolverError):
    """The time stepping could not go on. The unknowns are those of the last good step."""

    def __init__(self, message: str, time: float) -> None:
        super().__init__(message, time)
        self.message, self.time = message, time

    def __str__(self) -> str:
        """Return the reason."""
        return self.message


@dataclass(frozen=True)
class Step:
    """An accepted step, and those before it back to the last breakpoint, oldest first.

    Attributes:
        states: This rank's unknowns at each of the times.
        input_time: The step's end, as seen from inside the step: before any step in an input.
    """

    times: tuple[float, ...]
    states: tuple[Floats, ...]
    input_time: float

    def interpolate(self, time: float, result: PETSc.Vec) -> None:
        """Write the unknowns at a time within the step, to the order of BDF."""
        result.setArray(np.dot(lagrange_weights(self.times, time), self.states))


class Integrator:
    """Takes error-controlled implicit steps, and ends one exactly at each breakpoint.

    A small, smooth system takes fewest steps with a Rosenbrock method. That needs a new
    factorisation at every step, and loses its order at a kink or where f depends on the time.
    So all other systems get BDF, which can keep one factorisation for many steps.

    Args:
        tolerance: The relative error wanted of the result.
        absolute: The error that does not matter, in each unknown.
    """

    def __init__(
        self,
        system: System,
        tolerance: float,
        absolute: PETSc.Vec,
        stall_test: StallTest,
    ) -> None:
        self._stall_test = stall_test
        self.steps = 0
        self._breakpoints = system.breakpoints
        self._system = system
        small = system.dimension <= 1 and absolute.getSize() <= _LARGEST_FOR_ROSENBROCK
        chosen = PETSc.Options().hasName("ts_type")
        method = _ROSENBROCK if system.is_smooth and small and not chosen else _BDF
        relative = max(tolerance * method.share, _FINEST_TOLERANCE)
        absolute = absolute * (relative / tolerance)
        self._newton = ModifiedNewton(system, relative, absolute)

        matrix = system.create_matrix()
        self._stepper = stepper = PETSc.TS().create(system.comm)
        stepper.setIFunction(self._newton.residual, system.create_vector())
        stepper.setIJacobian(self._newton.jacobian, matrix)
        stepper.setTolerances(rtol=relative, atol=absolute)
        stepper.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
        stepper.setMaxSNESFailures(-1)
        stepper.setMaxStepRejections(50)
        stepper.setErrorIfStepFails(False)
        stepper.setTimeStep(_LONGEST_FIRST_STEP * system.time_scale)
        configure_linear_solver(stepper.getSNES().getKSP(), system, matrix, 1e-3)
        with petsc_options(_COMMON_OPTIONS | method.options, weak=True):
            apply_options(stepper)
        self._interpolates = stepper.getType() == "bdf"
        self._first_step = stepper.getTimeStep()
        self._newton.control(stepper.getSNES())

    @property
    def linear_iterations(self) -> float:
        """The mean number of iterations of the linear solves so far."""
        return self._stepper.getKSPIterations() / max(self._stepper.getSNESIterations(), 1)

    def advance(
        self, unknowns: PETSc.Vec, start: float, end: float, outputs: Sequence[float] = ()
    ) -> Iterator[Step]:
        """Take `unknowns` from `start` to `end`, and yield each step.

        BDF's steps interpolate to its own order. Other methods take steps too long for that, so
        they end one at each of `outputs` as well.

        Raises:
            IntegrationError: If no step is small enough to succeed.
        """
        breakpoints = {*_between(self._breakpoints, start, end), end}
        extra = () if self._interpolates else _between(outputs, start, end)
        self._stepper.setSolution(unknowns)
        history = self._restart(unknowns, start)
        for stop in sorted({*breakpoints, *extra}):
            yield from self._advance_smoothly(unknowns, history, stop)
            if stop in breakpoints and stop < end:
                history = self._restart(unknowns, stop)

    def _restart(self, unknowns: PETSc.Vec, time: float) -> deque[tuple[float, Floats]]:
        if not meet_constraints(self._system, time, unknowns):
            raise IntegrationError("the constraints cannot be met", time)
        self._stepper.setTime(time)
        speed = self._newton.speed(time, unknowns)
        step = min(self._first_step, _FIRST_CHANGE / speed) if speed > 0 else self._first_step
        self._stepper.setTimeStep(max(step, 1e3 * math.ulp(time)))
        self._stepper.restartStep()
        self._newton.forget_jacobian()
        return deque([(time, unknowns.array_r.copy())], maxlen=_KEPT_STATES)

    def _advance_smoothly(
        self, unknowns: PETSc.Vec, history: deque[tuple[float, Floats]], stop: float
    ) -> Iterator[Step]:
        stepper = self._stepper
        start = time = milestone = history[-1][0]
        self._newton.latest_time = math.nextafter(stop, start)
        stepper.setMaxTime(stop)
        stepper.setTimeStep(min(stepper.getTimeStep(), stop - start))
        taken = 0
        # Two breakpoints may differ by round-off alone, and no step fits between those.
        while stop - time > 100 * math.ulp(stop):
            if reason := self._step(*history[-1]):
                unknowns.setArray(history[-1][1])
                raise IntegrationError(reason, time)
            time, taken = stepper.getTime(), taken + 1
            time = stop if stop - time <= 100 * math.ulp(stop) else time
            history.append((time, unknowns.array_r.copy()))
            times, states = zip(*history, strict=True)
            yield Step(times, states, min(time, self._newton.latest_time))
            if taken % self._stall_test.steps == 0:
                if time - milestone < self._stall_test.share * (time - start):
                    steps = self._stall_test.steps
                    reason = f"{steps} steps advanced it by only {time - milestone:.2g} s"
                    raise IntegrationError(reason, time)
                milestone = time
        if time != stop:
            yield Step((time, stop), (history[-1][1],) * 2, self._newton.latest_time)

    def _step(self, time: float, state: Floats) -> str | None:
        """Take one step from a state, or return why that is impossible."""
        stepper, shortest = self._stepper, 10 * math.ulp(time)
        stepper.setConvergedReason(PETSc.TS.ConvergedReason.CONVERGED_ITERATING)
        while True:
            try:
                stepper.step()
                break
            except PETSc.Error as error:
                # A last stage that overflows is an error to PETSc, but only a step too long.
                reason, step = petsc_reason(error), stepper.getTimeStep() / 4
                if error.ierr != _NOT_FINITE or step < max(shortest, 1e-100):
                    return f"PETSc reports: {reason}"
                stepper.getSolution().setArray(state)
                stepper.setTimeStep(step)
                stepper.restartStep()
        if stepper.getConvergedReason() < 0 or stepper.getTime() - time < shortest:
            return "no time step was short enough to succeed"
        self.steps += 1
        stepper.monitor(self.steps, stepper.getTime())
        return None


def _between(times: Sequence[float], start: float, end: float) -> Sequence[float]:
    """Return those of some sorted times that lie strictly between two others."""
    return times[bisect.bisect_right(times, start) : bisect.bisect_left(times, end)]
