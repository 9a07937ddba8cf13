"""Exchanges of states and changes of sign that leave the equations as they are, found by trying them."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .structure_tests import Evaluate

_MOST_STATES = 24  # beyond this the search could be long
_MOST_SIGNED = 12  # states: every combination of their signs is tried
_SAME = 1e-10  # relative: terms may be summed in another order
_COMMON = 0.618  # the value of every state that has no place yet, so that exchanges among those cannot show


class Symmetry(NamedTuple):
    """State i goes to `places[i]`, times `signs[i]`."""

    places: np.ndarray
    signs: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        image = np.empty_like(x)
        image[self.places] = self.signs * x
        return image


def _distinct(count: int) -> np.ndarray:
    return 0.2 + 0.7 * (np.sqrt(np.arange(2.5, count + 2.5)) % 1.0)


def _alike(rates: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return np.abs(rates - wanted) <= _SAME * np.abs(wanted)


def _rates_with(rhs: Evaluate, n: int, places: list[int]) -> np.ndarray:
    """With distinct values in some places: their rates in that order, and then the others' by size."""
    x, is_placed = np.full(n, _COMMON), np.zeros(n, bool)
    x[places], is_placed[places] = _distinct(len(places)), True
    rates = rhs(x[:, None])[:, 0]
    return np.concatenate([rates[places], np.sort(rates[~is_placed])])


def _completed(rhs: Evaluate, n: int, unmoved: Callable[[int], np.ndarray], places: list[int]) -> Iterator[list[int]]:
    """The permutations that begin with these places, by backtracking. `unmoved` has the rates for so many in order."""
    if not _alike(_rates_with(rhs, n, places), unmoved(len(places))).all():
        return
    if len(places) == n:
        yield places
    for place in sorted(set(range(n)) - set(places)):
        yield from _completed(rhs, n, unmoved, [*places, place])


def _exchanges(rhs: Evaluate, n: int) -> Iterator[Symmetry]:
    """For each state, one that takes it to each later place and leaves the earlier states alone (Sims, 1970)."""
    level = rhs(np.full((n, 1), _COMMON))
    unmoved = functools.cache(lambda count: _rates_with(rhs, n, list(range(count))))
    for state, place in np.argwhere(np.triu(_alike(level, level.T), 1)).tolist():
        if (places := next(_completed(rhs, n, unmoved, [*range(state), place]), None)) is not None:
            yield Symmetry(np.array(places), np.ones(n))


def reflections(rhs: Evaluate, is_signed: np.ndarray) -> Iterator[Symmetry]:
    """For each state, one in which it is the first to change sign."""
    n, signed = len(is_signed), np.flatnonzero(is_signed)[:_MOST_SIGNED]
    signs = np.ones((n, 2 ** len(signed)))
    signs[signed] -= 2 * (np.arange(signs.shape[1]) >> np.arange(len(signed))[:, None] & 1)
    rates = signs * rhs(signs * _distinct(n)[:, None])
    found = signs[:, _alike(rates, rates[:, :1]).all(axis=0)].T[1:]
    for row in np.unique(found.argmin(axis=1), return_index=True)[1]:
        yield Symmetry(np.arange(n), found[row])


def symmetries(rhs: Evaluate, is_signed: np.ndarray) -> list[Symmetry]:
    """Enough of them to generate all exchanges, and all changes of sign among the states that `is_signed` marks."""
    if len(is_signed) > _MOST_STATES:
        return []
    return [*_exchanges(rhs, len(is_signed)), *reflections(rhs, is_signed)]
