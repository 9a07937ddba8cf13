"""Which states the equations keep non-negative.

A region is never left if the flow points inwards on its faces (Nagumo, 1942). The faces tried are the states, and
the remainders such as `total - a - b` by which a species is often written. Those with an outflow at a seeded point are
dropped until the rest hold together (Flanagan and Leino, 2001).
"""

import functools
from collections.abc import Callable

import numpy as np

from ...model.derivatives import along
from ...model.graph import Node, ordered
from ...model.interpreter import Formulas
from ...model.structure import Structure

_TRIALS = 1200
_DECADES = 2.5  # of a trial's overall size, and of each state about that
_AT_ZERO = 0.25  # the share of a trial's states that are put on their faces
_SHORT_OF_FACE = 1 - 1e-12  # so that rounding leaves a point inside
_OUTFLOW = 1e-7  # of the rate a little way inside: more than rounding


def _affine_sums(equations: tuple[Node, ...]) -> list[Node]:
    """The sums and differences that are of first degree in the states."""
    degree: dict[Node, int] = {}
    for node in ordered(equations):
        degrees = [degree[argument] for argument in node.args]
        if node.op == "entry":
            degree[node] = int(node.value[0] == "x")
        elif node.op in ("add", "subtract", "negate"):
            degree[node] = max(degrees)
        elif node.op == "multiply" or (node.op == "divide" and not degrees[1]):
            degree[node] = sum(degrees)
        else:
            degree[node] = 2 if any(degrees) else 0
    return [node for node in degree if degree[node] == 1 and node.op in ("add", "subtract") and node not in equations]


@functools.lru_cache(maxsize=32)
def _candidates(equations: tuple[Node, ...]) -> tuple[list[Node], Formulas]:
    sums = _affine_sums(equations)
    sums += [-node for node in sums]
    return sums, Formulas(sums)


@functools.lru_cache(maxsize=32)
def _levels_and_rates(remainders: tuple[Node, ...], n: int) -> tuple[Formulas, Formulas]:
    return Formulas(remainders), Formulas(along(remainders, "x", "u", n))


def _remainders(structure: Structure, initial: np.ndarray, parameters: np.ndarray) -> tuple[Node, ...]:
    """The sums that are a positive total less multiples of states, and that start non-negative."""
    (sums, formulas), n = _candidates(structure.equations), len(initial)
    levels = formulas(x=np.column_stack([np.zeros(n), initial, np.eye(n)]), p=parameters[:, None])
    fits = (levels[:, 0] > 0) & (levels[:, 1] >= 0) & (levels[:, 2:] <= levels[:, :1]).all(axis=1)
    return tuple(node for node, fit in zip(sums, fits) if fit)


@functools.lru_cache(maxsize=4)
def _trials(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each state and trial: a relative size, a sign, and whether it is put on its face."""
    rng = np.random.default_rng(3)
    exponents = rng.uniform(-_DECADES, _DECADES, (n, _TRIALS)) + rng.uniform(-_DECADES, _DECADES, _TRIALS)
    return 10**exponents, rng.choice([-1.0, 1.0], exponents.shape), rng.random(exponents.shape) < _AT_ZERO


def nonnegative_states(
    structure: Structure, initial: np.ndarray, own: np.ndarray, varied: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """For each state, whether it stays non-negative from `initial`. `varied` gives parameters for columns of states."""
    n, kept = len(initial), initial >= 0
    factors, signs, on_face = _trials(n)
    sizes = np.where(initial == 0, np.abs(initial).max() or 1.0, np.abs(initial))[:, None] * factors
    remainders, p, trial = _remainders(structure, initial, own), varied(sizes), np.arange(_TRIALS)
    levels, rates = _levels_and_rates(remainders, n)
    totals, held = levels(x=np.zeros_like(sizes), p=p), np.ones(len(remainders), dtype=bool)

    while kept.any():
        x = np.where(kept[:, None], np.where(on_face, 0.0, sizes), signs * sizes)
        leaking = np.zeros_like(held)
        if held.any():
            # A trial beyond a remainder's face is drawn back to it, towards the origin.
            with np.errstate(all="ignore"):
                used = np.where(held[:, None], 1 - levels(x=x, p=p) / totals, 0.0)
            face, excess = used.argmax(axis=0), np.maximum(used.max(axis=0), 1.0)
            x = x * (_SHORT_OF_FACE / excess)
            on, within = (rates(x=y, p=p, u=structure.rhs(x=y, p=p))[face, trial] for y in (x, x / 2))
            leaking[face[(excess > 1) & (on < -_OUTFLOW * np.abs(within))]] = True
        draining = kept & ((structure.rhs(x=x, p=p) < 0) & on_face).any(axis=1)
        if not (draining.any() or leaking.any()):
            break
        kept, held = kept & ~draining, held & ~leaking
    return kept
