"""Eigenvalues with their vectors, each with an accuracy of its own, so that a fast rate does not blur the slow ones.

The QR algorithm errs by a rounding of the largest eigenvalue. The two-sided Rayleigh quotient removes that to first
order (Ostrowski, 1959), and what is left is bounded entry by entry (Geurts, 1982).
"""

from dataclasses import dataclass

import numpy as np

from .compiler.bundle import Bundle
from .compiler.jit import helper, kernel
from .compiler.lapack import INTEGER, dgeev
from .compiler.simd import rescale
from .dense import larger
from .spectrum import eigenvalues, unit_of_time

COMMON_NOISE = 1e-12  # of the spectral radius: a level that serves for every well-conditioned eigenvalue
BLURRED = 1e6  # times the common noise, whose square root can split a double eigenvalue; under it, look closer
PROBE = 1e-7  # scaled: a move that shows how the Jacobian depends on the solution
_ENTRY_NOISE = 1e-13  # relative: some hundred roundings in an entry of the Jacobian, or in a state
_SPLIT = 100  # times its own noise: an imaginary part that cannot come from a double real eigenvalue
_WORK_ROWS = 130  # as much scratch as LAPACK's blocked routines can use
_WITH_VECTORS = ord("V")
RIGHT, LEFT = 0, 1


@dataclass(frozen=True, eq=False)
class SpectrumWork(Bundle):
    """Matrices are scaled, and eigenvalues are in the order in which they were found."""

    matrix: np.ndarray
    doubt: np.ndarray  # the error of each entry
    real: np.ndarray
    imaginary: np.ndarray
    levels: np.ndarray  # (2, n): the noise and the least frequency
    vectors: np.ndarray  # (2, n, n), complex: right and left ones as rows, with left @ matrix = value * left
    packed: np.ndarray  # (2, n, n): the same as LAPACK gives them
    transposed: np.ndarray
    scratch: np.ndarray
    ints: np.ndarray


def spectrum_work(n: int) -> SpectrumWork:
    return SpectrumWork(
        matrix=np.zeros((n, n)),
        doubt=np.zeros((n, n)),
        real=np.zeros(n),
        imaginary=np.zeros(n),
        levels=np.zeros((2, n)),
        vectors=np.ones((2, n, n), complex),
        packed=np.zeros((2, n, n)),
        transposed=np.zeros(n * n),
        scratch=np.zeros(_WORK_ROWS * n),
        ints=np.zeros(4, INTEGER),
    )


@helper
def _plane_vector(a: complex, b: float, c: float, d: complex, axis: int, out: np.ndarray) -> None:
    """The unit null vector of [[-a, b], [c, -d]], from the row that has not cancelled; or an axis, if both are 0."""
    first, second = d, complex(c, 0.0)
    if abs(d) < abs(a) or (d == 0.0 and c == 0.0):
        first, second = complex(b, 0.0), a
    if first == 0.0 and second == 0.0:
        first, second = complex(1.0 - axis, 0.0), complex(axis, 0.0)
    inverse = 1.0 / np.hypot(abs(first), abs(second))
    out[0], out[1] = first * inverse, second * inverse


@helper
def _by_formula(work: SpectrumWork) -> bool:
    """Up to order 2."""
    n, a = len(work.real), work.transposed
    is_found = eigenvalues(a, work.real, work.imaginary, work.scratch, work.ints)
    for k in range(n if n == 2 else 0):
        value = complex(work.real[k], work.imaginary[k])
        for side in range(2):
            _plane_vector(value - a[0], a[2 - side], a[1 + side], value - a[3], k, work.vectors[side, k])
    return is_found


@helper
def _by_lapack(work: SpectrumWork) -> bool:
    n, ints, packed, imaginary = len(work.real), work.ints, work.packed, work.imaginary
    ints[0], ints[1], ints[2], ints[3] = _WITH_VECTORS, n, len(work.scratch), 0
    job, order, length, status, a, scratch = ints[0:], ints[1:], ints[2:], ints[3:], work.transposed, work.scratch
    left, right = packed[LEFT], packed[RIGHT]
    dgeev((job, job, order, a, order, work.real, imaginary, left, order, right, order, scratch, length, status))
    for k in range(n):  # a conjugate pair comes as its real and its imaginary part
        first, sign = k - 1 if imaginary[k] < 0.0 else k, np.sign(imaginary[k])
        second = first + 1 if sign else k
        for i in range(n):
            work.vectors[RIGHT, k, i] = complex(right[first, i], sign * right[second, i])
            work.vectors[LEFT, k, i] = complex(left[first, i], -sign * left[second, i])
    return ints[3] == 0


