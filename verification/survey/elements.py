"""A run of a tube with dispersion, by the local discontinuous Galerkin method of Cockburn and Shu.

A front that crosses the whole tube needs far fewer of these nodes than of finite volumes.
"""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.integrate import Radau

from verification.survey.answers import PLACES, Answer
from verification.survey.marching import due, named, steps, stops
from verification.survey.problem import TEMPERATURE, Problem

_DEGREE = 5
_ROOTS, _WEIGHTS = legendre.leggauss(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(legendre.legvander(_ROOTS, _DEGREE))
_MOST_WORK = 6e5
"""The elements times the steps, of one run."""


def _basis(places: np.ndarray) -> np.ndarray:
    """Return the matrix that takes an element's nodal values to places between -1 and 1."""
    return legendre.legvander(places, _DEGREE) @ _TO_SERIES


_LEFT, _RIGHT = _basis(np.array([-1.0, 1.0]))
_SAMPLES = _basis(np.linspace(-1, 1, 101))


class _Elements:
    """Elements between edges. Their states have the axes element, node and part."""

    def __init__(self, problem: Problem, edges: np.ndarray) -> None:
        self.problem = problem
        self.edges = edges
        count = len(edges) - 1
        self.shape = (count, _DEGREE + 1, len(problem.names))
        # The slope takes each face's value from downstream, and the flux is its adjoint, so that
        # it comes from upstream. Neither end then has a dispersive flux of its own.
        inside = _WEIGHTS[:, None] * legendre.legval(_ROOTS, legendre.legder(_TO_SERIES)).T
        jumps = sparse.kron(sparse.eye(count - 1, count, k=1), _LEFT[None])
        jumps -= sparse.kron(sparse.eye(count - 1, count), _RIGHT[None])
        behind = sparse.kron(sparse.eye(count, count - 1), _RIGHT[:, None])
        ahead = sparse.kron(sparse.eye(count, count - 1, k=-1), _LEFT[:, None])
        within = sparse.kron(sparse.eye(count), inside)
        inverse_mass = sparse.diags(2 / np.outer(np.diff(edges), _WEIGHTS).ravel())
        slope = within + behind @ jumps
        self._slope = (inverse_mass @ slope).tocsr()
        self._divergence = (inverse_mass @ slope.T).tocsr()
        self._convection = (problem.dilution * inverse_mass @ (within + ahead @ jumps)).tocsr()
        self._inflow = problem.dilution * 2 * (_LEFT / _WEIGHTS)[:, None] / edges[1]
        inlet = sparse.kron(sparse.eye(count, 1) @ sparse.eye(1, count), self._inflow * _LEFT)
        carried = sparse.kron(self._convection + inlet, sparse.eye(len(problem.names)))
        spread = sparse.kron(self._divergence @ self._slope, sparse.diags(problem.diffusivities))
        self._transport = (carried + spread).tocsc()
        self._transport.eliminate_zeros()

    def rate(self, time: float, flat: np.ndarray) -> np.ndarray:
        problem = self.problem
        states = flat.reshape(-1, self.shape[-1])
        excess = states - problem.feed_at(time)
        rates = problem.sources(states) - self._convection @ excess
        rates -= self._divergence @ (self._slope @ excess * problem.diffusivities)
        rates[: _DEGREE + 1] -= self._inflow * (_LEFT @ excess[: _DEGREE + 1])
        return rates.ravel()

    def jacobian(self, time: float, flat: np.ndarray) -> sparse.csc_matrix:
        blocks = self.problem.jacobian(flat.reshape(-1, self.shape[-1]))
        local = sparse.bsr_matrix((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1)))
        return local.tocsc() - self._transport

    def profile(self, states: np.ndarray) -> np.ndarray:
        owners = np.minimum(np.searchsorted(self.edges, PLACES, "right"), len(states)) - 1
        local = 2 * (PLACES - self.edges[owners]) / np.diff(self.edges)[owners] - 1
        return np.einsum("pn,pnf->pf", _basis(local), states[owners])

    def roughness(self, states: np.ndarray) -> np.ndarray:
        """Return the relative size of each element's two highest terms."""
        scale = self.problem.scale(states).max(axis=1)
        return (np.abs(_TO_SERIES[-2:] @ states).sum(axis=1) / scale).max(axis=1)

    def refined(self, roughness: np.ndarray, wanted: float) -> "_Elements":
        """Return elements that are all shorter, and most so where these were too rough."""
        pieces = np.clip((roughness / wanted) ** (1 / _DEGREE), 1.25, 4)
        progress = np.append(0, np.cumsum(pieces))
        marks = np.linspace(0, progress[-1], int(progress[-1]) + 2)
        return _Elements(self.problem, np.interp(marks, progress, self.edges))


def _run(elements: _Elements, tolerance: float) -> tuple[Answer, np.ndarray]:
    """Return the histories and the last profile, and each element's greatest roughness."""
    problem = elements.problem
    count, nodes, _ = elements.shape
    # Newton's method stalls on a square root unless its errors stay inside the rounded part.
    floors = np.where(problem.has_root, 1e-8, 0.1 * tolerance)
    taken = steps(
        Radau,
        elements.rate,
        np.tile(problem.initial, count * nodes),
        stops(problem),
        _MOST_WORK / max(count, 200),
        rtol=tolerance,
        atol=np.tile(floors * problem.sizes, count * nodes),
        jac=elements.jacobian,
    )
    times = PLACES * problem.end
    outlets = [problem.initial]
    peaks = [problem.initial[TEMPERATURE]]
    roughness = np.zeros(count)
    for number, step in enumerate(taken):
        for time in due(step, times):
            states = step(time).reshape(elements.shape)
            outlets.append(_RIGHT @ states[-1])
            peaks.append(np.max(states[..., TEMPERATURE] @ _SAMPLES.T))
        # A start that differs from the feed is rough at the inlet, on any mesh.
        if number % 3 == 0 and step.t > times[1] / 2:
            seen = elements.roughness(step(step.t).reshape(elements.shape))
            roughness = np.maximum(roughness, seen)
    answer = named(problem, np.array(outlets), "_outlet") | {"T_max": np.array(peaks)}
    return answer | named(problem, elements.profile(states)), roughness


def tube_runs(problem: Problem) -> Iterator[Answer]:
    """Yield a run on ever finer meshes, each fitted to what the one before has seen."""
    # An element at each end starts near the thickness of the boundary layer.
    layer = problem.diffusivities.min() / problem.dilution
    graded = 0.05 / 3.0 ** np.arange(1, 9)
    graded = graded[graded > 0.3 * min(layer, 0.01)]
    elements = _Elements(problem, np.unique([*np.linspace(0, 1, 21), *graded, *1 - graded]))
    for level in range(7):
        answer, roughness = _run(elements, 1e-4 / 3**level)
        yield answer
        elements = elements.refined(roughness, 3e-4 / 4**level)
