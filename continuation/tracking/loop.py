"""The pseudo-arclength loop (Keller 1977).

Where steps are cheap, a problem computes the quiet ones ahead in a kernel. Those in which nothing happens
are taken together.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic

from ..failures import explained, log
from ..progress import report
from ..results.ends import End, Reason
from ..results.kinds import MARK
from .events import Stop, bifurcations, bounds_passed, closure, domain_exits, marks_passed, may_close, stop_at_bound
from .locate import distance
from .problem import ON_BOUND, Event, Hold, Problem, S, Track
from .steps import StepControl
from .zeros import LostError

_CHECK_EVERY = 25  # steps
_CREEPING = 0.05  # of one longest step, gained between two checks
_CORNER_JUMP = 1e-4  # scaled distance; a step around a corner that goes further has changed branches
_NEAR_RANGE_END = 1e-6  # of the range: a branch that stalls this near an end has reached it
_ROUNDING = 1e-13  # of the range: a parameter this far outside it is on its end

Watch = Callable[[Event[S]], End | None]
Pause = Callable[[], End | None]


@dataclass(frozen=True)
class Controls:
    """What the loop aims for. `marks` are values of the first free parameter."""

    tol: float = 1e-8
    max_steps: int = 2000
    marks: Sequence[float] = ()
    bend: float = 0.15  # the turn per step to aim at, in radians


class Tracker(Generic[S]):
    """Extends a track until it ends. The track is whole after every step, so an interrupt loses nothing."""

    def __init__(self, problem: Problem[S], track: Track[S], controls: Controls, watch: Watch[S]) -> None:
        self.problem, self.track, self.controls, self.watch = problem, track, controls, watch
        self.current = track.samples[-1]
        self.previous: S | None = None
        self.goal = controls.tol * max(axis.width for axis in problem.axes)
        self.control = StepControl(controls.bend, problem.longest_step(self.current))
        self.control.limit(problem.first_step)
        self.milestone = self.current.arc
        self.quiet: list[S] = []  # samples that a kernel has computed ahead, the next one last
        self.may_look_ahead = problem.looks_ahead
        self.has_bounds = bool(problem.margins(self.current))
        self.inside: S | None = None  # the latest sample known to be clear of the ends of the ranges

    def run(self, pause: Pause) -> None:
        end, track, most = None, self.track, self.controls.max_steps
        while end is None:
            end = None if self.current is self.inside else self._at_range_end()
            end = end or (self._step_limit() if track.cost >= most else pause()) or self._step()
        track.end = end

    def _at_range_end(self, within: float = 0.0) -> End | None:
        for axis, value, rate in zip(self.problem.axes, self.current.parameters, self.current.rates):
            bound = axis.high if rate > 0 else axis.low
            if abs(bound - value) > within * axis.width:
                continue
            if abs(rate) > ON_BOUND * axis.width or (value - bound) * rate > 0:
                return End(Reason.RANGE, f"reaches {axis.name} = {bound:.9g}")
        return None

    def _step_limit(self) -> End:
        most, steps = self.controls.max_steps, self.track.steps
        spent = f"{steps} steps taken" if steps == most else f"{steps} costly steps used up the limit of {most}"
        where = self.problem.where(self.current)
        return End(Reason.LIMIT, f"{spent}, at {where}; raise max_steps (--max-steps) to go on")

    def _step(self) -> End | None:
        a, control = self.current, self.control
        if not self.quiet:
            control.limit(self.problem.longest_step(a))
            if self.may_look_ahead:
                self.quiet = self.problem.quiet_steps(a, control.pace(self.previous, a))[::-1]
                self.may_look_ahead = False  # until the step that stopped the kernel has been dealt with
        if self.quiet:
            a, ahead = self._pass_uneventful(), self.quiet.pop()
            control.ds, self.inside = ahead.arc - a.arc, ahead
            return self._take(a, ahead, is_quiet=True)
        b = self._attempt(a, control.ds)
        if b is None:
            control.remember_failure()
        if b is None or self._too_long(a, b):
            return self._shorten(b)
        return self._take(a, b, is_quiet=False)

    def _pass_uneventful(self) -> S:
        """Take the quiet steps before the first that needs a look, or is the last. Returns the sample reached."""
        track, quiet, a, passed = self.track, self.quiet, self.current, []
        most = min(len(quiet), _CHECK_EVERY - track.steps % _CHECK_EVERY, self.controls.max_steps - track.cost)
        for _ in range(math.ceil(most) - 1):
            if self._may_be_eventful(a, quiet[-1]):
                break
            passed.append(a := quiet.pop())
        self.control.accept_many(passed)
        track.samples += passed
        track.steps, track.cost, self.current = track.steps + len(passed), track.cost + len(passed), a
        return a

    def _may_be_eventful(self, a: S, b: S) -> bool:
        """Whether a step with no bifurcation could hold a mark, an exit from the domain, or the track's start."""
        if self.has_bounds and bounds_passed(self.problem, b):
            return True
        for mark in self.controls.marks:
            if (a.parameters[0] - mark) * (b.parameters[0] - mark) <= 0.0:
                return True
        return may_close(self.problem, self.track, a, b)

    def _take(self, a: S, b: S, is_quiet: bool) -> End | None:
        problem, track = self.problem, self.track
        try:
            located = [] if is_quiet else bifurcations(problem, a, b, self.goal)
            happenings = self._happenings(a, b, located) if located or self._may_be_eventful(a, b) else []
        except LostError:
            self.quiet = []
            if self.control.can_look_closer:
                return self._shorten(b)
            happenings = self._happenings_after_loss(a, b)
        track.steps += 1
        track.cost += problem.step_cost(b) * (1 + len(happenings))
        self.control.accept(b)
        self.previous, self.current, self.may_look_ahead = a, b, problem.looks_ahead and not is_quiet
        end = self._accept(a, b, happenings) or (None if is_quiet else problem.ending(track))
        return end or (None if track.steps % _CHECK_EVERY else self._creeping())

    def _creeping(self) -> End | None:
        """Report progress, and ask for the cause if there has been next to none."""
        report(f"step {self.track.steps}, at {self.problem.where(self.current)}")
        gained, self.milestone = self.current.arc - self.milestone, self.current.arc
        if gained >= _CREEPING * self.problem.longest_step(self.current):
            return None
        return self.problem.stalled(self.track)

    def _too_long(self, a: S, b: S) -> bool:
        if not self.control.bends_too_much(b):
            return self.control.may_hide_points(self.previous, a, b)
        at_corner = self.problem.has_corners and self.control.is_at_corner
        return not (at_corner and distance(self.problem, a, b) < _CORNER_JUMP)

    def _shorten(self, rejected: S | None) -> End | None:
        self.track.rejections += 1
        if self.control.reject(self.control.ds if rejected is None else rejected.arc - self.current.arc):
            return None
        stall = End(Reason.STALLED, f"no step converges beyond {self.problem.where(self.current)}")
        return self._at_range_end(_NEAR_RANGE_END) or self.problem.stalled(self.track) or stall

    def _attempt(self, a: S, ds: float) -> S | None:
        """One step, shortened to land exactly on the end of a range that it would pass."""
        if not self._is_inside(a, ds):
            predicted = [value + ds * rate for value, rate in zip(a.parameters, a.rates)]
            if (landed := self._land_on_range(a, ds, predicted)) is not None:
                return landed
        b = self.problem.advance(a, ds)
        if b is None:
            return None
        b.arc = a.arc + ds
        if self._is_inside(b, 0.0):
            self.inside = b
            return b
        return b if self._first_exit(a, b.parameters) is None else self._land_on_range(a, ds, b.parameters)

    def _is_inside(self, sample: S, ds: float) -> bool:
        """Whether the parameters, so far along the tangent, are strictly within their ranges."""
        for axis, value, rate in zip(self.problem.axes, sample.parameters, sample.rates):  # noqa: SIM110
            if not axis.low < value + ds * rate < axis.high:
                return False
        return True

    def _first_exit(self, a: S, values: Sequence[float]) -> tuple[float, Hold] | None:
        """The share of the way to `values` at which a range is left, and where."""
        exits = []
        for k, (axis, start, value) in enumerate(zip(self.problem.axes, a.parameters, values)):
            if axis.holds(value):
                continue
            bound = axis.low if value < axis.low else axis.high
            if abs(bound - value) > _ROUNDING * axis.width and value != start:
                exits.append(((bound - start) / (value - start), (k, bound)))
        return min(exits) if exits else None

    def _land_on_range(self, a: S, ds: float, values: Sequence[float]) -> S | None:
        leaving = self._first_exit(a, values)
        if leaving is None or leaving[0] <= 0.0:
            return None
        share, hold = leaving
        b = self.problem.advance(a, ds * share, hold)
        if b is None or self.control.bends_too_much(b) or self._first_exit(a, b.parameters) is not None:
            return None
        b.arc = a.arc + ds * share
        return b

    def _happenings(self, a: S, b: S, located: list[Event[S]]) -> list[Event[S] | Stop[S]]:
        """A step's bifurcations and everything else that happens in it, in order."""
        problem = self.problem
        found: list[Event[S] | Stop[S]] = [*located]
        if passed := bounds_passed(problem, b):
            found += domain_exits(problem, a, b, passed, located)
        if (closing := closure(problem, self.track, a, b)) is not None:
            found.append(closing)
        if self.controls.marks:
            places = [a, *sorted((item.sample for item in found), key=lambda sample: sample.arc), b]
            for left, right in zip(places, places[1:]):
                found += marks_passed(problem, left, right, self.controls.marks)
        return sorted(found, key=lambda item: item.sample.arc) if found else found

    def _happenings_after_loss(self, a: S, b: S) -> list[Event[S] | Stop[S]]:
        """What can still be said of a very short step in which something could not be located."""
        if passed := bounds_passed(self.problem, b):
            return [stop_at_bound(self.problem, a, passed[0])]
        cause = "; it may be at a kink of the equations" if self.problem.has_corners else ""
        self.track.warnings.append(f"a change near {self.problem.where(b, digits=6)} could not be located{cause}")
        try:
            return self._happenings(a, b, [])
        except LostError:
            return []

    def _accept(self, a: S, b: S, happenings: list[Event[S] | Stop[S]]) -> End | None:
        track = self.track
        for item in happenings:
            if isinstance(item, Stop):
                is_home = item.end.reason == Reason.CLOSED
                track.extend(replace(track.samples[0], arc=item.sample.arc) if is_home else item.sample)
                return item.end
            track.add(item)
            end = self.problem.ends_at(track, item) or self.watch(item)
            if end is not None:
                return end
        track.extend(b)
        if b.parameters[0] in self.controls.marks and b.parameters[0] != a.parameters[0]:
            track.add(Event(MARK, b, 0.0))
            self.watch(track.events[-1])
        return None


def trace(
    problem: Problem[S],
    track: Track[S],
    controls: Controls,
    watch: Watch[S] = lambda _: None,
    pause: Pause = lambda: None,
) -> Track[S]:
    """Follow a branch from the track's last sample, along its tangent.

    `watch` sees each event and `pause` is asked before each step; either may end the track, which can be resumed.
    """
    try:
        Tracker(problem, track, controls, watch).run(pause)
    except Exception as error:
        track.end = End(Reason.FAILED, explained(error, f"beyond {problem.where(track.samples[-1])}"))
    log.info("%d steps, %d rejected; %s: %s", track.steps, track.rejections, *track.end)
    return track
