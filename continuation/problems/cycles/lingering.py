"""The equilibria, and folds of equilibria, at which a long cycle lingers."""

from bisect import bisect
from typing import NamedTuple

import numpy as np

from ...tracking.locate import locate
from ...tracking.problem import Axis, Event
from ...tracking.zeros import LostError
from ..dynamics.roots import Spectrum, distinct, jacobian_at, newton, spectrum_at
from ..dynamics.scaling import LEAST_SPAN
from ..dynamics.system import System
from ..equilibria.problem import EquilibriumProblem
from ..equilibria.sample import Equilibrium
from .orbits import Orbit, OrbitProblem

_SLOW = 0.5  # amplitudes per period
_NEAR_PLANE = 0.05  # of its amplitude: a population this rare may be absent at the equilibrium nearby
_NEUTRAL = 1e-5  # of the largest eigenvalue
_MOST_PLACES = 12
_FOLD_REACHES = (2e-3, 2e-2)  # scaled arclength each way; the short one parts folds that lie close


class Visit(NamedTuple):
    x: np.ndarray
    gap: float  # the closest approach, in amplitudes
    spectrum: Spectrum | None  # None where there is no Jacobian


def amplitudes(problem: OrbitProblem, states: np.ndarray) -> np.ndarray:
    spans = states.max(axis=0) - states.min(axis=0)
    return np.maximum(spans, LEAST_SPAN * problem.system.scale * (spans / problem.system.scale).max())


class Outline:
    """An orbit's states at its nodes, and the amplitudes in which distances from it are measured."""

    def __init__(self, problem: OrbitProblem, orbit: Orbit) -> None:
        self.problem, self.orbit = problem, orbit
        self.states = np.asfortranarray(problem.states(orbit))  # NumPy is slow to reduce along short rows
        self.amplitudes = amplitudes(problem, self.states)

    def gap(self, x: np.ndarray) -> float:
        return float(np.abs((self.states - x) / self.amplitudes).max(axis=1).min())

    def slow_states(self) -> np.ndarray:
        """The slowest state of each slow stretch, slowest first, and then the other troughs of the speed."""
        states, times = self.states, self.problem.piecewise(self.orbit).times
        moves = np.abs((states[1:] - states[:-1]) / self.amplitudes).max(axis=1)
        speed = moves * self.orbit.period / (times[1:] - times[:-1])
        around = np.concatenate([speed[-1:], speed, speed[:1]])
        troughs = ((speed < _SLOW) & (speed <= around[:-2]) & (speed <= around[2:])).nonzero()[0].tolist()
        by_speed, fast = sorted(troughs, key=speed.item), (speed >= _SLOW).nonzero()[0].tolist()
        slowest: dict[int, int] = {}
        for node in by_speed:
            slowest.setdefault(bisect(fast, node), node)
        chosen = list(dict.fromkeys([*slowest.values(), *by_speed]))
        return np.ascontiguousarray(states[chosen[: 4 * _MOST_PLACES]])


def gap(problem: OrbitProblem, orbit: Orbit, x: np.ndarray) -> float:
    return Outline(problem, orbit).gap(x)


def hides_saddle(system: System, x: np.ndarray, spectrum: Spectrum) -> bool:
    """Whether x is so near a branch point on a plane that the saddle beside it cannot be told from it."""
    sizes = list(map(abs, spectrum.values.tolist()))
    return min(sizes) < _NEUTRAL * max(sizes) and bool((system.invariant & (x == 0)).any())


def visited_saddles(problem: OrbitProblem, orbit: Orbit) -> list[Visit]:
    """The saddles, smooth or not, near the slow stretches of an orbit; nearest first."""
    system, parameters, outline = problem.system, problem.parameters_of(orbit), Outline(problem, orbit)
    slow = outline.slow_states()
    rare = system.perishable & (np.abs(slow) < _NEAR_PLANE * outline.amplitudes)
    visits = []
    for x in distinct(system, newton(system, parameters, np.concatenate([np.where(rare, 0.0, slow), slow])))[
        :_MOST_PLACES
    ]:
        spectrum = spectrum_at(system, parameters, x)
        if (
            spectrum is None
            or spectrum.values[0].real > 0 > spectrum.values[-1].real
            or hides_saddle(system, x, spectrum)
        ):
            visits.append(Visit(x, outline.gap(x), spectrum))
    return sorted(visits, key=lambda visit: visit.gap)


def nearby_fold(problem: OrbitProblem, orbit: Orbit, axis: Axis) -> Event[Equilibrium] | None:
    """The fold of equilibria whose ghost slows the orbit down, if there is one."""
    system, parameters, slow = problem.system, problem.parameters_of(orbit), Outline(problem, orbit).slow_states()
    if not len(slow) or not np.isfinite(jacobian_at(system, parameters, slow[0])).all():
        return None
    equilibria = EquilibriumProblem.through(system, parameters, axis, slow[0])
    middle = equilibria.start(slow[0], parameters[system.index(axis.name)], fixed_parameter=False)
    for reach in _FOLD_REACHES:
        before = middle and equilibria.advance(middle, -reach)
        after = before and equilibria.advance(before, 2 * reach)
        if before is None or after is None:
            return None
        after.arc = 2 * reach
        try:
            events = [
                locate(equilibria, before, after, crossing, np.inf) for crossing in equilibria.crossings(before, after)
            ]
        except LostError:
            return None
        for event in events:
            if event is not None and event.kind == "LP":
                return event
    return None
