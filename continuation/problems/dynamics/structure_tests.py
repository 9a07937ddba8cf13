"""Reading conservation laws and invariant subspaces from the equations, by trying them at seeded points."""

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from ...numerics.probes import are_clearly_independent

Evaluate = Callable[[np.ndarray], np.ndarray]  # states (n, count) to derivatives (n, count)

_PLANE_TRIALS = 8
_PLANE_SIZES = np.geomspace(0.1, 10, _PLANE_TRIALS)
_ORTHANT_TRIALS = 300
_ROUNDING = 1e-10  # relative: what the singular value decomposition leaves of a zero
_TENDS_TO_ZERO = 1e-100  # of f away from a plane; met beside it by any power from a third up
_ALL_BUT_GONE = 1e-140  # so small that any inflow stands out, yet its square does not underflow
_INFLOW = 1e-15  # of the usual rate: more than rounding
_LEAST_PIVOT = 1e-6  # of a law's largest coefficient: dividing by less would lose digits
_CANCELS = 1e-7  # of a law's terms: allows for the error of its coefficients
_LEAST_RATE = 1e-13  # of the usual rate: rounding, where all of a law's terms are tiny


@functools.lru_cache(maxsize=32)
def _factors(n: int, count: int, decades: float) -> np.ndarray:
    return 10 ** np.random.default_rng(1).uniform(-decades, decades, (n, count))


def trial_states(typical: np.ndarray, count: int, decades: float) -> np.ndarray:
    """States (n, count) spread about a typical one, keeping its signs."""
    return np.array([[value or 0.3] for value in typical.tolist()]) * _factors(len(typical), count, decades)


def invariant_planes(rhs: Evaluate, typical: np.ndarray) -> np.ndarray:
    """For each state, whether its derivative vanishes wherever it does."""
    n = len(typical)
    trials = trial_states(typical, _PLANE_TRIALS, 0.3) * _PLANE_SIZES
    points = trials[:, None].repeat(3 * n, axis=1)  # for each state: away from its plane, on it, and beside it
    blocks = points.reshape(3 * n * n, _PLANE_TRIALS)
    own = [slice(k * n, None, 3 * n + 1) for k in range(3)]
    blocks[own[1]], blocks[own[2]] = 0.0, 1e-300
    rates = rhs(points.reshape(n, -1)).reshape(blocks.shape)
    rows = zip(*(rates[part].tolist() for part in own))
    return np.array([_vanishes_on_plane(*row) for row in rows], bool)


def _vanishes_on_plane(away: list[float], on: list[float], beside: list[float]) -> bool:
    """x*log(x) is undefined on its plane, so its limit decides."""
    trials = [trial for trial in zip(away, on, beside) if math.isfinite(trial[0])]
    return any(usual for usual, _, _ in trials) and all(
        rate == 0 or (math.isnan(rate) and abs(limit) <= _TENDS_TO_ZERO * abs(usual)) for usual, rate, limit in trials
    )


@functools.lru_cache(maxsize=32)
def _faces(n: int, count: int) -> np.ndarray:
    return np.random.default_rng(2).random((n, count)) < 0.3


def _keeps_orthant(rhs: Evaluate, trials: np.ndarray, exempt: Sequence[int]) -> bool:
    """Whether no state can turn negative while none is."""
    at_zero = _faces(*trials.shape).copy()
    at_zero[list(exempt)] = False
    return not (rhs(np.where(at_zero, 0.0, trials))[at_zero] < 0).any()


def perishable_states(rhs: Evaluate, typical: np.ndarray, exempt: Sequence[int] = ()) -> np.ndarray:
    """The largest set of states that stay at zero once all are there, in a model that keeps its states positive.

    Stages of a population feed each other, so none has an invariant plane; yet together they can all but die out.
    The `exempt` states are known to stay away from zero.
    """
    n = len(typical)
    trials, group = trial_states(np.abs(typical), _ORTHANT_TRIALS, 3.0), np.ones(n, dtype=bool)
    away = np.abs(rhs(trials))
    while group.any():
        fed = group & (np.abs(rhs(np.where(group[:, None], _ALL_BUT_GONE * trials, trials))) > _INFLOW * away).any(
            axis=1
        )
        if not fed.any():
            return group & _keeps_orthant(rhs, trials, exempt)
        group &= ~fed
    return group


def _simplified(coefficient: float) -> float:
    simple = float(Fraction(coefficient).limit_denominator(100))
    return simple if abs(simple - coefficient) < _ROUNDING * abs(coefficient) else coefficient


def _echelon(laws: np.ndarray, preference: np.ndarray) -> dict[int, np.ndarray]:
    """Combine laws so that each has a state of its own, with coefficient 1."""
    owners: list[int] = []
    for row in range(len(laws)):
        usable = np.abs(laws[row]) > _LEAST_PIVOT * np.abs(laws[row]).max()
        owner = int(preference[usable[preference]][0])
        laws[row] /= laws[row, owner]
        others = np.arange(len(laws)) != row
        laws[others] -= np.outer(laws[others, owner], laws[row])
        owners.append(owner)
    return dict(zip(owners, np.where(np.abs(laws) < _ROUNDING, 0.0, laws)))


def conservation_laws(rhs: Evaluate, typical: np.ndarray, preference: np.ndarray) -> dict[int, np.ndarray]:
    """Vectors c with c.f = 0 everywhere, each under the state that it can eliminate: the first in `preference`."""
    n = len(typical)
    near = rhs(trial_states(typical, 2 * n + 12, 0.3))
    if are_clearly_independent(near.copy()):  # the usual case, and quicker
        return {}
    near = near[:, np.isfinite(near).all(axis=0)]
    if near.shape[1] <= n:
        return {}
    size = np.sort(np.abs(near), axis=1)[:, [(near.shape[1] - 1) // 2, near.shape[1] // 2]].sum(axis=1) / 2  # median
    size[size == 0] = 1.0
    scaled = near / size[:, None]
    left, singular, _ = np.linalg.svd(scaled / (np.abs(scaled).max(axis=0) + 1e-300), full_matrices=False)
    null = singular <= _ROUNDING * singular[0]
    if not null.any():
        return {}
    # One huge term in two equations can pass for a law nearby, but not at every magnitude.
    far = rhs(trial_states(typical, 60, 1.0) * np.geomspace(1e-12, 1e4, 60))
    far = far[:, np.isfinite(far).all(axis=0)]
    laws = {}
    for owner, scaled_law in _echelon(left[:, null].T.copy(), preference).items():
        law = np.array([_simplified(c) for c in scaled_law / size * size[owner]])
        if (np.abs(law @ far) <= _CANCELS * (np.abs(law) @ np.abs(far)) + _LEAST_RATE * size[owner]).all():
            laws[owner] = law
    return laws
