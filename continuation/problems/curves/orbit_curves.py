"""What curves of cycles and of connecting orbits share: their samples, their steps and their ends."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any

import numpy as np

from ...results.ends import End, Reason
from ...tracking.problem import Axis, Crossing, Hold, Track
from ..cycles import ends as cycle_ends
from ..cycles.orbits import SHORTEST_ARC, Orbit, OrbitProblem, Solved

_VANISHED = 0.012  # scaled size; a fold's test function shrinks like its fourth power
_STANDSTILL = 3e-5  # of the window, over a growth of the period by a quarter
LEAST_SPEED = 0.02  # scaled: where the parameters move less, as at a cusp, a turn does not show
_SHRUNK = 0.04  # of the largest orbit on a curve: as good as a point
ARRIVED = 0.01  # of the window: so short a way is drawn straight
_BELOW_START = 0.9  # of the first size: a curve that starts small has not yet shrunk
_PERIOD_GROWTH = 1.25  # over which a standstill is judged
_LONG_PERIOD = 4  # times the first: a standstill before this may be a mere turn


@dataclass(slots=True, eq=False)
class SurfaceOrbit(Orbit):
    across: np.ndarray = None  # type: ignore[assignment]  # the surface's unit direction across the curve
    slope: float = 0.0  # of the test function in that direction
    veer: float = 0.0  # the curve leaves its tangent in that direction by this times the square of a step
    slowness: float = 1.0  # of a connection's saddles: their least eigenvalue, relative to the largest
    forms: tuple[Any, ...] = ()  # its normal form, once that has been asked for


_members_of_orbit = attrgetter(*(item.name for item in fields(Orbit)))


class OrbitCurve(OrbitProblem):
    """A curve on the surface that orbits form when two parameters are free."""

    kind: str

    def __init__(self, source: OrbitProblem, axes: Sequence[Axis], signs: np.ndarray) -> None:
        super().__init__(source.system, source.system.parameters, axes, signs, source.tol)
        self.absent = source.absent
        self.remove(source.decays)
        self.metric.floor[:] = source.metric.floor

    def lifted(self, source: OrbitProblem, orbit: Orbit) -> tuple[np.ndarray, np.ndarray]:
        """An orbit of a one-parameter problem, and guides along the other parameter and along its own branch."""
        own = self.free.index(source.free[0])
        y = np.append(orbit.y[:-1], source.parameters_of(orbit)[self.free])
        tangent = np.append(orbit.tangent[:-1], np.eye(2)[own] * orbit.tangent[-1])
        return y, np.array([self.along_parameter(y, 1 - own), tangent])

    def moved(self, solved: Solved, direction: np.ndarray, amount: float) -> np.ndarray:
        return self.shifted(solved.y, solved.intervals, direction, amount)

    def first_guess(self, sample: SurfaceOrbit, ds: float, hold: Hold | None) -> tuple[np.ndarray, np.ndarray]:
        y, guides = self.predicted(sample, ds), np.array([sample.tangent, sample.across])
        if sample.veer:
            y = self.shifted(y, sample.intervals, sample.across, sample.veer * ds**2)
        if hold is not None:
            y[hold[0] - 2] = hold[1]
            guides[0] = self.along_parameter(y, hold[0]) * math.copysign(1.0, sample.rates[hold[0]])
        return y, guides

    def on_surface(self, solved: Solved, tangent: np.ndarray, across: np.ndarray) -> SurfaceOrbit:
        point = SurfaceOrbit(*_members_of_orbit(self.analysed(solved, tangent)))
        point.across, point.tests, self.factored = across, [], point
        return point

    def finished(self, point: SurfaceOrbit, sample: SurfaceOrbit, ds: float, hold: Hold | None) -> SurfaceOrbit:
        """Fill in how the step went. The bend is that of the curve as drawn; the orbit's own is bounded by Newton."""
        first, second = self.parameter_scales(sample.parameters)
        before, after, start, end = (
            complex(p / first, q / second) for p, q in (sample.rates, point.rates, sample.parameters, point.parameters)
        )
        speed, goes_on = max(abs(before), abs(after), LEAST_SPEED), (after * before.conjugate()).real > 0
        turned = abs(after - before / abs(before) * abs(after)) if goes_on else abs(after)
        missed = abs(end - start - ds * before) / max(abs(ds), SHORTEST_ARC)
        point.bend = max(point.bend / 2, turned / speed, missed / speed)
        point.growth = (point.size - sample.size) / ds if ds else sample.growth
        if hold is not None:
            point.y[hold[0] - 2] = point.parameters[hold[0]] = hold[1]
        return point

    def crossings(self, a: Orbit, b: Orbit) -> list[Crossing[Orbit]]:
        return []

    def way_to_fold(self, track: Track[Orbit]) -> float:
        """The share of the window after which the orbit's saddle would meet a fold; infinite if it heads for none."""
        return math.inf

    def surrounds(self, orbit: Orbit, x: np.ndarray) -> bool:
        """Whether a state is as near a small orbit as the equilibrium that it shrinks to."""
        return bool(np.abs((self.states(orbit) - x) / self.system.scale).max(axis=1).min() < 5 * _VANISHED)

    def way_to_vanishing(self, orbit: Orbit) -> float:
        """The share of the window after which the orbit would be a point, if it went on shrinking at this rate."""
        speed = max(abs(rate) / axis.width for rate, axis in zip(orbit.rates, self.axes))
        return speed * orbit.size / -orbit.growth if orbit.growth < 0 else math.inf

    def _stands_still(self, track: Track[Orbit]) -> bool:
        """Whether the parameters have hardly moved while the period, which has grown, last grew."""
        last = track.samples[-1]
        earlier = next(orbit for orbit in reversed(track.samples) if orbit.period * _PERIOD_GROWTH <= last.period)
        moves = (abs(p - q) / axis.width for p, q, axis in zip(earlier.parameters, last.parameters, self.axes))
        return max(moves) < _STANDSTILL

    def has_shrunk(self, track: Track[Orbit]) -> bool:
        """Whether the orbit is a speck beside the largest on its curve. Sizes level off above the states' scales."""
        last = track.samples[-1]
        if last.size < _SHRUNK * max(orbit.size for orbit in track.samples):
            return True
        extremes = np.array([orbit.extremes for orbit in track.samples])
        spans = extremes[:, 1] - extremes[:, 0]
        return bool((spans[-1] <= _SHRUNK * spans.max(axis=0)).all())

    def _usual_reach(self, track: Track[Orbit], state: int) -> float:
        """A curve's test fades with a population, so the size that this has had counts, and not only its scale."""
        most = max(np.abs(orbit.extremes[:, state]).max() for orbit in track.samples)
        return max(1.0, float(most / self.system.full_scale()[state]))

    def ending(self, track: Track[Orbit]) -> End | None:
        first, last = track.samples[0], track.samples[-1]
        is_arriving = self.way_to_vanishing(last) < ARRIVED and last.size < _BELOW_START * first.size
        if is_arriving and (last.size < _VANISHED or self.has_shrunk(track)):
            return End(Reason.JOINED, f"its orbit shrinks to a point near {self.where(last)}")
        if last.period > _LONG_PERIOD * first.period and self._stands_still(track):
            return End(Reason.JOINED, f"its period grows without bound near {self.where(last)}")
        return cycle_ends.leaves_bounded_region(self, track, self._usual_reach)

    def stalled(self, track: Track[Orbit]) -> End | None:
        last = track.samples[-1]
        if last.size < 5 * _VANISHED:
            return End(Reason.JOINED, f"its orbit shrinks to a point near {self.where(last)}")
        return cycle_ends.obstacle(self, track, self._usual_reach)
