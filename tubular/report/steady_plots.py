"""The plots of steady states."""

import numpy as np

from tubular.report.drawing import (
    CONCENTRATION,
    POSITION,
    TEMPERATURE,
    Plot,
    curves,
    finish,
    new_axes,
)
from tubular.report.field_plot import field_plot
from tubular.report.flow_plots import flow_profiles, main_species
from tubular.results.profiles import axial_positions, read_profiles
from tubular.results.result import Result


def steady_sections(result: Result) -> dict[str, list[Plot]]:
    """Return the plots under their heading."""
    states, x = result.steady_states, axial_positions(result.case)
    profiles = read_profiles(result, range(len(states)))
    temperature = new_axes(POSITION, TEMPERATURE)
    plots = []
    for index, state in enumerate(states):
        label = f"state {index + 1}"
        temperature.plot(
            x, profiles["T"][index], "--" if state["stable"] is False else "-", label=label
        )
        if result.case.has_coolant:
            temperature.plot(x, profiles["T_jacket"][index], ":", label=f"coolant of {label}")
        if result.summary["dimension"] > 1:
            plots.append(field_plot(result, index, f"Temperature field of {label}"))
        species = {name: profiles[f"c_{name}"][index] for name in result.case.species}
        axes = curves(POSITION, x, CONCENTRATION, main_species(species))
        plots.append(finish(axes, f"Composition of {label}"))
        own = {name: values[index] for name, values in profiles.items()}
        plots += flow_profiles(result, own, f"of {label}")
    overview = finish(temperature, "Temperature profiles", "A dashed state is unstable.")
    return {"Steady states": [overview, *spectrum_plots(result), *plots]}


def spectrum_plots(result: Result) -> list[Plot]:
    """Return each steady state's rightmost eigenvalues, if there are any."""
    if not any(state["eigenvalues"] for state in result.steady_states):
        return []
    axes = new_axes("real part (1/s)", "imaginary part (rad/s)")
    axes.axvline(0.0, color="k", lw=1)
    for number, state in enumerate(result.steady_states, start=1):
        axes.plot(*np.reshape(state["eigenvalues"], (-1, 2)).T, "o", label=f"state {number}")
    return [finish(axes, "Rightmost eigenvalues", "One right of the line means instability.")]
