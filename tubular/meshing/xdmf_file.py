"""Reads XDMF. meshio reads its arrays, but not the further grids in which DOLFINx keeps tags."""

import dataclasses
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from meshio._common import num_nodes_per_cell
from meshio.xdmf.common import xdmf_idx_to_meshio_type, xdmf_to_meshio_type
from meshio.xdmf.main import XdmfReader

from tubular.arrays import Integers
from tubular.meshing.content import Block, Group, MeshError, MeshFile, block_of, unknown_elements
from tubular.meshing.tags import tagged_groups

_KINDS = {name.lower(): kind for name, kind in xdmf_to_meshio_type.items()}


def read_xdmf(path: Path) -> MeshFile:
    """Return the file's content: of a series in time, the first mesh."""
    root = ElementTree.parse(path).getroot()
    reader = XdmfReader(path)

    def read(holder: Element) -> np.ndarray:
        if (item := holder.find("DataItem")) is None:
            raise MeshError("it is a structured grid; export it as an unstructured one")
        item.attrib.setdefault("Format", "XML")
        return reader._read_data_item(item, root)

    for series in root.findall(".//Grid[@CollectionType='Temporal']"):
        for later in series.findall("Grid")[1:]:
            series.remove(later)
    geometries = [read(each) for each in root.iter("Geometry")]
    if not geometries:
        raise MeshError("it has no points; DOLFINx must write the mesh and its tags into one file")
    if not all(np.array_equal(each, geometries[0]) for each in geometries):
        raise MeshError("it holds several meshes; write only the tube's, with its tags")

    blocks: list[Block] = []
    groups: list[tuple[str, list[Group]]] = []
    for grid in root.iter("Grid"):
        if (topology := grid.find("Topology")) is None:
            continue
        own = _blocks(topology, read(topology))
        ends = np.cumsum([len(block.nodes) for block in own])[:-1]
        arrays = {
            each.get("Name", ""): np.split(read(each), ends)
            for each in grid.findall("Attribute[@Center='Cell']")
        }
        text = grid.findtext("Information", "").strip()
        known = reader.read_information(text) if text.startswith("<") else {}
        names = {(int(dimension), int(number)): name for name, (number, dimension) in known.items()}
        blocks += own
        groups.append((grid.get("Name", ""), tagged_groups(own, arrays, names)))
    return MeshFile(geometries[0], blocks, _told_apart(groups))


def _blocks(topology: Element, nodes: Integers) -> list[Block]:
    name = topology.get("TopologyType") or topology.get("Type", "")
    if name.lower() == "mixed":
        return _mixed_blocks(nodes.ravel().tolist())
    if (kind := _KINDS.get(name.lower())) is None:
        raise unknown_elements(name)
    return [block_of(kind, nodes.reshape(-1, num_nodes_per_cell[kind]))]


def _mixed_blocks(numbers: list[int]) -> list[Block]:
    """Unpack a list that has each element's type, and then its nodes."""
    runs: list[tuple[str, list[list[int]]]] = []
    position = 0
    while position < len(numbers):
        if (kind := xdmf_idx_to_meshio_type.get(numbers[position])) is None:
            raise unknown_elements(numbers[position])
        # Points and lines also say how many nodes they have.
        start = position + (2 if kind in ("vertex", "line") else 1)
        position = start + num_nodes_per_cell[kind]
        if not runs or runs[-1][0] != kind:
            runs.append((kind, []))
        runs[-1][1].append(numbers[start:position])
    return [block_of(kind, np.array(rows)) for kind, rows in runs]


def _told_apart(grids: list[tuple[str, list[Group]]]) -> list[Group]:
    """Return all groups. Where several grids tag one dimension, name the groups after them."""
    taggers = Counter(each for _, groups in grids for each in {group.dimension for group in groups})
    result = []
    for grid, groups in grids:
        for group in groups:
            name = group.name
            if taggers[group.dimension] > 1:
                name = grid if len(groups) == 1 else f"{grid}:{group.number}"
            result.append(dataclasses.replace(group, name=name))
    return result
