"""Reads a CSV file as named columns, each with its unit. Empty cells keep their places.

table = read_table(path)
times = table.times(table.time_column())
temperatures = table.values(table.column("T_in", "K"), "K")
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from pathlib import Path

from tubular.case.decimal_marks import DecimalMarks
from tubular.case.headings import Heading, mentions, not_applied
from tubular.case.messages import suggestion
from tubular.case.numerals import plain_letters, split_number
from tubular.case.table_layout import MISSING, Row, cell_of, is_value, lay_out
from tubular.case.text import read_text
from tubular.case.timestamps import elapsed, is_date, is_stamp, unix_unit
from tubular.case.units import LONGEST_QUANTITY, conversion, fits, to_si

MOST_ROWS = 200_000

_PLAIN_NUMBER = re.compile(r"[-+]?\d{1,30}(\.\d*)?([eE][-+]?\d\d?)?")
_SPREADSHEET_DAYS = range(30_000, 80_000)  # From 1982 to 2119, counted from 1900.


@dataclass(frozen=True)
class Column:
    """A column as it is written, with a cell for each row. Positions count from 1."""

    position: int
    heading: Heading
    cells: tuple[str, ...]

    @property
    def label(self) -> str:
        """What messages call it."""
        title = self.heading.title
        return f'column "{title}"' if title else f"column {self.position}"

    @cached_property
    def has_values(self) -> bool:
        """Whether it holds numbers or times, and not just remarks."""
        filled = [cell for cell in self.cells if cell and not MISSING.fullmatch(cell)]
        return bool(filled) and 2 * sum(map(is_value, filled)) >= len(filled)

    @property
    def has_stamps(self) -> bool:
        """Whether it holds dates or clock times."""
        return is_stamp(next(filter(None, self.cells), ""))

    def in_unit(self, unit: str) -> "Column":
        """Return the column with this unit in place of any that its heading gives."""
        return replace(self, heading=Heading(self.heading.title, unit, overruled=True))


@dataclass(frozen=True)
class Reading:
    """A column's numbers in SI, with None for an empty cell, and how they were read.

    Attributes:
        unit: The unit that the column is written in.
        account: The column and its unit in words, for the user.
        doubts: What may have been misread, each with its cure.
    """

    numbers: tuple[float | None, ...]
    unit: str
    account: str
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class DataTable:
    """The columns of a file. Its methods raise a `ValueError` with the cause and the cure.

    Attributes:
        lines: The line of each row in the file.
        prose: The titles and comments.
    """

    columns: tuple[Column, ...]
    lines: tuple[int, ...]
    prose: tuple[Row, ...]
    marks: DecimalMarks

    def column(self, name: str | int, unit: str) -> Column:
        """Return the column at a position, or with a title, which may leave out its unit."""
        if isinstance(name, int):
            if not 1 <= name <= len(self.columns):
                raise ValueError(f"there is no column {name}; count from 1 to {len(self.columns)}")
            return self.columns[name - 1]
        name = plain_letters(name)
        matches = (
            [each for each in self.columns if name == each.heading.title]
            or [each for each in self.columns if name == each.heading.name]
            or [each for each in self.columns if name in each.heading.names(unit)]
            or [
                each
                for each in self.columns
                if _loose(name) in map(_loose, each.heading.names(unit))
            ]
        )
        if len(matches) > 1:
            positions = " and ".join(str(each.position) for each in matches)
            raise ValueError(f'the columns {positions} are all "{name}"; give the position of one')
        if not matches:
            titles = [each.heading.title for each in self.columns if each.heading.title]
            cure = suggestion(name, titles) if titles else "with no header, give its position"
            raise ValueError(f'there is no column "{name}" with values; {cure}')
        return matches[0]

    def time_column(self) -> Column | None:
        """Return the first column that is named as the time, or is written as times."""
        filled = [each for each in self.columns if each.has_values]
        found = [each for each in filled if each.heading.is_time or each.has_stamps]
        # A date alone cannot tell the rows of one day apart.
        return min(found, key=lambda each: all(map(is_date, each.cells)), default=None)

    def values(
        self,
        column: Column,
        unit: str,
        molar_mass: float | None = None,
        *,
        difference: bool = False,
    ) -> Reading:
        """Return a column in the SI unit `unit`. The other arguments are those of `to_si`."""
        try:
            given, doubts = column.heading.unit_like(unit)
            factor, offset = conversion(given, unit, molar_mass)
        except ValueError as error:
            raise ValueError(f"{column.label}: {error}") from None
        cells, number_doubts = self.marks.with_points(column.cells, self.lines)
        numbers: list[float | None] = []
        own_units: set[str] = set()
        for line, cell in zip(self.lines, cells, strict=True):
            if _PLAIN_NUMBER.fullmatch(cell):  # Most cells are, and a file may have many.
                numbers.append(float(cell) * factor + (0.0 if difference else offset))
                own_units.add("")
            elif not cell or MISSING.fullmatch(cell):
                numbers.append(None)
            else:
                _, own_unit = split_number(cell[:LONGEST_QUANTITY]) or ("", "")
                text = f"{cell} {given}" if is_value(cell) and not own_unit else cell
                try:
                    numbers.append(to_si(text, unit, difference=difference, molar_mass=molar_mass))
                except ValueError as error:
                    raise ValueError(f"line {line}: {error}") from None
                own_units.add(own_unit)
        if "" in own_units and len(own_units) > 1 and not given:
            doubts.append(f"some cells of {column.label} have a unit; the rest were read in {unit}")
        given = ", ".join(sorted({each or given for each in own_units} - {""}))
        doubts += [*number_doubts, *self._gaps(column)]
        if not column.heading.overruled:
            doubts += self._unapplied(given, unit)
        account = (
            f"{column.label} in {given}" if given else f"{column.label} in {unit} (no unit given)"
        )
        return Reading(tuple(numbers), given or unit, account, tuple(doubts))

    def times(self, column: Column) -> Reading:
        """Return a column of times in s. Clock times, dates and Unix times count from the first."""
        filled = {
            line: cell
            for line, cell in zip(self.lines, column.cells, strict=True)
            if cell and not MISSING.fullmatch(cell)
        }
        lines = list(filled)
        cells = list(filled.values())
        doubts: Sequence[str] = ()
        if column.has_stamps:
            formats = f"{column.heading.title} {column.heading.unit_cell}"
            seconds, kind, doubts = elapsed(cells, lines, formats)
        else:
            cells, _ = self.marks.with_points(cells, lines)
            epoch = _epoch_unit(column.heading, cells)
            if epoch is None:
                return self.values(column, "s")
            factor = conversion(epoch, "s").factor
            seconds = [float(Decimal(cell) - Decimal(cells[0])) * factor for cell in cells]
            kind = "a spreadsheet's dates" if epoch == "day" else f"Unix times in {epoch}"
        by_line = dict(zip(lines, seconds, strict=True))
        account = f"{column.label} as {kind}; times count from the first row"
        return Reading(tuple(map(by_line.get, self.lines)), "s", account, tuple(doubts))

    def _gaps(self, column: Column) -> list[str]:
        return [
            f'line {line}: "{cell}" was taken as an empty cell, as were any like it'
            for line, cell in zip(self.lines, column.cells, strict=True)
            if MISSING.fullmatch(cell)
        ][:1]

    def _unapplied(self, given: str, unit: str) -> Iterator[str]:
        """Yield a doubt if the prose names a unit that may be meant for a column in `given`."""
        taken = [each for column in self.columns for each in column.heading.possible_units]
        for row in self.prose:
            for named, counted, announced in mentions(row.text):
                if given:
                    suspect = not counted and fits(named, unit)
                    suspect = suspect and not any(_same(named, each, unit) for each in taken)
                elif fits(named, unit):
                    suspect = not _same(named, unit, unit)
                else:
                    strange = not any(fits(named, kind) for kind in ("s", "K"))
                    suspect = (
                        announced and strange and unit not in ("s", "K") and named not in taken
                    )
                if suspect and not _same(named, given, unit):
                    yield not_applied(named, f"line {row.line}", given or unit)
                    return


def read_table(path: Path, decimal: str | None = None) -> DataTable:
    """Return the table in a file. `decimal` settles whether "." or "," marks the decimals.

    Raises:
        ValueError: With the line, what is wrong, and the cure.
    """
    text = read_text(path)
    if text.count("\n") > 2 * MOST_ROWS:
        raise ValueError(f"it has more rows than the limit of {MOST_ROWS:,}; thin it out")
    layout = lay_out(text)
    columns = [
        Column(position + 1, heading, tuple(cell_of(row, position) for row in layout.data))
        for position, heading in enumerate(layout.headings)
    ]
    numeric = (column.cells for column in columns if column.has_values and not column.has_stamps)
    return DataTable(
        _with_dates_joined(columns),
        tuple(row.line for row in layout.data),
        tuple(layout.prose),
        DecimalMarks.of(numeric, layout.delimiter, decimal),
    )


def _with_dates_joined(columns: Sequence[Column]) -> tuple[Column, ...]:
    """Put the dates of a column of their own before the clock times of another."""
    stamped = [column for column in columns if column.has_stamps]
    dates = next((each for each in stamped if all(map(is_date, each.cells))), None)
    clocks = next((each for each in stamped if re.match(r"\d+:", each.cells[0])), None)
    if dates is None or clocks is None:
        return tuple(columns)
    pairs = zip(dates.cells, clocks.cells, strict=True)
    formats = " ".join([dates.heading.title, dates.heading.unit_cell])
    joined = Column(
        clocks.position,
        replace(clocks.heading, unit_cell=formats),
        tuple(f"{date} {clock}" if clock else "" for date, clock in pairs),
    )
    return tuple(joined if column is clocks else column for column in columns)


def _epoch_unit(heading: Heading, cells: Sequence[str]) -> str | None:
    """Return the unit of times that count from 1970 or 1900, or None if they count from 0."""
    if not cells or not all(
        re.fullmatch(r"\d{1,20}(\.\d*)?([eE]\+?\d\d?)?", cell) for cell in cells
    ):
        return None
    first = float(cells[0])
    if given := heading.any_unit_like("s"):
        return given if unix_unit(first * conversion(given, "s").factor) == "s" else None
    if re.search(r"(?i)dat(e|um)|stamp", heading.title) and int(first) in _SPREADSHEET_DAYS:
        return "day"
    return unix_unit(first)


def _loose(name: str) -> str:
    return name.lower().replace("_", " ")


def _same(first: str, second: str, unit: str) -> bool:
    if not (fits(first, unit) and fits(second, unit)):
        return False
    return conversion(first, unit, molar_mass=0.5) == conversion(second, unit, molar_mass=0.5)
