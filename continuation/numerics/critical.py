"""One step along a curve of folds, Hopf points or branch points, each by a minimal defining system.

A loss of rank is measured by bordering (Griewank and Reddien, 1984; Govaerts, 2000). At a Hopf point the Jacobian has
no trace on an invariant plane, which stays true and regular at a Bogdanov-Takens point.

The unknowns are y = (x, p1, p2). All matrices are scaled, and act on the m moving states. A frame holds the critical
vectors: two rows of right ones, two of left ones, and a row for the Jacobian on the plane of a Hopf point, or for the
direction across a curve of branch points.
"""

from dataclasses import dataclass

import numpy as np

from .compiler.bundle import Bundle
from .compiler.jit import Field, helper, linearise, set_free_parameters
from .compiler.simd import copy, dot, fill, rescale, subtract_multiple
from .dense import larger, largest_magnitude
from .null_vectors import fill_null_vector
from .quiet_steps import parameter_scale
from .square import Square, factor, set_unit_side, solve, solve_transposed, square

FOLD, HOPF, BRANCHING = range(3)
RIGHT, LEFT, EXTRA = 0, 2, 4  # rows of a frame

_ITERATIONS = 10
_DIFFERENCE = 1e-6  # second derivatives only steer Newton's method, so differences of the exact Jacobian will do
_JUMP_GROWTH = 1.5  # twice the stencil leaves a jump's second difference as it is, and at least doubles any other
_NOISY_UPDATE = 1e-8  # scaled: below this, rounding may keep Newton's updates from shrinking
_CONVERGED = 1e-12  # scaled update: near rounding
_STAGNANT = 0.7  # of the previous update: no more is to be gained
_NO_UNFOLDING = 1e-8  # of the matrix: zero, to the accuracy of a solve
_SHORTEST_ARC = 1e-5  # a shorter step counts as this long, or its drift would pass for a bend
_SETTLED_PLANE = 1e-9  # the error of a plane; that of the trace on it is the square
_ROUGH_PLANE = 1e-4  # enough at a prediction, which is no nearer to the curve
_SAME_MATRIX = 1e-9  # scaled: so short an update changes the matrix by little more than the differences err


@dataclass(frozen=True, eq=False)
class CurveWork(Bundle):
    kind: int
    may_jump: int  # whether the Jacobian can be discontinuous
    columns: np.ndarray  # (m + 2,): the places in y of the moving states and the parameters
    pinned: np.ndarray  # (n,): populations that are held at zero
    floor: np.ndarray  # (n,): the least scale of each state
    ranges: np.ndarray  # (2, 2): of the parameters
    scale: np.ndarray  # (n + 2,)
    f: np.ndarray
    jacobian: np.ndarray
    sensitivity: np.ndarray
    moved: np.ndarray  # (n + 2,)
    direction: np.ndarray  # (m + 2,)
    heading: np.ndarray  # (m + 2,)
    ahead: np.ndarray  # (m, m + 2): [J f_p] on either side of a point
    behind: np.ndarray
    rows: np.ndarray  # the defining system's matrix, which starts with [J f_p]; a branch point's has an unfolding too
    residual: np.ndarray
    spare_frame: np.ndarray
    newton: Square
    vectors: Square


def new_frame(m: int) -> np.ndarray:
    return np.zeros((EXTRA + 1, m + 3))


def curve_work(
    kind: int, moving: np.ndarray, pinned: np.ndarray, floor: np.ndarray, ranges: np.ndarray, has_corners: bool
) -> CurveWork:
    n, m = len(pinned), len(moving)
    size = m + 2 + (kind == BRANCHING)
    return CurveWork(
        kind,
        may_jump=int(has_corners and kind != BRANCHING),  # an absent population may sit on a kink for good
        columns=np.append(moving, [n, n + 1]),
        pinned=pinned,
        floor=floor.copy(),
        ranges=ranges.copy(),
        scale=np.ones(n + 2),
        f=np.zeros((1, n)),
        jacobian=np.zeros((1, n, n)),
        sensitivity=np.zeros((2, 1, n)),
        moved=np.zeros(n + 2),
        direction=np.zeros(m + 2),
        heading=np.zeros(m + 2),
        ahead=np.zeros((m, m + 2)),
        behind=np.zeros((m, m + 2)),
        rows=np.zeros((size - 1, size)),
        residual=np.zeros(size - 1),
        spare_frame=new_frame(m),
        newton=square(size),
        vectors=square({FOLD: m + 1, HOPF: 2 * m + 4, BRANCHING: m + 2}[kind]),
    )


@helper
def _normalise(vector: np.ndarray, count: int) -> None:
    rescale(vector, 1.0 / np.sqrt(dot(vector, vector, 0, count)), 0, count)


@helper
def set_scale(work: CurveWork, y: np.ndarray) -> None:
    n = len(work.floor)
    for i in range(n):
        work.scale[i] = max(abs(y[i]), work.floor[i])
    for j in range(2):
        work.scale[n + j] = parameter_scale(y[n + j], work.ranges[j, 0], work.ranges[j, 1])


