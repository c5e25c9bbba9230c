"""Builds the thermodynamic objects and the controller that a case describes."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from tubular.arrays import Floats
from tubular.case.case import BaseCase, steady_variant
from tubular.case.equations import parse_equation
from tubular.case.schema import RateTable, ReactionTable, TimeTable
from tubular.case.signals import Signal, values_of
from tubular.control.controller import (
    AvailabilityController,
    Controller,
    CustomController,
    FeedbackController,
    Limits,
)
from tubular.control.gains import Gain, TravellingGain, UniformGain
from tubular.control.laws import AVAILABILITY_LAWS
from tubular.thermo import IdealGas, IdealLiquid, Network, RateLaw, Reaction, Species
from tubular.thermo.mixture import IdealSolution
from tubular.thermo.reactions import Terms
from tubular.thermo.state import Scaling

_TRACE_SHARE = 1e-6
_RESOLVED_SHARE = 1e-2


def build_network(case: BaseCase) -> Network:
    """Return the case's mixture and reactions."""
    species = tuple(Species(name, **dict(table)) for name, table in case.species.items())
    model = IdealGas if case.mixture.model == "ideal-gas" else IdealLiquid
    mixture = model(species, case.mixture.reference_temperature)
    if volume := case.mixture.molar_volume:
        mixture = IdealSolution(species, mixture.reference_temperature, molar_volume=volume)
    reactions = tuple(_reaction(table, list(case.species)) for table in case.reactions)
    return Network(mixture, reactions, _TRACE_SHARE * float(concentration_scales(case).min()))


def build_scaling(case: BaseCase) -> Scaling:
    """Return the scales of the unknowns: typical concentrations, and the first feed's Cp T."""
    mixture = build_network(case).mixture
    energy = case.first_feed().densities(mixture)[-1]
    return Scaling(mixture, (*concentration_scales(case).tolist(), energy))


def build_controller(
    case: BaseCase,
    *,
    custom: bool = False,
    zoned: bool = False,
    residence_time: float | None = None,
) -> Controller | None:
    """Return the case's controller, or None in open loop.

    `custom` overrides the case's law, and a residence time, in s, makes the gain travel.
    """
    control, jacket = case.control, case.jacket
    if control is None or jacket is None or (control.law == "none" and not custom):
        return None
    limits = Limits(*(jacket.limits or ()))
    if custom or control.is_custom:
        return CustomController(limits)
    if control.law not in AVAILABILITY_LAWS:
        integral_time = control.integral_time if control.law == "pi" else None
        return FeedbackController(limits, control.gain, integral_time)
    gain: Gain = UniformGain(control.gain)
    if residence_time:
        gain = TravellingGain(control.gain, residence_time)
    typical = case.first_feed().temperature if zoned else None
    return AvailabilityController(limits, control.law, gain, control.softening, typical)


def jacket_signals(case: BaseCase, changes: Mapping[str, Any] | None = None) -> list[Signal]:
    """Return the jacket's temperature, or each zone's; with `changes`, of that steady state."""
    jacket = (steady_variant(case, changes) if changes else case).jacket
    signals = jacket.temperatures if jacket else (case.first_feed().temperature,)
    return [each if changes is None else values_of(each)[0] for each in signals]


def concentration_scales(case: BaseCase) -> Floats:
    """Return a typical size of each species' concentration, in mol/m^3.

    It is the most that is supplied, or that the supplied reactants could make, so that a dilute
    solute is not measured against its solvent.
    """
    supplies = zip(
        case.species, case.feed_signals(), case.initial_state().concentrations, strict=False
    )
    scales = {name: max(*values_of(fed), held) for name, fed, held in supplies}
    equations = [parse_equation(table.equation, case.species) for table in case.reactions]
    sides = [(each.reactants, each.products) for each in equations]
    sides += [(each.products, each.reactants) for each in equations if each.reversible]
    grown = True
    while grown:
        grown = False
        for used, made in sides:
            limiting = min(scales[name] for name in used)
            for name in made:
                grown |= scales[name] < limiting
                scales[name] = max(scales[name], limiting)
    smallest = min(scale for scale in scales.values() if scale > 0)
    return np.array([scale or smallest for scale in scales.values()])


def feed_heat_capacity(case: BaseCase) -> float:
    """Return the first feed's Cp, in J/(m^3 K)."""
    return float(build_network(case).mixture.heat_capacity(case.first_feed().concentrations))


def tolerance(case: BaseCase) -> float:
    """Return the relative tolerance, which a case without a `time` table has too."""
    return case.time.tolerance if case.time else TimeTable.model_fields["tolerance"].default


def smallest_step(case: BaseCase) -> float:
    """Return the smallest range of a field among the feed and the start, relative to its size."""
    start = case.initial_state()
    fields = zip(case.feed_signals(), [*start.concentrations, start.temperature], strict=True)
    values = [(*values_of(fed), held) for fed, held in fields]
    return min((1 - min(each) / max(each) for each in values if min(each) < max(each)), default=1.0)


def absolute_tolerances(case: BaseCase) -> Floats:
    """Return the error in each concentration that does not matter, in mol/m^3."""
    if case.time and case.time.absolute_tolerance:
        return np.full(len(case.species), case.time.absolute_tolerance)
    return _RESOLVED_SHARE * tolerance(case) * concentration_scales(case)


def _reaction(table: ReactionTable, names: list[str]) -> Reaction:
    def terms(numbers: Mapping[str, float]) -> Terms:
        return tuple((names.index(name), number) for name, number in numbers.items())

    def rate_law(rate: RateTable, coefficients: Mapping[str, float]) -> RateLaw:
        given = {**coefficients, **rate.orders}
        orders = terms({name: int(n) if n.is_integer() else n for name, n in given.items()})
        return RateLaw(
            orders, rate.pre_exponential, rate.activation_energy, rate.temperature_exponent
        )

    equation = parse_equation(table.equation, names)
    reverse: RateLaw | Literal["equilibrium"] | None = None
    if equation.reversible:
        reverse = rate_law(table.reverse, equation.products) if table.reverse else "equilibrium"
    return Reaction(terms(equation.changes), rate_law(table, equation.reactants), reverse)


def reaction_numbers(case: BaseCase, time: float) -> dict[str, float]:
    """Return each reaction's Damköhler number over a time, in s, and its adiabatic rise, in K."""
    network, numbers, capacity = build_network(case), {}, feed_heat_capacity(case)
    temperature = np.float64(case.first_feed().temperature)
    scales, enthalpies = concentration_scales(case), network.mixture.molar_enthalpies(temperature)
    for position, reaction in enumerate(network.reactions):
        limits = [scales[index] / -change for index, change in reaction.changes if change < 0]
        extent = min(limits, default=scales[reaction.participants].min())
        with np.errstate(all="ignore"):
            rate = network.forward_rate(reaction, list(scales), temperature)
        released = -sum(change * enthalpies[index] for index, change in reaction.changes)
        numbers[f"damkoehler.{position}"] = float(rate * time / extent)
        numbers[f"adiabatic_rise.{position}"] = float(released * extent / capacity)
    return numbers
