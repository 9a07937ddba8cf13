"""The kernels that any job with cycles needs, in two shares for a first run to compile side by side."""

from contextlib import AbstractContextManager

import numpy as np

from . import corrector, covers, floquet, integrator, mesh, polynomials, returns
from .compiler.beside import Calls, compiling_beside, leads_share
from .compiler.jit import Field
from .compiler.model_code import provide_special_functions
from .scheme import radau

leads_share(corrector.correct_orbit)


def example_calls() -> tuple[Calls, Calls]:
    """Only the types of the arguments matter. The second share is the smaller, as equilibria come before it."""
    vector, matrix, stack, flags = np.zeros(1), np.zeros((1, 1)), np.zeros((1, 1, 1)), np.zeros(1, bool)
    scheme, field = radau(2), Field(0, vector, np.zeros(1, np.intp), matrix, 0, 0)
    work, metric = corrector.allocate(field, 1, 2, 1), corrector.Metric(vector, flags, matrix, vector, flags)
    course, stages = integrator.Course(vector, flags, flags, vector, vector), integrator.allocate(1, 0, 0)
    return [
        (
            corrector.correct_orbit,
            (scheme, field, metric, work, matrix, vector, matrix, 0.0, 0.0, True, vector, matrix),
        ),
        (mesh.plan, (scheme, field, work.values, work.blocks, 0.0, 0, vector)),
    ], [
        (floquet.floquet_multipliers, (stack, matrix, 0.0, True, matrix)),
        (polynomials.extremes, (scheme, vector, 0, vector, matrix)),
        (mesh.move_to_edges, (scheme, vector, vector, matrix, 0, vector, vector, matrix)),
        (covers.count_turns, (scheme, vector, 0, 0.0, flags, vector, 0.0)),
        (returns.find_returns, (scheme, vector, matrix, vector, np.zeros(1, np.int8), vector, matrix)),
        (integrator.integrate, (integrator.method(), field, course, stages, 0.0, 0.0, 0.0, 0.0, vector, vector)),
    ]


def on_two_cores() -> AbstractContextManager[None]:
    """Around a job."""
    return compiling_beside(example_calls, provide_special_functions)
