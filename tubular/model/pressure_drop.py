"""The pressure that a flow loses in a packed bed."""

from typing import Any

from tubular.thermo.elementary import Field, dot
from tubular.thermo.state import State


def pressure_gradient(case: Any, state: State, velocity: Field) -> Field:
    """Return Ergun's -dp/dx, in Pa/m, at a superficial velocity in m/s.

    That is 150 mu (1 - e)^2 u/(e^3 d^2) + 1.75 (1 - e) rho u^2/(e^3 d), with the voidage e.
    """
    voidage, diameter = case.bed.voidage, case.bed.particle_diameter
    density = case.mixture.density
    if case.is_gas:
        density = dot((each.molar_mass for each in case.species.values()), state.concentrations)
    viscous = 150 * case.mixture.viscosity * (1 - voidage) / diameter
    inertial = 1.75 * density * velocity
    return (viscous + inertial) * (1 - voidage) * velocity / (voidage**3 * diameter)


def choking(length: float) -> str:
    """Return the message for a bed whose pressure runs out so far from its inlet, in m."""
    return (
        f"The bed chokes at x = {length:.4g} m, where its pressure falls to zero. Raise "
        "feed.pressure, or use less flow, larger particles, or a wider or a shorter tube."
    )
