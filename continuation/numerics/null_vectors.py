"""Null vectors of small matrices, by elimination with complete pivoting (Golub and Van Loan, 2013)."""

import numpy as np

from .compiler.jit import helper
from .compiler.simd import fill, subtract_multiple, swap
from .dense import larger


@helper
def _eliminate(a: np.ndarray, columns: np.ndarray, steps: int) -> int:
    """Make so many rows triangular, in the order of `columns`. Returns how many had a pivot; -1 if a is not finite."""
    height, width = a.shape
    for j in range(width):
        columns[j] = j
    for k in range(steps):
        row = place = k
        largest = 0.0
        for i in range(k, height):
            for j in range(k, width):
                size = larger(largest, abs(a[i, columns[j]]))
                if size > largest:
                    row, place = i, j
                largest = size
        if not 0.0 < largest < np.inf:
            return -1 if largest else k
        swap(a[k], a[row], 0, width)
        columns[k], columns[place] = columns[place], columns[k]
        for i in range(k + 1, height):
            subtract_multiple(a[i], a[i, columns[k]] / a[k, columns[k]], a[k], 0, width)
    return steps


@helper
def fill_null_vector(a: np.ndarray, columns: np.ndarray, out: np.ndarray) -> bool:
    """The unit vector that a, which is destroyed, maps to zero or nearly. False if a is not finite."""
    width = len(out)
    rank, square = _eliminate(a, columns, min(len(a), width - 1)), 1.0
    fill(out, 0.0, 0, width)
    out[columns[width - 1]] = 1.0
    for k in range(rank - 1, -1, -1):
        total = 0.0
        for j in range(k + 1, width):
            total -= a[k, columns[j]] * out[columns[j]]
        out[columns[k]] = total / a[k, columns[k]]
        square += out[columns[k]] ** 2
    for j in range(width):
        out[j] /= np.sqrt(square)
    return rank >= 0
