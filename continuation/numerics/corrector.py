"""Newton's method for an orbit, whole, in one compiled call."""

from typing import NamedTuple

import numpy as np

from . import bordered, collocation
from .bordered import Bordered
from .collocation import Blocks, Values, condense, residual, solve_intervals
from .dense import largest_magnitude
from .simd import copy, dot, fill, rescale
from .jit import Field, evaluate, helper, kernel, linearise, set_free_parameters
from .scheme import Scheme
from .warp import largest_change, move, set_weights, slide_mesh, weigh

_ITERATIONS = 14
_SLOW_CONTRACTION = 0.1  # a reused factorisation that gains less than a digit is renewed
_ROUNDING_RESIDUAL = 1e-11
_NOISY_UPDATE = 1e-5  # with a residual at rounding level, an update this small only moves along a nearly free mode


class Metric(NamedTuple):
    """The sizes against which changes are measured."""

    floor: np.ndarray  # (n,): the least scale of each state
    logarithmic: np.ndarray  # (n,): which states are held as logarithms
    parameter_scale: np.ndarray  # (k,)


class Work(NamedTuple):
    values: Values
    blocks: Blocks
    system: Bordered
    update: np.ndarray
    conditions: np.ndarray
    fit: np.ndarray


def allocate(intervals: int, m: int, n: int, k: int) -> Work:
    unknowns = (intervals * (m + 1) + 1) * n + intervals + k
    values, blocks = collocation.allocate(intervals, m, n, k)
    system = bordered.allocate(intervals, n, k + 1, unknowns)
    return Work(values, blocks, system, np.empty(unknowns), np.empty(n + k + 1), np.empty((4, intervals)))


@helper
def _set_scale(values: Values, logarithmic: np.ndarray) -> None:
    for i in range(len(logarithmic)):
        values.scale[i] = 1.0 if logarithmic[i] else 1.0 / values.weight[0, i]


