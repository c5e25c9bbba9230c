"""Reactions, their rates and their driving forces."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from tubular.thermo.elementary import Field, dot, exp, log
from tubular.thermo.mixture import GAS_CONSTANT, Mixture

Terms: TypeAlias = tuple[tuple[int, float], ...]
"""Pairs of a species' position and a number."""


@dataclass(frozen=True)
class RateLaw:
    """The rate k0 T^b exp(-E/(R T)) prod(c_i^order_i), in mol/(m^3 s), with E in J/mol."""

    orders: Terms
    pre_exponential: float
    activation_energy: float = 0.0
    temperature_exponent: float = 0.0

    def exponent(self, temperature: Field) -> Field:
        """Return ln(k/k0) = b ln T - E/(R T)."""
        activation = self.activation_energy / (GAS_CONSTANT * temperature)
        return self.temperature_exponent * log(temperature) - activation


@dataclass(frozen=True)
class Reaction:
    """One reaction.

    Attributes:
        changes: The net coefficients nu_i, negative for the species that it uses up.
        forward: The forward rate.
        reverse: The reverse rate, or "equilibrium" to derive it, or None if there is none.
    """

    changes: Terms
    forward: RateLaw
    reverse: RateLaw | Literal["equilibrium"] | None = None

    @property
    def participants(self) -> list[int]:
        """The positions of the species that it makes or uses up."""
        return [index for index, _ in self.changes]

    @property
    def coefficients(self) -> list[Field]:
        """The net coefficients of the participants."""
        return [coefficient for _, coefficient in self.changes]


@dataclass(frozen=True)
class Network:
    """Reactions in a mixture.

    Attributes:
        trace: The concentration, in mol/m^3, below which a rate of zero or fractional order
            fades out.
    """

    mixture: Mixture
    reactions: tuple[Reaction, ...] = ()
    trace: float = 1e-9

    def has_entropies(self, reaction: Reaction) -> bool:
        """Say whether the reaction's affinity can be known."""
        species = self.mixture.species
        return all(species[index].entropy is not None for index in reaction.participants)

    def may_destroy_entropy(self, reaction: Reaction) -> bool:
        """Say whether the reaction has an affinity that its rate is not bound to follow."""
        return reaction.reverse != "equilibrium" and self.has_entropies(reaction)

    def log_equilibrium_constant(self, reaction: Reaction, temperature: Field) -> Field:
        """Return ln K = -sum of nu_i (h_i - T s0_i)/(R T)."""
        potentials = self.mixture.standard_potentials(reaction.participants, temperature)
        return -dot(reaction.coefficients, potentials) / (GAS_CONSTANT * temperature)

    def affinity(
        self, reaction: Reaction, concentrations: Sequence[Field], temperature: Field
    ) -> Field:
        """Return -sum of nu_i mu_i = R T (ln K - sum of nu_i ln(activity_i)), in J/mol."""
        logarithms = self.mixture.log_activities(concentrations, temperature)
        quotient = sum(coefficient * logarithms[index] for index, coefficient in reaction.changes)
        constant = self.log_equilibrium_constant(reaction, temperature)
        return GAS_CONSTANT * temperature * (constant - quotient)

    def forward_rate(
        self, reaction: Reaction, concentrations: Sequence[Field], temperature: Field
    ) -> Field:
        """Return the forward rate, in mol/(m^3 s)."""
        law = reaction.forward
        used_up = {index for index, coefficient in reaction.changes if coefficient < 0}
        product = self._mass_action(dict(law.orders), used_up, concentrations)
        return law.pre_exponential * exp(law.exponent(temperature)) * product

    def reverse_rate(
        self, reaction: Reaction, concentrations: Sequence[Field], temperature: Field
    ) -> Field:
        """Return the reverse rate, in mol/(m^3 s).

        From the equilibrium constant it is k prod(c_i^(order_i + nu_i)) cs^(-sum of nu_i) / K,
        so that R T ln(forward/reverse) is the affinity whatever the forward orders are.
        """
        if reaction.reverse is None:
            return 0.0
        law = reaction.reverse if isinstance(reaction.reverse, RateLaw) else reaction.forward
        orders, exponent, factor = dict(law.orders), law.exponent(temperature), law.pre_exponential
        if reaction.reverse == "equilibrium":
            for index, coefficient in reaction.changes:
                orders[index] = orders.get(index, 0) + coefficient
            # One exponential, since k and K may each overflow where their ratio does not.
            exponent = exponent - self.log_equilibrium_constant(reaction, temperature)
            standard = self.mixture.standard_concentration(concentrations, temperature)
            factor = factor * standard ** -sum(reaction.coefficients)
        used_up = {index for index, coefficient in reaction.changes if coefficient > 0}
        return factor * exp(exponent) * self._mass_action(orders, used_up, concentrations)

    def rates(self, concentrations: Sequence[Field], temperature: Field) -> list[Field]:
        """Return each reaction's net rate, in mol/(m^3 s)."""
        return [
            self.forward_rate(reaction, concentrations, temperature)
            - self.reverse_rate(reaction, concentrations, temperature)
            for reaction in self.reactions
        ]

    def production(self, concentrations: Sequence[Field], temperature: Field) -> list[Field]:
        """Return the rate at which the reactions make each species, in mol/(m^3 s)."""
        made: list[Field] = [0.0] * len(self.mixture.species)
        rates = self.rates(concentrations, temperature)
        for reaction, rate in zip(self.reactions, rates, strict=True):
            for index, coefficient in reaction.changes:
                made[index] = made[index] + coefficient * rate
        return made

    def _mass_action(
        self, orders: dict[int, float], used_up: set[int], concentrations: Sequence[Field]
    ) -> Field:
        """Return prod(c_i^order_i), smooth at c_i = 0, and zero there if c_i is used up."""
        product: Field = 1.0
        for index in sorted(used_up | orders.keys()):
            order, amount = orders.get(index, 0), concentrations[index]
            rounded_square = amount**2 + self.trace**2
            whole = isinstance(order, int | float) and float(order).is_integer()
            if whole and order >= (index in used_up):
                product = product * amount ** int(order)
            elif index in used_up:
                product = product * amount * rounded_square ** ((order - 1) / 2)
            else:
                product = product * rounded_square ** (order / 2)
        return product
