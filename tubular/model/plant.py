"""What the tube's and the tank's models share: the unknowns, their rates, and the outputs."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from tubular import thermo
from tubular.case.case import BaseCase
from tubular.model.balances import Balances
from tubular.model.chemistry import build_mixture, build_network
from tubular.model.parameters import controller_model, in_symbols
from tubular.model.scales import DEFAULT_TRACE_SHARE, concentration_scales
from tubular.model.symbolic import Model, Points
from tubular.thermo import IdealGas, Mixture
from tubular.thermo.availability import compression_availability
from tubular.thermo.elementary import Field, absolute, where
from tubular.thermo.state import Densities, State

RATE_FACTOR = "rate factor"
TRACE_SHARE = "trace share"
ENERGY = "energy"


def species_names(mixture: Mixture) -> list[str]:
    """Return the names of the concentrations, as unknowns and as outputs."""
    return [f"c_{species.name}" for species in mixture.species]


def by_name(mixture: Mixture, densities: Densities) -> dict[str, Field]:
    """Return densities, or their rates, under the names of their unknowns."""
    species = zip(species_names(mixture), densities.species, strict=True)
    return {**dict(species), ENERGY: densities.energy}


def state_by_name(mixture: Mixture, state: State, prefix: str = "") -> dict[str, Field]:
    """Return a state under the names of its outputs."""
    species = zip(species_names(mixture), state.concentrations, strict=True)
    return {f"{prefix}T": state.temperature, **{prefix + name: value for name, value in species}}


def named_state(mixture: Mixture, values: Mapping[str, Field], prefix: str = "") -> State:
    """Return the state that `state_by_name` gave."""
    return State([values[prefix + name] for name in species_names(mixture)], values[f"{prefix}T"])


def typical_densities(case: BaseCase) -> dict[str, float]:
    """Return typical concentrations, and the first feed's Cp T."""
    mixture = build_mixture(case)
    energy = case.first_feed().densities(mixture).energy
    return by_name(mixture, Densities(concentration_scales(case).tolist(), energy))


@dataclass(frozen=True)
class Coordinates:
    """The unknowns that stand for a state: the concentrations, and Cp T."""

    def declare(self, model: Model, case: BaseCase) -> dict[str, Field]:
        """Add the unknowns to a model, and return them."""
        return {name: model.field(name, scale) for name, scale in typical_densities(case).items()}

    def unknowns(self, mixture: Mixture, state: State) -> dict[str, Field]:
        """Return the unknowns of a state."""
        return by_name(mixture, state.densities(mixture))

    def state(self, mixture: Mixture, unknowns: Mapping[str, Field]) -> State:
        """Return the state that the unknowns stand for."""
        species = [unknowns[name] for name in species_names(mixture)]
        return Densities(species, unknowns[ENERGY]).state(mixture)


class Plant:
    """A case's model, and its parts in symbols. A subclass adds the balances.

    Args:
        varied: Keys that must be parameters, even where their values would shape the equations.

    Attributes:
        numbers: The case, with the model's parameters in place of its numbers.
        assumed: Likewise, the case as the controller's model has it.
        zones: The points that each have one value of every input.
        target: The state that errors are measured from, which is given at each node.
    """

    balances: Balances
    is_controlled = False

    def __init__(self, case: BaseCase, coordinates: Coordinates, varied: Collection[str]) -> None:
        self.model = model = Model()
        self.zones: Points = model
        self.coordinates = coordinates
        self.numbers = in_symbols(model, case, varied)
        self.assumed = self.numbers
        if case.control and case.control.model:
            self.assumed = controller_model(model, case, varied)
        self.rate_factor = model.parameter(RATE_FACTOR, 1.0)
        model.parameter(TRACE_SHARE, DEFAULT_TRACE_SHARE)
        self.mixture = mixture = build_mixture(self.numbers)
        self.state = coordinates.state(mixture, coordinates.declare(model, case))
        names = state_by_name(mixture, self.state, "target_")
        self.target = named_state(mixture, {name: model.given(name) for name in names}, "target_")

    def network(self, numbers: BaseCase) -> thermo.Network:
        """Return the reactions of the case in symbols, or of the controller's model."""
        share = self.model.parameter(TRACE_SHARE)
        scales = [self.model.parameter(f"scale of {name}") for name in species_names(self.mixture)]
        return build_network(numbers, [share * scale for scale in scales])

    def declare_rates(self, rates: Densities) -> None:
        """Let the concentrations and Cp T change at these rates."""
        for name, rate in by_name(self.mixture, rates).items():
            self.model.rate(name, rate)

    def declare_outputs(self, setting: Field, jacket: Field, volume: Field) -> None:
        """Name what is read at any reactor's nodes. All but `volume`, in m^3, are per volume."""
        balances, mixture, state, target = self.balances, self.mixture, self.state, self.target
        concentrations, temperature = state
        heat = balances.heating.heat(setting, temperature)
        gains = balances.heated(balances.through_the_boundary(state), state, setting)
        touched = balances.heating.coefficient > 0
        capacity = mixture.heat_capacity(concentrations)
        thermal = thermo.thermal_availability(capacity, temperature, target.temperature)
        mixing = thermo.mixing_availability(concentrations, target.concentrations)
        if isinstance(mixture, IdealGas):
            mixing += compression_availability(concentrations, target.concentrations)
        self.model.outputs |= {
            **state_by_name(mixture, state),
            **state_by_name(mixture, target, "target_"),
            **{f"gain of {name}": gain for name, gain in by_name(mixture, gains).items()},
            ENERGY: state.densities(mixture).energy,
            "volume": volume,
            "inflow": balances.inflow,
            "T_jacket": jacket,
            "jacket_heat": heat,
            "coefficient": balances.heating.coefficient,
            "warm jacket": where(touched, jacket, -math.inf),
            "cold jacket": where(touched, -jacket, -math.inf),
            "effort": 0.0,
            "T_error": absolute(temperature - target.temperature),
            "availability": thermal + mixing,
            "thermal_availability": thermal,
            "entropy_reaction": thermo.reaction_entropy_production(balances.network, *state),
            "entropy_jacket": thermo.heat_transfer_entropy_production(heat, temperature, jacket),
        }
