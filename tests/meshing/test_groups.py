"""Groups of real files: each keeps its role, or its loss is reported."""

import meshio
import numpy as np
import pytest
from pytest import approx

import tubular
from tests.helpers import example
from tests.meshing.files import tube_file, write
from tests.meshing.sample_cases import danckwerts, heated_share, outlet, renamed, sample, warnings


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


def test_numbers_of_the_cells_themselves_are_no_groups(tmp_path):
    mesh = tube_file("triangle", None)
    mesh.cell_data["id"] = [np.arange(len(mesh.cells[0]))]
    assert not warnings(sample(write(mesh, tmp_path / "tube.vtu", "vtu")))
