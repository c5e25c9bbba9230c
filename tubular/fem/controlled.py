"""The tube under a controller that works outside the nodes' own equations."""

import functools

import numpy as np
from petsc4py import PETSc

from tubular.arrays import Floats
from tubular.case import Case
from tubular.case.model import build_network, jacket_signals
from tubular.case.signals import Schedule
from tubular.case.tube_model import tube_controller
from tubular.control.controller import Controller, CustomController
from tubular.errors import InputError
from tubular.feedback.custom import Law, Observation, ask, load_law
from tubular.feedback.loop import Loop
from tubular.feedback.sampling import SampledControl, sensor_noise
from tubular.feedback.zones import Zones
from tubular.fem.discretisation import Discretisation
from tubular.fem.equations import INTEGRAL_SCALE, Site
from tubular.fem.graph import Halo
from tubular.fem.tube import Tube
from tubular.parallel import together, together_or_abort
from tubular.solvers.low_rank import LowRankSum
from tubular.thermo.state import State


def closed_loop(case: Case, mesh: Discretisation, target: State | None, law: Law | None) -> Tube:
    """Return the tube under the case's control, or under `law` in place of the case's own."""
    control, controller = case.control, tube_controller(case, custom=law is not None)
    if control is None or controller is None:
        return Tube(case, mesh, target)
    if law is None and isinstance(controller, CustomController):
        law = together_or_abort(mesh.comm, lambda: load_law(control.law))
    if law or control.sample_time or (case.jacket and case.jacket.zones):
        return ControlledTube(case, mesh, target, controller, law)
    return Tube(case, mesh, target, controller)


