"""Thermodynamics and kinetics per unit volume, in SI units, on numbers, arrays or symbols.

    from tubular.thermo import IdealLiquid, Species

    water = IdealLiquid((Species("water", heat_capacity=75.3),))
    water.heat_capacity([55_500.0], 300.0)  # J/(m^3 K)

Concentrations are sequences in the order of the mixture's species. The simulator is built on this
package, which needs neither MPI nor PETSc. Unlike the names of `tubular` and `cstr`, its own may
change between releases.
"""

from tubular.thermo.availability import mean_heat_capacity, thermal_availability
from tubular.thermo.entropy import (
    conduction_entropy_production,
    dispersion_entropy_production,
    friction_entropy_production,
    heat_transfer_entropy_production,
    mixing_entropy_production,
    reaction_entropy_production,
)
from tubular.thermo.mixture import (
    GAS_CONSTANT,
    DiluteLiquid,
    IdealGas,
    IdealLiquid,
    IsobaricGas,
    Mixture,
)
from tubular.thermo.network import Network
from tubular.thermo.rate_constants import RateLaw
from tubular.thermo.reactions import Reaction
from tubular.thermo.species import Species

__all__ = [
    "GAS_CONSTANT",
    "DiluteLiquid",
    "IdealGas",
    "IdealLiquid",
    "IsobaricGas",
    "Mixture",
    "Network",
    "RateLaw",
    "Reaction",
    "Species",
    "conduction_entropy_production",
    "dispersion_entropy_production",
    "friction_entropy_production",
    "heat_transfer_entropy_production",
    "mean_heat_capacity",
    "mixing_entropy_production",
    "reaction_entropy_production",
    "thermal_availability",
]
