"""Tells whether the points and commas in a table's numbers mark decimals or thousands."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tubular.case.numerals import GAP

_OTHER = {".": ",", ",": "."}
_NAME = {".": "point", ",": "comma"}
_NUMBER = re.compile(rf"[^\w.,]?(?P<digits>(?:[\d.,]|{GAP}(?=\d{{3}}))*\d)")


def _grouped(mark: str) -> str:
    return rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+"


_WITH_DECIMAL = {
    mark: re.compile(rf"(?:\d*|{_grouped(other)})(?:\{mark}\d+)?") for mark, other in _OTHER.items()
}


def _digits(cell: str) -> str:
    """Return the digits and marks that start a cell, or "" if they have no mark."""
    match = _NUMBER.match(cell) if "." in cell or "," in cell else None
    return match["digits"] if match and re.search("[.,]", match["digits"]) else ""


def _possible_marks(digits: str) -> set[str]:
    digits = re.sub(GAP, "", digits)
    return {mark for mark, pattern in _WITH_DECIMAL.items() if pattern.fullmatch(digits)}


@dataclass(frozen=True)
class DecimalMarks:
    """What a table shows of its way to write numbers.

    Attributes:
        proved: The marks that some number can only have for its decimals, as "26,85" has.
        groups: Whether some number surely has its thousands marked, as "1.234,5" has.
    """

    delimiter: str
    proved: frozenset[str]
    groups: bool

    @classmethod
    def of(
        cls, columns: Iterable[Sequence[str]], delimiter: str, given: str | None
    ) -> "DecimalMarks":
        """Return what the columns show, unless the user has given the decimal mark."""
        if given:
            return cls(delimiter, frozenset(given), groups=True)
        proved: set[str] = set()
        groups = False
        for cell in {cell for column in columns for cell in column}:
            if "." in proved and "," not in cell and cell.count(".") < 2:
                continue  # It can show nothing new.
            digits = _digits(cell)
            if len(marks := _possible_marks(digits)) == 1:
                proved |= marks
                groups = groups or _OTHER[marks.pop()] in digits
        return cls(delimiter, frozenset(proved), groups)

    def with_points(
        self, cells: Sequence[str], lines: Sequence[int]
    ) -> tuple[list[str], list[str]]:
        """Return the cells with decimal points and no marked thousands, and the doubts.

        Raises:
            ValueError: If a number may be read in two ways, or the marks are mixed.
        """
        plain = []
        doubts: list[str] = []
        if self.proved == {"."} and not any("," in cell for cell in cells):
            return list(cells), []
        for line, cell in zip(lines, cells, strict=True):
            digits = _digits(cell)
            if not digits:
                plain.append(cell)
                continue
            try:
                mark = self._decimal_mark(digits)
            except ValueError as error:
                raise ValueError(f'line {line}: "{cell}" {error}') from None
            if self.delimiter in "\t|" and not self.proved and not doubts:
                doubts.append(
                    f'line {line}: the point in "{cell}" was read as marking decimals, but may '
                    'mark thousands. Give decimal = "." or ","'
                )
            pointed = digits.replace(_OTHER[mark], "").replace(mark, ".")
            plain.append(cell.replace(digits, pointed, 1))
        return plain, doubts

    def _decimal_mark(self, digits: str) -> str:
        possible = _possible_marks(digits)
        written = "," if "," in digits else "."
        if not possible:
            raise ValueError("is not a number; write it with one decimal mark")
        if possible == {","} and "," in self.proved:
            return ","
        if len(self.proved) > 1 or (self.proved and not self.proved & possible):
            raise ValueError(
                f"has a {_NAME[written]} where the table also has a {_NAME[_OTHER[written]]} for "
                "decimals; use one mark"
            )
        if self.proved and (len(possible) == 1 or self.groups or written in self.proved):
            return next(iter(self.proved))
        # Semicolons part the cells where commas mark the decimals, and only there.
        if not self.proved and (written == ",") == (self.delimiter == ";"):
            return written
        raise ValueError(
            f"has a {_NAME[written]} that may mark decimals or thousands; give "
            f'decimal = "{written}" for decimals, or decimal = "{_OTHER[written]}" for thousands'
        )
