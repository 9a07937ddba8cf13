"""Finding a first equilibrium from a rough guess, and the places at which to search for more."""

from collections.abc import Iterator

import numpy as np

from ...results.point import Point
from ...tracking.loop import Controls, trace
from ...tracking.problem import Axis, Track
from ..dynamics import roots
from ..dynamics.flow import Flow
from ..dynamics.line import Line
from ..dynamics.scaling import calibrate
from ..dynamics.system import System
from .problem import EquilibriumProblem
from .sample import Equilibrium

EquilibriumSeed = tuple[EquilibriumProblem, Equilibrium]

_NUDGE = 1.37e-3  # of the range
_OFF_SINGULAR = 0.137  # of the range: far enough for the equations to be well conditioned
_ROUGH_TOL = 1e-5  # the trajectory only supplies guesses
_ESCAPED = 1e6  # of its scale: no guess is to be had beyond
_DEGENERATE = 1e5  # times the noise: a real part this small may belong to a special point
_SPLIT = 0.03  # scaled: towards each of the two equilibria beside a fold
_STEPS_ALONG = (
    1e-2,
    -1e-2,
    1e-4,
    -1e-4,
    1e-6,
    -1e-6,
)  # scaled; the shorter ones for a branch that soon leaves the range
_SAME_BRANCH = 0.3  # scaled: a nudge moves an equilibrium less, even at a cusp


def _first_inside(system: System, parameters: np.ndarray, guesses: np.ndarray) -> np.ndarray | None:
    found = roots.newton(system, parameters, guesses)
    return next((x for x in found if system.inside(x)), None)


def equilibrium_near(system: System, parameters: np.ndarray, guess: np.ndarray) -> np.ndarray | None:
    """Damped Newton from the guess; failing that, from the end and the middle of the trajectory through it."""
    found = _first_inside(system, parameters, guess[None])
    if found is not None:
        return found
    calibrate(system, parameters, guess)
    states = Flow(system, parameters, guess, _ROUGH_TOL, far=_ESCAPED).advance(300).values
    late = states[len(states) // 2 :]
    return _first_inside(
        system, parameters, np.vstack([guess, states[-1], late.mean(axis=0), states[:: 1 + len(states) // 12]])
    )


def _carried_into_range(line: Line) -> np.ndarray | None:
    """The guess belongs to the model's own value, outside the range: solve there, and continue to the range."""
    system, fixed, axis, own, nearest = line.system, line.fixed, line.axis, line.own, line.home
    x = equilibrium_near(system, fixed, system.guess)
    if x is None:
        return None
    calibrate(system, fixed, x)
    way = Axis(axis.name, *sorted((nearest, own + (own - nearest))))
    problem = EquilibriumProblem.through(system, fixed, way, x)
    start = problem.start(x, own)
    if start is None:
        return None
    for sample in (start, start.reversed()) if nearest > own else (start.reversed(), start):
        last = trace(problem, Track([sample]), Controls(max_steps=500)).samples[-1]
        if last.parameters[0] == nearest:
            return next(iter(roots.newton(system, line.at(nearest), last.x[None])), last.x)  # zeros become exact
    return None


def _outwards(line: Line, value: float) -> Iterator[float]:
    yield value
    yield from sorted(line.spread(9), key=lambda other: abs(other - value))


def first_equilibrium(line: Line, rng: np.random.Generator) -> tuple[np.ndarray, float] | None:
    """The equilibrium that the initial state stands for, and the parameter value, inside the range, that it has."""
    system, value = line.system, line.home
    x = _carried_into_range(line) if line.own != value else None
    if x is not None:
        return x, value
    for candidate in _outwards(line, value):
        parameters = line.at(candidate)
        x = equilibrium_near(system, parameters, system.guess)
        x = next(iter(roots.search(system, parameters, rng)), None) if x is None else x
        if x is not None:
            return x, candidate
    return None


def _off_singular(line: Line, x: np.ndarray, value: float) -> Iterator[tuple[np.ndarray, float]]:
    """The nearest equilibrium, with its parameter value, some way to each side of a singular one."""
    system = line.system
    for beside in value + _OFF_SINGULAR * line.axis.scale(value) * line.inwards(value) * np.array([1, -1]):
        if len(found := roots.search(system, line.at(beside), np.random.default_rng(0))):
            yield found[np.abs((found - x) / system.scale).max(axis=1).argmin()], float(beside)


def for_scales(line: Line, point: Point) -> tuple[np.ndarray, float]:
    """A state and a parameter value from which to take scales. A singular point answers any change without bound."""
    own = line.system.guess, line.own
    return next(_off_singular(line, *own), own) if point.stable is None and point.kind != "H" else own


def calibrate_near(line: Line, x: np.ndarray, value: float) -> None:
    """Take scales from an equilibrium; or from a regular one nearby, if it turns out to be singular."""
    system, before = line.system, line.system.scale
    if calibrate(system, line.at(value), x):
        return
    own, system.scale = system.scale, before
    nearby = list(_off_singular(line, x, value))  # both sides now, as a failed try leaves singular scales behind
    if not any(calibrate(system, line.at(at), other) for other, at in nearby):
        system.scale = own


def _is_degenerate(sample: Equilibrium) -> bool:
    return sample.is_critical(_DEGENERATE)


def seed_at(
    line: Line, x: np.ndarray, value: float, along: bool = False, is_special: bool = False
) -> EquilibriumSeed | None:
    """A regular start at or beside an equilibrium. A special point at the very start would be seen by neither leg.

    With `along`, x is a solution, and a step along its branch comes first: past a fold lies another branch.
    A point that `is_special` may look regular, as its parameters are rounded.
    """
    system, fixed, axis = line.system, line.fixed, line.axis
    problem = EquilibriumProblem.through(system, fixed, axis, x)
    sample = problem.start(x, value)
    if along and sample is not None and (np.abs(sample.x - x) > _SPLIT * problem.scale_at(sample.y)[:-1]).any():
        sample = None  # from a singular point Newton's method has leapt to another branch
    if sample is not None and not (is_special or _is_degenerate(sample)):
        return problem, sample
    if along and (near := _along_branch(problem, x, value)) is not None:
        return problem, near
    for step in (_NUDGE, -_NUDGE):
        beside = value + step * axis.scale(value)
        if axis.low <= beside <= axis.high:
            guesses = x + np.outer([0.0, _SPLIT, -_SPLIT], system.scale * ~problem.pinned)
            for root in roots.newton(system, line.at(beside), guesses):
                other = EquilibriumProblem.through(system, fixed, axis, root)
                moved = other.start(root, beside) if system.inside(root) else None
                if (
                    moved is not None
                    and not _is_degenerate(moved)
                    and (np.abs(root - x) < _SAME_BRANCH * problem.scale_at(moved.y)[:-1]).all()
                ):
                    return other, moved
    sample = _along_branch(problem, x, value) or sample
    return None if sample is None else (problem, sample)


def _along_branch(problem: EquilibriumProblem, x: np.ndarray, value: float) -> Equilibrium | None:
    """A regular sample a short step from x. Unlike a change of the parameter, this also leads away from a fold."""
    at = problem.start(x, value, fixed_parameter=False)
    if at is None:
        return None
    for ds in _STEPS_ALONG:
        near = problem.advance(at, ds)
        if near is None or _is_degenerate(near) or not problem.system.inside(near.x):
            continue
        if problem.axis.low <= near.parameters[0] <= problem.axis.high:
            return near
    return None
