"""Finding where, within a step, a test function is zero, and how well that place is known."""

import math
from collections.abc import Callable

import numpy as np

from .problem import Crossing, Event, Hold, Problem, S
from .zeros import ITERATIONS, LostError, Root, find_root, step

_ROUNDING = 2e-13  # what rounding in the equations may hide from any comparison of two solves, relative
_NEAR_MARK = 1e-2  # of a step: from this near, one solve at a fixed parameter value lands on a mark
_COARSE = 1e3  # times the resolution: a first zero need be no better, as it is solved again
_REFINEMENTS, _POLISHES = 2, 6  # meshes tried for one point, and Newton steps in arclength on each
_FALLING = 0.7  # a test that a Newton step does not bring under this share is at its noise
_SAFETY = 2  # on the difference between two solves, which estimates the error of the worse one
NOISE_MARGIN = 1e3  # by which a sample's `noise` exceeds the rounding in its tests
_STENCIL = np.array([-2.0, -1.0, 1.0, 2.0])
_STENCIL_SPACING = 1e-3  # noise grows like eps/spacing near a branch point, interpolation error like spacing^4
_STENCIL_MOVES = 4
_BRACKETED = 12  # spacings: within this a secant places the stencil well enough
_CREEP = 0.7  # of the way left to a branch point, so that a curved test does not carry the step past it


def land(problem: Problem[S], a: S, b: S, hold: Hold) -> S:
    """The solution between two neighbours at exactly this parameter value."""
    axis, wanted = hold
    tolerance = _NEAR_MARK * (b.arc - a.arc)
    near = find_root(problem, a, b, lambda sample: sample.parameters[axis] - wanted, tolerance).sample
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
    for _ in range(_POLISHES):
        if abs(miss) <= problem.resolution:
            break
        closer = problem.advance(sample, miss, exact=True)
        if closer is None or not abs(value(closer)) < _FALLING * abs(value(sample)):
            break
        sample, miss = closer, -value(closer) / root.slope
    return sample, miss


def _locate_regular(problem: Problem[S], a: S, b: S, crossing: Crossing[S], goal: float) -> Event[S] | None:
    root = find_root(problem, a, b, crossing.value, _COARSE * problem.resolution)
    kind, arc = crossing.classify(root.sample), root.sample.arc
    if kind is None:
        return None
    for _ in range(_REFINEMENTS):
        coarse, short = root.sample, -crossing.value(root.sample) / root.slope
        finer, miss = _solve_again(problem, root, crossing.value)
        gap = max(abs(p + short * rate - q) for p, rate, q in zip(coarse.parameters, coarse.rates, finer.parameters))
        miss = abs(miss) + crossing.noise(finer) / (NOISE_MARGIN * abs(root.slope))
        error = _SAFETY * (gap + miss * max(map(abs, finer.rates))) + solve_error(problem, finer)
        root = Root(finer, root.slope)
        if error <= goal:
            break
    root.sample.arc = arc
    if crossing.reclassify:
        kind = crossing.classify(root.sample) or kind
    return Event(kind, root.sample, error)


def _approach(problem: Problem[S], a: S, b: S, value: Callable[[S], float], spacing: float) -> tuple[S, float]:
    """Creep up on a branch point, in steps too short to land on the other branch. Returns a base and the way left."""
    near, far = a, b
    for _ in range(ITERATIONS):
        left = (far.arc - near.arc) * value(near) / (value(near) - value(far))
        if far.arc - near.arc <= _BRACKETED * spacing:
            return near, left
        ds = max(_CREEP * left, spacing / 2) if left > 4 * spacing else left + 2 * spacing
        sample = step(problem, near, ds)
        if not math.isfinite(value(sample)):
            break
        near, far = (sample, far) if (value(sample) > 0) == (value(a) > 0) else (near, sample)
    raise LostError


def _interpolation_weights(values: np.ndarray) -> np.ndarray:
    """Lagrange weights for the place where the distinct `values` are zero."""
    nodes = values.tolist()
    return np.array([math.prod(other / (other - own) for other in nodes if other != own) for own in nodes])


def _straddle(
    problem: Problem[S], base: S, left: float, value: Callable[[S], float], spacing: float
) -> tuple[S, float]:
    """Interpolate to a branch point from two solutions on each side. Returns it and the interpolation's error."""
    for _ in range(_STENCIL_MOVES):
        samples = [step(problem, base, left + offset) for offset in spacing * _STENCIL]
        values = np.array([value(sample) for sample in samples])
        rises = (values[1:] - values[:-1]).tolist()
        if not (all(rise > 0 for rise in rises) or all(rise < 0 for rise in rises)):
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
    finer_base = problem.refine(step(problem, base, start))
    if finer_base is None:
        raise LostError
    finer_base.arc = base.arc + start
    second, roughness = _straddle(problem, finer_base, 2 * spacing, crossing.value, spacing / 2)
    rounding = 10 * solve_error(problem, second)  # the solves beside a branch point are ill-conditioned
    return Event(kind, second, _SAFETY * parameter_gap(first, second) + roughness + rounding)


def locate(problem: Problem[S], a: S, b: S, crossing: Crossing[S], goal: float) -> Event[S] | None:
    """The event at a crossing, solved twice for its error, which is brought under `goal` if refining can do so."""
    if crossing.singular:
        return _locate_singular(problem, a, b, crossing)
    return _locate_regular(problem, a, b, crossing, goal)
