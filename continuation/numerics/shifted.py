"""Banded Gaussian elimination on the matrices shift*I - A, for four complex shifts at once, two lanes to each.

Storage and threshold pivoting are as in `lane_lu`.
"""

import numpy as np

from .compiler.complex_lanes import complex_inverse, complex_product, complex_size
from .compiler.jit import helper, inlined
from .compiler.lanes import WIDTH, any_smaller, larger_magnitude, load, spread, store

_PIVOT_THRESHOLD = 0.05  # of the column's largest entry: no multiplier much exceeds 20


@inlined
def _exchange_rows(a: np.ndarray, c: int, rows: int, columns: int, chosen: np.ndarray) -> None:
    """Bring each shift's largest entry of column c to the diagonal."""
    for lane in range(WIDTH):
        chosen[lane], largest = c, 0.0
        for r in range(c, rows):
            size = abs(a[r, c, lane]) + abs(a[r, c, lane ^ 1])
            if size > largest:
                chosen[lane], largest = r, size
    for lane in range(WIDTH):
        for k in range(c, columns):
            a[c, k, lane], a[chosen[lane], k, lane] = a[chosen[lane], k, lane], a[c, k, lane]


@helper
def factor(a: np.ndarray, pivots: np.ndarray, lower: int, upper: int) -> None:
    """Factor in place, leaving the diagonal inverted."""
    size, reach = len(pivots), upper
    for c in range(size):
        rows, largest = min(size, c + lower + 1), spread(0.0)
        for r in range(c + 1, rows):
            largest = larger_magnitude(largest, complex_size(load(a, (r, c))))
        pivots[c, WIDTH] = reach
        if any_smaller(complex_size(load(a, (c, c))), _PIVOT_THRESHOLD * largest):
            reach = lower + upper
            pivots[c, WIDTH] = -reach
            _exchange_rows(a, c, rows, min(size, c + reach + 1), pivots[c])
        inverse = complex_inverse(load(a, (c, c)))
        store(a, (c, c), inverse)
        for r in range(c + 1, rows):
            multiplier = complex_product(inverse, load(a, (r, c)))
            store(a, (r, c), multiplier)
            if any_smaller(0.0, complex_size(multiplier)):  # a wide band is often mostly empty
                for k in range(c + 1, min(size, c + reach + 1)):
                    store(a, (r, k), load(a, (r, k)) - complex_product(multiplier, load(a, (c, k))))


@helper
def solve(a: np.ndarray, pivots: np.ndarray, lower: int, b: np.ndarray) -> None:
    """Overwrite b (size, WIDTH) with the solutions."""
    size = len(b)
    for c in range(size):
        if pivots[c, WIDTH] < 0:
            for lane in range(WIDTH):
                b[c, lane], b[pivots[c, lane], lane] = b[pivots[c, lane], lane], b[c, lane]
        known = load(b, c)
        for r in range(c + 1, min(size, c + lower + 1)):
            store(b, r, load(b, r) - complex_product(known, load(a, (r, c))))
    for r in range(size - 1, -1, -1):
        total = load(b, r)
        for c in range(min(size - 1, r + abs(pivots[r, WIDTH])), r, -1):
            total -= complex_product(load(a, (r, c)), load(b, c))
        store(b, r, complex_product(load(a, (r, r)), total))
