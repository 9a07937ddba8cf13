"""Steps along a curve of folds, Hopf points or branch points, with the test functions at each."""

import numpy as np

from .compiler.jit import Field, helper, kernel
from .critical import CurveWork
from .critical_corrector import bend_prediction, correct, finish_step, first_tangent, predict
from .critical_tests import TestWork, clear_tests
from .quiet_steps import ARC, BEND, ERROR, HEAD, NOISE, PATTERN, is_inside, next_if_quiet


@helper
def _has_passed_zero(start: np.ndarray, y: np.ndarray, n: int) -> bool:
    """A Hopf curve has a special point where a population does."""
    for i in range(n):  # noqa: SIM110
        if start[i] * y[i] < 0.0:
            return True
    return False


@kernel
def curve_steps(
    field: Field,
    work: CurveWork,
    tests: TestWork,
    start: np.ndarray,
    heading: np.ndarray,
    frame: np.ndarray,
    ds: float,
    held: int,
    value: float,
    plan: np.ndarray,
    rows: np.ndarray,
    frames: np.ndarray,
    spectra: np.ndarray,
) -> int:
    """One pseudo-arclength step, or with a plan the quiet ones. Returns their number.

    Each fills one of `rows`, one of `frames`, and two rows of `spectra`: all eigenvalues, and those not critical.
    A `ds` of NaN fills the first row with the start as it is and its `first_tangent`, and any second by a step of 0.
    """
    n, size, before, way = len(start) - 2, len(start), start, heading
    for k in range(len(rows)):
        if len(plan) and not is_inside(work.ranges, start, heading, ds):
            return k
        row = rows[k]
        y, tangent = row[HEAD : HEAD + size], row[HEAD + size : HEAD + 2 * size]
        row[ARC], row[NOISE], row[PATTERN] = 0.0, np.nan, 0.0
        if np.isnan(ds):
            for i in range(size):
                y[i] = 0.0 if i < n and work.pinned[i] else start[i]
            if not first_tangent(field, work, y, frame, tangent, frames[k]):
                return k
            ds = 0.0
        else:
            predict(work, start, heading, ds, y)
            if k and ds:
                bend_prediction(work, before, way, start, heading, ds, y)
            row[ERROR] = correct(field, work, frame, held, value, y, frames[k])
            row[BEND] = finish_step(work, start, heading, ds, y, tangent) if row[ERROR] < np.inf else np.nan
            if np.isnan(row[BEND]):
                return k
            clear_tests(field, work, tests, frames[k], row, spectra[k])
        if len(plan):
            is_plain = not (np.isnan(row[NOISE]) or _has_passed_zero(start, y, n))
            ds = next_if_quiet(plan, work.ranges, row, y, tangent, ds) if is_plain else 0.0
            if not ds:
                return k
        before, way, start, heading, frame = start, heading, y, tangent, frames[k]
    return len(rows)
