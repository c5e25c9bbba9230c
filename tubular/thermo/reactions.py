"""Reactions, their rates and their driving forces."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from tubular.thermo.elementary import Field, absolute, dot, exp, log, maximum, minimum, where
from tubular.thermo.mixture import GAS_CONSTANT, Mixture

Terms: TypeAlias = tuple[tuple[int, float], ...]
"""Pairs of a species' position and a number."""

_DEFAULT_TRACE = 1e-9
# Multiples of a species' trace level.
_ROUND_OFF = 1e-6
_CLEARLY_NEGATIVE = 100.0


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
        traces: For each species, the concentration, in mol/m^3, below which a rate that uses it
            up with an order below 1 fades out.
    """

    mixture: Mixture
    reactions: tuple[Reaction, ...] = ()
    traces: tuple[Field, ...] = ()

    def fading_species(self) -> set[int]:
        """Return the species that a rate uses up with an order below 1, and so fades with."""
        fading = set()
        for reaction in self.reactions:
            forward = dict(reaction.forward.orders)
            for index, change in reaction.changes:
                order = forward.get(index, 0)
                if change > 0 and isinstance(reaction.reverse, RateLaw):
                    order = dict(reaction.reverse.orders).get(index, 0)
                elif change > 0:
                    order = order + change if reaction.reverse else 1
                if order < 1:
                    fading.add(index)
        return fading

    def autocatalysts(self) -> set[int]:
        """Return the species that speed up a reaction which makes them."""
        return {
            index
            for reaction in self.reactions
            for index, change in reaction.changes
            if change > 0 and dict(reaction.forward.orders).get(index, 0) > 0
        }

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
        product = self._mass_action(dict(law.orders), dict(reaction.changes), concentrations)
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
        orders = dict(law.orders)
        exponent = law.exponent(temperature)
        factor = law.pre_exponential
        if reaction.reverse == "equilibrium":
            for index, coefficient in reaction.changes:
                orders[index] = orders.get(index, 0) + coefficient
            # One exponential, since k and K may each overflow where their ratio does not.
            exponent = exponent - self.log_equilibrium_constant(reaction, temperature)
            standard = self.mixture.standard_concentration(concentrations, temperature)
            factor = factor * standard ** -sum(reaction.coefficients)
        changes = {index: -coefficient for index, coefficient in reaction.changes}
        return factor * exp(exponent) * self._mass_action(orders, changes, concentrations)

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
        self, orders: dict[int, Field], changes: dict[int, float], concentrations: Sequence[Field]
    ) -> Field:
        """Return prod(c_i^order_i) for one direction of a reaction, which makes these changes.

        A solver's error can leave a concentration negative. If a reactant is, the direction runs
        backwards and restores it, so that a first order stays linear through zero. That takes
        from the products, and so it stops where one of them is clearly negative too.
        """
        product: Field = 1.0
        scarcest: Field = None
        spare: Field = 1.0
        for index in sorted(changes.keys() | orders.keys()):
            order = orders.get(index, 0)
            change = changes.get(index, 0)
            amount = concentrations[index]
            trace = self.traces[index] if self.traces else _DEFAULT_TRACE
            if change < 0:
                product = product * _reactant_power(amount, order, trace)
                scarcest = amount if scarcest is None else minimum(scarcest, amount)
            else:
                product = product * _catalyst_power(amount, order, trace)
            if change > 0:
                spare = spare * _unless_negative(amount, _CLEARLY_NEGATIVE * trace)
        if scarcest is None:
            return product
        return where(scarcest < 0, -absolute(product) * spare, product)


def _is_whole(order: Field) -> bool:
    return isinstance(order, int | float) and float(order).is_integer()


def _reactant_power(amount: Field, order: Field, trace: Field) -> Field:
    """Return c^order. An order below 1 turns into the first at the trace level, so it stops."""
    if _is_whole(order) and order >= 1:
        return amount ** int(order)
    level = where(order < 1, trace, _ROUND_OFF * trace)
    return amount * (amount**2 + level**2) ** ((order - 1) / 2)


def _catalyst_power(amount: Field, order: Field, trace: Field) -> Field:
    """Return c^order for a species that is not used up: 0 without it, unless it inhibits."""
    noise = _ROUND_OFF * trace
    # Round-off about zero keeps the derivative that says whether an autocatalysis would start.
    present = where(amount < -noise, 0.0, amount)
    if _is_whole(order) and order >= 0:
        return present ** int(order) if order else 1.0
    promoting = present * (present**2 + noise**2) ** ((order - 1) / 2)
    inhibiting = (amount**2 + trace**2) ** (order / 2)
    return where(order > 0, promoting, inhibiting)


def _unless_negative(amount: Field, depth: Field) -> Field:
    """Return 1 at or above zero and 0 below -depth, with a continuous derivative."""
    share = minimum(maximum(-amount / depth, 0.0), 1.0)
    return (1 - share**2) ** 2
