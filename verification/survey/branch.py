"""Follows a tube's steady states as all rates are multiplied by an activity, round every fold.

The mesh is fitted again at each step. The predictor extrapolates the cells' widths with their
states, so that a thin front can travel many times its thickness in one step.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dgbsv

from verification.survey.problem import TEMPERATURE, Problem, UnprovenError
from verification.survey.volumes import Volumes, first_volumes

_MOST_STEPS = 1000
_ACTIVITY_WEIGHT = 0.1
"""A change of 1 in the activity's logarithm counts as much as this relative change of the state."""


@dataclass(frozen=True)
class Point:
    """States on a mesh. The case's own rates have a `log_activity` of 0.

    Attributes:
        response: The states' derivative by `log_activity`.
        sign: That of the Jacobian's determinant, which changes at each fold.
    """

    volumes: Volumes
    states: np.ndarray
    log_activity: float
    response: np.ndarray | None = None
    sign: int = 0

    def on(self, volumes: Volumes) -> np.ndarray:
        """Return the states in other cells."""
        return self.volumes.curve(self.states, volumes.problem.feed)(volumes.centres)

    def refitted(self, count: int) -> "Point":
        """Return the point, interpolated to a mesh that fits it."""
        detail = self.volumes.detail(self.states, math.exp(self.log_activity))
        volumes = self.volumes.fitted(detail, count)
        return Point(volumes, self.on(volumes), self.log_activity)

    def product(self, first: np.ndarray, second: np.ndarray) -> float:
        """Return the scalar product of two changes of the states. A trace counts for little."""
        problem = self.volumes.problem
        scale = np.full(len(problem.names), problem.concentration)
        scale[TEMPERATURE] = problem.sizes[TEMPERATURE]
        return float(np.vdot(first / scale, second / scale)) / len(first)

    def length(self, change: np.ndarray, activity_change: float) -> float:
        """Return the size of a change of the states and of `log_activity`."""
        return math.sqrt(self.product(change, change) + (_ACTIVITY_WEIGHT * activity_change) ** 2)


def _linearised(point: Point) -> tuple[np.ndarray, Point]:
    """Return Newton's step at a fixed activity, and the point with its response and sign."""
    volumes = point.volumes
    problem = volumes.problem
    states = point.states
    activity = math.exp(point.log_activity)
    count, width = states.shape
    diagonal = 3 * width  # LAPACK's band storage, for 2 cells below the diagonal and 1 above.
    band = np.zeros((5 * width + 1, count, width))
    for offset, slopes in volumes.transport_slopes().items():
        rows = slice(max(-offset, 0), count - max(offset, 0))
        band[diagonal - offset * width, rows.start + offset : rows.stop + offset] = slopes[rows]
    local = problem.jacobian(states, activity) * volumes.widths[:, :, None]
    local *= problem.sizes / problem.sizes[:, None]
    for column in range(width):
        band[diagonal - column : diagonal - column + width, :, column] += local[:, :, column].T
    residual = volumes.transport(states, problem.feed)
    residual += volumes.widths * problem.sources(states, activity)
    by_activity = volumes.widths * problem.bulk_sources(states, activity)
    sides = np.column_stack([(each / problem.sizes).ravel() for each in (residual, by_activity)])
    factors, pivots, solution, _ = dgbsv(2 * width, width, band.reshape(len(band), -1), -sides)
    flips = np.sum(factors[diagonal] > 0) + np.sum(pivots != np.arange(len(pivots)))
    step, response = solution.T.reshape(2, count, width) * problem.sizes
    return step, replace(point, response=response, sign=-1 if flips % 2 else 1)


def corrected(point: Point, *, fixed: bool = False, tolerance: float = 1e-6) -> Point | None:
    """Return the nearest point on the branch, or the one at a `fixed` activity, or else None."""
    problem = point.volumes.problem
    for _ in range(25):
        with np.errstate(all="ignore"):
            step, point = _linearised(point)
            shift = 0.0
            if not fixed:
                shift = -point.product(step, point.response) / point.length(point.response, 1) ** 2
                step = step + shift * point.response
        size = max(np.abs(step / problem.scale(point.states)).max(), _ACTIVITY_WEIGHT * abs(shift))
        if not size < 3:
            return None
        states = point.states + step
        # Newton's method would swing about 0 for ever on a square root, so it stops there.
        swung = (states * point.states < 0) & (np.abs(step) > 1e-7 * problem.sizes)
        states[swung & problem.has_root] = 0.0
        if states[:, TEMPERATURE].min() < 100:
            return None
        point = replace(point, states=states, log_activity=point.log_activity + shift)
        if size < tolerance:
            return point
    return None


def _blend(first: Point, second: Point, share: float) -> Point:
    """Return the point at a share of the way from one to another, cell by cell."""
    widths = first.volumes.widths * (second.volumes.widths / first.volumes.widths) ** share
    edges = np.append(0, np.cumsum(widths))
    return Point(
        Volumes(first.volumes.problem, edges / edges[-1]),
        first.states + share * (second.states - first.states),
        first.log_activity + share * (second.log_activity - first.log_activity),
    )


