"""Tubes on meshes that are graded by hand, for the tests of the solvers."""

from unittest import mock

import numpy as np
from mpi4py import MPI

from tubular.fem.discretisation import Discretisation
from tubular.meshing import builtin
from tubular.reactors.tube import Tube


def graded_tube(case, smallest=None, growth=1.3):
    """Return the tube, with cells that grow from about this share of its length at the inlet."""
    plain = builtin.Mesh

    def graded(shape, points, *others):
        if smallest:
            cells = case.mesh.cells
            sizes = np.minimum(smallest * growth ** np.arange(cells), 1.5 / cells)
            ends = np.append(0.0, sizes.cumsum()) / sizes.sum()
            way = points[:, 0] / case.tube.length
            points[:, 0] = case.tube.length * np.interp(way, np.linspace(0, 1, cells + 1), ends)
        return plain(shape, points, *others)

    with mock.patch.object(builtin, "Mesh", graded):
        return Tube(case, Discretisation(case, MPI.COMM_WORLD))
