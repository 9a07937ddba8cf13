"""What a diagram shows so far: its solutions at one parameter value, and where something is stable."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...problems.families import Families
from ...problems.family import Family
from ...results.kinds import MARK
from ...tracking.ledger import Ledger, Leg, Traced

Interval = tuple[float, float]


class Step(NamedTuple):
    """Two neighbours on a branch, and the number of unstable directions between them, if that is known."""

    family: Family
    problem: Any
    a: Any
    b: Any
    unstable: int | None


class Edge(NamedTuple):
    """Where a stable stretch ends inside the range."""

    value: float
    outwards: float  # the sign of the direction in which the parameter leaves the stretch
    state: np.ndarray
    width: float  # of the stretch


def runs(flags: list[bool]) -> Iterator[tuple[int, int]]:
    """The first and last place of each run of true flags."""
    changes = [k for k, (before, flag) in enumerate(zip([False, *flags], [*flags, False])) if before != flag]
    return ((first, stop - 1) for first, stop in zip(changes[::2], changes[1::2]))


def counts_along(family: Family, leg: Leg) -> list[int | None]:
    """Each sample's number of unstable directions; None where it is not known, and at special points."""
    counts = [family.unstable(sample) for sample in leg.track.samples]
    for event in leg.track.events:
        if event.kind != MARK and event.limit is None:
            counts[event.index] = None
    return counts


def _counts_through_neutral(family: Family, branch: Traced, leg: Leg) -> list[int | None]:
    """`counts_along`, carried over samples too near a bifurcation to tell. A count changes only at a point."""
    counts, samples = counts_along(family, leg), leg.track.samples
    points = {event.index for event in leg.track.events if event.kind != MARK}
    is_neutral = [count is None and k not in points and bool(samples[k].tests) for k, count in enumerate(counts)]
    for first, last in runs(is_neutral):
        beside = [k for k in (first - 1, last + 1) if 0 <= k < len(counts)]
        known = {counts[k] for k in beside if k not in points}
        is_open = (first == 0 and branch.origin is None) or (last == len(counts) - 1 and leg.terminus is None)
        if len(known) == 1 and not is_open:
            counts[first : last + 1] = [known.pop()] * (last + 1 - first)
    return counts


class _Path:
    """One leg, with the parameter carried on to the points at which it is born and ends."""

    def __init__(self, family: Family, branch: Traced, leg: Leg) -> None:
        track, counts = leg.track, _counts_through_neutral(family, branch, leg)
        self.family, self.leg, self.size, self.terminus = family, leg, len(track.samples), leg.terminus
        self.values = np.array([sample.parameters[0] for sample in track.samples])
        self.unstable = [
            None if a is None and b is None else max(count for count in (a, b) if count is not None)
            for a, b in zip(counts, counts[1:])
        ]
        self.reach = self.values.copy()
        if branch.origin is not None:
            self.reach[0] = branch.origin.values[0]
        if leg.terminus is not None:
            self.reach[-1] = leg.terminus.values[0]
        elif track.events and track.events[-1].limit is not None:
            self.reach[-1] = track.events[-1].limit[0]

    @cached_property
    def states(self) -> list[np.ndarray]:
        samples = self.leg.track.samples[:: 1 + self.size // 4]
        return [x for sample in samples for x in self.family.extent(self.leg.problem, sample)]

    def steps_over(self, value: float) -> Iterator[Step]:
        offsets, samples = self.reach - value, self.leg.track.samples
        for k in np.flatnonzero(offsets[:-1] * offsets[1:] <= 0).tolist():
            yield Step(self.family, self.leg.problem, samples[k], samples[k + 1], self.unstable[k])

    def stable_runs(self) -> Iterator[tuple[int, int]]:
        """The first and last sample of each stable stretch."""
        return ((first, last + 1) for first, last in runs([count == 0 for count in self.unstable]))


class Shown:
    def __init__(self, families: Families, ledger: Ledger) -> None:
        self.families, self.ledger = families, ledger
        self._paths: dict[Leg, _Path] = {}

    def _current(self) -> list[_Path]:
        for branch in self.ledger.branches:
            for leg in branch.legs:
                known = self._paths.get(leg)
                if known is None or known.size != len(leg.track.samples) or known.terminus is not leg.terminus:
                    self._paths[leg] = _Path(self.families[branch.kind], branch, leg)
        return list(self._paths.values())

    def at(self, value: float) -> list[Step]:
        return [step for path in self._current() for step in path.steps_over(value)]

    def states(self) -> np.ndarray:
        """Some states that span the diagram."""
        return np.array([x for path in self._current() for x in path.states])

    def stable_intervals(self) -> list[Interval]:
        stable = (path.reach[first : last + 1] for path in self._current() for first, last in path.stable_runs())
        return sorted((float(run.min()), float(run.max())) for run in stable)

    def stable_middles(self, least_width: float) -> Iterator[tuple[float, np.ndarray]]:
        """A parameter value and a state from the inside of each stable stretch that is wide enough."""
        for path in self._current():
            for first, last in path.stable_runs():
                run = path.values[first : last + 1]
                if np.ptp(run) > least_width:
                    k = first + int(np.abs(run - (run.min() + run.max()) / 2).argmin())
                    yield float(path.values[k]), path.family.state(path.leg.problem, path.leg.track.samples[k])

    def edges(self) -> list[Edge]:
        """The least and greatest parameter value of every stable stretch."""
        found = []
        for path in self._current():
            for first, last in path.stable_runs():
                run = path.reach[first : last + 1]
                for k, outwards in ((first + int(run.argmin()), -1.0), (first + int(run.argmax()), 1.0)):
                    is_seed = k == 0 and path.reach[0] == path.values[0]  # the other leg goes on from there
                    if not is_seed:
                        state = path.family.state(path.leg.problem, path.leg.track.samples[k])
                        found.append(Edge(float(path.reach[k]), outwards, state, float(np.ptp(run))))
        return found


def uncovered(whole: Interval, covers: list[Interval], least: float) -> list[Interval]:
    """The parts of an interval, wider than `least`, that none of the covers reaches."""
    gaps, reached = [], whole[0]
    for low, high in [*sorted(covers), (whole[1], whole[1])]:
        if min(low, whole[1]) - reached > least:
            gaps.append((reached, min(low, whole[1])))
        reached = max(reached, high)
    return gaps


def bridged(intervals: list[Interval], most: float) -> list[Interval]:
    """Ascending intervals, with those joined that are no more than `most` apart."""
    joined = intervals[:1]
    for low, high in intervals[1:]:
        if low - joined[-1][1] <= most:
            low = joined.pop()[0]
        joined.append((low, high))
    return joined
