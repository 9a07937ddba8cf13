"""Joining neighbouring intervals into segments, for as long as their maps can safely be multiplied.

A product of maps is far cheaper than an orthogonal elimination, and as accurate while its entries stay moderate.
A stable cycle is then a few segments, and only a strongly unstable one keeps a segment per interval.
This is the choice of shooting points by growth (Ascher, Mattheij and Russell, 1988, chapter 4).
"""

from dataclasses import dataclass

import numpy as np

from .compiler.bundle import Bundle
from .compiler.jit import helper, inlined
from .compiler.lanes import WIDTH, Lanes, aligned_empty, larger_magnitude, largest_lane, load, load_some, spread, store
from .compiler.simd import copy, fill

_MOST_GROWTH = 30.0  # a product with entries this large loses a digit and a half


@dataclass(frozen=True, eq=False)
class Segments(Bundle):
    """Rows act on a piece's inputs: the state at its start, then the q global unknowns."""

    stops: np.ndarray  # (N + 1,): the interval after each segment; the last entry is the number of segments
    maps: np.ndarray  # (N, n + q, n + q): n rows for a segment's far end, then one for its share of each border
    gaps: np.ndarray  # (N, n): right-hand sides at the far ends
    inputs: np.ndarray  # (N, n + q): the solution
    columns: np.ndarray  # (N, C, n + q, WIDTH): each interval's own rows, column by column, in C sets of lanes
    products: np.ndarray  # (2, n + q, C, WIDTH): the same of a segment so far, before and after one more interval
    vectors: np.ndarray  # (2, C, WIDTH): one such column, before and after
    is_state: np.ndarray  # (C, WIDTH): 1 in the first n rows, and 0 in the rest


def allocate(intervals: int, n: int, q: int) -> Segments:
    size = n + q
    sets = -(-size // WIDTH)
    columns, is_state = aligned_empty(intervals, sets, size), np.zeros((sets, WIDTH))
    columns.fill(0.0)
    is_state.flat[:n] = 1.0
    return Segments(
        np.empty(intervals + 1, np.intp),
        np.empty((intervals, size, size)),
        np.empty((intervals, n)),
        np.empty((intervals, size)),
        columns,
        np.zeros((2, size, sets, WIDTH)),
        np.zeros((2, sets, WIDTH)),
        is_state,
    )


@inlined
def _entry(column: np.ndarray, row: int) -> float:
    return column[np.uintp(row) // np.uintp(WIDTH), np.uintp(row) % np.uintp(WIDTH)]


@inlined
def _image(columns: np.ndarray, vector: np.ndarray, count: int, total: Lanes) -> Lanes:
    """total + the first `count` columns times as many entries of a vector."""
    for c in range(count):
        total += load(columns, c) * _entry(vector, c)
    return total


@helper
def _transpose(maps: np.ndarray, shares: np.ndarray, columns: np.ndarray) -> None:
    intervals, n, size = maps.shape
    for j in range(intervals):
        for r in range(size):
            row = maps[j, r] if r < n else shares[r - n, j]
            target = columns[j, r // WIDTH]
            for c in range(np.uintp(size)):
                target[c, np.uintp(r % WIDTH)] = row[c]


@helper
def join(maps: np.ndarray, shares: np.ndarray, segments: Segments) -> None:
    """Multiply the interval maps (N, n, n + q), and carry along the borders' shares (q, N, n + q)."""
    (intervals, n, size), count, is_open = maps.shape, 0, False
    _transpose(maps, shares, segments.columns)
    for j in range(intervals):
        before, after, growth = segments.products[j % 2], segments.products[1 - j % 2], spread(0.0)
        for part in range(len(segments.is_state)):
            own, is_state = segments.columns[j, part], load(segments.is_state, part)
            for c in range(size):
                column = load(own, c)
                if is_open:  # the borders add up, and the global unknowns act on every interval
                    kept = (1.0 - is_state) * load(before, (c, part))
                    column = _image(own, before[c], n, kept if c < n else kept + column)
                store(after, (c, part), column)
                if c < n:
                    growth = larger_magnitude(growth, column * is_state)
        is_open = j + 1 < intervals and largest_lane(growth) < _MOST_GROWTH
        if not is_open:
            for r in range(size):
                for c in range(size):
                    segments.maps[count, r, c] = _entry(after[c], r)
            segments.stops[count], count = j + 1, count + 1
    segments.stops[-1] = count


@inlined
def _gap(gaps: np.ndarray, j: int, part: int) -> Lanes:
    """An interval's right-hand sides in one set of lanes, with zeros for the borders."""
    n = gaps.shape[1]
    return load_some(gaps, j * n + part * WIDTH, n - part * WIDTH)


@helper
def join_gaps(gaps: np.ndarray, segments: Segments, borders: np.ndarray) -> None:
    """Carry the intervals' right-hand sides to the ends of their segments, and take their part off the borders'."""
    n, start, vectors = gaps.shape[1], 0, segments.vectors
    for k in range(segments.stops[-1]):
        fill(vectors, 0.0, 0, vectors.size)
        for j in range(start, segments.stops[k]):
            before = vectors[j % 2]
            for part in range(len(before)):
                kept = (1.0 - load(segments.is_state, part)) * load(before, part) + _gap(gaps, j, part)
                store(vectors, (1 - j % 2, part), _image(segments.columns[j, part], before, n, kept))
        start = segments.stops[k]
        copy(segments.gaps[k], 0, vectors[start % 2], 0, n)
        for b in range(len(borders)):
            borders[b] -= _entry(vectors[start % 2], n + b)


@helper
def split(gaps: np.ndarray, segments: Segments, inputs: np.ndarray) -> None:
    """Each interval's inputs, from those of its segment."""
    size, start, vectors = inputs.shape[1], 0, segments.vectors
    for k in range(segments.stops[-1]):
        copy(vectors[start % 2], 0, segments.inputs[k], 0, size)
        for j in range(start, segments.stops[k]):
            before = vectors[j % 2]
            copy(inputs[j], 0, before, 0, size)
            for part in range(len(before)):
                is_state = load(segments.is_state, part)
                far_end = _image(segments.columns[j, part], before, size, _gap(gaps, j, part))
                store(vectors, (1 - j % 2, part), is_state * far_end + (1.0 - is_state) * load(before, part))
        start = segments.stops[k]
