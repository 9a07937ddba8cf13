"""Floquet multipliers from the interval maps, without forming their product.

The flow direction is split off at every mesh point, which leaves the n - 1 multipliers that matter. Orthogonal
iteration around the cycle then separates those of very different size, which a product would drown.
See Fairgrieve and Jepson (1991) for the deflation, and Lust (2001) for multipliers from a periodic Schur form.
"""

import numpy as np

from .collocation import Blocks, condense, residual
from .compiler.jit import Field, helper, inlined, kernel
from .compiler.lanes import (
    WIDTH,
    larger_lanes,
    larger_magnitude,
    largest_lane,
    load,
    scatter,
    spread,
    sum_of_lanes,
    where_above,
)
from .compiler.lapack import INTEGER
from .compiler.simd import copy, dot, fill, rescale, subtract_multiple
from .dense import larger, largest_magnitude, make_reflector, reflect, reflect_rows
from .nodes import Values, duration, evaluate, own_rate, pack
from .scheme import Scheme
from .spectrum import SCRATCH_ROWS, eigenvalues, sort_descending

_SWEEPS = 6  # multipliers that this many turns do not separate are close enough to share a product
_SEPARATED = 1e-11  # coupling below which two groups of multipliers count as apart
_HARMLESS_LOG_NORM = 7.0  # a group's product this small gives its eigenvalues to 1e-13 or so
_USABLE_LOG_NORM = 3 * _HARMLESS_LOG_NORM  # to 1e-7 or so; beyond it they are not reported
_STIFF = 30.0  # duration*|J_ii| beyond which f at a node is mostly the node's own error
_RESOLVED_GROWTH = 4.0  # duration*J_ii up to which a map's growth is accurate
_NEGLIGIBLE_LOG = -12.0  # a multiplier under 1e-5 decides neither stability nor a bifurcation
_SAFE_PRODUCT = 1e50  # a product beyond this or its inverse is rescaled, well before it overflows
_LEAST_SQUARED_MODULUS = 1e-60  # keeps the logarithm finite for an eigenvalue that rounds to zero
_ASYMPTOTIC_LOG = 30.0  # beyond it asinh(x) is log(2x) to rounding


@kernel
def flow_and_trace(scheme: Scheme, values: Values, flow: np.ndarray) -> tuple[float, bool]:
    """The integral of the trace, and whether the mesh resolves the linearised flow. Fills in the scaled flow."""
    n, integral, resolved = len(values.scale), spread(0.0), True
    for g in range(len(values.in_use)):
        time, growth, speed, first = duration(values, g), spread(0.0), spread(0.0), g * values.size
        for node in range(values.size):
            trace = spread(0.0)
            for i in range(n):
                rate = time * own_rate(values, first + node, i)
                trace, growth, speed = trace + rate, larger_lanes(growth, rate), larger_magnitude(speed, rate)
            integral += scheme.quadrature[node] * load(values.in_use, g) * trace
        resolved &= largest_lane(speed) < _STIFF and largest_lane(growth) < _RESOLVED_GROWTH
        for i in range(n):
            own = where_above(speed, _STIFF, load(values.slope, (first, i)), load(values.f, (first, i)))
            scatter(flow, g * WIDTH * n + i, n, values.intervals - g * WIDTH, own / values.scale[i])
    return sum_of_lanes(integral), resolved


@helper
def _deflate(maps: np.ndarray, flow: np.ndarray, across: np.ndarray, square: np.ndarray, scratch: np.ndarray) -> float:
    """Fill `across` with the transposed maps across the flow.

    Returns the check: how far the multiplier along the flow is from 1, or the flow from being mapped to itself.
    """
    intervals, n = flow.shape
    along, leak = 0.0, 0.0
    for j in range(intervals):
        make_reflector(flow[j], 0)
    for j in range(intervals):
        for i in range(n):
            copy(square[i], 0, maps[j, i], 0, n)
            reflect(flow[j], 0, square[i])
        reflect_rows(flow[(j + 1) % intervals], 0, square, 0, scratch)
        along += np.log(abs(square[0, 0]))
        for i in range(1, n):
            leak = larger(leak, abs(square[i, 0] / square[0, 0]))
            for c in range(1, n):
                across[j, c - 1, i - 1] = square[i, c]
    return larger(leak, abs(along))


