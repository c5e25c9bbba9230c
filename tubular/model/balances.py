"""The species and energy balances of every reactor, term by term. A tank is one point.

Each term is a rate per volume: mol/(m^3 s) of a species, or W/m^3 of the thermal energy Cp T.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from tubular.model.symbolic import Model
from tubular.thermo import Mixture, Network
from tubular.thermo.elementary import Field
from tubular.thermo.state import Densities, State


@dataclass(frozen=True)
class Transport:
    """Exchange with the neighbouring nodes: sums over the edges, of weights times differences.

    Attributes:
        convection: An edge's weight, in 1/s.
        dispersion: Likewise, in 1/s.
        conduction: Likewise, in W/(m^3 K).
    """

    model: Model
    convection: Field
    dispersion: Field
    conduction: Field

    def of_solute(self, concentration: Field) -> Field:
        """Return what convection and dispersion bring of anything that the fluid carries."""
        rise = self.model.neighbour(concentration) - concentration
        return self.model.edge_sum((self.convection + self.dispersion) * rise)

    def of_energy(self, mixture: Mixture, state: State) -> Field:
        """Return what convection, dispersing matter and conduction bring of Cp T.

        Dispersing matter carries the enthalpy of the edge's mean temperature. What one node gains
        the other therefore loses, and a uniform temperature stays uniform.
        """
        capacity = mixture.heat_capacity(state.concentrations)
        far_capacity = self.model.neighbour(capacity)
        temperature = state.temperature
        far_temperature = self.model.neighbour(temperature)
        mean_temperature = (temperature + far_temperature) / 2
        convection = self.convection * (far_capacity * far_temperature - capacity * temperature)
        dispersion = self.dispersion * (far_capacity - capacity) * mean_temperature
        conduction = self.conduction * (far_temperature - temperature)
        return self.model.edge_sum(convection + dispersion + conduction)


@dataclass(frozen=True)
class Heating:
    """A jacket, whose *setting* is its temperature, in K; or a heater, set by its duty, in W.

    Attributes:
        key: The setting's key in the case.
        coefficient: The jacket's heat transfer per volume, in W/(m^3 K).
        heated_volume: For a heater, the volume that it heats, in m^3.
    """

    key: str
    coefficient: Field = 0.0
    heated_volume: Field | None = None

    def heat(self, setting: Field, temperature: Field) -> Field:
        """Return q, in W/m^3: C (T_jacket - T), or the duty per volume."""
        if self.heated_volume is not None:
            return setting / self.heated_volume
        return self.coefficient * (setting - temperature)

    def setting_for(self, heat: Field, temperature: Field) -> Field:
        """Return the setting that would give q, whatever the limits."""
        if self.heated_volume is not None:
            return heat * self.heated_volume
        return temperature + heat / self.coefficient


@dataclass(frozen=True)
class Balances:
    """What changes a point's state.

    Attributes:
        inflow: The feed's flow into the point over its volume, in 1/s.
        outflow: Likewise, the flow that leaves the reactor there.
        transport: The exchange with its neighbours. A tank has none.
        rate_factor: A factor on the rates of all reactions.
    """

    network: Network
    feed: State
    inflow: Field
    outflow: Field
    heating: Heating
    transport: Transport | None = None
    rate_factor: Field = 1.0

    def drift(self, state: State) -> Densities:
        """Return dc_i/dt and d(Cp T)/dt as they would be with no jacket."""
        mixture = self.network.mixture
        flow = self.danckwerts_inlet(state) if self.transport else self.through_the_boundary(state)
        production = [self.rate_factor * each for each in self.network.production(*state)]
        species = [fed + made for fed, made in zip(flow.species, production, strict=True)]
        energy = flow.energy + self.heat_of_reaction(production)
        if self.transport:
            transported = map(self.transport.of_solute, state.concentrations)
            species = [own + brought for own, brought in zip(species, transported, strict=True)]
            energy += self.transport.of_energy(mixture, state)
        return Densities(species, energy)

    def heated(self, drift: Densities, state: State, setting: Field) -> Densities:
        """Return dc_i/dt and d(Cp T)/dt, given the drift and the heating's setting."""
        jacket_heat = self.heating.heat(setting, state.temperature)
        return Densities(drift.species, drift.energy + jacket_heat)

    def heat_of_reaction(self, production: Sequence[Field]) -> Field:
        """Return -sum of e_i r_i, with the energies e_i taken to 0 K, since Cp T holds the rest."""
        return -self.network.mixture.energy(production, 0.0)

    def danckwerts_inlet(self, state: State) -> Densities:
        """Return inflow (feed - state): the whole flux at the inlet is the feed's convective one.

        The outlet needs no term. Nothing disperses through it, and convection is in the edges.
        """
        return self._exchange(state, self.inflow)

    def through_the_boundary(self, state: State) -> Densities:
        """Return what the feed brings, less what the outflow takes."""
        return self._exchange(state, self.outflow)

    def _exchange(self, state: State, leaving: Field) -> Densities:
        fed = self.feed.carried(self.network.mixture)
        held = state.carried(self.network.mixture)
        pairs = zip(fed.species, held.species, strict=True)
        species = [self.inflow * entering - leaving * present for entering, present in pairs]
        return Densities(species, self.inflow * fed.energy - leaving * held.energy)
