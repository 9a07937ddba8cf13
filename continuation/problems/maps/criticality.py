"""Whether the doubled cycle or invariant circle born on a map's cycle attracts within the centre manifold."""

from typing import Any

import numpy as np

from ..dynamics.periodic_forms import Cubic, Variations, cubic_coefficient
from .orbits import Orbit, OrbitProblem


class _Iterated(Variations):
    """Each step is a segment with one point."""

    def __init__(self, problem: OrbitProblem, orbit: Orbit) -> None:
        forms = problem.system.equations.forms_at(problem.field.address)
        super().__init__(forms, orbit.points, problem.parameters_of(orbit))
        scale = problem.scale_at(orbit.y)
        self.inner = problem.points_of(scale) / np.sqrt(problem.k)
        self.outer = np.roll(self.inner, -1, axis=0)
        jacobians = problem.scaled_jacobians(problem.linearised(orbit.y, scale).jacobians, scale)
        self.moving = np.flatnonzero(~problem.pinned(orbit.y) | np.isfinite(jacobians).all(axis=(0, 1)))
        self.maps = self.jacobians = jacobians[:, self.moving[:, None], self.moving]
        self.weights = np.ones(problem.k)

    def added(self, g: np.ndarray) -> tuple[np.ndarray, Any]:
        return g, 0.0

    def at_points(self, starts: np.ndarray, driven: Any) -> np.ndarray:
        return starts

    def as_forcing(self, v: np.ndarray, multiplier: complex) -> np.ndarray:
        return np.vstack([v[1:], multiplier * v[0]])


def cubic_of(problem: OrbitProblem, orbit: Orbit, angle: float) -> Cubic | None:
    return cubic_coefficient(_Iterated(problem, orbit), angle)
