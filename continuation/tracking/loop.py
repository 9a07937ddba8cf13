"""The pseudo-arclength loop."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic

from ..progress import report
from ..results.base import End
from .locate import LostError, distance, find_root, land, locate
from .overlap import passes_through
from .problem import Event, Hold, Problem, S, Track

NUMERICAL_ERRORS = (ArithmeticError, ValueError, IndexError, MemoryError)  # these cost one branch, and not the others
_SMALLEST_STEP = 1e-10
_RESOLUTION = 2e-5  # steps are not cut below this merely to look closer
_CORNER_STEP = 1e-7  # a bend that survives down to this step is a corner
_ON_BOUND = 1e-9  # scaled distance from a bound that counts as being on it
_CHECK_EVERY = 25  # steps
_FIRST_SHARE = 0.2718  # of the longest step; not round, so that no step lands exactly on a special point


@dataclass(frozen=True)
class Controls:
    """What the loop aims for. `marks` are values of the first free parameter."""

    tol: float = 1e-8
    max_steps: int = 2000
    marks: Sequence[float] = ()
    bend: float = 0.15  # the turn per step to aim at, in radians


def _may_hide_two_zeros(before: S, a: S, b: S) -> bool:
    """Whether a test could dip through zero between a and b if it curved four times as much as it is seen to.

    A test that was heading through zero and did not arrive is suspect too: the step may have changed branches.
    """
    first, second = a.arc - before.arc, b.arc - a.arc
    if first <= 0.0:
        return False
    for g0, g1, g2 in zip(before.tests, a.tests, b.tests):
        if g1 * g2 > 0.0 and max(abs(g1), abs(g2)) > 100 * b.noise:
            curvature = ((g2 - g1) / second - (g1 - g0) / first) / (first + second)
            if (g1 + (g1 - g0) * second / first) / g1 < -0.1 and abs(g1) > 100 * b.noise:
                return True
            if curvature * g1 > 0.0 and 4 * abs(curvature) * second**2 > (abs(g1) ** 0.5 + abs(g2) ** 0.5) ** 2:
                return True
    return False


class Tracker(Generic[S]):
    """Extends a track until it ends. The track is whole after every step, so an interrupt loses nothing."""

    def __init__(
        self, problem: Problem[S], track: Track[S], controls: Controls, watch: Callable[[Event[S]], End | None]
    ) -> None:
        self.problem, self.track, self.controls, self.watch = problem, track, controls, watch
        self.start = self.current = track.samples[-1]
        self.previous: S | None = None
        self.goal = controls.tol * max(axis.width for axis in problem.axes)
        self.ds = _FIRST_SHARE * problem.longest_step(self.start)
        self.steps, self.cost, self.milestone = 0, 0.0, self.start.arc

    def run(self) -> None:
        end = None
        while end is None:
            end = self._at_range_end() or self._at_step_limit() or self._step()
        self.track.end = end

    def _at_range_end(self, within: float = 0.0) -> End | None:
        for axis, value, rate in zip(self.problem.axes, self.current.parameters, self.current.rates):
            bound = axis.high if rate > 0 else axis.low
            if abs(bound - value) <= within * axis.width and abs(rate) > _ON_BOUND * axis.width:
                return End("range", f"reaches {axis.name} = {bound:.9g}")
        return None

    def _at_step_limit(self) -> End | None:
        if self.cost < self.controls.max_steps:
            return None
        where = self.problem.where(self.current)
        return End("limit", f"{self.steps} steps taken, at {where}; raise max_steps (--max-steps) to go on")

    def _step(self) -> End | None:
        a = self.current
        self.ds = min(self.ds, self.problem.longest_step(a))
        b = self._attempt(a, self.ds)
        if b is None or self._too_long(a, b):
            return self._shorten(b)
        try:
            events = self._events(a, b, self._bifurcations(a, b))
        except LostError:
            if self.ds > _RESOLUTION:
                return self._shorten(b)
            events = self._events_after_loss(a, b)
        self.steps += 1
        self.cost += self.problem.step_cost(b) * (1 + len(events))
        self.ds *= min(max(self.controls.bend / (b.bend + 1e-9), 0.6), 2.7)
        self.previous, self.current = a, b
        return self._accept(a, b, events) or self.problem.ending(self.track) or self._creeping()

    def _creeping(self) -> End | None:
        """Every so often, report progress, and ask for the cause if there has been next to none."""
        if self.steps % _CHECK_EVERY:
            return None
        report(f"step {self.steps}, at {self.problem.where(self.current)}")
        gained, self.milestone = self.current.arc - self.milestone, self.current.arc
        return self.problem.stalled(self.track) if gained < 0.05 * self.problem.longest_step(self.current) else None

    def _too_long(self, a: S, b: S) -> bool:
        if b.bend > 2.3 * self.controls.bend:
            return not (self.problem.has_corners and self.ds < _CORNER_STEP and distance(self.problem, a, b) < 1e-4)
        if a.sign != b.sign:
            return False  # at a pitchfork a test touches zero, and chasing that leads into the singularity
        return self.ds > _RESOLUTION and self.previous is not None and _may_hide_two_zeros(self.previous, a, b)

    def _shorten(self, rejected: S | None) -> End | None:
        self.ds = 0.45 * (self.ds if rejected is None else min(self.ds, rejected.arc - self.current.arc))
        if self.ds > _SMALLEST_STEP:
            return None
        failure = End("failed", f"no step converges beyond {self.problem.where(self.current)}")
        return self._at_range_end(within=1e-6) or self.problem.stalled(self.track) or failure

    def _attempt(self, a: S, ds: float) -> S | None:
        """One step, shortened to land exactly on the end of a range that it would pass."""
        predicted = [value + ds * rate for value, rate in zip(a.parameters, a.rates)]
        landed = self._land_on_range(a, ds, predicted)
        if landed is not None:
            return landed
        b = self.problem.advance(a, ds)
        if b is None:
            return None
        b.arc = a.arc + ds
        return b if self._first_exit(a, b.parameters) is None else self._land_on_range(a, ds, b.parameters)

    def _first_exit(self, a: S, values: Sequence[float]) -> tuple[float, Hold] | None:
        """The share of the way to `values` at which a range is left, and where."""
        exits = []
        for k, (axis, start, value) in enumerate(zip(self.problem.axes, a.parameters, values)):
            if axis.low <= value <= axis.high:
                continue
            bound = axis.low if value < axis.low else axis.high
            if abs(bound - value) > 1e-13 * axis.width and value != start:
                exits.append(((bound - start) / (value - start), (k, bound)))
        return min(exits) if exits else None

    def _land_on_range(self, a: S, ds: float, values: Sequence[float]) -> S | None:
        leaving = self._first_exit(a, values)
        if leaving is None or leaving[0] <= 0.0:
            return None
        b = self.problem.advance(a, ds * leaving[0], leaving[1])
        if b is None or b.bend > 2.3 * self.controls.bend or self._first_exit(a, b.parameters) is not None:
            return None
        b.arc = a.arc + ds * leaving[0]
        return b

    def _bifurcations(self, a: S, b: S) -> list[Event[S]]:
        events: list[Event[S]] = []
        branch_points: list[S] = []
        for crossing in sorted(self.problem.crossings(a, b), key=lambda crossing: not crossing.singular):
            size = abs(crossing.value(a)) + abs(crossing.value(b))
            if any(abs(crossing.value(sample)) < 1e3 * self.problem.agreement * size for sample in branch_points):
                continue  # a turn, or an eigenvalue, that belongs to the branch point
            event = locate(self.problem, a, b, crossing, self.goal)
            if event is None:
                continue
            if any(
                not axis.low - event.error <= value <= axis.high + event.error
                for axis, value in zip(self.problem.axes, event.sample.parameters)
            ):
                raise LostError  # the step left the range and came back
            events.append(event)
            if crossing.singular:
                branch_points.append(event.sample)
        return events

    def _events_after_loss(self, a: S, b: S) -> list[Event[S]]:
        """What can still be said of a very short step in which something could not be located."""
        for k, margin in enumerate(self.problem.margins(b)):
            if margin < -_ON_BOUND:
                return [Event("domain", a, 0.0, index=k)]
        if not self.problem.has_corners:
            self.track.warnings.append(f"a change near {self.problem.where(b, digits=6)} could not be located")
        try:
            return self._events(a, b, [])
        except LostError:
            return []

    def _events(self, a: S, b: S, events: list[Event[S]]) -> list[Event[S]]:
        """A step's bifurcations and everything else that happens in it, in order."""
        events += self._domain_exits(a, b, [event.sample for event in events]) + self._closure(a, b)
        events.sort(key=lambda event: event.sample.arc)
        if self.controls.marks:
            stops = [a, *(event.sample for event in events), b]
            events += [mark for left, right in zip(stops, stops[1:]) for mark in self._marks(left, right)]
            events.sort(key=lambda event: event.sample.arc)
        return events

    def _domain_exits(self, a: S, b: S, located: list[S]) -> list[Event[S]]:
        exits = []
        for k, margin in enumerate(self.problem.margins(b)):
            if margin >= -_ON_BOUND:
                continue

            def value(sample: S, k: int = k) -> float:
                return self.problem.margins(sample)[k]

            on_bound = next((sample for sample in (*located, a) if value(sample) ** 2 < 1e-14), None)
            exits.append(Event("domain", on_bound or find_root(self.problem, a, b, value).sample, 0.0, index=k))
        return exits

    def _closure(self, a: S, b: S) -> list[Event[S]]:
        reach = 0.3 * (b.arc - a.arc)
        for axis, home, p, q in zip(self.problem.axes, self.start.parameters, a.parameters, b.parameters):
            if not min(p, q) - reach * axis.width <= home <= max(p, q) + reach * axis.width:
                return []
        if self.steps < 8 or a.arc - self.start.arc < 4 * (b.arc - a.arc):
            return []
        home_again = passes_through(self.problem, a, b, self.start)
        return [] if home_again is None or not self._has_been_away() else [Event("closed", home_again, 0.0)]

    def _has_been_away(self) -> bool:
        home, scale = self.problem.signature(self.start)
        middle = self.problem.signature(self.track.samples[len(self.track.samples) // 2])[0]
        return bool(abs((middle - home) / scale).max() > 1e3 * self.problem.agreement)

    def _marks(self, a: S, b: S) -> list[Event[S]]:
        passed = (mark for mark in self.controls.marks if (a.parameters[0] - mark) * (b.parameters[0] - mark) < 0.0)
        return [Event("UZ", land(self.problem, a, b, (0, mark)), 0.0) for mark in passed if b.arc > a.arc]

    def _accept(self, a: S, b: S, events: list[Event[S]]) -> End | None:
        track = self.track
        for event in events:
            if event.kind in ("domain", "closed"):
                if event.sample is not track.samples[-1]:
                    track.samples.append(self.start if event.kind == "closed" else event.sample)
                if event.kind == "closed":
                    return End("closed", "returns to where it began")
                return End(
                    "domain", f"{self.problem.describe_margin(event.index)} at {self.problem.where(event.sample)}"
                )
            track.add(event)
            end = self.problem.ends_at(event) or self.watch(event)
            if end is not None:
                return end
        if b is not track.samples[-1]:
            track.samples.append(b)
        if b.parameters[0] in self.controls.marks and b.parameters[0] != a.parameters[0]:
            track.add(Event("UZ", b, 0.0))
            self.watch(track.events[-1])
        return None


def trace(
    problem: Problem[S], track: Track[S], controls: Controls, watch: Callable[[Event[S]], End | None] = lambda _: None
) -> Track[S]:
    """Follow a branch from the track's last sample, along its tangent. `watch` sees each event and may end it."""
    try:
        Tracker(problem, track, controls, watch).run()
    except NUMERICAL_ERRORS as error:
        track.end = End("failed", f"{type(error).__name__} ({error}) beyond {problem.where(track.samples[-1])}")
    return track
