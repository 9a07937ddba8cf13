"""The test functions at the point that a step has just found, wherever all of them are clear of zero.

Higher derivatives are differences of the exact Jacobian here, and eigenvalues share one level of noise. That settles
the sign of a test at nearly every point. At the others the caller must look closer.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .compiler.bundle import Bundle
from .compiler.jit import Field, helper
from .compiler.lapack import INTEGER
from .compiler.simd import dot, fill, rescale
from .critical import EXTRA, FOLD, HOPF, LEFT, RIGHT, CurveWork, derivatives, derivatives_beside
from .dense import largest_magnitude
from .eigenvectors import BLURRED, COMMON_NOISE
from .quiet_steps import ERROR, HEAD, NOISE, OWN
from .small_spectrum import SMALL_ORDER, small_eigenvalues
from .spectrum import SCRATCH_ROWS, eigenvalues, sort_descending, unit_of_time
from .square import Square, factor, solve
from .square import square as new_square

TEST_NOISE = 1e-10  # each test is measured in the size of its own terms, and below this has no sign
MARGIN = 100  # on the noise of an eigenvalue, which knows nothing of how well the curve is conditioned
L1_GAIN = 1e3  # asinh tames an l1 that spans decades, and is linear below one over this
LEVEL, COEFFICIENT, WEIGHT, OMEGA = range(OWN, HEAD)  # in a row: the eigenvalues' noise, l1 or the fold's, and so on
_DIFFERENCE = 3e-4  # scaled: a second difference errs by about 1e-8, from rounding and from truncation alike
_ROUNDING = 1e-15  # of an entry of the Jacobian
_CLEAR_L1 = 100  # times its error
_CLEAR_FOLD = 1e-5  # of the terms that it is differenced from, which leave an error of 1e-10
_CLEAR_FREQUENCY = 1e-4  # of the spectral radius: the square of the frequency keeps half its digits


@dataclass(frozen=True, eq=False)
class TestWork(Bundle):
    spectrum: np.ndarray  # (2, n): real and imaginary parts
    scratch: np.ndarray
    ints: np.ndarray
    vectors: np.ndarray  # (3, m), complex: q, p and C(q, conj q, q)
    bending: np.ndarray  # (m, m), complex: B(q, .)
    mean: Square
    harmonic: Square


def work_for_tests(n: int, m: int) -> TestWork:
    lapack = np.zeros((2, n)), np.zeros(n * n + SCRATCH_ROWS * n), np.zeros(4, INTEGER)
    return TestWork(*lapack, np.zeros((3, m), complex), np.zeros((m, m), complex), new_square(m), new_square(2 * m))


def pole_weight(others: Sequence[complex], omega: float, rate: float) -> float:
    """l1 has a pole where a real eigenvalue is zero, and grows like omega^-3 towards a BT point."""
    weight = (omega / rate) ** 3
    for value in others:
        if not value.imag:
            weight *= value.real / (abs(value.real) + omega + 1e-300)
    return weight


def hopf_tests(product: float, rate: float, weighted: float) -> tuple[float, float]:
    """For BT and GH points, from the critical pair's product and the size of its terms, and the weighted l1."""
    return product / rate**2, np.arcsinh(L1_GAIN * weighted)


def cusp_test(tangent: np.ndarray, scale: np.ndarray, quadratic: float) -> float:
    """The parameters' speed has a simple zero at a cusp, even where symmetry gives the coefficient a triple one."""
    return np.copysign(np.hypot(tangent[-2] / scale[-2], tangent[-1] / scale[-1]), quadratic)


_pole_weight, _hopf_tests, _cusp_test = helper(pole_weight), helper(hopf_tests), helper(cusp_test)


@helper
def _scaled_jacobian(work: CurveWork, out: np.ndarray) -> float:
    """That of all states, flat. Returns its largest entry."""
    n = len(work.floor)
    for i in range(n):
        inverse = 1.0 / work.scale[i]
        for j in range(n):
            out[i * n + j] = work.jacobian[0, i, j] * work.scale[j] * inverse
    return largest_magnitude(out[: n * n])


@helper
def _without_lapack(work: CurveWork, tests: TestWork) -> bool:
    n = len(work.floor)
    largest = _scaled_jacobian(work, tests.scratch) if 2 < n <= SMALL_ORDER else np.inf
    if largest == np.inf:
        return False
    unit = unit_of_time(largest)
    rescale(tests.scratch, 1.0 / unit, 0, n * n)
    is_found = small_eigenvalues(tests.scratch[: n * n].reshape(n, n), tests.spectrum[0], tests.spectrum[1])
    rescale(tests.spectrum, unit, 0, 2 * n)
    return is_found


