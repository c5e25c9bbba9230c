"""Reads experiments from CSV files: the conditions of each, and what was measured."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tubular.arrays import Floats
from tubular.case.case import BaseCase, number_of, with_number
from tubular.case.columns import DIFFERENCES, column_unit
from tubular.case.keys import split_key
from tubular.case.messages import Problem, printable, suggestion
from tubular.case.numbers import keys_of_numbers, number_at, quantity_at
from tubular.case.table import Column, DataTable, read_table
from tubular.case.units import conversion, to_si
from tubular.errors import InputError

NEAR = "steady.near"
_LABEL = re.compile(
    r"(?i)|#|(run|no|nr|number|id|index|sample|exp(eriment)?|replicate|test)\W*(no|nr|id)?\W*"
)


class Measured(NamedTuple):
    """A column's numbers in SI, with NaN for an empty cell.

    Attributes:
        sigma: What a residual is divided by, in SI.
        place: The file and the column, for messages.
    """

    values: Floats
    sigma: float
    place: str


@dataclass(frozen=True)
class Experiment:
    """A steady state, or with `times`, in s and in order, a run.

    Attributes:
        place: The file and the first line, for messages.
        conditions: The changes to the case, in SI. Those of a run may be signals.
        measured: By the names of the history's columns.
    """

    place: str
    conditions: Mapping[str, Any]
    measured: Mapping[str, Measured]
    times: Floats | None = None


@dataclass
class Measurements:
    """The experiments of some files, with what may have been misread."""

    experiments: list[Experiment] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def read_measurements(
    case: BaseCase, paths: Sequence[Path], sigmas: Mapping[str, float | str]
) -> Measurements:
    """Return the files' experiments. A sigma is in its column's own unit, unless it names one.

    Raises:
        InputError: With the file, the line or the column, and the cure.
    """
    found, named = Measurements(), set()
    for path in paths:
        try:
            file = _File(case, path, sigmas)
            found.experiments += file.experiments()
        except ValueError as error:
            raise InputError(printable(f"{path}: {error}")) from None
        found.doubts += [printable(f"{path}: {doubt}.") for doubt in file.doubts]
        named |= file.names
    if unmeasured := sigmas.keys() - named:
        name = min(unmeasured)
        advice = suggestion(name, sorted(named))
        raise InputError(
            printable(f'a sigma is given for "{name}", which is not measured; {advice}')
        )
    return found


class _File:
    """One file's columns, as the time, the conditions and the measurements."""

    def __init__(self, case: BaseCase, path: Path, sigmas: Mapping[str, float | str]) -> None:
        self._case = case
        self._tables = case.to_dict()
        self._path = path
        self._sigmas = sigmas
        self._table: DataTable = read_table(path)
        self._conditions: dict[str, Floats] = {}
        self._measured: dict[str, Measured] = {}
        self._times: Floats | None = None
        self.doubts: list[str] = []
        self.names: set[str] = set()
        clock = self._table.time_column()
        if clock and clock.heading.name not in ("T", *(f"T_{each}" for each in case.places)):
            reading = self._table.times(clock)
            self._times = np.array(reading.numbers, dtype=float)
            self.doubts += reading.doubts
        for column in self._table.columns:
            is_clock = column.has_stamps or column.heading.is_time
            if not is_clock and not _LABEL.fullmatch(column.heading.title):
                self._read(column)
        if not self._measured:
            raise ValueError(
                'no column is a measurement; head one as in history.csv, such as "T_outlet"'
            )

    def experiments(self) -> Iterator[Experiment]:
        filled = np.isfinite([each.values for each in self._measured.values()]).any(axis=0)
        if self._times is None:
            for row in np.flatnonzero(filled).tolist():
                yield self._experiment([row], self._conditions_of([row]))
            return
        if untimed := np.flatnonzero(filled & ~(self._times >= 0)).tolist():
            line = self._table.lines[untimed[0]]
            raise ValueError(f"line {line}: there is a measurement, but no time from 0 on; add it")
        for rows in self._runs():
            if measured := [row for row in rows if filled[row]]:
                yield self._experiment(measured, self._conditions_of(rows))

    def _experiment(self, rows: Sequence[int], conditions: dict[str, Any]) -> Experiment:
        line = self._table.lines[min(rows)]
        try:
            self._case.changed(conditions)
        except InputError as error:
            raise ValueError(f"line {line}: {error}") from None
        measured = {
            name: each._replace(values=each.values[rows])
            for name, each in self._measured.items()
            if np.isfinite(each.values[rows]).any()
        }
        times = None if self._times is None else self._times[rows]
        return Experiment(f"{self._path}, line {line}", conditions, measured, times)

    def _runs(self) -> Iterator[list[int]]:
        """Yield each run's rows, by time. A run has one value of each key that cannot vary.

        Those that can vary are signals, unless they change only where the time starts again.
        """
        times = self._times
        assert times is not None
        rows = np.flatnonzero(np.isfinite(times))
        restarts = np.flatnonzero(np.diff(times[rows]) < 0) + 1
        groups: dict[object, list[int]] = {}
        for stretch in (each.tolist() for each in np.split(rows, restarts)):
            labels = [self._labels(key, stretch) for key in self._conditions]
            for at, row in enumerate(stretch):
                groups.setdefault(tuple(each[at] for each in labels), []).append(row)
        for group in groups.values():
            yield sorted(group, key=lambda row: times[row])

    def _labels(self, key: str, rows: list[int]) -> list[object]:
        """Return what tells each row's run by one key. An empty cell repeats the one above."""
        values = self._conditions[key][rows]
        given = values[np.isfinite(values)]
        quantity = quantity_at(type(self._case), key)
        if not len(given):
            return [None] * len(rows)
        if quantity and quantity.varies and np.ptp(given):
            return [("signal", rows[0])] * len(rows)
        return list(given[(np.isfinite(values).cumsum() - 1).clip(0)])

    def _conditions_of(self, rows: list[int]) -> dict[str, Any]:
        """Return each key that has a value in some rows: a number, or a signal if it varies."""
        conditions: dict[str, Any] = {}
        for key, values in self._conditions.items():
            given = [row for row in rows if np.isfinite(values[row])]
            if given and np.ptp(values[given]):
                assert self._times is not None, "a steady state has one row"
                times = self._times[given].tolist()
                conditions[key] = {"times": times, "values": values[given].tolist()}
            elif given:
                conditions[key] = float(values[given[0]])
        return conditions

    def _read(self, column: Column) -> None:
        heading = column.heading
        spellings = [heading.name, *(each.name for each in heading.suffixes), heading.title]
        key = next(filter(self._is_key, spellings), None)
        known = self._likely_columns()
        name = next((each for each in spellings if each in known), heading.name)
        if (key or name) in (*self._conditions, *self._measured):
            raise ValueError(f'{column.label}: "{key or name}" has two columns; keep one')
        if key:
            self._conditions[key] = self._condition(column, key)
        elif name in known or (column_unit(name) is not None and not name.startswith(("T_", "c_"))):
            self._measured[name] = self._measurement(column, name)
        elif column.has_values:
            otherwise = (
                'head it as in history.csv, as "T_outlet", or with a key, as "feed.temperature"'
            )
            advice = suggestion(heading.name, [*known, *keys_of_numbers(self._tables)], otherwise)
            raise ValueError(
                f"{column.label} is no key of the case and no column of the history; {advice}"
            )

    def _likely_columns(self) -> list[str]:
        case = self._case
        fields = ["T", *(f"c_{name}" for name in case.species)]
        columns = [f"{name}_{place}" for place in case.places for name in fields]
        columns += [f"conversion_{name}" for name in case.species]
        columns += [f"F_{name}_outlet" for name in case.species]
        return [*columns, "T_max", "T_error_max", "T_jacket_outlet", "p_outlet", "jacket_heat"]

    def _is_key(self, key: str) -> bool:
        with suppress(Problem):
            number_at(self._tables, key)
            return True
        return "." in key and quantity_at(type(self._case), key) is not None

    def _condition(self, column: Column, key: str) -> Floats:
        if quantity := quantity_at(type(self._case), key):
            species = split_key(key)[-1]
            return self._numbers(column, quantity.unit, species, difference=quantity.difference)
        # Its unit depends on the case, as a rate constant's does, so the case converts it.
        unit = next(iter(column.heading.stated_units), "")
        factor = 1.0
        if unit:
            try:
                factor = number_of(with_number(self._case, key, f"1 {unit}"), key)
            except InputError as error:
                raise ValueError(f"{column.label}: {error}") from None
        return factor * self._numbers(column.in_unit(""), "", None)

    def _measurement(self, column: Column, name: str) -> Measured:
        unit = column_unit(name) or ""
        named = [
            each for each in self._case.species if name.startswith((f"c_{each}_", f"F_{each}_"))
        ]
        species = max(named, key=len, default=None)
        values = self._numbers(column, unit, species, difference=name in DIFFERENCES)
        mass = self._molar_mass(species)
        own = conversion(column.heading.unit_like(unit)[0], unit, mass).factor
        given = self._sigmas.get(column.heading.title, self._sigmas.get(name, 1.0))
        self.names |= {name, column.heading.title}
        try:
            sigma = to_si(given, unit, difference=True, molar_mass=mass)
            with suppress(ValueError):
                sigma = own * float(given)
            if not sigma > 0:
                raise ValueError("give a value above 0")
        except ValueError as error:
            raise ValueError(f"the sigma of {column.label}: {error}") from None
        return Measured(values, sigma, f"{self._path}: {column.label}")

    def _numbers(
        self, column: Column, unit: str, species: str | None, *, difference: bool = False
    ) -> Floats:
        reading = self._table.values(column, unit, self._molar_mass(species), difference=difference)
        self.doubts += reading.doubts
        return np.array(reading.numbers, dtype=float)

    def _molar_mass(self, species: str | None) -> float | None:
        return self._case.species[species].molar_mass if species in self._case.species else None
