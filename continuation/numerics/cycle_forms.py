"""The cubic coefficient at a doubling or a torus point of a collocated cycle, on its own mesh and in its chart.

The centre manifold is expanded along the orbit, in u0 + z v + z^2 h2/2 + ... Each order solves the linearised equations
with a forcing made of the lower ones, and the third is solvable only for the right coefficient (periodic normalisation;
Kuznetsov, Govaerts, Doedel and Dhooge, 2005). The terms are not made periodic: one of order k comes back multiplied by
the k-th power of the multiplier, so all orders share one linearisation.

Functions along the orbit are packed like its nodes, with one row for each part: a real one at a doubling, and also an
imaginary one at a torus point.
"""

from typing import NamedTuple

import numpy as np

from .collocation import Blocks, expand, solve_intervals
from .compiler.jit import Field, evaluate_form, helper, kernel
from .compiler.lanes import WIDTH, load, spread, store, sum_of_lanes
from .compiler.model_code import Forms
from .compiler.simd import dot, fill, rescale, subtract_multiple
from .nodes import Values, duration, period
from .recurrences import Chain, Closing, carry, close, eliminate, fill_starts, solve_ends
from .scheme import Scheme

_MODE, _MEAN, _HARMONIC, _FORCING, _SPARE, _ROWS = 0, 2, 3, 5, 7, 8  # the first rows of v, h11, h20, and so on


class _Expansion(NamedTuple):
    field: Field
    values: Values
    blocks: Blocks
    forms: Forms
    states: np.ndarray  # those that take part
    chain: Chain
    rows: np.ndarray
    starts: np.ndarray  # (2, N, inputs): solutions at the starts of the intervals; zero in all other inputs


@helper
def _add_form(work: _Expansion, part: int, factor: float, order: int, u: int, v: int, w: int) -> None:
    """Add a multiple of a derivative, in the directions of these rows, to one part of the forcing."""
    rows, count = work.rows, len(work.values.f) - 1
    evaluate_form(work.forms[order - 1], work.field, count, work.values.y, rows[u], rows[v], rows[w], rows[_SPARE])
    subtract_multiple(rows[_FORCING + part], -factor, rows[_SPARE], 0, rows.shape[1])


@helper
def _respond(work: _Expansion, part: int) -> None:
    """Solve each interval for one part of the forcing, and carry what that adds round the cycle."""
    values, blocks, forcing = work.values, work.blocks, work.rows[_FORCING + part]
    (_, n, side), m = blocks.maps.shape, values.size - 1
    for g in range(len(blocks.lu)):
        for r in range(m * n):
            store(blocks.response, (g, r, side), spread(0.0))
        for i in work.states:
            time = duration(values, g) * (1.0 / values.scale[i])
            for node in range(m):
                store(blocks.response, (g, i * m + node, side), time * load(forcing, (g * (m + 1) + node + 1) * n + i))
    solve_intervals(work.field, blocks)
    carry(work.chain, part, blocks.gap, work.states)


@helper
def _excess(work: _Expansion, closing: Closing, parts: int) -> complex:
    """How far the forcing is from having a solution. It is used up."""
    for part in range(parts):
        _respond(work, part)
        fill(work.rows[_FORCING + part], 0.0, 0, work.rows.shape[1])
    return solve_ends(work.chain, closing, np.bool_(False))


