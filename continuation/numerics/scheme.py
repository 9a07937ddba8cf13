"""Collocation schemes. On each interval, scaled to [0, 1], a polynomial is stored by its values at 0 and at the m
collocation points; a piecewise polynomial is these values row by row, and then the value at its far end."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from .compiler.bundle import Bundle

_DAMPING = 1e-5  # of the way from Gauss to Radau points; the error added is about this share of Radau's own


@dataclass(frozen=True, eq=False)
class Scheme(Bundle):
    abscissae: np.ndarray  # (m + 1,)
    derivative: np.ndarray  # (m + 2, m + 1): values to slopes at the abscissae, and at 1
    end: np.ndarray  # values to the value at 1
    quadrature: np.ndarray  # weights; zero at 0
    monomial: np.ndarray  # one row per node: its Lagrange polynomial, in powers of 2t - 1
    error_constant: float  # the largest error inside an interval, per unit of defect at its start


def _scheme(roots: np.ndarray) -> Scheme:
    """The scheme that collocates at these points of [-1, 1]."""
    m = len(roots)
    nodes = np.concatenate([[-1.0], roots])
    to_legendre = np.linalg.inv(legendre.legvander(nodes, m))
    slopes = 2 * legendre.legval(np.append(nodes, 1.0), legendre.legder(to_legendre)).T
    weights = np.linalg.inv(legendre.legvander(roots, m - 1))[0]
    defect = legendre.Legendre.fromroots(roots)
    error = np.abs(defect.integ(lbnd=-1)(roots)).max() / 2 / abs(defect(-1.0))
    return Scheme(
        (nodes + 1) / 2,
        np.ascontiguousarray(slopes),
        to_legendre.sum(axis=0),
        np.concatenate([[0.0], weights]),
        np.linalg.inv(np.vander(nodes, increasing=True)).T.copy(),
        float(error),
    )


@functools.lru_cache(maxsize=16)
def through(abscissae: tuple[float, ...]) -> Scheme:
    """The scheme of a stored curve."""
    return _scheme(2 * np.array(abscissae[1:]) - 1)


@functools.cache
def radau(m: int) -> Scheme:
    """Radau IIA: order 2m - 1, and L-stable (Hairer and Wanner, 1996, section IV.5)."""
    return _scheme(np.sort((legendre.Legendre.basis(m) - legendre.Legendre.basis(m - 1)).roots().real))


@functools.cache
def nearly_gauss(m: int) -> Scheme:
    """Collocation at the roots of P_m - d P_(m-1), which lie beside the Gauss points.

    Those give order 2m at mesh points (de Boor and Swartz 1973). Keep m even: the stability function then has no real
    pole.

    At the Gauss points themselves an infinitely stiff mode has the multiplier 1. A very stiff one is then nearly
    free, and rounding errors collect in it until they outweigh the tangent. Here it loses 2d in every interval.
    """
    return _scheme(np.sort((legendre.Legendre.basis(m) - _DAMPING * legendre.Legendre.basis(m - 1)).roots().real))
