"""Groups of real files: each keeps its role, or its loss is reported."""

import math
import shutil
import sys

import meshio
import numpy as np
import pytest
from pytest import approx

import tubular
from tests.helpers import ROOT, example
from tests.meshing.files import tube_file, write
from tubular.meshing.plan import plan_mesh

SAMPLES = ROOT / "tests/meshing/samples"
NUMBERS = {"inlet": 1, "outlet": 2, "wall": 3}
# h (2/R) (L/v) / (c cp), with all of the round wall heated.
WHOLE_WALL = 1000 * 20 * 100 / (55000 * 75)


def sample(file, changes=None, **mesh):
    table = {"file": str(SAMPLES / file), **mesh}
    return tubular.load_case(SAMPLES / "case.toml", {"mesh": table, **(changes or {})})


def heated_share(case):
    return tubular.check(case)["jacket_transfer_units"] / WHOLE_WALL


def warnings(case):
    return " ".join(plan_mesh(case)[1].warnings)


def outlet(case):
    result = tubular.steady(case)
    return result.profile["T"][-1], result.profile["c_A"][-1], " ".join(result.warnings)


def danckwerts(peclet, damkoehler):
    """Return the share of A that a first-order reaction leaves."""
    root = math.sqrt(1 + 4 * damkoehler / peclet)
    rising = (1 + root) ** 2 * math.exp(root * peclet / 2)
    falling = (1 - root) ** 2 * math.exp(-root * peclet / 2)
    return 4 * root * math.exp(peclet / 2) / (rising - falling)


def renamed(folder, file, old, new):
    (folder / file).write_text((SAMPLES / file).read_text().replace(old, new))
    return folder / file


def test_a_reversed_curve_stays_in_its_group():
    temperature, _, warned = outlet(sample("signed-gmsh-group.msh"))
    assert temperature == approx(317.03, abs=0.01)
    assert not warned


def test_groups_lost_to_save_all_are_refused_where_the_wall_matters():
    with pytest.raises(tubular.InputError, match=r'"wall" \(3\).*no facets.*SaveAll.*4\.1'):
        tubular.check(sample("saveall-22.msh"))
    assert "SaveAll" in warnings(sample("saveall-22.msh", {"jacket": None}))


@pytest.mark.parametrize("domain", ["Fluid", [4]])
def test_the_domain_picks_the_fluid(domain):
    case = sample("solid-as-fluid.msh", domain=domain)
    temperature, concentration, warned = outlet(case)
    assert concentration == approx(1000 * danckwerts(1, 2), abs=0.1)
    assert temperature == approx(317.03, abs=0.02)
    assert "wherever the fluid meets" in warned
    assert not warnings(case.changed({"jacket": None}))


def test_several_volumes_ask_for_a_domain():
    darcy = sample("solid-as-fluid.msh", {"tube.flow": "darcy"})
    assert all(word in warnings(darcy) for word in ('"steel"', "mesh.domain"))
    assert not warnings(darcy.changed({"mesh.domain": ["fluid", "steel"]}))
    with pytest.raises(tubular.InputError, match=r'"steel".*mesh\.domain'):
        tubular.check(sample("solid-as-fluid.msh"))
    with pytest.raises(tubular.InputError, match=r'"water".*"fluid" \(4\), "steel" \(5\)'):
        tubular.check(sample("solid-as-fluid.msh", domain="water"))
    with pytest.raises(tubular.InputError, match=r"mesh\.domain.*mesh\.file"):
        example("step", {"mesh.domain": "fluid"})


def test_a_group_with_no_role_is_named():
    temperature, _, warned = outlet(sample("unused-groups.msh"))
    assert temperature == approx(309.89, abs=0.01)
    assert '"wall_2" (4) has no role, so it passes no heat' in warned


@pytest.mark.parametrize(
    ("roles", "share"),
    [({"wall": ["wall", "wall_2"]}, 1), ({"insulated": 4}, 0.5), ({"wall": [-3, 4]}, 1)],
)
def test_a_role_ends_the_warning(roles, share):
    case = sample("unused-groups.msh", boundaries=roles)
    assert heated_share(case) == approx(share)
    assert not warnings(case)


def test_without_a_wall_group_a_plane_of_symmetry_is_not_heated(tmp_path):
    case = sample(renamed(tmp_path, "unused-groups.msh", '"wall"', '"Symmetry"'))
    assert heated_share(case) == approx(0.5)
    assert '"wall_2" (4) has no role, so it is taken as wall' in warnings(case)


