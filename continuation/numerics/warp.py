"""Measuring and applying changes to an orbit, with a mesh that slides along with its features.

On a fixed mesh, a step can move a sharp front by no more than its width. So each change is split: what a shift in
time explains moves the mesh, and only the rest moves the nodes. Steps are measured by that rest, and by how much
the intervals stretch. The split is a least-squares fit with one shift per mesh point.
"""

import numpy as np

from .compiler.jit import helper, inlined, kernel
from .compiler.lanes import (
    WIDTH,
    gather,
    larger_lanes,
    larger_magnitude,
    largest_lane,
    load,
    spread,
    store,
    sum_of_lanes,
)
from .compiler.simd import copy, fill, subtract_multiple
from .nodes import Values, duration, first_duration

_STRETCH_COST = 0.3  # of a relative change in the durations, against the same relative change in the orbit
_GROWN = 0.4  # the size of a cycle whose amplitudes have passed their floors
_MOST_STIFFENING = 6.0  # enough to keep the mesh of an ellipse in place, while that of a small spike still slides
_LOG_SPAN = 2.0  # added to a logarithm's depth, so that a population near its peak is measured by relative change
_LINEAR_SHRINK = 0.5  # a duration shrinks linearly to half, where a hyperbola that never reaches zero joins smoothly


@inlined
def node_share(values: Values) -> float:
    """Each node's share of a squared norm, such that a typical orbit has about the same size for any n."""
    return 1.0 / ((values.intervals * values.size + 1) * max(1.0, len(values.scale) / 2))


@helper
def _spread_of(values: Values, state: int) -> tuple[float, float, float]:
    """A state's least and greatest value at the nodes, and the sum of its squared distances from its mean."""
    n, origin = len(values.scale), values.y[state * WIDTH]
    end = values.y[(first_duration(values) - n + state) * WIDTH] - origin
    high, depth, total, squares = spread(end), spread(-end), spread(0.0), spread(0.0)
    for g in range(len(values.in_use)):
        in_use = load(values.in_use, g)
        for row in range(g * values.size, (g + 1) * values.size):
            value = load(values.y, row * n + state) - origin
            high, depth = larger_lanes(high, value), larger_lanes(depth, -1.0 * value)
            total, squares = total + in_use * value, squares + in_use * value * value
    scatter = (
        sum_of_lanes(squares) + end * end - (sum_of_lanes(total) + end) ** 2 / (values.intervals * values.size + 1)
    )
    return origin - largest_lane(depth), origin + largest_lane(high), scatter


@helper
def _weigh_nodes(values: Values, floor: np.ndarray, logarithmic: np.ndarray) -> float:
    """Weigh each state by its amplitude, and a logarithm by its depth. Returns the orbit's size in that norm."""
    n, square = len(floor), 0.0
    for i in range(n):
        low, high, scatter = _spread_of(values, i)
        uniform = 1.0 / (_LOG_SPAN + high - low if logarithmic[i] else max(high - low, floor[i]))
        square += scatter * uniform**2
        for k in range(i, first_duration(values), n):
            store(values.weight, k, 1.0 / (_LOG_SPAN + high - load(values.y, k)) if logarithmic[i] else spread(uniform))
    return np.sqrt(square * node_share(values))


@inlined
def _stretch_mass(size: float) -> float:
    """What stretching costs. A small cycle is nearly an ellipse, whose straight branch a sliding mesh would bend."""
    return _STRETCH_COST * max(size, min(_MOST_STIFFENING * size, _GROWN)) ** 2


@helper
def set_metric(values: Values, floor: np.ndarray, logarithmic: np.ndarray, parameter_scale: np.ndarray) -> float:
    """Fill in the weights and masses at `values.y`. Returns the orbit's size."""
    size, durations, step = _weigh_nodes(values, floor, logarithmic), first_duration(values), values.size * len(floor)
    for g in range(len(values.in_use)):
        share = load(values.in_use, g) * node_share(values)
        for k in range(g * step, (g + 1) * step):
            store(values.mass, k, share * load(values.weight, k) * load(values.weight, k))
        store(values.weight, durations + g, spread(size))
        store(values.mass, durations + g, load(values.in_use, g) * (_stretch_mass(size) / values.intervals))
    fill(values.mass, 0.0, (durations - len(floor)) * WIDTH, durations * WIDTH)  # the far end repeats the start
    for k in range(WIDTH):
        weight = 1.0 / parameter_scale[k] if k < len(parameter_scale) else 0.0
        values.weight[k - WIDTH], values.mass[k - WIDTH] = weight, weight * weight
    return size


