"""Mechanisms against Cantera's own rates and equilibrium constants."""

import pytest
from pytest import approx

import cstr
import tubular

cantera = pytest.importorskip("cantera")

SPECIES = "".join(
    f"""
- name: {name}
  composition: {composition}
  thermo: {{model: constant-cp, cp0: {cp} J/mol/K, h0: {h} kJ/mol, s0: {s} J/mol/K}}
  equation-of-state: {{model: constant-volume, molar-volume: 18}}"""
    for name, composition, cp, h, s in [
        ("A", "{C: 2}", 70, 0, 50),
        ("B", "{N: 2}", 80, 0, 60),
        ("C", "{C: 2, N: 2}", 140, -12, 90),
        ("D", "{C: 1}", 40, 0, 30),
        ("W", "{O: 1}", 75, 0, 70),
    ]
)
LIQUID = "ideal-condensed, standard-concentration-basis: species-molar-volume, state: {P: 80 bar}"


def mechanism(tmp_path, reaction, phase=LIQUID):
    path = tmp_path / "mechanism.yaml"
    path.write_text(f"""
units: {{length: cm, quantity: mol}}
phases:
- {{name: p, species: all, kinetics: bulk, thermo: {phase}}}
species: {SPECIES}
reactions:
- {{rate-constant: {{A: 300, b: 0, Ea: 0}}, equation: {reaction}}}
""")
    return str(path)


def batch(path, concentrations, **tank):
    tables = {
        "mixture": {"mechanism": path},
        "tank": {"volume": 1, "flow": 0, **tank},
        "initial": {"temperature": 320, "concentrations": concentrations},
        "time": {"end": 500, "tolerance": 1e-9},
    }
    return cstr.Case.from_dict(tables)


def assert_equilibrium(path, history):
    phase = cantera.Solution(path)
    phase.TP = history["T_outlet"][-1], 80e5
    a, b, c = (history[f"c_{name}_outlet"][-1] for name in "ABC")
    assert c / (a * b) == approx(phase.equilibrium_constants[0] / 1e3, rel=1e-6)
    assert history["entropy_reaction"].min() > -1e-9


@pytest.mark.parametrize(
    "concentrations",
    [{"A": 27778, "B": 27778}, {"A": 1000, "B": 800}, {"A": 1000, "B": 800, "W": 53756}],
    ids=["neat", "no solvent listed", "dilute"],
)
def test_a_liquid_settles_at_canteras_equilibrium(concentrations, tmp_path):
    path = mechanism(tmp_path, "A + B <=> C")
    result = cstr.run(batch(path, concentrations))
    assert_equilibrium(path, result.history)
    assert result.warnings == []


def test_a_tube_settles_there_too(tmp_path):
    path = mechanism(tmp_path, "A + B <=> C")
    tables = {
        "mixture": {"mechanism": path},
        "tube": {"length": 1, "velocity": 0.002, "dispersion": 1e-4, "conductivity": 10},
        "feed": {"temperature": 320, "concentrations": {"A": 1000, "B": 800}},
    }
    assert_equilibrium(path, tubular.steady(tubular.Case.from_dict(tables)).history)


def test_the_entropy_of_such_a_liquid_balances(tmp_path):
    start = {"A": 1000, "B": 800, "C": 300, "D": 10, "W": 500}
    fed = {"feed": {"temperature": 300, "concentrations": start | {"W": 3000}}, "tank.flow": 0.01}
    case = batch(mechanism(tmp_path, "A + B <=> C"), start).changed(fed)
    energy, entropy = (
        cstr.run(case.changed({"tank.coordinates": each})).history["T_outlet"]
        for each in ("energy", "entropy")
    )
    assert entropy == approx(energy, rel=1e-7)


@pytest.mark.parametrize(
    "reaction",
    [
        "A + B => 2 D + B",
        "2 A + B => C + A",
        "A + B + C => 2 C",
        "A + M => 2 D + M, efficiencies: {B: 2.5}, default-efficiency: 0",
    ],
)
def test_a_catalyst_is_no_third_body(reaction, tmp_path):
    path = mechanism(tmp_path, reaction, "ideal-gas")
    start = {"A": 10, "B": 3, "C": 2}
    phase = cantera.Solution(path)
    phase.concentrations = [start.get(name, 0) / 1e3 for name in phase.species_names]
    rate = -1e3 * phase.net_production_rates[0]
    case = batch(path, start).changed({"time.end": 1e-4 / rate})
    used = start["A"] - cstr.run(case).history["c_A_outlet"][-1]
    assert used == approx(1e-4, rel=1e-4)
