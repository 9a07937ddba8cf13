"""The critical vectors along a curve: null vectors by bordering, and the plane of a Hopf point by Newton's method."""

import numpy as np

from .compiler.jit import Field, helper
from .compiler.simd import copy, dot, fill, subtract_multiple
from .critical import (
    EXTRA,
    HOPF,
    LEFT,
    RIGHT,
    CurveWork,
    bilinear,
    derivatives,
    normalise,
)
from .dense import larger, largest_magnitude
from .square import factor, set_unit_side, solve, solve_transposed

_PLANE_ITERATIONS = 10  # the frame of the last step is a good start


@helper
def _border(work: CurveWork, frame: np.ndarray) -> bool:
    """Factor J, for a branch point with the column across the curve, bordered by guesses of its null vectors."""
    m, matrix = len(work.ahead), work.vectors.matrix
    last, size = len(matrix) - 1, 0.0
    fill(matrix, 0.0, 0, matrix.size)
    for i in range(m):
        copy(matrix[i], 0, work.rows[i], 0, m)
        if last > m:
            matrix[i, m] = work.rows[i, m] * frame[EXTRA, 0] + work.rows[i, m + 1] * frame[EXTRA, 1]
        size = larger(size, largest_magnitude(matrix[i]))
    size = size if size > 0.0 else 1.0
    for i in range(m):
        matrix[i, last] = size * frame[LEFT, i]
    for k in range(last + 1 - m):
        subtract_multiple(matrix[m + k], -size, frame[RIGHT + k], 0, last)
    return factor(work.vectors)


@helper
def _null_vectors(work: CurveWork, frame: np.ndarray, new: np.ndarray) -> bool:
    """Unlike singular vectors, these vary smoothly."""
    m, system = len(work.ahead), work.vectors
    last = len(system.side) - 1
    if not _border(work, frame):
        return False
    for k in range(last + 1 - m):
        set_unit_side(system, m + k)
        solve(system)
        copy(new[RIGHT + k], 0, system.side, 0, last)
        normalise(new[RIGHT + k], last)
    set_unit_side(system, last)
    solve_transposed(system)
    copy(new[LEFT], 0, system.side, 0, m)
    normalise(new[LEFT], m)
    return True


@helper
def _factor_planes(work: CurveWork, frame: np.ndarray) -> bool:
    """The matrix of Newton's method for J V = V M. Its transpose is that for the left plane."""
    m, matrix = len(work.ahead), work.vectors.matrix
    fill(matrix, 0.0, 0, matrix.size)
    for a in range(2):
        for i in range(m):
            copy(matrix[a * m + i], a * m, work.rows[i], 0, m)
            for b in range(2):
                matrix[a * m + i, b * m + i] -= frame[EXTRA, 2 * b + a]
                matrix[a * m + i, 2 * m + 2 * a + b] = frame[RIGHT + b, i]
                matrix[2 * m + 2 * a + b, a * m + i] = frame[LEFT + b, i]
    return factor(work.vectors)


@helper
def _plane_update(work: CurveWork, frame: np.ndarray, own: int, out: np.ndarray) -> float:
    """A Newton step for the RIGHT or the LEFT plane.

    Returns the error that is left: the change of V times the relative change of M.
    """
    m, system, side = len(work.ahead), work.vectors, work.vectors.side
    set_unit_side(system, 2 * m)
    side[-1] = 1.0
    if own == LEFT:
        solve_transposed(system)
    else:
        solve(system)
    change = size = 0.0
    for a in range(2):
        for i in range(m):
            change, size = larger(change, abs(side[a * m + i] - frame[own + a, i])), max(size, abs(frame[own + a, i]))
        copy(out[own + a], 0, side, a * m, m)
    shift = largest_magnitude(side[2 * m :])
    return change / size * (min(1.0, shift / largest_magnitude(frame[EXTRA])) if shift else 0.0)


@helper
def restrict(work: CurveWork, planes: np.ndarray, frame: np.ndarray) -> None:
    """Fill a frame with an orthonormal basis of the right plane, its dual in the left one, and J on them."""
    m, first, second = len(work.ahead), frame[RIGHT], frame[RIGHT + 1]
    copy(frame, 0, planes, 0, 2 * len(first))
    normalise(first, m)
    subtract_multiple(second, dot(first, second, 0, m), first, 0, m)
    normalise(second, m)
    a, b = dot(planes[LEFT], first, 0, m), dot(planes[LEFT], second, 0, m)
    c, d = dot(planes[LEFT + 1], first, 0, m), dot(planes[LEFT + 1], second, 0, m)
    for i in range(m):
        frame[LEFT, i] = (d * planes[LEFT, i] - b * planes[LEFT + 1, i]) / (a * d - b * c)
        frame[LEFT + 1, i] = (a * planes[LEFT + 1, i] - c * planes[LEFT, i]) / (a * d - b * c)
    for k in range(4):
        frame[EXTRA, k] = bilinear(work, frame[LEFT + k // 2], frame[RIGHT + k % 2], m)


@helper
def _invariant_plane(work: CurveWork, frame: np.ndarray, tolerance: float) -> float:
    """Bring the frame of a Hopf point up to date, in place. Returns its error, which is infinite on failure."""
    planes = work.spare_frame
    copy(planes, 0, frame, 0, frame.size)
    for _ in range(_PLANE_ITERATIONS):
        error = 0.0
        if len(work.ahead) > 2:
            if not _factor_planes(work, frame):
                break
            for side in range(2):
                error = larger(error, _plane_update(work, frame, LEFT * side, planes))
        restrict(work, planes, frame)
        if not tolerance < error < np.inf:
            return error
    return np.inf


@helper
def renew_frame(
    field: Field, work: CurveWork, y: np.ndarray, frame: np.ndarray, new: np.ndarray, tolerance: float
) -> float:
    """[J f_p] at y, and the `new` frame there, with its error. A Hopf point's goes on from what `new` holds."""
    derivatives(field, work, y, work.rows)
    if work.kind == HOPF:
        return _invariant_plane(work, new, tolerance)
    return 0.0 if _null_vectors(work, frame, new) else np.inf
