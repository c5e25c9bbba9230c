"""The model of a tube's case, in open loop."""

from collections.abc import Collection
from typing import Any, NamedTuple

from tubular import thermo
from tubular.case import Case
from tubular.model.balances import Balances, Heating, Transport
from tubular.model.parameters import JACKET, jacket_temperature
from tubular.model.plant import Coordinates, Plant
from tubular.thermo.elementary import Field, exp, maximum
from tubular.thermo.state import State

ZONES = "jacket zones"


class Scheme(NamedTuple):
    """What shapes the discrete equations.

    Attributes:
        directions: How many gradients the space has: one along the flow, and the others across.
        is_bounded: Whether no edge may have a negative weight.
    """

    directions: int
    is_bounded: bool


class TubePlant(Plant):
    """The tube's equations. Its space gives the following, for a velocity of 1 m/s.

    - On each edge, the weights "convection", "along", "across" and "gradient 0", and so on.
    - At each node, "volume", "inflow", "outflow", "wall" and "position".
    - The "mesh's length" and the "mesh's radius", from which a built-in mesh is stretched.

    All but the volume and the position are per volume.
    """

    numbers: Case

    def __init__(self, case: Case, scheme: Scheme, varied: Collection[str] = ()) -> None:
        super().__init__(case, Coordinates(), varied)
        model, tube = self.model, self.numbers.tube
        self._scheme = scheme
        self._stretch: Field = 1.0
        self._widening: Field = 1.0
        if not case.mesh.file:
            self._stretch = tube.length / model.parameter("mesh's length")
        if not case.mesh.file and case.tube.radius:
            self._widening = tube.radius / model.parameter("mesh's radius")
        self.position = model.given("position")
        if case.jacket and case.jacket.zones:
            self.zones = model.region(ZONES)
        if case.jacket and isinstance(case.jacket.zones, tuple) and not case.mesh.file:
            model.moving[ZONES] = "tube.length"
        own = jacket_temperature(self.zones, case)
        self.zones.output("zone's jacket", own)
        jacket = model.input(JACKET, self.zones.spread(own))

        self.balances = self.balances_of(self.numbers)
        self.drift = self.balances.drift(self.state)
        self.declare_rates(self.balances.heated(self.drift, self.state, jacket))
        volume = model.given("volume") * self._stretch * self._widening**2
        self.declare_outputs(jacket, jacket, volume)
        self._declare_entropy_of_transport()
        model.output("T_target", self.target.temperature)

    def balances_of(self, numbers: Any) -> Balances:
        """Return the balances of the case in symbols, or of the controller's model."""
        model, tube, jacket = self.model, numbers.tube, numbers.jacket
        speed = tube.velocity / self._stretch
        transport = Transport(
            model,
            convection=speed * model.weight("convection"),
            dispersion=self._spreading(*tube.dispersions),
            conduction=self._spreading(*tube.conductivities),
        )
        coefficient = jacket.coefficient if jacket else 0.0
        if jacket and jacket.wall_coefficient is not None:
            coefficient = jacket.wall_coefficient * model.given("wall") / self._widening
        return Balances(
            self.network(numbers),
            feed=State(list(numbers.feed.concentrations.values()), numbers.feed.temperature),
            inflow=speed * model.given("inflow"),
            outflow=speed * model.given("outflow"),
            heating=Heating(JACKET, coefficient),
            transport=transport,
            rate_factor=self.rate_factor,
        )

    def _spreading(self, along: Field, across: Field) -> Field:
        weight = along / self._stretch**2 * self.model.weight("along")
        if self._scheme.directions > 1:
            weight += across / self._widening**2 * self.model.weight("across")
        return maximum(weight, 0.0) if self._scheme.is_bounded else weight

    def _gradient(self, value: Field, direction: int) -> Field:
        rise = self.model.neighbour(value) - value
        gradient = self.model.edge_sum(self.model.weight(f"gradient {direction}") * rise)
        return gradient / (self._widening if direction else self._stretch)

    def _declare_entropy_of_transport(self) -> None:
        tube = self.numbers.tube
        concentrations, temperature = self.state
        activities = self.mixture.log_activities(concentrations, temperature)
        roots = [exp(logarithm / 2) for logarithm in activities]
        standard = self.mixture.standard_concentration(concentrations, temperature)
        conduction = dispersion = 0.0
        for direction in range(self._scheme.directions):
            side = min(direction, 1)
            conduction += thermo.conduction_entropy_production(
                tube.conductivities[side], temperature, self._gradient(temperature, direction)
            )
            gradients = [self._gradient(root, direction) for root in roots]
            dispersion += thermo.dispersion_entropy_production(
                tube.dispersions[side], standard, gradients
            )
        outputs = self.model.outputs
        outputs["entropy_conduction"] = conduction
        outputs["entropy_dispersion"] = dispersion
        pointwise = outputs["entropy_reaction"] + outputs["entropy_jacket"]
        outputs["entropy_production"] = conduction + dispersion + pointwise
