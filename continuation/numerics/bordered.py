"""The condensed system of an orbit: one map per segment, boundary conditions, and q dense border rows.

Their ends are eliminated one after another by Householder reflections (Wright, 1992), as row pivoting can blow up on
these systems (Wright, 1993). Panel j has the columns (x_j, x_j+1, x_0, g), where g is log T and the free parameters,
and the rows (n carried over from the panel before, n of segment j, the q borders). The cost is linear in N.
"""

from dataclasses import dataclass

import numpy as np

from . import segments
from .collocation import Blocks, border_offset, condense_border, expand
from .compiler.bundle import Bundle
from .compiler.jit import helper, inlined
from .compiler.lanes import WIDTH, aligned_empty, load, load_some, spread, store, sum_of_lanes
from .compiler.simd import copy, dot, fill, subtract_multiple
from .dense import equilibrated_factor, equilibrated_solve, make_reflector, reflect, reflect_rows
from .nodes import Values, first_duration
from .segments import Segments

_SAFE_PRODUCT = 1e100  # a determinant beyond this or its inverse moves into the logarithm, well before it overflows


@dataclass(frozen=True, eq=False)
class Bordered(Bundle):
    borders: np.ndarray  # q packed rows: coefficients on the unscaled unknowns
    on_inner: np.ndarray  # (q, G, mn, WIDTH): those on the scaled inner nodes
    shares: np.ndarray  # (q, N, n + q): the borders' coefficients on each interval's inputs
    inputs: np.ndarray  # (N, n + q): the solution, interval by interval
    segments: Segments
    panels: np.ndarray  # (N + 1, 2n + q, 3n + q)
    reflectors: np.ndarray  # (N, n, 2n)
    sides: np.ndarray  # (N + 1, 2n + q): right-hand sides, in the panels' row order
    last: np.ndarray  # (2n + q, 2n + q): the system left for (x_N, x_0, g)
    pivots: np.ndarray
    row_scale: np.ndarray
    scratch: np.ndarray  # (3n + q,)


