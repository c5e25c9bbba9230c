"""Entropy production by source, in W/(m^3 K)."""

from collections.abc import Sequence

from tubular.thermo.availability import mixing_availability, thermal_availability
from tubular.thermo.elementary import Field, dot
from tubular.thermo.mixture import GAS_CONSTANT, Mixture
from tubular.thermo.reactions import Network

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
    rates = network.rates(concentrations, temperature)
    return sum(
        rate * network.affinity(reaction, concentrations, temperature) / temperature
        for reaction, rate in zip(network.reactions, rates, strict=True)
        if network.has_entropies(reaction)
    )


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
    capacity = mixture.flowing_heat_capacity(feed_concentrations)
    thermal = thermal_availability(capacity, feed_temperature, temperature)
    mixing = mixing_availability(feed_concentrations, concentrations)
    dilution = mixture.dilution_availability(sum(feed_concentrations), sum(concentrations))
    return dilution_rate * (thermal + mixing + dilution)
