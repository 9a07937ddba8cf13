"""The rules for the length of a step. They are plain Python that Numba can compile: the loop and kernels share them.

The length aims at a fixed turn of the tangent per step (Allgower and Georg 1990, chapter 6).
"""

import math
from collections.abc import Sequence

RESOLUTION = 2e-5  # scaled arclength: steps are not cut below this merely to look closer
FAR = 30.0  # in units of the states' scales
_PARAMETER_STEP = 0.0371  # of the range: some thirty points on a straight branch
_STATE_STEP = 0.19
_DECADE, _LEAST_SHARE = 10, 1e-4  # on a range of several decades a change matters relative to the value, down to this
_OVERSHOOT = 2.3  # times the bend aimed at; beyond this the step may have changed branches
_LEAST_GROWTH, _MOST_GROWTH = 0.6, 2.7  # after an accepted step, so that one odd bend does not throw the next
_RELIEF = 1.07  # the k-th success in a row raises the ceiling on steps by this to the power k
_SIGNAL = 100  # times its noise: a test this large can be differenced
_CURVATURE_MARGIN = 4  # a test may curve this many times as much as three samples show
_PAST_ZERO = -0.1  # a test that was heading for this multiple of its value should have crossed


def parameter_scale(value: float, low: float, high: float) -> float:
    """The size of a change that matters: the width, or less at the small end of a range of several decades."""
    size, width = _DECADE * abs(value), high - low
    if low <= 0.0 <= high or size >= width:
        return width
    return max(size, _LEAST_SHARE * width)


def longest_from_point(speed: float, reach: float) -> float:
    """A bound on the step from one state, by the parameters' share of a step and the largest scaled state."""
    state_step = 2.5 * _STATE_STEP if speed < 0.3 and reach > FAR else _STATE_STEP
    return min(state_step, _PARAMETER_STEP / (speed + 1e-9))


def after_success(ds: float, aim: float, bend: float, ceiling: float, relief: float) -> tuple[float, float, float]:
    """The next step, its successor's ceiling, and the factor by which that has risen."""
    growth = aim / bend if bend * _MOST_GROWTH > aim else _MOST_GROWTH
    relief = min(relief * _RELIEF, _MOST_GROWTH)
    return min(ds * max(growth, _LEAST_GROWTH), ceiling), ceiling * relief, relief


def overshoots(bend: float, aim: float) -> bool:
    return bend > _OVERSHOOT * aim


def may_hide_two_zeros(
    before: Sequence[float], a: Sequence[float], b: Sequence[float], first: float, second: float, noise: float
) -> bool:
    """Whether a test with one sign at a and b could have dipped through zero between them.

    The three samples' tests are `first` and `second` apart.
    """
    if first <= 0.0:
        return False
    floor = _SIGNAL * noise
    for g0, g1, g2 in zip(before, a, b):
        if g1 * g2 <= 0.0 or (-floor <= g1 <= floor and -floor <= g2 <= floor):
            continue
        slope = (g1 - g0) / first
        if (g1 + slope * second) / g1 < _PAST_ZERO and abs(g1) > floor:
            return True  # it was heading through zero and did not arrive: the step may have changed branches
        # A parabola c s^2 through both values touches zero between them if c h^2 = (sqrt|g1| + sqrt|g2|)^2.
        curvature = ((g2 - g1) / second - slope) / (first + second)
        if curvature * g1 <= 0.0:
            continue
        touching = abs(g1 + g2) + 2 * math.sqrt(g1 * g2)
        if _CURVATURE_MARGIN * abs(curvature) * second * second > touching:
            return True
    return False
