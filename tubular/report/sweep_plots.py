"""The plots of a sweep."""

import numpy as np

from tubular.report.drawing import COLOURS, TEMPERATURE, Plot, finish, label_decades, new_axes
from tubular.results.result import Result

_MARKERS = {"fold": "o", "hopf": "s"}


def sweep_plots(result: Result) -> list[Plot]:
    """Return the outlet, the hot spot, a conversion and the growth rate along the branches."""
    plots = [
        _plot(result, "T_outlet", TEMPERATURE, "Outlet temperature"),
        _plot(result, "T_max", TEMPERATURE, "Hot spot"),
    ]
    for column in [name for name in result.branch if name.startswith("conversion_")][:1]:
        title = f"Conversion of {column.removeprefix('conversion_')}"
        plots.append(_plot(result, column, "conversion (1)", title))
    if np.isfinite(result.branch["eigenvalue_real"]).any():
        plots.append(_plot(result, "eigenvalue_real", "real part (1/s)", "Rightmost eigenvalue"))
    return plots


def _plot(result: Result, column: str, label: str, title: str) -> Plot:
    branch, summary = result.branch, result.summary
    axes = new_axes(f"{summary['parameter']} (SI)", label)
    joined = np.diff(branch["branch"]) == 0
    # A special point is not stable itself, but ends the stable part that leads to it.
    stable = (branch["stable"][:-1] + branch["stable"][1:]) > 0
    for name, chosen, look in (("stable", stable, "-"), ("unstable", ~stable, "--")):
        edges = np.flatnonzero(np.diff([0, *(chosen & joined), 0]))
        for part, (first, last) in enumerate(edges.reshape(-1, 2)):
            x, y = (branch[each][first : last + 1] for each in ("parameter", column))
            axes.plot(x, y, look, color=COLOURS[look == "--"], label=None if part else name)
    for kind, marker in _MARKERS.items():
        values = [each["parameter"] for each in summary["special_points"] if each["kind"] == kind]
        if (rows := np.isin(branch["parameter"], values)).any():
            points = branch["parameter"][rows], branch[column][rows]
            axes.plot(*points, marker, color="k", mfc="white", label=kind.capitalize())
    if summary["logarithmic"]:
        axes.set_xscale("log")
        label_decades(axes.xaxis)
    axes.grid(alpha=0.25)
    return finish(axes, title)
