"""Thin fronts, stiff tanks and closed branches at the defaults, against independent values."""

import numpy as np
import pytest
from pytest import approx

import cstr
import tubular
from tests.helpers import ROOT

ANSWERS = ROOT / "tests/answers"


def steady(name, package=tubular):
    result = package.steady(package.load_case(ANSWERS / f"{name}.toml"))
    assert result.warnings == []
    return result


def column(result, name):
    return [state[name] for state in result.steady_states]


def test_a_fast_equilibrium_has_one_state():
    assert column(steady("false-states", cstr), "T_outlet") == approx([321.245], abs=1e-3)


def test_a_catalytic_cycle_has_each_of_its_states_once():
    states = sorted(steady("stiff-sites", cstr).steady_states, key=lambda each: each["c_A_outlet"])
    assert [each["c_A_outlet"] for each in states] == approx([74.06, 196.81, 1029.13], abs=5e-3)
    assert [each["stable"] for each in states] == [True, False, True]


def test_a_sweep_finds_an_isola():
    case = cstr.load_case(ANSWERS / "isola.toml")
    result = cstr.sweep(case, parameter="tank.flow", start=0.0561, end=561)
    found = sorted((each["parameter"], each["kind"]) for each in result.summary["special_points"])
    assert [kind for _, kind in found] == ["fold", "hopf", "fold"]
    assert [value for value, _ in found] == approx([0.9272, 1.2247, 133.9], rel=1e-4)
    assert set(result.branch["branch"]) == {0, 1}


def test_a_layer_at_the_inlet_is_resolved():
    profile = steady("inlet-layer").profile
    assert (profile["T"][0], profile["c_A"][0]) == approx((493.802, 7.864), abs=2e-3)


def test_a_runaway_in_plug_flow_is_stable():
    [state] = steady("runaway").steady_states
    assert state["stable"] is True
    assert state["T_max"] == approx(1010.327, abs=0.02)


def test_three_states_with_fronts_at_both_ends():
    result = steady("three-states")
    assert column(result, "T_outlet") == approx([350.515, 541.071, 600.0], abs=2e-3)
    assert column(result, "stable") == [True, False, True]


def test_a_thin_front():
    [state] = steady("thin-front").steady_states
    assert (state["T_outlet"], state["T_max"]) == approx((398.0, 500.198), abs=5e-3)
    assert state["x_hot_spot"] / 0.118 == approx(0.0039, abs=1e-4)


def test_an_autocatalysis():
    profile = steady("autocatalysis").profile
    assert profile["c_A"][[0, 5, 10]] == approx([4044.71, 2858.15, 1059.41], abs=0.1)


def test_a_half_order_uses_its_reactant_up():
    result = steady("half-order")
    assert len(result.steady_states) == 1
    # Without dispersion A would last for 2 v sqrt(c)/k = 0.4 m.
    assert result.profile["c_A"][30] > 100
    assert result.profile["c_A"][60:] == approx(0, abs=0.05)


def test_a_zero_order_stops_with_its_reactant():
    [state] = steady("zero-order-steady").steady_states
    assert [state[f"c_{name}_outlet"] for name in "ABC"] == approx([500, 500, 0], abs=5e-3)


def test_a_pulse_between_two_outputs_keeps_its_bounds():
    result = tubular.run(tubular.load_case(ANSWERS / "pulse.toml"))
    assert result.summary["hot_spot"]["T"] == approx(370, abs=2e-3)
    assert result.warnings == []


@pytest.mark.parametrize("conductivity", [0.0, 0.4])
def test_a_front_far_inside_the_tube_is_where_ignition_puts_it(conductivity):
    from scipy.integrate import quad

    reaction = {"equation": "A -> B", "pre_exponential": 4e9, "activation_energy": 8.4e4}
    changes = {"reactions": [reaction], "species.B.enthalpy": -2e5, "tube.dispersion": 0}
    case = tubular.load_case(ANSWERS / "three-states.toml", changes)
    result = tubular.steady(case.changed({"tube.conductivity": conductivity}))

    def slowness(conversion):
        rate = 4e9 * np.exp(-8.4e4 / (8.314462618 * (350 + 200 * conversion)))
        return 0.01 / (rate * (1 - conversion))

    [state] = result.steady_states
    front = quad(slowness, 0, 0.9)[0]
    assert 0.1 < front < 0.9
    lit = result.profile["x"][result.profile["T"] > 530][0]
    assert lit == approx(front + 0.005, abs=0.005 + 1e-3 * (conductivity > 0))
    assert state["T_outlet"] == approx(550, abs=1e-3)
    assert state["stable"] is not False or conductivity
