"""Reads Abaqus' input files. meshio knows no surfaces, and drops parts of sets without a word."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tubular.arrays import Floats, Integers
from tubular.meshing.content import (
    Block,
    MeshError,
    MeshFile,
    named_groups,
    positions_of,
    unknown_elements,
)

_SOLIDS = {
    "tetra": (4, 10),
    "pyramid": (5, 13, 14),
    "wedge": (6, 15, 18),
    "hexahedron": (8, 20, 27),
}
_SURFACES = {"triangle": (3, 6), "quad": (4, 8, 9)}
_LINES = {"line": (2, 3)}
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM", "INSTANCE")
_DEEPEST_INCLUDE = 8


class _Elements(NamedTuple):
    """A block, with the file's label of each of its elements."""

    labels: Integers
    block: Block


@dataclass(frozen=True)
class _Card:
    """A keyword with its options, and the fields of each line below it."""

    keyword: str
    options: dict[str, str]
    rows: list[list[str]] = field(default_factory=list)

    @property
    def fields(self) -> list[str]:
        return [each for row in self.rows for each in row]


class _Sets:
    """Sets of nodes or of elements. Names have any letter case, and a repeated one adds."""

    def __init__(self) -> None:
        self.labels: dict[str, list[int]] = {}
        self._spellings: dict[str, str] = {}

    def add(self, name: str, labels: list[int]) -> None:
        spelling = self._spellings.setdefault(name.casefold(), name)
        self.labels.setdefault(spelling, []).extend(labels)

    def add_card(self, card: _Card) -> None:
        name = card.options[card.keyword]
        if "GENERATE" in card.options:
            for first, last, *step in (map(int, row) for row in card.rows):
                self.add(name, list(range(first, last + 1, *step)))
        elif not name.startswith("gmsh:"):
            self.add(name, [label for entry in card.fields for label in self.resolve(entry)])

    def resolve(self, entry: str) -> list[int]:
        """Return the labels that a number or a set's name stands for, after any instance's."""
        for name in (entry, entry.partition(".")[2]):
            if name.isdecimal():
                return [int(name)]
            if name.casefold() in self._spellings:
                return self.labels[self._spellings[name.casefold()]]
        raise MeshError(f'it refers to a set "{entry}" that it does not define; export it again')


def read_abaqus(path: Path) -> MeshFile:
    """Return the file's content."""
    cards = _cards(path)
    node_sets = _Sets()
    element_sets = _Sets()
    node_labels, points = _nodes([card for card in cards if card.keyword == "NODE"])
    elements: list[_Elements] = []
    for card in cards:
        if card.keyword == "ELEMENT" and card.rows:
            listed = _elements(card, node_labels, points)
            elements.append(listed)
            if "ELSET" in card.options:
                element_sets.add(card.options["ELSET"], listed.labels.tolist())
        elif card.keyword == "ELSET":
            element_sets.add_card(card)
        elif card.keyword == "NSET":
            node_sets.add_card(card)
        elif card.keyword in _GENERATORS and card.rows:
            raise MeshError(
                f"it places nodes or elements by *{card.keyword}, which is not read; "
                "write the input file without parts and assemblies, with every node listed"
            )

    parts = [
        (name, block)
        for name, found in element_sets.labels.items()
        for block in _members(elements, found)
    ]
    for card in (card for card in cards if card.keyword == "SURFACE"):
        name = card.options["NAME"]
        if card.options.get("TYPE", "").upper() == "NODE":
            node_sets.add(name, [each for row in card.rows for each in node_sets.resolve(row[0])])
        else:
            parts += [(name, block) for block in _surface(card, elements, element_sets)]
    return MeshFile(
        points,
        [each.block for each in elements],
        named_groups(parts),
        {
            name: positions_of(node_labels, np.array(found))
            for name, found in node_sets.labels.items()
        },
        # meshio leaves this set when it converts Gmsh 4.1, and loses what is reversed or unnamed.
        facets_had_groups=any(card.options.get("ELSET", "").startswith("gmsh:") for card in cards),
    )


