"""What the studies need of a kind of reactor. The tube and the tank both provide it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

from petsc4py import PETSc

from tubular.arrays import Floats
from tubular.feedback.custom import Law
from tubular.results.fields import Grid
from tubular.results.readings import Reading, Snapshot
from tubular.results.summary import Summary
from tubular.solvers.steady import ReactingSystem, Search
from tubular.thermo import Network
from tubular.thermo.state import Scaling, State

if TYPE_CHECKING:
    from tubular.studies.operating_points import SteadyStates


class Observer(Protocol):
    """Reads a reactor's state. `volume` is in m^3."""

    volume: float

    def grid(self) -> Grid | None:
        """Return the grid of the snapshots' fields, if they have any."""

    def reading(self, time: float, unknowns: PETSc.Vec) -> Reading:
        """Return the few numbers that are watched at every step."""

    def snapshot(self, time: float, unknowns: PETSc.Vec) -> Snapshot:
        """Return all that is stored at an output time."""

    def fastest_place(self, time: float, unknowns: PETSc.Vec) -> float | None:
        """Return the distance from the inlet, in m, at which the state changes fastest."""


class Reactor(ReactingSystem, Protocol):
    """A case as a system of equations.

    Attributes:
        width: The number of unknowns at a node.
        controller: What closes the loop, or None.
        tolerance_share: The share of the case's time tolerance that it needs.
        description: What the summary says of it.
    """

    case: Any
    network: Network
    scaling: Scaling
    feed: State
    width: int
    controller: Any
    tolerance_share: float
    description: Summary
    warnings: Sequence[str]

    def vector(self, state: State) -> PETSc.Vec:
        """Return the unknowns of a state."""

    def state(self, unknowns: PETSc.Vec) -> State:
        """Return the state that the unknowns stand for."""

    def outlet_temperature(self, unknowns: PETSc.Vec) -> float:
        """Return the temperature of what leaves, in K."""

    def sample(self, time: float, unknowns: PETSc.Vec) -> None:
        """Let a sampled controller read the state."""

    def memory(self, unknowns: PETSc.Vec) -> tuple[Floats, list[float]]:
        """Return a `Checkpoint`'s values, and the controller's state that belongs to no node."""

    def recall(self, values: Floats, controller: list[float]) -> PETSc.Vec:
        """Restore the controller from what `memory` gave, and return the unknowns."""


class Model(Protocol):
    """Makes the reactors of one study, which can share what is costly, such as a mesh."""

    def open_loop(self, case: Any, scaling: Scaling | None = None) -> Reactor:
        """Return a variant of the study's case with no controller."""

    def closed_loop(self, case: Any, states: "SteadyStates", law: Law | None) -> Reactor:
        """Return the case with its target and its controller."""

    def observer(self, reactor: Any) -> Observer:
        """Return a reactor's observer."""

    def search(self, reactor: Any) -> Search:
        """Return a reactor's steady states."""

    def carry(self, source: Any, unknowns: PETSc.Vec, to: Any) -> PETSc.Vec:
        """Return one reactor's state as the unknowns of another."""
