"""Newton's method for an orbit, whole, in one compiled call.

With F(y) = 0 the collocation and boundary equations, each update dy solves

    F'(z) dy = -F(y),    <dy, dx/dt> = 0,    <dy, guide_k> = 0.

The second row is the integral phase condition (Doedel, Keller and Kernévez, 1991, part II), and the third keeps y on
the pseudo-arclength plane (Keller, 1977). The factors are "fresh" if z = y, which is Newton's method; otherwise z is
an earlier iterate or orbit, which is the simplified method. Both are judged by the contraction |dy_i|/|dy_i-1| of
the updates, which no scaling of the equations can change (Deuflhard, 2004, section 2.1).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from . import bordered, collocation
from .bordered import Bordered
from .collocation import Blocks, Values, condense, residual, solve_intervals
from .compiler.bundle import Bundle
from .compiler.jit import Field, evaluate, helper, inlined, kernel, linearise, set_free_parameters
from .compiler.simd import copy, dot, fill, multiply, rescale
from .scheme import Scheme
from .warp import largest_change, move, set_weights, slide_mesh, weigh

_ITERATIONS = 14  # at the slowest contraction allowed, enough for every digit
_LONGEST_UPDATE = 2.0  # twice the orbit's amplitude; stands for the update before the first
_EARLY_GROWTH = 2.0  # the first updates may grow by this much, while the mesh and the factors catch up
_SLOW_CONTRACTION = 0.1  # a reused factorisation that gains less than a digit is renewed
_SAME_WEIGHTS = 1e-4  # a correction shorter than this leaves the metric as it was
_ROUNDING_RESIDUAL = 1e-11  # scaled; what rounding leaves of a stiff interval's equations
_TERM_ROUNDING = 2e-15  # and of a very stiff one's, relative to the terms that cancel
_NOISY_UPDATE = 1e-5  # with a residual at rounding level, an update this small only moves along a nearly free mode
_STAGNANT = 0.3  # fresh factors this near a regular solution would contract far faster


@dataclass(frozen=True, eq=False)
class Metric(Bundle):
    """The sizes against which changes are measured."""

    floor: np.ndarray  # (n,): the least scale of each state
    logarithmic: np.ndarray  # (n,): which states are held as logarithms
    parameter_scale: np.ndarray  # (k,)
    absent: np.ndarray  # (n,): populations that are zero all along the orbit, and stay so


@dataclass(frozen=True, eq=False)
class Work(Bundle):
    values: Values
    blocks: Blocks
    system: Bordered
    update: np.ndarray
    conditions: np.ndarray
    fit: np.ndarray


def allocate(field: Field, intervals: int, m: int, n: int) -> Work:
    k = len(field.free)
    unknowns = (intervals * (m + 1) + 1) * n + intervals + k
    values, blocks = collocation.allocate(field, intervals, m, n)
    system = bordered.allocate(intervals, m, n, k + 1, unknowns)
    return Work(values, blocks, system, np.empty(unknowns), np.empty(n + k + 1), np.empty((5, intervals)))


class _Equations(NamedTuple):
    """What stays the same through the iterations of one correction."""

    scheme: Scheme
    field: Field
    metric: Metric
    work: Work
    boundary: np.ndarray
    guides: np.ndarray
    size: float  # of the orbit, in the metric


@helper
def _set_scale(values: Values, logarithmic: np.ndarray) -> None:
    for i in range(len(logarithmic)):
        values.scale[i] = 1.0 if logarithmic[i] else 1.0 / values.weight[0, i]


@helper
def _phase_condition(y: np.ndarray, values: Values, size: int, border: np.ndarray) -> None:
    """The integral condition: a change must be orthogonal to the orbit's own motion."""
    points, n = values.f.shape
    multiply(border, values.weight, values.weight, 0, points * n)
    multiply(border, border, values.slope, 0, points * n)
    for j in range(points // size):
        rescale(border, y[points * n + j], j * size * n, (j + 1) * size * n)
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
def _decouple(absent: np.ndarray, jacobians: np.ndarray) -> None:
    """Drop the effect of absent populations on the others, which changes no multiplier and no determinant.

    Elimination then leaves them exactly zero. Rounding in one that would grow by many decades would swamp the rest.
    """
    for j in range(len(absent)):
        for i in range(len(absent) if absent[j] else 0):
            for node in range(0 if absent[i] else len(jacobians)):
                jacobians[node, i, j] = 0.0


@helper
def _residual(equations: _Equations, y: np.ndarray, with_jacobian: bool) -> float:
    """Evaluate the collocation equations at y, and return their largest scaled residual."""
    field, values = equations.field, equations.work.values
    set_free_parameters(field, y)
    if with_jacobian:
        _set_scale(values, equations.metric.logarithmic)
        linearise(field, y, values.f, values.jacobian, values.sensitivity)
        _decouple(equations.metric.absent, values.jacobian)
    else:
        evaluate(field, y, values.f)
    return residual(equations.scheme, y, values, equations.work.blocks)


@helper
def _factor(equations: _Equations, y: np.ndarray) -> tuple[float, float]:
    """Factor F'(y), bordered by the phase condition and the guides. Returns the determinant's sign and logarithm."""
    scheme, field, metric, work, boundary, guides, size = equations
    _phase_condition(y, work.values, len(scheme.end), work.system.borders[0])
    for k in range(len(guides)):
        weigh(guides[k], work.values, size, metric.parameter_scale, work.system.borders[k + 1])
    condense(scheme, field, y, work.values, work.blocks)
    return bordered.factor(work.blocks, boundary, work.values.scale, work.system)


@helper
def _newton_update(equations: _Equations, y: np.ndarray, accuracy: float) -> float:
    """Put dy in `work.update`, and return its largest entry. The mesh need not slide for one below `accuracy`."""
    scheme, _, metric, work, boundary, _, size = equations
    points, n = work.values.f.shape
    _boundary_residual(boundary, y, (points - 1) * n, work.conditions)
    bordered.solve(work.blocks, work.values.scale, work.system, work.conditions, work.update)
    change = largest_change(work.update, work.values, size, metric.parameter_scale)
    if change <= accuracy:
        return change
    slide_mesh(scheme.abscissae, y, work.values, size, work.update, work.fit)
    return largest_change(work.update, work.values, size, metric.parameter_scale)


@helper
def _length(v: np.ndarray, metric: Metric, values: Values, size: float, weighted: np.ndarray) -> float:
    """|v| in the metric M. Leaves M v in `weighted`."""
    weigh(v, values, size, metric.parameter_scale, weighted)
    return np.sqrt(dot(v, weighted, 0, len(v)))


@inlined
def _parameter_change(update: np.ndarray, metric: Metric) -> float:
    largest, count = 0.0, len(metric.parameter_scale)
    for k in range(count):
        largest = max(largest, abs(update[len(update) - count + k]) / metric.parameter_scale[k])
    return largest


@inlined
def _next_change(change: float, contraction: float) -> float:
    """The size expected of the next update, and so the error left after this one."""
    return change * min(1.0, contraction)


@helper
def _stiffness(y: np.ndarray, values: Values, intervals: int) -> float:
    """The largest duration*|J_ii x_i|, scaled, at a mesh point: the size of the terms that cancel in a residual."""
    (points, n), largest = values.f.shape, 0.0
    for j in range(intervals):
        node = j * (points // intervals)
        for i in range(n):
            reach = max(abs(y[node * n + i]) / values.scale[i], 1.0)
            largest = max(largest, y[points * n + j] * abs(values.jacobian[node, i, i]) * reach)
    return largest


@inlined
def _is_rounding_noise(work: Work, y: np.ndarray, misfit: float, change: float, contraction: float) -> bool:
    """Whether a small update has stopped shrinking, and the equations hold to rounding."""
    if not (change < _NOISY_UPDATE and contraction > _STAGNANT):
        return False
    return misfit < max(_ROUNDING_RESIDUAL, _TERM_ROUNDING * _stiffness(y, work.values, len(work.blocks.gap)))


@inlined
def _diverges(contraction: float, fresh_updates: int) -> bool:
    """The monotonicity test, between updates from fresh factors. It is lenient for the first two."""
    return not contraction < (_EARLY_GROWTH if fresh_updates < 2 else 1.0)


@inlined
def _wants_new_factors(change: float, contraction: float, is_first: bool, inherited: bool, accuracy: float) -> bool:
    """Whether to factor again: because the next update should be the last, or the old factors gain too little."""
    if is_first and not inherited:  # one update says nothing yet about these factors
        return _next_change(change, contraction) < accuracy
    if is_first:
        contraction = 2 * np.sqrt(change)  # the factors are a step old, and the step is about this long
    return _next_change(change, contraction) < accuracy or contraction > _SLOW_CONTRACTION


@helper
def _newton(
    equations: _Equations, y: np.ndarray, accuracy: float, inherited: bool, scratch: np.ndarray
) -> tuple[float, float, float, float]:
    """Iterate until an update from fresh factors is within `accuracy`.

    Returns the error (infinite on failure), the first update's length, and the last determinant's sign and logarithm.
    """
    work, metric = equations.work, equations.metric
    fresh, keeps_fresh = not inherited, False
    previous = previous_fresh = _LONGEST_UPDATE
    fresh_updates = 0
    drift = sign = logarithm = 0.0
    for iteration in range(_ITERATIONS):
        misfit = _residual(equations, y, fresh)
        if not misfit < np.inf:
            break
        if fresh:
            sign, logarithm = _factor(equations, y)
        else:
            solve_intervals(equations.scheme, equations.field, work.blocks)
        change = _newton_update(equations, y, accuracy)
        contraction = change / previous

        if change > accuracy:
            if fresh and _is_rounding_noise(work, y, misfit, change, contraction):
                return max(change * change, _parameter_change(work.update, metric)), drift, sign, logarithm
            if change == np.inf or (fresh and _diverges(change / previous_fresh, fresh_updates)):
                break
            if not fresh and not contraction < _STAGNANT:
                # Old factors soon spoil where spikes move: drop the update, and go on by Newton's method proper.
                fresh = keeps_fresh = True
                continue

        if iteration == 0:
            drift = _length(work.update, metric, work.values, equations.size, scratch)
        move(y, work.update, 1.0, work.values.f.size, len(work.blocks.gap))
        if fresh and change <= accuracy:
            return _next_change(change, contraction), drift, sign, logarithm
        if fresh:
            previous_fresh, fresh_updates = change, fresh_updates + 1
        fresh = keeps_fresh or _wants_new_factors(change, contraction, iteration == 0, inherited, accuracy)
        previous = change
    return np.inf, drift, sign, logarithm


@helper
def _accept(equations: _Equations, y: np.ndarray, inherited: bool) -> tuple[float, float, float, float]:
    """In place of `_newton`, take y for a solution and only see that there are factors for it."""
    if not _residual(equations, y, not inherited) < np.inf:
        return np.inf, 0.0, 0.0, 0.0
    sign, logarithm = (0.0, 0.0) if inherited else _factor(equations, y)
    return 0.0, 0.0, sign, logarithm


@helper
def _unit_tangents(equations: _Equations, y: np.ndarray, size: float, tangents: np.ndarray) -> tuple[bool, float]:
    """Solve F' t_k = 0 with <t_k, guide_j> = 1 for j = k and 0 otherwise, and normalise each t_k.

    Returns whether all of them exist, and the angle between the first and its guide.
    """
    scheme, _, metric, work, _, guides, _ = equations
    values, weighted = work.values, work.update
    regular, cosine = True, 1.0
    for k in range(len(guides) - 1, -1, -1):  # the first comes last, and leaves its cosine
        bordered.solve_for_border(work.blocks, values.scale, work.system, 1 + k, work.conditions, tangents[k])
        slide_mesh(scheme.abscissae, y, values, size, tangents[k], work.fit)
        length = _length(tangents[k], metric, values, size, weighted)
        regular &= 0.0 < length < np.inf
        rescale(tangents[k], 1.0 / length, 0, len(y))
        along = dot(guides[k], weighted, 0, len(y)) / length
        cosine = along / _length(guides[k], metric, values, size, weighted)
    return regular, np.arccos(max(-1.0, min(1.0, cosine)))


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
) -> tuple[float, float, float, float, float, float]:
    """Move y onto the solution set, orthogonally to the k rows of `guides`, and find k unit tangents there.

    `reuse` says that `work` holds a factorisation of a nearby orbit on this mesh; its first use supplies the
    second-order term of the predictor. The last factorisation is within `accuracy` of the solution, and an
    infinite `accuracy` leaves y as it is. Returns the error left in the parameters (scaled; infinite on failure), the
    length of the first correction, the orbit's size, the sign and logarithm of the determinant, and the angle from
    the first guide to the first tangent.
    """
    size = set_weights(y, metric.floor, metric.logarithmic, work.values)
    equations = _Equations(scheme, field, metric, work, boundary, guides, size)
    if accuracy == np.inf:
        error, drift, sign, logarithm = _accept(equations, y, reuse)
    else:
        error, drift, sign, logarithm = _newton(equations, y, accuracy, reuse, tangents[0])
    if not error < np.inf:
        return np.inf, drift, size, sign, logarithm, 0.0
    if drift > _SAME_WEIGHTS:
        size = set_weights(y, metric.floor, metric.logarithmic, work.values)
    regular, angle = _unit_tangents(equations, y, size, tangents)
    return error if regular else np.inf, drift, size, sign, logarithm, angle


@kernel
def inner_product(values: Values, size: float, parameter_scale: np.ndarray, a: np.ndarray, b: np.ndarray) -> float:
    """<a, b> in the metric of the orbit last corrected."""
    weighted = np.empty(len(a))
    weigh(a, values, size, parameter_scale, weighted)
    return dot(weighted, b, 0, len(a))


@kernel
def solve_for_gaps(blocks: Blocks, scale: np.ndarray, system: Bordered, gaps: np.ndarray, out: np.ndarray) -> None:
    """The response to jumps (N, n) between the intervals. Near a branch point it is the null vector."""
    conditions = np.zeros(len(scale) + len(system.borders))
    fill(blocks.inner, 0.0, 0, blocks.inner.size)
    copy(blocks.gap, 0, gaps, 0, gaps.size)
    bordered.solve(blocks, scale, system, conditions, out)
