"""The tables of a case file. Every number is in SI once it has been read."""

import os
from typing import Annotated, Any, ClassVar, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    Strict,
    ValidationInfo,
)
from pydantic import field_validator as validates

from tubular.case.equations import parse_equation, unknown_species
from tubular.case.messages import suggestion
from tubular.case.quantities import BY_MOLES_OR_MASS, Quantity
from tubular.case.signals import Signal
from tubular.case.units import rate_constant_unit

MOST_SPECIES, MOST_REACTIONS = 200, 2000
AVAILABILITY_LAWS = (
    "availability",
    "availability-bound",
    "availability-split",
    "thermal-availability",
)


def _declared(name: str, info: ValidationInfo) -> str:
    species = (info.context or {})["species"]
    if species and name not in species:
        raise ValueError(unknown_species(name, species))
    return name


def _usable_name(name: str) -> str:
    if not 0 < len(name) <= 64 or not name.isprintable() or " " in name:
        raise ValueError("a name must have 1 to 64 characters, with no spaces")
    return name


def _beside_the_case(name: str, info: ValidationInfo) -> str:
    if not name or "\0" in name:
        raise ValueError("expected the name of a file")
    return os.path.normpath((info.context or {})["folder"] / name)


FileName = Annotated[str, AfterValidator(_beside_the_case)]
SpeciesName = Annotated[str, AfterValidator(_declared)]
NewName = Annotated[str, AfterValidator(_usable_name)]
Number = Annotated[float, Quantity("")]
Count = Annotated[int, Strict(), Field(ge=1)]
Temperature = Annotated[float, Quantity("K", "positive")]
VaryingTemperature = Annotated[Signal, Quantity("K", "positive", varies=True)]
Concentration = Annotated[float, Quantity("mol/m^3", "not negative")]
VaryingConcentration = Annotated[Signal, Quantity("mol/m^3", "not negative", varies=True)]
Length = Annotated[float, Quantity("m", "positive")]
Duration = Annotated[float, Quantity("s", "positive")]
Changes = dict[str, Any]


