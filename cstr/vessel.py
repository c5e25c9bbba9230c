"""A stirred tank as one point of the shared balances, with two inputs: its flow and its heating."""

from collections.abc import Sequence
from dataclasses import dataclass

from cstr.case import Case
from tubular.control.loop import Limits
from tubular.model.balances import Balances, Heating
from tubular.model.chemistry import build_network
from tubular.model.parameters import JACKET
from tubular.thermo import Mixture, Network
from tubular.thermo.elementary import Field
from tubular.thermo.state import Densities, State

FLOW = "tank.flow"
DUTY = "heater.duty"


@dataclass(frozen=True)
class Vessel:
    """A tank of fixed volume, in m^3.

    Attributes:
        feed_flow: In a gas, the flow that the feed's concentrations refer to, in m^3/s. A
            liquid's feed follows its outflow.
    """

    network: Network
    volume: Field
    heating: Heating
    feed_flow: Field | None
    flow_limits: Limits

    @classmethod
    def of(cls, case: Case, network: Network | None = None, feed_flow: Field = None) -> "Vessel":
        """Return the vessel of a case. One in symbols brings its network and its feed's flow."""
        volume = case.tank.volume
        heating = Heating(DUTY, heated_volume=volume)
        if case.jacket:
            heating = Heating(JACKET, case.jacket.conductance / volume)
        if case.is_gas and feed_flow is None:
            feed_flow = case.first_flow
        limits = Limits(*case.tank.flow_limits or (0.0,))
        return cls(network or build_network(case), volume, heating, feed_flow, limits)

    @property
    def mixture(self) -> Mixture:
        """The mixture in it."""
        return self.network.mixture

    def heat(self, setting: Field, temperature: Field) -> Field:
        """Return the heat that a setting gives, in W."""
        return self.volume * self.heating.heat(setting, temperature)

    def setting_for(self, heat: Field, temperature: Field) -> Field:
        """Return the setting that would give a heat, in W, whatever the limits."""
        return self.heating.setting_for(heat / self.volume, temperature)

    def balances(self, feed: State, flow: Field, rate_factor: Field = 1.0) -> Balances:
        """Return the balances at an outflow, in m^3/s."""
        inflow = (flow if self.feed_flow is None else self.feed_flow) / self.volume
        outflow = flow / self.volume
        return Balances(self.network, feed, inflow, outflow, self.heating, rate_factor=rate_factor)

    def direction(self, amounts: Sequence[Field], energy: Field) -> Densities:
        """Return the change of c_i and Cp T for one of amounts, in mol, and energy, in J."""
        thermal = energy - self.mixture.energy(amounts, 0.0)
        return Densities([each / self.volume for each in amounts], thermal / self.volume)
