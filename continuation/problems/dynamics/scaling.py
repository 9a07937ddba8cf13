"""A natural size for each state, so that units do not matter, even for a state that starts at zero."""

import math

import numpy as np

from ...numerics.compiler.jit import Field
from ...numerics.probes import first_change
from .system import System, linearisation

_DISTANCES = 10.0 ** np.arange(-15, 15.5, 0.5)
LEAST_SPAN = 1e-3  # of the widest scaled span of an orbit: the unit for a state that hardly moves
_PROBE_ALL_UP_TO = 16  # states; in larger models only those at zero are probed
_WELL_LINEAR = 0.1  # of the linear reach: a move that the equations barely notice
_NO_RESPONSE = 1e-9  # of the reach: a response to the parameters that is only rounding
_AT_SINGULAR = 1e-8  # of the ranges: a linearisation that holds for less of them is that of a bifurcation point
_LEFTOVER = 1e-14  # of the largest term of an equation: what a solve leaves of a state that is zero
_TERM_NOISE = 1e-12  # relative, of an entry of a Jacobian: each is a whole formula, at a state that is itself rounded
_RUNGS = np.linspace(0, 1, 12)[:-1]  # distances to try, in logarithms, from a small state's own size to its scale
_NEAR_ZERO = 0.01  # of its natural size: such a value says nothing of a state's scale