class Table(BaseModel):
    """A table whose keys are all known, and which never changes."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class MixtureTable(Table):
    """The `[mixture]` table."""

    model: Literal["ideal-liquid", "ideal-gas"] = "ideal-liquid"
    reference_temperature: Temperature = 298.15
    molar_volume: Annotated[float, Quantity("m^3/mol", "positive")] | None = None
    mechanism: str | None = None
    phase: str | None = None


class SpeciesTable(Table):
    """A `[species.NAME]` table."""

    heat_capacity: Annotated[float, Quantity("J/(mol*K)", "not negative")]
    enthalpy: Annotated[float, Quantity("J/mol")] = 0.0
    entropy: Annotated[float, Quantity("J/(mol*K)")] | None = None
    molar_mass: Annotated[float, Quantity("kg/mol", "positive")] | None = None


class RateTable(Table):
    """The keys of one rate law. The unit of `pre_exponential` follows from the orders."""

    orders: dict[SpeciesName, Annotated[Number, Field(ge=-10, le=10)]] = {}
    pre_exponential: Any
    activation_energy: Annotated[float, Quantity("J/mol")] = 0.0
    temperature_exponent: Number = 0.0


class _Equation(Table):
    """Puts `equation` first, since the keys after it are read in its light."""

    equation: Annotated[str, Field(max_length=2000)]


class ReactionTable(RateTable, _Equation):
    """A `[[reactions]]` table."""

    reverse: RateTable | None = None

    @validates("equation")
    @classmethod
    def _readable(cls, text: str, info: ValidationInfo) -> str:
        if species := (info.context or {})["species"]:
            parse_equation(text, species)
        return text

    @validates("pre_exponential")
    @classmethod
    def _forward_constant(cls, given: Any, info: ValidationInfo) -> Any:
        return _rate_constant(given, "reactants", info.data.get("orders"), info)

    @validates("reverse")
    @classmethod
    def _reverse_constant(cls, table: RateTable | None, info: ValidationInfo) -> RateTable | None:
        if table is None:
            return None
        try:
            constant = _rate_constant(table.pre_exponential, "products", table.orders, info)
        except ValueError as error:
            raise ValueError(f"pre_exponential: {error}") from None
        return table.model_copy(update={"pre_exponential": constant})


def _rate_constant(
    given: Any, side: str, orders: dict[str, float] | None, info: ValidationInfo
) -> Any:
    species = (info.context or {})["species"]
    if orders is None or "equation" not in info.data or not species:
        return given  # The unit cannot be known, for a reason that is reported already.
    coefficients = getattr(parse_equation(info.data["equation"], species), side)
    unit = rate_constant_unit(sum({**coefficients, **orders}.values()))
    return Quantity(unit, "not negative").number(given)


class FeedTable(Table):
    """The `[feed]` table."""

    temperature: VaryingTemperature
    concentrations: Annotated[dict[SpeciesName, VaryingConcentration], BY_MOLES_OR_MASS] = {}


class JacketTable(Table):
    """What every `[jacket]` table has."""

    temperature: Annotated[
        Signal | tuple[Signal, ...], Quantity("K", "positive", varies=True, several=True)
    ]
    limits: tuple[Temperature, Temperature] | None = None

    @property
    def temperatures(self) -> tuple[Signal, ...]:
        """The jacket's one temperature, or each zone's."""
        return self.temperature if isinstance(self.temperature, tuple) else (self.temperature,)


class InitialTable(Table):
    """The `[initial]` table."""

    temperature: Temperature | None = None
    concentrations: Annotated[dict[SpeciesName, Concentration], BY_MOLES_OR_MASS] | None = None
    steady: Changes | None = None


class SteadyTable(Table):
    """The `[steady]` table."""

    near: Temperature | None = None


class ControlTable(Table):
    """The `[control]` table."""

    laws: ClassVar[tuple[str, ...]] = ("none", *AVAILABILITY_LAWS, "proportional", "pi")
    gainless: ClassVar[tuple[str, ...]] = ()
    plain_gains: ClassVar[tuple[str, ...]] = ("proportional", "pi")

    law: str = "none"
    gain: Any = None
    softening: Annotated[float, Quantity("K", "not negative", difference=True)] = 1.0
    integral_time: Duration | None = None
    target: Changes = {}
    model: Changes = {}
    sample_time: Duration | None = None
    rate_limit: Annotated[float, Quantity("K/s", "positive", difference=True)] | None = None
    noise: Annotated[float, Quantity("K", "not negative", difference=True)] = 0.0
    seed: Annotated[int, Strict(), Field(ge=0)] = 0
    parameters: dict[str, Any] = {}

    @property
    def is_custom(self) -> bool:
        """Whether the law is a function in a user's file."""
        return self.law not in self.laws

    @validates("law")
    @classmethod
    def _known_or_in_a_file(cls, law: str, info: ValidationInfo) -> str:
        file, _, function = law.rpartition(":")
        if file.endswith(".py") and function.isidentifier():
            return f"{_beside_the_case(file, info)}:{function}"
        if law not in cls.laws:
            raise ValueError(
                f'unknown law "{law}" (your own is "file.py:function"); {suggestion(law, cls.laws)}'
            )
        return law

    @validates("gain")
    @classmethod
    def _gain_in_its_unit(cls, given: Any, info: ValidationInfo) -> float | None:
        unit = "" if info.data.get("law") in cls.plain_gains else "1/s"
        return None if given is None else Quantity(unit, "positive").number(given)


class TimeTable(Table):
    """The `[time]` table."""

    end: Duration
    output_interval: Duration | None = None
    tolerance: Annotated[Number, Field(ge=1e-13, le=0.1)] = 1e-7
    absolute_tolerance: Annotated[float, Quantity("mol/m^3", "positive")] | None = None


class CaseTables(Table):
    """The tables that tubes and tanks share."""

    title: Annotated[str, Field(max_length=2000)] = ""
    mixture: MixtureTable = Field(default_factory=MixtureTable)
    species: Annotated[dict[NewName, SpeciesTable], Field(min_length=1)]
    reactions: tuple[ReactionTable, ...] = ()
    feed: FeedTable | None = None
    jacket: JacketTable | None = None
    initial: InitialTable = Field(default_factory=InitialTable)
    steady: SteadyTable = Field(default_factory=SteadyTable)
    control: ControlTable | None = None
    time: TimeTable | None = None
