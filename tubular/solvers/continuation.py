"""Follows a branch of steady states round its folds, by pseudo-arclength continuation."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from petsc4py import PETSc

from tubular.errors import SolverError
from tubular.solvers.corrector import Corrector, Path, Position
from tubular.solvers.system import System

_LARGEST_STATE_STEP = 0.04
_UNBOUNDED = 1e3
_LARGEST_TURN = 0.3
_SMALLEST_STEP = 1e-9
_MOST_STEPS = 3000


class BranchError(SolverError):
    """The branch cannot be followed further."""


@dataclass(frozen=True)
class Point:
    """A steady state on a branch, with the unit tangent that points onward."""

    position: Position
    tangent: Position

    @property
    def parameter(self) -> float:
        """The parameter's value."""
        return self.position.parameter

    @property
    def unknowns(self) -> PETSc.Vec:
        """The steady state."""
        return self.position.unknowns


class Branch:
    """The steady states along a path that are connected to one of them. Use it in `with`."""

    def __init__(
        self,
        system: System,
        path: Path,
        unknowns: PETSc.Vec,
        parameter: float,
        bounds: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        self._bounds = bounds
        self._corrector = Corrector(system, path)
        self._start = Position(unknowns, parameter)

    def __enter__(self) -> "Branch":
        """Return the branch."""
        return self

    def __exit__(self, *_: object) -> None:
        """Free the solvers."""
        self._corrector.close()

    def follow(self, largest_step: float) -> Iterator[Point]:
        """Yield the start, then point after point, at first inwards, until one lies on a bound.

        Raises:
            BranchError: If no step succeeds, or the branch does not end.
        """
        inwards = -1.0 if self._start.parameter == self._bounds[1] else 1.0
        found = self._at_parameter(self._start, inwards)
        if found is None:
            raise BranchError("Newton's method does not converge at its start")
        point, step = Point(*found), largest_step
        for taken in range(_MOST_STEPS):
            yield point
            if taken and point.parameter in self._bounds:
                return
            if _reach(point) > _LARGEST_STATE_STEP * _UNBOUNDED:
                raise BranchError("the state grows without bound")
            state_speed = math.sqrt(max(1 - point.tangent.parameter**2, 1e-12))
            longest = largest_step / max(abs(point.tangent.parameter), 1e-12)
            point, step = self._advance(point, min(step, _reach(point) / state_speed, longest))
        raise BranchError(f"it has not ended after {_MOST_STEPS} steps")

    def locate(self, first: Point, second: Point, test: Callable[[Point], float]) -> Point:
        """Return the point between two neighbours at which `test`, which changes sign, is zero."""
        length = first.tangent.dot(second.position.moved(-1.0, first.position))
        (kept, kept_value), (last, last_value) = (0.0, test(first)), (length, test(second))
        point = second
        # The Illinois form of false position: it keeps the root bracketed, and is superlinear.
        for _ in range(50):
            if last_value in (0, kept_value):
                break
            distance = last - last_value * (last - kept) / (last_value - kept_value)
            guess = first.position.moved(distance, first.tangent)
            found = self._corrector.correct(guess, first.tangent)
            if found is None:
                break
            point, change = Point(*found), abs(distance - last)
            value = test(point)
            if value * last_value < 0:
                kept, kept_value = last, last_value
            else:
                kept_value /= 2
            last, last_value = distance, value
            if change < 1e-8 * length:
                break
        return point

    def halfway(self, first: Point, second: Point) -> Point:
        """Return the point halfway between two neighbours."""
        middle = first.position.moved(0.5, second.position.moved(-1.0, first.position))
        if found := self._corrector.correct(middle, first.tangent):
            return Point(*found)
        raise BranchError("Newton's method does not converge between two of its points")

    def fold_between(self, first: Point, second: Point) -> Point | None:
        """Return the point between two neighbours where the parameter turns back, if any."""
        if first.tangent.parameter * second.tangent.parameter >= 0:
            return None
        return self.locate(first, second, lambda point: point.tangent.parameter)

    def _at_parameter(self, guess: Position, way: float) -> tuple[Position, Position] | None:
        """Correct with the parameter held. The tangent's parameter gets the sign of `way`."""
        found = self._corrector.correct(
            guess, Position(guess.unknowns * 0.0, math.copysign(1, way))
        )
        return found and (Position(found[0].unknowns, guess.parameter), found[1])

    def _advance(self, point: Point, step: float) -> tuple[Point, float]:
        """Return the next point, and the step to try after it."""
        while step > _SMALLEST_STEP:
            guess = point.position.moved(step, point.tangent)
            lowest, highest = self._bounds
            if lowest < guess.parameter < highest:
                found = self._corrector.correct(guess, point.tangent)
            else:
                bound = min(max(guess.parameter, lowest), highest)
                step = (bound - point.parameter) / point.tangent.parameter
                guess = Position(point.position.moved(step, point.tangent).unknowns, bound)
                found = self._at_parameter(guess, point.tangent.parameter)
            if found and lowest <= found[0].parameter <= highest:
                position, tangent = found
                # A far correction with a like tangent means a jump across a pair of folds.
                miss = position.distance(guess) / min(step, _reach(point))
                turn = max(math.acos(min(tangent.dot(point.tangent), 1.0)), miss)
                if turn < _LARGEST_TURN:
                    growth = min(2.0, 0.7 * _LARGEST_TURN / max(turn, 1e-9))
                    return Point(position, tangent), step * growth
            step /= 2
        raise BranchError("Newton's method does not converge, however short the step")


def _reach(point: Point) -> float:
    """Return how far the state may move in one step, which grows with a state that is large."""
    size = float(point.unknowns.norm()) / math.sqrt(point.unknowns.getSize())
    return _LARGEST_STATE_STEP * max(1.0, size) ** 1.25
