"""The few lines with which a command ends."""

from collections.abc import Iterable, Iterator, Mapping

from tubular.case.case import BaseCase, signal_files
from tubular.case.messages import printable
from tubular.results.convergence import TextTable
from tubular.results.headlines import headlines, text_tables
from tubular.results.result import Result

_LABELS = {
    "residence_time": "Residence time, s",
    "peclet_mass": "Péclet number of dispersion",
    "peclet_heat": "Péclet number of conduction",
    "peclet_cell": "Péclet number between nodes",
    "jacket_transfer_units": "Transfer units of the jacket",
    "pressure_drop": "Pressure drop with no reaction, Pa",
    "damkoehler": "Damköhler number of",
    "adiabatic_rise": "Adiabatic rise, K, of",
}


def aligned(lines: Iterable[tuple[str, str]], margin: str = "") -> str:
    """Return labels and values in two columns."""
    lines = list(lines)
    width = max(len(label) for label, _ in lines)
    return printable("\n".join(f"{margin}{label:<{width}}  {text}" for label, text in lines))


def result_text(result: Result) -> str:
    """Return a result's main figures, and where its files are."""
    closing = aligned([*headlines(result), ("Results", str(result.folder))])
    tables = [f"{title}\n{_table_text(rows)}" for title, rows in text_tables(result).items()]
    return "\n\n".join([*tables, closing])


def _table_text(rows: TextTable) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows)
    return printable("\n".join(map(str.rstrip, lines)))


def check_text(case: BaseCase, numbers: Mapping[str, float]) -> str:
    """Return the case in SI, with its files and its characteristic numbers as comments."""
    lines = []
    for key, value in numbers.items():
        name, _, position = key.partition(".")
        equation = " ".join(case.reactions[int(position)].equation.split()) if position else ""
        lines.append((f"{_LABELS[name]} {equation}", f"{value:.6g}"))
    parts = [printable(case.to_toml()), *_file_comments(case), "# The case is valid. At the feed:"]
    return "\n".join([*parts, aligned(lines, "# ")])


def _file_comments(case: BaseCase) -> Iterator[str]:
    for key, origin in signal_files(case).items():
        lines = [f"{key} was read from {origin.file}", *(f"  {each}" for each in origin.account)]
        yield from (f"# {printable(line)}".replace("\n", " ") for line in lines)