@helper
def _decompose(work: SpectrumWork, largest: float) -> bool:
    n, unit = len(work.real), unit_of_time(largest)
    rescale(work.transposed, 1.0 / unit, 0, n * n)
    is_found = _by_lapack(work) if n > 2 else _by_formula(work)
    rescale(work.real, unit, 0, n)
    rescale(work.imaginary, unit, 0, n)
    return is_found


@helper
def _sharpen(work: SpectrumWork, k: int, common: float) -> None:
    """Correct an eigenvalue if its own bound is under the common one. Otherwise allow for its condition."""
    n, left, right = len(work.real), work.vectors[LEFT, k], work.vectors[RIGHT, k]
    value, overlap, correction = complex(work.real[k], work.imaginary[k]), 0j, 0j
    own = magnified = of_real_part = 0.0
    for i in range(n):
        overlap += left[i] * right[i]
        work.scratch[i] = abs(right[i])
    size = abs(overlap)
    inverse = overlap.conjugate() * (1.0 / size) * (1.0 / size)
    for i in range(n):
        image, doubt, weight = 0j, 0.0, left[i] * inverse
        for j in range(n):
            if work.doubt[i, j] != 0.0:
                image += work.matrix[i, j] * right[j]
                doubt += work.doubt[i, j] * work.scratch[j]
                share, error = weight * right[j], work.doubt[i, j] if work.doubt[i, j] < common else common
                magnified, of_real_part = magnified + abs(share) * error, of_real_part + abs(share.real) * error
        correction += weight * (image - value * right[i])
        own += abs(weight) * doubt
    if abs(value.imag) > magnified:  # a close pair's real part is well conditioned, unless the two may be real
        magnified = of_real_part
    if own < common:
        work.real[k] += correction.real
        work.imaginary[k] += correction.imag
    # Beside a second eigenvalue the error grows like one over their distance, until it is the square root of the noise.
    ceiling = max(magnified, common) if magnified < BLURRED * common else BLURRED * common
    work.levels[0, k] = own if own < ceiling else ceiling
    work.levels[1, k] = _SPLIT * own if _SPLIT * own < BLURRED * common else BLURRED * common


@helper
def _set_levels(work: SpectrumWork, error: float) -> None:
    n, real, imaginary, levels = len(work.real), work.real, work.imaginary, work.levels
    radius, nearest = 0.0, np.inf
    for k in range(n):
        radius, nearest = max(radius, np.hypot(real[k], imaginary[k])), min(nearest, abs(real[k]))
    common = (COMMON_NOISE + error) * radius
    for k in range(n):
        if nearest > BLURRED * common:
            levels[0, k], levels[1, k] = common, BLURRED * common
        elif k == 0 or imaginary[k] >= 0.0:
            _sharpen(work, k, common)
        else:  # exactly the conjugate, so that the pair keeps its order
            real[k], imaginary[k] = real[k - 1], -imaginary[k - 1]
            levels[0, k], levels[1, k] = levels[0, k - 1], levels[1, k - 1]


@helper
def _rank(real: np.ndarray, imaginary: np.ndarray, k: int) -> int:
    """By descending real part, with each conjugate pair together."""
    rank = 0
    for j in range(len(real)):
        ahead = real[j] - real[k] if real[j] != real[k] else abs(imaginary[j]) - abs(imaginary[k])
        rank += ahead > 0.0 or (ahead == 0.0 and j < k)
    return rank


@kernel
def sharp_spectrum(
    work: SpectrumWork,
    jacobian: np.ndarray,
    beside: np.ndarray,
    scale: np.ndarray,
    error: float,
    values: np.ndarray,
    vectors: np.ndarray,
    levels: np.ndarray,
) -> bool:
    """Fill in `values`, `vectors` and `levels` in descending order, and in the states' own units.

    The state is known to a scaled `error`, and `beside` is the Jacobian a `PROBE` away. False if there is no spectrum.
    """
    n, largest = len(scale), 0.0
    for i in range(n):
        for j in range(n):
            unit = scale[j] / scale[i]
            work.matrix[i, j] = work.transposed[j * n + i] = entry = jacobian[i, j] * unit
            slope = abs(beside[i, j] - jacobian[i, j]) * unit / PROBE
            work.doubt[i, j] = _ENTRY_NOISE * abs(entry) + (_ENTRY_NOISE + error) * slope
            largest = larger(largest, abs(entry))
    if largest == np.inf or not _decompose(work, largest):
        return False
    _set_levels(work, error)
    for k in range(n):
        rank = _rank(work.real, work.imaginary, k)
        values[rank] = complex(work.real[k], work.imaginary[k])
        levels[0, rank], levels[1, rank] = work.levels[0, k], work.levels[1, k]
        for i in range(n):
            vectors[RIGHT, rank, i] = work.vectors[RIGHT, k, i] * scale[i]
            vectors[LEFT, rank, i] = work.vectors[LEFT, k, i] * (1.0 / scale[i])
    return True
