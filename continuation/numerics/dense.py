"""Linear algebra on small dense or banded matrices, where a library call would cost more than the work.

The methods are those of Golub and Van Loan (2013), chapters 3 to 5.
"""

import numpy as np

from .compiler.jit import helper, inlined
from .compiler.simd import dot, fill, rescale, subtract_multiple, swap

_TINY_PIVOT = 1e-150  # stands in for an exact zero, so that a solve returns the null vector


@inlined
def larger(a: float, b: float) -> float:
    """max(a, b) of magnitudes, infinite if b is NaN, so that a NaN fails every test of smallness."""
    return a if b <= a else (b if b == b else np.inf)


@helper
def largest_magnitude(vector: np.ndarray) -> float:
    largest = 0.0
    for j in range(len(vector)):
        largest = larger(largest, abs(vector[j]))
    return largest


@helper
def lu_factor(a: np.ndarray, pivots: np.ndarray, lower: int, upper: int) -> None:
    """Gaussian elimination with row pivoting, in place; the diagonal is left inverted.

    Only columns r - lower to r + lower + upper of row r are read or written.
    """
    size = len(pivots)
    for c in range(size):
        rows, columns = min(size, c + lower + 1), min(size, c + lower + upper + 1)
        best, largest = c, abs(a[c, c])
        for r in range(c + 1, rows):
            if abs(a[r, c]) > largest:
                best, largest = r, abs(a[r, c])
        pivots[c] = best
        if best != c:
            swap(a[c], a[best], c, columns)
        inverse = 1.0 / (a[c, c] if largest != 0.0 else _TINY_PIVOT)
        a[c, c] = inverse
        for r in range(c + 1, rows):
            if a[r, c] != 0.0:
                a[r, c] *= inverse
                subtract_multiple(a[r], a[r, c], a[c], c + 1, columns)


@helper
def lu_solve(a: np.ndarray, pivots: np.ndarray, lower: int, upper: int, b: np.ndarray) -> None:
    """Overwrite the vector b with the solution."""
    size = len(pivots)
    for c in range(size):
        b[c], b[pivots[c]] = b[pivots[c]], b[c]
        for r in range(np.uintp(c + 1), np.uintp(min(size, c + lower + 1))):
            b[r] -= a[r, c] * b[c]
    for r in range(size - 1, -1, -1):
        b[r] = (b[r] - dot(a[r], b, r + 1, min(size, r + lower + upper + 1))) * a[r, r]


@helper
def equilibrated_lu(a: np.ndarray, pivots: np.ndarray, row_scale: np.ndarray) -> None:
    """Scale each row to size 1 and factor."""
    size = len(pivots)
    for r in range(size):
        largest = largest_magnitude(a[r])
        row_scale[r] = 1.0 / largest if largest > 0.0 else 1.0
        rescale(a[r], row_scale[r], 0, size)
    lu_factor(a, pivots, size, size)


@helper
def equilibrated_factor(a: np.ndarray, pivots: np.ndarray, row_scale: np.ndarray) -> tuple[float, float]:
    """`equilibrated_lu`. Returns the sign and the logarithm of the unscaled determinant."""
    equilibrated_lu(a, pivots, row_scale)
    sign, logarithm = 1.0, 0.0
    for r in range(len(pivots)):
        if (a[r, r] < 0.0) != (pivots[r] != r):
            sign = -sign
        logarithm -= np.log(abs(a[r, r] * row_scale[r]))
    return sign, logarithm


@helper
def equilibrated_solve(a: np.ndarray, pivots: np.ndarray, row_scale: np.ndarray, b: np.ndarray) -> None:
    for r in range(len(pivots)):
        b[r] *= row_scale[r]
    lu_solve(a, pivots, len(pivots), len(pivots), b)


@inlined
def make_reflector(v: np.ndarray, start: int) -> float:
    """Turn v[start:] into u such that I - u u^T maps it to a multiple of its first axis, and return that multiple."""
    norm = np.sqrt(dot(v, v, start, len(v)))
    image = -norm if v[start] >= 0.0 else norm
    v[start] -= image
    rescale(v, 1.0 / np.sqrt(-image * v[start]), start, len(v))
    return image


@inlined
def reflect(u: np.ndarray, start: int, b: np.ndarray) -> None:
    """b = (I - u u^T) b."""
    subtract_multiple(b, dot(u, b, start, len(u)), u, start, len(u))


@inlined
def reflect_rows(u: np.ndarray, start: int, a: np.ndarray, first_column: int, scratch: np.ndarray) -> None:
    """a = (I - u u^T) a, from one column on."""
    width = a.shape[1]
    fill(scratch, 0.0, first_column, width)
    for r in range(start, len(u)):
        subtract_multiple(scratch, -u[r], a[r], first_column, width)
    for r in range(start, len(u)):
        subtract_multiple(a[r], u[r], scratch, first_column, width)
