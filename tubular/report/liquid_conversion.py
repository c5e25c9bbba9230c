"""A liquid's conversion along a tube. It is not stored, since the concentrations tell it."""

import math
from typing import Any

import numpy as np

from tubular.arrays import Floats
from tubular.case.feed import fed_amounts, feed_stream
from tubular.case.signals import Series
from tubular.report.view import View
from tubular.results.tables import Table


def liquid_conversions(view: View, profiles: Table, times: Floats) -> Table:
    """Return 1 - c/c_feed by reactant, or 0 while none is fed, as the history has it.

    The profiles have a row for each of `times`, which are among the history's.
    """
    if not (reactants := view.by_species(view.history, "conversion_NAME")):
        return {}
    feeds = [_feed(view, row) for row in view.history["time"].searchsorted(times)]
    conversions = {}
    for name in reactants:
        fed = np.array([[feed[name]] for feed in feeds])
        held = profiles[f"c_{name}"]
        conversions[name] = 1 - np.divide(held, fed, out=np.ones(held.shape), where=fed > 0)
    return conversions


def _feed(view: View, row: int) -> dict[str, float]:
    """Return the feed's concentrations at a row of the history, in mol/m^3."""
    case = view.case
    # Steady states have the feed as it is before any change.
    time = -math.inf if view.result.steady_states else view.history["time"][row]

    def now(signal: Any) -> Any:
        return signal.at(time) if isinstance(signal, Series) else signal

    def total(pattern: str) -> float:
        return sum(column[row] for column in view.by_species(view.history, pattern).values())

    # The outlet tells the flow best, since a mesh's cross-section is not quite the case's.
    leaving = total("c_NAME_outlet")
    flow = total("F_NAME_outlet") / leaving if leaving else now(case.given_flow)
    amounts = [now(each) for each in fed_amounts(case)]
    stream = feed_stream(case, amounts, now(case.feed.temperature), flow)
    return dict(zip(case.species, stream.state.concentrations, strict=True))
