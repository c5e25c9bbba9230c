"""The control loop that the tank shares with the tube: anti-windup, own laws, linear models."""

import numpy as np
import pytest
from pytest import approx
from scipy import signal

import cstr

TANK = {
    "species": {"W": {"heat_capacity": 75}},
    "tank": {"volume": 0.002, "flow": 4e-5},
    "feed": {"temperature": 300, "concentrations": {"W": 55000}},
    "jacket": {"temperature": 320, "conductance": 110},
    "initial": {"temperature": 290},
    "time": {"end": 240, "output_interval": 6, "tolerance": 1e-10},
}
CAPACITY = 0.002 * 55000 * 75
DILUTION, COOLING = 0.02, 110 / CAPACITY
TARGET = (DILUTION * 300 + COOLING * 320) / (DILUTION + COOLING)


def tank(changes):
    return cstr.Case.from_dict(TANK).changed(changes)


def test_sampled_pi_is_wound_back_by_its_rate_limit():
    control = {"law": "pi", "gain": 3, "integral_time": 25, "sample_time": 6, "rate_limit": 0.05}
    history = cstr.run(tank({"control": control})).history
    temperature, held, integral, expected = 290, 320, 0, []
    for _ in history["time"]:
        expected.append(temperature)
        push = -3 * (temperature - TARGET)
        command = 320 + push + integral
        held = np.clip(command, held - 0.3, held + 0.3)
        integral += 6 * (push + held - command) / 25
        rest = (DILUTION * 300 + COOLING * held) / (DILUTION + COOLING)
        temperature = rest + (temperature - rest) * np.exp(-6 * (DILUTION + COOLING))
    assert history["T_outlet"] == approx(expected, abs=1e-6)


def decay(now):
    error = now.temperature - now.target_temperature
    return -now.heating_drift - 0.03 * now.heat_capacity * error


@pytest.mark.parametrize(
    ("changes", "law", "target"),
    [
        ({}, lambda now: now.temperature + decay(now) / now.coefficient, TARGET),
        ({"jacket": None, "heater": {"duty": 330}}, lambda now: 0.002 * decay(now), 302),
    ],
)
def test_an_own_law_gives_its_closed_form(changes, law, target):
    history = cstr.run(tank(changes), law=law).history
    expected = target + (290 - target) * np.exp(-0.03 * history["time"])
    assert history["T_outlet"] == approx(expected, abs=1e-6)


def test_an_own_law_moves_several_inputs_within_their_limits():
    inputs = ["jacket.temperature", "tank.flow"]
    case = tank({"control.inputs": inputs, "tank.flow_limits": [0, 1e-4], "time.end": 600})
    history = cstr.run(case, law=lambda now: {"tank.flow": 1, "jacket.temperature": 340}).history
    assert history["T_outlet"][-1] == approx((0.05 * 300 + COOLING * 340) / (0.05 + COOLING))
    with pytest.raises(cstr.InputError, match=r"moves jacket\.temperature and tank\.flow"):
        cstr.run(case, law=lambda now: 340)
    with pytest.raises(cstr.InputError, match=r"no heater\.duty"):
        tank({"control.inputs": ["heater.duty"]})


def test_the_linear_model_has_the_tanks_transfer_functions():
    changes = {"control.inputs": ["jacket.temperature", "tank.flow"], "control.temperature": 306}
    model = cstr.linearise(tank(changes))
    assert model.inputs == ("T_jacket_0", "tank.flow")
    assert model.steady_inputs == approx([306 + 6 * DILUTION / COOLING, 4e-5])
    times = np.linspace(0, 90, 7)
    rise = (1 - np.exp(-(DILUTION + COOLING) * times)) / (DILUTION + COOLING)
    for column, gain in enumerate([COOLING, -6 / 0.002]):
        steps = np.outer(np.ones(7), np.eye(2)[column])
        assert signal.lsim(signal.StateSpace(*model), steps, times)[1] == approx(gain * rise)
