"""Finding where, within a step, a test function is zero, and how well that place is known."""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple

import numpy as np

from .problem import Crossing, Event, Hold, Problem, S

_ITERATIONS = 40
_ROOT_TOLERANCE = 1e-12  # in scaled arclength
_ROUNDING = 2e-13  # what rounding in the equations may hide from any comparison of two solves, relative
_STENCIL = np.array([-2.0, -1.0, 1.0, 2.0])
_STENCIL_SPACING = 1e-3  # noise grows like eps/spacing near a branch point, interpolation error like spacing^4


class Root(NamedTuple, Generic[S]):
    sample: S
    slope: float  # of the test function along the branch


class LostError(Exception):
    """The zero could not be reached, so the step that showed it is not to be trusted."""


def _step(problem: Problem[S], base: S, ds: float, splits: int = 2) -> S:
    sample = problem.advance(base, ds, exact=True)
    if sample is None and not splits:
        raise LostError
    sample = sample or _step(problem, _step(problem, base, ds / 2, splits - 1), ds / 2, splits - 1)
    sample.arc = base.arc + ds
    return sample


def find_root(
    problem: Problem[S], a: S, b: S, value: Callable[[S], float], tolerance: float = _ROOT_TOLERANCE
) -> Root[S]:
    """A secant iteration, safeguarded by bisection."""
    low, high, at_a = a.arc, b.arc + 0.02 * (b.arc - a.arc), value(a)
    size = max(abs(at_a), abs(value(b)))
    (older, g_older), (newer, g_newer) = sorted([(a, at_a), (b, value(b))], key=lambda pair: -abs(pair[1]))
    base, slope, before_last = a, (value(b) - at_a) / (b.arc - a.arc), math.inf
    for iteration in range(_ITERATIONS):
        apart = newer.arc - older.arc
        if abs(apart) > 1e3 * _ROOT_TOLERANCE and g_newer != g_older:
            slope = (g_newer - g_older) / apart
        move = -g_newer / slope
        at_noise = abs(g_newer) < 1e-7 * size and abs(g_newer) > 0.5 * abs(g_older) and abs(apart) < 1e-6
        if iteration and (abs(move) <= tolerance or at_noise):
            return Root(newer, slope)
        if high - low <= _ROOT_TOLERANCE:
            break
        target = newer.arc + move
        if not low < target < high or abs(move) > 0.6 * before_last:
            target = (low + high) / 2
        if iteration and abs(target - newer.arc) < 0.2 * abs(target - base.arc):
            # Short steps are cheaper. Arclength is measured a little differently from here, so widen the bracket.
            base, low, high = newer, low - 0.1 * (newer.arc - low), high + 0.1 * (high - newer.arc)
        before_last = abs(apart) if iteration else math.inf
        older, g_older = newer, g_newer
        newer = _step(problem, base, target - base.arc)
        g_newer = value(newer)
        if not math.isfinite(g_newer):
            break
        low, high = (target, high) if (g_newer > 0) == (at_a > 0) else (low, target)
    if abs(g_newer) < 1e-4 * size:
        return Root(newer, slope)
    raise LostError


def land(problem: Problem[S], a: S, b: S, hold: Hold) -> S:
    """The solution between two neighbours at exactly this parameter value."""
    axis, wanted = hold
    near = find_root(problem, a, b, lambda sample: sample.parameters[axis] - wanted, 1e-2 * (b.arc - a.arc)).sample
    if near.parameters[axis] == wanted:
        return near
    ds = (wanted - near.parameters[axis]) / near.rates[axis]
    landed = problem.advance(near, ds, hold, exact=True)
    if landed is None:
        raise LostError
    landed.arc = near.arc + ds
    return landed


def distance(problem: Problem[S], a: S, b: S) -> float:
    """How far apart two solutions are, scaled."""
    (first, scale), (second, _) = problem.signature(a), problem.signature(b)
    return float(np.abs((first - second) / scale).max())


def parameter_gap(a: S, b: S) -> float:
    return max(abs(p - q) for p, q in zip(a.parameters, b.parameters))


def solve_error(problem: Problem[S], sample: S) -> float:
    """The part of a parameter's error that comes from rounding and from stopping Newton's method."""
    sizes = (abs(value) + axis.scale(value) for axis, value in zip(problem.axes, sample.parameters))
    return (_ROUNDING + 4 * sample.error) * max(sizes)


