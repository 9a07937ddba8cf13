"""Work arrays that keep nothing between two calls of a kernel. Setting them up costs more than most such calls."""

import functools
import threading
from typing import NamedTuple

import numpy as np

from ...numerics import collocation, equilibrium, integrator
from ...numerics.compiler.jit import Field
from ...numerics.compiler.lanes import WIDTH
from ...numerics.nodes import Values

_IN_CACHE = 3e4  # numbers in the factorisations of a block of intervals
_MOST_KEPT = 5e6  # the same, in a block that is kept for the next call


class MapWork(NamedTuple):
    """For the linearised flow over a block of intervals."""

    edges: np.ndarray
    y: np.ndarray
    flow: np.ndarray
    values: Values
    blocks: collocation.Blocks


# A compiled function never writes the zeros of its Jacobian, so arrays stay with one function, and with one thread.
@functools.lru_cache(maxsize=32)
def _newton(n: int, *_: int) -> equilibrium.NewtonWork:
    return equilibrium.newton_work(n)


@functools.lru_cache(maxsize=32)
def _stages(n: int, lower: int, upper: int, *_: int) -> integrator.Stages:
    return integrator.allocate(n, lower, upper)


def _map_work(count: int, m: int, n: int, free: int, lower: int, upper: int, address: int, _: int) -> MapWork:
    alike = Field(address, np.empty(0), np.empty(free, np.intp), np.empty((0, 0)), lower, upper)
    values, blocks = collocation.allocate(alike, count, m, n)
    return MapWork(
        np.empty(count + 1), np.empty(values.node_count + count + free), np.empty((count, n)), values, blocks
    )


_small_map_work, _large_map_work = functools.lru_cache(maxsize=32)(_map_work), functools.lru_cache(maxsize=2)(_map_work)


def for_maps(field: Field, intervals: int, m: int, n: int) -> MapWork:
    """For whole groups of intervals: enough for these, or as many as stay in the processor's cache."""
    numbers = WIDTH * ((m + 1) * n) ** 2
    groups = max(1, min(-(-intervals // WIDTH), int(_IN_CACHE / numbers)))
    work = _small_map_work if numbers <= _IN_CACHE else _large_map_work if numbers <= _MOST_KEPT else _map_work
    return work(groups * WIDTH, m, n, len(field.free), field.lower, field.upper, field.address, threading.get_ident())


def for_newton(field: Field, n: int) -> equilibrium.NewtonWork:
    return _newton(n, field.address, threading.get_ident())


def for_integration(field: Field, n: int) -> integrator.Stages:
    return _stages(n, field.lower, field.upper, field.address, threading.get_ident())
