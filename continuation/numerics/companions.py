"""The kernels that any job with cycles goes on to need. On a first run they are compiled beside the corrector."""

from typing import Any

import numpy as np

from . import collocation, covers, floquet, integrator, mesh, returns
from .compiler.beside import accompany
from .compiler.jit import Field
from .corrector import correct_orbit
from .scheme import radau


def example_calls() -> list[tuple[Any, tuple[Any, ...]]]:
    """Only the types of the arguments matter."""
    vector, matrix, stack, flags = np.zeros(1), np.zeros((1, 1)), np.zeros((1, 1, 1)), np.zeros(1, bool)
    scheme, field = radau(2), Field(0, vector, np.zeros(1, np.intp), matrix, 0, 0)
    values, blocks = collocation.allocate(field, 1, 2, 1)
    course, stages = integrator.Course(vector, flags, flags, vector, vector), integrator.allocate(1, 0, 0)
    return [
        (floquet.floquet_multipliers, (stack, matrix, 0.0, True, matrix)),
        (mesh.plan, (scheme, field, vector, values, blocks, 0.0, 0, vector)),
        (mesh.extremes, (scheme, matrix, vector, matrix)),
        (mesh.move_to_edges, (scheme, vector, vector, matrix, 0, vector, vector, matrix)),
        (covers.count_turns, (scheme, vector, 0, 0.0, flags, vector, 0.0)),
        (returns.find_returns, (scheme, vector, matrix, vector, np.zeros(1, np.int8), vector, vector, stack)),
        (integrator.integrate, (integrator.method(), field, course, stages, 0.0, 0.0, 0.0, 0.0, vector, vector)),
    ]


def compile_side_by_side() -> None:
    accompany(correct_orbit, example_calls)
