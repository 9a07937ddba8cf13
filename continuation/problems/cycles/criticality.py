"""Whether the doubled cycle or the torus that is born on a cycle attracts within the centre manifold."""

from typing import Any

import numpy as np

from ...numerics.collocation import respond
from ...numerics.compiler.lanes import WIDTH
from ...numerics.floquet import interval_maps
from ..dynamics.periodic_forms import Cubic, Variations, cubic_coefficient
from ..dynamics.recurrence import bounds
from . import workspace
from .orbits import Orbit, OrbitProblem

_MOST_NUMBERS = 2e7  # in the factors of all intervals


class _Collocated(Variations):
    """On the orbit's own mesh and in its chart. Absent populations take no part."""

    def __init__(self, problem: OrbitProblem, y: np.ndarray, intervals: int) -> None:
        system, m, n = problem.system, problem.degree, problem.system.n
        self.scheme, self.field, self.durations = problem.scheme, problem.field, problem.durations(y, intervals)

        def inner(rows: np.ndarray) -> np.ndarray:
            return rows[:-1].reshape(intervals, m + 1, *rows.shape[1:])[:, 1:].reshape(-1, *rows.shape[1:])

        x, work = inner(problem.nodes(y, intervals)), workspace.take(self.field, intervals, m, n)
        scale = np.where(problem.signs, 1.0, np.maximum(np.ptp(bounds(x), axis=0), problem.metric.floor))
        self.work, work.values.scale[:] = work, scale
        interval_maps(self.scheme, self.field, y, work.values, work.blocks)
        super().__init__(system.equations.forms_at(self.field.address), x, self.field.parameters.copy())
        self.inner = self.outer = scale
        if (absent := problem.absent[system.invariant[problem.absent]]).size:
            self.moving = np.delete(np.arange(n), absent)
        moving = self.moving
        self.flow = (work.values.by_interval(work.values.f, slice(1, None)).reshape(-1, n) / scale)[:, moving]
        jacobians = work.values.jacobians(self.field, slice(1, None)).reshape(-1, n, n)
        self.jacobians = (jacobians * (scale / scale[:, None]))[:, moving][:, :, moving]
        self.maps = work.blocks.maps[:, :, :n][:, moving][:, :, moving]
        self.weights = np.outer(self.durations, self.scheme.quadrature[1:]).ravel()
        by_interval = work.blocks.response[:, :, :n].reshape(-1, n, m, n, WIDTH).transpose(0, 4, 2, 1, 3)
        self.carried = by_interval.reshape(-1, m, n, n)[:intervals, :, moving][..., moving]

    def added(self, g: np.ndarray) -> tuple[np.ndarray, Any]:
        if np.iscomplexobj(g):
            (ends, inside), (more_ends, more_inside) = self.added(g.real), self.added(g.imag)
            return ends + 1j * more_ends, inside + 1j * more_inside
        driven = np.zeros(self.x.shape)
        driven[:, self.moving] = g
        respond(self.field, self.work.values, self.work.blocks, driven)
        return self.work.blocks.gap[:, self.moving].copy(), driven[:, self.moving]

    def at_points(self, starts: np.ndarray, driven: Any) -> np.ndarray:
        return np.einsum("jkab,jb->jka", self.carried, starts).reshape(-1, starts.shape[1]) + driven

    def as_forcing(self, v: np.ndarray, multiplier: complex) -> np.ndarray:
        return v


def cubic_of(problem: OrbitProblem, orbit: Orbit, angle: float, coarsen: int = 1) -> Cubic | None:
    """None through kinks, where the third derivatives are not there. A sign alone needs no fine mesh."""
    y, intervals = orbit.y, orbit.intervals
    if problem.passages(y, intervals) is not None:
        return None
    if coarsen > 1:
        count = -(-intervals // coarsen)
        y, intervals = problem.remeshed(y, np.empty((0, len(y))), np.ones(intervals), count)[0], count
    if intervals * (problem.degree * problem.system.n) ** 2 > _MOST_NUMBERS:
        return None
    variations = _Collocated(problem, y, intervals)
    cubic = cubic_coefficient(variations, angle)
    workspace.give_back(problem.field, problem.degree, variations.work)
    return cubic
