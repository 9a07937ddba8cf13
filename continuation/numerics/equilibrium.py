"""Newton's method for equilibria: continuation steps, and a damped search from rough guesses.

The step is pseudo-arclength (Keller, 1977), and the damping is the natural monotonicity test (Deuflhard, 1974).
A pinned state sits on an invariant plane x = 0 and is held there exactly, where its derivatives may be infinite.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .compiler.bundle import Bundle
from .compiler.jit import Field, evaluate, helper, kernel, linearise, set_free_parameters
from .compiler.lapack import INTEGER
from .compiler.simd import copy, dot, fill
from .dense import equilibrated_factor, equilibrated_solve, larger, largest_magnitude
from .eigenvectors import BLURRED, COMMON_NOISE
from .quiet_steps import ARC, BEND, ERROR, HEAD, NOISE, OWN, PATTERN, is_inside, next_if_quiet, parameter_scale
from .spectrum import SCRATCH_ROWS, eigenvalues, sort_descending

# In a row: the bordered determinant, the least size of a real part, and the largest of any part of an eigenvalue.
SIGN, LOGARITHM, NEAREST, RADIUS = range(OWN, HEAD)
_CONVERGED = 1e-13  # a scaled update of a few hundred roundings
_BELOW_ROUNDING = 1e-18  # a next update predicted to be this small need not be computed
_STAGNANT = 0.7  # an update above this share of the last no longer shrinks; even a double root gives 1/2
_NOISY = 1e-8  # an update this small that no longer shrinks is rounding in the equations
_DAMPED_ITERATIONS = 60  # enough to halve the way to a double root down to rounding
_LEAST_DAMPING = 1e-4  # a step cut this far is stuck at a singular Jacobian, and another guess is cheaper
_DAMPING_RECOVERY = 4.0  # a step first tries this multiple of the last damping: two halvings undone
_ROUNDING = 1e-15  # of its scale: zero, for a state with no plane of its own
_LEAST_DESCENT = 0.25  # the share of the linear model's decrease that a damped step must achieve


@dataclass(frozen=True, eq=False)
class NewtonWork(Bundle):
    """Scratch for n states and one free parameter."""

    f: np.ndarray
    jacobian: np.ndarray
    sensitivity: np.ndarray
    matrix: np.ndarray
    pivots: np.ndarray
    row_scale: np.ndarray
    scale: np.ndarray
    border: np.ndarray
    update: np.ndarray
    scratch: np.ndarray
    ints: np.ndarray


def newton_work(n: int) -> NewtonWork:
    return NewtonWork(
        np.zeros((1, n)),
        np.zeros((1, n, n)),
        np.zeros((1, 1, n)),
        np.zeros((n + 1, n + 1)),
        np.zeros(n + 1, np.intp),
        np.zeros(n + 1),
        np.zeros(n + 1),
        np.zeros(n + 1),
        np.zeros(n + 1),
        np.zeros(n * n + SCRATCH_ROWS * n),
        np.zeros(4, INTEGER),
    )


@helper
def _set_scale(scale: np.ndarray, y: np.ndarray, floor: np.ndarray, last: float) -> None:
    for i in range(len(floor)):
        scale[i] = max(abs(y[i]), floor[i])
    scale[len(floor)] = last


@helper
def _factor(field: Field, pinned: np.ndarray, work: NewtonWork, y: np.ndarray) -> tuple[float, float]:
    """Factor the scaled, bordered Jacobian at y. Returns the sign and logarithm of its determinant."""
    n, matrix = len(pinned), work.matrix
    linearise(field, y, work.f, work.jacobian, work.sensitivity)
    for i in range(n):
        for j in range(n):
            matrix[i, j] = 0.0 if pinned[i] or pinned[j] else work.jacobian[0, i, j] * work.scale[j]
        matrix[i, n] = 0.0 if pinned[i] else work.sensitivity[0, 0, i] * work.scale[n]
        if pinned[i]:
            across = work.jacobian[0, i, i]  # kept, so that the determinant sees a branch that leaves the plane
            matrix[i, i] = across if np.isfinite(across) and across != 0.0 else 1.0
    copy(matrix[n], 0, work.border, 0, n + 1)
    return equilibrated_factor(matrix, work.pivots, work.row_scale)


@helper
def _newton_update(pinned: np.ndarray, work: NewtonWork) -> float:
    """The scaled correction for the residual in `work.f`, and its size."""
    for i in range(len(pinned)):
        work.update[i] = 0.0 if pinned[i] else -work.f[0, i]
    work.update[len(pinned)] = 0.0
    equilibrated_solve(work.matrix, work.pivots, work.row_scale, work.update)
    return largest_magnitude(work.update)


@helper
def _correct(field: Field, pinned: np.ndarray, work: NewtonWork, y: np.ndarray, iterations: int) -> float:
    """Newton's method across the border. Returns the size of the last update, infinite on failure."""
    previous = 1.0
    for _ in range(iterations):
        set_free_parameters(field, y)
        _factor(field, pinned, work, y)
        size = _newton_update(pinned, work)
        if size > previous and size > _NOISY:
            break
        for i in range(len(y)):
            y[i] += work.update[i] * work.scale[i]
        if (
            size < _CONVERGED
            or (size < _NOISY and size > _STAGNANT * previous)
            or size * size < _BELOW_ROUNDING * previous
        ):
            return size * min(1.0, size / previous)
        previous = size
    return np.inf


