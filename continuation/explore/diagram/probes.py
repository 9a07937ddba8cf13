"""The parameter values at which a diagram is checked, with what the simulations there have shown."""

import bisect
from dataclasses import dataclass, field

import numpy as np

from ...problems.families import Families
from ...problems.family import IRREGULAR, Fate
from ...tracking.problem import Axis
from ..census.census import Census
from ..census.motion import keeps_within
from .shown import Interval, runs

WINDOW = 0.02  # of the range: a new cycle this near irregular motion is one of its countless periodic windows
_OUTSIDE = 0.2  # of each extent: how far a window may stick out of the envelope beside it


@dataclass(eq=False)
class Probe:
    """The simulations at one parameter value."""

    value: float
    census: Census
    complaints: list[str] = field(default_factory=list)
    needs_nothing_stable: bool = False  # a run leaves, or ends where there is no Jacobian to call the place stable
    unsettled: list[str] = field(default_factory=list)
    windows: list[Fate] = field(default_factory=list)  # cycles beside irregular motion, which were not continued
    unshown: list[tuple[Fate, str]] = field(default_factory=list)  # what could not be added, and the complaint
    is_decisive: bool = False  # a run was made that has to be decided, and not only long shots
    is_charted: bool = False  # the irregular attractor of a neighbour was tried here

    @property
    def irregular(self) -> list[Fate]:
        return [found for found in self.census.fates if found.kind == IRREGULAR]


class Probes:
    def __init__(self, families: Families, axis: Axis) -> None:
        self.families, self.axis = families, axis
        self.ordered: list[Probe] = []  # by value

    def at(self, value: float) -> Probe:
        k = bisect.bisect_left(self.ordered, value, key=lambda probe: probe.value)
        if k == len(self.ordered) or self.ordered[k].value != value:
            self.ordered.insert(k, Probe(value, Census(self.families, value)))
        return self.ordered[k]

    def within(self, interval: Interval) -> list[Probe]:
        return [probe for probe in self.ordered if interval[0] <= probe.value <= interval[1]]

    def near(self, value: float) -> Interval:
        reach = WINDOW * self.axis.scale(value)
        return value - reach, value + reach

    def unparted_from(self, value: float) -> Interval:
        """What is `near`, short of any probe at which irregular motion was tried and fell to something shown."""
        low, high = self.near(value)
        for probe in self.within((low, high)):
            if probe.is_charted and not (probe.irregular or probe.windows):
                low = max(low, probe.value) if probe.value < value else low
                high = min(high, probe.value) if probe.value > value else high
        return low, high

    def has_irregular_near(self, value: float) -> bool:
        return any(probe.irregular for probe in self.within(self.near(value)))

    def may_be_window(self, cycle: Fate, interval: Interval) -> bool:
        """Whether a cycle keeps to about the envelope of some irregular motion in an interval."""
        envelopes = (found.extremes for probe in self.within(interval) for found in probe.irregular)
        extremes = np.array([cycle.x, cycle.x]) if cycle.extremes is None else cycle.extremes
        return any(keeps_within(envelope, extremes, _OUTSIDE) for envelope in envelopes if envelope is not None)

    def reach(self, first: int, last: int) -> Interval:
        """How far what holds at some consecutive probes may hold: up to their neighbours."""
        low = self.ordered[first - 1].value if first > 0 else self.axis.low
        return low, self.ordered[last + 1].value if last + 1 < len(self.ordered) else self.axis.high

    def in_stretches(self) -> list[bool]:
        """Which probes are in irregular stretches: those with such motion or a window, and any between near ones."""
        flags = [bool(probe.windows or probe.irregular) for probe in self.ordered]
        marked = np.flatnonzero(flags).tolist()
        for first, last in zip(marked, marked[1:]):
            low, high = self.ordered[first].value, self.ordered[last].value
            if high - low <= WINDOW * max(self.axis.scale(low), self.axis.scale(high)):
                flags[first:last] = [True] * (last - first)
        for first, last in list(runs(flags)):
            if not any(probe.irregular for probe in self.ordered[first : last + 1]):
                flags[first : last + 1] = [False] * (last + 1 - first)  # the motion beside them was a transient
        return flags
