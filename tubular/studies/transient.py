"""Takes a reactor through time, and records it."""

import itertools
import math
import time as clock
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from tubular.case.model import absolute_tolerances
from tubular.case.schema import TimeTable
from tubular.errors import SolverError
from tubular.interrupts import check_interrupt
from tubular.parallel import anywhere, together
from tubular.results.checkpoint import Checkpoint, read_checkpoint
from tubular.results.profiles import profile_table
from tubular.results.readings import Snapshot
from tubular.results.recorder import Recorder
from tubular.solvers.transient import IntegrationError, Integrator, Patience, Step
from tubular.studies.accounts import Accounts
from tubular.studies.cautions import (
    bound_warnings,
    control_warnings,
    failure_advice,
    has_singular_law,
)
from tubular.studies.reactor import Observer, Reactor
from tubular.thermo.state import State

_DEFAULT_OUTPUTS = 100
_CHECKPOINT_SECONDS, _CHECKPOINT_SHARE = 1.0, 0.02


def multiples(interval: float, end: float) -> list[float]:
    """Return the multiples of an interval, and the end, each once whatever the round-off."""
    count = math.ceil(end / interval * (1 - 1e-12))
    return [*(float(f"{index * interval:.15g}") for index in range(count)), end]


def output_interval(table: TimeTable) -> float:
    """Return the time between two outputs, in s."""
    return table.output_interval or table.end / _DEFAULT_OUTPUTS


class Transient:
    """One run of a reactor: from `start`, or with None from the checkpoint in its folder."""

    def __init__(
        self,
        reactor: Reactor,
        observer: Observer,
        start: State | None,
        table: TimeTable,
        recorder: Recorder,
    ) -> None:
        self._reactor, self._observer, self._end, self._recorder = (
            reactor,
            observer,
            table.end,
            recorder,
        )
        self._grid = observer.grid()
        self._points = self._grid.points if self._grid else np.zeros((1, 3))
        self._time, self._unknowns = 0.0, reactor.vector(start or reactor.feed)
        notes: dict[str, Any] = {}
        if start is None and (folder := recorder.folder):
            values, notes = together(recorder.comm, lambda: read_checkpoint(folder, self._points))
            self._unknowns = reactor.recall(values, notes["controller"])
            self._time = notes["time"]
        self._outputs = multiples(output_interval(table), table.end)
        self._pending = deque(time for time in self._outputs if time >= self._time)
        control = reactor.case.control if reactor.controller else None
        self._samples = multiples((control and control.sample_time) or table.end, table.end)[:-1]
        if self._time in self._samples:
            reactor.sample(self._time, self._unknowns)
        self._last, self._work = (
            observer.snapshot(self._time, self._unknowns),
            self._unknowns.copy(),
        )
        self._accounts = Accounts(reactor, self._last.reading, observer.volume)
        self._integrator = _integrator(reactor, table.tolerance)
        if notes:
            self._accounts.restore(notes)
            self._integrator.steps = notes["steps"]

    def run(self, progress: Callable[[float], None] | None = None) -> Snapshot:
        """Return the last state. The summary is filled in however far the run gets."""
        recorder, due = self._recorder, clock.monotonic() + _CHECKPOINT_SECONDS
        with recorder.timed("transient"):
            with recorder.timed("output"):
                kept = len(self._outputs) - len(self._pending)
                recorder.begin(self._grid, self._last, len(self._outputs), kept)
                if self._pending[0] == self._time:
                    self._record(self._pending.popleft(), self._last)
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
                self._summarise()
        for warning in control_warnings(self._accounts.watch, self._last):
            recorder.warn(warning)
        return self._last

    def _steps(self) -> Iterator[Step]:
        """Yield the steps. A sampled controller acts between two of them."""
        first = self._time
        stops = [first, *(time for time in [*self._samples, self._end] if time > first)]
        for start, stop in itertools.pairwise(stops):
            if start > first:
                self._reactor.sample(start, self._unknowns)
            yield from self._integrator.advance(self._unknowns, start, stop, self._outputs)

    def _follow(self, step: Step) -> None:
        """Book a step, and record the output times within it."""
        observer, watch, ledger = self._observer, self._accounts.watch, self._accounts.ledger
        self._time = end = step.times[-1]
        if len(step.times) == 2:
            step.interpolate(step.times[0], self._work)
            first = observer.reading(step.times[0], self._work)
            ledger.restart(step.times[0], first.flows)
            watch.note(step.times[0], first)
        reading = observer.reading(step.input_time, self._unknowns)
        ledger.open_step(step.times, reading.flows)
        # An output at the very end of a step waits for the next, to show the jacket set then.
        while self._pending and (self._pending[0] < end or end == self._end):
            with self._recorder.timed("output"):
                time = self._pending.popleft()
                step.interpolate(time, self._work)
                self._record(time, observer.snapshot(time, self._work))
        watch.note(end, reading)
        ledger.close_step()

    def _record(self, time: float, snapshot: Snapshot) -> None:
        self._accounts.note_output(time, snapshot)
        self._recorder.record(time, snapshot)
        self._last = snapshot

    def _save(self) -> float:
        """Write a checkpoint, and return the clock's time at which the next is due."""
        started, recorder = clock.monotonic(), self._recorder
        if recorder.folder:
            values, controller = self._reactor.memory(self._unknowns)
            notes = {
                "time": self._time,
                "steps": self._integrator.steps,
                "controller": controller,
                "warnings": recorder.warnings,
                **self._accounts.to_notes(),
            }
            # Every rank holds the whole of a tank, but only one writes it.
            rows = slice(None if self._grid or recorder.comm.rank == 0 else 0)
            with recorder.timed("output"):
                recorder.save(self._points[rows], Checkpoint(values[rows], notes))
        now = clock.monotonic()
        return now + max(_CHECKPOINT_SECONDS, (now - started) / _CHECKPOINT_SHARE)

    def _explain(self, error: IntegrationError) -> str:
        place = self._observer.fastest_place(error.time, self._unknowns)
        near, folder = "" if place is None else f", near x = {place:.4g} m", self._recorder.folder
        return (
            f"The run failed at t = {error.time:.6g} s{near}: {error}. "
            + failure_advice(self._reactor, self._unknowns)
            + (f" The results so far are in {folder}." if folder else "")
        )

    def _summarise(self) -> None:
        case, recorder = self._reactor.case, self._recorder
        recorder.tabulate("profile", profile_table(case, self._last.profiles))
        recorder.note({"steps": self._integrator.steps})
        recorder.note({"linear_iterations": self._integrator.linear_iterations})
        recorder.note(self._accounts.figures(finished=not self._pending))
        for warning in bound_warnings(case, self._accounts.watch):
            recorder.warn(warning)


def _integrator(reactor: Reactor, tolerance: float) -> Integrator:
    scaled = absolute_tolerances(reactor.case) / reactor.scaling.scales[:-1]
    absolute, share = (
        [*scaled, *[1e-2 * tolerance] * (reactor.width - len(scaled))],
        reactor.tolerance_share,
    )
    # A singular law chatters with tiny steps that all succeed, so it is stopped sooner.
    patience = Patience(500, 1e-2) if has_singular_law(reactor.case) else Patience()
    return Integrator(reactor, share * tolerance, [share * each for each in absolute], patience)
