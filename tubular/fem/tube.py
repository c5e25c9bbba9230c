"""The discrete tube as a system of ordinary differential equations."""

import functools
from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from tubular.arrays import Floats
from tubular.case import Case
from tubular.case.case import refusal, steady_variant
from tubular.case.model import (
    build_network,
    build_scaling,
    jacket_signals,
    smallest_step,
)
from tubular.case.signals import Schedule
from tubular.case.tube_model import zone_edges
from tubular.control.controller import Controller
from tubular.feedback.zones import Zones
from tubular.fem.discretisation import Discretisation
from tubular.fem.equations import INTEGRAL_SCALE, Inputs, Site, TubeEquations
from tubular.fem.graph import Halo
from tubular.fem.resolution import Roughness
from tubular.fem.stretches import node_stretches
from tubular.parallel import combine, largest
from tubular.results.summary import Summary
from tubular.solvers.linear import matrix_type
from tubular.solvers.system import STEADY
from tubular.thermo.elementary import Field
from tubular.thermo.state import Scaling, State

_LARGEST_FLAW = 0.04


class Tube:
    """A case on a discretisation, as a `System` for the solvers.

    At the time `STEADY`, every input has its first value.

    Args:
        target: The state that errors are measured from.
        controller: What sets the jacket, in place of the case's jacket temperature.
        scaling: The scales of the unknowns, if they are to be another case's.

    Attributes:
        width: The number of unknowns at a node.
        site: What is given at each node. Its arrays are the kernel's own.
    """

    external = False
    """Whether the controller works outside the kernel, which a subclass sees to."""

    def __init__(
        self,
        case: Case,
        mesh: Discretisation,
        target: State | None = None,
        controller: Controller | None = None,
        scaling: Scaling | None = None,
    ) -> None:
        self.case, self.mesh, self.target, self.controller = case, mesh, target, controller
        self.comm, self.dimension = mesh.comm, mesh.shape.dimension
        self.time_scale, self.has_reactions = case.tube.residence_time, bool(case.reactions)
        self.network, self.feed = build_network(case), case.first_feed()
        self.scaling = Scaling(self.network.mixture, (scaling or build_scaling(case)).scales)
        control = case.control if controller else None
        self.belief = belief = (
            steady_variant(case, control.model) if control and control.model else case
        )
        self.integrates = bool(
            controller and controller.integrates and control and not control.sample_time
        )
        self.width = len(self.scaling.scales) + self.integrates

        # Bounds are kept to the tolerance times the step, however small the step.
        bounded = mesh.plan.stabilisation == "upwind"
        self.tolerance_share = max(smallest_step(case), 1e-4) if bounded else 1.0
        self.warnings: Sequence[str] = mesh.plan.warnings
        self.description: Summary = {
            "unknowns": mesh.graph.total * self.width,
            "dimension": self.dimension,
        }

        dilutions = [
            each.tube.velocity * mesh.flow.inflow / mesh.volumes for each in (case, belief)
        ]
        actual, believed = (_jacket_coefficients(each, mesh) for each in (case, belief))
        fixed = Site(
            mesh.positions,
            dilutions[0],
            actual,
            dilutions[1],
            believed,
            0,
            0,
            0,
            target or self.feed,
        )
        self.data = self._table(fixed.flat())
        self.site = Site.of(list(self.data.T))
        self.zones = self._zones()
        self._feeds = Schedule([0.0, 1.0, *case.feed_signals(), *belief.feed_signals()])
        self.inputs, self.has_varying_feed = self._feeds.values, bool(self._feeds.times)
        self.jackets = Schedule(jacket_signals(case, control.target if control else None))
        self.site.resting[:] = self.site.jacket[:] = self.at_nodes(self.jackets.values)

        models = [case] if belief is case else [case, belief]
        believed_network = None if belief is case else build_network(belief)
        self.halo = Halo(mesh.graph, self.width)
        self.kernel = mesh.graph.kernel(
            TubeEquations(
                self.network,
                self.scaling,
                controller,
                believed_network,
                self.external,
                self.integrates,
            ),
            weights=np.hstack([mesh.transport_weights(model) for model in models]),
            data=self.data,
            inputs=self.inputs,
            state=self.halo.values,
        )
        self._values = mesh.graph.share_as_vector(self.kernel.values)

    @property
    def breakpoints(self) -> list[float]:
        """The times at which an input or the gain has a step or a kink."""
        kinks = self.controller.decay.kinks if self.controller and self.controller.decay else ()
        return sorted({*kinks, *self._feeds.times, *self.jackets.times})

    @property
    def is_smooth(self) -> bool:
        """Whether the jacket is not continuously controlled, and inputs change only in steps."""
        continuous = self.controller and self.case.control and not self.case.control.sample_time
        return not (continuous or self._feeds.has_ramps or self.jackets.has_ramps)

    @functools.cached_property
    def roughness(self) -> Roughness:
        """The measure of how well the mesh resolves a field."""
        return Roughness(self.mesh)

    def with_activity(self, activity: float) -> "Tube":
        """Multiply the rates of all reactions by `activity`, from now on."""
        self.inputs[1] = activity
        return self

    def create_vector(self) -> PETSc.Vec:
        """Return a vector of the unknowns' size."""
        return self.mesh.graph.create_vector(self.width)

    def create_matrix(self) -> PETSc.Mat:
        """Return a matrix with room for the Jacobian."""
        graph = self.mesh.graph
        return graph.create_matrix(
            self.width, matrix_type(self.dimension, graph.total * self.width)
        )

    def rate(self, time: float, unknowns: PETSc.Vec, result: PETSc.Vec) -> None:
        """Write the unknowns' rate of change."""
        self.load(time, unknowns)
        self.kernel.evaluate()
        self._values.copy(result)

    def jacobian(self, time: float, unknowns: PETSc.Vec, result: PETSc.Mat) -> None:
        """Write the exact derivative of the rate by the unknowns."""
        self.load(time, unknowns)
        for first, last, blocks in self.kernel.differentiate():
            self.mesh.graph.set_blocks(result, first, last, blocks)
        result.assemble()

    def evaluate(self, time: float, unknowns: PETSc.Vec) -> None:
        """Fill the kernel's values and gauges."""
        self.load(time, unknowns)
        self.kernel.evaluate()

    def sample(self, time: float, unknowns: PETSc.Vec) -> None:
        """Let a sampled controller read the state. This tube has none."""

    def load(self, time: float, unknowns: PETSc.Vec) -> None:
        """Give the kernels their inputs at a time, and the unknowns."""
        self.inputs[0] = time if time > 0 else 0.0
        if self.has_varying_feed:
            self._feeds.move_to(time)
        if self.jackets.times:
            self.site.resting[:] = self.at_nodes(self.jackets.move_to(time))
        unknowns.copy(self.halo.own)
        self.halo.update()

    def at_nodes(self, jackets: Floats) -> Floats:
        """Return one jacket temperature, or one for each zone, at the nodes."""
        if self.zones is None or len(jackets) == 1:
            return np.full(self.mesh.graph.count, jackets[0])
        return self.zones.shares @ jackets

    def feed_densities(self) -> Floats:
        """Return the feed's concentrations and its Cp T, at the time that was loaded last."""
        return np.array(Inputs.of(self.inputs.tolist()).feed.densities(self.network.mixture))

    def outlet_temperature(self, unknowns: PETSc.Vec) -> float:
        """Return the flow-weighted mean temperature of the outlet, in K."""
        outflow = self.mesh.flow.outflow
        sums = combine(self.comm, [outflow @ self.state(unknowns).temperature, outflow.sum()])
        return float(sums[0] / sums[1])

    def is_resolved(self, unknowns: PETSc.Vec) -> bool:
        """Say whether the concentrations are smooth on the mesh, and nothing is far below zero."""
        self.load(STEADY, unknowns)
        values = self.halo.values[:, : len(self.scaling.scales)]
        flaws = np.append(self.roughness(values[:, :-1]), -values.min(initial=0))
        return largest(self.comm, flaws) < _LARGEST_FLAW

    def vector(self, state: State) -> PETSc.Vec:
        """Return the unknowns of a state, whose values may be the same at all nodes."""
        unknowns = self.create_vector()
        unknowns.setArray(self._table([*self.scaling.unknowns(state), *[1.0] * self.integrates]))
        return unknowns

    def state(self, unknowns: PETSc.Vec) -> State:
        """Return the state at this rank's nodes."""
        return self.scaling.physical(list(unknowns.array_r.reshape(-1, self.width).T))

    def memory(self, unknowns: PETSc.Vec) -> tuple[Floats, list[float]]:
        """Return the state at each node, followed by any integral, in K."""
        (concentrations, temperature), own = self.state(unknowns), unknowns.array_r
        integrals = [(own[self.width - 1 :: self.width] - 1) * INTEGRAL_SCALE] * self.integrates
        return self._table([*concentrations, temperature, *integrals]), []

    def recall(self, values: Floats, controller: list[float]) -> PETSc.Vec:
        """Return the unknowns of what `memory` gave."""
        count = len(self.case.species)
        unknowns = self.vector(State(list(values.T[:count]), values[:, count]))
        if self.integrates:
            unknowns.array_w[self.width - 1 :: self.width] = (
                1 + values[:, count + 1] / INTEGRAL_SCALE
            )
        return unknowns

    def _zones(self) -> Zones | None:
        if (edges := zone_edges(self.case)) is None:
            return None
        conductances = self.site.coefficient * self.mesh.volumes
        zones = Zones(self.comm, edges, node_stretches(self.mesh), conductances)
        if self.controller and not zones.touched.all():
            empty = int(zones.touched.argmin())
            raise refusal(self.case, "jacket.zones", f"zone {empty} has no wall; move its edges")
        return zones

    def _table(self, columns: Sequence[Field]) -> Floats:
        table = np.empty((self.mesh.graph.count, len(columns)))
        for position, column in enumerate(columns):
            table[:, position] = column
        return table


def _jacket_coefficients(case: Case, mesh: Discretisation) -> Floats:
    jacket = case.jacket
    if jacket is not None and jacket.wall_coefficient is not None:
        return jacket.wall_coefficient * mesh.wall_areas / mesh.volumes
    return np.full(mesh.graph.count, (jacket.coefficient if jacket else None) or 0.0)
