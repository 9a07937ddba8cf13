"""The curve, in two parameters, on which an absent population starts to grow on a cycle."""

import math
from collections.abc import Sequence

import numpy as np

from ...results.ends import End
from ...tracking.problem import Axis, Track
from ..cycles.invaders import gain
from ..cycles.multipliers import Multipliers
from ..cycles.orbits import Orbit, OrbitProblem, Solved
from .cycle_curves import CycleCurve
from .orbit_curves import OrbitCurve


class InvasionCurve(CycleCurve):
    """The cycles are solved for without the invader, whose neutral mode would make their equations singular."""

    def __init__(self, source: OrbitProblem, axes: Sequence[Axis], state: int, period: float) -> None:
        super().__init__(source, axes, "BPC")
        self.state = state
        self.field = self.system.field(self.fixed, axes, self.signs, {state: 1 / period})

    def multipliers(self, y: np.ndarray, intervals: int) -> Multipliers | None:
        return None

    def _test(self, solved: Solved | None) -> float:
        return math.nan if solved is None else gain(self, solved.y, solved.intervals, self.state)

    def stalled(self, track: Track[Orbit]) -> End | None:
        return OrbitCurve.stalled(self, track)
