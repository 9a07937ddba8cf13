"""Curves, in two parameters, of cycles with a multiplier on the unit circle.

With two parameters free the cycles form a surface, which the collocation solver follows. The curve is where a test
function of the multipliers is zero on it, found by secant steps across the curve. They also give the slope of
the test, so that one more cycle, a little further along, yields the tangent.
"""

import itertools
import math
from collections.abc import Sequence
from operator import truediv
from typing import NamedTuple

import numpy as np

from ...results.ends import End, Reason
from ...results.kinds import CYCLE
from ...tracking.problem import Axis, Hold, Track
from ..cycles.criticality import cubic_of
from ..cycles.lingering import visited_saddles
from ..cycles.multipliers import Multipliers
from ..cycles.orbits import FULL_ACCURACY, SHORTEST_ARC, Orbit, OrbitProblem, Solved, tightened
from ..cycles.starts import from_loop
from ..dynamics.line import Line
from ..dynamics.periodic_forms import Cubic
from ..family import Start
from .codimension_two import WithCodimensionTwo
from .orbit_curves import LEAST_SPEED, OrbitCurve, SurfaceOrbit

_JUST_PARTED = 1.0  # in the logarithm: two real multipliers this near the unit circle may have been a pair a step ago
_SECANT_STEPS = 8
_SAME_MESH = 3e-3  # scaled arclength: a point is polished on the mesh that it has
TEST_CHANGE = 1e-4  # over a difference: far above the test's noise, and far below where it bends
_LEAST_DIFFERENCE = 1e-9  # scaled; rounding would swamp a shorter one
_MOST_DIFFERENCE = 3e-3  # of the orbit's size
_LONGEST_MOVE = 0.2  # scaled: a zero further across belongs to another curve
_NOISY_MOVE = 1e-6  # secant steps that stop shrinking below this have met the test's noise
_SLOPE_MOVE = 1e-8  # a shorter move gives a slope that is mostly noise
_LOCAL_SECANT = 0.01, 10.0  # differences: a secant this long gives the slope at the zero, clear of noise and bends
_LAST_MOVE = 1e-3  # differences: so short a move along the surface needs no correction
_NEARLY_REAL = 0.2  # the sine of a pair's angle: a stall here is at a strong resonance
_NOISY_MULTIPLIERS = 1e-6  # an error that keeps the secant steps from settling
_HIDDEN_COST = 4  # steps, for one that borders nothing stable and so no region
_OUTSIDE = 1e-3  # in the logarithm: a multiplier beyond this is not the critical one
_AT_SADDLE = 0.03  # of its amplitudes: an orbit that comes this near a saddle is all but a loop
_SWAMPED = 0.01  # the change of the test over one tolerance, at which the orbit's error starts to swamp it
_JUST_PAST = 1.2  # of that slope: curves that run side by side must end near each other, whatever their steps
_LARGEST_TEST = 100.0  # keeps its sinh finite
_LAST_FEW = 3  # samples before a stall: one may hit its multiplier by chance
_STEEP = 1e4  # a slope at which the orbit's own error swamps the test


class Tested(NamedTuple):
    """A cycle of the surface with its test, and the test's slope along the second tangent if that is known."""

    solved: Solved
    value: float
    slope: float | None = None


def _torus_test(multipliers: Multipliers) -> float:
    """The log modulus of a pair. It stays smooth where the two meet and turn real, which is where the curve ends."""
    values = list(zip(*multipliers.spectrum.tolist()))
    moduli = [modulus for modulus, angle in values if 0 < angle < math.pi]
    real = [(modulus, angle) for modulus, angle in values if angle in (0, math.pi) and abs(modulus) < _JUST_PARTED]
    moduli += [(a + b) / 2 for (a, angle), (b, other) in itertools.combinations(real, 2) if angle == other]
    return min(moduli, key=abs, default=math.nan)


def _difference(solved: Solved, slope: float) -> float:
    """The step over which the test is differenced."""
    return min(max(TEST_CHANGE / abs(slope), _LEAST_DIFFERENCE), _MOST_DIFFERENCE * solved.size)


