"""A rate that is written as an expression: its tree, its value, and its orders near zero."""

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from tubular.thermo.elementary import Field, absolute, exp, log, maximum, minimum, tanh

OF_SPECIES = ("c", "p", "y")
"""The kinds of node that stand for a concentration, a partial pressure and a mole fraction."""

_TINY = 1e-200


@dataclass(frozen=True)
class Node:
    """One operation of an expression.

    Attributes:
        kind: "number", "name", one of `OF_SPECIES`, an operator or a function.
        value: The number, the name, or the position of the species.
        place: Where it stands in the text.
    """

    kind: str
    operands: tuple["Node", ...] = ()
    value: Any = None
    place: int = 0

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all below it."""
        yield self
        for operand in self.operands:
            yield from operand.walk()

    def species(self) -> set[int]:
        """Return the positions of the species that it names."""
        return {node.value for node in self.walk() if node.kind in OF_SPECIES}

    def names(self) -> set[str]:
        """Return the other names that it uses."""
        return {node.value for node in self.walk() if node.kind == "name"}

    def evaluate(self, look_up: Callable[["Node"], Field]) -> Field:
        """Return the value, given those of the names and the species."""
        if self.kind == "number":
            return self.value
        if not self.operands:
            return look_up(self)
        return OPERATIONS[self.kind](*(each.evaluate(look_up) for each in self.operands))

    def literal(self) -> float | None:
        """Return the value, if it is written in numbers alone."""
        if self.species() or self.names():
            return None
        return float(self.evaluate(lambda _: None))

    def order(self, vanishing: Mapping[int, float]) -> float:
        """Return the power of h with which it falls, as some species fall with powers of h.

        An exponent that is not written as a number counts as barely above 0.
        """
        orders = [operand.order(vanishing) for operand in self.operands]
        match self.kind:
            case "c" | "p" | "y":
                return vanishing.get(self.value, 0.0)
            case "+" | "-" | "max" | "negative" | "abs":
                return min(orders)
            case "min" | "tanh":
                return max(0.0, *orders)
            case "*":
                return sum(orders)
            case "/":
                return operator.sub(*orders)
            case "sqrt":
                return orders[0] / 2
            case "^":
                exponent = self.operands[1].literal()
                return orders[0] * (1e-3 if exponent is None else exponent)
        return 0.0

    def singular_species(self) -> set[int]:
        """Return the species at whose zero a root, a logarithm or a quotient has no derivative."""
        singular = set()
        for node in self.walk():
            exponent = node.operands[1].literal() if node.kind == "^" else 1.0
            is_smooth = exponent is not None and exponent >= 0 and exponent.is_integer()
            if node.kind == "/":
                argument = node.operands[1]
            elif node.kind in ("sqrt", "log") or not is_smooth:
                argument = node.operands[0]
            else:
                continue
            if argument.order(dict.fromkeys(argument.species(), 1.0)):
                singular |= argument.species()
        return singular

    def has_way_back(self) -> bool:
        """Say whether a term with a species is subtracted, as a reverse rate is."""
        return any(node.kind == "-" and node.operands[1].species() for node in self.walk())


def _power(base: Field, exponent: Field) -> Field:
    if isinstance(exponent, float) and exponent.is_integer():
        return base ** int(exponent)
    return maximum(base, _TINY) ** exponent


OPERATIONS: dict[str, Callable[..., Field]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": _power,
    "negative": operator.neg,
    "exp": exp,
    "log": lambda value: log(maximum(value, _TINY)),
    "sqrt": lambda value: _power(value, 0.5),
    "abs": absolute,
    "min": minimum,
    "max": maximum,
    "tanh": tanh,
}
