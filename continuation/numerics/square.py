"""A small dense linear system, whose rows are scaled to size 1 before it is factored."""

from dataclasses import dataclass

import numpy as np

from .compiler.bundle import Bundle
from .compiler.jit import helper
from .compiler.simd import fill, multiply
from .dense import equilibrated_lu, equilibrated_solve, larger

_SINGULAR = 1e100  # an inverted pivot this large stands for an exact zero


@dataclass(frozen=True, eq=False)
class Square(Bundle):
    """It is solved in place."""

    matrix: np.ndarray
    side: np.ndarray
    pivots: np.ndarray
    row_scale: np.ndarray


def square(size: int) -> Square:
    return Square(np.zeros((size, size)), np.zeros(size), np.zeros(size, np.intp), np.zeros(size))


@helper
def factor(system: Square) -> bool:
    """False if the matrix is singular or not finite."""
    size, matrix, largest = len(system.side), system.matrix, 0.0
    equilibrated_lu(matrix, system.pivots, system.row_scale)
    for r in range(size):
        largest = larger(largest, abs(matrix[r, r]))
    return largest < _SINGULAR


@helper
def solve(system: Square) -> None:
    equilibrated_solve(system.matrix, system.pivots, system.row_scale, system.side)


@helper
def solve_transposed(system: Square) -> None:
    size, a, b = len(system.side), system.matrix, system.side
    for r in range(size):
        b[r] *= a[r, r]
        for c in range(np.uintp(r + 1), np.uintp(size)):
            b[c] -= a[r, c] * b[r]
    for c in range(size - 1, -1, -1):
        total = b[c]
        for r in range(np.uintp(c + 1), np.uintp(size)):
            total -= a[r, c] * b[r]
        b[c] = b[system.pivots[c]]
        b[system.pivots[c]] = total
    multiply(b, b, system.row_scale, 0, size)


@helper
def set_unit_side(system: Square, row: int) -> None:
    fill(system.side, 0.0, 0, len(system.side))
    system.side[row] = 1.0