def _is_local(move: float, difference: float) -> bool:
    return _LOCAL_SECANT[0] < abs(move) / difference < _LOCAL_SECANT[1]


class CycleCurve(WithCodimensionTwo[Orbit], OrbitCurve):
    """Folds (LPC), period doublings (PD) or torus points (NS) of cycles."""

    def __init__(self, source: OrbitProblem, axes: Sequence[Axis], kind: str) -> None:
        super().__init__(source, axes, source.signs)
        self.kind = kind
        self._tested: tuple[np.ndarray | None, Multipliers | None] = None, None

    def multipliers(self, y: np.ndarray, intervals: int) -> Multipliers | None:
        """The cycle that becomes a sample has just been tested."""
        if self._tested[0] is not y:
            self._tested = y, super().multipliers(y, intervals)
        return self._tested[1]

    def _test(self, solved: Solved | None) -> float:
        multipliers = solved and self.multipliers(solved.y, solved.intervals)
        if multipliers is None:
            return math.nan
        if self.kind == "NS":
            return _torus_test(multipliers)
        # The characteristic polynomial itself is nearer to linear than its asinh, which misleads a secant.
        test = multipliers.flip if self.kind == "PD" else multipliers.fold
        return math.sinh(test) if abs(test) < _LARGEST_TEST else math.nan

    def _onto_curve(
        self, solved: Solved, slope: float, accuracy: float, hold: Hold | None, exact: bool
    ) -> tuple[Tested, float] | None:
        """The cycle at which the test is zero, or all but, and how far across it lies."""
        value, previous, local, offset = self._test(solved), _LONGEST_MOVE, None, 0.0
        for _ in range(_SECANT_STEPS):
            move, difference = -value / slope, _difference(solved, slope)
            # The next move would shrink at least as this one has.
            is_last = local and not exact and abs(move) < _LAST_MOVE * difference
            left = move * move / previous if is_last else abs(move)
            if left < 10 * self.resolution or 0.5 * previous < abs(move) < _NOISY_MOVE:
                return Tested(solved, value, local), offset
            if not abs(move) < previous:
                break
            guides = solved.tangents
            if hold is not None:
                guides = guides.copy()
                guides[0] = self.along_parameter(solved.y, hold[0]) * np.sign(guides[0, hold[0] - 2])
            closer = self.correct(self.moved(solved, guides[1], move), solved.intervals, guides, accuracy, True)
            new = self._test(closer)
            if closer is None or new == value:
                break
            if abs(move) > _SLOPE_MOVE:
                slope = (new - value) / move
                if hold is None and _is_local(move, difference):
                    local = slope
            solved, value, previous, offset = closer, new, abs(move), offset + move
        return None

    def _rise(self, tested: Tested, direction: int, step: float, reuse: bool) -> float:
        """The slope of the test along one of the surface's tangents."""
        solved = tested.solved
        y, accuracy = self.moved(solved, solved.tangents[direction], step), tightened(FULL_ACCURACY, solved.size)
        # An uncorrected neighbour will not do: the test changes far faster off the surface than on it.
        beside = self.correct(y, solved.intervals, solved.tangents, accuracy, reuse, with_tangents=False)
        return (self._test(beside) - tested.value) / step

    def _speed(self, rates: list[float]) -> float:
        """Of the faster parameter, in the scales of the orbit just corrected."""
        return max(map(abs, map(truediv, rates, self.metric.parameter_scale.tolist())))

    def _may_be_near_cusp(self, tangent: np.ndarray, length: float) -> bool:
        """There the parameters all but stop, and a one-sided difference would misplace the turn."""
        return self._speed(tangent[-2:].tolist()) < 2 * LEAST_SPEED * length

    def _oriented(self, tested: Tested, slope: float = 1.0, reuse: bool = True) -> SurfaceOrbit | None:
        """The point with its directions along and across the curve, from the gradient of the test on the surface."""
        solved = tested.solved
        basis, step = solved.tangents, _difference(solved, slope)
        point, cosine = self.on_surface(solved, basis[0], basis[1]), self.inner(basis[0], basis[1])
        self.cubic(point)  # while the factors are still its own
        first, second = self._rise(tested, 0, step, reuse), tested.slope or self._rise(tested, 1, step, reuse)
        if self.kind == "LPC" and self._may_be_near_cusp(
            second * basis[0] - first * basis[1], math.hypot(first, second)
        ):
            first = (first + self._rise(tested, 0, -step, reuse)) / 2
        length = math.sqrt(abs(first * first + second * second - 2 * cosine * first * second))
        if not (0 < length < math.inf and abs(cosine) < 1):
            return None
        sine, sense = math.sqrt(1 - cosine * cosine), math.copysign(1.0, second)
        along = [sense * second / length, -sense * first / length]
        across = [(first - cosine * second) / (length * sine), (second - cosine * first) / (length * sine)]
        directions = np.array([along, across]).dot(basis)
        point.tangent, point.across, point.slope = directions[0], directions[1], length / sine
        point.rates, sideways = directions[:, -2:].tolist()
        point.error = max(point.error, self._speed(sideways) * abs(tested.value) / point.slope)
        return point

    def start(self, source: OrbitProblem, orbit: Orbit) -> SurfaceOrbit | None:
        y, guides = self.lifted(source, orbit)
        solved = self.correct(y, orbit.intervals, guides, FULL_ACCURACY)
        solved = solved and self.adapted(solved, accuracy=FULL_ACCURACY)
        tested = solved and Tested(solved, self._test(solved))
        point = tested and self._oriented(tested)
        if tested and point and not _is_local(_difference(tested.solved, 1.0), _difference(tested.solved, point.slope)):
            point = self._oriented(tested, point.slope)
        return point and self.advance(point, 0.0)

    def advance(self, sample: Orbit, ds: float, hold: Hold | None = None, exact: bool = False) -> SurfaceOrbit | None:
        assert isinstance(sample, SurfaceOrbit)
        y, guides = self.first_guess(sample, ds, hold)
        accuracy = tightened(FULL_ACCURACY, sample.size)
        first = self.correct(y, sample.intervals, guides, accuracy)
        is_small_move = exact and hold is None and abs(ds) < _SAME_MESH
        solved = first and (first if is_small_move else self.adapted(first, guides, accuracy))
        found = solved and self._onto_curve(solved, sample.slope, accuracy, hold, exact)
        point = found and self._oriented(found[0], sample.slope)
        # The secant steps went by the last point's slope, which on a steep curve can pass any orbit for a zero.
        if first is None or found is None or point is None or not abs(found[0].value) < 2 * _NOISY_MOVE * point.slope:
            return None
        if not exact and self._is_swamped(point, _JUST_PAST) and not self._is_swamped(sample):
            return None
        (solved, value, slope), offset = found
        if slope and not exact:
            point.y = self.moved(solved, solved.tangents[1], -value / slope)
            point.parameters = point.y[-2:].tolist()
        offset += sample.veer * ds**2
        point.veer = offset / ds**2 if abs(ds) > SHORTEST_ARC and hold is None else 0.0
        point.bend = 2 * (first.drift + abs(offset)) / max(abs(ds), SHORTEST_ARC)
        return self.finished(point, sample, ds, hold)

    def refine(self, sample: Orbit) -> Orbit | None:
        assert isinstance(sample, SurfaceOrbit)
        count, directions = 2 * sample.intervals, np.array([sample.tangent, sample.across])
        y, guides = self.remeshed(sample.y, directions, np.ones(sample.intervals), count)
        accuracy = tightened(FULL_ACCURACY, sample.size)
        solved = self.correct(y, count, guides, accuracy)
        found = solved and self._onto_curve(solved, sample.slope, accuracy, None, exact=True)
        return found and self._oriented(found[0], sample.slope)

    def multipliers_of(self, sample: Orbit) -> Sequence[complex]:
        return sample.multipliers.nontrivial() if sample.multipliers else ()

    def cubic_at(self, sample: Orbit, angle: float) -> Cubic | None:
        return cubic_of(self, sample, angle)

    def passes_branch_point(self, a: Orbit, b: Orbit, share: float) -> bool:
        return a.sign != b.sign

    def start_on(self, line: Line, sample: Orbit, value: float) -> tuple[str, Start | None]:
        curve, absent = self.piecewise(sample), np.isin(np.arange(self.system.n), self.absent)
        return CYCLE, from_loop(line, curve, curve.edges, value, absent)

    def _borders_nothing_stable(self, orbit: Orbit) -> bool:
        if orbit.multipliers is None:
            return False
        return max(sorted(orbit.multipliers.spectrum[0].tolist(), key=abs)[1:], default=0.0) > _OUTSIDE

    def _is_swamped(self, orbit: Orbit, times: float = 1.0) -> bool:
        """Whether the test is too steep to be worth following here."""
        return getattr(orbit, "slope", 0.0) * self.tol > times * _SWAMPED and self._borders_nothing_stable(orbit)

    def longest_step(self, sample: Orbit) -> float:
        """A curve that is swamped from its start stays too short to be drawn."""
        return min(super().longest_step(sample), SHORTEST_ARC if self._is_swamped(sample) else math.inf)

    def step_cost(self, sample: Orbit) -> float:
        return super().step_cost(sample) * (_HIDDEN_COST if self._borders_nothing_stable(sample) else 1)

    def _at_loop(self, orbit: Orbit) -> End | None:
        """Beside a loop through a saddle the test grows so steep that its curve cannot be told from the loop's."""
        visits = visited_saddles(self, orbit) if getattr(orbit, "slope", 0.0) > _STEEP else []
        count = sum(visit.gap < _AT_SADDLE for visit in visits)
        if not count:
            return None
        reason, words = (Reason.HOM, "homoclinic orbit") if count == 1 else (Reason.HET, "heteroclinic loop")
        return End(reason, f"its cycle is all but a {words} beyond {self.where(orbit)}")

    def ending(self, track: Track[Orbit]) -> End | None:
        last = track.samples[-1]
        end = super().ending(track)
        if end is not None or not self._borders_nothing_stable(last):
            return end
        end = self._at_loop(last)
        if end is not None or not self._is_swamped(last):
            return end
        # It stops on purpose, maybe just past a curve that runs beside it. One that never got going leads nowhere.
        return self._too_sensitive(last, Reason.LIMIT if self._is_swamped(track.samples[0]) else Reason.JOINED)

    def _misses_unit_circle(self, orbit: Orbit) -> bool:
        """Whether a sample has no critical multiplier, although it is within `_NOISY_MOVE` or so of its test's zero.

        The multiplier is then steep, even where the test, which has the other multipliers as factors, is not.
        """
        return orbit.multipliers is not None and bool(np.abs(orbit.multipliers.spectrum[0]).min() > _OUTSIDE)

    def _too_sensitive(self, orbit: Orbit, reason: Reason = Reason.LIMIT) -> End:
        return End(reason, f"its multipliers are too sensitive beyond {self.where(orbit)}")

    def stalled(self, track: Track[Orbit]) -> End | None:
        last = track.samples[-1]
        if self.kind == "NS" and last.multipliers is not None:
            moduli, angles = last.multipliers.spectrum
            if abs(math.sin(angles[np.abs(moduli).argmin()])) < _NEARLY_REAL:
                return End(Reason.JOINED, f"its multipliers turn real at {self.where(last)}")
        sensitive = (
            last.multipliers is None
            or last.multipliers.error > _NOISY_MULTIPLIERS
            or getattr(last, "slope", 0.0) > _STEEP
            or any(map(self._misses_unit_circle, track.samples[-_LAST_FEW:]))
        )
        return super().stalled(track) or self._at_loop(last) or (self._too_sensitive(last) if sensitive else None)
