"""Finds units in a table's headings, and in the text around the table."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from tubular.case.numerals import plain_symbols
from tubular.case.spelling import is_everyday_unit, plain_degrees
from tubular.case.units import LONGEST_QUANTITY, conversion, fits

NO_UNIT = ("", "-", "--", "1")

_BRACKETS = re.compile(r"\((?:[^()]|\([^()]*\))*\)|\[[^\[\]]*\]|\{[^{}]*\}|<[^<>]*>")
_BOUNDARY = re.compile(r"^|[\s_,.:;-]+|(?<=[a-z]{3})(?=[A-Z])|(?<=^t)(?=min|sec)")
_RUN_TOGETHER = re.compile(r"([km]?mol|[km]?g|m?[lL]|m3)([lL]|m3|min|hr?|s)")
_TIME_NAME = re.compile(
    r"t|(?i:(?:elapsed|run|unix|clock|date)?[ _/]?time(?:s|[ _]?stamp)?|elapsed|epoch|date"
    r"|(?:uhr)?zeit|datum|temps|tiempo)"
)
_SCALED = re.compile(r"[x*/\N{MULTIPLICATION SIGN}] ?(10+|0\.0*1)\b|\b10\^|\b1e-?\d|\(10+\)")
_PHRASE = re.compile(r"(?:[^\W\d_]|%)(?:[^\s_,;:=()\[\]\"']|\((?<=/\()[^()]*\))*")
# These are units only where the words before them say so.
_ORDINARY_WORD = re.compile(r"(?i)[a-z%]|of|us|std|second|minute|hour|day|bar|mole|molar|meter")
_ANNOUNCED = re.compile(r"(?i)(?:\bin|\bunits?(?: are| is)?|[(\[=:]) ?$")


class Suffix(NamedTuple):
    """A way to read a heading as a name and then a unit."""

    name: str
    unit: str

    @property
    def may_be_a_label(self) -> bool:
        """Whether its letter often names a stream or a species, as in `T_F` or `c_M`."""
        return len(self.name) <= 1 and self.unit in ("F", "M", "R", "c", "d", "f")


class Mention(NamedTuple):
    """A unit in free text.

    Attributes:
        counted: It follows a number, as in "every 5 min".
        announced: It follows "in" or the like, as in "time in min".
    """

    unit: str
    counted: bool
    announced: bool


@dataclass(frozen=True)
class Heading:
    """What stands above a column: its title, and its cell in a row of units.

    Attributes:
        overruled: The user has given `unit_cell`, so the title's units do not count.
    """

    title: str = ""
    unit_cell: str = ""
    overruled: bool = False

    @cached_property
    def _text(self) -> str:
        return "" if self.overruled else plain_symbols(plain_degrees(self.title[:LONGEST_QUANTITY]))

    @cached_property
    def _unbracketed(self) -> str:
        return " ".join(_BRACKETS.sub(" ", self._text).split()).strip("_,:/ ")

    @cached_property
    def stated_units(self) -> list[str]:
        """What stands where only a unit would: on its own row, in brackets, or after a slash."""
        found = [unbracketed(self.unit_cell)]
        before, slash, after = self._text.partition("/")
        if slash and not re.search(r"[(\[{<]", _BRACKETS.sub("", before)):
            found.append(unbracketed(after))
        for bracket in reversed(_BRACKETS.findall(self._text)):
            found.append(re.split(r"[,;] ?|^in ", bracket[1:-1].strip())[-1])
        return [each for each in found if each not in NO_UNIT]

    @cached_property
    def suffixes(self) -> list[Suffix]:
        """The title's endings that could be a unit, the longest first."""
        text = self._unbracketed
        found = []
        for boundary in _BOUNDARY.finditer(text):
            name = text[: boundary.start()]
            if re.search(r"(?<![\w.-])[\d.]+$", name) and boundary[0] == " ":
                continue  # A quantity, as in "every 5 min".
            ending = plain_degrees(text[boundary.end() :]).replace("_per_", "/")
            ending = re.sub(r"^(lb|kg)_mol", r"\1mol", ending).removeprefix("per_")
            units = [ending.replace("_", "/"), ending.replace("_", " ")]
            if ratio := _RUN_TOGETHER.fullmatch(ending):
                units.append(f"{ratio[1]}/{ratio[2]}")
            announced = name.endswith(" in") and not ending.isupper()
            found += [Suffix(name, each) for each in units if announced or is_everyday_unit(each)]
        return found

    @property
    def possible_units(self) -> list[str]:
        """The stated units, and then the suffixes."""
        return [*self.stated_units, *(suffix.unit for suffix in self.suffixes)]

    def any_unit_like(self, unit: str) -> str | None:
        """Return the first of the possible units that is of the kind of `unit`."""
        return next((each for each in self.possible_units if fits(each, unit)), None)

    @property
    def name(self) -> str:
        """The title, without a unit that is in brackets or after a slash."""
        text = self._text
        for bracket in reversed(_BRACKETS.findall(text)):
            if is_everyday_unit(bracket[1:-1]) and text != bracket:
                return " ".join(text.replace(bracket, " ").split()).strip("_,:/ ")
        return self._unbracketed.partition("/")[0].strip() or text

    @property
    def is_time(self) -> bool:
        """Whether the title says that the column holds the time."""
        names = (self._unbracketed, *self.names("s"))
        return any(_TIME_NAME.fullmatch(name) for name in names)

    def names(self, unit: str) -> list[str]:
        """Return what the column may be called, if its values are of the kind of `unit`."""
        stems = [suffix.name for suffix in self.suffixes if fits(suffix.unit, unit)]
        return [self.name, *stems, *(re.sub(r"[ _]in$", "", stem) for stem in stems)]

    def unit_like(self, unit: str) -> tuple[str, list[str]]:
        """Return the column's unit of the kind of `unit`, or "", and the doubts about that.

        Raises:
            ValueError: If it states a unit of another kind, or two that differ.
        """
        stated = [each for each in self.stated_units if fits(each, unit)]
        if len({conversion(each, unit, molar_mass=1.0) for each in stated}) > 1:
            raise ValueError(f'it has the units "{stated[0]}" and "{stated[-1]}"; keep one')
        doubts = []
        if scale := _SCALED.search(self._text):
            doubts.append(f'the factor "{scale[0]}" in "{self.title}" was not applied. Scale it')
        if stated:
            return stated[0], doubts
        suffix = next((each for each in self.suffixes if fits(each.unit, unit)), None)
        # The slash of "flow_L/min" is part of a suffix.
        if self.stated_units and (suffix is None or unbracketed(self.unit_cell) not in NO_UNIT):
            ratios = [each.unit for each in self.suffixes if each.name and "/" in self._unbracketed]
            try:
                conversion([*ratios, *self.stated_units][0], unit)
            except ValueError as error:
                raise ValueError(f"{error}. If it is no unit, add one in brackets") from None
        if suffix is None:
            return "", doubts + self._unapplied(unit)
        if not suffix.may_be_a_label:
            return suffix.unit, doubts
        applied = suffix.unit if suffix.unit in ("F", "M") else ""
        doubt = (
            f'"{suffix.unit}" in "{self.title}" may be a unit or a label, and the column was read '
            f"in {applied or unit}. Write the unit in brackets"
        )
        return applied, [*doubts, doubt]

    def _unapplied(self, unit: str) -> list[str]:
        endings = [each.unit for each in self.suffixes if each.name and is_everyday_unit(each.unit)]
        found = [each for each in endings if not _ORDINARY_WORD.fullmatch(each)]
        found += [each.unit for each in mentions(self._text)]
        if unit == "s":
            found += [each for each in endings if each == "m"]
        elif "%" in self._text:
            found.append("%")
        # "T_min" is a least temperature, and "c_NM" may be of a species.
        found = [each for each in found if unit == "s" or each.lower() not in ("min", "sec")]
        found = [each for each in found if not re.fullmatch(r"([A-Z]{1,2}\b\W?)+", each)]
        return [not_applied(each, f'"{self.title}"', unit) for each in found[:1]]


