"""Finds a case's steady states, and picks one as a start or a target."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any

from petsc4py import PETSc

from tubular.case.case import BaseCase, refusal, steady_variant
from tubular.control.own_law import Law
from tubular.errors import SolverError
from tubular.reactors.reactor import Reactor, Target
from tubular.results.recorder import Recorder
from tubular.solvers.steady import Search, polish
from tubular.thermo.state import State


def describe(reactor: Reactor, recorder: Recorder) -> None:
    """Note the size of the problem, and any doubts about it."""
    recorder.note(reactor.description)
    for warning in reactor.warnings:
        recorder.warn(warning)


def nearest(reactor: Reactor, states: list[PETSc.Vec]) -> PETSc.Vec:
    """Return the state whose outlet is nearest to `steady.near`, or else the coldest."""
    near = reactor.case.steady.near or 0.0
    return min(states, key=lambda state: abs(reactor.outlet_temperature(state) - near))


class SteadyStates(ABC):
    """Makes one study's reactors, and finds the states that a case's `{changes}` tables ask for.

    A state that has been found on one mesh is polished on the next, not sought again.
    """

    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self._known: dict[str, tuple[Reactor, PETSc.Vec]] = {}

    @abstractmethod
    def open_loop(self, case: Any, varied: Collection[str] = ()) -> Reactor:
        """Return a variant of the study's case with no controller."""

    @abstractmethod
    def closed_loop(self, case: Any, law: Law | None) -> Reactor:
        """Return the case with its target and its controller, or with `law` in place of that."""

    @abstractmethod
    def search(self, reactor: Any) -> Search:
        """Return a reactor's steady states."""

    def carry(self, source: Any, unknowns: PETSc.Vec, to: Any) -> PETSc.Vec:
        """Return one reactor's state as the unknowns of another."""
        return to.vector(source.state(unknowns))

    def all_of(self, reactor: Reactor) -> list[PETSc.Vec]:
        """Return the open-loop steady states, coldest outlet first.

        Raises:
            SolverError: If none is found.
        """
        describe(reactor, self.recorder)
        with self.recorder.timed("steady"):
            states, shortfall = self.search(reactor)
        if not states:
            advice = "See with `check` that the rates are as meant."
            if reactor.dimension:
                advice = f"A front thinner than the cells does this: raise mesh.cells. {advice}"
            reason = shortfall or "the branch from no reaction has none"
            raise SolverError(f"No steady state was found: {reason}. {advice}")
        if shortfall:
            self.recorder.warn(f"There may be more steady states, since {shortfall}.")
        return sorted(states, key=reactor.outlet_temperature)

    def start(self, case: BaseCase) -> State:
        """Return the state in which a run starts."""
        if case.initial.steady is None:
            return case.initial_state()
        reactor, unknowns = self.pick(case, "initial.steady", case.initial.steady)
        return reactor.state(unknowns)

    def target(self, case: Any) -> Target:
        """Return the case's target, or with no `control` table its own steady state."""
        reactor, unknowns = self.pick_target(case)
        return Target(reactor.state(unknowns), {})

    def pick_target(self, case: BaseCase) -> tuple[Reactor, PETSc.Vec]:
        """Return the open-loop reactor of the case's target, and that state."""
        if case.control:
            return self.pick(case, "control.target", case.control.target)
        return self.pick(case, "", {})

    def pick(
        self, case: BaseCase, key: str, changes: Mapping[str, Any]
    ) -> tuple[Reactor, PETSc.Vec]:
        """Return the open-loop reactor that the table at `key` describes, and its steady state.

        Raises:
            InputError: If there are several states, and `steady.near` picks none.
        """
        variant = steady_variant(case, changes)
        reactor = self.open_loop(variant)
        identity = variant.model_dump_json(exclude={"mesh"})
        polished = []
        if identity in self._known:
            with self.recorder.timed("steady"):
                polished = polish(reactor, [self.carry(*self._known[identity], reactor)])
        self._known[identity] = reactor, polished[0] if polished else self._choose(reactor, key)
        return self._known[identity]

    def _choose(self, reactor: Reactor, key: str) -> PETSc.Vec:
        states = self.all_of(reactor)
        if len(states) > 1 and reactor.case.steady.near is None:
            outlets = [reactor.outlet_temperature(state) for state in states]
            listed = ", ".join(f"{outlet:.2f} K" for outlet in outlets)
            choice = f"{key}.steady.near={outlets[-1]:.1f}".lstrip(".")
            message = (
                f"there are {len(states)} steady states, with outlets at {listed}; pick one, as "
                f"in --set {choice}"
            )
            raise refusal(reactor.case, key or "steady.near", message)
        return nearest(reactor, states)
