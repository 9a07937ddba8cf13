"""Work arrays that keep nothing between two calls of a kernel. Setting them up costs more than most such calls."""

import functools
import threading

from ...numerics import equilibrium, integrator
from ...numerics.compiler.jit import Field


# A compiled function never writes the zeros of its Jacobian, so arrays stay with one function, and with one thread.
@functools.lru_cache(maxsize=32)
def _newton(n: int, *_: int) -> equilibrium.NewtonWork:
    return equilibrium.newton_work(n)


@functools.lru_cache(maxsize=32)
def _stages(n: int, lower: int, upper: int, *_: int) -> integrator.Stages:
    return integrator.allocate(n, lower, upper)


def for_newton(field: Field, n: int) -> equilibrium.NewtonWork:
    return _newton(n, field.address, threading.get_ident())


def for_integration(field: Field, n: int) -> integrator.Stages:
    return _stages(n, field.lower, field.upper, field.address, threading.get_ident())
