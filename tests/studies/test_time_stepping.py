"""Runs with kinetics at their edges, with logged signals, and under PETSc's options."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import cstr
import tubular
from tests.helpers import ROOT, dilute, example
from tubular.thermo import GAS_CONSTANT

ANSWERS = ROOT / "tests" / "answers"
CAPACITY = 55000 * 75
BOTH_METHODS = pytest.mark.parametrize("method", [{}, {"ts_type": "bdf"}])


def batch(reactions, charged, end, changes=None):
    species = {name: {"heat_capacity": 0} for name in "BCA"}
    tables = {
        "species": species | {"W": {"heat_capacity": 75}},
        "reactions": reactions,
        "tank": {"volume": 1, "flow": 0},
        "initial": {"temperature": 300, "concentrations": charged | {"W": 55000}},
        "time": {"end": end},
    }
    return cstr.Case.from_dict(tables).changed(changes or {})


def reaction(equation, constant, **more):
    return {"equation": equation, "pre_exponential": constant, **more}


def seeded_autocatalysis(start, times):
    """Return B for A -> B at the rate `start` A and A + B -> 2 B at 1e-3 A B, from A = 1000."""
    decay = np.exp(-(1 + start) * times)
    return 1000 * start * (1 - decay) / (decay + start)


@pytest.mark.parametrize("amount", [0.0, 1e-6])
def test_a_catalyst_converts_as_much_as_there_is_of_it(amount):
    case = cstr.load_case(ANSWERS / "absent-catalyst.toml", {"initial.concentrations.cat": amount})
    left = cstr.run(case).history["c_A_outlet"][-1]
    assert left == approx(1000 * np.exp(-36 * amount**0.5), rel=1e-7)


@BOTH_METHODS
@pytest.mark.parametrize("start", [1e-9, 1e-20])
def test_a_slow_start_ignites_an_autocatalysis_on_time(start, method):
    changes = {"reactions.0.pre_exponential": start, "time.output_interval": 45}
    case = cstr.load_case(ANSWERS / "missed-ignition.toml", changes)
    history = cstr.run(case, petsc_options=method).history
    assert history["c_B_outlet"] == approx(seeded_autocatalysis(start, history["time"]), abs=0.02)


def test_a_tube_full_of_feed_ignites_as_a_batch_does():
    reactions = [reaction("A -> B", 1e-13), reaction("A + B -> 2 B", 1e-3)]
    changes = {"reactions": reactions, "feed.concentrations.A": 1000, "mesh.cells": 8}
    slow = {"tube.velocity": 1e-6, "tube.dispersion": 1e-6}
    case = dilute({**changes, **slow, "time": {"end": 300, "output_interval": 30}})
    history = tubular.run(case).history
    assert history["c_B_outlet"] == approx(seeded_autocatalysis(1e-13, history["time"]), abs=0.1)


def test_a_branching_chain_ignites_on_time():
    reactions = [reaction("A -> B", 1e-14), reaction("B -> C", 3), reaction("A + C -> 2 B", 2e-3)]
    history = cstr.run(batch(reactions, {"A": 1000}, 3300)).history

    def rates(_, state):
        a, b, c = state
        return [-1e-14 * a - 2e-3 * a * c, 1e-14 * a - 3 * b + 4e-3 * a * c, 3 * b - 2e-3 * a * c]

    exact = solve_ivp(rates, (0, 33), [1000, 0, 0], "LSODA", rtol=1e-10, atol=1e-25).y[0, -1]
    assert 50 < exact < 950
    assert history["c_A_outlet"][1] == approx(exact, abs=0.02)


@BOTH_METHODS
@pytest.mark.parametrize("order", [1, 0.5])
def test_an_autocatalysis_with_no_seed_never_starts(order, method):
    reactions = [reaction("A + B -> 2 B", 1e-3, orders={"B": order}), reaction("A -> C", 1e-3)]
    history = cstr.run(batch(reactions, {"A": 1000}, 370), petsc_options=method).history
    assert history["c_B_outlet"] == approx(0, abs=1e-9)


@BOTH_METHODS
def test_a_start_just_above_an_unstable_state_ignites(method):
    # An adiabatic tank with a residence time of 1 s and a rise of 200 K, on its line A(T).
    def heating(temperature):
        constant = 2e10 * np.exp(-8e4 / (GAS_CONSTANT * temperature))
        return constant * (500 - temperature) - (temperature - 300)

    start = brentq(heating, 340, 450) + 2e-6
    changes = {
        "tank.flow": 1,
        "species.B.enthalpy": -200 * CAPACITY / 1000,
        "feed": {"temperature": 300, "concentrations": {"A": 1000, "W": 55000}},
        "initial.temperature": start,
    }
    charged = {"A": 5 * (500 - start), "B": 5 * (start - 300)}
    case = batch([reaction("A -> B", 2e10, activation_energy=8e4)], charged, 1e5, changes)
    history = cstr.run(case, petsc_options=method).history
    assert history["T_outlet"][1:] == approx(brentq(heating, 450, 500), abs=1e-4)


@BOTH_METHODS
def test_a_runaway_may_be_faster_than_the_time_can_show(method):
    def constant(temperature):
        return 1e22 * np.exp(-1.5e5 / (GAS_CONSTANT * temperature))

    delay = quad(lambda each: 1 / (constant(each) * (1300 - each)), 300, 400)[0]
    changes = {"species.B.enthalpy": -CAPACITY, "time.output_interval": 0.9999 * delay}
    reactions = [reaction("A -> B", 1e22, activation_energy=1.5e5)]
    case = batch(reactions, {"A": 1000}, 1.0001 * delay, changes)
    _, before, after = cstr.run(case, petsc_options=method).history["T_outlet"]
    assert before < 400
    assert after == approx(1300, abs=1e-3)


@BOTH_METHODS
@pytest.mark.parametrize("order", [0, 0.5])
def test_a_low_order_uses_its_reactant_up_and_stops(order, method):
    case = batch([reaction("A -> B", 3, orders={"A": order})], {"A": 400}, 170)
    history = cstr.run(case, petsc_options=method).history
    root = np.maximum(400 ** (1 - order) - 3 * (1 - order) * history["time"], 0)
    assert history["c_A_outlet"] == approx(root ** (1 / (1 - order)), abs=2e-3)


def test_a_second_order_front_runs_into_an_empty_tube():
    result = tubular.run(tubular.load_case(ANSWERS / "second-order-front.toml"))
    assert result.summary["status"] == "finished"
    # Behind the front the flow is nearly plug flow, and steady.
    behind = np.interp(0.1, result.profile["x"], result.profile["c_A"])
    assert behind == approx(1000 / (1 + 20 * 10), abs=0.5)


@pytest.mark.parametrize("velocity", [0.07, 0.03, 0.11])
def test_a_run_stays_at_rest_whatever_its_end(velocity):
    changes = {"tube.velocity": velocity, "time.end": 1 / velocity}
    history = tubular.run(tubular.load_case(ANSWERS / "round-off-end-time.toml", changes)).history
    assert history["time"][-1] == 1 / velocity
    assert np.ptp(history["c_A_outlet"]) < 1e-6


@BOTH_METHODS
@pytest.mark.parametrize("gap", [2e-15, 1e-13, 1e-11, 1e-7])
def test_an_input_may_step_just_beside_an_output(gap, method):
    feed = {"times": [3 - gap, 3 - gap, 6 + gap, 6 + gap], "values": [300, 310, 310, 300]}
    changes = {"tank.flow": 0.2, "feed": {"temperature": feed, "concentrations": {"W": 55000}}}
    history = cstr.run(batch([], {}, 10, changes), petsc_options=method).history
    assert history["T_outlet"][-1] == approx(300 + 10 * (np.exp(-0.8) - np.exp(-1.4)), abs=1e-4)


def noisy(mean, points):
    noise = 0.3 * np.random.default_rng(4).standard_normal(points + 1)
    return {"times": list(range(points + 1)), "values": (mean + noise).tolist()}


def test_a_logged_feed_costs_a_tank_a_step_a_point():
    log = noisy(305, 300)
    changes = {"tank.flow": 0.02, "feed": {"temperature": log, "concentrations": {"W": 55000}}}
    result = cstr.run(batch([], {}, 300, changes))
    exact = [300.0]
    for fed, slope in zip(log["values"], np.diff(log["values"]), strict=False):
        lagging = fed - 50 * slope
        exact.append(lagging + slope + (exact[-1] - lagging) * np.exp(-0.02))
    assert result.history["T_outlet"] == approx(exact[::3], abs=1e-5)
    assert result.summary["steps"] < 1.1 * 300


def test_a_logged_jacket_costs_a_tube_a_step_a_point():
    case = example("step", {"jacket.temperature": noisy(350, 80), "time.end": 80})
    result = tubular.run(case)
    other = tubular.run(case, petsc_options={"ts_type": "bdf"})
    assert result.profile["T"] == approx(other.profile["T"], abs=1e-4)
    assert result.summary["steps"] < 1.3 * 80


@pytest.mark.parametrize(
    ("law", "changes", "cause"),
    [
        (reaction("A -> B", 0.1), {"species.B.enthalpy": 2e6}, r"t = 9\.64.*reaches 0 K"),
        (reaction("2 A -> 3 A", 1e-3), {}, r"t = (1 |0\.9999).*of A grows without bound"),
        (reaction("W -> B", 1e3, orders={"W": 0}), {}, r"t = 5[45].*heat capacity falls to zero"),
    ],
)
def test_a_failure_names_its_physical_cause(law, changes, cause):
    with pytest.raises(tubular.SolverError, match=cause):
        cstr.run(batch([law], {"A": 1000}, 100, changes))


DECAY = [reaction("A -> B", 0.3)]


@pytest.mark.parametrize(
    ("options", "factor"),
    [
        ({"ts_type": "beuler", "ts_dt": 0.5}, 1 / 1.15),
        ({"ts_type": "cn", "ts_time_step": 0.5, "ts_adapt_type": "none"}, 0.925 / 1.075),
    ],
)
def test_a_fixed_step_is_taken_as_it_is_given(options, factor):
    result = cstr.run(batch(DECAY, {"A": 700}, 10), petsc_options=options)
    assert result.summary["steps"] == 20
    assert result.history["c_A_outlet"][-1] == approx(700 * factor**20, rel=1e-7)


@BOTH_METHODS
def test_a_fixed_step_is_taken_up_again_after_a_breakpoint(method):
    feed = {"times": [1.1, 1.1], "values": [330, 331]}
    case = example("step", {"feed.temperature": feed, "time.end": 4.1})
    options = {"ts_time_step": 0.25, "ts_adapt_type": "none", **method}
    assert tubular.run(case, petsc_options=options).summary["steps"] == 5 + 12


def test_petsc_s_limits_and_view_take_effect(tmp_path):
    case = batch(DECAY, {"A": 700}, 10, {"time.output_interval": 10})
    options = {"ts_view": f":{tmp_path / 'view.txt'}", "ts_adapt_dt_max": 0.02}
    assert cstr.run(case, petsc_options=options).summary["steps"] >= 500
    assert "tubular5" in (tmp_path / "view.txt").read_text()
    loose = cstr.run(case, petsc_options={"ts_atol": 0.01}).summary["steps"]
    assert loose < cstr.run(case).summary["steps"] / 2
    with pytest.raises(tubular.SolverError, match=r"7 steps allowed.*-ts_max_steps"):
        cstr.run(case, tmp_path / "kept", petsc_options={"ts_max_steps": 7}, report=False)
    assert cstr.load_result(tmp_path / "kept").summary["steps"] == 7


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"ts_max_time": 3}, "set time.end"),
        ({"ts_exact_final_time": "stepover"}, "leave out"),
        ({"ts_type": "rk"}, "implicit method"),
        ({"ts_type": "beuler"}, "-ts_time_step"),
        ({"ts_time_step": -1}, "above 0"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(options, cure):
    with pytest.raises(tubular.InputError, match=cure):
        cstr.run(batch(DECAY, {"A": 700}, 10), petsc_options=options)


@pytest.mark.usefixtures("no_second_run")
def test_many_output_times_cost_few_steps_and_no_accuracy():
    case = example("step", {"mesh.cells": 8, "time.tolerance": 7e-6, "time.output_interval": 0.2})
    often, once = tubular.run(case), tubular.run(case.changed({"time.output_interval": 40}))
    exact = tubular.run(case.changed({"time.tolerance": 1e-11}), petsc_options={"ts_type": "bdf"})
    assert often.summary["steps"] < 1.3 * once.summary["steps"]
    assert np.abs(often.fields["T"] - exact.fields["T"]).max() < 1e-4


@pytest.mark.usefixtures("no_second_run")
def test_outputs_so_dense_that_their_differences_are_round_off_cost_no_steps():
    case = example("step", {"mesh.cells": 8, "time": {"end": 10, "output_interval": 4e-4}})
    often, once = tubular.run(case), tubular.run(case.changed({"time.output_interval": 10}))
    exact = tubular.run(case.changed({"time.tolerance": 1e-11}), petsc_options={"ts_type": "bdf"})
    assert often.summary["steps"] < 1.3 * once.summary["steps"]
    assert np.abs(often.history["T_outlet"] - exact.history["T_outlet"]).max() < 1e-5


@pytest.mark.usefixtures("no_second_run")
@pytest.mark.parametrize("law", ["availability", "thermal-availability"])
def test_a_saturating_law_on_a_fine_mesh_does_not_chatter(law):
    case = example("availability", {"control.law": law, "time.end": 60, "mesh.cells": 330})
    fine, coarse = tubular.run(case), tubular.run(case.changed({"mesh.cells": 110}))
    assert fine.summary["steps"] < 4 * coarse.summary["steps"]
    assert np.abs(fine.profile["T"] - coarse.profile["T"]).max() < 1e-3
    assert tubular.run(case).summary["steps"] == fine.summary["steps"]


@pytest.mark.usefixtures("no_second_run")
def test_a_run_that_has_hardly_left_its_start_does_not_chatter_either():
    case = example("disturbance", {"time.tolerance": 2e-6, "mesh.cells": 200})
    fine, coarse = tubular.run(case), tubular.run(case.changed({"mesh.cells": 50}))
    assert fine.summary["steps"] < 4 * coarse.summary["steps"]