@helper
def _orthogonal_sweep(across: np.ndarray, basis: np.ndarray, image: np.ndarray, triangles: np.ndarray) -> None:
    """Carry an orthonormal basis (rows) once around the cycle, keeping the triangular factors."""
    d = len(basis)
    for j in range(len(across)):
        for a in range(d):
            fill(image[a], 0.0, 0, d)
            for c in range(d):
                subtract_multiple(image[a], -basis[a, c], across[j, c], 0, d)
        for a in range(d):
            triangles[j, a, a] = np.sqrt(dot(image[a], image[a], 0, d))
            copy(basis[a], 0, image[a], 0, d)
            rescale(basis[a], 1.0 / triangles[j, a, a], 0, d)
            for b in range(a + 1, d):
                triangles[j, a, b] = dot(basis[a], image[b], 0, d)
                subtract_multiple(image[b], triangles[j, a, b], basis[a], 0, d)


@helper
def _group_end(rotation: np.ndarray, start: int) -> int:
    """Where the group of multipliers that begins at `start` ends."""
    stop, column = start + 1, start
    while column < stop:
        for row in range(stop, len(rotation)):
            if abs(rotation[row, column]) > _SEPARATED:
                stop = row + 1
        column += 1
    return stop


@helper
def _group_product(triangles: np.ndarray, start: int, stop: int, product: np.ndarray) -> float:
    """Multiply one diagonal block of the triangular factors. Returns the logarithm of the size divided out."""
    logarithm = 0.0
    for a in range(start, stop):
        fill(product[a], 0.0, start, stop)
        product[a, a] = 1.0
    for j in range(len(triangles)):
        largest = 0.0
        for a in range(start, stop):
            rescale(product[a], triangles[j, a, a], a, stop)
            for c in range(a + 1, stop):
                subtract_multiple(product[a], -triangles[j, a, c], product[c], c, stop)
            largest = larger(largest, largest_magnitude(product[a, a:stop]))
        if j == len(triangles) - 1 or not 1.0 / _SAFE_PRODUCT < largest < _SAFE_PRODUCT:
            for a in range(start, stop):
                rescale(product[a], 1.0 / largest, a, stop)
            logarithm += np.log(largest)
    return logarithm


@helper
def _group_multipliers(
    triangles: np.ndarray,
    rotation: np.ndarray,
    product: np.ndarray,
    scratch: np.ndarray,
    ints: np.ndarray,
    out: np.ndarray,
) -> float:
    """Log moduli (out[0]) and arguments (out[1]), group by group. Returns the log norm of the largest mixed group."""
    start, worst = 0, -np.inf
    while start < len(rotation):
        stop = _group_end(rotation, start)
        size, logarithm = stop - start, _group_product(triangles, start, stop, product)
        fill(scratch, 0.0, 0, size * size)
        for a in range(size):
            for c in range(start, stop):
                subtract_multiple(scratch[a * size :], -rotation[start + a, c], product[c, start:], 0, size)
        if not eigenvalues(scratch, out[0, start:stop], out[1, start:stop], scratch[size * size :], ints):
            return np.inf
        for a in range(start, stop):
            real, imaginary = out[0, a], out[1, a]
            out[0, a] = logarithm + 0.5 * np.log(real * real + imaginary * imaginary + _LEAST_SQUARED_MODULUS)
            if imaginary != 0.0:
                out[1, a] = np.arctan2(imaginary, real)
            else:
                out[1, a] = np.pi if real < 0.0 else 0.0
        if size > 1:
            worst = max(worst, logarithm - max(0.0, min(out[0, start], out[0, stop - 1])))
        start = stop
    return worst


