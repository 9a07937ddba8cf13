"""A trajectory that has neither come to rest nor repeated: slow, on its way to infinity, or irregular."""

from dataclasses import replace

import numpy as np

from ...problems.dynamics.lyapunov import largest_exponent
from ...problems.dynamics.presence import ABSENT, RARE
from ...problems.dynamics.recurrence import bounds
from ...problems.family import IRREGULAR, UNBOUNDED, UNDECIDED, Fate, Run

_PARTS = 6  # a stationary signal rises or falls through so many parts in one case of 360
_TREND = 1e-3  # of a state's extent: less change than this over a piece is no trend
_LEAST_TURNS = 6  # crossings of a section, without which nothing can be said of the motion
_STRIDE = 0.3  # of its scale: the furthest that one leap moves a state
_LEAP_SHARE = 0.5  # the change in a drift's speed over one leap
_WORTHWHILE = 1.0  # times the drift just seen; a shorter leap saves nothing
_CHAOTIC_FOLDINGS = 15  # e-folds over a piece: shear and slow passages give a few
_PERIODIC = 1e-4  # of its extent: a loop that keeps closing this well is periodic
_KEEPS_PACE = 0.98  # a drift that keeps this share of its speed over a long piece has no end in sight
_COMMON = 1e-3  # of its scale: a population that is back from the depths
_DEEP = -100.0  # the logarithm of a population that stays long at a saddle
_ABYSS = -1e8  # a logarithm lower than on any cycle that can be computed
_INSIDE = 0.1  # of each extent: how far a run may stick out of an envelope, and still be on that attractor


