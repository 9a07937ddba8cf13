"""Branches of equilibria in one parameter, by pseudo-arclength continuation (Keller, 1977)."""

import itertools
import math
import operator
from bisect import bisect
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...numerics.equilibrium import equilibrium_steps, pattern_of, sides_of_pairs
from ...numerics.quiet_steps import HEAD, ONE_STEP, Pace
from ...results.ends import End
from ...tracking.locate import distance, parameter_gap
from ...tracking.problem import ASIDE, Axis, Crossing, Event, Hold, Track, changes_sign, determinant_crossing
from ..dynamics.base import FEW_STATES, QUIET_STEPS, PointProblem
from ..dynamics.domain import is_near_pole, singular_end
from ..dynamics.eigenvalues import BLURRED, neighbours, spectrum_at
from ..dynamics.presence import ABSENT
from ..dynamics.scaling import local_scale
from ..dynamics.system import System, linearisation
from .crossings import crossings_of_pairs, fold_or_none, hopf_beside_zero, hopf_or, is_on_axis, real_part, turns_unseen
from .sample import Equilibrium, Gauge, count_unstable

_ITERATIONS = 12
_SWITCH_DISTANCE = 2e-3  # scaled: clear of a branch point, yet short of the next special point
_MAYBE_COMPLEX = 1e-2  # of the least frequency, at either end of a step: worth locating as a Hopf point
_UPRIGHT = 1e-11  # of the range, per unit arclength: such a rate has no sign
_PLAIN = 1e-5  # of the spectral radius: a real part this large has seven digits, and its zero is bracketed as well
_SIGNED = 100  # times the noise: a real part this large has the sign and the digits that a search for a zero needs
_SLOW = 1e-3  # of the spectral radius: two eigenvalues this small may need telling apart
_CLEAR_OF_NOISE = 1e-3  # the noise over a real part that was surely not zero a step ago
_NULL = 1e-7  # relative: zero, to the accuracy with which a branch point is located
_AWAY = 1e-2  # scaled: far enough from a branch point for each equation to show its usual rate
_SAME_SEED = 1e-6  # scaled: two directions have led to one branch
_NO_DIRECTION = 1e-6  # a part of a unit vector this short is only its error
_SAME_FREQUENCY = 1e-3  # relative: more than two solves for one Hopf point differ, even beside a double zero
_CUT_SHORT = 1e-4  # scaled: a step is cut below this before a change within it is given up
_ROUNDING_SHARE = 1e-3  # of the noise, which has a wide margin
_SMALL = 0.1  # of its scale: a state below this may need a smaller one
_RESCALE = 2.0  # the factor by which a small state changes before its scale is looked at again
_SMALLEST = 1e-30  # of its scale: a state is not followed further down than this
_BRIEF = 0.02  # of the range: a state that would reach zero within this is passing through it, not dwindling
_SCOUT_STEP, _SCOUT_STEPS = 0.4, 150  # scaled: enough for some twenty decades
_LEVEL = 1e-2  # the parameter's share of a step on a branch that no longer runs off to infinity
_STRAIGHT = 0.4  # radians: a scouting step that bends more is taken again, shorter


