"""First cycles of a branch: from a Hopf point, a period doubling, a branch point, or a stretch of trajectory."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...numerics import mesh
from ...numerics.compiler.lanes import WIDTH
from ...numerics.corrector import solve_for_gaps
from ...numerics.scheme import nearly_gauss, through
from ...results.orbit import Cycle, Piecewise, from_chart, to_chart
from ..dynamics.extinction import instant_decays
from ..dynamics.line import Line
from ..dynamics.normal_forms import hopf_mode
from ..dynamics.presence import RARE
from ..dynamics.recurrence import bounds
from ..dynamics.roots import jacobian_at
from .crossings import distance_to_multiplier
from .invaders import growth_when_rare, invader
from .orbits import DEGREE, Orbit
from .problem import CycleProblem

Acceptable = Callable[[Orbit], bool]

_OFF_THE_POINT = 3e-3  # scaled arclength; from there a special point is met and located like any other
_SLIVER = 0.2  # of its neighbour: shorter than any interval of an adapted mesh
_FIRST_INTERVALS = 8
_FIRST_DISTANCES = (3e-3, 5e-4, 1e-4, 1e-5)  # scaled; the next is tried if much has already changed at one
_NEXT_STAGE = 0.2  # of a stage of a cascade, in arclength: the next one is about half over by then
_SAME_PERIOD = 3e-3  # relative: a first cycle still has its Hopf point's period
_SAME_VALUE = 1e-3  # scaled: and its parameter value
_NEAR_ONE = 0.1  # a first cycle still has the multiplier of the point that it left
_FIRST_INVADERS = 1e-4  # of their scale: too few to change the cycle
_IN_NULL_VECTOR = 1e-7  # of its largest entry: more than the error of a located point


class Seed(NamedTuple):
    problem: CycleProblem
    orbit: Orbit


def _problem_for(line: Line, value: float, typical: np.ndarray) -> CycleProblem:
    """A population never reaches zero on a cycle, so each that is present goes into its logarithm."""
    system, parameters = line.system, line.at(value)
    problem = CycleProblem(line, system.chart(parameters, typical))
    absent = system.perishable & (typical == 0)
    problem.absent = np.flatnonzero(absent if system.stay_absent(parameters, typical) else absent & system.invariant)
    return problem


def _best(attempts: Iterator[Orbit | None], is_close: Acceptable) -> Orbit | None:
    found = None
    for orbit in attempts:
        found = orbit or found
        if orbit is not None and is_close(orbit):
            break
    return found


def from_hopf(line: Line, x: np.ndarray, value: float, omega: float, acceptable: Acceptable) -> Seed | None:
    """A small cycle around a Hopf point, heading outwards."""
    system, parameters = line.system, line.at(value)
    # A state without a plane of its own is not held at zero exactly.
    x = np.where(system.perishable & ~system.invariant & system.is_absent(x), 0.0, x)
    problem, scale = _problem_for(line, value, x), np.maximum(np.abs(x), system.scale)
    logged, period = problem.signs != 0, 2 * math.pi / omega
    problem.metric.floor[:] = scale
    q = hopf_mode(system, jacobian_at(system, parameters, x), scale, omega)[0]
    q[logged] /= x[logged]
    q /= np.abs(q / np.where(logged, 2.0, scale)).max()
    phases = np.append(np.arange(_FIRST_INTERVALS)[:, None] + problem.scheme.abscissae, _FIRST_INTERVALS)
    mode = np.outer(np.exp(2j * math.pi * phases / _FIRST_INTERVALS), q).real
    centre = np.broadcast_to(to_chart(x, problem.signs), mode.shape)
    rest = np.concatenate([centre.ravel(), np.full(_FIRST_INTERVALS, period / _FIRST_INTERVALS), [value]])
    guide = np.concatenate([mode.ravel(), np.zeros(_FIRST_INTERVALS + 1)])

    def is_close(orbit: Orbit) -> bool:
        moved = abs(orbit.parameters[0] - value) / problem.axis.scale(value)
        return abs(orbit.period / period - 1) < _SAME_PERIOD and moved < _SAME_VALUE and acceptable(orbit)

    orbit = _best((problem.settle(rest + size * guide, _FIRST_INTERVALS, guide) for size in _FIRST_DISTANCES), is_close)
    return None if orbit is None else Seed(problem, orbit)


def _null_vector(problem: CycleProblem, y: np.ndarray, tangent: np.ndarray, gaps: np.ndarray) -> np.ndarray | None:
    """The unit null vector of a singular orbit that is orthogonal to its own branch."""
    null = np.empty(len(y))
    solved = problem.correct(y, len(gaps), tangent[None], math.inf)
    if solved is None:
        return None
    solve_for_gaps(problem.scheme, problem.work, gaps, null)
    null /= np.abs(null).max()
    null /= math.sqrt(problem.inner(null, null))
    return null if np.isfinite(null).all() else None


def _step_aside(
    problem: CycleProblem,
    point: Orbit,
    y: np.ndarray,
    tangent: np.ndarray,
    gaps: np.ndarray,
    acceptable: Acceptable,
    farthest: float = math.inf,
) -> Seed | None:
    """Step from a singular orbit along its null vector."""
    intervals, null = len(gaps), _null_vector(problem, y, tangent, gaps)
    if null is None:
        return None

    def attempts() -> Iterator[Orbit | None]:
        asides = [distance * min(1.0, 2 * point.size) for distance in _FIRST_DISTANCES]
        for aside in [aside for aside in asides if aside < farthest] or asides[-1:]:
            yield problem.settle(problem.shifted(y, intervals, null, aside), intervals, null, aside=aside)

    orbit = _best(attempts(), lambda orbit: distance_to_multiplier(orbit, 0.0) < _NEAR_ONE and acceptable(orbit))
    if orbit is not None:
        orbit.growth = 0.1
    return None if orbit is None else Seed(problem, orbit)


def _same_chart(line: Line, parent: CycleProblem) -> CycleProblem:
    problem = CycleProblem(line, parent.signs)
    problem.absent, problem.metric.floor[:] = parent.absent, parent.metric.floor
    problem.remove(parent.decays)
    return problem


def from_doubling(line: Line, parent: CycleProblem, point: Orbit, acceptable: Acceptable, stage: float) -> Seed | None:
    """A cycle of twice the period, just off a PD point. The other side holds the same cycles, half a period on.

    `stage` is the arclength from the doubling before, and infinite if there is none.
    """
    # The point was located on a mesh twice as fine as a step needs, but a sensitive orbit may need all of it here.
    seed = _doubled(line, parent, point, (point.intervals + 1) // 2, acceptable, _NEXT_STAGE * stage)
    return seed or _doubled(line, parent, point, point.intervals, acceptable, math.inf)


def _doubled(
    line: Line, parent: CycleProblem, point: Orbit, intervals: int, acceptable: Acceptable, farthest: float
) -> Seed | None:
    y, (tangent,) = parent.remeshed(point.y, point.tangent[None], np.ones(point.intervals), intervals)

    def twice(vector: np.ndarray) -> np.ndarray:
        nodes, durations = parent.nodes(vector, intervals), parent.durations(vector, intervals)
        return np.concatenate([nodes[:-1].ravel(), nodes.ravel(), durations, durations, vector[-1:]])

    gaps = np.random.default_rng(0).normal(size=(intervals, parent.system.n))
    problem, flipping = _same_chart(line, parent), np.vstack([gaps, -gaps])
    return _step_aside(problem, point, twice(y), twice(tangent), flipping, acceptable, farthest)


def _with_rare(
    line: Line, parent: CycleProblem, point: Orbit, invaders: np.ndarray, logarithms: np.ndarray
) -> Seed | None:
    """The cycle on which the invaders are rare, given their scaled logarithms at the nodes up to a constant."""
    system, intervals = parent.system, point.intervals
    problem = CycleProblem(
        line, np.where(invaders, np.where(system.high[system.kept] <= 0, -1, 1), parent.signs).astype(np.int8)
    )
    problem.absent = parent.absent[~invaders[parent.absent]]
    problem.remove(parent.decays)
    y, guide = point.y.copy(), np.zeros(len(point.y))
    problem.nodes(y, intervals)[:, invaders] = (
        logarithms - logarithms.max() + np.log(_FIRST_INVADERS * system.scale[invaders])
    )
    problem.nodes(guide, intervals)[:, invaders] = 1.0
    orbit = problem.settle(y, intervals, guide)
    return None if orbit is None else Seed(problem, orbit)


def _invasion(line: Line, parent: CycleProblem, point: Orbit) -> Seed | None:
    """Where an absent population starts to grow on a cycle, the cycle on which it is rare."""
    system, state = parent.system, invader(parent, point)
    if state is None:
        return None
    invaded = parent.states(point)[0].copy()
    invaded[state] = _FIRST_INVADERS * system.scale[state]
    if not system.stay_absent(parent.parameters_of(point), invaded):
        return None  # it feeds other absent states, which come in with it
    rates = growth_when_rare(parent, point.y, point.intervals, state)
    gains = np.concatenate([[0.0], np.cumsum(rates @ parent.scheme.quadrature)])
    within = np.linalg.solve(parent.scheme.derivative[1:-1, 1:], rates[:, 1:].T).T
    logarithm = np.append(gains[:-1, None] + np.pad(within, ((0, 0), (1, 0))), gains[-1])
    return _with_rare(line, parent, point, np.arange(system.n) == state, logarithm[:, None])


def _joint_invasion(line: Line, parent: CycleProblem, point: Orbit, gaps: np.ndarray) -> Seed | None:
    """The same for states that are absent together. Their shape on the cycle is that of the null vector."""
    system, intervals = parent.system, point.intervals
    found = _null_vector(parent, point.y.copy(), point.tangent, gaps)
    shape = np.zeros((1, system.n)) if found is None else parent.nodes(found, intervals) / system.scale
    invaders = np.isin(np.arange(system.n), parent.absent) & (
        np.abs(shape).max(axis=0) > _IN_NULL_VECTOR * np.abs(shape).max()
    )
    if not invaders.any():
        return None
    return _with_rare(line, parent, point, invaders, np.log(np.abs(shape[:, invaders])))


def from_branch_point(line: Line, parent: CycleProblem, point: Orbit, acceptable: Acceptable) -> list[Seed]:
    """Cycles just off a BPC, on each side of the other branch through it."""
    gaps = np.random.default_rng(0).normal(size=(point.intervals, parent.system.n))
    if len(parent.absent):
        invasion = _invasion(line, parent, point) or _joint_invasion(line, parent, point, gaps)
        if invasion is not None:
            return [invasion]
    sides = (
        _step_aside(_same_chart(line, parent), point, point.y, point.tangent, sign * gaps, acceptable)
        for sign in (1, -1)
    )
    return [seed for seed in sides if seed is not None and seed.problem.covers(seed.orbit) == 1]


def _whole_groups(line: Line, value: float, typical: np.ndarray, absent: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """States that feed each other are absent together or not at all, though one may pass a threshold first."""
    system = line.system
    rare = system.perishable & ~system.invariant & (reach < RARE * system.scale)
    for group in (absent, absent | rare):
        if system.stay_absent(line.at(value), np.where(group, 0.0, typical)):
            return group
    return absent & system.invariant


def _without_slivers(edges: np.ndarray) -> np.ndarray:
    """A curve is cut anywhere. A sliver at either end would pin the sliding mesh there, and stall the branch."""
    if len(edges) > 3 and edges[1] - edges[0] < _SLIVER * (edges[2] - edges[1]):
        edges = np.delete(edges, 1)
    if len(edges) > 3 and edges[-1] - edges[-2] < _SLIVER * (edges[-2] - edges[-3]):
        edges = np.delete(edges, -2)
    return edges


def _nodes_on(curve: Piecewise, edges: np.ndarray) -> np.ndarray:
    """A stretch of a curve, as it is stored, at the nodes of a mesh. The last is the first again."""
    source, abscissae = through(tuple(curve.abscissae.tolist())), nearly_gauss(DEGREE).abscissae
    nodes, _ = mesh.on_edges(source, curve.nodes, curve.durations, abscissae, edges)
    nodes[-1] = nodes[0]
    return nodes


def from_loop(
    line: Line,
    loop: Piecewise,
    edges: np.ndarray,
    value: float,
    absent: np.ndarray,
    aside: float = 0.0,
) -> Seed | None:
    """The cycle near a stretch of a curve in the kept states, meshed at the times `edges`, at a fixed parameter value.

    The populations marked in `absent` are taken as zero. With a nonzero `aside`, the curve is a cycle already, and
    the result is that far from it along its branch.
    """
    edges = _without_slivers(edges)
    stored = _nodes_on(loop, edges)
    states = from_chart(stored, loop.signs)
    typical = np.where(loop.signs != 0, loop.signs, np.ones(len(states)) @ states / len(states))
    absent = _whole_groups(line, value, typical, absent, np.abs(bounds(states)).max(axis=0))
    problem = _problem_for(line, value, np.where(absent, 0.0, typical))
    problem.remove(instant_decays(line.system, line.at(value), states, absent, edges[-1] - edges[0]))
    nodes = stored
    if problem.signs.tolist() != loop.signs.tolist():
        with np.errstate(divide="ignore"):
            nodes = np.where(problem.signs != 0, np.where(loop.signs != 0, stored, np.log(np.abs(states))), states)
    nodes[:, absent] = 0.0
    y = np.concatenate([nodes.ravel(), edges[1:] - edges[:-1], [value]])
    intervals, guide = len(edges) - 1, problem.along_parameter(y, 0)
    solved = problem.correct(y, intervals, guide[None], math.inf) if aside else None
    if solved is not None:
        guide = solved.tangents[0] * line.inwards(value)
        y = problem.shifted(y, intervals, guide, aside * min(1.0, 2 * solved.size))
    orbit = problem.settle(y, intervals, guide, fixed_parameter=solved is None)
    problem.release()  # most such cycles are never continued
    if orbit is None:
        return None
    if solved is None:
        orbit.y[-1] = orbit.parameters[0] = value
    orbit.growth = -0.5  # not known yet, so the first step is a careful one
    return Seed(problem, orbit)


def in_whole_groups(edges: np.ndarray) -> np.ndarray:
    """A mesh like this one, with a multiple of eight intervals. Those cost no more, and find work arrays to reuse."""
    count = len(edges) - 1
    whole = count + -count % WIDTH
    return np.interp(np.arange(whole + 1) * (count / whole), np.arange(count + 1), edges)


def edges_until(curve: Piecewise, time: float) -> np.ndarray:
    """A curve's mesh points from its start up to a time."""
    return np.append(curve.edges[curve.edges < time], time)


def from_stored(line: Line, cycle: Cycle, value: float, beside: bool, calibrated: bool = False) -> Seed | None:
    """The cycle nearest a stored one, or `beside` it if that may be singular. Sets scales unless `calibrated`."""
    system, kept = line.system, line.system.kept
    reach = np.abs(cycle.extremes[:, kept]).max(axis=0)
    absent = system.perishable & (reach == 0)
    if not calibrated:
        system.scale = np.where(reach == 0, reach.max(), reach)
    names = tuple(cycle.states[i] for i in kept)
    curve = Piecewise(names, cycle.durations, cycle.nodes[:, kept], cycle.abscissae, cycle.signs[kept])
    return from_loop(line, curve, curve.edges, value, absent, _OFF_THE_POINT if beside else 0.0)
