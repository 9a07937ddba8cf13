"""Branches of cycles in one parameter."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...numerics.covers import count_turns
from ...results.ends import End, Reason
from ...tracking.problem import Crossing, Event, Hold, Track
from ..dynamics.line import Line
from ..dynamics.periodic_forms import described
from ..dynamics.unit_circle import critical_angle
from . import ends
from .criticality import cubic_of
from .crossings import crossings, fold_test, is_critical, is_same_side, may_have_overshot
from .invaders import gain_on
from .orbits import DEGREE, FULL_ACCURACY, STEP_ACCURACY, Orbit, OrbitProblem, Solved, tightened

_ERROR_MARGIN = 100  # errors are estimates, and taking one point for two would trace a branch twice
_COARSER = 3  # a point was located on a mesh twice as fine as tol asks, and a sign needs less still
_UPRIGHT = 1e-10  # of the range, per unit arclength: the parameter stands still, to rounding
_NEUTRAL_FOLD = 1e-7  # a fold test this small on an upright branch is zero all along it
_REPEATS = 1e-3  # of each amplitude: an orbit that comes this near itself a share of its period on is a cover
_EXACT_COVER = 10  # times the agreement: turns this alike differ by the mesh's error alone
_SHORTEST_ARC = 1e-4  # a shorter step counts as this long, or its drift would pass for a bend
_FIRST_BEND = 0.25  # radians: about what later steps aim at
_HOPELESS_BEND = 1.0  # radians: such a step will be refused, so its mesh does not matter


class CycleProblem(OrbitProblem):
    def __init__(self, line: Line, signs: np.ndarray, degree: int = DEGREE) -> None:
        super().__init__(line.system, line.fixed, [line.axis], signs, line.tol, degree)
        self.axis, self.max_period = line.axis, line.max_period
        self._reuses_factors = True

    def settle(
        self, y: np.ndarray, intervals: int, guide: np.ndarray, fixed_parameter: bool = False, aside: float = 0.0
    ) -> Orbit | None:
        """The cycle near a guess, on an adapted mesh, heading the way of the guide.

        A guess that lies so far `aside` of a branching point, along the guide, shows how sharply the branch curves,
        unless a kink's error on the mesh is part of its correction.
        """
        solved = self.correct(y, intervals, guide[None], FULL_ACCURACY)
        if aside and solved and solved.drift and not self.has_corners:
            self.first_step = max(aside, _FIRST_BEND * aside**2 / (2 * solved.drift))
        if fixed_parameter:
            solved = solved and self.adapted(solved, guide[None], FULL_ACCURACY)
        else:  # beside a branching point, a kink's error on a moved mesh outweighs the distance to the other branch
            solved = solved and self.adapted(solved, None, FULL_ACCURACY, moves=0)
        return solved and self.analysed(solved, solved.tangents[0])

    def _stepped(self, sample: Orbit, ds: float, accuracy: float) -> Solved | None:
        # A step so short that its predictor is accurate needs only the factors at its end.
        reuse = self._reuses_factors and self.factored is sample and ds * ds > accuracy
        solved = self.correct(sample.y, sample.intervals, sample.tangent[None], accuracy, reuse, ds)
        if solved is None and reuse:
            # Where spikes move, the last orbit's factors can mislead. A branch that shows this does without them.
            solved = self.correct(sample.y, sample.intervals, sample.tangent[None], accuracy, ahead=ds)
            self._reuses_factors = solved is None
        return solved

    def _angle(self, direction: np.ndarray, unit: np.ndarray) -> float:
        cosine = self.inner(unit, direction) / math.sqrt(self.inner(direction, direction))
        return math.acos(max(-1.0, min(1.0, cosine)))

    def advance(self, sample: Orbit, ds: float, hold: Hold | None = None, exact: bool = False) -> Orbit | None:
        accuracy = tightened(FULL_ACCURACY if exact or hold else STEP_ACCURACY, sample.size)
        if hold is None:
            guides, solved = None, self._stepped(sample, ds, accuracy)
        else:
            y = self.predicted(sample, ds)
            y[-1], guides = hold[1], self.along_parameter(y, 0)[None] * math.copysign(1.0, sample.rates[0])
            solved = self.correct(y, sample.intervals, guides, accuracy)
        if solved is None:
            return None
        bend = solved.angle if hold is None else self._angle(sample.tangent, solved.tangents[0])
        if not exact:
            bend = max(bend, 2 * solved.drift / max(abs(ds), _SHORTEST_ARC))
        if (hold or not exact) and (bend < _HOPELESS_BEND or self.has_corners):
            solved = self.adapted(solved, guides, accuracy)
        if solved is None:
            return None
        if hold is not None:
            solved.y[-1] = hold[1]
        orbit = self.analysed(solved, solved.tangents[0], bend)
        if orbit.may_repeat and self._lands_on_cover(sample, orbit):
            return None
        if orbit.multipliers is None:
            is_kept = hold is not None or not exact
            if is_kept and bend < _HOPELESS_BEND and (orbit.attracts is None or orbit.attracts != sample.stable):
                orbit = self._sharpened(orbit, None if hold is None else hold[1])
            orbit.inherited = sample.unstable or 1
        if not exact and abs(ds) > _SHORTEST_ARC and may_have_overshot(sample, orbit):
            orbit.bend = max(orbit.bend, _HOPELESS_BEND)
        orbit.growth = sample.growth if exact else (orbit.size - sample.size) / ds
        upright = abs(orbit.parameters[0] - sample.parameters[0]) < _UPRIGHT * abs(ds) * self.axis.width
        if upright and not exact and (sample.noise == math.inf or abs(fold_test(orbit)) < _NEUTRAL_FOLD):
            orbit.noise = math.inf  # a family at one parameter value, as around a centre: neutral all along
        return orbit

    def _sharpened(self, orbit: Orbit, held: float | None) -> Orbit:
        """The orbit on a mesh twice as fine, if there is one.

        Where an orbit creeps past a saddle, an error within the tolerance still spoils the direction of its flow.
        """
        count = 2 * orbit.intervals
        if count > self.most_intervals:
            return orbit
        y, guides = self.remeshed(orbit.y, orbit.tangent[None], np.ones(orbit.intervals), count)
        if held is not None:
            guides = self.along_parameter(y, 0)[None] * math.copysign(1.0, orbit.rates[0])
        solved = self.correct(y, count, guides, FULL_ACCURACY)
        if solved is None:
            return orbit
        if held is not None:
            solved.y[-1] = held
        return self.analysed(solved, solved.tangents[0], orbit.bend)

    def refine(self, sample: Orbit) -> Orbit | None:
        y, guides = self.remeshed(sample.y, sample.tangent[None], np.ones(sample.intervals), 2 * sample.intervals)
        solved = self.correct(y, 2 * sample.intervals, guides, FULL_ACCURACY)
        return solved and self.analysed(solved, solved.tangents[0])

    def blend(self, samples: Sequence[Orbit], weights: np.ndarray) -> Orbit | None:
        y, tangent = weights @ [sample.y for sample in samples], weights @ [sample.tangent for sample in samples]
        solved = self.correct(y, samples[0].intervals, tangent[None], math.inf)
        return solved and self.analysed(solved, tangent)

    def crossings(self, a: Orbit, b: Orbit) -> list[Crossing[Orbit]]:
        found = crossings(a, b, self.axis.width)
        return found and [self._by_gain(a, b, crossing) if crossing.singular else crossing for crossing in found]

    def _by_gain(self, a: Orbit, b: Orbit, crossing: Crossing[Orbit]) -> Crossing[Orbit]:
        """Where a population starts to invade, its gain is a far straighter test than the determinant."""
        for state in self.absent[self.system.invariant[self.absent]].tolist():
            if (test := partial(gain_on, self, state))(a) * test(b) < 0:
                return crossing._replace(value=test)
        return crossing

    def confirms(self, a: Orbit, b: Orbit, crossing: Crossing[Orbit], event: Event[Orbit]) -> bool:
        """A multiplier may pass too fast to be caught at its place. Both sides must then hold on a finer mesh."""
        if is_critical(event.kind, event.sample):
            return True
        return all(is_same_side(crossing, orbit, self.refine(orbit)) for orbit in (a, b))

    def _lands_on_cover(self, before: Orbit, after: Orbit) -> bool:
        """Whether a step has changed branches: several turns of a shorter cycle solve the same equations.

        Such a branch crosses this one at a period doubling, where this one turns back and a long step goes straight on.
        """
        within = min(_REPEATS, _EXACT_COVER * self.agreement)
        turns = self.covers(after, within)
        return turns > 1 and turns > self.covers(before, within)

    def covers(self, orbit: Orbit, within: float = _REPEATS) -> int:
        """How many times the orbit runs through a shorter one, to a share of each amplitude; 1 if it does not."""
        logarithmic, scale = self.metric.logarithmic, self.system.scale
        return count_turns(self.scheme, orbit.y, orbit.intervals, orbit.period, logarithmic, scale, within)

    def is_same_point(self, known: Event[Orbit], event: Event[Orbit]) -> bool:
        """Deep in a cascade, distinct points have orbits that look alike; their parameters tell them apart."""
        first, second = ((point.limit or point.sample.parameters)[0] for point in (known, event))
        allowed = _ERROR_MARGIN * (known.error + event.error) + self.tol * self.axis.width
        return self.has_corners or abs(first - second) <= allowed  # a kink's error on a mesh is too erratic

    def details(self, event: Event[Orbit]) -> dict[str, Any]:
        orbit = event.sample
        angle = critical_angle(event.kind, orbit.multipliers.nontrivial() if orbit.multipliers else [])
        cubic = None
        if angle is not None:
            cubic = cubic_of(self, orbit, angle, _COARSER) or cubic_of(self, orbit, angle)
        return super().details(event) | described(event.kind, angle, cubic)

    def ends_at(self, track: Track[Orbit], event: Event[Orbit]) -> End | None:
        """At its PD a doubled branch has a pitchfork. A kink's error on the mesh blurs that, even into a fold."""
        if event.kind not in ("BPC", "LPC"):
            return None
        blur = math.sqrt(event.error / self.axis.width) if self.has_corners else 0.0
        if blur and self._has_been_away(track, blur) and (end := self._halved(track, event.sample, blur)):
            return end
        return self._halved(track, event.sample) if event.kind == "BPC" else None

    def _has_been_away(self, track: Track[Orbit], within: float = _REPEATS) -> bool:
        """Whether some orbit of the track is no cycle of half its period, run through twice."""
        return any(self.covers(orbit, within) % 2 for orbit in track.samples)

    def _halved(self, track: Track[Orbit], orbit: Orbit, within: float = _REPEATS) -> End | None:
        if self.covers(orbit, within) % 2:
            return None
        track.arrival = "PD"
        return End(Reason.JOINED, f"returns to the cycle of half its period at {self.where(orbit)}")

    def ending(self, track: Track[Orbit]) -> End | None:
        return ends.ending(self, track, self.max_period)

    def stalled(self, track: Track[Orbit]) -> End | None:
        end = ends.stalled(self, track)
        return end or (self._halved(track, track.samples[-1]) if self._has_been_away(track) else None)
