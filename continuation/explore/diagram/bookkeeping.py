"""Balancing the books: along a branch the number of unstable directions changes only at a labelled point."""

import bisect
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...problems.family import Family
from ...results.doubts import Doubt, DoubtKind
from ...results.ends import Reason
from ...results.kinds import KINDS, MARK
from ...tracking.events import bifurcations
from ...tracking.ledger import Leg, Tier, Traced
from ...tracking.locate import solve_error
from ...tracking.overlap import Place
from ...tracking.problem import Axis, Event, Track
from ...tracking.zeros import LostError, step
from .shown import Interval, counts_along

if TYPE_CHECKING:
    from .explorer import Explorer

_HALVINGS = 5  # of a step whose books do not balance
_MOST_REPAIRS = 6  # per leg; one that needs more is beyond repair
_DISTINCT = 1e-7  # scaled arclength: two points nearer than this have nothing between them
_ENCLOSED = 100  # times tol: a bracket this narrow stands for the point inside it
_TAIL = 10  # times the error of a connection
UNSEEN = 1e-5  # of the range: no figure shows so short a stretch, and no measurement would


def _imbalances(family: Family, leg: Leg) -> Iterator[tuple[int, int]]:
    """Pairs of samples, with none of known stability between, whose counts differ by more than the points there."""
    first, before = 0, None
    for last, after in enumerate(counts_along(family, leg)):
        if after is None:
            continue
        if before is not None and before != after:
            events = [event for event in leg.track.events if first < event.index < last]
            if abs(after - before) > sum(KINDS[event.kind].directions for event in events):
                yield first, last
        first, before = last, after


def _insert(track: Track[Any], index: int, sample: Any) -> None:
    track.samples.insert(index, sample)
    for event in track.events:
        event.index += event.index >= index


def _halfway(leg: Leg, k: int) -> Any:
    """Put a sample between sample k and the next, and return it; None if there is no room or no solution."""
    a, b = leg.track.samples[k : k + 2]
    if b.arc - a.arc < _DISTINCT:
        return None
    try:
        middle = step(leg.problem, a, (b.arc - a.arc) / 2)
    except LostError:
        return None
    axis = leg.problem.axes[0]
    if not axis.low <= middle.parameters[0] <= axis.high:
        return None
    _insert(leg.track, k + 1, middle)
    return middle


def _separate_points(leg: Leg) -> None:
    """Two points in one step leave the stability between them unknown, so solve there."""
    places = {event.index for event in leg.track.events if event.kind != MARK and event.limit is None}
    for k in sorted(places, reverse=True):
        if k + 1 in places:
            _halfway(leg, k)


def _locate_within(explorer: "Explorer", branch: Traced, leg: Leg, k: int) -> bool:
    """Look again for points between sample k and the next."""
    track, goal = leg.track, explorer.options.tol * explorer.axis.width
    try:
        events = bifurcations(leg.problem, track.samples[k], track.samples[k + 1], goal)
    except LostError:
        return False
    for event in sorted(events, key=lambda event: -event.sample.arc):
        _insert(track, k + 1, event.sample)
        event.index = k + 1
        track.events.append(event)
        explorer.record(branch, leg, event)
    track.events.sort(key=lambda event: event.index)
    return bool(events)


def _bracket_again(explorer: "Explorer", branch: Traced, leg: Leg, first: int, last: int) -> None:
    """Close in on the change between two samples by halving the steps beside them, and locate what is there."""
    family = explorer.families[branch.kind]
    for _ in range(_HALVINGS):
        span = leg.track.samples[first].arc, leg.track.samples[last].arc
        if [_halfway(leg, k) for k in sorted({first, last - 1}, reverse=True)].count(None) == len({first, last - 1}):
            return
        samples = leg.track.samples
        inside = [pair for pair in _imbalances(family, leg) if span[0] <= samples[pair[0]].arc < span[1]]
        if not inside:
            return
        first, last = inside[0]
        if last == first + 1 and _locate_within(explorer, branch, leg, first):
            return


def _enclosed_fold(family: Family, leg: Leg, first: int, last: int) -> Event[Any] | None:
    """Along a canard no test can be trusted, but the parameter stands still. A fold there is located by its bracket."""
    samples, counts = leg.track.samples, counts_along(family, leg)
    if {counts[first], counts[last]} != {0, 1}:
        return None

    def alike(way: range) -> list[Any]:
        return [samples[k] for k in itertools.takewhile(lambda k: counts[k] == counts[way.start], way)]

    sides = {counts[first]: alike(range(first, -1, -1)), counts[last]: alike(range(last, len(samples)))}
    if min(map(len, sides.values())) < 2 or not family.must_fold(sides[0], sides[1]):
        return None
    between, index = samples[first : last + 1], first + 1
    if (finer := leg.problem.refine(samples[index])) is None:
        return None
    values = [sample.parameters[0] for sample in (*between, finer)]
    bulge = max(abs(sample.rates[0]) for sample in between) * (between[-1].arc - between[0].arc)
    error = 2 * (max(values) - min(values)) + bulge + solve_error(leg.problem, samples[index])
    return Event("LPC", samples[index], error, index=index)


def balance(explorer: "Explorer", branch: Traced, leg: Leg) -> None:
    """Find the points that a leg stepped over."""
    _separate_points(leg)
    family, track = explorer.families[branch.kind], leg.track
    if not (unbalanced := list(_imbalances(family, leg))):
        return
    for first, last in unbalanced[:_MOST_REPAIRS][::-1]:
        _bracket_again(explorer, branch, leg, first, last)
    for first, last in list(_imbalances(family, leg))[:_MOST_REPAIRS]:
        fold = None if _is_in_tail(track, track.samples[first : last + 1]) else _enclosed_fold(family, leg, first, last)
        if fold is not None and fold.error < _ENCLOSED * explorer.options.tol * explorer.axis.width:
            bisect.insort(track.events, fold, key=lambda event: event.index)
            explorer.record(branch, leg, fold)


