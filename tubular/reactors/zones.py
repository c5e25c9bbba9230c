"""The zones that a tube's model asks of its space: the jacket's, the bed's, and the outlet."""

from collections.abc import Sequence

import numpy as np

from tubular.case import Case
from tubular.case.tube_schema import relative_edges
from tubular.fem.discretisation import Discretisation
from tubular.fem.zones import jacket_zones
from tubular.kernels.space import Zones
from tubular.model.streams import circuit
from tubular.model.tube import OUTLET, SECTIONS, ZONES
from tubular.parallel import combine


def tube_zones(case: Case, mesh: Discretisation, length: float) -> dict[str, Zones]:
    """Return them by name, for a tube of this length, in m."""
    zones: dict[str, Zones] = {}
    if case.jacket and case.zone_edges:
        on_wall = case.jacket.wall_coefficient is not None
        if isinstance(case.jacket.zones, tuple):
            zones |= _in_metres(ZONES, case.jacket.zones, mesh, length, on_wall=on_wall)
        else:
            zones[ZONES] = jacket_zones(mesh, np.array(case.zone_edges), on_wall=on_wall)
    if case.has_coolant:
        shares, means = zones[ZONES]
        for zone, alone in enumerate(np.eye(len(means))):
            zones[circuit(zone)] = Zones(np.broadcast_to(alone, shares.shape), means)
    if case.bed and case.section_edges:
        edges = case.bed.activity.edges  # type: ignore[union-attr]
        zones |= _in_metres(SECTIONS, edges, mesh, length, on_wall=False)
    if case.tube.recycle is not None:
        outflow = mesh.flow.outflow
        [total] = combine(mesh.comm, [outflow.sum()])
        zones[OUTLET] = Zones(np.ones((len(outflow), 1)), outflow[None] / total)
    return zones


def _in_metres(
    name: str, edges: Sequence[float], mesh: Discretisation, length: float, *, on_wall: bool
) -> dict[str, Zones]:
    """Return zones that stay in their places as the length changes, and their derivatives by it."""
    relative = np.array(relative_edges(edges, length))
    zones = jacket_zones(mesh, relative, on_wall=on_wall)
    # The shares are linear in the edges, but for kinks, so a difference serves.
    step = 1e-7 * length
    moved = jacket_zones(mesh, relative * (1 - step / length), on_wall=on_wall)
    slopes = Zones(*((new - old) / step for new, old in zip(moved, zones, strict=True)))
    return {name: zones, f"{name} by tube.length": slopes}
