"""Recognising the cycle on which a trajectory settles."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...results.kinds import CYCLE
from ...results.orbit import Piecewise
from ..dynamics.line import Line
from ..dynamics.presence import ABSENT, RARE
from ..dynamics.recurrence import bounds
from ..dynamics.scaling import LEAST_SPAN
from ..dynamics.system import System
from ..family import Fate, Run
from .orbits import Orbit, OrbitProblem
from .starts import Seed, edges_until, from_loop, in_whole_groups

_ALIKE = 0.03  # of each amplitude, and of the period: a loop this like a known cycle is on its way to it
_SAME = 2e-3  # and this like it is that cycle, as far as extremes at its nodes can tell
_SETTLED = 1e-4  # of its extent: a loop that closes this well attracts, even if its multipliers cannot be had
_LEAST_SIZE = 1e-5  # scaled; a smaller solution is the equilibrium inside
_FALLING = 1e-4  # of a logarithm in one loop: more than the integrator's error
_CLOSER = 0.25  # of the miss of a loop that led to no cycle: a guess this much better is worth another try
_MOST_LOOPS = 3  # tried on one piece


def _outline(extremes: np.ndarray, mean_angles: Sequence[float], period: float) -> np.ndarray:
    """What tells one cycle from another, whatever its phase."""
    return np.concatenate([extremes.ravel(), mean_angles, [np.log(period)]])


def outline_of(problem: OrbitProblem, orbit: Orbit) -> np.ndarray:
    return _outline(orbit.extremes[:, problem.system.kept], problem.mean_angles(orbit), orbit.period)


def outline_of_loop(system: System, piece: Piecewise, edges: np.ndarray) -> np.ndarray:
    rows, angles = slice(*piece.times.searchsorted(edges[:: len(edges) - 1])), system.on_circles
    loop, times = piece.values[rows], piece.times[rows]
    means = np.trapezoid(loop[:, angles].T, times) / np.ptp(times) if angles else []
    return _outline(bounds(loop), list(means), edges[-1] - edges[0])


def _resembles(known: Fate, own: np.ndarray, system: System, within: float = _ALIKE) -> bool:
    """Whether a loop's outline lies within those that bound a known cycle."""
    assert known.outlines is not None and known.extremes is not None
    periods = known.outlines[:, -1].tolist()
    if not min(periods) - within <= own[-1] <= max(periods) + within:  # the quickest way to tell most apart
        return False
    spans, scale = known.extremes[1] - known.extremes[0], system.scale
    spans = np.maximum(spans, LEAST_SPAN * scale * (spans / scale).max())
    slack = within * np.concatenate([spans, spans, spans[system.on_circles], [1.0]])
    return bool(((known.outlines.min(axis=0) - slack <= own) & (own <= known.outlines.max(axis=0) + slack)).all())


def _spikes(states: np.ndarray) -> int:
    """The most times that any state rises through the middle of its range."""
    is_high = states > bounds(states).mean(axis=0)
    return int((is_high[1:] & ~is_high[:-1]).sum(axis=0).max())


def fate_of(seed: Seed) -> Fate:
    problem, orbit = seed
    extremes = orbit.extremes[:, problem.system.kept]
    states, outlines = problem.states(orbit), outline_of(problem, orbit)[None]
    return Fate(CYCLE, states[0], extremes, seed, outlines, envelope=orbit.extremes, spikes=_spikes(states))


def _lies_within(inner: np.ndarray, outer: np.ndarray, n: int) -> bool:
    """Whether one outline has the period of another, and extremes that go no further."""
    if abs(inner[-1] - outer[-1]) > _ALIKE:
        return False
    slack = _ALIKE * (outer[n : 2 * n] - outer[:n])
    return bool((inner[:n] >= outer[:n] - slack).all() and (inner[n : 2 * n] <= outer[n : 2 * n] + slack).all())


