"""What the tube's and the tank's models share: the unknowns, their rates, and the outputs."""

import math
from collections.abc import Collection, Sequence
from typing import Any

from tubular import thermo
from tubular.case.case import BaseCase
from tubular.case.schema import FEED
from tubular.case.signals import values_of
from tubular.model.availability import Availability
from tubular.model.balances import Balances, Bed, Expansion
from tubular.model.chemistry import build_mixture, build_network, fed_reactants
from tubular.model.coordinates import (
    DENSITY,
    SQUARE_PRESSURE,
    Coordinates,
    GasCoordinates,
    TemperatureCoordinates,
    by_name,
    expanded,
    named_state,
    species_names,
    state_by_name,
)
from tubular.model.parameters import controller_model, in_symbols
from tubular.model.scales import DEFAULT_TRACE_SHARE
from tubular.model.symbolic import Model, Points
from tubular.thermo.elementary import Field, absolute, dot, sqrt, where
from tubular.thermo.mixture import gas_pressure
from tubular.thermo.state import Densities, State

RATE_FACTOR = "rate factor"
TRACE_SHARE = "trace share"
METERED = "metered feed's temperature"
UNSETTLED = "unsettled"
"""The output that is below 1 once a reactor has settled, where its start does not matter."""


class Plant:
    """A case's model, and its parts in symbols. A subclass adds the balances.

    Args:
        varied: Keys that must be parameters, even where their values would shape the equations.

    Attributes:
        numbers: The case, with the model's parameters in place of its numbers.
        assumed: Likewise, the case as the controller's model has it.
        zones: The points that each have one value of every input.
        inlet: Likewise, of the feed's temperature.
        fed_temperature: That temperature at the nodes, in K, if it is an input.
        rates: Those of T and of what the flow carries of each species, if an observer needs them.
        target: The state that errors are measured from, which is given at each node.
        extras: The first value of each unknown at the nodes that no state tells, as a coolant's.
        cancels_its_drift: Whether a built-in law does so in a tube, at every moment.
    """

    balances: Balances
    rates: dict[str, Field]
    fed_temperature: Field = None
    is_controlled = False
    cancels_its_drift = False

    def __init__(self, case: BaseCase, coordinates: Coordinates, varied: Collection[str]) -> None:
        self.model = model = Model()
        self.zones: Points = model
        self.inlet: Points = model
        self.coordinates = coordinates
        self.extras: dict[str, float] = {}
        self.reactants = fed_reactants(case)
        self.numbers = in_symbols(model, case, varied)
        self.assumed = self.numbers
        if case.control and case.control.model:
            self.assumed = controller_model(model, case, varied)
        self.rate_factor = model.parameter(RATE_FACTOR, 1.0)
        model.parameter(TRACE_SHARE, DEFAULT_TRACE_SHARE)
        self.mixture = mixture = build_mixture(self.numbers)
        self.unknowns = coordinates.declare(model, case)
        self.state = coordinates.state(mixture, self.unknowns)
        self.expansion: Expansion | None = None
        if isinstance(coordinates, GasCoordinates):
            amounts, density = coordinates.expansion(mixture, self.unknowns)
            own = model.field(DENSITY, 1.0) if coordinates.has_density else model.common(density)
            if coordinates.has_density:
                model.constraint(DENSITY, density - own)
            self.expansion = Expansion(amounts, own)
            self.state = expanded(self.expansion, self.state.temperature)
        names = state_by_name(mixture, self.state, "target_")
        self.target = named_state(mixture, {name: model.given(name) for name in names}, "target_")

    def network(self, numbers: BaseCase) -> thermo.Network:
        """Return the reactions of the case in symbols, or of the controller's model."""
        share = self.model.parameter(TRACE_SHARE)
        scales = [self.model.parameter(f"scale of {name}") for name in species_names(self.mixture)]
        return build_network(numbers, [share * scale for scale in scales], self.model.common)

    def make_the_feed_an_input(self) -> None:
        """Let a heater set the feed's temperature, after its flow has been metered."""
        assert self.numbers.feed, "the case's checks have seen to this"
        own = self.numbers.feed.temperature
        self.fed_temperature = self.inlet.spread(self.model.input(FEED, own))
        metered = {"temperature": self.model.input(METERED, own)}

        def with_metered_feed(numbers: Any) -> Any:
            return numbers.model_copy(update={"feed": numbers.feed.model_copy(update=metered)})

        is_exact = self.assumed is self.numbers
        self.numbers = with_metered_feed(self.numbers)
        self.assumed = self.numbers if is_exact else with_metered_feed(self.assumed)

    def entering(self, feed: State) -> tuple[State, Field]:
        """Return a feed as the balances take it, and the factor on its flow that goes with that."""
        if self.fed_temperature is not None:
            feed = feed._replace(temperature=self.fed_temperature)
        if not isinstance(self.coordinates, GasCoordinates):
            return feed, 1.0
        amounts, density = self.coordinates.compressed(self.model, feed.concentrations)
        return State(amounts, feed.temperature), density

    def declare_rates(self, drift: Densities, heat: Field) -> Field:
        """Let the state change as the balances say, and return the heat, in W/m^3, that it gets.

        That is `heat`, unless the reactor is isothermal.
        """
        balances, state = self.balances, self.state
        is_isothermal = self.numbers.mixture.isothermal
        if is_isothermal:
            heat = -balances.warming(drift, state)
        accumulation = Densities(drift.species, drift.energy + heat)
        if self.numbers.control and self.numbers.control.correction_time is not None:
            self.rates = TemperatureCoordinates().rates(balances, state, accumulation)
        rates = self.coordinates.rates(balances, state, accumulation)
        for name, rate in rates.items():
            self.model.rate(name, rate)
        if is_isothermal:
            rates["T"] = 0.0
            self.hold_temperature(balances.feed.temperature)
        self._declare_accounts(accumulation, rates.get("T"), heat)
        return heat

    def hold_temperature(self, temperature: Field) -> None:
        """Keep the temperature at a value, by whatever heat that takes."""
        if (name := self.coordinates.thermal) in self.model.unknowns:
            self.model.constraint(name, 1 - self.state.temperature / temperature)

    def hold_pressure(self, pressure: Field) -> None:
        """Keep a gas at a pressure, in Pa."""
        square = self.unknowns[SQUARE_PRESSURE]
        self.model.constraint(SQUARE_PRESSURE, 1 - square / pressure**2)

    def declare_outputs(self, heat: Field, jacket: Field, volume: Field) -> None:
        """Name what is read at any reactor's nodes. All but `volume`, in m^3, are per volume."""
        balances, mixture, state, target = self.balances, self.mixture, self.state, self.target
        temperature = state.temperature
        touched = balances.heating.coefficient > 0
        availability = Availability(balances, state, target)
        reacting = thermo.reaction_entropy_production(balances.network, *state)
        source = temperature if self.numbers.mixture.isothermal else jacket
        self.model.outputs |= {
            **state_by_name(mixture, state),
            **state_by_name(mixture, target, "target_"),
            "volume": volume,
            "inflow": balances.inflow,
            "T_jacket": jacket,
            "jacket_heat": heat,
            "coefficient": balances.heating.coefficient,
            "warm jacket": where(touched, jacket, -math.inf),
            "cold jacket": where(touched, -jacket, -math.inf),
            "effort": 0.0,
            "T_error": absolute(temperature - target.temperature),
            "availability": availability.whole,
            "thermal_availability": availability.thermal,
            "entropy_reaction": balances.bed.activity * reacting,
            "entropy_jacket": thermo.heat_transfer_entropy_production(heat, temperature, source),
        }
        if self.numbers.is_gas:
            self.model.output("p", gas_pressure(*state))

    def declare_flows(self, flow: Field, unreacted: Sequence[Field]) -> None:
        """Name the molar flows that a flow, in m^3/s, carries, and the conversions.

        Args:
            flow: Of a gas that expands, at the reference density.
            unreacted: What a volume of it would hold of each species with no reactions.
        """
        amounts = self.balances.flowing(self.state).concentrations
        for name, amount, fed in zip(self.numbers.species, amounts, unreacted, strict=True):
            self.model.output(f"F_{name}", flow * amount)
            if name in self.reactants:
                conversion = where(fed > 0, 1 - amount / where(fed > 0, fed, 1.0), 0.0)
                self.model.output(f"conversion_{name}", conversion)

    def _declare_accounts(self, accumulation: Densities, warming: Field, heat: Field) -> None:
        """Name what a volume holds, what it gains from outside, and what a gas draws in besides.

        A gas that shrinks draws in what its fixed mass flux does not bring. It counts as held at
        the first pressure, since the rate of its own is not known.
        """
        balances, mixture, state = self.balances, self.mixture, self.state
        room, solid = balances.bed.voidage, balances.bed.heat_capacity
        ratio: Field = 1.0
        if self.expansion:
            ratio = sqrt(self.model.parameter(f"scale of {SQUARE_PRESSURE}")) / gas_pressure(*state)
        fluid = state.densities(mixture).times(room * ratio)
        gains = balances.through_the_boundary(state)
        accounts = {
            "held": Densities(fluid.species, fluid.energy + solid * state.temperature),
            "gain of": Densities(gains.species, gains.energy + heat),
        }
        if self.expansion:
            moles = sum(accumulation.species) / (room * sum(state.concentrations))
            shrinking = -warming / state.temperature - moles
            matter = dot(mixture.thermal_energies(state.temperature), accumulation.species)
            of_fluid = matter + room * mixture.heat_capacity(*state) * warming
            drawn = Densities(accumulation.species, of_fluid).times(ratio - 1)
            accounts["drawn"] = drawn.plus(shrinking, fluid)
        for account, densities in accounts.items():
            for name, value in by_name(mixture, densities).items():
                self.model.output(f"{account} {name}", value)


def bed_of(numbers: Any, activity: Field = None) -> Bed:
    """Return a case's packing. Sections bring their `activity` at the nodes."""
    table = numbers.bed
    if table is None:
        return Bed()
    if activity is None:
        activity = values_of(table.activity)[0]
    return Bed(table.voidage, table.heat_capacity, activity)
