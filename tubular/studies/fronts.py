"""The cells that the front of a jump in the feed will need, before any run has shown it."""

import math
from dataclasses import replace

import numpy as np

from tubular.case import Case
from tubular.case.case import earlier_case
from tubular.case.signals import Series, Signal, values_of
from tubular.meshing.grading import LARGEST_CELL, Grading, Sizes
from tubular.model.characteristics import peclet_numbers, thermal_inertia
from tubular.reactors.resolution import fixed_edges
from tubular.studies.trial import memory, output_interval

_CELL_PER_WIDTH = 1.75


def with_fronts(case: Case, grading: Grading, tolerance: float, most_nodes: float) -> Grading:
    """Return cells that are as fine as some, and that hold such a front to a tolerance too."""
    peclet = peclet_of_jumps(case)
    if peclet is None or not case.mesh.is_axial:
        return grading
    # The front is an error function, whose width grows with the root of the way it has come.
    degree = case.mesh.degree_on(simplices=False)
    reach = min(case.time.end / _passage(case), 1.0) if case.time else 1.0
    places = np.concatenate([[0.0], reach * np.geomspace(1e-10, 0.999, 70), [1.0]])
    widths = np.sqrt(2 * (places + 2e-4 / peclet) / peclet)
    cells = _CELL_PER_WIDTH * degree * tolerance ** (1 / max(degree, 2)) * widths
    most = most_nodes / degree
    cells = cells.clip(0.0 if peclet < math.inf else reach / most, LARGEST_CELL)
    if reach < 1:
        cells[-1] = LARGEST_CELL
    # Nothing disperses through the outlet, so the front makes a layer there as it leaves.
    last = 3 / peclet if reach == 1 and peclet < math.inf else LARGEST_CELL
    several = [
        Sizes(places, cells),
        Sizes(np.array([0.0, 0.8, 1.0]), np.array([LARGEST_CELL, LARGEST_CELL, last])),
        Sizes.of(grading.axial, np.ones(1), 0.0, 1.0),
    ]
    sizes = Sizes.smallest_of(several)
    count = math.ceil(min(sizes.cells, most))
    return replace(grading, axial=sizes.edges(count, fixed_edges(case)))


def peclet_of_jumps(case: Case) -> float | None:
    """Return the largest Péclet number of a field whose feed jumps, at the start or later."""
    earlier = case.remembered(earlier_case)
    before = earlier.first_feed() if earlier else case.initial_state()
    fed, warmth = case.feed_signals().state

    def jumps(signal: Signal, earlier: float) -> bool:
        is_series = isinstance(signal, Series) and len(set(signal.times)) < len(signal.times)
        return is_series or not math.isclose(values_of(signal)[0], earlier)

    mass, heat = peclet_numbers(case)
    if case.is_gas:  # Its temperature changes all its concentrations, but makes no front of them.
        total = sum(values_of(each)[0] for each in fed)
        before = before._replace(
            concentrations=[each * total / sum(before.concentrations) for each in before[0]]
        )
    numbers = (
        [mass] if _shows_the_fluid(case) and any(map(jumps, fed, before.concentrations)) else []
    )
    is_warmed = jumps(warmth, before.temperature) and not case.mixture.isothermal
    return max([*numbers, heat] if is_warmed else numbers, default=None)


def _shows_the_fluid(case: Case) -> bool:
    """Say whether an output can come while a front of the fluid is still in the tube."""
    return case.time is None or output_interval(case.time) <= memory(case)


def _passage(case: Case) -> float:
    """Return the time, in s, in which the fastest front that is seen passes through the tube."""
    return case.residence_time * (1.0 if _shows_the_fluid(case) else thermal_inertia(case))
