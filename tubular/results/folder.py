"""Claims a result folder, and sets earlier results aside without losing any that matter.

They go to FOLDER.previous. What was there goes on to FOLDER.previous-VERB, or if it had not
finished to FOLDER.previous-unfinished. A finished result is deleted only once there is a newer
one of its verb, and another study has finished since.
"""

import fcntl
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from tubular.errors import InputError, log_notice
from tubular.results.files import replace_file, writing
from tubular.results.summary import NAME as SUMMARY
from tubular.results.summary import read_summary

RESULT_FILES = frozenset(
    {
        SUMMARY,
        "case.toml",
        "history.csv",
        "profile.csv",
        "convergence.csv",
        "branch.csv",
        "linear.npz",
        "fit.csv",
        "curves.csv",
        "fitted.toml",
        "best.toml",
        "heat_curves.csv",
        "assumptions.csv",
        "fields.xdmf",
        "fields.h5",
        "report.html",
        "checkpoint.h5",
    }
)
_WITHOUT_NUMBERS = frozenset({SUMMARY, "case.toml", "report.html"})
_LITTER = frozenset({".DS_Store", "Thumbs.db", *(f".{name}.partial" for name in RESULT_FILES)})
_UNFINISHED = "unfinished"


class _Move(NamedTuple):
    """Where a folder's results go, if they are worth keeping.

    Attributes:
        given_up: A folder whose results are deleted first. Unless it is the destination itself, it
            then takes those of the destination.
    """

    destination: Path | None
    given_up: Path | None = None


class Claim:
    """One process's hold on a folder that is empty or holds only earlier results.

    The lock ends with the process, so a killed run leaves none behind.

    Args:
        shared: Whether the user's own files may lie beside the results. They stay where they are.

    Raises:
        InputError: If the folder cannot be written, has other contents, or is in use.
    """

    def __init__(self, folder: Path, *, shared: bool = False) -> None:
        self._folder = folder
        self._created = not os.path.lexists(folder)
        whole = folder.resolve()
        self._previous = whole.parent / f"{whole.name}.previous"
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(folder, os.O_RDONLY)
        try:
            self._take_lock()
            if _results_in(folder, shared=shared) and not shared:
                self._move()  # What it would refuse later is refused now.
        except InputError:
            os.close(self._lock)
            raise

    def clear(self) -> None:
        """Move earlier results aside. Their summary stays too, until the new one replaces it."""
        names = _results_in(self._folder, shared=True)
        if not names:
            return
        names.remove(SUMMARY)
        destination, given_up = self._move()
        if destination is None:
            with writing(self._folder):
                for name in names:
                    (self._folder / name).unlink()
            return
        with writing(destination):
            if given_up:
                _delete(given_up)
            if given_up and given_up != destination:
                destination.rename(given_up)
                log_notice(f"Moved the results in {_shown(destination)} to {_shown(given_up)}.")
            destination.mkdir(exist_ok=True)
            replace_file(destination / SUMMARY, _summary_bytes(self._folder))
            for name in names:
                shutil.move(self._folder / name, destination / name)
        log_notice(f"Moved the earlier results in {self._folder} to {_shown(destination)}.")

    def tidy(self) -> None:
        """After a finished study, delete the results that FOLDER.previous has outdated."""
        # What cannot be deleted is only kept for longer.
        with suppress(InputError, OSError):
            if (kind := _kind(self._previous)) != _UNFINISHED:
                _delete(self._place_of(kind))

    def release(self) -> None:
        """Give the folder up, and remove it if it was made for nothing."""
        os.close(self._lock)
        if self._created:
            with suppress(OSError):
                self._folder.rmdir()

    def _move(self) -> _Move:
        """Plan the move, and refuse it if a user's files lie in its way."""
        kind = _kind(self._folder)
        for place in (self._previous, self._place_of(kind)):
            if _summary_bytes(place) == _summary_bytes(self._folder):
                return _Move(place)  # A kill has cut this move short.
        if kind == _UNFINISHED and set(_results_in(self._folder, shared=True)) <= _WITHOUT_NUMBERS:
            return _Move(None)
        if not _results_in(self._previous):
            return _Move(self._previous)
        older = _kind(self._previous)
        if kind == _UNFINISHED:
            given_up = self._previous if older == _UNFINISHED else self._place_of(kind)
            destination = given_up
        else:
            given_up = self._place_of(older)
            destination = self._previous
        _results_in(given_up)  # It refuses a folder that holds anything else.
        return _Move(destination, given_up)

    def _place_of(self, kind: str) -> Path:
        return self._previous.with_name(f"{self._previous.name}-{kind}")

    def _take_lock(self) -> None:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{self._folder}: another run is writing here; wait for it, or choose another "
                "folder with -o"
            ) from None
        except OSError:
            pass  # Some cluster file systems have no locks.


def _results_in(folder: Path, *, shared: bool = False) -> list[str]:
    """Return the result files, the case first and the summary last.

    Refuse a folder that holds anything else, or if it is `shared`, anything in their way.
    """
    with writing(folder):
        names = {entry.name for entry in folder.iterdir()} - _LITTER if folder.exists() else set()
    if shared:
        names &= RESULT_FILES
    foreign = names - RESULT_FILES if _has_summary(folder) else names
    if foreign:
        raise InputError(
            f"{folder}: this folder holds files that are not results, such as {min(foreign)}; "
            "move them, or choose another folder with -o"
        )
    return sorted(names, key=lambda name: (name == SUMMARY, name != "case.toml"))


def _kind(folder: Path) -> str:
    """Return the verb of a folder's results, if they are finished or go on from finished ones."""
    summary = read_summary(folder)
    finished = summary["status"] == "finished" or "finished_until" in summary
    return summary["verb"] if finished else _UNFINISHED


def _delete(folder: Path) -> None:
    if not folder.exists():
        return
    names = _results_in(folder)
    for name in [*_LITTER, *names]:
        (folder / name).unlink(missing_ok=True)
    folder.rmdir()
    if names:
        log_notice(f"Deleted the oldest results, in {_shown(folder)}.")


def _has_summary(folder: Path) -> bool:
    try:
        read_summary(folder)
    except InputError:
        return False
    return True


def _summary_bytes(folder: Path) -> bytes:
    with suppress(OSError):
        return (folder / SUMMARY).read_bytes()
    return b""


def _shown(folder: Path) -> Path:
    return folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
