"""A tube's case on a mesh, and what the results hold of its states."""

import functools
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc

from tubular.arrays import Floats
from tubular.case import Case
from tubular.case.case import refusal
from tubular.control.own_controller import OwnController
from tubular.control.own_law import Law, load_law
from tubular.control.tube import control_tube
from tubular.fem.discretisation import Discretisation
from tubular.fem.grid import node_grid
from tubular.fem.line import Line
from tubular.fem.peak import PeakFinder
from tubular.fem.probes import probe_sampler
from tubular.fem.sampling import Sampler
from tubular.fem.sections import profile_sampler
from tubular.fem.zones import jacket_zones
from tubular.kernels.space import Halo, Space, Zones
from tubular.model.parameters import JACKET
from tubular.model.scales import smallest_step
from tubular.model.tube import ZONES, TubePlant
from tubular.parallel import combine, largest, together_or_abort
from tubular.reactors.reactor import Reactor, Target
from tubular.reactors.resolution import Resolution
from tubular.results.fields import Grid
from tubular.results.readings import Extreme, Snapshot

_ROUGHEST = 0.03
_SOURCES = ("entropy_conduction", "entropy_dispersion", "entropy_reaction", "entropy_jacket")
_AVAILABILITIES = ("availability", "thermal_availability")


class Tube(Reactor):
    """The discrete tube. All methods are collective.

    Args:
        plant: Its model, if that is more than the case's open loop.
        target: The state that errors are measured from.
        varied: Keys that will be `set`.
    """

    case: Case
    plant: TubePlant

    def __init__(
        self,
        case: Case,
        mesh: Discretisation,
        plant: TubePlant | None = None,
        target: Target | None = None,
        varied: Collection[str] = (),
    ) -> None:
        self.mesh = mesh
        self.places = mesh.positions
        self.coordinates = mesh.flow.coordinates
        self.warnings = mesh.plan.warnings
        plant = plant or TubePlant(case, mesh.scheme, varied)
        space = Space(mesh.graph, mesh.shape.dimension, mesh.values)
        if plant.zones is not plant.model:
            space.zones = _zones(case, mesh, case.tube.length)
            empty = np.flatnonzero(combine(mesh.comm, space.zones[ZONES].means.sum(axis=1)) == 0)
            if len(empty) and plant.is_controlled:
                raise refusal(case, "jacket.zones", f"zone {empty[0]} has no wall; move its edges")
        super().__init__(case, plant, space, case.tube.residence_time, target)
        # Bounds are kept to the tolerance times the step, however small the step.
        if mesh.scheme.is_bounded:
            self.tolerance_share = max(smallest_step(case), 1e-4)
        self._stored = ["T", *self.species, "T_jacket", "entropy_production"]
        self._along = list(self._stored)
        if target:
            self._stored += ["T_target", "availability"]
            self._along = [*self._stored, *(f"target_{name}" for name in self.species)]
        if "gain" in self.model.outputs:
            self._along.append("gain")
        self._table = Halo(mesh.graph, len(self._along))

    def set(self, key: str, value: ArrayLike) -> None:
        """Change a parameter. Zones whose edges are given in metres stay in their places."""
        super().set(key, value)
        if key == "tube.length" and self.plant.zones is not self.model:
            self.space.zones |= _zones(self.case, self.mesh, float(self.get(key)[0]))

    def vary(self, key: str, value: float) -> None:
        """Change one number. The probes stay in their places, too."""
        super().vary(key, value)
        self.time_scale = self.case.tube.residence_time
        if key in ("tube.length", "tube.radius"):
            vars(self).pop("probes", None)

    def move(self, edges: Floats) -> None:
        """Move the cells of a `Line`."""
        assert isinstance(self.mesh, Line), "no other mesh can move"
        self.mesh.move(edges)
        for cached in ("probes", "_sections", "_peaks"):
            vars(self).pop(cached, None)
        if self.plant.zones is not self.model:
            self.set("tube.length", self.get("tube.length"))

    @property
    def is_one_way(self) -> bool:  # type: ignore[override]
        """Whether the flow is plug flow, with no dispersion and no conduction along it."""
        tube = self.case.tube
        is_plug = tube.flow == "plug" or self.dimension == 1
        return is_plug and not (tube.dispersion or tube.conductivity)

    @functools.cached_property
    def resolution(self) -> Resolution:
        """The measure of how well the mesh resolves some states."""
        return Resolution(self.case, self.mesh)

    @functools.cached_property
    def probes(self) -> Sampler:
        """The sampler of the case's probes."""
        return probe_sampler(self.case, self.mesh)

    @functools.cached_property
    def _sections(self) -> Sampler:
        return profile_sampler(self.mesh)

    @functools.cached_property
    def _wall_sections(self) -> Sampler:
        return profile_sampler(self.mesh, by_flow=False)

    @functools.cached_property
    def _peaks(self) -> PeakFinder:
        return PeakFinder(self.mesh)

    def new_resolution(self) -> Resolution:
        """Return a measure of how well the mesh resolves a run, which has seen the target."""
        resolution = Resolution(self.case, self.mesh)
        return resolution.note(self.target.state) if self.target else resolution

    def mesh_notes(self) -> dict[str, Any]:
        """Return the cells, if they are not the case's own."""
        grading = self.mesh.grading
        return {"grading": grading.to_lists()} if grading and grading.is_adapted else {}

    def grid(self) -> Grid:
        """Return this rank's part of the grid that the fields are on."""
        return node_grid(self.mesh)

    def outlet_temperature(self, unknowns: PETSc.Vec) -> float:
        """Return the flow-weighted mean temperature of the outlet, in K."""
        outflow = self.mesh.flow.outflow
        carried, flow = combine(
            self.comm, [outflow @ self.state(unknowns).temperature, outflow.sum()]
        )
        return float(carried / flow)

    def is_resolved(self, unknowns: PETSc.Vec) -> bool:
        """Say whether the fields are smooth on the mesh, and nothing is far below zero."""
        worst = self.resolution.clear().note(self.state(unknowns)).worst()
        return bool(max(worst, -unknowns.min()[1]) < _ROUGHEST)

    def snapshot(self, time: float, unknowns: PETSc.Vec) -> Snapshot:
        """Return the fields, their profiles, and the row of the history."""
        reading = self.reading(time, unknowns)
        zoned = self.plant.zones is not self.model
        limits = [name for name in self.model.outputs if name.startswith("at ")]
        names = dict.fromkeys([*self._along, *_SOURCES, *_AVAILABILITIES, "volume", *limits])
        fields = at_zones = self.named_outputs(list(names), time, unknowns)
        if zoned:
            at_zones = self.named_outputs(list(self.plant.zones.outputs), time, unknowns, ZONES)
        table = self._table.load(np.column_stack([fields[name] for name in self._along]))
        columns = dict(zip(self._along, table.T, strict=True))
        profiles = dict(zip(self._along, self._sections(table).T, strict=True))
        if self.case.jacket and self.case.jacket.wall_coefficient and self.dimension > 1:
            self._show_the_wall(columns["T_jacket"], profiles["T_jacket"])
        integrated = [*_SOURCES, *_AVAILABILITIES]
        sums = combine(self.comm, [fields["volume"] @ fields[name] for name in integrated])
        totals = dict(zip(integrated, sums, strict=True))
        peak, position = self._peaks.peak(columns["T"])
        hottest = Extreme(peak, position * self.case.tube.length)

        row: dict[str, Any] = {"T_outlet": profiles["T"][-1], "T_max": hottest.value}
        row |= {f"{name}_outlet": profiles[name][-1] for name in self.species}
        row["jacket_min"], row["jacket_max"] = reading.jacket_range
        row["entropy_production"] = sum(totals[source] for source in _SOURCES)
        if self.target:
            row |= {name: totals[name] for name in _AVAILABILITIES}
            row["T_error_max"] = reading.deviation
        row |= {source: totals[source] for source in _SOURCES}
        row |= {"x_hot_spot": hottest.place, "jacket_heat": reading.heat}
        if self.case.probes:
            for probe, values in zip(self.case.probes, self.probes(table), strict=True):
                probed = dict(zip(self._along, values, strict=True))
                row |= {f"{name}_{probe}": probed[name] for name in ["T", *self.species]}
        if zoned:
            row |= {f"jacket_zone_{at}": each for at, each in enumerate(at_zones["zone's jacket"])}

        produced = fields["entropy_reaction"]
        warnings = self.entropy_warnings(produced, 1e-6 * largest(self.comm, np.abs(produced)))
        return Snapshot(
            row=row,
            fields={name: fields[name] for name in self._stored},
            profiles=profiles,
            reading=reading._replace(hottest=hottest),
            lowest=self.lowest(fields),
            warnings=warnings,
            saturated=self.saturated(at_zones),
        )

    def _show_the_wall(self, jacket: Floats, profile: Floats) -> None:
        """Put the jacket's mean over the wall into its profile, wherever there is a wall."""
        touched = self.mesh.with_ghosts(self.mesh.wall_areas) > 0
        weighted, share = self._wall_sections(np.column_stack([jacket * touched, touched])).T
        walled = np.abs(share) > 1e-9
        profile[walled] = weighted[walled] / share[walled]


