"""Prints the least version of each dependency in `pyproject.toml`, as pip's constraints."""

import re
import tomllib
from pathlib import Path


def minimums() -> list[str]:
    """Return a pin for each dependency, and for the extra that reads mechanisms."""
    text = (Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    pins = []
    for requirement in project["dependencies"] + project["optional-dependencies"]["cantera"]:
        if not (match := re.match(r"([\w.-]+)>=([\w.]+)", requirement)):
            raise SystemExit(f"pyproject.toml: {requirement} has no least version; add one with >=")
        pins.append(f"{match[1]}=={match[2]}")
    return pins


if __name__ == "__main__":
    print("\n".join(minimums()))
