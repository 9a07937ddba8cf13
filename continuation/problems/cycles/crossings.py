"""Which bifurcations lie between two neighbouring cycles (Kuznetsov 2004, chapters 5 and 10).

With the nontrivial multipliers m_i:

    LPC   prod(1 - m_i) changes sign, and the bordered determinant does not
    BPC   the bordered determinant changes sign, with a multiplier at 1
    PD    prod(1 + m_i) changes sign
    NS    a complex pair crosses |m| = 1

Under symmetry two real multipliers cross at once, which neither product shows, so those are seen in |m| too.
"""

import math
import operator
from collections.abc import Callable
from functools import partial

from ...tracking.problem import Crossing, changes_sign, determinant_crossing
from .multipliers import Multipliers
from .orbits import Orbit

_JITTER = 1e-7  # of the range, per unit arclength: a parameter this still may turn by rounding alone
_CLEAR_TURN = 1e3 * _JITTER
_AT_ONE = 0.03  # in the logarithm: how near 1 a multiplier must be at a point; a branch point is only interpolated
_NEAR_ONE = 1.0  # and at the start of a step in which it may touch 1 without crossing
_LEAP = 1.0  # the radius of the unit circle: a step in which a multiplier moves further does not show its path
_JUST_SHORT = 0.7  # in the logarithm: within a factor of two
_REAL = 1e-6  # an argument this near 0 or pi is that of a real multiplier
_RESONANT = 1e-3  # a pair that crosses this near 1 or -1 gives no torus
_LARGEST_KNEE, _LARGEST_TEST = 300.0, 700.0  # keep sinh finite


def fold_test(orbit: Orbit) -> float:
    """asinh prod(1 - m_i)."""
    return math.nan if orbit.multipliers is None else orbit.multipliers.fold


def flip_test(orbit: Orbit) -> float:
    """asinh prod(1 + m_i)."""
    return math.nan if orbit.multipliers is None else orbit.multipliers.flip


def distance_to_multiplier(orbit: Orbit, angle: float) -> float:
    """How far the nearest multiplier is from exp(i angle), in the logarithm."""
    if orbit.multipliers is None:
        return math.inf
    moduli, angles = orbit.multipliers.spectrum.tolist()
    return min(map(math.hypot, moduli, [abs(own) - angle for own in angles]))


def is_critical(kind: str, orbit: Orbit) -> bool:
    """Whether a multiplier is where this kind of point needs one: at 1, at -1 or on the unit circle."""
    if kind == "NS":
        return orbit.multipliers is not None and bool(abs(orbit.multipliers.spectrum[0]).min() < _AT_ONE)
    return distance_to_multiplier(orbit, math.pi if kind == "PD" else 0.0) < _AT_ONE


def is_same_side(crossing: Crossing[Orbit], orbit: Orbit, finer: Orbit | None) -> bool:
    """Whether a finer mesh gives a test the same sign, and the multipliers outside the unit circle the same sizes."""
    if finer is None or finer.multipliers is None or orbit.multipliers is None:
        return False
    return crossing.value(orbit) * crossing.value(finer) > 0.0 and orbit.multipliers.has_sizes_of(finer.multipliers)


def may_have_overshot(a: Orbit, b: Orbit) -> bool:
    """Whether a multiplier has leapt to just short of 1 or -1, so that it may have passed there and come back.

    The moduli, which the loop watches, show nothing of a leap across the unit disc.
    """
    if a.multipliers is None or b.multipliers is None:
        return False
    if min(map(abs, b.tests)) > _JUST_SHORT / 2:  # a test is under half of its logarithm
        return False
    values = a.multipliers.nontrivial(), b.multipliers.nontrivial()
    if max(map(abs, map(operator.sub, *values))) <= _LEAP:
        return False
    for angle, test in ((0.0, fold_test), (math.pi, flip_test)):
        if test(a) * test(b) > 0.0 and distance_to_multiplier(b, angle) < _JUST_SHORT:
            before, after = ([abs(value - math.cos(angle)) for value in side] for side in values)
            if before[after.index(min(after))] - min(after) > _LEAP:
                return True
    return False


def _linear_between(test: Callable[[Orbit], float], a: Orbit, b: Orbit) -> Callable[[Orbit], float]:
    """The tests are compressed by asinh. A secant does better if that starts only beyond the smaller end's size."""
    knee = math.sinh(min(max(1.0, min(abs(test(a)), abs(test(b)))), _LARGEST_KNEE))
    return lambda orbit: math.asinh(math.sinh(min(max(test(orbit), -_LARGEST_TEST), _LARGEST_TEST)) / knee)


