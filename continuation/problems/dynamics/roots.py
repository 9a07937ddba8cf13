"""Equilibria at fixed parameters, from guesses or from a seeded search."""

import itertools

import numpy as np

from ...numerics.equilibrium import newton_search
from ...numerics.probes import drop_poles
from ...results.orbit import from_chart, to_chart
from .eigenvalues import Spectrum as Spectrum
from .eigenvalues import jacobian_at as jacobian_at
from .eigenvalues import spectrum_at as spectrum_at
from .equations import Bench
from .presence import ABSENT
from .scratch import for_newton
from .system import System, linearisation

_SAME = 1e-6  # scaled; Newton's method leaves the copies of a double root well within this
_MOST_FACES = 32
_WORST_CONDITION = 1e12  # leaves four digits of a root
_FAR = 1e5  # of its scale: beyond this Newton's method may have run off to where f fades
_FINE = 1e-7  # of its scale: the least unit for a state; in a smaller one, rounding alone would stop Newton's method
_WIDE = (-12.0, 12.0)  # decades about the scales, which one equilibrium has set and others need not share
_CLOSE = 1e-5  # of a state's own size: f is linear this near a simple root
_LINEAR = 0.05  # of the linear terms: what curvature and rounding may add that near


def newton(system: System, parameters: np.ndarray, guesses: np.ndarray) -> np.ndarray:
    """The equilibria reached from guesses (count, n), in their order. A population that starts at zero stays there."""
    bench = system.bench(parameters)
    return _genuine(system, bench, _settled(system, bench, guesses))


def _settled(system: System, bench: Bench, guesses: np.ndarray, unit: float = 1.0) -> np.ndarray:
    """Where Newton's method comes to rest. A state counts as small below `unit` times its scale."""
    roots, floor = np.array(guesses, dtype=float, order="C"), unit * system.scale
    pinned, converged = np.zeros(roots.shape, bool), np.empty(len(roots), bool)
    newton_search(bench.field, bench.newton, system.invariant, floor, ABSENT, roots, pinned, converged)
    return roots[converged]


def _genuine(system: System, bench: Bench, roots: np.ndarray) -> np.ndarray:
    """Newton's method also settles at poles and 0/0 points. Those are no equilibria, unless f tends to zero there."""
    genuine = np.array([True] * len(roots), bool)
    if drop_poles(bench.field, bench.newton, system.invariant, system.scale, roots, genuine) > _FAR:
        far = (np.abs(roots) > _FAR * system.scale).any(axis=1)
        genuine[far] &= _is_sharp(system, bench, roots[far])
    return roots[genuine]


def _is_sharp(system: System, bench: Bench, roots: np.ndarray) -> np.ndarray:
    """Whether f is linear about each root on the scale of the root itself, as it is not where rounding made it."""
    shares = _CLOSE / np.sqrt(np.arange(1, system.n + 1))
    on_plane = system.invariant & (roots == 0)
    moves = np.where(on_plane, 0.0, shares * np.maximum(np.abs(roots), _FINE * system.scale))
    with np.errstate(all="ignore"):
        terms = np.where(on_plane[:, None], 0.0, linearisation(bench.field, roots)[1]) * moves[:, None]
        excess = np.abs(linearisation(bench.field, roots + moves)[0] - terms.sum(axis=2))
        return (on_plane | (excess < _LINEAR * np.abs(terms).sum(axis=2))).all(axis=1)


def _is_resolved(system: System, bench: Bench, roots: np.ndarray) -> np.ndarray:
    """Where one huge term drowns the rest of several equations, rounding alone can make a root."""
    held = system.invariant & (roots == 0)
    jacobians = np.where(held[:, None] | held[:, :, None], np.eye(system.n), linearisation(bench.field, roots)[1])
    finite, resolved = np.isfinite(jacobians).all(axis=(1, 2)), np.zeros(len(roots), dtype=bool)
    for unit in (1.0, _FINE):
        doubtful = finite & ~resolved
        if doubtful.any():
            matrices = jacobians[doubtful] * np.maximum(np.abs(roots[doubtful]), unit * system.scale)[:, None]
            matrices /= np.abs(matrices).max(axis=2, keepdims=True) + 1e-300
            singular = np.linalg.svd(matrices, compute_uv=False)
            resolved[doubtful] = singular[:, 0] < _WORST_CONDITION * singular[:, -1]
    return resolved


def distinct(system: System, roots: np.ndarray, unit: float = 1.0) -> np.ndarray:
    """Each root once, in order of first appearance. Of near twins, the one on the most planes is kept."""
    if len(roots) < 2:
        return roots
    found, floor = [], unit * system.scale
    while len(roots):
        apart = (np.abs(roots - roots[0]) > _SAME * np.maximum(np.abs(roots[0]), floor)).any(axis=1)
        twins, roots = roots[~apart], roots[apart]
        found.append(twins[((twins == 0) & system.invariant).sum(axis=1).argmax()])
    return np.array(found).reshape(-1, system.n)