def allocate(intervals: int, m: int, n: int, q: int, unknowns: int) -> Bordered:
    rows, columns = 2 * n + q, 3 * n + q
    return Bordered(
        aligned_empty(q, unknowns // WIDTH).reshape(q, -1),
        aligned_empty(q, -(-intervals // WIDTH), m * n),
        np.empty((q, intervals, n + q)),
        np.empty((intervals, n + q)),
        segments.allocate(intervals, n, q),
        np.empty((intervals + 1, rows, columns)),
        np.empty((intervals, n, 2 * n)),
        np.empty((intervals + 1, rows)),
        np.empty((rows, rows)),
        np.empty(rows, np.intp),
        np.empty(rows),
        np.empty(columns),
    )


@helper
def _add_segment(joined: np.ndarray, panel: np.ndarray, n: int) -> None:
    """Write a segment's continuity rows into its panel, and its share of the borders."""
    for r in range(len(joined)):
        row, sign = panel[n + r], 1.0 if r < n else -1.0
        if r < n:
            fill(row, 0.0, 0, len(row))
            row[n + r] = 1.0
        subtract_multiple(row, sign, joined[r], 0, n)
        subtract_multiple(row[2 * n :], sign, joined[r], n, len(joined))


@helper
def _eliminate(panel: np.ndarray, reflectors: np.ndarray, scratch: np.ndarray) -> float:
    """Make a panel's first n columns triangular, leaving the borders' multipliers in place. Returns the determinant."""
    n, (rows, width), determinant = len(reflectors), panel.shape, 1.0
    for c in range(n):
        u = reflectors[c]
        for r in range(c, 2 * n):
            u[r] = panel[r, c]
        pivot = make_reflector(u, c)
        reflect_rows(u, c, panel, c + 1, scratch)
        panel[c, c] = 1.0 / pivot
        determinant *= -pivot
        for r in range(2 * n, rows):
            panel[r, c] *= panel[c, c]
            subtract_multiple(panel[r], panel[r, c], panel[c], c + 1, width)
    return determinant


@inlined
def _carry(source: np.ndarray, target: np.ndarray, n: int) -> None:
    """Move a row to the next panel, where x_j+1 takes the place of x_j."""
    copy(target, 0, source, n, n)
    fill(target, 0.0, n, 2 * n)
    copy(target, 2 * n, source, 2 * n, len(source) - 2 * n)


@helper
def _first_panel(system: Bordered, n: int, durations: int) -> None:
    """Start from the identity between x_0 and its copy, and the borders' coefficients on g."""
    panel, (q, unknowns) = system.panels[0], system.borders.shape
    for r in range(2 * n + q):
        fill(panel[r], 0.0, 0, 3 * n + q)
    for i in range(n):
        panel[i, i], panel[i, 2 * n + i] = 1.0, -1.0
    for b in range(q):
        total = spread(0.0)
        for g in range(durations, unknowns // WIDTH - 1):
            total += load(system.borders[b], g)
        panel[2 * n + b, 3 * n] = sum_of_lanes(total)
        copy(panel[2 * n + b], 3 * n + 1, system.borders[b], unknowns - WIDTH, q - 1)


@helper
def _last_system(system: Bordered, boundary: np.ndarray, scale: np.ndarray) -> None:
    n, q, panel, last = len(scale), len(system.borders), system.panels[system.segments.stops[-1]], system.last
    for r in range(2 * n + q):
        copy(last[r], 0, panel[r], 0, n)
        copy(last[r], n, panel[r], 2 * n, n + q)
    for i in range(n):
        for c in range(n):
            last[n + i, c] = boundary[i, n + c] * scale[c]
            last[n + i, n + c] = boundary[i, c] * scale[c]
        last[n + i, 2 * n] = 0.0
        copy(last[n + i], 2 * n + 1, boundary[i], 2 * n, q - 1)


@helper
def factor(values: Values, blocks: Blocks, boundary: np.ndarray, system: Bordered) -> tuple[float, float]:
    """Factor the system. `boundary` has n rows (A, B, C, c) that mean A x_0 + B x_N + C p = c.

    Returns the sign and logarithm of the determinant, in an order that makes both independent of the mesh.
    """
    n, q = len(values.scale), len(system.borders)
    product, logarithm = 1.0, 0.0
    _first_panel(system, n, first_duration(values))
    for b in range(q):
        condense_border(values, blocks, system.borders[b], system.on_inner[b], system.shares[b])
    segments.join(blocks.maps, system.shares, system.segments)
    for j in range(system.segments.stops[-1]):
        _add_segment(system.segments.maps[j], system.panels[j], n)
        product *= _eliminate(system.panels[j], system.reflectors[j], system.scratch)
        if not 1.0 / _SAFE_PRODUCT < abs(product) < _SAFE_PRODUCT:
            product, logarithm = np.sign(product), logarithm + np.log(abs(product))
        for i in range(n):
            _carry(system.panels[j, n + i], system.panels[j + 1, i], n)
        for r in range(2 * n, 2 * n + q):
            _carry(system.panels[j, r], system.panels[j + 1, r], n)
    _last_system(system, boundary, values.scale)
    last_sign, last_logarithm = equilibrated_factor(system.last, system.pivots, system.row_scale)
    return np.sign(product) * last_sign, logarithm + np.log(abs(product)) + last_logarithm


@helper
def _sweep_forward(system: Bordered, n: int) -> None:
    gaps, sides = system.segments.gaps, system.sides
    for j in range(system.segments.stops[-1]):
        side = sides[j]
        copy(side, n, gaps[j], 0, n)
        for c in range(n):
            reflect(system.reflectors[j, c], c, side)
        copy(sides[j + 1], 0, side, n, n)
        for r in range(2 * n, len(side)):
            sides[j + 1, r] = side[r] - dot(system.panels[j, r], side, 0, n)


@helper
def _sweep_back(system: Bordered, n: int) -> None:
    q, z, count = len(system.borders), system.scratch, system.segments.stops[-1]
    copy(z, n, system.sides[count], 0, 2 * n + q)
    for j in range(count - 1, -1, -1):
        panel, inputs = system.panels[j], system.segments.inputs[j]
        for i in range(n - 1, -1, -1):
            total = system.sides[j, i] - dot(panel[i], z, 2 * n, 3 * n + q) - dot(panel[i], z, n, 2 * n)
            inputs[i] = (total - dot(panel[i], inputs, i + 1, n)) * panel[i, i]
        copy(z, n, inputs, 0, n)
        copy(inputs, n, z, 3 * n, q)


@helper
def _solve_joined(
    values: Values, blocks: Blocks, system: Bordered, conditions: np.ndarray, with_residual: bool, update: np.ndarray
) -> None:
    """Finish a solve whose right-hand sides have been carried to the segments and the first panel."""
    n, q, durations = len(values.scale), len(system.borders), first_duration(values)
    _sweep_forward(system, n)
    last = system.sides[system.segments.stops[-1]]
    copy(last, n, conditions, 0, n)
    equilibrated_solve(system.last, system.pivots, system.row_scale, last)
    _sweep_back(system, n)
    segments.split(blocks.gap, system.segments, system.inputs)
    expand(values, blocks, system.inputs, with_residual, update)
    for i in range(n):
        store(update, durations - n + i, spread(last[i] * values.scale[i]))
    fill(update, last[2 * n], durations * WIDTH, len(update) - WIDTH)
    store(update, len(update) // WIDTH - 1, load_some(last, 2 * n + 1, q - 1))


@helper
def solve(
    values: Values, blocks: Blocks, system: Bordered, conditions: np.ndarray, with_residual: bool, update: np.ndarray
) -> None:
    """Solve, with `conditions` the right-hand sides of the n boundary rows and then the q borders.

    Those of continuity are in `blocks.gap`, and the intervals' own are zero unless `with_residual`. `update` is packed,
    with each duration's entry a change in its logarithm.
    """
    n, side = len(values.scale), system.sides[0]
    fill(side, 0.0, 0, n)
    for b in range(len(system.borders)):
        side[2 * n + b] = conditions[n + b] - (border_offset(blocks, system.on_inner[b]) if with_residual else 0.0)
    segments.join_gaps(blocks.gap, system.segments, side[2 * n :])
    _solve_joined(values, blocks, system, conditions, with_residual, update)


@helper
def solve_for_border(
    values: Values, blocks: Blocks, system: Bordered, border: int, conditions: np.ndarray, update: np.ndarray
) -> None:
    """Solve with 1 on the right of one border, and 0 everywhere else."""
    for side in (blocks.gap, system.segments.gaps):
        fill(side, 0.0, 0, side.size)
    for row in (conditions, system.sides[0]):
        fill(row, 0.0, 0, len(row))
    system.sides[0, 2 * len(values.scale) + border] = 1.0
    _solve_joined(values, blocks, system, conditions, np.bool_(False), update)
