"""What each law needs of a case, so that one which does not fit is refused before the run."""

from collections.abc import Iterator
from typing import Any

from tubular.case.messages import Problem
from tubular.model.chemistry import build_network
from tubular.thermo import Network
from tubular.thermo.elementary import dot
from tubular.thermo.second_law import second_law_breaches

_KEYS = {
    "power-shaping": ("stiffness",),
    "entropy-cascade": ("integral_time", "inner_gain", "entropy_bias", "entropy_limits"),
}
_USUAL_RANGE = (250.0, 600.0)


def law_problems(case: Any) -> Iterator[Problem]:
    """Yield the reasons why a tank's law, or its set-point, cannot work."""
    if (control := case.control) is None:
        return
    yield from _set_point(case)
    for key in set(control.inputs or ()) - set(case.inputs):
        yield Problem(
            "control.inputs", f"this tank has no {key} to move; add it, or remove it here"
        )
    if control.law == "none":
        return
    for key in _KEYS.get(control.law, ()):
        if getattr(control, key) is None:
            yield Problem(f"control.{key}", f'the law "{control.law}" needs this; add it')
    if reason := _misfit(case) or (control.law in control.own_laws and _thermodynamic_misfit(case)):
        yield Problem("control.law", f'the law "{control.law}" {reason}')


def second_law_obstacle(case: Any, network: Network) -> str | None:
    """Return why a case's reactions have no force that their rates follow, if they have none."""
    for table, reaction in zip(case.reactions, network.reactions, strict=True):
        if reaction.reverse is None:
            return f'needs reversible reactions, but "{table.equation}" is not; write it with "<=>"'
        species = (network.mixture.species[index] for index in reaction.participants)
        if lacking := [each.name for each in species if each.entropy is None]:
            return f"needs the entropy of {', '.join(lacking)}; add it"
        if breaches := second_law_breaches(network, reaction, case.first_feed().concentrations):
            return f'needs the second law, which "{table.equation}" breaks: {"; ".join(breaches)}'
    return None if case.reactions else "needs a reaction; add one"


def _set_point(case: Any) -> Iterator[Problem]:
    control = case.control
    if control.pressure and (control.temperature or not case.is_gas):
        yield Problem("control.pressure", "only a gas has this set-point, and then no temperature")
    movable = (
        not case.is_batch
        if case.is_gas
        else case.heater or (case.jacket and case.jacket.conductance)
    )
    if (control.temperature or control.pressure) and not movable:
        key = "control.temperature" if control.temperature else "control.pressure"
        yield Problem(
            key, "no input can hold this; a liquid needs a jacket or a heater, a gas a flow"
        )


def _misfit(case: Any) -> str | None:
    law, control = case.control.law, case.control
    if control.is_custom:
        return None if case.inputs else "has nothing to move; add a [jacket], a [heater] or a flow"
    if (law == "entropy-cascade") != case.is_gas:
        return f'is not for an {case.mixture.model}; a gas takes "entropy-cascade" alone'
    if case.is_batch and law in ("power-shaping", "entropy-cascade", "reaction-force"):
        return "needs a flow; give tank.flow above 0"
    if case.is_gas:
        needs = control.override and not case.tank.flow_limits
        return "opens the outflow fully in its override; add tank.flow_limits" if needs else None
    jacket = case.jacket and case.jacket.conductance
    if not jacket and (law in ("proportional", "pi") or (law == "passivity" and case.is_batch)):
        return "moves the jacket; add a [jacket] table with a conductance above 0"
    if not jacket and not case.heater:
        return "moves heat; add a [heater], or a [jacket] with a conductance above 0"
    return None


def _thermodynamic_misfit(case: Any) -> str | None:
    law, network = case.control.law, build_network(case)
    if obstacle := second_law_obstacle(case, network):
        return obstacle
    if law in ("power-shaping", "reaction-force") and len(network.reactions) > 1:
        return 'is for one reaction; for a network use "passivity"'
    if law == "reaction-force":
        reaction = network.reactions[0]
        low, high = (case.jacket and case.jacket.limits) or _USUAL_RANGE
        enthalpies = (network.mixture.molar_enthalpies(each) for each in (low, high))
        heats = [
            dot(reaction.coefficients, (each[at] for at in reaction.participants))
            for each in enthalpies
        ]
        if heats[0] * heats[1] <= 0:
            return (
                f"divides by the heat of reaction, which vanishes between {low:g} and {high:g} K; "
                "use another law"
            )
    return None
