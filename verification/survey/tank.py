"""All steady states of a tank, as the roots of one equation in one unknown."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from verification.survey.problem import SOLUTES, TEMPERATURE, Problem, UnprovenError

Curve = Callable[[np.ndarray], np.ndarray]
"""Gives, for each of some numbers, the state that meets all balances but one."""


def steady_states(problem: Problem, samples: int) -> list[np.ndarray]:
    """Return a state for each change of sign among the samples."""
    if np.linalg.matrix_rank(problem.changes) == 1:
        curve, unmet = _by_extent(problem)
        numbers = np.linspace(-80, 80, samples)
    else:
        curve, unmet = _by_temperature(problem)
        numbers = np.linspace(*problem.temperature_range(), samples)

    def imbalance(numbers: np.ndarray) -> np.ndarray:
        return _imbalances(problem, curve(np.atleast_1d(numbers)))[:, unmet]

    changes = np.flatnonzero(np.diff(imbalance(numbers) > 0))
    roots = [brentq(lambda at: imbalance(at)[0], *numbers[[at, at + 1]]) for at in changes]
    return list(curve(np.array(roots)))


def _imbalances(problem: Problem, states: np.ndarray) -> np.ndarray:
    return problem.dilution * (problem.feed - states) + problem.sources(states)


def _by_extent(problem: Problem) -> tuple[Curve, int]:
    """With one stoichiometry, the extent gives the state. It goes by its logit, for its ends."""
    changes = problem.changes[0]
    reactants = np.flatnonzero(changes[SOLUTES] < 0)
    most = np.min(problem.feed[reactants] / -changes[reactants])
    spent = np.maximum(problem.feed + most * changes, 0)
    kept = problem.dilution / (problem.dilution + problem.cooling)

    def curve(logits: np.ndarray) -> np.ndarray:
        states = np.outer(expit(-logits), problem.feed) + np.outer(expit(logits), spent)
        states[:, TEMPERATURE] = problem.jacket + kept * (states[:, TEMPERATURE] - problem.jacket)
        return states

    return curve, int(changes[SOLUTES].argmax())


def _by_temperature(problem: Problem) -> tuple[Curve, int]:
    """Without autocatalysis, each temperature has one composition, which Newton's method finds."""
    if any(each.changes[solute] > 0 for each in problem.reactions for solute in each.orders):
        raise UnprovenError("an autocatalysis with several stoichiometries is not known")
    washout = problem.dilution * np.eye(len(problem.names))

    def curve(temperatures: np.ndarray) -> np.ndarray:
        states = np.tile(problem.feed, (len(temperatures), 1))
        states[:, TEMPERATURE] = temperatures
        for _ in range(50):
            slopes = (washout - problem.jacobian(states))[:, SOLUTES, SOLUTES]
            step = np.linalg.solve(slopes, _imbalances(problem, states)[:, SOLUTES, None])[..., 0]
            states[:, SOLUTES] += step
            if np.abs(step / problem.sizes[SOLUTES]).max(initial=0) < 1e-12:
                return states
        raise UnprovenError("a composition did not converge")

    return curve, TEMPERATURE