class EquilibriumProblem(PointProblem[Equilibrium]):
    """Equilibria, with the populations in `pinned` held at exactly zero."""

    def __init__(self, system: System, fixed: np.ndarray, axis: Axis, pinned: np.ndarray) -> None:
        super().__init__(system, fixed, [axis])
        self.axis, self.pinned = axis, pinned
        self.looks_ahead = system.n <= FEW_STATES
        is_fixed = map(operator.or_, pinned.tolist(), system.is_past.tolist())
        low = [0.0 if stays else _SMALL * scale for stays, scale in zip(is_fixed, system.scale.tolist())]
        self._gauge = Gauge(system.scale, low, [math.inf] * system.n)
        self._bounded_to = 0.0  # the reach up to which the branch is known not to run off to infinity

    @classmethod
    def through(cls, system: System, parameters: np.ndarray, axis: Axis, x: np.ndarray) -> "EquilibriumProblem":
        """The problem for the branch through x, which stays on the invariant planes that x is on."""
        return cls(system, parameters, axis, (x == 0) & system.invariant)

    def _solve(
        self,
        y: np.ndarray,
        tangent: np.ndarray,
        gauge: Gauge,
        ds: float,
        hold: float,
        iterations: int,
        blurred: float = BLURRED,
    ) -> Equilibrium | None:
        """A lone real part is sharpened if it is under `blurred` times the noise; a close pair always is."""
        rows = np.empty((1, HEAD + 4 * len(y) - 2))
        if not self._steps(y, tangent, gauge, ds, hold, iterations, ONE_STEP, rows):
            return None
        sample, nearest, radius = _read(rows[0], gauge)
        sample.is_plain |= not blurred
        noise = sample.noise
        if nearest <= BLURRED * noise and (nearest < blurred * noise or not _is_lone_zero(sample, _SLOW * radius)):
            self._sharpen(sample)
        return sample

    def _steps(
        self,
        y: np.ndarray,
        tangent: np.ndarray,
        gauge: Gauge,
        ds: float,
        hold: float,
        iterations: int,
        plan: np.ndarray,
        rows: np.ndarray,
    ) -> int:
        field, work = self.system.bench(self.fixed, self._free)
        return equilibrium_steps(
            field, self.pinned, work, gauge.floor, self._ranges, y, tangent, ds, hold, iterations, plan, rows
        )

    def quiet_steps(self, sample: Equilibrium, pace: Pace) -> list[Equilibrium]:
        gauge, pattern = sample.gauge, pattern_of(sample.sign, sides_of_pairs(sample.tests, sample.imaginary))
        if not (sample.is_plain and sample.tests) or math.isnan(pattern):
            return []
        plan, rows = (
            self._plan(pace, pattern, gauge.low, gauge.high),
            np.empty((QUIET_STEPS, HEAD + 4 * len(sample.y) - 2)),
        )
        count = self._steps(sample.y, sample.tangent, gauge, pace.ds, math.nan, _ITERATIONS, plan, rows)
        return [_read(row, gauge)[0] for row in rows[:count].copy()]

    def _analysed(self, y: np.ndarray, tangent: np.ndarray, gauge: Gauge) -> Equilibrium | None:
        return self._solve(y, tangent, gauge, 0.0, math.nan, 0)

    def _gauge_at(self, sample: Equilibrium) -> Gauge:
        """Units that follow a state down for as long as the equations vary on its own scale, so that no fold hides."""
        sizes, old = list(map(abs, sample.y.tolist())), sample.gauge
        if all(map(operator.le, old.low, sizes)) and all(map(operator.le, sizes, old.high)):
            return old
        size, scale = np.abs(sample.x), self.system.scale
        small = (size < _SMALL * scale) & (size > 0) & ~self.system.is_past
        with np.errstate(all="ignore"):
            passing = _BRIEF * self.axis.scale(sample.parameters[0]) * np.abs(sample.tangent[:-1] / sample.rates[0])
        floor = np.maximum(np.fmin(old.floor, passing), _SMALLEST * scale)
        probed = np.flatnonzero(small & (floor < scale))
        if len(probed):
            floor = np.maximum(floor, local_scale(self.system, self.parameters_of(sample), sample.x, probed))
        low = np.where(
            (size > _SMALLEST * scale) & ~self.system.is_past, np.minimum(size / _RESCALE, _SMALL * scale), 0.0
        )
        high = np.where(small & (floor < scale), _RESCALE * np.maximum(size, floor), np.inf)
        return Gauge(np.where(small, floor, scale), low.tolist(), high.tolist())

    def _regauged(self, sample: Equilibrium) -> Equilibrium:
        """The sample with the units for steps from it, and its tangent of length one in those."""
        old, sample.gauge = sample.gauge, self._gauge_at(sample)
        if sample.gauge is not old and sample.gauge.floor.tolist() != old.floor.tolist():
            sample.tangent = sample.tangent / np.linalg.norm(sample.tangent / self.signature(sample)[1])
            sample.rates = [sample.tangent.item(-1)]
        return sample

    def identity(self, sample: Equilibrium) -> np.ndarray:
        return sample.y

    def signature(self, sample: Equilibrium) -> tuple[np.ndarray, np.ndarray]:
        scales = map(max, map(abs, sample.y.tolist()), sample.gauge.floor.tolist())
        return sample.y, np.array([*scales, self.axis.scale(sample.parameters[0])])

    def _sharpen(self, sample: Equilibrium) -> None:
        """Give each eigenvalue its own accuracy, where the common one leaves a real part few digits."""
        spectrum = spectrum_at(self.system, self.parameters_of(sample), sample.x, sample.error)
        if spectrum is None:
            return
        sample.tests, sample.imaginary = spectrum.values.real.tolist(), spectrum.values.imag.tolist()
        sample.noises, sample.least_frequencies = spectrum.noise.tolist(), spectrum.least_frequency.tolist()
        sample.unstable = count_unstable(sample.tests, sample.noises)
        sample.noise = min(zip(sample.tests, sample.noises), key=lambda e: abs(e[0]) / e[1] if e[1] else math.inf)[1]

    def _null_directions(self, y: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Singular values, ascending, and unit vectors of the scaled [J f_p] at y; the first is always null."""
        parameters, moving = self.with_free(y[-1:]), np.append(~self.pinned, True)
        _, jacobian, sensitivity = linearisation(self.system.bench(parameters, self._free).field, y[None, :-1])
        matrix = np.column_stack([jacobian[0], sensitivity[0, 0]]) * scale
        beside = np.abs(neighbours(self.system, parameters, y[:-1], _AWAY).jacobians[1]) * scale[:-1]
        sizes = np.hstack([np.abs(matrix[:, moving]), beside[:, ~self.pinned]])
        rates = np.where(np.isfinite(sizes), sizes, 0.0).max(axis=1, keepdims=True)  # a fast equation counts no more
        matrix = (matrix / np.where(rates > 0, rates, 1.0))[~self.pinned][:, moving]
        if not np.isfinite(matrix).all():
            return None
        _, singular, rows = np.linalg.svd(np.vstack([matrix, np.zeros(moving.sum())]))
        vectors = np.zeros((len(rows), len(y)))
        vectors[:, moving] = rows
        return singular[::-1], vectors[::-1]

    def start(self, x: np.ndarray, value: float, fixed_parameter: bool = True) -> Equilibrium | None:
        """The sample at an equilibrium, heading towards larger values of the parameter."""
        y, hold = np.array([*x.tolist(), value]), float(value) if fixed_parameter else math.nan
        sample = None
        if fixed_parameter:  # any heading gives the tangent, unless the Jacobian is singular
            heading = np.array([0.0] * len(x) + [self.axis.scale(value)])
            sample = self._solve(y, heading, self._gauge, 0.0, hold, _ITERATIONS, blurred=0.0)
        if sample is None or sample.is_critical(BLURRED):
            null = self._null_directions(y, self.scale_at(y))
            if null is None:
                return None
            heading = null[1][0] * self.scale_at(y) * (1.0 if null[1][0, -1] >= 0 else -1.0)
            sample = self._solve(y, heading, self._gauge, 0.0, hold, _ITERATIONS, blurred=0.0)
        sample = sample and self._analysed(sample.y, sample.tangent, self._gauge)
        if sample is None or self._regauged(sample).gauge.floor.tolist() == self._gauge.floor.tolist():
            return sample
        finer = self._solve(sample.y, sample.tangent, sample.gauge, 0.0, hold, _ITERATIONS)
        return finer and self._analysed(finer.y, finer.tangent, finer.gauge)

    def advance(
        self, sample: Equilibrium, ds: float, hold: Hold | None = None, exact: bool = False
    ) -> Equilibrium | None:
        value = math.nan if hold is None else hold[1]
        blurred = BLURRED if not exact else 0.0 if sample.is_plain else _SIGNED
        reached = self._solve(sample.y, sample.tangent, sample.gauge, ds, value, _ITERATIONS, blurred)
        return reached if reached is None or exact else self._regauged(reached)

    def refine(self, sample: Equilibrium) -> Equilibrium | None:
        """Unlike the solves that lead up to a point, this one gives every eigenvalue all its digits."""
        aside = self._solve(sample.y, sample.tangent, sample.gauge, ASIDE, math.nan, _ITERATIONS, blurred=0.0)
        return aside and self._solve(aside.y, aside.tangent, aside.gauge, -ASIDE, math.nan, _ITERATIONS)

    def ending(self, track: Track[Equilibrium]) -> End | None:
        return self._stepped_over_pole(track) or self._runs_off(track)

    def _stepped_over_pole(self, track: Track[Equilibrium]) -> End | None:
        """A branch can go straight through a 0/0 point, where its spectrum jumps. It is cut back to end there."""
        if len(track.samples) < 2:
            return None
        a, b = track.samples[-2:]
        if b.arc - a.arc > _CUT_SHORT or a.unstable == b.unstable or None in (a.unstable, b.unstable):
            return None
        if any(event.index >= len(track.samples) - 2 for event in track.events[-1:]):
            return None
        if not is_near_pole(self.system, self.parameters_of(a), np.array([a.x, b.x])):
            return None
        track.samples.pop()
        track.warnings[:] = [text for text in track.warnings if self.where(b, digits=6) not in text]
        return singular_end(self.system, a.x[None], self.where(a))

    def _runs_off(self, track: Track[Equilibrium]) -> End | None:
        end = super().ending(track)
        if end is None or self._reach(track.samples[-1]) < self._bounded_to:
            return None
        level = self._levels_off(track.samples[-1])
        if level is None:
            return end
        self._bounded_to = self._reach(level) * (1 + _SCOUT_STEP)
        return None

    def _levels_off(self, sample: Equilibrium) -> Equilibrium | None:
        """Where a branch that seems to run off to infinity moves on in the parameter after all, if it does.

        That is judged by the way gained, since so far out rounding may spoil the tangent.
        """
        ds = _SCOUT_STEP
        for _ in range(_SCOUT_STEPS):
            ahead = self.advance(sample, ds, exact=True)
            if ahead is None or ahead.bend > _STRAIGHT:
                ds /= 2
            elif parameter_gap(sample, ahead) > _LEVEL * max(ds, _SCOUT_STEP / 8) * self.axis.scale(
                ahead.parameters[0]
            ):
                return ahead
            else:
                sample, ds = ahead, min(2 * ds, _SCOUT_STEP)
        return None

    def blend(self, samples: Sequence[Equilibrium], weights: np.ndarray) -> Equilibrium | None:
        y, tangent = weights @ [sample.y for sample in samples], weights @ [sample.tangent for sample in samples]
        blended = self._analysed(self._snapped(y, samples[0].gauge), tangent, samples[0].gauge)
        if blended is not None:
            blended.tangent, blended.rates = tangent, [tangent.item(-1)]
            blended.error = self._blur(blended, samples[0])
        return blended

    def _blur(self, point: Equilibrium, beside: Equilibrium) -> float:
        """How far, scaled, rounding in the critical eigenvalue may have moved a branch point."""
        critical = min(map(abs, beside.tests), default=0.0)
        apart = abs(beside.parameters[0] - point.parameters[0]) / self.axis.scale(point.parameters[0])
        return apart * min(1.0, _ROUNDING_SHARE * point.noise / critical) if critical else 0.0

    def crossings(self, a: Equilibrium, b: Equilibrium) -> list[Crossing[Equilibrium]]:
        found: list[Crossing[Equilibrium]] = []
        if a.sign != b.sign:
            found.append(determinant_crossing(a, b, lambda _: "BP"))
        if changes_sign(a.rates[0], b.rates[0], _UPRIGHT * self.axis.width):
            found.append(Crossing(lambda sample: sample.rates[0], partial(fold_or_none, a, b)))
        at_range_end = b.parameters[0] in (self.axis.low, self.axis.high)
        crossed = [
            k
            for k, (p, q, p_noise, q_noise) in enumerate(zip(a.tests, b.tests, a.noises, b.noises))
            if (p * q < 0 and (abs(p) > p_noise or abs(q) > q_noise))
            or (at_range_end and abs(q) <= q_noise < _CLEAR_OF_NOISE * abs(p))
        ]
        if pairs := crossings_of_pairs(a, b, crossed):
            return found + pairs
        if len(crossed) == 1 and not found and turns_unseen(a, b, crossed[0]):
            return [Crossing(partial(real_part, crossed[0]), lambda _: "LP")]
        if len(crossed) < 2:  # a lone real eigenvalue is the fold or branch point above
            return found + [hopf for k in crossed for hopf in hopf_beside_zero(a, b, k)]
        for k in crossed:
            parts = a.imaginary[k], b.imaginary[k]
            least = _MAYBE_COMPLEX * max(a.least_frequencies[k], b.least_frequencies[k])
            if max(parts) > least:
                found.append(Crossing(partial(real_part, k), partial(hopf_or, None, k)))
            elif not found and min(parts) >= -least:
                # Two real eigenvalues cross at once under symmetry, or were briefly a complex pair in a stiff model.
                found.append(Crossing(partial(real_part, k), partial(hopf_or, "BP", k), singular=True))
        return found

    def confirms(
        self, a: Equilibrium, b: Equilibrium, crossing: Crossing[Equilibrium], event: Event[Equilibrium]
    ) -> bool:
        return event.kind != "H" or (any(event.sample.imaginary) and is_on_axis(crossing, event.sample))

    def is_same_point(self, known: Event[Equilibrium], event: Event[Equilibrium]) -> bool:
        return event.kind != "H" or math.isclose(known.sample.omega, event.sample.omega, rel_tol=_SAME_FREQUENCY)

    def branches_from(self, point: Equilibrium) -> list[tuple["EquilibriumProblem", Equilibrium]]:
        """Solutions just off a branch point, on the other branches through it."""
        loose = EquilibriumProblem(self.system, self.fixed, self.axis, np.zeros_like(self.pinned))
        scale = self.signature(point)[1]
        null = loose._null_directions(point.y, scale) or self._null_directions(point.y, scale)
        if null is None or len(null[0]) < 2:
            return []
        singular, vectors = null
        kernel = vectors[: max(2, int((singular < _NULL * singular[-1]).sum()))]
        along = point.tangent / scale / np.linalg.norm(point.tangent / scale)
        across = np.linalg.svd(kernel - np.outer(kernel @ along, along), full_matrices=False)[2][: len(kernel) - 1]
        seeds: list[tuple[EquilibriumProblem, Equilibrium]] = []
        for direction in _directions(across):
            pinned = (point.x == 0) & self.system.invariant & (np.abs(direction[:-1]) < _NULL)
            problem = EquilibriumProblem(self.system, self.fixed, self.axis, pinned)
            tangent = np.where(np.append(pinned, False), 0.0, direction) * scale
            seed = problem._first_step_off(point, tangent)
            if seed is not None:
                problem, seed = problem._pinned_to_planes(seed)
            if seed is not None and all(distance(problem, seed, other) > _SAME_SEED for _, other in seeds):
                seeds.append((problem, seed))
        return seeds

    def _snapped(self, y: np.ndarray, gauge: Gauge) -> np.ndarray:
        """y with the populations that are within rounding of zero put there, if nothing then flows into them."""
        system = self.system
        if not any(system.perishable.tolist()):
            return y
        gone = system.perishable & (np.abs(y[:-1]) < ABSENT * gauge.floor)
        if not system.stay_absent(self.with_free(y[-1:]), np.where(gone, 0.0, y[:-1])):
            gone &= system.invariant
        return np.where(np.append(gone, False), 0.0, y)

    def _pinned_to_planes(self, seed: Equilibrium) -> tuple["EquilibriumProblem", Equilibrium | None]:
        """A step from an inner branch leaves the plane that it meets, and Newton's method brings it back inexactly."""
        y = self._snapped(seed.y, seed.gauge)
        problem = self.through(self.system, self.fixed, self.axis, y[:-1])
        if (problem.pinned == self.pinned).all():
            return self, seed
        return problem, problem._analysed(y, np.where(np.append(problem.pinned, False), 0.0, seed.tangent), seed.gauge)

    def _first_step_off(self, point: Equilibrium, tangent: np.ndarray) -> Equilibrium | None:
        """A step across the known branch. It is shortened where the two branches meet at a shallow angle."""
        for ds in _SWITCH_DISTANCE * 0.1 ** np.arange(4):
            seed = self._solve(point.y, tangent, point.gauge, ds, math.nan, 2 * _ITERATIONS, blurred=0.0)
            if seed is not None and distance(self, seed, point) < 5 * _SWITCH_DISTANCE:
                return self._analysed(seed.y, seed.tangent, seed.gauge)
        return None


def _read(row: np.ndarray, gauge: Gauge) -> tuple[Equilibrium, float, float]:
    """The sample that a kernel has written, the least size of a real part, and the spectral radius."""
    numbers, n = row.tolist(), len(gauge.low)
    arc, bend, error, noise, _, sign, logarithm, nearest, radius = numbers[:HEAD]
    middle, end = HEAD + n + 1, HEAD + 2 * n + 2
    if math.isnan(noise):  # there is no Jacobian
        n, noise, nearest, radius = 0, 0.0, math.inf, 0.0
    real = numbers[end : end + n]
    # By position, as keywords would slow every step.
    sample = Equilibrium(
        row[HEAD:middle], row[middle:end], [numbers[middle - 1]], [numbers[end - 1]], bend, error, sign, logarithm,
        real, noise, arc, numbers[end + n : end + 2 * n], [noise] * n, [BLURRED * noise] * n, gauge,
        nearest > _PLAIN * radius, bisect(real, 0.0, key=operator.neg) if n and nearest > noise else None,
    )  # fmt: skip
    return sample, nearest, radius


def _is_lone_zero(sample: Equilibrium, small: float) -> bool:
    """Whether at most one eigenvalue is small, so that no close pair needs telling apart."""
    return sum(math.hypot(*parts) < small for parts in zip(sample.tests, sample.imaginary)) < 2


def _directions(basis: np.ndarray) -> list[np.ndarray]:
    """Unit vectors to try in a kernel. Under symmetry the branches lie along a few special ones."""
    if len(basis) == 1:
        return [basis[0], -basis[0]]
    axes = basis[:, np.abs(basis).max(axis=0) > _NO_DIRECTION].T[:12]
    pairs = [a + sign * b for a, b in itertools.combinations(axes[:6], 2) for sign in (1, -1)]
    mixes = np.vstack([axes, *pairs, np.random.default_rng(0).normal(size=(8, len(basis)))])
    mixes = mixes[np.linalg.norm(mixes, axis=1) > _NO_DIRECTION] @ basis
    return [sign * mix / np.linalg.norm(mix) for mix in mixes for sign in (1, -1)]
