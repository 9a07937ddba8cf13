"""Ends at an orbit of infinite period: a loop through saddles (HOM, HET), or a saddle-node on the cycle (SNIC).

The published error of a loop is the sum of three parts: the way that the parameter has still to go, twice its change
on a mesh twice as fine, and what Newton's method and rounding leave. That of a SNIC is the error of its fold.
"""

import numpy as np

from ...results.ends import End, Reason
from ...tracking.locate import parameter_gap, solve_error
from ...tracking.problem import Event, Track
from ..dynamics.roots import newton, spectrum_at
from .convergence import Limit, Stretch, limit_in_inverse_period, stretch_before, way_left
from .lingering import Outline, Visit, gap, hides_saddle, nearby_fold, visited_saddles
from .orbits import Orbit, OrbitProblem

_STANDSTILL = 1e-3  # of the range: while the parameter swings further, no end is near
_SNIC_SWING = 1e-6  # of the range; stopping sooner would take a homoclinic orbit near a fold for a SNIC
_SQUARE_ROOT_LAW = 0.15  # how far (p - p*) T^2 may change over a stretch, relative, towards a SNIC
_TRUSTED_EXTRAPOLATION = 0.01  # an extrapolation counts if its error is under this share of the last swing
_SAME_EXTENT = 0.03  # of each state's amplitude
_LEAST_AMPLITUDE = 1e-6  # of its scale, for a state that hardly moves
_ARRIVED, _VISITED = 3e-3, 0.03  # closest approach to the nearest saddle, and to the others, in amplitudes
_TOUCHING = 1e-5  # an approach this close is within the mesh's error, and need not go on shrinking
_CLOSING = 0.9  # otherwise it must shrink to this share over a stretch
_STEADY = 0.95  # an eigenvalue that keeps this share of its size over a stretch is not on its way to zero


def _same_extent(problem: OrbitProblem, earlier: Orbit, last: Orbit) -> bool:
    """A loop is the limit of orbits that stop growing; those of a centre, or of a canard, do not."""
    spans = last.extremes[1] - last.extremes[0] + _LEAST_AMPLITUDE * problem.system.full_scale()
    return bool((np.abs(last.extremes - earlier.extremes) < _SAME_EXTENT * spans).all())


def _stays_hyperbolic(problem: OrbitProblem, earlier: Orbit, visit: Visit) -> bool:
    system, parameters, now = problem.system, problem.parameters_of(earlier), visit.spectrum
    if now is None or hides_saddle(system, visit.x, now):
        return False
    before = spectrum_at(system, parameters, next(iter(newton(system, parameters, visit.x[None])), visit.x))
    return before is not None and bool(np.abs(now.values.real).min() > _STEADY * np.abs(before.values.real).min())


def _respects_planes(problem: OrbitProblem, earlier: Orbit, visits: list[Visit]) -> bool:
    """A loop that enters an invariant plane at a hyperbolic saddle must leave it at another."""
    planes = (problem.system.is_absent(np.array([visit.x for visit in visits])) & (problem.signs != 0)).T.tolist()
    alone = {on_it.index(True) for on_it in planes if sum(on_it) == 1}
    return not any(_stays_hyperbolic(problem, earlier, visits[k]) for k in alone)


def _saddles_of_loop(problem: OrbitProblem, stretch: Stretch) -> list[np.ndarray]:
    """The saddles that the orbits close in on; none if they do not tend to a loop."""
    if not _same_extent(problem, stretch.first, stretch.last):
        return []
    visits = visited_saddles(problem, stretch.last)
    if not visits or visits[0].gap > _ARRIVED:
        return []
    earlier = Outline(problem, stretch.first)
    closing = [visit for visit in visits if visit.gap < _TOUCHING or visit.gap < _CLOSING * earlier.gap(visit.x)]
    if not closing or closing[-1].gap > _VISITED:
        return []
    if not _respects_planes(problem, stretch.first, closing):
        return []  # a canard that passes close to a plane
    return sorted((visit.x for visit in closing), key=lambda x: problem.system.expand(x).tolist())


def _with_mesh_error(problem: OrbitProblem, last: Orbit, limit: Limit) -> Limit:
    finer = problem.refine(last)
    if finer is None:
        return Limit(limit.value, 2 * limit.error + solve_error(problem, last))
    value = limit.value + finer.parameters[0] - last.parameters[0]
    return Limit(value, limit.error + 2 * parameter_gap(last, finer) + solve_error(problem, finer))


def _loop(problem: OrbitProblem, track: Track[Orbit], stretch: Stretch, limit: Limit) -> End | None:
    saddles = _saddles_of_loop(problem, stretch)
    if not saddles:
        return None
    value, error = _with_mesh_error(problem, stretch.last, limit)
    reason, words = (
        (Reason.HOM, "homoclinic orbit to") if len(saddles) == 1 else (Reason.HET, "heteroclinic loop through")
    )
    track.add(Event(reason.value, stretch.last, error, [value], tuple(saddles)))
    places = (", ".join(f"{value:.6g}" for value in problem.system.named(x).values()) for x in saddles)
    return End(reason, f"{words} " + " and ".join(f"({place})" for place in places))


def _saddle_node(problem: OrbitProblem, track: Track[Orbit], stretch: Stretch) -> End | None:
    """An end at a fold on the cycle, towards which (p - p*) T^2 tends to a constant."""
    axis, last = problem.axes[0], stretch.last
    fold = nearby_fold(problem, last, axis)
    if fold is None or gap(problem, last, fold.sample.x) > _VISITED:
        return None
    value = fold.sample.parameters[0]
    before, now = ((orbit.parameters[0] - value) * orbit.period**2 for orbit in (stretch.first, last))
    if not abs(now - before) < _SQUARE_ROOT_LAW * abs(now):
        return None
    track.add(Event(Reason.SNIC.value, last, fold.error, [value], (fold.sample.x,)))
    return End(Reason.SNIC, f"saddle-node on the cycle at {axis.name} = {value:.9g}")


def _limit_within(
    problem: OrbitProblem, track: Track[Orbit], stretch: Stretch, left: float, goal: float
) -> Limit | None:
    """The parameter's limit, if it is known to within the goal: it is all but reached, or can be extrapolated."""
    if left <= goal:
        return Limit(stretch.last.parameters[0], left)
    if left < stretch.swing or not problem.signs.any():
        return None  # decay like 1/T needs invariant planes
    extrapolated = limit_in_inverse_period(track)
    if extrapolated is None:
        return None
    limit, earliest = extrapolated
    is_sharp = limit.error < min(goal, _TRUSTED_EXTRAPOLATION * stretch.swing)
    return limit if is_sharp and _same_extent(problem, earliest, stretch.last) else None


def infinite_period(problem: OrbitProblem, track: Track[Orbit], goal: float) -> End | None:
    """An end, and its event on the track, if the parameter's limit is known to within the goal."""
    width = problem.axes[0].width
    stretch = stretch_before(track, track.samples[-1], most_swing=_STANDSTILL * width)
    if stretch is None:
        return None
    left = way_left(track, stretch)
    limit = _limit_within(problem, track, stretch, left, goal)
    end = None if limit is None else _loop(problem, track, stretch, limit)
    converges_slowly = stretch.swing <= left
    if end is None and converges_slowly and stretch.swing <= max(_SNIC_SWING * width, goal):
        return _saddle_node(problem, track, stretch)
    return end
