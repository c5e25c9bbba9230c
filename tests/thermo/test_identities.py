"""Thermodynamic identities, at random states of random networks."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.helpers import assert_close, central_differences
from tubular import thermo
from tubular.thermo import (
    GAS_CONSTANT,
    DiluteLiquid,
    Gas,
    IdealGas,
    IdealLiquid,
    Network,
    RateLaw,
    Reaction,
    Species,
)
from tubular.thermo.heat_capacity import Piece, Polynomial
from tubular.thermo.mixture import IdealSolution

MODELS = {
    "liquid": IdealLiquid,
    "solution": partial(IdealSolution, molar_volume=7e-5),
    "dilute": partial(DiluteLiquid, volumetric_heat_capacity=3e6),
    "rigid gas": IdealGas,
    "flowing gas": Gas,
}
seeds = st.integers(0, 2**32)
every_mixture = pytest.mark.parametrize("model", MODELS)
of_fixed_volume = pytest.mark.parametrize(
    "model", [name for name in MODELS if name != "flowing gas"]
)


def random_heat_capacity(random, varying):
    """Return a constant, or a polynomial with inverse powers that bends at 380 K."""
    constant = random.uniform(30, 200)
    if random.random() >= varying:
        return constant
    low = Piece([*random.uniform(0, [1e6, 3e3]), constant, *random.uniform(0, [0.1, 1e-4])], -2)
    return Polynomial((low, Piece([low.at(380.0) - 3.8, 0.01], above=380.0)))


def random_network(seed, model="liquid", varying=0.6):
    random = np.random.default_rng(seed)
    count = random.integers(2, 7)
    species = tuple(
        Species(
            f"S{index}",
            random_heat_capacity(random, varying),
            *random.uniform([-2e4, 80], [2e4, 160]),
        )
        for index in range(count)
    )
    reactions = []
    for _ in range(random.integers(1, 4)):
        members = random.permutation(count)[: random.integers(2, 5)].tolist()
        signs = [-1, 1, *random.choice([-1, 1], 2)]
        changes = tuple(
            (index, float(sign * random.integers(1, 3)))
            for index, sign in zip(members, signs, strict=False)
        )
        orders = tuple((index, -change) for index, change in changes if change < 0)
        law = RateLaw(orders, *random.uniform([1e2, 2e4, -1], [1e4, 6e4, 1]))
        reactions.append(Reaction(changes, law, "equilibrium"))

    def state():
        return random.uniform(10, 5000, count), random.uniform(280, 480)

    return Network(MODELS[model](species, 300.0), tuple(reactions)), state


def conserved(mixture, concentrations, temperature):
    """Return z and the steps for differences by it."""
    energy, capacity = (
        mixture.energy(concentrations, temperature),
        mixture.heat_capacity(concentrations, temperature),
    )
    return np.append(concentrations, energy), 1e-5 * np.append(concentrations, 10 * capacity)


def of_conserved(mixture, function):
    return lambda z: function(z[:-1], mixture.temperature(z[:-1], z[-1]))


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


@pytest.mark.parametrize("order", [0.0, 0.5, 1.5])
def test_zero_and_fractional_orders_stop_with_their_reactant(order):
    mixture = IdealLiquid((Species("A", 50.0), Species("B", 50.0)))
    reaction = Reaction(((0, -1.0), (1, 1.0)), RateLaw(((0, order),), 3.0))
    network = Network(mixture, (reaction,), traces=(1e-6, 1e-6))
    assert network.rates([7.0, 1.0], 300.0)[0] == pytest.approx(3 * 7**order, rel=1e-12)
    assert network.rates([0.0, 1.0], 300.0) == [0]
    assert network.rates([-1e-9, 1.0], 300.0)[0] < 0
