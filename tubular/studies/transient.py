"""Takes a reactor through time, and records it."""

import dataclasses
import itertools
import math
import time as clock
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from petsc4py import PETSc

from tubular.case.schema import TimeTable
from tubular.errors import SolverError
from tubular.interrupts import check_interrupt
from tubular.model.characteristics import thermal_inertia
from tubular.parallel import anywhere
from tubular.reactors.balance import RunningBalance
from tubular.reactors.reactor import Content, Reactor
from tubular.results.profiles import profile_table
from tubular.results.readings import Snapshot
from tubular.results.recorder import Recorder
from tubular.results.statistics import RunStatistics
from tubular.solvers.newton import meet_constraints
from tubular.solvers.transient import IntegrationError, Integrator, StallTest, Step, StepLimitError
from tubular.studies import checkpoints
from tubular.studies.accuracy import Figures, figures
from tubular.studies.cautions import failure_advice, has_singular_law

_DEFAULT_OUTPUTS = 100
_COMPARED = 101
_INSTANT = 1e-6
_FLUSHING = 2.0
_COSTLY = 1e6
_MOST_SLACK = 1e-3
_CHECKPOINT_SECONDS = 1.0
_CHECKPOINT_SHARE = 0.02


def multiples(interval: float, end: float) -> list[float]:
    """Return the multiples of an interval, and the end, each once whatever the round-off."""
    count = math.ceil(end / interval * (1 - 1e-12))
    return [*(float(f"{index * interval:.15g}") for index in range(count)), end]


def output_interval(table: TimeTable) -> float:
    """Return the time between two outputs, in s."""
    return table.output_interval or table.end / _DEFAULT_OUTPUTS


def memory(case: Any) -> float:
    """Return for how long a tube holds on to what is in its fluid, in s."""
    return math.inf if case.tube.recycle else _FLUSHING * case.residence_time


