"""The case of a tank, and what must hold between its keys."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from cstr.laws.requirements import law_problems
from cstr.schema import TankTables
from tubular.case.case import BaseCase, read_case
from tubular.case.equations import parse_equation
from tubular.case.keys import Key
from tubular.case.messages import Problem
from tubular.case.signals import Series, Signal, values_of
from tubular.paths import Folder
from tubular.thermo import GAS_CONSTANT
from tubular.thermo.mixture import gas_pressure
from tubular.thermo.state import State


class Case(TankTables, BaseCase):
    """A tank's valid case, in SI. Its tables are attributes, as in `case.tank.volume`."""

    other_reactor: ClassVar[tuple[str, str]] = "tube", "tubular"
    fixed_keys: ClassVar[tuple[Key, ...]] = (("mixture", "model"),)

    @property
    def is_gas(self) -> bool:
        """Whether the mixture is the ideal gas."""
        return self.mixture.model == "ideal-gas"

    @property
    def first_flow(self) -> float:
        """The flow before any change in time, in m^3/s."""
        return values_of(self.tank.flow)[0]

    @property
    def first_setting(self) -> float:
        """The jacket's temperature, in K, or else the heat duty, in W, before any change."""
        duty = self.heater.duty if self.heater else 0.0
        return values_of(self.jacket.temperatures[0] if self.jacket else duty)[0]

    @property
    def inputs(self) -> list[str]:
        """The keys of what a law can move."""
        tables = {"jacket.temperature": self.jacket, "heater.duty": self.heater}
        keys = [key for key, table in tables.items() if table]
        return keys if self.is_batch else [*keys, "tank.flow"]

    @property
    def own_inputs(self) -> list[str]:
        """The keys of what a user's own law moves."""
        return list((self.control and self.control.inputs) or self.inputs[:1])

    @property
    def is_batch(self) -> bool:
        """Whether nothing ever flows."""
        return not any(values_of(self.tank.flow))

    def inconsistencies(self) -> list[Problem]:
        """Return everything that makes the case impossible to simulate."""
        checks = (_supply, _start, _heating, _limits)
        problems = [*super().inconsistencies(), *(each for check in checks for each in check(self))]
        return problems or list(law_problems(self))

    def feed_signals(self) -> list[Signal]:
        """Return the feed's concentrations and temperature. A gas's are per first outflow."""
        if self.feed is None or not self.is_gas:
            return super().feed_signals()
        flows = [self.feed.molar_flows.get(name, 0.0) for name in self.species]
        return [*(_divided(each, self.first_flow or 1.0) for each in flows), self.feed.temperature]

    def initial_state(self) -> State:
        """Return the start that the `initial` table gives. What it leaves out is fed."""
        initial = self.initial
        if initial.pressure is None:
            return super().initial_state()
        temperature = initial.temperature or self.first_feed().temperature
        given = initial.mole_ratios
        ratios = [given.get(name, 0.0) for name in self.species] if given else self.first_feed()[0]
        factor = initial.pressure / gas_pressure(ratios, temperature)
        return State([factor * ratio for ratio in ratios], temperature)


def load_case(path: Folder, changes: Mapping[str, Any] | None = None) -> Case:
    """Read a tank's case file. `changes` act as in `Case.changed`, before anything is checked.

    Raises:
        InputError: With the file, the key and the cure of everything that is wrong.
    """
    return read_case(Case, path, changes)


def _divided(signal: Signal, divisor: float) -> Signal:
    if isinstance(signal, Series):
        return Series(times=signal.times, values=tuple(each / divisor for each in signal.values))
    return signal / divisor


def _supply(case: Case) -> Iterator[Problem]:
    feed = case.feed
    wanted, other = ("molar_flows", "concentrations")[:: 1 if case.is_gas else -1]
    if feed is None:
        if not case.is_batch:
            yield Problem(
                "feed", "a tank with a flow needs this table; add it, or set the flow to 0"
            )
    elif getattr(feed, other) or not any(
        values_of(each)[0] for each in getattr(feed, wanted).values()
    ):
        yield Problem(
            f"feed.{wanted}", f"an {case.mixture.model} is fed so; give this key, above 0, alone"
        )
    elif case.is_gas and not case.first_flow:
        yield Problem("tank.flow", "a gas that is fed needs an outflow; give one, or remove [feed]")
    for name, species in case.species.items() if case.is_gas else ():
        if species.heat_capacity <= GAS_CONSTANT:
            message = "a gas has more than R = 8.314 J/(mol K); give its cp, not its cv"
            yield Problem(("species", name, "heat_capacity"), message)


def _start(case: Case) -> Iterator[Problem]:
    initial = case.initial
    if initial.pressure or initial.mole_ratios is not None:
        if (
            not case.is_gas
            or initial.concentrations
            or initial.steady is not None
            or not initial.pressure
        ):
            message = (
                "only a gas starts from a pressure and mole_ratios, and then from nothing else"
            )
            yield Problem("initial.pressure", message)
        elif initial.mole_ratios is not None and not any(initial.mole_ratios.values()):
            yield Problem("initial.mole_ratios", "there is no gas; give a ratio above 0")
    if case.feed is None and not (
        initial.temperature and (initial.concentrations or initial.mole_ratios)
    ):
        yield Problem("initial", "a tank with no feed needs its temperature and contents; add them")
    if case.tank.coordinates == "entropy":
        lacking = any(species.entropy is None for species in case.species.values())
        equations = (parse_equation(each.equation, case.species) for each in case.reactions)
        derived = all(each.reversible for each in equations) and not any(
            each.reverse for each in case.reactions
        )
        if case.is_gas or lacking or not derived:
            yield Problem(
                "tank.coordinates",
                'the port-Hamiltonian form needs a liquid, every entropy, and reactions with "<=>" '
                'and no `reverse`; give those, or use "energy"',
            )


def _heating(case: Case) -> Iterator[Problem]:
    if case.jacket and case.heater:
        yield Problem("heater", "a tank has a jacket or a heater; remove one")
    if case.is_gas and (case.jacket or case.heater):
        yield Problem(
            "jacket" if case.jacket else "heater", "the gas tank is adiabatic; remove this"
        )
    if case.jacket and len(case.jacket.temperatures) > 1:
        yield Problem("jacket.temperature", "a tank's jacket has one temperature; give one")


def _limits(case: Case) -> Iterator[Problem]:
    control = case.control
    ranges = [("tank.flow_limits", case.tank.flow_limits, values_of(case.tank.flow))]
    if case.heater:
        ranges.append(("heater.limits", case.heater.limits, values_of(case.heater.duty)))
    if control:
        ranges += [
            (f"control.{key}", getattr(control, key), ()) for key in ("entropy_limits", "override")
        ]
    for key, limits, values in ranges:
        if limits and limits[0] >= limits[1]:
            yield Problem(key, "the limits are out of order; write [lowest, highest]")
        elif limits and (beyond := [each for each in values if not limits[0] <= each <= limits[1]]):
            yield Problem(
                key, f"the case's own value, {beyond[0]:g}, is outside these; change either"
            )