@helper
def _spectrum(work: NewtonWork, real: np.ndarray, imaginary: np.ndarray) -> bool:
    n = len(real)
    for i in range(n):
        for j in range(n):
            work.scratch[i * n + j] = work.jacobian[0, i, j] * work.scale[j] / work.scale[i]
    smooth = eigenvalues(work.scratch, real, imaginary, work.scratch[n * n :], work.ints)
    sort_descending(real, imaginary)
    return smooth


def sides_of_pairs(real: Sequence[float], imaginary: Sequence[float]) -> int:
    """A bit for each side of the axis that has complex eigenvalues."""
    sides = 0
    for k in range(len(real)):
        if imaginary[k] > 0.0:
            sides |= 1 if real[k] < 0.0 else 2
    return sides


def pattern_of(sign: float, sides: int) -> float:
    """NaN with pairs on both sides, as two may then change places, and no sorted real part its sign."""
    return sign * (1 + sides) if sides < 3 else np.nan


_sides_of_pairs, _pattern_of = helper(sides_of_pairs), helper(pattern_of)


@helper
def _analyse(work: NewtonWork, row: np.ndarray) -> None:
    """The eigenvalues' real parts are a row's tests, and the imaginary ones follow. Its noise is NaN without them."""
    n = len(work.f[0])
    parts = row[HEAD + 2 * n + 2 :]
    real, imaginary = parts[:n], parts[n:]
    row[RADIUS] = largest_magnitude(parts) if _spectrum(work, real, imaginary) else np.nan
    row[NOISE], row[NEAREST] = (COMMON_NOISE + row[ERROR]) * row[RADIUS], np.inf
    for i in range(n):
        row[NEAREST] = min(row[NEAREST], abs(real[i]))
    row[PATTERN] = _pattern_of(row[SIGN], _sides_of_pairs(real, imaginary))


@helper
def _step(
    field: Field,
    pinned: np.ndarray,
    work: NewtonWork,
    start: np.ndarray,
    heading: np.ndarray,
    ds: float,
    hold: float,
    iterations: int,
    row: np.ndarray,
    y: np.ndarray,
    tangent: np.ndarray,
) -> bool:
    """One pseudo-arclength step, in the scales that `work` has."""
    n, scale, border = len(pinned), work.scale, work.border
    for i in range(n + 1):
        y[i] = start[i] + ds * heading[i]
        border[i] = heading[i] / scale[i]
    if not np.isnan(hold):
        fill(border, 0.0, 0, n)
        border[n], y[n] = 1.0, hold
    row[ERROR] = _correct(field, pinned, work, y, iterations) if iterations else 0.0
    if not np.isfinite(row[ERROR]):
        return False

    drift = 0.0
    for i in range(n + 1):
        border[i] = heading[i] / scale[i]
        drift = larger(drift, abs(y[i] - start[i] - ds * heading[i]) / scale[i])
    set_free_parameters(field, y)
    row[SIGN], row[LOGARITHM] = _factor(field, pinned, work, y)
    fill(tangent, 0.0, 0, n)
    tangent[n] = 1.0
    equilibrated_solve(work.matrix, work.pivots, work.row_scale, tangent)
    length = np.sqrt(dot(tangent, tangent, 0, n + 1))
    row[ARC], row[BEND] = 0.0, np.arccos(min(1.0, 1.0 / (length * np.sqrt(dot(border, border, 0, n + 1)))))
    for i in range(n + 1):
        tangent[i] *= scale[i] / length
    if drift > _NOISY and ds != 0.0:
        row[BEND] = max(row[BEND], 2.0 * drift / abs(ds))
    return length < np.inf


