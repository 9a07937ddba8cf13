"""One step along a curve of folds, Hopf points or branch points: its predictor, Newton's method, and its tangent."""

import numpy as np

from .compiler.jit import Field, helper
from .compiler.simd import copy, dot, fill, subtract_multiple
from .critical import (
    BRANCHING,
    EXTRA,
    FOLD,
    HOPF,
    LEFT,
    RIGHT,
    CurveWork,
    add_gradient,
    bilinear,
    normalise,
    set_scale,
    straddles_jump,
)
from .critical_frames import renew_frame
from .dense import larger, largest_magnitude
from .null_vectors import fill_null_vector
from .square import factor, set_unit_side, solve

_ITERATIONS = 10
_NOISY_UPDATE = 1e-8  # scaled: below this, rounding may keep Newton's updates from shrinking
_CONVERGED = 1e-12  # scaled update: near rounding
_STAGNANT = 0.7  # of the previous update: no more is to be gained
_NO_UNFOLDING = 1e-8  # of the matrix: zero, to the accuracy of a solve
_SHORTEST_ARC = 1e-5  # a shorter step counts as this long, or its drift would pass for a bend
_SETTLED_PLANE = 1e-9  # the error of a plane; that of the trace on it is the square
_ROUGH_PLANE = 1e-4  # enough at a prediction, which is no nearer to the curve
_SAME_MATRIX = 1e-9  # scaled: so short an update changes the matrix by little more than the differences err


@helper
def _define(
    field: Field, work: CurveWork, y: np.ndarray, frame: np.ndarray, new: np.ndarray, with_matrix: bool
) -> bool:
    """The defining system at y, whose `new` frame has been found."""
    m, rows, direction = len(work.ahead), work.rows, work.direction
    for i in range(m):
        work.residual[i] = work.f[0, work.columns[i]] / work.scale[work.columns[i]]
    fill(work.residual, 0.0, m, len(rows))
    if with_matrix:
        fill(rows, 0.0, m * rows.shape[1], rows.size)
    for k in range(1 if work.kind == FOLD else 2):
        row, left = (m, new[LEFT + k]) if work.kind == HOPF else (m + k, new[LEFT])
        copy(direction, 0, new[RIGHT + k], 0, m)
        for j in range(2):
            direction[m + j] = new[RIGHT + k, m] * frame[EXTRA, j] if work.kind == BRANCHING else 0.0
        work.residual[row] += bilinear(work, left, direction, m + 2)
        if with_matrix:
            if work.may_jump and straddles_jump(field, work, y, left):
                return False
            add_gradient(field, work, y, left, rows[row])
    if work.kind == BRANCHING:
        for i in range(m):
            rows[i, m + 2] = frame[LEFT, i]
    return True


@helper
def _factor_across(work: CurveWork, held: int) -> bool:
    """Factor the defining system, bordered by a parameter that is held, or else by the heading."""
    matrix, count = work.newton.matrix, len(work.columns)
    copy(matrix, 0, work.rows, 0, work.rows.size)
    fill(matrix, 0.0, work.rows.size, matrix.size)
    if held < 0:
        copy(matrix, work.rows.size, work.heading, 0, count)
    else:
        matrix[-1, count - 2 + held] = 1.0
    return factor(work.newton)


@helper
def _persists(work: CurveWork) -> bool:
    """An unfolding unknown that is not zero means that the point does not persist in the model itself."""
    size = 0.0
    for i in range(len(work.rows)):
        size = larger(size, largest_magnitude(work.rows[i]))
    return largest_magnitude(work.newton.side[len(work.columns) :]) < _NO_UNFOLDING * size


@helper
def _newton_update(work: CurveWork, y: np.ndarray) -> float:
    """Move y by the factored system, and return the size of the move."""
    update, columns = work.newton.side, work.columns
    fill(update, 0.0, 0, len(update))
    subtract_multiple(update, 1.0, work.residual, 0, len(work.residual))
    solve(work.newton)
    for j in range(len(columns)):
        if columns[j] >= len(work.pinned) or not work.pinned[columns[j]]:
            y[columns[j]] += update[j] * work.scale[columns[j]]
    return largest_magnitude(update[: len(columns)])


@helper
def _unscaled(work: CurveWork, direction: np.ndarray, tangent: np.ndarray) -> None:
    fill(tangent, 0.0, 0, len(tangent))
    for j in range(len(work.columns)):
        tangent[work.columns[j]] = direction[j] * work.scale[work.columns[j]]


