"""Follows a run step by step, so that its figures do not depend on the output times."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tubular.results.readings import Extreme, Reading, Snapshot

_SETTLED_SHARE = 0.02
_ON_TARGET = 1e-4


class Record(NamedTuple):
    """The worst value so far, where it was, in m, and when, in s."""

    value: float
    place: float | None = None
    time: float = 0.0


@dataclass
class RunStatistics:
    """The extremes of a run, and when it settled.

    It has settled when the largest |T - T_target| falls for good below 2 % of its first value.
    A run that starts on its target is measured against its largest deviation instead.
    """

    hottest: Record = field(default_factory=lambda: Record(-math.inf))
    lowest: dict[str, Record] = field(default_factory=dict)
    jacket_range: tuple[float, float] = (math.inf, -math.inf)
    settling_time: float | None = None
    reference: float | None = None
    starts_on_target: bool = False
    distance: float = 0.0
    integrated_error: float = 0.0
    jacket_effort: float = 0.0
    previous: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @classmethod
    def from_notes(cls, notes: dict[str, Any]) -> "RunStatistics":
        """Return the statistics of which a checkpoint holds the fields."""
        lowest = {name: Record(*record) for name, record in notes["lowest"].items()}
        records: dict[str, Any] = {"hottest": Record(*notes["hottest"]), "lowest": lowest}
        return cls(**notes | records)

    def note(self, time: float, reading: Reading) -> None:
        """Take in a reading. Readings come in the order of their times."""
        self.note_hot_spot(time, reading.hottest)
        jackets = [*reading.jacket_range]
        self.jacket_range = min(self.jacket_range[0], *jackets), max(self.jacket_range[1], *jackets)
        self._note_settling(time, reading)
        then, deviation, effort = self.previous
        self.integrated_error += (time - then) * (deviation + reading.deviation) / 2
        self.jacket_effort += (time - then) * (effort + reading.effort) / 2
        self.previous = time, reading.deviation, reading.effort

    def note_hot_spot(self, time: float, hottest: Extreme) -> None:
        """Take in the highest temperature at any time."""
        if hottest.value > self.hottest.value:
            self.hottest = Record(*hottest, time)

    def note_snapshot(self, time: float, snapshot: Snapshot) -> None:
        """Take in a state that is reported, and so must be checked for negative values."""
        self.note(time, snapshot.reading)
        for name, extreme in snapshot.lowest.items():
            if name not in self.lowest or extreme.value < self.lowest[name].value:
                self.lowest[name] = Record(*extreme, time)

    def _note_settling(self, time: float, reading: Reading) -> None:
        deviation = float(reading.deviation)
        if self.reference is None:
            self.reference, self.starts_on_target = deviation, deviation < _ON_TARGET
        if self.starts_on_target:
            self.reference = max(self.reference, deviation, _ON_TARGET / _SETTLED_SHARE)
        band = _SETTLED_SHARE * self.reference
        if reading.unsettled is not None:
            deviation, band = reading.unsettled, 1.0
        if not deviation < band:
            self.settling_time = None
        elif self.settling_time is None:
            then, before = self.previous[0], self.distance
            self.settling_time = float(np.interp(band, [deviation, before], [time, then]))
        self.distance = deviation
