"""The largest value of a field, which at higher degrees lies between the nodes."""

import itertools

import numpy as np

from tubular.arrays import Floats
from tubular.fem.discretisation import Discretisation

_LATTICE_POINTS = {1: 129, 2: 17, 3: 9}
_FINEST_SPACING = 2e-4


class PeakFinder:
    """Searches the cells round the largest nodal value, on ever finer lattices."""

    def __init__(self, mesh: Discretisation) -> None:
        self._mesh = mesh
        self._positions = mesh.with_ghosts(mesh.positions)
        dimension = mesh.shape.dimension
        self._intervals = _LATTICE_POINTS[dimension] - 1
        line = np.linspace(0.0, 1.0, self._intervals + 1)
        self._lattice = np.array(list(itertools.product(line, repeat=dimension)))
        self._first_basis = mesh.basis(self._lattice)

    def peak(self, values: Floats) -> tuple[float, float]:
        """Return the largest value, ghost nodes included, and its way from the inlet, 0 to 1."""
        cells, positions = self._mesh.cells, self._positions
        best = -np.inf, 0.0
        if len(cells):
            node = cells.flat[values[cells].argmax()]
            best = values[node], positions[node]
            if self._mesh.plan.degree > 1:
                around = cells[(cells == node).any(axis=1)]
                best = max(best, self._search(values[around], positions[around]))
        comm = self._mesh.comm
        value, position = max(comm.allgather(best)) if comm.size > 1 else best
        return float(value), float(position)

    def _search(self, values: Floats, positions: Floats) -> tuple[float, float]:
        points, basis, spacing = self._lattice, self._first_basis, 1 / self._intervals
        cell, best = divmod(int((values @ basis.T).argmax()), len(points))
        while spacing > _FINEST_SPACING:
            points = (points[best] + spacing * (2 * self._lattice - 1)).clip(0.0, 1.0)
            basis, spacing = self._mesh.basis(points), 2 * spacing / self._intervals
            best = int((basis @ values[cell]).argmax())
        return basis[best] @ values[cell], basis[best] @ positions[cell]