def not_applied(named: str, place: str, unit: str) -> str:
    """Return the doubt about a unit that is named somewhere, for a column read in `unit`."""
    return (
        f'{place} names the unit "{named}", which was not applied: the column was read in '
        f"{unit or 'no unit'}. Put the right unit in its heading, and name no other"
    )


def unbracketed(cell: str) -> str:
    """Return a cell without the brackets around all of it, and without a leading "in"."""
    cell = cell.strip()
    return (cell[1:-1].strip() if _BRACKETS.fullmatch(cell) else cell).removeprefix("in ")


def mentions(text: str) -> Iterator[Mention]:
    """Yield the units that a line of free text names."""
    text = plain_symbols(plain_degrees(text))
    for phrase in _PHRASE.finditer(text):
        unit = phrase[0].rstrip(".")
        before = text[max(0, phrase.start() - 20) : phrase.start()]
        counted = bool(re.search(r"(?<![^\W\d])\d ?$", before))
        announced = bool(_ANNOUNCED.search(before))
        if _ORDINARY_WORD.fullmatch(unit) and not (announced or counted):
            continue
        if unit.lower() == "min" and "max" in text.lower() and not (announced or counted):
            continue
        if is_everyday_unit(re.sub("^(wt|vol)(?=%)", "", unit)):
            yield Mention(unit, counted, announced)
