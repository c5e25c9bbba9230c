"""The model of a tank's case: the shared balances on one point, and its law."""

from collections.abc import Callable, Collection
from typing import Any

from cstr.case import Case
from cstr.forms.port_hamiltonian_form import ENTROPY, EntropyCoordinates, entropy_field
from cstr.laws.situation import Situation, TankLaw
from cstr.vessel import DUTY, FLOW, Vessel
from tubular import thermo
from tubular.case.case import steady_variant
from tubular.control.loop import Action, Actuator, Limits, close_loop
from tubular.model.parameters import jacket_temperature
from tubular.model.plant import ENERGY, Coordinates, Plant, species_names
from tubular.thermo.elementary import Field, absolute
from tubular.thermo.mixture import gas_pressure
from tubular.thermo.state import State


class TankPlant(Plant):
    """The tank's equations, in open loop until it is put under `control`."""

    numbers: Case
    assumed: Case

    def __init__(
        self, case: Case, coordinates: Coordinates | None = None, varied: Collection[str] = ()
    ) -> None:
        super().__init__(case, coordinates or Coordinates(), varied)
        self._case = case
        model, state, numbers = self.model, self.state, self.numbers
        self.vessel, feed = self._vessel_and_feed(numbers)
        own = numbers.heater.duty if numbers.heater else 0.0
        if case.jacket:
            own = jacket_temperature(model, case)
        setting = model.input(self.vessel.heating.key, own)
        flow = model.input(FLOW, numbers.tank.flow)

        self.balances = balances = self.vessel.balances(feed, flow, self.rate_factor)
        if isinstance(coordinates, EntropyCoordinates):
            species, entropy = entropy_field(self.vessel, state, feed, flow, setting)
            for name, rate in zip(species_names(self.mixture), species, strict=True):
                model.rate(name, rate)
            model.rate(ENTROPY, entropy)
        else:
            self.declare_rates(balances.heated(balances.drift(state), state, setting))
        jacket = setting if case.jacket else state.temperature
        self.declare_outputs(setting, jacket, self.vessel.volume)
        mixing = thermo.mixing_entropy_production(self.mixture, balances.inflow, *state, *feed)
        model.output("entropy_mixing", mixing)
        model.output("flow", flow)
        model.output("pressure", gas_pressure(*state))

    def hold_at_target(self) -> None:
        """Keep the temperature at the target's, by whatever heat that takes."""
        self.model.constraint(ENERGY, 1 - self.state.temperature / self.target.temperature)

    def control(self, build_law: Callable[[Case], TankLaw]) -> None:
        """Close the loop with the law that is built from the case in symbols."""
        model, numbers, key = self.model, self.numbers, self.vessel.heating.key
        assert numbers.control is not None, "only a case with this table has a law"
        vessel, feed = self._vessel_and_feed(self.assumed)
        target = {name: model.parameter(f"control.target.{name}") for name in (key, FLOW)}
        law = build_law(numbers)

        def act(integral: Field) -> Action:
            flow = numbers.tank.flow
            now = Situation(vessel, self.state, feed, flow, self.target, target, integral, model)
            return law.act(now)

        changes = self._case.initial.steady
        earlier = steady_variant(self._case, changes) if changes else self._case
        heating = numbers.jacket or numbers.heater
        actuators = {
            FLOW: Actuator("tank.flow_limits", self.vessel.flow_limits, [earlier.first_flow]),
            key: Actuator(
                "heater.limits" if key == DUTY else "jacket.limits",
                Limits(*(heating and heating.limits) or ()),
                [earlier.first_setting],
                numbers.control.rate_limit,
            ),
        }
        inputs = close_loop(model, numbers.control, actuators, act, law.integral_scale)
        if key in inputs:
            model.output(
                "effort", self.vessel.heating.coefficient * absolute(inputs[key] - target[key])
            )
        self.is_controlled = True

    def _vessel_and_feed(self, numbers: Any) -> tuple[Vessel, State]:
        model, feed = self.model, numbers.feed
        feed_flow = (
            model.parameter("feed's flow", self._case.first_flow) if numbers.is_gas else None
        )
        vessel = Vessel.of(numbers, self.network(numbers), feed_flow)
        if feed is None:
            return vessel, self.state
        concentrations = list(feed.concentrations.values())
        if numbers.is_gas:
            concentrations = [each / feed_flow for each in feed.molar_flows.values()]
        return vessel, State(concentrations, feed.temperature)
