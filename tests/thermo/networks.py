"""Random networks in every kind of mixture, and their conserved coordinates."""

from functools import partial

import numpy as np
from hypothesis import strategies as st

from tubular.thermo import (
    DiluteLiquid,
    IdealGas,
    IdealLiquid,
    IsobaricGas,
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
    "flowing gas": IsobaricGas,
}
seeds = st.integers(0, 2**32)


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
    energy = mixture.energy(concentrations, temperature)
    capacity = mixture.heat_capacity(concentrations, temperature)
    return np.append(concentrations, energy), 1e-5 * np.append(concentrations, 10 * capacity)


def of_conserved(mixture, function):
    return lambda z: function(z[:-1], mixture.temperature(z[:-1], z[-1]))
