"""The minimal defining systems of folds, Hopf points and branch points: their work arrays and derivatives.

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
from .compiler.simd import copy, dot, rescale
from .quiet_steps import parameter_scale
from .square import Square, square

FOLD, HOPF, BRANCHING = range(3)
RIGHT, LEFT, EXTRA = 0, 2, 4  # rows of a frame

_DIFFERENCE = 1e-6  # second derivatives only steer Newton's method, so differences of the exact Jacobian will do
_JUMP_GROWTH = 1.5  # twice the stencil leaves a jump's second difference as it is, and at least doubles any other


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
def normalise(vector: np.ndarray, count: int) -> None:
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
def add_gradient(field: Field, work: CurveWork, y: np.ndarray, left: np.ndarray, out: np.ndarray) -> None:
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
def straddles_jump(field: Field, work: CurveWork, y: np.ndarray, left: np.ndarray) -> bool:
    """A difference across a jump is no derivative. It is so large that Newton's method would seem to converge."""
    near = _second_difference(field, work, y, left, _DIFFERENCE)
    return near > _DIFFERENCE and _second_difference(field, work, y, left, 2 * _DIFFERENCE) < _JUMP_GROWTH * near


@helper
def bilinear(work: CurveWork, left: np.ndarray, right: np.ndarray, count: int) -> float:
    """left @ [J f_p] @ right, over so many columns."""
    total = 0.0
    for i in range(len(work.ahead)):
        total += left[i] * dot(work.rows[i], right, 0, count)
    return total
