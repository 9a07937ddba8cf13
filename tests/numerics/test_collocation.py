"""The collocation solver and its multipliers, against closed forms."""

import copy

import numpy as np
import pytest
from support import cycle_marks, radial

import continuation as ct
from continuation.numerics import lane_lu, mesh
from continuation.numerics.compiler import lanes
from continuation.numerics.compiler.jit import kernel
from continuation.numerics.scheme import nearly_gauss
from continuation.problems.cycles.problem import CycleProblem
from continuation.problems.dynamics.line import Line
from continuation.problems.dynamics.system import System, linearisation
from continuation.tracking.problem import Axis


def period_error(degree, intervals):
    """The unit circle, run through unevenly: angle' = 1 - y/2, so the period is 2 pi/sqrt(3/4)."""
    axis = Axis("p", 0.5, 2.0)
    system = System(radial("p - R", "1 - y/2", p=1.0), [axis])
    problem = CycleProblem(Line(system, system.parameters, axis), np.zeros(2, np.int8), degree)
    period = 2 * np.pi / np.sqrt(0.75)
    times = np.append(np.arange(intervals)[:, None] + problem.scheme.abscissae, intervals) / intervals
    angles = 2 * np.arctan2(0.5 * np.cos(np.pi * times) + np.sqrt(0.75) * np.sin(np.pi * times), np.cos(np.pi * times))
    nodes = np.column_stack([np.cos(angles), np.sin(angles)])
    y = np.concatenate([nodes.ravel(), np.full(intervals, period / intervals), [1.0]])
    assert problem.correct(y, intervals, problem.along_parameter(y, 0)[None], 1e-12) is not None
    return abs(problem.durations(y, intervals).sum() - period)


@pytest.mark.parametrize(("degree", "intervals"), [(2, 32), (3, 16), (4, 16)])
def test_order_of_convergence_is_twice_the_degree(degree, intervals):
    order = np.log2(period_error(degree, intervals) / period_error(degree, 2 * intervals))
    assert order == pytest.approx(2 * degree, abs=0.35)


@pytest.mark.parametrize("degree", [4, 8])
def test_a_polynomial_moves_exactly_to_another_mesh_and_degree(degree):
    def cubic(scheme, intervals):
        t = np.append(np.arange(intervals)[:, None] + scheme.abscissae, intervals) / intervals
        return np.concatenate([np.column_stack([t**3, 1 - t]).ravel(), np.full(intervals, 1 / intervals), [7.0]])

    old, new = nearly_gauss(6), nearly_gauss(degree)
    y, no_guides = np.full(len(cubic(new, 5)), np.nan), np.empty((0, 0))
    mesh.remesh(old, new.abscissae, cubic(old, 3), no_guides, np.ones(3), 5, y, no_guides)
    assert y == pytest.approx(cubic(new, 5), abs=1e-13)


def test_default_degree_gains_twelve_orders():
    assert np.log(period_error(6, 6) / period_error(6, 9)) / np.log(1.5) > 10.5


@pytest.mark.parametrize("rates", [(-0.1, -0.5), (3.0, -4.0), (12.0, 0.05), (-0.2, -3e4)])
def test_multipliers_of_very_different_size(rates):
    """Triangular coupling leaves the multipliers exp(2 pi rate), however large or stiff."""
    base = radial("p - R", p=0.5)
    extra = {"u": f"{rates[0]}*u + x + 3*v", "v": f"{rates[1]}*(v - x*y)"}
    model = ct.Model(
        {**base.equations, **extra}, base.parameters, definitions=base.definitions, initial=dict.fromkeys("xyuv", 0)
    )
    (point,) = cycle_marks(ct.diagram(model, {"p": (-0.1, 0.6)}, marks=[0.5], search=False))
    exact = np.exp(2 * np.pi * np.sort([-1.0, *rates])[::-1])
    assert np.abs(point.multipliers[1:]) == pytest.approx(exact, rel=1e-5, abs=1e-9)
    assert point.stable == (max(rates) < 0)


def test_extremes_lie_between_nodes():
    (point,) = cycle_marks(ct.diagram(radial("p - R", "1 - y/2", p=0.0), {"p": (-1, 1)}, marks=[0.64]))
    assert point.cycle.extremes == pytest.approx(np.array([[-0.8, -0.8], [0.8, 0.8]]), abs=1e-7)
    assert np.hypot(*point.cycle(np.linspace(-20, 20, 101))) == pytest.approx(0.8, abs=1e-7)


def test_tolerance_controls_the_error():
    model, exact = radial("p - R", "1 - y", p=0.0), 2 * np.pi / np.sqrt(1 - 0.9)
    for tol in (1e-4, 1e-7, 1e-10):
        (point,) = cycle_marks(ct.diagram(model, {"p": (-1, 0.95)}, marks=[0.9], tol=tol, search=False))
        assert point.period == pytest.approx(exact, rel=10 * tol)


@kernel
def factor_and_solve(a, pivots, lower, upper, b):
    lane_lu.factor(a, pivots, lower, upper)
    lane_lu.solve(a, pivots, lower, b, 0)


factor_and_solve._cache.disable()  # this file is not part of the cache's name


@pytest.mark.parametrize("needs_exchanges", [False, True])
@pytest.mark.parametrize(("lower", "upper"), [(11, 11), (2, 3), (1, 1)])
def test_lanes_solve_banded_systems_independently(lower, upper, needs_exchanges):
    rng, size = np.random.default_rng(0), 11
    dense = np.triu(np.tril(rng.normal(size=(lanes.WIDTH, size, size)), upper), -lower) + 9 * np.eye(size)
    if needs_exchanges:
        dense[::2, np.arange(0, size - 1, 3), np.arange(0, size - 1, 3)] = 0.0
    sides = rng.normal(size=(lanes.WIDTH, size, 6))
    a, b = np.zeros((*lane_lu.matrix_shape(size, lower, upper), lanes.WIDTH)), np.moveaxis(sides, 0, -1).copy()
    for r, c in zip(*np.nonzero(dense.any(axis=0))):
        a.reshape(-1, lanes.WIDTH)[r * a.shape[1] + c] = dense[:, r, c]
    factor_and_solve(a, np.empty(lane_lu.pivot_shape(size), np.intp), lower, upper, b)
    assert np.moveaxis(b, -1, 0) == pytest.approx(np.linalg.solve(dense, sides), rel=1e-8)


def test_copy_of_a_bundle_points_to_its_own_arrays():
    field = System(ct.Model({"x": "p - x"}, {"p": 2.0})).field(np.array([2.0, 0.0]))
    twin = copy.deepcopy(field)
    twin.parameters[0] = 5.0
    assert [linearisation(each, np.ones((1, 1)))[0].item() for each in (field, twin)] == [1.0, 4.0]
