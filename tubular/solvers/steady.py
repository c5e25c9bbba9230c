"""Finds steady states with no guess, on the branch that grows from no reaction."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from petsc4py import PETSc

from tubular.errors import SolverError
from tubular.model.plant import RATE_FACTOR
from tubular.solvers.continuation import Branch, BranchError, Point
from tubular.solvers.corrector import Path
from tubular.solvers.newton import solve_steady
from tubular.solvers.system import STEADY, System

_FIRST_CHANGE = 1e-3
_SURE_FACTOR, _LAST_FACTOR = 10.0, 1e10
_LARGEST_STEP = 2.0
_SAME_STATE = 1e-7
_HASTENING = Path(RATE_FACTOR, 1.0, math.e, logarithmic=True)


class ReactingSystem(System, Protocol):
    """A system whose parameter `RATE_FACTOR` multiplies the rates of all reactions."""

    def is_resolved(self, unknowns: PETSc.Vec) -> bool:
        """Say whether the state is a fair picture of the reactor, and no artefact of a mesh."""


class Search(NamedTuple):
    """The steady states found, and, if the search ended too early, where and why."""

    states: list[PETSc.Vec]
    shortfall: str | None


def search_steady_states(system: ReactingSystem, guess: PETSc.Vec) -> Search:
    """Return the steady states on the branch, given a guess at the state with no reaction.

    The rates are raised from almost nothing to far beyond their own values, since a branch may
    come back from there as a middle and a hot state.

    Raises:
        SolverError: If there is no steady state even with no reaction.
    """
    start = guess.copy()
    system.set(RATE_FACTOR, 0.0)
    solved = solve_steady(system, start)
    system.set(RATE_FACTOR, 1.0)
    if not solved:
        raise SolverError("Newton's method finds no steady state even with the reactions off")
    if system.by_parameter(RATE_FACTOR, STEADY, start).norm() == 0:
        return Search([start], None)
    first = _first_factor(system, start)
    guesses: list[PETSc.Vec] = []
    reached, returning, reason = first, False, ""
    with Branch(system, _HASTENING, start, math.log(first)) as branch:
        try:
            for earlier, later in itertools.pairwise(branch.follow(_LARGEST_STEP)):
                guesses += [point.unknowns for point in _crossings(branch, earlier, later)]
                reached, returning = math.exp(later.parameter), later.tangent.parameter < 0
                # Beyond a front that the mesh cannot resolve, the branch's folds are artefacts.
                if guesses and not system.is_resolved(later.unknowns):
                    reason = "the mesh does not resolve the reaction front there"
                if reason or reached > _LAST_FACTOR:
                    break
        except BranchError as error:
            reason = str(error)
    system.set(RATE_FACTOR, 1.0)
    shortfall = f"the search ended at {reached:.3g} times the reaction rates: {reason}"
    return Search(
        polish(system, guesses), shortfall if returning or reached < _SURE_FACTOR else None
    )


def polish(system: System, guesses: list[PETSc.Vec]) -> list[PETSc.Vec]:
    """Return the distinct steady states that Newton's method reaches from the guesses."""
    states: list[PETSc.Vec] = []
    for unknowns in guesses:
        if solve_steady(system, unknowns) and all(
            (unknowns - known).norm(PETSc.NormType.INFINITY) > _SAME_STATE for known in states
        ):
            states.append(unknowns)
    return states


def _first_factor(system: ReactingSystem, start: PETSc.Vec) -> float:
    """Return a factor on the rates at which the reactions change the state only a little."""
    rate = start.duplicate()
    system.rate(STEADY, start, rate)
    change = float(rate.norm(PETSc.NormType.INFINITY)) * system.time_scale
    if not math.isfinite(change):
        raise SolverError("a reaction rate is not finite; check its constants and their units")
    return _FIRST_CHANGE / max(change, 1.0)


def _crossings(branch: Branch, first: Point, second: Point) -> Iterator[Point]:
    """Yield the points between two neighbours at which the rates have their own values."""
    within_reach = abs(first.parameter) < 2 * first.position.distance(second.position)
    fold = branch.fold_between(first, second) if within_reach else None
    for start, end in itertools.pairwise([first, fold, second] if fold else [first, second]):
        if (start.parameter < 0) != (end.parameter < 0):
            yield branch.locate(start, end, lambda point: point.parameter)