@helper
def _periodic_eigenvalues(
    across: np.ndarray,
    triangles: np.ndarray,
    squares: np.ndarray,
    scratch: np.ndarray,
    ints: np.ndarray,
    out: np.ndarray,
) -> float:
    """The eigenvalues of the product of the maps. Returns the logarithm of its determinant, NaN on failure."""
    basis, first, image, rotation, d = squares[0], squares[1], squares[2], squares[3], squares.shape[1]
    for a in range(d):
        fill(basis[a], 0.0, 0, d)
        basis[a, a] = 1.0
    worst = np.inf
    for _ in range(_SWEEPS):
        for a in range(d):
            copy(first[a], 0, basis[a], 0, d)
        _orthogonal_sweep(across, basis, image, triangles)
        for a in range(d):
            for b in range(d):
                rotation[a, b] = dot(first[a], basis[b], 0, d)
        worst = _group_multipliers(triangles, rotation, image, scratch, ints, out)
        if worst < _HARMLESS_LOG_NORM:
            break
    sort_descending(out[0], out[1])
    log_determinant = 0.0
    for j in range(len(triangles)):
        for a in range(d):
            log_determinant += np.log(triangles[j, a, a])
    return log_determinant if worst < _USABLE_LOG_NORM else np.nan


@helper
def _characteristic(spectrum: np.ndarray, at: float) -> float:
    """asinh of the product of (1 - at*multiplier): smooth, and zero where a multiplier equals `at` (1 or -1)."""
    sign, logarithm = 1.0, 0.0
    for a in range(spectrum.shape[1]):
        modulus, angle = np.exp(-abs(spectrum[0, a])), spectrum[1, a]  # inverted if above 1, against overflow
        cosine = at * np.cos(angle)
        logarithm += max(spectrum[0, a], 0.0) + np.log(np.hypot(1.0 - modulus * cosine, modulus * np.sin(angle)))
        if cosine == 1.0 and spectrum[0, a] > 0.0:
            sign = -sign
    return sign * (np.arcsinh(np.exp(logarithm)) if logarithm < _ASYMPTOTIC_LOG else logarithm + np.log(2.0))


@kernel
def floquet_multipliers(
    maps: np.ndarray, flow: np.ndarray, trace: float, resolved: bool, out: np.ndarray
) -> tuple[float, float, float, float]:
    """Fill out (2, n - 1) with the log moduli, descending, and the arguments of the multipliers other than 1.

    Returns the check along the flow, the check of the product against the integral of the trace, and test
    functions for a multiplier at 1 and at -1. Where the smallest multiplier is negligible and the maps have
    `resolved` the others, the trace gives it instead; in the plane the trace gives the only one. Destroys `flow`.
    """
    intervals, n = flow.shape
    d = n - 1
    along = mismatch = 0.0
    if n == 2:
        out[0, 0], out[1, 0] = trace, 0.0
        mismatch = 0.0 if np.isfinite(trace) else np.inf
    else:
        stack, scratch = np.empty((2, intervals, d, d)), np.empty(n * n + SCRATCH_ROWS * n)
        along = _deflate(maps, flow, stack[0], np.empty((n, n)), scratch)
        excess = _periodic_eigenvalues(stack[0], stack[1], np.empty((4, d, d)), scratch, np.empty(4, INTEGER), out)
        excess -= trace
        mismatch = larger(0.0, abs(excess))
        if resolved and max(out[0, -1], out[0, -1] - excess) < _NEGLIGIBLE_LOG and mismatch < np.inf:
            mismatch = 0.0
            if d == 2 and out[0, 0] != out[0, 1]:
                out[0, 1] = min(trace - out[0, 0], out[0, 0])
    return along, mismatch, _characteristic(out, 1.0), _characteristic(out, -1.0)


@kernel
def interval_maps(scheme: Scheme, field: Field, y: np.ndarray, values: Values, blocks: Blocks) -> None:
    """The linearised flow over each interval of a given orbit."""
    pack(values, y, values.y)
    evaluate(field, values, np.bool_(True))
    residual(scheme, values, blocks)
    condense(scheme, field, values, blocks)


@inlined
def _apply(square: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = dot(square[i], vector, 0, len(vector))


@kernel
def carry_tangent(maps: np.ndarray, tangent: np.ndarray) -> float:
    """Apply the maps in turn, keeping the tangent of length one. Returns the logarithm of its growth."""
    n, image, growth = len(tangent), np.empty(len(tangent)), 0.0
    for j in range(len(maps)):
        _apply(maps[j], tangent, image)
        length = np.sqrt(dot(image, image, 0, n))
        copy(tangent, 0, image, 0, n)
        rescale(tangent, 1.0 / length, 0, n)
        growth += np.log(length)
    return growth
