"""Which eigenvalues cross the imaginary axis between two neighbouring equilibria."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...numerics.equilibrium import sides_of_pairs
from ...tracking.problem import Crossing, changes_sign
from ...tracking.zeros import LostError
from .sample import Equilibrium

_VANISHED = 0.03  # of its size a step away; beside a double zero an eigenvalue falls only like a square root
_ON_AXIS = 1e-4  # of its frequency: far more than is left of a real part at a located zero


def real_part(k: int, sample: Equilibrium) -> float:
    return sample.tests[k] if sample.tests else math.nan


def _crossing_of_pair(start: complex, end: complex) -> Crossing[Equilibrium]:
    """One of several pairs that cross within a step. Their order by real part changes, so it is known by its place."""

    def followed(sample: Equilibrium) -> complex:
        values = sample.eigenvalues
        if not len(values):
            return complex(math.nan)
        shares = np.clip(((values - start) / (end - start)).real, 0.0, 1.0)
        return complex(values[np.abs(values - start - shares * (end - start)).argmin()])

    def classify(sample: Equilibrium) -> str:
        if followed(sample).imag <= 0:
            raise LostError  # the two ends belong to different eigenvalues, which a shorter step tells apart
        return "H"

    def annotate(sample: Equilibrium) -> Equilibrium:
        return replace(sample, frequency=followed(sample).imag)

    return Crossing(lambda sample: followed(sample).real, classify, annotate=annotate)


def _upper(sample: Equilibrium) -> np.ndarray:
    """One eigenvalue of each complex pair, and the noise of its real part, as two rows."""
    rows = zip(sample.tests, sample.imaginary, sample.noises, sample.least_frequencies)
    return np.array([(complex(re, im), noise) for re, im, noise, least in rows if im > least]).reshape(-1, 2).T


def _pairs_that_cross(a: Equilibrium, b: Equilibrium) -> list[tuple[complex, complex]]:
    """The complex eigenvalues that change sides, at both ends of the step. Each is the other's nearest."""
    (starts, start_noise), (ends, end_noise) = _upper(a), _upper(b)
    if not (len(starts) and len(ends)):
        return []
    gaps = np.abs(starts[:, None] - ends)
    back = gaps.argmin(axis=0)
    return [
        (starts[i], ends[j])
        for i, j in enumerate(gaps.argmin(axis=1))
        if back[j] == i and changes_sign(starts[i].real, ends[j].real, max(start_noise[i].real, end_noise[j].real))
    ]


def _has_pairs_on_both_sides(a: Equilibrium, b: Equilibrium) -> bool:
    return (sides_of_pairs(a.tests, a.imaginary) | sides_of_pairs(b.tests, b.imaginary)).bit_count() == 2


def crossings_of_pairs(a: Equilibrium, b: Equilibrium, crossed: list[int]) -> list[Crossing[Equilibrium]]:
    """A crossing for each pair, where the sorted real parts do not tell them apart or cancel each other."""
    if a.unstable is None and b.unstable is None and (pairs := _pairs_that_cross(a, b)):
        # On a line of equilibria one eigenvalue stays zero, and a pair that passes it takes its place in the order.
        return [_crossing_of_pair(start, end) for start, end in pairs]
    if len(crossed) > 2:
        starts, ends = (
            sorted((s.eigenvalues[k] for k in crossed if s.imaginary[k] > s.least_frequencies[k]), key=np.imag)
            for s in (a, b)
        )
        if 2 * len(starts) == 2 * len(ends) == len(crossed):
            return [_crossing_of_pair(start, end) for start, end in zip(starts, ends)]
    elif any(a.imaginary) and a.tests[0] > 0 > a.tests[-1] and _has_pairs_on_both_sides(a, b):
        # One may go left as others go right.
        pairs = _pairs_that_cross(a, b)
        if 2 * len(pairs) > len(crossed):
            return [_crossing_of_pair(start, end) for start, end in pairs]
    return []


def turns_unseen(a: Equilibrium, b: Equilibrium, k: int) -> bool:
    """Whether a branch too upright for its rate to be trusted has a fold, as eigenvalue k confirms."""
    return a.rates[0] * b.rates[0] < 0 and all(abs(sample.tests[k]) > sample.noises[k] for sample in (a, b))


def fold_or_none(a: Equilibrium, b: Equilibrium, sample: Equilibrium) -> str | None:
    """At a fold an eigenvalue is zero. Where rounding has spoilt the tangent, the parameter turns without that."""
    sizes = [list(map(math.hypot, s.tests, s.imaginary)) for s in (a, b, sample)]
    before, after, least = (min(own, default=math.inf) for own in sizes)
    if math.inf in (before, after, least):  # there is no Jacobian to ask
        return "LP"
    noise = sample.noises[sizes[2].index(least)]
    return "LP" if least <= noise + _VANISHED * max(before, after) else None


def hopf_or(otherwise: str | None, k: int, sample: Equilibrium) -> str | None:
    return "H" if sample.imaginary[k] > sample.least_frequencies[k] else otherwise


def is_on_axis(crossing: Crossing[Equilibrium], sample: Equilibrium) -> bool:
    """Whether a located pair is imaginary. Its test may instead have jumped from one eigenvalue to another."""
    omega = (crossing.annotate(sample) if crossing.annotate else sample).omega
    return abs(crossing.value(sample)) <= _ON_AXIS * omega + crossing.noise(sample)


def _pair_sum(k: int, sample: Equilibrium) -> float:
    return real_part(k, sample) + real_part(k + 1, sample)


def _hopf_of_pair(k: int, sample: Equilibrium) -> str | None:
    """Two real parts also cancel at a neutral saddle, where the eigenvalues are not each other's conjugates."""
    if not math.isclose(sample.imaginary[k], -sample.imaginary[k + 1]):
        return None
    return hopf_or(None, k, sample) or hopf_or(None, k + 1, sample)


def hopf_beside_zero(a: Equilibrium, b: Equilibrium, k: int) -> list[Crossing[Equilibrium]]:
    """Near a double zero, eigenvalue k may cross alone and come back as one of a pair, whose sum then changes sign."""
    pairs = (j for j in (k - 1, k) if 0 <= j < len(a.tests) - 1)
    return [
        Crossing(partial(_pair_sum, j), partial(_hopf_of_pair, j))
        for j in pairs
        if changes_sign(_pair_sum(j, a), _pair_sum(j, b), max(*a.noises[j : j + 2], *b.noises[j : j + 2]))
    ]
