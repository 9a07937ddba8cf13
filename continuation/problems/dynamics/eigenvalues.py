"""Eigenvalues with an accuracy of their own, so that a fast rate does not blur the slow ones.

The QR algorithm errs by a rounding of the largest eigenvalue. The two-sided Rayleigh quotient removes that to first
order (Ostrowski, 1959), and what is left is bounded entry by entry (Geurts, 1982).
"""

from typing import NamedTuple

import numpy as np

from .system import System, linearisation

COMMON_NOISE = 1e-12  # of the spectral radius: a level that serves for every eigenvalue
BLURRED = 1e6  # times the common noise, whose square root can split a double eigenvalue; under it, look closer
_ENTRY_NOISE = 1e-13  # relative: some hundred roundings in an entry of the Jacobian, or in a state
_SPLIT = 100  # times its own noise: an imaginary part that cannot come from a double real eigenvalue
_WORK_ROWS = 130  # as much scratch as LAPACK's blocked routines can use
_PROBE = 1e-7  # scaled: a move that shows how the Jacobian depends on the solution


class Spectrum(NamedTuple):
    """By descending real part, with each conjugate pair together."""

    values: np.ndarray
    vectors: np.ndarray  # columns, in the states' own units
    noise: np.ndarray  # a real part under this has no sign
    least_frequency: np.ndarray  # an imaginary part under this may be rounding


def jacobian_at(system: System, parameters: np.ndarray, x: np.ndarray) -> np.ndarray:
    return linearisation(system.field(parameters), x[None])[1][0]


def jacobian_beside(system: System, parameters: np.ndarray, x: np.ndarray, distance: float) -> np.ndarray:
    """The Jacobian about a scaled distance away, in the free parameters too, on the same invariant planes."""
    shares = distance / np.sqrt(np.arange(1, system.n + 1))  # unequal, so that no difference of states stays put
    moves = np.where(system.invariant & (x == 0), 0.0, shares * np.maximum(np.abs(x), system.scale))
    moved = parameters.copy()
    for axis in system.axes:
        index = system.index(axis.name)
        moved[index] += distance / np.e * axis.scale(moved[index])
    return jacobian_at(system, moved, x + moves)


def _eigentriples(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eigenvalues, and left and right vectors as columns, with left.T @ matrix = values * left.T."""
    if len(matrix) > 2:
        from scipy.linalg.lapack import dgeev  # slow to import, and the plane does without

        real, imaginary, *packed, failed = dgeev(matrix, lwork=_WORK_ROWS * len(matrix))
        if failed:
            raise np.linalg.LinAlgError("the eigenvalues did not converge")
        left, right = vectors = np.array(packed, complex)
        if len(first := (imaginary > 0).nonzero()[0]):  # a conjugate pair comes as its real and its imaginary part
            pairs = vectors[:, :, first] + 1j * vectors[:, :, first + 1]
            vectors[:, :, first], vectors[:, :, first + 1] = pairs, pairs.conj()
        return real + 1j * imaginary, left.conj(), right
    values, right = np.linalg.eig(matrix)
    left = right if len(matrix) == 1 else right[::-1, ::-1] * [[1], [-1]]  # each is orthogonal to the other's right
    return values.astype(complex), left, right


def spectrum_at(system: System, parameters: np.ndarray, x: np.ndarray, error: float = 0.0) -> Spectrum | None:
    """The spectrum at a state known to a scaled `error`. None where there is no Jacobian."""
    jacobian, scale = jacobian_at(system, parameters, x), np.maximum(np.abs(x), system.scale)
    if not np.isfinite(jacobian).all():
        return None
    units = scale / scale[:, None]
    matrix = jacobian * units
    values, left, right = _eigentriples(matrix)
    common = (COMMON_NOISE + error) * np.abs(values).max()
    noise, least_frequency = np.full(system.n, common), np.full(system.n, BLURRED * common)
    if np.abs(values.real).min() <= BLURRED * common:
        with np.errstate(all="ignore"):  # a defective eigenvalue has no finite bound, and keeps the common one
            slopes = np.abs(jacobian_beside(system, parameters, x, _PROBE) - jacobian) * units / _PROBE
            doubt = _ENTRY_NOISE * np.abs(matrix) + (_ENTRY_NOISE + error) * slopes
            overlap, residual = (left * right).sum(axis=0), matrix @ right - right * values
            own = (np.abs(left) * (doubt @ np.abs(right))).sum(axis=0) / np.abs(overlap)
            lower = np.flatnonzero(values.imag < 0)
            values = np.where(own < common, values + (left * residual).sum(axis=0) / overlap, values)
        values[lower] = values[lower - 1].conj()  # exactly, so that the pair keeps its order
        noise, least_frequency = np.fmin(own, noise), np.fmin(_SPLIT * own, least_frequency)
    order = np.lexsort((-np.abs(values.imag), -values.real))
    return Spectrum(values[order], right[:, order] * scale[:, None], noise[order], least_frequency[order])
