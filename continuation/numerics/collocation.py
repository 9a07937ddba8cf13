"""The collocation equations of each interval, and their condensation to a map between its two ends.

An orbit's unknowns are one vector y: nodes (P, n) row by row, the N durations of the intervals, and the k free
parameters. Inside an interval, unknowns are ordered by state and then by node, which keeps a Jacobian's band.
Linear systems are in states divided by `scale`. Intervals are taken in G groups of eight, one to a lane.

Collocation is that of de Boor and Swartz (1973), condensed as in Doedel, Keller and Kernévez (1991, part II).
"""

from dataclasses import dataclass

import numpy as np

from . import lane_lu
from .compiler.bundle import Bundle
from .compiler.jit import Field, helper, inlined, kernel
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
from .compiler.simd import fill
from .scheme import Scheme


@dataclass(frozen=True, eq=False)
class Values(Bundle):
    """What is known at each of the P nodes."""

    f: np.ndarray  # (P, n)
    jacobian: np.ndarray  # (P, n, n)
    sensitivity: np.ndarray  # (k, P, n)
    slope: np.ndarray  # (P, n): the polynomial's own time derivative
    weight: np.ndarray  # (P, n): one over the size of a change that matters
    scale: np.ndarray  # (n,)


@dataclass(frozen=True, eq=False)
class Blocks(Bundle):
    """Each interval's linear system. Its inputs are the state at its start, log T and the free parameters."""

    lu: np.ndarray  # (G, ..., WIDTH): matrices of order mn, stored as bands
    pivots: np.ndarray
    response: np.ndarray  # (G, mn, inputs, WIDTH): of the inner nodes to the inputs
    inner: np.ndarray  # (G, mn, 1, WIDTH): right-hand sides, then solutions
    maps: np.ndarray  # (N, n, inputs): the response of the far end
    gap: np.ndarray  # (N, n): the right-hand sides of continuity at the far end
    scratch: np.ndarray  # (max(inputs, m + 1), WIDTH)


