"""The tank's verbs, as functions of the Python interface.

Their arguments and errors are those of the functions of the same names in `tubular`.
"""

from collections.abc import Callable, Mapping

from cstr.case import Case
from cstr.model import TankModel
from cstr.steady_states import heat_curves
from cstr.structure_study import structure_study
from tubular.case.parameter import Parameter
from tubular.paths import Folder
from tubular.results.result import Result
from tubular.studies.run import run_study
from tubular.studies.session import session
from tubular.studies.steady import steady_study
from tubular.studies.sweep import sweep_study


def run(
    case: Case,
    output: Folder | None = None,
    *,
    resume: bool = False,
    report: bool = True,
    progress: Callable[[float], None] | None = None,
    petsc_options: Mapping[str, object] | None = None,
) -> Result:
    """Integrate a case in time. With no `output` folder, nothing is written."""
    draw = report and _draw
    with session("run", case, output, draw, petsc_options, None, resume=resume) as recorder:
        case = run_study(TankModel(), case, recorder, None, progress, resume=resume)
    return recorder.result(case)


def steady(
    case: Case,
    output: Folder | None = None,
    *,
    report: bool = True,
    petsc_options: Mapping[str, object] | None = None,
) -> Result:
    """Find the open-loop steady states, and the curves of heat generation and removal."""
    with session("steady", case, output, report and _draw, petsc_options, None) as recorder:
        states = steady_study(TankModel(), case, recorder)
        temperatures = [state["T_outlet"] for state in states]
        recorder.tabulate("heat_curves", heat_curves(case, temperatures))
    return recorder.result(case)


def sweep(
    case: Case,
    output: Folder | None = None,
    *,
    parameter: str,
    start: float | str,
    end: float | str,
    report: bool = True,
    petsc_options: Mapping[str, object] | None = None,
) -> Result:
    """Follow the open-loop steady states as the key `parameter` goes from `start` to `end`."""
    swept = Parameter(case, parameter, start, end)
    with session("sweep", case, output, report and _draw, petsc_options, None) as recorder:
        sweep_study(TankModel(), swept, recorder)
    return recorder.result(case)


def structure(
    case: Case, output: Folder | None = None, *, at: str = "initial", report: bool = True
) -> Result:
    """Give both forms at the "initial" state or the "target", and map where they hold.

    The forms are in `summary["structure"]`, and the map in `assumptions`. For arrays at any
    state, use `brayton_moser` and `port_hamiltonian`.
    """
    with session("structure", case, output, report and _draw, None, None) as recorder:
        structure_study(case, at, recorder)
    return recorder.result(case)


def _draw(folder: Folder) -> object:
    from cstr.report import write_report  # Matplotlib is slow to load.

    return write_report(folder)
