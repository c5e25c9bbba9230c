"""Prints the least version of each dependency in `pyproject.toml`, as pip's constraints."""

import re
import tomllib

from tools.manual import ROOT


def minimums() -> list[str]:
    """Return a pin for each dependency, with those of the wheel and of mechanisms."""
    text = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    extras = project["optional-dependencies"]
    least = {}
    for requirement in project["dependencies"] + extras["cantera"] + extras["dolfinx"]:
        if not (match := re.match(r"([\w.-]+)>=([\w.]+)", requirement)):
            raise SystemExit(f"pyproject.toml: {requirement} has no least version; add one with >=")
        least[match[1]] = match[2]  # An extra may ask for more.
    del least["dolfinx-solver-real"]  # Its one release is a post-release, which == would miss.
    return [f"{name}=={version}" for name, version in least.items()]


if __name__ == "__main__":
    print("\n".join(minimums()))
