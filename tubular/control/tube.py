"""Puts a tube's model under the law that its case names."""

from tubular.case import Case
from tubular.case.case import steady_variant
from tubular.case.signals import values_of
from tubular.control.controllers import Controller, Zone, build_controller, travelling_gain
from tubular.control.laws import AVAILABILITY_LAWS, Point
from tubular.control.loop import Action, Actuator, Limits, close_loop
from tubular.model.parameters import JACKET
from tubular.model.tube import TubePlant
from tubular.thermo.elementary import Field, absolute

TARGET_JACKET = f"control.target.{JACKET}"


def first_jackets(case: Case, changes: dict[str, object] | None) -> list[float]:
    """Return the jacket's temperature, or each zone's, in the steady state of a `{changes}`."""
    jacket = (steady_variant(case, changes) if changes else case).jacket
    return [values_of(signal)[0] for signal in jacket.temperatures] if jacket else []


def control_tube(plant: TubePlant, case: Case, own: Controller | None) -> None:
    """Close the loop, with a user's own controller or else the case's."""
    model, zones, tube = plant.model, plant.zones, plant.numbers.tube
    control, jacket = plant.numbers.control, plant.numbers.jacket
    assert control is not None and jacket is not None, "the case's checks have seen to this"
    balances, drift = plant.balances, plant.drift
    if plant.assumed is not plant.numbers:
        balances = plant.balances_of(plant.assumed)
        drift = balances.drift(plant.state)
    point = Point(balances.network, balances.heating, plant.state, plant.target, drift)
    target = zones.given(TARGET_JACKET, first_jackets(case, control.target))

    gain = control.gain
    if control.law in AVAILABILITY_LAWS and not own:
        if control.gain_profile == "travelling":
            gain = travelling_gain(gain, plant.position, model.time / tube.residence_time)
            model.kinks.append(case.tube.residence_time)
        model.output("gain", gain)
    typical = model.parameter("typical temperature", case.first_feed().temperature)
    controller = own or build_controller(control, gain, None if zones is model else typical)

    def law(integral: Field) -> Action:
        return controller.act(point, Zone(zones, target, integral))

    earlier = first_jackets(case, case.initial.steady)
    actuator = Actuator("jacket.limits", Limits(*jacket.limits or ()), earlier, control.rate_limit)
    inputs = close_loop(zones, control, {JACKET: actuator}, law, controller.integral_scale)
    zones.output("zone's jacket", inputs[JACKET])
    distance = absolute(model.outputs["T_jacket"] - zones.spread(target))
    model.output("effort", plant.balances.heating.coefficient * distance)
    plant.is_controlled = True
