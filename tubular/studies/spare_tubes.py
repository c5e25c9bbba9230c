"""Keeps the tubes of a small study's runs, since making them takes as long as running them."""

from tubular.case import Case
from tubular.fem.discretisation import Discretisation
from tubular.model.invariants import implied_fields
from tubular.reactors.reactor import Target
from tubular.reactors.tube import Tube, controlled_plant
from tubular.recent import Recent

_LARGEST_KEPT = 2000
_recent: Recent[Tube] = Recent(4)


class Spares:
    """Lends tubes to one study. No other study gets one until it is given back."""

    def __init__(self) -> None:
        self._lent: list[Tube] = []

    def tube(self, case: Case, mesh: Discretisation, target: Target | None) -> Tube:
        """Return the tube for a case's run, under no law of a user's. It is as good as new."""
        alike = (each for each in self._lent if each.case is case)
        plant = next((each.plant for each in alike if each.mesh.scheme == mesh.scheme), None)
        plant = plant or controlled_plant(case, mesh, None, (), case.remembered(implied_fields))
        if tube := _recent.take((plant, mesh)):
            tube.renew(case, target)
        else:
            tube = Tube(case, mesh, plant, target)
        if tube.size <= _LARGEST_KEPT and tube.comm.size == 1 and tube.is_lasting:
            tube.will_serve_again = True
            self._lent.append(tube)
        return tube

    def give_back(self) -> None:
        """Leave them all to later studies."""
        while self._lent:
            tube = self._lent.pop(0)
            _recent.keep((tube.plant, tube.mesh), tube)
