"""Pint's answers, kept on disk, since loading Pint takes longer than most runs."""

import functools
import hashlib
import json
import math
import uuid
from contextlib import suppress
from typing import Any, NamedTuple

from tubular.cache import cache_file
from tubular.case.spelling import DEFINITIONS
from tubular.version import __version__

_FORMAT = 2
# Any other name with no dimension is an angle, a count or a constant, and hides a factor.
_RATIOS = {"percent", "permille", "ppm", "dimensionless"}


class Measure(NamedTuple):
    """A unit in SI: x of it is `factor * x + offset`. The dimension is a power by base quantity."""

    factor: float
    offset: float
    dimension: dict[str, float]


@functools.lru_cache(maxsize=1024)
def measure(expression: str) -> Measure | None:
    """Return a product of powers of Pint's names in SI, or None if it is no unit."""
    key = (_FORMAT, __version__, DEFINITIONS, expression)
    # A RuntimeError says that there is no home folder.
    with suppress(OSError, ValueError, RuntimeError):
        checksum, _, entry = cache_file(key, ".unit").read_text(encoding="ascii").partition(" ")
        if checksum == _checksum(key, entry):
            fields = json.loads(entry)
            return Measure(*fields) if fields else None
    answer = _ask_pint(expression)
    with suppress(OSError, RuntimeError):
        _store(key, json.dumps(answer))
    return answer


def _checksum(key: object, entry: str) -> str:
    return hashlib.sha256(repr((key, entry)).encode()).hexdigest()


def _store(key: object, entry: str) -> None:
    path = cache_file(key, ".unit")
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        partial.write_text(f"{_checksum(key, entry)} {entry}", encoding="ascii")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _ask_pint(expression: str) -> Measure | None:
    registry = _registry()
    try:
        unit = registry.parse_units(expression)
        zero = registry.Quantity(0.0, unit)
        one = registry.Quantity(1.0, unit)
        factor = float((one - zero).to_base_units().magnitude)
        offset = float(zero.to_base_units().magnitude)
        names = {name for name, _ in one.unit_items()} - _RATIOS
        if any(_hides_a_factor(name) for name in names) or not 0 < factor < math.inf:
            return None
        return Measure(factor, offset, dict(unit.dimensionality))
    except Exception:  # Pint's errors share no base, and some are Python's own.
        return None


def _hides_a_factor(name: str) -> bool:
    root = _registry().Quantity(1.0, name).to_root_units()
    return root.dimensionless or any(base == "radian" for base, _ in root.unit_items())


@functools.cache
def _registry() -> Any:
    import pint  # It takes most of a second, which a case in plain SI need not pay.

    registry: Any = pint.UnitRegistry()
    for definition in DEFINITIONS:
        registry.define(definition)
    return registry
