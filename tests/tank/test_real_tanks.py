"""Tanks with coolants, changing volumes, catalysts and gases, against SciPy and closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import cstr

R = 8.314462618
LIQUID = {
    "mixture": {"heat_capacity": "3.8 kJ/(L K)"},
    "species": {"A": {}, "B": {}, "C": {}},
    "reactions": [
        {
            "equation": "A + B -> C",
            "rate_constant": 2e-5,
            "reference_temperature": 310,
            "activation_energy": "5000 K",
            "enthalpy": -7e4,
        }
    ],
    "tank": {"volume": 0.2, "flow": 1e-3},
    "feed": {"temperature": 300, "concentrations": {"A": 900, "B": 1200}},
    "jacket": {"temperature": 290, "conductance": 5e3, "capacity_rate": 4e3},
}
GAS = {
    "mixture": {"model": "ideal-gas"},
    "species": {"A": {"heat_capacity": {"polynomial": [40, 0.08]}}, "B": {"heat_capacity": 35}},
    "constants": {
        "k": {
            "value": "2e-8 mol/(kg s Pa)",
            "activation_energy": "4000 K",
            "reference_temperature": 500,
        }
    },
    "reactions": [{"equation": "A -> 2 B", "rate": "k * p_A", "enthalpy": 2e4}],
    "tank": {"volume": 0.01, "catalyst_mass": 3},
    "feed": {"temperature": 480, "molar_flows": {"A": 0.02}, "pressure": 3e5},
    "jacket": {"temperature": 560, "conductance": 4},
}
RIGID = {"feed.pressure": None, "tank.flow": 4e-4}


def tank(tables, *changes):
    merged = {key: value for each in changes for key, value in each.items()}
    return cstr.Case.from_dict(tables).changed(merged)


def reacting(a, b, temperature):
    return 2e-5 * np.exp(-5000 * (1 / temperature - 1 / 310)) * a * b


def integrated(rates, start, history):
    times = history["time"]
    return solve_ivp(rates, (0, times[-1]), start, "LSODA", times, rtol=1e-11, atol=1e-12).y


@pytest.mark.parametrize(
    ("direction", "conductance"), [(None, 2e4 / 9), ("co-current", 4e3 * (1 - np.exp(-1.25)))]
)
def test_a_coolant_is_mixed_or_flows_through_a_coil(direction, conductance):
    [state] = cstr.steady(tank(LIQUID, {"jacket.direction": direction})).steady_states
    heat = conductance * (290 - state["T_outlet"])
    assert state["jacket_heat"] == approx(heat)
    assert state["T_jacket_outlet"] == approx(290 - heat / 4e3)
    assert 3.8e3 * (state["T_outlet"] - 300) == approx(heat + 7e4 * 0.9 * state["conversion_A"])


def test_a_jacket_that_holds_heat_lags():
    case = tank(LIQUID, {"jacket.heat_capacity": 3e5, "time.end": 400})
    history = cstr.run(case).history

    def rates(_, state):
        a, temperature, coolant = state
        rate, heat = reacting(a, a + 300, temperature), 5e3 * (coolant - temperature)
        warming = (300 - temperature) / 200 + (7e4 * rate + heat / 0.2) / 3.8e6
        return (900 - a) / 200 - rate, warming, (4e3 * (290 - coolant) - heat) / 3e5

    _, temperature, coolant = integrated(rates, [900, 300, 290], history)
    assert history["T_outlet"] == approx(temperature, abs=1e-4)
    assert history["T_jacket_outlet"] == approx(coolant, abs=1e-4)


SEMI_BATCH = {
    "tank.outflow": 2e-4,
    "feed.concentrations": {"B": 1200},
    "initial": {"temperature": 320, "concentrations": {"A": 900}},
    "jacket.capacity_rate": None,
    "time.end": 300,
}


def test_a_semi_batch_fills_and_resumes(tmp_path):
    case = tank(LIQUID, SEMI_BATCH, {"time.output_interval": 30})
    cstr.run(case.changed({"time.end": 150}), tmp_path, report=False)
    result = cstr.run(case, tmp_path, resume=True)

    def rates(time, state):
        volume = 0.2 + 8e-4 * time
        a, b, warmth, unreacted = state / volume
        made = volume * reacting(a, b, warmth)
        warming = 0.3 - 2e-4 * warmth + (7e4 * made + 5e3 * (290 - warmth)) / 3.8e6
        return -made - 2e-4 * a, 1.2 - made - 2e-4 * b, warming, -2e-4 * unreacted

    history = result.history
    a, _, warmth, unreacted = integrated(rates, [180, 0, 64, 180], history)
    assert history["volume"] == approx(0.2 + 8e-4 * history["time"])
    assert history["T_outlet"] == approx(warmth / history["volume"], abs=1e-4)
    assert history["conversion_A"] == approx(1 - a / unreacted, abs=1e-6)
    assert max(result.summary["balance"].values()) < 1e-6


def test_a_law_holds_a_semi_batch_at_its_set_point():
    control = {"law": "thermal-availability", "gain": 0.05, "temperature": 315}
    result = cstr.run(tank(LIQUID, SEMI_BATCH, {"control": control}))
    assert result.history["T_outlet"][-1] == approx(315, abs=5e-3)
    assert result.settling_time == approx(2 / 0.05 * np.log(5 / 0.1), rel=0.02)


def test_a_tank_that_runs_dry_says_so():
    with pytest.raises(cstr.SolverError, match=r"t = (199|200).*run dry"):
        cstr.run(tank(LIQUID, SEMI_BATCH, {"tank.outflow": 2e-3}))


def gas_rate(pressure, temperature):
    return 6e-8 * np.exp(-4000 * (1 / temperature - 1 / 500)) * pressure


def gas_enthalpies(temperature):
    rise = temperature - 298.15
    return np.array([40 * rise + 0.04 * (temperature**2 - 298.15**2), 1e4 + 35 * rise])


def test_a_gas_at_the_feeds_pressure_expands():
    def conversion(temperature):
        return brentq(lambda x: 0.02 * x - gas_rate(3e5 * (1 - x) / (1 + x), temperature), 0, 1)

    def surplus(temperature):
        x = conversion(temperature)
        leaving = gas_enthalpies(temperature) @ [1 - x, 2 * x]
        return 0.02 * (gas_enthalpies(480)[0] - leaving) + 4 * (560 - temperature)

    temperature = brentq(surplus, 400, 560)
    [state] = cstr.steady(tank(GAS)).steady_states
    assert state["T_outlet"] == approx(temperature)
    assert state["F_B_outlet"] == approx(0.04 * conversion(temperature))
    assert state["p_outlet"] == approx(3e5)


def test_a_gas_at_a_fixed_volume_has_a_jacket():
    history = cstr.run(tank(GAS, RIGID, {"time.end": 60})).history

    def rates(_, state):
        held, temperature = state[:2], state[2]
        rate = gas_rate(held[0] * R * temperature, temperature)
        gained = ([0.02, 0] - 4e-4 * held + rate * np.array([-1, 2])) / 0.01
        heat = 0.02 * gas_enthalpies(480)[0] - 4e-4 * held @ gas_enthalpies(temperature)
        heat = (heat + 4 * (560 - temperature)) / 0.01
        heat -= gained @ (gas_enthalpies(temperature) - R * temperature)
        return *gained, heat / (held @ [40 + 0.08 * temperature - R, 35 - R])

    assert history["T_outlet"] == approx(integrated(rates, [50, 0, 480], history)[2], abs=1e-4)


@pytest.mark.parametrize("changes", [{}, RIGID], ids=["isobaric", "rigid"])
def test_a_gas_tanks_thermal_availability_decays_at_the_gain(changes):
    control = {"law": "thermal-availability", "gain": 0.2, "temperature": 520}
    result = cstr.run(tank(GAS, changes, {"control": control, "time.end": 20}))
    thermal = result.history["thermal_availability"]
    assert thermal / thermal[0] == approx(np.exp(-0.2 * result.history["time"]), rel=1e-4)
    assert max(result.summary["balance"].values()) < 1e-6


def test_an_isothermal_batch_needs_no_heat_capacity():
    tables = {
        "mixture": {"isothermal": True},
        "species": {"S": {}, "P": {}},
        "constants": {"v": "3 mmol/(L min)", "K": "4 mmol/L"},
        "reactions": [{"equation": "S -> P", "rate": "v * c_S / (K + c_S)", "enthalpy": -5e4}],
        "tank": {"volume": 2, "flow": 0},
        "initial": {"temperature": 310, "concentrations": {"S": 9}},
        "time": {"end": 300},
    }
    result = cstr.run(cstr.Case.from_dict(tables))
    left = result.history["c_S_outlet"]
    assert 4 * np.log(9 / left) + 9 - left == approx(0.05 * result.history["time"], abs=1e-5)
    assert result.history["conversion_S"] == approx(1 - left / 9)
    assert result.history["jacket_heat"] == approx(-5e4 * 2 * 0.05 * left / (4 + left))
    assert result.warnings == []


@pytest.mark.parametrize(
    ("tables", "changes", "words"),
    [
        (LIQUID, {"control": {"law": "reaction-force", "gain": 1}}, "every species listed"),
        (
            LIQUID,
            SEMI_BATCH | {"control": {"law": "availability", "gain": 1}},
            "steady composition",
        ),
        (LIQUID, {"jacket.direction": "co-current", "jacket.heat_capacity": 5}, "well mixed"),
        (GAS, {"tank.flow": 1}, "this follows from feed.molar_flows"),
        (GAS, {"tank.outflow": 1}, "a gas fills its tank"),
    ],
)
def test_what_cannot_be_combined_is_refused_with_the_reason(tables, changes, words):
    with pytest.raises(cstr.InputError, match=words):
        tank(tables, changes)