@kernel
def equilibrium_steps(
    field: Field,
    pinned: np.ndarray,
    work: NewtonWork,
    floor: np.ndarray,
    ranges: np.ndarray,
    start: np.ndarray,
    heading: np.ndarray,
    ds: float,
    hold: float,
    iterations: int,
    plan: np.ndarray,
    rows: np.ndarray,
) -> int:
    """One step from y = (x, p), or with a plan the quiet ones. Each fills a row. Returns their number.

    With a finite `hold` the parameter is fixed at that value.
    """
    n = len(pinned)
    for k in range(len(rows)):
        if len(plan) and not is_inside(ranges, start, heading, ds):
            return k
        row = rows[k]
        y, tangent = row[HEAD : HEAD + n + 1], row[HEAD + n + 1 : HEAD + 2 * n + 2]
        _set_scale(work.scale, start, floor, parameter_scale(start[n], ranges[0, 0], ranges[0, 1]))
        if not _step(field, pinned, work, start, heading, ds, hold, iterations, row, y, tangent):
            return k
        _analyse(work, row)
        if len(plan):
            is_plain = row[NEAREST] > BLURRED * row[NOISE] and heading[n] * tangent[n] > 0.0
            ds = next_if_quiet(plan, ranges, row, y, tangent, ds) if is_plain else 0.0
            if not ds:
                return k
        start, heading = y, tangent
    return len(rows)


@helper
def _damped_newton(
    field: Field, pinned: np.ndarray, work: NewtonWork, floor: np.ndarray, x: np.ndarray, spare: np.ndarray
) -> bool:
    """Deuflhard's test: damp a step until the next correction, with the same Jacobian, is smaller."""
    n, step, trial = len(x), spare[:], spare[len(x) :]
    damping = 1.0
    for _ in range(_DAMPED_ITERATIONS):
        _set_scale(work.scale, x, floor, 1.0)
        _factor(field, pinned, work, x)
        size = _newton_update(pinned, work)
        if not size < np.inf:
            return False
        for i in range(n):
            step[i] = work.update[i] * work.scale[i]
        damping = min(1.0, _DAMPING_RECOVERY * damping)
        while True:
            for i in range(n):
                trial[i] = x[i] + damping * step[i]
            evaluate(field, trial, work.f)
            remaining = _newton_update(pinned, work)
            if remaining <= (1.0 - _LEAST_DESCENT * damping) * size or (size < _NOISY and remaining < _NOISY):
                break
            damping /= 2
            if damping < _LEAST_DAMPING:
                return False
        copy(x, 0, trial, 0, n)
        if size < _CONVERGED or (size < _NOISY and remaining > _STAGNANT * size):
            return True
    return False


@helper
def _snap(invariant: np.ndarray, floor: np.ndarray, absent: float, x: np.ndarray) -> bool:
    """Put the states that are within rounding of zero there. Returns whether any moved."""
    has_moved = False
    for i in range(len(x)):
        if 0.0 < abs(x[i]) < (absent if invariant[i] else _ROUNDING) * floor[i]:
            x[i], has_moved = 0.0, True
    return has_moved


@kernel
def newton_search(
    field: Field,
    work: NewtonWork,
    invariant: np.ndarray,
    floor: np.ndarray,
    absent: float,
    guesses: np.ndarray,
    pinned: np.ndarray,
    converged: np.ndarray,
) -> None:
    """Move each row of `guesses` to an equilibrium if possible, each with its own row of `pinned`.

    An `invariant` state is pinned too once it is zero. One that ends under `absent` of its floor is tried at zero.
    """
    n = len(floor)
    x, spare = work.scratch[:n], work.scratch[n:]
    fill(work.border, 0.0, 0, n)
    work.border[n] = 1.0
    for k in range(len(guesses)):
        copy(x, 0, guesses[k], 0, n)
        converged[k] = False
        for _ in range(2):
            for i in range(n):
                pinned[k, i] |= invariant[i] and x[i] == 0.0
            if not _damped_newton(field, pinned[k], work, floor, x, spare):
                break
            copy(guesses[k], 0, x, 0, n)
            converged[k] = True
            if not _snap(invariant, floor, absent, x):
                break
