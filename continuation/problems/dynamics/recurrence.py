"""The returns of a trajectory to a section through one of its late points (a Poincare section).

A return that nearly closes is a guess for a cycle. Returns that march in step show a slow drift, which can be skipped.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...numerics.returns import column_bounds, find_returns
from ...numerics.scheme import radau
from ...results.orbit import Piecewise
from .scaling import LEAST_SPAN

CLOSES = 0.02  # of the loop's extent: a return this near is worth Newton's method
_FEW_TURNS = 4  # a longer loop must close better in proportion: on a torus some return of so many does by chance
_SHADOWS, _SHADOWED = 3, 4 * CLOSES  # how many earlier crossings must repeat too, and how well
_LONG_RUN = 800  # steps; before that, a longer loop closes better merely because the run is still converging
_LEAST_EDGES = 12  # fewer cannot hold a loop and its approach
_AT_REST = 1e-5  # scaled extent of a trajectory that has settled
_NEAR_SIDE = 0.5  # of the loop's extent: a crossing further off is no return
_FAR_BETTER = 0.1  # of the least miss so far; mere convergence gains less in a turn
_IN_STEP = 0.5  # of one return's offset: how far the next may be from twice that, in a steady drift
_LEAST_TURNS = 6  # over which a drift is measured


def bounds(rows: np.ndarray) -> np.ndarray:
    """The least and the greatest of each column of (..., count, n). NumPy is slow to reduce many short rows."""
    *parts, count, n = rows.shape
    out = np.empty((2, math.prod(parts), n))
    column_bounds(np.ascontiguousarray(rows, dtype=float).reshape(out.shape[1], count, n), out)
    return out.reshape(2, *parts, n)


class Returns:
    """Crossings of the section, latest first, by their times and their offsets from the point that it goes through.

    `offsets` are in units of each state's extent, and `shifts` in the chart in which the piece is stored.
    """

    def __init__(self, piece: Piecewise, scale: np.ndarray) -> None:
        states, n, count = piece.values, len(scale), 0
        self.piece, self.end, found = piece, 0, np.empty((len(piece.durations), 2 + 2 * n))
        least, most = bounds(states[len(states) // 2 :])
        extent = most - least
        widest = max((extent / scale).tolist())
        if len(piece.durations) >= _LEAST_EDGES and widest > _AT_REST:
            scheme, unit = radau(len(piece.abscissae) - 1), np.maximum(extent, LEAST_SPAN * widest * scale)
            self.end, count = find_returns(scheme, piece.nodes.ravel(), states, piece.edges, piece.signs, unit, found)
        self.times, self.misses = found[:count, 0], found[:count, 1]
        self.shifts, self.offsets = found[:count, 2 : 2 + n], found[:count, 2 + n :]

    def edges(self, k: int) -> np.ndarray:
        """The mesh of the loop from return k to the section's own point."""
        inner = self.piece.edges[: self.end + 1]
        return np.concatenate([self.times[k : k + 1], inner[inner.searchsorted(self.times[k]) + 1 :]])

    def _repeats(self, k: int) -> bool:
        """Whether the crossings before return k shadow those before the end. In chaos one near return is chance."""
        earlier = self.offsets[k + 1 : 2 * k + 2]
        if len(earlier) < min(k, _SHADOWS):
            return False
        return bool(np.abs(earlier - self.offsets[: len(earlier)]).max(initial=0.0) < _SHADOWED)

    def closing(self) -> Iterator[int]:
        """The shortest loop that nearly closes and, after a long run, those that close far better: doubled cycles."""
        least = math.inf
        for k in (self.misses < CLOSES).nonzero()[0].tolist():
            is_chance = self.misses[k] * (k + 1) > CLOSES * _FEW_TURNS
            if not is_chance and self.misses[k] < _FAR_BETTER * least and self._repeats(k):
                least = self.misses[k]
                yield k
                if len(self.piece.durations) < _LONG_RUN:
                    return

    def nearest(self) -> int | None:
        """The shortest loop that comes back at all."""
        return next(iter((self.misses < _NEAR_SIDE).nonzero()[0].tolist()), None)

    def marching(self) -> int | None:
        """The shortest loop, if the one before it missed by as much and in the same direction."""
        k = self.nearest()
        if k is None or 2 * k + 1 >= len(self.misses):
            return None
        bend = np.abs(self.offsets[2 * k + 1] - 2 * self.offsets[k]).max()
        return k if bend < _IN_STEP * self.misses[k] else None

    def drift(self) -> tuple[np.ndarray, float] | None:
        """In a steady drift: the shift over the later half of its turns, and its ratio to that over the earlier."""
        k = self.marching()
        offsets, shifts = (np.zeros(0),) * 2 if k is None else (self.offsets[k :: k + 1], self.shifts[k :: k + 1])
        half = len(offsets) // 3  # the earliest turns may hold a fast transient
        if 2 * half < _LEAST_TURNS:
            return None
        later, earlier = -offsets[half - 1], offsets[half - 1] - offsets[2 * half - 1]
        ratio = float(later @ earlier / (earlier @ earlier))
        is_straight = np.abs(later - ratio * earlier).max() < _IN_STEP * np.abs(later).max()
        return (-shifts[half - 1], ratio) if ratio > 0 and is_straight else None


def likely_loops(piece: Piecewise, scale: np.ndarray) -> Iterator[np.ndarray]:
    """The meshes of the stretches that nearly close."""
    returns = Returns(piece, scale)
    return map(returns.edges, returns.closing())
