"""What a run keeps track of from step to step, beside its state."""

import dataclasses
from typing import Any

import numpy as np

from tubular.results.balance import Balance
from tubular.results.readings import Reading, Snapshot
from tubular.results.summary import Summary
from tubular.results.watch import Record, Watch
from tubular.studies.ledger import Ledger
from tubular.studies.reactor import Reactor


class Accounts:
    """The watch, the ledger and the largest errors of the balances."""

    def __init__(self, reactor: Reactor, first: Reading, volume: float) -> None:
        self._case, self.watch = reactor.case, Watch()
        self.ledger = Ledger(Balance(reactor.network, reactor.scaling.scales), first, volume)
        self._errors = {"mass": 0.0, "energy": 0.0}

    def note_output(self, time: float, snapshot: Snapshot) -> None:
        """Take in a snapshot, and add the balances to its row."""
        errors = self.ledger.errors(time, snapshot.reading)
        self._errors = {name: max(self._errors[name], errors[name]) for name in errors}
        snapshot.row.update({f"{name}_balance": error for name, error in errors.items()})
        self.watch.note_snapshot(time, snapshot)

    def figures(self, *, finished: bool) -> Summary:
        """Return the figures for the summary."""
        watch, case, hottest = self.watch, self._case, self.watch.hottest
        return {
            "settling_time": watch.settling_time if case.control and finished else None,
            "balance": self._errors,
            "integrated_error": watch.integrated_error if case.control else None,
            "jacket_effort": watch.jacket_effort,
            "hot_spot": {"T": hottest.value, "x": hottest.place, "time": hottest.time},
            "jacket_range": list(watch.jacket_range) if case.jacket else None,
        }

    def to_notes(self) -> dict[str, Any]:
        """Return all that a checkpoint needs of them."""
        expected = self.ledger.expected.tolist()
        return {
            "watch": dataclasses.asdict(self.watch),
            "expected": expected,
            "errors": self._errors,
        }

    def restore(self, notes: dict[str, Any]) -> None:
        """Go on from a checkpoint's notes."""
        watch = notes["watch"]
        records = {
            "hottest": Record(*watch["hottest"]),
            "lowest": [Record(*each) for each in watch["lowest"]],
        }
        self.watch, self._errors = Watch(**watch | records), notes["errors"]
        self.ledger.expected = np.array(notes["expected"])
