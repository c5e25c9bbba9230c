"""A result's main figures in words, for the terminal and for the top of the report."""

from typing import Any

from tubular.results.convergence import TextTable, convergence_tables
from tubular.results.result import Result
from tubular.results.structure import structure_lines, structure_tables


def headlines(result: Result) -> list[tuple[str, str]]:
    """Return the figures, each with its label."""
    summary = result.summary
    lines = list(structure_lines(result))
    if "steps" in summary:
        lines += _run_lines(result)
    for number, state in enumerate(result.steady_states, start=1):
        lines.append((f"Steady state {number}", _describe_state(state)))
    for point in summary.get("special_points", ()):
        text = (
            f"{summary['parameter']} = {point['parameter']:.9g}, outlet {point['T_outlet']:.3f} K"
        )
        swing = f", {point['frequency']:.6g} rad/s" if point["kind"] == "hopf" else ""
        lines.append((point["kind"].capitalize(), text + swing))
    if result.branch:
        stable = result.branch["stable"]
        lines.append(("Steady states", f"{len(stable)} found, {stable.sum():.0f} of them stable"))
    if "asymptotic" in summary:
        lines.append(("Orders", "asymptotic" if summary["asymptotic"] else "not asymptotic"))
    if summary.get("time_error"):
        lines.append(("Time error", f"{summary['time_error']:.0e}, relative"))
    if accuracy := summary.get("accuracy"):
        errors = f"{accuracy['temperature']:.1g} K, {accuracy['concentration']:.1g} mol/m³"
        lines.append(("Estimated error", errors))
    if balance := summary.get("balance"):
        lines.append(
            ("Balance errors", f"mass {balance['mass']:.0e}, energy {balance['energy']:.0e}")
        )
    return lines


def text_tables(result: Result) -> dict[str, TextTable]:
    """Return the tables that go with the figures, by their titles."""
    return convergence_tables(result) | structure_tables(result)


def settling_text(result: Result) -> str:
    """Return the settling time, or why there is none."""
    if result.case.control is None:
        return "no target (add a [control] table)"
    if result.settling_time is None:
        return f"not settled; {result.history['T_error_max'][-1]:.3g} K from the target at the end"
    return f"{result.settling_time:.4g} s"


def _run_lines(result: Result) -> list[tuple[str, str]]:
    spot = result.summary["hot_spot"]
    jacket = result.summary["jacket_range"]
    place = "" if spot["x"] is None else f"x = {spot['x']:.3g} m, "
    return [
        ("Settling time", settling_text(result)),
        ("Hot spot", f"{spot['T']:.2f} K at {place}t = {spot['time']:.4g} s"),
        ("Jacket range", f"{jacket[0]:.2f} to {jacket[1]:.2f} K" if jacket else "no jacket"),
    ]


def _describe_state(state: dict[str, Any]) -> str:
    text = f"outlet {state['T_outlet']:.3f} K"
    if "x_hot_spot" in state:
        text += f", hot spot {state['T_max']:.3f} K"
    if not state["eigenvalues"]:
        return f"{text}, {'stable, as plug flow is' if state['stable'] else 'stability unknown'}"
    real, imaginary = state["eigenvalues"][0]
    eigenvalue = f"{real:.4g}" + (f" +/- {imaginary:.4g}i" if imaginary else "")
    return f"{text}, {'stable' if state['stable'] else 'unstable'} (eigenvalue {eigenvalue} 1/s)"