def _cards(path: Path) -> list[_Card]:
    cards = [_Card("", {})]
    for line in _lines(path):
        if line.startswith("*"):
            keyword, *options = line[1:].split(",")
            pairs = (option.partition("=") for option in options)
            values = {key.strip().upper(): value.strip(' "') for key, _, value in pairs}
            cards.append(_Card(keyword.strip().upper(), values))
        elif row := [each.strip(' \t"') for each in line.split(",") if each.strip()]:
            cards[-1].rows.append(row)
    return cards


def _lines(path: Path, depth: int = 0) -> Iterator[str]:
    if depth > _DEEPEST_INCLUDE:
        raise MeshError(f"{path.name} includes itself; remove that *INCLUDE")
    for line in map(str.strip, path.read_text(encoding="utf-8-sig", errors="replace").splitlines()):
        if included := re.match(r'\*INCLUDE\s*,\s*INPUT\s*=\s*"?([^"]+)', line, re.IGNORECASE):
            yield from _lines(path.parent / included[1], depth + 1)
        elif not line.startswith("**"):
            yield line


def _nodes(cards: list[_Card]) -> tuple[Integers, Floats]:
    rows = [[*row, "0", "0"][:4] for card in cards for row in card.rows]
    if not rows:
        raise MeshError("it has no *NODE lines, so it is no Abaqus mesh")
    table = np.array(rows, dtype=float)
    labels = table[:, 0].astype(np.int64)
    if len(np.unique(labels)) < len(labels):
        raise MeshError(
            "it has several parts that number their nodes alike; merge them, or write the input "
            "file without parts and assemblies"
        )
    return labels, table[:, 1:]


def _elements(card: _Card, node_labels: Integers, points: Floats) -> _Elements:
    name = card.options["TYPE"].upper()
    count = len(card.rows[0]) - 1
    kinds: Mapping[str, tuple[int, ...]] = {}
    if solid := re.search(r"C3D(\d+)", name):
        kinds = _SOLIDS
        count = int(solid[1])  # Its nodes may take several lines.
    elif re.match(r"T[23]D|B[23]|R2D|RAX|DC1D", name):
        kinds = _LINES
    elif re.match(r"CP[SE]|D?CAX|[DAF]C2D|D?S\d|STRI|(M|R|SFM)3D", name):
        kinds = _SURFACES
    kind = next((kind for kind, counts in kinds.items() if count in counts), None)
    if kind is None:
        raise unknown_elements(name)
    if len(card.fields) % (count + 1):
        raise MeshError(f"its list of {name} elements is truncated; export it again")
    table = np.array(card.fields, dtype=np.int64).reshape(-1, count + 1)
    nodes = positions_of(node_labels, table[:, 1:])
    if kind == "line" and count == 3:
        # Abaqus has the middle node second, and meshio writes it last.
        first, second, third = points[nodes[0]]
        if np.linalg.norm(third - first) > np.linalg.norm(second - first):
            nodes = nodes[:, [0, 2, 1]]
    return _Elements(table[:, 0], Block(kind, nodes))


def _members(elements: list[_Elements], labels: list[int]) -> list[Block]:
    wanted = np.array(labels)
    parts = [each.block.part(np.isin(each.labels, wanted)) for each in elements]
    return [block for block in parts if len(block.nodes)]


def _surface(card: _Card, elements: list[_Elements], element_sets: _Sets) -> list[Block]:
    sides = _Sets()
    for entry, *side in card.rows:
        sides.add("".join(side).upper(), element_sets.resolve(entry))
    return [
        _side(block, side)
        for side, labels in sides.labels.items()
        for block in _members(elements, labels)
    ]


def _side(block: Block, name: str) -> Block:
    """Return a numbered face of each element. A shell's sides are the shell itself."""
    if name in ("SPOS", "SNEG"):
        return block
    faces = {f"S{number}": face for number, face in enumerate(block.faces, start=1)}
    if name not in faces:
        raise MeshError("a *SURFACE does not say which face of its elements it is; add S1 to S6")
    return faces[name]
