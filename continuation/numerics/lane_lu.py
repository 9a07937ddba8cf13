"""Banded Gaussian elimination on eight matrices at once.

Only columns r - lower to r + lower + upper of row r are touched. So a row of the array need be no longer than that
band: entry (r, c) then runs on into the rows below, where it meets no other entry.
Rows are exchanged lane by lane, and only for a pivot well below the best, which is rare. This is threshold
pivoting (Duff, Erisman and Reid, 1986).
"""

import numpy as np

from .compiler.jit import helper, inlined
from .compiler.lanes import WIDTH, Lanes, all_zero, any_smaller, larger_magnitude, load, prefetch, spread, store

COLUMNS = 3  # summed side by side: they share each load, and hide the time that an addition takes
_PIVOT_THRESHOLD = 0.05  # of the column's largest entry: no multiplier exceeds 20
_CLEARLY_BETTER = 2.0  # once one lane must exchange rows, the others do so only for this gain


def matrix_shape(size: int, lower: int, upper: int) -> tuple[int, int]:
    width = min(size, 2 * lower + upper)
    return size - 1 + -(-size // width), width


def pivot_shape(size: int) -> tuple[int, int]:
    """Per column: the row chosen in each lane, and the upper bandwidth so far, negated if any lane exchanged rows."""
    return size, WIDTH + 1


@inlined
def _exchange(a: np.ndarray, row: int, chosen: np.ndarray, start: int, stop: int) -> None:
    for lane in range(WIDTH):
        other = chosen[lane]
        if other != row:
            for c in range(start, stop):
                a[row, c, lane], a[other, c, lane] = a[other, c, lane], a[row, c, lane]


@inlined
def _choose_pivots(a: np.ndarray, c: int, rows: int, chosen: np.ndarray) -> None:
    for lane in range(WIDTH):
        chosen[lane] = c
        for r in range(c + 1, rows):
            if abs(a[r, c, lane]) > _CLEARLY_BETTER * abs(a[chosen[lane], c, lane]):
                chosen[lane] = r


@helper
def factor(a: np.ndarray, pivots: np.ndarray, lower: int, upper: int) -> None:
    """Factor in place, leaving the diagonal inverted."""
    size, reach = len(pivots), upper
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
            if all_zero(multiplier):  # blocks off the diagonal start out diagonal
                continue
            store(a, (r, c), multiplier)
            for k in range(c + 1, min(size, c + reach + 1)):
                store(a, (r, k), load(a, (r, k)) - multiplier * load(a, (c, k)))


@inlined
def products(
    a: np.ndarray, offset: int, b: np.ndarray, first: int, stop: int, step: int, k: int
) -> tuple[Lanes, Lanes, Lanes]:
    """The sums of a.flat[offset + c]*b[c] over a range of c, in `COLUMNS` columns from k; the last may repeat."""
    second, third = min(k + 1, b.shape[1] - 1), min(k + 2, b.shape[1] - 1)
    x = y = z = spread(0.0)
    for c in range(first, stop, step):
        entry = load(a, offset + c)
        x, y, z = x + entry * load(b, (c, k)), y + entry * load(b, (c, second)), z + entry * load(b, (c, third))
    return x, y, z


@inlined
def _substitute(
    a: np.ndarray, b: np.ndarray, r: int, first: int, stop: int, step: int, factor: Lanes, column: int
) -> None:
    """b[r] = factor*(b[r] - a[r, c]*b[c], summed over a range of c), from one column on."""
    last = b.shape[1] - 1
    for k in range(column, last, COLUMNS):
        x, y, z = products(a, r * a.shape[1], b, first, stop, step, k)
        third = min(k + 2, last)
        x, y, z = load(b, (r, k)) - x, load(b, (r, k + 1)) - y, load(b, (r, third)) - z
        store(b, (r, k), x * factor)
        store(b, (r, k + 1), y * factor)
        store(b, (r, third), z * factor)
    if np.uintp(last - column) % np.uintp(COLUMNS) == 0:
        total = load(b, (r, last))
        for c in range(first, stop, step):
            total -= load(a, (r, c)) * load(b, (c, last))
        store(b, (r, last), total * factor)


@helper
def _eliminate_with_exchanges(a: np.ndarray, pivots: np.ndarray, lower: int, b: np.ndarray, column: int) -> None:
    size, columns = b.shape[:2]
    for c in range(size):
        if pivots[c, WIDTH] < 0:
            _exchange(b, c, pivots[c], column, columns)
        for k in range(column, columns):
            known = load(b, (c, k))
            for r in range(c + 1, min(size, c + lower + 1)):
                store(b, (r, k), load(b, (r, k)) - load(a, (r, c)) * known)


@inlined
def _fetch_next(array: np.ndarray, row: int) -> None:
    """A row of the array that follows in memory. It belongs to the next eight systems, and arrives during this work."""
    for c in range(array.shape[1]):
        prefetch(array, (len(array) + row, c))


@helper
def solve(a: np.ndarray, pivots: np.ndarray, lower: int, b: np.ndarray, column: int) -> None:
    """Overwrite the columns of b (size, columns, WIDTH), from one on, with their solutions."""
    size = len(b)
    if pivots[0, WIDTH] == pivots[size - 1, WIDTH] > 0:  # no rows were exchanged
        for r in range(1, size):
            _substitute(a, b, r, max(0, r - lower), r, 1, spread(1.0), column)
    else:
        _eliminate_with_exchanges(a, pivots, lower, b, column)
    for r in range(size - 1, -1, -1):
        _fetch_next(a, size - 1 - r)
        _fetch_next(b, size - 1 - r)
        _substitute(a, b, r, min(size - 1, r + abs(pivots[r, WIDTH])), r, -1, load(a, (r, r)), column)
