"""How a branch of cycles ends: in a point, on a plane, at infinity, or in an orbit of infinite period."""

from collections.abc import Callable

import numpy as np

from ...results.ends import End, Reason
from ...tracking.problem import Track
from ..dynamics.domain import edge_of_equations
from .infinite_period import infinite_period
from .orbits import Orbit, OrbitProblem

_VANISHED = 1.5e-3  # scaled size at which a shrinking cycle has reached its Hopf point
_SHRUNK = 0.05  # of the branch's largest size, so that a branch of small cycles is not cut short
_FADED = 1e-5  # of its scale: a falling population this small has reached the cycle without it
_UNBOUNDED = 1e5  # times the states' scales
_FAIR_SHARE = 0.01  # of a step, in the logarithm of a state that grows without bound
_SLOW, _STILL = 1e-2, 1e-4  # the parameter's share of a step, towards infinity and towards a plane
_LONGEST = 1e7  # times the branch's first period, unless max_period is given
_ROUGH = 1e-4  # of the range: the largest error of an end that can be followed no further
_MESH_FULL = 0.7  # of the most intervals: a mesh this large cannot be refined once more

UsualReach = Callable[[Track[Orbit], int], float]  # the size from which a population fades, in units of its scale


def _its_scale(track: Track[Orbit], state: int) -> float:
    return 1.0


def _reach(orbit: Orbit, scales: list[float]) -> list[float]:
    return [max(-least, most) / scale for least, most, scale in zip(*orbit.extremes.tolist(), scales)]


def shrinks_to_point(problem: OrbitProblem, track: Track[Orbit]) -> End | None:
    last = track.samples[-1]
    if last.size < _VANISHED and last.growth < 0 and last.size < _SHRUNK * max(orbit.size for orbit in track.samples):
        if not problem.decays:  # else its equilibrium has no Jacobian, and so no labelled points
            track.arrival = "H"
        return End(Reason.JOINED, f"shrinks to a Hopf point near {problem.where(last)}")
    return None


def _is_extraordinary(problem: OrbitProblem, track: Track[Orbit], reach: list[float], far: float) -> bool:
    """A size that the model started with, or that the branch had at its birth, is no sign of infinity."""
    scales = problem.system.full_scale().tolist()
    ordinary = np.maximum(np.abs(problem.system.model.initial_vector()) / scales, _reach(track.samples[0], scales))
    return bool((reach > far * np.maximum(ordinary, 1.0)).any())


def leaves_bounded_region(
    problem: OrbitProblem, track: Track[Orbit], usual: UsualReach = _its_scale, far: float = _UNBOUNDED
) -> End | None:
    """An end if the cycle, at a standstill of its parameters, grows without bound or loses a population."""
    last, names = track.samples[-1], problem.system.model.states
    speed = problem.parameter_speed(last)
    if speed > _SLOW or len(track.samples) < 2:
        return None
    scales = problem.system.full_scale().tolist()
    reach, before = _reach(last, scales), _reach(track.samples[-2], scales)
    # Along a loop of infinite period the extremes still creep up, but take no share of the step.
    grows = max(reach) > max(before) * (1 + _FAIR_SHARE * min(last.arc - track.samples[-2].arc, 1.0))
    if grows and max(reach) > far and _is_extraordinary(problem, track, reach, far):
        name = names[reach.index(max(reach))]
        return End(Reason.UNBOUNDED, f"{name} grows without bound near {problem.where(last)}")
    for k, sign in enumerate(problem.all_signs.tolist()):
        if sign and speed < _STILL and reach[k] < before[k] and reach[k] < _FADED * usual(track, k):
            track.arrival = "BPC"
            return End(Reason.JOINED, f"joins a cycle without {names[k]} near {problem.where(last)}")
    return None


def period_limit(problem: OrbitProblem, track: Track[Orbit], max_period: float | None) -> End | None:
    last = track.samples[-1]
    if last.period <= (max_period or _LONGEST * track.samples[0].period):
        return None
    advice = "raise max_period (--max-period) to go on"
    return End(Reason.LIMIT, f"period {last.period:.4g} at {problem.where(last)}; {advice}")


def ending(problem: OrbitProblem, track: Track[Orbit], max_period: float | None) -> End | None:
    axis, too_long = problem.axes[0], period_limit(problem, track, max_period)
    goal = problem.tol * axis.scale(track.samples[-1].parameters[0])
    if too_long and max_period is None:
        goal = max(goal, _ROUGH * axis.width)  # a name with a larger error says more than a limit
    return (
        shrinks_to_point(problem, track)
        or leaves_bounded_region(problem, track)
        or infinite_period(problem, track, goal)
        or too_long
    )


def stalled(problem: OrbitProblem, track: Track[Orbit]) -> End | None:
    """The same ends on weaker evidence, and so with a larger error, when the branch can be followed no further."""
    return infinite_period(problem, track, _ROUGH * problem.axes[0].width) or obstacle(problem, track)


def obstacle(problem: OrbitProblem, track: Track[Orbit], usual: UsualReach = _its_scale) -> End | None:
    """The causes of a stall that branches share with curves."""
    last, where = track.samples[-1], problem.where(track.samples[-1])
    end = leaves_bounded_region(problem, track, usual, _UNBOUNDED**0.5)
    if end is None and last.intervals > _MESH_FULL * problem.most_intervals:
        return End(Reason.LIMIT, f"needs over {problem.most_intervals} mesh intervals at {where}; raise tol (--tol)")
    return end or edge_of_equations(problem.system, problem.parameters_of(last), problem.states(last), where)
