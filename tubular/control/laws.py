"""The availability laws. Each returns the heat q, in W/m^3, that it asks of the jacket."""

from collections.abc import Callable
from dataclasses import dataclass

from tubular.model.balances import Heating
from tubular.thermo import Network, mixing_availability, mixing_potentials, thermal_availability
from tubular.thermo.elementary import Field, absolute, dot, maximum, where
from tubular.thermo.state import Densities, State

_SERIES_RANGE = 1e-4


@dataclass(frozen=True)
class Point:
    """What a law knows at a point, by the controller's model.

    Attributes:
        drift: dc_i/dt and d(Cp T)/dt as they would be with no jacket.
    """

    network: Network
    heating: Heating
    state: State
    target: State
    drift: Densities

    @property
    def heat_capacity(self) -> Field:
        """Cp, in J/(m^3 K)."""
        return self.network.mixture.heat_capacity(self.state.concentrations)

    @property
    def capacity_drift(self) -> Field:
        """dCp/dt, in W/(m^3 K)."""
        return self.network.mixture.heat_capacity(self.drift.species)

    @property
    def thermal_availability(self) -> Field:
        """The thermal part a_T, in J/(m^3 K)."""
        temperatures = self.state.temperature, self.target.temperature
        return thermal_availability(self.heat_capacity, *temperatures)

    @property
    def availability(self) -> Field:
        """A liquid's whole availability, in J/(m^3 K)."""
        mixing = mixing_availability(self.state.concentrations, self.target.concentrations)
        return self.thermal_availability + mixing

    @property
    def heating_drift(self) -> Field:
        """The value e that Cp dT/dt would have with no jacket, in W/m^3."""
        return self.drift.energy - self.state.temperature * self.capacity_drift


def thermal_law(point: Point, gain: Field, softening: Field) -> Field:
    """Return q_T = -e - G (K Cp + dCp/dt), under which the thermal availability decays at K."""
    decay = gain * point.heat_capacity + point.capacity_drift
    return -point.heating_drift - _thermal_factor(point) * decay


def availability_law(point: Point, gain: Field, softening: Field) -> Field:
    """Return q_T - phi B, under which the availability decays at K away from T_d."""
    correction = _mixing_shortfall(point, gain) * _mixing_factor(point, softening)
    return thermal_law(point, gain, softening) - correction


def bound_law(point: Point, gain: Field, softening: Field) -> Field:
    """Return q_T - max(phi, 0) B, which never slows a composition that is ahead of the gain."""
    correction = maximum(_mixing_shortfall(point, gain), 0.0) * _mixing_factor(point, softening)
    return thermal_law(point, gain, softening) - correction


def split_law(point: Point, gain: Field, softening: Field) -> Field:
    """Return q_T less what the temperature's error adds to the reactions' part of da_mix/dt.

    What is left of da/dt, beside -K a_T, is that of the reactor held at T_d. The difference
    quotient of the rates in T is regular at T_d, so the law needs no softening.
    """
    concentrations, temperature = point.state
    target = point.target.temperature
    potentials = mixing_potentials(concentrations, point.target.concentrations)
    middle = (temperature + target) / 2
    half = maximum(absolute(temperature - target), 1e-3) / 2
    warm = dot(potentials, point.network.production(concentrations, middle + half))
    cool = dot(potentials, point.network.production(concentrations, middle - half))
    return thermal_law(point, gain, softening) - temperature * target * (warm - cool) / (2 * half)


AVAILABILITY_LAWS: dict[str, Callable[[Point, Field, Field], Field]] = {
    "availability": availability_law,
    "availability-bound": bound_law,
    "availability-split": split_law,
    "thermal-availability": thermal_law,
}


def _thermal_factor(point: Point) -> Field:
    """Return G = T (u - ln(1 + u))/u with u = T/T_d - 1, in K."""
    temperature = point.state.temperature
    target = point.target.temperature
    excess = (temperature - target) / target
    near = absolute(excess) < _SERIES_RANGE
    series = excess / 2 - excess**2 / 3 + excess**3 / 4
    quotient = thermal_availability(1.0, temperature, target) / where(near, 1.0, excess)
    return temperature * where(near, series, quotient)


def _mixing_shortfall(point: Point, gain: Field) -> Field:
    """Return phi = K a_mix + da_mix/dt, in W/(m^3 K): positive where a_mix decays too slowly."""
    compositions = point.state.concentrations, point.target.concentrations
    drift = dot(mixing_potentials(*compositions), point.drift.species)
    return gain * mixing_availability(*compositions) + drift


def _mixing_factor(point: Point, softening: Field) -> Field:
    """Return B = T T_d (T - T_d)/((T - T_d)^2 + softening^2), in K; zero at T = T_d."""
    error = point.state.temperature - point.target.temperature
    square = error**2 + softening**2
    product = point.state.temperature * point.target.temperature
    return product * error / where(square > 0, square, 1.0)
