"""The polynomial through values at a few times."""

import math

import numpy as np

from tubular.arrays import Floats, Integers

_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)


def lagrange_table(knots: Floats, points: Floats) -> Floats:
    """Return each knot's weight in the polynomial's value, for each row of knots and its point.

    A NaN is no knot. Several rows of points give a table each.
    """
    own = np.ascontiguousarray(knots.T)
    gaps = own[None] - own[:, None]
    is_other = np.abs(gaps) > 0
    distances = (points[..., None, :] - own)[..., None, :]
    factors = np.where(is_other, distances / np.where(is_other, gaps, 1.0), 1.0)
    return (factors.prod(axis=-3) * (own == own)).swapaxes(-1, -2)


def recent_rows(last: Integers, count: int, earliest: Integers | int = 0) -> Integers:
    """Return so many rows up to each of some, with -1 for those before the earliest."""
    rows = last[:, None] - np.arange(count)
    return np.where(rows >= np.asarray(earliest)[..., None], rows, -1)


def interpolated(knots: Floats, rows: Floats, times: Floats, count: int) -> Floats:
    """Return a row for each time, from so many rows up to that of the knot after it."""
    used = recent_rows(_ends_after(knots, times), count)
    return _combined(lagrange_table(np.append(knots, np.nan)[used], times), rows, used)


def osculated(knots: Floats, rows: Floats, slopes: Floats, times: Floats, count: int) -> Floats:
    """Do as `interpolated`, with Hermite's polynomial, which has the rows' slopes too."""
    used = recent_rows(_ends_after(knots, times), count)
    own = np.append(knots, np.nan)[used]
    gaps = own[:, :, None] - own[:, None]
    rises = np.divide(1.0, gaps, out=np.zeros(gaps.shape), where=np.abs(gaps) > 0).sum(axis=2)
    squares = lagrange_table(own, times) ** 2
    of_slopes = np.where(used < 0, 0.0, (times[:, None] - own) * squares)
    return _combined(squares - 2 * rises * of_slopes, rows, used) + _combined(
        of_slopes, slopes, used
    )


def integrated(knots: Floats, rows: Floats, times: Floats, count: int) -> tuple[Integers, Floats]:
    """Return the knot before each time, and the integral of such rows from there to the time."""
    ends = _ends_after(knots, times)
    starts, used = knots[ends - 1], recent_rows(ends, count)
    lengths, own = times - starts, np.append(knots, np.nan)[used]
    early, late = lagrange_table(own, starts + lengths * _GAUSS_POINTS[:, None])
    return ends - 1, _combined((early + late) * lengths[:, None] / 2, rows, used)


def _ends_after(knots: Floats, times: Floats) -> Integers:
    return np.minimum(np.maximum(knots.searchsorted(times), 1), len(knots) - 1)


def _combined(weights: Floats, rows: Floats, used: Integers) -> Floats:
    return np.asarray((weights[:, None] @ rows[np.maximum(used, 0)])[:, 0])