@helper
def _at_nodes(work: _Expansion, is_forced: bool, row: int) -> None:
    """Fill in a solution from the first of `starts`. Rounding must not bring in the states that take no part."""
    spare, out, n = work.rows[_SPARE], work.rows[row], len(work.values.scale)
    expand(work.values, work.blocks, work.starts[0], is_forced, spare)
    for first in range(0, len(out) // WIDTH, n):
        for i in work.states:
            store(out, first + i, load(spare, first + i))


@helper
def _mean_square(scheme: Scheme, values: Values, vector: np.ndarray) -> float:
    n, total = len(values.scale), spread(0.0)
    for g in range(len(values.in_use)):
        time = load(values.in_use, g) * duration(values, g)
        for node in range(values.size):
            for i in range(n):
                entry = load(vector, (g * values.size + node) * n + i) * (1.0 / values.scale[i])
                total += scheme.quadrature[node] * time * entry * entry
    return sum_of_lanes(total) / period(values)


@helper
def _critical_mode(scheme: Scheme, work: _Expansion, critical: Closing, multiplier: complex, parts: int) -> complex:
    """Fill in v, with a mean square of 1. Returns the excess with which it solves the equations."""
    close(work.chain, critical, multiplier, np.bool_(True))
    miss, square = solve_ends(work.chain, critical, np.bool_(True)), 0.0
    for part in range(parts):
        fill_starts(work.chain, critical, multiplier, part, work.states, work.starts[0])
        _at_nodes(work, np.bool_(False), _MODE + part)
        square += _mean_square(scheme, work.values, work.rows[_MODE + part])
    rescale(work.rows, 1.0 / np.sqrt(square), _MODE * work.rows.shape[1], _MEAN * work.rows.shape[1])
    return miss * (1.0 / np.sqrt(square))


@helper
def _mean_shift(work: _Expansion, periodic: Closing, parts: int) -> float:
    """Fill in the periodic h11, forced by B(v, conj v) - a f. Returns that a: by how much the phase speeds up."""
    chain, forcing, real, one = work.chain, work.rows[_FORCING], np.intp(0), complex(1.0)
    shift, null = work.starts[0], work.starts[1]
    close(chain, periodic, one, np.bool_(True))
    solve_ends(chain, periodic, np.bool_(True))
    fill_starts(chain, periodic, one, real, work.states, null)
    subtract_multiple(forcing, -1.0, work.values.f, 0, len(forcing))
    of_flow = _excess(work, periodic, real + 1).real
    for mode in range(_MODE, _MODE + parts):
        _add_form(work, real, 1.0, np.intp(2), mode, mode, mode)
    _respond(work, real)
    speeding = solve_ends(chain, periodic, np.bool_(False)).real / of_flow
    subtract_multiple(forcing, speeding, work.values.f, 0, len(forcing))
    _excess(work, periodic, real + 1)
    fill_starts(chain, periodic, one, real, work.states, shift)
    # Any multiple of the flow solves it too, and a large one would bring in its error.
    subtract_multiple(shift, dot(shift, null, 0, null.size) / dot(null, null, 0, null.size), null, 0, null.size)
    _at_nodes(work, np.bool_(True), np.intp(_MEAN))
    return speeding


@helper
def _add_product(work: _Expansion, sense: float, row: int) -> None:
    """Add B(v, h) to the forcing, for the complex h in this row and the next. A `sense` of -1 conjugates v."""
    for own in range(2):
        for other in range(2):
            factor = (sense if own else 1.0) * (-1.0 if own and other else 1.0)
            _add_form(work, (own + other) % 2, factor, np.intp(2), _MODE + own, row + other, row)


@helper
def _harmonic(work: _Expansion, closing: Closing, twist: complex) -> None:
    """Fill in h20, which is forced by B(v, v)."""
    close(work.chain, closing, twist, np.bool_(False))
    _add_product(work, 1.0, np.intp(_MODE))
    for part in range(2):
        _respond(work, part)
    solve_ends(work.chain, closing, np.bool_(False))
    for part in range(2):
        _respond(work, part)  # the intervals hold the response to one part at a time
        fill(work.rows[_FORCING + part], 0.0, 0, work.rows.shape[1])
        fill_starts(work.chain, closing, twist, part, work.states, work.starts[0])
        _at_nodes(work, np.bool_(True), _HARMONIC + part)


@helper
def _term(work: _Expansion, critical: Closing, parts: int, order: int, factor: float) -> complex:
    """The excess of a multiple of A(v), B(v, h11) or C(v, v, conj v)."""
    for part in range(parts):
        for mode in range(_MODE, _MODE + (parts if order == 3 else 1)):
            _add_form(work, part, factor, order, _MODE + part, mode if order == 3 else _MEAN, mode)
    return _excess(work, critical, parts)


@helper
def _coefficient(
    scheme: Scheme, work: _Expansion, critical: Closing, periodic: Closing, regular: Closing, multiplier: complex
) -> tuple[float, float, float]:
    parts, size = len(work.chain.sides), work.rows.shape[1]
    fill(work.blocks.jumps, 0.0, 0, work.blocks.jumps.size)
    eliminate(work.chain, work.blocks.maps, work.states)
    miss = _critical_mode(scheme, work, critical, multiplier, parts)
    subtract_multiple(work.rows[_FORCING], -1.0 / period(work.values), work.rows[_MODE], 0, parts * size)
    unit = _excess(work, critical, parts)  # of the forcing that makes v grow by a factor e in one period
    per_unit = unit.conjugate() * (1.0 / abs(unit) ** 2)
    speeding, total, terms = _mean_shift(work, periodic, parts), 0.0, 0.0
    factors = (-speeding, 1.0, 0.5) if parts == 2 else (-speeding / 2, 0.5, 1.0 / 6)
    for order in range(1, 4):
        share = _term(work, critical, parts, order, factors[order - 1]) * per_unit
        total, terms = total + share.real, terms + abs(share)
    if parts == 2:
        _harmonic(work, regular, multiplier * multiplier)
        _add_product(work, -1.0, np.intp(_HARMONIC))
        share = 0.5 * _excess(work, critical, parts) * per_unit
        total, terms = total + share.real, terms + abs(share)
    return total, terms, abs(miss * per_unit)


@kernel
def cubic_terms(
    scheme: Scheme, field: Field, values: Values, blocks: Blocks, forms: Forms, states: np.ndarray, multiplier: complex
) -> tuple[float, float, float]:
    """The coefficient, the size of its terms, and how much the critical mode grows over a period on this mesh.

    The intervals must have been condensed. Only the given `states` take part.
    """
    (intervals, _, inputs), n, parts = blocks.maps.shape, len(states), 2 if multiplier.imag else 1
    panels, reflectors = np.empty((intervals + 1, 2 * n, 3 * n)), np.empty((intervals, n, 2 * n))
    chain = Chain(panels, reflectors, np.empty((parts, intervals + 1, 2 * n)), np.empty(n), np.empty(3 * n))
    rows, starts = np.empty((_ROWS, values.f.size - len(values.scale) * WIDTH)), np.empty((2, intervals, inputs))
    fill(rows, 0.0, 0, rows.size)
    fill(starts, 0.0, 0, starts.size)
    size = parts * (n + 1)
    critical = Closing(np.empty((size, size)), np.empty(size, np.intp), np.empty(size))
    periodic = Closing(np.empty((n + 1, n + 1)), np.empty(n + 1, np.intp), np.empty(n + 1))
    regular = Closing(np.empty((size, size)), np.empty(size, np.intp), np.empty(size))
    work = _Expansion(field, values, blocks, forms, states, chain, rows, starts)
    return _coefficient(scheme, work, critical, periodic, regular, multiplier)
