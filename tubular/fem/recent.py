"""Keeps the last few small built-in meshes, since a study is often run again with one change."""

from mpi4py import MPI

from tubular.case import Case
from tubular.fem.discretisation import Discretisation
from tubular.meshing.builtin import builtin_node_count, builtin_sample
from tubular.meshing.grading import Grading
from tubular.meshing.mesh import TubeMesh
from tubular.meshing.plan import plan_for, radial_scale
from tubular.recent import Recent

_MOST_NODES = 5000
_recent: Recent[Discretisation] = Recent(6)
_samples: Recent[TubeMesh] = Recent(6)


def discretised(case: Case, comm: MPI.Comm, grading: Grading | None = None) -> Discretisation:
    """Return the case's mesh, with the cells of `grading` if there is one. Collective."""
    if case.mesh.file or case.mesh.axial_count > _MOST_NODES:
        return Discretisation(case, comm, grading=grading)
    cells = grading or Grading.of(case)
    if builtin_node_count(case, cells) > _MOST_NODES:
        return Discretisation(case, comm, grading=grading)
    size = case.tube.length, case.tube.wall_radius
    degree = case.mesh.degree_on(simplices=False)
    layout = case.mesh.geometry, degree, repr(cells.to_lists()), cells.is_adapted, size
    sample = _samples.provide(layout, lambda: builtin_sample(case, cells))
    plan = plan_for(case, sample, radial_scale(sample.mesh))
    physics = case.tube.flow, case.has_coolant, case.is_gas
    key = layout, plan.stabilisation, plan.warnings, physics
    return _recent.provide(key, lambda: Discretisation(case, comm, grading=grading), comm)
