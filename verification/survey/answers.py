"""What is compared: named arrays, how far two sets of them lie apart, and their limit."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from verification.survey.problem import Problem, UnprovenError

PLACES = np.linspace(0, 1, 101)
"""Those of a profile as shares of the length, and those of a history as shares of the run."""

Answer = dict[str, np.ndarray]
"""A steady state, or a run's histories and last profile, by the names of the results' columns."""

# As shares of the allowed error: what a reference aims at, and what it must reach.
_AIM = 0.05
_PROOF = 0.2


class Error(NamedTuple):
    """In K, and in mol/m^3."""

    temperature: float
    concentration: float

    def share_of(self, other: "Error") -> float:
        """Return the larger of the two ratios."""
        return float(np.max(np.divide(self, other)))


def allowed_error(problem: Problem) -> Error:
    """Return 0.1 K, and 0.1 % of the feed of the first solute."""
    return Error(0.1, 1e-3 * problem.feed[0])


def distance(answer: Answer, reference: Answer) -> Error:
    """Return the largest differences. A NaN in the reference marks a point that is not judged."""
    temperatures = [0.0]
    concentrations = [0.0]
    for name, expected in reference.items():
        differences = np.nan_to_num(np.abs(answer[name] - expected), nan=np.inf)
        largest = differences.max(initial=0, where=~np.isnan(expected))
        (temperatures if name.startswith("T") else concentrations).append(float(largest))
    return Error(max(temperatures), max(concentrations))


def converged(problem: Problem, levels: Iterable[Answer], gain: float) -> tuple[Answer, Error]:
    """Return the limit of ever finer answers, and its error.

    `gain` is the factor by which each level's error should be smaller, for Richardson's
    extrapolation. The error is the last change, so it is more nearly that of the level before.

    Raises:
        UnprovenError: If the levels end before they agree.
    """
    allowed = allowed_error(problem)
    coarse = limit = None
    error = Error(np.inf, np.inf)
    reason = "its finest level is reached"
    try:
        for fine in levels:
            if coarse:
                earlier = limit
                limit = {
                    name: fine[name] + (fine[name] - coarse[name]) / (gain - 1) for name in fine
                }
                changes = [distance(coarse, fine), *([distance(earlier, limit)] if earlier else [])]
                error = min(changes, key=lambda change: change.share_of(allowed))
                if error.share_of(allowed) < _AIM:
                    break
            coarse = fine
    except UnprovenError as failure:
        reason = str(failure)
    if error.share_of(allowed) > _PROOF:
        raise UnprovenError(
            f"{reason}, with the last change at {error.temperature:.2g} K "
            f"and {error.concentration:.2g} mol/m³"
        )
    return limit, error
