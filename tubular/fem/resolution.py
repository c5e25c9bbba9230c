"""Judges from a field itself whether the mesh resolves it."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from tubular.arrays import Floats
from tubular.fem.discretisation import Discretisation
from tubular.meshing.mesh import Boundary
from tubular.parallel import combine

_ROUGHEST = 0.03


class Roughness:
    """The size of the finest detail that the mesh can hold, which should be small in a field.

    From degree 2 on it is a cell's highest Legendre mode, in any direction. At degree 1 it is
    the error halfway between nodes, h^2 u''/8: a quarter of how far an inner node lies from the
    mean of its neighbours.
    """

    def __init__(self, mesh: Discretisation) -> None:
        self._mesh, degree = mesh, mesh.plan.degree
        if degree > 1:
            nodes = mesh.forms.element.basix_element.points
            line = np.unique(nodes[:, 0].round(12))
            modes = np.linalg.inv(np.polynomial.legendre.legvander(2 * line - 1, degree))
            places = np.abs(nodes[..., None] - line).argmin(axis=-1)
            rows = []
            for direction in range(mesh.shape.dimension):
                others = np.unique(np.delete(places, direction, axis=1), axis=0)
                in_line = (np.delete(places, direction, axis=1) == others[:, None]).all(axis=2)
                rows.append(in_line * modes[-1, places[:, direction]])
            self._highest = np.vstack(rows)
        else:
            graph = mesh.graph
            links = graph.weights["along"] + graph.weights.get("across", 0.0)
            inner = sum(mesh.forms.areas(boundary) for boundary in Boundary) == 0
            totals = np.bincount(graph.owners, np.abs(links), graph.count)
            self._links = links / 4 * (inner / np.where(totals > 0, totals, 1))[graph.owners]

    def is_excessive(self, fields: Floats, least: Sequence[float]) -> bool:
        """Say whether a column is rough beside its range, which counts as at least `least`."""
        own = np.ascontiguousarray(fields[: self._mesh.graph.count].T)
        tops = [own.max(axis=1, initial=-np.inf), -own.min(axis=1, initial=np.inf)]
        roughness, top, depth = combine(self._mesh.comm, [self(fields), *tops], MPI.MAX)
        ranges = np.maximum(top + depth, least)
        return bool((roughness > _ROUGHEST * ranges).any())

    def __call__(self, fields: Floats) -> Floats:
        """Return this rank's largest roughness of each column, whose rows include the ghosts."""
        mesh, graph = self._mesh, self._mesh.graph
        if mesh.plan.degree > 1:
            return np.asarray(
                np.abs(self._highest @ fields[mesh.cells]).max(axis=(0, 1), initial=0)
            )
        rises = self._links[:, None] * (fields[graph.neighbours] - fields[graph.owners])
        bends = [np.bincount(graph.owners, column, graph.count) for column in rises.T]
        return np.asarray(np.abs(bends).max(axis=1, initial=0))
