"""The plots of what flows: conversions, molar flows, the pressure and the velocity."""

from collections.abc import Iterator, Mapping

import numpy as np

from tubular.arrays import Floats
from tubular.report.drawing import POSITION, TIME, Plot, curves, finish
from tubular.results.profiles import axial_positions
from tubular.results.result import Result, is_per_area

_MOST_SPECIES = 10
_CONVERSION = "conversion (1)"


def main_species(named: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return the curves of as many of the most plentiful species as a legend can tell apart."""
    most = sorted(named, key=lambda name: -np.nanmax(named[name]))[:_MOST_SPECIES]
    return {name: values for name, values in named.items() if name in most}


def flow_profiles(result: Result, profiles: Mapping[str, Floats], whose: str) -> Iterator[Plot]:
    """Yield those of one state's profiles that it has. `whose` ends their titles."""
    x = axial_positions(result.case)
    if conversions := _by_species(profiles, "conversion_"):
        yield finish(curves(POSITION, x, _label(conversions), conversions), f"Conversion {whose}")
    if flows := _by_species(profiles, "F_"):
        label = f"molar flow ({'mol/(m² s)' if is_per_area(result) else 'mol/s'})"
        yield finish(curves(POSITION, x, label, flows), f"Molar flows {whose}")
    if result.case.has_pressure_drop:
        pressure = {"p": profiles["p"] / 1e3}
        yield finish(curves(POSITION, x, "pressure (kPa)", pressure), f"Pressure {whose}")
    if "velocity" in profiles:
        velocity = {"velocity": profiles["velocity"]}
        axes = curves(POSITION, x, "superficial velocity (m/s)", velocity)
        yield finish(axes, f"Velocity {whose}")


def conversion_courses(result: Result) -> Iterator[Plot]:
    """Yield the conversions over a run, if it has any."""
    if conversions := _by_species(result.history, "conversion_"):
        axes = curves(TIME, result.history["time"], _label(conversions), conversions)
        yield finish(axes, "Conversion")


def _by_species(columns: Mapping[str, Floats], prefix: str) -> dict[str, Floats]:
    chosen = {name: each for name, each in columns.items() if name.startswith(prefix)}
    return main_species({name.removeprefix(prefix): each for name, each in chosen.items()})


def _label(conversions: Mapping[str, Floats]) -> str:
    """One curve has no legend, so its species goes on the axis."""
    return _CONVERSION if len(conversions) > 1 else f"conversion of {min(conversions)} (1)"
