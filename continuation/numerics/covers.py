"""Whether a closed piecewise polynomial runs through a shorter one several times."""

import numpy as np

from .compiler.jit import helper, inlined, kernel
from .polynomials import LARGEST_LOG, horner, polynomial
from .scheme import Scheme

_LEVEL = 0.618  # of an amplitude; not a half, which symmetric orbits may only touch
_LEAST_AMPLITUDE = 1e-6  # of its scale, for a state that hardly moves


@inlined
def _magnitude(stored: float, is_logarithm: bool) -> float:
    return np.exp(min(stored, LARGEST_LOG)) if is_logarithm else stored


@helper
def _rises(y: np.ndarray, points: int, logarithmic: np.ndarray, scale: np.ndarray, spans: np.ndarray) -> int:
    """How often the state that moves most rises through a level. Fills in each state's amplitude."""
    n, widest, width, level = len(scale), 0, -1.0, 0.0
    for i in range(n):
        low = high = y[i]
        for node in range(points):
            low, high = min(low, y[node * n + i]), max(high, y[node * n + i])
        low, high = _magnitude(low, logarithmic[i]), _magnitude(high, logarithmic[i])
        spans[i] = high - low + _LEAST_AMPLITUDE * scale[i]
        if (high - low) / spans[i] > width:
            widest, width, level = i, (high - low) / spans[i], low + _LEVEL * (high - low)
    if logarithmic[widest]:
        level = np.log(level)
    rises, was_above = 0, y[(points - 2) * n + widest] > level
    for node in range(points - 1):
        is_above = y[node * n + widest] > level
        rises, was_above = rises + (is_above and not was_above), is_above
    return rises


@helper
def _repeats(
    scheme: Scheme, y: np.ndarray, durations: np.ndarray, logarithmic: np.ndarray, lag: float, work: np.ndarray
) -> bool:
    """Whether each node is met again after a lag. `work` holds the slack of each state, and then scratch."""
    n, size = len(logarithmic), len(scheme.end)
    later, coefficients = 0, work[n:]  # `lag` counts from the start of the later interval
    for j in range(len(durations)):
        for k in range(size):
            offset = scheme.abscissae[k] * durations[j]
            while lag + offset > durations[later]:
                lag, later = lag - durations[later], (later + 1) % len(durations)
            for i in range(n):
                polynomial(scheme, y, later * size * n + i, n, coefficients)
                again = _magnitude(horner(coefficients, 2 * (lag + offset) / durations[later] - 1)[0], logarithmic[i])
                if not abs(again - _magnitude(y[(j * size + k) * n + i], logarithmic[i])) < work[i]:
                    return False
        lag += durations[j]
    return True


@kernel
def count_turns(
    scheme: Scheme,
    y: np.ndarray,
    intervals: int,
    period: float,
    logarithmic: np.ndarray,
    scale: np.ndarray,
    within: float,
) -> int:
    """How many times the orbit y runs through a shorter one, to a share of each amplitude; 1 if it does not."""
    n, points = len(scale), intervals * len(scheme.end) + 1
    durations, work = y[points * n : points * n + intervals], np.empty(n + len(scheme.end))
    rises = _rises(y, points, logarithmic, scale, work)
    for i in range(n):
        work[i] *= within
    # Each turn rises through a level equally often, so only divisors of that count need be tried.
    for turns in range(rises, 1, -1):
        if rises % turns == 0 and _repeats(scheme, y, durations, logarithmic, period / turns, work):
            return turns
    return 1
