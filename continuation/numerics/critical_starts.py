"""The first frame of a curve of folds or Hopf points, from null vectors of the Jacobian."""

import numpy as np

from .compiler.jit import Field, helper, kernel
from .compiler.simd import copy, dot, fill
from .critical import FOLD, LEFT, RIGHT, CurveWork, derivatives, set_scale
from .critical_frames import restrict
from .null_vectors import fill_null_vector

_APART = 1e-3  # the product of a pair's unit eigenvectors: under this they span their plane badly


@helper
def _eigenvector(work: CurveWork, omega: float, own: int, frame: np.ndarray) -> bool:
    """The right or the left one for i omega. Its real and any imaginary part go to their `own` rows of a frame."""
    m, parts, system = len(work.ahead), 1 if work.kind == FOLD else 2, work.vectors
    size = parts * m
    shifted = system.matrix.reshape(-1)[: size * size].reshape(size, size)
    fill(shifted, 0.0, 0, shifted.size)
    for part in range(parts):
        for i in range(m):
            for j in range(m):
                shifted[part * m + i, part * m + j] = work.rows[j, i] if own == LEFT else work.rows[i, j]
            shifted[part * m + i, (parts - 1 - part) * m + i] += -omega if part else omega
    is_finite = fill_null_vector(shifted, system.pivots, system.side[:size])
    for part in range(parts):
        copy(frame[own + part], 0, system.side, part * m, m)
    return is_finite


@kernel
def first_frame(field: Field, work: CurveWork, y: np.ndarray, omega: float, frame: np.ndarray) -> bool:
    """Fill in a frame of zeros. False if there is no Jacobian, or if a Hopf point is too near a BT point."""
    m, planes = len(work.ahead), frame if work.kind == FOLD else work.spare_frame
    set_scale(work, y)
    derivatives(field, work, y, work.rows)
    for own in range(RIGHT, LEFT + 1, LEFT - RIGHT):
        if not _eigenvector(work, omega, own, planes):
            return False
    if work.kind == FOLD:
        return True
    real = dot(planes[LEFT], planes[RIGHT], 0, m) - dot(planes[LEFT + 1], planes[RIGHT + 1], 0, m)
    imaginary = dot(planes[LEFT], planes[RIGHT + 1], 0, m) + dot(planes[LEFT + 1], planes[RIGHT], 0, m)
    restrict(work, planes, frame)
    return omega > 0.0 and np.hypot(real, imaginary) > _APART