@helper
def _spectrum(work: CurveWork, tests: TestWork, out: np.ndarray) -> float:
    """The eigenvalues of all states, by descending real part. Returns their radius, NaN if there is no Jacobian."""
    n, real, imaginary, radius = len(out), tests.spectrum[0], tests.spectrum[1], 0.0
    if not _without_lapack(work, tests):
        _scaled_jacobian(work, tests.scratch)
        if not eigenvalues(tests.scratch, real, imaginary, tests.scratch[n * n :], tests.ints):
            return np.nan
    sort_descending(real, imaginary)
    for i in range(n):
        out[i] = complex(real[i], imaginary[i])
        radius = max(radius, abs(out[i]))
    return radius


@helper
def _split_off(values: np.ndarray, omega: float, others: np.ndarray) -> float:
    """Leave out the eigenvalue nearest i omega, with its conjugate. Returns the least real part of the others."""
    first, least = 0, np.inf
    for i in range(len(values)):
        if abs(values[i] - 1j * omega) < abs(values[first] - 1j * omega):
            first = i
    count = len(values) - len(others)
    if count == 2 and not (values[first].imag > 0.0 and values[first + 1].imag == -values[first].imag):
        return 0.0
    for i in range(len(others)):
        others[i] = values[i if i < first else i + count]
        least = min(least, abs(others[i].real))
    return least


@helper
def _quadratic(work: CurveWork, frame: np.ndarray) -> float:
    """The coefficient of a fold's normal form, up to a positive factor; NaN if it is not clear of zero."""
    m, terms = len(work.ahead), 0.0
    for i in range(m):
        terms += abs(frame[LEFT, i]) * largest_magnitude(work.rows[i])
    quadratic = dot(work.rows[m], frame[RIGHT], 0, m)
    return quadratic if abs(quadratic) > _CLEAR_FOLD * (terms + largest_magnitude(work.rows[m])) else np.nan


@helper
def _rate(work: CurveWork, tests: TestWork, frame: np.ndarray) -> float:
    """The size of the terms that make up the critical pair: |P| |J| |P|, with P the projector on its plane."""
    m, share, row, square = len(work.ahead), work.ahead, tests.scratch, 0.0
    for i in range(m):
        for j in range(m):
            share[i, j] = abs(frame[RIGHT, i] * frame[LEFT, j] + frame[RIGHT + 1, i] * frame[LEFT + 1, j])
    for i in range(m):
        fill(row, 0.0, 0, 2 * m)
        for k in range(m):
            for j in range(m):
                row[j] += share[i, k] * abs(work.rows[k, j])
        for k in range(m):
            for j in range(m):
                row[m + j] += row[k] * share[k, j]
        square += dot(row, row, m, 2 * m)
    return np.sqrt(square)


@helper
def _hopf_mode(frame: np.ndarray, omega: float, q: np.ndarray, p: np.ndarray) -> None:
    """The right eigenvector of length 1, and the left one with p q = 1."""
    b, c, shifted = frame[EXTRA, 1], frame[EXTRA, 2], complex(-frame[EXTRA, 0], omega)
    length = np.hypot(b, abs(shifted))
    overlap = (b * c + shifted * shifted) / length
    for i in range(len(q)):
        q[i] = (b * frame[RIGHT, i] + shifted * frame[RIGHT + 1, i]) / length
        p[i] = (c * frame[LEFT, i] + shifted * frame[LEFT + 1, i]) / overlap


@helper
def _factor_responses(work: CurveWork, tests: TestWork, omega: float) -> bool:
    """Factor -J, and 2 i omega - J in real and imaginary parts."""
    m, harmonic = len(work.ahead), tests.harmonic.matrix
    fill(harmonic, 0.0, 0, harmonic.size)
    for i in range(m):
        for j in range(m):
            tests.mean.matrix[i, j] = harmonic[i, j] = harmonic[m + i, m + j] = -work.rows[i, j]
        harmonic[i, m + i], harmonic[m + i, i] = -2 * omega, 2 * omega
    return factor(tests.mean) and factor(tests.harmonic)


@helper
def _differences(field: Field, work: CurveWork, tests: TestWork, y: np.ndarray, step: float) -> None:
    """B(q, .) and C(q, conj q, q), from the Jacobian along the real and the imaginary part of q."""
    m, q, cubic = len(work.ahead), tests.vectors[0], tests.vectors[2]
    fill(work.direction, 0.0, m, m + 2)
    for part in range(2):
        for j in range(m):
            work.direction[j] = q[j].imag if part else q[j].real
        derivatives_beside(field, work, y, step, work.ahead)
        derivatives_beside(field, work, y, -step, work.behind)
        for i in range(m):
            total = cubic[i] if part else 0j
            for j in range(m):
                slope = (work.ahead[i, j] - work.behind[i, j]) / (2 * step)
                tests.bending[i, j] = tests.bending[i, j] + 1j * slope if part else complex(slope, 0.0)
                total += (work.ahead[i, j] + work.behind[i, j] - 2 * work.rows[i, j]) / step**2 * q[j]
            cubic[i] = total


