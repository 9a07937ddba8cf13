"""The multipliers of a large, stiff model, against a closed form."""

import numpy as np
import pytest

import continuation as ct
from continuation.problems.cycles.many_states import fastest_live_rate, monodromy
from continuation.problems.cycles.multipliers import Linearisation


def test_synchronous_cycle_of_two_weakly_joined_stiff_chains(monkeypatch):
    """Each eigenvalue k of the coupling gives the exponents -k and -k - 2p, and the period is 2 pi."""
    monkeypatch.setattr(Linearisation, "_pieces", property(lambda _: pytest.fail("every mode was followed")))
    links, equations = [300.0] * 5 + [0.1] + [300.0] * 5, {}
    for k in range(12):
        near = [(j, links[min(j, k)]) for j in (k - 1, k + 1) if 0 <= j < 12]
        for own, turn in (("x", f"- y{k}"), ("y", f"+ x{k}")):
            flux = " + ".join(f"{rate}*({own}{j} - {own}{k})" for j, rate in near)
            equations[f"{own}{k}"] = f"(p - x{k}^2 - y{k}^2)*{own}{k} {turn} + {flux}"
    model = ct.Model(equations, {"p": -0.01}, initial=dict.fromkeys(equations, 0.0))
    result = ct.diagram(model, {"p": (-0.01, 0.03)}, marks=[0.02], search=False)
    (cycle,) = (point for point in result.points("UZ") if point.multipliers is not None)
    differences = np.diff(np.eye(12), axis=0)
    rates = np.linalg.eigvalsh(differences.T @ np.diag(links) @ differences)
    expected = np.sort(np.exp(-2 * np.pi * np.concatenate([rates, rates + 0.04])))
    assert np.sort(np.abs(cycle.multipliers)) == pytest.approx(expected, abs=1e-6)


def test_bound_on_growth_and_rotation():
    random = np.random.default_rng(0)
    jacobians = random.normal(size=(50, 6, 6)) - np.diag([0, 0, 0, 1e2, 1e4, 1e6])
    values, bounds = np.linalg.eigvals(jacobians), fastest_live_rate(jacobians, np.geomspace(1e-3, 1e3, 6), 5)
    assert (np.hypot(values.real.clip(0), values.imag).max(axis=1) <= bounds).all() and bounds.max() < 20


def test_a_product_that_swells_on_the_way_is_refused():
    assert monodromy(np.array([np.diag([1e9, 1.0]), np.diag([1e-9, 1.0])])) is None


def test_the_bound_on_rates_needs_only_the_band():
    rng, offsets = np.random.default_rng(1), np.abs(np.subtract.outer(np.arange(9), np.arange(9)))
    jacobians, scale = rng.normal(size=(5, 9, 9)) * (offsets <= 2), np.geomspace(0.1, 10, 9)
    assert fastest_live_rate(jacobians, scale, 2) == pytest.approx(fastest_live_rate(jacobians, scale, 8))
