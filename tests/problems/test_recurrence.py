"""Returns to a section, on flows whose turns are known."""

import numpy as np
import pytest
from support import radial

import continuation as ct
from continuation.problems.dynamics.flow import Flow
from continuation.problems.dynamics.recurrence import Returns, bounds
from continuation.problems.dynamics.system import System


def returns_of(model, x, steps):
    system = System(model)
    piece = Flow(system, system.parameters, np.array(x), 1e-9).advance(steps)
    return Returns(piece, np.ones(system.n))


def test_a_circle_returns_after_each_period():
    returns = returns_of(radial("1 - R", "3"), [1.0, 0.0], 200)
    back = returns.piece.edges[returns.end] - returns.times
    assert len(back) > 5 and back == pytest.approx(2 * np.pi / 3 * np.arange(1, len(back) + 1), rel=1e-6)
    assert list(returns.closing()) == [0]


def test_the_near_returns_of_a_torus_are_no_loops():
    """The frequencies are in the golden ratio, so returns come within about 1/turns."""
    fast = (1 + 5**0.5) / 2
    model = ct.Model({"x": "-y", "y": "x", "u": f"-{fast}*v", "v": f"{fast}*u"}, {})
    returns = returns_of(model, [1.0, 0.0, 1.0, 0.0], 6400)
    assert returns.misses.min() < 0.02 and not list(returns.closing())


def test_bounds_are_those_of_numpy():
    rows = np.random.default_rng(0).normal(size=(2, 9, 3))
    rows[1, 4, 2] = np.nan
    np.testing.assert_array_equal(bounds(rows[:, ::2]), [rows[:, ::2].min(axis=1), rows[:, ::2].max(axis=1)])