def told_apart(system: System, parameters: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """Like `distinct`, but simple roots that differ only in states far below their scales are all kept."""
    fine = distinct(system, roots, _FINE)
    if _are_alike(fine, fine, system.scale).sum() == len(fine):
        return fine
    bench, coarse = system.bench(parameters), distinct(system, fine)
    polished = distinct(system, _settled(system, bench, fine, _FINE), _FINE)
    sharp = polished[_is_sharp(system, bench, polished)]
    return np.vstack([sharp, coarse[~_are_alike(coarse, sharp, system.scale).any(axis=1)]])


def _are_alike(roots: np.ndarray, others: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """A row for each root, and a column for each of the others."""
    return (np.abs(roots[:, None] - others) <= _SAME * np.maximum(np.abs(others), floor)).all(axis=2)


def random_states(system: System, count: int, rng: np.random.Generator, decades: tuple[float, float]) -> np.ndarray:
    """States whose magnitudes are spread over decades about their scales, and evenly where the domain is finite."""
    shape, low, high = (count, system.n), system.low[system.kept], system.high[system.kept]
    exponents = rng.uniform(*decades, shape)
    exponents[::2] = exponents[::2, :1] + rng.uniform(-0.5, 0.5, exponents[::2].shape)  # all large, or all small
    signs = np.sign(rng.random(shape) - 0.5)
    signs[::3] = np.where(system.guess < 0, -1.0, 1.0)
    states = signs * system.scale * 10**exponents
    if np.isinf(low).all() and np.isinf(high).all():
        return system.at_rest(states)
    states = np.where(states < low, 2 * low - states, np.where(states > high, 2 * high - states, states))
    boxed = np.isfinite(high - low)
    even = np.where(boxed, low, 0) + np.where(boxed, high - low, 0) * rng.random(shape)
    return system.at_rest(
        np.where(boxed & ((states < low) | (states > high) | (rng.random(shape) < 0.5)), even, states)
    )


def _faces(system: System, rng: np.random.Generator) -> np.ndarray:
    """Sets of populations to hold at zero, as rows of booleans."""
    planes = np.flatnonzero(system.invariant)
    if 2 ** len(planes) <= _MOST_FACES:
        choices = np.array(list(itertools.product([False, True], repeat=len(planes))), dtype=bool)
    else:
        choices = rng.random((_MOST_FACES, len(planes))) < np.linspace(0, 1, _MOST_FACES)[:, None]
    faces = np.zeros((len(choices), system.n), dtype=bool)
    faces[:, planes] = choices
    return faces


def _per_capita_roots(system: System, parameters: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Rough equilibria from Newton's method on f/x in log|x|. The planes, which draw in most starts, are gone there."""
    signs = (np.where(system.guess < 0, -1, 1) * system.invariant).astype(np.int8)
    absent, converged = system.invariant & (starts == 0), np.empty(len(starts), dtype=bool)
    points = to_chart(starts, signs)
    field, floor = system.field(parameters, signs=signs), np.where(system.invariant, 1.0, system.scale)
    newton_search(field, for_newton(field, system.n), np.zeros(system.n, bool), floor, 0.0, points, absent, converged)
    return np.where(absent, 0.0, from_chart(points, signs))[converged]


def _between_neighbours(system: System, roots: np.ndarray) -> np.ndarray:
    """Arithmetic and geometric means of neighbouring roots. A saddle between two of them draws few random starts."""
    ordered = roots[np.argsort((roots / system.scale) @ np.sqrt(np.arange(2, system.n + 2)))]
    first, second = ordered[:-1], ordered[1:]
    mean = (first + second) / 2
    return np.vstack([mean, np.where(first * second > 0, np.sign(mean) * np.sqrt(np.abs(first * second)), mean)])


def search(system: System, parameters: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Distinct equilibria in the domain, from many starts inside it and on its invariant planes.

    The physical ones come first, and of those the nearest.
    """
    count = 120 if system.dimension <= 10 else 30 if system.dimension <= 50 else 8
    bench, faces = system.bench(parameters), _faces(system, rng)
    remote = random_states(system, count // 8, rng, _WIDE)
    held = np.repeat(faces, [count - len(remote), *np.where(faces[1:].all(axis=1), 1, count // 8)], axis=0)
    nearby = np.where(held, 0.0, random_states(system, len(held), rng, (-2.5, 2.0)))
    starts = [system.guess[None], np.zeros((1, system.n)), nearby]
    if system.invariant.any():
        inner = np.repeat(faces, [count // 4, *[count // 30] * (len(faces) - 1)], axis=0)
        wide = np.where(inner, 0.0, random_states(system, len(inner), rng, (-1.0, 3.0)))
        starts.append(_per_capita_roots(system, parameters, wide))
    roots = np.vstack([_settled(system, bench, np.concatenate(starts)), _settled(system, bench, remote, _FINE)])
    roots = told_apart(system, parameters, _genuine(system, bench, roots[system.inside(roots)]))
    if len(roots) > 1:
        new = _settled(system, bench, _between_neighbours(system, roots))
        new = new[~_are_alike(new, roots, _FINE * system.scale).any(axis=1)]
        if len(new):
            new = _genuine(system, bench, new[system.inside(new)])
            roots = told_apart(system, parameters, np.vstack([roots, new]))
    roots = roots[_is_resolved(system, bench, roots)]
    remoteness = np.linalg.norm((roots - system.guess) / system.scale, axis=1)
    return roots[np.lexsort((remoteness, ~system.is_physical(roots)))]
