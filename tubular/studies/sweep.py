"""The verb `sweep`: follows steady states through a range of one number of the case."""

import functools
from typing import Any

import numpy as np
from petsc4py import PETSc

from tubular.case.parameter import Parameter
from tubular.errors import SolverError
from tubular.results.readings import Snapshot
from tubular.results.recorder import Recorder
from tubular.solvers.bifurcations import Station, sweep_branch
from tubular.solvers.system import STEADY
from tubular.studies.operating_points import operating_points
from tubular.studies.reactor import Model, Reactor

_SAME_STATE = 1e-6


def sweep_study(model: Model, swept: Parameter, recorder: Recorder) -> None:
    """Follow each steady state at either end of the range, unless a branch has led to it."""
    scaling, chart = model.open_loop(swept.case(0.5)).scaling, _Chart(swept, recorder)
    reached: list[tuple[float, PETSc.Vec]] = []

    @functools.lru_cache(maxsize=4)
    def family(share: float) -> Reactor:
        return model.open_loop(swept.case(share), scaling)

    def follow(share: float, unknowns: PETSc.Vec) -> None:
        for station in sweep_branch(family, unknowns, share):
            point = station.point
            snapshot = model.observer(family(point.parameter)).snapshot(STEADY, point.unknowns)
            chart.add(len(reached), station, snapshot)
        reached.append((point.parameter, point.unknowns))

    for share in (0.0, 1.0):
        for _, unknowns in operating_points(model, family(share), recorder):
            gaps = [
                (unknowns - known).norm(PETSc.NormType.INFINITY)
                for at, known in reached
                if at == share
            ]
            if min(gaps, default=np.inf) > _SAME_STATE:
                try:
                    with recorder.timed("steady"):
                        follow(share, unknowns)
                except SolverError as error:
                    raise SolverError(chart.explain(error)) from None


class _Chart:
    """Keeps `branch.csv` and the special points up to date, station by station."""

    def __init__(self, swept: Parameter, recorder: Recorder) -> None:
        self._swept, self._recorder = swept, recorder
        self._rows: list[dict[str, float]] = []
        self._special_points: list[dict[str, Any]] = []
        recorder.note({"parameter": swept.key, "logarithmic": swept.logarithmic})
        recorder.note({"special_points": self._special_points})

    def add(self, branch: int, station: Station, snapshot: Snapshot) -> None:
        value, leading = self._swept.value(station.point.parameter), station.eigenvalues[0]
        state = {name: float(each) for name, each in snapshot.row.items()}
        self._rows.append(
            {
                "parameter": value,
                **state,
                "stable": leading.real < 0 and not station.kind,
                "eigenvalue_real": leading.real,
                "eigenvalue_imaginary": leading.imag,
                "branch": branch,
            }
        )
        columns = {
            name: np.array([row[name] for row in self._rows], float) for name in self._rows[0]
        }
        self._recorder.tabulate("branch", columns)
        for warning in snapshot.warnings:
            self._recorder.warn(warning)
        if station.kind:
            special = {"kind": station.kind, "parameter": value, "frequency": station.frequency}
            self._special_points.append({**special, **state})

    def explain(self, error: SolverError) -> str:
        place, folder = "at its start", self._recorder.folder
        if self._rows:
            last = self._rows[-1]
            place = f"at {self._swept.key} = {last['parameter']:.8g}"
            place += f", with the outlet at {last['T_outlet']:.2f} K"
        return f"The branch stops {place}: {error}. Try a shorter range, or a finer mesh." + (
            f" The part that was found is in {folder}." if folder else ""
        )
