"""Orbits and models in lanes, against NumPy and mpmath."""

import ctypes
import itertools

import mpmath
import numpy as np
import pytest
from scipy.linalg import expm

import continuation as ct
from continuation.model.graph import entry, node
from continuation.model.interpreter import Formulas
from continuation.model.lane_codegen import lanes_source
from continuation.model.operations import OPERATIONS
from continuation.numerics import collocation, polynomials
from continuation.numerics.compiler import model_code
from continuation.numerics.compiler.lanes import WIDTH
from continuation.numerics.floquet import interval_maps
from continuation.numerics.scheme import nearly_gauss
from continuation.problems.dynamics.system import IDLE, System

X = [entry("x", i) for i in range(3)]


def in_lanes(nodes, x, library):
    """The formulas at the rows of x, by the function that is compiled for lanes."""
    count = -(-len(x) // WIDTH)
    packed = np.resize(x, (count, WIDTH, len(nodes))).transpose(0, 2, 1).copy()
    f, unused = np.empty_like(packed), np.zeros(2)
    address = model_code._address(lanes_source(nodes, 1, len(nodes), WIDTH, library))
    function = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * 6, ctypes.c_int64)(address)
    function(count, *(array.ctypes.data for array in (packed, unused, unused, f, f, f)), 0)
    return f.transpose(0, 2, 1).reshape(-1, len(nodes))[: len(x)]


@pytest.mark.parametrize("variants", [slice(0, 0), slice(1, 2), slice(0, 2)], ids=["no library", "halves", "widest"])
def test_every_operation_agrees_with_numpy(monkeypatch, variants):
    monkeypatch.setattr(model_code, "_VECTOR_VARIANTS", model_code._VECTOR_VARIANTS[variants])
    special = {"exprel": node("exprel", X[0], value=0), "sinc": node("sinc", X[0], value=2)}
    special["tanh_slope"] = node("tanh_slope", X[0], node("tanh", X[0]))
    nodes = [special.get(name) or node(name, *X[: kind.arity]) for name, kind in OPERATIONS.items()]
    nodes += [X[0] ** power for power in (2, -3, 0.5, -0.5, 1.7)] + [node("exprel", X[0], value=2)]
    values = [-800.0, -2.5, -1.0, -0.3, 0.0, 1e-200, 0.3, 1.0, 2.0, 7.0, 800.0, np.inf, np.nan]
    x = np.full((len(values) ** 2, len(nodes)), 5.0)
    x[:, :2] = list(itertools.product(values, repeat=2))
    found = in_lanes(nodes, x, model_code._vector_library.__wrapped__())
    for formula, ours, theirs in zip(nodes, found.T, Formulas(nodes)(x=x.T)):
        known = ~np.isnan(x[:, 0]) | (formula.op != "heav")  # a comparison with NaN is false
        np.testing.assert_allclose(ours[known], theirs[known], rtol=1e-13, err_msg=formula.op)


def test_slope_of_exprel_keeps_its_digits_on_both_sides_of_its_series():
    x = np.array([-700, -30, -0.51, -0.49, -1e-3, 0, 1e-200, 0.02, 0.49, 0.51, 3, 700])
    with mpmath.workdps(40):
        exact = [float(mpmath.hyp1f1(2, 3, value) / 2) for value in x.tolist()]
    found = in_lanes([node("exprel", X[0], value=1)], x[:, None], model_code._vector_library())
    assert found[:, 0] == pytest.approx(exact, rel=1e-14)


@pytest.mark.parametrize("intervals", [1, 7, 8, 9, 19])
@pytest.mark.parametrize(("lower", "upper"), [(0, 0), (1, 0), (1, 2), (4, 4)])
def test_maps_and_jacobians_of_a_banded_linear_flow(lower, upper, intervals):
    rng, n, scheme = np.random.default_rng(intervals), 5, nearly_gauss(6)
    matrix = np.triu(np.tril(rng.normal(size=(n, n)), upper), -lower)
    rows = (" + ".join(f"({a})*x{j}" for j, a in enumerate(row) if a) for row in matrix.tolist())
    system = System(ct.Model({f"x{i}": row for i, row in enumerate(rows)}, {}), reduce=False)
    field, durations = system.field(system.parameters, [IDLE]), rng.uniform(0.1, 0.3, intervals)
    values, blocks = collocation.allocate(field, intervals, 6, n)
    nodes = rng.normal(size=(intervals * 7 + 1, n))
    interval_maps(scheme, field, np.concatenate([nodes.ravel(), durations, [0.0]]), values, blocks)
    assert blocks.maps[:, :, :n] == pytest.approx(expm(matrix * durations[:, None, None]), abs=1e-12)
    assert values.jacobians(field, 3).tolist() == [matrix.tolist()] * intervals
    assert values.by_interval(values.f, slice(None)).reshape(-1, n) == pytest.approx(nodes[:-1] @ matrix.T)


@pytest.mark.parametrize("shift", [0.0, 0.01, 0.4, 6.27])
def test_extremes_are_found_in_any_phase(shift):
    scheme, intervals = nearly_gauss(6), 21
    t = shift + 2 * np.pi * np.append(np.arange(intervals)[:, None] + scheme.abscissae, intervals) / intervals
    nodes, found = np.column_stack([np.cos(t), np.cos(t) + np.cos(2 * t), np.sin(t)]), np.empty((2, 3))
    turns, changes_sign = polynomials.extremes(scheme, nodes.ravel(), intervals, np.array([0.0, 0.0, -1.0]), found)
    assert found == pytest.approx(np.array([[-1, -9 / 8, -np.e], [1, 2, -1 / np.e]]), abs=1e-8)
    assert (turns, changes_sign) == (8, True)
