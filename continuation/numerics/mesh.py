"""Piecewise polynomials: their error, and moving them to a better mesh.

A new mesh equidistributes the error (de Boor, 1973; Russell and Christiansen, 1978).
"""

import numpy as np

from . import lane_lu
from .collocation import Blocks, block_bandwidths, combination, load_rises
from .compiler.jit import Field, helper, inlined, kernel
from .compiler.lanes import WIDTH, Lanes, larger_magnitude, load, load_some, scatter, spread, store, store_some
from .compiler.simd import copy
from .dense import largest_magnitude
from .nodes import Values, at_far_end, duration, first_duration
from .scheme import Scheme

LEAST_INTERVALS = 8  # one group of lanes, so fewer would cost the same
_MOST_COARSENING = 2.5  # per remeshing; an error estimate says little about much longer intervals
_MOST_REFINING = 8.0  # nor does the estimate on an unresolved interval say how many it needs
_MARGIN = 16.0  # aim this far under the tolerance, so that a mesh lasts for a few steps
_MOST_GROWTH = 60.0  # duration*J_ii in one interval
_GRADING = 3.0  # largest ratio of neighbouring intervals
_GROWTH_BUDGET = 6.0  # growth alone may ask for about one in this many of the intervals allowed
_INTERVAL, _WITHIN, _TURNS = range(3)  # the rows that place new nodes on an old mesh


@helper
def _interval_errors(scheme: Scheme, field: Field, values: Values, blocks: Blocks, errors: np.ndarray) -> None:
    """Estimate each interval's largest weighted error from the defect at its two ends.

    The defect goes through the interval's own linear system, which damps its stiff part as the scheme does.
    """
    n, m, defects, rises = len(values.scale), values.size - 1, blocks.defects, blocks.scratch
    for g in range(len(blocks.lu)):
        time, start, largest = duration(values, g), g * (m + 1) * n, spread(0.0)
        for i in range(n):
            load_rises(values, g, i, rises)
            near = (time * load(values.f, start + i) - combination(scheme.derivative[0], rises)) / values.scale[i]
            far = time * at_far_end(values, values.f, g, i) - combination(scheme.derivative[m + 1], rises)
            for r in range(i * m, (i + 1) * m):
                store(defects, (r, 0), near)
                store(defects, (r, 1), far / values.scale[i])
        lane_lu.solve(blocks.lu[g], blocks.pivots[g], block_bandwidths(field, m)[0], defects, np.intp(0))
        for i in range(n):
            near = load(values.weight, start + i) * values.scale[i]
            far = at_far_end(values, values.weight, g, i) * values.scale[i]
            for r in range(i * m, (i + 1) * m):
                largest = larger_magnitude(largest, load(defects, (r, 0)) * near)
                largest = larger_magnitude(largest, load(defects, (r, 1)) * far)
        store_some(errors, g * WIDTH, len(errors) - g * WIDTH, scheme.error_constant * largest)


@helper
def _share_out(durations: np.ndarray, target: float, order: int, shares: np.ndarray) -> None:
    """Turn each interval's error, in `shares`, into the number of new intervals that brings it to `target`."""
    count = len(durations)
    for j in range(count):
        shares[j] = min(max((shares[j] / target) ** (1.0 / order), 1.0 / _MOST_COARSENING), _MOST_REFINING)
    for j in range(count):
        for neighbour in (j + 1 if j + 1 < count else 0, j - 1):
            # Next to shorter intervals, a length can grow only geometrically.
            ratio = shares[neighbour] * durations[j] / durations[neighbour]
            if ratio / _GRADING > shares[j]:
                shares[j] = max(shares[j], min(ratio / _GRADING, np.log1p(ratio) / np.log(_GRADING)))


@inlined
def _growth(values: Values, time: float, interval: int) -> float:
    """The largest duration*J_ii in the middle of an interval, or zero where no state grows."""
    row, lane = interval // WIDTH * values.size + values.size // 2, interval % WIDTH
    growth = 0.0
    for i in range(len(values.scale)):
        growth = max(growth, time * values.jacobian[row, i * (values.stride + 1), lane])
    return growth


