"""Piecewise polynomials: their error, their extremes, and moving them to a better mesh."""

import numpy as np

from . import lane_lu
from .collocation import Blocks, Values, block_bandwidths, combination, load_rises
from .dense import largest_magnitude
from .lanes import WIDTH, gather, larger_magnitude, load, scatter, spread, store
from .jit import Field, helper, inlined, kernel
from .scheme import Scheme

LEAST_INTERVALS = 8
_MOST_COARSENING = 2.5  # per remeshing; an error estimate says little about much longer intervals
_MOST_REFINING = 8.0
_GRADING = 3.0  # largest ratio of neighbouring intervals


@kernel
def interval_errors(
    scheme: Scheme, field: Field, y: np.ndarray, values: Values, blocks: Blocks, errors: np.ndarray
) -> float:
    """Estimate each interval's largest weighted error from the defect at its two ends. Returns the worst.

    The defect goes through the interval's own linear system, which damps its stiff part as the scheme does.
    """
    (points, n), m = values.f.shape, len(scheme.end) - 1
    stride, lower = (m + 1) * n, block_bandwidths(field, m)[0]
    for g in range(len(blocks.lu)):
        count, inner, largest = len(errors) - g * WIDTH, blocks.inner[g], spread(0.0)
        duration = gather(y, points * n + g * WIDTH, 1, count)
        for side in range(2):
            end = (g * WIDTH + side) * stride
            for i in range(n):
                load_rises(y, g * WIDTH * stride + i, n, count, m, blocks.scratch)
                rise = combination(scheme.derivative[side * (m + 1)], blocks.scratch)
                defect = (duration * gather(values.f, end + i, stride, count) - rise) / values.scale[i]
                for node in range(m):
                    store(inner, (i * m + node, 0), defect)
            lane_lu.solve(blocks.lu[g], blocks.pivots[g], lower, inner)
            for i in range(n):
                weight = gather(values.weight, end + i, stride, count) * values.scale[i]
                for node in range(m):
                    largest = larger_magnitude(largest, load(inner, (i * m + node, 0)) * weight)
        scatter(errors, g * WIDTH, 1, count, scheme.error_constant * largest)
    return largest_magnitude(errors)


@kernel
def wanted_intervals(durations: np.ndarray, errors: np.ndarray, target: float, order: int, shares: np.ndarray) -> float:
    """How many new intervals each old one needs for the error to be `target` everywhere. Returns their sum."""
    count, total = len(durations), 0.0
    for j in range(count):
        shares[j] = min(max((errors[j] / target) ** (1.0 / order), 1.0 / _MOST_COARSENING), _MOST_REFINING)
    for j in range(count):
        for neighbour in ((j + 1) % count, (j - 1) % count):
            # Next to shorter intervals, a length can grow only geometrically.
            ratio = shares[neighbour] * durations[j] / durations[neighbour]
            shares[j] = max(shares[j], min(ratio / _GRADING, np.log1p(ratio) / np.log(_GRADING)))
        total += shares[j]
    return total


@inlined
def _coefficients(scheme: Scheme, nodes: np.ndarray, interval: int, state: int, out: np.ndarray) -> None:
    first = interval * len(out)
    for power in range(len(out)):
        total = nodes[first, state] if power == 0 else 0.0
        for k in range(1, len(out)):
            total += scheme.monomial[power, k] * (nodes[first + k, state] - nodes[first, state])
        out[power] = total


@inlined
def _horner(coefficients: np.ndarray, x: float) -> tuple[float, float, float]:
    """A polynomial's value and its first two derivatives."""
    value = slope = curvature = 0.0
    for power in range(len(coefficients) - 1, -1, -1):
        value, slope, curvature = value * x + coefficients[power], slope * x + value, curvature * x + 2 * slope
    return value, slope, curvature


@kernel
def resample(
    scheme: Scheme, nodes: np.ndarray, edges: np.ndarray, new_edges: np.ndarray, abscissae: np.ndarray, out: np.ndarray
) -> None:
    """Evaluate a piecewise polynomial at the nodes of another mesh over the same span."""
    n, size = nodes.shape[1], len(scheme.end)
    coefficients, interval, loaded = np.empty((n, size)), 0, -1
    for row in range(len(out) - 1):
        j, k = divmod(row, len(abscissae))
        time = new_edges[j] + abscissae[k] * (new_edges[j + 1] - new_edges[j])
        while interval < len(edges) - 2 and time > edges[interval + 1]:
            interval += 1
        x = 2 * (time - edges[interval]) / (edges[interval + 1] - edges[interval]) - 1
        for i in range(n):
            if loaded != interval:
                _coefficients(scheme, nodes, interval, i, coefficients[i])
            out[row, i] = _horner(coefficients[i], x)[0]
        loaded = interval
    for i in range(n):
        out[-1, i] = nodes[-1, i]


@helper
def _peak(coefficients: np.ndarray, x: float, sign: float) -> float:
    """The largest value of sign*polynomial that Newton's method reaches from x within [-1, 1]."""
    best = -np.inf
    for _ in range(6):
        value, slope, curvature = _horner(coefficients, x)
        best = max(best, sign * value)
        if sign * curvature >= 0.0 or abs(slope) < 1e-8 * abs(curvature):
            break
        x = min(max(x - slope / curvature, -1.0), 1.0)
    return best


@kernel
def extremes(scheme: Scheme, nodes: np.ndarray, out: np.ndarray) -> None:
    """Each state's true minimum (out[0]) and maximum (out[1]) over a closed piecewise polynomial."""
    (points, n), size = nodes.shape, len(scheme.end)
    coefficients = np.empty(size)
    for i in range(n):
        low, high = np.inf, -np.inf
        for node in range(points):
            low, high = min(low, nodes[node, i]), max(high, nodes[node, i])
        out[0, i], out[1, i] = low, high
        margin = 0.05 * (high - low)
        for node in range(points - 1):
            value, before = nodes[node, i], nodes[node - 1 if node else points - 2, i]
            if (value - before) * (nodes[node + 1, i] - value) > 0.0 or low + margin <= value <= high - margin:
                continue
            sign, (interval, k) = 1.0 if value > high - margin else -1.0, divmod(node, size)
            _coefficients(scheme, nodes, interval, i, coefficients)
            peak = _peak(coefficients, 2 * scheme.abscissae[k] - 1, sign)
            if k == 0:
                _coefficients(scheme, nodes, (interval - 1) % (points // size), i, coefficients)
                peak = max(peak, _peak(coefficients, 1.0, sign))
            out[0, i], out[1, i] = min(out[0, i], sign * peak), max(out[1, i], sign * peak)


@helper
def extrapolate(scheme: Scheme, previous: np.ndarray, ratio: float, coefficients: np.ndarray, out: np.ndarray) -> None:
    """Continue one interval's polynomial to the collocation points of the next, `ratio` times as long."""
    for i in range(previous.shape[1]):
        _coefficients(scheme, previous, 0, i, coefficients)
        for k in range(1, len(coefficients)):
            out[k, i] = _horner(coefficients, 1 + 2 * ratio * scheme.abscissae[k])[0]