def controlled_tube(
    case: Case, mesh: Discretisation, target: Target | None, law: Law | None
) -> Tube:
    """Return the tube under the case's control, or under `law` in place of the case's own."""
    plant, control = TubePlant(case, mesh.scheme), case.control
    if control and control.is_custom and law is None:
        law = together_or_abort(mesh.comm, lambda: load_law(control.law))
    if law:
        x = plant.position * plant.numbers.tube.length
        control_tube(
            plant, case, OwnController(law, case, mesh.comm, [JACKET], mesh.flow.coordinates, x)
        )
    elif control and control.law != "none":
        control_tube(plant, case, None)
    return Tube(case, mesh, plant, target)


def _zones(case: Any, mesh: Discretisation, length: float) -> dict[str, Zones]:
    """Return the jacket's zones, and their derivatives by the length."""
    edges = np.array(case.jacket.edges(length))
    on_wall = case.jacket.wall_coefficient is not None
    zones = {ZONES: jacket_zones(mesh, edges, on_wall=on_wall)}
    if isinstance(case.jacket.zones, tuple):
        # The shares are linear in the edges, but for kinks, so a difference serves.
        step = 1e-7 * length
        moved = jacket_zones(mesh, edges * (1 - step / length), on_wall=on_wall)
        pairs = zip(moved, zones[ZONES], strict=True)
        zones[f"{ZONES} by tube.length"] = Zones(*((new - old) / step for new, old in pairs))
    return zones
