"""What the equations do beside a state."""

import numpy as np

from .compiler.jit import Field, evaluate, helper, inlined, kernel, linearise
from .compiler.simd import copy, dot, rescale, subtract_multiple
from .dense import largest_magnitude
from .equilibrium import NewtonWork

_CHANGED = 0.5  # of the rates that a loop gain joins
_BESIDE_PLANE = 1e-200  # scaled: gives the limit of f on a plane where it is undefined
_ASIDE = 1e-2  # scaled: far enough from a root for f to have its usual size
_VANISHES = 1e-5  # of that usual size; at a pole or 0/0 f stays far larger
_INDEPENDENT = 1e-7  # the volume that rows of size 1 span: far more than rounding leaves of none
_LARGEST = float(np.finfo(float).max)


@kernel
def jacobians_about(
    field: Field,
    work: NewtonWork,
    moved: np.ndarray,
    x: np.ndarray,
    floor: np.ndarray,
    invariant: np.ndarray,
    distance: float,
    places: np.ndarray,
    jacobians: np.ndarray,
) -> None:
    """The Jacobian at x, and about a scaled distance away on the same invariant planes, at the `moved` parameters.

    `places` gets the scale and that second state. The field is left with the moved parameters.
    """
    n = len(x)
    for i in range(n):
        places[0, i] = max(abs(x[i]), floor[i])
        share = 0.0 if invariant[i] and x[i] == 0.0 else distance / np.sqrt(i + 1.0)
        places[1, i] = x[i] + share * places[0, i]  # by unequal shares, so that no difference of states stays put
    for k in range(2):
        linearise(field, places[1] if k else x, work.f, work.jacobian, work.sensitivity)
        copy(jacobians, k * n * n, work.jacobian, 0, n * n)
        copy(field.parameters, 0, moved, 0, len(moved))


@kernel
def drop_poles(
    field: Field, work: NewtonWork, invariant: np.ndarray, floor: np.ndarray, roots: np.ndarray, genuine: np.ndarray
) -> float:
    """Clear `genuine` for the roots at which f does not tend to zero. Returns the largest scaled state of any."""
    n, near, aside, at, farthest = len(floor), work.update, work.border, work.scale, 0.0
    for k in range(len(roots)):
        for i in range(n):
            x, size = roots[k, i], max(abs(roots[k, i]), floor[i])
            near[i] = _BESIDE_PLANE * size if invariant[i] and x == 0.0 else x
            aside[i] = x + _ASIDE * size * np.sqrt(i + 2.0)
            farthest = max(farthest, size / floor[i])
        evaluate(field, near, work.f)
        copy(at, 0, work.f, 0, n)
        evaluate(field, aside, work.f)
        for i in range(n):
            usual = abs(work.f[0, i])
            genuine[k] &= abs(at[i]) <= _VANISHES * (min(usual, _LARGEST) if usual == usual else np.inf)
    return farthest


@kernel
def are_clearly_independent(rows: np.ndarray) -> bool:
    """Whether the rows are far from having a vanishing combination, by Gram-Schmidt, which overwrites them."""
    count, volume = rows.shape[1], 1.0
    for k in range(len(rows)):
        row = rows[k]
        rescale(row, 1.0 / largest_magnitude(row), 0, count)
        for j in range(k):
            subtract_multiple(row, dot(row, rows[j], 0, count), rows[j], 0, count)
        length = np.sqrt(dot(row, row, 0, count))
        volume *= min(length, 1.0)
        if not volume > _INDEPENDENT:
            return False
        rescale(row, 1.0 / length, 0, count)
    return True


@inlined
def _gain(jacobian: np.ndarray, i: int, j: int) -> float:
    """J_ij*J_ji, which does not depend on the units of the states."""
    return jacobian[i, j] * jacobian[j, i]


@helper
def _set_rates(jacobian: np.ndarray, rates: np.ndarray) -> None:
    """The root of each state's largest loop gain, or of the largest of all for a state that has none."""
    n, fastest = len(jacobian), 0.0
    for i in range(n):
        rates[i] = 0.0
        for j in range(n):
            rates[i] = max(rates[i], np.sqrt(abs(_gain(jacobian, i, j))))
        fastest = max(fastest, rates[i])
    for i in range(n):
        rates[i] = rates[i] if rates[i] > 0.0 else fastest


@helper
def _gains_differ(jacobian: np.ndarray, other: np.ndarray, rates: np.ndarray) -> bool:
    for i in range(len(jacobian)):
        for j in range(i + 1):
            if not abs(_gain(other, i, j) - _gain(jacobian, i, j)) <= _CHANGED * rates[i] * rates[j]:
                return True
    return False


@kernel
def first_change(
    field: Field, work: NewtonWork, x: np.ndarray, jacobian: np.ndarray, state: int, distances: np.ndarray
) -> int:
    """The first move of one state that changes a loop gain of the Jacobian at x by half; their count if none."""
    moved, rates = work.update, work.scale
    _set_rates(jacobian, rates)
    copy(moved, 0, x, 0, len(x))
    for k in range(len(distances)):
        moved[state] = x[state] + distances[k]
        linearise(field, moved, work.f, work.jacobian, work.sensitivity)
        if _gains_differ(jacobian, work.jacobian[0], rates):
            return k
    return len(distances)
