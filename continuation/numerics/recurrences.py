"""Linear recurrences round a cycle: h[j + 1] = maps[j] h[j] + added[j], with h[N] = twist*h[0].

Householder reflections eliminate all but the two ends (Wright, 1992), which leaves F h[N] + E h[0] = r for any twist.
That small system is bordered by a row and a column, so that the twist may be a multiplier (Govaerts, 2000, chapter 3).
A complex vector is two real `parts`, and a real one is a single part.
"""

from typing import NamedTuple

import numpy as np

from .compiler.jit import helper
from .compiler.simd import copy, dot, fill, rescale
from .dense import largest_magnitude, lu_factor, lu_solve, make_reflector, reflect, reflect_rows


class Chain(NamedTuple):
    """Panel j has the columns (h[j], h[j + 1], h[0]), n rows from the panel before, and the n rows of step j."""

    panels: np.ndarray  # (N + 1, 2n, 3n); the last holds (F, 0, E)
    reflectors: np.ndarray  # (N, n, 2n)
    sides: np.ndarray  # (parts, N + 1, 2n); the last holds r
    row_scale: np.ndarray  # (n,): of the last panel
    scratch: np.ndarray  # (3n,)


class Closing(NamedTuple):
    """The bordered system for h[0]. Each part has n entries, and then one for the border."""

    matrix: np.ndarray
    pivots: np.ndarray
    side: np.ndarray


@helper
def eliminate(chain: Chain, maps: np.ndarray, states: np.ndarray) -> None:
    """Factor the recurrence of some states, whose maps are parts of (N, all, all or more)."""
    n, panels = len(states), chain.panels
    fill(panels, 0.0, 0, panels.size)
    for i in range(n):
        panels[0, i, i], panels[0, i, 2 * n + i] = 1.0, -1.0
    for j in range(len(maps)):
        panel = panels[j]
        for i in range(n):
            panel[n + i, n + i] = 1.0
            for c in range(n):
                panel[n + i, c] = -maps[j, states[i], states[c]]
        for c in range(n):
            u = chain.reflectors[j, c]
            for r in range(c, 2 * n):
                u[r] = panel[r, c]
            panel[c, c] = 1.0 / make_reflector(u, c)
            reflect_rows(u, c, panel, c + 1, chain.scratch)
        for i in range(n):
            copy(panels[j + 1, i], 0, panel[n + i], n, n)
            copy(panels[j + 1, i], 2 * n, panel[n + i], 2 * n, n)
    for i in range(n):
        chain.row_scale[i] = 1.0 / largest_magnitude(panels[-1, i])
        rescale(panels[-1, i], chain.row_scale[i], 0, 3 * n)


@helper
def carry(chain: Chain, part: int, added: np.ndarray, states: np.ndarray) -> None:
    """Take one part of `added`, which is (N, all), round the cycle into r."""
    n, sides = len(states), chain.sides[part]
    fill(sides, 0.0, 0, n)
    for j in range(len(added)):
        for i in range(n):
            sides[j, n + i] = added[j, states[i]]
        for c in range(n):
            reflect(chain.reflectors[j, c], c, sides[j])
        copy(sides[j + 1], 0, sides[j], n, n)
    for i in range(n):
        sides[-1, i] *= chain.row_scale[i]


@helper
def close(chain: Chain, closing: Closing, twist: complex, is_multiplier: bool) -> None:
    """Factor E + twist*F. For a multiplier the border is generic, and otherwise it stands apart."""
    n, matrix, size = len(chain.row_scale), closing.matrix, len(closing.side)
    fill(matrix, 0.0, 0, matrix.size)
    for first in range(0, size, n + 1):
        other, turn = size - (n + 1) - first, twist.imag if first else -twist.imag
        matrix[first + n, first + n] = 0.0 if is_multiplier else 1.0
        for i in range(n):
            row = chain.panels[-1, i]
            for c in range(n):
                matrix[first + i, other + c] += turn * row[c]
                matrix[first + i, first + c] += row[2 * n + c] + twist.real * row[c]
            matrix[first + i, first + n] = matrix[first + n, first + i] = np.sin(1.0 + i * i) if is_multiplier else 0.0
    lu_factor(matrix, closing.pivots, size, size)


@helper
def solve_ends(chain: Chain, closing: Closing, is_null: bool) -> complex:
    """Find h[0] for what was last carried, or else the null vector. Returns by how much r is too large for that.

    This excess is linear in `added`, and zero where the recurrence can be solved.
    """
    n, side = len(chain.row_scale), closing.side
    if is_null:
        fill(chain.sides, 0.0, 0, chain.sides.size)
    for part in range(len(side) // (n + 1)):
        copy(side, part * (n + 1), chain.sides[part, -1], 0, n)
        side[part * (n + 1) + n] = 1.0 if is_null and part == 0 else 0.0
    lu_solve(closing.matrix, closing.pivots, len(side), len(side), side)
    return complex(side[n], side[-1] if len(side) > n + 1 else 0.0)


@helper
def fill_starts(chain: Chain, closing: Closing, twist: complex, part: int, states: np.ndarray, out: np.ndarray) -> None:
    """One part of the solution whose ends were just found. Other entries of `out`, which is (N, all or more), stay."""
    n, known, side = len(states), chain.scratch, closing.side
    own, turn = part * (n + 1), twist.imag if part else -twist.imag
    for i in range(n):
        known[2 * n + i] = side[own + i]
        known[n + i] = twist.real * side[own + i] + turn * side[len(side) - (n + 1) - own + i]
    for j in range(len(out) - 1, -1, -1):
        for i in range(n - 1, -1, -1):
            row = chain.panels[j, i]
            known[i] = out[j, states[i]] = (chain.sides[part, j, i] - dot(row, known, i + 1, 3 * n)) * row[i]
        copy(known, n, known, 0, n)
