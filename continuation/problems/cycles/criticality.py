"""Whether the doubled cycle or the torus that is born on a cycle attracts within the centre manifold."""

import cmath
import math

import numpy as np

from ...numerics.compiler.model_code import compile_forms
from ...numerics.corrector import Work
from ...numerics.cycle_forms import cubic_terms
from ...numerics.floquet import interval_maps
from ..dynamics.periodic_forms import Cubic, trusted_cubic
from ..dynamics.recurrence import bounds
from . import workspace
from .orbits import Orbit, OrbitProblem

_MOST_NUMBERS = 2e7  # in the factors of all intervals


def _cubic(problem: OrbitProblem, work: Work, angle: float) -> Cubic | None:
    """From condensed intervals, whose factors it leaves as they are. Absent populations take no part."""
    field, states = problem.field, (~(problem.metric.absent & problem.system.invariant)).nonzero()[0]
    multiplier, forms = complex(-1.0) if angle == math.pi else cmath.exp(1j * angle), compile_forms(field.address)
    return trusted_cubic(*cubic_terms(problem.scheme, field, work.values, work.blocks, forms, states, multiplier))


def cubic_of(problem: OrbitProblem, orbit: Orbit, angle: float, coarsen: int = 1) -> Cubic | None:
    """None through kinks, where the third derivatives are not there. A sign alone needs no fine mesh."""
    y, intervals, field, n = orbit.y, orbit.intervals, problem.field, problem.system.n
    if problem.passages(y, intervals) is not None:
        return None
    if problem.factored is orbit:
        return _cubic(problem, problem.work, angle)
    if coarsen > 1:
        count = -(-intervals // coarsen)
        y, intervals = problem.remeshed(y, np.empty((0, len(y))), np.ones(intervals), count)[0], count
    if intervals * (problem.degree * n) ** 2 > _MOST_NUMBERS:
        return None
    work, (least, most) = workspace.take(field, intervals, problem.degree, n), bounds(problem.nodes(y, intervals))
    work.values.scale[:] = np.where(problem.metric.logarithmic, 1.0, np.maximum(most - least, problem.metric.floor))
    interval_maps(problem.scheme, field, y, work.values, work.blocks)
    cubic = _cubic(problem, work, angle)
    workspace.give_back(field, problem.degree, work)
    return cubic
