"""The verb `sweep`: follows steady states through a range of one number of the case."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from tubular.case.case import BaseCase, Kind, refusal, steady_variant
from tubular.case.changes import get_value
from tubular.case.keys import split_key
from tubular.errors import InputError, SolverError
from tubular.results.readings import Snapshot
from tubular.results.recorder import Recorder
from tubular.solvers.bifurcations import Equilibrium, sweep_branch
from tubular.solvers.corrector import Path
from tubular.solvers.system import STEADY
from tubular.studies.operating_points import SteadyStates

_SAME_STATE = 1e-6
_NO_EFFECT = ("control", "initial", "mesh", "probes", "steady", "time")
_LIMITS = ("jacket.limits", "heater.limits", "tank.flow_limits")
_LOGARITHMIC_RATIO = 100.0


def sweep_path(case: Kind, key: str, start: float | str, end: float | str) -> tuple[Path, Kind]:
    """Return the range, in its logarithm if it spans decades, and the open loop halfway along it.

    Raises:
        InputError: If the key is no number that steady states depend on, or an end is impossible.
    """
    parts = split_key(key)
    if not parts or parts[0] in _NO_EFFECT or ".".join(parts[:2]) in ("jacket.zones", *_LIMITS):
        raise refusal(case, key, "steady states cannot be followed in this; sweep another key")
    no_number = refusal(case, key, "this is not a single number; sweep one that is")
    if isinstance(get_value(case.to_dict(), parts), str | list | dict):
        raise no_number
    free = steady_variant(case, dict.fromkeys(_LIMITS))
    first, last = (get_value(free.changed({key: each}).to_dict(), parts) for each in (start, end))
    if not (isinstance(first, float) and isinstance(last, float)):
        raise no_number
    if first == last:
        raise InputError(f"the sweep starts and ends at {first:g}; give it a range")
    path = Path(key, first, last, 0 < min(first, last) * _LOGARITHMIC_RATIO < max(first, last))
    return path, free.changed({key: path.value(0.5)})


def sweep_study(states: SteadyStates, path: Path, middle: BaseCase) -> None:
    """Follow each steady state at either end of the range, unless a branch has led to it."""
    reactor = states.open_loop(middle, varied=[path.key])
    table = _BranchTable(path, states.recorder)
    reached: list[tuple[float, PETSc.Vec]] = []

    def follow(start: float, unknowns: PETSc.Vec) -> None:
        for equilibrium in sweep_branch(reactor, path, unknowns, start):
            point = equilibrium.point
            reactor.vary(path.key, path.value(point.parameter))
            table.add(len(reached), equilibrium, reactor.snapshot(STEADY, point.unknowns))
        reached.append((point.parameter, point.unknowns))

    for end in (0.0, 1.0):
        reactor.vary(path.key, path.value(end))
        for unknowns in states.all_of(reactor):
            gaps = [unknowns - known for at, known in reached if at == end]
            if all(gap.norm(PETSc.NormType.INFINITY) > _SAME_STATE for gap in gaps):
                try:
                    with states.recorder.timed("steady"):
                        follow(end, unknowns)
                except SolverError as error:
                    raise SolverError(table.explain(error)) from None


class _BranchTable:
    """Keeps `branch.csv` and the special points up to date, point by point."""

    def __init__(self, path: Path, recorder: Recorder) -> None:
        self._path = path
        self._recorder = recorder
        self._rows: list[dict[str, float]] = []
        self._special_points: list[dict[str, Any]] = []
        recorder.note({"parameter": path.key, "logarithmic": path.logarithmic})
        recorder.note({"special_points": self._special_points})

    def add(self, branch: int, equilibrium: Equilibrium, snapshot: Snapshot) -> None:
        value = self._path.value(equilibrium.point.parameter)
        leading = equilibrium.eigenvalues[0]
        state = {name: float(each) for name, each in snapshot.row.items()}
        row = {
            "parameter": value,
            **state,
            "stable": leading.real < 0 and not equilibrium.kind,
            "eigenvalue_real": leading.real,
            "eigenvalue_imaginary": leading.imag,
            "branch": branch,
        }
        self._rows.append(row)
        columns = {name: np.array([each[name] for each in self._rows], float) for name in row}
        self._recorder.tabulate("branch", columns)
        for warning in snapshot.warnings:
            self._recorder.warn(warning)
        if kind := equilibrium.kind:
            special = {"kind": kind, "parameter": value, "frequency": equilibrium.frequency}
            self._special_points.append({**special, **state})

    def explain(self, error: SolverError) -> str:
        place = "at its start"
        if self._rows:
            last = self._rows[-1]
            place = f"at {self._path.key} = {last['parameter']:.8g}"
            place += f", with the outlet at {last['T_outlet']:.2f} K"
        text = f"The branch stops {place}: {error}. Try a shorter range, or a finer mesh."
        folder = self._recorder.folder
        return f"{text} The part that was found is in {folder}." if folder else text