@helper
def inner(values: Values, a: np.ndarray, b: np.ndarray) -> float:
    """<a, b> of packed vectors, in the metric in which steps are measured."""
    total = spread(0.0)
    for k in range(len(a) // WIDTH):
        total += load(values.mass, k) * load(a, k) * load(b, k)
    return sum_of_lanes(total)


@helper
def largest_change(values: Values, v: np.ndarray) -> float:
    """The largest weighted entry of a packed change."""
    largest = spread(0.0)
    for k in range(len(v) // WIDTH):
        largest = larger_magnitude(largest, load(v, k) * load(values.weight, k))
    return largest_lane(largest)


@helper
def _solve_cyclic_tridiagonal(
    diagonal: np.ndarray, beside: np.ndarray, corner: np.ndarray, b: np.ndarray, last: int
) -> None:
    """A symmetric positive definite system in the unknowns 0 to `last`. `corner` is scratch.

    beside[j] couples j with j + 1, cyclically.
    """
    fill(corner, 0.0, 0, last)
    corner[last - 1] = beside[last - 1]
    beside[last - 1] = 0.0
    # The running entries stay in registers, as each step waits for the one before.
    pivot, fill_in, side = diagonal[0], corner[0] + beside[last], b[0]
    last_pivot, last_side = diagonal[last], b[last]
    for j in range(last):
        inverse, coupling = 1.0 / pivot, beside[j]
        diagonal[j], corner[j], b[j] = inverse, fill_in, side
        down, across = coupling * inverse, fill_in * inverse
        last_pivot, last_side = last_pivot - across * fill_in, last_side - across * side
        pivot = diagonal[j + 1] - coupling * coupling * inverse
        fill_in, side = corner[j + 1] - down * fill_in, b[j + 1] - down * side
    b[last] = closing = following = last_side / last_pivot
    for j in range(last - 1, -1, -1):
        b[j] = following = (b[j] - corner[j] * closing) * diagonal[j] - beside[j] * diagonal[j] * following


@helper
def _fit_shifts(abscissae: np.ndarray, values: Values, v: np.ndarray, fit: np.ndarray) -> None:
    """The shifts in time, left in fit[3], that make the change v smallest."""
    n, intervals, sets = len(values.scale), values.intervals, fit.shape[1] // WIDTH
    for g in range(len(values.in_use)):
        rate, cost = 1.0 / duration(values, g), load(values.mass, first_duration(values) + g)
        left = right = cost * rate * rate
        left_pull = cost * rate * load(v, first_duration(values) + g)
        both, right_pull = -1.0 * left, -1.0 * left_pull
        for node in range(values.size):
            t, mass, force = abscissae[node], spread(0.0), spread(0.0)
            for k in range((g * values.size + node) * n, (g * values.size + node + 1) * n):
                momentum = load(values.mass, k) * load(values.slope, k)
                mass, force = mass + momentum * load(values.slope, k), force - momentum * load(v, k)
            left, right, both = left + mass * (1 - t) ** 2, right + mass * (t * t), both + mass * (t * (1 - t))
            left_pull, right_pull = left_pull + force * (1 - t), right_pull + force * t
        for row, part in ((0, left), (1, both), (2, right), (3, left_pull), (4, right_pull)):
            store(fit, row * sets + g, part)
    for j in range(intervals):
        before = np.uintp(j - 1 if j else intervals - 1)
        fit[0, j] += fit[2, before]
        fit[3, j] += fit[4, before]
    _solve_cyclic_tridiagonal(fit[0], fit[1], fit[2], fit[3], intervals - 1)


@helper
def slide_mesh(abscissae: np.ndarray, values: Values, v: np.ndarray, fit: np.ndarray) -> None:
    """Rewrite the fixed-mesh change v as the same change on a sliding mesh. `fit` is scratch: 5 rows of G + 1 sets."""
    _fit_shifts(abscissae, values, v, fit)
    n, durations, shift = len(values.scale), first_duration(values), fit[3]
    shift[values.intervals] = shift[0]
    for g in range(len(values.in_use)):
        here = gather(shift, g * WIDTH, 1, values.intervals - g * WIDTH)
        growth = gather(shift, g * WIDTH + 1, 1, values.intervals - g * WIDTH) - here
        store(v, durations + g, load(v, durations + g) + growth / duration(values, g))
        for node in range(values.size):
            lead = here + abscissae[node] * growth
            for k in range((g * values.size + node) * n, (g * values.size + node + 1) * n):
                store(v, k, load(v, k) + lead * load(values.slope, k))
    for k in range(durations - n, durations):
        store(v, k, load(v, k) + shift[0] * load(values.slope, k))


@helper
def move(y: np.ndarray, v: np.ndarray, amount: float, first_duration: int, intervals: int) -> None:
    """y += amount*v, where durations change by factors, in a way that keeps them positive."""
    subtract_multiple(y, -amount, v, 0, first_duration)
    for j in range(np.uintp(first_duration), np.uintp(first_duration + intervals)):
        change = amount * v[j]
        y[j] = y[j] * (1.0 + change) if change > -_LINEAR_SHRINK else y[j] * _LINEAR_SHRINK**2 / -change
    subtract_multiple(y, -amount, v, first_duration + intervals, len(y))


@kernel
def predict(y: np.ndarray, v: np.ndarray, amount: float, first_duration: int, intervals: int, out: np.ndarray) -> None:
    """`move`, on a copy of y in `out`."""
    copy(out, 0, y, 0, len(y))
    move(out, v, amount, first_duration, intervals)
