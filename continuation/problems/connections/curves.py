"""Curves, in two parameters, of homoclinic and heteroclinic orbits.

Between smooth saddles, the orbit is a boundary-value problem whose ends lie in the saddles' eigenspaces. Where a
saddle has no Jacobian there are no eigenspaces, and a long cycle stands in for the loop. Either way the length in
time is held during a step, and then adjusted until the error of cutting the orbit short is within the tolerance.
The conditions at the ends are projection boundary conditions (Beyn, 1990).
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import schur

from ...results.ends import End, Reason
from ...results.orbit import from_chart, to_chart
from ...tracking.problem import Axis, Event, Hold, Track
from ..curves.orbit_curves import ARRIVED, OrbitCurve, SurfaceOrbit
from ..cycles.lingering import amplitudes
from ..cycles.multipliers import Multipliers
from ..cycles.orbits import SHORTEST_ARC, STEP_ACCURACY, Orbit, OrbitProblem, Solved
from ..dynamics.roots import newton, spectrum_at
from ..dynamics.system import linearisation

_LENGTHENINGS = 12
_BOUNDARY_UPDATES = 5
_TAIL_DECAY, _TAIL_INTERVALS = 3.0, (4, 60)  # the most e-folds added to an end at once, and on how many intervals
_NEARLY_NEUTRAL = 3e-3  # of a saddle's largest eigenvalue: it is about to meet a fold
_FALLEN = 1.2  # a fall of that eigenvalue by this factor shows its rate
_NEEDLESSLY_LONG = 1e-3  # of the tolerance: so small an error wastes intervals
_LINGERING = 0.03  # of its greatest speed: a cycle that is nowhere slower than this is near no saddle
_HAIRPIN = 0.01  # of their greatest speed: the parameters have come to a halt
_SHORTEN = -0.07  # in log T; less than a lengthening, so that the two do not alternate
_LENGTHEN = 0.15  # in log T: within reach of Newton's method
_MESH_EXCESS = 30  # tolerances: as much as the mesh can account for
_NO_GAIN = 0.9  # of the error before a lengthening
_SETTLED = 1e-7  # scaled move of the parameters; the linearised ends err by its square
_END_SHARE = 0.1  # of the tolerance, for each end
_IN_PLANE = 0.05  # of its amplitude: a population this rare all along a leg is absent from the connection


class ConnectionCurve(OrbitCurve):
    """A loop followed as a long cycle. The error is how much the parameters still move with the period."""

    def __init__(self, source: OrbitProblem, axes: Sequence[Axis], kind: str, signs: np.ndarray) -> None:
        super().__init__(source, axes, signs)
        self.kind = kind

    def multipliers(self, y: np.ndarray, intervals: int) -> Multipliers | None:
        return None

    def signature(self, sample: Orbit) -> tuple[np.ndarray, np.ndarray]:
        signature, scale = super().signature(sample)
        return np.delete(signature, -3), np.delete(scale, -3)  # the length in time is ours, not the orbit's

    def _guides(self, y: np.ndarray, intervals: int, heading: np.ndarray) -> np.ndarray:
        """Corrections keep the place along the `heading`, a direction in the parameter plane, and the length."""
        guides, durations = np.zeros((2, len(y))), self.durations(y, intervals)
        guides[0, -2:], self.durations(guides[1], intervals)[:] = heading, durations / durations.sum()
        return guides

    def solve(self, y: np.ndarray, intervals: int, heading: np.ndarray) -> Solved | None:
        guides = self._guides(y, intervals, heading)
        solved = self.correct(y, intervals, guides, STEP_ACCURACY)
        adapted = solved and self.adapted(solved, guides)
        if adapted is not None and adapted is not solved:
            y, intervals = adapted.y, adapted.intervals
            adapted = self.correct(y, intervals, self._guides(y, intervals, heading), STEP_ACCURACY)
        return solved and adapted and adapted._replace(drift=solved.drift)

    def _lengthening(self, solved: Solved) -> float:
        """The growth of log T per unit of the second tangent."""
        durations = self.durations(solved.y, solved.intervals)
        return float(durations @ self.durations(solved.tangents[1], solved.intervals) / durations.sum())

    def truncation(self, solved: Solved) -> float:
        """The error of the finite length, relative to the tolerance."""
        rates = np.abs(solved.tangents[1, -2:]) / [axis.width for axis in self.axes]
        # The error decays like exp(-lambda T), where lambda T is at least log(1/tol).
        drift = float(rates.max() / abs(self._lengthening(solved))) / (-math.log(self.tol) * self.tol / 4)
        return max(drift, self._haste(solved) / _LINGERING)

    def _haste(self, solved: Solved) -> float:
        """The least speed over the greatest. Around a centre the parameters stand still, however short the cycle."""
        states = from_chart(self.nodes(solved.y, solved.intervals), self.signs)
        moves = np.diff(states[:: len(self.scheme.end)], axis=0) / amplitudes(self, states)
        speeds = np.abs(moves).max(axis=1) / self.durations(solved.y, solved.intervals)
        return float(speeds.min() / speeds.max())

    def _resized(self, solved: Solved, growth: float, heading: np.ndarray) -> Solved | None:
        most = 0.5 / np.abs(self.durations(solved.tangents[1], solved.intervals)).max()
        amount = math.copysign(min(abs(growth / self._lengthening(solved)), most), growth * self._lengthening(solved))
        for share in (1.0, 0.3):
            resized = self.solve(self.moved(solved, solved.tangents[1], share * amount), solved.intervals, heading)
            if resized is not None:
                return resized
        return None

    def _long_enough(self, solved: Solved | None, heading: np.ndarray) -> Solved | None:
        for _ in range(_LENGTHENINGS):
            if solved is None:
                return None
            excess = self.truncation(solved)
            if excess <= 1.0:
                return solved if excess > _NEEDLESSLY_LONG else self._resized(solved, _SHORTEN, heading)
            longer = self._resized(solved, _LENGTHEN, heading)
            if longer is not None and excess < _MESH_EXCESS and self.truncation(longer) > _NO_GAIN * excess:
                return longer  # what is left is the mesh's error, not the length's
            solved = longer
        return None

    def _point(self, solved: Solved | None) -> SurfaceOrbit | None:
        return solved and self.on_surface(solved, solved.tangents[0], solved.tangents[1])

    def start(self, y: np.ndarray, intervals: int, heading: np.ndarray) -> SurfaceOrbit | None:
        point = self._point(self._long_enough(self.solve(y, intervals, heading), heading))
        return point and self._point(self.solve(point.y, point.intervals, point.tangent[-2:]))

    def advance(self, sample: Orbit, ds: float, hold: Hold | None = None, exact: bool = False) -> SurfaceOrbit | None:
        assert isinstance(sample, SurfaceOrbit)
        y, guides = self.first_guess(sample, ds, hold)
        solved = self.solve(y, sample.intervals, guides[0, -2:])
        point = self._point(self._long_enough(solved, guides[0, -2:]))
        if solved is None or point is None:
            return None
        point.bend = 2 * solved.drift / max(abs(ds), SHORTEST_ARC)
        return self.finished(point, sample, ds, hold)

    def _hairpin(self, track: Track[Orbit]) -> End | None:
        """Steps are measured in the parameters, so they cannot pass where both turn and only the orbit moves."""
        speeds = [self.parameter_speed(orbit) for orbit in track.samples]
        if speeds[-1] > _HAIRPIN * max(speeds):
            return None
        return End(Reason.JOINED, f"turns back in both parameters at {self.where(track.samples[-1])}")

    def stalled(self, track: Track[Orbit]) -> End | None:
        return super().stalled(track) or self._hairpin(track)


class ProjectedCurve(ConnectionCurve):
    """One connection between smooth saddles. The error is the square of its ends' distance from them."""

    def __init__(self, source: OrbitProblem, axes: Sequence[Axis], kind: str, signs: np.ndarray) -> None:
        super().__init__(source, axes, kind, signs)
        self._plain_field = self.system.field(self.fixed, axes)
        self.saddles = np.zeros((2, self.system.n))  # where the orbit last solved comes from, and where it goes
        self.slowness = self.first_slowness = 1.0  # their least eigenvalue, relative to the largest

    def _ends_of(self, y: np.ndarray, intervals: int) -> np.ndarray:
        return from_chart(self.nodes(y, intervals)[[0, -1]], self.signs)

    def _set_boundary(self, y: np.ndarray, intervals: int) -> bool:
        """Linearise the conditions that the start has no stable part and the end no unstable one."""
        n, scale, parameters, rows = self.system.n, self.system.scale, self._plain_field.parameters, []
        parameters[self.free] = y[-2:]
        self.saddles, self.slowness = newton(self.system, parameters, self._ends_of(y, intervals)), 1.0
        if len(self.saddles) < 2:
            return False
        _, jacobians, sensitivities = linearisation(self._plain_field, self.saddles)
        logged = self.signs != 0
        if not np.isfinite(jacobians).all() or (self.saddles[:, logged] == 0).any():
            return False
        for side, (saddle, jacobian, half_plane) in enumerate(zip(self.saddles, jacobians, ("lhp", "rhp"))):
            triangle, vectors, count = schur((jacobian * scale / scale[:, None]).T, sort=half_plane)
            self.slowness = min(self.slowness, np.abs(triangle.diagonal()).min() / np.abs(triangle.diagonal()).max())
            normal, row = vectors[:, :count].T / scale, np.zeros((count, 2 * n + 3))
            row[:, 2 * n : -1] = normal @ np.linalg.solve(jacobian, sensitivities[:, side].T)
            normal = normal * np.where(logged, saddle, 1.0)
            row[:, side * n : (side + 1) * n] = normal
            row[:, -1] = normal @ to_chart(saddle, self.signs) + row[:, 2 * n : -1] @ y[-2:]
            rows.append(row)
        self.boundary = np.vstack(rows)
        return len(self.boundary) == n

    def solve(self, y: np.ndarray, intervals: int, heading: np.ndarray) -> Solved | None:
        drift = None
        for _ in range(_BOUNDARY_UPDATES):
            before = y[-2:].copy()
            solved = super().solve(y, intervals, heading) if self._set_boundary(y, intervals) else None
            if solved is None:
                return None
            drift = solved.drift if drift is None else drift
            if (np.abs(solved.y[-2:] - before) < _SETTLED * self.metric.parameter_scale).all():
                return solved._replace(drift=drift)
            y, intervals = solved.y, solved.intervals
        return None

    def _excesses(self, solved: Solved) -> np.ndarray:
        """The error that each end causes, relative to the tolerance."""
        states = from_chart(self.nodes(solved.y, solved.intervals), self.signs)
        distances = np.abs((states[[0, -1]] - self.saddles) / amplitudes(self, states)).max(axis=1)
        return distances**2 / (_END_SHARE * self.tol)

    def truncation(self, solved: Solved) -> float:
        return float(self._excesses(solved).max())

    def _tail(self, side: int, end: np.ndarray, excess: float) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and durations of the linear flow from the first saddle to the start, or from the end to the second."""
        if excess <= 1.0:
            return np.zeros((0, len(end))), np.zeros(0)
        saddle, sense = self.saddles[side], 2 * side - 1
        values, vectors = np.linalg.eig(linearisation(self._plain_field, saddle[None])[1][0])
        decaying = sense * values.real < 0
        if not decaying.any():  # the saddle has just met a fold
            return np.zeros((0, len(end))), np.zeros(0)
        leading = values[decaying][np.abs(values[decaying].real).argmin()]
        length = min(_TAIL_DECAY, 0.5 * math.log(excess) + 1) / abs(leading.real)
        count = int(np.clip(length * abs(leading), *_TAIL_INTERVALS))
        shares = np.append(np.arange(count)[:, None] + self.scheme.abscissae, count) / count
        times = length * (shares[1:] if side else shares[:-1] - 1)
        modes = np.exp(np.outer(times, values[decaying])) * np.linalg.solve(vectors, end - saddle)[decaying]
        states = saddle + (modes @ vectors[:, decaying].T).real
        return to_chart(states, self.signs), np.full(count, length / count)

    def _resized(self, solved: Solved, growth: float, heading: np.ndarray) -> Solved | None:
        """Time is added at the end that needs it: a saddle's two rates can differ a hundredfold."""
        if growth < 0:
            return super()._resized(solved, growth, heading)
        y, intervals = solved.y, solved.intervals
        (head, before), (tail, after) = map(self._tail, (0, 1), self._ends_of(y, intervals), self._excesses(solved))
        nodes = np.vstack([head, self.nodes(y, intervals), tail])
        durations = np.concatenate([before, self.durations(y, intervals), after])
        longer = self.solve(np.concatenate([nodes.ravel(), durations, y[-2:]]), len(durations), heading)
        return longer or super()._resized(solved, growth, heading)

    def _point(self, solved: Solved | None) -> SurfaceOrbit | None:
        point = super()._point(solved)
        if point is not None:
            point.slowness = self.slowness
        return point

    def way_to_fold(self, track: Track[Any]) -> float:
        """The curve touches the fold curve, so that the saddle's eigenvalue falls linearly along it."""
        last = track.samples[-1]
        before = next((orbit for orbit in reversed(track.samples) if orbit.slowness > _FALLEN * last.slowness), None)
        if before is None:
            return math.inf
        moved = max(abs(p - q) / axis.width for p, q, axis in zip(before.parameters, last.parameters, self.axes))
        return moved * last.slowness / (before.slowness - last.slowness)

    def ending(self, track: Track[Orbit]) -> End | None:
        if self.slowness < min(_NEARLY_NEUTRAL, self.first_slowness / 5) and self.way_to_fold(track) < ARRIVED:
            return End(Reason.JOINED, f"its saddle ceases to be hyperbolic near {self.where(track.samples[-1])}")
        return super().ending(track)

    def stalled(self, track: Track[Orbit]) -> End | None:
        near_fold = End(Reason.JOINED, f"its saddle ceases to be hyperbolic near {self.where(track.samples[-1])}")
        self._set_boundary(track.samples[-1].y, track.samples[-1].intervals)
        is_near_fold = self.slowness < 20 * _NEARLY_NEUTRAL
        return OrbitCurve.stalled(self, track) or (near_fold if is_near_fold else self._hairpin(track))


