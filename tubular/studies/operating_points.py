"""Finds a case's steady states, and picks one as a start or a target."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from petsc4py import PETSc

from tubular.case.case import BaseCase, refusal, steady_variant
from tubular.errors import SolverError
from tubular.results.recorder import Recorder
from tubular.solvers.steady import polish
from tubular.studies.reactor import Model, Reactor
from tubular.thermo.state import State


class OperatingPoint(NamedTuple):
    """A steady state, and its outlet temperature, in K."""

    outlet_temperature: float
    unknowns: PETSc.Vec


def describe(reactor: Reactor, recorder: Recorder) -> None:
    """Note the size of the problem, and any doubts about it."""
    recorder.note(reactor.description)
    for warning in reactor.warnings:
        recorder.warn(warning)


def operating_points(model: Model, reactor: Reactor, recorder: Recorder) -> list[OperatingPoint]:
    """Return the open-loop steady states, coldest outlet first.

    Raises:
        SolverError: If none is found.
    """
    describe(reactor, recorder)
    with recorder.timed("steady"):
        states, shortfall = model.search(reactor)
    if not states:
        front = "A front that is thinner than the cells does this: raise mesh.cells. "
        raise SolverError(
            f"No steady state was found: {shortfall or 'the branch from no reaction has none'}. "
            f"{front * (reactor.dimension > 0)}See with `check` that the rates are as meant."
        )
    if shortfall:
        recorder.warn(f"There may be more steady states, since {shortfall}.")
    points = [OperatingPoint(reactor.outlet_temperature(state), state) for state in states]
    return sorted(points, key=lambda point: point.outlet_temperature)


def nearest(points: list[OperatingPoint], near: float | None) -> OperatingPoint:
    """Return the point whose outlet is nearest to a temperature, or else the coldest."""
    return min(points, key=lambda point: abs(point.outlet_temperature - (near or 0.0)))


class SteadyStates:
    """Finds the steady states that a case's `{changes}` tables ask for.

    A state that has been found on one mesh is polished on the next, not sought again.
    """

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._known: dict[str, tuple[Reactor, PETSc.Vec]] = {}

    def start(self, model: Model, case: BaseCase) -> State:
        """Return the state in which a run starts."""
        if case.initial.steady is None:
            return case.initial_state()
        reactor, unknowns = self.pick(model, case, "initial.steady", case.initial.steady)
        return reactor.state(unknowns)

    def pick_target(self, model: Model, case: BaseCase) -> tuple[Reactor, PETSc.Vec]:
        """Return the case's target, or with no `control` table its own steady state."""
        if case.control:
            return self.pick(model, case, "control.target", case.control.target)
        return self.pick(model, case, "", {})

    def pick(
        self, model: Model, case: BaseCase, key: str, changes: Mapping[str, Any]
    ) -> tuple[Reactor, PETSc.Vec]:
        """Return the open-loop reactor that the table at `key` describes, and its steady state.

        Raises:
            InputError: If there are several states, and `steady.near` picks none.
        """
        variant, polished = steady_variant(case, changes), []
        reactor, identity = model.open_loop(variant), variant.model_dump_json(exclude={"mesh"})
        if identity in self._known:
            with self._recorder.timed("steady"):
                polished = polish(reactor, [model.carry(*self._known[identity], reactor)])
        unknowns = polished[0] if polished else self._choose(model, reactor, key)
        self._known[identity] = reactor, unknowns
        return reactor, unknowns

    def _choose(self, model: Model, reactor: Reactor, key: str) -> PETSc.Vec:
        points, near = operating_points(model, reactor, self._recorder), reactor.case.steady.near
        if len(points) > 1 and near is None:
            outlets = ", ".join(f"{point.outlet_temperature:.2f} K" for point in points)
            choice = f"{key}.steady.near={points[-1].outlet_temperature:.1f}".lstrip(".")
            raise refusal(
                reactor.case,
                key or "steady.near",
                f"there are {len(points)} steady states, with outlets at {outlets}; pick one, as "
                f"in --set {choice}",
            )
        return nearest(points, near).unknowns
