"""The collocation equations of each interval, and their condensation to a map between its two ends.

An orbit's unknowns are one vector y: nodes (P, n) row by row, the N durations of the intervals, and the free
parameters. Inside an interval, unknowns are ordered by state and then by node, which keeps a Jacobian's band.
Linear systems are in states divided by `scale`.
"""

from typing import NamedTuple

import numpy as np

from .dense import fill, larger, lu_factor, lu_solve, lu_solve_columns, subtract_multiple
from .jit import Field, helper, inlined
from .scheme import Scheme


class Values(NamedTuple):
    """What is known at each of the P nodes."""

    f: np.ndarray  # (P, n)
    jacobian: np.ndarray  # (P, n, n)
    sensitivity: np.ndarray  # (k, P, n)
    slope: np.ndarray  # (P, n): the polynomial's own time derivative
    weight: np.ndarray  # (P, n): one over the size of a change that matters
    scale: np.ndarray  # (n,)


class Blocks(NamedTuple):
    """Each interval's linear system. Its inputs are the state at its start, log T and the k free parameters."""

    lu: np.ndarray  # (N, mn, mn)
    pivots: np.ndarray  # (N, mn)
    response: np.ndarray  # (N, mn, n + 1 + k): of the inner nodes to the inputs
    maps: np.ndarray  # (N, n, n + 1 + k): of the far end to the inputs
    inner: np.ndarray  # (N, mn): right-hand sides, then solutions
    gap: np.ndarray  # (N, n): the same for continuity at the far end


def allocate(intervals: int, m: int, n: int, k: int) -> tuple[Values, Blocks]:
    points, size, inputs = intervals * (m + 1) + 1, m * n, n + 1 + k
    f, slope, weight = np.empty((3, points, n))
    values = Values(f, np.zeros((points, n, n)), np.empty((k, points, n)), slope, weight, np.ones(n))
    blocks = Blocks(
        np.empty((intervals, size, size)), np.empty((intervals, size), np.intp), np.empty((intervals, size, inputs)),
        np.empty((intervals, n, inputs)), np.empty((intervals, size)), np.empty((intervals, n)),
    )  # fmt: skip
    return values, blocks


@inlined
def block_bandwidths(field: Field, m: int) -> tuple[int, int]:
    return max(field.lower * m, m - 1), max(field.upper * m, m - 1)


@inlined
def combination(weights: np.ndarray, y: np.ndarray, first: int, n: int) -> float:
    """Sum of weights times one state's nodes in an interval, taken from its first node to keep digits."""
    total = 0.0
    for node in range(1, len(weights)):
        total += weights[node] * (y[np.uintp(first + node * n)] - y[np.uintp(first)])
    return total


@helper
def residual(scheme: Scheme, y: np.ndarray, values: Values, blocks: Blocks) -> float:
    """Fill the slopes and the right-hand sides of Newton's equations. Returns the largest scaled residual."""
    (points, n), m = values.f.shape, len(scheme.end) - 1
    f, slope, inner, largest = values.f, values.slope, blocks.inner, 0.0
    for j in range(len(inner)):
        duration, start = y[points * n + j], j * (m + 1)
        for i in range(n):
            first, shrink = start * n + i, 1.0 / values.scale[i]
            slope[start, i] = combination(scheme.derivative[0], y, first, n) / duration
            for node in range(1, m + 1):
                rise = combination(scheme.derivative[node], y, first, n)
                slope[start + node, i] = rise / duration
                inner[j, i * m + node - 1] = (duration * f[start + node, i] - rise) * shrink
                largest = larger(largest, abs(inner[j, i * m + node - 1]))
            blocks.gap[j, i] = (combination(scheme.end, y, first, n) + (y[first] - y[first + (m + 1) * n])) * shrink
    for i in range(n):
        slope[points - 1, i] = slope[0, i]
    return largest


@helper
def factor_interval(
    scheme: Scheme,
    field: Field,
    jacobian: np.ndarray,
    scale: np.ndarray,
    duration: float,
    lu: np.ndarray,
    pivots: np.ndarray,
) -> None:
    """Factor D - duration*J, with one Jacobian per collocation point."""
    n, m = len(scale), len(scheme.end) - 1
    lower, upper = block_bandwidths(field, m)
    for r in range(n * m):
        fill(lu[r], 0.0, max(0, r - lower), min(n * m, r + lower + upper + 1))
    for i in range(n):
        for node in range(m):
            for other in range(m):
                lu[i * m + node, i * m + other] = scheme.derivative[node + 1, other + 1]
        for j in range(max(0, i - field.lower), min(n, i + field.upper + 1)):
            factor = duration * scale[j] / scale[i]
            for node in range(m):
                lu[i * m + node, j * m + node] -= factor * jacobian[node, i, j]
    lu_factor(lu, pivots, lower, upper)


@helper
def condense(scheme: Scheme, field: Field, y: np.ndarray, values: Values, blocks: Blocks) -> None:
    """Express each interval's inner nodes and far end in terms of its inputs."""
    (points, n), m = values.f.shape, len(scheme.end) - 1
    lower, upper = block_bandwidths(field, m)
    inputs = blocks.maps.shape[2]
    for j in range(len(blocks.maps)):
        duration, first, response, ends = y[points * n + j], j * (m + 1) + 1, blocks.response[j], blocks.maps[j]
        factor_interval(scheme, field, values.jacobian[first:], values.scale, duration, blocks.lu[j], blocks.pivots[j])
        for i in range(n):
            factor = duration / values.scale[i]
            for node in range(m):
                row = response[i * m + node]
                fill(row, 0.0, 0, n)
                row[i] = -scheme.derivative[node + 1, 0]
                row[n] = factor * values.f[first + node, i]
                for k in range(inputs - n - 1):
                    row[n + 1 + k] = factor * values.sensitivity[k, first + node, i]
        lu_solve_columns(blocks.lu[j], blocks.pivots[j], lower, upper, response)
        for i in range(n):
            fill(ends[i], 0.0, 0, inputs)
            ends[i, i] = scheme.end[0]
            for node in range(m):
                subtract_multiple(ends[i], -scheme.end[node + 1], response[i * m + node], 0, inputs)


@helper
def solve_intervals(scheme: Scheme, field: Field, blocks: Blocks) -> None:
    """Solve for the inner nodes with the inputs at zero, and carry the result to each far end."""
    n, m = blocks.gap.shape[1], len(scheme.end) - 1
    lower, upper = block_bandwidths(field, m)
    for j in range(len(blocks.gap)):
        lu_solve(blocks.lu[j], blocks.pivots[j], lower, upper, blocks.inner[j])
        for i in range(n):
            for node in range(m):
                blocks.gap[j, i] += scheme.end[node + 1] * blocks.inner[j, i * m + node]
