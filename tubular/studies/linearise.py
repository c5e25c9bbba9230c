"""The verb `linearise`: the state-space matrices at a steady state."""

from collections.abc import Mapping
from typing import cast

import numpy as np
from mpi4py import MPI

from tubular.arrays import Floats
from tubular.case import Case
from tubular.case.case import refusal
from tubular.fem.probes import probe_sampler
from tubular.fem.tube import Tube
from tubular.paths import Folder
from tubular.results.linear import LinearModel
from tubular.solvers.stability import dense
from tubular.solvers.system import STEADY
from tubular.studies.operating_points import SteadyStates
from tubular.studies.session import session
from tubular.studies.tube_model import TubeModel

_MOST_STATES = 6000


def linearise(
    case: Case,
    output: Folder | None = None,
    *,
    petsc_options: Mapping[str, object] | None = None,
    comm: MPI.Comm | None = None,
) -> LinearModel:
    """Return the open-loop linear model at the case's target, or else at its steady state.

    Its inputs are the jacket's zones, or the whole jacket. Its outputs are the temperatures at
    the probes, or at the outlet. `output` is a folder for `linear.npz`.

    Raises:
        InputError: If there is no jacket, or the dense matrices would be too large.
    """
    if case.jacket is None:
        raise refusal(case, "jacket", "the model's inputs are the jacket's; add this table")
    probed = (
        case if case.probes else case.model_copy(update={"probes": {"outlet": (case.tube.length,)}})
    )
    with session("linearise", case, output, False, petsc_options, comm) as recorder:
        tubes = TubeModel(case, recorder.comm)
        mesh = tubes.mesh
        if (states := mesh.graph.total * (len(case.species) + 1)) > _MOST_STATES:
            message = (
                f"{states} states are more than the {_MOST_STATES} of a dense model; coarsen it"
            )
            raise refusal(case, "mesh", message)
        probes = probe_sampler(probed, mesh).dense(mesh.graph.numbers, mesh.graph.total)
        reactor, unknowns = SteadyStates(recorder).pick_target(tubes, case)
        tube = cast(Tube, reactor)
        jacobian = tube.create_matrix()
        tube.jacobian(STEADY, unknowns, jacobian)
        values = _gathered(tube, unknowns.array_r.reshape(-1, tube.width))
        shares = tube.zones.shares if tube.zones else np.ones((mesh.graph.count, 1))
        inputs = np.zeros((*values.shape, shares.shape[1]))
        inputs[:, -1] = _gathered(
            tube, shares * tube.site.coefficient[:, None] / tube.scaling.scales[-1]
        )
        outputs = probes[:, :, None] * _temperature_slopes(tube, values)
        model = LinearModel(
            A=dense(jacobian),
            B=inputs.reshape(states, -1),
            C=outputs.reshape(-1, states),
            D=np.zeros((len(probes), shares.shape[1])),
            inputs=tuple(f"T_jacket_{zone}" for zone in range(shares.shape[1])),
            outputs=tuple(f"T_{name}" for name in probed.probes),
            steady_inputs=np.broadcast_to(tube.jackets.values, shares.shape[1]).copy(),
            steady_outputs=probes @ tube.scaling.physical(list(values.T)).temperature,
        )
        recorder.attach("linear.npz", model.to_bytes())
    return model


def _gathered(tube: Tube, rows: Floats) -> Floats:
    return np.vstack(tube.comm.allgather(rows))


def _temperature_slopes(tube: Tube, values: Floats) -> Floats:
    """Return dT by each unknown of each node. A complex step is exact to round-off."""
    steps = 1e-30j * np.eye(tube.width)
    slopes = [tube.scaling.physical(list((values + step).T)).temperature.imag for step in steps]
    return np.column_stack(slopes) / 1e-30
