"""The values and the extremes of a piecewise polynomial, between its nodes."""

import numpy as np

from .compiler.jit import helper, inlined, kernel
from .compiler.lanes import WIDTH, larger_lanes, largest_lane, load_some
from .compiler.simd import fill, subtract_multiple
from .scheme import Scheme

LARGEST_LOG = 700.0  # a state that is stored as its logarithm is capped here, so that it stays finite
_PEAK_ITERATIONS = 6  # Newton's method starts at the node beside the peak
_PEAK_STEP = 1e-8  # the value at a peak errs by the square of the step, which is then rounding
_PEAK_MARGIN = 0.05  # of the amplitude: a resolved orbit rises less than this between nodes


@helper
def polynomial(scheme: Scheme, nodes: np.ndarray, first: int, stride: int, out: np.ndarray) -> None:
    """One state's polynomial on one interval, in powers of 2t - 1, from the flat `nodes`."""
    fill(out, 0.0, 0, len(out))
    for k in range(1, len(out)):
        subtract_multiple(out, nodes[first] - nodes[first + k * stride], scheme.monomial[k], 0, len(out))
    out[0] += nodes[first]


@inlined
def horner(coefficients: np.ndarray, x: float) -> tuple[float, float, float]:
    """A polynomial's value and its first two derivatives."""
    value = slope = curvature = 0.0
    for power in range(len(coefficients) - 1, -1, -1):
        value, slope, curvature = value * x + coefficients[power], slope * x + value, curvature * x + 2 * slope
    return value, slope, curvature


@helper
def _peak(scheme: Scheme, y: np.ndarray, first: int, n: int, x: float, sign: float, coefficients: np.ndarray) -> float:
    """The largest value of sign*polynomial that Newton's method reaches from x within [-1, 1]."""
    polynomial(scheme, y, first, n, coefficients)
    best = -np.inf
    for _ in range(_PEAK_ITERATIONS):
        value, slope, curvature = horner(coefficients, x)
        best = max(best, sign * value)
        if sign * curvature >= 0.0 or abs(slope) < _PEAK_STEP * abs(curvature):
            break
        x = min(max(x - slope / curvature, -1.0), 1.0)
    return best


@helper
def _find_turns(y: np.ndarray, last: int, n: int, turns: np.ndarray) -> int:
    """List the entries before `last` at which a state neither rises nor falls throughout. Returns their number."""
    count = 0
    for i in range(n):
        turns[count] = i
        count += not (y[i] - y[last - n + i]) * (y[n + i] - y[i]) > 0.0
    for first in range(n, last, WIDTH):
        here = load_some(y, first, last - first)
        rise, fall = here - load_some(y, first - n, last - first), here - load_some(y, first + n, last - first)
        if largest_lane(larger_lanes(-1.0, rise * fall)) >= 0.0:
            for k in range(first, min(first + WIDTH, last)):
                turns[count] = k
                count += not (y[k] - y[k - n]) * (y[k + n] - y[k]) > 0.0
    return count


@kernel
def extremes(scheme: Scheme, y: np.ndarray, intervals: int, signs: np.ndarray, out: np.ndarray) -> tuple[int, bool]:
    """Each state's true minimum (out[0]) and maximum (out[1]) over a closed orbit, whose nodes y starts with.

    A state with a nonzero sign is stored as log|x|, and comes back as x. Returns the number of nodes at which a
    state turns, and whether one changes sign.
    """
    n, size = len(signs), len(scheme.end)
    last, step = intervals * size * n, size * n
    turns, work = np.empty(last + 1, np.intp), np.empty(2 * n + size)
    count, low, high, coefficients = _find_turns(y, last, n, turns), work[:n], work[n:], work[2 * n :]
    for i in range(n):
        out[0, i], out[1, i] = min(y[i], y[last + i]), max(y[i], y[last + i])
    for k in turns[:count]:
        out[0, k % n], out[1, k % n] = min(out[0, k % n], y[k]), max(out[1, k % n], y[k])
    for i in range(n):
        margin = _PEAK_MARGIN * (out[1, i] - out[0, i])
        low[i], high[i] = out[0, i] + margin, out[1, i] - margin
    for k in turns[:count]:
        i, node = k % n, k % step // n
        if low[i] <= y[k] <= high[i]:
            continue
        sign, first = 1.0 if y[k] > high[i] else -1.0, k - node * n
        peak = _peak(scheme, y, first, n, 2 * scheme.abscissae[node] - 1, sign, coefficients)
        if node == 0:
            peak = max(peak, _peak(scheme, y, (first - step) % last, n, 1.0, sign, coefficients))
        out[0, i], out[1, i] = min(out[0, i], sign * peak), max(out[1, i], sign * peak)
    changes_sign = False
    for i in range(n):
        if signs[i] == 0.0:
            changes_sign |= out[0, i] < 0.0 < out[1, i]
        else:
            one, other = signs[i] * np.exp(out[0, i]), signs[i] * np.exp(out[1, i])
            out[0, i], out[1, i] = min(one, other), max(one, other)
    return count, changes_sign