def _determinants_differ(jacobian: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Which others have a determinant that differs by half. This sees long loops, and those through slow states."""
    (sign, logarithm), (signs, logarithms) = np.linalg.slogdet(jacobian), np.linalg.slogdet(others)
    return np.abs(sign * signs * np.exp(logarithms - logarithm) - 1) > 0.5


def _jacobians_along(field: Field, x: np.ndarray, state: int, distances: np.ndarray) -> np.ndarray:
    points = x[None].repeat(len(distances), axis=0)
    points[:, state] += distances
    return linearisation(field, points)[1]


def _linear_reach(system: System, parameters: np.ndarray, x: np.ndarray, jacobian: np.ndarray) -> list[float]:
    """How far each state can move before the linearisation changes by half. Infinite if it never does."""
    reach, (field, work) = [math.inf] * system.n, system.bench(parameters)
    for i in range(system.n) if system.n <= _PROBE_ALL_UP_TO else np.flatnonzero(x == 0)[: 4 * _PROBE_ALL_UP_TO]:
        if 0 < (first := first_change(field, work, x, jacobian, i, _DISTANCES)) < len(_DISTANCES):
            reach[i] = _DISTANCES.item(first)
    return reach


def _is_rounding(jacobian: np.ndarray, inverse: np.ndarray, sizes: np.ndarray) -> list[bool]:
    """Which entries of a solution, of these sizes, may be due to rounding in the equations' terms (Skeel, 1979).

    None is, where the Jacobian is so near singular that all seem to be.
    """
    bounds = np.abs(inverse).dot(np.abs(jacobian).dot(sizes)).tolist()
    is_noise = [size < _TERM_NOISE * bound for size, bound in zip(sizes.tolist(), bounds)]
    is_singular = all(noise for noise, size in zip(is_noise, sizes.tolist()) if size)
    return [noise and not is_singular for noise in is_noise]


def _inverse(jacobian: np.ndarray) -> np.ndarray:
    """Zero if there is none."""
    try:
        return np.linalg.inv(jacobian)
    except np.linalg.LinAlgError:
        return np.zeros_like(jacobian)


def local_scale(system: System, parameters: np.ndarray, x: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The scales, lowered for those of the `states` in which the equations are far from linear on a smaller one."""
    scale, (field, work), x = system.scale.copy(), system.bench(parameters), np.array(x, float)
    jacobian = linearisation(field, x[None])[1][0]
    for i in states if np.isfinite(jacobian).all() else ():
        distances = np.copysign(abs(x[i]) ** (1 - _RUNGS) * scale[i] ** _RUNGS, x[i])  # their ratio may overflow
        first = first_change(field, work, x, jacobian, i, distances)
        if first and system.n <= _PROBE_ALL_UP_TO:
            with np.errstate(all="ignore"):
                changed = _determinants_differ(jacobian, _jacobians_along(field, x, i, distances[:first]))
            first = [*changed.tolist(), True].index(True)
        if first < len(distances):
            scale[i] = abs(distances[first])
    if np.array_equal(scale, system.scale):
        return scale
    return np.where(_is_rounding(jacobian, _inverse(jacobian), np.abs(x)), system.scale, scale)


def _is_leftover(jacobian: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Which states are no more than rounding beside the other terms, in each equation that has others."""
    terms = np.abs(jacobian * x)
    largest = terms.max(axis=1, keepdims=True)
    drowned = (jacobian != 0) & (terms < _LEFTOVER * largest)
    counts = (terms >= _LEFTOVER * largest) & (terms > 0)
    return drowned.any(axis=0) & ~(counts & (counts.sum(axis=1, keepdims=True) > 1)).any(axis=0)


def _from_coupling(jacobian: np.ndarray, scale: np.ndarray) -> None:
    """Give each state without a scale the size at which it weighs as much in an equation as those that have one."""
    for _ in range(len(scale)):
        missing = [i for i, size in enumerate(scale.tolist()) if size == 0]
        if not missing:
            return
        terms = (np.abs(jacobian) * scale).max(axis=1)
        balances = terms[:, None] / np.abs(jacobian[:, missing])
        sizes = np.where(balances > 0, balances, np.inf).min(axis=0, initial=np.inf)
        if not np.isfinite(sizes).any():
            return
        scale[missing] = np.where(np.isfinite(sizes), sizes, 0.0)


def _at_least_as_driven(system: System, parameters: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """A state that starts at zero may be driven far beyond a scale that was taken beside a singularity."""
    if all(system.guess.tolist()):
        return scale
    field = system.bench(parameters).field
    (f,), (jacobian,), _ = linearisation(field, system.guess[None])
    rate = math.sqrt(np.abs(np.nan_to_num(jacobian * jacobian.T)).max())  # loop gains are free of the states' units
    driven = np.abs(f) / rate if rate else np.zeros(system.n)
    is_driven = (system.guess == 0) & (scale < _NO_RESPONSE * driven) & np.isfinite(driven)
    if not is_driven.any():
        return scale
    # At a singular start the rate is rounding, and a state driven that far would be thrown back at once.
    (back,), _, _ = linearisation(field, (system.guess + np.copysign(driven, f) * is_driven)[None])
    return np.where(is_driven & ~(_NO_RESPONSE * np.abs(back) > np.abs(f)), driven, scale)


def _from_equations(
    system: System, parameters: np.ndarray, x: np.ndarray, jacobian: np.ndarray, sensitivities: np.ndarray
) -> tuple[np.ndarray, bool]:
    """The scales that the equations give at x, zero for a state about which they say nothing; and if x is regular."""
    inverse, sizes, widths = _inverse(jacobian), np.abs(x), [axis.width for axis in system.axes] or [0.0]
    responses = np.abs(inverse.dot(sensitivities.T) * widths).max(axis=1)
    scales, is_linear, is_regular = [], [], True
    for size, is_noise, response, is_unmoved, farthest in zip(
        sizes.tolist(),
        _is_rounding(jacobian, inverse, sizes),
        responses.tolist(),
        _is_rounding(jacobian, inverse, responses),
        _linear_reach(system, parameters, x, jacobian),
    ):
        own, reach = 0.0 if is_noise else size, _WELL_LINEAR * farthest
        responds = not is_unmoved and response > (_NO_RESPONSE * reach if reach < math.inf else 0.0)
        natural = min(reach, response) if responds else reach
        scales.append(natural if own < _NEAR_ZERO * natural < math.inf else own)
        is_linear.append(natural == math.inf)
        is_regular &= not (responds and reach < _AT_SINGULAR * response)
    scale = np.array(scales)
    if any(is_linear):
        scale[is_linear & _is_leftover(jacobian, x)] = 0.0
    _from_coupling(jacobian, scale)
    return scale, is_regular


def calibrate(system: System, parameters: np.ndarray, x: np.ndarray) -> bool:
    """Set `system.scale` from the state x: its own size, unless it is near zero by the equations' own measure.

    False if the Jacobian is all but singular there. That measure is then only the distance to the singularity.
    """
    x = np.array(x, float)
    _, jacobians, sensitivities = linearisation(system.bench(parameters, system.free).field, x[None])
    with np.errstate(all="ignore"):
        if math.isfinite(jacobians.sum() + sensitivities.sum()):
            scale, is_regular = _from_equations(system, parameters, x, jacobians[0], sensitivities[:, 0])
        else:
            scale, is_regular = np.abs(x), True
    if not all(size > 0 for size in scale.tolist()):
        scale = np.where(scale > 0, scale, np.abs(system.guess))
        known = scale[scale > 0]
        if len(known) < len(scale):
            scale = np.where(scale > 0, scale, np.median(known) if len(known) else 1.0)
    system.scale = _at_least_as_driven(system, parameters, scale)
    return is_regular
