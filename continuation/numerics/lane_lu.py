"""Banded Gaussian elimination on eight matrices at once.

A matrix has shape (size, size, WIDTH), of which only columns r - lower to r + lower + upper of row r are touched.
Rows are exchanged lane by lane, and only for a pivot well below the best, which is rare.
"""

import numpy as np

from .jit import helper, inlined
from .lanes import WIDTH, any_smaller, larger_magnitude, load, spread, store

_PIVOT_THRESHOLD = 0.05


def pivot_shape(size: int) -> tuple[int, int]:
    """Per column: the row chosen in each lane, and the upper bandwidth so far, negated if any lane exchanged rows."""
    return size, WIDTH + 1


@inlined
def _exchange(a: np.ndarray, row: int, chosen: np.ndarray, start: int, stop: int) -> None:
    for lane in range(WIDTH):
        other = chosen[lane]
        for c in range(start, stop if other != row else start):
            a[row, c, lane], a[other, c, lane] = a[other, c, lane], a[row, c, lane]


@inlined
def _choose_pivots(a: np.ndarray, c: int, rows: int, chosen: np.ndarray) -> None:
    for lane in range(WIDTH):
        chosen[lane] = c
        for r in range(c + 1, rows):
            if abs(a[r, c, lane]) > 2 * abs(a[chosen[lane], c, lane]):
                chosen[lane] = r


@helper
def factor(a: np.ndarray, pivots: np.ndarray, lower: int, upper: int) -> None:
    """Factor in place, leaving the diagonal inverted."""
    size, reach = len(a), upper
    for c in range(size):
        rows, largest = min(size, c + lower + 1), spread(0.0)
        for r in range(c + 1, rows):
            largest = larger_magnitude(largest, load(a, (r, c)))
        pivots[c, WIDTH] = reach
        if any_smaller(load(a, (c, c)), _PIVOT_THRESHOLD * largest):
            reach = lower + upper
            pivots[c, WIDTH] = -reach
            _choose_pivots(a, c, rows, pivots[c])
            _exchange(a, c, pivots[c], c, min(size, c + reach + 1))
        inverse = 1.0 / load(a, (c, c))
        store(a, (c, c), inverse)
        for r in range(c + 1, rows):
            multiplier = load(a, (r, c)) * inverse
            store(a, (r, c), multiplier)
            for k in range(c + 1, min(size, c + reach + 1)):
                store(a, (r, k), load(a, (r, k)) - multiplier * load(a, (c, k)))


@helper
def solve(a: np.ndarray, pivots: np.ndarray, lower: int, b: np.ndarray) -> None:
    """Overwrite each column of b (size, columns, WIDTH) with its solution."""
    size, columns = len(a), b.shape[1]
    for c in range(size):
        if pivots[c, WIDTH] < 0:
            _exchange(b, c, pivots[c], 0, columns)
        for k in range(columns):
            known = load(b, (c, k))
            for r in range(c + 1, min(size, c + lower + 1)):
                store(b, (r, k), load(b, (r, k)) - load(a, (r, c)) * known)
    for r in range(size - 1, -1, -1):
        for k in range(columns):
            total = load(b, (r, k))
            for c in range(min(size - 1, r + abs(pivots[r, WIDTH])), r, -1):
                total -= load(a, (r, c)) * load(b, (c, k))
            store(b, (r, k), total * load(a, (r, r)))