def _settled(guess: Point) -> Point | None:
    """Return the point on the branch near a guess, on a mesh that fits it."""
    point = corrected(guess, tolerance=1e-4)
    return point and corrected(point.refitted(len(point.states)), tolerance=1e-5)


def _guesses(before: Point | None, point: Point, heading: int, stretch: float) -> Iterator[Point]:
    """Yield ever shorter steps: along the last one, and then along the tangent in fixed cells."""
    if before:
        for share in (stretch, stretch / 2, stretch / 5):
            yield _blend(before, point, 1 + share)
    for length in 0.06 / 3.0 ** np.arange(8):
        shift = heading * point.sign * length / point.length(point.response, 1)
        yield Point(
            point.volumes, point.states + shift * point.response, point.log_activity + shift
        )


def _strain(point: Point, guess: Point, found: Point, heading: int) -> float:
    """Return how hard a step was. One above 1 may have left the branch, or skipped two states."""
    change = found.states - point.on(found.volumes)
    shift = found.log_activity - point.log_activity
    along = found.product(change, found.response) + _ACTIVITY_WEIGHT**2 * shift
    if heading * found.sign * along <= 0:
        return math.inf
    nearest = min(abs(point.log_activity), abs(found.log_activity))
    miss = found.length(
        found.states - guess.on(found.volumes), found.log_activity - guess.log_activity
    )
    strains = [miss / 0.04, abs(shift) / (0.2 + nearest / 2)]
    if found.sign != point.sign:
        strains.append(found.length(change, shift) / (0.003 + nearest / 2))
    return max(strains)


def follow(point: Point, heading: int, boldness: float = 1.0) -> Iterator[tuple[Point, Point]]:
    """Yield the two ends of each step. The activity rises while `sign` equals `heading`."""
    before = None
    stretch = 1.0
    for _ in range(_MOST_STEPS):
        for guess in _guesses(before, point, heading, stretch):
            found = _settled(guess)
            if found and (strain := _strain(point, guess, found, heading) / boldness) < 1:
                break
        else:
            break
        yield point, found
        before = point
        point = found
        stretch = float(np.clip(0.85 / math.sqrt(strain + 1e-9), 0.6, 2))
    raise UnprovenError(f"the branch is lost at an activity of {math.exp(point.log_activity):.3g}")


def _crossing(first: Point, second: Point) -> Point:
    """Return the state at the case's own rates, between the two ends of a step."""
    for _ in range(40):
        share = first.log_activity / (first.log_activity - second.log_activity)
        guess = replace(_blend(first, second, share), log_activity=0.0)
        found = corrected(guess, fixed=True, tolerance=1e-8)
        if found and found.length(found.states - guess.states, 0) < 0.01:
            return found
        middle = _settled(_blend(first, second, float(np.clip(share, 0.2, 0.8))))
        if not middle:
            break
        if middle.log_activity * first.log_activity > 0:
            first = middle
        else:
            second = middle
    raise UnprovenError("a state on the branch could not be located")


def steady_states(problem: Problem, count: int, boldness: float) -> list[Point]:
    """Return the states that the branch passes, from next to no reaction until all is spent."""
    worst = np.full(len(problem.names), problem.concentration)
    worst = np.where(problem.is_trace, problem.feed, worst)
    worst[TEMPERATURE] = problem.temperature_range()[1]
    fastest = problem.rates(worst).max() / problem.concentration / problem.dilution
    start = Point(
        first_volumes(problem, count),
        np.tile(problem.feed, (count, 1)),
        -math.log(3 + 100 * fastest),
    )
    for _ in range(4):
        start = corrected(start.refitted(count), fixed=True)
        if not start:
            raise UnprovenError("the branch has no start")
    found = []
    for before, point in follow(start, start.sign, boldness):
        if before.log_activity * point.log_activity < 0:
            found.append(_crossing(before, point))
        rising = point.log_activity > 0 and point.sign == start.sign
        if rising and problem.is_spent(point.states, math.exp(point.log_activity)):
            break
    return found


def refined(point: Point, count: int) -> Point:
    """Return a state at the case's own rates, on a fitted mesh of `count` cells."""
    guess = point.refitted(count)
    found = corrected(guess, fixed=True, tolerance=1e-8)
    if found and found.length(found.states - guess.states, 0) < 0.003:
        return found
    # A thin front has moved with the mesh, so go back to the case's rates along the branch.
    if start := _settled(guess):
        heading = -start.sign if start.log_activity > 0 else start.sign
        for before, after in follow(start, heading):
            if before.log_activity * after.log_activity <= 0:
                return _crossing(before, after)
            if abs(after.log_activity) > 0.1:
                break
    raise UnprovenError(f"a state is lost on {count} cells")
