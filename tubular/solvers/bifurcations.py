"""Follows steady states across a range of a parameter, and locates folds and Hopf points."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

from petsc4py import PETSc

from tubular.solvers.continuation import Branch, Point
from tubular.solvers.corrector import Path
from tubular.solvers.stability import rightmost_eigenvalues
from tubular.solvers.system import System

_LARGEST_STEP = 0.03
_MOST_HALVINGS = 8


@dataclass(frozen=True)
class Equilibrium:
    """A point of the branch with its rightmost eigenvalues.

    Attributes:
        kind: "fold" or "hopf" at a special point.
        frequency: At a Hopf point, that of the oscillation, in rad/s.
    """

    point: Point
    eigenvalues: list[complex]
    kind: str | None = None
    frequency: float = 0.0

    @property
    def growing(self) -> int:
        """The number of eigenvalues in the right half plane."""
        return sum(value.real > 0 for value in self.eigenvalues)

    @property
    def swinging(self) -> int:
        """The number of those that are complex."""
        return sum(value.real > 0 and value.imag != 0 for value in self.eigenvalues)


def sweep_branch(
    system: System, path: Path, unknowns: PETSc.Vec, start: float
) -> Iterator[Equilibrium]:
    """Yield the equilibria from a state at the parameter 0 or 1 until the branch reaches either.

    Raises:
        SolverError: If the branch cannot be followed further.
    """
    with Branch(system, path, unknowns, start, bounds=(0.0, 1.0)) as branch:
        finder = _Finder(system, path, branch)
        equilibria = map(finder.equilibrium, branch.follow(_LARGEST_STEP))
        yield (first := next(equilibria))
        for earlier, later in itertools.pairwise(itertools.chain([first], equilibria)):
            yield from finder.special_points(earlier, later)
            yield later


class _Finder:
    def __init__(self, system: System, path: Path, branch: Branch) -> None:
        self._system = system
        self._path = path
        self._branch = branch

    def equilibrium(self, point: Point) -> Equilibrium:
        self._system.set(self._path.key, self._path.value(point.parameter))
        for count in (6, 24):
            eigenvalues = rightmost_eigenvalues(self._system, point.unknowns, count)
            if eigenvalues[-1].real < 0:
                break
        return Equilibrium(point, eigenvalues)

    def special_points(
        self, first: Equilibrium, second: Equilibrium, depth: int = 0
    ) -> Iterator[Equilibrium]:
        """Yield those between two neighbours, halving the step until it holds only one."""
        change = abs(second.growing - first.growing)
        turns = first.point.tangent.parameter * second.point.tangent.parameter < 0
        plain_fold = turns and change == 1 and first.swinging == second.swinging
        plain_hopf = not turns and change == 2 == abs(second.swinging - first.swinging)
        if not turns and not change:
            return
        if not (plain_fold or plain_hopf) and depth < _MOST_HALVINGS:
            middle = self.equilibrium(self._branch.halfway(first.point, second.point))
            yield from self.special_points(first, middle, depth + 1)
            yield from self.special_points(middle, second, depth + 1)
        elif fold := self._branch.fold_between(first.point, second.point):
            yield replace(self.equilibrium(fold), kind="fold")
        elif plain_hopf:
            crossing = min(first.growing, second.growing)

            def growth(point: Point) -> float:
                return self.equilibrium(point).eigenvalues[crossing].real

            hopf = self.equilibrium(self._branch.locate(first.point, second.point, growth))
            yield replace(hopf, kind="hopf", frequency=abs(hopf.eigenvalues[crossing].imag))
