"""The collocation equations of each interval, and their condensation to a map between its two ends.

Inside an interval, unknowns are ordered by state and then by node, which keeps a Jacobian's band. Linear systems are
in states divided by `scale`. Intervals are taken in groups, as `nodes` describes.

Collocation is that of de Boor and Swartz (1973), condensed as in Doedel, Keller and Kernévez (1991, part II).
"""

from dataclasses import dataclass

import numpy as np

from . import lane_lu, nodes
from .compiler.bundle import Bundle
from .compiler.jit import Field, helper, inlined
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
    sum_of_lanes,
)
from .compiler.simd import fill
from .lane_lu import COLUMNS, products
from .nodes import Values, at_far_end, duration
from .scheme import Scheme


@dataclass(frozen=True, eq=False)
class Blocks(Bundle):
    """Each interval's linear system. Its inputs are the state at its start, log T and the free parameters."""

    lu: np.ndarray  # (G, ..., WIDTH): matrices of order mn, stored as bands
    pivots: np.ndarray
    response: np.ndarray  # (G, mn, inputs + 1, WIDTH): of the inner nodes to the inputs, and last to the residual
    jumps: np.ndarray  # (G, n, WIDTH): from each polynomial's far end to the next one's start
    maps: np.ndarray  # (N, n, inputs): the response of the far end
    gap: np.ndarray  # (N, n): the right-hand sides of continuity at the far end
    ends: np.ndarray  # (m, WIDTH): the weight of each inner node at the far end
    scratch: np.ndarray  # (max(inputs, m) + 1, WIDTH)
    defects: np.ndarray  # (mn, 2, WIDTH): scratch for one group


