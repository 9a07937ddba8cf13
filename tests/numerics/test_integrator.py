"""The integrator on linear systems, against the matrix exponential."""

import numpy as np
import pytest
from scipy.linalg import expm

import continuation as ct


def final_state(matrix, start, until):
    rows = {f"x{i}": " + ".join(f"({a})*x{j}" for j, a in enumerate(row) if a) for i, row in enumerate(matrix)}
    run = ct.simulate(ct.Model(rows, {"unused": 0.0}, initial=dict(zip(rows, start))), until, tol=1e-9)
    return np.array([run.final[name] for name in rows])


def stiff_chain(n):
    return 1e3 * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n))


def dense(n):
    """Wide enough for factors to be used again."""
    noise = np.random.default_rng(0).normal(size=(n, n))
    return noise - noise.T - np.diag(np.geomspace(0.01, 1e3, n))


def fast_rotation_at_rest(n):
    """Steps grow far beyond the rotation's period once it has died, and then rows must be exchanged."""
    return np.kron(np.diag([0.0] + [1.0] * (n // 2 - 1)), [[-100, 1e4], [-1e4, -100]]) - 0.5 * np.eye(n)


@pytest.mark.parametrize("matrix", [stiff_chain(60), dense(14), fast_rotation_at_rest(4)])
def test_linear_systems(matrix):
    start = np.cos(np.arange(len(matrix)))
    assert final_state(matrix, start, 1.0) == pytest.approx(expm(matrix) @ start, abs=1e-9)


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
@pytest.mark.parametrize("rate", ["1 - x/3", "5*(1 - sqrt(x/3))"])
def test_a_population_that_comes_back_from_far_down_stops_at_its_capacity(rate, tol):
    """Steps grow long while its logarithm rises evenly, and the guess for the last one overshoots by many decades."""
    for decades in range(30, 300, 3):
        model = ct.Model({"x": f"x*({rate})"}, {"unused": 0.0}, initial={"x": 10.0**-decades})
        assert ct.simulate(model, 2000, tol=tol).final["x"] == pytest.approx(3, rel=10 * tol), decades
