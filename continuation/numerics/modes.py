"""The local modes of the linearised flow along an orbit, and how finely a mesh must be cut to follow them."""

import numpy as np

from .compiler.jit import helper, kernel
from .compiler.lapack import INTEGER
from .compiler.simd import copy, dot, fill
from .dense import larger, largest_magnitude
from .spectrum import SCRATCH_ROWS, eigenvalues, sort_descending

RESOLVED_TURN = 2.0  # growth or rotation of the linearised flow that one interval follows to about 1e-8
DIES = 15.0  # e-folds in one interval: such a mode need not be followed
_RESOLVED_DECAY = 3.0  # e-folds of decay that one interval follows to about 1e-6
_FILTERINGS = 8  # each takes about a digit off the error of a stiff mode


@helper
def _spectrum(
    jacobian: np.ndarray, scale: np.ndarray, duration: float, scratch: np.ndarray, ints: np.ndarray, out: np.ndarray
) -> bool:
    """Real parts (out[0]), descending, and imaginary parts; zero if none matters in this time. False on failure."""
    n, bound = len(scale), 0.0  # the largest sum of a row bounds the eigenvalues
    for i in range(n):
        total = 0.0
        for j in range(n):
            scratch[i * n + j] = jacobian[i, j] * scale[j] / scale[i]
            total += abs(scratch[i * n + j])
        bound = larger(bound, total)
    if bound * duration <= RESOLVED_TURN:
        fill(out, 0.0, 0, 2 * n)
        return True
    is_found = eigenvalues(scratch, out[0], out[1], scratch[n * n :], ints)
    sort_descending(out[0], out[1])
    return is_found


@helper
def _demand(spectrum: np.ndarray, duration: float, pieces: np.ndarray, j: int) -> None:
    """Raise the pieces of interval j to what the modes at one place in it need."""
    for k in range(len(pieces)):
        real, imaginary = duration * spectrum[0, k], duration * spectrum[1, k]
        if real > -DIES:
            pieces[0, j] = max(pieces[0, j], np.ceil(np.sqrt(real * real + imaginary * imaginary) / RESOLVED_TURN))
        if k > 0:  # the orbit's own mesh follows the flow
            pieces[k, j] = max(pieces[k, j], np.ceil(-real / _RESOLVED_DECAY))


@kernel
def count_pieces(
    starts: np.ndarray, middles: np.ndarray, scale: np.ndarray, durations: np.ndarray, pieces: np.ndarray
) -> float:
    """Fill in (n, N) into how many pieces each interval must be cut, judged at its start, middle and end.

    Row 0 follows every mode that does not simply die, and row k also the decay of the k + 1 slowest. Returns the
    e-folds that the fastest growth adds up to over the orbit, or NaN where a Jacobian is not finite.
    """
    n, intervals = pieces.shape
    growth = 0.0
    spectrum, scratch, ints = np.empty((2, n)), np.empty(n * n + SCRATCH_ROWS * n), np.empty(4, INTEGER)
    fill(pieces, 1.0, 0, pieces.size)
    for j in range(intervals):
        before = j - 1 if j else intervals - 1
        if not _spectrum(starts[j], scale, max(durations[j], durations[before]), scratch, ints, spectrum):
            return np.nan
        _demand(spectrum, durations[before], pieces, before)
        _demand(spectrum, durations[j], pieces, j)
        if not _spectrum(middles[j], scale, durations[j], scratch, ints, spectrum):
            return np.nan
        _demand(spectrum, durations[j], pieces, j)
        growth += durations[j] * max(spectrum[0, 0], 0.0)
    for k in range(1, n):
        for j in range(intervals):
            pieces[k, j] = max(pieces[k, j], pieces[0, j])
    return growth


@helper
def _map_flow(maps: np.ndarray, flow: np.ndarray, image: np.ndarray) -> float:
    """Fill in the image of each flow vector at the next mesh point. Returns the largest relative misfit."""
    (intervals, n), misfit = flow.shape, 0.0
    for j in range(intervals):
        following, gap = (j + 1) % intervals, 0.0
        for i in range(n):
            image[following, i] = dot(maps[j, i], flow[j], 0, n)
            gap = larger(gap, abs(image[following, i] - flow[following, i]))
        misfit = larger(misfit, gap / largest_magnitude(flow[following]))
    return misfit


@kernel
def filter_flow(maps: np.ndarray, flow: np.ndarray) -> None:
    """Replace each flow vector by the image of the one before, for as long as that makes them fit the maps better.

    Where the orbit creeps, its own small error in a stiff mode is a large part of f. Maps that damp take that out.
    """
    trial, image, least = np.empty(flow.shape), np.empty(flow.shape), np.inf
    copy(trial, 0, flow, 0, flow.size)
    for _ in range(_FILTERINGS):
        misfit = _map_flow(maps, trial, image)
        if not misfit < least:
            return
        copy(flow, 0, trial, 0, flow.size)
        trial, image, least = image, trial, misfit
