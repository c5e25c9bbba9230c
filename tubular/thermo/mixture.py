"""Species and the mixtures that they form.

Concentrations are a sequence with one entry per species, in mol/m^3. Temperatures are in K.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

from tubular.thermo.elementary import Field, dot, log, maximum

GAS_CONSTANT = 8.314462618
"""R, in J/(mol K)."""

STANDARD_PRESSURE = 1e5
"""P0, at which a gas has its standard entropy, in Pa."""

_FRACTION_FLOOR = 1e-12


@dataclass(frozen=True)
class Species:
    """A species with a constant heat capacity, in J/(mol K).

    The enthalpy, in J/mol, and the entropy, in J/(mol K), are those at the mixture's
    reference temperature. The molar mass is in kg/mol.
    """

    name: str
    heat_capacity: float
    enthalpy: float = 0.0
    entropy: float | None = None
    molar_mass: float | None = None


def mole_fractions(concentrations: Sequence[Field]) -> list[Field]:
    """Return max(x_i, 0) + 1e-12, so that an absent species has a finite logarithm."""
    total = sum(concentrations)
    return [maximum(amount / total, 0.0) + _FRACTION_FLOOR for amount in concentrations]


@dataclass(frozen=True)
class Mixture(ABC):
    """An ideal mixture. A model says which energy is conserved, and gives the standard state."""

    species: tuple[Species, ...]
    reference_temperature: float = 298.15

    @abstractmethod
    def molar_energies(self, temperature: Field) -> list[Field]:
        """Return each species' share e_i of the conserved energy, in J/mol."""

    @abstractmethod
    def molar_heat_capacities(self) -> list[Field]:
        """Return de_i/dT, in J/(mol K)."""

    @abstractmethod
    def standard_concentration(self, concentrations: Sequence[Field], temperature: Field) -> Field:
        """Return the concentration at which a species has unit activity, in mol/m^3."""

    def molar_enthalpies(self, temperature: Field) -> list[Field]:
        """Return h_i = href_i + cp_i (T - Tref), in J/mol."""
        rise = temperature - self.reference_temperature
        return [species.enthalpy + species.heat_capacity * rise for species in self.species]

    def standard_entropy(self, index: int, temperature: Field) -> Field:
        """Return s0_i = sref_i + cp_i ln(T/Tref), in J/(mol K)."""
        species = self.species[index]
        if species.entropy is None:
            raise ValueError(f"species {species.name} has no entropy")
        ratio = temperature / self.reference_temperature
        return species.entropy + species.heat_capacity * log(ratio)

    def standard_potentials(self, indices: Sequence[int], temperature: Field) -> list[Field]:
        """Return h_i - T s0_i for the given species, in J/mol."""
        enthalpies = self.molar_enthalpies(temperature)
        return [
            enthalpies[index] - temperature * self.standard_entropy(index, temperature)
            for index in indices
        ]

    def heat_capacity(self, concentrations: Sequence[Field]) -> Field:
        """Return Cp = sum of c_i de_i/dT, in J/(m^3 K)."""
        return dot(concentrations, self.molar_heat_capacities())

    def flowing_heat_capacity(self, concentrations: Sequence[Field]) -> Field:
        """Return the sum of c_i cp_i, in J/(m^3 K): a stream carries enthalpy, in a gas too."""
        return dot(concentrations, (species.heat_capacity for species in self.species))

    def energy(self, concentrations: Sequence[Field], temperature: Field) -> Field:
        """Return the density of the conserved energy, sum of c_i e_i, in J/m^3."""
        return dot(concentrations, self.molar_energies(temperature))

    def temperature(self, concentrations: Sequence[Field], energy: Field) -> Field:
        """Return the temperature at which the mixture has this energy density, in K."""
        surplus = energy - self.energy(concentrations, self.reference_temperature)
        return self.reference_temperature + surplus / self.heat_capacity(concentrations)

    def dilution_availability(self, total: Field, target_total: Field) -> Field:
        """Return the availability, in J/(m^3 K), of a total concentration against another.

        It is zero where the mole fractions say all.
        """
        return 0.0

    def log_activities(self, concentrations: Sequence[Field], temperature: Field) -> list[Field]:
        """Return ln(c_i / standard concentration), finite for an absent species too."""
        density = sum(concentrations) / self.standard_concentration(concentrations, temperature)
        return [log(fraction * density) for fraction in mole_fractions(concentrations)]

    def chemical_potentials(
        self, concentrations: Sequence[Field], temperature: Field
    ) -> list[Field]:
        """Return mu_i = h_i - T s0_i + R T ln(activity_i), in J/mol."""
        standard = self.standard_potentials(range(len(self.species)), temperature)
        logarithms = self.log_activities(concentrations, temperature)
        return [
            potential + GAS_CONSTANT * temperature * logarithm
            for potential, logarithm in zip(standard, logarithms, strict=True)
        ]

    def entropy(self, concentrations: Sequence[Field], temperature: Field) -> Field:
        """Return s = sum of c_i (s0_i - R ln(activity_i)), in J/(m^3 K)."""
        molar = [
            self.standard_entropy(index, temperature) - GAS_CONSTANT * logarithm
            for index, logarithm in enumerate(self.log_activities(concentrations, temperature))
        ]
        return dot(concentrations, molar)

    def entropy_gradient(self, concentrations: Sequence[Field], temperature: Field) -> list[Field]:
        """Return w = (-mu_i/T, 1/T): the derivative of s by the concentrations and the energy."""
        potentials = self.chemical_potentials(concentrations, temperature)
        return [*(-potential / temperature for potential in potentials), 1 / temperature]