def _solve_again(problem: Problem[S], root: Root[S], value: Callable[[S], float]) -> tuple[S, float]:
    """The same zero from a refined solve, and the signed arclength by which it is still missed."""
    sample = problem.refine(root.sample)
    if sample is None or not math.isfinite(value(sample)):
        raise LostError
    miss = -value(sample) / root.slope
    for _ in range(6):
        if abs(miss) <= problem.resolution:
            break
        closer = problem.advance(sample, miss, exact=True)
        if closer is None or not abs(value(closer)) < 0.7 * abs(value(sample)):
            break
        sample, miss = closer, -value(closer) / root.slope
    return sample, miss


def _locate_regular(problem: Problem[S], a: S, b: S, crossing: Crossing[S], goal: float) -> Event[S] | None:
    root = find_root(problem, a, b, crossing.value, 1e3 * problem.resolution)
    kind, arc = crossing.classify(root.sample), root.sample.arc
    if kind is None:
        return None
    for _ in range(2):
        coarse, short = root.sample, -crossing.value(root.sample) / root.slope
        finer, miss = _solve_again(problem, root, crossing.value)
        gap = max(abs(p + short * rate - q) for p, rate, q in zip(coarse.parameters, coarse.rates, finer.parameters))
        miss = abs(miss) + 1e-3 * finer.noise / abs(root.slope)
        error = 2 * (gap + miss * max(map(abs, finer.rates))) + solve_error(problem, finer)
        root = Root(finer, root.slope)
        if error <= goal:
            break
    root.sample.arc = arc
    return Event(kind, root.sample, error)


def _approach(problem: Problem[S], a: S, b: S, value: Callable[[S], float], spacing: float) -> tuple[S, float]:
    """Creep up on a branch point, in steps too short to land on the other branch. Returns a base and the way left."""
    near, far = a, b
    for _ in range(_ITERATIONS):
        left = (far.arc - near.arc) * value(near) / (value(near) - value(far))
        if far.arc - near.arc <= 12 * spacing:
            return near, left
        ds = max(0.7 * left, spacing / 2) if left > 4 * spacing else left + 2 * spacing
        sample = _step(problem, near, ds)
        if not math.isfinite(value(sample)):
            break
        near, far = (sample, far) if (value(sample) > 0) == (value(a) > 0) else (near, sample)
    raise LostError


def _interpolation_weights(values: np.ndarray) -> np.ndarray:
    """Lagrange weights for the place where `values` is zero."""
    others = [np.delete(values, k) for k in range(len(values))]
    return np.array([np.prod(rest / (rest - value)) for value, rest in zip(values, others)])


def _straddle(
    problem: Problem[S], base: S, left: float, value: Callable[[S], float], spacing: float
) -> tuple[S, float]:
    """Interpolate to a branch point from two solutions on each side. Returns it and the interpolation's error."""
    for _ in range(4):
        samples = [_step(problem, base, left + offset) for offset in spacing * _STENCIL]
        values = np.array([value(sample) for sample in samples])
        if not ((np.diff(values) > 0).all() or (np.diff(values) < 0).all()):
            break
        weights = _interpolation_weights(values)
        shift = spacing * float(weights @ _STENCIL)
        left += shift
        if abs(shift) > spacing / 2:
            continue
        cubic = problem.blend(samples, weights)
        excess = weights - np.append(_interpolation_weights(values[:3]), 0.0)
        signatures, scales = zip(*map(problem.signature, samples))
        # Two branches that only come close leave a gap, which no polynomial bridges.
        if cubic is None or np.abs(excess @ np.array(signatures) / scales[0]).max() > problem.agreement:
            break
        cubic.arc = base.arc + left
        return cubic, float(np.abs(excess @ np.array([sample.parameters for sample in samples])).max())
    raise LostError


def _locate_singular(problem: Problem[S], a: S, b: S, crossing: Crossing[S]) -> Event[S] | None:
    spacing = min(_STENCIL_SPACING, (b.arc - a.arc) / 8)
    base, left = _approach(problem, a, b, crossing.value, spacing)
    first, _ = _straddle(problem, base, left, crossing.value, spacing)
    kind = crossing.classify(first)
    if kind is None:
        return None
    start = first.arc - base.arc - 2 * spacing
    finer_base = problem.refine(_step(problem, base, start))
    if finer_base is None:
        raise LostError
    finer_base.arc = base.arc + start
    second, roughness = _straddle(problem, finer_base, 2 * spacing, crossing.value, spacing / 2)
    return Event(kind, second, 2 * parameter_gap(first, second) + roughness + 10 * solve_error(problem, second))


def locate(problem: Problem[S], a: S, b: S, crossing: Crossing[S], goal: float) -> Event[S] | None:
    """The event at a crossing, solved twice for its error, which is brought under `goal` if refining can do so."""
    if crossing.singular:
        return _locate_singular(problem, a, b, crossing)
    return _locate_regular(problem, a, b, crossing, goal)
