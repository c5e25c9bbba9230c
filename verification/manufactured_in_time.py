"""A manufactured solution that varies in time, forced through the public interface alone.

A user can add no source to a species, but a law can add any heat. So c_A(x, t) is chosen, the
species' balance is solved for the temperature at which the reaction makes just that c_A, and the
energy balance is solved for the jacket that makes just that temperature.
"""

import functools
import math

import casadi
import numpy as np

import tubular

FIELDS = ("c_A", "T")
END = 23.0
# With counts that share no factor with 100, the profile's points lie all over a cell.
CELLS = (13, 26)
DEGREES = (1, 2, 3)
TOLERANCES = (1e-4, 1e-6, 1e-8)

_GAS_CONSTANT = 8.314462618
_CAPACITIES = np.array([91.0, 47.0])
_ENTHALPIES = np.array([1700.0, -5200.0])
_REFERENCE_TEMPERATURE = 310.0
_LENGTH = 1.3
_VELOCITY = 0.021
_DISPERSION = 0.0031
_CONDUCTIVITY = 640.0
_COEFFICIENT = 7300.0
_FEED = np.array([1400.0, 850.0])
_FEED_TEMPERATURE = 335.0
_ACTIVATION_ENERGY = 31e3
_REVERSE_CONSTANT = 0.13
# The feed is at equilibrium, so that the uniform start agrees with the boundaries.
_PRE_EXPONENTIAL = (
    _REVERSE_CONSTANT
    * _FEED[1]
    / _FEED[0]
    * math.exp(_ACTIVATION_ENERGY / (_GAS_CONSTANT * _FEED_TEMPERATURE))
)

CASE = {
    "mixture": {"reference_temperature": _REFERENCE_TEMPERATURE},
    "species": {
        name: {"heat_capacity": capacity, "enthalpy": enthalpy}
        for name, capacity, enthalpy in zip("AB", _CAPACITIES, _ENTHALPIES, strict=True)
    },
    "reactions": [
        {
            "equation": "A <=> B",
            "pre_exponential": _PRE_EXPONENTIAL,
            "activation_energy": _ACTIVATION_ENERGY,
            "reverse": {"pre_exponential": _REVERSE_CONSTANT},
        }
    ],
    "tube": {
        "length": _LENGTH,
        "velocity": _VELOCITY,
        "dispersion": _DISPERSION,
        "conductivity": _CONDUCTIVITY,
    },
    "feed": {
        "temperature": _FEED_TEMPERATURE,
        "concentrations": dict(zip("AB", _FEED, strict=True)),
    },
    "jacket": {"temperature": _FEED_TEMPERATURE, "coefficient": _COEFFICIENT},
}


@functools.cache
def _solution(count: int) -> casadi.Function:
    """Return a row each for c_A, T and the jacket, as a function of `count` places and t."""
    x = casadi.SX.sym("x")
    time = casadi.SX.sym("time")

    def storage_and_outflow(density: casadi.SX, flux: casadi.SX) -> casadi.SX:
        return casadi.jacobian(density, time) + casadi.jacobian(flux, x)

    # Three derivatives of the shape vanish at each end, so c_A and T both meet Danckwerts'
    # conditions. The cube in time starts the jacket smoothly.
    cosine = casadi.cos(math.pi * x / _LENGTH)
    rise = (2 - 3 * cosine + cosine**3) / 4
    bump = (1 - cosine**2) ** 2
    extent = 210 * rise * casadi.sin(0.09 * time) ** 3 - 60 * bump * casadi.sin(0.17 * time) ** 3
    amounts = casadi.vertcat(_FEED[0] - extent, _FEED[1] + extent)
    fluxes = _VELOCITY * amounts - _DISPERSION * casadi.jacobian(amounts, x)

    rate = storage_and_outflow(amounts[1], fluxes[1])
    constant = (rate + _REVERSE_CONSTANT * amounts[1]) / amounts[0]
    temperature = _ACTIVATION_ENERGY / (_GAS_CONSTANT * casadi.log(_PRE_EXPONENTIAL / constant))

    warming = temperature - _REFERENCE_TEMPERATURE
    enthalpies = casadi.DM(_ENTHALPIES) + casadi.DM(_CAPACITIES) * warming
    heat_flux = casadi.dot(enthalpies, fluxes) - _CONDUCTIVITY * casadi.jacobian(temperature, x)
    heat = storage_and_outflow(casadi.dot(enthalpies, amounts), heat_flux)
    results = [amounts[0], temperature, temperature + heat / _COEFFICIENT]
    return casadi.Function("solution", [x, time], [casadi.vertcat(*results)]).map(count)


def exact(x: np.ndarray, time: float) -> dict[str, np.ndarray]:
    """Return c_A, T and T_jacket along the tube."""
    rows = _solution(len(x))(x, time).full()
    return dict(zip([*FIELDS, "T_jacket"], rows, strict=True))


def errors(cells: int, degree: int, tolerance: float) -> np.ndarray:
    """Return the root-mean-square error of each of the `FIELDS` at the end of a run."""
    tables = {
        "mesh": {"cells": cells, "degree": degree},
        "time": {"end": END, "output_interval": END, "tolerance": tolerance},
    }
    case = tubular.Case.from_dict(CASE | tables)
    profile = tubular.run(case, law=lambda now: exact(now.x, now.time)["T_jacket"]).profile
    wanted = exact(profile["x"], END)
    return np.array([np.sqrt(np.mean((profile[name] - wanted[name]) ** 2)) for name in FIELDS])


def orders(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the errors on the finer mesh of `CELLS`, and the orders observed on the way."""
    coarse, fine = (errors(cells, degree, 10.0 ** (-6 - degree)) for cells in CELLS)
    return fine, np.log2(coarse / fine)


def time_errors(tolerance: float) -> np.ndarray:
    """Return the errors on a mesh so fine that they are those of the time stepping."""
    return errors(9, 8, tolerance)
