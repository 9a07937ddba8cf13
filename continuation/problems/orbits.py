"""Periodic orbits by adaptive collocation: correcting, remeshing and analysing one, with any parameters free."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics import corrector, mesh
from ..numerics.scheme import gauss
from ..numerics.warp import predict
from ..results.orbit import Cycle, Piecewise, from_chart
from ..tracking.problem import Axis, Sample
from .base import ModelProblem
from .multipliers import Multipliers, checked_multipliers
from .system import System

DEGREE = 6
STEP_ACCURACY, FULL_ACCURACY = 1e-7, 1e-10  # how near the solution its Jacobian is taken
_MESH_TOLERANCE = 10.0  # times tol, inside intervals; at mesh points and in parameters the error is far smaller
_REMESH_MARGIN = 8.0  # aim this far under the tolerance, so that a mesh lasts for a few steps
_MOST_NUMBERS = 3e7  # in the factorisations of one orbit
_CALL_EFFORT = 15  # what a call costs besides its intervals, counted in intervals
_INTERVALS_PER_STEP = 80  # a step on a larger mesh counts as several towards max_steps
_MOST_GROWTH = 100.0  # duration*J_ii in one interval
_PARAMETER_STEP = 0.0613  # of the range
_LONGEST_STEP = 0.5
_MOST_STRETCH = 0.8  # relative change of an interval in one step


@dataclass(slots=True, eq=False)
class Orbit(Sample):
    intervals: int = 0
    period: float = 0.0
    size: float = 0.0  # its scaled amplitude
    growth: float = 1.0  # of the size, per unit arclength
    extremes: np.ndarray = None  # type: ignore[assignment]  # (2, all states), in the user's coordinates
    multipliers: Multipliers | None = None  # None where they failed their check

    @property
    def stable(self) -> bool | None:
        if self.multipliers is None or abs(self.multipliers.spectrum[0, 0]) <= self.noise:
            return None
        return bool(self.multipliers.spectrum[0, 0] < 0)


class Solved(NamedTuple):
    """A corrected orbit, whose factorisation is still in the problem's work arrays."""

    y: np.ndarray
    intervals: int
    tangents: np.ndarray  # one row per free parameter
    error: float
    drift: float
    size: float
    sign: float
    log_determinant: float


