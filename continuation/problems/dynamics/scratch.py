"""Work arrays that keep nothing between two calls of a kernel. Setting them up costs more than most such calls."""

import functools
import threading

import numpy as np

from ...numerics import equilibrium, integrator
from ...numerics.compiler.jit import Field

_MOST_KEPT = 5e6  # numbers in one stack of Jacobians


# A compiled function never writes the zeros of its Jacobian, so arrays stay with one function, and with one thread.
@functools.lru_cache(maxsize=32)
def _newton(n: int, *_: int) -> equilibrium.NewtonWork:
    return equilibrium.newton_work(n)


@functools.lru_cache(maxsize=32)
def _stages(n: int, lower: int, upper: int, *_: int) -> integrator.Stages:
    return integrator.allocate(n, lower, upper)


@functools.lru_cache(maxsize=2)
def _stack(n: int, *_: int) -> np.ndarray:
    """The system hands over only the pages that are used."""
    return np.zeros((int(_MOST_KEPT) // n**2, n, n))


def for_jacobians(field: Field, count: int, n: int) -> np.ndarray:
    if count * n**2 > _MOST_KEPT:
        return np.zeros((count, n, n))
    return _stack(n, field.address, threading.get_ident())[:count]


def for_newton(field: Field, n: int) -> equilibrium.NewtonWork:
    return _newton(n, field.address, threading.get_ident())


def for_integration(field: Field, n: int) -> integrator.Stages:
    return _stages(n, field.lower, field.upper, field.address, threading.get_ident())
