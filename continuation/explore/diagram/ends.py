"""The audit's simulations past the ends of what attracts: the edges of stable stretches, and the crises of chaos."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

from ...results.kinds import KINDS
from .bookkeeping import UNSEEN
from .probes import WINDOW
from .shown import Edge

if TYPE_CHECKING:
    from .audit import Audit

NARROW = 2e-3  # of the range: convergence is slow this near a bifurcation, and little can hide there
_MOST_EDGES = 10  # looked past at one time
_PAST = 4e-3  # of the range: how far past the end of a stable stretch its last state is set free
_NEARER = (1.0, 0.2, 0.04)  # of that way; each stage of a cascade is about a fifth of the last
_CASCADE_REST = 0.3  # of a stage: all the later ones together, by Feigenbaum's constant and a little more
_PAST_CRISIS = (0.008, 0.016, 0.024, 0.034, 0.045)  # of the range, from each end of a wide irregular stretch
_CRISIS_STARTS = 3  # at each of those values


class Ends:
    def __init__(self, audit: "Audit") -> None:
        self.audit, self.explorer, self.axis = audit, audit.explorer, audit.axis
        self.shown, self.probes, self.stretches = audit.shown, audit.probes, audit.stretches
        self._edges_tried: set[float] = set()
        self._ghosts_tried: set[tuple[float, bytes]] = set()  # a later scan would only repeat those runs
        self._nearer: list[tuple[Edge, list[float]]] = []  # values past an edge that irregular motion made needless

    def _past(self, edge: Edge) -> float:
        return edge.value + edge.outwards * _PAST * self.axis.scale(edge.value)

    def _is_open(self, edge: Edge, edges: list[Edge]) -> bool:
        """Whether it is still to be seen what follows the end of a stable stretch."""
        if edge.value in self._edges_tried or not self.axis.low < self._past(edge) < self.axis.high:
            return False
        if edge.width < NARROW * self.axis.scale(edge.value) and self.probes.has_irregular_near(edge.value):
            return False  # a window, or the end of a cascade
        near, specials = min(UNSEEN * self.axis.width, edge.width / 2), self.explorer.ledger.specials
        births = [point for point in specials if KINDS[point.kind].born and abs(point.values[0] - edge.value) < near]
        goes_on = any(other.outwards != edge.outwards and abs(other.value - edge.value) < near for other in edges)
        is_handed_over = bool(births) and (goes_on or not all(birth.used for birth in births))
        return not is_handed_over and self.audit.is_fit_start(edge.state)

    def look_past_edges(self) -> None:
        """Where a stable stretch ends and no other takes over, see where its last state goes."""
        for _ in range(_MOST_EDGES):
            edges = self.shown.edges()
            edge = next((edge for edge in edges if self._is_open(edge, edges)), None)
            if edge is None:
                return
            self._edges_tried.add(edge.value)
            self._look_past(edge, self._values_past(edge))

    def _look_past(self, edge: Edge, values: list[float]) -> None:
        """Ever nearer to the edge, until there is irregular motion. The rest are kept, in case that is a transient."""
        while values:
            self.audit.follow(self.probes.at(values.pop(0)), edge.state, "from just past the end of a stable stretch")
            if values and self.probes.has_irregular_near(edge.value):
                self._nearer.append((edge, values))
                return

    def look_behind_transients(self) -> None:
        """A long transient is the ghost of an attractor, which may live between it and the edge."""
        while bare := [entry for entry in self._nearer if not self.probes.has_irregular_near(entry[0].value)]:
            self._nearer = [entry for entry in self._nearer if self.probes.has_irregular_near(entry[0].value)]
            for edge, values in bare:
                self._look_past(edge, values)
            self.audit.chart_irregular()
            self.audit.drop_transients()

    def _values_past(self, edge: Edge) -> list[float]:
        """The chaos that ends a cascade, or a torus, may soon meet its crisis, so those are looked for nearer too."""
        way, near = self._past(edge) - edge.value, UNSEEN * self.axis.width
        kinds = {point.kind for point in self.explorer.ledger.specials if abs(point.values[0] - edge.value) < near}
        least = 0.0 if "NS" in kinds else _CASCADE_REST * edge.width if "PD" in kinds else np.inf
        return [edge.value + way * share for share in _NEARER if share == 1 or abs(way) * share > least]

    def scan_beside_crises(self) -> None:
        """Past its crisis, chaos lives on as a saddle. That has windows too: attractors with no chaos near."""
        ends = [
            (end, outwards * self.axis.scale(end), [found.x for found in self.probes.at(inside).irregular])
            for stretch in self.stretches.irregular()
            for end, outwards, inside in zip(stretch.range, (-1, 1), stretch.values[[0, -1]].tolist())
            if self.audit.is_small and np.ptp(stretch.range) > WINDOW * self.axis.scale(end)
        ]
        for share, (end, way, ghosts) in itertools.product(_PAST_CRISIS, ends):
            value = end + share * way
            is_due = self.audit.spent["crisis"] < self.explorer.budget.scan and self.axis.holds(value)
            if is_due and not self.audit.is_charted(value):
                untried = [x for x in ghosts[:1] if (value, x.tobytes()) not in self._ghosts_tried]
                self._ghosts_tried.update((value, x.tobytes()) for x in untried)
                randoms = self.audit.among_shown(_CRISIS_STARTS - len(untried))
                self.audit.spot_check(value, [*untried, *randoms], "crisis")
