"""Files as other programs write them: each keeps its groups, or is refused with the reason."""

import shutil
import sys

import meshio
import numpy as np
import pytest
from pytest import approx

import tubular
from tests.meshing.sample_cases import (
    NUMBERS,
    SAMPLES,
    WHOLE_WALL,
    danckwerts,
    heated_share,
    outlet,
    sample,
    warnings,
)


@pytest.mark.parametrize(
    ("file", "roles", "expected"),
    [
        ("dolfinx-tags.xdmf", None, approx(317.03, abs=0.03)),
        ("dolfinx-tags.xdmf", {"inlet": 1, "outlet": 2}, approx(317.03, abs=0.03)),
        # This tube is 8 times thinner, so that a section has one temperature.
        ("dolfinx-tri.xdmf", None, approx(350 - 50 * danckwerts(1, 8 * WHOLE_WALL), abs=0.1)),
    ],
)
def test_dolfinx_files_are_read(file, roles, expected):
    temperature, concentration, warned = outlet(sample(file, boundaries=roles, degree=1))
    assert temperature == expected
    assert concentration == approx(1000 * danckwerts(1, 2), abs=0.2)
    assert not warned


def test_dolfinx_tags_pick_the_fluid_and_the_wall(tmp_path):
    import dolfinx
    from mpi4py import MPI

    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [[0, 0], [1, 0.15]], [10, 3])
    mesh.topology.create_connectivity(1, 2)

    def tags(name, dimension, places):
        found = [dolfinx.mesh.locate_entities(mesh, dimension, each) for each in places.values()]
        values = np.repeat(list(places), [len(each) for each in found]).astype(np.int32)
        order = np.concatenate(found).argsort()
        made = dolfinx.mesh.meshtags(mesh, dimension, np.concatenate(found)[order], values[order])
        made.name = name
        return made

    facets = {
        0: lambda x: x[0] < 1e-9,
        -5: lambda x: x[0] > 1 - 1e-9,
        5: lambda x: np.isclose(x[1], 0.1) & (x[0] < 0.31),
    }
    cells = {7: lambda x: x[1] < 0.11, 8: lambda x: x[1] > 0.09}
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, tmp_path / "tube.xdmf", "w") as file:
        file.write_mesh(mesh)
        file.write_meshtags(tags("cells", 2, cells), mesh.geometry)
        file.write_meshtags(tags("facets", 1, facets), mesh.geometry)
    roles = {"inlet": 0, "outlet": -5, "wall": 5}
    case = sample(tmp_path / "tube.xdmf", domain=7, boundaries=roles)
    assert heated_share(case) == approx(0.3)
    assert not warnings(case)


@pytest.mark.parametrize(
    "file", ["mixed-save-all.msh", "mixed-partitions.msh", "mixed.inp", "mixed.med", "mixed.bdf"]
)
def test_gmsh_exports_keep_their_groups(file):
    if file.endswith(".bdf"):
        assert "groups (1, 2, 3) have no names" in warnings(sample(file))
    case = sample(file, {"mesh.boundaries": NUMBERS if file.endswith(".bdf") else None})
    assert heated_share(case) == approx(0.5)
    assert not warnings(case)


def merged(mesh):
    """Return a mesh with one block of each kind, as MED and VTK need."""
    tags = mesh.cell_data_dict["gmsh:physical"]
    data = {"gmsh:physical": list(tags.values())}
    return meshio.Mesh(mesh.points, mesh.cells_dict, cell_data=data)


@pytest.mark.parametrize("suffix", ["med", "vtk", "vtu", "xdmf"])
def test_signed_numbers_survive_meshio(suffix, tmp_path):
    path = tmp_path / f"tube.{suffix}"
    merged(meshio.gmsh.read(SAMPLES / "signed-gmsh-group.msh")).write(path)
    case = sample(path, boundaries=NUMBERS)
    assert heated_share(case) == approx(1)
    assert not warnings(case)
    merged(meshio.gmsh.read(SAMPLES / "unused-groups.msh")).write(path)
    assert "group 4 has no role" in warnings(case)
    assert "(1, 2, 3, 4) have no names and no roles" in warnings(sample(path))


@pytest.mark.parametrize(
    ("file", "suffix", "words"),
    [
        ("signed-gmsh-group.msh", "inp", "10 of the mesh's facets lost their group"),
        ("unused-groups.msh", "bdf", "a conversion has lost the groups"),
    ],
)
def test_what_meshio_loses_is_reported(file, suffix, words, tmp_path):
    meshio.gmsh.read(SAMPLES / file).write(tmp_path / f"tube.{suffix}")
    assert words in warnings(sample(tmp_path / f"tube.{suffix}"))


@pytest.mark.parametrize("suffix", ["inp", "vtu"])
def test_a_set_that_spans_blocks_stays_whole(suffix, tmp_path):
    mesh = meshio.gmsh.read(SAMPLES / "unused-groups.msh")
    numbers = {"inlet": [1], "outlet": [2], "wall": [3, 4], "fluid": [9]}
    sets = {
        name: [np.flatnonzero(np.isin(tags, own)) for tags in mesh.cell_data["gmsh:physical"]]
        for name, own in numbers.items()
    }
    meshio.Mesh(mesh.points, mesh.cells, cell_sets=sets).write(tmp_path / f"tube.{suffix}")
    case = sample(tmp_path / f"tube.{suffix}")
    assert heated_share(case) == approx(1)
    assert not warnings(case)


ABAQUS = """*Part, name=Tube
*Node
10, 0, 0
20, 0.25, 0
30, 1, 0
40, 0, 0.1
50, 0.25, 0.1
60, 1, 0.1
*Element, type=DC2D4
1, 10, 20, 50, 40
** A comment
2, 20, 30, 60, 50
*End Part
*Instance, name=Tube-1, part=Tube
*End Instance
*Elset, elset=_Wall_S3, internal, instance=Tube-1, generate
2, 2, 1
*Surface, type=ELEMENT, name=Wall
_WALL_S3, S3
*Surface, name=Inlet
Tube-1.1, S4
*Nset, nset=Outlet, instance=Tube-1
30, 60,
"""


def test_abaqus_surfaces_and_node_sets_are_groups(tmp_path):
    (tmp_path / "part.inp").write_text(ABAQUS)
    (tmp_path / "tube.inp").write_text("*Heading\n*Include, input=part.inp\n")
    case = sample(tmp_path / "tube.inp")
    assert heated_share(case) == approx(0.75)
    assert not warnings(case)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("moved.inp", ABAQUS.replace("*End Instance", "0, 1, 0"), r"\*INSTANCE"),
        ("parts.inp", ABAQUS * 2, "several parts"),
        ("spring.inp", ABAQUS.replace("DC2D4", "SPRINGA"), "type SPRINGA"),
        ("cut.bdf", "BEGIN BULK\n", "truncated"),
        ("tube.geo", "Point(1) = {0, 0, 0};", "a geometry, not a mesh"),
        ("tube.xyz", "0 0 0", "format is not known"),
        ("tube.exo", "CDF", "needs the package netCDF4"),
    ],
    ids=lambda value: value[:10],
)
def test_a_file_that_is_not_read_gets_the_real_reason(name, text, words, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    (tmp_path / name).write_text(text)
    with pytest.raises(tubular.InputError, match=words):
        tubular.check(sample(tmp_path / name))


def test_a_missing_hdf5_file_is_named(tmp_path):
    path = shutil.copy(SAMPLES / "dolfinx-tags.xdmf", tmp_path)
    with pytest.raises(tubular.InputError, match=r"dx_tags\.h5, which is missing"):
        tubular.check(sample(path))