@helper
def _turn(work: CurveWork, tangent: np.ndarray) -> float:
    """Solve for the new unit tangent, and return its angle with the heading; NaN if there is none."""
    count, direction = len(work.columns), work.newton.side
    set_unit_side(work.newton, len(direction) - 1)
    solve(work.newton)
    normalise(direction, count)
    _unscaled(work, direction, tangent)
    cosine = dot(direction, work.heading, 0, count) / np.sqrt(dot(work.heading, work.heading, 0, count))
    return 0.0 if cosine > 1.0 else np.arccos(cosine)


@helper
def first_tangent(
    field: Field, work: CurveWork, y: np.ndarray, frame: np.ndarray, tangent: np.ndarray, new: np.ndarray
) -> bool:
    """Leave the defining system at y in `work`, and fill in its null vector and the `new` frame."""
    set_scale(work, y)
    copy(new, 0, frame, 0, frame.size)
    if not renew_frame(field, work, y, frame, new, _SETTLED_PLANE) < np.inf:
        return False
    if not _define(field, work, y, frame, new, np.bool_(True)):
        return False
    system = work.newton
    copy(system.matrix, 0, work.rows, 0, work.rows.size)
    is_finite = fill_null_vector(system.matrix[:-1], system.pivots, system.side)
    _unscaled(work, system.side, tangent)
    return is_finite


@helper
def predict(work: CurveWork, start: np.ndarray, heading: np.ndarray, ds: float, y: np.ndarray) -> None:
    """Begin a step: set the scales and the heading, and put y on the tangent."""
    set_scale(work, start)
    for i in range(len(y)):
        y[i] = 0.0 if i < len(work.pinned) and work.pinned[i] else start[i] + ds * heading[i]
    for j in range(len(work.columns)):
        work.heading[j] = heading[work.columns[j]] / work.scale[work.columns[j]]


@helper
def bend_prediction(
    work: CurveWork,
    before: np.ndarray,
    way: np.ndarray,
    start: np.ndarray,
    heading: np.ndarray,
    ds: float,
    y: np.ndarray,
) -> None:
    """Move y onto the cubic through the start and the point `before`, with its tangent `way`.

    The move is across the heading, so that the step ends where it would without it.
    """
    back = pace = 0.0
    for j, i in enumerate(work.columns):
        weight = work.heading[j] / work.scale[i]
        back, pace = back + weight * (before[i] - start[i]), pace + weight * way[i]
    square = dot(work.heading, work.heading, 0, len(work.columns))
    reach = ds * square / back
    for i in work.columns:
        aside = before[i] - start[i] - back / square * heading[i]
        turned = back * (way[i] / pace - heading[i] / square)
        y[i] += reach * reach * (3 * aside - turned + reach * (turned - 2 * aside))


@helper
def correct(
    field: Field, work: CurveWork, frame: np.ndarray, held: int, value: float, y: np.ndarray, new: np.ndarray
) -> float:
    """Newton's method from a prediction y. Fills `new` with the frame, and returns the error; infinite on failure.

    A parameter that is `held` (0 or 1; otherwise -1) is fixed at `value`.
    """
    copy(new, 0, frame, 0, frame.size)
    n, previous, tolerance = len(work.floor), 1.0, _ROUGH_PLANE
    if held >= 0:
        y[n + held] = value
    for _ in range(_ITERATIONS):
        doubt, with_matrix = renew_frame(field, work, y, frame, new, tolerance), previous > _SAME_MATRIX
        if not (doubt < np.inf and _define(field, work, y, frame, new, with_matrix)):
            break
        if with_matrix and not _factor_across(work, held):
            break
        size, tolerance = _newton_update(work, y), _SETTLED_PLANE
        if held >= 0:
            y[n + held] = value
        if not size <= max(previous, _NOISY_UPDATE):
            break
        if doubt > _SETTLED_PLANE:
            size = max(size, doubt)
        elif size < _CONVERGED or _STAGNANT * previous < size < _NOISY_UPDATE:
            return size if _persists(work) and (held < 0 or _factor_across(work, np.intp(-1))) else np.inf
        previous = size
    return np.inf


@helper
def finish_step(
    work: CurveWork, start: np.ndarray, heading: np.ndarray, ds: float, y: np.ndarray, tangent: np.ndarray
) -> float:
    """Fill in the tangent at the y just corrected. Returns the bend in radians; NaN if there is no tangent."""
    angle, drift = _turn(work, tangent), 0.0
    for i in range(len(y)):
        drift = larger(drift, abs(y[i] - start[i] - ds * heading[i]) / work.scale[i])
    return max(angle, 2 * drift / max(abs(ds), _SHORTEST_ARC)) if angle == angle else np.nan
