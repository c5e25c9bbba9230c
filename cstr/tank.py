"""The tank as a system of ordinary differential equations."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from cstr.case import Case
from cstr.equations import Inputs, TankEquations
from cstr.forms.port_hamiltonian_form import EntropyScaling
from cstr.laws.situation import Action, TankLaw, Target
from cstr.vessel import Vessel
from tubular.arrays import Floats
from tubular.case.case import steady_variant
from tubular.case.model import build_scaling
from tubular.case.signals import Schedule, Signal, values_of
from tubular.feedback.sampling import sensor_noise
from tubular.kernels import Kernel
from tubular.results.summary import Summary
from tubular.thermo.state import Scaling, State

_BELOW_ZERO = 1e-9


class Tank:
    """A case as a `Reactor`. Under MPI, every rank solves the whole of it.

    Args:
        target: The state that errors are measured from.
        law: What sets the flow and the heating, in place of the case's own values.
        scaling: The unknowns, if they are not the case's own concentrations and Cp T.
        pinned: Whether the temperature is held at the target's.
    """

    comm, dimension, tolerance_share = MPI.COMM_SELF, 0, 1.0
    warnings: Sequence[str] = ()

    def __init__(
        self,
        case: Case,
        target: Target | None = None,
        law: TankLaw | None = None,
        scaling: Scaling | None = None,
        *,
        pinned: bool = False,
    ) -> None:
        self.case, self.target, self.controller = case, target, law
        self.vessel, self.feed = Vessel.of(case), case.first_feed()
        self.network, self.has_reactions = self.vessel.network, bool(case.reactions)
        self.scaling = scaling or build_scaling(case)
        if not isinstance(self.scaling, EntropyScaling):
            self.scaling = Scaling(self.network.mixture, self.scaling.scales)
        flow = max(values_of(case.tank.flow))
        self.time_scale = case.tank.volume / flow if flow else case.time.end if case.time else 1.0
        control = case.control if law else None
        belief = steady_variant(case, control.model) if control and control.model else case
        self._sampled = bool(control and control.sample_time)
        integrates = law is not None and law.integral_scale is not None and not self._sampled
        self.width = len(self.scaling.scales) + integrates
        self.description: Summary = {"unknowns": self.width, "dimension": 0}
        if target:
            named = dict(zip(case.species, map(float, target.state.concentrations), strict=True))
            self.description["target"] = {
                "T": float(target.state.temperature),
                "concentrations": named,
                "flow": float(target.flow),
                "heat": float(self.vessel.heat(target.setting, target.state.temperature)),
            }

        setting = heating_signal(case)
        held = [case.first_flow, values_of(setting)[0], 0.0]
        self._schedule = Schedule(
            [1.0, *held, case.tank.flow, setting, *case.feed_signals(), *belief.feed_signals()]
        )
        state, *inputs = target or Target(self.feed, 0.0, 0.0)
        self.data = np.array([[*state.concentrations, state.temperature, *inputs]], dtype=float)
        self._unknowns = np.zeros((1, self.width))
        self._kernel = Kernel(
            TankEquations(self.vessel, self.scaling, law, Vessel.of(belief), self._sampled, pinned),
            self.comm,
            starts=np.array([0, 1], dtype=np.int64),
            neighbours=np.zeros(1, dtype=np.int32),
            weights=np.zeros((1, 0)),
            data=self.data,
            inputs=self._schedule.values,
            state=self._unknowns,
        )
        self._loaded, self._rates = (
            PETSc.Vec().createWithArray(array, bsize=self.width, comm=self.comm)
            for array in (self._unknowns, self._kernel.values)
        )

    @property
    def breakpoints(self) -> list[float]:
        """The times at which an input has a step or a kink."""
        return sorted(self._schedule.times)

    @property
    def is_smooth(self) -> bool:
        """Whether no law acts continuously, and inputs change only in steps."""
        return not ((self.controller and not self._sampled) or self._schedule.has_ramps)

    def with_activity(self, activity: float) -> "Tank":
        """Multiply the rates of all reactions by `activity`, from now on."""
        self._schedule.values[0] = activity
        return self

    def create_vector(self) -> PETSc.Vec:
        """Return a vector of the unknowns' size."""
        return PETSc.Vec().createSeq(self.width, self.width, self.comm)

    def create_matrix(self) -> PETSc.Mat:
        """Return a matrix of one block, which pivots, and does not raise if it is singular."""
        return PETSc.Mat().createBAIJ(self.width, self.width, nnz=1, comm=self.comm)

    def rate(self, time: float, unknowns: PETSc.Vec, result: PETSc.Vec) -> None:
        """Write the unknowns' rate of change."""
        self._load(time, unknowns)
        self._kernel.evaluate()
        self._rates.copy(result)

    def jacobian(self, time: float, unknowns: PETSc.Vec, result: PETSc.Mat) -> None:
        """Write the exact derivative of the rate by the unknowns."""
        self._load(time, unknowns)
        [(_, _, blocks)] = self._kernel.differentiate()
        result.setValuesBlocked(0, 0, blocks)
        result.assemble()

    def operation(self, time: float, unknowns: PETSc.Vec) -> tuple[State, list[float], Action]:
        """Return the feed; the flow, the setting and the heat; and what the law asks for now."""
        self._load(time, unknowns)
        self._kernel.evaluate()
        values = self._kernel.by_products[0].tolist()
        return Inputs.of(self._schedule.values.tolist()).feed, values[:3], Action(*values[3:])

    def sample(self, time: float, unknowns: PETSc.Vec) -> None:
        """Let a sampled law read the state, and set the inputs that it will hold."""
        control = self.case.control
        if not self._sampled or control is None or control.sample_time is None:
            return
        concentrations, temperature = self.state(unknowns)
        read = temperature + sensor_noise(control, time, np.zeros(1))[0]
        action = self.operation(time, self.vector(State(concentrations, read)))[2]
        held, reach = (
            self._schedule.values[1:4],
            (control.rate_limit or np.inf) * control.sample_time,
        )
        setting = np.clip(action.setting, held[1] - reach, held[1] + reach)
        held[:] = action.flow, setting, held[2] + control.sample_time * action.integral_rate

    def outlet_temperature(self, unknowns: PETSc.Vec) -> float:
        """Return the temperature, in K."""
        return float(self.state(unknowns).temperature)

    def is_resolved(self, unknowns: PETSc.Vec) -> bool:
        """Say whether no concentration and no temperature is below zero."""
        return bool(unknowns.array_r.min() > -_BELOW_ZERO)

    def vector(self, state: State) -> PETSc.Vec:
        """Return the unknowns of a state. An integral starts at zero."""
        unknowns, values = self.create_vector(), self.scaling.unknowns(state)
        unknowns.setArray([*values, 1.0][: self.width])
        return unknowns

    def state(self, unknowns: PETSc.Vec) -> State:
        """Return the state that the unknowns stand for."""
        return self.scaling.physical(list(unknowns.array_r.copy()))

    def memory(self, unknowns: PETSc.Vec) -> tuple[Floats, list[float]]:
        """Return the state; and a sampled law's flow, setting and integral, or its integral."""
        scale = self.controller.integral_scale if self.controller else None
        own = self._schedule.values[1:4].tolist() if self._sampled else []
        if scale and not self._sampled:
            own = [(unknowns.array_r[-1] - 1) * scale]
        return np.append(*self.state(unknowns))[None], own

    def recall(self, values: Floats, controller: list[float]) -> PETSc.Vec:
        """Restore the law from what `memory` gave, and return the unknowns."""
        unknowns = self.vector(State(list(values[0, :-1]), values[0, -1]))
        if self._sampled:
            self._schedule.values[1:4] = controller
        elif self.controller and (scale := self.controller.integral_scale):
            unknowns.array_w[-1] = 1 + controller[0] / scale
        return unknowns

    def _load(self, time: float, unknowns: PETSc.Vec) -> None:
        if self._schedule.times:
            self._schedule.move_to(time)
        unknowns.copy(self._loaded)


def heating_signal(case: Case) -> Signal:
    """Return the case's own setting: the jacket's temperature, or the heat duty."""
    return case.jacket.temperatures[0] if case.jacket else case.heater.duty if case.heater else 0.0
