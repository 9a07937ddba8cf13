"""Cycles as a family."""

import math
from collections.abc import Sequence

import numpy as np

from ...results.branch import Branch
from ...results.ends import End, Reason
from ...results.kinds import CYCLE, EQUILIBRIUM
from ...results.orbit import from_chart
from ...results.point import Point
from ...tracking.ledger import Leg, Special, Traced
from ..dynamics import roots
from ..dynamics.line import Line
from ..dynamics.presence import RARE
from ..family import Acceptable, Family, Fate, Run, Start
from . import starts
from .capture import Met, fate_of, once_round, outline_of, settled_cycle
from .crossings import distance_to_multiplier, fold_test
from .orbits import Orbit
from .problem import CycleProblem
from .records import rows_of

_ON_CIRCLE = 1e-3  # a test of a multiplier this small belongs to the critical one
_SHARP = 1e-5  # a PD whose multiplier misses -1 by more is too sensitive for its null vector to be trusted
_STEEP = 1e-6  # of the range
_NEUTRAL = 1e-4  # a stored cycle with a multiplier this near the unit circle may be singular
_OUTSIDE = 0.1  # of the amplitude: more than the difference between a cycle and the next sample
_LOCATED = 1e-3  # how much nearer in the parameter a leg must arrive at a point that it has located itself
_ERROR_UNIT = 100  # times its error: or within about twice that, if it is larger
_JUST_BESIDE = 1e-6  # of the range: the parent is regular at a PD, and in a window it may exist only briefly
_BESIDE = 1e-4  # of the range: how far from a branching point its parent is solved for, to be regular

_MIRRORED = 1e-2  # scaled arclength: a step across a branching point that is too short to change branches


