"""Entropy production by source, in W/(m^3 K)."""

from collections.abc import Sequence

from tubular.thermo.availability import mean_heat_capacity, thermal_availability
from tubular.thermo.elementary import Field, dot
from tubular.thermo.mixture import GAS_CONSTANT, DiluteLiquid, IdealLiquid, Mixture
from tubular.thermo.network import Conditions, Network

NEGATIVE_ENTROPY_PRODUCTION = (
    "The reactions' entropy production is negative in places: a rate runs on past the equilibrium "
    'that the entropies imply. Write the reaction with "<=>" and no `reverse`, or check the '
    "entropies."
)


def conduction_entropy_production(
    conductivity: Field, temperature: Field, temperature_gradient: Field
) -> Field:
    """Return lambda (dT/dx)^2 / T^2 along one direction, with lambda in W/(m K)."""
    return conductivity * (temperature_gradient / temperature) ** 2


def dispersion_entropy_production(
    dispersion: Field, standard_concentration: Field, root_gradients: Sequence[Field]
) -> Field:
    """Return R D sum of c_i (da_i/dx)^2 / a_i^2 along one direction, with D in m^2/s.

    It takes the gradients of the roots of the activities a_i, in 1/m. In that form,
    4 R D c_standard sum of (d sqrt(a_i)/dx)^2, nothing is divided by an absent species.
    """
    squares = dot(root_gradients, root_gradients)
    return 4 * GAS_CONSTANT * dispersion * standard_concentration * squares


def reaction_entropy_production(
    network: Network, concentrations: Sequence[Field], temperature: Field
) -> Field:
    """Return the sum of rate times affinity over T, for the reactions that have entropies."""
    conditions = Conditions(network, concentrations, temperature)
    return sum(
        conditions.rate(reaction) * conditions.affinity(reaction) / temperature
        for reaction in network.reactions
        if network.has_entropies(reaction)
    )


def friction_entropy_production(
    velocity: Field, pressure_gradient: Field, temperature: Field
) -> Field:
    """Return u (-dp/dx)/T, for a superficial velocity in m/s and a loss of pressure in Pa/m."""
    return velocity * pressure_gradient / temperature


def heat_transfer_entropy_production(heat: Field, temperature: Field, source: Field) -> Field:
    """Return q (1/T - 1/T_source), for the heat q, in W/m^3, that comes from a source."""
    return heat * (1 / temperature - 1 / source)


def mixing_entropy_production(
    mixture: Mixture,
    dilution_rate: Field,
    concentrations: Sequence[Field],
    temperature: Field,
    feed_concentrations: Sequence[Field],
    feed_temperature: Field,
) -> Field:
    """Return the entropy made as a feed mixes in at the rate D, in 1/s, at one pressure.

    That is D (w . z_feed - s_feed): the availability of the feed, measured from the mixture.
    """
    capacity = mean_heat_capacity(mixture, feed_concentrations, feed_temperature, temperature)
    capacity += mixture.flow_work * sum(feed_concentrations)
    thermal = thermal_availability(capacity, feed_temperature, temperature)
    if isinstance(mixture, DiluteLiquid):
        mixing = mixture.mixing_availability(feed_concentrations, concentrations)
    else:
        mixing = IdealLiquid(()).mixing_availability(feed_concentrations, concentrations)
        mixing += mixture.dilution_availability(sum(feed_concentrations), sum(concentrations))
    return dilution_rate * (thermal + mixing)
