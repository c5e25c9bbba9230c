"""A mesh that is spread over the ranks, with its inlet, outlet and wall."""

import inspect
import math
from dataclasses import dataclass
from typing import Any

import basix
import basix.ufl
import dolfinx.mesh
import numpy as np
import ufl
from mpi4py import MPI

from tubular.arrays import Floats, Integers
from tubular.case import Case
from tubular.meshing.grading import Grading
from tubular.meshing.mesh import Mesh
from tubular.meshing.plan import Plan, plan_mesh
from tubular.parallel import together, total_memory


@dataclass(frozen=True)
class Domain:
    """The region that the fluid fills.

    Attributes:
        section: In 1D, the area of the cross-section, in m^2; 1 if the tube has no radius.
        perimeter: In 1D, the wall's area per length, in m.
    """

    mesh: dolfinx.mesh.Mesh
    boundaries: dolfinx.mesh.MeshTags
    plan: Plan
    section: float = 1.0
    perimeter: float = 0.0


def build_domain(case: Case, comm: MPI.Comm, level: int, grading: Grading | None) -> Domain:
    """Return the case's domain, on the mesh that `plan_mesh` gives."""
    memory = total_memory(comm)
    whole = together(comm, lambda: None if comm.rank else plan_mesh(case, level, memory, grading))
    plan, tags, nodes_per_cell = comm.bcast(
        whole and (whole[1], whole[0].facet_tags(), _nodes(whole[0].mesh).shape[1])
    )
    shape = plan.outline.shape
    degree = round(nodes_per_cell ** (1 / shape.dimension)) - 1 if shape.is_product else 1
    element = basix.ufl.element(
        "Lagrange", shape.name, degree, basix.LagrangeVariant.equispaced, shape=(shape.dimension,)
    )
    points, cells = np.empty((0, shape.dimension)), np.empty((0, nodes_per_cell), dtype=np.int64)
    if whole:
        points, cells = computational(whole[0].mesh.points, plan), _nodes(whole[0].mesh)
    if degree > 1:
        places = (element.basix_element.points * degree).round().astype(int)
        cells = cells[:, places @ (degree + 1) ** np.arange(shape.dimension)]
    mesh = dolfinx.mesh.create_mesh(
        comm,
        cells=np.ascontiguousarray(cells, dtype=np.int64),
        x=np.ascontiguousarray(points),
        e=ufl.Mesh(element),
        partitioner=_partitioner(comm, plan),
    )
    boundaries = _tag_facets(mesh, tags)
    radius = case.tube.wall_radius
    if shape.dimension > 1 or radius is None:
        return Domain(mesh, boundaries, plan)
    return Domain(mesh, boundaries, plan, math.pi * radius**2, 2 * math.pi * radius)


def physical(points: Floats, plan: Plan) -> Floats:
    """Return the places, in m, of points in the mesh's own coordinates."""
    points = points.copy()
    if plan.radial_scale:
        points[:, 1] = np.sqrt(np.abs(points[:, 1]) * plan.radial_scale)
    return points


def computational(points: Floats, plan: Plan) -> Floats:
    """Return places, in m, in the mesh's own coordinates."""
    return points ** [1, 2] / [1, plan.radial_scale] if plan.radial_scale else points


def _nodes(mesh: Mesh) -> Integers:
    return mesh.cells if mesh.nodes is None else mesh.nodes


def _partitioner(comm: MPI.Comm, plan: Plan) -> Any:
    """Return one that gives both cells of every facet, where jumps need them; else the default."""
    if comm.size == 1 or plan.stabilisation != "gradient-jump":
        return None
    # From DOLFINx 0.10 on, it must be told that a facet has at most two cells.
    told = "max_facet_to_cell_links" in inspect.signature(dolfinx.mesh.create_mesh).parameters
    return dolfinx.mesh.create_cell_partitioner(dolfinx.mesh.GhostMode.shared_facet, *[2] * told)


def _tag_facets(mesh: dolfinx.mesh.Mesh, tags: Integers) -> dolfinx.mesh.MeshTags:
    topology = mesh.topology
    dimension = topology.dim
    topology.create_connectivity(dimension, dimension - 1)
    topology.create_connectivity(dimension - 1, dimension)
    values = tags[topology.original_cell_index].ravel()
    facets = topology.connectivity(dimension, dimension - 1).array[values > 0]
    order = facets.argsort()
    return dolfinx.mesh.meshtags(
        mesh, dimension - 1, facets[order], values[values > 0][order].astype(np.int32)
    )
