"""Files as people save them, limits, and Cantera mechanisms."""

from math import log

import pytest
from pytest import approx

import cstr
import tubular
from tests.helpers import RUNS, dilute, example
from tests.tank.cases import tank
from tubular.thermo import GAS_CONSTANT

TEXT = (RUNS / "step.toml").read_text().replace("370.0", '"96.85 °C"').replace("->", "=>")


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode("cp1252"),
        TEXT.replace('= "', "= \u201c").replace('"', "\u201d").encode("cp1252"),
        TEXT.replace(" = ", "\u00a0= ").replace("-4575", "\u22124575").encode(),
    ],
)
def test_a_case_reads_the_same_however_it_was_saved(content, tmp_path):
    (tmp_path / "clean.toml").write_text(TEXT, encoding="utf-8")
    (tmp_path / "réacteur 1.toml").write_bytes(content)
    assert tubular.load_case(tmp_path / "réacteur 1.toml") == tubular.load_case(
        tmp_path / "clean.toml"
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0\t300\n1,500\t310\n", "decimals or thousands"),
        ("0;300.5\n1,5;310\n", "line 1.*point"),
        ("0,300\n5\n9,310", "line 2"),
    ],
)
def test_an_ambiguous_table_is_refused_with_the_cause(text, words, tmp_path):
    (tmp_path / "feed.csv").write_text(text)
    with pytest.raises(tubular.InputError, match=words):
        dilute({"feed.temperature": {"file": str(tmp_path / "feed.csv")}})


@pytest.mark.parametrize(
    "text",
    [
        "#" * 13 * 2**20,
        "a" + ".a" * 10**5 + " = 1",
        "a = " + "[" * 10**4,
        "a = " + "[" * 40 + "]" * 40,
    ],
    ids=["size", "key", "recursion", "nesting"],
)
def test_a_file_past_the_limits_is_refused(text, tmp_path):
    (tmp_path / "case.toml").write_text(text)
    with pytest.raises(tubular.InputError, match="limit"):
        tubular.load_case(tmp_path / "case.toml")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"species": {f"S{at}": {"heat_capacity": 1} for at in range(201)}}, "limit of 200"),
        ({"reactions": [{"equation": "A -> B"}] * 2001}, "limit of 2000"),
        ({"mesh.cells": 10**9}, "limit of 50,000,000"),
        ({"time.output_interval": 1e-9}, "1,000,000 output times"),
        ({"tube.length": "1 " + "m/m*" * 100 + "m"}, "200 characters"),
    ],
)
def test_a_case_past_the_limits_is_refused(changes, words):
    with pytest.raises(tubular.InputError, match=words):
        tubular.run(example("step", changes))


def test_a_mesh_that_cannot_fit_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.setattr("tubular.fem.domain.total_memory", lambda comm: 1e9)
    with pytest.raises(tubular.InputError, match="GB of memory"):
        tubular.run(example("step", {"mesh.cells": 10**6}))


def test_a_zero_order_reaction_stops_when_its_reactant_is_gone():
    reaction = {"equation": "A -> B", "pre_exponential": 20, "orders": {"A": 0}}
    batch = {"tank.flow": 0, "control": None, "time": {"end": 160, "output_interval": 40}}
    history = cstr.run(tank("A1", {**batch, "reactions": [reaction]})).history
    assert history["c_A_outlet"][[0, 1, 3, 4]] == approx([1600, 800, 0, 0], abs=1e-4)


MECHANISM = """
units: {length: cm, quantity: mol, activation-energy: kJ/mol}
phases:
- {name: gas, thermo: ideal-gas, species: [A, B, inert], kinetics: gas}
species:
- name: A
  composition: {C: 1}
  thermo: {reference-pressure: 2 bar,
    model: constant-cp, T0: 400, h0: 57 kJ/mol, s0: S_A J/mol/K, cp0: 50 J/mol/K}
- name: B
  composition: {C: 2}
  thermo: {reference-pressure: 2 bar,
    model: constant-cp, T0: 300, h0: 0, s0: S_B J/mol/K, cp0: 95 J/mol/K}
- name: inert
  composition: {Ar: 1}
  thermo: {reference-pressure: 2 bar,
    model: constant-cp, T0: 300, h0: 0, s0: 192 J/mol/K, cp0: 29.1 J/mol/K}
reactions:
- equation: 2 A <=> B
  rate-constant: {A: 2.0e+12, b: 0, Ea: 80}
"""


def with_mechanism(tmp_path, old="", new="", changes=None):
    pytest.importorskip("cantera")
    entropies = {"S_A": 219 + 50 * log(4 / 3), "S_B": 307}
    text = MECHANISM.replace(old, new)
    for name, entropy in entropies.items():
        text = text.replace(name, repr(entropy - GAS_CONSTANT * log(2)))
    (tmp_path / "gas.yaml").write_text(text)
    tables = tank("C1").to_dict()
    tables["mixture"]["mechanism"] = str(tmp_path / "gas.yaml")
    del tables["species"], tables["reactions"]
    tables["mixture"] |= changes or {}
    return cstr.Case.from_dict(tables)


def test_a_mechanism_gives_the_case_that_tables_do(tmp_path):
    case = with_mechanism(tmp_path)
    assert "mechanism" not in case.to_toml()
    found, expected = (cstr.steady(each).history for each in (case, tank("C1")))
    for column in ("T_outlet", "c_B_outlet", "entropy_reaction"):
        assert found[column] == approx(expected[column], rel=1e-9)


@pytest.mark.parametrize(
    ("old", "new", "changes", "words"),
    [
        (
            "2 A <=> B",
            "2 A + M <=> B + M",
            {"model": "ideal-liquid"},
            '"2 A \\+ M <=> B \\+ M" is "three-body',
        ),
        (
            "model: constant-cp, T0: 300, h0: 0, s0: 192 J/mol/K, cp0: 29.1 J/mol/K",
            "model: piecewise-Gibbs, h0: 0, data: {298.15: -1e7, 900: -2e8}",
            None,
            'species inert has "piecewise-Gibbs"',
        ),
        ("phases", "phasers", None, "Cantera cannot read it"),
        ("", "", {"model": "ideal-liquid"}, "equilibrium of a gas"),
    ],
)
def test_what_would_be_approximated_is_refused_by_name(old, new, changes, words, tmp_path):
    with pytest.raises(cstr.InputError, match=words):
        with_mechanism(tmp_path, old, new, changes)
