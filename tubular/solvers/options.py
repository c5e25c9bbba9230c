"""Passes the user's PETSc options through to the solvers."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from petsc4py import PETSc

from tubular.errors import InputError, TubularError

_NO_MEMORY = 55


@contextmanager
def petsc_options(options: Mapping[str, object] | None, *, weak: bool = False) -> Iterator[None]:
    """Set PETSc options for a while. `weak` ones give way to those that are set already."""
    database = PETSc.Options()
    named = {name.lstrip("-"): value for name, value in (options or {}).items()}
    earlier = {name: database.getString(name) for name in named if database.hasName(name)}
    added = [name for name in named if not (weak and name in earlier)]
    for name in added:
        database.setValue(name, named[name])
    try:
        yield
    finally:
        for name in added:
            database.delValue(name)
            if name in earlier:
                _put_back(name, earlier[name])


@contextmanager
def without_options(names: Iterable[str]) -> Iterator[None]:
    """Take some PETSc options away for a while."""
    database = PETSc.Options()
    earlier = {name: database.getString(name) for name in names if database.hasName(name)}
    for name in earlier:
        database.delValue(name)
    try:
        yield
    finally:
        for name, value in earlier.items():
            _put_back(name, value)


def _put_back(name: str, value: str) -> None:
    database = PETSc.Options()
    database.setValue(name, value)
    database.getString(name)  # Or PETSc would list it as unused at its exit.


def apply_options(solver: PETSc.Object) -> None:
    """Let the options override a solver's settings."""
    try:
        solver.setFromOptions()
    except PETSc.Error as error:
        raise InputError(f"PETSc cannot use its options: {petsc_reason(error)}") from None


@contextmanager
def own_errors() -> Iterator[None]:
    """Raise our own errors as they are, where PETSc has wrapped them on leaving a callback."""
    try:
        yield
    except PETSc.Error as error:
        if isinstance(cause := _first_cause(error), TubularError):
            raise cause from None
        raise


def petsc_reason(error: PETSc.Error) -> str:
    """Return what PETSc says went wrong, without its stack of calls.

    An exception from one of our callbacks, or a lack of memory, may be one rank's alone. It is
    raised again as it is, since the ranks cannot go on to report it together.
    """
    if error.__cause__ or error.ierr == _NO_MEMORY:
        raise _first_cause(error) from None
    lines = [line.partition("] ")[2] for line in str(error).splitlines()[1:]]
    return " ".join(line for line in lines if "() at " not in line) or f"error {error.ierr}"


def _first_cause(error: BaseException) -> BaseException:
    while isinstance(error, PETSc.Error) and error.__cause__:
        error = error.__cause__
    return error
