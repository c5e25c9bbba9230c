"""A gas bed with most of what a bed can have, and SciPy's solution of it in plug flow."""

import itertools

import numpy as np
from scipy.integrate import solve_ivp

import tubular

R = 8.314462618
NAMES = "A", "B", "N2"
CAPACITIES = np.array([[45, 0.09, -2e-5], [28, 0.03, 0], [27, 0.005, 0]])
MASSES = np.array([0.058, 0.029, 0.028])
FED = np.array([0.004, 0.0, 0.036])
AREA = np.pi * 0.015**2
TABLES = {
    "mixture": {"model": "ideal-gas", "viscosity": "0.028 cP"},
    "species": {
        name: {"heat_capacity": {"polynomial": capacity.tolist()}, "molar_mass": mass}
        for name, capacity, mass in zip(NAMES, CAPACITIES, MASSES.tolist(), strict=True)
    },
    "constants": {
        "k": {
            "value": "9 mol/(kg h bar)",
            "activation_energy": "80 kJ/mol",
            "reference_temperature": 600,
        },
        "K": "2 1/bar",
    },
    "reactions": [
        {"equation": "A -> 2 B", "rate": "30 * k * p_A / (1 + K * p_B)^2", "enthalpy": "-60 kJ/mol"}
    ],
    "tube": {"length": 1.7, "diameter": "30 mm"},
    "bed": {"voidage": 0.42, "density": 900, "heat_capacity": 2e4, "particle_diameter": "4 mm"},
    "feed": {
        "temperature": 580,
        "pressure": "2.5 bar",
        "molar_flows": dict(zip(NAMES, FED.tolist(), strict=True)),
    },
    "jacket": {"wall_coefficient": 70, "temperature": 590},
}
DISPERSED = {"tube.dispersion": 0.02, "tube.conductivity": 30.0}


def bed(*changes):
    case = tubular.Case.from_dict(TABLES)
    return case.changed({key: value for each in changes for key, value in each.items()})


def capacities(temperature):
    return CAPACITIES @ temperature ** np.arange(3.0)


def enthalpies(temperature):
    powers = np.arange(1.0, 4)
    return [6e4, 0, 0] + CAPACITIES @ ((temperature**powers - 298.15**powers) / powers)


def rate(pressures, temperature, exp=np.exp):
    """Return it in mol/(m^3 s)."""
    constant = 270 / 3600 * exp(-8e4 / R * (1 / temperature - 1 / 600))
    return 900 * constant * pressures[0] / 1e5 / (1 + 2 * pressures[1] / 1e5) ** 2


def ergun(concentrations, velocity):
    inertial = 1.75 * 0.58 * (MASSES @ concentrations) * velocity**2 / 0.004
    return (150 * 2.8e-5 * 0.58**2 * velocity / 0.004**2 + inertial) / 0.42**3


def slopes(state, activity=1.0, coolant_rate=np.inf):
    """Return those of the molar flows, T, p and the jacket's temperature along the bed."""
    flows, (temperature, pressure, jacket) = state[:3], state[3:]
    fractions = flows / flows.sum()
    made = AREA * activity * rate(fractions * pressure, temperature) * np.array([-1, 2, 0])
    heat = np.pi * 0.03 * 70 * (jacket - temperature)
    warming = (heat - made @ enthalpies(temperature)) / (flows @ capacities(temperature))
    total = pressure / (R * temperature)
    loss = ergun(fractions * total, flows.sum() / (total * AREA))
    return [*made, warming, -loss, -heat / coolant_rate]


def march(stretches, flows=FED, temperature=580):
    """Return the outlet, given each stretch's end, its jacket there, and the keys of `slopes`."""
    state = np.array([*flows, temperature, 2.5e5, 0])
    for (start, *_), (end, jacket, keys) in itertools.pairwise([(0,), *stretches]):
        state[-1] = jacket
        state = solve_ivp(
            lambda _, y, keys=keys: slopes(y, **keys), (start, end), state, rtol=1e-11, atol=1e-14
        ).y[:, -1]
    return state


def outlet(row):
    names = [*(f"F_{name}_outlet" for name in NAMES), "T_outlet", "p_outlet"]
    return np.array([row[name] for name in names])