def skip_drift(run: Run) -> bool:
    """Leap along a slow, steady drift of the loops (projective integration; Gear and Kevrekidis 2003), if any."""
    flow, system, drift = run.flow, run.flow.system, run.returns.drift()
    if drift is None:
        return False
    shift, ratio = drift
    logged, reach = flow.signs != 0, np.abs(bounds(run.piece.values)).max(axis=0)
    room = _STRIDE * np.where(logged, 1.0, np.maximum(reach, system.scale))
    # A rare population affects nothing, so it may fall freely, and rise until it is no longer rare.
    headroom = np.log(RARE * system.scale) - bounds(run.piece.nodes[len(run.piece.nodes) // 2 :])[1]
    room = np.where(logged & (headroom > 0), np.where(shift < 0, np.inf, headroom + _STRIDE), room)
    factor = min((room / np.abs(shift)).min(), _LEAP_SHARE / abs(ratio - 1) if ratio != 1 else np.inf)
    if not _WORTHWHILE < factor < np.inf:
        return False
    flow.leap(factor * shift)
    return True


def lift_invaders(run: Run) -> None:
    """Raise each population that is too rare to matter, and gains steadily, until it is about to matter."""
    flow, parts = run.flow, _in_parts(run.piece.nodes)
    headroom = np.log(_COMMON * flow.system.scale) - parts[1].max(axis=0)
    invades = (flow.signs != 0) & (headroom > 0) & (_trends(parts)[1] > 0)
    if invades.any() and len(run.returns.times) >= _LEAST_TURNS:
        flow.leap(np.where(invades, headroom, 0.0))


def _slows_geometrically(run: Run) -> bool:
    """Whether the same loop takes longer each turn, and by more each time. Towards a cycle the gains would shrink."""
    returns, k = run.returns, next(run.returns.closing(), None)
    if k is None:
        return False
    periods = np.diff(returns.times[k :: k + 1][:_LEAST_TURNS][::-1])
    gains = np.diff(periods)
    is_clear = len(periods) == _LEAST_TURNS - 1 and gains[0] > _TREND * periods[0]
    return bool(is_clear and (np.diff(gains) > 0).all())


def follows_heteroclinic_cycle(run: Run) -> bool:
    """Whether the stays at saddles grow without end, as their lengths show, or the depth that a population reaches."""
    logged = run.flow.signs != 0
    nodes = run.piece.nodes[:, logged]
    if not nodes.size or nodes.min() > _DEEP:
        return False
    if nodes.min() > _ABYSS:
        return _slows_geometrically(run)
    is_common = nodes > np.log(_COMMON * run.flow.system.scale[logged])
    return bool((is_common & (np.minimum.accumulate(nodes) < _ABYSS)).any())


def _in_parts(rows: np.ndarray) -> np.ndarray:
    """The least and the greatest of each column in consecutive parts, (2, parts, n)."""
    return bounds(rows[: len(rows) - len(rows) % _PARTS].reshape(_PARTS, -1, rows.shape[1]))


def _trends(parts: np.ndarray) -> np.ndarray:
    """For both bounds of each state: 1 if it rises from part to part, -1 if it falls, and else 0."""
    signs = np.sign(np.diff(parts, axis=1)).sum(axis=1)
    is_large = np.ptp(parts, axis=1) > _TREND * np.ptp(parts, axis=(0, 1))
    return np.where((np.abs(signs) == _PARTS - 1) & is_large, np.sign(signs), 0)


def trends(rows: np.ndarray) -> np.ndarray:
    """`_trends` over the parts of a sequence of states."""
    return _trends(_in_parts(rows))


def _fading(run: Run) -> np.ndarray:
    """The populations that are gone, or rare and on their way out."""
    flow, system, states = run.flow, run.flow.system, run.piece.values
    late = np.abs(bounds(states[len(states) // 2 :])).max(axis=0)
    falls = (flow.signs != 0) & (_trends(_in_parts(run.piece.nodes))[1] < 0)
    is_zero = flow.course.frozen | ((flow.signs == 0) & (late < ABSENT * system.scale))
    return system.perishable & (is_zero | (falls & (late < RARE * system.scale)))


def irregular(run: Run) -> Fate:
    states, fading = run.piece.values, _fading(run)
    extremes = np.where(fading, 0.0, bounds(states))
    full = run.flow.system.expand(np.where(fading, 0.0, states))
    envelope = bounds(full)
    return Fate(IRREGULAR, run.flow.x, extremes, envelope=envelope, lyapunov=largest_exponent(run.flow, run.piece))


def keeps_within(envelope: np.ndarray, extremes: np.ndarray, share: float, margin: np.ndarray | float = 0.0) -> bool:
    """Whether extremes (2, n) stick out of an envelope by no more than a share of each extent, and a margin."""
    slack = share * (envelope[1] - envelope[0]) + margin
    return bool(((envelope[0] - slack <= extremes[0]) & (extremes[1] <= envelope[1] + slack)).all())


def joins(run: Run, known: Fate) -> bool:
    """Whether a run that does not repeat stays in the envelope of a known irregular attractor."""
    assert known.extremes is not None
    states = run.piece.values[len(run.piece.nodes) // 2 :]
    margin = RARE * run.flow.system.scale * (known.extremes[0] == known.extremes[1])
    is_inside = keeps_within(known.extremes, bounds(states), _INSIDE, margin)
    return is_inside and len(run.returns.times) >= _LEAST_TURNS and run.returns.marching() is None


def _runs_away(run: Run) -> bool:
    """Whether a state gains as much in each doubling of time as in the last, as an angle or a power of t does."""
    states, times = run.piece.values, run.piece.times
    thirds = np.searchsorted(times, np.linspace(0, times[-1], 4))
    first, second, third = (np.abs(bounds(states[a : b + 1])).max(axis=0) for a, b in zip(thirds, thirds[1:]))
    swing = np.abs(np.diff(np.abs(states[:: len(run.piece.abscissae)]), axis=0)).max(axis=0)
    gains = second - first > _PARTS * swing
    earlier, later = np.diff(np.log(run.flow.time - times[-1] + times[thirds[1:]]))
    keeps_pace = (third - second) * earlier > _KEEPS_PACE * (second - first) * later
    return bool((gains & keeps_pace & (third > run.flow.system.scale / RARE)).any())


def creeps_away(run: Run) -> bool:
    """Whether a state keeps growing while the steps grow without end, as log(t) does."""
    sizes, times = np.abs(run.piece.values), run.flow.time - run.piece.times[-1] + run.piece.times
    marks = np.array([1, 2, 3]) * (len(times) - 1) // 3
    first, second = np.diff(sizes[marks], axis=0)
    earlier, later = np.diff(np.log(times[marks]))
    return bool(((first > _STRIDE * run.flow.system.scale) & (second * earlier > _KEEPS_PACE * first * later)).any())


def period_of(run: Run) -> float | None:
    """The period, if the run repeats itself all through its later half. Thin bands of chaos do for a few turns."""
    returns = run.returns
    for k in returns.closing():
        if (returns.shifts[k, run.flow.signs != 0] < -_PERIODIC * (k + 1)).any():
            return None  # a population is gaining, however rare it is
        misses = returns.misses[k :: k + 1]
        if len(misses) >= 2 and misses[: max(2, len(misses) // 2)].max() < _PERIODIC:
            return float(np.ptp(returns.edges(k)))
    return None


def is_stationary(run: Run) -> bool:
    """Whether the run turns many times, and its envelope neither grows nor shrinks."""
    if len(run.returns.times) < _LEAST_TURNS:
        return False
    return not _trends(_in_parts(run.piece.nodes))[:, ~_fading(run)].any()


def chaotic(run: Run) -> Fate | None:
    """Irregular motion, if neighbours part so fast that no trend in the envelope makes it a quiet transient."""
    if len(run.returns.times) < _LEAST_TURNS or (~_fading(run)).sum() <= 2:
        return None
    found = irregular(run)
    return found if _CHAOTIC_FOLDINGS < found.lyapunov * run.piece.edges[-1] < np.inf else None


def bursting(run: Run, seen: np.ndarray) -> Fate | None:
    """Irregular motion, if a drift that outlasts a long run only goes over ground already `seen`, as rows of states."""
    extremes, latest = bounds(seen), bounds(run.piece.values)
    if (~_fading(run)).sum() <= 2 or not keeps_within(extremes, latest, _INSIDE):
        return None
    extremes = np.where(_fading(run), 0.0, bounds(np.vstack([extremes, latest])))
    found = replace(irregular(run), extremes=extremes, envelope=bounds(run.flow.system.expand(extremes)))
    return replace(found, lyapunov=max(found.lyapunov, 0.0)) if np.isfinite(found.lyapunov) else None


def unsettled(run: Run) -> Fate:
    """The verdict on a long run that no family has captured."""
    x, period = run.flow.x, period_of(run)
    if _runs_away(run):
        return Fate(UNBOUNDED, x)
    if period is not None:
        return Fate(UNDECIDED, x, note=f"keeps to an oscillation of period {period:.6g} that could not be solved for")
    # In the plane nothing but a slow transient keeps moving without repeating.
    if is_stationary(run) and (~_fading(run)).sum() > 2:
        if run.is_encore:  # its exponent is known
            return Fate(IRREGULAR, x)
        found = irregular(run)
        if np.isfinite(found.lyapunov):
            return replace(found, lyapunov=max(found.lyapunov, 0.0))  # that along the flow is 0, so less is error
    return Fate(UNDECIDED, x, note=f"has not settled by t = {run.flow.time:.3g}")
