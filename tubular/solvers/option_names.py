"""Tells PETSc's options from misspellings, and refuses those that could not do what they say.

PETSc keeps no list of its options, and only knows which ones a run has happened to read. But each
name is a string in its libraries.
"""

import ctypes
import difflib
import functools
import re
from collections.abc import Iterable
from pathlib import Path

from petsc4py import PETSc
from slepc4py import SLEPc

from tubular.errors import InputError

_PREFIXES = re.compile(
    r"((arclength|axial|checked|coupled|fallback|pressure|redundant|telescope|ksp|npc|esteig|up"
    r"|pc_gamg_esteig|mg_coarse|mg_fine|mg_levels|sub|fieldsplit|fieldsplit_[a-z0-9]+|\d+)_)*"
)
_READ_HERE = {"ts_time_step", "ts_dt"}
"""PETSc has renamed the one to the other. Both work, with any version."""
_TRANSFORMED = "the eigenvalue solver is given a transform of the Jacobian, and the choice is fixed"
_REFUSED = {
    r"st_.*": "the spectral transforms are not SLEPc's; -ksp and -pc options reach their solves",
    r"eps_(?!(monitor|view|conv|error|krylovschur)|(ncv|mpd|nev|tol|max_it|type)$).*": _TRANSFORMED,
    r"(mat|vec)_type": "the solver decides the format",
    r"snes_ksp_ew.*": "the linear tolerance is fixed; set it with -ksp_rtol",
    r"ksp_initial_guess_nonzero|ksp_diagonal_scale": "the solvers reuse their vectors and matrices",
}


def check_option_names(names: Iterable[str]) -> list[str]:
    """Return a warning for each option whose prefix may be misspelt.

    Raises:
        InputError: If PETSc has no such option, or it cannot mean here what the manual says.
    """
    warnings = []
    for name in (each.lstrip("-").lower() for each in names):
        for pattern, reason in _REFUSED.items():
            if re.fullmatch(pattern, name):
                raise InputError(f"PETSc's option -{name} cannot be used: {reason}")
        starts = [0, *(match.end() for match in re.finditer("_", name))]
        prefixes = [name[:start] for start in starts if _is_known(name[start:], whole=not start)]
        if not prefixes:
            close = difflib.get_close_matches(name, _known_names(), n=1, cutoff=0.7)
            hint = f"; did you mean -{close[0]}?" if close else ""
            raise InputError(f"PETSc has no option -{name}{hint}")
        if not any(_PREFIXES.fullmatch(prefix) for prefix in prefixes):
            warnings.append(
                f'PETSc\'s option -{name} may do nothing: no solver is known as "{prefixes[0]}".'
            )
    return warnings


def check_command_line(arguments: list[str]) -> list[str]:
    """Check the words that PETSc was started with, and the options of any file that they name."""
    may_be_value = False
    for word in arguments:
        is_name = bool(re.fullmatch(r"-(?!inf(inity)?$)[a-z]\w*", word, re.IGNORECASE))
        if not is_name and (word.startswith("--") or not may_be_value):
            raise InputError(
                f'"{word}" is not an option of PETSc. After --, write each as -name or -name value'
            )
        may_be_value = is_name
    return check_option_names(PETSc.Options().getAll())


def _is_known(name: str, *, whole: bool) -> bool:
    # With a prefix, a single word would match too much.
    if not whole and "_" not in name:
        return False
    known = _known_names()
    return name in known or re.sub(r"\d+", "%d", name) in known


@functools.cache
def _known_names() -> frozenset[str]:
    classes = ("Vec", "Mat", "DM", "KSP", "SNES", "TS", "Tao")
    files = {_library(PETSc.__file__, f"{name}Create") for name in classes}
    files |= {_library(PETSc.__file__, "PetscInitialize"), _library(SLEPc.__file__, "EPSCreate")}
    found = (re.findall(rb"-([A-Za-z][\w%]*)\0", file.read_bytes()) for file in files)
    return frozenset({name.decode().lower() for names in found for name in names} | _READ_HERE)


class _SymbolInfo(ctypes.Structure):
    _fields_ = (
        ("file", ctypes.c_char_p),
        ("base", ctypes.c_void_p),
        ("symbol", ctypes.c_char_p),
        ("address", ctypes.c_void_p),
    )


def _library(module_file: str, function: str) -> Path:
    """Return the file in which an extension module finds a C function."""
    info = _SymbolInfo()
    ctypes.CDLL(None).dladdr(ctypes.CDLL(module_file)[function], ctypes.byref(info))
    return Path(info.file.decode())
