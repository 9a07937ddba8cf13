"""Functions whose plain formulas cancel somewhere, such as those with a removable singularity, and their derivatives.

Those of one number are plain Python that Numba can compile: generated code and the interpreter share them.
"""

import functools
import math

import numpy as np

_SERIES_BELOW = 1.0  # beyond this the recurrences lose less than two digits up to order 4
_FIRST_SERIES_BELOW = 0.02  # the first derivative is on the solver's hot path, so it gives up four digits for speed
_SERIES_TERMS = 20  # 1/20! is below rounding
_TANH_CANCELS = 3.0  # up to here 1 - tanh^2 loses only two digits


def exprel(x: float, order: int) -> float:
    """The derivative of this order of (exp(x) - 1)/x, which is the integral of t^order exp(x t) over [0, 1]."""
    if order == 0:
        return np.expm1(x) / x if x != 0.0 else 1.0
    if abs(x) < (_SERIES_BELOW if order > 1 else _FIRST_SERIES_BELOW):
        term, total = 1.0, 0.0
        for k in range(_SERIES_TERMS):
            total += term / (k + order + 1)
            term *= x / (k + 1)
        return total
    growth = np.exp(x)
    value = (growth - 1.0) / x
    for k in range(1, order + 1):
        value = (growth - k * value) / x
    return value


def exprel_of_each(x: np.ndarray, order: int) -> np.ndarray:
    """`exprel` on an array, by the same formulas. A long cycle of a neuron has too many nodes for a loop."""
    if order == 0:
        return np.where(x != 0.0, np.expm1(x) / x, 1.0)
    growth = np.exp(x)
    values = (growth - 1.0) / x
    for k in range(1, order + 1):
        values = (growth - k * values) / x
    is_small = np.abs(x) < (_SERIES_BELOW if order > 1 else _FIRST_SERIES_BELOW)
    if is_small.any():
        values = np.array(values)  # even a single number must be an array, to be written to
        values[is_small] = (np.vander(x[is_small], _SERIES_TERMS) * _exprel_series(order)).sum(axis=1)
    return values


@functools.cache
def _exprel_series(order: int) -> np.ndarray:
    """The highest power comes first."""
    return np.array([1 / (math.factorial(k) * (k + order + 1)) for k in reversed(range(_SERIES_TERMS))])


def sinc(x: float, order: int) -> float:
    """The derivative of this order of sin(x)/x."""
    if abs(x) < _SERIES_BELOW:
        term, total = 1.0, 0.0
        for k in range(_SERIES_TERMS):
            if (k + order) % 2 == 0:
                total += (1 - (k + order) % 4) * term / (k + order + 1)
            term *= x / (k + 1)
        return total
    sine, cosine = np.sin(x), np.cos(x)
    value = sine / x
    for k in range(1, order + 1):
        sine, cosine = cosine, -sine
        value = (sine - k * value) / x
    return value


def tanh_slope(x: float, tanh: float) -> float:
    return 1.0 - tanh * tanh if abs(x) < _TANH_CANCELS else np.cosh(x) ** -2.0
