"""Changes to a case's tables: from `--set`, from `Case.changed`, and from `{changes}` tables."""

import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from tubular.case.keys import Key
from tubular.case.messages import Problem
from tubular.case.signals import SERIES_KEYS
from tubular.errors import InputError

CHANGE_TABLES: tuple[Key, ...] = (
    ("initial", "steady"),
    ("control", "target"),
    ("control", "model"),
    ("estimator", "initial"),
)
TUBE_ALTERNATIVES = (("radius", "diameter"), ("velocity", "flow_rate"))
"""Pairs of a tube's keys that say the same in two ways."""

_MESH_SPELLINGS = (("stabilisation", "stabilization"),)


def parse_assignment(text: str) -> tuple[str, Any]:
    """Return the key and the value of `KEY=VALUE`. The value is TOML, or else a plain string."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: expected KEY=VALUE, as in --set control.gain=0.2")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()


def leaves(changes: Mapping[str, Any], above: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Yield each key of a `{changes}` table with its value. A signal's table is one value."""
    for name, value in changes.items():
        if isinstance(value, Mapping) and value and not value.keys() <= set(SERIES_KEYS):
            yield from leaves(value, (*above, name))
        else:
            yield (*above, name), value


def get_value(tables: Any, key: Key) -> Any:
    """Return the value at a key, or None if there is none."""
    for part in key:
        if isinstance(tables, list | tuple):
            tables = {str(position): entry for position, entry in enumerate(tables)}
        tables = tables.get(part) if isinstance(tables, dict) else None
    return tables


def set_value(tables: dict[str, Any], key: Key, value: Any) -> None:
    """Set the value at a key, making tables on the way. None removes the key.

    Raises:
        Problem: If the key leads past the end of a list.
    """
    _drop_alternative(tables, key, value)
    holder: Any = tables
    for depth, part in enumerate(key, start=1):
        if isinstance(holder, list) and not (part.isdecimal() and int(part) < len(holder)):
            message = f"the list has {len(holder)} entries; pick one by its position, from 0"
            raise Problem(key[:depth], message)
        slot = int(part) if isinstance(holder, list) else part
        present = get_value(holder, (str(slot),))
        if value is None and present is None:
            return
        if depth < len(key):
            if not isinstance(present, dict | list):
                holder[slot] = {}
            holder = holder[slot]
        elif value is None:
            del holder[slot]
        else:
            holder[slot] = plain(value)


def plain(value: Any) -> Any:
    """Return a copy made of what TOML can hold: tuples and arrays become lists."""
    if type(value) in (float, str, int, bool):  # Most are, and the other tests are slow.
        return value
    if hasattr(value, "model_dump"):
        return plain(value.model_dump(exclude_none=True))
    if isinstance(value, Mapping):
        return {str(name): plain(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _drop_alternative(tables: dict[str, Any], key: Key, value: Any) -> None:
    """A new value replaces the other way of saying it. A key's removal takes either spelling."""
    pairs: tuple[tuple[str, str], ...]
    match key:
        case ("mesh" as table, name):
            pairs = _MESH_SPELLINGS
        case ("tube" as table, name) if value is not None:
            pairs = TUBE_ALTERNATIVES
        case _:
            return
    for first, second in pairs:
        if name in (first, second) and isinstance(tables.get(table), dict):
            tables[table].pop(second if name == first else first, None)
