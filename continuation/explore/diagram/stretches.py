"""The stretches of the range with irregular motion, and the gaps in which nothing is known to attract."""

import itertools

import numpy as np

from ...problems.family import Fate
from ...results.doubts import Irregular
from .bookkeeping import UNSEEN
from .probes import Probe, Probes
from .shown import Interval, Shown, runs, uncovered

_EDGE_PRECISION, _ENVELOPE_SPACING = 5e-3, 0.08  # of the range, for irregular stretches


def _past_windows(bare: list[Interval], end: float, outwards: float, reach: float) -> float:
    """An end, moved past any bare gaps too near to be probed. Only a narrow window parts them from the stretch."""
    for gap in bare[:: int(outwards) or 1]:
        near, far = sorted(outwards * (value - end) for value in gap)
        if near > 0 and far < reach:
            end += outwards * far
    return end


class Stretches:
    def __init__(self, probes: Probes, shown: Shown, states: tuple[str, ...]) -> None:
        self.probes, self.shown, self.axis, self.states = probes, shown, probes.axis, states

    def next_charting_step(self) -> tuple[Probe, Fate] | None:
        """The widest step from an irregular probe that is still to be tried, or divided."""
        is_inside = dict(zip(self.probes.ordered, self.probes.in_stretches()))
        pairs = sorted(itertools.pairwise(self.probes.ordered), key=lambda pair: pair[0].value - pair[1].value)
        for pair in pairs:
            inside, other = pair if is_inside[pair[0]] else pair[::-1]
            if not is_inside[inside]:
                continue
            nearest = min(
                (probe for probe in self.probes.ordered if probe.irregular), key=lambda p: abs(p.value - inside.value)
            )
            width = abs(other.value - inside.value) / self.axis.scale(inside.value)
            if not is_inside[other] and not other.is_charted:
                return other, nearest.irregular[0]
            if width > (_ENVELOPE_SPACING if is_inside[other] else _EDGE_PRECISION):
                return self.probes.at((inside.value + other.value) / 2), nearest.irregular[0]
        return None

    def _bare(self) -> list[Interval]:
        return uncovered((self.axis.low, self.axis.high), self.shown.stable_intervals(), UNSEEN * self.axis.width)

    def _irregular_until(self, inside: float, neighbour: float) -> float:
        """Where a stretch ends, between its last probe and the next. Alone, it lasts until something else is stable."""
        reach, bare = _EDGE_PRECISION * self.axis.scale(inside), self._bare()
        low, high = next((gap for gap in bare if gap[0] <= inside <= gap[1]), (inside - reach, inside + reach))
        end = _past_windows(bare, min(max(neighbour, low), high), np.sign(neighbour - inside), reach)
        return next((bound for bound in (self.axis.low, self.axis.high) if abs(bound - end) < reach / 2), end)

    def _spans(self) -> list[tuple[float, float, list[Probe]]]:
        """The ends of each irregular stretch, and its irregular probes. Two that touch are one."""
        found: list[tuple[float, float, list[Probe]]] = []
        for first, last in runs(self.probes.in_stretches()):
            members = self.probes.ordered[first : last + 1]
            probes = [probe for probe in members if probe.irregular]
            ends = zip(self.probes.reach(first, last), (members[0].value, members[-1].value))
            low, high = (self._irregular_until(inside, neighbour) for neighbour, inside in ends)
            if found and low <= found[-1][1]:
                low, _, earlier = found.pop()
                probes = earlier + probes
            found.append((low, high, probes))
        return found

    def irregular(self) -> list[Irregular]:
        stretches = []
        for low, high, probes in self._spans():
            envelopes = [np.vstack([found.envelope for found in probe.irregular]) for probe in probes]  # type: ignore[misc]
            extremes = np.array([[rows.min(axis=0), rows.max(axis=0)] for rows in envelopes])
            exponent = max(found.lyapunov for probe in probes for found in probe.irregular)
            values = np.array([probe.value for probe in probes])
            stretches.append(Irregular(values, extremes, (low, high), exponent, self.states))
        return stretches

    def gaps(self) -> list[Interval]:
        """Where the diagram shows neither anything stable nor irregular motion."""
        covers = self.shown.stable_intervals()
        for low, high in (stretch.range for stretch in self.irregular()):
            covers.append(
                (low - _EDGE_PRECISION * self.axis.scale(low), high + _EDGE_PRECISION * self.axis.scale(high))
            )
        return uncovered((self.axis.low, self.axis.high), covers, UNSEEN * self.axis.width)