class ControlledTube(Tube):
    """The kernel gives the controller's measures, and a `Loop` turns them into the jacket.

    A continuous loop stays inside the implicit system: its slopes join the Jacobian, at each
    node, or with zones as a term of low rank.
    """

    external = True

    def __init__(
        self,
        case: Case,
        mesh: Discretisation,
        target: State | None,
        controller: Controller,
        law: Law | None,
    ) -> None:
        super().__init__(case, mesh, target, controller)
        self._believed = build_network(self.belief).mixture
        pools = self.zones.count if self.zones else mesh.graph.count
        resting = np.broadcast_to(self.jackets.values, pools)
        scales = np.array(self.scaling.scales)
        sizes = np.array([*scales[:-1], self.feed.temperature, *scales / self.time_scale])
        custom = (functools.partial(self._ask, law), sizes) if law else None
        self._loop, self._sampled = Loop(self.comm, controller, self.zones, resting, custom), None
        if case.control and case.control.sample_time:
            earlier = Schedule(jacket_signals(case, case.initial.steady or {})).values
            self._sampled = SampledControl(
                self._loop, case.control, np.broadcast_to(earlier, pools)
            )
        # How each part of the response moves the rates of a node's unknowns.
        self._levers = np.zeros((mesh.graph.count, self.width, 1 + self.integrates))
        self._levers[:, len(scales) - 1, 0] = self.site.coefficient / scales[-1]
        self._levers[:, len(scales) :, 1:] = 1 / INTEGRAL_SCALE

    def create_matrix(self) -> PETSc.Mat:
        """Return a matrix with room for the Jacobian."""
        sparse = super().create_matrix()
        return LowRankSum(sparse).as_matrix() if self.zones and not self._sampled else sparse

    def evaluate(self, time: float, unknowns: PETSc.Vec) -> None:
        """Fill the kernel's values and gauges, under the jacket that the loop sets."""
        super().evaluate(time, unknowns)
        if not self._sampled:
            response = self._loop.respond(time, self._measures())
            self.site.jacket[:], self.site.integral_rate[:] = response[:, 0], response[:, -1]
            self.kernel.evaluate()

    def rate(self, time: float, unknowns: PETSc.Vec, result: PETSc.Vec) -> None:
        """Write the unknowns' rate of change."""
        self.evaluate(time, unknowns)
        result.setArray(self.kernel.values[:, : self.width].ravel())

    def jacobian(self, time: float, unknowns: PETSc.Vec, result: PETSc.Mat) -> None:
        """Write the derivative of the rate by the unknowns."""
        super().evaluate(time, unknowns)
        if self.zones and not self._sampled:
            self._zone_jacobian(time, self.zones, result.getPythonContext())
        else:
            graph, effects = self.mesh.graph, None
            if not self._sampled:
                effects = self._levers @ self._loop.pointwise_slopes(time, self._measures())
            for first, last, blocks in self.kernel.differentiate():
                rates = blocks[:, : self.width].copy()
                if effects is not None:
                    owners = graph.owners[graph.starts[first] : graph.starts[last]]
                    rates += effects[owners] @ blocks[:, self.width :]
                graph.set_blocks(result, first, last, rates)
        result.assemble()

    def sample(self, time: float, unknowns: PETSc.Vec) -> None:
        """Let a sampled controller read the state, and set the jacket that it will hold."""
        if self._sampled and self.case.control:
            concentrations, temperature = self.state(unknowns)
            read = temperature + sensor_noise(self.case.control, time, self.mesh.positions)
            super().evaluate(time, self.vector(State(concentrations, read)))
            self.site.jacket[:] = self._sampled.update(time, self._measures())

    def memory(self, unknowns: PETSc.Vec) -> tuple[Floats, list[float]]:
        """Add a sampled controller's held jacket and its integral, by node or by zone."""
        values = super().memory(unknowns)[0]
        if self._sampled is None:
            return values, []
        own = np.column_stack([self._sampled.held, self._sampled.integral])
        return (values, own.ravel().tolist()) if self.zones else (np.hstack([values, own]), [])

    def recall(self, values: Floats, controller: list[float]) -> PETSc.Vec:
        """Restore a sampled controller too."""
        if self._sampled:
            own = np.reshape(controller, (-1, 2)) if self.zones else values[:, -2:]
            self._sampled.held, self._sampled.integral = own.T.copy()
            self.site.jacket[:] = self._loop.spread(self._sampled.held)
        return super().recall(values, controller)

    def _measures(self) -> Floats:
        return self.kernel.values[:, self.width :]

    def _zone_jacobian(self, time: float, zones: Zones, matrix: LowRankSum) -> None:
        graph, slopes = self.mesh.graph, self._loop.zone_slopes(time, self._measures(), zones)
        right = Halo(graph, self.width * len(slopes))
        columns = right.values.reshape(len(right.values), self.width, len(slopes))
        for first, last, blocks in self.kernel.differentiate():
            graph.set_blocks(matrix.sparse, first, last, blocks[:, : self.width].copy())
            edges = slice(graph.starts[first], graph.starts[last])
            owners, neighbours = graph.owners[edges], graph.neighbours[edges]
            for position, by_measure in enumerate(slopes):
                inside = by_measure.any(axis=1)[owners]
                parts = by_measure[owners[inside], None] @ blocks[inside, self.width :]
                np.add.at(columns[..., position], neighbours[inside], parts[:, 0])
        matrix.sparse.assemble()
        matrix.right = right.collect(PETSc.InsertMode.ADD).reshape(-1, len(slopes))
        matrix.left = np.einsum("nz,nur->nuzr", zones.shares, self._levers).reshape(-1, len(slopes))

    def _ask(self, law: Law, time: float, measures: Floats) -> Floats:
        """Return the user's answer as a column. All ranks learn of a fault on one."""
        # The law gets copies, so that it cannot change the tube.
        names, site = list(self.case.species), Site.of(list(self.data.T.copy()))
        (*concentrations, temperature), drifts = np.split(measures.T.copy(), 2)
        observation = Observation(
            time=time,
            x=site.position * self.case.tube.length,
            coordinates=self.mesh.flow.coordinates.copy(),
            temperature=temperature,
            concentrations=dict(zip(names, concentrations, strict=True)),
            target_temperature=site.target.temperature,
            target_concentrations=dict(zip(names, site.target.concentrations, strict=True)),
            target_jacket=site.resting,
            concentration_drift=dict(zip(names, drifts[:-1], strict=True)),
            heating_drift=drifts[-1],
            heat_capacity=self._believed.heat_capacity(concentrations),
            coefficient=site.believed_coefficient,
            parameters=self.case.control.parameters if self.case.control else {},
            comm=self.comm,
        )

        def checked() -> Floats:
            answer = np.where(self.site.coefficient > 0, ask(law, observation), self.site.resting)
            sound = np.isfinite(measures).all(axis=1) & (measures[:, len(names)] > 0)
            if len(bad := np.flatnonzero(sound & ~np.isfinite(answer))):
                raise InputError(
                    f"The law returned {answer[bad[0]]} at t = {time:.6g} s, x = "
                    f"{observation.x[bad[0]]:.4g} m; it must give a finite jacket temperature, "
                    "also where a concentration is zero or slightly negative"
                )
            return answer[:, None]

        return together(self.comm, checked)
