"""The fixed points of a map, and its cycles, as two families."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.graph import indices
from ...progress import report
from ...results.branch import Branch
from ...results.ends import End, Reason
from ...results.kinds import CYCLE, EQUILIBRIUM
from ...results.point import Point, state_text
from ...tracking.ledger import Leg, Special, Traced
from ..dynamics import roots
from ..dynamics.line import Line
from ..dynamics.unit_circle import flip_test
from ..equilibria.starts import calibrate_near, for_scales
from ..family import REMOTE, Acceptable, Family, Fate, Start
from . import starts
from .capture import Iterates, fate_of, settled
from .orbits import MOST_UNKNOWNS, Orbit, apart, wrapped

_ANGLE_SCALE = 0.25  # of its period
_FLIPS = 1e-3  # a multiplier at a located doubling is nearer -1 than this
_FIRST_VALUES = 9  # at which a first fixed point is sought


def _is_too_long(special: Special) -> bool:
    return bool(special.kind == "PD" and special.problem.k > 1 and 2 * special.problem.size > MOST_UNKNOWNS)


class _Orbits(Family):
    """What the two have in common."""

    bend = 0.12

    def _set_scales(self, x: np.ndarray, value: float) -> None:
        system = self.system
        varied = {system.index(axis.name) for axis in system.axes}
        for name, period in system.model.structure.angles.items():
            if indices(period, "p") & varied:
                raise InputError(
                    f"the period of {name} depends on a varied parameter; rescale {name} so that it does not"
                )
        calibrate_near(self.line, x, value)
        system.scale = np.where(system.periods, _ANGLE_SCALE * system.periods, system.scale)

    def _points(self, fate: Fate) -> np.ndarray:
        return fate.x[None] if fate.seed is None else fate.seed

    def capture(self, run: Any, known: Sequence[Fate]) -> Fate | None:
        assert isinstance(run, Iterates)
        found = settled(self.line, run)
        if found is None or found.kind != self.kind:
            return None
        points = self._points(found)
        alike = (other for other in known if len(self._points(other)) == len(points))
        return next((old for old in alike if apart(self.system, points, self._points(old)) < starts.SAME_ORBIT), found)

    def _solved_between(self, problem: Any, a: Orbit, b: Orbit, value: float) -> starts.Seed | None:
        span = b.parameters[0] - a.parameters[0]
        guess = a.points + (b.points - a.points) * ((value - a.parameters[0]) / span if span else 0.0)
        seed = starts.solved(self.line, guess, value)
        return seed if seed is not None and seed.problem.k == problem.k else None

    def between(self, problem: Any, a: Orbit, b: Orbit, value: float) -> Fate | None:
        seed = self._solved_between(problem, a, b, value)
        return seed and fate_of(self.system, seed.orbit)

    def departures(self, problem: Any, a: Orbit, b: Orbit, value: float) -> list[np.ndarray]:
        seed = self._solved_between(problem, a, b, value)
        return [] if seed is None else starts.departures(self.line, seed.orbit.points, value)

    def state(self, problem: Any, sample: Orbit) -> np.ndarray:
        return wrapped(self.system, sample.points[0])

    def extent(self, problem: Any, sample: Orbit) -> np.ndarray:
        points = wrapped(self.system, sample.points)
        return np.array([points.min(axis=0), points.max(axis=0)])

    def start_from_fate(self, fate: Fate, value: float) -> Start | None:
        return starts.regular(self.line, self._points(fate), value)

    def start_from_point(self, point: Point, calibrated: bool = False) -> Start | None:
        if (point.cycle is None) != (self.kind == EQUILIBRIUM):
            return None
        points = self.system.guess[None] if point.cycle is None else point.cycle.values[:-1, self.system.kept]
        if not calibrated and point.cycle is None:
            self._set_scales(*for_scales(self.line, point))
        elif not calibrated:
            self._set_scales(points[np.abs(points).sum(axis=1).argmax()], self.line.own)
        return starts.regular(self.line, points, self.line.own, along=point.kind not in ("BP", "BPC"))

    def born_at(self, special: Special, acceptable: Acceptable) -> list[Start]:
        off = starts.doubled if special.kind == "PD" else starts.crossing
        return [] if _is_too_long(special) else list(off(self.line, special.event.sample, acceptable))

    def stillborn(self, special: Special) -> End:
        if not _is_too_long(special):
            return super().stillborn(special)
        return End(Reason.LIMIT, f"the cycle born at {special.label} is too long to solve for; simulate there")

    def unstable(self, sample: Orbit) -> int | None:
        return sample.unstable

    def borders_stability(self, sample: Orbit) -> bool:
        return sample.borders_stability


class FixedPoints(_Orbits):
    kind = EQUILIBRIUM

    def _first(self) -> tuple[np.ndarray, float] | None:
        """The fixed point that the initial state stands for, at or near the model's own parameter value."""
        line, system, rng = self.line, self.system, np.random.default_rng(0)
        for value in [line.home, *sorted(line.spread(_FIRST_VALUES), key=lambda other: abs(other - line.home))]:
            found = roots.newton(system, line.at(value), system.guess[None])
            found = found[system.inside(found)]
            if len(found) or len(found := roots.search(system, line.at(value), rng)):
                return wrapped(system, found[0]), value
        return None

    def calibrate(self) -> None:
        self._set_scales(*self._first() or (self.system.guess, self.line.home))

    def first(self, calibrated: bool) -> Start | None:
        found = self._first()
        if not calibrated:
            self._set_scales(*found or (self.system.guess, self.line.home))
        return found and starts.regular(self.line, found[0][None], found[1])

    def search(self, values: Sequence[float]) -> Iterator[Start]:
        rng = np.random.default_rng(0)
        for level in itertools.zip_longest(*(starts.fixed_points(self.line, value, rng) for value in values)):
            report("searching for other fixed points")
            for orbit in filter(None, level):
                if (seed := starts.regular(self.line, orbit.points, orbit.parameters[0])) is not None:
                    yield seed

    def describe(self, fate: Fate) -> str:
        return f"the fixed point ({state_text(self.system.named(fate.x))})"

    def branch(self, traced: Traced) -> Branch:
        system, samples = self.system, traced.samples
        words = [
            {True: "stable", False: "unstable", None: "neutral"}[s.stable] if s.tests else "non-smooth" for s in samples
        ]
        states = system.expand(wrapped(system, np.reshape([sample.points for sample in samples], (-1, system.n))))
        multipliers = np.reshape([sample.multipliers or [0j] * system.n for sample in samples], (-1, system.n))
        values, name = [sample.parameters[0] for sample in samples], self.line.axis.name
        return Branch.of_equilibria(system.model, name, values, words, states, multipliers, traced.ends)