def _deciding_leg(source: OrbitProblem, event: Event[Orbit]) -> tuple[int, int] | None:
    """The mesh points between which the loop makes the one connection that a parameter can break.

    Legs within an invariant plane persist. None if a saddle is not smooth, or no leg has the right dimensions.
    """
    orbit, system = event.sample, source.system
    spectra = [spectrum_at(system, source.parameters_of(orbit), saddle) for saddle in event.saddles]
    unstable = [int((spectrum.values.real > 0).sum()) for spectrum in spectra if spectrum is not None]
    if len(unstable) < len(spectra):
        return None
    states = source.states(orbit)[: -1 : len(source.scheme.end)]
    spans = amplitudes(source, states)
    visits = sorted(
        (int(np.abs((states - saddle) / spans).max(axis=1).argmin()), k) for k, saddle in enumerate(event.saddles)
    )
    for (start, a), (stop, b) in zip(visits, [*visits[1:], (visits[0][0] + len(states), visits[0][1])]):
        leg = np.abs(np.take(states, range(start, stop), axis=0, mode="wrap"))
        if unstable[a] == unstable[b] and not ((source.signs != 0) & (leg.max(axis=0) < _IN_PLANE * spans)).any():
            return start, stop
    return None


def connection_from(
    source: OrbitProblem, event: Event[Orbit], axes: Sequence[Axis]
) -> tuple[ConnectionCurve, SurfaceOrbit] | None:
    """The curve through the HOM or HET end of a branch of cycles, and its first point."""
    orbit = event.sample
    leg = _deciding_leg(source, event)
    curve = ConnectionCurve(source, axes, event.kind, source.signs)
    y, guides = curve.lifted(source, orbit)
    if leg is not None:
        size, on_plane = len(source.scheme.end), (np.array(event.saddles) == 0).any(axis=0)
        projected = ProjectedCurve(source, axes, event.kind, (source.signs * ~on_plane).astype(np.int8))
        nodes = np.where(on_plane, source.states(orbit), source.nodes(orbit.y, orbit.intervals))[:-1]
        nodes = np.take(nodes, range(leg[0] * size, leg[1] * size + 1), axis=0, mode="wrap")
        durations = np.take(source.durations(orbit.y, orbit.intervals), range(*leg), mode="wrap")
        piece = np.concatenate([nodes.ravel(), durations, y[-2:]])
        point = projected.start(piece, len(durations), guides[0, -2:])
        if point is not None:
            projected.first_slowness = projected.slowness
            return projected, point
    point = curve.start(y, orbit.intervals, guides[0, -2:])
    return None if point is None else (curve, point)
