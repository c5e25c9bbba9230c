"""A model that is compiled on a space: the `System` that the solvers work on."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc

from tubular.arrays import Floats
from tubular.kernels.assembly import Assembler, Ramp
from tubular.kernels.chain_rule import ChainRule
from tubular.kernels.differentials import Differentials, Seeds
from tubular.kernels.evaluation import Evaluator, Stage
from tubular.kernels.kernel import Varying
from tubular.kernels.space import Halo, Space
from tubular.kernels.vectors import Vectors
from tubular.model.symbolic import TIME, Kind, Model, Points
from tubular.solvers.bordered import Bordered
from tubular.solvers.layout import Layout
from tubular.solvers.native import Routines
from tubular.thermo.elementary import Field


class Problem(Vectors):
    """M du/dt = f(t, u, p), whose parameters are set in place. All methods are collective.

    Args:
        time_scale: The time over which the slowest part of the state responds, roughly, in s.

    Attributes:
        mass: The diagonal of M, or None if it is the identity.
    """

    rings = False

    def __init__(self, model: Model, space: Space, time_scale: float) -> None:
        evaluator = Evaluator(model, space)
        super().__init__(evaluator)
        self.time_scale = time_scale
        self.dimension = space.dimension
        self._equations = {
            points: evaluator.stage(points, _equations(points), derivatives=True)
            for points in self._all_points
        }
        self._chain_rule = ChainRule(evaluator)
        self.calls_python = any(link.function for link in evaluator.sources)
        self._is_linked = self.calls_python or self._chain_rule.size > 0
        self._differentials = Differentials(evaluator, self._chain_rule)
        self._stages: dict[object, Stage] = {}
        self._signals = [(self._entries(key), signal) for key, signal in model.signals.items()]
        values = self._equations[model].kernel.values
        self._rates = PETSc.Vec().createWithArray(values, (values.size, None), comm=self.comm)
        masses = {name: float(not each.is_constrained) for name, each in self.unknowns.items()}
        self.mass = None if all(masses.values()) else self.pack(masses, scaled=True)
        times = {time for signal in model.signals.values() for time in signal.times}
        self.breakpoints = sorted({*times, *model.kinks})
        ramps = any(signal.has_ramps for signal in model.signals.values())
        self.is_smooth = model.is_smooth and not ramps

    def set(self, key: str, value: ArrayLike) -> None:
        """Change a parameter, or what is given at some points. `KEY.2` is one zone's."""
        self._entries(key)[:] = value
        self._evaluator.unsettle()

    def get(self, key: str) -> Floats:
        """Return the numbers that `set` would change."""
        return self._entries(key).copy()

    def kinks(self) -> PETSc.Vec | None:
        """Return the width of any sharp bend of f at zero, for each unknown. Here there is none."""
        return None

    @functools.cached_property
    def has_still_constraints(self) -> bool:
        """Whether the constrained unknowns, if there are any, move only at breakpoints."""
        held = {name: each.equation for name, each in self.unknowns.items() if each.is_constrained}
        used = self.model.symbols_in(self.model.resolved(list(held.values())))
        moving = {TIME, *(key for key, signal in self.model.signals.items() if signal.has_ramps)}
        return all(
            name not in moving if symbol.kind is Kind.PARAMETER else name in held
            for symbol in used
            for name in [symbol.value.name()]
        )

    def create_matrix(self) -> PETSc.Mat:
        """Return a matrix with room for the Jacobian."""
        sparse = self._assembler.create_matrix()
        if "position" in self.space.values:
            self._layout.attach(sparse)
        rule = self._chain_rule
        return Bordered(sparse, rule.size, rule.hidden).as_matrix() if rule.size else sparse

    def routines(self, start: float, end: float, matrix: PETSc.Mat) -> Routines | None:
        """Return f and its Jacobian in C, for the times between two, if they need no Python."""
        stage = self._equations[self.model]
        if self._is_linked:
            return None
        ramps = []
        for entries, signal in self._signals:
            entries[:] = value = signal.at(start)
            rise = signal.at(end) - value
            ramps.append(Ramp(entries, value, rise and rise / (end - start)))
        if stage.links and any(ramp.slope for ramp in ramps):
            return None
        self._evaluator.unsettle()
        self._evaluator.follow_links(stage, set())
        return self._assembler.routines(start, ramps, self.mass)

    def varied_routines(
        self, start: float, end: float, directions: Sequence[Seeds], matrix: PETSc.Mat
    ) -> Routines | None:
        """Return `routines` for the state and its changes along some directions, likewise."""
        if self.routines(start, end, matrix) is None:
            return None
        stage, seeds = self._differentials.seeded(self.model, _equations(self.model), directions)
        if any(link not in self._equations[self.model].links for link in stage.links):
            return None
        return self._assembler.varied_routines(stage.kernel, seeds, len(directions), matrix)

    @functools.cached_property
    def _assembler(self) -> Assembler:
        evaluator = self._evaluator
        evaluator.compile(self._equations.values())
        kernel = self._equations[self.model].kernel
        is_closed = not self.calls_python
        return Assembler(
            kernel, evaluator.halo, evaluator.time, self.dimension, is_closed=is_closed
        )

    @functools.cached_property
    def _layout(self) -> Layout:
        graph = self.space.graph
        values = self.space.values
        positions = Halo(graph, 1).load(values["position"])[:, 0]
        return Layout(self.comm, self.dimension, graph.numbers, positions, values["volume"])

    def rate(self, time: float, unknowns: PETSc.Vec, result: PETSc.Vec) -> None:
        """Write f."""
        self._load(time, unknowns)
        if self._regions:
            self._join(
                [self._evaluator.evaluate(each) for each in self._equations.values()], result
            )
        else:
            self._evaluator.evaluate(self._equations[self.model])
            self._rates.copy(result)

    def jacobian(self, time: float, unknowns: PETSc.Vec, result: PETSc.Mat) -> None:
        """Write df/du. It is exact, but for what passes through a user's Python code."""
        self._load(time, unknowns)
        if not self._is_linked:
            self._evaluator.follow_links(self._equations[self.model], set())
            self._assembler.assemble(result)
            return
        rule = self._chain_rule
        for stage in self._equations.values():
            rule.prepare(stage)
        sparse = result.getPythonContext().inner if rule.size else result
        columns = [np.zeros((0, rule.size))]
        for part in rule.parts:
            blocks, border = rule.at_nodes(self._equations[self.model], part)
            self._assembler.insert(part, blocks, sparse)
            columns.append(border.reshape(-1, rule.size) if rule.size else columns[0])
        sparse.assemble()
        if rule.size:
            stages = [(self._evaluator.sources[link], link.source) for link in rule.spreads]
            stages += [(self._equations[region], region) for region in self._regions]
            rows, corners = zip(*(rule.at_zones(*each) for each in stages), strict=True)
            corner = np.vstack(corners)
            corner[: rule.hidden, : rule.hidden] -= np.eye(rule.hidden)
            result.getPythonContext().set_border(np.vstack(columns), np.vstack(rows), corner)
            result.assemble()

    def by_parameter(self, key: str, time: float, unknowns: PETSc.Vec) -> PETSc.Vec:
        """Return df/dp, for any key that `set` takes."""
        vector = self.create_vector()
        vector.setArray(self.rate_along([{key: 1.0}], None, time, unknowns)[:, 0])
        return vector

    def rate_along(
        self, directions: Sequence[Seeds], changes: Floats | None, time: float, unknowns: PETSc.Vec
    ) -> Floats:
        """Return the change of f, as parameters move by `directions` and unknowns by `changes`.

        That and the result have a row for each of this rank's entries, and a column per direction.
        """
        self._load(time, unknowns)
        tables = [
            self._along(stage, points, _equations(points), directions, changes)
            for points, stage in self._equations.items()
        ]
        held = tables if self.comm.rank == self.comm.size - 1 else tables[:1]
        return np.vstack(
            [each.reshape(len(each) * each.shape[1], len(directions)) for each in held]
        )

    def outputs(
        self, names: tuple[str, ...], time: float, unknowns: PETSc.Vec, region: str | None = None
    ) -> Floats:
        """Return a column for each named output, at the nodes or at a region's zones.

        The array is written again by the next call with these names.
        """
        self._load(time, unknowns)
        points = self.model.regions[region] if region else self.model
        return self._evaluator.evaluate(self._output_stage(names, points))

    def output_series(
        self, names: tuple[str, ...], times: Floats, rows: Floats, region: str | None = None
    ) -> Floats:
        """Return `outputs` for each of some times, given a row of a vector's entries for each."""
        stage = self._output_stage(names, self.model.regions[region] if region else self.model)
        varying = self._varying(times, rows)
        return self._evaluator.evaluate_series(stage, np.maximum(times, 0.0), varying)

    def output_series_along(
        self,
        names: tuple[str, ...],
        directions: Sequence[Seeds],
        changes: Floats,
        times: Floats,
        rows: Floats,
    ) -> Floats:
        """Return `outputs_along` for each of some times, given `changes` and a row for each."""
        stage = self._output_stage(names, self.model)
        if stage.links:
            unknowns, tables = self.create_vector(), []
            for time, row, own in zip(times.tolist(), rows, changes, strict=True):
                unknowns.setArray(row)
                tables.append(self.outputs_along(names, directions, own, time, unknowns))
            return np.array(tables)
        values = [self.model.outputs[name] for name in names]
        series = np.maximum(times, 0.0), self._varying(times, rows)
        at_nodes = self._table(self.model, changes)
        return self._differentials.of_a_series(stage, values, directions, at_nodes, *series)

    def _varying(self, times: Floats, rows: Floats) -> Varying:
        evaluator = self._evaluator
        tables = self._tables(rows)
        varying = [(evaluator.halo.values, self.space.graph.with_ghosts(tables.pop(self.model)))]
        varying += [(evaluator.unknowns[zones], table) for zones, table in tables.items()]
        for entries, signal in self._signals:
            values = np.array([signal.at(time) for time in times.tolist()])
            varying.append((entries, values.repeat(len(entries))))
        return varying

    def anticipate(self, *outputs: tuple[str, ...], by_parameter: str | None = None) -> None:
        """Have the equations, some outputs and a df/dp compiled side by side, and not in turn."""
        stages = [self._output_stage(names, self.model) for names in outputs]
        if by_parameter:
            equations, seeds = _equations(self.model), [{by_parameter: 1.0}]
            stages.append(self._differentials.seeded(self.model, equations, seeds)[0])
        for stage in [*stages, *self._equations.values(), *self._evaluator.sources.values()]:
            stage.kernel.anticipate()

    def outputs_along(
        self,
        names: tuple[str, ...],
        directions: Sequence[Seeds],
        changes: Floats | None,
        time: float,
        unknowns: PETSc.Vec,
    ) -> Floats:
        """Return the change of some outputs, by node, output and direction. See `rate_along`."""
        self._load(time, unknowns)
        values = [self.model.outputs[name] for name in names]
        stage = self._output_stage(names, self.model)
        return self._along(stage, self.model, values, directions, changes)

    def output_by_parameter(self, name: str, key: str, time: float, unknowns: PETSc.Vec) -> Floats:
        """Return the derivative of an output at each node, at fixed unknowns."""
        return self.outputs_along((name,), [{key: 1.0}], None, time, unknowns)[:, 0, 0]

    def output_by_unknowns(
        self, name: str, weights: Floats, time: float, unknowns: PETSc.Vec
    ) -> list[PETSc.Vec]:
        """Return the gradient of an output's sum over the nodes, for each row of weights."""
        rule = self._chain_rule
        stage = self._output_stage((name,), self.model)
        self._load(time, unknowns)
        rule.prepare(stage)
        rows, corner = (each[:, 0] for each in rule.weighted(stage, weights))
        if rule.hidden:
            matrix = self.create_matrix()
            self.jacobian(time, unknowns, matrix)
            rows, corner = matrix.getPythonContext().without_hidden(rows, corner)
        return [self._join(pair, self.create_vector()) for pair in zip(rows, corner, strict=True)]

    def update_held(self, time: float, unknowns: PETSc.Vec) -> None:
        """Take a sample: give each held variable its next value."""
        self._load(time, unknowns)
        values: dict[str, Floats] = {}
        for points, stage in self._updates.items():
            values.update(zip(points.updates, self._evaluator.evaluate(stage).T, strict=True))
        for name, value in values.items():
            self.set(name, value)

    def updates_along(
        self, directions: Sequence[Seeds], changes: Floats, time: float, unknowns: PETSc.Vec
    ) -> dict[str, Floats]:
        """Return the change of each held variable's next value, by point and direction."""
        self._load(time, unknowns)
        moved: dict[str, Floats] = {}
        for points, stage in self._updates.items():
            table = self._along(stage, points, list(points.updates.values()), directions, changes)
            moved.update(zip(points.updates, table.swapaxes(0, 1), strict=True))
        return moved

    @functools.cached_property
    def _updates(self) -> dict[Points, Stage]:
        return {
            points: self._evaluator.stage(points, list(points.updates.values()))
            for points in [self.model, *self.model.regions.values()]
            if points.updates
        }

    def _output_stage(self, names: tuple[str, ...], points: Points) -> Stage:
        if (names, points) not in self._stages:
            values = [points.outputs[name] for name in names]
            self._stages[names, points] = self._evaluator.stage(points, values)
        return self._stages[names, points]

    def _along(
        self,
        stage: Stage,
        points: Points,
        values: Sequence[Field],
        directions: Sequence[Seeds],
        changes: Floats | None,
    ) -> Floats:
        if not directions:
            return np.zeros((*stage.kernel.values.shape, 0))
        table = self._differentials.by_parameters(points, values, directions)
        if changes is None:
            return table
        tables = {
            region: np.zeros((*self._evaluator.unknowns[region].shape, len(directions)))
            for region in self.model.regions.values()
        }
        tables |= {each: np.moveaxis(own, 0, -1) for each, own in self._tables(changes.T).items()}
        return table + self._differentials.by_unknowns(stage, points, tables)

    def _entries(self, key: str) -> Floats:
        if key in self.model.symbols:
            return self._evaluator.array(key)
        name, _, index = key.rpartition(".")
        if name not in self.model.symbols or self.model.symbols[name].kind is not Kind.GIVEN:
            raise KeyError(f'the model has no parameter "{key}"')
        return self._evaluator.array(name)[int(index) : int(index) + 1]

    def _load(self, time: float, unknowns: PETSc.Vec) -> None:
        self._evaluator.time[0] = time if time > 0 else 0.0
        if self._signals:
            for entries, signal in self._signals:
                entries[:] = signal.at(time)
            self._evaluator.unsettle()
        self._load_unknowns(unknowns)


def _equations(points: Points) -> list[Field]:
    if lacking := [name for name, each in points.unknowns.items() if each.equation is None]:
        raise ValueError(f'the unknown "{lacking[0]}" has neither a rate nor a constraint')
    return [unknown.equation for unknown in points.unknowns.values()]
