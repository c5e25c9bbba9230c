"""The mixture and the reactions that a case describes, in numbers or in symbols."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from tubular.case import Case
from tubular.case.case import BaseCase
from tubular.case.equations import parse_equation
from tubular.case.schema import RateTable, ReactionTable
from tubular.model.scales import DEFAULT_TRACE_SHARE, concentration_scales
from tubular.thermo import IdealGas, IdealLiquid, Mixture, Network, RateLaw, Reaction, Species
from tubular.thermo.elementary import Field
from tubular.thermo.mixture import IdealSolution
from tubular.thermo.reactions import Terms


def build_mixture(case: BaseCase) -> Mixture:
    """Return the case's mixture."""
    species = tuple(Species(name, **dict(table)) for name, table in case.species.items())
    table = case.mixture
    if table.molar_volume is not None:
        return IdealSolution(species, table.reference_temperature, molar_volume=table.molar_volume)
    model = IdealGas if table.model == "ideal-gas" else IdealLiquid
    return model(species, table.reference_temperature)


def build_network(case: BaseCase, traces: Sequence[Field] | None = None) -> Network:
    """Return the case's mixture and reactions. A case in symbols must be told its `traces`."""
    reactions = tuple(_reaction(table, list(case.species)) for table in case.reactions)
    if traces is None:
        traces = (DEFAULT_TRACE_SHARE * concentration_scales(case)).tolist()
    return Network(build_mixture(case), reactions, tuple(traces))


def feed_heat_capacity(case: BaseCase) -> float:
    """Return the first feed's Cp, in J/(m^3 K)."""
    return float(build_mixture(case).heat_capacity(case.first_feed().concentrations))


def fading_errors(case: BaseCase) -> dict[str, float]:
    """Return the errors of T and of the concentrations that come of letting low orders fade."""
    scales = concentration_scales(case)
    fading = [scales[index] for index in build_network(case).fading_species()]
    if not fading:
        return {}
    numbers = reaction_numbers(case, 1.0)
    rise = sum(abs(value) for name, value in numbers.items() if name.startswith("adiabatic"))
    amount = DEFAULT_TRACE_SHARE * float(max(fading))
    pairs = zip(case.species, scales, strict=True)
    species = {f"c_{name}": min(amount, DEFAULT_TRACE_SHARE * scale) for name, scale in pairs}
    return {"T": DEFAULT_TRACE_SHARE * rise, **species}


def peclet_numbers(case: Case) -> tuple[float, float]:
    """Return a tube's v L/D and v L Cp/lambda, at the first feed."""
    tube = case.tube
    spreading = tube.dispersion, tube.conductivity / feed_heat_capacity(case)
    mass, heat = (tube.velocity * tube.length / each if each else np.inf for each in spreading)
    return mass, heat


def reaction_numbers(case: BaseCase, time: float) -> dict[str, float]:
    """Return each reaction's Damköhler number over a time, in s, and its adiabatic rise, in K."""
    network = build_network(case)
    temperature = np.float64(case.first_feed().temperature)
    scales = concentration_scales(case)
    enthalpies = network.mixture.molar_enthalpies(temperature)
    numbers = {}
    for position, reaction in enumerate(network.reactions):
        limits = [scales[index] / -change for index, change in reaction.changes if change < 0]
        extent = min(limits, default=scales[reaction.participants].min())
        with np.errstate(all="ignore"):
            rate = network.forward_rate(reaction, list(scales), temperature)
        released = -sum(change * enthalpies[index] for index, change in reaction.changes)
        numbers[f"damkoehler.{position}"] = float(rate * time / extent)
        numbers[f"adiabatic_rise.{position}"] = float(released * extent / feed_heat_capacity(case))
    return numbers


def _reaction(table: ReactionTable, names: list[str]) -> Reaction:
    def terms(numbers: Mapping[str, Field]) -> Terms:
        return tuple((names.index(name), number) for name, number in numbers.items())

    def rate_law(rate: RateTable, coefficients: Mapping[str, float]) -> RateLaw:
        orders = terms({**coefficients, **rate.orders})
        return RateLaw(
            orders, rate.pre_exponential, rate.activation_energy, rate.temperature_exponent
        )

    equation = parse_equation(table.equation, names)
    reverse: RateLaw | Literal["equilibrium"] | None = None
    if equation.reversible:
        reverse = rate_law(table.reverse, equation.products) if table.reverse else "equilibrium"
    return Reaction(terms(equation.changes), rate_law(table, equation.reactants), reverse)
