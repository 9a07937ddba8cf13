"""Steps along a curve of folds, Hopf points or branch points, with the test functions at each."""

import numpy as np

from .compiler.jit import Field, helper, kernel
from .critical import CurveWork, curve_step
from .critical_tests import TestWork, clear_tests
from .quiet_steps import ARC, BEND, ERROR, HEAD, NOISE, PATTERN, is_inside, next_if_quiet, parameter_scale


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
    ranges: np.ndarray,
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
    """One `curve_step`, or with a plan the quiet ones. Returns their number.

    Each fills one of `rows`, one of `frames`, and two rows of `spectra`: all eigenvalues, and those not critical.
    """
    n, size = len(start) - 2, len(start)
    for k in range(len(rows)):
        if len(plan) and not is_inside(ranges, start, heading, ds):
            return k
        row = rows[k]
        y, tangent = row[HEAD : HEAD + size], row[HEAD + size : HEAD + 2 * size]
        for j in range(2):
            work.scale[n + j] = parameter_scale(start[n + j], ranges[j, 0], ranges[j, 1])
        row[ERROR], row[BEND] = curve_step(field, work, start, heading, frame, ds, held, value, y, tangent, frames[k])
        if not row[ERROR] < np.inf:
            return k
        row[ARC], row[NOISE], row[PATTERN] = 0.0, np.nan, 0.0
        if not np.isnan(ds):
            clear_tests(field, work, tests, frames[k], row, spectra[k])
        if len(plan):
            is_plain = not (np.isnan(row[NOISE]) or _has_passed_zero(start, y, n))
            ds = next_if_quiet(plan, ranges, row, y, tangent, ds) if is_plain else 0.0
            if not ds:
                return k
        start, heading, frame = y, tangent, frames[k]
    return len(rows)
