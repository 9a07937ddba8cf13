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
from .collocation import Blocks, condense, residual, solve_intervals
from .compiler.bundle import Bundle
from .compiler.jit import Field, helper, inlined, kernel
from .compiler.lanes import WIDTH, aligned_empty, larger_lanes, larger_magnitude, largest_lane, load, spread, store
from .compiler.simd import copy, dot, fill, multiply, rescale
from .nodes import Values, duration, evaluate, first_duration, own_rate, pack, period, unpack
from .quiet_steps import parameter_scale
from .scheme import Scheme
from .warp import inner, largest_change, move, node_share, set_metric, slide_mesh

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
    ranges: np.ndarray  # (k, 2): of the free parameters
    parameter_scale: np.ndarray  # (k,): filled in at the start of each correction
    absent: np.ndarray  # (n,): populations that are zero all along the orbit, and stay so


@dataclass(frozen=True, eq=False)
class Work(Bundle):
    values: Values
    blocks: Blocks
    system: Bordered
    update: np.ndarray  # packed
    guides: np.ndarray  # k packed rows
    ends: np.ndarray  # (2n + k,): what the boundary conditions act on
    conditions: np.ndarray
    fit: np.ndarray


def allocate(field: Field, intervals: int, m: int, n: int) -> Work:
    k, (values, blocks) = len(field.free), collocation.allocate(field, intervals, m, n)
    system = bordered.allocate(intervals, m, n, k + 1, len(values.y))
    vectors = aligned_empty(1 + k, len(values.y) // WIDTH).reshape(1 + k, -1)
    fit = aligned_empty(5, len(values.in_use) + 1).reshape(5, -1)
    return Work(values, blocks, system, vectors[0], vectors[1:], np.empty(2 * n + k), np.empty(n + k + 1), fit)


class _Equations(NamedTuple):
    """What stays the same through the iterations of one correction."""

    scheme: Scheme
    field: Field
    metric: Metric
    work: Work
    boundary: np.ndarray


@helper
def _set_scale(values: Values, logarithmic: np.ndarray) -> None:
    for i in range(len(logarithmic)):
        values.scale[i] = 1.0 if logarithmic[i] else 1.0 / values.weight[i * WIDTH]


@helper
def _phase_condition(values: Values, border: np.ndarray) -> None:
    """The integral condition: a change must be orthogonal to the orbit's own motion."""
    step = values.size * len(values.scale)
    for g in range(len(values.in_use)):
        time = duration(values, g) * (1.0 / node_share(values))
        for k in range(g * step, (g + 1) * step):
            store(border, k, time * load(values.mass, k) * load(values.slope, k))
    fill(border, 0.0, len(values.in_use) * step * WIDTH, len(border))


@helper
def _boundary_residual(boundary: np.ndarray, work: Work) -> None:
    n, y, ends = len(boundary), work.values.y, work.ends
    for i in range(n):
        ends[i], ends[n + i] = y[i * WIDTH], y[(first_duration(work.values) - n + i) * WIDTH]
    copy(ends, 2 * n, y, len(y) - WIDTH, len(ends) - 2 * n)
    for i in range(n):
        work.conditions[i] = boundary[i, len(ends)] - dot(boundary[i], ends, 0, len(ends))
    fill(work.conditions, 0.0, n, len(work.conditions))


@helper
def _decouple(absent: np.ndarray, field: Field, values: Values) -> None:
    """Drop the effect of absent populations on the others, which changes no multiplier and no determinant.

    Elimination then leaves them exactly zero. Rounding in one that would grow by many decades would swamp the rest.
    """
    for j in range(len(absent)):
        for i in range(max(0, j - field.upper), min(len(absent), j + field.lower + 1)):
            if absent[j] and not absent[i]:
                for row in range(len(values.jacobian)):
                    store(values.jacobian, (row, i * values.stride + j), spread(0.0))


@helper
def _residual(equations: _Equations, with_jacobian: bool) -> float:
    """Evaluate the collocation equations at y, and return their largest scaled residual."""
    scheme, field, metric, work, _ = equations
    evaluate(field, work.values, with_jacobian)
    if with_jacobian:
        _set_scale(work.values, metric.logarithmic)
        _decouple(metric.absent, field, work.values)
    return residual(scheme, work.values, work.blocks)


@helper
def _factor(equations: _Equations) -> tuple[float, float]:
    """Factor F'(y), bordered by the phase condition and the guides. Returns the determinant's sign and logarithm."""
    scheme, field, _, work, boundary = equations
    _phase_condition(work.values, work.system.borders[0])
    for k in range(len(work.guides)):
        multiply(work.system.borders[k + 1], work.values.mass, work.guides[k], 0, len(work.update))
    condense(scheme, field, work.values, work.blocks)
    return bordered.factor(work.values, work.blocks, boundary, work.system)


@helper
def _newton_update(equations: _Equations, accuracy: float) -> float:
    """Put dy in `work.update`, and return its largest entry. The mesh need not slide for one below `accuracy`."""
    scheme, _, _, work, boundary = equations
    _boundary_residual(boundary, work)
    bordered.solve(work.values, work.blocks, work.system, work.conditions, np.bool_(True), work.update)
    change = largest_change(work.values, work.update)
    if change <= accuracy:
        return change
    slide_mesh(scheme.abscissae, work.values, work.update, work.fit)
    return largest_change(work.values, work.update)


@inlined
def _parameter_change(work: Work) -> float:
    last = len(work.update) // WIDTH - 1
    return largest_lane(larger_magnitude(0.0, load(work.update, last) * load(work.values.weight, last)))


@inlined
def _next_change(change: float, contraction: float) -> float:
    """The size expected of the next update, and so the error left after this one."""
    return change * min(1.0, contraction)


@helper
def _stiffness(values: Values) -> float:
    """The largest duration*|J_ii x_i|, scaled, at a mesh point: the size of the terms that cancel in a residual."""
    n, largest = len(values.scale), spread(0.0)
    for g in range(len(values.in_use)):
        for i in range(n):
            reach = larger_magnitude(1.0, load(values.y, g * values.size * n + i) * (1.0 / values.scale[i]))
            term = duration(values, g) * own_rate(values, g * values.size, i) * reach
            largest = larger_lanes(larger_lanes(largest, term), -1.0 * term)
    return largest_lane(largest)


@inlined
def _is_rounding_noise(values: Values, misfit: float, change: float, contraction: float) -> bool:
    """Whether a small update has stopped shrinking, and the equations hold to rounding."""
    if not (change < _NOISY_UPDATE and contraction > _STAGNANT):
        return False
    return misfit < max(_ROUNDING_RESIDUAL, _TERM_ROUNDING * _stiffness(values))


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
def _newton(equations: _Equations, accuracy: float, inherited: bool) -> tuple[float, float, float, float]:
    """Iterate until an update from fresh factors is within `accuracy`.

    Returns the error (infinite on failure), the first update's length, and the last determinant's sign and logarithm.
    """
    work, values = equations.work, equations.work.values
    fresh, keeps_fresh = not inherited, False
    previous = previous_fresh = _LONGEST_UPDATE
    fresh_updates = 0
    drift = sign = logarithm = 0.0
    for iteration in range(_ITERATIONS):
        misfit = _residual(equations, fresh)
        if not misfit < np.inf:
            break
        if fresh:
            sign, logarithm = _factor(equations)
        else:
            solve_intervals(equations.field, work.blocks)
        change = _newton_update(equations, accuracy)
        contraction = change / previous

        if change > accuracy:
            if fresh and _is_rounding_noise(values, misfit, change, contraction):
                return max(change * change, _parameter_change(work)), drift, sign, logarithm
            if change == np.inf or (fresh and _diverges(change / previous_fresh, fresh_updates)):
                break
            if not fresh and not contraction < _STAGNANT:
                # Old factors soon spoil where spikes move: drop the update, and go on by Newton's method proper.
                fresh = keeps_fresh = True
                continue

        if iteration == 0:
            drift = np.sqrt(inner(values, work.update, work.update))
        move(values.y, work.update, 1.0, values.f.size, values.in_use.size)
        if fresh and change <= accuracy:
            return _next_change(change, contraction), drift, sign, logarithm
        if fresh:
            previous_fresh, fresh_updates = change, fresh_updates + 1
        fresh = keeps_fresh or _wants_new_factors(change, contraction, iteration == 0, inherited, accuracy)
        previous = change
    return np.inf, drift, sign, logarithm


@helper
def _accept(equations: _Equations, inherited: bool) -> tuple[float, float, float, float]:
    """In place of `_newton`, take y for a solution and only see that there are factors for it."""
    if not _residual(equations, not inherited) < np.inf:
        return np.inf, 0.0, 0.0, 0.0
    sign, logarithm = (0.0, 0.0) if inherited else _factor(equations)
    return 0.0, 0.0, sign, logarithm


@helper
def _unit_tangents(scheme: Scheme, work: Work, tangents: np.ndarray) -> tuple[bool, float]:
    """Solve F' t_k = 0 with <t_k, guide_j> = 1 for j = k and 0 otherwise, and normalise each t_k.

    Returns whether all of them exist, and the angle between the first and its guide.
    """
    values, tangent, guide, regular = work.values, work.update, work.guides[0], True
    for k in range(len(tangents) - 1, -1, -1):  # the first comes last, and stays for its angle
        bordered.solve_for_border(values, work.blocks, work.system, 1 + k, work.conditions, tangent)
        slide_mesh(scheme.abscissae, values, tangent, work.fit)
        length = np.sqrt(inner(values, tangent, tangent))
        regular &= 0.0 < length < np.inf
        rescale(tangent, 1.0 / length, 0, len(tangent))
        unpack(values, tangent, tangents[k])
    cosine = inner(values, guide, tangent) / np.sqrt(inner(values, guide, guide))
    return regular, np.arccos(max(-1.0, min(1.0, cosine)))


@kernel
def correct_orbit(
    scheme: Scheme,
    field: Field,
    metric: Metric,
    work: Work,
    boundary: np.ndarray,
    start: np.ndarray,
    guides: np.ndarray,
    ahead: float,
    accuracy: float,
    reuse: bool,
    y: np.ndarray,
    tangents: np.ndarray,
) -> tuple[float, float, float, float, float, float, float]:
    """Go `ahead` along the first of k `guides`, then to a solution y orthogonally to all; find k or no unit tangents.

    `reuse` says that `work` holds a factorisation of a nearby orbit on this mesh; its first use supplies the
    second-order term of the predictor. The last factorisation is within `accuracy` of the solution, and an
    infinite `accuracy` takes the start as it is. Returns the error left in the parameters (scaled; infinite on
    failure), the length of the first correction, the orbit's size, the sign and logarithm of the determinant, the angle
    from the first guide to the first tangent, and the period.
    """
    values, equations = work.values, _Equations(scheme, field, metric, work, boundary)
    pack(values, start, values.y)
    for k in range(len(guides)):
        pack(values, guides[k], work.guides[k])
    if ahead:
        move(values.y, work.guides[0], ahead, values.f.size, values.in_use.size)
    for k in range(len(guides)):
        metric.parameter_scale[k] = parameter_scale(values.y[k - WIDTH], metric.ranges[k, 0], metric.ranges[k, 1])
    size = set_metric(values, metric.floor, metric.logarithmic, metric.parameter_scale)
    if accuracy == np.inf:
        error, drift, sign, logarithm = _accept(equations, reuse)
    else:
        error, drift, sign, logarithm = _newton(equations, accuracy, reuse)
    if not error < np.inf:
        return np.inf, drift, size, sign, logarithm, 0.0, 0.0
    unpack(values, values.y, y)
    if not len(tangents):
        return error, drift, size, sign, logarithm, 0.0, period(values)
    if drift > _SAME_WEIGHTS:
        size = set_metric(values, metric.floor, metric.logarithmic, metric.parameter_scale)
    regular, angle = _unit_tangents(scheme, work, tangents)
    return error if regular else np.inf, drift, size, sign, logarithm, angle, period(values)


@kernel
def inner_product(work: Work, a: np.ndarray, b: np.ndarray) -> float:
    """<a, b> in the metric of the orbit last corrected."""
    pack(work.values, a, work.update)
    pack(work.values, b, work.guides[0])
    return inner(work.values, work.update, work.guides[0])


@kernel
def solve_for_gaps(scheme: Scheme, work: Work, gaps: np.ndarray, out: np.ndarray) -> None:
    """The response to jumps (N, n) between the intervals. Near a branch point it is the null vector.

    The mesh slides with it as with a tangent, so that its length is one of arclength.
    """
    fill(work.conditions, 0.0, 0, len(work.conditions))
    copy(work.blocks.gap, 0, gaps, 0, gaps.size)
    bordered.solve(work.values, work.blocks, work.system, work.conditions, np.bool_(False), work.update)
    slide_mesh(scheme.abscissae, work.values, work.update, work.fit)
    unpack(work.values, work.update, out)
