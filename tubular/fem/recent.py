"""Keeps the last few small built-in meshes, since a study is often run again with one change."""

from mpi4py import MPI

from tubular.case import Case
from tubular.fem.discretisation import Discretisation
from tubular.meshing.builtin import builtin_node_count
from tubular.meshing.grading import Grading
from tubular.meshing.plan import plan_mesh
from tubular.recent import Recent

_MOST_NODES = 5000
_recent: Recent[Discretisation] = Recent(6)


def discretised(case: Case, comm: MPI.Comm, grading: Grading | None = None) -> Discretisation:
    """Return the case's mesh, with the cells of `grading` if there is one. Collective."""
    if case.mesh.file or case.mesh.axial_count > _MOST_NODES:
        return Discretisation(case, comm, grading=grading)
    cells = grading or Grading.of(case)
    if builtin_node_count(case, cells) > _MOST_NODES:
        return Discretisation(case, comm, grading=grading)
    _, plan = plan_mesh(case, grading=cells)
    size = case.tube.length, case.tube.wall_radius
    physics = case.tube.flow, case.has_coolant, case.is_gas
    choices = plan.outline.shape.name, plan.degree, plan.stabilisation, plan.warnings
    key = choices, repr(cells.to_lists()), cells.is_adapted, size, physics
    return _recent.provide(key, lambda: Discretisation(case, comm, grading=grading), comm)
