"""The temperature over a 2D mesh, or over a section through a 3D one."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from tubular.arrays import Floats, Integers
from tubular.meshing.shapes import SHAPES
from tubular.meshing.slicing import slice_simplices
from tubular.report.drawing import Plot, finish
from tubular.results.hdf5 import StoredFile
from tubular.results.result import Result

_WIDEST_TRUE_SHAPE = 8
_CHUNK = 2**16


def field_plot(result: Result, index: int, title: str) -> Plot:
    """Return the temperature of one stored time or state."""
    dimension = result.summary["dimension"]
    with StoredFile(Path(f"{result.folder}/fields.h5")) as file:
        points, cells, values = (
            file.mapped(name) for name in ("mesh/points", "mesh/cells", f"fields/T/{index}")
        )
    [shape] = (
        each
        for each in SHAPES.values()
        if (each.dimension, len(each.vertices)) == (dimension, cells.shape[1])
    )
    labels, note = ["x (m)", "radius (m)"], ""
    if dimension == 3:
        normal = _viewing_direction(points)
        labels = [f"{name} (m)" for name in "xyz".replace("xyz"[normal], "")]
        middle = (points[:, normal].min() + points[:, normal].max()) / 2
        note = f"The section at {'xyz'[normal]} = {round(middle, 6) + 0:g} m. "
        cells = np.concatenate([*_crossed(points[:, normal], cells, middle)])
    simplices = cells[:, shape.file_order][:, shape.simplices].reshape(-1, dimension + 1)
    if dimension == 3:
        points, simplices, values = _section(points, simplices, values, normal, middle)
    if np.ptp(points[:, 1]) > np.ptp(points[:, 0]) and dimension == 3:
        points, labels = points[:, ::-1], labels[::-1]

    axes = Figure(figsize=(10.4, 3.3), layout="constrained").add_subplot()
    colours = axes.tripcolor(
        Triangulation(points[:, 0], points[:, 1], simplices),
        values,
        shading="gouraud",
        cmap="inferno",
    )
    axes.figure.colorbar(colours, label="T (K)")
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.margins(0)
    if np.ptp(points[:, 0]) < _WIDEST_TRUE_SHAPE * np.ptp(points[:, 1]):
        axes.set_aspect("equal")
    else:
        note += "The width is drawn larger than it is."
    return finish(axes, title, note)._replace(wide=True)


def _viewing_direction(points: Floats) -> int:
    """Return the coordinate in which the mesh is thinnest, or the last of equals."""
    extents = np.ptp(points, axis=0)
    return int(np.flatnonzero(extents < 1.05 * extents.min())[-1])


def _crossed(heights: Floats, cells: Integers, level: float) -> Iterator[Integers]:
    """Yield the cells that a level cuts, part by part, so that the whole is never in memory."""
    for start in range(0, len(cells), _CHUNK):
        below = heights[cells[start : start + _CHUNK]] <= level
        yield cells[start : start + _CHUNK][below.any(axis=1) & ~below.all(axis=1)]


def _section(
    points: Floats, simplices: Integers, values: Floats, normal: int, level: float
) -> tuple[Floats, Integers, Floats]:
    cut, corners = slice_simplices(points[simplices, normal], level)
    nodes = simplices[cut]
    table = np.dstack([np.delete(points[nodes], normal, axis=2), values[nodes]])
    vertices = (corners @ table).reshape(-1, 3)
    return vertices[:, :2], np.arange(len(vertices)).reshape(-1, 3), vertices[:, 2]
