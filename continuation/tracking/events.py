"""What happens within one step: special points, marks, and places where the branch must stop."""

from collections.abc import Sequence
from functools import partial
from typing import Generic, NamedTuple

from ..results.ends import End, Reason
from ..results.kinds import MARK
from .locate import land, locate
from .overlap import passes_through
from .problem import ON_BOUND, Event, Problem, S, Track
from .zeros import LostError, find_root

_COINCIDES = 1e3  # times the agreement: a test this small at a branch point vanishes because of it
_AT_LOCATED_POINT = 1e-7  # scaled margin at which a located point, such as a BP, is itself the exit
_HOME_REACH = 0.3  # of a step: how far beyond its ends the parameters may bulge
LEAST_LOOP_SAMPLES, _LEAST_LOOP_STEPS = 8, 4  # a closed branch is at least this many samples, and last steps, long


class Stop(NamedTuple, Generic[S]):
    """A place within a step at which the branch ends."""

    sample: S
    end: End


def bifurcations(problem: Problem[S], a: S, b: S, goal: float) -> list[Event[S]]:
    """The special points between two neighbours, each with an error under `goal` if possible."""
    crossings = problem.crossings(a, b)
    if not crossings:
        return []
    events: list[Event[S]] = []
    branch_points: list[S] = []
    for crossing in sorted(crossings, key=lambda crossing: not crossing.singular):
        size = abs(crossing.value(a)) + abs(crossing.value(b))
        if any(abs(crossing.value(sample)) < _COINCIDES * problem.agreement * size for sample in branch_points):
            continue  # a turn, or an eigenvalue, that belongs to the branch point
        event = locate(problem, a, b, crossing, goal)
        if event is None:
            continue
        if not event.error < max(axis.width for axis in problem.axes):
            raise LostError  # the test jumps here, as at a kink, and has no zero
        for axis, value in zip(problem.axes, event.sample.parameters):
            if not axis.low - event.error <= value <= axis.high + event.error:
                raise LostError  # the step left the range and came back
        if not problem.confirms(a, b, crossing, event):
            raise LostError
        if crossing.annotate is not None:
            event.sample = crossing.annotate(event.sample)
        events.append(event)
        if crossing.singular:
            branch_points.append(event.sample)
    return events


def bounds_passed(problem: Problem[S], sample: S) -> list[int]:
    margins = problem.margins(sample)
    if not margins or min(margins) >= -ON_BOUND:
        return []
    return [k for k, margin in enumerate(margins) if margin < -ON_BOUND]


def stop_at_bound(problem: Problem[S], sample: S, bound: int) -> Stop[S]:
    return Stop(sample, End(Reason.DOMAIN, f"{problem.describe_margin(bound)} at {problem.where(sample)}"))


def _margin(problem: Problem[S], bound: int, sample: S) -> float:
    return problem.margins(sample)[bound]


def domain_exits(problem: Problem[S], a: S, b: S, passed: list[int], located: Sequence[Event[S]]) -> list[Stop[S]]:
    exits = []
    for bound in passed:
        margin, known = partial(_margin, problem, bound), [*(event.sample for event in located), a]
        on_bound = next((sample for sample in known if abs(margin(sample)) < _AT_LOCATED_POINT), None)
        exits.append(stop_at_bound(problem, on_bound or find_root(problem, a, b, margin).sample, bound))
    return exits


def may_close(problem: Problem[S], track: Track[S], a: S, b: S) -> bool:
    """Whether the step comes back to the parameters at which the track began."""
    start, length = track.samples[0], b.arc - a.arc
    for axis, home, p, q in zip(problem.axes, start.parameters, a.parameters, b.parameters):
        if abs(p + q - 2 * home) > abs(q - p) + 2 * _HOME_REACH * length * axis.width:
            return False
    return a.arc - start.arc >= _LEAST_LOOP_STEPS * length


def closure(problem: Problem[S], track: Track[S], a: S, b: S) -> Stop[S] | None:
    """The place where the step passes through the track's start again, if it does."""
    if track.steps < LEAST_LOOP_SAMPLES or not may_close(problem, track, a, b):
        return None
    start = track.samples[0]
    home_again = passes_through(problem, a, b, start)
    if home_again is None:
        return None
    signature, scale = problem.signature(start)
    halfway = problem.identity(track.samples[len(track.samples) // 2])
    has_been_away = abs((halfway - signature) / scale).max() > _COINCIDES * problem.agreement
    return Stop(home_again, End(Reason.CLOSED, "returns to where it began")) if has_been_away else None


def marks_passed(problem: Problem[S], a: S, b: S, marks: Sequence[float]) -> list[Event[S]]:
    """The marks between two solutions with no turn between them."""
    if b.arc <= a.arc:
        return []
    passed = (mark for mark in marks if (a.parameters[0] - mark) * (b.parameters[0] - mark) < 0.0)
    return [Event(MARK, land(problem, a, b, (0, mark)), 0.0) for mark in passed]