def last_balanced(family: Family, leg: Leg) -> int | None:
    """For a leg that was cut short: the sample after which its books do not balance, if no point lies beyond."""
    if leg.track.end.reason != Reason.LIMIT:
        return None
    known = max((event.index for event in leg.track.events), default=0)
    return next((first for first, _ in _imbalances(family, leg) if first >= known), None)


def reconcile(explorer: "Explorer", place: Place[Any]) -> None:
    """A solution that was found anew may show that a step passed over two points, and the stretch between them."""
    track, k, sample = place
    if k + 1 == len(track.samples) or not track.samples[k].arc < sample.arc < track.samples[k + 1].arc:
        return
    branch, leg = next((b, leg) for b in explorer.ledger.branches for leg in b.legs if leg.track is track)
    family = explorer.families[branch.kind]
    count, beside = family.unstable(sample), counts_along(family, leg)[k : k + 2]
    if count is None or count in beside or beside == [None, None] or not explorer.axis.holds(sample.parameters[0]):
        return
    _insert(track, k + 1, sample)
    for first, last in [pair for pair in _imbalances(family, leg) if k + 1 in pair][::-1]:
        _bracket_again(explorer, branch, leg, first, last)
    leg.problem.release()


def _doubt(kind: DoubtKind, axis: Axis, samples: list[Any], message: str) -> Doubt:
    values = [sample.parameters[0] for sample in samples]
    return Doubt(kind, {axis.name: (min(values), max(values))}, message)


def _is_in_tail(track: Track[Any], samples: list[Any]) -> bool:
    """Whether the samples cannot be told from the connection that ends the track. Folds pile up there without end."""
    end = track.events[-1] if track.events else None
    if end is None or end.limit is None:
        return False
    return all(abs(sample.parameters[0] - end.limit[0]) <= _TAIL * end.error for sample in samples)


def _is_at_range_end(axis: Axis, samples: list[Any]) -> bool:
    values = [sample.parameters[0] for sample in samples]
    return min(max(values) - axis.low, axis.high - min(values)) < UNSEEN * axis.width


def _unknown_stretches(family: Family, samples: list[Any]) -> Iterator[list[Any]]:
    """Each run of samples whose stability could not be computed."""
    return (list(run) for is_unknown, run in itertools.groupby(samples, family.is_unchecked) if is_unknown)


def _ends_in_doubt(explorer: "Explorer", branch: Traced, leg: Leg) -> tuple[DoubtKind, str] | None:
    track, family = leg.track, explorer.families[branch.kind]
    if not explorer.is_physical(family, (leg.problem, track.samples[-1])):
        return None
    if explorer.seeks_parents and track.arrival is not None and leg.terminus is None:
        return (
            DoubtKind.BOOKKEEPING,
            f"ends at a point ({track.arrival}) that was not found; narrow the range around it",
        )
    if track.end.reason not in (Reason.LIMIT, Reason.STALLED, Reason.FAILED):
        return None
    if leg.terminus is not None and track.end.reason == Reason.LIMIT:
        return None  # it has arrived, after a way too short to resolve
    last_known = next((count for count in reversed(counts_along(family, leg)) if count is not None), None)
    was_lost = track.end.reason != Reason.LIMIT or not family.is_costly
    if last_known == 0 or (was_lost and branch.tier <= Tier.FOUND):
        return DoubtKind.UNFINISHED, f"stops early, and what lies further along it is missing: {track.end.message}"
    return None


def doubts_about(explorer: "Explorer", branch: Traced, number: int, irregular: list[Interval]) -> Iterator[Doubt]:
    """What the books of a branch leave open."""
    family, axis, name = explorer.families[branch.kind], explorer.axis, f"branch {number}"
    for leg in branch.legs:
        samples = leg.track.samples
        for first, last in _imbalances(family, leg):
            if _is_in_tail(leg.track, samples[first : last + 1]):
                continue
            if _is_at_range_end(axis, samples[first : last + 1]):
                continue  # a point on the very end, where a parameter is often zero, cannot be bracketed
            before, after = (family.unstable(samples[k]) for k in (first, last))
            if before and after and not explorer.is_physical(family, (leg.problem, samples[first])):
                continue
            cause = "a kink of the equations" if leg.problem.has_corners else "a bifurcation that could not be located"
            advice = f"it may be {cause}, so narrow the range around it or lower tol (--tol)"
            message = f"{name} goes from {before} to {after} unstable directions at no labelled point; {advice}"
            yield _doubt(DoubtKind.BOOKKEEPING, axis, samples[first : last + 1], message)
        for stretch in _unknown_stretches(family, samples):
            message = f"the stability of {name} could not be computed; lower tol (--tol), or simulate there"
            doubt = _doubt(DoubtKind.STABILITY, axis, stretch, message)
            low, high = doubt.where[axis.name]
            if high - low > UNSEEN * axis.width and explorer.is_physical(family, (leg.problem, stretch[0])):
                yield doubt
        value = samples[-1].parameters[0]
        if leg.track.end.reason == Reason.LIMIT and any(low <= value <= high for low, high in irregular):
            continue  # one of the countless cycles there, and its end says why it stops
        if (open_end := _ends_in_doubt(explorer, branch, leg)) is not None:
            yield _doubt(open_end[0], axis, samples[-1:], f"{name} {open_end[1]}")