@helper
def derivatives(field: Field, work: CurveWork, y: np.ndarray, out: np.ndarray) -> None:
    """[J f_p] at y."""
    m, columns, scale = len(work.ahead), work.columns, work.scale
    set_free_parameters(field, y)
    linearise(field, y, work.f, work.jacobian, work.sensitivity)
    for i in range(m):
        row, inverse = columns[i], 1.0 / scale[columns[i]]
        for j in range(m + 2):
            slope = work.jacobian[0, row, columns[j]] if j < m else work.sensitivity[j - m, 0, row]
            out[i, j] = slope * scale[columns[j]] * inverse


@helper
def derivatives_beside(field: Field, work: CurveWork, y: np.ndarray, distance: float, out: np.ndarray) -> None:
    """[J f_p] at a distance along `work.direction`."""
    copy(work.moved, 0, y, 0, len(y))
    for j in range(len(work.columns)):
        work.moved[work.columns[j]] += distance * work.direction[j] * work.scale[work.columns[j]]
    derivatives(field, work, work.moved, out)


@helper
def _add_gradient(field: Field, work: CurveWork, y: np.ndarray, left: np.ndarray, out: np.ndarray) -> None:
    """Add that of left @ [J f_p] @ work.direction, for fixed vectors."""
    m = len(work.ahead)
    derivatives_beside(field, work, y, _DIFFERENCE, work.ahead)
    derivatives_beside(field, work, y, -_DIFFERENCE, work.behind)
    for i in range(m):
        for j in range(m + 2):
            out[j] += left[i] * (work.ahead[i, j] - work.behind[i, j]) / (2 * _DIFFERENCE)


@helper
def _second_difference(field: Field, work: CurveWork, y: np.ndarray, left: np.ndarray, distance: float) -> float:
    """The largest of left @ [J f_p] along `work.direction`, as a share of its terms."""
    m, largest, terms = len(work.ahead), 0.0, 0.0
    derivatives_beside(field, work, y, distance, work.ahead)
    derivatives_beside(field, work, y, -distance, work.behind)
    for j in range(m + 2):
        total = 0.0
        for i in range(m):
            total += left[i] * (work.ahead[i, j] + work.behind[i, j] - 2 * work.rows[i, j])
            terms += abs(left[i] * work.rows[i, j])
        largest = max(largest, abs(total))
    return largest / terms


@helper
def _straddles_jump(field: Field, work: CurveWork, y: np.ndarray, left: np.ndarray) -> bool:
    """A difference across a jump is no derivative. It is so large that Newton's method would seem to converge."""
    near = _second_difference(field, work, y, left, _DIFFERENCE)
    return near > _DIFFERENCE and _second_difference(field, work, y, left, 2 * _DIFFERENCE) < _JUMP_GROWTH * near


@helper
def _form(work: CurveWork, left: np.ndarray, right: np.ndarray, count: int) -> float:
    """left @ [J f_p] @ right, over so many columns."""
    total = 0.0
    for i in range(len(work.ahead)):
        total += left[i] * dot(work.rows[i], right, 0, count)
    return total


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
        _normalise(new[RIGHT + k], last)
    set_unit_side(system, last)
    solve_transposed(system)
    copy(new[LEFT], 0, system.side, 0, m)
    _normalise(new[LEFT], m)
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
    _normalise(first, m)
    subtract_multiple(second, dot(first, second, 0, m), first, 0, m)
    _normalise(second, m)
    a, b = dot(planes[LEFT], first, 0, m), dot(planes[LEFT], second, 0, m)
    c, d = dot(planes[LEFT + 1], first, 0, m), dot(planes[LEFT + 1], second, 0, m)
    for i in range(m):
        frame[LEFT, i] = (d * planes[LEFT, i] - b * planes[LEFT + 1, i]) / (a * d - b * c)
        frame[LEFT + 1, i] = (a * planes[LEFT + 1, i] - c * planes[LEFT, i]) / (a * d - b * c)
    for k in range(4):
        frame[EXTRA, k] = _form(work, frame[LEFT + k // 2], frame[RIGHT + k % 2], m)


@helper
def _invariant_plane(work: CurveWork, frame: np.ndarray, tolerance: float) -> float:
    """Bring the frame of a Hopf point up to date, in place. Returns its error, which is infinite on failure."""
    planes = work.spare_frame
    copy(planes, 0, frame, 0, frame.size)
    for _ in range(_ITERATIONS):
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
def _renew_frame(
    field: Field, work: CurveWork, y: np.ndarray, frame: np.ndarray, new: np.ndarray, tolerance: float
) -> float:
    """[J f_p] at y, and the `new` frame there, with its error. A Hopf point's goes on from what `new` holds."""
    derivatives(field, work, y, work.rows)
    if work.kind == HOPF:
        return _invariant_plane(work, new, tolerance)
    return 0.0 if _null_vectors(work, frame, new) else np.inf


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
        work.residual[row] += _form(work, left, direction, m + 2)
        if with_matrix:
            if work.may_jump and _straddles_jump(field, work, y, left):
                return False
            _add_gradient(field, work, y, left, rows[row])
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
    _normalise(direction, count)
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
    if not _renew_frame(field, work, y, frame, new, _SETTLED_PLANE) < np.inf:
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
        doubt, with_matrix = _renew_frame(field, work, y, frame, new, tolerance), previous > _SAME_MATRIX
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