def test_a_group_inside_the_fluid_is_named(tmp_path):
    mesh = tube_file("triangle", ("inlet", "outlet", "wall", "baffle"))
    mesh.cells.append(meshio.CellBlock("line", [[24, 25]]))
    mesh.cell_data = {key: [*tags, [14]] for key, tags in mesh.cell_data.items()}
    case = sample(write(mesh, tmp_path / "baffle.msh"))
    assert '"baffle" (14) has no role: it lies inside' in warnings(case)
    mesh.cell_data["gmsh:physical"][-1] = [13]
    write(mesh, tmp_path / "baffle.msh")
    assert 'part of the wall, group "wall" (13), lies inside' in warnings(case)


def test_an_s_bend_is_as_long_as_its_middle():
    case = sample("bent-length.msh", {"tube.length": 1.571, "tube.flow": "darcy"})
    # The facets of this coarse mesh have 7 % more wall for their volume than the round tube.
    assert heated_share(case) == approx(1.571, rel=0.08)
    _, concentration, warned = outlet(case)
    assert concentration == approx(1000 * danckwerts(1.571, 0.02 * 157.1), rel=0.02)
    assert not warned
    with pytest.raises(tubular.InputError, match=r"1\.\d+ m long, but tube.length is 4 m"):
        tubular.check(case.changed({"tube.length": 4}))


def test_an_annular_s_bend_is_as_long_as_it_is_drawn(tmp_path):
    mesh = tube_file("triangle", cells=40)
    mesh.points[:, 1] += 0.05 + np.clip(mesh.points[:, 0] - 0.25, 0, 0.5)
    length = 0.5 + math.hypot(0.5, 0.5)
    case = sample(write(mesh, tmp_path / "s.msh"), {"tube.length": length, "tube.flow": "darcy"})
    assert plan_mesh(case)[1].outline.axis is None


def test_numbers_of_the_cells_themselves_are_no_groups(tmp_path):
    mesh = tube_file("triangle", None)
    mesh.cell_data["id"] = [np.arange(len(mesh.cells[0]))]
    assert not warnings(sample(write(mesh, tmp_path / "tube.vtu", "vtu")))


@pytest.mark.parametrize("grouped", [True, False])
def test_ends_that_a_boundary_layer_left_uneven_serve_plug_flow(grouped, tmp_path):
    mesh = tube_file("tetrahedron", ("inlet", "outlet", "wall") if grouped else None)
    on_wall = np.hypot(*mesh.points[:, 1:].T) > 0.049
    mesh.points[on_wall, 0] += 3e-5 * np.random.default_rng(3).uniform(-1, 1, on_wall.sum())
    case = sample(write(mesh, tmp_path / "uneven.msh"))
    assert outlet(case)[1] == approx(1000 * danckwerts(1, 2), abs=0.5)
    assert plan_mesh(case)[1].outline.radius == approx(0.05, rel=1e-3)


def test_a_cone_is_not_taken_for_a_bend(tmp_path):
    mesh = tube_file("tetrahedron")
    mesh.points[:, 1:] *= 1 + mesh.points[:, :1] / 2
    case = sample(write(mesh, tmp_path / "cone.msh"), {"tube.length": 1.3, "tube.flow": "darcy"})
    with pytest.raises(tubular.InputError, match="it is 1 m long"):
        tubular.check(case)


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


def test_a_boundary_layer_of_every_kind_of_cell_gives_the_round_tube():
    temperature, concentration, warned = outlet(sample("layers.msh"))
    # Three flat facets to the quarter turn have 1/cos(15°) times the wall for their volume.
    flatter = {"jacket.wall_coefficient": 1000 / math.cos(math.pi / 12)}
    assert temperature == approx(outlet(sample("signed-gmsh-group.msh", flatter))[0], abs=0.05)
    assert concentration == approx(1000 * danckwerts(1, 2), abs=0.5)
    assert not warned


def test_flow_through_thin_warped_layers_is_conserved():
    # Gmsh's own boundary layer, 1 mm of hexahedra, on which multigrid finds no pressure.
    result = tubular.steady(sample("thin-layers.msh", {"reactions": None}))
    assert max(result.summary["balance"].values()) < 1e-9
    assert not result.warnings


@pytest.mark.parametrize("first", ["stabilisation", "stabilization"])
@pytest.mark.parametrize("second", ["stabilisation", "stabilization"])
def test_stabilisation_has_two_spellings(first, second, tmp_path):
    path = renamed(tmp_path, "case.toml", 'file = "tube.msh"', f'{first} = "upwind"')
    key = f"mesh.{second}"
    changes = {"tube.radius": 0.1}
    case = tubular.load_case(path, changes)
    assert case.to_dict()["mesh"] == {"stabilisation": "upwind"}
    assert case.changed({key: "none"}).mesh.stabilisation == "none"
    assert tubular.load_case(path, changes | {key: "none"}).mesh.stabilisation == "none"
    assert tubular.load_case(path, changes | {key: None}).mesh.stabilisation == "auto"
    with pytest.raises(tubular.InputError, match="give only one"):
        case.changed({"mesh": {"stabilisation": "none", "stabilization": "upwind"}})
