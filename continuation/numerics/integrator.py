"""Adaptive Radau IIA steps: one method for stiff and non-stiff models, whose polynomials are the dense output.

The simplified Newton iteration, the filtered error estimate and the step control follow Hairer and Wanner (1996),
section IV.8. In the eigenvectors of the scheme, Newton's equations fall apart into one system of order n for each
real eigenvalue or conjugate pair (Butcher, 1976). A state's values at the nodes of a step fill one set of lanes.
"""

import functools
from dataclasses import dataclass

import numpy as np

from . import shifted
from .compiler.bundle import Bundle
from .compiler.jit import Field, evaluate, helper, inlined, kernel, linearise
from .compiler.lanes import (
    WIDTH,
    Lanes,
    aligned_empty,
    gather,
    larger_magnitude,
    largest_lane,
    load,
    scatter,
    spread,
    store,
)
from .lane_lu import matrix_shape, pivot_shape
from .scheme import radau

STAGES = 5
_NODES = STAGES + 1
_MODES = 2 * ((STAGES + 1) // 2)  # lanes: two for each real eigenvalue or conjugate pair
BUFFER_FULL, ARRIVED, STALLED, LEFT_BOX = range(4)
_NEWTON_ITERATIONS = 14  # beyond these a shorter step is cheaper
_NEGLIGIBLE_UPDATE = 1e-3  # of tol: Newton's error must not show in the step's error estimate
_NEGLIGIBLE_NEXT_UPDATE = 1e-4  # the same for a predicted update, with a digit in hand as it is only a prediction
_FAR_UPDATE = 1.0  # scaled: beyond it the Jacobian no longer holds, and might damp any residual to nothing
_SLOW_CONTRACTION = 0.15  # steps are kept short enough for Newton's method to contract faster than this
_WIDE_BAND = 8  # from this lower bandwidth on, a factorisation costs more than several iterations
_HELD_DOWN_TO, _WORTH_FACTORING = 0.9, 1.3  # there, a step that would change by less keeps its length and its factors
_SAFETY = 0.8  # aim under the tolerance, as a rejected step is wasted
_LEAST_FACTOR, _MOST_FACTOR = 0.2, 4.0  # an error estimate says little about a very different step
_FAILURE_FACTOR = 0.3  # where Newton's method fails there is no estimate to go by
_LEAST_ERROR = 1e-30  # keeps the factor finite after an exact step
_LEAST_STEP = 1e-290  # near underflow: ends a run that never manages a first step
_STALL_RATIO = 1e-14  # of the longest step so far: time has stopped advancing
_MOST_FOLDS = 1e7  # e-folds of a population: a step over more is a stay at a saddle, after which short steps are normal
_DEPTH_SCALE = 1e-3  # a logarithm of -1e6 need not be right to the last unit


@dataclass(frozen=True, eq=False)
class Course(Bundle):
    """What holds for a whole run, state by state."""

    floor: np.ndarray  # the size below which errors count absolutely
    logarithmic: np.ndarray
    frozen: np.ndarray  # held where they are: populations at zero
    low: np.ndarray  # the run stops on leaving this box
    high: np.ndarray


@dataclass(frozen=True, eq=False)
class Method(Bundle):
    """The scheme, as rows of lanes. A lane is a node, or the real or imaginary part of a mode."""

    abscissae: np.ndarray
    monomial: np.ndarray  # as in `Scheme`, and not in lanes
    slopes: np.ndarray  # each node's share in the slopes at all nodes
    shifts: np.ndarray  # the eigenvalues of the matrix that takes the stages to their slopes, and then ones
    to_modes: np.ndarray  # each node's share in the modes
    to_nodes: np.ndarray  # and each mode's in the nodes
    error_constant: float


def _in_lanes(rows: np.ndarray) -> np.ndarray:
    """Spare lanes repeat the last number."""
    return np.ascontiguousarray(np.pad(rows, [(0, 0), (0, WIDTH // (rows.itemsize // 8) - rows.shape[1])], "edge"))


@functools.cache
def method() -> Method:
    scheme = radau(STAGES)
    values, vectors = np.linalg.eig(scheme.derivative[1:_NODES, 1:])
    kept = values.imag >= 0
    to_modes = np.vstack([np.zeros(STAGES), np.linalg.inv(vectors).T])[:, kept]
    to_nodes = np.vstack([np.zeros(STAGES), vectors * np.where(values.imag > 0, 2, 1)])[:, kept]
    return Method(
        _in_lanes(scheme.abscissae[None]),
        scheme.monomial,
        _in_lanes(scheme.derivative[:_NODES].T),
        _in_lanes(np.array([values[kept], np.ones(kept.sum())])).view(float),
        _in_lanes(to_modes).view(float),
        _in_lanes(np.ascontiguousarray(to_nodes.conj()).view(float).T),
        scheme.error_constant,
    )


@dataclass(frozen=True, eq=False)
class Stages(Bundle):
    f: np.ndarray
    jacobian: np.ndarray  # at the middle of a step
    sensitivity: np.ndarray
    lu: np.ndarray
    pivots: np.ndarray
    side: np.ndarray
    scale: np.ndarray  # the size against which an error counts
    unit: np.ndarray  # the scale when the matrices were factored
    scratch: np.ndarray


def allocate(n: int, lower: int, upper: int) -> Stages:
    """For a Jacobian with these bandwidths."""
    return Stages(
        np.zeros((_NODES, n)),
        np.zeros((1, n, n)),
        np.zeros((1, 1, n)),
        aligned_empty(*matrix_shape(n, lower, max(upper, 1))),
        np.zeros(pivot_shape(n), np.intp),
        aligned_empty(n),
        np.ones(n),
        np.ones(n),
        aligned_empty(_NODES),
    )


@helper
def _factor(method: Method, field: Field, course: Course, stages: Stages, y: np.ndarray, h: float) -> None:
    """Factor shift*I - h*J for every shift, with the Jacobian at the middle node."""
    n, lu, ones = len(stages.scale), stages.lu, load(method.shifts, 1)
    linearise(field, y[_NODES // 2 * n :], stages.f[:1], stages.jacobian, stages.sensitivity)
    for i in range(n):
        stages.unit[i] = stages.scale[i]
        weight = -h / stages.scale[i]
        for j in range(max(0, i - field.lower), min(n, i + field.lower + field.upper + 1)):
            is_zero = course.frozen[i] | course.frozen[j]
            store(lu, (i, j), (0.0 if is_zero else weight * stages.scale[j] * stages.jacobian[0, i, j]) * ones)
        store(lu, (i, i), load(lu, (i, i)) + load(method.shifts, 0))
    shifted.factor(lu, stages.pivots, field.lower, field.upper)


@inlined
def _combination(rows: np.ndarray, weights: np.ndarray, count: int) -> Lanes:
    total = spread(0.0)
    for k in range(count):
        total += weights[k] * load(rows, k)
    return total


@inlined
def _on_rises(rows: np.ndarray, y: np.ndarray, state: int, n: int) -> Lanes:
    """The rows, weighted by how far each node lies from the first: differences keep digits."""
    total = spread(0.0)
    for node in range(1, _NODES):
        total += (y[node * n + state] - y[state]) * load(rows, node)
    return total


@inlined
def _set_stages(y: np.ndarray, first: int, n: int, values: Lanes) -> None:
    """Store a state's nodes but the first, which must survive a step that fails."""
    origin = y[first]
    scatter(y, first, n, _NODES, values)
    y[first] = origin


@helper
def _iterate(method: Method, field: Field, course: Course, stages: Stages, y: np.ndarray, h: float) -> float:
    """One iteration of Newton's method. Returns the scaled size of its update."""
    n, misfit, change = len(stages.scale), stages.scratch[0], spread(0.0)
    for i in range(n):
        rates = spread(0.0) if course.frozen[i] else gather(stages.f, i, n, _NODES)
        store(stages.scratch, 0, (h * rates - _on_rises(method.slopes, y, i, n)) * (1.0 / stages.unit[i]))
        store(stages.side, i, _combination(method.to_modes, misfit, _NODES))
    shifted.solve(stages.lu, stages.pivots, field.lower, stages.side)
    for i in range(n):
        update = _combination(method.to_nodes, stages.side[i], _MODES) * stages.unit[i]
        _set_stages(y, i, n, gather(y, i, n, _NODES) + update)
        change = larger_magnitude(change, update * (1.0 / stages.scale[i]))
    return largest_lane(change)


@helper
def _error(method: Method, field: Field, course: Course, stages: Stages, y: np.ndarray, h: float) -> float:
    """The scaled error of a step, from the defect at its start. Newton's matrix damps the stiff part of that."""
    n, everywhere, error = len(stages.scale), spread(0.0), spread(0.0)
    for node in range(_NODES):
        everywhere += load(method.to_modes, node)
    for i in range(n):
        store(stages.scratch, 0, _on_rises(method.slopes, y, i, n))
        defect = 0.0 if course.frozen[i] else h * stages.f[0, i] - stages.scratch[0, 0]
        store(stages.side, i, defect / stages.unit[i] * everywhere)
    shifted.solve(stages.lu, stages.pivots, field.lower, stages.side)
    for i in range(n):
        damped = _combination(method.to_nodes, stages.side[i], _MODES)
        error = larger_magnitude(error, damped * (stages.unit[i] / stages.scale[i]))
    return method.error_constant * largest_lane(error)


@inlined
def _has_converged(change: float, previous: float, tol: float) -> bool:
    """Whether this update is negligible, or the next one will be at the present rate of contraction."""
    if change < _NEGLIGIBLE_UPDATE * tol:
        return True
    return previous < np.inf and change * change < _NEGLIGIBLE_NEXT_UPDATE * tol * min(previous, _FAR_UPDATE)


@inlined
def _step_factor(error: float, order: int) -> float:
    """The next step over this one, for an error relative to the tolerance that grows like h^order."""
    if error == np.inf:
        return _FAILURE_FACTOR
    return min(max(_SAFETY * (error + _LEAST_ERROR) ** (-1.0 / order), _LEAST_FACTOR), _MOST_FACTOR)


@helper
def _collocate(
    method: Method, field: Field, course: Course, stages: Stages, y: np.ndarray, h: float, tol: float
) -> float:
    """Solve for one step's nodes, flat in y. Returns the mean rate of contraction, infinite on failure."""
    n, first, previous = len(stages.scale), np.inf, np.inf
    for iteration in range(_NEWTON_ITERATIONS):
        known = min(iteration, 1)  # the first node does not move
        if iteration and previous > _FAR_UPDATE:
            _factor(method, field, course, stages, y, h)
            known = 0  # factoring overwrites its rates
        evaluate(field, y[known * n :], stages.f[known:])
        change = _iterate(method, field, course, stages, y, h)
        if _has_converged(change, previous, tol):
            return (change / first) ** (1.0 / iteration) if iteration > 1 else 0.0
        if not change < previous:
            break
        first, previous = first if iteration else change, change
    return np.inf


@helper
def _guess(method: Method, stages: Stages, flat: np.ndarray, start: int, ratio: float) -> None:
    """Start a step's nodes on the previous step's polynomial or, with a zero ratio, at its first value."""
    n, basis = len(stages.scale), stages.scratch
    times = 1.0 + 2.0 * ratio * load(method.abscissae, 0)
    for node in range(1, _NODES):
        value = spread(0.0)
        for power in range(STAGES, -1, -1):
            value = value * times + method.monomial[node, power]
        store(basis, node, value)
    for i in range(n):
        guess = spread(flat[start + i])
        if ratio > 0.0:
            guess = flat[start - _NODES * n + i] + _on_rises(basis, flat[start - _NODES * n :], i, n)
        _set_stages(flat, start + i, n, guess)


@kernel
def integrate(
    method: Method,
    field: Field,
    course: Course,
    stages: Stages,
    span: float,
    h: float,
    longest: float,
    tol: float,
    flat: np.ndarray,
    durations: np.ndarray,
) -> tuple[int, int, float, float]:
    """Step from the first node over the signed time `span`, filling `durations` and the nodes, row by row in `flat`.

    `h` is the step to try and `longest` the longest taken so far, each counted up to `_MOST_FOLDS`. Returns why it
    stopped, the number of steps, and the new h and longest.
    """
    n, count, remaining = len(stages.scale), 0, abs(span)
    failed, factored = False, 0.0  # the step for which the factors may be used again
    while count < len(durations):
        y, step = flat[count * _NODES * n :], min(h, remaining)
        signed = step if span > 0 else -step
        for i in range(n):
            reach = abs(y[i])
            stages.scale[i] = 1.0 + _DEPTH_SCALE * reach if course.logarithmic[i] else max(reach, course.floor[i])
        _guess(method, stages, flat, count * _NODES * n, step / durations[count - 1] if count and not failed else 0.0)
        is_stale = step == factored
        if not is_stale:
            _factor(method, field, course, stages, y, signed)
        contraction, factored = _collocate(method, field, course, stages, y, signed, tol), 0.0
        if is_stale and contraction == np.inf:
            continue
        error = _error(method, field, course, stages, y, signed) / tol if contraction < np.inf else np.inf
        failed, growth = error == np.inf, _step_factor(error, _NODES)
        if not (failed or is_stale):
            growth = min(growth, max(_SLOW_CONTRACTION / contraction, _FAILURE_FACTOR))
        if field.lower >= _WIDE_BAND and error <= 1.0 and _HELD_DOWN_TO < growth < _WORTH_FACTORING:
            growth, factored = 1.0, step if contraction < _SLOW_CONTRACTION / 2 else 0.0
        h = step * growth
        if error <= 1.0:
            durations[count], count, remaining = step, count + 1, remaining - step
            is_inside, folds = True, _MOST_FOLDS
            for i in range(n):
                y[_NODES * n + i] = y[STAGES * n + i]
                is_inside &= course.low[i] <= y[STAGES * n + i] <= course.high[i]
                folds = max(folds, abs(y[STAGES * n + i] - y[i]) * course.logarithmic[i])
            longest = max(longest, step * (_MOST_FOLDS / folds))
            if not is_inside:
                return LEFT_BOX, count, h, longest
            if remaining <= 0.0:
                return ARRIVED, count, h, longest
        if h < _STALL_RATIO * longest or h < _LEAST_STEP:
            return STALLED, count, h, longest
    return BUFFER_FULL, count, h, longest