@dataclass(frozen=True)
class IdealLiquid(Mixture):
    """An ideal liquid at constant pressure: it conserves enthalpy, and activities are x_i."""

    def molar_energies(self, temperature: Field) -> list[Field]:
        """Return the molar enthalpies, in J/mol."""
        return self.molar_enthalpies(temperature)

    def molar_heat_capacities(self) -> list[Field]:
        """Return cp_i, in J/(mol K)."""
        return [species.heat_capacity for species in self.species]

    def standard_concentration(self, concentrations: Sequence[Field], temperature: Field) -> Field:
        """Return the total concentration, in mol/m^3."""
        return sum(concentrations)


@dataclass(frozen=True)
class IdealSolution(IdealLiquid):
    """A liquid with a fixed molar volume V, in m^3/mol: activities are c_i V.

    Its equilibrium constants in concentrations do not depend on which solvents are listed.
    """

    molar_volume: float = field(kw_only=True)

    def standard_concentration(self, concentrations: Sequence[Field], temperature: Field) -> Field:
        """Return 1/V, in mol/m^3."""
        return 1 / self.molar_volume

    def entropy(self, concentrations: Sequence[Field], temperature: Field) -> Field:
        """Return s, in J/(m^3 K), with the term R (c - 1/V) that makes -mu_i/T its gradient."""
        excess = sum(concentrations) - 1 / self.molar_volume
        return super().entropy(concentrations, temperature) + GAS_CONSTANT * excess

    def dilution_availability(self, total: Field, target_total: Field) -> Field:
        """Return R (c ln(c/c_d) - c + c_d), in J/(m^3 K)."""
        return GAS_CONSTANT * (total * log(total / target_total) - total + target_total)


@dataclass(frozen=True)
class IdealGas(Mixture):
    """An ideal gas at constant volume: it conserves internal energy, and activities are p_i/P0."""

    def molar_energies(self, temperature: Field) -> list[Field]:
        """Return h_i - R T, in J/mol."""
        return [each - GAS_CONSTANT * temperature for each in self.molar_enthalpies(temperature)]

    def molar_heat_capacities(self) -> list[Field]:
        """Return cp_i - R, in J/(mol K)."""
        return [species.heat_capacity - GAS_CONSTANT for species in self.species]

    def standard_concentration(self, concentrations: Sequence[Field], temperature: Field) -> Field:
        """Return P0/(R T), in mol/m^3."""
        return STANDARD_PRESSURE / (GAS_CONSTANT * temperature)


def gas_pressure(concentrations: Sequence[Field], temperature: Field) -> Field:
    """Return c R T, in Pa."""
    return sum(concentrations) * GAS_CONSTANT * temperature