class Met:
    """What loops have led to at the latest parameter value, so that they need not be solved for again."""

    def __init__(self, system: System) -> None:
        self.system, self._value = system, math.nan
        self._repellers: list[Fate] = []
        self._barren: list[tuple[np.ndarray, float]] = []  # the outlines and misses of loops that led to no cycle

    def _move_to(self, value: float) -> None:
        if value != self._value:
            self._value, self._repellers, self._barren = value, [], []

    def add(self, value: float, seed: Seed) -> None:
        self._move_to(value)
        self._repellers.append(replace(fate_of(seed), seed=None))

    def has(self, value: float, outline: np.ndarray, miss: float = 0.0) -> bool:
        """Whether a loop is as near to one of the cycles as it is to closing."""
        within = min(max(2 * miss, _SAME), _ALIKE)
        return value == self._value and any(_resembles(fate, outline, self.system, within) for fate in self._repellers)

    def add_barren(self, value: float, outline: np.ndarray, miss: float) -> None:
        self._move_to(value)
        self._barren.append((outline, miss))

    def is_barren(self, value: float, outline: np.ndarray, miss: float) -> bool:
        """Whether a loop lies inside one that led to no cycle, and closes little better.

        On a slow spiral into a focus every turn nearly closes, and none better than the last. On the way to a cycle
        the miss tends to zero, so that run gets its next try.
        """
        return (value == self._value and miss > _SETTLED) and any(
            miss > _CLOSER * before and _lies_within(outline, other, self.system.n) for other, before in self._barren
        )


def _absences(run: Run, k: int, reach: np.ndarray) -> Iterator[np.ndarray]:
    """The sets of populations that the trajectory may be losing, the likeliest first."""
    flow, system = run.flow, run.flow.system
    gone = system.perishable & (flow.course.frozen | ((flow.signs == 0) & (reach < ABSENT * system.scale)))
    falling = gone | (system.perishable & (flow.signs != 0) & (run.returns.shifts[k] > _FALLING))
    choices = [gone | (falling & (reach < RARE * system.scale))]
    if not (falling & ~gone & (reach < ABSENT * system.scale)).any():
        choices.append(gone)
    if run.returns.marching() == k:
        choices.append(falling)
    distinct = {choice.tobytes(): choice for choice in choices if (~choice).sum() >= 2}
    return iter(distinct.values())


def once_round(line: Line, seed: Seed, value: float) -> Seed | None:
    """The shortest cycle that an orbit runs through."""
    problem, orbit = seed
    turns = problem.covers(orbit)
    if turns == 1:
        return seed
    curve, absent = problem.piecewise(orbit), np.isin(np.arange(line.system.n), problem.absent)
    return from_loop(line, curve, edges_until(curve, orbit.period / turns), value, absent)


def _cycle(line: Line, run: Run, k: int, known: Sequence[Fate], met: Met) -> Fate | None:
    """The stable cycle near the loop from one return."""
    piece, edges = run.piece, run.returns.edges(k)
    if len(edges) < 3:
        return None
    own = outline_of_loop(line.system, piece, edges)
    for other in known:
        if _resembles(other, own, line.system):
            return other
    miss = run.returns.misses[k]
    if met.has(run.value, own, miss):
        return None
    if not run.is_last_try and (run.is_encore or met.is_barren(run.value, own, miss)):
        return None
    edges = in_whole_groups(edges)
    for absent in _absences(run, k, np.abs(own[: 2 * line.system.n]).reshape(2, -1).max(axis=0)):
        seed = from_loop(line, piece, edges, run.value, absent)
        if seed is None and not line.system.perishable.any():  # a population may be on its way out, or in, at any size
            met.add_barren(run.value, own, miss)
        if seed is not None and seed.orbit.stable is False and not absent.any():
            met.add(run.value, seed)
        if seed is None or seed.orbit.size < _LEAST_SIZE or seed.orbit.stable is False:
            continue
        seed = once_round(line, seed, run.value)
        if seed is not None and (seed.orbit.stable or (seed.orbit.stable is None and _has_settled(run, k))):
            return fate_of(seed)
    return None


def _has_settled(run: Run, k: int) -> bool:
    """Whether the loop closes, and no population gains over it."""
    gains = -run.returns.shifts[k, run.flow.signs != 0]
    return bool(run.returns.misses[k] < _SETTLED and (gains < _FALLING).all())


def settled_cycle(line: Line, run: Run, known: Sequence[Fate], met: Met) -> Fate | None:
    """The stable cycle that a run follows, or drifts towards. One of the `known` ones is not solved for again."""
    if line.system.n < 2:
        return None
    returns = run.returns
    rough = returns.nearest() if run.is_last_try else returns.marching() if run.is_slow else None
    loops = list(dict.fromkeys([*returns.closing(), *([] if rough is None else [rough])]))
    return next(filter(None, (_cycle(line, run, k, known, met) for k in loops[:_MOST_LOOPS])), None)
