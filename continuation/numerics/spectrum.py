"""Eigenvalues of a real matrix, from inside a kernel: a formula up to order 2, then LAPACK (Anderson et al., 1999)."""

import numpy as np

from .compiler.jit import helper, inlined
from .compiler.lapack import NO_VECTORS, dgeev, load_dgeev
from .compiler.simd import rescale
from .dense import largest_magnitude

_TINY = 1e-300
SCRATCH_ROWS = 8  # `eigenvalues` needs this many times n numbers of scratch


def prepare_eigenvalues(n: int) -> None:
    """Must precede `eigenvalues` of order n. The plane does without LAPACK."""
    if n > 2:
        load_dgeev()


@helper
def _eigenvalues_2x2(a: np.ndarray, real: np.ndarray, imaginary: np.ndarray) -> None:
    mean, half_gap = (a[0] + a[3]) / 2, (a[0] - a[3]) / 2
    discriminant = half_gap * half_gap + a[1] * a[2]
    root = np.sqrt(abs(discriminant))
    if discriminant < 0.0:
        real[0], real[1], imaginary[0], imaginary[1] = mean, mean, root, -root
        return
    real[0] = mean + root if mean >= 0.0 else mean - root
    real[1] = (a[0] * a[3] - a[1] * a[2]) / real[0] if real[0] != 0.0 else 0.0  # free of cancellation
    imaginary[0] = imaginary[1] = 0.0


@inlined
def unit_of_time(largest: float) -> float:
    """A power of two near the largest entry. It rounds nothing, and SciPy's LAPACK errs on entries beyond 1e138."""
    return np.exp2(np.floor(np.log2(largest + _TINY)))


@helper
def eigenvalues(a: np.ndarray, real: np.ndarray, imaginary: np.ndarray, scratch: np.ndarray, ints: np.ndarray) -> bool:
    """Eigenvalues of the matrix stored flat in `a`, which is destroyed. `ints` is scratch: 4 of lapack.INTEGER.

    False if the matrix is not finite.
    """
    n, largest, is_found = len(real), largest_magnitude(a[: len(real) ** 2]), True
    if largest == np.inf:
        return False
    unit = unit_of_time(largest)
    rescale(a, 1.0 / unit, 0, n * n)
    if n == 1:
        real[0], imaginary[0] = a[0], 0.0
    elif n == 2:
        _eigenvalues_2x2(a, real, imaginary)
    else:
        ints[0], ints[1], ints[2], ints[3] = NO_VECTORS, n, len(scratch), 0  # LAPACK may write only half a cell
        job, order, length, status, unused = ints[0:], ints[1:], ints[2:], ints[3:], scratch
        dgeev((job, job, order, a, order, real, imaginary, unused, order, unused, order, scratch, length, status))
        is_found = ints[3] == 0
    rescale(real, unit, 0, n)
    rescale(imaginary, unit, 0, n)
    return is_found


@helper
def sort_descending(keys: np.ndarray, companions: np.ndarray) -> None:
    """A stable insertion sort, so that a conjugate pair stays together and in order."""
    for i in range(1, len(keys)):
        while i > 0 and keys[i] > keys[i - 1]:
            keys[i], keys[i - 1] = keys[i - 1], keys[i]
            companions[i], companions[i - 1] = companions[i - 1], companions[i]
            i -= 1
