"""The Jacobian at a state, and its eigenvalues, each with an accuracy of its own."""

import functools
import math
import threading
from typing import NamedTuple

import numpy as np

from ...numerics.eigenvectors import BLURRED as BLURRED
from ...numerics.eigenvectors import COMMON_NOISE as COMMON_NOISE
from ...numerics.eigenvectors import LEFT, PROBE, RIGHT, SpectrumWork, sharp_spectrum, spectrum_work
from ...numerics.probes import jacobians_about
from .system import System, linearisation

_ROUNDING = float(np.finfo(float).eps)


class Spectrum(NamedTuple):
    """By descending real part, with each conjugate pair together."""

    values: np.ndarray
    vectors: np.ndarray  # columns, in the states' own units
    noise: np.ndarray  # a real part under this has no sign
    least_frequency: np.ndarray  # an imaginary part under this may be rounding
    left: np.ndarray  # rows, with left @ J = value * left


class Neighbours(NamedTuple):
    """A state and one beside it, on the same invariant planes."""

    jacobians: np.ndarray  # (2, n, n)
    scale: np.ndarray
    beside: np.ndarray


def jacobian_at(system: System, parameters: np.ndarray, x: np.ndarray) -> np.ndarray:
    return linearisation(system.bench(parameters).field, x[None])[1][0]


def neighbours(
    system: System, parameters: np.ndarray, x: np.ndarray, distance: float, moved: np.ndarray | None = None
) -> Neighbours:
    """About a scaled distance apart. So are the free parameters, unless the second state's are given as `moved`."""
    if moved is None:
        moved = parameters.copy()
        for axis, index in zip(system.axes, system.free):
            moved[index] += distance / math.e * axis.scale(moved.item(index))
    n, (field, work) = system.n, system.bench(parameters)
    places, jacobians, x = np.empty((2, n)), np.empty((2, n, n)), np.array(x, float)
    jacobians_about(field, work, moved, x, system.scale, system.invariant, distance, places, jacobians)
    return Neighbours(jacobians, places[0], places[1])


@functools.lru_cache(maxsize=8)
def _work(n: int, _thread: int) -> SpectrumWork:
    return spectrum_work(n)


def spectrum_of(jacobian: np.ndarray, beside: np.ndarray, scale: np.ndarray, error: float = 0.0) -> Spectrum | None:
    """`beside` is the Jacobian a `PROBE` away, and bears only on the noise."""
    n, work = len(scale), _work(len(scale), threading.get_ident())
    values, vectors, levels = np.empty(n, complex), np.empty((2, n, n), complex), np.empty((2, n))
    if not sharp_spectrum(work, jacobian, beside, scale, float(error), values, vectors, levels):
        return None
    return Spectrum(values, vectors[RIGHT].T, levels[0], levels[1], vectors[LEFT])


def spectrum_at(system: System, parameters: np.ndarray, x: np.ndarray, error: float = 0.0) -> Spectrum | None:
    """The spectrum at a state known to a scaled `error`. None where there is no Jacobian."""
    jacobians, scale, _ = neighbours(system, parameters, x, PROBE)
    return spectrum_of(jacobians[0], jacobians[1], scale, error)


def spectrum_at_root(system: System, parameters: np.ndarray, x: np.ndarray) -> Spectrum | None:
    """`spectrum_at`, with the noise of not knowing the root. A double one has only half its digits."""
    jacobians, scale, _ = neighbours(system, parameters, x, PROBE)
    here = spectrum_of(jacobians[0], jacobians[1], scale)
    if here is None:
        return None
    # The terms that cancel in f are about as large as the first two of its expansion, back to the origin.
    terms = (np.abs(jacobians[0]) + np.abs(jacobians[1] - jacobians[0]) / PROBE * np.abs(x / scale).max()) @ np.abs(x)
    residual = np.abs(linearisation(system.bench(parameters).field, x[None])[0][0]) + _ROUNDING * terms
    try:
        error = np.linalg.solve(jacobians[0], residual)
    except np.linalg.LinAlgError:
        return here
    probes = np.abs(error / np.maximum(scale, np.abs(system.guess))).max() / PROBE
    there = spectrum_at(system, parameters, x + error / max(1.0, probes))
    return here if there is None else here._replace(noise=here.noise + np.abs(there.values.real - here.values.real))
