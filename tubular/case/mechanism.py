"""Reads species and reactions from a Cantera YAML file, and refuses what would be approximated."""

import math
from pathlib import Path
from typing import Any

from tubular.case.messages import Problem
from tubular.case.units import to_si
from tubular.thermo.mixture import GAS_CONSTANT, STANDARD_PRESSURE

_PER_KILOMOLE = 1e-3


def expand_mechanism(tables: dict[str, Any], folder: Path) -> None:
    """Replace `mixture.mechanism` by what it holds. The case's own species and reactions follow.

    Raises:
        Problem: If the file cannot be read, or has anything that a case cannot say exactly.
    """
    mixture = tables.get("mixture")
    if not isinstance(mixture, dict) or not isinstance(mixture.get("mechanism"), str):
        return
    name = mixture.pop("mechanism")
    gas = mixture.get("model") == "ideal-gas"
    own_species = tables.setdefault("species", {})
    own_reactions = tables.setdefault("reactions", [])
    try:
        reference = to_si(mixture.get("reference_temperature", 298.15), "K")
        phase = _phase(folder / name, str(mixture.pop("phase", "")))
        _refuse_approximations(phase, gas)
        entropies = any(each.reversible for each in phase.reactions())
        species = {each.name: _species(each, reference, gas, entropies) for each in phase.species()}
    except ValueError as error:
        raise Problem("mixture.mechanism", f"{name}: {error}") from None
    volume = _molar_volume(phase)
    if volume and (own_reactions or any(map(_depends_on_standard_state, phase.reactions()))):
        mixture.setdefault("molar_volume", volume)
        # A liquid's enthalpy grows with its pressure, which the phase's `state` may give.
        for table in species.values():
            table["enthalpy"] += volume * (phase.P - phase.reference_pressure)
    if isinstance(own_species, dict) and isinstance(own_reactions, list):
        for key, table in own_species.items():
            species[key] = species.get(key, {}) | table if isinstance(table, dict) else table
        tables["species"] = species
        tables["reactions"] = [*map(_reaction, phase.reactions()), *own_reactions]


def _refuse_approximations(phase: Any, gas: bool) -> None:
    found = [
        _phase_fault(phase, gas),
        *map(_species_fault, phase.species()),
        *(_reaction_fault(each, phase, gas) for each in phase.reactions()),
    ]
    if faults := [fault for fault in found if fault]:
        more = f"; and {len(faults) - 5} more" if len(faults) > 5 else ""
        raise ValueError(
            f"{'; '.join(faults[:5])}{more}. Only constant heat capacities and elementary "
            "Arrhenius rates are read; give the others as tables of the case"
        )


def _phase(path: Path, name: str) -> Any:
    try:
        import cantera
    except ImportError:
        raise ValueError('reading it needs Cantera: pip install ".[cantera]"') from None
    if not path.is_file():
        raise ValueError("there is no such file; its path is relative to the case file")
    try:
        return cantera.Solution(str(path), name, transport_model=None)
    except (RuntimeError, TypeError) as error:
        lines = [line.strip() for line in str(error).splitlines() if line.strip("* ")]
        raise ValueError(f"Cantera cannot read it: {' '.join(lines)[:400]}") from None


def _phase_fault(phase: Any, gas: bool) -> str | None:
    if phase.thermo_model == "ideal-gas":
        return None
    if gas or phase.thermo_model != "ideal-condensed":
        return f'the phase is "{phase.thermo_model}"'
    if phase.n_reactions and _molar_volume(phase) is None:
        return (
            "the phase's rates are not in concentrations, which takes equal molar volumes and "
            '"standard-concentration-basis: species-molar-volume"'
        )
    return None


def _molar_volume(phase: Any) -> float | None:
    """Return a liquid's molar volume, in m^3/mol, if its rates are in concentrations."""
    if phase.thermo_model != "ideal-condensed":
        return None
    volumes = phase.partial_molar_volumes
    basis = phase.input_data.get("standard-concentration-basis", "unity")
    if basis == "unity" or volumes.max() > volumes.min() * (1 + 1e-12):
        return None
    return float(volumes[0]) * _PER_KILOMOLE


def _depends_on_standard_state(reaction: Any) -> bool:
    growth = sum(reaction.products.values()) - sum(reaction.reactants.values())
    return reaction.reversible and abs(growth) > 1e-12


def _catalyst(reaction: Any) -> str | None:
    """Return the species on both sides of "A + B => C + B", which Cantera calls a third body."""
    if reaction.reaction_type != "three-body-Arrhenius" or reaction.third_body.default_efficiency:
        return None
    names = list(reaction.third_body.efficiencies)
    return names[0] if len(names) == 1 else None


def _species_fault(species: Any) -> str | None:
    model = species.input_data["thermo"]["model"]
    return (
        None if model == "constant-cp" else f'species {species.name} has "{model}" thermodynamics'
    )


def _reaction_fault(reaction: Any, phase: Any, gas: bool) -> str | None:
    if reaction.reaction_type != "Arrhenius" and not _catalyst(reaction):
        return f'reaction "{reaction.equation}" is "{reaction.reaction_type}"'
    if _depends_on_standard_state(reaction) and not gas and phase.thermo_model == "ideal-gas":
        return (
            f'reaction "{reaction.equation}" has the equilibrium of a gas, but the case is a liquid'
        )
    return None


def _species(species: Any, reference: float, gas: bool, entropies: bool) -> dict[str, float]:
    at, *data = species.thermo.coeffs
    enthalpy, entropy, capacity = (float(each) * _PER_KILOMOLE for each in data)
    table = {"heat_capacity": capacity, "enthalpy": enthalpy + capacity * (reference - float(at))}
    if entropy or entropies:
        table["entropy"] = entropy + capacity * math.log(reference / at)
        if gas:
            ratio = species.thermo.reference_pressure / STANDARD_PRESSURE
            table["entropy"] += GAS_CONSTANT * math.log(ratio)
    return table | {"molar_mass": float(species.molecular_weight) * _PER_KILOMOLE}


def _reaction(reaction: Any) -> dict[str, Any]:
    reactants = dict(reaction.reactants)
    products = dict(reaction.products)
    orders = dict(reaction.orders)
    rate = reaction.rate
    factor = rate.pre_exponential_factor
    if catalyst := _catalyst(reaction):
        factor *= reaction.third_body.efficiencies[catalyst]
        if catalyst in orders:
            orders[catalyst] += 1
        for side in (reactants, products):
            side[catalyst] = side.get(catalyst, 0) + 1
    sides = (
        " + ".join(f"{count:.15g} {name}".removeprefix("1 ") for name, count in side.items())
        for side in (reactants, products)
    )
    order = sum((reactants | orders).values())
    return {
        "equation": (" <=> " if reaction.reversible else " -> ").join(sides),
        "orders": orders,
        "pre_exponential": factor * _PER_KILOMOLE ** (order - 1),
        "activation_energy": rate.activation_energy * _PER_KILOMOLE,
        "temperature_exponent": rate.temperature_exponent,
    }
