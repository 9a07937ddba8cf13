"""Curves of branch points of cycles: where a symmetry breaks, or several states invade together.

The equations of a cycle are singular all along such a curve, but the surface of symmetric cycles runs smoothly through
it. So cycles are solved for on both sides, and the point between them is interpolated.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...tracking.problem import Axis, Hold
from ..cycles.orbits import FULL_ACCURACY, SHORTEST_ARC, Orbit, OrbitProblem, Solved
from .cycle_curves import TEST_CHANGE, CycleCurve, Tested
from .orbit_curves import SurfaceOrbit

_SPACING = 2e-3  # scaled; the mesh breaks a symmetry in time by tol over this, and interpolation errs by its 4th power
_SMOOTH_CHANGE = 0.03  # of the test over a spacing: a cubic follows no more
_LEAST_SPACING = 1e-5  # nearer cycles are as good as singular
_STENCIL = np.array([-1.5, -0.5, 0.5, 1.5])  # in spacings
_TO_CUBIC = np.linalg.inv(np.vander(_STENCIL))  # from values there to coefficients
_CENTRED = 0.25  # spacings: a zero nearer to one of the cycles has spoilt it
_DIFFERENCE = 0.1  # spacings: the longest that keeps clear of the curve
_RECENTRINGS = 4
_LONGEST_MOVE = 0.2  # scaled: a zero further across belongs to another curve
_EQUAL = 1e-3  # in the logarithm: multipliers this near each other are equal by symmetry


def _weights(nodes: np.ndarray, place: float) -> np.ndarray:
    """Those of Lagrange's polynomial."""
    return np.linalg.solve(np.vander(nodes - place, increasing=True).T, np.eye(len(nodes))[0])


class CycleBranchCurve(CycleCurve):
    def __init__(self, source: OrbitProblem, axes: Sequence[Axis], orbit: Orbit) -> None:
        super().__init__(source, axes, "BPC")
        gaps = np.sort(np.hypot(*orbit.multipliers.spectrum)) if orbit.multipliers else np.zeros(0)
        self.is_multiple = len(gaps) > 1 and gaps[1] - gaps[0] < _EQUAL * gaps[0] + orbit.noise

    def _test(self, solved: Solved | None) -> float:
        """Two equal multipliers leave the sign of the fold's test as it was, so then the nearest to 1 is taken."""
        multipliers = solved and self.multipliers(solved.y, solved.intervals)
        if multipliers is None:
            return math.nan
        if self.is_multiple:
            return float(multipliers.spectrum[0, np.hypot(*multipliers.spectrum).argmin()])
        return multipliers.fold

    def _spacing(self, size: float, slope: float = 1.0) -> float:
        return min(_SPACING * min(1.0, 5 * size), max(_SMOOTH_CHANGE / slope, _LEAST_SPACING))

    def _straddle(self, side: Solved, slope: float, hold: Hold | None) -> tuple[list[Tested], float] | None:
        """Cycles across the curve from one beside it, and where among them the test is zero, in spacings."""
        spacing, centre, guides = self._spacing(side.size, slope), -self._test(side) / slope, side.tangents.copy()
        if hold is not None:
            guides[0] = self.along_parameter(side.y, hold[0]) * np.sign(guides[0, hold[0] - 2])
        for _ in range(_RECENTRINGS):
            if not abs(centre) < _LONGEST_MOVE:
                break
            cycles, values = [], []
            for move in centre + spacing * _STENCIL:
                solved = self.correct(self.moved(side, guides[1], move), side.intervals, guides, FULL_ACCURACY)
                values.append(self._test(solved))
                if solved is None or math.isnan(values[-1]):
                    return None
                cycles.append(solved._replace(drift=abs(centre + spacing)))
            cubic = _TO_CUBIC @ values
            roots = np.roots(cubic)
            zero = float(min(roots[roots.imag == 0].real, key=abs, default=math.inf))
            if abs(zero) < _CENTRED:
                slopes = np.polyval(np.polyder(cubic), _STENCIL) / spacing if hold is None else [None] * len(cycles)
                return list(map(Tested, cycles, values, slopes)), zero
            line = np.polyfit(_STENCIL, values, 1)
            centre -= spacing * line[1] / line[0]
        return None

    def _between(self, cycles: list[Tested], zero: float, slope: float) -> SurfaceOrbit | None:
        slope = max(slope, TEST_CHANGE / (_DIFFERENCE * self._spacing(cycles[0].solved.size, slope)))
        point, other = (self._oriented(cycle, slope, reuse=False) for cycle in cycles[1:3])
        if point is None or other is None:
            return None
        near, far = _weights(_STENCIL[1:3], zero)
        point.y = _weights(_STENCIL, zero) @ [cycle.solved.y for cycle in cycles]
        point.tangent, point.across = (
            near * point.tangent + far * other.tangent,
            near * point.across + far * other.across,
        )
        point.parameters, point.rates = point.y[-2:].tolist(), point.tangent[-2:].tolist()
        return point

    def _misses_unit_circle(self, orbit: Orbit) -> bool:
        """A sample has the multipliers of a cycle beside the curve, so they always do, and that explains no stall."""
        return False

    def start(self, source: OrbitProblem, orbit: Orbit) -> SurfaceOrbit | None:
        y, guides = self.lifted(source, orbit)
        beside = self.shifted(y, orbit.intervals, guides[1], self._spacing(orbit.size))
        solved = self.correct(beside, orbit.intervals, guides, FULL_ACCURACY)
        point = solved and self._oriented(Tested(solved, self._test(solved)), reuse=False)
        found = point and self.advance(point, 0.0)
        if found is None:
            return None
        moved = np.subtract(found.parameters, y[-2:]) / self.parameter_scales(found.parameters)
        return found if np.abs(moved).max() < 2 * _SPACING else None  # else it is a fold of the same cycles

    def advance(self, sample: Orbit, ds: float, hold: Hold | None = None, exact: bool = False) -> SurfaceOrbit | None:
        assert isinstance(sample, SurfaceOrbit)
        y, guides = self.first_guess(sample, ds, hold)
        spacing = self._spacing(sample.size, sample.slope)
        y = self.shifted(y, sample.intervals, sample.across, spacing)
        if hold is not None:
            y[hold[0] - 2] = hold[1]
        first = self.correct(y, sample.intervals, guides, FULL_ACCURACY)
        side = first and self.adapted(first, guides, FULL_ACCURACY)
        found = side and self._straddle(side, sample.slope, hold)
        point = found and self._between(*found, sample.slope)
        if first is None or found is None or point is None:
            return None
        point.bend = 2 * (first.drift + found[0][0].solved.drift) / max(abs(ds), SHORTEST_ARC, 10 * spacing)
        return self.finished(point, sample, ds, hold)
