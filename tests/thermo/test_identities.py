"""Thermodynamic identities, at random states of random networks."""

import numpy as np
import pytest
from hypothesis import given

from tests.helpers import assert_close, central_differences
from tests.thermo.networks import MODELS, conserved, of_conserved, random_network, seeds
from tubular import thermo
from tubular.thermo import (
    GAS_CONSTANT,
)

every_mixture = pytest.mark.parametrize("model", MODELS)
of_fixed_volume = pytest.mark.parametrize(
    "model", [name for name in MODELS if name != "flowing gas"]
)


@every_mixture
@given(seeds)
def test_temperature_survives_a_round_trip(model, seed):
    network, state = random_network(seed, model)
    concentrations, temperature = state()
    energy = network.mixture.energy(concentrations, temperature)
    assert_close(network.mixture.temperature(concentrations, energy), temperature, 1e-12)


@given(seeds)
def test_entropy_of_a_liquid_is_homogeneous(seed):
    network, state = random_network(seed)
    mixture, point = network.mixture, state()
    euler = np.dot(mixture.entropy_gradient(*point), conserved(mixture, *point)[0])
    assert_close(euler, mixture.entropy(*point), 1e-12)


@of_fixed_volume
@given(seeds)
def test_potentials_are_the_gradient_of_a_concave_entropy(model, seed):
    network, state = random_network(seed, model)
    mixture, point = network.mixture, state()
    z, steps = conserved(mixture, *point)
    gradient = central_differences(of_conserved(mixture, mixture.entropy), z, steps)
    assert_close(mixture.entropy_gradient(*point) * steps, gradient * steps, 1e-6)

    concentrations, temperature = point
    along = np.append(-np.array(mixture.molar_energies(temperature)), 1)
    hessian = -np.outer(along, along) / (mixture.heat_capacity(*point) * temperature**2)
    liquid = (model == "liquid") / concentrations.sum()
    hessian[:-1, :-1] -= GAS_CONSTANT * (np.diag(1 / concentrations) - liquid)
    differences = central_differences(of_conserved(mixture, mixture.entropy_gradient), z, steps)
    scaled = hessian * np.outer(steps, steps)
    assert_close(differences * np.outer(steps, steps), scaled, 1e-6)
    assert np.linalg.eigvalsh(scaled).max() <= 1e-12 * np.abs(scaled).max()


@every_mixture
@given(seeds)
def test_rates_follow_their_affinities(model, seed):
    network, state = random_network(seed, model)
    # Away from the floor of 1e-12 on mole fractions, which would show at this tolerance.
    concentrations, temperature = state()
    point = concentrations + 2000, temperature
    potentials = network.mixture.chemical_potentials(*point)
    for reaction in network.reactions:
        affinity = network.affinity(reaction, *point)
        ratio = network.forward_rate(reaction, *point) / network.reverse_rate(reaction, *point)
        assert np.log(ratio) == pytest.approx(affinity / (GAS_CONSTANT * temperature), abs=1e-10)
        expected = -sum(change * potentials[index] for index, change in reaction.changes)
        assert affinity == pytest.approx(expected, abs=1e-8)
    assert thermo.reaction_entropy_production(network, *point) > 0


@given(seeds)
def test_rate_changes_with_temperature_by_arrhenius_and_van_t_hoff(seed):
    network, state = random_network(seed)
    (concentrations, temperature), reaction = state(), network.reactions[0]
    law, enthalpies = reaction.forward, network.mixture.molar_enthalpies(temperature)
    heat = sum(change * enthalpies[index] for index, change in reaction.changes)
    energy = law.activation_energy + law.temperature_exponent * GAS_CONSTANT * temperature
    net = network.rates(concentrations, temperature)[0]
    reverse = network.reverse_rate(reaction, concentrations, temperature)
    slope = central_differences(lambda t: network.rates(concentrations, t[0]), [temperature], 1e-4)
    assert_close(
        slope[0, 0], (energy * net + reverse * heat) / (GAS_CONSTANT * temperature**2), 1e-6
    )


@every_mixture
@given(seeds)
def test_heat_changes_energy_and_entropy_by_the_heat_capacity(model, seed):
    network, state = random_network(seed, model)
    mixture, (amounts, temperature) = network.mixture, state()

    def warmed(at):
        # A flowing gas keeps its pressure, and so a fixed amount of it fills more room.
        room = at[0] / temperature if model == "flowing gas" else 1.0
        held = amounts / room, at[0]
        return room * mixture.energy(*held), room * mixture.entropy(*held)

    slopes = central_differences(warmed, [temperature], 1e-3)[:, 0]
    capacity = mixture.heat_capacity(amounts, temperature)
    assert slopes == pytest.approx([capacity, capacity / temperature], rel=1e-6)


@pytest.mark.parametrize("model", [name for name in MODELS if name != "solution"])
@given(seeds)
def test_availability_is_the_gap_below_the_tangent_plane(model, seed):
    network, state = random_network(seed, model)
    mixture, (concentrations, temperature), target = network.mixture, state(), state()
    if model == "flowing gas":
        concentrations *= target[0].sum() * target[1] / (concentrations.sum() * temperature)
    z, z_target = (conserved(mixture, *each)[0] for each in ((concentrations, temperature), target))
    gradient = mixture.entropy_gradient(*target)
    plane = mixture.entropy(*target) + np.dot(gradient, z - z_target)
    gap = plane - mixture.entropy(concentrations, temperature)
    capacity = thermo.mean_heat_capacity(mixture, concentrations, temperature, target[1])
    thermal = thermo.thermal_availability(capacity, temperature, target[1])
    mixing = mixture.mixing_availability(concentrations, target[0])
    assert min(thermal, mixing) >= 0
    assert_close(thermal + mixing, gap, 1e-8)
    if model != "rigid gas":
        fed = thermo.mixing_entropy_production(mixture, 0.5, *target, concentrations, temperature)
        assert_close(fed, gap / 2, 1e-8)


def test_an_absent_or_slightly_negative_species_gives_finite_values():
    network, state = random_network(1)
    concentrations, temperature = state()
    concentrations[:2] = 0.0, -1e-20
    concentrations = np.append(concentrations[:-1], 100.0)
    values = [
        network.mixture.entropy(concentrations, temperature),
        thermo.reaction_entropy_production(network, concentrations, temperature),
        network.mixture.mixing_availability(concentrations, state()[0]),
        network.mixture.mixing_availability(state()[0], concentrations),
    ]
    assert np.isfinite(values).all()
