"""Loads the finite-element stack, and explains what is missing or unfit."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tubular.errors import InputError
from tubular.interrupts import deferred_interrupts

_STACK = ("mpi4py", "petsc4py", "slepc4py", "dolfinx", "basix", "ufl")


@contextmanager
def needing_solvers() -> Iterator[None]:
    """Load MPI, which the DOLFINx wheel needs first, and explain a failed import inside.

    An interrupt waits until the end, since a library that is half loaded cannot be loaded again.
    """
    try:
        with deferred_interrupts(), _without_petsc_signals():
            import mpi4py.MPI  # noqa: F401

            yield
    except (ImportError, RuntimeError) as error:
        missing = (getattr(error, "name", None) or "").partition(".")[0]
        if missing not in _STACK and "MPI library" not in str(error):
            raise
        reason = str(error).splitlines()[0]
        raise InputError(
            f"DOLFINx, PETSc and MPI are needed, but cannot be loaded: {reason}\n"
            "Either, on Linux x86-64 with Python 3.12 or newer, install this project with its "
            'wheel of them: pip install ".[dolfinx]"\n'
            "Or install it without that extra beside a DOLFINx 0.9 to 0.11 of your own: from "
            "conda (environment.yml), Spack, Docker or Debian (python3-dolfinx)."
        ) from None
    _require_real_numbers()


@contextmanager
def _without_petsc_signals() -> Iterator[None]:
    """Keep a PETSc that starts inside from answering SIGTERM with the report of a crash."""
    earlier = os.environ.get("PETSC_OPTIONS")
    os.environ["PETSC_OPTIONS"] = f"-no_signal_handler {earlier or ''}"
    try:
        yield
    finally:
        if earlier is None:
            del os.environ["PETSC_OPTIONS"]
        else:
            os.environ["PETSC_OPTIONS"] = earlier


def _require_real_numbers() -> None:
    if (petsc := sys.modules.get("petsc4py.PETSc")) is None:
        return
    if (kind := petsc.ScalarType.__name__) != "float64":
        raise InputError(
            f"This PETSc is built for {kind} numbers, but real ones in double precision are "
            "needed. Use the real build of PETSc and DOLFINx: with conda, petsc=*=*real*; in "
            "Docker, source dolfinx-real-mode; on Debian, python3-dolfinx-real with no PETSC_DIR "
            "set; with Spack, petsc~complex."
        )