def allocate(
    field: Field, intervals: int, m: int, n: int, jacobians: np.ndarray | None = None
) -> tuple[Values, Blocks]:
    """`jacobians` may be given: one for each node, and zero wherever the field does not write."""
    k = len(field.free)
    points, size, inputs, groups = intervals * (m + 1) + 1, m * n, n + 1 + k, -(-intervals // WIDTH)
    f, slope, weight = np.empty((3, points, n))
    jacobians = np.zeros((points, n, n)) if jacobians is None else jacobians
    values = Values(f, jacobians, np.empty((k, points, n)), slope, weight, np.ones(n))
    blocks = Blocks(
        aligned_empty(groups, *lane_lu.matrix_shape(size, *block_bandwidths.py_func(field, m))),
        np.empty((groups, *lane_lu.pivot_shape(size)), np.intp),
        aligned_empty(groups, size, inputs),
        aligned_empty(groups, size, 1),
        np.empty((intervals, n, inputs)),
        np.empty((intervals, n)),
        aligned_empty(max(inputs, m + 1)),
    )
    return values, blocks


@inlined
def block_bandwidths(field: Field, m: int) -> tuple[int, int]:
    return max(field.lower * m, m - 1), max(field.upper * m, m - 1)


@inlined
def load_rises(y: np.ndarray, first: int, n: int, count: int, m: int, rises: np.ndarray) -> Lanes:
    """One state's first nodes in a group. Fills in how far the others lie from them: differences keep digits."""
    start = gather(y, first, (m + 1) * n, count)
    for node in range(1, m + 1):
        store(rises, node, gather(y, first + node * n, (m + 1) * n, count) - start)
    return start


@inlined
def combination(weights: np.ndarray, rises: np.ndarray) -> Lanes:
    total = spread(0.0)
    for node in range(1, len(weights)):
        total += weights[node] * load(rises, node)
    return total


@helper
def residual(scheme: Scheme, y: np.ndarray, values: Values, blocks: Blocks) -> float:
    """Fill the slopes and the right-hand sides of Newton's equations. Returns the largest scaled residual."""
    (points, n), m, rises = values.f.shape, len(scheme.end) - 1, blocks.scratch
    stride, largest = (m + 1) * n, spread(0.0)
    for g in range(len(blocks.lu)):
        j, count = g * WIDTH, len(blocks.gap) - g * WIDTH
        duration = gather(y, points * n + j, 1, count)
        rate = 1.0 / duration
        for i in range(n):
            first, shrink = j * stride + i, 1.0 / values.scale[i]
            start = load_rises(y, first, n, count, m, rises)
            for node in range(m + 1):
                rise = combination(scheme.derivative[node], rises)
                scatter(values.slope, first + node * n, stride, count, rise * rate)
                if node > 0:
                    misfit = (duration * gather(values.f, first + node * n, stride, count) - rise) * shrink
                    store(blocks.inner, (g, i * m + node - 1, 0), misfit)
                    largest = larger_magnitude(largest, misfit)
            gap = combination(scheme.end, rises) + (start - gather(y, first + stride, stride, count))
            scatter(blocks.gap, j * n + i, n, count, gap * shrink)
    for i in range(n):
        values.slope[points - 1, i] = values.slope[0, i]
    return largest_lane(largest)


@helper
def _assemble(scheme: Scheme, field: Field, y: np.ndarray, values: Values, blocks: Blocks, g: int) -> None:
    """A group's matrices D - duration*J, and the derivatives of their equations in the inputs."""
    (points, n), m, lu, response = values.f.shape, len(scheme.end) - 1, blocks.lu[g], blocks.response[g]
    (lower, upper), count, stride = block_bandwidths(field, m), len(blocks.gap) - g * WIDTH, (m + 1) * n
    duration = gather(y, points * n + g * WIDTH, 1, count)
    for i in range(n):
        shrunk = duration * (1.0 / values.scale[i])
        for node in range(m):
            r, first = i * m + node, g * WIDTH * stride + (node + 1) * n + i
            for c in range(max(0, r - lower), min(n * m, r + lower + upper + 1)):
                store(lu, (r, c), spread(0.0))
            for other in range(m):
                store(lu, (r, i * m + other), spread(scheme.derivative[node + 1, other + 1]))
            for j in range(max(0, i - field.lower), min(n, i + field.upper + 1)):
                entry = shrunk * values.scale[j] * gather(values.jacobian, first * n + j, stride * n, count)
                store(lu, (r, j * m + node), load(lu, (r, j * m + node)) - entry)
            for c in range(n):
                store(response, (r, c), spread(-scheme.derivative[node + 1, 0] if c == i else 0.0))
            store(response, (r, n), shrunk * gather(values.f, first, stride, count))
            for k in range(len(values.sensitivity)):
                store(
                    response, (r, n + 1 + k), shrunk * gather(values.sensitivity, k * points * n + first, stride, count)
                )


@inlined
def _far_end(scheme: Scheme, inner: np.ndarray, state: int, column: int) -> Lanes:
    """What one column of changes to the inner nodes does to the far end."""
    m, total = len(scheme.end) - 1, spread(0.0)
    for node in range(m):
        total += scheme.end[node + 1] * load(inner, (state * m + node, column))
    return total


@helper
def _solve_group(scheme: Scheme, blocks: Blocks, lower: int, g: int) -> None:
    intervals, n = blocks.gap.shape
    lane_lu.solve(blocks.lu[g], blocks.pivots[g], lower, blocks.inner[g])
    for i in range(n):
        first, count = g * WIDTH * n + i, intervals - g * WIDTH
        gap = gather(blocks.gap, first, n, count) + _far_end(scheme, blocks.inner[g], i, 0)
        scatter(blocks.gap, first, n, count, gap)


@helper
def solve_intervals(scheme: Scheme, field: Field, blocks: Blocks) -> None:
    """Solve for the inner nodes with the inputs at zero, and carry the result to each far end."""
    for g in range(len(blocks.lu)):
        _solve_group(scheme, blocks, block_bandwidths(field, len(scheme.end) - 1)[0], g)


@kernel
def respond(scheme: Scheme, field: Field, durations: np.ndarray, blocks: Blocks, forcing: np.ndarray) -> None:
    """Replace a forcing (Nm, n) of the linearised flow by what it adds at those nodes. `gap` gets the far ends."""
    (intervals, n), m = blocks.gap.shape, len(scheme.end) - 1
    fill(blocks.gap, 0.0, 0, blocks.gap.size)
    for g in range(len(blocks.lu)):
        first, count = g * WIDTH * m * n, intervals - g * WIDTH
        duration = gather(durations, g * WIDTH, 1, count)
        for r in range(m * n):
            store(blocks.inner, (g, r, 0), duration * gather(forcing, first + r % m * n + r // m, m * n, count))
        _solve_group(scheme, blocks, block_bandwidths(field, m)[0], g)
        for r in range(m * n):
            scatter(forcing, first + r % m * n + r // m, m * n, count, load(blocks.inner, (g, r, 0)))


@helper
def condense(scheme: Scheme, field: Field, y: np.ndarray, values: Values, blocks: Blocks) -> None:
    """Express each interval's inner nodes and far end in terms of its inputs.

    This includes `solve_intervals`, while each group's factors are still in the processor's cache.
    """
    intervals, n, inputs = blocks.maps.shape
    lower, upper = block_bandwidths(field, len(scheme.end) - 1)
    for g in range(len(blocks.lu)):
        _assemble(scheme, field, y, values, blocks, g)
        lane_lu.factor(blocks.lu[g], blocks.pivots[g], lower, upper)
        lane_lu.solve(blocks.lu[g], blocks.pivots[g], lower, blocks.response[g])
        _solve_group(scheme, blocks, lower, g)
        for i in range(n):
            for c in range(inputs):
                end = _far_end(scheme, blocks.response[g], i, c) + (scheme.end[0] if c == i else 0.0)
                scatter(blocks.maps, (g * WIDTH * n + i) * inputs + c, n * inputs, intervals - g * WIDTH, end)


@helper
def on_inner_nodes(border: np.ndarray, scale: np.ndarray, intervals: int, out: np.ndarray) -> None:
    """out (G, mn, WIDTH) = a border's coefficients on the scaled inner nodes."""
    n = len(scale)
    m = out.shape[1] // n
    for g in range(len(out)):
        for i in range(n):
            for node in range(m):
                first = (g * WIDTH * (m + 1) + node + 1) * n + i
                store(out, (g, i * m + node), gather(border, first, (m + 1) * n, intervals - g * WIDTH) * scale[i])


@helper
def contract(coefficients: np.ndarray, inner: np.ndarray, out: np.ndarray) -> None:
    """out (N, columns) = each interval's coefficients on its inner nodes, times `inner`."""
    intervals, columns = out.shape
    for g in range(len(inner)):
        for c in range(columns):
            total = spread(0.0)
            for r in range(inner.shape[1]):
                total += load(coefficients, (g, r)) * load(inner, (g, r, c))
            scatter(out, g * WIDTH * columns + c, columns, intervals - g * WIDTH, total)


@helper
def expand(blocks: Blocks, scale: np.ndarray, inputs: np.ndarray, update: np.ndarray) -> None:
    """Fill in the change of every node but the very last, from each interval's inputs (N, n + 1 + k)."""
    n, (intervals, columns), known = len(scale), inputs.shape, blocks.scratch
    m = blocks.inner.shape[1] // n
    for g in range(len(blocks.lu)):
        count, first = intervals - g * WIDTH, g * WIDTH * (m + 1) * n
        for c in range(columns):
            store(known, c, gather(inputs, g * WIDTH * columns + c, columns, count))
        for i in range(n):
            scatter(update, first + i, (m + 1) * n, count, load(known, i) * scale[i])
            for node in range(m):
                change = load(blocks.inner, (g, i * m + node, 0))
                for c in range(columns):
                    change += load(blocks.response, (g, i * m + node, c)) * load(known, c)
                scatter(update, first + (node + 1) * n + i, (m + 1) * n, count, change * scale[i])
