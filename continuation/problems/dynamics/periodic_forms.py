"""The cubic coefficient at a doubling or a torus point, and how it is found for a cycle of a map.

The expansion is that of `numerics.cycle_forms` for flows, without a phase.
"""

import cmath
import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ...model.interpreter import Formulas
from .twisted import Singular, Twisted

_SINGULAR = 1e-3  # the most that the critical mode may grow over a period on this mesh, for the sign to be trusted
_MESH_NOISE = 1e-5  # of the terms that are summed: far more than a mesh within the default tolerance errs


class Cubic(NamedTuple):
    """Over one period z grows by a factor of about 1 + value |z|^2, with z a mean of the scaled states."""

    value: float
    noise: float

    @property
    def criticality(self) -> int | None:
        return None if abs(self.value) <= self.noise else -1 if self.value < 0 else 1


def trusted_cubic(value: float, size: float, growth: float) -> Cubic | None:
    """From the size of the terms that were summed, and the growth of the critical mode over a period."""
    return Cubic(value, (_MESH_NOISE + growth) * size) if growth < _SINGULAR and math.isfinite(size) else None


def described(kind: str, angle: float | None, cubic: Cubic | None) -> dict[str, Any]:
    """The members that a `Point` of this kind has by its critical multiplier."""
    return {"criticality": cubic and cubic.criticality, "angle": angle if kind == "NS" else None}


class Variations(ABC):
    """The equations linearised about an orbit, in scaled states, with a forcing g given at its points.

    A solution h at the start of a segment is `maps` times that at the start of the one before, plus what g adds.
    """

    maps: np.ndarray  # (N, n, n)
    weights: np.ndarray  # of the points, in time or in steps

    def __init__(self, forms: tuple[Formulas, Formulas], x: np.ndarray, parameters: np.ndarray) -> None:
        self.forms, self.x, self.parameters = forms, x, parameters
        self.inner = self.outer = np.ones(x.shape[1])  # the units of a variation, and of a forcing
        self.moving: Any = slice(None)  # the states that take part

    @abstractmethod
    def added(self, g: np.ndarray) -> tuple[np.ndarray, Any]:
        """What a forcing adds at the end of each segment, and at its points."""

    @abstractmethod
    def at_points(self, starts: np.ndarray, driven: Any) -> np.ndarray:
        """A solution, from its values at the starts of the segments and what the forcing adds at the points."""

    @abstractmethod
    def as_forcing(self, v: np.ndarray, multiplier: complex) -> np.ndarray:
        """The forcing that makes a solution grow at the rate 1."""

    def form(self, *vectors: np.ndarray) -> np.ndarray:
        """The second or third derivative of the equations in these directions."""
        full = np.zeros((len(vectors), *self.x.shape), np.result_type(*vectors))
        full[:, :, self.moving] = vectors
        directions = dict(zip("uvw", (full * self.inner).transpose(0, 2, 1)))
        values = self.forms[len(vectors) - 2](x=self.x.T, p=self.parameters[:, None], **directions)
        return (values.T / self.outer)[:, self.moving]


def _periodic(variations: Variations, g: np.ndarray, twist: complex) -> np.ndarray:
    """The h with h' - A h = g that comes back multiplied by a twist which is no multiplier."""
    added, driven = variations.added(g)
    return variations.at_points(Twisted(variations.maps, twist).solve(added), driven)


def cubic_coefficient(variations: Variations, angle: float) -> Cubic | None:
    """For the multiplier exp(i angle), with 0 < angle <= pi. None where it cannot be had."""
    if not np.isfinite(variations.maps).all():
        return None
    is_flip, weights, form = angle == math.pi, variations.weights, variations.form
    multiplier = -1.0 if is_flip else cmath.exp(1j * angle)
    critical = Singular(variations.maps, multiplier)

    def excess(g: np.ndarray) -> complex:
        return critical.excess(variations.added(g)[0])

    v = variations.at_points(critical.null, 0.0)
    length = math.sqrt(weights @ (np.abs(v) ** 2).sum(axis=1) / weights.sum())
    v = v / length
    unit = excess(variations.as_forcing(v, multiplier)) / weights.sum()
    h11 = _periodic(variations, form(v, v.conj()).real, 1.0)
    if is_flip:
        terms = [form(v, v, v) / 6, form(v, h11) / 2]
    else:
        h20 = _periodic(variations, form(v, v), multiplier**2)
        terms = [form(v, v, v.conj()) / 2, form(v, h11), form(v.conj(), h20) / 2]
    shares = np.array([excess(term) for term in terms]) / unit
    return trusted_cubic(float(shares.sum().real), float(np.abs(shares).sum()), abs(critical.miss / length / unit))
