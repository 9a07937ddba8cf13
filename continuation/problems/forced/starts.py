"""First responses of a branch: from an equilibrium of the averaged equations, or from a stretch of trajectory."""

from collections.abc import Iterator

import numpy as np

from ...model.lifts import PACE, Lifted
from ...numerics.scheme import nearly_gauss
from ...results.orbit import Piecewise
from ...tracking.loop import Controls, trace
from ...tracking.problem import Axis, Track
from ..cycles.capture import Met, once_round, outline_of, outline_of_loop
from ..cycles.orbits import DEGREE
from ..cycles.starts import Seed, from_loop, in_whole_groups
from ..dynamics.flow import Flow
from ..dynamics.line import Line
from ..dynamics.presence import ABSENT
from ..dynamics.recurrence import bounds
from ..dynamics.system import linearisation

_FIRST_INTERVALS = 8
_SOME_PHASES, _DAMPING = (np.arange(11) + 0.37) / 11, 0.137
_SLOW_PACES = (0.1, 1e-2, 1e-3, 1e-4)  # the first at which the response is close to the averaged equilibrium will do
_PACE_STEPS, _PACE_TOL = 150, 1e-5  # the way there only supplies a guess
_ROUGH_TOL, _FAR = 1e-5, 1e6
_FIRST_TURNS = 8
_TURNS, _STEPS = 80, 1600  # of one trajectory, whichever comes first
LONGEST_SUBHARMONIC = 8
_RETURNS = 0.12  # of each state's extent: a return this near is worth Newton's method
_NOT_SHORTER = 0.5  # of the miss after fewer turns: a loop that closes no better is that one again
_TRIES = 2  # per trajectory


def _model(line: Line) -> Lifted:
    assert isinstance(line.system.model, Lifted)
    return line.system.model


def _with_clock(line: Line, x: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """Kept states, a row for each phase, from a whole state of the averaged equations."""
    clock = _model(line).clock
    assert clock is not None
    return np.column_stack([np.tile(x, (len(phases), 1)), *clock.place(2 * np.pi * phases)])[:, line.system.kept]


def swings(line: Line, x: np.ndarray, value: float) -> np.ndarray:
    """Roughly how far the forcing moves each state from x, by the linear response with some damping added."""
    system, parameters = line.system, line.at(value)
    f, jacobians, _ = linearisation(system.field(parameters), _with_clock(line, x, _SOME_PHASES))
    rate, own = (_DAMPING + 1j) * 2 * np.pi / _model(line).forcing_period_at(parameters), system.is_own | system.is_past
    if not (np.isfinite(f).all() and np.isfinite(jacobians).all()):
        return np.zeros(len(x))
    moves = np.zeros(system.n)
    matrix = rate * np.eye(own.sum()) - jacobians.mean(axis=0)[own][:, own]
    moves[own] = np.abs(np.linalg.solve(matrix, (f - f.mean(axis=0))[:, own].T)).max(axis=1)
    return (np.abs(system.expansion) @ moves)[:-2]


def near_constant(line: Line, x: np.ndarray, value: float) -> Seed | None:
    """The response near a constant state of the averaged equations."""
    model, system, abscissae = _model(line), line.system, nearly_gauss(DEGREE).abscissae
    count = _FIRST_INTERVALS * max(len(model.breaks), 1)
    phases = np.append(np.arange(count)[:, None] + abscissae, count) / count
    nodes = _with_clock(line, x, phases)
    durations = np.full(count, model.forcing_period_at(line.at(value)) / count)
    loop = Piecewise(("",) * system.n, durations, nodes, abscissae, np.zeros(system.n, np.int8))
    return from_loop(line, loop, loop.edges, value, system.perishable & (nodes[0] == 0))


def from_slow_pace(line: Line, x: np.ndarray, value: float) -> Seed | None:
    """Slowed down, the states feel only the mean of the forcing (averaging). Their response is followed up to speed."""
    for pace in _SLOW_PACES:
        way = Line(line.system, line.at(value), Axis(PACE, pace / 2, 1.0), _PACE_TOL)
        if (seed := near_constant(way, x, pace)) is not None:
            break
    else:
        return None
    problem = seed.problem
    problem.crossings = lambda a, b: []  # type: ignore[method-assign]  # what lies on the way is of no interest
    last = trace(problem, Track([seed.orbit]), Controls(_PACE_TOL, _PACE_STEPS, bend=0.3)).samples[-1]
    if last.parameters[0] != 1.0:
        return None
    loop = problem.piecewise(last)
    return from_loop(line, loop, loop.edges, value, np.isin(np.arange(line.system.n), problem.absent))


def after_transient(line: Line, x: np.ndarray, value: float) -> Seed | None:
    """The harmonic response near the last of a trajectory's first few turns."""
    system, period = line.system, _model(line).forcing_period_at(line.at(value))
    piece = Flow(system, line.at(value), x, _ROUGH_TOL, _FAR).advance(_STEPS // 8, _FIRST_TURNS * period)
    stop = piece.edges[-1]
    if stop < period:
        return None
    return from_loop(line, piece, _edges(piece, stop - period, stop), value, system.perishable & (x == 0))


def _edges(piece: Piecewise, start: float, stop: float) -> np.ndarray:
    """A mesh for a stretch of trajectory, from its own steps if it has enough."""
    inner = piece.edges[(piece.edges > start) & (piece.edges < stop)][1:-1]
    if len(inner) < _FIRST_INTERVALS:
        return np.linspace(start, stop, _FIRST_INTERVALS + 1)
    return in_whole_groups(np.concatenate([[start], inner, [stop]]))


def from_trajectory(line: Line, x: np.ndarray, value: float, met: Met) -> Iterator[Seed]:
    """The responses that a trajectory shadows for a few forcing periods, on its way or at its end, but those `met`."""
    system, period = line.system, _model(line).forcing_period_at(line.at(value))
    piece = Flow(system, line.at(value), x, _ROUGH_TOL, _FAR).advance(_STEPS, _TURNS * period)
    turns = int(piece.edges[-1] / period * (1 + 1e-12))
    if turns < 3:
        return
    times = period * np.arange(1, turns + 1)
    strobe, late = piece.stored_at(times), piece.nodes[len(piece.nodes) // 2 :]
    unit = np.ptp(bounds(late), axis=0) + ABSENT * np.where(piece.signs, 1.0, system.scale)
    moving = (np.abs(piece.values[-1]) > ABSENT * system.scale) | ~system.perishable
    best: dict[int, tuple[float, int]] = {}
    for k in range(1, min(LONGEST_SUBHARMONIC, turns - 1) + 1):
        misses = np.abs((strobe[k:] - strobe[:-k]) / unit)[:, moving].max(axis=1)
        for j in range(1, k):
            if k % j == 0:
                shorter = np.abs((strobe[j:] - strobe[:-j]) / unit)[: len(misses), moving].max(axis=1)
                misses[(misses > _NOT_SHORTER * shorter) | (shorter < _RETURNS)] = np.inf
        best[k] = float(misses.min()), int(misses.argmin())
    for k in sorted(best, key=best.__getitem__)[:_TRIES]:
        miss, first = best[k]
        edges = _edges(piece, times[first], times[first + k])
        if not miss < _RETURNS or met.has(value, outline_of_loop(system, piece, edges), miss):
            continue
        seed = from_loop(line, piece, edges, value, ~moving)
        seed = seed and once_round(line, seed, value)
        if seed is not None and not met.has(value, outline_of(*seed)):
            met.add(value, seed)
            yield seed