class Cycles(Family):
    kind, bend, is_costly = CYCLE, 0.22, True

    def __init__(self, line: Line) -> None:
        super().__init__(line)
        self._met = Met(line.system)

    def capture(self, run: Run, known: Sequence[Fate]) -> Fate | None:
        return settled_cycle(self.line, run, known, self._met)

    def describe(self, fate: Fate) -> str:
        return f"a cycle of period {fate.seed.orbit.period:.6g}"

    def between(self, problem: CycleProblem, a: Orbit, b: Orbit, value: float) -> Fate | None:
        outlines = np.array([outline_of(problem, orbit) for orbit in (a, b)])
        return Fate(self.kind, self.state(problem, a), a.extremes[:, self.system.kept], outlines=outlines)

    def departures(self, problem: CycleProblem, a: Orbit, b: Orbit, value: float) -> list[np.ndarray]:
        """Just outside a cycle with one unstable direction, which may part two basins. Inside lies an equilibrium."""
        orbit = max(a, b, key=lambda orbit: orbit.size)
        if self.unstable(orbit) != 1 or orbit.multipliers is None or orbit.multipliers.spectrum[1, 0] != 0:
            return []
        nodes = problem.nodes(orbit.y, orbit.intervals)
        offsets = nodes - nodes.mean(axis=0)
        outermost = int(np.abs(offsets / np.where(problem.signs, 1.0, self.system.scale)).max(axis=1).argmax())
        return [from_chart(nodes[outermost] + _OUTSIDE * offsets[outermost], problem.signs)]

    def state(self, problem: CycleProblem, sample: Orbit) -> np.ndarray:
        return from_chart(sample.y[: self.system.n], problem.signs)

    def extent(self, problem: CycleProblem, sample: Orbit) -> np.ndarray:
        return sample.extremes[:, self.system.kept]

    def unstable(self, sample: Orbit) -> int | None:
        return sample.unstable

    def is_unchecked(self, sample: Orbit) -> bool:
        return sample.multipliers is None and sample.attracts is None

    def must_fold(self, stable: Sequence[Orbit], unstable: Sequence[Orbit]) -> bool:
        """The multiplier outside the unit circle is positive, and the determinant shows no branch point.

        Where the parameter stands still, the mesh's error flips its sign, so that is read where it moves fastest.
        """
        before, after = ([orbit for orbit in side if orbit.multipliers is not None] for side in (stable, unstable))
        if not (before and after):
            return False
        a, b = (max(side, key=lambda orbit: abs(orbit.rates[0])) for side in (before, after))
        return a.sign == b.sign and fold_test(after[0]) < 0

    def start_from_fate(self, fate: Fate, value: float) -> Start | None:
        return fate.seed

    def start_from_point(self, point: Point, calibrated: bool = False) -> Start | None:
        cycle = point.cycle
        if cycle is None or len(cycle.durations) == 1:
            return None
        neutral = cycle.stable is None or (np.abs(np.abs(cycle.multipliers[1:]) - 1) < _NEUTRAL).any()
        return starts.from_stored(self.line, cycle, self.line.own, beside=bool(neutral), calibrated=calibrated)

    def born_at(self, special: Special, acceptable: Acceptable) -> list[Start]:
        line, point = self.line, special.event.sample
        if special.kind == "BPC":
            return list(starts.from_branch_point(line, special.problem, point, acceptable))
        if special.kind == "PD":
            before = special.owner.origin
            stage = point.arc if before is not None and before.kind == "PD" else math.inf
            seed = starts.from_doubling(line, special.problem, point, acceptable, stage)
        else:
            seed = starts.from_hopf(line, point.x, special.values[0], point.omega, acceptable)
        return [] if seed is None else [seed]

    def stillborn(self, special: Special) -> End:
        end = super().stillborn(special)
        if special.kind == "PD" and self._is_sensitive(special):
            return End(
                Reason.LIMIT,
                f"{end.message}, as its multiplier is too sensitive; narrow the range, or lower tol (--tol)",
            )
        return end

    def _is_sensitive(self, special: Special) -> bool:
        """Whether a PD's multiplier misses -1, or leaves it within the change of parameter that a start makes."""
        if distance_to_multiplier(special.event.sample, math.pi) > _SHARP:
            return True
        reach = _STEEP * self.line.axis.width
        near = (orbit for orbit in special.owner.samples if abs(orbit.parameters[0] - special.values[0]) < reach)
        return any(distance_to_multiplier(orbit, math.pi) > 1 for orbit in near)

    def birthplaces(self, leg: Leg) -> tuple[str, ...]:
        """A branch point may lie in the endless tail of a branch, beyond where that was named a loop."""
        return ("BPC", "HOM", "HET") if leg.track.arrival == "BPC" else super().birthplaces(leg)

    def distance_to_birthplace(self, leg: Leg, special: Special) -> float:
        last, events = leg.track.samples[-1], leg.track.events
        signature, scale = leg.problem.signature(last)
        is_located = bool(events) and events[-1].sample is last
        if special.kind == "PD" and is_located and not leg.problem.is_same_point(special.event, events[-1]):
            return math.inf
        if special.kind == "H":
            x, period = self.system.expand(special.event.sample.x), 2 * math.pi / special.event.sample.omega
            means = special.event.sample.x[self.system.on_circles]
            other = np.concatenate([x, x, means, [math.log(period)], special.values])
        elif special.event.limit is not None:
            # The way left falls with the fading population, by over an e-fold per unit arclength.
            reach = abs(last.rates[0]) + self.line.tol * self.line.axis.width
            if abs(last.parameters[0] - special.values[0]) > reach or last.period < special.event.sample.period:
                return math.inf
            other = special.signature.copy()
            other[-2] = signature[-2]  # along a tail only the period changes
        else:
            other = special.signature.copy()
            if special.kind == "PD":  # both are located, and a doubled cycle may return to a like one close by
                other[-2] += math.log(2)
                scale[-1] = max(_LOCATED * scale[-1], _ERROR_UNIT * events[-1].error if is_located else 0.0)
        return float(np.abs((other - signature) / scale).max())

    def parents(self, leg: Leg) -> list[Fate]:
        line, orbit = self.line, leg.track.samples[-1]
        value = orbit.parameters[0]
        if leg.track.arrival == "H":
            centre = leg.problem.states(orbit).mean(axis=0)
            return [Fate(EQUILIBRIUM, x) for x in roots.newton(self.system, line.at(value), centre[None])]
        curve = leg.problem.piecewise(orbit)
        period = orbit.period / 2 if leg.track.arrival == "PD" else orbit.period
        absent = self.system.perishable & (np.abs(curve.values).max(axis=0) < RARE**2 * self.system.scale)
        offset = _JUST_BESIDE if leg.track.arrival == "PD" else _BESIDE
        beside = value + offset * line.axis.scale(value) * line.inwards(value)
        seed = starts.from_loop(line, curve, starts.edges_until(curve, period), beside, absent)
        seed = seed and once_round(line, seed, beside)
        if seed is None:
            return []
        # If the parent is known and the point is not, the stability on one side of it contradicts what is known.
        problem, parent = seed
        way = 2 * (value - beside)
        is_near = abs(way) < _MIRRORED * abs(parent.rates[0])
        mirrored = problem.advance(parent, way / parent.rates[0], exact=True) if is_near else None
        # A stable side comes first: a leg from an unstable one may be set aside before it has reached the point.
        sides = sorted(filter(None, (parent, mirrored)), key=lambda orbit: not orbit.stable)
        return [fate_of(starts.Seed(problem, orbit)) for orbit in sides]

    def borders_stability(self, sample: Orbit) -> bool:
        return bool(sample.tests) and sample.tests[0] < _ON_CIRCLE

    def branch(self, traced: Traced) -> Branch:
        rows = rows_of(self.system, traced)
        values, cycles = [value for value, _ in rows], [cycle for _, cycle in rows]
        return Branch.of_cycles(self.system.model, self.line.axis.name, values, cycles, traced.ends)
