"""Reads an input that varies in time from two columns of a CSV file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from tubular.case.spelling import is_everyday_unit
from tubular.case.table import MOST_ROWS, Column, DataTable, read_table

MOST_POINTS = MOST_ROWS
FILE_KEYS = ("file", "column", "unit", "time_column", "time_unit", "decimal")


class Origin(NamedTuple):
    """What a signal's file was read as, in words, and what may have been misread."""

    file: str
    account: tuple[str, ...]
    doubts: tuple[str, ...]


class FileSeries(NamedTuple):
    """The rows of a file that have a value: their lines, their times in s, and their values."""

    lines: list[int]
    times: list[float]
    values: list[float]
    origin: Origin


def read_series(
    given: Mapping[str, Any], folder: Path, unit: str, molar_mass: float | None = None
) -> FileSeries:
    """Return the series that a table such as `{ file = "log.csv", column = "T_in" }` names.

    Raises:
        ValueError: With the line, what is wrong, and the cure.
    """
    _check_keys(given)
    table = read_table(folder / given["file"], given.get("decimal"))
    time_column = _time_column(table, given)
    if "column" in given:
        column = table.column(given["column"], unit)
    else:
        column = _only_column(table, time_column, unit)
    if column.position == time_column.position:
        raise ValueError(f"{column.label} would be both the time and the value; add time_column")
    if "time_unit" in given:
        time_column = time_column.in_unit(given["time_unit"])
    if "unit" in given:
        column = column.in_unit(given["unit"])
    times = table.times(time_column)
    values = table.values(column, unit, molar_mass)
    account = (f"time: {times.account}", f"value: {values.account}")
    origin = Origin(given["file"], account, (*times.doubts, *values.doubts))
    series = FileSeries([], [], [], origin)
    for line, time, value in zip(table.lines, times.numbers, values.numbers, strict=True):
        if value is None:
            continue
        if time is None:
            raise ValueError(f"line {line}: there is a value, but no time; add it")
        series.lines.append(line)
        series.times.append(time)
        series.values.append(value)
    if not series.values:
        raise ValueError(f"{column.label} is empty; fill it, or pick another")
    return series


def _check_keys(given: Mapping[str, Any]) -> None:
    for key, value in given.items():
        if key.endswith("column") and type(value) not in (str, int):
            raise ValueError(f"{key} must be a heading in quotes, or a position from 1")
        if not key.endswith("column") and not isinstance(value, str):
            raise ValueError(f"{key} must be text in quotes")
    if given.get("decimal", ".") not in (".", ","):
        raise ValueError('decimal must be "." or ","')


def _time_column(table: DataTable, given: Mapping[str, Any]) -> Column:
    if "time_column" in given:
        return table.column(given["time_column"], "s")
    if column := table.time_column():
        return column
    filled = [column for column in table.columns if column.has_values]
    if len(filled) <= 2 or not filled[0].heading.title + filled[1].heading.title:
        return (filled or table.columns)[0]
    # Among many columns, the first may well count the rows.
    timed = [column for column in filled if column.heading.any_unit_like("s")]
    if not timed:
        raise ValueError(
            f"no heading names the time; say which column it is, as in time_column = "
            f"{filled[0].position}"
        )
    return timed[0]


def _only_column(table: DataTable, time_column: Column, unit: str) -> Column:
    others = [
        column
        for column in table.columns
        if any(column.cells) and column.position != time_column.position
    ]
    candidates = [
        column
        for column in others
        if column.has_values and not column.has_stamps and not column.heading.is_time
    ]
    if (
        time_column.heading.title
        and time_column.position > 1
        and not table.columns[0].heading.title
    ):
        candidates = [each for each in candidates if each.position > 1]  # It counts the rows.
    if len(candidates) > 1:
        candidates = [each for each in candidates if not _is_another_kind(each, unit)] or candidates
    candidates = candidates or others[:1]
    if not candidates:
        raise ValueError("there is only one column; give the time and the value")
    if len(candidates) > 1:
        names = [column.heading.title or column.position for column in candidates]
        first = f'"{names[0]}"' if candidates[0].heading.title else names[0]
        raise ValueError(
            f"there are several columns of values ({', '.join(map(str, names[:20]))}); pick one, "
            f"as in column = {first}"
        )
    return candidates[0]


def _is_another_kind(column: Column, unit: str) -> bool:
    stated = any(map(is_everyday_unit, column.heading.stated_units))
    return stated and column.heading.any_unit_like(unit) is None