@helper
def _add_growth(values: Values, durations: np.ndarray, allowed: float, most_intervals: int, errors: np.ndarray) -> None:
    """Count an interval as in error if the flow repels far faster than it can show. A canard would lose its way."""
    total, least = 0.0, np.inf
    for j in range(len(errors)):
        growth = _growth(values, durations[j], j)
        total, least = total + growth, min(least, growth)
    if total < _MOST_GROWTH or least > 0.0:  # a cycle that repels all round has no way to lose
        return
    most = max(_MOST_GROWTH, _GROWTH_BUDGET * total / most_intervals)
    for j in range(len(errors)):
        errors[j] = max(errors[j], allowed * (_growth(values, durations[j], j) / most) ** values.size)


@kernel
def plan(
    scheme: Scheme,
    field: Field,
    values: Values,
    blocks: Blocks,
    allowed: float,
    most_intervals: int,
    shares: np.ndarray,
) -> tuple[float, float]:
    """Fill in how many new intervals each old one needs. Returns the worst error in what is allowed, and their sum."""
    durations = values.y[first_duration(values) * WIDTH :][: len(shares)]
    _interval_errors(scheme, field, values, blocks, shares)
    _add_growth(values, durations, allowed, most_intervals, shares)
    worst = largest_magnitude(shares) / allowed
    _share_out(durations, allowed / _MARGIN, values.size, shares)
    needed = 0.0
    for share in shares:
        needed += share
    return worst, needed


@kernel
def sum_and_peak(vector: np.ndarray, start: int, count: int) -> tuple[float, float]:
    """The sum and the largest magnitude of one entry per interval, in a tenth of NumPy's time on a small mesh."""
    total = peak = 0.0
    for j in range(start, start + count):
        total, peak = total + vector[j], max(peak, abs(vector[j]))
    return total, peak


@kernel
def spread_edges(durations: np.ndarray, shares: np.ndarray, new: np.ndarray) -> None:
    """Fill `new` with the times of mesh points that divide the old intervals' shares equally."""
    total = 0.0
    for j in range(len(shares)):
        total += shares[j]
    j, passed, time = 0, 0.0, 0.0
    for k in range(len(new)):
        place = k * total / (len(new) - 1)
        while j < len(shares) - 1 and passed + shares[j] <= place:
            j, passed, time = j + 1, passed + shares[j], time + durations[j]
        new[k] = time + durations[j] * (place - passed) / shares[j]


@helper
def _place_nodes(abscissae: np.ndarray, old: np.ndarray, new: np.ndarray, places: np.ndarray) -> None:
    """For each new node: the old interval that it lies in, where in it from -1 to 1, and the whole turns before."""
    interval, node = 0, 0
    for j in range(len(new) - 1):
        for share in abscissae:
            time = new[j] + share * (new[j + 1] - new[j])
            turns = 0.0 if 0.0 <= time <= old[-1] else np.floor(time / old[-1])
            time -= turns * old[-1]
            if time < old[interval]:
                interval = 0
            while interval < len(old) - 2 and time > old[interval + 1]:
                interval += 1
            places[_INTERVAL, node], places[_TURNS, node] = interval, turns
            places[_WITHIN, node] = 2 * (time - old[interval]) / (old[interval + 1] - old[interval]) - 1
            node += 1


@inlined
def _set_lagrange(scheme: Scheme, x: Lanes, weights: np.ndarray) -> None:
    """The weight of each node but the first in the values at x, between -1 and 1."""
    for node in range(1, len(scheme.end)):
        total = spread(0.0)
        for power in range(len(scheme.end) - 1, -1, -1):
            total = total * x + scheme.monomial[node, power]
        store(weights, node, total)


@inlined
def _interpolate(weights: np.ndarray, size: int, source: np.ndarray, first: int, n: int) -> Lanes:
    """One state, from the nodes that start at `first`. Differences keep digits."""
    start, rise = source[np.uintp(first)], spread(0.0)
    for node in range(1, size):
        rise += (source[np.uintp(first + node * n)] - start) * load(weights, node)
    return start + rise


