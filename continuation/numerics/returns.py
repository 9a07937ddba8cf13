"""Where a piece of trajectory returns to a section through one of its late points."""

import numpy as np

from .compiler.jit import helper, kernel
from .dense import largest_magnitude
from .polynomials import LARGEST_LOG, horner, polynomial
from .scheme import Scheme

_LATE, _LEAST_LATE = 8, 6  # the section goes through the last such part of the piece, or so many last steps
_BRISK = 0.7  # of the longest stride: there the section is crossed squarely
_SHORTEST_LOOP = 4  # steps; fewer cannot go round
_CHORD_STEPS = 2


@kernel
def column_bounds(rows: np.ndarray, out: np.ndarray) -> None:
    """The least (out[0]) and the greatest (out[1]) of each column, in each part of rows (parts, count, n)."""
    for part in range(len(rows)):
        for i in range(rows.shape[2]):
            least, most, total = np.inf, -np.inf, 0.0
            for k in range(np.uintp(rows.shape[1])):
                value = rows[part, k, i]
                least, most, total = min(least, value), max(most, value), total + (value != value)
            out[0, part, i], out[1, part, i] = (np.nan, np.nan) if total else (least, most)


@helper
def _stride(states: np.ndarray, unit: np.ndarray, size: int, edge: int) -> float:
    """The squared way over the two steps around a mesh point."""
    total = 0.0
    for i in range(len(unit)):
        total += ((states[(edge + 1) * size, i] - states[(edge - 1) * size, i]) / unit[i]) ** 2
    return total


@helper
def _last_brisk_edge(states: np.ndarray, unit: np.ndarray, size: int) -> int:
    """Zero if the trajectory stands still."""
    edges, longest, last = len(states) // size + 1, 0.0, 0
    for edge in range(edges - max(edges // _LATE, _LEAST_LATE), edges - 1):
        stride = _stride(states, unit, size, edge)
        longest = max(longest, stride)
        if stride > _BRISK**2 * longest:
            last = edge
    return last


@helper
def _height(state: np.ndarray, home: np.ndarray, normal: np.ndarray) -> float:
    total = 0.0
    for i in range(np.uintp(len(normal))):
        total += (state[i] - home[i]) * normal[i]
    return total


@helper
def _on_step(powers: np.ndarray, signs: np.ndarray, share: float, stored: np.ndarray, state: np.ndarray) -> None:
    """A step's polynomials at a share of the step: as they are stored, and as states."""
    for i in range(len(signs)):
        stored[i] = horner(powers[i], 2 * share - 1)[0]
        state[i] = signs[i] * np.exp(min(stored[i], LARGEST_LOG)) if signs[i] else stored[i]


@kernel
def find_returns(
    scheme: Scheme,
    nodes: np.ndarray,
    states: np.ndarray,
    edges: np.ndarray,
    signs: np.ndarray,
    unit: np.ndarray,
    found: np.ndarray,
) -> tuple[int, int]:
    """Fill in a row for each crossing, latest first: its time, its largest offset, its shifts and its offsets.

    Both are from the section's own point: shifts as the nodes are stored, and offsets as states, in units.
    `nodes` are flat. Returns the mesh point that the section goes through, and the number of crossings.
    """
    size, n, count = len(scheme.end), len(unit), 0
    end = _last_brisk_edge(states, unit, size)
    if end <= _SHORTEST_LOOP:
        return end, count
    home, normal, powers = states[end * size], np.empty(n), np.empty((n, size))
    for i in range(n):
        normal[i] = (states[end * size + 1, i] - states[end * size - 2, i]) / unit[i] ** 2
    before = -np.inf
    for node in range((end - _SHORTEST_LOOP) * size - 1, -1, -1):
        after, before = before, _height(states[node], home, normal)
        if not (before < 0.0 <= after and count < len(found)):
            continue
        step, k = divmod(node, size)
        earliest, latest = scheme.abscissae[k], scheme.abscissae[k + 1] if k + 1 < size else 1.0
        slope = (after - before) / (latest - earliest)
        for i in range(n):
            polynomial(scheme, nodes, step * size * n + i, n, powers[i])
        share, height, row = earliest, before, found[count]
        shifts, offsets = row[2 : 2 + n], row[2 + n :]
        for _ in range(1 + _CHORD_STEPS):
            share = min(max(share - height / slope, earliest), latest)
            _on_step(powers, signs, share, shifts, offsets)
            height = _height(offsets, home, normal)
        for i in range(n):
            shifts[i], offsets[i] = shifts[i] - nodes[end * size * n + i], (offsets[i] - home[i]) / unit[i]
        row[0], row[1] = edges[step] + share * (edges[step + 1] - edges[step]), largest_magnitude(offsets)
        count += 1
    return end, count
