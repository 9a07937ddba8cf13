"""Taking several steps in one call of a kernel, for as long as they are quiet.

A step is quiet if the loop would accept it at once, and no test changes sign in it. The first that is not is left to
the loop. A kernel writes a row for each sample: the numbers named below, then y, the tangent, and the tests.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import step_rules
from .compiler.jit import helper
from .compiler.simd import copy

# PATTERN is a number of the problem's own, which a quiet step keeps. Four more of its own start at OWN.
ARC, BEND, ERROR, NOISE, PATTERN, OWN = range(6)
HEAD = OWN + 4
_AIM, _CEILING, _RELIEF, _ARC, _LAST_STEP, _PATTERN, _TESTS = range(7)  # places in a plan
ONE_STEP = np.zeros(0)  # the plan for a single step, quiet or not

parameter_scale = helper(step_rules.parameter_scale)
_longest_from_point = helper(step_rules.longest_from_point)
_after_success = helper(step_rules.after_success)
_overshoots = helper(step_rules.overshoots)
_may_hide_two_zeros = helper(step_rules.may_hide_two_zeros)


class Pace(NamedTuple):
    """The state of the step control at a sample."""

    ds: float
    aim: float
    ceiling: float
    relief: float
    arc: float
    last_step: float  # 0 if there was none
    last_tests: Sequence[float]
    tests: Sequence[float]


def plan_for(pace: Pace, pattern: float, least: list[float], most: list[float], units: list[float]) -> np.ndarray:
    """Steps are quiet only while each state's size is between `least` and `most`. Its reach counts in `units`."""
    _, *control, last_tests, tests = pace
    return np.array([*control, pattern, *last_tests, *tests, *least, *most, *units])


@helper
def is_inside(ranges: np.ndarray, y: np.ndarray, tangent: np.ndarray, ds: float) -> bool:
    """Whether the parameters, ds along the tangent, are strictly within their ranges."""
    n = len(y) - len(ranges)
    for k in range(len(ranges)):  # noqa: SIM110
        if not ranges[k, 0] < y[n + k] + ds * tangent[n + k] < ranges[k, 1]:
            return False
    return True


@helper
def _keeps_signs(plan: np.ndarray, tests: np.ndarray, ds: float, noise: float) -> bool:
    count = len(tests)
    before, last = plan[_TESTS:], plan[_TESTS + count :]
    for k in range(count):
        if not last[k] * tests[k] > 0.0:
            return False
    return not (ds > step_rules.RESOLUTION and _may_hide_two_zeros(before, last, tests, plan[_LAST_STEP], ds, noise))


@helper
def _longest(plan: np.ndarray, ranges: np.ndarray, y: np.ndarray, tangent: np.ndarray) -> float:
    """A bound on the next step; 0 if a state has left the sizes of the plan."""
    n, reach, speed = len(y) - len(ranges), 0.0, 0.0
    least = len(plan) - 3 * n
    for i in range(n):
        if not plan[least + i] <= abs(y[i]) <= plan[least + n + i]:
            return 0.0
        reach = max(reach, abs(y[i]) / plan[least + 2 * n + i])
    for k in range(len(ranges)):
        speed = max(speed, abs(tangent[n + k]) / parameter_scale(y[n + k], ranges[k, 0], ranges[k, 1]))
    return _longest_from_point(speed, reach)


@helper
def next_if_quiet(
    plan: np.ndarray, ranges: np.ndarray, row: np.ndarray, y: np.ndarray, tangent: np.ndarray, ds: float
) -> float:
    """The length of the next step, if the one that led to this row, with its y and tangent, was quiet; else 0."""
    count, first = (len(plan) - _TESTS - 3 * (len(y) - len(ranges))) // 2, HEAD + 2 * len(y)
    tests = row[first : first + count]
    if row[PATTERN] != plan[_PATTERN] or _overshoots(row[BEND], plan[_AIM]) or not is_inside(ranges, y, tangent, 0.0):
        return 0.0
    if not _keeps_signs(plan, tests, ds, row[NOISE]):
        return 0.0
    plan[_ARC] += ds
    row[ARC], plan[_LAST_STEP] = plan[_ARC], ds
    copy(plan, _TESTS, plan, _TESTS + count, count)
    copy(plan, _TESTS + count, tests, 0, count)
    ds, plan[_CEILING], plan[_RELIEF] = _after_success(ds, plan[_AIM], row[BEND], plan[_CEILING], plan[_RELIEF])
    return min(ds, _longest(plan, ranges, y, tangent))