def _modulus_test(k: int, orbit: Orbit) -> float:
    return orbit.tests[k] if orbit.tests else math.nan


def _branch_point_or_none(orbit: Orbit) -> str | None:
    return "BPC" if distance_to_multiplier(orbit, 0.0) < _AT_ONE else None


def _fold_or_branch_point(a: Orbit, b: Orbit, width: float, orbit: Orbit) -> str:
    """A multiplier at 1 is a fold only if the parameter stops there, whatever the determinant has shown."""
    least = min(abs(a.rates[0]), abs(b.rates[0]))
    goes_on = a.rates[0] * b.rates[0] > 0 and least > _CLEAR_TURN * width
    return "BPC" if goes_on and abs(orbit.rates[0]) > least / 2 else "LPC"


def _torus_or_none(k: int, orbit: Orbit) -> str | None:
    if orbit.multipliers is None:
        return None
    return "NS" if _RESONANT < abs(orbit.multipliers.spectrum[1, k]) < math.pi - _RESONANT else None


def _at_one(a: Orbit, b: Orbit, noise: float, width: float) -> list[Crossing[Orbit]]:
    """Folds and branch points. The multiplier decides, since along a canard or a long tail the parameter jitters."""
    passes_one = (
        fold_test(a) * fold_test(b) < 0.0
        and max(distance_to_multiplier(a, 0.0), distance_to_multiplier(b, 0.0)) > noise
    )
    # Where a branch turns at a pitchfork, or two multipliers pass 1 in one step, the product keeps its sign.
    turns = changes_sign(a.rates[0], b.rates[0], _JITTER * width) and noise < math.inf
    touches_one = turns and distance_to_multiplier(a, 0.0) < _NEAR_ONE
    if not (passes_one or touches_one):
        return []
    branches = a.sign != b.sign
    found = [determinant_crossing(a, b, _branch_point_or_none)] if branches else []
    # The loop drops a fold that coincides with the branch point.
    if passes_one:
        classify = partial(_fold_or_branch_point, a, b, width)
        found.append(Crossing(_linear_between(fold_test, a, b), classify, reclassify=True))
    elif branches or min(abs(a.rates[0]), abs(b.rates[0])) > _CLEAR_TURN * width:
        found.append(Crossing(lambda orbit: orbit.rates[0], lambda _: "LPC"))
    return found


def _in_pairs(first: Multipliers, second: Multipliers, crossed: list[int], explained: bool) -> list[Crossing[Orbit]]:
    """Several multipliers cross |m| = 1: complex pairs, or equal real ones unless another test has `explained` it."""
    found: list[Crossing[Orbit]] = []
    for k in crossed:
        modulus, angles = partial(_modulus_test, k), (first.spectrum[1, k], second.spectrum[1, k])
        if any(_REAL < angle < math.pi - _REAL for angle in angles):
            found.append(Crossing(modulus, partial(_torus_or_none, k)))
        elif explained or found:
            continue
        elif max(map(abs, angles)) <= _REAL:
            found.append(Crossing(modulus, _branch_point_or_none, singular=True))
        elif min(map(abs, angles)) >= math.pi - _REAL:
            found.append(Crossing(modulus, lambda _: "PD"))
    return found


def crossings(a: Orbit, b: Orbit, width: float) -> list[Crossing[Orbit]]:
    """The tests that change sign from a to b, on a range of this width."""
    if a.multipliers is None or b.multipliers is None:
        return []
    changes = a.multipliers.fold * b.multipliers.fold, a.multipliers.flip * b.multipliers.flip, a.rates[0] * b.rates[0]
    if min(*changes, *map(operator.mul, a.tests, b.tests)) >= 0.0:  # as in most steps
        return []
    noise = max(a.noise, b.noise)
    found = _at_one(a, b, noise, width)
    if changes_sign(flip_test(a), flip_test(b), noise):
        found.append(Crossing(_linear_between(flip_test, a, b), lambda _: "PD"))
    crossed = [k for k, (p, q) in enumerate(zip(a.tests, b.tests)) if changes_sign(p, q, noise)]
    if len(crossed) > 1:
        found += _in_pairs(a.multipliers, b.multipliers, crossed, explained=bool(found))
    return found
