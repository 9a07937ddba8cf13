"""Eigenvalues of a small real matrix, where LAPACK spends longer on its calls than on the work.

Balancing, reduction to Hessenberg form, and double-shift QR steps (Golub and Van Loan, 2013, sections 7.4 and 7.5).
"""

import numpy as np

from .compiler.jit import helper, inlined

SMALL_ORDER = 10  # beyond this LAPACK is about as quick
_ROUNDING = float(np.finfo(float).eps)
_SWEEPS = 30  # for one eigenvalue or pair; a matrix that needs more has a symmetry that these shifts do not break
_BALANCINGS = 8  # a reducible matrix could be balanced for ever


@helper
def _balance(a: np.ndarray) -> None:
    """Scale the states by powers of two, until each row is about as large as its column."""
    n = np.uintp(len(a))
    for _ in range(_BALANCINGS):
        is_balanced = True
        for i in range(n):
            row, column, factor = 0.0, 0.0, 1.0
            for j in range(n):
                if j != i:
                    row, column = row + abs(a[i, j]), column + abs(a[j, i])
            while 0.0 < 4 * column < row:
                row, column, factor = row / 2, column * 2, factor * 2
            while 0.0 < 4 * row < column:
                row, column, factor = row * 2, column / 2, factor / 2
            if factor != 1.0:
                is_balanced = False
                for j in range(n):
                    a[i, j] /= factor
                    a[j, i] *= factor
        if is_balanced:
            return


@inlined
def _to_hessenberg(a: np.ndarray) -> None:
    """By plane rotations."""
    n = np.uintp(len(a))
    for column in range(len(a) - 2):
        c, top = np.uintp(column), np.uintp(column + 1)
        for r in range(np.uintp(column + 2), n):
            length = np.sqrt(a[top, c] ** 2 + a[r, c] ** 2)
            if a[r, c] != 0.0 and length > 0.0:
                cosine, sine = a[top, c] / length, a[r, c] / length
                for j in range(c, n):
                    a[top, j], a[r, j] = cosine * a[top, j] + sine * a[r, j], cosine * a[r, j] - sine * a[top, j]
                for i in range(n):
                    a[i, top], a[i, r] = cosine * a[i, top] + sine * a[i, r], cosine * a[i, r] - sine * a[i, top]
            a[r, c] = 0.0


@inlined
def _sweep(a: np.ndarray, first: int, last: int) -> None:
    """One QR step on the rows from `first` to `last`, shifted by both eigenvalues of their last corner."""
    near, far = a[first, first] - a[last, last], a[first, first] - a[last - 1, last - 1]
    below = a[first + 1, first]
    x = near * far - a[last, last - 1] * a[last - 1, last] + a[first, first + 1] * below
    y, z = below * (near + a[first + 1, first + 1] - a[last - 1, last - 1]), below * a[first + 2, first + 1]
    for k in range(first, last):
        top, middle, bottom = np.uintp(k), np.uintp(k + 1), np.uintp(min(k + 2, last))
        if k > first:
            x, y, z = a[top, k - 1], a[middle, k - 1], a[bottom, k - 1] if k + 1 < last else 0.0
        length = np.copysign(np.sqrt(x * x + y * y + z * z), x)
        if length == 0.0:
            continue
        if k > first:
            a[top, k - 1], a[middle, k - 1], a[bottom, k - 1] = -length, 0.0, 0.0
        weight, y, z = (x + length) / length, y / (x + length), z / (x + length)  # I - weight u u^T, u = (1, y, z)
        for j in range(top, np.uintp(last + 1)):
            total = weight * (a[top, j] + y * a[middle, j] + z * a[bottom, j])
            a[top, j] -= total
            a[middle, j] -= total * y
            a[bottom, j] -= total * z
        for i in range(np.uintp(first), np.uintp(min(k + 3, last) + 1)):
            total = weight * (a[i, top] + y * a[i, middle] + z * a[i, bottom])
            a[i, top] -= total
            a[i, middle] -= total * y
            a[i, bottom] -= total * z


@inlined
def _start_of_block(a: np.ndarray, last: int) -> int:
    """The first row of the unreduced block that ends here."""
    first = last
    while first and abs(a[first, first - 1]) > _ROUNDING * (abs(a[first, first]) + abs(a[first - 1, first - 1])):
        first -= 1
    if first:
        a[first, first - 1] = 0.0  # so that the blocks stay apart as the diagonal changes
    return first


@inlined
def _of_pair(a: np.ndarray, k: int, real: np.ndarray, imaginary: np.ndarray) -> None:
    half_gap, coupling = (a[k, k] - a[k + 1, k + 1]) / 2, a[k, k + 1] * a[k + 1, k]
    discriminant = half_gap * half_gap + coupling
    root = np.sqrt(abs(discriminant))
    if discriminant < 0.0:
        real[k] = real[k + 1] = a[k + 1, k + 1] + half_gap
        imaginary[k], imaginary[k + 1] = root, -root
    else:
        shift = half_gap + np.copysign(root, half_gap)
        real[k], real[k + 1] = a[k + 1, k + 1] + shift, a[k + 1, k + 1] - (coupling / shift if shift else 0.0)
        imaginary[k] = imaginary[k + 1] = 0.0


@helper
def small_eigenvalues(a: np.ndarray, real: np.ndarray, imaginary: np.ndarray) -> bool:
    """Those of a finite matrix with entries near 1 at most, which is destroyed. False if they do not converge."""
    _balance(a)
    _to_hessenberg(a)
    last, sweeps = len(a) - 1, 0
    while last >= 0 and sweeps < _SWEEPS:
        first = _start_of_block(a, last)
        if last - first > 1:
            _sweep(a, first, last)
            sweeps += 1
            continue
        if first == last:
            real[last], imaginary[last] = a[last, last], 0.0
        else:
            _of_pair(a, first, real, imaginary)
        last, sweeps = first - 1, 0
    return last < 0
