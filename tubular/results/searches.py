"""The figures of a fit or of an optimisation, in words and in tables."""

import math
import re
from typing import Any

from tubular.case.columns import column_unit
from tubular.case.numbers import quantity_at
from tubular.results.result import Result
from tubular.results.text_layout import TextTable

_OUTCOMES = {
    "optimal": "an optimum",
    "infeasible": "infeasible: this point breaks the limits least",
    "stalled": "stalled short of an optimum",
}


def search_lines(result: Result) -> list[tuple[str, str]]:
    """Return the main figures, each with its label."""
    summary = result.summary
    lines = []
    if "sum_of_squares" in summary:
        freedom = f"{summary['degrees_of_freedom']} degrees of freedom"
        lines.append(("Sum of squares", f"{summary['sum_of_squares']:.7g}, with {freedom}"))
    if "objective" in summary:
        goal = summary["goal"]
        unit = _unit(result, goal.partition(" ")[2].strip())
        lines.append((goal[0].upper() + goal[1:], f"{summary['objective']:.7g}{unit}"))
        lines.append(("Outcome", _OUTCOMES.get(summary.get("outcome", ""), "the best so far")))
    for key, each in summary.get("parameters", {}).items():
        values = each["value"] if isinstance(each["value"], list) else [each["value"]]
        plain = ", ".join(f"{value:.7g}" for value in values)
        text = with_error(each) if "standard_error" in each else plain
        lines.append((key, text + _unit(result, key)))
    for text, each in summary.get("limits", {}).items():
        price = "" if each["price"] is None else f", price {each['price']:.4g}"
        lines.append((f"Limit {text}", f"margin {each['margin']:.3g}{price}"))
    return lines


def search_tables(result: Result) -> dict[str, TextTable]:
    """Return a fit's correlations, if it has several parameters."""
    correlations = result.summary.get("correlations", {})
    if len(correlations) < 2:
        return {}
    numbers = [str(at) for at in range(1, len(correlations) + 1)]
    rows = [
        [f"{number} {key}", *("" if each is None else f"{each:.4f}" for each in row.values())]
        for number, (key, row) in zip(numbers, correlations.items(), strict=True)
    ]
    return {"Correlations": [["", *numbers], *rows]}


def with_error(parameter: dict[str, Any]) -> str:
    """Return a "value" with its "standard_error", which JSON holds as null if it is infinite."""
    error = parameter["standard_error"]
    is_known = error is not None and math.isfinite(error)
    return f"{parameter['value']:.7g} ± {f'{error:.5g}' if is_known else 'unknown'}"


def _unit(result: Result, name: str) -> str:
    """Return a space and the SI unit of a key or a column, if its name alone tells that."""
    if re.search(r"[\s*/+^()-]", name):
        return ""
    quantity = quantity_at(type(result.case), name) if "." in name else None
    unit = quantity.unit if quantity else column_unit(name)
    return f" {unit}" if unit else ""