class MapCycles(_Orbits):
    kind = CYCLE
    is_costly = has_isolas = has_cheap_cascades = True

    def __init__(self, line: Line) -> None:
        super().__init__(line)
        self._met: dict[tuple[float, int], list[np.ndarray]] = {}  # by parameter value and period
        self._freed: set[tuple[float, int]] = set()

    def _is_new(self, seed: starts.Seed) -> bool:
        met = self._met.setdefault((seed.orbit.parameters[0], seed.problem.k), [])
        if seed.problem.k == 1 or any(apart(self.system, seed.orbit.points, old) < starts.SAME_ORBIT for old in met):
            return False
        met.append(seed.orbit.points)
        return seed.orbit.unstable is not None  # a neutral one may be one of a continuum

    def shadowed(self, x: np.ndarray, value: float) -> Iterator[Start]:
        for seed, points in starts.shadowed(self.line, x, value):
            key = value, len(points)
            if (
                len(points)
                and self.line.axis.name
                and key not in self._met
                and key not in self._freed
                and (seed is None or seed.problem.k != len(points))
            ):
                self._freed.add(key)
                seed = starts.along_parameter(self.line, points, value) or seed
            if seed is not None and self._is_new(seed):
                yield seed

    def describe(self, fate: Fate) -> str:
        return f"a cycle of period {len(fate.seed)}"

    def is_unchecked(self, sample: Orbit) -> bool:
        return not sample.tests

    def precedence(self, sample: Orbit) -> int:
        return len(sample.points) - starts.LONGEST_SOUGHT

    def is_remote(self, sample: Orbit) -> bool:
        return len(sample.points) > starts.LONGEST_SOUGHT and max(map(abs, sample.multipliers), default=0) > REMOTE

    def birthplaces(self, leg: Leg) -> tuple[str, ...]:
        """Where age classes breed once, a multiplier is -1 at the branch point, and their cohorts part there."""
        return "PD", "BP", "BPC"

    def distance_to_birthplace(self, leg: Leg, special: Special) -> float:
        last, parent = leg.track.samples[-1], special.event.sample
        if len(last.points) != 2 * len(parent.points) or not abs(flip_test(parent.multipliers)) < _FLIPS:
            return np.inf
        way = abs(last.parameters[0] - parent.parameters[0]) / self.line.axis.scale(last.parameters[0])
        return max(way, apart(self.system, parent.points, last.points[: len(parent.points)]))

    def parents(self, leg: Leg) -> list[Fate]:
        last = leg.track.samples[-1]
        seed = starts.solved(self.line, last.points[: len(last.points) // 2], last.parameters[0])
        return [] if seed is None else [fate_of(self.system, seed.orbit)]

    def branch(self, traced: Traced) -> Branch:
        samples = traced.samples
        cycles = [traced.legs[0].problem.cycle(sample) for sample in samples]
        values = [sample.parameters[0] for sample in samples]
        return Branch.of_cycles(self.system.model, self.line.axis.name, values, cycles, traced.ends)