def allocate(field: Field, intervals: int, m: int, n: int) -> tuple[Values, Blocks]:
    size, inputs, groups = m * n, n + 1 + len(field.free), -(-intervals // WIDTH)
    blocks = Blocks(
        aligned_empty(groups, *lane_lu.matrix_shape(size, *block_bandwidths.py_func(field, m))),
        np.empty((groups, *lane_lu.pivot_shape(size)), np.intp),
        aligned_empty(groups, size, inputs + 1),
        aligned_empty(groups, n),
        np.empty((intervals, n, inputs)),
        np.empty((intervals, n)),
        aligned_empty(m),
        aligned_empty(max(inputs, m) + 1),
        aligned_empty(size, 2),
    )
    return nodes.allocate(field, intervals, m, n), blocks


@inlined
def block_bandwidths(field: Field, m: int) -> tuple[int, int]:
    return max(field.lower * m, m - 1), max(field.upper * m, m - 1)


@inlined
def load_rises(values: Values, g: int, state: int, rises: np.ndarray) -> Lanes:
    """One state's first nodes in a group. Fills in how far the others lie from them: differences keep digits."""
    n = len(values.scale)
    start = load(values.y, g * values.size * n + state)
    for node in range(1, values.size):
        store(rises, node, load(values.y, (g * values.size + node) * n + state) - start)
    return start


@inlined
def combination(weights: np.ndarray, rises: np.ndarray) -> Lanes:
    total = spread(0.0)
    for node in range(1, len(weights)):
        total += weights[np.uintp(node)] * load(rises, node)
    return total


@helper
def residual(scheme: Scheme, values: Values, blocks: Blocks) -> float:
    """Fill the slopes and the right-hand sides of Newton's equations. Returns the largest scaled residual."""
    n, m, rises, side = len(values.scale), values.size - 1, blocks.scratch, blocks.maps.shape[2]
    largest = spread(0.0)
    for g in range(len(blocks.lu)):
        time, row = duration(values, g), g * (m + 1)
        rate = 1.0 / time
        for i in range(n):
            start, shrink = load_rises(values, g, i, rises), 1.0 / values.scale[i]
            store(values.slope, (row, i), combination(scheme.derivative[0], rises) * rate)
            for node in range(1, m + 1):
                rise = combination(scheme.derivative[node], rises)
                store(values.slope, (row + node, i), rise * rate)
                misfit = (time * load(values.f, (row + node, i)) - rise) * shrink
                store(blocks.response, (g, i * m + node - 1, side), misfit)
                largest = larger_magnitude(largest, misfit)
            jump = combination(scheme.end, rises) + (start - at_far_end(values, values.y, g, i))
            store(blocks.jumps, (g, i), jump * shrink)
    for i in range(n):
        store(values.slope, (len(values.f) - 1, i), spread(values.slope[0, i, 0]))
    return largest_lane(largest)


@helper
def _assemble(scheme: Scheme, field: Field, values: Values, blocks: Blocks, g: int) -> None:
    """A group's matrices D - duration*J, and the derivatives of their equations in the inputs."""
    n, m, lu, response = len(values.scale), values.size - 1, blocks.lu[g], blocks.response[g]
    fill(lu, 0.0, 0, lu.size)
    for i in range(n):
        shrunk = duration(values, g) * (1.0 / values.scale[i])
        for node in range(m):
            r, row, derivative = i * m + node, g * (m + 1) + node + 1, scheme.derivative[node + 1]
            for other in range(m):
                store(lu, (r, i * m + other), spread(derivative[np.uintp(other + 1)]))
            for j in range(max(0, i - field.lower), min(n, i + field.upper + 1)):
                entry = shrunk * values.scale[j] * load(values.jacobian, (row, i * values.stride + j))
                store(lu, (r, j * m + node), load(lu, (r, j * m + node)) - entry)
            for c in range(n):
                store(response, (r, c), spread(-derivative[0] if c == i else 0.0))
            store(response, (r, n), shrunk * load(values.f, (row, i)))
            for k in range(len(values.sensitivity)):
                store(response, (r, n + 1 + k), shrunk * load(values.sensitivity, (k, row, i)))


@helper
def _contract(coefficients: np.ndarray, rows: np.ndarray, first: int, stop: int, column: int, out: np.ndarray) -> None:
    """out[c] = the sum of coefficients[r - first]*rows[r, c] over first <= r < stop, from one column on."""
    last = rows.shape[1] - 1
    for c in range(column, last + 1, COLUMNS):
        x, y, z = products(coefficients, -first, rows, first, stop, 1, c)
        store(out, c, x)
        store(out, min(c + 1, last), y)
        store(out, min(c + 2, last), z)


@helper
def _solve_group(field: Field, blocks: Blocks, g: int, column: int) -> None:
    """Solve for a group's responses from one column on, and carry them to the far ends."""
    (intervals, n, inputs), m, far_end = blocks.maps.shape, len(blocks.ends), blocks.scratch
    lane_lu.solve(blocks.lu[g], blocks.pivots[g], block_bandwidths(field, m)[0], blocks.response[g], column)
    for i in range(n):
        first, count = g * WIDTH * n + i, intervals - g * WIDTH
        _contract(blocks.ends, blocks.response[g], i * m, (i + 1) * m, column, far_end)
        scatter(blocks.gap, first, n, count, load(blocks.jumps, (g, i)) + load(far_end, inputs))
        for c in range(column, inputs):
            scatter(blocks.maps, first * inputs + c, n * inputs, count, load(far_end, c))


@helper
def solve_intervals(field: Field, blocks: Blocks) -> None:
    """Solve for the inner nodes with the inputs at zero, and carry the result to each far end."""
    for g in range(len(blocks.lu)):
        _solve_group(field, blocks, g, blocks.maps.shape[2])


@helper
def condense(scheme: Scheme, field: Field, values: Values, blocks: Blocks) -> None:
    """Express each interval's inner nodes and far end in terms of its inputs. This includes `solve_intervals`."""
    lower, upper = block_bandwidths(field, values.size - 1)
    for node in range(len(blocks.ends)):
        store(blocks.ends, node, spread(scheme.end[node + 1]))
    for g in range(len(blocks.lu)):
        _assemble(scheme, field, values, blocks, g)
        lane_lu.factor(blocks.lu[g], blocks.pivots[g], lower, upper)
        _solve_group(field, blocks, g, np.intp(0))
    for j in range(len(blocks.maps)):
        for i in range(len(values.scale)):
            blocks.maps[j, i, i] += scheme.end[0]


@helper
def condense_border(values: Values, blocks: Blocks, border: np.ndarray, inner: np.ndarray, shares: np.ndarray) -> None:
    """From a packed row: its coefficients (G, mn, WIDTH) on the scaled inner nodes, and (N, inputs) on the inputs."""
    (intervals, n, inputs), m, totals = blocks.maps.shape, values.size - 1, blocks.scratch
    for g in range(len(inner)):
        for i in range(n):
            for node in range(m):
                store(inner, (g, i * m + node), load(border, (g * (m + 1) + node + 1) * n + i) * values.scale[i])
        _contract(inner[g], blocks.response[g], np.intp(0), m * n, np.intp(0), totals)
        for i in range(n):
            store(totals, i, load(totals, i) + load(border, g * (m + 1) * n + i) * values.scale[i])
        for c in range(inputs):
            scatter(shares, g * WIDTH * inputs + c, inputs, intervals - g * WIDTH, load(totals, c))


@helper
def border_offset(blocks: Blocks, inner: np.ndarray) -> float:
    """What the inner nodes' response to the residual adds to a row with these coefficients."""
    total, side = spread(0.0), blocks.maps.shape[2]
    for g in range(len(inner)):
        part = spread(0.0)
        for r in range(inner.shape[1]):
            part += load(inner, (g, r)) * load(blocks.response, (g, r, side))
        total += part
    return sum_of_lanes(total)


@helper
def expand(values: Values, blocks: Blocks, inputs: np.ndarray, with_residual: bool, update: np.ndarray) -> None:
    """Fill in the packed change of every node but the very last, from each interval's inputs (N, n + 1 + k)."""
    (intervals, columns), n, m, known = inputs.shape, len(values.scale), values.size - 1, blocks.scratch
    store(known, columns, spread(1.0))
    for g in range(len(blocks.lu)):
        response, row = blocks.response[g], g * (m + 1)
        for c in range(columns):
            store(known, c, gather(inputs, g * WIDTH * columns + c, columns, intervals - g * WIDTH))
        for i in range(n):
            store(update, row * n + i, load(known, i) * values.scale[i])
            for node in range(m):
                change = spread(0.0)
                for c in range(columns + with_residual):
                    change += load(response, (i * m + node, c)) * load(known, c)
                store(update, (row + node + 1) * n + i, change * values.scale[i])
