"""How well a result conserves mass and energy."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tubular.arrays import Floats
from tubular.case.case import BaseCase
from tubular.model.coordinates import ENERGY, species_names, typical_densities
from tubular.results.readings import Reading
from tubular.solvers.polynomials import integral_weights
from tubular.thermo import Network

THROUGHPUT = "throughput"


class Balance:
    """Measures imbalances of species and of Cp T against what the reactions can explain.

    The mass error is the part of the species' imbalance that no extents of reaction account for,
    which covers every element without needing molar masses. The energy error is the part of the
    imbalance of Cp T that the heat of those extents does not account for.
    """

    def __init__(self, case: BaseCase, network: Network) -> None:
        self._species = species_names(network.mixture)
        self._is_isothermal = case.mixture.isothermal
        self._scales = typical_densities(case)
        self._coefficients = np.zeros((len(self._species), len(network.reactions)))
        for column, reaction in zip(self._coefficients.T, network.reactions, strict=True):
            column[reaction.participants] = reaction.coefficients
        self._heats = (
            -network.mixture.chemical_energy(list(self._coefficients)) / self._scales[ENERGY]
        )
        self._coefficients /= np.array([[self._scales[name]] for name in self._species])
        self._extents = np.linalg.pinv(self._coefficients, rcond=1e-13)

    def errors(self, imbalance: Mapping[str, float], volume: float) -> dict[str, float]:
        """Return the errors, relative to the content of `volume` m^3 at the typical densities."""
        species = np.array([imbalance[name] / self._scales[name] for name in self._species])
        extents = self._extents @ species
        mass = np.abs(species - self._coefficients @ extents).max()
        energy = abs(imbalance[ENERGY] / self._scales[ENERGY] - self._heats @ extents)
        energy = 0.0 if self._is_isothermal else energy
        return {"mass": float(mass / volume), "energy": float(energy / volume)}


class RunningBalance:
    """Integrates what enters and leaves over a run, to compare it with what the reactor holds.

    It takes the polynomial through the flows at the recent steps. That quadrature is independent
    of the time stepping, so the balance tests its accuracy.

    Attributes:
        largest: The largest errors so far.
    """

    def __init__(self, balance: Balance, first: Reading) -> None:
        self._balance = balance
        self._names = [*first.held, THROUGHPUT]
        self._times: list[float] = []
        self._rates: list[list[float]] = []
        self._expected: Floats = np.array([*first.held.values(), first.volume])
        self.largest = {"mass": 0.0, "energy": 0.0}

    def restart(self, time: float, reading: Reading) -> None:
        """Begin a stretch of time in which the flows are smooth."""
        self._rates = []
        self.open_step((time,), reading)

    def open_step(self, times: tuple[float, ...], reading: Reading) -> None:
        """Take the flows at the end of a step, which is the last of `times`."""
        self._times = list(times)
        self._rates = [*self._rates, [*reading.gains.values(), reading.inflow]][-len(times) :]

    def close_step(self) -> None:
        """Add the whole step."""
        self._expected = self._expected_at(self._times[-1])

    def errors(self, time: float, reading: Reading) -> dict[str, float]:
        """Return the relative errors of mass and energy at a time within the open step."""
        expected = dict(zip(self._names, self._expected_at(time), strict=True))
        imbalance = {name: held - expected[name] for name, held in reading.held.items()}
        errors = self._balance.errors(imbalance, expected[THROUGHPUT])
        self.largest = {name: max(self.largest[name], errors[name]) for name in errors}
        return errors

    def to_notes(self) -> dict[str, Any]:
        """Return what would be held with no reactions, and the volume plus all the feed so far."""
        expected = dict(zip(self._names, self._expected.tolist(), strict=True))
        return {"expected": expected, "errors": self.largest}

    def restore(self, notes: Mapping[str, Any]) -> None:
        """Go on from what `to_notes` gave."""
        self._expected = np.array([notes["expected"][name] for name in self._names])
        self.largest = notes["errors"]

    def _expected_at(self, time: float) -> Floats:
        if len(self._times) < 2:
            return self._expected
        weights = integral_weights(self._times, self._times[-2], time)
        return np.asarray(self._expected + np.dot(weights, self._rates))