@helper
def _resample(
    scheme: Scheme, places: np.ndarray, n: int, old_end: int, source: np.ndarray, out: np.ndarray, weights: np.ndarray
) -> None:
    """Carry the nodes of a vector to the new mesh, those that share an old interval together."""
    size, total, node = len(scheme.end), places.shape[1], 0
    while node < total:
        count, interval = 1, places[_INTERVAL, node]
        while count < min(WIDTH, total - node) and places[_INTERVAL, node + count] == interval:
            count += 1
        _set_lagrange(scheme, load_some(places, _WITHIN * total + node, count), weights)
        turns = load_some(places, _TURNS * total + node, count)
        for i in range(n):
            value = _interpolate(weights, size, source, int(interval) * size * n + i, n)
            scatter(out, node * n + i, n, count, value + turns * (source[old_end - n + i] - source[i]))
        node += count


@kernel
def move_to_edges(
    scheme: Scheme,
    abscissae: np.ndarray,
    y: np.ndarray,
    guides: np.ndarray,
    intervals: int,
    new: np.ndarray,
    new_y: np.ndarray,
    new_guides: np.ndarray,
) -> None:
    """Move an orbit, and directions at it, from its `intervals` to mesh points at the times `new`, and these abscissae.

    The mesh of a periodic orbit may start at any time. An angle that winds goes on by whole turns.
    """
    size, count = len(scheme.end), len(new) - 1
    n = (len(y) - intervals) // (intervals * size + 1)  # the few parameters round away
    old_end, new_end = (intervals * size + 1) * n, (count * len(abscissae) + 1) * n
    old, weights, places = np.empty(intervals + 1), np.empty(size * WIDTH), np.empty((3, count * len(abscissae)))
    old[0] = 0.0
    for j in range(intervals):
        old[j + 1] = old[j] + y[old_end + j]
    _place_nodes(abscissae, old, new, places)
    for k in range(len(guides) + 1):
        source, out = (guides[k - 1], new_guides[k - 1]) if k else (y, new_y)
        _resample(scheme, places, n, old_end, source, out, weights)
        for i in range(n):
            out[new_end - n + i] = source[old_end - n + i] + (out[i] - source[i] if new[0] != 0.0 else 0.0)
        for j in range(count):  # an interval takes the entry of the old one that it lies in
            out[new_end + j] = source[old_end + int(places[_INTERVAL, j * len(abscissae) + len(abscissae) // 2])]
        copy(out, new_end + count, source, old_end + intervals, len(source) - old_end - intervals)
    for j in range(count):
        new_y[new_end + j] = new[j + 1] - new[j]


def remesh(
    scheme: Scheme,
    abscissae: np.ndarray,
    y: np.ndarray,
    guides: np.ndarray,
    shares: np.ndarray,
    count: int,
    new_y: np.ndarray,
    new_guides: np.ndarray,
) -> None:
    """`move_to_edges`, for `count` intervals of which each old one gets its share."""
    intervals, edges = len(shares), np.empty(count + 1)
    points = intervals * len(scheme.end) + 1
    spread_edges(y[(len(y) - intervals) // points * points :], shares, edges)
    move_to_edges(scheme, abscissae, y, guides, intervals, edges, new_y, new_guides)


def on_edges(
    scheme: Scheme, nodes: np.ndarray, durations: np.ndarray, abscissae: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`move_to_edges`, for a curve that is given and returned as its nodes (P, n) and its durations."""
    count, n, no_guides = len(edges) - 1, nodes.shape[1], np.empty((0, 0))
    y, moved = np.concatenate([nodes.ravel(), durations]), np.empty((count * len(abscissae) + 1) * n + count)
    move_to_edges(scheme, abscissae, y, no_guides, len(durations), edges, moved, no_guides)
    return moved[:-count].reshape(-1, n), moved[-count:]