@helper
def _projected_terms(tests: TestWork) -> float:
    """2 omega l1, by the projection method (Kuznetsov, 2004)."""
    q, p, cubic, bending = tests.vectors[0], tests.vectors[1], tests.vectors[2], tests.bending
    m, mean, harmonic, total = len(q), tests.mean.side, tests.harmonic.side, 0j
    for i in range(m):
        steady = twice = 0j
        for j in range(m):
            steady, twice = steady + bending[i, j] * q[j].conjugate(), twice + bending[i, j] * q[j]
        mean[i], harmonic[i], harmonic[m + i] = steady.real, twice.real, twice.imag
    solve(tests.mean)
    solve(tests.harmonic)
    for i in range(m):
        term = cubic[i]
        for j in range(m):
            term += 2 * bending[i, j] * mean[j] + bending[i, j].conjugate() * complex(harmonic[j], harmonic[m + j])
        total += p[i] * term
    return total.real


@helper
def _lyapunov(field: Field, work: CurveWork, tests: TestWork, y: np.ndarray, frame: np.ndarray, omega: float) -> float:
    """l1 in the scaled states; NaN unless it stands clear of rounding, and of its change with the difference."""
    m, q, p = len(work.ahead), tests.vectors[0], tests.vectors[1]
    _hopf_mode(frame, omega, q, p)
    if not _factor_responses(work, tests, omega):
        return np.nan
    coarse = fine = terms = 0.0
    for halvings in range(2):
        _differences(field, work, tests, y, _DIFFERENCE / (1 + halvings))
        coarse, fine = fine, _projected_terms(tests)
    for i in range(m):
        for j in range(m):
            terms += abs(p[i]) * abs(work.rows[i, j]) * abs(q[j])
    error = abs(fine - coarse) + _ROUNDING * terms / _DIFFERENCE**2
    return (4 * fine - coarse) / (6 * omega) if abs(fine) > _CLEAR_L1 * error else np.nan


@helper
def clear_tests(
    field: Field, work: CurveWork, tests: TestWork, frame: np.ndarray, row: np.ndarray, spectrum: np.ndarray
) -> None:
    """Fill in a row's tests, and `spectrum` with all eigenvalues and those that are not critical.

    The row's noise is that of the test nearest to having no sign. It is left alone if any test is unclear.
    A fold's coefficient is filled in even so.
    """
    n, size, share = len(work.floor), len(work.scale), COMMON_NOISE + row[ERROR]
    y, tangent, out = row[HEAD : HEAD + size], row[HEAD + size : HEAD + 2 * size], row[HEAD + 2 * size :]
    others, omega = spectrum[1, : n - (2 if work.kind == HOPF else 1)], 0.0
    derivatives(field, work, y, work.rows)
    radius = _spectrum(work, tests, spectrum[0])
    if work.kind == HOPF:
        omega = np.sqrt(frame[EXTRA, 0] * frame[EXTRA, 3] - frame[EXTRA, 1] * frame[EXTRA, 2])
    is_resolved = omega > _CLEAR_FREQUENCY * radius if work.kind == HOPF else radius >= 0.0
    least = _split_off(spectrum[0], omega, others) if is_resolved else 0.0
    row[COEFFICIENT] = _quadratic(work, frame) if work.kind == FOLD else 0.0
    if not least > BLURRED * share * radius:
        return
    row[LEVEL], row[WEIGHT], row[OMEGA] = MARGIN * share * radius, 0.0, omega
    if work.kind == HOPF:
        rate = _rate(work, tests, frame)
        row[COEFFICIENT], row[WEIGHT] = (
            _lyapunov(field, work, tests, y, frame, omega),
            _pole_weight(others, omega, rate),
        )
        out[0], out[1] = _hopf_tests(omega * omega, rate, row[COEFFICIENT] * row[WEIGHT])
    elif work.kind == FOLD:
        out[0] = dot(frame[LEFT], frame[RIGHT], 0, len(work.ahead))
        out[1] = _cusp_test(tangent, work.scale, row[COEFFICIENT])
    own = len(out) - len(others)
    for i in range(len(others)):
        out[own + i] = others[i].real
    if not np.isnan(row[COEFFICIENT]):
        clearness = min(abs(out[0]), abs(out[1])) / TEST_NOISE if own else np.inf
        row[NOISE] = row[LEVEL] if least < clearness * row[LEVEL] else TEST_NOISE
