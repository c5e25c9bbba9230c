"""The case of a tube, and what must hold between its keys."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from tubular.case.case import BaseCase, read_case
from tubular.case.keys import Key
from tubular.case.messages import Problem
from tubular.case.schema import AVAILABILITY_LAWS
from tubular.case.tube_schema import TubeTables
from tubular.paths import Folder


class Case(TubeTables, BaseCase):
    """A tube's valid case, in SI. Its tables are attributes, as in `case.tube.length`."""

    other_reactor: ClassVar[tuple[str, str]] = "tank", "cstr"
    # A start, a target or a model must live on the run's own nodes.
    fixed_keys: ClassVar[tuple[Key, ...]] = (
        ("mesh",),
        ("probes",),
        ("jacket", "zones"),
        *(("tube", key) for key in ("length", "radius", "flow")),
    )

    def inconsistencies(self) -> list[Problem]:
        """Return everything that makes the case impossible to simulate."""
        own = (problem for check in (_parts, _zones, _probes, _mesh) for problem in check(self))
        return [*super().inconsistencies(), *own]


def load_case(path: Folder, changes: Mapping[str, Any] | None = None) -> Case:
    """Read a tube's case file. `changes` act as in `Case.changed`, before anything is checked.

    Raises:
        InputError: With the file, the key and the cure of everything that is wrong.
    """
    return read_case(Case, path, changes)


def _parts(case: TubeTables) -> Iterator[Problem]:
    jacket = case.jacket
    if case.mixture.model != "ideal-liquid":
        yield Problem("mixture.model", 'only a tank can hold a gas; use "ideal-liquid"')
    if not case.feed.concentrations:
        yield Problem("feed.concentrations", "this is required; add it, as in { A = 2000.0 }")
    if jacket and (jacket.coefficient is None) == (jacket.wall_coefficient is None):
        yield Problem("jacket", "give exactly one of `coefficient` and `wall_coefficient`")
    closed = case.control and case.control.law != "none"
    if closed and not (jacket and (jacket.coefficient or jacket.wall_coefficient)):
        message = "a law acts through the jacket; add a [jacket] table with a coefficient above 0"
        yield Problem("control.law", message)


def _zones(case: TubeTables) -> Iterator[Problem]:
    jacket, length = case.jacket, case.tube.length
    if jacket is None:
        return
    edges = jacket.zones if isinstance(jacket.zones, tuple) else ()
    if outside := [edge for edge in edges if not 0 <= edge <= length * (1 + 1e-9)]:
        message = f"the edge at {outside[0]:g} m is outside the tube; keep from 0 to {length:g} m"
        yield Problem("jacket.zones", message)
    elif any(later - earlier < 1e-9 * length for earlier, later in itertools.pairwise(edges)):
        yield Problem("jacket.zones", "the edges are out of order; list each once, from the inlet")
    elif len(jacket.temperatures) not in (1, count := len(jacket.edges(length) or (0, 1)) - 1):
        message = f"jacket.zones makes {count} zone(s); give one temperature, or one for each"
        yield Problem("jacket.temperature", message)


def _probes(case: TubeTables) -> Iterator[Problem]:
    taken = {"T_outlet", "T_max", "T_error_max", *(f"c_{name}_outlet" for name in case.species)}
    for name, place in case.probes.items():
        columns = {f"T_{name}", *(f"c_{species}_{name}" for species in case.species)}
        if columns & taken:
            yield Problem(("probes", name), f"the column {min(columns & taken)} exists; rename it")
        taken |= columns
        if len(place) == 1 and not 0 <= place[0] <= case.tube.length:
            message = f"this is outside the tube; keep from 0 to {case.tube.length:g} m"
            yield Problem(("probes", name), message)


def wall_law_problem(case: TubeTables, dimension: int) -> Problem | None:
    """Return the problem with a jacket on the wall of a mesh of this dimension, if it has one."""
    if case.jacket is None or case.jacket.wall_coefficient is None:
        return None
    if dimension == 1 and case.tube.radius is None:
        return Problem("jacket.wall_coefficient", "this needs the tube's radius; add tube.radius")
    if dimension > 1 and case.control and case.control.law in AVAILABILITY_LAWS:
        return Problem(
            "control.law",
            "an availability law sets the heat at every point of the volume, but a jacket on the "
            "wall (jacket.wall_coefficient) reaches only the wall, and cannot set the decay in the "
            'interior. Use the law "proportional", or a volumetric jacket.coefficient',
        )
    return None


def _mesh(case: TubeTables) -> Iterator[Problem]:
    mesh = case.mesh
    if mesh.stabilisation == "upwind" and (mesh.degree or 1) > 1:
        yield Problem("mesh.degree", 'only degree 1 can keep the bounds; set it to 1 for "upwind"')
    if mesh.file:
        return
    for key in ("unit", "domain", "boundaries"):
        if getattr(mesh, key) is not None:
            yield Problem(f"mesh.{key}", "this belongs to a mesh file; add mesh.file, or remove it")
    dimension = {"axisymmetric": 2, "3d": 3}.get(mesh.geometry or "", 1)
    if dimension > 1 and case.tube.radius is None:
        yield Problem("mesh.geometry", "this geometry needs the tube's radius; add tube.radius")
    if dimension == 1 and case.tube.flow == "laminar":
        message = 'a 1D tube has no radial profile; set mesh.geometry = "axisymmetric"'
        yield Problem("tube.flow", message)
    if problem := wall_law_problem(case, dimension):
        yield problem
