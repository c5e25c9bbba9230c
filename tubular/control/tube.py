"""Puts a tube's model under the law that its case names."""

import numpy as np

from tubular.case import Case
from tubular.case.case import steady_variant
from tubular.case.signals import values_of
from tubular.control.controllers import (
    Circuits,
    Controller,
    Zone,
    build_controller,
    travelling_gain,
)
from tubular.control.laws import AVAILABILITY_LAWS, Point
from tubular.control.loop import Action, Actuator, Limits, close_loop
from tubular.model.parameters import JACKET
from tubular.model.streams import effectiveness
from tubular.model.tube import TubePlant
from tubular.thermo.elementary import Field, absolute

TARGET_JACKET = f"control.target.{JACKET}"
TARGET_COOLANT = "target's coolant"


def first_jackets(case: Case, changes: dict[str, object] | None) -> list[float]:
    """Return the jacket's temperature, or each zone's, in the steady state of a `{changes}`."""
    jacket = (steady_variant(case, changes) if changes else case).jacket
    return [values_of(signal)[0] for signal in jacket.temperatures] if jacket else []


def control_tube(plant: TubePlant, case: Case, own: Controller | None) -> None:
    """Close the loop, with a user's own controller or else the case's."""
    model, zones = plant.model, plant.zones
    control, jacket = plant.numbers.control, plant.numbers.jacket
    assert control is not None and jacket is not None, "the case's checks have seen to this"
    balances, drift = plant.balances, plant.drift
    if plant.assumed is not plant.numbers:
        balances = plant.balances_of(plant.assumed)
        drift = balances.drift(plant.state)
    point = Point(balances, plant.state, plant.target, drift)
    target = zones.given(TARGET_JACKET, first_jackets(case, control.target))

    gain = control.gain
    if control.law in AVAILABILITY_LAWS and not own:
        if control.gain_profile == "travelling":
            gain = travelling_gain(gain, plant.position, model.time / plant.residence_time)
            model.kinks.append(case.residence_time)
        model.output("gain", gain)
    typical = model.parameter("typical temperature", case.first_feed().temperature)
    controller = own or build_controller(control, gain, None if zones is model else typical)

    circuits = _circuits(plant, case, point) if case.has_coolant else None

    def law(integral: Field) -> Action:
        return controller.act(point, Zone(zones, target, integral, circuits))

    earlier = first_jackets(case, case.initial.steady)
    actuator = Actuator("jacket.limits", Limits(*jacket.limits or ()), earlier, control.rate_limit)
    inputs = close_loop(zones, control, {JACKET: actuator}, law, controller.integral_scale)
    setting = zones.spread(inputs[JACKET]) if circuits else model.outputs["T_jacket"]
    distance = absolute(setting - zones.spread(target))
    model.output("effort", plant.balances.heating.coefficient * distance)
    plant.is_controlled = True


def _circuits(plant: TubePlant, case: Case, point: Point) -> Circuits:
    assert plant.assumed.jacket and case.zone_edges, "only a jacket has a coolant"
    share = plant.zones.given("zone's length", np.diff(case.zone_edges).tolist())
    [coefficient] = plant.zones.means(point.heating.coefficient)
    conductance = coefficient * share * plant.size.area * plant.size.length
    transfer_units = conductance / plant.assumed.jacket.capacity_rate
    return Circuits(plant.model.given(TARGET_COOLANT), effectiveness(transfer_units))
