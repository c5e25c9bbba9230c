"""Lines up words and numbers in columns, for the terminal."""

from collections.abc import Iterable

from tubular.case.messages import printable

TextTable = list[list[str]]
"""Rows of cells, the header first."""


def aligned(lines: Iterable[tuple[str, str]], margin: str = "") -> str:
    """Return labels and values in two columns."""
    lines = list(lines)
    width = max((len(label) for label, _ in lines), default=0)
    return printable("\n".join(f"{margin}{label:<{width}}  {text}" for label, text in lines))


def aligned_table(rows: TextTable) -> str:
    """Return a table with its first column set to the left, and the others to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows)
    return printable("\n".join(map(str.rstrip, lines)))
