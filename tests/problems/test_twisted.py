"""Recurrences round a cycle, against the dense matrix."""

import numpy as np
import pytest

from continuation.problems.dynamics.twisted import Singular, Twisted


def misfit(maps, twist, h, added):
    return np.vstack([h[1:], twist * h[:1]]) - np.einsum("jab,jb->ja", maps, h) - added


@pytest.mark.parametrize("count", [1, 2, 3, 8])
@pytest.mark.parametrize("twist", [-1.0, np.exp(0.7j).item()])
def test_a_regular_recurrence_is_solved(count, twist):
    rng = np.random.default_rng(count)
    maps, added = rng.normal(size=(count, 3, 3)), rng.normal(size=(count, 3))
    assert np.abs(misfit(maps, twist, Twisted(maps, twist).solve(added), added)).max() < 1e-11


def test_a_cycle_that_grows_by_a_hundred_decades_is_solved():
    maps, added = np.tile([[10.0, 1.0], [0.0, 0.1]], (100, 1, 1)), np.ones((100, 2))
    assert np.abs(misfit(maps, -1.0, Twisted(maps, -1.0).solve(added), added)).max() < 1e-12


@pytest.mark.parametrize("count", [1, 5])
def test_an_exactly_singular_recurrence(count):
    maps = np.tile([[1.0, 0.5], [0.0, 0.25]], (count, 1, 1))
    singular, h = Singular(maps, 1.0), np.random.default_rng(0).normal(size=(count, 2))
    added = misfit(maps, 1.0, h, 0.0)
    assert np.abs(misfit(maps, 1.0, singular.null, 0.0)).max() < 1e-12 < np.abs(singular.null).max()
    assert abs(singular.excess(added)) < 1e-12 < abs(singular.excess(np.ones((count, 2))))