class OrbitProblem(ModelProblem[Orbit]):
    """`signs` gives the chart: a state with a nonzero sign is collocated as log|x|."""

    def __init__(
        self, system: System, fixed: np.ndarray, axes: Sequence[Axis], signs: np.ndarray, tol: float, degree: int = DEGREE
    ) -> None:
        super().__init__(system, fixed, axes)
        n, k = system.n, len(axes)
        self.signs, self.tol, self.scheme = signs, tol, gauss(degree)
        self.resolution = max(1e-12, 3e-3 * tol)
        self.agreement = min(max(3e-6, 300 * tol), 1e-3)
        self.field = system.field(fixed, axes, signs)
        self.metric = corrector.Metric(system.scale.copy(), signs != 0, np.ones(k))
        self.boundary = np.hstack([np.eye(n), -np.eye(n), np.zeros((n, k + 1))])
        self.most_intervals = max(60, min(6000, int(_MOST_NUMBERS / (degree * n + 4) ** 2)))
        self.all_signs = np.zeros(len(system.model.states), dtype=np.int8)
        self.all_signs[system.kept] = signs
        self.absent = np.zeros(0, dtype=np.intp)  # populations that are zero all along the branch
        self.factored: Orbit | None = None  # the orbit whose factorisation the work arrays hold
        self._work: corrector.Work | None = None
        self._logged = bool(signs.any())

    @property
    def work(self) -> corrector.Work:
        assert self._work is not None
        return self._work

    def release(self) -> None:
        """Free the work arrays of a branch that is finished."""
        self._work = self.factored = None

    def node_count(self, intervals: int) -> int:
        return (intervals * len(self.scheme.end) + 1) * self.system.n

    def nodes(self, y: np.ndarray, intervals: int) -> np.ndarray:
        return y[: self.node_count(intervals)].reshape(-1, self.system.n)

    def durations(self, y: np.ndarray, intervals: int) -> np.ndarray:
        return y[self.node_count(intervals) : -len(self.axes)]

    def states(self, orbit: Orbit) -> np.ndarray:
        """The kept states at the nodes."""
        return from_chart(self.nodes(orbit.y, orbit.intervals), self.signs)

    def along_parameter(self, y: np.ndarray, axis: int) -> np.ndarray:
        """The guide that holds one parameter fixed."""
        guide = np.zeros(len(y))
        guide[axis - len(self.axes)] = self.axes[axis].scale(y[axis - len(self.axes)])
        return guide

    def predicted(self, orbit: Orbit, ds: float) -> np.ndarray:
        y = np.empty(len(orbit.y))
        predict(orbit.y, orbit.tangent, ds, self.node_count(orbit.intervals), orbit.intervals, y)
        return y

    def correct(self, y: np.ndarray, intervals: int, guides: np.ndarray, accuracy: float, reuse: bool = False) -> Solved | None:
        """Correct y in place, orthogonally to the rows of `guides`."""
        if self._work is None or len(self._work.fit[0]) != intervals:
            self._work = corrector.allocate(intervals, len(self.scheme.end) - 1, self.system.n, len(self.axes))
        self.metric.parameter_scale[:] = self.parameter_scales(y[-len(self.axes) :].tolist())
        self.system.effort += intervals + _CALL_EFFORT
        self.factored, tangents = None, np.empty(guides.shape)
        outcome = corrector.correct_orbit(
            self.scheme, self.field, self.metric, self._work, self.boundary, y, guides, accuracy, reuse, tangents
        )
        if outcome[0] == math.inf or not outcome[2] > 1e-9:
            return None
        if len(self.absent):
            for vector in (y, *tangents):
                self.nodes(vector, intervals)[:, self.absent] = 0.0
        return Solved(y, intervals, tangents, *outcome)

    def inner(self, solved: Solved, a: np.ndarray, b: np.ndarray) -> float:
        return corrector.inner_product(self.work.values, solved.size, self.metric.parameter_scale, a, b)

    def remeshed(self, y: np.ndarray, intervals: int, guides: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An orbit and its guides on the mesh with these edges."""
        old_edges, count, k = self.edges(y, intervals), len(edges) - 1, len(self.axes)
        source = np.searchsorted(old_edges, (edges[:-1] + edges[1:]) / 2) - 1
        vectors = np.empty((1 + len(guides), self.node_count(count) + count + k))
        for old, new in zip((y, *guides), vectors):
            nodes = self.nodes(old, intervals)
            mesh.resample(self.scheme, nodes, old_edges, edges, self.scheme.abscissae, self.nodes(new, count))
            new[-count - k : -k] = self.durations(old, intervals)[source]
            new[-k:] = old[-k:]
        vectors[0, -count - k : -k] = edges[1:] - edges[:-1]
        return vectors[0], vectors[1:]

    def edges(self, y: np.ndarray, intervals: int) -> np.ndarray:
        edges = np.zeros(intervals + 1)
        np.cumsum(self.durations(y, intervals), out=edges[1:])
        return edges

    def halved_mesh(self, orbit: Orbit, guides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        edges = self.edges(orbit.y, orbit.intervals)
        finer = np.interp(np.arange(2 * orbit.intervals + 1) / 2, np.arange(len(edges)), edges)
        return self.remeshed(orbit.y, orbit.intervals, guides, finer)

    def adapted(self, solved: Solved, guides: np.ndarray | None = None, accuracy: float = STEP_ACCURACY) -> Solved | None:
        """The orbit on a mesh that meets the tolerance without waste. `guides` default to its tangents."""
        for attempt in range(7):
            y, intervals = solved.y, solved.intervals
            errors, shares = np.empty((2, intervals))
            allowed = _MESH_TOLERANCE * self.tol * min(1.0, 4 * solved.size) + 1e-13
            worst = mesh.interval_errors(self.scheme, self.field, y, self.work.values, self.work.blocks, errors)
            worst = max(worst, self._raise_for_growth(y, intervals, allowed, errors))
            if worst == math.inf:
                return None
            if worst <= allowed and attempt:
                return solved
            target, order = allowed / _REMESH_MARGIN, len(self.scheme.end)
            wanted = mesh.wanted_intervals(self.durations(y, intervals), errors, target, order, shares)
            count = max(math.ceil(wanted), mesh.LEAST_INTERVALS)
            if worst <= allowed and count > 0.8 * intervals:
                return solved
            if count > self.most_intervals:
                return None
            places = np.concatenate([[0.0], np.cumsum(shares)])
            edges = np.interp(np.arange(count + 1) * (wanted / count), places, self.edges(y, intervals))
            y, moved = self.remeshed(y, intervals, solved.tangents if guides is None else guides, edges)
            guides = guides if guides is None else moved
            again = self.correct(y, count, moved, accuracy)
            if again is None:
                return None
            solved = again
        return None

    def _raise_for_growth(self, y: np.ndarray, intervals: int, allowed: float, errors: np.ndarray) -> float:
        """Count an interval as in error if the flow repels far faster than it can show. A canard would lose its way."""
        size = len(self.scheme.end)
        rates = self.work.values.jacobian[size // 2 :: size].diagonal(axis1=1, axis2=2).max(axis=1)
        growth = np.maximum(rates, 0.0) * self.durations(y, intervals)
        total = growth.sum()
        if not total > _MOST_GROWTH or growth.all():  # a cycle that repels all round has no way to lose
            return 0.0
        excess = allowed * (growth / max(_MOST_GROWTH, 6 * total / self.most_intervals)) ** size
        np.maximum(errors, excess, out=errors)
        return float(excess.max())

    def _user_nodes(self, y: np.ndarray, intervals: int) -> np.ndarray:
        """The nodes of all the user's states, each in its own chart."""
        nodes = self.nodes(y, intervals)
        if self.system.is_plain:
            return nodes
        full = self.system.expand(from_chart(nodes, self.signs))
        full[:, self.system.kept] = nodes
        return full

    def analysed(self, solved: Solved, tangent: np.ndarray, bend: float = 0.0) -> Orbit:
        """The sample for the orbit just corrected, with its extremes and multipliers."""
        y, intervals, k = solved.y, solved.intervals, len(self.axes)
        extremes = np.empty((2, len(self.all_signs)))
        mesh.extremes(self.scheme, self._user_nodes(y, intervals), extremes)
        if self._logged:
            extremes = np.sort(from_chart(extremes, self.all_signs), axis=0)
        multipliers = self.multipliers(y, intervals)
        tests = [] if multipliers is None else np.tanh(0.5 * multipliers.spectrum[0]).tolist()
        noise = 0.0 if multipliers is None else 1e-9 + 10 * multipliers.error
        self.factored = Orbit(
            y, tangent, y[-k:].tolist(), tangent[-k:].tolist(), bend, solved.error, solved.sign,
            solved.log_determinant, tests, noise, 0.0, intervals, float(self.durations(y, intervals).sum()),
            solved.size, 1.0, extremes, multipliers,
        )  # fmt: skip
        return self.factored

    def multipliers(self, y: np.ndarray, intervals: int) -> Multipliers | None:
        return checked_multipliers(self.scheme, self.field, y, self.work.values, self.work.blocks, self.tol)

    def longest_step(self, sample: Orbit) -> float:
        stretch = float(np.abs(self.durations(sample.tangent, sample.intervals)).max())
        # A cycle may triple in one step, but must not shrink through the equilibrium inside it.
        resize = sample.size * (2.0 if sample.growth > 0 else 0.7) / (abs(sample.growth) + 1e-9)
        by_parameter = _PARAMETER_STEP / (self.parameter_speed(sample) + 1e-9)
        return min(_LONGEST_STEP, by_parameter, _MOST_STRETCH / (stretch + 1e-9), resize)

    def step_cost(self, sample: Orbit) -> float:
        return max(1.0, sample.intervals / _INTERVALS_PER_STEP)

    def signature(self, sample: Orbit) -> tuple[np.ndarray, np.ndarray]:
        reach = np.maximum(np.abs(sample.extremes).max(axis=0), self.system.full_scale())
        signature = np.concatenate([sample.extremes.ravel(), [math.log(sample.period)], sample.parameters])
        return signature, np.concatenate([reach, reach, [1.0], self.parameter_scales(sample.parameters)])

    def margins(self, sample: Orbit) -> Sequence[float]:
        return self.bounds.margins(*sample.extremes) if self.bounds.bounds else ()

    def piecewise(self, orbit: Orbit) -> Piecewise:
        """The orbit in the kept states."""
        names = tuple(self.system.model.states[i] for i in self.system.kept)
        y, intervals = orbit.y, orbit.intervals
        return Piecewise(names, self.durations(y, intervals), self.nodes(y, intervals), self.scheme.abscissae, self.signs)

    def cycle(self, orbit: Orbit) -> Cycle:
        """The orbit as a result."""
        y, intervals = orbit.y, orbit.intervals
        multipliers = np.zeros(0, complex) if orbit.multipliers is None else orbit.multipliers.values()
        return Cycle(
            self.system.model.states, self.durations(y, intervals), self._user_nodes(y, intervals),
            self.scheme.abscissae, self.all_signs, orbit.extremes, multipliers, orbit.stable,
        )  # fmt: skip
