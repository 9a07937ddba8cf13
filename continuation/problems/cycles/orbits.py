"""Periodic orbits by adaptive collocation: correcting, remeshing and analysing one, with any parameters free.

Collocation is at Gauss points (de Boor and Swartz, 1973), very nearly.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...numerics import corrector, mesh, polynomials
from ...numerics.scheme import nearly_gauss
from ...numerics.warp import predict
from ...results.orbit import Cycle, Piecewise, from_chart
from ...tracking.problem import Axis, Event, Sample
from ..dynamics.base import ModelProblem
from ..dynamics.extinction import returns_unhunted
from ..dynamics.system import System
from . import workspace
from .multipliers import Linearisation, Multipliers, own_multipliers, passes_with_ease, trusted_at
from .switches import Passages, Switches
from .with_delays import DelayedLinearisation

DEGREE = 6
STEP_ACCURACY, FULL_ACCURACY = 1e-6, 1e-10  # how near the solution its Jacobian is taken
BEST_ACCURACY = 1e-12  # rounding allows no better
SHORTEST_ARC = 1e-3  # on a curve, a shorter step counts as this long, or its drift would pass for a bend
_MESH_TOLERANCE = 4.0  # times tol, inside intervals; at mesh points and in parameters the error is far smaller
_MOST_NUMBERS = 3e7  # in the factorisations of one orbit
_CALL_EFFORT = 15  # what a call costs besides its intervals, counted in intervals
_INTERVALS_PER_STEP = 80  # a step on a larger mesh counts as several towards max_steps
_PARAMETER_STEP = 0.0613  # of the range
_LONGEST_STEP = 0.5
_MOST_STRETCH = 0.8  # relative change of an interval in one step
_MOST_GROWTH = 2.0  # relative, of a cycle's size in one step
_MOST_SHRINKING = 0.39  # any faster, and a multiplier that tends to 1 at a Hopf point seems to head through it
_RESOLUTION = 3e-3  # times tol: locating a point adds next to nothing to its error
_CLOSEST_AGREEMENT = 3e-6  # extremes are only interpolated
_AGREEMENT = 300  # times tol: how far one orbit differs between two meshes
_LOOSEST_AGREEMENT = 1e-3  # beyond this distinct cycles would be merged
_COLLAPSED = 1e-9  # scaled size of an orbit that has become an equilibrium
_ROUNDING = 1e-13  # an error that no mesh can remove
_REMESHINGS = 7  # a mesh that has not settled by then will not
_FREE_REMESHINGS = 2  # enough for the smooth stretches of an orbit with kinks
_WORTH_SHRINKING = 0.8  # of the intervals: a smaller saving does not pay for a new mesh
_LEAST_NOISE = 1e-9  # in a multiplier's logarithm, even where its check shows no error
_STILL = 1e-9  # keeps a step finite where a rate is zero


@dataclass(slots=True, eq=False)
class Orbit(Sample):
    intervals: int = 0
    period: float = 0.0
    size: float = 0.0  # its scaled amplitude
    growth: float = 1.0  # of the size, per unit arclength
    extremes: np.ndarray = None  # type: ignore[assignment]  # (2, all states), in the user's coordinates
    may_repeat: bool = True  # False if each state has one peak, so that it cannot run through a shorter orbit
    multipliers: Multipliers | None = None  # None where they failed their check
    attracts: bool | None = None  # for such an orbit, where its stability is certain all the same
    inherited: int = 1  # and where it repels: the unstable directions that its branch last had, which is at least one

    @property
    def unstable(self) -> int | None:
        """The number of unstable directions; None if that is not known, or a multiplier is on the unit circle."""
        if self.multipliers is None:
            return None if self.attracts is None else 0 if self.attracts else self.inherited
        count = 0
        for test in self.tests:
            if abs(test) <= self.noise / 2:  # a test is half a small logarithm
                return None
            count += test > 0
        return count

    @property
    def stable(self) -> bool | None:
        if self.multipliers is None:
            return self.attracts
        largest = self.multipliers.spectrum.item(0)
        return None if abs(largest) <= self.noise else largest < 0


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
    angle: float  # from the first guide to the first tangent
    period: float


def tightened(accuracy: float, size: float) -> float:
    """The accuracy for a cycle of this size: a small one is nearly singular."""
    return max(BEST_ACCURACY, accuracy * min(1.0, 5 * size) ** 2)


class OrbitProblem(ModelProblem[Orbit]):
    """`signs` gives the chart: a state with a nonzero sign is collocated as log|x|."""

    def __init__(
        self,
        system: System,
        fixed: np.ndarray,
        axes: Sequence[Axis],
        signs: np.ndarray,
        tol: float,
        degree: int = DEGREE,
    ) -> None:
        super().__init__(system, fixed, axes)
        n, k = system.n, len(axes)
        self.signs, self.tol, self.degree, self.scheme = signs, tol, degree, nearly_gauss(degree)
        self.resolution = max(BEST_ACCURACY, _RESOLUTION * tol)
        self.agreement = min(max(_CLOSEST_AGREEMENT, _AGREEMENT * tol), _LOOSEST_AGREEMENT)
        self.field = system.field(fixed, axes, signs)
        ranges = np.array([(axis.low, axis.high) for axis in axes], float)
        self.metric = corrector.Metric(system.scale.copy(), signs != 0, ranges, np.ones(k), np.zeros(n, bool))
        self.boundary = np.eye(n, 2 * n + k + 1)
        self.boundary[:, n : 2 * n] -= self.boundary[:, :n]
        self.most_intervals = max(60, min(6000, int(_MOST_NUMBERS / (degree * n + 4) ** 2)))
        self.all_signs = np.zeros(len(system.model.states), dtype=np.int8)
        self.all_signs[system.kept] = signs
        self._absent = np.zeros(0, dtype=np.intp)
        self.decays: dict[int, float] = {}  # the absent populations that die out in finite time; see `remove`
        self.factored: Orbit | None = None  # the orbit whose factorisation the work arrays hold
        self._work: corrector.Work | None = None
        self._chart = self.all_signs.astype(float)
        self.switches = Switches.of(system.equations)
        self._is_smooth_ode, self._trusted = self.switches is None and not system.model.past, trusted_at(tol)
        self._linearisation: Linearisation | None = None  # of the orbit whose multipliers were last asked for

    @property
    def work(self) -> corrector.Work:
        assert self._work is not None
        return self._work

    @property
    def absent(self) -> np.ndarray:
        """The populations that are zero all along the branch."""
        return self._absent

    @absent.setter
    def absent(self, states: np.ndarray) -> None:
        self._absent, self.metric.absent[:] = states, False
        self.metric.absent[states] = True

    def remove(self, decays: dict[int, float]) -> None:
        """Take absent populations out of the equations, which have no Jacobian in them, to decay at these rates."""
        if decays:
            self.release()
            self.decays, self.field = decays, self.system.field(self.fixed, self.axes, self.signs, decays)

    def release(self) -> None:
        """Give up the work arrays, and the factorisation in them."""
        if self._work is not None:
            workspace.give_back(self.field, self.degree, self._work)
        self._work = self.factored = self._linearisation = None

    def node_count(self, intervals: int) -> int:
        return (intervals * (self.degree + 1) + 1) * self.system.n

    def nodes(self, y: np.ndarray, intervals: int) -> np.ndarray:
        return y[: -intervals - len(self.axes)].reshape(-1, self.system.n)

    def durations(self, y: np.ndarray, intervals: int) -> np.ndarray:
        return y[-intervals - len(self.axes) : -len(self.axes)]

    def states(self, orbit: Orbit) -> np.ndarray:
        """The kept states at the nodes."""
        return from_chart(self.nodes(orbit.y, orbit.intervals), self.signs)

    def along_parameter(self, y: np.ndarray, axis: int) -> np.ndarray:
        """The guide that holds one parameter fixed."""
        guide = np.zeros(len(y))
        guide[axis - len(self.axes)] = self.axes[axis].scale(y[axis - len(self.axes)])
        return guide

    def predicted(self, orbit: Orbit, ds: float) -> np.ndarray:
        return self.shifted(orbit.y, orbit.intervals, orbit.tangent, ds)

    def shifted(self, start: np.ndarray, intervals: int, direction: np.ndarray, amount: float) -> np.ndarray:
        y = np.empty(len(start))
        predict(start, direction, amount, self.node_count(intervals), intervals, y)
        return y

    def correct(
        self,
        start: np.ndarray,
        intervals: int,
        guides: np.ndarray,
        accuracy: float,
        reuse: bool = False,
        ahead: float | None = None,
        with_tangents: bool = True,
    ) -> Solved | None:
        """Correct an orbit in place, orthogonally to the `guides`; or a copy, so far `ahead` along the first."""
        if self._work is None or self._work.values.intervals != intervals:
            self.release()
            self._work = workspace.take(self.field, intervals, self.degree, self.system.n)
        self.system.effort += intervals + _CALL_EFFORT
        self.factored, y = None, start if ahead is None else np.empty(len(start))
        tangents = np.empty(guides.shape if with_tangents else (0, 0))
        outcome = corrector.correct_orbit(
            self.scheme, self.field, self.metric, self._work, self.boundary, start, guides, ahead or 0.0, accuracy,
            reuse, y, tangents,
        )  # fmt: skip
        if outcome[0] == math.inf or not outcome[2] > _COLLAPSED:
            return None
        if len(self._absent):
            for vector in (y, *tangents):
                self.nodes(vector, intervals)[:, self.absent] = 0.0
        return Solved(y, intervals, tangents, *outcome)

    def inner(self, a: np.ndarray, b: np.ndarray) -> float:
        """<a, b> in the metric of the orbit just corrected."""
        return corrector.inner_product(self.work, a, b)

    def remeshed(
        self, y: np.ndarray, guides: np.ndarray, shares: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """An orbit and its guides on `count` intervals, of which each old one gets its share."""
        size = self.node_count(count) + count + len(self.axes)
        new_y, new_guides = np.empty(size), np.empty((len(guides), size))
        mesh.remesh(self.scheme, self.scheme.abscissae, y, guides, shares, count, new_y, new_guides)
        return new_y, new_guides

    def wanted_mesh(self, solved: Solved) -> tuple[float, np.ndarray, float]:
        """The worst error of the orbit just corrected, in tolerances, and the intervals needed by each and by all."""
        shares, work = np.empty(solved.intervals), self.work
        allowed = _MESH_TOLERANCE * self.tol * min(1.0, 4 * solved.size) + _ROUNDING
        worst, needed = mesh.plan(
            self.scheme, self.field, work.values, work.blocks, allowed, self.most_intervals, shares
        )
        return worst, shares, needed

    def on_new_mesh(
        self, solved: Solved, shares: np.ndarray, count: int, guides: np.ndarray | None, accuracy: float
    ) -> tuple[Solved | None, np.ndarray]:
        """The orbit corrected on `count` intervals spread by `shares`, and the guides used, by default its tangents."""
        y, moved = self.remeshed(solved.y, solved.tangents if guides is None else guides, shares, count)
        return self.correct(y, count, moved, accuracy), moved

    def adapted(
        self,
        solved: Solved,
        guides: np.ndarray | None = None,
        accuracy: float = STEP_ACCURACY,
        moves: int = _FREE_REMESHINGS,
    ) -> Solved | None:
        """The orbit on a mesh that meets the tolerance without waste.

        After so many `moves` of the mesh, the intervals of an orbit with kinks are only divided.
        """
        for attempt in range(_REMESHINGS):
            worst, shares, needed = self.wanted_mesh(solved)
            count = max(math.ceil(needed), mesh.LEAST_INTERVALS) if worst < math.inf else 0
            divides = self.has_corners and attempt >= moves
            if worst <= 1.0 and (attempt or divides or count > _WORTH_SHRINKING * solved.intervals):
                return solved
            if not 0 < count <= self.most_intervals:
                break
            # Intervals are solved eight at a time, so those that fill a group cost little, and put off the next mesh.
            count += -count % 4
            if divides:
                # Each new mesh puts the kinks elsewhere in their intervals. So keep it, and cut only those that fail.
                fails = shares >= shares.max() / worst ** (1 / len(self.scheme.end))
                shares = np.where(fails, 2 * np.ceil(shares), 1.0)
                count = int(shares.sum())
            again, moved = self.on_new_mesh(solved, shares, count, guides, accuracy)
            if again is None and worst <= 1.0:  # the saving is not worth the orbit, so factor the old mesh again
                return self.correct(solved.y, solved.intervals, solved.tangents if guides is None else guides, accuracy)
            if again is None:
                break
            solved, guides = again, None if guides is None else moved
        return None

    def _user_nodes(self, y: np.ndarray, intervals: int) -> np.ndarray:
        """The nodes of all the user's states, each in its own chart."""
        nodes = self.nodes(y, intervals)
        if self.system.is_plain:
            return nodes
        full = self.system.expand(from_chart(nodes, self.signs))
        full[:, self.system.kept] = nodes
        return full

    def _drop_undershoot(self, extremes: np.ndarray) -> None:
        """A state that cannot turn negative may dip below zero by the mesh's error. That is no exit from the domain."""
        for state, (least, most) in enumerate(zip(*extremes.tolist())):
            if -self.agreement * most < least < 0.0 and self.system.nonnegative[state]:
                extremes[0, state] = 0.0

    def analysed(self, solved: Solved, tangent: np.ndarray, bend: float = 0.0) -> Orbit:
        """The sample for the orbit just corrected, with its extremes and multipliers."""
        y, intervals, k = solved.y, solved.intervals, len(self.axes)
        extremes = np.empty((2, len(self.all_signs)))
        nodes = y if self.system.is_plain else self._user_nodes(y, intervals).ravel()
        turns, changes_sign = polynomials.extremes(self.scheme, nodes, intervals, self._chart, extremes)
        if changes_sign:
            self._drop_undershoot(extremes)
        self._linearisation = None
        multipliers = self.multipliers(y, intervals)
        attracts = self._linearisation.attracts() if multipliers is None and self._linearisation else None
        tests = [] if multipliers is None else [math.tanh(0.5 * size) for size in multipliers.spectrum[0].tolist()]
        noise = 0.0 if multipliers is None else _LEAST_NOISE + 10 * multipliers.error
        # By position, as keywords would slow every step.
        self.factored = Orbit(
            y, tangent, y[-k:].tolist(), tangent[-k:].tolist(), bend, solved.error, solved.sign,
            solved.log_determinant, tests, noise, 0.0, intervals, solved.period, solved.size, 1.0, extremes,
            turns > 2 * len(self._chart), multipliers, attracts,
        )  # fmt: skip
        return self.factored

    def multipliers(self, y: np.ndarray, intervals: int) -> Multipliers | None:
        """Those of the orbit just corrected."""
        own = own_multipliers(self.scheme, self.work) if self._is_smooth_ode and not len(self._absent) else None
        if own and passes_with_ease(own, self._trusted):
            return own[0]
        on_planes = self.absent[self.system.invariant[self.absent]] if len(self.absent) else self.absent
        passages = self.passages(y, intervals)
        orbit, is_past = (self.scheme, self.field, y, self.work, passages, on_planes), self.system.is_past
        self._linearisation = DelayedLinearisation(is_past, *orbit) if self.system.model.past else Linearisation(*orbit)
        return self._linearisation.multipliers(self.tol, own)

    def passages(self, y: np.ndarray, intervals: int) -> Passages | None:
        """Where an orbit passes through a kink or a jump of the equations, if it does."""
        if self.switches is None:
            return None
        return self.switches.passages(self._curve(y, intervals), self.with_free(y[-len(self.axes) :]))

    def longest_step(self, sample: Orbit) -> float:
        _, stretch = mesh.sum_and_peak(sample.tangent, self.node_count(sample.intervals), sample.intervals)
        resize = sample.size * (_MOST_GROWTH if sample.growth > 0 else _MOST_SHRINKING) / (abs(sample.growth) + _STILL)
        by_parameter = _PARAMETER_STEP / (self.parameter_speed(sample) + _STILL)
        return min(_LONGEST_STEP, by_parameter, _MOST_STRETCH / (stretch + _STILL), resize)

    def step_cost(self, sample: Orbit) -> float:
        return max(1.0, sample.intervals / _INTERVALS_PER_STEP)

    def signature(self, sample: Orbit) -> tuple[np.ndarray, np.ndarray]:
        least, most = sample.extremes.tolist()
        reach = list(map(max, map(abs, least), map(abs, most), self.system.full_scale().tolist()))
        means = self.mean_angles(sample)
        signature = [*least, *most, *means, math.log(sample.period), *sample.parameters]
        units = self.system.scale[self.system.on_circles].tolist() if means else []
        return np.array(signature), np.array([*reach, *reach, *units, 1.0, *self.parameter_scales(sample.parameters)])

    def mean_angles(self, orbit: Orbit) -> list[float]:
        """The time means of the angles' coordinates, which tell rotations apart. Their extremes do not."""
        if not self.system.on_circles:
            return []
        weights = np.outer(self.durations(orbit.y, orbit.intervals), self.scheme.quadrature).ravel() / orbit.period
        return list((weights @ self.nodes(orbit.y, orbit.intervals)[:-1, self.system.on_circles]).tolist())

    def margins(self, sample: Orbit) -> Sequence[float]:
        return self.bounds.margins(*sample.extremes) if self.bounds.bounds else ()

    def details(self, event: Event[Orbit]) -> dict[str, Any]:
        return {"cycle": self.cycle(event.sample), "saddles": [self.system.named(x) for x in event.saddles]}

    def piecewise(self, orbit: Orbit) -> Piecewise:
        """The orbit in the kept states."""
        return self._curve(orbit.y, orbit.intervals)

    def _curve(self, y: np.ndarray, intervals: int) -> Piecewise:
        names = tuple(self.system.model.states[i] for i in self.system.kept)
        return Piecewise(
            names, self.durations(y, intervals), self.nodes(y, intervals), self.scheme.abscissae, self.signs
        )

    def cycle(self, orbit: Orbit) -> Cycle:
        """The orbit as a result."""
        y, intervals = orbit.y, orbit.intervals
        multipliers = np.zeros(0, complex) if orbit.multipliers is None else orbit.multipliers.values()
        durations, nodes = self.durations(y, intervals), self._user_nodes(y, intervals)
        states, abscissae = self.system.model.states, self.scheme.abscissae
        curve = states, durations, nodes, abscissae, self.all_signs, orbit.extremes
        if self.decays and self._attracts_only_some(orbit):
            return Cycle(*curve, multipliers[:0], None, smooth=False)
        return Cycle(*curve, multipliers, orbit.stable)

    def _attracts_only_some(self, orbit: Orbit) -> bool:
        """A prey under x^alpha dies out where its predator lingers, and comes back where it does not."""
        along = self.system, self.parameters_of(orbit), self.states(orbit), self.piecewise(orbit).times
        return any(returns_unhunted(*along, i) for i in self.decays)
