"""Where a trajectory goes. An equilibrium or a cycle is accepted only once Newton's method has confirmed it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...problems.dynamics.flow import Flow
from ...problems.dynamics.recurrence import bounds
from ...problems.equilibria.departures import departures
from ...problems.families import Families
from ...problems.family import ESCAPED, IRREGULAR, UNBOUNDED, UNDECIDED, Fate, Run
from . import motion
from .trials import generic

_TOLERANCE = 1e-6
_FINE_TOLERANCE = 1e-11  # follows the tiny oscillation that is left after a slow passage through a Hopf point
_FAR = 1e9  # times the states' scales
_PIECES = (50, 100, 200, 400, 800, 1600, 3200, 6400, 12800)  # steps
_SLOW_FROM = 200  # a run that needs a piece this long converges slowly, if at all
_LONG_FROM = 800  # and one this long shows where it stays
_VERDICT_FROM = 3200  # and one this long may be called irregular
_MOST_LEAPS = 30  # a drift that outlasts them goes round, as the slow phase of a burst does
_LARGE = 50  # states; the steps of a larger model are dear, so it gets two pieces fewer
_STANDSTILL = 1e40  # steps that grow this much within a piece have nothing left to follow
_RESTARTS = 2  # of a run that its ladders have thrown
HASTY = 4  # pieces, for a run that is worth following only if it settles soon


def _captured(families: Families, run: Run, known: Sequence[Fate]) -> Fate | None:
    for kind, family in families.items():
        if (found := family.capture(run, [other for other in known if other.kind == kind])) is not None:
            return found
    return None


def _cut_short(flow: Flow) -> Fate | None:
    last = flow.happenings[-1].kind if flow.happenings else ""
    if last in ("blow-up", "unbounded"):
        return Fate(UNBOUNDED, flow.x)
    return Fate(ESCAPED, flow.x) if last in ("domain", "undefined") else None


def _verdict(families: Families, run: Run, known: Sequence[Fate], is_final: bool) -> Fate | None:
    """What a long run that does not settle is doing; None if it should be followed further."""
    found = motion.unsettled(run)
    if found.kind != UNDECIDED:
        return found
    if not is_final and motion.period_of(run) is None:
        return None
    return _captured(families, replace(run, is_last_try=True), known) or (is_final and motion.chaotic(run)) or found


def fate(
    families: Families,
    value: float,
    x: np.ndarray,
    patience: int | None = None,
    known: Sequence[Fate] = (),
    tol: float = _TOLERANCE,
    restarts: int = _RESTARTS,
    is_encore: bool = False,
) -> Fate:
    """Follow the trajectory from x, with the line's free parameter at `value`, for ever longer pieces.

    `patience` limits their number. A trajectory that settles on one of the `known` attractors returns that one.
    """
    line = next(iter(families.values())).line
    if line.system.model.is_map:
        from . import iteration  # a flow does without the modules of maps

        return iteration.fate(families, value, x, patience, known)
    flow = Flow(line.system, line.at(value), x, tol, _FAR)
    pieces = _PIECES if line.system.n <= _LARGE else _PIECES[:-2]
    plan, leaps = list(pieces[:patience]), 0
    seen: list[np.ndarray] = []  # the extremes of the slow pieces
    while plan:
        steps = plan.pop(0)
        piece = flow.advance(steps)
        if (found := _cut_short(flow)) is not None:
            if not line.system.model.past:
                return found
            from .true_past import past_the_start  # only delays need its modules

            if (later := past_the_start(line.system, flow.parameters, x, flow.time, tol)) is None:
                return found
            if not restarts:
                return Fate(UNDECIDED, later, note="changes too fast for its past to be resolved")
            return fate(families, value, later, patience, known, tol, restarts - 1)
        if len(piece.durations) < steps and not flow.ended:
            continue  # a population has just died out
        if not len(piece.durations):
            break
        run = Run(flow, piece, value, is_slow=steps >= _SLOW_FROM, is_encore=is_encore)
        if (found := _captured(families, run, known)) is not None:
            return found
        if motion.follows_heteroclinic_cycle(run):
            return replace(motion.irregular(run), lyapunov=0.0)  # the stays grow geometrically, and nothing else does
        if flow.ended or flow.h > _STANDSTILL * piece.durations[0]:
            if motion.creeps_away(run):
                return Fate(UNBOUNDED, flow.x)
            # Long implicit steps damp a weak instability too, so the run may have been drawn to a repeller.
            ways_out = [x for x in departures(line.system, flow.parameters, flow.x) if line.system.inside(x)]
            if ways_out and tol > _FINE_TOLERANCE:
                return fate(families, value, generic(line.system, ways_out[0]), patience, known, _FINE_TOLERANCE)
            return Fate(UNDECIDED, flow.x, note="comes to rest where no isolated stable equilibrium was found")
        for other in known:
            if other.kind == IRREGULAR and steps >= _LONG_FROM and motion.joins(run, other):
                return other
        if steps >= _VERDICT_FROM and (found := _verdict(families, run, known, steps == pieces[-1])) is not None:
            has_come_round = found.kind == UNDECIDED and leaps >= _MOST_LEAPS
            return (has_come_round and motion.bursting(run, np.vstack(seen[len(seen) // 3 :]))) or found
        if run.is_slow and steps < pieces[-2]:
            seen.append(bounds(piece.values))
            if motion.skip_drift(run) and patience is None and (leaps := leaps + 1) < _MOST_LEAPS:
                plan.insert(0, min(steps, _LONG_FROM))  # a leap does more than a longer piece would
            motion.lift_invaders(run)
    return Fate(UNDECIDED, flow.x, note=f"has not settled by t = {flow.time:.3g}")
