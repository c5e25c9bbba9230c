"""The polynomial through values at a few times."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from tubular.arrays import Floats

_GAUSS_OFFSET = 0.5 / math.sqrt(3)


def lagrange_weights(times: Sequence[float], time: float) -> list[float]:
    """Return the weight of each time's value in the polynomial's value at `time`."""
    weights = []
    for own in times:
        weight = 1.0
        for other in times:
            if other != own:
                weight *= (time - other) / (own - other)
        weights.append(weight)
    return weights


def integral_weights(times: Sequence[float], start: float, end: float) -> list[float]:
    """Return the weight of each time's value in the polynomial's integral, by Gauss's rule."""
    middle, length = (start + end) / 2, end - start
    early = lagrange_weights(times, middle - _GAUSS_OFFSET * length)
    late = lagrange_weights(times, middle + _GAUSS_OFFSET * length)
    return [(first + second) * length / 2 for first, second in zip(early, late, strict=True)]


def lagrange_table(knots: Floats, points: Floats) -> Floats:
    """Return `lagrange_weights` for each row of knots, at its own point. A NaN is no knot."""
    weights = np.where(np.isnan(knots), 0.0, 1.0)
    for own, other in itertools.permutations(range(knots.shape[1]), 2):
        factors = (points - knots[:, other]) / (knots[:, own] - knots[:, other])
        weights[:, own] *= np.where(np.isnan(factors), 1.0, factors)
    return weights
