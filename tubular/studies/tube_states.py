"""The tubes of a study, and the search for their steady states."""

from collections.abc import Collection

from mpi4py import MPI
from petsc4py import PETSc

from tubular.case import Case
from tubular.control.own_law import Law
from tubular.fem.discretisation import Discretisation
from tubular.fem.transfer import transfer_state
from tubular.meshing.plan import coarsened
from tubular.reactors.tube import Tube, controlled_tube
from tubular.results.recorder import Recorder
from tubular.solvers.steady import Search, polish, search_steady_states
from tubular.studies.operating_points import SteadyStates


class TubeStates(SteadyStates):
    """Tubes on one mesh: at first that of the case."""

    def __init__(self, case: Case, recorder: Recorder) -> None:
        super().__init__(recorder)
        self.mesh = Discretisation(case, recorder.comm)

    def open_loop(self, case: Case, varied: Collection[str] = ()) -> Tube:
        """Return the tube with no controller."""
        return Tube(case, self.mesh, varied=varied)

    def closed_loop(self, case: Case, law: Law | None) -> Tube:
        """Return the tube with its target and its controller."""
        return controlled_tube(case, self.mesh, self.target(case) if case.control else None, law)

    def search(self, reactor: Tube) -> Search:
        """Search on a coarse mesh, and polish on the tube's own; failing that, search there."""
        feed = reactor.vector(reactor.case.first_feed())
        states, shortfall = self._search_coarsely(reactor) or search_steady_states(reactor, feed)
        # States come in odd numbers, so beside an odd number of sound ones, one that the mesh
        # cannot resolve is most likely its artefact.
        sound = [each for each in states if len(states) > 1 and not reactor.is_rough(each)]
        if len(sound) % 2 and len(sound) < len(states):
            states = sound
            shortfall = "what the mesh does not resolve is left out; raise mesh.cells to see it"
        # With no dispersion and no conduction nothing travels upstream, so the state is unique.
        unique = states and not (reactor.case.tube.dispersion or reactor.case.tube.conductivity)
        return Search(states, None if unique else shortfall)

    def carry(self, source: Tube, unknowns: PETSc.Vec, to: Tube) -> PETSc.Vec:
        """Return one tube's state on the mesh of another."""
        return to.vector(transfer_state(source.state(unknowns), source.mesh, to.mesh))

    def _search_coarsely(self, tube: Tube) -> Search | None:
        if (case := coarsened(tube.case, tube.size)) is None:
            return None
        # Every rank searches the small mesh alone, which is faster than sharing it.
        coarse = Tube(case, Discretisation(case, MPI.COMM_SELF))
        found, shortfall = search_steady_states(coarse, coarse.vector(case.first_feed()))
        # A second search is cheap only in 1D. Elsewhere a doubtful one is reported, and polished.
        sure = not shortfall and all(map(coarse.is_resolved, found))
        if not found or not (sure or tube.dimension > 1):
            return None
        states = polish(tube, [self.carry(coarse, each, tube) for each in found])
        if len(states) < len(found):
            return None
        return Search(states, shortfall and f"on a coarse mesh {shortfall}")
