"""The verb `steady`: finds a case's steady states and their stability."""

from typing import Any

from petsc4py import PETSc

from tubular.errors import SolverError
from tubular.results.balance import Balance
from tubular.results.profiles import profile_table
from tubular.results.recorder import Recorder
from tubular.results.watch import Watch
from tubular.solvers.stability import rightmost_eigenvalues
from tubular.solvers.system import STEADY
from tubular.studies.cautions import bound_warnings
from tubular.studies.operating_points import nearest, operating_points
from tubular.studies.reactor import Model, Reactor


def steady_study(model: Model, case: Any, recorder: Recorder) -> list[dict[str, Any]]:
    """Record each steady state of the case, at the times 0, 1, 2 and so on, and return them."""
    watch = Watch()
    reactor = model.open_loop(case)
    observer, balance = model.observer(reactor), Balance(reactor.network, reactor.scaling.scales)
    points = operating_points(model, reactor, recorder)
    chosen = nearest(points, case.steady.near)
    states: list[dict[str, Any]] = []
    recorder.note({"steady_states": states})
    for index, point in enumerate(points):
        with recorder.timed("output"):
            snapshot = observer.snapshot(STEADY, point.unknowns)
            if index == 0:
                recorder.begin(observer.grid(), snapshot, len(points))
            recorder.record(index, snapshot)
        watch.note_snapshot(index, snapshot)
        errors = balance.steady_errors(snapshot.reading.flows)
        row = {name: float(value) for name, value in snapshot.row.items()}
        states.append({**row, "balance": errors, **_stability(reactor, point.unknowns, recorder)})
        if point is chosen:
            recorder.tabulate("profile", profile_table(case, snapshot.profiles))
            recorder.note({"balance": errors, "chosen_state": index})
    for warning in bound_warnings(case, watch, timed=False):
        recorder.warn(warning)
    return states


def _stability(reactor: Reactor, unknowns: PETSc.Vec, recorder: Recorder) -> dict[str, Any]:
    try:
        with recorder.timed("steady"):
            eigenvalues = rightmost_eigenvalues(reactor, unknowns)
    except SolverError as error:
        recorder.warn(f"The stability of a steady state is unknown, since {error}.")
        return {"stable": None, "eigenvalues": []}
    pairs = [[value.real, value.imag] for value in eigenvalues]
    return {"stable": eigenvalues[0].real < 0, "eigenvalues": pairs}
