"""Axial and radial transport each act in their own direction."""

import meshio
import numpy as np
import pytest
from numpy.polynomial import legendre
from pytest import approx

import tubular
from tests.helpers import dilute, stored_fields
from verification.known_answers import danckwerts_profile

GAS_CONSTANT = 8.314462618
LENGTH = 2.0
RADIUS = 0.3
DISPERSIONS = {"dispersion": 0.05, "radial_dispersion": 3e-4}
CONDUCTIVITIES = {"conductivity": 2e5, "radial_conductivity": 4e3}


def value_and_slopes(points, nodal, x, radius):
    """Fit a polynomial in x and r^2 to a field. Return it, d/dx and d/dr on a grid."""

    def mapped(x, radius):
        return 2 * x / LENGTH - 1, 2 * (radius / RADIUS) ** 2 - 1

    basis = legendre.legvander2d(*mapped(points[:, 0], points[:, 1]), [14, 6])
    series = np.linalg.lstsq(basis, nodal, rcond=None)[0].reshape(15, 7)
    grid = mapped(x, radius)
    along = legendre.leggrid2d(*grid, legendre.legder(series, axis=0)) * 2 / LENGTH
    across = legendre.leggrid2d(*grid, legendre.legder(series, axis=1)) * 4 * radius / RADIUS**2
    return legendre.leggrid2d(*grid, series), along, across


def entropy_production(folder):
    """Return the totals of conduction and dispersion, from the stored axisymmetric fields."""
    points, fields = stored_fields(folder)
    roots, weights = legendre.leggauss(30)
    x = (roots + 1) * LENGTH / 2
    radius = (roots + 1) * RADIUS / 2
    volumes = np.outer(weights * LENGTH / 2, weights * RADIUS * np.pi * radius)

    temperature, along, across = value_and_slopes(points, fields["T"], x, radius)
    conduction = (2e5 * along**2 + 4e3 * across**2) / temperature**2
    dispersion = 0.0
    for name in ("c_A", "c_B"):  # Their sum is uniform, so grad x_i / x_i = grad c_i / c_i.
        amount, along, across = value_and_slopes(points, fields[name], x, radius)
        dispersion += GAS_CONSTANT * (0.05 * along**2 + 3e-4 * across**2) / amount
    return np.sum(volumes * conduction), np.sum(volumes * dispersion)


@pytest.fixture(scope="module")
def round_tube(tmp_path_factory):
    tube = {"length": LENGTH, "radius": RADIUS, "velocity": 0.04, "flow": "laminar"}
    case = dilute(
        {
            "tube": tube | DISPERSIONS | CONDUCTIVITIES,
            "feed.concentrations": {"A": 3000.0, "B": 700.0, "W": 55000.0},
            "reactions": [{"equation": "A -> B", "pre_exponential": 0.03}],
            "jacket": {"temperature": 360.0, "wall_coefficient": 9e3},
            "mesh": {"geometry": "axisymmetric", "cells": 6, "radial_cells": 2, "degree": 5},
        }
    )
    folder = tmp_path_factory.mktemp("round")
    [state] = tubular.steady(case, folder, report=False).steady_states
    return case, state, entropy_production(folder)


def test_entropy_production_has_each_directions_own_coefficients(round_tube):
    _, state, expected = round_tube
    assert (state["entropy_conduction"], state["entropy_dispersion"]) == approx(expected, rel=1e-3)


@pytest.mark.usefixtures("no_second_run")
def test_entropy_production_in_3d_has_them_too(round_tube):
    case, _, expected = round_tube
    mesh = {"geometry": "3d", "cells": 5, "radial_cells": 2, "degree": 2}
    settled = {"end": 5000, "output_interval": 5000, "tolerance": 1e-4}
    history = tubular.run(case.changed({"mesh": mesh, "time": settled})).history
    found = history["entropy_conduction"][-1], history["entropy_dispersion"][-1]
    assert found == approx(expected, rel=0.02)


def write_half_ring(path, cells=48, width=0.008):
    """Write a slender duct of square section that turns through 180 degrees."""
    angles = np.linspace(0, np.pi, cells + 1)
    middle = LENGTH / (2 * cells * np.sin(np.pi / (2 * cells)))
    section = [(middle, 0), (middle, width), (middle + width, width), (middle + width, 0)]
    points = [
        [(radius - width / 2) * np.cos(angle), (radius - width / 2) * np.sin(angle), height]
        for angle in angles
        for radius, height in section
    ]
    hexahedra = 4 * np.arange(cells)[:, None] + np.arange(8)
    ends = 4 * np.array([[0], [cells]]) + np.arange(4)
    groups = [np.full(cells, 3), np.array([1, 2])]
    mesh = meshio.Mesh(
        points,
        [("hexahedron", hexahedra), ("quad", ends)],
        cell_data={"gmsh:physical": groups, "gmsh:geometrical": groups},
        field_data={"inlet": np.array([1, 2]), "outlet": np.array([2, 2])},
    )
    meshio.write(path, mesh, file_format="gmsh22")
    return str(path)


def test_in_a_slender_bend_axial_transport_follows_the_flow(tmp_path):
    capacity = 75.0 * 55000.0
    case = dilute(
        {
            "tube.flow": "darcy",
            "tube.dispersion": 0.02,
            "tube.radial_dispersion": 1e-3,
            "tube.conductivity": 0.03 * capacity,
            "tube.radial_conductivity": 2e-3 * capacity,
            "reactions": [{"equation": "A -> B", "pre_exponential": 0.03}],
            "jacket": {"temperature": 340.0, "coefficient": 0.02 * capacity},
            "mesh": {"file": write_half_ring(tmp_path / "ring.msh"), "degree": 2},
        }
    )
    profile = tubular.steady(case).profile
    way = profile["x"] / LENGTH
    assert profile["c_A"] / 3 == approx(danckwerts_profile(0.08 / 0.02, 1.5)(way), abs=1e-3)
    assert (340 - profile["T"]) / 40 == approx(danckwerts_profile(0.08 / 0.03, 1.0)(way), abs=1e-3)