@helper
def _phase_condition(y: np.ndarray, values: Values, m: int, border: np.ndarray) -> None:
    """The integral condition: a change must be orthogonal to the orbit's own motion."""
    points, n = values.f.shape
    for node in range(points - 1):
        duration = y[points * n + node // (m + 1)]
        for i in range(n):
            border[node * n + i] = values.weight[node, i] ** 2 * values.slope[node, i] * duration
    fill(border, 0.0, (points - 1) * n, len(border))


@helper
def _boundary_residual(boundary: np.ndarray, y: np.ndarray, far_end: int, conditions: np.ndarray) -> None:
    n, k = len(boundary), boundary.shape[1] - 2 * len(boundary) - 1
    for i in range(n):
        row = boundary[i]
        total = dot(row, y, 0, n) + dot(row[n:], y[far_end:], 0, n) + dot(row[2 * n :], y[len(y) - k :], 0, k)
        conditions[i] = row[2 * n + k] - total
    fill(conditions, 0.0, n, len(conditions))


@helper
def _clear(blocks: Blocks, conditions: np.ndarray) -> None:
    fill(blocks.inner, 0.0, 0, blocks.inner.size)
    fill(blocks.gap, 0.0, 0, blocks.gap.size)
    fill(conditions, 0.0, 0, len(conditions))


@kernel
def correct_orbit(
    scheme: Scheme,
    field: Field,
    metric: Metric,
    work: Work,
    boundary: np.ndarray,
    y: np.ndarray,
    guides: np.ndarray,
    accuracy: float,
    reuse: bool,
    tangents: np.ndarray,
) -> tuple[float, float, float, float, float]:
    """Move y onto the solution set, orthogonally to the k rows of `guides`, and find k unit tangents there.

    `reuse` says that `work` holds a factorisation of a nearby orbit on this mesh; its first use supplies the
    second-order term of the predictor. The last factorisation is within `accuracy` of the solution, and an
    infinite `accuracy` leaves y as it is. Returns the remaining error (infinite on failure), the length of the first
    correction, the orbit's size, and the sign and logarithm of the determinant.
    """
    values, blocks, system, update, conditions, fit = work
    (points, n), m, intervals = values.f.shape, len(scheme.end) - 1, len(blocks.gap)
    fresh, previous, drift, sign, logarithm, error = not reuse, 2.0, 0.0, 0.0, 0.0, np.inf
    size = set_weights(y, metric.floor, metric.logarithmic, values)
    for iteration in range(_ITERATIONS):
        set_free_parameters(field, y)
        if fresh:
            _set_scale(values, metric.logarithmic)
            linearise(field, y, values.f, values.jacobian, values.sensitivity)
        else:
            evaluate(field, y, values.f)
        misfit = residual(scheme, y, values, blocks)
        if not misfit < np.inf:
            break
        if fresh:
            _phase_condition(y, values, m, system.borders[0])
            for k in range(len(guides)):
                weigh(guides[k], values, size, metric.parameter_scale, system.borders[k + 1])
            condense(scheme, field, y, values, blocks)
            sign, logarithm = bordered.factor(blocks, boundary, values.scale, system)
        if accuracy == np.inf:
            error = 0.0
            break
        solve_intervals(scheme, field, blocks)
        _boundary_residual(boundary, y, (points - 1) * n, conditions)
        bordered.solve(blocks, values.scale, system, conditions, update)
        slide_mesh(scheme.abscissae, y, values, size, update, fit)
        change = largest_change(update, values, size, metric.parameter_scale)
        contraction = change / previous
        if fresh and misfit < _ROUNDING_RESIDUAL and accuracy < change < _NOISY_UPDATE and contraction > 0.3:
            error = change
            break
        if not contraction < (1.0 if iteration > 1 + reuse else 2.0) and change > accuracy:
            if fresh or not change < np.inf:
                break
            fresh = True
            continue
        if iteration == 0:
            weigh(update, values, size, metric.parameter_scale, tangents[0])
            drift = np.sqrt(dot(update, tangents[0], 0, len(y)))
        move(y, update, 1.0, points * n, intervals, y)
        if fresh and change <= accuracy:
            error = change * min(1.0, contraction)
            break
        stale = iteration == 0 and reuse
        fresh = stale or change * min(1.0, contraction) < accuracy or (iteration > 0 and contraction > _SLOW_CONTRACTION)
        previous = change
    if error == np.inf:
        return error, 0.0, 0.0, 0.0, 0.0

    size = set_weights(y, metric.floor, metric.logarithmic, values)
    for k in range(len(guides)):
        _clear(blocks, conditions)
        conditions[n + 1 + k] = 1.0
        bordered.solve(blocks, values.scale, system, conditions, tangents[k])
        slide_mesh(scheme.abscissae, y, values, size, tangents[k], fit)
        weigh(tangents[k], values, size, metric.parameter_scale, update)
        rescale(tangents[k], 1.0 / np.sqrt(dot(tangents[k], update, 0, len(y))), 0, len(y))
        if not largest_magnitude(tangents[k]) < np.inf:
            error = np.inf
    return error, drift, size, sign, logarithm


@kernel
def inner_product(values: Values, size: float, parameter_scale: np.ndarray, a: np.ndarray, b: np.ndarray) -> float:
    """<a, b> in the metric of the orbit last corrected."""
    weighted = np.empty(len(a))
    weigh(a, values, size, parameter_scale, weighted)
    return dot(weighted, b, 0, len(a))


@kernel
def solve_for_gaps(blocks: Blocks, scale: np.ndarray, system: Bordered, gaps: np.ndarray, out: np.ndarray) -> None:
    """The response to jumps (N, n) between the intervals. Near a branch point it is the null vector."""
    conditions = np.empty(len(scale) + len(system.borders))
    _clear(blocks, conditions)
    copy(blocks.gap, 0, gaps, 0, gaps.size)
    bordered.solve(blocks, scale, system, conditions, out)
