"""Measuring and applying changes to an orbit, with a mesh that slides along with its features.

On a fixed mesh, a step can move a sharp front by no more than its width. So each change is split: what a shift in
time explains moves the mesh, and only the rest moves the nodes. Steps are measured by that rest, and by how much
the intervals stretch. The split is a least-squares fit with one shift per mesh point.
"""

import numpy as np

from .collocation import Values
from .dense import larger
from .simd import fill
from .jit import helper, inlined, kernel

_STRETCH_COST = 0.3  # of a relative change in the durations, against the same relative change in the orbit


@inlined
def node_share(values: Values) -> float:
    """Each node's share of a squared norm, such that a typical orbit has about the same size for any n."""
    points, n = values.f.shape
    return 1.0 / (points * max(1.0, n / 2))


@helper
def set_weights(y: np.ndarray, floor: np.ndarray, logarithmic: np.ndarray, values: Values) -> float:
    """Weigh each state by its amplitude, and a logarithm by its depth. Returns the orbit's size in that norm."""
    (points, n), square = values.f.shape, 0.0
    for i in range(n):
        low, high, mean = np.inf, -np.inf, 0.0
        for node in range(points):
            value = y[node * n + i]
            low, high, mean = min(low, value), max(high, value), mean + value / points
        uniform = 1.0 / max(high - low, floor[i])
        for node in range(points):
            value = y[node * n + i]
            values.weight[node, i] = 1.0 / (2.0 + high - value) if logarithmic[i] else uniform
            square += ((value - mean) / (2.0 + high - low) if logarithmic[i] else (value - mean) * uniform) ** 2
    return np.sqrt(square * node_share(values))


@inlined
def stretch_share(size: float, intervals: int) -> float:
    return _STRETCH_COST * size * size / intervals


@helper
def weigh(v: np.ndarray, values: Values, size: float, parameter_scale: np.ndarray, out: np.ndarray) -> None:
    """out = M v, for the metric M in which steps are measured."""
    (points, n), share = values.f.shape, node_share(values)
    first_parameter = len(v) - len(parameter_scale)
    for node in range(points - 1):
        for i in range(n):
            out[node * n + i] = share * values.weight[node, i] ** 2 * v[node * n + i]
    fill(out, 0.0, (points - 1) * n, points * n)
    for j in range(points * n, first_parameter):
        out[j] = stretch_share(size, first_parameter - points * n) * v[j]
    for k in range(len(parameter_scale)):
        out[first_parameter + k] = v[first_parameter + k] / parameter_scale[k] ** 2


@helper
def largest_change(v: np.ndarray, values: Values, size: float, parameter_scale: np.ndarray) -> float:
    """The largest weighted entry of a change."""
    (points, n), largest = values.f.shape, 0.0
    first_parameter = len(v) - len(parameter_scale)
    for node in range(points):
        for i in range(n):
            largest = larger(largest, abs(v[node * n + i]) * values.weight[node, i])
    for j in range(points * n, first_parameter):
        largest = larger(largest, abs(v[j]) * size)
    for k in range(len(parameter_scale)):
        largest = larger(largest, abs(v[first_parameter + k]) / parameter_scale[k])
    return largest


@helper
def _solve_cyclic_tridiagonal(diagonal: np.ndarray, beside: np.ndarray, corner: np.ndarray, b: np.ndarray) -> None:
    """A symmetric positive definite system; beside[j] couples j with j + 1, cyclically. `corner` is scratch."""
    last = len(b) - 1
    fill(corner, 0.0, 0, last)
    corner[0] = beside[last]
    corner[last - 1] += beside[last - 1]
    beside[last - 1] = 0.0
    for j in range(last):
        down, across = beside[j] / diagonal[j], corner[j] / diagonal[j]
        diagonal[j + 1] -= down * beside[j]
        corner[j + 1] -= down * corner[j]
        b[j + 1] -= down * b[j]
        diagonal[last] -= across * corner[j]
        b[last] -= across * b[j]
    b[last] /= diagonal[last]
    for j in range(last - 1, -1, -1):
        b[j] = (b[j] - beside[j] * b[j + 1] - corner[j] * b[last]) / diagonal[j]


@helper
def _fit_shifts(
    abscissae: np.ndarray, y: np.ndarray, values: Values, size: float, v: np.ndarray, fit: np.ndarray
) -> None:
    """The shifts in time, left in fit[3], that make the change v smallest."""
    (points, n), intervals, share = values.f.shape, fit.shape[1], node_share(values)
    diagonal, beside, shift = fit[0], fit[1], fit[3]
    fill(diagonal, 0.0, 0, intervals)
    fill(shift, 0.0, 0, intervals)
    for j in range(intervals):
        duration, after = y[points * n + j], j + 1 if j + 1 < intervals else 0
        stiffness = stretch_share(size, intervals) / duration**2
        pull = stiffness * duration * v[points * n + j]
        left, right, both, left_pull, right_pull = stiffness, stiffness, -stiffness, pull, -pull
        for k in range(len(abscissae)):
            node, t, mass, force = j * len(abscissae) + k, abscissae[k], 0.0, 0.0
            for i in range(n):
                weighted = share * values.weight[node, i] ** 2 * values.slope[node, i]
                mass += weighted * values.slope[node, i]
                force -= weighted * v[node * n + i]
            left, right, both = left + mass * (1 - t) ** 2, right + mass * t * t, both + mass * t * (1 - t)
            left_pull, right_pull = left_pull + force * (1 - t), right_pull + force * t
        diagonal[j] += left
        diagonal[after] += right
        beside[j] = both
        shift[j] += left_pull
        shift[after] += right_pull
    _solve_cyclic_tridiagonal(diagonal, beside, fit[2], shift)


@helper
def slide_mesh(
    abscissae: np.ndarray, y: np.ndarray, values: Values, size: float, v: np.ndarray, fit: np.ndarray
) -> None:
    """Rewrite the fixed-mesh change v as the same change on a sliding mesh. `fit` is scratch of shape (4, N)."""
    _fit_shifts(abscissae, y, values, size, v, fit)
    (points, n), shift = values.f.shape, fit[3]
    for j in range(len(shift)):
        growth = shift[j + 1 if j + 1 < len(shift) else 0] - shift[j]
        v[points * n + j] += growth / y[points * n + j]
        for k in range(len(abscissae)):
            node = j * len(abscissae) + k
            for i in range(n):
                v[node * n + i] += values.slope[node, i] * (shift[j] + abscissae[k] * growth)
    for i in range(n):
        v[(points - 1) * n + i] += values.slope[points - 1, i] * shift[0]


@helper
def move(y: np.ndarray, v: np.ndarray, amount: float, first_duration: int, intervals: int, out: np.ndarray) -> None:
    """out = y + amount*v, where durations change by factors, in a way that keeps them positive."""
    for j in range(first_duration):
        out[j] = y[j] + amount * v[j]
    for j in range(first_duration, first_duration + intervals):
        change = amount * v[j]
        out[j] = y[j] * (1.0 + change) if change > -0.5 else y[j] * 0.25 / -change
    for j in range(first_duration + intervals, len(y)):
        out[j] = y[j] + amount * v[j]


@kernel
def predict(y: np.ndarray, v: np.ndarray, amount: float, first_duration: int, intervals: int, out: np.ndarray) -> None:
    """`move`, for Python callers."""
    move(y, v, amount, first_duration, intervals, out)
