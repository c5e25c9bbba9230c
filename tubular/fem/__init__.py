"""Meshes, forms and the discrete tube. No other package imports DOLFINx."""

import mpi4py.MPI  # noqa: F401  The DOLFINx wheel finds its MPI only if that is loaded first.
