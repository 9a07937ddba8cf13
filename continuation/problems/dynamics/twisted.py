"""Linear recurrences round a cycle: h[j + 1] = maps[j] h[j] + added[j], with h[N] = twist*h[0].

Taken in the order 0, N - 1, 1, N - 2, ..., neighbours are at most two places apart, and the matrix is banded. A
singular one is bordered by a generic row and column, which are eliminated last (Govaerts, 2000, section 3.6).
"""

import functools
from typing import Any, NamedTuple

import numpy as np

_ROUNDING = float(np.finfo(float).eps)


class _Layout(NamedTuple):
    band: int
    places: np.ndarray  # (N, n): of each unknown, and of the equation that leads on from it
    of_maps: np.ndarray  # where their entries go in LAPACK's band storage, flat
    of_next: np.ndarray  # and the coefficients of h[j + 1]
    generic: np.ndarray  # (N, n)


@functools.lru_cache(maxsize=32)
def _layout(count: int, n: int) -> _Layout:
    segments, band = np.arange(count), 3 * n - 1
    places = n * np.minimum(2 * segments, 2 * (count - segments) - 1)[:, None] + np.arange(n)

    def stored(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.asarray(columns * (3 * band + 1) + 2 * band + rows - columns)

    of_maps, of_next = stored(places[:, :, None], places[:, None]), stored(places, np.roll(places, -1, 0))
    return _Layout(band, places, of_maps, of_next, np.sin(1.0 + np.arange(places.size) ** 2.0).reshape(places.shape))


def _inner(a: np.ndarray, b: np.ndarray) -> Any:
    return np.add.reduce(a * b, axis=None)


class Twisted:
    def __init__(self, maps: np.ndarray, twist: complex) -> None:
        from scipy.linalg import lapack  # slow to import, and most diagrams in the plane do without

        count, n, _ = maps.shape
        self._band, self._places, of_maps, of_next, self._generic = _layout(count, n)
        is_complex = isinstance(twist, complex)
        factor, self._substitute = (lapack.zgbtrf, lapack.zgbtrs) if is_complex else (lapack.dgbtrf, lapack.dgbtrs)
        flat = np.zeros(count * n * (3 * self._band + 1), type(twist))
        flat[of_maps] = -maps
        flat[of_next[:-1]] = 1.0
        flat[of_next[-1]] += twist
        self._lu, self._pivots, _ = factor(flat.reshape(count * n, -1).T, self._band, self._band, overwrite_ab=True)
        diagonal = self._lu[2 * self._band]
        diagonal[diagonal == 0] = _ROUNDING

    def solve(self, added: np.ndarray, transposed: bool = False) -> np.ndarray:
        side = np.empty(added.size, self._lu.dtype)
        side[self._places] = added
        solution, _ = self._substitute(self._lu, self._band, self._band, side, self._pivots, trans=int(transposed))
        return np.asarray(solution[self._places])


class Singular(Twisted):
    """One whose twist is a multiplier, or nearly. `null` solves it but for a generic `added` of the size `miss`."""

    def __init__(self, maps: np.ndarray, twist: complex) -> None:
        super().__init__(maps, twist)
        response = self.solve(self._generic)
        self.miss = 1 / _inner(self._generic, response)
        self.null, self._left = response * self.miss, self.solve(self._generic, transposed=True) * self.miss

    def excess(self, added: np.ndarray) -> complex:
        """How far from solvable it is with this side, in the units of `miss`."""
        return complex(_inner(self._left, added))