class Transient:
    """One run of a reactor: from `start`, or with None from the checkpoint in its folder.

    Args:
        tolerance: The relative error wanted, if that is not the case's.
        only_compared: Whether to leave out the output times that are not in `figures`.

    Attributes:
        figures: What it reports at some of the output times, to compare with another run.
        resolution: How well the mesh has resolved the state at every step, if there is one.
    """

    def __init__(
        self,
        reactor: Reactor,
        start: Content | None,
        table: TimeTable,
        recorder: Recorder,
        tolerance: float | None = None,
        *,
        only_compared: bool = False,
    ) -> None:
        self.reactor = reactor
        self.tolerance = tolerance or table.tolerance
        self._recorder = recorder
        self._end = table.end
        notes: dict[str, Any] = {}
        if start is None and recorder.folder:
            self._unknowns, notes = checkpoints.restore(reactor, recorder.folder, recorder)
        else:
            self._unknowns = reactor.vector(*start or (reactor.case.first_feed(),))
            meet_constraints(reactor, 0.0, self._unknowns)
        self._time: float = notes.get("time", 0.0)
        self._outputs = multiples(output_interval(table), table.end)
        stride = math.ceil(
            len(self._outputs) / (_COMPARED if reactor.dimension else 10 * _COMPARED)
        )
        self._compared = {*self._outputs[::stride], table.end}
        if only_compared:
            self._outputs = sorted(self._compared)
        self.figures: dict[float, Figures] = {}
        self.resolution = reactor.new_resolution()
        if self.resolution:
            self.resolution.note(reactor.state(self._unknowns))
        self._pending = deque(time for time in self._outputs if time >= self._time)
        interval = reactor.case.control.sample_time if reactor.held else table.end
        self._samples = multiples(interval, table.end)[:-1]
        if self._time in self._samples:
            reactor.sample(self._time, self._unknowns)
        self._restarted = self._time
        self._work = self._unknowns.copy()
        self.last = reactor.snapshot(self._time, self._unknowns)
        self.statistics = RunStatistics()
        self._balance = RunningBalance(reactor.balance, self.last.reading)
        self._integrator = _integrator(reactor, self.tolerance, table)
        self._memory = memory(reactor.case) if reactor.dimension else math.inf
        self._slack = _slack(reactor, self.tolerance)
        if notes:
            self.statistics = RunStatistics.from_notes(notes["watch"])
            self._balance.restore(notes)
            self._integrator.steps = notes["steps"]

    @property
    def is_finished(self) -> bool:
        """Whether it has reached its end."""
        return not self._pending

    @property
    def is_costly(self) -> bool:
        """Whether it has taken so many steps, of so many unknowns, that a finer one is a wait."""
        return self._integrator.steps * self.reactor.size > _COSTLY

    def run(self, progress: Callable[[float], None] | None = None) -> Snapshot:
        """Return the last state. The summary is filled in however far the run gets."""
        recorder = self._recorder
        due = clock.monotonic() + _CHECKPOINT_SECONDS
        with recorder.timed("transient"):
            with recorder.timed("output"):
                kept = len(self._outputs) - len(self._pending)
                recorder.begin(self.reactor.grid(), self.last, len(self._outputs), kept)
                if self._pending[0] == self._time:
                    self._record(self._pending.popleft(), self.last)
            try:
                for step in self._steps():
                    self._follow(step)
                    if progress and recorder.comm.rank == 0:
                        progress(self._time / self._end)
                    check_interrupt(recorder.comm, before=self._save)
                    if anywhere(recorder.comm, clock.monotonic() > due) or self._time == self._end:
                        due = self._save()
            except IntegrationError as error:
                raise SolverError(self._explain(error)) from None
            finally:
                self._integrator.view()
                self._summarise()
        return self.last

    def _steps(self) -> Iterator[Step]:
        """Yield the steps. A sampled controller acts between two of them."""
        first = self._time
        stops = [first, *(time for time in [*self._samples, self._end] if time > first)]
        for start, stop in itertools.pairwise(stops):
            if start > first:
                self.reactor.sample(start, self._unknowns)
            yield from self._integrator.advance(self._unknowns, start, stop, self._outputs)

    def _follow(self, step: Step) -> None:
        """Take in a step, and record the output times within it."""
        reactor = self.reactor
        self._time = end = step.times[-1]
        if len(step.times) == 2:
            self._restarted = step.times[0]
            step.interpolate(step.times[0], self._work)
            first = reactor.reading(step.times[0], self._work)
            self._balance.restart(step.times[0], first)
            self.statistics.note(step.times[0], first)
        if fault := reactor.fault(step.input_time, self._unknowns):
            raise SolverError(f"The run failed at t = {end:.6g} s. {fault}")
        reading = reactor.reading(step.input_time, self._unknowns)
        self._balance.open_step(step.times, reading)
        # Just after a jump of the feed, its layer is thinner than any cell, but next to nothing.
        # What the fluid carries is gone by the next output, unless that comes soon.
        is_forgotten = self._pending[0] - end > self._memory
        if self.resolution and end - self._restarted > _INSTANT * reactor.time_scale:
            self.resolution.note(reactor.state(self._unknowns), temperature_only=is_forgotten)
        is_passing = is_forgotten and end - self._restarted < self._memory
        self._integrator.loosen(self._slack if is_passing else None)
        # An output at the very end of a step waits for the next, to show the jacket set then.
        while self._pending and (self._pending[0] < end or end == self._end):
            with self._recorder.timed("output"):
                time = self._pending.popleft()
                step.interpolate(time, self._work)
                self._record(time, reactor.snapshot(time, self._work))
        self.statistics.note(end, reading)
        self._balance.close_step()

    def _record(self, time: float, snapshot: Snapshot) -> None:
        errors = self._balance_errors(time, snapshot)
        snapshot.row.update({f"{name}_balance": error for name, error in errors.items()})
        self.statistics.note_snapshot(time, snapshot)
        self._recorder.record(time, snapshot)
        self.last = snapshot
        if time in self._compared:
            self.figures[time] = figures(self.reactor.case, snapshot)

    def _balance_errors(self, time: float, snapshot: Snapshot) -> dict[str, float]:
        return self._balance.errors(time, snapshot.reading)

    def _save(self) -> float:
        """Write a checkpoint, and return the clock's time at which the next is due."""
        started = clock.monotonic()
        if self._recorder.folder:
            notes = {
                "time": self._time,
                "steps": self._integrator.steps,
                "warnings": self._recorder.warnings,
                "watch": dataclasses.asdict(self.statistics),
                **self._balance.to_notes(),
            }
            with self._recorder.timed("output"):
                checkpoints.save(self.reactor, self._unknowns, notes, self._recorder)
        now = clock.monotonic()
        return now + max(_CHECKPOINT_SECONDS, (now - started) / _CHECKPOINT_SHARE)

    def _explain(self, error: IntegrationError) -> str:
        place = self.reactor.fastest_place(error.time, self._unknowns)
        near = "" if place is None else f", near x = {place:.4g} m"
        advice = failure_advice(self.reactor, self._unknowns)
        if isinstance(error, StepLimitError):
            near = ""
            advice = "Raise -ts_max_steps, or leave it out."
        text = f"The run failed at t = {error.time:.6g} s{near}: {error}. {advice}"
        folder = self._recorder.folder
        return f"{text} The results so far are in {folder}." if folder else text

    def _summarise(self) -> None:
        case, statistics = self.reactor.case, self.statistics
        hottest = statistics.hottest
        settled = case.control and self.is_finished
        self._recorder.tabulate("profile", profile_table(case, self.last.profiles))
        self._recorder.note(
            {
                "steps": self._integrator.steps,
                "linear_iterations": self._integrator.linear_iterations,
                "settling_time": statistics.settling_time if settled else None,
                "balance": self._balance.largest,
                "integrated_error": statistics.integrated_error if case.control else None,
                "jacket_effort": statistics.jacket_effort,
                "hot_spot": {"T": hottest.value, "x": hottest.place, "time": hottest.time},
                "jacket_range": list(statistics.jacket_range) if case.jacket else None,
            }
        )


def _slack(reactor: Reactor, tolerance: float) -> PETSc.Vec | None:
    """Return the errors allowed to a front of the fluid, whose heat a bed's solid hardly feels."""
    if (inertia := thermal_inertia(reactor.case)) == 1:
        return None
    error = min(tolerance * (inertia - 1), _MOST_SLACK)
    return reactor.pack(dict.fromkeys(reactor.species, error), scaled=True)


def _integrator(reactor: Reactor, tolerance: float, table: TimeTable) -> Integrator:
    share = reactor.tolerance_share * tolerance / table.tolerance
    # A singular law chatters with tiny steps that all succeed, so it is stopped sooner.
    stall_test = StallTest(500, 1e-2) if has_singular_law(reactor.case) else StallTest()
    absolute = reactor.negligible_errors() * share
    return Integrator(reactor, share * table.tolerance, absolute, stall_test, reactor.seeds())
