"""The typical sizes of a case's quantities, and the errors in them that do not matter."""

import numpy as np

from tubular.arrays import Floats
from tubular.case.case import BaseCase
from tubular.case.equations import parse_equation
from tubular.case.schema import TimeTable
from tubular.case.signals import values_of

_TRACE_SHARE = 1e-6
_RESOLVED_SHARE = 1e-2


def concentration_scales(case: BaseCase) -> Floats:
    """Return a typical size of each species' concentration, in mol/m^3.

    It is the most that is supplied, or that the supplied reactants could make, so that a dilute
    solute is not measured against its solvent.
    """
    supplies = zip(
        case.species, case.feed_signals(), case.initial_state().concentrations, strict=False
    )
    scales = {name: max(*values_of(fed), held) for name, fed, held in supplies}
    equations = [parse_equation(table.equation, case.species) for table in case.reactions]
    sides = [(each.reactants, each.products) for each in equations]
    sides += [(each.products, each.reactants) for each in equations if each.reversible]
    grown = True
    while grown:
        grown = False
        for used, made in sides:
            limiting = min(scales[name] for name in used)
            for name in made:
                grown |= scales[name] < limiting
                scales[name] = max(scales[name], limiting)
    smallest = min(scale for scale in scales.values() if scale > 0)
    return np.array([scale or smallest for scale in scales.values()])


def trace_level(case: BaseCase) -> float:
    """Return the concentration below which a rate of zero or fractional order fades, in mol/m^3."""
    return _TRACE_SHARE * float(concentration_scales(case).min())


def tolerance(case: BaseCase) -> float:
    """Return the relative tolerance, which a case without a `time` table has too."""
    return case.time.tolerance if case.time else TimeTable.model_fields["tolerance"].default


def smallest_step(case: BaseCase) -> float:
    """Return the smallest range of a field among the feed and the start, relative to its size."""
    start = case.initial_state()
    fields = zip(case.feed_signals(), [*start.concentrations, start.temperature], strict=True)
    values = [(*values_of(fed), held) for fed, held in fields]
    return min((1 - min(each) / max(each) for each in values if min(each) < max(each)), default=1.0)


def absolute_tolerances(case: BaseCase) -> Floats:
    """Return the error in each concentration that does not matter, in mol/m^3."""
    if case.time and case.time.absolute_tolerance:
        return np.full(len(case.species), case.time.absolute_tolerance)
    return _RESOLVED_SHARE * tolerance(case) * concentration_scales(case)
