"""The routes by which steady states are sought, for a tube on any mesh and for a tank."""

from typing import Any

import numpy as np

from tubular.case.feed import composition_key, fed_amounts
from tubular.case.signals import values_of
from tubular.model.plant import RATE_FACTOR
from tubular.model.scales import concentration_scales, fully_reacted
from tubular.reactors.reactor import Reactor
from tubular.solvers.newton import relaxed, steady_state_near
from tubular.solvers.steady import (
    Search,
    along_the_branch,
    search_steady_states,
    sharpened,
    smoothed,
)
from tubular.thermo.mixture import gas_pressure
from tubular.thermo.state import State

_SEED = 1e-4
_HOT_FACTOR = 1e3
_NEAR = 2.0


def search_all_routes(system: Any, reactor: Reactor) -> Search:
    """Return the steady states of a reactor, or of the system that moves its mesh.

    The branch from no reaction comes first. A state may be listed more than once.
    """
    reactor.expect_a_search()
    search = search_steady_states(system, system.vector(reactor.case.first_feed()))
    states = [*search.states, *_from_a_seed(system, reactor)]
    if search.states and not search.shortfall:
        return search._replace(states=states)
    descent = _from_the_hot_end(system, reactor)
    states += descent.states
    # The two routes meet if they both end on one side of the true rates, and far from them.
    endings = np.log([search.ended_at or 1.0, descent.ended_at or 1.0])
    have_met = endings.prod() > 0 and np.abs(endings).min() > np.log(_NEAR)
    if descent.states and (have_met or descent.ended_at is None):
        return Search(states)
    return search._replace(states=states or _by_time_steps(system, reactor.case.first_feed()))


def _from_a_seed(system: Any, reactor: Reactor) -> list[Any]:
    """Return the states of an autocatalysis whose feed has no catalyst, by lending it a little."""
    case = reactor.case
    feed = case.first_feed()
    made = reactor.network.production(*feed)
    lacking = [
        index
        for index in reactor.network.autocatalysts
        if not feed.concentrations[index] and not made[index]
    ]
    if not lacking or not reactor.dimension:
        return []
    names = list(case.species)
    per_concentration = sum(values_of(each)[0] for each in fed_amounts(case)) / sum(feed[0])
    scales = concentration_scales(case) * per_concentration
    seeds = {f"feed.{composition_key(case)}.{names[index]}": scales[index] for index in lacking}
    for key, scale in seeds.items():
        system.set(key, _SEED * scale)
    seeded = search_steady_states(system, system.vector(feed)).states
    for key in seeds:
        system.set(key, 0.0)
    states = []
    for profile in seeded:
        unknowns = steady_state_near(system, system.start(profile))
        if unknowns is not None and system.is_resolved(unknowns):
            states.append(system.profile(unknowns))
    return states


def _from_the_hot_end(system: Any, reactor: Reactor) -> Search:
    """Let very fast reactions burn from a spent, hot start, and then slow them down."""
    mixture = reactor.network.mixture
    spent = fully_reacted(reactor.case)
    feed = reactor.case.first_feed()
    temperature = feed.temperature
    if not reactor.case.mixture.isothermal:
        temperature = max(mixture.temperature(spent, mixture.energy(*feed)), 50.0)
    if reactor.case.is_isobaric:
        spent = [each * gas_pressure(*feed) / gas_pressure(spent, temperature) for each in spent]
    system.set(RATE_FACTOR, _HOT_FACTOR)
    with smoothed(system):
        burning = relaxed(system, system.vector(State(spent, temperature)))
    system.set(RATE_FACTOR, 1.0)
    if burning is None:
        return Search([], ended_at=1.0)
    return along_the_branch(system, burning, _HOT_FACTOR, way=-1.0)


def _by_time_steps(system: Any, start: State) -> list[Any]:
    with smoothed(system):
        rest = relaxed(system, system.vector(start))
        unknowns = rest and sharpened(system, rest)
    return [] if unknowns is None else [system.profile(unknowns)]
